"""Every kind of cell that waves are solved on. A new kind is one more of the forms here."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gpudg.backends.kernels import SMALL_KERNELS, Kernel, cell_kernel
from gpudg.bernstein.cell import MAX_ORDER, ReferenceCell
from gpudg.bernstein.lobatto import lobatto_hexahedron
from gpudg.bernstein.shapes import HEX, PRISM, PYRAMID, SHAPE_NAMES, TET, reference
from gpudg.discrete.kinds import CellKernel, CellKind, Field, Mapping
from gpudg.discrete.rows import RowLayout
from gpudg.equations.cells import kernels
from gpudg.equations.cells.curved_maps import curved_map_sizes
from gpudg.equations.cells.curved_twin import CurvedTwin
from gpudg.equations.cells.medium import PLAIN, Medium
from gpudg.equations.cells.straight_twin import StraightTwin
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Flags, Floats, Indices, chunks

_MAP_SIZES = {Mapping.AFFINE: 9, Mapping.WARPED: 21}  # three gradients; seven monomials' coefficients
_HIGHEST_SPARSE_PYRAMID = 2  # above it an affine one's derivatives are dense, so the general kernel is the faster
HIGHEST_SINGLE_ORDER = {"tet": 8, "hex": 8, "prism": 7, "pyramid": 8}  # docs/method.md has the measurements
_LOWEST_NODAL_ORDER = 7  # of hexes in single precision
_COST_OF_A_SOLID = 1.4  # of each unknown, over a fluid's
_COST_OF_MEMORY = 0.5  # of each unknown
_COST_OF_WEIGHING = {TET: 1.4, HEX: 0.6, PRISM: 1.0}  # of each unknown that has weights
_HEXES_IN_A_CHUNK = 1 << 15


@dataclass(frozen=True, kw_only=True)
class WaveKind(CellKind):
    stretched_axes: int  # in a matched layer, the last few of r, s and t
    is_aligned: bool  # whether r, s and t run along x, y and z
    is_nodal: bool  # whether it is a hex in the basis of bernstein/lobatto.py
    medium: Medium

    def __str__(self) -> str:
        layer = f" with {self.stretched_axes} stretched" if self.is_in_layer else ""
        medium = f", {self.medium}" if self.medium != PLAIN else ""
        return f"{'aligned' if self.is_aligned else self.mapping.value} {SHAPE_NAMES[self.shape]}{layer}{medium}"

    @property
    def cell(self) -> ReferenceCell:
        return lobatto_hexahedron(self.order) if self.is_nodal else super().cell

    @property
    def has_face_settings(self) -> bool:
        """Whether its kernel follows the problem's `flux_weights` and `sends_coefficients`."""
        return self.geometry.sizes["flux_weights"] > 0

    @property
    def driven_as(self) -> list[int]:
        """A moment is a stress that must not relax, so a solid's memory takes it too."""
        driven = super().driven_as
        if self.medium.is_solid and (followed := self.medium.followed_fields):
            driven[-len(followed) :] = followed
        return driven

    def constants(self) -> dict[str, int]:
        return super().constants() | {
            "IS_ALIGNED": self.is_aligned,
            "STRETCHED_AXES": self.stretched_axes,
            "WEIGHTED_FIELDS": self.medium.weighted_fields,
        }

    def made_up_geometry(self) -> Floats:
        row = super().made_up_geometry()
        row[self.geometry.places["needs_gauss"]] = 0
        return row


