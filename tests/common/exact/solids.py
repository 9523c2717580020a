"""Elastic solids, alone and in fluids. Each problem gives its error, for the tests and for `scripts.studies`."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

from tests.common.cubes import cube
from tests.common.exact import solid_forms
from tests.common.exact.closed_rooms import solve
from tests.common.exact.open_space import solved

ROCK = {"density": 2, "speed": 1.8, "shear_speed": 1}
SEA = {"density": 1, "speed": 1.1}
STEEL = {"density": 7800, "speed": 5900, "shear_speed": 3200}
WATER = {"density": 1025, "speed": 1490}
CARBIDE = {"density": 14900, "speed": 6853, "shear_speed": 4171}
CARBIDE_RADIUS = 0.01905
FORCE = [1.0, -2.0, 0.5]
MOMENT = {"xx": 1.0, "yy": -0.4, "zz": 0.7, "xy": 0.8, "xz": -0.5, "yz": 0.3}
_TENSOR = np.array([[MOMENT["".join(sorted(row + column))] for column in "xyz"] for row in "xyz"])


def _relative(found, exact):
    return float(np.linalg.norm(found - exact) / np.linalg.norm(exact))


def stokes_errors(shape, kind, attenuation=None):
    """Of the velocity round a "force" or a "moment" in an open unit box. The receivers are about an S wave's length
    away, where the near field is a quarter of the whole."""
    frequency = 1.0
    source = np.array([0.13, 0.1, 0.15])
    places = [[1, 1, 1], [1, 0.2, 0.1], [0.1, 0.9, 1], [0.7, 0.75, 0.65]]
    given = {"force": FORCE} if kind == "force" else {"moment": MOMENT}
    results = solve(
        cube(shape, 5, scramble=True),
        4.2,
        5 if shape == "tet" else 4,  # a tet is as long as its cube's diagonal
        materials={"default": ROCK | {"attenuation": attenuation}},
        boundaries={"default": "open"},
        sources=[{"position": source, "signal": {"type": "ricker", "frequency": frequency}} | given],
        receivers={str(number): place for number, place in enumerate(places)},
        sample_rate=10,
        precision="single",
    )
    omega = np.arange(0.05, 25, 0.1)
    speeds = [ROCK["speed"], ROCK["shear_speed"]]
    if attenuation:
        qualities = attenuation["q"], attenuation["shear_q"]
        speeds = [_with_a_constant_q(*each, omega, attenuation["frequency"]) for each in zip(speeds, qualities)]
    form, strength = (solid_forms.force_velocity, FORCE) if kind == "force" else (solid_forms.moment_velocity, _TENSOR)
    pulse = solid_forms.ricker_spectrum(omega, frequency, 1.5 / frequency)
    errors = []
    for receiver in results.receivers.values():
        spectrum = form(receiver.position - source, strength, omega, ROCK["density"], *speeds)
        errors.append(_relative(receiver.velocity, solid_forms.trace_of(spectrum * pulse, omega, receiver.time)))
    return np.array(errors)


def _with_a_constant_q(speed, quality, omega, frequency):
    power = np.arctan(1 / quality) / np.pi
    return speed * np.cos(np.pi * power / 2) * (1j * omega / (2 * np.pi * frequency)) ** power


def _ringing(time, trace, guess):
    """The angular frequency of the peak that is near the guess."""
    windowed = trace * np.sin(np.pi * time / time[-1]) ** 4

    def depth(omega):
        return -abs(windowed @ np.exp(1j * omega * time))

    return minimize_scalar(depth, bounds=(0.95 * guess, 1.05 * guess), options={"xatol": 1e-9}).x


def ball_errors(mesh, order=4):
    """Of the lowest torsional and spheroidal frequencies, for a mesh of the unit ball."""
    modes = [
        (solid_forms.torsional_mode(ROCK), ["y*z", "-x*z", 0], 0),
        (solid_forms.spheroidal_mode(ROCK), ["-x", "-y", "2*z"], 2),
    ]
    errors = []
    for exact, velocity, axis in modes:
        sections = {"materials": {"default": ROCK}, "initial": {"velocity": velocity}, "sample_rate": 5}
        receiver = solve(mesh, 50 / exact, order, receivers={"a": [0.2, 0.5, 0.6]}, **sections).receivers["a"]
        errors.append(abs(_ringing(receiver.time, receiver.velocity[:, axis], exact) / exact - 1))
    return errors


def surface_wave_error(shape, fluid=None, order=4):
    """Of its speed, from a standing wave between sliding walls at y = 0 and 1. The solid is where x is negative."""
    speed = solid_forms.surface_wave_speed(ROCK, fluid)
    p_decay, s_decay = np.pi * np.sqrt(1 - (speed / np.array([ROCK["speed"], ROCK["shear_speed"]])) ** 2)
    share = 2 * np.pi * p_decay / (np.pi**2 + s_decay**2)  # of the S wave, which leaves the surface free of shear
    across = f"(x < 0) * cos(pi*y) * ({p_decay}*exp({p_decay}*x) - {share * np.pi}*exp({s_decay}*x))"
    along = f"(x < 0) * sin(pi*y) * ({share * s_decay}*exp({s_decay}*x) - pi*exp({p_decay}*x))"

    def move(points):
        level = 2 * points[:, 0] - 1 if fluid else points[:, 0] - 1
        return np.column_stack([1.5 * level + 3 * level**3, points[:, 1], points[:, 2] / 2])

    results = solve(
        cube(shape, (12 if fluid else 6, 2, 1 + (shape == "hybrid")), 0.1, scramble=True, move=move),
        30,
        order,
        materials={"left": ROCK, "right": fluid or ROCK},
        boundaries={"xmin": "absorbing", "xmax": "absorbing" if fluid else "free", "default": "sliding"},
        initial={"velocity": [across, along, 0]},
        receivers={"a": [0, 0.1, 0.2]},
        sample_rate=5,
    )
    receiver = results.receivers["a"]
    return abs(_ringing(receiver.time, receiver.velocity[:, 0], np.pi * speed) / (np.pi * speed) - 1)


def plate_error(shape="hybrid"):
    """Of the complex transmission through 10 mm of steel in water, up to beyond its first resonance at 295 kHz."""
    thickness = 0.01
    water = 0.002

    def move(points):
        along = np.interp(points[:, 0], [0, 0.25, 0.75, 1], [-water, 0, thickness, thickness + water])
        return np.column_stack([along, 0.004 * points[:, 1:]])

    elements = cube(shape, (4, 2, 2), scramble=True)
    elements.names[3, 4] = "plate"
    positions = elements.points[np.argsort(elements.node_numbers)]
    for block in (block for block in elements.blocks if block.dim == 3):
        elements.join(3, 4, block.places[np.abs(positions[block.nodes - 1, 0].mean(axis=1) - 0.5) < 0.25])
    elements.points = move(elements.points)
    case = {
        "mesh": elements,
        "order": 5,
        "materials": {"plate": STEEL, "default": WATER},
        "boundaries": {
            "xmin": {"type": "port", "signal": {"type": "ricker", "frequency": 1.8e5}},
            "xmax": "port",
            "default": "sliding",
        },
        "receivers": {"behind": [thickness + water, 0.001, 0.003]},
        "time": {"end": 2e-4},
    }
    frequencies = np.linspace(4e4, 3.5e5, 125)
    with solved(case) as results:
        found = results.transfer("behind", frequencies) * np.exp(4j * np.pi * frequencies * water / WATER["speed"])
    return float(np.abs(found - solid_forms.plate_transmission(frequencies, thickness, STEEL, WATER)).max())


def carbide_sphere(frequencies, end, **more):
    """The target strengths that are found for the sphere, from a STEP file in millimetres, and the exact ones."""
    from netgen import occ

    with tempfile.TemporaryDirectory() as scratch:
        ball = occ.Sphere((0, 0, 0), 1000 * CARBIDE_RADIUS)
        ball.solids.name = "ball"
        ball.WriteStep(str(Path(scratch, "ball.step")))
        case = {
            "mesh": {"geometry": f"{scratch}/ball.step", "around": 0.008, "frequency": 1.2 * max(frequencies)},
            "order": 4,
            "materials": {"ball": CARBIDE, "default": WATER},
            "boundaries": {"outside": "open"},
            "incident": {"direction": [0, 0, 1], "signal": {"type": "ricker", "frequency": max(frequencies) / 2}},
            "far_field": {"back": [0, 0, -1]},
            "time": {"end": end},
        }
        with solved(case | more) as results:
            found = np.abs(results.far_field("back", frequencies))
    exact = [solid_forms.sphere_echo(frequency, CARBIDE_RADIUS, CARBIDE, WATER) for frequency in frequencies]
    return 20 * np.log10(found), 20 * np.log10(exact)


def layered_errors(order=4):
    """Of the velocity at the surface, against pyprop8, for a moment that is buried under a soft layer."""
    import pyprop8

    soft = {"density": 1.6, "speed": 1.2, "shear_speed": 0.6}
    thickness = 0.3
    frequency = 0.42
    source = np.array([0.4, 0.2, -0.75])
    places = np.array([[1.6, 0.3, 0], [2.4, 1.2, 0], [2, 0, 0], [1.1, 1.2, 0]])
    layer = f"(z > -{thickness})"
    material = {key: f"{soft[key]} * {layer} + {ROCK[key]} * (1 - {layer})" for key in ROCK}
    results = solve(
        cube("hex", (8, 4, 4), move=lambda points: (points - [0, 0, 1]) * [2.4, 1.2, 1.2]),
        12,
        order,
        materials={"default": material},
        boundaries={"zmax": "free", "default": "open"},
        sources=[{"position": source, "moment": MOMENT, "signal": {"type": "ricker", "frequency": frequency}}],
        receivers={str(number): place for number, place in enumerate(places)},
        sample_rate=8,
        precision="single",
    )
    ground = pyprop8.LayeredStructureModel(
        [
            [depth, each["speed"], each["shear_speed"], each["density"]]
            for depth, each in ((thickness, soft), (np.inf, ROCK))
        ]
    )
    omega = np.arange(0.15, 11, 0.3) - 0.3j  # the damping keeps the wavenumber integral's poles off its path
    spectra = pyprop8.compute_spectra(
        ground,
        pyprop8.PointSource(*source[:2], -source[2], _TENSOR, np.zeros((3, 1)), 0),
        pyprop8.ListOfReceivers(*places[:, :2].T, depth=0),
        omega,
        show_progress=False,
        stencil_kwargs={"kmin": 0, "kmax": 24, "nk": 400},
    )
    errors = []
    for receiver, spectrum in zip(results.receivers.values(), spectra):
        pulse = solid_forms.ricker_spectrum(omega, frequency, 1.5 / frequency)
        radial, transverse, up = solid_forms.trace_of(spectrum * pulse, omega, receiver.time).T
        offset = receiver.position - source
        level = (radial + 1j * transverse) * np.exp(1j * np.arctan2(offset[1], offset[0]))
        errors.append(_relative(receiver.velocity, np.column_stack([level.real, level.imag, up])))
    return np.array(errors)
