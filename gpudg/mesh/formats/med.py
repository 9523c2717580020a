"""Salome's MED, with its named groups. Fields are passed over."""

import h5py
import numpy as np

from gpudg.mesh.elements import Block, Elements
from gpudg.mesh.formats.cursors import DamagedError, whole
from gpudg.mesh.formats.records import alike
from gpudg.mesh.formats.source import Source, attribute_text, read_dataset
from gpudg.support.arrays import Array
from gpudg.support.text import listing

# Each cell type's node count, by kind.
_TYPES_BY_KIND = {
    "triangle": {"TR3": 3, "TR6": 6, "TR7": 7},
    "quad": {"QU4": 4, "QU8": 8, "QU9": 9},
    "tet": {"TE4": 4, "T10": 10},
    "hex": {"HE8": 8, "H20": 20, "H27": 27},
    "prism": {"PE6": 6, "P15": 15, "P18": 18},
    "pyramid": {"PY5": 5, "P13": 13},
}
_KINDS = {name: kind for kind, types in _TYPES_BY_KIND.items() for name in types}
_POINTS_AND_LINES = ("PO1", "SE2", "SE3", "SE4")


def read_med(source: Source) -> Elements:
    elements = Elements(str(source.path))
    with source.hdf5() as file:
        names = list(file["ENS_MAA"])
        if len(names) != 1:
            raise elements.error(f"holds {len(names)} meshes ({listing(names)}). Export the one that you want.")
        mesh = file["ENS_MAA"][names[0]]
        if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0):
            raise elements.error("is a structured mesh, or not in Cartesian coordinates. Export it as unstructured.")
        if "NOE" not in mesh and len(mesh) != 1:
            raise elements.error("has a mesh that changes with time. Export one step of it.")
        step = mesh if "NOE" in mesh else next(iter(mesh.values()))
        # Arrays are stored one column after another.
        elements.points = read_dataset(step["NOE/COO"]).reshape(int(mesh.attrs.get("ESP", 3)), -1).T
        elements.node_numbers = np.arange(len(elements.points)) + 1

        family_folder = step["FAS"] if "FAS" in step else file.get(f"FAS/{names[0]}", {})
        families = _families(family_folder.get("ELEME", {}))
        for section in ("MAI", "FAC"):  # cells, and faces that are stored apart from them
            for type_name, cells in step.get(section, {}).items():
                block = _add_cells(elements, type_name, cells)
                if block is not None and "FAM" in cells:
                    _join_families(elements, block, read_dataset(cells["FAM"]), families)
    return elements


def _add_cells(elements: Elements, type_name: str, cells: h5py.Group) -> Block | None:
    if type_name in _POINTS_AND_LINES:
        elements.count += int(cells["NOD"].attrs.get("NBR", 0))
        return None
    if type_name not in _KINDS:
        raise elements.polyhedra_error(f"MED's type {type_name[:20]}")
    if "NOD" not in cells:
        raise elements.error("gives its cells by their faces. Export it with nodal connectivity.")
    kind = _KINDS[type_name]
    return elements.add(kind, whole(read_dataset(cells["NOD"])).reshape(_TYPES_BY_KIND[kind][type_name], -1).T)


def _families(folder: h5py.Group) -> dict[int, list[str]]:
    """A family is the cells that are in the same groups. For each one's number, the names of those."""
    return {
        int(family.attrs["NUM"]): [attribute_text(np.asarray(row).tobytes()) for row in read_dataset(family["GRO/NOM"])]
        for family in folder.values()
        if "GRO" in family
    }


def _join_families(elements: Elements, block: Block, numbers: Array, families: dict[int, list[str]]) -> None:
    if numbers.shape != block.places.shape:
        raise DamagedError("its cells and their families differ in number")
    for rows in alike(numbers):
        for name in families.get(int(numbers[rows[0]]), []):
            elements.join_by_name(block.dim, name, block.places[rows])
