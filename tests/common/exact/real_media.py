"""Porous, lossy and varying media, and sheets. Each problem gives its error, for the tests and `scripts.studies`."""

import tempfile
from pathlib import Path

import numpy as np

from gpudg.mesh.curved.raise_order import with_order
from tests.common.cubes import cube, wavy
from tests.common.exact import media_forms
from tests.common.exact.closed_rooms import solve
from tests.common.exact.open_space import ROOT, solved

AIR = {"density": 1.2, "speed": 343}
AIR_IMPEDANCE = 1.2 * 343
FOAM = {"flow_resistivity": 1e4, "porosity": 0.99, "tortuosity": 1.01, "viscous_length": 1e-4, "thermal_length": 2e-4}
WOOL = {"flow_resistivity": 3e4}
DECADE = np.geomspace(200, 2000, 12)
_PORT = {"type": "port", "signal": {"type": "ricker", "frequency": 900}}
_DEPTH = 0.05


def transforms(receiver, frequencies):
    """Of the pressure and of the velocity along x. The record's second half is faded out."""
    fade = np.sin(np.pi * np.minimum(1 - receiver.time / receiver.time[-1], 0.5)) ** 4
    waves = np.exp(-2j * np.pi * np.outer(frequencies, receiver.time)) * fade
    return waves @ receiver.pressure, waves @ receiver.velocity[:, 0]


def exact_reflection(material, frequencies, angle=0.0, gap=0.0):
    fluid = (media_forms.jca if "porosity" in material else media_forms.miki)(frequencies, **material)
    return media_forms.layer_reflection(frequencies, *fluid, _DEPTH, angle, gap)


def _reflection_at(receiver, frequencies, angle=0.0):
    """Of what lies beyond x = 0, from a receiver in the air before it."""
    pressure, velocity = transforms(receiver, frequencies)
    flow = AIR_IMPEDANCE * velocity / np.cos(angle)
    there_and_back = np.exp(-4j * np.pi * frequencies / 343 * np.cos(angle) * receiver.position[0])
    return (pressure - flow) / (pressure + flow) * there_and_back


def _duct(shape, cells, before, behind, width, height=None, **options):
    """From x = -before to behind. Its groups `left` and `right` meet at 0."""

    def move(points):
        along = np.interp(points[:, 0], [0, 0.5, 1], [-before, 0, behind])
        return np.column_stack([along, points[:, 1:] * [width, height or width]])

    return cube(shape, cells, scramble=True, move=move, **options)


def volume_reflection_error(material, shape="hybrid", **more):
    """Of a layer on a hard wall at normal incidence, over DECADE."""
    results = solve(
        _duct(shape, (4, 2, 2), 0.1, _DEPTH, 0.06, warp=0.1),
        0.03,
        4,
        materials={"left": AIR, "right": {"type": "porous"} | material},
        boundaries={"xmin": _PORT, "default": "rigid"},
        receivers={"mic": [-0.03, 0.02, 0.04]},
        sample_rate=2e4,
        **more,
    )
    return np.abs(_reflection_at(results.receivers["mic"], DECADE) - exact_reflection(material, DECADE)).max()


def wall_reflection(wall, frequencies=DECADE, **more):
    results = solve(
        cube("hybrid", 2, move=lambda points: (points - [1, 0, 0]) * [0.1, 0.06, 0.06]),
        0.06,
        4,
        materials=None,
        boundaries={"xmin": _PORT, "xmax": wall, "default": "rigid"},
        receivers={"mic": [-0.03, 0.02, 0.04]},
        sample_rate=2e4,
        **more,
    )
    return _reflection_at(results.receivers["mic"], frequencies)


def lining_reflection_error(material, gap):
    found = wall_reflection({"type": "porous", "thickness": _DEPTH, "gap": gap} | material)
    return np.abs(found - exact_reflection(material, DECADE, gap=gap)).max()


def oblique_reflection_errors(material, frequency):
    """At 60 degrees: of a layer as a volume, and of a wall that reacts locally. It is a duct's first cross mode."""
    angle = np.radians(60)
    wavelength = 343 / frequency
    width = wavelength / (2 * np.sin(angle))
    results = solve(
        _duct("hex", (6, 3, 1), wavelength / 2, _DEPTH, width, width / 2),
        60 / frequency,
        4,
        materials={"left": AIR, "right": {"type": "porous"} | material},
        boundaries={"xmin": {"type": "impedance", "impedance": 2 * AIR_IMPEDANCE}, "default": "rigid"},
        initial={"pressure": f"cos(pi*y/{width}) * sin(2*pi*x/{wavelength})^2 * (x < -{wavelength / 4})"},
        receivers={"mic": [-wavelength / 10, width / 10, 0]},
        sample_rate=40 * frequency,
    )
    frequencies = np.array([frequency])
    exact = exact_reflection(material, frequencies, angle)
    head_on = exact_reflection(material, frequencies)
    impedance = (1 + head_on) / (1 - head_on) * np.cos(angle)
    found = _reflection_at(results.receivers["mic"], frequencies, angle)
    return abs(found - exact).item(), abs((impedance - 1) / (impedance + 1) - exact).item()