@dataclass(frozen=True)
class _Form:
    """A kind, but for its order and its medium."""

    shape: int
    mapping: Mapping
    kernel: CellKernel
    cost: float
    stretched_axes: int = 0
    is_aligned: bool = False

    def at_order(self, order: int, is_nodal: bool, medium: Medium = PLAIN) -> WaveKind:
        physics = medium.physics
        memory = (Field("layer_memory", self._layer_memory(medium), is_memory=True),) if self.stretched_axes else ()
        kernel = kernels.for_a_solid(self.kernel) if medium.is_solid else self.kernel
        return WaveKind(
            shape=self.shape,
            mapping=self.mapping,
            order=order,
            fields=physics.fields + memory + medium.memory,
            trace_width=physics.channels,
            geometry=self._geometry(order, medium),
            energy=_energy,
            kernel=kernels.weighted(kernel) if medium.weighted_fields else kernel,
            twin=CurvedTwin if self.mapping is Mapping.CURVED else StraightTwin,
            cost=self._cost(medium),
            has_point_weights=medium.weighted_fields > 0,
            is_in_layer=self.stretched_axes > 0,
            stretched_axes=self.stretched_axes,
            is_aligned=self.is_aligned,
            is_nodal=is_nodal,
            medium=medium,
        )

    def _layer_memory(self, medium: Medium) -> int:
        """See kernels/waves/layer.cuh."""
        return 2 * medium.physics.channels * self.stretched_axes

    def _cost(self, medium: Medium) -> float:
        """For each unknown, those of the memory included."""
        own = medium.physics.components + self._layer_memory(medium)
        memory = len(medium.followed_fields)
        weighing = (
            _COST_OF_WEIGHING.get(self.shape, 0) * medium.weighted_fields if self.mapping is Mapping.AFFINE else 0
        )
        cost = self.cost * (_COST_OF_A_SOLID if medium.is_solid else 1)
        return (cost * own + _COST_OF_MEMORY * memory + weighing) / (own + memory)

    def _geometry(self, order: int, medium: Medium) -> RowLayout:
        faces = reference(self.shape).face_count
        is_curved = self.mapping is Mapping.CURVED
        cell_map = curved_map_sizes(self.shape, order) if is_curved else {"map": _MAP_SIZES[self.mapping]}
        settings = faces if self.kernel is kernels.AFFINE_HEX else 0
        return RowLayout(
            **cell_map,
            damping=1,
            couplings=faces,  # (1 - reflection) / 2
            flux_weights=settings,
            needs_gauss=settings,  # 1 for a face that sends values at Gauss points
            strengths=self.stretched_axes,
            shifts=self.stretched_axes,
            **medium.physics.geometry_sizes(faces, is_curved),
            **medium.geometry_sizes(order),
        )


def _energy(model: Any, cells: Indices) -> Floats:
    """A layer's memory only needs a scale."""
    kind = model.kind_of(cells[0])
    medium = kind.medium
    shares = np.ones((len(cells), kind.components))
    shares[:, : kind.seen_components] = medium.physics.compliances(model.shear_speed[cells] / model.speed[cells])
    if followed := medium.followed_fields:
        parts = model.media.relaxations(model, cells)
        held = np.abs(medium.of_each_memory(parts, "gains")) / medium.of_each_memory(parts, "poles")
        shares[:, -len(followed) :] = held * shares[:, followed]
    return shares * (0.5 / (model.impedance(cells) * model.speed[cells]))[:, None]


_ALIGNED_HEX = _Form(HEX, Mapping.AFFINE, kernels.AFFINE_HEX, cost=0.65, is_aligned=True)
_FORMS = (
    _Form(TET, Mapping.AFFINE, kernels.TET, cost=1.0),
    _Form(HEX, Mapping.AFFINE, kernels.AFFINE_HEX, cost=0.75),
    _Form(HEX, Mapping.WARPED, kernels.WARPED_HEX, cost=1.8),
    _Form(PRISM, Mapping.AFFINE, kernels.AFFINE, cost=1.1),
    _Form(PRISM, Mapping.WARPED, kernels.WARPED_PRISM, cost=2.3),
    _Form(PYRAMID, Mapping.AFFINE, kernels.AFFINE, cost=1.8),
    _Form(PYRAMID, Mapping.WARPED, kernels.PYRAMID, cost=2.2),
    _Form(TET, Mapping.CURVED, kernels.CURVED, cost=7.0),
    _Form(HEX, Mapping.CURVED, kernels.CURVED, cost=2.4),
    _Form(PRISM, Mapping.CURVED, kernels.CURVED, cost=3.5),
    _Form(PYRAMID, Mapping.CURVED, kernels.CURVED, cost=4.3),
    _ALIGNED_HEX,
    _Form(PRISM, Mapping.AFFINE, kernels.AFFINE, cost=0.9, stretched_axes=1),
    _Form(HEX, Mapping.WARPED, kernels.WARPED_HEX, cost=1.4, stretched_axes=1),
    _Form(HEX, Mapping.AFFINE, kernels.AFFINE_HEX, cost=0.65, stretched_axes=1),
    _Form(HEX, Mapping.AFFINE, kernels.AFFINE_HEX, cost=0.65, stretched_axes=2),
    _Form(HEX, Mapping.AFFINE, kernels.AFFINE_HEX, cost=0.65, stretched_axes=3),
)


def _is_used(form: _Form, order: int) -> bool:
    return (form.shape, form.mapping) != (PYRAMID, Mapping.AFFINE) or order <= _HIGHEST_SPARSE_PYRAMID


