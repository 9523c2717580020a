"""Prints the tables in docs/ that are not timings: python -m scripts.studies NAME"""

import logging
import sys

import numpy as np

import gpudg
from gpudg.advice.near_field import MEASURED_SHARES
from gpudg.bernstein.shapes import SHAPE_NAMES
from gpudg.cluster.partition import partition
from gpudg.discrete.traces import side_sizes
from gpudg.equations.acoustic.build import set_up
from gpudg.mesh.faces import cell_of
from scripts.bench.harness import table
from tests.common.cubes import cube
from tests.common.exact import closed_rooms, listening, open_space, real_media, solids
from tests.common.exact.direct_sound import BY_A_CORNER, INSIDE, direct_sound_errors
from tests.common.exact.spread_source import safe_distance
from tests.common.single_precision import single_precision_error


def precision() -> None:
    rows = [[shape, *(f"{single_precision_error(shape, order):.0e}" for order in range(1, 9))] for shape in SHAPE_NAMES]
    print(table(["Order", *map(str, range(1, 9))], rows))


def convergence() -> None:
    mode = "cos(pi*x) * cos(pi*y) * cos(pi*z)"
    wave = {"initial": {"pressure": mode}, "exact": {"pressure": f"{mode} * cos(sqrt(3)*pi*t)"}, "time": {"cfl": 0.6}}

    def rate(shape: str, warp: float, order: int) -> str:
        meshes = (cube(shape, cells, warp, scramble=True) for cells in ((6, 12) if order < 3 else (4, 8)))
        coarse, fine = (closed_rooms.solve(m, 0.3, order, **wave).summary["error"]["pressure_l2"] for m in meshes)
        return f"{np.log2(coarse / fine):.2f}"

    shapes = (*SHAPE_NAMES, "hybrid")
    rows = [[s, *(f"{rate(s, 0, order)}, {rate(s, 0.15, order)}" for order in range(1, 5))] for s in shapes]
    print(table(["Order", "1", "2", "3", "4"], rows))


def sponge() -> None:
    angles = (0, 30, 45, 60, 75)
    rows = [
        [wall, *(f"{100 * closed_rooms.sponge_reflection(angle, wall):.2g}%" for angle in angles)]
        for wall in ("rigid", "absorbing")
    ]
    print(table(["Wall behind the sponge", *(f"{angle}°" for angle in angles)], rows))


def near_source() -> None:
    def worst(shape: str, order: int) -> str:
        cases = [(1, INSIDE, None), (0, BY_A_CORNER, None), (0.5, INSIDE, 0.2), (1, INSIDE, 0)]
        in_time, in_frequency = np.max([direct_sound_errors(shape, order, *case) for case in cases], axis=0)
        return f"{in_time:.1%}, {in_frequency:.2f}"

    rows = [[shape, *(worst(shape, order) for order in range(3, 9))] for shape in SHAPE_NAMES]
    print(table(["Order", *map(str, range(3, 9))], rows))


def spread_source() -> None:
    rows = [
        [shape, *(", ".join(f"{safe_distance(shape, order, s):g}" for s in MEASURED_SHARES) for order in range(1, 9))]
        for shape in SHAPE_NAMES
    ]
    print(table(["Order", *map(str, range(1, 9))], rows))


