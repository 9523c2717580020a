"""The energy of a state that lies on a device, measured there. It is the same as `State.energy` on the host.

Curved and varying cells are the exception: their norm needs a solve over the whole cell, so it is found on the host.
"""

from dataclasses import dataclass
from functools import cache, reduce
from itertools import product

import numpy as np

from gpudg.backends.kernels import ENERGY
from gpudg.backends.protocol import Arguments, Backend, DeviceArray, Launch
from gpudg.bernstein import interval
from gpudg.bernstein.pyramid import pyramid_nodes
from gpudg.bernstein.shapes import HEX, PRISM, PYRAMID
from gpudg.discrete.batches import CellBatch, interleave
from gpudg.discrete.integrals import gauss_grid
from gpudg.discrete.kinds import CellKind, Mapping
from gpudg.discrete.layout import Layout
from gpudg.discrete.state import batch_energy
from gpudg.support.arrays import Array, blocks_for, chunks, offsets, padded

_POINTS_AT_ONCE = 8  # as in kernels/helpers/energy.cuh
_CELLS_IN_A_CHUNK = 1 << 14
_INDEX_BYTES = 8
_JACOBIAN_DEGREES = {HEX: (2, 2, 2), PRISM: (1, 1, 2), PYRAMID: (1, 1, 0)}  # of a warped cell, in the cube's a, b and c


@dataclass(frozen=True, eq=False, kw_only=True)
class _Tables:
    sample_points: Array  # (samples, 3): the reference points at which each cell gives its J
    interpolation: Array  # (layers, width, samples)
    basis: Array  # (layers, width, coefficients)
    projector: Array  # (width, width), where the norm is weight-adjusted
    iterations: int


class DeviceEnergy:
    def __init__(self, layout: Layout, backend: Backend, state: DeviceArray) -> None:
        self._layout = layout
        self._backend = backend
        self._state = state
        self._lanes = backend.lanes(ENERGY)
        self._scale = backend.upload(np.ones(1))
        batches = [batch for batch in layout.visible_cells if _is_on_the_device(batch.kind)]
        others = (batch for batch in layout.visible_cells if batch not in batches)
        self._states_for_the_host = {batch: state[batch.state_start :][: batch.state_size] for batch in others}
        sizes = self._lanes * np.array([blocks_for(len(batch.cells), self._lanes) for batch in batches], int)
        self._squares = backend.zeros(int(sizes.sum()))
        self._weights = np.zeros(self._squares.size)  # what makes each square an energy; zero in spare lanes
        backend.load([ENERGY])
        tables = {kind: self._upload_tables(kind) for kind in {batch.kind for batch in batches}}
        starts = offsets(sizes).tolist()
        launches = [self._launch(batch, tables[batch.kind], start) for batch, start in zip(batches, starts)]
        self._program = backend.record([launches])

    def measure(self, magnitude: float) -> float:
        """`magnitude` is the sum of the state's magnitudes."""
        if not 0 < magnitude < np.inf:  # at rest, or blown up
            return magnitude
        limits = np.finfo(self._backend.dtype)
        exponent = np.log2(self._layout.cell_state_size) - np.log2(magnitude)
        scale = 2.0 ** int(np.clip(exponent, limits.minexp, limits.maxexp - 1))
        self._backend.write(self._scale, np.full(1, scale))
        self._program(1)
        squares = self._backend.fetch(self._squares)()
        with np.errstate(all="ignore"):
            total = float(squares @ self._weights / scale / scale)
        for batch, own_state in self._states_for_the_host.items():
            total += batch_energy(self._layout.problem, batch, self._backend.fetch(own_state)())
        return total

    def _upload_tables(self, kind: CellKind) -> Arguments:
        tables = _tables(kind)
        layers, width, size = tables.basis.shape
        return {
            "interpolation": self._backend.upload(tables.interpolation),
            "basis": self._backend.upload(tables.basis),
            "projector": self._backend.upload(tables.projector),
            "sample_count": len(tables.sample_points),
            "layers": layers,
            "width": width,
            "size": size,
            "iterations": tables.iterations,
        }

    def _launch(self, batch: CellBatch, tables: Arguments, first_square: int) -> Launch:
        problem = self._layout.problem
        count = len(batch.cells)
        points = _tables(batch.kind).sample_points
        parts = chunks(count, _CELLS_IN_A_CHUNK)
        samples = np.concatenate([problem.geometry(batch.cells[part]).jacobians(batch.shape, points) for part in parts])
        means = samples.mean(axis=1)
        energies = batch.kind.energy(problem, batch.cells)
        largest = energies.max(axis=1)
        self._weights[first_square:][:count] = means * largest
        blocks, lanes = np.divmod(np.arange(count), batch.lanes)
        arguments = {
            "values": self._state[batch.state_start :],
            "starts": self._backend.upload(padded(blocks * batch.block_size + lanes, self._lanes)),
            "cell_count": count,
            "stride": batch.lanes,
            "fields": batch.kind.components,
            "field_weights": self._backend.upload(interleave(energies / largest[:, None], self._lanes)),
            "scale": self._scale,
            "samples": self._backend.upload(interleave(samples / means[:, None], self._lanes)),
            "squares": self._squares[first_square:],
        }
        return Launch(ENERGY, blocks_for(count, self._lanes), tables | arguments)


