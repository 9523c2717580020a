"""An equation that gpudg has never heard of. Heat and two dyes each drift in a wind, and heat soaks into a store:

    heat' = -wind . grad heat - CAPACITY EXCHANGE (heat - store) + f        store' = EXCHANGE (heat - store)
    dye'  = -wind . grad dye + f

So there are three seen fields and one of memory, and a face sends three numbers a point.
python -m tests.equations.toy.toy CASE [--resume]
"""

import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gpudg.backends.c_text import c_table
from gpudg.bernstein.shapes import TET
from gpudg.discrete.entries import Points
from gpudg.discrete.integrals import Integrals
from gpudg.discrete.kinds import CellKernel, CellKind, Field, Mapping
from gpudg.discrete.problem import Problem, mesh_arrays
from gpudg.discrete.rows import RowLayout
from gpudg.discrete.traces import arriving_indices
from gpudg.discrete.unlike_orders import order_replies
from gpudg.driver.job import solve
from gpudg.driver.preparation import Prepared, step_wishes
from gpudg.equations.facts import Facts
from gpudg.mesh.formats import read_mesh
from gpudg.mesh.geometry import cofactors, determinants
from gpudg.mesh.locate import locate
from gpudg.stepping.step_size.levels import plan_steps
from gpudg.stepping.step_size.rates import cell_rates

WINDS = np.array([[0.8, 0.3, 0.2], [0.2, 0.5, 0.1], [0.4, 0.1, 0.7]])
EXCHANGE = 9.0
CAPACITY = 2.0
SLOPE = np.array([1.0, -2.0, 0.5])  # f is 1 plus this times the position
ORDERS = (2, 3)


def _energy(problem, cells):
    return np.tile([0.5, 0.5, 0.5, CAPACITY / 2], (len(cells), 1))


def _scratch_size(kind):
    return 3 * (kind.cell.trace_size + kind.cell.size)


def _tables(kind):
    cell = kind.cell
    return [
        c_table("DERIVATIVES", np.array([cell.derivative_matrix(axis) for axis in range(3)])),
        c_table("LIFTS", np.array([cell.lift_matrix(face) for face in range(4)])),
        c_table("CAPACITY", [CAPACITY]),
    ]


class _Twin:
    def __init__(self, kind, rows, links):
        self._cell = kind.cell
        parts = kind.geometry.split(rows)
        self._winds = parts["winds"].reshape(-1, 3, 3)
        self._exchange = parts["exchange"]
        self._arriving = [arriving_indices(kind, links, face).reshape(len(rows), 3, -1) for face in range(4)]

    def rate(self, fields, traces):
        seen = fields[:, :3]
        rates = np.zeros_like(fields)
        for axis in range(3):
            rates[:, :3] -= self._winds[:, :, [axis]] * seen @ self._cell.derivative_matrix(axis).T
        for number, face in enumerate(self._cell.faces):
            inflow = np.minimum(self._winds @ face.normal, 0)[:, :, None]
            jumps = traces[self._arriving[number]] - seen[:, :, face.coefficients]
            rates[:, :3] -= inflow * jumps @ self._cell.lift_matrix(number).T
        rates[:, 3] = self._exchange * (fields[:, 0] - fields[:, 3])
        rates[:, 0] -= CAPACITY * rates[:, 3]
        return rates

    def outgoing(self, fields):
        return np.hstack([fields[:, :3, face.coefficients].reshape(len(fields), -1) for face in self._cell.faces])


def _kind(order):
    return CellKind(
        shape=TET,
        mapping=Mapping.AFFINE,
        order=order,
        fields=(Field("heat"), Field("dye", 2), Field("store", is_memory=True)),
        trace_width=3,
        geometry=RowLayout(winds=9, exchange=1),
        energy=_energy,
        kernel=CellKernel(
            name="toy",
            files=(str(Path(__file__).with_name("toy.cuh")),),
            tables=_tables,
            scratch_size=_scratch_size,
        ),
        twin=_Twin,
        cost=1,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Toy(Problem):
    def field_scales(self, cells):
        return np.ones((len(cells), 3))

    def decay_rates(self, waves):
        return np.full(len(self), EXCHANGE * (1 + CAPACITY))

    def geometry_rows(self, cells, kind, time_unit):
        edges = self.geometry(cells).edges()
        gradients = cofactors(edges) / determinants(edges)[:, None, None]
        winds = time_unit * WINDS @ gradients.transpose(0, 2, 1)
        return kind.geometry.join(len(cells), winds=winds, exchange=np.full(len(cells), time_unit * EXCHANGE))

    def source_patterns(self, entries, kind):
        integrals = Integrals(kind, self.geometry(self.sources.cells[entries]))
        return integrals.project((1 + integrals.fine_points() @ SLOPE)[:, None])[:, 0]

    def source_weights(self, entries):
        return np.ones((len(entries), 3))

    def replies(self, faces):
        return order_replies(self, faces)


def pose(case):
    """Cells above the case's order of 2 are chosen at random."""
    mesh = read_mesh(Path(case.mesh.file))
    geometry = mesh.geometry(slice(None))
    count = len(mesh)
    positions = np.array(list(case.receivers.values()))
    hits = locate(geometry, mesh.shapes, positions)
    toy = Toy(
        **mesh_arrays(mesh, geometry),
        kinds=tuple(map(_kind, ORDERS)),
        orders_in_use=ORDERS[: ORDERS.index(case.order) + 1],
        kind_numbers=np.random.default_rng(0).integers(ORDERS.index(case.order) + 1, size=count),
        speed=np.ones(count),
        signals=(np.ones_like,),
        sources=Points(
            numbers=np.zeros(count, int),
            cells=np.arange(count),
            coordinates=np.zeros((count, 3)),
            shares=np.ones(count),
        ),
        receivers=Points(numbers=hits.points, cells=hits.cells, coordinates=hits.coordinates, shares=hits.shares()),
    )
    facts = Facts(
        cells=mesh.counts(),
        orders={order: int((toy.orders() == order).sum()) for order in toy.orders_in_use},
        precision=case.precision,
        unknowns=int(toy.cell_unknowns().sum()),
        resolved_frequency=1,
        fingerprint={"mesh.curved": "false"},
        receiver_names=list(case.receivers),
        receiver_positions=positions,
    )
    plan, levels = plan_steps(toy, cell_rates(toy), step_wishes(case, facts))
    return Prepared(model=replace(toy, levels=levels), facts=facts, plan=plan)


def run(case, resume=False):
    return solve(case, (), resume=resume, overwrite=not resume, pose=pose)


if __name__ == "__main__":
    run(sys.argv[1], resume="--resume" in sys.argv)
