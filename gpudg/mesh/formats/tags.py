"""Groups in the formats that have only arrays of cell data: VTK's and XDMF."""

from collections.abc import Callable, Mapping

import numpy as np

from gpudg.mesh.elements import Block, Elements
from gpudg.support.arrays import Array
from gpudg.support.text import decode_name, listing

# The arrays that programs store their groups in, most telling first.
_GROUP_ARRAYS = (
    "gmsh:physical cellentityids medit:ref nastran:ref material materialids attribute name_to_read region regionid "
    "subdomains cell_tags tags group physical facet_tags netgen:index avsucd:material ugrid:ref tetgen:ref su2:tag"
)
_UNTAGGED = {"cellentityids": -1, "gmsh:physical": 0, "ugrid:ref": 0}
_BOOKKEEPING = ("vtkghost", "vtkoriginal", "vtkprocessid")  # how VTK's own arrays' names start
_MOST_GUESSED_GROUPS = 1000

# By name, each to be read when called for. One that is not a single value a cell may give None.
CellArrays = Mapping[str, Callable[[], Array | None]]


def choose_tags(elements: Elements, arrays: CellArrays) -> tuple[str, Array] | None:
    """The name and the (cells,) values of the array that holds the groups."""
    by_lower_case = {name.lower(): name for name in arrays}
    for known in _GROUP_ARRAYS.split():
        values = arrays[by_lower_case[known]]() if known in by_lower_case else None
        if values is not None and (values.dtype.kind == "S" or _are_whole(values)):
            return known, values

    others = {name: read() for name, read in arrays.items() if not name.lower().startswith(_BOOKKEEPING)}
    integers = {name: values for name, values in others.items() if values is not None and values.dtype.kind in "iu"}
    if len(integers) == 1:
        ((name, values),) = integers.items()
        if len(np.unique(values)) <= _MOST_GUESSED_GROUPS:
            elements.warn(f"groups are taken from its one integer cell array, {name.lower()!r}.")
            return name, values
    elif integers:
        elements.warn(
            f"it has several integer cell arrays ({listing(list(integers))}), so none is taken for its groups. "
            "Name the right one `material`."
        )
    return None


def join_tags(elements: Elements, block: Block, name: str, tags: Array) -> None:
    """`tags` has a number or a string for each element of the block."""
    if tags.dtype.kind != "S":
        elements.join_by_tag(block, tags.astype(np.int64), _UNTAGGED.get(name))
        return
    for label in np.unique(tags[tags != b""]):
        elements.join_by_name(block.dim, decode_name(bytes(label)), block.places[tags == label])


def _are_whole(values: Array) -> bool:
    return bool(((values == np.floor(values)) & (np.abs(values) < 2**53)).all())
