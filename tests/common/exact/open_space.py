"""Problems in open space and in frequency. Each gives its error, for the tests and for `scripts.studies`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import gpudg
from gpudg.mesh.curved.raise_order import with_order
from gpudg.mesh.formats.msh_writer import write_msh
from gpudg.support.arrays import Array
from tests.common.cubes import cube, graded
from tests.common.exact import closed_forms
from tests.common.exact.closed_rooms import UNIT, ricker_slope

ROOT = Path(__file__).parents[3]
AIR_SPEED = 343
BODIES: dict[str, Any] = {"rigid": "rigid", "soft": "soft", "fluid": (2.0, 1.4)}


@contextmanager
def solved(case: dict[str, Any] | Path, *overrides: str) -> Iterator[gpudg.Results]:
    """A case's `mesh` may be elements, which are saved."""
    with tempfile.TemporaryDirectory() as scratch:
        if isinstance(case, dict) and not isinstance(case["mesh"], dict | str):
            case = case | {"mesh": str(write_msh(Path(scratch, "mesh.msh"), case["mesh"]))}
        yield gpudg.run(case, overrides=[*overrides, f"output.directory={scratch}/results", "output.snapshots=0"])


def point_source_errors(shape: str, ground: bool, warp: float = 0, length: float = 6.25) -> Array:
    """Relative L2, at receivers all over a box that is one wavelength across. So the source is half a wavelength
    from five sides, and from 6.25 on, the far end hears it at 85 degrees from their normals."""
    size = np.array([length, 1, 1])
    source = np.array([0.5, 0.47, 0.52])
    cells = 3 if shape == "hex" else 4  # in a wavelength
    places = np.array(list(product(np.linspace(0, length, 9), (0, 0.4, 1), (0, 0.6, 1))))
    places = places[np.linalg.norm(places - source, axis=1) > 0.75]
    case = {
        "mesh": cube(
            shape, (round(cells * length), cells, cells), warp, scramble=True, move=lambda points: points * size
        ),
        "order": 6,
        "materials": UNIT,
        "boundaries": {"default": "open", "zmin": "rigid" if ground else "open"},
        "sources": [{"position": source, "signal": {"type": "ricker", "frequency": 1}}],
        "receivers": {str(number): place for number, place in enumerate(places)},
        "time": {"end": length + 3.5},
    }
    errors = []
    with solved(case) as results:
        for receiver in results.receivers.values():
            distances = np.linalg.norm([source, source * [1, 1, -1]][: 1 + ground] - receiver.position, axis=1)
            exact = sum(ricker_slope(receiver.time - r, 1, 1.5) / (4 * np.pi * r) for r in distances)
            errors.append(np.linalg.norm(receiver.pressure - exact) / np.linalg.norm(exact))
    return np.array(errors)


def late_sizes(shape: str, order: int, steps: int, is_flat: bool, **more: Any) -> Array:
    """The largest pressure in each tenth of a long run, over the peak. The signal has a mean, the cells are graded,
    and the ground has a resonance. A flat case is one cell thick."""
    ground = {"type": "reflection", "constant": 0.5, "poles": [[-2, 6]], "residues": [[-1.5, 0]]}
    top = "rigid" if is_flat else "open"
    case: dict[str, Any] = {
        "mesh": cube(shape, (2, 2, 1 if is_flat else 2), 0.1, move=graded(9)),
        "order": order,
        "materials": UNIT | {"right": {"density": 2, "speed": 0.8}},
        "boundaries": {"default": "rigid", "ymin": ground, "xmax": "open", "ymax": "open", "zmax": top},
        "sources": [{"position": [0.2, 0.3, 0.2], "signal": {"type": "gaussian", "frequency": 0.4}}],
        "receivers": {"corner": [1, 1, 1], "ground": [1, 0, 0.5], "inside": [0.5, 0.6, 0.4]},
        "time": {"end": 1e9, "local": more.pop("local", False)},
    } | more
    with tempfile.TemporaryDirectory() as scratch:
        case["mesh"] = str(write_msh(Path(scratch, "mesh.msh"), case["mesh"]))
        step = gpudg.Simulation(case | {"output": {"sample_rate": 1e-6}}).time_step
        with solved(case, f"time.end={steps * step}") as results:
            sizes = np.abs([receiver.pressure for receiver in results.receivers.values()]).max(axis=0)
    return np.array([part.max() for part in np.array_split(sizes, 10)]) / sizes.max()


