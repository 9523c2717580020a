"""The fluids that a run's sound travelled in."""

from gpudg.case.media.schema import AIR_DENSITY, AIR_SPEED
from gpudg.results.reader import StoredResults


def values_of(results: StoredResults, name: str) -> set[float] | None:
    """The materials' densities or speeds; a porous one's is that of its air. None if any is not a number."""
    default = {"density": AIR_DENSITY, "speed": AIR_SPEED}[name]
    given = [fluid.get(name) for fluid in results.summary["case"].get("materials", {}).values()] or [default]
    return set(given) if all(isinstance(value, int | float) for value in given) else None


def only_value(results: StoredResults, name: str) -> float | None:
    """The density or the speed, if it is the same everywhere."""
    values = values_of(results, name)
    return values.pop() if values and len(values) == 1 else None