def energy_bytes(layout: Layout, value_bytes: int) -> int:
    """That a DeviceEnergy takes on its back end."""
    total = 0
    for batch in (batch for batch in layout.visible_cells if _is_on_the_device(batch.kind)):
        samples = int(np.prod(np.add(_jacobian_degrees(batch.kind), 1)))
        total += len(batch.cells) * (_INDEX_BYTES + value_bytes * (samples + batch.kind.components + 1))
    return total


def _is_on_the_device(kind: CellKind) -> bool:
    return kind.mapping is not Mapping.CURVED and not kind.has_point_weights


def _jacobian_degrees(kind: CellKind) -> tuple[int, ...]:
    return (0, 0, 0) if kind.mapping is Mapping.AFFINE else _JACOBIAN_DEGREES[kind.shape]


@cache
def _tables(kind: CellKind) -> _Tables:
    cell = kind.cell
    order = kind.order
    in_a_layer = (order + 1) ** 2
    width = blocks_for(in_a_layer, _POINTS_AT_ONCE) * _POINTS_AT_ONCE
    projector = np.zeros((1, 1))
    iterations = 0
    if kind.mapping is Mapping.AFFINE or kind.shape == PYRAMID:
        # The mass matrix is diagonal in the orthonormal basis, so each of its functions stands for a point.
        points = pyramid_nodes(order) if kind.shape == PYRAMID else np.zeros((cell.size, 3))
        basis = cell.to_modes
    else:
        points, weights, modes = gauss_grid(kind.shape, order)
        weighted_modes = np.sqrt(weights)[:, None] * modes
        basis = weighted_modes @ cell.to_modes
        if kind.shape == PRISM:
            # All the layers hold the same triangles, so the projector on them is one block of that on the whole space.
            first_layer = weighted_modes[:in_a_layer]
            projector = np.pad(first_layer @ first_layer.T, (0, width - in_a_layer))
            iterations = order + 2  # J is linear in a layer, so the preconditioner is off by a rank of order + 1

    degrees = _jacobian_degrees(kind)
    lagrange = [
        interval.basis(degree, along) @ interval.from_gauss(degree)
        for degree, along in zip(degrees, cell.to_cube(points).T)
    ]
    interpolation = reduce(lambda left, right: (left[:, :, None] * right[:, None]).reshape(len(points), -1), lagrange)
    sample_points = np.array(list(product(*(interval.gauss_jacobi(degree + 1)[0] for degree in degrees))))

    def in_layers(rows: Array, mode: str) -> Array:
        layers = rows.reshape(-1, in_a_layer, rows.shape[1])
        return np.pad(layers, ((0, 0), (0, width - in_a_layer), (0, 0)), mode)  # type: ignore[call-overload]

    # A spare point has no basis, and a J that can be divided by.
    return _Tables(
        sample_points=cell.from_cube(sample_points),
        interpolation=in_layers(padded(interpolation, in_a_layer), "edge"),
        basis=in_layers(padded(basis, in_a_layer, 0), "constant"),
        projector=projector,
        iterations=iterations,
    )