def sphere_errors(body: str, order: int, highest_ka: float = 5) -> tuple[float, float]:
    """From ka = 0.5 up: the far field's in dB, where that is within 20 dB of its peak, and the near field's."""
    radius = 0.5
    first_meeting = 0.9
    exact_body = BODIES[body]
    overrides = [f"order={order}", "time.end=0.028", "output.frequencies=null", f"boundaries.sphere={body}"]
    if body == "fluid":
        density, speed = np.array(exact_body) * [1.2, AIR_SPEED]
        materials = f"{{air: {{density: 1.2, speed: {AIR_SPEED}}}, ball: {{density: {density}, speed: {speed}}}}}"
        overrides[-1:] = ["boundaries={outside: open}", f"materials={materials}"]
    angles = np.arange(0, 360, 5)
    wavenumbers = np.arange(0.5, highest_ka + 0.01, 0.25) / radius
    frequencies = wavenumbers * AIR_SPEED / (2 * np.pi)
    with solved(ROOT / "configs" / "scattering.yaml", *overrides) as results:
        delays = np.exp(1j * wavenumbers * first_meeting)
        far = np.array([results.far_field(str(angle), frequencies) * delays for angle in angles])
        near = {name: results.transfer(name, frequencies) * delays for name in results.receivers}
    cosines = np.cos(np.radians(angles))
    exact = np.transpose([closed_forms.sphere_far_field(k, radius, exact_body, cosines) for k in wavenumbers])
    is_clear_of_nulls = np.abs(exact) > 0.1 * np.abs(exact).max(axis=0)
    near_errors = [
        abs(found / closed_forms.sphere_pressure(k, radius, exact_body, 0.8, cosine) - 1)
        for name, cosine in (("before", -1), ("shadow", 1), ("beside", 0))
        for k, found in zip(wavenumbers, near[name])
    ]
    return float(np.abs(_decibels(far / exact))[is_clear_of_nulls].max()), float(max(near_errors))


def chamber_errors(frequencies: Array, *overrides: str) -> Array:
    """Of the example's transmission loss, in dB."""
    with solved(ROOT / "configs" / "muffler.yaml", *overrides) as results:
        found = results.transfer("outlet", frequencies)
    return _decibels(found / closed_forms.chamber_transmission(2 * np.pi * frequencies / AIR_SPEED, 0.025, 0.075, 0.4))


def whole_chamber_errors() -> Array:
    """Up to the pipes' first cross mode. The chamber's own cross modes ring for long, so this takes minutes."""
    settings = ("order=4", "time.end=0.32", "boundaries.inlet.signal.frequency=1700", "output.frequencies=null")
    return chamber_errors(np.arange(110, 4021, 10), *settings)


def piston_errors(order: int = 4) -> tuple[float, float]:
    """On the axis, in dB, from ka = 0.5 to 4: at a radius from the piston, and at infinity. A quarter is meshed."""
    cells = 6
    radius = 0.5

    def rounded(points: Array) -> Array:
        """Squares about the z axis become quarter circles at the piston's rim, and stay squares at the open sides."""
        half_side = points[:, :2].max(axis=1, keepdims=True)
        on_circle = points[:, :2] * half_side / np.maximum(np.linalg.norm(points[:, :2], axis=1, keepdims=True), 1e-9)
        roundness = np.interp(half_side, [1 / cells, radius, 1 - 1 / cells], [0, 1, 0]) * (1 - points[:, 2:])
        return np.column_stack([points[:, :2] + roundness * (on_circle - points[:, :2]), points[:, 2] / 2])

    elements = cube("prism", (cells, cells, 2))
    elements.names[2, 7] = "piston"
    for block in (block for block in elements.blocks if block.dim == 2):
        corners = elements.points[block.nodes - 1]
        elements.join(2, 7, block.places[(corners <= [radius, radius, 0]).all(axis=(1, 2))])
    del elements.members[2, 5], elements.names[2, 5]
    moving = {"type": "velocity", "signal": {"type": "ricker", "frequency": 0.65}}
    case = {
        "mesh": with_order(elements, 2, rounded),
        "order": order,
        "materials": UNIT,
        "boundaries": {"piston": moving, "xmax": "open", "ymax": "open", "zmax": "open", "default": "rigid"},
        "receivers": {"near": [0, 0, radius]},
        "far_field": {"axis": [0, 0, 1]},
        "time": {"end": 7},
    }
    wavenumbers = np.linspace(0.5, 4, 15) / radius
    with solved(case) as results:
        near = results.transfer("near", wavenumbers / (2 * np.pi)) / closed_forms.piston_on_axis(
            wavenumbers, radius, radius
        )
        far = results.far_field("axis", wavenumbers / (2 * np.pi)) / (0.5j * wavenumbers * radius**2)
    return float(np.abs(_decibels(near)).max()), float(np.abs(_decibels(far)).max())


def _decibels(ratios: Array) -> Array:
    return 20 * np.log10(np.abs(ratios))