_LISTED = [(form, order) for order in range(1, MAX_ORDER + 1) for form in _FORMS if _is_used(form, order)]
_NODAL = [(form, order) for form, order in _LISTED if form.shape == HEX and order >= _LOWEST_NODAL_ORDER]
CELL_KINDS = (
    *(form.at_order(order, is_nodal=False) for form, order in _LISTED),
    *(form.at_order(order, is_nodal=True) for form, order in _NODAL),
)
# For each kind's number, that of the kind that takes its place in single precision.
IN_SINGLE_PRECISION = np.array(
    [len(_LISTED) + _NODAL.index(each) if each in _NODAL else number for number, each in enumerate(_LISTED)], np.uint8
)


def kind_for(shape: int, mapping: Mapping, order: int, stretched_axes: int = 0) -> WaveKind:
    return CELL_KINDS[_number_for(shape, mapping, order, stretched_axes)]


@cache
def in_medium(plain: WaveKind, medium: Medium) -> WaveKind:
    """Where J varies, weights must go inside the inverse of the mass matrix to keep it symmetric. Of the straight
    kernels, only the hex's can do that, or take a solid, so the curved one takes the other shapes."""
    needs_curved = (medium.weighted_fields or medium.is_solid) and plain.shape != HEX
    if needs_curved and (plain.mapping is Mapping.WARPED or plain.shape == PYRAMID):
        plain = kind_for(plain.shape, Mapping.CURVED, plain.order)
    form, _ = (_LISTED + _NODAL)[CELL_KINDS.index(plain)]
    return form.at_order(plain.order, plain.is_nodal, medium)


def _number_for(shape: int, mapping: Mapping, order: int, stretched_axes: int = 0) -> int:
    if shape == TET and mapping is Mapping.WARPED:
        mapping = Mapping.AFFINE  # four corners cannot warp a tet
    if shape == PYRAMID and mapping is Mapping.AFFINE and order > _HIGHEST_SPARSE_PYRAMID:
        mapping = Mapping.WARPED
    wanted = shape, mapping, stretched_axes
    form = next(form for form in _FORMS if (form.shape, form.mapping, form.stretched_axes) == wanted)
    return _LISTED.index((form, order))


def kind_numbers(mesh: Mesh, orders: Indices | int) -> Indices:
    """Each cell's place in CELL_KINDS. A cell that is both warped and curved is curved."""
    orders = np.broadcast_to(orders, len(mesh))
    is_curved = mesh.curves.flags(len(mesh))
    numbers = _numbers(mesh.shapes, mesh.warped, is_curved, orders, np.zeros(len(mesh), np.int8))
    aligned_by_order = np.array([_LISTED.index((_ALIGNED_HEX, order)) for order in range(1, MAX_ORDER + 1)])
    hexes = np.flatnonzero((mesh.shapes == HEX) & ~mesh.warped & ~is_curved)
    for part in chunks(len(hexes), _HEXES_IN_A_CHUNK):
        aligned = hexes[part][mesh.straight(hexes[part]).is_aligned()]
        numbers[aligned] = aligned_by_order[orders[aligned] - 1]
    return numbers


def layer_kind_numbers(shapes: Indices, is_warped: Flags, order: int, stretched_axes: Indices) -> Indices:
    """The same for the cells of a matched layer."""
    return _numbers(shapes, is_warped, np.zeros_like(is_warped), np.full(len(shapes), order), stretched_axes)


def _numbers(shapes: Indices, is_warped: Flags, is_curved: Flags, orders: Indices, stretched_axes: Indices) -> Indices:
    mappings = (Mapping.AFFINE, Mapping.WARPED, Mapping.CURVED)
    sizes = (len(SHAPE_NAMES), len(mappings), MAX_ORDER + 1, 4)
    keys = np.ravel_multi_index((shapes, np.where(is_curved, 2, is_warped), orders, stretched_axes), sizes)
    by_key = np.zeros(np.prod(sizes), np.uint8)
    for key in np.flatnonzero(np.bincount(keys)):
        shape, mapping, order, axes = map(int, np.unravel_index(key, sizes))
        by_key[key] = _number_for(shape, mappings[mapping], order, axes)
    return by_key[keys]


def usable_kinds(order: int, precision: str) -> list[WaveKind]:
    numbers = [number for number, (_, own_order) in enumerate(_LISTED) if own_order == order]
    if precision == "double":
        return [CELL_KINDS[number] for number in numbers]
    kinds = [CELL_KINDS[number] for number in IN_SINGLE_PRECISION[numbers]]
    return [kind for kind in kinds if order <= HIGHEST_SINGLE_ORDER[SHAPE_NAMES[kind.shape]]]


def all_kernels(orders: Iterable[int], precision: str) -> list[Kernel]:
    """Every kernel that a run at these orders could need."""
    return [*SMALL_KERNELS, *(cell_kernel(kind) for order in orders for kind in usable_kinds(order, precision))]
