"""From a reader's elements to a checked, connected mesh."""

from dataclasses import replace

import numpy as np

from gpudg.bernstein.shapes import HEX, SHAPE_NAMES, SHAPES, TET, reference
from gpudg.mesh.checks.cracks import refuse_cracks
from gpudg.mesh.checks.curving import refuse_inverted_cells, refuse_mismatched_faces
from gpudg.mesh.connect import connect, connected_pieces, find_faces, first_copies
from gpudg.mesh.curved.curvature import Curvature
from gpudg.mesh.curved.curves import Curves
from gpudg.mesh.elements import CORNER_COUNTS, Block, Elements
from gpudg.mesh.geometry import Geometry, determinants
from gpudg.mesh.mesh import Group, Mesh
from gpudg.support.arrays import Array, chunks, distinct
from gpudg.support.text import position

# Mirror images: a hex or pyramid swaps a and b, a tet or prism swaps its second and third vertices.
_MIRRORS = np.array([[0, 2, 1, 1, 4, 6, 5, 5], [0, 2, 1, 3, 4, 6, 5, 7]] * 2)
_FLAT = 1e-11  # of the Jacobian, against the cell's size cubed
_LARGEST_COORDINATE = 1e30


def assemble(elements: Elements, scale: float = 1.0, curved: bool = True) -> Mesh:
    """Without `curved`, high-order cells are read by their corners."""
    if not elements.blocks and not len(elements.points):
        raise elements.error("has no nodes and no cells. Mesh the geometry, and select all of it, before saving it.")
    points = _points(elements, scale)
    blocks = _by_point_position(elements, len(points))
    solid = [block for block in blocks if block.dim == 3]
    if not solid:
        raise elements.flat_error()
    places = np.concatenate([block.places for block in solid])
    order = np.argsort(places, kind="stable")
    shapes = np.concatenate([np.full(len(b.nodes), SHAPE_NAMES.index(b.kind), np.uint8) for b in solid])[order]
    corners = np.concatenate([b.nodes[:, reference(SHAPE_NAMES.index(b.kind)).corner_vertices] for b in solid])[order]
    numbers = np.concatenate([block.numbers for block in solid])[order]

    # MSH 2.2 repeats a cell for each group that it is in.
    first = first_copies(corners)
    kept = first == np.arange(len(first))
    member = np.full(elements.count, -1)
    member[places[order]] = (np.cumsum(kept) - 1)[first]
    defined_at = np.full(elements.count, -1)
    defined_at[places[order][kept]] = np.arange(kept.sum())
    shapes = shapes[kept]
    corners = corners[kept]
    numbers = numbers[kept]

    signed_volumes, warped = _orient(elements, points, shapes, corners, numbers)
    neighbours, orientations = connect(elements.source, points, shapes, corners, numbers)
    mesh = Mesh(
        source=elements.source,
        points=points,
        shapes=shapes,
        corners=corners,
        numbers=numbers,
        volumes=np.abs(signed_volumes),
        straight_volume=float(np.abs(signed_volumes).sum()),
        warped=warped,
        neighbours=neighbours,
        orientations=orientations,
        groups=(),
        warnings=(),
    )
    pieces = connected_pieces(neighbours)
    refuse_cracks(mesh, pieces)

    surfaces = [block for block in blocks if block.dim == 2]
    if surfaces:
        nodes = [block.nodes[:, [0, 1, 2, CORNER_COUNTS[block.kind] - 1]] for block in surfaces]
        member[np.concatenate([block.places for block in surfaces])] = find_faces(mesh, np.concatenate(nodes))
    groups, lost = _groups(elements, member)
    curvature = Curvature(points, solid, defined_at, elements.node_order, len(mesh))
    mesh = replace(mesh, groups=groups, file_has_curves=bool(curvature.is_curved.any()))
    straightened = []
    if mesh.file_has_curves and curved and curvature.can_be_followed:
        mesh = _bent(mesh, curvature.curves(is_mirrored=signed_volumes < 0))
    elif mesh.file_has_curves:
        straightened = [curvature.straightening_warning(corners)]
    warnings = elements.warnings + unit_warnings(elements.stated_scale, scale) + straightened + lost
    warnings += _pieces_warning(mesh, pieces)
    return replace(
        mesh, stated_scale=elements.stated_scale, warnings=tuple(f"{elements.source}: {text}" for text in warnings)
    )


def unit_warnings(stated: float | None, scale: float) -> list[str]:
    if not stated or abs(scale / stated - 1) < 1e-4:
        return []
    return [
        f"says that its unit is {stated:g} m, but it is read with a scale of {scale:g}. If the file is right, set "
        f"mesh.scale to {stated:g}."
    ]


def _bent(straight: Mesh, curves: Curves) -> Mesh:
    mesh = replace(straight, curves=curves, volumes=straight.volumes.copy())
    refuse_mismatched_faces(mesh)
    refuse_inverted_cells(mesh)
    for shape, cells in mesh.curved_cells():
        mesh.volumes[cells] = mesh.geometry(cells).volumes(shape)
    return mesh


def _points(elements: Elements, scale: float) -> Array:
    points = np.asarray(elements.points, float)
    if points.ndim != 2 or points.shape[1] > 3:
        raise elements.error("its points are not a table of x, y and z. Export the mesh again.")
    with np.errstate(all="ignore"):
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))) * scale
    bad = np.flatnonzero(~(np.abs(points) < _LARGEST_COORDINATE).all(axis=1))
    if len(bad):
        number = bad[0] + 1 if elements.node_numbers is None else elements.node_numbers[bad[0]]
        raise elements.error(f"node {number} lies at {position(points[bad[0]])}. Export the mesh again.")
    return points


