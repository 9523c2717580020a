"""The acoustic cell kernels: the files that make up each one's text, and its tables."""

from dataclasses import replace

from gpudg.discrete.kinds import CellKernel
from gpudg.equations.cells import affine_tables, curved_tables, warped_tables

_ANY = ("waves/medium.cuh", "acoustic/flux.cuh", "waves/layer.cuh")
_UNWEIGHTED = "waves/unweighted.cuh"
_FLAT_FACES = (*_ANY, "cell/affine_map.cuh", "waves/flat_faces.cuh", _UNWEIGHTED)
_WARPED_FACES = (*_ANY, "cell/warped_map.cuh", "waves/warped_faces.cuh")
_CURVED_FACES = (*_ANY, "cell/curved_sweeps.cuh", "acoustic/curved_faces.cuh")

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
    files=(*_WARPED_FACES, "acoustic/warped_prism.cuh"),
    tables=warped_tables.prism_tables,
    scratch_size=warped_tables.prism_scratch,
    registers=96,
)
PYRAMID = CellKernel(
    name="pyramid",
    files=(*_WARPED_FACES, "acoustic/pyramid.cuh"),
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


def weighted(kernel: CellKernel) -> CellKernel:
    """The same for a material that varies. The warped hex and the curved cells are at their points anyway."""
    if _UNWEIGHTED not in kernel.files:
        return kernel
    at = kernel.files.index(_UNWEIGHTED)
    files = (*kernel.files[:at], "cell/curved_sweeps.cuh", "waves/weighted.cuh", *kernel.files[at + 1 :])
    return replace(kernel, files=files, registers=CURVED.registers)
