"""Rates of one pass: against the memory limit, against each other and against NGSolve."""

from functools import partial
from itertools import product

import numpy as np

from gpudg.backends.choose import open_backend
from gpudg.bernstein.shapes import SHAPE_NAMES
from gpudg.discrete.kinds import Mapping
from gpudg.driver.solver import Solver
from gpudg.equations.cells.kinds import HIGHEST_SINGLE_ORDER, kind_for
from gpudg.support.arrays import Array
from scripts.bench.harness import Bench, in_turn, table, timings
from scripts.bench.machine import measure_machine
from scripts.bench.passes import bytes_per_unknown, cells_a_side, cube_case, step_seconds

KINDS = [("tet", False), *product(("hex", "prism", "pyramid"), (False, True))]
PRECISIONS = ("double", "single")
_TARGET_ORDERS = {3, 4}


def _unknowns(bench: Bench) -> float:
    return 3e6 if bench.backend == "cpu" else 2e7


def _label(shape: str, warped: bool) -> str:
    return f"{'warped' if warped else 'affine'} {shape}"


def _filled_with_noise(solver: Solver) -> Solver:
    """Much quicker than projecting a field."""
    solver.backend.write(solver.stepper.state, np.random.default_rng(0).random(solver.stepper.state.size))
    solver.stepper.refresh()
    return solver


def rates(bench: Bench) -> None:
    backend = open_backend(bench.backend, np.float64)
    machines = [measure_machine(backend)]
    by_round: dict[tuple[str, bool, int, str], Array] = {}
    for order in bench.orders:
        keys = [(*kind, order, precision) for kind in KINDS for precision in PRECISIONS]
        keys = [key for key in keys if key[3] == "double" or order <= HIGHEST_SINGLE_ORDER[key[0]]]
        cases = (
            cube_case(bench.scratch, s, order, _unknowns(bench), 0.15 * warped, precision=p) for s, warped, _, p in keys
        )
        solvers = [_filled_with_noise(bench.solver(case | {"initial": None})) for case in cases]
        seconds = timings([partial(step_seconds, solver) for solver in solvers], 24 if order in _TARGET_ORDERS else 8)
        by_round.update({key: s.updates_per_step / t for key, s, t in zip(keys, solvers, seconds)})
        del solvers
        machines.append(measure_machine(backend))
    found = {key: float(each.max()) for key, each in by_round.items()}
    bandwidth = max(m.bytes_per_second for m in machines)
    flops = max(m.flops for m in machines)

    def share(shape: str, warped: bool, order: int, precision: str) -> float:
        traffic = bytes_per_unknown(
            kind_for(SHAPE_NAMES.index(shape), Mapping.WARPED if warped else Mapping.AFFINE, order),
            8 if precision == "double" else 4,
            backend.on_host,
        )
        return 100 * found[shape, warped, order, precision] * traffic / bandwidth

    print(f"Memory bandwidth {bandwidth / 1e9:.1f} GB/s; arithmetic peak {flops / 1e9:.0f} GFLOP/s in double.")
    print("Million unknowns a second in one pass, and the share of the memory limit:\n")

    def cell(key: tuple[str, bool, int, str]) -> str:
        return f"{found[key] / 1e6:.0f} ({share(*key):.0f}%)" if key in found else "refused"

    rows = [[_label(*kind), p, *(cell((*kind, n, p)) for n in bench.orders)] for p in PRECISIONS for kind in KINDS]
    print(table(["Cells", "Precision", *(f"Order {n}" for n in bench.orders)], rows))
    for order in sorted(_TARGET_ORDERS & set(bench.orders)):
        for shape in ("tet", "hex"):
            bench.figure(
                f"Affine {shape}, order {order}: share of the memory limit", share(shape, False, order, "double"), "%"
            )
        for shape in ("hex", "prism", "pyramid"):
            ratio = float(np.median(by_round[shape, True, order, "double"] / by_round["tet", False, order, "double"]))
            bench.figure(f"Warped {shape}, order {order}: share of the tet rate", 100 * ratio, "%")
        gains = [np.median(by_round[(*k, order, "single")] / by_round[(*k, order, "double")]) for k in KINDS]
        bench.figure(f"Single over double, order {order}, on the shape that gains least", float(min(gains)))
    if bench.plot:
        _plot(bench, found)


def _plot(bench: Bench, found: dict[tuple[str, bool, int, str], float]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, precision in zip(figure.subplots(1, 2, sharey=True), PRECISIONS):
        for shape, warped in KINDS:
            values = [found.get((shape, warped, order, precision), np.nan) / 1e6 for order in bench.orders]
            axes.plot(
                bench.orders,
                values,
                "o--" if warped else "o-",
                color=f"C{SHAPE_NAMES.index(shape)}",
                label=_label(shape, warped),
            )
        axes.set(title=f"{bench.backend} back end, {precision}", xlabel="order", xticks=bench.orders)
        axes.grid(alpha=0.3)
    figure.axes[0].set(ylabel="million unknowns a second", ylim=(0, None))
    figure.axes[0].legend(fontsize="small", ncols=2)
    figure.savefig(str(bench.plot), dpi=90)


def peer(bench: Bench) -> None:
    rows = []
    for shape, order in product(("tet", "hybrid"), (3, 4)):
        solver = bench.solver(cube_case(bench.scratch, shape, order, 3e6))
        before = in_turn([partial(step_seconds, solver)], 8)
        theirs = bench.peer("pass_rate", shape, cells_a_side(shape, order, 3e6), order)
        ours = solver.updates_per_step / min(before + in_turn([partial(step_seconds, solver)], 8))
        rows.append(
            [
                shape,
                str(order),
                f"{solver.facts.unknowns / 1e6:.1f}",
                f"{ours / 1e6:.0f}",
                f"{theirs / 1e6:.1f}",
            ]
        )
        bench.figure(f"Pass rate over NGSolve's, {shape}, order {order}", ours / theirs)
    print(table(["Cube", "Order", "Million unknowns", "gpudg, million a second", "NGSolve"], rows))
