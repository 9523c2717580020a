"""Abaqus input decks: each instance of a part in its place, with element sets and surfaces as groups."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gpudg.mesh.elements import Block, Elements
from gpudg.mesh.formats.abaqus_deck import Deck, NamedSet, Scope, SetEntry, number_rows, read_deck
from gpudg.mesh.formats.cursors import DamagedError, whole
from gpudg.mesh.formats.parts import append_points, join_parts
from gpudg.mesh.formats.sides import SIDES, add_faces, add_sides, outer_sides
from gpudg.mesh.formats.source import Source
from gpudg.support.arrays import Array, distinct, find_sorted
from gpudg.support.text import listing

_SHEET_SIDES = ("SPOS", "SNEG", "")
_NO_PLACES = np.zeros(0, np.int64)


def read_abaqus(source: Source) -> Elements:
    deck = read_deck(source)
    elements = Elements(str(source.path))
    placed = [_place(elements, scope, _part_of(elements, deck, scope)) for scope in _instances(elements, deck)]
    top = _place(elements, deck.top, Scope())
    _Groups(elements, top, placed).add()
    if merged := join_parts(elements):
        elements.warn(f"its instances touch, and are joined at {merged} nodes, so that sound passes between them.")
    if deck.node_surfaces:
        elements.warn(f"the surfaces {listing(deck.node_surfaces)} are of nodes, so they cannot take a condition.")
    return elements


@dataclass(eq=False, kw_only=True)
class _Placed:
    """A scope whose elements have been added."""

    name: str
    sets: dict[str, NamedSet]
    surfaces: dict[str, NamedSet]
    blocks: list[Block]
    resolved: dict[str, Array | None] = field(default_factory=dict)  # each set's places; None while it is found

    @cached_property
    def numbers_and_places(self) -> tuple[Array, Array]:
        """Sorted by the numbers."""
        numbers = np.concatenate([_NO_PLACES, *(block.numbers for block in self.blocks)])
        places = np.concatenate([_NO_PLACES, *(block.places for block in self.blocks)])
        order = np.argsort(numbers)
        return numbers[order], places[order]


def _instances(elements: Elements, deck: Deck) -> list[Scope]:
    """A part counts once for each instance. But meshers write a lone part with no assembly at all."""
    if deck.instances or not deck.parts:
        return deck.instances
    if len(deck.parts) > 1:
        raise elements.error("has several parts and no instance of any. Add an *Assembly that places them.")
    return [Scope(part.name, part=key) for key, part in deck.parts.items()]


def _part_of(elements: Elements, deck: Deck, instance: Scope) -> Scope:
    if instance.part not in deck.parts:
        raise elements.error(f"the instance {instance.name!r} is of a part that it does not define. Add that part.")
    return deck.parts[instance.part]


def _place(elements: Elements, scope: Scope, part: Scope) -> _Placed:
    """An instance may hold its mesh itself, rather than take it from its part."""
    lists = [*part.elements, *scope.elements]
    blocks = []
    if lists:
        table = np.concatenate([np.zeros((0, 4)), *part.nodes, *scope.nodes])
        first_point = append_points(elements, _moved(table[:, 1:], scope.moves))
        # Of a node that is given twice, the last counts.
        labels, from_the_end = np.unique(whole(table[::-1, 0]), return_index=True)
        for each in lists:
            found, is_known = find_sorted(labels, each.nodes)
            if not is_known.all():
                row, column = np.argwhere(~is_known)[0]
                raise DamagedError(
                    f"element {each.numbers[row]} uses node {each.nodes[row, column]}, which is not there"
                )
            blocks.append(elements.add(each.kind, first_point + len(table) - 1 - from_the_end[found], each.numbers))
    return _Placed(name=scope.name, sets=part.sets | scope.sets, surfaces=part.surfaces | scope.surfaces, blocks=blocks)


def _moved(points: Array, moves: bytes) -> Array:
    """By a translation, and then by a rotation in degrees about the axis through two points."""
    from scipy.spatial.transform import Rotation

    rows = number_rows(moves, 7)
    if len(rows) > 2 or rows[:1, 3:].any():
        raise DamagedError("an instance is not placed by a line of translation and then one of rotation")
    if len(rows) and rows[0].any():
        points = points + rows[0, :3]
    if len(rows) == 2 and rows[1, 6]:
        start = rows[1, :3]
        axis = rows[1, 3:6] - rows[1, :3]
        turn = Rotation.from_rotvec(np.radians(rows[1, 6]) * axis / np.linalg.norm(axis))
        points = start + turn.apply(points - start)
    return points


class _Groups:
    def __init__(self, elements: Elements, top: _Placed, instances: list[_Placed]) -> None:
        self._elements = elements
        self._top = top
        self._instances = instances
        self._by_name = {instance.name.upper(): instance for instance in instances}
        self._blocks = list(elements.blocks)

    def add(self) -> None:
        scopes = [*self._instances, self._top]
        surface_names = {
            self._shown_name(scope, named, "surfaces") for scope in scopes for named in scope.surfaces.values()
        }
        for scope in scopes:
            for key, named in scope.sets.items():
                if named.is_group:
                    self._add_set(self._shown_name(scope, named, "sets"), self._set_places(scope, key), surface_names)
        for scope in scopes:
            for named in scope.surfaces.values():
                for entry in named.entries:
                    self._add_surface(self._shown_name(scope, named, "surfaces"), entry, self._places(scope, entry))

    def _shown_name(self, scope: _Placed, named: NamedSet, table: str) -> str:
        """As Abaqus has it, like ROOM-1.AIR; but with one instance, a name that is not ambiguous stands alone."""
        is_ambiguous = len(self._instances) > 1 or named.name.upper() in getattr(self._top, table)
        return f"{scope.name}.{named.name}" if scope is not self._top and is_ambiguous else named.name

    def _add_set(self, name: str, places: Array, surface_names: set[str]) -> None:
        for block in self._blocks:
            shown = f"{name} (set)" if block.dim == 2 and name in surface_names else name
            self._elements.join_by_name(block.dim, shown, block.places[np.isin(block.places, places)])

    def _add_surface(self, name: str, entry: SetEntry, places: Array) -> None:
        elements = self._elements
        for block in self._blocks:
            rows = np.flatnonzero(np.isin(block.places, places))
            if not len(rows):
                continue
            sides = {f"S{number}": corners for number, corners in enumerate(SIDES.get(block.kind, ()), 1)}
            if block.dim == 2 and entry.side in _SHEET_SIDES:
                elements.join_by_name(2, name, block.places[rows])
            elif entry.side in sides:
                elements.join_by_name(2, name, add_sides(elements, block, rows, sides[entry.side]))
            elif entry.side == "":  # the free faces
                nodes, owners = self._outer_sides
                elements.join_by_name(2, name, add_faces(elements, nodes[np.isin(owners, block.places[rows])]))
            else:
                raise elements.error(f"surface {name!r} has the side {entry.side[:20]}. Use S1, S2 and so on, or none.")

    @cached_property
    def _outer_sides(self) -> tuple[Array, Array]:
        return outer_sides(self._blocks)

    def _set_places(self, scope: _Placed, key: str) -> Array:
        if key not in scope.resolved:
            scope.resolved[key] = None
            parts = [self._places(scope, entry) for entry in scope.sets[key].entries]
            scope.resolved[key] = distinct(np.concatenate([_NO_PLACES, *parts]))
        places = scope.resolved[key]
        return _NO_PLACES if places is None else places  # a set may list itself

    def _places(self, scope: _Placed, entry: SetEntry) -> Array:
        if entry.instance:
            scope = self._instance(entry.instance)
        elif scope is self._top and not scope.blocks and len(self._instances) == 1 and not entry.names:
            scope = self._instances[0]
        numbers, places = scope.numbers_and_places
        found, is_known = find_sorted(numbers, entry.numbers)  # the rest are lines and points
        parts = [places[found[is_known]]]
        for first, last, step in entry.spans.tolist():
            span = slice(np.searchsorted(numbers, first), np.searchsorted(numbers, last, side="right"))
            parts.append(places[span][(numbers[span] - first) % max(step, 1) == 0])
        return np.concatenate([*parts, *self._named_places(scope, entry.names)])

    def _named_places(self, scope: _Placed, names: tuple[str, ...]) -> list[Array]:
        """Each is a set of this scope, or an instance's set or element."""
        parts = []
        numbers_by_instance: dict[str, list[int]] = {}
        for name in dict.fromkeys(names):
            instance, _, own_name = name.rpartition(".")
            if name in scope.sets:
                parts.append(self._set_places(scope, name))
            elif instance and own_name.isdecimal():
                numbers_by_instance.setdefault(instance, []).append(int(own_name))
            else:
                owner = self._instance(instance) if instance else next(iter(self._instances), scope)
                if own_name not in owner.sets or (not instance and len(self._instances) > 1):
                    raise self._elements.error(f"refers to the set {name[:80]!r}, which it does not define. Add it.")
                parts.append(self._set_places(owner, own_name))
        for instance, numbers in numbers_by_instance.items():
            parts.append(self._places(scope, SetEntry(numbers=np.array(numbers), instance=instance)))
        return parts

    def _instance(self, name: str) -> _Placed:
        if name not in self._by_name:
            raise self._elements.error(f"refers to the instance {name[:80]!r}, which it does not define. Add it.")
        return self._by_name[name]