def scaling() -> None:
    """Halo sizes measured on METIS partitions, then scaled as the surface of a rank's part."""
    order = 4
    rate = 25e9
    latency = 10e-6
    bandwidth = 10e9
    launches = 40e-6
    case = gpudg.load_case({"mesh": {"box": {"cells": [56] * 3, "shape": "tet"}}, "order": order, "time": {"end": 1}})
    model = set_up(case, case.new_problems()).model
    face_bytes = 8 * side_sizes(model.kind_of(0)).max()
    cell_unknowns = int(model.cell_unknowns()[0])
    measured = {}
    rows = []
    for count in (8, 64, 1000):
        ranks = partition(model, count)
        cells, sides = np.nonzero(model.neighbours >= 0)
        own = ranks[cells]
        other = ranks[cell_of(model.neighbours[cells, sides])]
        faces = np.bincount(own[own != other]).max()
        messages = np.bincount(np.unique((own * count + other)[own != other]) // count).max()
        measured[count] = faces / (len(model) / count) ** (2 / 3), messages
        rows.append([str(count), f"{len(model) // count:,}", f"{faces:,}", f"{measured[count][0]:.1f}", str(messages)])
    print(
        table(
            ["Ranks", "Cells a rank", "Most cut faces on a rank", "Over cells^(2/3)", "Most messages a pass"],
            rows,
        )
    )

    def efficiency(unknowns: float, count: int) -> str:
        surface, messages = measured[count]
        exchange = messages * latency + surface * (unknowns / cell_unknowns) ** (2 / 3) * face_bytes / bandwidth
        return f"{unknowns / rate / (max(unknowns / rate, exchange) + launches):.0%}"

    rows = [
        [f"{unknowns / 1e6:.0f} million", *(efficiency(unknowns, count) for count in measured)]
        for unknowns in (3e6, 1e7, 3e7, 1e8, 1e9)
    ]
    print(table(["Unknowns a GPU", *(f"{count:,} GPUs" for count in measured)], rows))


def outdoors() -> None:
    rows = [
        [f"Point source on {shape}, {setting}", f"{open_space.point_source_errors(shape, ground).max():.2%}"]
        for shape in ("hex", "tet")
        for ground, setting in ((False, "free"), (True, "over a ground"))
    ]
    sizes = open_space.late_sizes("hex", 4, 100_000, is_flat=False)
    rows.append(["What is left in each tenth of 100,000 steps", ", ".join(f"{size:.0e}" for size in sizes)])
    for body in open_space.BODIES:
        rows.append(
            [f"The {body} sphere, far and near", "{:.3f} dB, {:.2%}".format(*open_space.sphere_errors(body, 5))]
        )
    rows.append(["The piston, near and far", "{:.3f} dB, {:.3f} dB".format(*open_space.piston_errors())])
    next_worst, worst = np.sort(np.abs(open_space.whole_chamber_errors()))[-2:]
    rows.append(["The chamber, at its two worst frequencies", f"{worst:.2f} dB, {next_worst:.3f} dB"])
    print(table(["Problem", "Largest error"], rows))


def media() -> None:
    porous = {"Johnson-Champoux-Allard": real_media.FOAM, "Miki": real_media.WOOL}
    rows = []
    for name, material in porous.items():
        oblique = max(real_media.oblique_reflection_errors(material, frequency)[0] for frequency in (200, 630, 2000))
        rows.append([f"{name}: a volume, head on", f"{real_media.volume_reflection_error(material):.4f}"])
        rows.append([f"{name}: a volume, at 60 degrees", f"{oblique:.4f}"])
        rows.append([f"{name}: a lining with a gap", f"{real_media.lining_reflection_error(material, 0.1):.4f}"])
    for law in ({"q": 10}, {"q": 100}, *({"db_per_m": 100, "power": power} for power in (0.5, 1, 1.1, 1.5, 2))):
        rows.append([f"{law}: attenuation, phase speed", "{:.1%}, {:.3%}".format(*real_media.attenuation_errors(law))])
    for mapping in ("affine", "warped", "curved"):
        rates = (real_media.smooth_medium_rate(shape, 3, "density", mapping) for shape in SHAPE_NAMES)
        rows.append([f"The rate at order 3 on each shape, {mapping}", ", ".join(f"{rate:.1f}" for rate in rates)])
    rows.append(["A sphere of voxels", f"{real_media.voxel_sphere_error():.2f} dB"])
    rows.append(["A sheet of 10 kg/m²", f"{real_media.sheet_transmission_error(10, 0):.4f} dB"])
    print(table(["Problem", "Largest error"], rows))


def elastic() -> None:
    rows = []
    for shape in SHAPE_NAMES:
        force, moment = (solids.stokes_errors(shape, kind).max() for kind in ("force", "moment"))
        rows.append([f"A force and a moment on {shape}", f"{force:.2%}, {moment:.2%}"])
    speeds = (solids.surface_wave_error("hybrid", fluid) for fluid in (None, solids.SEA))
    rows.append(["Rayleigh's and Scholte's speeds", "{:.1e}, {:.1e}".format(*speeds)])
    rows.append(["Under a soft layer", f"{solids.layered_errors().max():.2%}"])
    rows.append(["An immersed plate", f"{solids.plate_error():.4f}"])
    frequencies = np.r_[38e3, np.arange(50e3, 100.1e3, 500)]
    found, exact = solids.carbide_sphere(frequencies, 4e-3, precision="single")
    rows.append(["The carbide sphere at 38 kHz", f"{found[0]:.3f} dB, for {exact[0]:.3f}"])
    rows.append(["The same up to 100 kHz", f"{np.abs(found - exact).max():.3f} dB"])
    print(table(["Problem", "Largest error"], rows))


def directions() -> None:
    rows = []
    for flags in ((), ("--impulse-response",)):
        cases = map(listening.plane_wave_case, listening.spread_directions(20))
        errors = np.max([listening.ambisonic_errors(case, *flags) for case in cases], axis=0)
        rows.append(
            [f"Ambisonic orders 1 to 3, from 20 directions {' '.join(flags)}", ", ".join(f"{e:.4f}" for e in errors)]
        )
    for shape in SHAPE_NAMES:
        dipole, cardioid = (listening.directional_source_error(shape, pattern) for pattern in (0, 0.5))
        rows.append([f"A dipole and a cardioid on {shape}", f"{dipole:.2%}, {cardioid:.2%}"])
    print(table(["Problem", "Largest error"], rows))


if __name__ == "__main__":
    logging.getLogger("gpudg").disabled = True
    studies = {
        study.__name__: study
        for study in (
            precision,
            convergence,
            sponge,
            outdoors,
            media,
            elastic,
            directions,
            near_source,
            spread_source,
            scaling,
        )
    }
    if len(sys.argv) != 2 or sys.argv[1] not in studies:
        sys.exit(f"usage: python -m scripts.studies {'|'.join(studies)}")
    studies[sys.argv[1]]()
