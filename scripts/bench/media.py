"""What lossy, porous and varying cells cost."""

from functools import partial
from typing import Any

from scripts.bench.harness import Bench, median_ratio, table
from scripts.bench.passes import cube_case, step_seconds
from tests.common.exact.real_media import AIR, FOAM, WOOL

_ORDER = 4
_UNKNOWNS = 3e6  # that are seen
_PULSE = {"type": "ricker", "frequency": 700}
_TONE = {"type": "sine", "frequency": 1000}
_TISSUE = AIR | {"attenuation": {"db_per_m": 1, "frequency": 1000, "power": 1.1}}
_MEDIA: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "Lossy, for a tone": (_TISSUE, _TONE),
    "Lossy, for a pulse": (_TISSUE, _PULSE),
    "Johnson-Champoux-Allard, for a pulse": ({"type": "porous"} | FOAM, _PULSE),
    "Miki, for a tone": ({"type": "porous"} | WOOL, _TONE),
    "Miki, for a pulse": ({"type": "porous"} | WOOL, _PULSE),
    "Varying speed": (AIR | {"speed": "343 + 20*x*y + 9*z"}, _PULSE),
    "Varying density and speed": ({"density": "1.2 + x*y*z", "speed": "343 + 20*x*y + 9*z"}, _PULSE),
}
_CELLS = {"tet": ("tet", 0.0), "hex": ("hex", 0.0), "prism": ("prism", 0.0), "pyramid": ("pyramid", 0.0)}
_CELLS |= {"warped hex": ("hex", 0.15), "warped prism": ("prism", 0.15)}


def media(bench: Bench) -> None:
    """The time of a pass over a cube of each medium, over that of a plain fluid on the same cells."""
    columns = {name: _ratios(bench, shape, warp) for name, (shape, warp) in _CELLS.items()}
    memories = [memory for _, memory in columns["tet"]]
    rows = [
        [name, str(memories[number]), *(f"{column[number][0]:.2f}" for column in columns.values())]
        for number, name in enumerate(_MEDIA)
    ]
    print(table(["Medium", "Fields of memory", *columns], rows))


def _ratios(bench: Bench, shape: str, warp: float) -> list[tuple[float, int]]:
    """For each medium, with its fields of memory."""

    def solver_for(material: dict[str, Any], signal: dict[str, Any]) -> Any:
        driven = {"xmin": {"type": "velocity", "signal": signal}, "default": "rigid"}
        time = {"end": 1, "local": False, "step": 1e-8}  # a given step has the same polynomial in every medium
        more: dict[str, Any] = {"materials": {"default": material}, "boundaries": driven, "time": time, "initial": None}
        return bench.solver(cube_case(bench.scratch, shape, _ORDER, _UNKNOWNS, warp, **more))

    plain = solver_for(AIR, _PULSE)
    found = []
    for material, signal in _MEDIA.values():
        solver = solver_for(material, signal)
        kind = solver.model.kind_of(0)
        ratio = median_ratio(partial(step_seconds, solver), partial(step_seconds, plain), 11)
        found.append((ratio, kind.components - kind.seen_components))
    return found
