"""Models whose sound is known, to measure what simplifying does to it."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from gpudg.driver.preparation import load_case, pose_sound
from gpudg.support.arrays import Array
from tests.common.exact import closed_forms
from tests.common.exact.open_space import AIR_SPEED, solved
from tests.common.random_rooms import Face, ball_points, hull_faces, obj_text, prism_faces, random_room, rectangle

RADIUS = 0.5
HIGHEST_KA = 4


def work_of(case: dict[str, Any]) -> float:
    """Over that of a plain box."""
    cost = pose_sound(load_case(case), with_cost=True).cost
    assert cost
    return cost.work


def sphere_case(model: Path) -> dict[str, Any]:
    highest = HIGHEST_KA * AIR_SPEED / (2 * np.pi * RADIUS)
    return {
        "mesh": {"geometry": str(model), "around": 0.5, "frequency": highest},
        "order": 4,
        "boundaries": {"outside": "open", "default": "rigid"},
        "incident": {"direction": [1, 0, 0], "signal": {"type": "ricker", "frequency": highest / 2}},
        "far_field": {"back": [-1, 0, 0]},
        "time": {"end": 0.035},
    }


def faceted_sphere(directory: Path, facets: int) -> Path:
    path = directory / "sphere.obj"
    path.write_text(obj_text(hull_faces("sphere", RADIUS * ball_points(facets // 2 + 2))))
    return path


def target_strength_error(model: Path) -> float:
    """The largest in dB, from ka = 0.5 up."""
    wavenumbers = np.arange(0.5, HIGHEST_KA + 0.01, 0.125) / RADIUS
    with solved(sphere_case(model)) as results:
        found = results.far_field("back", wavenumbers * AIR_SPEED / (2 * np.pi))
    exact = [closed_forms.sphere_far_field(k, RADIUS, "rigid", np.array([-1.0]))[0] for k in wavenumbers]
    return float(np.abs(20 * np.log10(np.abs(found / exact))).max())


def resonator_faces(width: float, length: float) -> list[Face]:
    """A room of 1 m a side, and a cavity of 0.2 m under its floor, with a square neck between them."""

    def with_a_hole(material: str, side: float, level: float) -> list[Face]:
        outer, inner = (np.column_stack([rectangle([0, 0], [each, each]), [level] * 4]) for each in (side, width))
        return [(material, np.array([outer[n - 1], outer[n], inner[n], inner[n - 1]])) for n in range(4)]

    room = prism_faces("room", rectangle([0, 0], [1, 1]), 0, 1)
    cavity = prism_faces("cavity", rectangle([0, 0], [0.2, 0.2]), -length - 0.2, -length)
    neck = prism_faces("cavity", rectangle([0, 0], [width, width]), -length, 0)
    lids = [*with_a_hole("room", 1, 0), *with_a_hole("cavity", 0.2, -length)]
    return [*room[1:], cavity[0], *cavity[2:], *neck[2:], *lids]


def helmholtz_frequency(width: float, length: float) -> float:
    """Ingard's end correction for a square opening, at each end."""
    ends = sum(0.48 * width * (1 - 1.25 * width / side) for side in (0.2, 1))
    return float(AIR_SPEED / (2 * np.pi) * np.sqrt(width**2 / (length + ends) * (1 / 0.2**3 + 1)))


def ringing_frequency(model: Path, guess: float, order: int | str = 4, **mesh: float) -> float:
    """Of the cavity, which starts with more pressure than the room."""
    case = {
        "mesh": {"geometry": str(model), "frequency": 150, "inside": [0, 0, 0.5], **mesh},
        "order": order,
        "initial": {"pressure": "0.5 - 0.5 * tanh(40 * (z + 0.02))"},
        "receivers": {"cavity": [0.03, 0.02, -0.15]},
        "time": {"end": 3 / guess},
    }
    with solved(case) as results:
        time = results.receivers["cavity"].time
        pressure = results.receivers["cavity"].pressure

    def misfit(frequency: float) -> float:
        phases = 2 * np.pi * frequency * time
        return float(np.linalg.lstsq(np.column_stack([np.cos(phases), np.sin(phases), time**0]), pressure)[1][0])

    return float(minimize_scalar(misfit, bounds=(0.8 * guess, 1.2 * guess)).x)


def _decay_time(time: Array, pressures: Array) -> float:
    """T30 of the whole band, from all the receivers' energy."""
    energy = np.cumsum((pressures**2).sum(axis=0)[::-1])[::-1]
    level = 10 * np.log10(energy / energy[0])
    is_fitted = (level < -5) & (level > -35)
    return float(-60 / np.polyfit(time[is_fitted], level[is_fitted], 1)[0])


def room_errors(directory: Path, seed: int, frequency: float = 250) -> tuple[float, float, float]:
    """Of the default against `detail: 0`: the traces over 20 periods, T30, and the time spent stepping."""
    room = random_room(seed)
    (directory / "room.obj").write_text(room.text)
    runs = []
    for detail in ({}, {"detail": 0}):
        case = {
            "mesh": {"geometry": str(directory / "room.obj"), "scale": room.scale, "frequency": frequency, **detail},
            "order": 4,
            "boundaries": {"default": {"type": "absorption", "coefficients": 0.5}},
            "sources": [
                {"position": room.in_the_air[0].tolist(), "signal": {"type": "ricker", "frequency": frequency / 2.3}}
            ],
            "receivers": {str(number): place.tolist() for number, place in enumerate(room.in_the_air[1:])},
            "time": {"end": 20 * 2.3 / frequency},
            "output": {"sample_rate": 16 * frequency},
        }
        with solved(case) as results:
            pressures = np.array([receiver.pressure for receiver in results.receivers.values()])
            runs.append((pressures, _decay_time(results.receivers["0"].time, pressures), results.summary["seconds"]))
    (found, decay, seconds), (whole, whole_decay, whole_seconds) = runs
    misfit = float(np.linalg.norm(found - whole) / np.linalg.norm(whole))
    return misfit, decay / whole_decay - 1, seconds["stepping"] / whole_seconds["stepping"]
