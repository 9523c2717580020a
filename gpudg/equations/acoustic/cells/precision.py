"""Where single precision is sound, and so what `precision: auto` means. docs/method.md gives the measurements."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gpudg.bernstein.shapes import SHAPE_NAMES
from gpudg.case.problems import Problems
from gpudg.case.schema import Case
from gpudg.equations.acoustic.model import Model
from gpudg.equations.cells.kinds import HIGHEST_SINGLE_ORDER, IN_SINGLE_PRECISION
from gpudg.support.arrays import Floats

_MOST_PERIODS = 5000  # of the resolved frequency; rounding adds up with the steps
_SAFE_SIZES = (1e-12, 1e12)  # of signals and fields; local stepping's terms are far smaller
_LEAST_VARIATION = 0.01  # of an initial field, over its size


def chosen_precision(
    case: Case, model: Model, resolved: float, initial_fields: list[Floats], problems: Problems
) -> str:
    """`model` has any layer. `initial_fields` has some values of each formula that is not zero."""
    limits = model.per_cell(lambda kind: HIGHEST_SINGLE_ORDER[SHAPE_NAMES[kind.shape]])
    worst = int((model.orders() - limits).argmax())
    kind = model.kind_of(worst)
    has_safe_orders = kind.order <= limits[worst]
    if case.precision == "single" and not has_safe_orders:
        problems.add(
            ("precision",),
            f"single precision is sound up to order {limits[worst]} on {SHAPE_NAMES[kind.shape]} cells, and this case "
            f"has order {kind.order}{' in its matched layer' * kind.is_in_layer}. Use `precision: double` or a lower "
            "order.",
        )
    if case.precision != "auto":
        return case.precision
    is_safe = (
        has_safe_orders
        and case.exact is None  # its error may be far below what single precision can show
        and resolved * case.planned_duration <= _MOST_PERIODS
        and _are_safe(abs(signal.amplitude) for signal in model.signals)
        and _are_safe(float(np.abs(values).max(initial=0)) for values in initial_fields)
        and all(np.ptp(values) >= _LEAST_VARIATION * np.abs(values).max() for values in initial_fields)
    )
    return "single" if is_safe and case.backend != "numpy" else "double"  # NumPy works in double either way


def _are_safe(sizes: Iterable[float]) -> bool:
    least, most = _SAFE_SIZES
    return all(least <= size <= most for size in sizes)


def in_precision(model: Model, precision: str) -> Model:
    """With the kinds of cell that suit it."""
    if precision == "double":
        return model
    numbers = IN_SINGLE_PRECISION[model.kind_numbers]
    return replace(model, kind_numbers=numbers, is_all_bernstein=bool((numbers == model.kind_numbers).all()))
