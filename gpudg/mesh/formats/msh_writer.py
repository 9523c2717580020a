"""Writing elements as a Gmsh file."""

import struct
from pathlib import Path

import numpy as np

from gpudg.mesh.elements import Block, Elements
from gpudg.mesh.formats.msh import ELEMENT_TYPES
from gpudg.support.arrays import Array

_GMSH_TYPES = {kind_and_count: number for number, kind_and_count in ELEMENT_TYPES.items()}
_LONGEST_NAME = 110  # bytes; Gmsh takes 127


def write_msh(path: Path, elements: Elements) -> Path:
    """Binary MSH 4.1, with an entity for each block and set of groups."""
    first = int(elements.node_numbers is None)  # Gmsh counts from 1
    node_numbers = 1 + np.arange(len(elements.points)) if elements.node_numbers is None else elements.node_numbers
    entities = _entities(elements)
    names = "".join(f'{dim} {tag} "{name}"\n' for (dim, tag), name in names_for_gmsh(elements.names).items())
    nodes = len(elements.points)
    surfaces = sum(block.dim == 2 for block, _, _ in entities)
    with open(path, "wb") as file:
        file.write(b"$MeshFormat\n4.1 1 8\n\1\0\0\0\n$EndMeshFormat\n")
        file.write(f"$PhysicalNames\n{len(elements.names)}\n{names}$EndPhysicalNames\n".encode())
        file.write(b"$Entities\n" + struct.pack("<4q", 0, 0, surfaces, len(entities) - surfaces))
        for number, (_, _, tags) in enumerate(entities, 1):
            file.write(struct.pack(f"<i6dq{len(tags)}iq", number, *[0] * 6, len(tags), *tags, 0))
        file.write(b"\n$EndEntities\n$Nodes\n" + struct.pack("<4q3iq", 1, nodes, 1, nodes, 3, len(entities), 0, nodes))
        file.write(node_numbers.astype("<i8").tobytes() + elements.points.astype("<f8").tobytes())
        file.write(b"\n$EndNodes\n$Elements\n" + struct.pack("<4q", len(entities), elements.count, 1, elements.count))
        for number, (block, rows, _) in enumerate(entities, 1):
            file.write(
                struct.pack("<3iq", block.dim, number, _GMSH_TYPES[block.kind, block.nodes.shape[1]], rows.sum())
            )
            file.write(np.column_stack([block.numbers[rows], first + block.nodes[rows]]).astype("<i8").tobytes())
        file.write(b"\n$EndElements\n")
    return path


def names_for_gmsh(names: dict[tuple[int, int], str]) -> dict[tuple[int, int], str]:
    """The format has no escapes, so what would end a name, a line or a section is replaced. Names stay distinct."""
    found: dict[tuple[int, int], str] = {}
    for (dim, tag), name in names.items():
        plain = "".join(each if each.isprintable() else " " for each in name.replace('"', "'").replace("$", "_"))
        plain = plain.encode()[:_LONGEST_NAME].decode(errors="ignore")
        while plain != name and (plain in names.values() or plain in found.values()):
            plain += f"_{tag}"
        found[dim, tag] = plain
    return found


def _entities(elements: Elements) -> list[tuple[Block, Array, list[int]]]:
    """Each is some rows of a block, and the tags of the groups that they are all in."""
    sets: list[list[int]] = [[]]
    set_of = np.zeros(elements.count, np.int64)
    for (_, tag), parts in elements.members.items():
        places = np.concatenate(parts)
        earlier, numbers = np.unique(set_of[places], return_inverse=True)
        set_of[places] = len(sets) + numbers
        sets += [[*sets[each], tag] for each in earlier.tolist()]
    return [
        (block, set_of[block.places] == each, sets[each])
        for block in sorted(elements.blocks, key=lambda block: block.dim)
        for each in np.unique(set_of[block.places]).tolist()
    ]
