"""Where single precision is sound. docs/method.md gives the measurements."""

from gpudg.case.problems import Problems
from gpudg.case.schema import Case
from gpudg.mesh.mesh import Mesh

HIGHEST_SINGLE_ORDER = {"tet": 8, "hex": 6, "prism": 7, "pyramid": 8}


def check_precision(case: Case, mesh: Mesh, problems: Problems) -> None:
    limit, shape = min((HIGHEST_SINGLE_ORDER[name], name) for name, count in mesh.counts().items() if count)
    if case.precision == "single" and case.order > limit:
        problems.add(
            ("precision",),
            f"single precision is sound up to order {limit} on {shape} cells, and this case has order "
            f"{case.order}. Use `precision: double` or a lower order.",
        )
