"""Where single precision is sound. docs/method.md gives the measurements."""

import numpy as np

from gpudg.bernstein.shapes import SHAPE_NAMES
from gpudg.case.problems import Problems
from gpudg.case.schema import Case
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Indices

HIGHEST_SINGLE_ORDER = {"tet": 8, "hex": 6, "prism": 7, "pyramid": 8}


def check_precision(case: Case, mesh: Mesh, orders: Indices, problems: Problems) -> None:
    limits = np.array([HIGHEST_SINGLE_ORDER[name] for name in SHAPE_NAMES])[mesh.shapes]
    worst = (orders - limits).argmax()
    if case.precision == "single" and orders[worst] > limits[worst]:
        problems.add(
            ("precision",),
            f"single precision is sound up to order {limits[worst]} on {SHAPE_NAMES[mesh.shapes[worst]]} cells, and "
            f"this case has order {orders[worst]}. Use `precision: double` or a lower order.",
        )
