"""The cell kernels: the files that make up each one's text, and its tables. They are listed as a plain fluid has
them."""

from dataclasses import replace

from gpudg.discrete.kinds import CellKernel
from gpudg.equations.cells import affine_tables, curved_tables, warped_tables

_ANY = ("waves/channels.cuh", "acoustic/physics.cuh", "waves/medium.cuh", "waves/cells.cuh", "waves/layer.cuh")
_UNWEIGHTED = "waves/unweighted.cuh"
_FLAT_FACES = (*_ANY, "cell/affine_map.cuh", "waves/flat_faces.cuh", _UNWEIGHTED)
_WARPED_FACES = (*_ANY, "cell/warped_map.cuh", "waves/warped_faces.cuh")
_CURVED_FACES = (*_ANY, "cell/curved_sweeps.cuh", "waves/curved_faces.cuh", "acoustic/curved_faces.cuh")
_REGISTERS_OF_A_SOLID = 255

TET = CellKernel(
    name="tet",
    files=(*_FLAT_FACES, "waves/tet.cuh"),
    tables=affine_tables.tet_tables,
    scratch_size=affine_tables.tet_scratch,
    registers=64,
)
AFFINE = CellKernel(
    name="affine",
    files=(*_FLAT_FACES, "waves/affine.cuh"),
    tables=affine_tables.sparse_tables,
    scratch_size=affine_tables.sparse_scratch,
)
AFFINE_HEX = CellKernel(
    name="affine_hex",
    files=(*_FLAT_FACES, "waves/affine_hex.cuh"),
    tables=affine_tables.hex_tables,
    scratch_size=affine_tables.hex_scratch,
)
WARPED_HEX = CellKernel(
    name="warped_hex",
    files=(*_WARPED_FACES, "waves/warped_hex.cuh"),
    tables=warped_tables.hex_tables,
    scratch_size=warped_tables.hex_scratch,
)
WARPED_PRISM = CellKernel(
    name="warped_prism",
    files=(*_WARPED_FACES, "acoustic/warped_jumps.cuh", "acoustic/warped_prism.cuh"),
    tables=warped_tables.prism_tables,
    scratch_size=warped_tables.prism_scratch,
    registers=96,
)
PYRAMID = CellKernel(
    name="pyramid",
    files=(*_WARPED_FACES, "acoustic/warped_jumps.cuh", "acoustic/pyramid.cuh"),
    tables=warped_tables.pyramid_tables,
    scratch_size=warped_tables.pyramid_scratch,
    lanes_in_full_warps=8,
)
CURVED = CellKernel(
    name="curved",
    files=(*_CURVED_FACES, "waves/curved.cuh"),
    tables=curved_tables.tables,
    scratch_size=curved_tables.scratch,
)


def for_a_solid(kernel: CellKernel) -> CellKernel:
    """Any but the two that are a fluid's alone."""
    files = tuple(name.replace("acoustic/", "elastic/") for name in kernel.files)
    return replace(kernel, files=files, registers=_REGISTERS_OF_A_SOLID)


def weighted(kernel: CellKernel) -> CellKernel:
    """The same for a material that varies. The warped hex and the curved cells are at their points anyway."""
    if _UNWEIGHTED not in kernel.files:
        return kernel
    at = kernel.files.index(_UNWEIGHTED)
    files = (*kernel.files[:at], "cell/curved_sweeps.cuh", "waves/weighted.cuh", *kernel.files[at + 1 :])
    return replace(kernel, files=files, registers=max(kernel.registers, CURVED.registers))
