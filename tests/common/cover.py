"""Which kernels are checked on each machine. GPUDG_ALL_KERNELS=1 checks them all.

The cost of the cover grows with the kinds at two orders, and otherwise only with the texts, which are far fewer.
"""

import os
from collections import defaultdict

from gpudg.equations.cells.kinds import in_medium, usable_kinds
from gpudg.equations.cells.medium import ALL_OF_A_FLUID, ALL_OF_A_SOLID, PRESSURE_ALONE, Medium

MACHINES = ("cpu", "executor", "nvrtc")
ORDERS = range(1, 9)
PRECISIONS = ("double", "single")
# The orders and precisions at which every kind is checked. Most runs are at order 4. Other tests compile the CPU's
# low orders anyway. Order 5 in double precision is the nearest to spilling on a GPU.
_WHOLE = {
    "cpu": {(order, precision) for order in (1, 2, 3, 4) for precision in PRECISIONS},
    "executor": {(4, "double"), (4, "single"), (1, "single"), (2, "double"), (3, "double")},
    "nvrtc": {(4, "double"), (4, "single"), (5, "double")},
}


# A solid, lossy or varying cell's kernel is a plain one with other text, so each of these orders and precisions takes
# one medium.
MEDIA = {
    (4, "double"): Medium(is_lossy=True, poles=(2, 1, 0), weighted_fields=ALL_OF_A_FLUID),
    (4, "single"): Medium(is_lossy=True, poles=(3, 4, 0)),
    (1, "double"): Medium(is_lossy=True, weighted_fields=ALL_OF_A_FLUID),
    (5, "double"): Medium(is_lossy=True, poles=(4, 0, 0), weighted_fields=PRESSURE_ALONE),
    (7, "single"): Medium(weighted_fields=ALL_OF_A_FLUID),
    (1, "single"): Medium(is_solid=True),
    (2, "double"): Medium(is_solid=True),
    (3, "single"): Medium(is_solid=True, is_lossy=True, poles=(2, 0, 3)),
    (3, "double"): Medium(is_solid=True, is_lossy=True, poles=(1, 0, 2), weighted_fields=ALL_OF_A_SOLID),
    (6, "double"): Medium(is_solid=True),
}


def covered_media_kinds(machine, order, precision):
    """Every kind in two of the media, and in the others one for each text."""
    kinds = list(dict.fromkeys(in_medium(kind, MEDIA[order, precision]) for kind in usable_kinds(order, precision)))
    if os.environ.get("GPUDG_ALL_KERNELS") or machine == "gpu" or (order, precision) in {(4, "double"), (2, "double")}:
        return kinds
    return _one_for_each_text(kinds, order, precision)


def chosen_kinds(machine, order, precision):
    kinds = usable_kinds(order, precision)
    if (order, precision) in _WHOLE[machine]:
        return kinds
    if machine == "executor" and precision == "single":
        kinds = [kind for kind in kinds if kind.is_nodal]
    return _one_for_each_text(kinds, order, precision)


def _one_for_each_text(kinds, order, precision):
    """And for each basis. The kinds that share a text take turns, by order and precision."""
    turn = order + 2 * PRECISIONS.index(precision)
    by_text = defaultdict(list)
    for kind in kinds:
        by_text[kind.kernel, kind.is_nodal].append(kind)
    return [sharing[turn % len(sharing)] for sharing in by_text.values()]


def covered_kinds(machine, order, precision):
    is_all = os.environ.get("GPUDG_ALL_KERNELS") or machine == "gpu"
    return usable_kinds(order, precision) if is_all else chosen_kinds(machine, order, precision)


def kernel_count():
    return sum(len(usable_kinds(order, precision)) for order in ORDERS for precision in PRECISIONS)
