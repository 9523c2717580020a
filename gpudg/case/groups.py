"""Matching a case's entries to a mesh's groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpudg.case.problems import Key, Problems
from gpudg.mesh.faces import SIDES
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array, distinct
from gpudg.support.text import position, suggestion

UNASSIGNED = -1
_KINDS = {3: "volume", 2: "surface"}


def find_members(mesh: Mesh, dim: int, name: str, key: Key, problems: Problems) -> Array | None:
    """The cells or faces of a group, named exactly, by number, or in another case if that is unambiguous."""
    groups = [group for group in mesh.groups if group.dim == dim]
    number = int(name) if name.isdecimal() and len(name) < 20 else None
    found = (
        [group for group in groups if group.name and group.name == name]
        or [group for group in groups if group.tag == number]
        or [group for group in groups if group.name and group.name.casefold() == name.casefold()]
    )
    others = {other.casefold(): names for other, names in mesh.other_names.items() if dim == 2}
    if not found and name.casefold() in others:
        meant = [group.members for group in groups if group.name in others[name.casefold()]]
        return distinct(np.concatenate([np.zeros(0, int), *meant]))
    if len({group.name for group in found}) > 1:
        problems.add(key, f"could be {' or '.join(group.label for group in found)}. Spell it exactly.")
    elif any(group.strays for group in found):
        strays = sum(group.strays for group in found)
        problems.add(key, f"{strays} of this group's elements are not faces of any cell. Mesh it with the volume.")
    elif found:
        return distinct(np.concatenate([group.members for group in found]))
    else:
        other = any(group.dim != dim and group.name.casefold() == name.casefold() for group in mesh.groups)
        hint = f" It is a {_KINDS[5 - dim]} group." if other else suggestion(name, (g.name for g in groups))
        known = ", ".join(group.label for group in groups[:60]) or "none, so use `default`"
        problems.add(key, f"{mesh.source} has no {_KINDS[dim]} group {name!r}.{hint} It has: {known}.")
    return None


class Assignment:
    """Which entry of `materials` or `boundaries` each cell or face has."""

    def __init__(self, mesh: Mesh, section: str, entries: Mapping[str, Any], problems: Problems) -> None:
        self.mesh = mesh
        self.section = section
        self.problems = problems
        self.names = list(entries)
        self.values = list(entries.values())
        self.dim = 3 if section == "materials" else 2
        self.entry = np.full(len(mesh) if self.dim == 3 else SIDES * len(mesh), UNASSIGNED, np.int32)

    def claim(self, name: str, members: Array) -> None:
        number = self.names.index(name)
        for rival in distinct(self.entry[members]).tolist():
            if rival != UNASSIGNED and self.values[rival] != self.values[number]:
                shared = members[self.entry[members] == rival]
                self.problems.add(
                    (self.section, name),
                    f"conflicts with {self.names[rival]!r} on {self._describe(shared)}. Give them one entry.",
                )
        self.entry[members] = number

    def fill(self, needed: Array) -> None:
        """Gives `default` to those of the needed cells or faces that have no entry."""
        bare = needed[self.entry[needed] == UNASSIGNED]
        if "default" in self.names:
            self.entry[bare] = self.names.index("default")
        elif len(bare):
            groups = [g.label for g in self.mesh.groups if g.dim == self.dim and np.isin(g.members, bare).any()]
            within = f"They are in {', '.join(groups[:20])}. Add entries for them, or" if groups else "Add"
            self.problems.add((self.section,), f"no entry covers {self._describe(bare)}. {within} a `default`.")

    def _describe(self, members: Array) -> str:
        nodes = self.mesh.corners[members[:1]] if self.dim == 3 else self.mesh.face_nodes(members[:1])
        centre = self.mesh.points[nodes[0]].mean(axis=0)
        return f"{len(members)} {'cells' if self.dim == 3 else 'faces'}, one at {position(centre)}"
