"""Every kind of cell that the acoustic equations are solved on. A new kind is added here."""

from collections.abc import Iterable

import numpy as np

from gpudg.backends.kernels import SMALL_KERNELS, Kernel, cell_kernel
from gpudg.bernstein.shapes import HEX, PRISM, PYRAMID, TET
from gpudg.discrete.kinds import CellKernel, CellKind, Mapping
from gpudg.equations.acoustic.cells import affine_tables as affine
from gpudg.equations.acoustic.cells import curved_tables as curved
from gpudg.equations.acoustic.cells import warped_tables as warped
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array, chunks

FIELDS = 4  # p and the three components of Z u

_ANY_CELL = ("algebra", "update", "block", "layer")
_FLAT_FACES = (*_ANY_CELL, "flat_faces")
_WARPED_FACES = (*_ANY_CELL, "warped_faces")

_TET = CellKernel("tet", _FLAT_FACES, affine.tet_tables, affine.tet_scratch, registers=64)
_AFFINE = CellKernel("affine", _FLAT_FACES, affine.sparse_tables, affine.sparse_scratch)
_AFFINE_HEX = CellKernel("affine_hex", _FLAT_FACES, affine.hex_tables, affine.hex_scratch)
_WARPED_HEX = CellKernel("warped_hex", _WARPED_FACES, warped.hex_tables, warped.hex_scratch)
_WARPED_PRISM = CellKernel("warped_prism", _WARPED_FACES, warped.prism_tables, warped.prism_scratch, registers=96)
_PYRAMID = CellKernel("pyramid", _WARPED_FACES, warped.pyramid_tables, warped.pyramid_scratch, lanes_in_full_warps=8)
_CURVED = CellKernel("curved", (*_ANY_CELL, "curved_sweeps", "curved_faces"), curved.tables, curved.scratch)


def _in_layer(shape: int, mapping: Mapping, kernel: CellKernel, axes: int, cost: float) -> CellKind:
    fields = FIELDS + 2 * axes  # see kernels/cells/layer.cuh
    return CellKind(
        shape=shape,
        mapping=mapping,
        fields=fields,
        kernel=kernel,
        cost=cost,
        stretched_axes=axes,
        has_face_settings=kernel is _AFFINE_HEX,
    )


_ALIGNED_HEX = CellKind(
    shape=HEX,
    mapping=Mapping.AFFINE,
    fields=FIELDS,
    kernel=_AFFINE_HEX,
    cost=0.65,
    is_aligned=True,
    has_face_settings=True,
)
CELL_KINDS = (
    CellKind(shape=TET, mapping=Mapping.AFFINE, fields=FIELDS, kernel=_TET, cost=1.0),
    CellKind(shape=HEX, mapping=Mapping.AFFINE, fields=FIELDS, kernel=_AFFINE_HEX, cost=0.75, has_face_settings=True),
    CellKind(shape=HEX, mapping=Mapping.WARPED, fields=FIELDS, kernel=_WARPED_HEX, cost=1.8),
    CellKind(shape=PRISM, mapping=Mapping.AFFINE, fields=FIELDS, kernel=_AFFINE, cost=1.1),
    CellKind(shape=PRISM, mapping=Mapping.WARPED, fields=FIELDS, kernel=_WARPED_PRISM, cost=2.3),
    CellKind(shape=PYRAMID, mapping=Mapping.AFFINE, fields=FIELDS, kernel=_AFFINE, cost=1.8),
    CellKind(shape=PYRAMID, mapping=Mapping.WARPED, fields=FIELDS, kernel=_PYRAMID, cost=2.2),
    CellKind(shape=TET, mapping=Mapping.CURVED, fields=FIELDS, kernel=_CURVED, cost=7.0),
    CellKind(shape=HEX, mapping=Mapping.CURVED, fields=FIELDS, kernel=_CURVED, cost=2.4),
    CellKind(shape=PRISM, mapping=Mapping.CURVED, fields=FIELDS, kernel=_CURVED, cost=3.5),
    CellKind(shape=PYRAMID, mapping=Mapping.CURVED, fields=FIELDS, kernel=_CURVED, cost=4.3),
    _ALIGNED_HEX,
    _in_layer(PRISM, Mapping.AFFINE, _AFFINE, axes=1, cost=0.9),
    _in_layer(HEX, Mapping.WARPED, _WARPED_HEX, axes=1, cost=1.4),
    _in_layer(HEX, Mapping.AFFINE, _AFFINE_HEX, axes=1, cost=0.65),
    _in_layer(HEX, Mapping.AFFINE, _AFFINE_HEX, axes=2, cost=0.65),
    _in_layer(HEX, Mapping.AFFINE, _AFFINE_HEX, axes=3, cost=0.65),
)


def kind_for(shape: int, mapping: Mapping, order: int, stretched_axes: int = 0) -> CellKind:
    if shape == TET and mapping is Mapping.WARPED:
        mapping = Mapping.AFFINE  # four corners cannot warp a tet
    if shape == PYRAMID and mapping is Mapping.AFFINE and order >= 3:
        mapping = Mapping.WARPED  # its derivatives are dense, so the general kernel is the faster one
    wanted = shape, mapping, stretched_axes
    return next(kind for kind in CELL_KINDS if (kind.shape, kind.mapping, kind.stretched_axes) == wanted)


def kind_numbers(mesh: Mesh, order: int) -> Array:
    """Each cell's place in CELL_KINDS. A cell that is both warped and curved is curved."""
    shapes = mesh.shapes
    is_warped = mesh.warped
    is_curved = mesh.curves.flags(len(mesh))
    numbers = np.zeros(len(shapes), np.uint8)
    for shape in np.unique(shapes).tolist():
        for mapping, has_it in ((Mapping.AFFINE, ~is_warped), (Mapping.WARPED, is_warped), (Mapping.CURVED, is_curved)):
            numbers[(shapes == shape) & has_it] = CELL_KINDS.index(kind_for(shape, mapping, order))
    hexes = np.flatnonzero((shapes == HEX) & ~is_warped & ~is_curved)
    for part in chunks(len(hexes), 1 << 15):
        numbers[hexes[part][mesh.straight(hexes[part]).is_aligned()]] = CELL_KINDS.index(_ALIGNED_HEX)
    return numbers


def layer_kind_numbers(shapes: Array, is_warped: Array, stretched_axes: Array) -> Array:
    """The same for the cells of a matched layer."""
    numbers = np.zeros(len(shapes), np.uint8)
    for number, kind in enumerate(CELL_KINDS):
        has_its_mapping = is_warped == (kind.mapping is Mapping.WARPED)
        numbers[(shapes == kind.shape) & has_its_mapping & (stretched_axes == kind.stretched_axes)] = number
    return numbers


def all_kernels(orders: Iterable[int]) -> list[Kernel]:
    """Every kernel that a run at one of these orders could need."""
    used = [
        (kind if kind.is_aligned else kind_for(kind.shape, kind.mapping, order, kind.stretched_axes), order)
        for order in orders
        for kind in CELL_KINDS
    ]
    return [*SMALL_KERNELS, *(cell_kernel(kind, order) for kind, order in dict.fromkeys(used))]
