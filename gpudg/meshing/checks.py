"""That a mesh is the model that it was made from, as nearly as the detail allows."""

import numpy as np

from gpudg.mesh.connect import connected_pieces
from gpudg.mesh.faces import OUTER
from gpudg.mesh.mesh import Mesh
from gpudg.meshing.limits import MesherError
from gpudg.meshing.model import Model
from gpudg.meshing.native.library import NONE
from gpudg.meshing.native.tets import SOLID
from gpudg.meshing.nearby import components, lengths_of
from gpudg.meshing.sheets import sheets
from gpudg.meshing.simplify.allowances import Allowances, Fate
from gpudg.meshing.simplify.changes import absorbing_areas
from gpudg.support.arrays import Array

# Each limit is the first with a detail of 0, and grows with the detail to the second.
_VOLUME_LIMITS = (0.003, 0.008)
_AREA_LIMITS = (0.02, 0.045)
_MOST_MEAN_SHIFT = 0.1  # of the detail, over all the walls


def require_conforming(mesh: Mesh) -> None:
    surfaces = [group for group in mesh.groups if group.dim == 2]
    in_a_group = np.zeros(mesh.neighbours.size, bool)
    for group in surfaces:
        in_a_group[group.members] = True
    if any(group.strays for group in surfaces) or not in_a_group[mesh.neighbours.ravel() == OUTER].all():
        raise MesherError("left cells that do not meet the surface")


def volume_error(mesh: Mesh, model: Model) -> float:
    return float(mesh.volumes.sum()) / model.measures.volume - 1


def volume_limit(model: Model, detail: float) -> float:
    swept = _MOST_MEAN_SHIFT * detail * sum(model.measures.absorbing_areas.values()) / model.measures.volume
    return float(np.clip(swept, *_VOLUME_LIMITS))


def misfit_groups(mesh: Mesh, model: Model, allowances: Allowances) -> tuple[Array, str]:
    """Whether each surface group has too much or too little absorbing area, and the worst in words."""
    walls = model.survey.walls
    soup = model.survey.soup
    wanted = np.array(list(model.measures.absorbing_areas.values()))
    made = np.array(list(absorbing_areas(mesh, model.surface_names).values()))
    ribbons = np.full(len(soup.tags) - len(allowances.fates), Fate.MAY_GO)
    may_go = np.r_[allowances.fates, ribbons][walls.triangles] >= Fate.MAY_LOSE_ITS_TAG
    spare = model.by_group(soup.tags[walls.triangles], walls.absorbing_areas * may_go)
    spare += allowances.detail / 2 * _lengths_beside_strips(model, allowances)
    spare += 2 * model.soup.hairline * _free_lengths(model)
    # Narrow strips may go one by one, but not if together they are much of the model.
    spare *= min(1, _AREA_LIMITS[0] * wanted.sum() / max(spare.sum(), 1e-300))

    shares = np.clip(4 * allowances.detail / np.sqrt(np.maximum(wanted, 1e-300)), *_AREA_LIMITS)
    limits = shares * wanted + spare + allowances.gap_areas + 4 * model.soup.hairline**2
    is_misfit = np.abs(made - wanted) > limits
    if not is_misfit.any():
        return is_misfit, ""
    worst = int((np.abs(made - wanted) * is_misfit).argmax())
    return is_misfit, f"gave {model.surface_names[worst]!r} an area of {made[worst]:.4g}, for {wanted[worst]:.4g}"


def _free_lengths(model: Model) -> Array:
    """By surface group. An edge at a crack may move by a hairline to close it, even with no detail."""
    soup = model.soup
    sides = model.soup.sides
    return model.by_group(soup.tags[sides.owners], lengths_of(soup.points[sides.ends]) * sides.is_free)


def _lengths_beside_strips(model: Model, allowances: Allowances) -> Array:
    """By surface group. A fillet or a chamfer that goes leaves its area to the faces beside it."""
    soup = model.soup
    sides = model.soup.sides
    is_a_strip = (allowances.fates >= Fate.MAY_LOSE_ITS_TAG)[sides.owners]
    is_beside = ~is_a_strip & (np.bincount(sides.edges, is_a_strip) > 0)[sides.edges] & soup.is_border(soup.tags)
    return model.by_group(soup.tags[sides.owners], lengths_of(soup.points[sides.ends]) * is_beside)


def cut_off_place(mesh: Mesh, model: Model) -> Array | None:
    """In the smallest piece of the mesh, if that has more pieces than the model's fluid."""
    neighbours = mesh.neighbours.flatten()
    for sheet in sheets(mesh).values():
        neighbours[sheet] = OUTER
    pieces = connected_pieces(neighbours.reshape(mesh.neighbours.shape))
    volumes = np.bincount(pieces, mesh.volumes)
    if len(volumes) == 1:
        return None

    survey = model.survey
    faces = model.survey.spaces.faces
    front = survey.tet_regions[faces.fronts]
    back = survey.tet_regions[faces.backs]
    triangles = survey.spaces.triangles
    is_open = (front != SOLID) & (back != SOLID)
    is_open &= (triangles == NONE) | survey.spaces.sealed.is_ribbon[triangles] | (front != back)
    drawn_pieces = components(len(survey.tet_regions), faces.fronts[is_open], faces.backs[is_open])
    if len(volumes) <= len(np.unique(drawn_pieces[survey.tet_regions != SOLID])):
        return None
    return mesh.centres()[pieces == volumes.argmin()][0]