def _by_point_position(elements: Elements, point_count: int) -> list[Block]:
    known = np.arange(point_count) if elements.node_numbers is None else elements.node_numbers
    if not len(known):
        raise elements.error("has no nodes. Mesh the geometry (gmsh -3) before saving it.")
    order = np.argsort(known, kind="stable")
    known = known[order]
    repeats = np.flatnonzero(known[1:] == known[:-1])
    moved = repeats[(elements.points[order[repeats]] != elements.points[order[repeats + 1]]).any(axis=1)]
    if len(moved):
        raise elements.error(f"node {known[moved[0]]} is given two positions. Export the mesh again.")
    consecutive = not len(repeats) and int(known[-1]) - int(known[0]) == len(known) - 1
    blocks = []
    for block in elements.blocks:
        nodes = block.nodes.astype(np.int64, copy=False)
        found = np.clip(nodes - known[0] if consecutive else np.searchsorted(known, nodes), 0, len(known) - 1)
        missing = known[found] != nodes
        if missing.any():
            row, column = np.argwhere(missing)[0]
            raise elements.error(
                f"element {block.numbers[row]} uses node {nodes[row, column]}, which the file does not "
                "have. Export the mesh again."
            )
        blocks.append(replace(block, nodes=order[found].astype(np.int32 if len(known) < 2**31 else np.int64)))
    return blocks


def _orient(elements: Elements, points: Array, shapes: Array, corners: Array, numbers: Array) -> tuple[Array, Array]:
    """Turns inside-out cells in place, refuses bad ones, and returns which are warped, after their old
    signed volumes."""
    volumes, quality = np.zeros((2, len(shapes)))
    warped = np.zeros(len(shapes), bool)
    for shape in SHAPES:
        members = np.flatnonzero(shapes == shape)
        for part in chunks(len(members), 4096):
            cells = members[part]
            geometry = Geometry(points[corners[cells]])
            warped[cells] = geometry.is_warped(shape)
            volumes[cells], quality[cells] = _measure(shape, geometry, warped[cells])
    bad = np.flatnonzero(~(quality > _FLAT))
    if len(bad):
        cell = bad[0]
        fault = "tangled (its Jacobian changes sign)" if quality[cell] < -_FLAT else "flat or has a flat corner"
        others = f", as are {len(bad) - 1} more" if len(bad) > 1 else ""
        raise elements.error(
            f"cell {numbers[cell]}, a {SHAPE_NAMES[shapes[cell]]} at {position(points[corners[cell]].mean(axis=0))}, "
            f"is {fault}{others}. Mesh that region again, or optimise the mesh."
        )
    turned = np.flatnonzero(volumes < 0)
    corners[turned] = corners[turned[:, None], _MIRRORS[shapes[turned]]]
    return volumes, warped


def _measure(shape: int, geometry: Geometry, warped: Array) -> tuple[Array, Array]:
    """Signed volumes, and the least Jacobian (in the volume's sign) over the size cubed."""
    cell = reference(shape)
    points, weights = cell.quadrature(2)
    least = determinants(geometry.edges())
    volumes = least * weights.sum()
    least = np.abs(least)
    if shape != TET and warped.any():
        bent = geometry[warped]
        volumes[warped] = bent.jacobians(shape, points) @ weights
        sign = np.sign(volumes[warped])[:, None]
        sampled = bent.jacobians(shape, reference(shape, 2).indices / 2) * sign
        lowest = sampled.min(axis=1)
        # The Jacobian is quadratic each way, so only one that varies a lot can dip between samples.
        doubtful = lowest < (0.35 if shape == HEX else 0.2) * sampled.max(axis=1)
        if doubtful.any():
            dense = bent[doubtful].jacobians(shape, reference(shape, 8).indices / 8) * sign[doubtful]
            lowest[doubtful] = dense.min(axis=1)
        least[warped] = lowest
    return volumes, least / np.maximum(geometry.sizes() ** 3, 1e-200)


def _pieces_warning(mesh: Mesh, pieces: Array) -> list[str]:
    volumes = np.bincount(pieces, mesh.volumes)
    if len(volumes) == 1:
        return []
    in_smallest = mesh.geometry(np.flatnonzero(pieces == volumes.argmin())[:1]).centres()[0]
    return [
        f"is in {len(volumes)} separate pieces, which sound cannot pass between; the smallest is at "
        f"{position(in_smallest, 6)}. If they should be one, look for a volume that was left out of the export."
    ]


def _groups(elements: Elements, member: Array) -> tuple[tuple[Group, ...], list[str]]:
    groups = []
    warnings = []
    for (dim, tag), places in sorted(elements.members.items(), key=lambda item: (-item[0][0], item[0][1])):
        found = member[np.concatenate(places)]
        if not len(found):
            continue
        name = elements.names.get((dim, tag), "")
        group = Group(
            dim=dim,
            tag=elements.shown_tags.get((dim, tag), tag),
            name=name,
            members=distinct(found[found >= 0]),
            strays=int((found < 0).sum()),
        )
        groups.append(group)
        if group.strays:
            warnings.append(
                f"{group.strays} elements of surface group {group.label} are not faces of any cell, so it "
                "cannot take a condition. Embed the surface in the volume (BooleanFragments) and mesh again."
            )
    present = {key for key, places in elements.members.items() if any(map(len, places))}
    empty = [repr(name) for key, name in elements.names.items() if key[0] >= 2 and key not in present]
    if empty:
        warnings.append(
            f"the groups {', '.join(empty)} are named but hold no elements. Gmsh drops groups from MSH 2.2 "
            "under Mesh.SaveAll; if you need them, save as MSH 4.1 or turn that option off."
        )
    return tuple(groups), warnings