def attenuation_errors(law, shape="hex", **more):
    """In the attenuation and in the phase speed, over 1.5 decades, from the transfer matrix of a length of duct."""
    law = law | {"frequency": 1e6}
    frequencies = np.geomspace(2.4e6 / 10**1.5, 2.4e6, 16)
    distance = 2.5e-4
    results = solve(
        {"box": {"shape": shape, "size": [1.2e-3, 2e-4, 2e-4], "cells": [6, 1, 1]}},
        2e-4,
        6,
        materials={"default": {"density": 1050, "speed": 1540, "attenuation": law}},
        boundaries={
            "xmin": {"type": "port", "signal": {"type": "ricker", "frequency": 1e6}},
            "xmax": "port",
            "default": "rigid",
        },
        receivers={"near": [4.5e-4, 1e-4, 7e-5], "far": [4.5e-4 + distance, 1e-4, 7e-5]},
        sample_rate=2e7,
        **more,
    )
    (p1, u1), (p2, u2) = (transforms(receiver, frequencies) for receiver in results.receivers.values())
    found = np.arccos((p1 * u1 + p2 * u2) / (p1 * u2 + p2 * u1)) / distance
    if "q" in law:
        exact = media_forms.constant_q_wavenumber(frequencies, 1540, 1e6, law["q"])
    else:
        exact = media_forms.power_law_wavenumber(frequencies, 1540, 1e6, law["db_per_m"] / 8.6859, law["power"])
    return np.abs(found.imag / exact.imag - 1).max(), np.abs(exact.real / found.real - 1).max()


_MODE = "cos(pi*x) * cos(pi*y) * cos(pi*z)"
_BULGE = f"(1 + 0.3 * {_MODE})"
_SQUEEZE = "(1 + 0.1*cos(2*pi*x))"  # the slope of the phase along x
# Each has a material and a mode whose angular frequency is sqrt(3) pi.
SMOOTH_MEDIA = {
    "density": ({"density": f"{_BULGE}^-2", "speed": f"sqrt{_BULGE}"}, f"{_MODE} / {_BULGE}"),
    "speed": (
        {
            "density": 1,
            "speed": f"sqrt(3 / (2 + {_SQUEEZE}^2 - 0.2*cos(2*pi*x)/{_SQUEEZE} - 0.03*(sin(2*pi*x)/{_SQUEEZE})^2))",
        },
        f"cos(pi*x + 0.05*sin(2*pi*x)) / sqrt{_SQUEEZE} * cos(pi*y) * cos(pi*z)",
    ),
}


def smooth_medium_rate(shape, order, varying="density", mapping="affine", cells=(4, 8)):
    """At which the error in pressure falls with the cells' size."""
    material, mode = SMOOTH_MEDIA[varying]
    errors = []
    for count in cells:
        elements = cube(shape, count, scramble=True, move=wavy(0.08) if mapping == "warped" else None)
        results = solve(
            with_order(elements, 3, wavy(0.08)) if mapping == "curved" else elements,
            0.5,
            order,
            materials={"default": material},
            initial={"pressure": mode},
            exact={"pressure": f"{mode} * cos(sqrt(3)*pi*t)"},
        )
        errors.append(results.summary["error"]["pressure_l2"])
    return np.log(errors[0] / errors[1]) / np.log(cells[1] / cells[0])


def voxel_sphere_error(shape="hex", cells=9, voxels=96):
    """In dB, of the far field against that of the meshed sphere, to ka = 5, where it is within 20 dB of its peak."""
    frequencies = np.arange(0.5, 5.01, 0.25) / 0.5 * 343 / (2 * np.pi)
    spacing = 1.8 / voxels
    is_inside = np.linalg.norm((np.indices((voxels,) * 3) + 0.5) * spacing - 0.9, axis=0) < 0.5
    common = ["order=4", "time.end=0.028", "output.frequencies=null", "receivers=null"]

    def far_field(*overrides):
        with solved(ROOT / "configs" / "scattering.yaml", *common, *overrides) as results:
            return np.abs([results.far_field(str(angle), frequencies) for angle in range(0, 360, 5)])

    meshed = far_field("boundaries={outside: open}", f"materials={{air: {AIR}, ball: {{density: 2.4, speed: 480.2}}}}")
    with tempfile.TemporaryDirectory() as scratch:
        material = {}
        for name, outside, inside in (("density", 1.2, 2.4), ("speed", 343, 480.2)):
            np.save(path := Path(scratch, f"{name}.npy"), np.where(is_inside, inside, outside))
            material[name] = {"file": str(path), "origin": [spacing / 2] * 3, "spacing": spacing}
        box = {"box": {"shape": shape, "size": [1.8] * 3, "cells": [cells] * 3}}
        found = far_field(f"mesh={box}", "boundaries={default: open}", f"materials={{default: {material}}}")
    return np.abs(20 * np.log10(found / meshed))[meshed > 0.1 * meshed.max(axis=0)].max()


def sheet_transmission_error(mass, resistance, behind=AIR, **more):
    """In dB, over DECADE."""
    results = solve(
        _duct("hybrid", (4, 2, 2), 0.1, 0.1, 0.06, warp=0.1, has_a_middle=True),
        0.06,
        4,
        materials={"left": AIR, "right": behind},
        boundaries={
            "xmin": _PORT,
            "xmax": "port",
            "middle": {"type": "sheet", "mass": mass, "resistance": resistance},
            "default": "rigid",
        },
        receivers={"before": [-0.05, 0.02, 0.04], "behind": [0.05, 0.02, 0.04]},
        sample_rate=2e4,
        **more,
    )
    (pressure, velocity), (passed, _) = (transforms(receiver, DECADE) for receiver in results.receivers.values())
    other = behind["density"] * behind["speed"]
    exact = 2 * other / (AIR_IMPEDANCE + other + resistance + 2j * np.pi * DECADE * mass)
    return np.abs(20 * np.log10(np.abs(2 * passed / (pressure + AIR_IMPEDANCE * velocity) / exact))).max()
