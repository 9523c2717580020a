"""Initial fields that vary too quickly for the mesh to hold, or that it cuts off."""

from collections.abc import Iterator

import numpy as np

from gpudg.case import expressions
from gpudg.discrete.integrals import Integrals
from gpudg.equations.acoustic.build import Setup
from gpudg.equations.acoustic.fields import formulas
from gpudg.equations.acoustic.model import Model
from gpudg.mesh.faces import cell_of
from gpudg.support.arrays import Array, chunks
from gpudg.support.text import position

_MOST_ERROR = 0.05  # of the projection, relative, in L2
_MOST_AT_AN_OPEN_SIDE = 0.02  # of the field's peak
_ON_A_FACE = np.kron(*[np.column_stack([np.linspace(1, 0, 5), np.linspace(0, 1, 5)])] * 2)  # from its corners
_SAMPLED_POINTS = 200_000  # a large mesh is judged by a sample of its cells


def survey_initial_field(setup: Setup) -> Array:
    """About how large the initial field is in each cell, in pascals, from its corners and its centre."""
    mesh = setup.mesh
    model = setup.mesh_model
    sizes = np.zeros(len(mesh))
    for formula in formulas("initial", setup.case.initial):
        at_corners = np.abs(_finite_values(formula.text, mesh.points))[mesh.corners].max(axis=1)
        at_centres = np.abs(_finite_values(formula.text, mesh.centres()))
        to_pascals = model.density * model.speed if formula.name == "velocity" else 1
        sizes = np.maximum(sizes, to_pascals * np.maximum(at_corners, at_centres))
    return sizes


def initial_field_warnings(setup: Setup, sizes: Array) -> Iterator[str]:
    """`sizes` is from `survey_initial_field`."""
    given = [formula for formula in formulas("initial", setup.case.initial) if not formula.is_zero]
    if not given:
        return
    cells, weights = _sample(setup.mesh_model, sizes)
    for name in dict.fromkeys(formula.name for formula in given):
        texts = [formula.text for formula in given if formula.name == name]
        errors, norms = _square_errors_and_norms(setup.mesh_model, cells, texts)
        total = norms @ weights
        if total == 0:
            yield (
                f"initial.{name}: is zero wherever the mesh samples it. Check that it lies inside the mesh, and that "
                "it is not far narrower than the cells."
            )
        elif (error := np.sqrt(errors @ weights / total)) > _MOST_ERROR:
            worst = setup.mesh_model.geometry(cells[[errors.argmax()]]).centres()[0]
            yield (
                f"initial.{name}: varies too quickly for the mesh, which holds it with an error of {error:.0%}, most "
                f"of all near {position(worst, 4)}. Make it smoother, refine the mesh or raise the order."
            )


def open_side_warnings(setup: Setup, sizes: Array) -> Iterator[str]:
    """`sizes` is from `survey_initial_field`."""
    mesh = setup.mesh
    model = setup.mesh_model
    faces = np.flatnonzero(setup.model.envelope[: len(mesh)])
    if not len(faces) or not sizes.any():
        return
    places = _ON_A_FACE @ mesh.points[mesh.face_nodes(faces)]
    on_faces = np.zeros(places.shape[:2])
    for formula in formulas("initial", setup.case.initial):
        to_pascals = model.impedance(cell_of(faces))[:, None] if formula.name == "velocity" else 1
        on_faces = np.maximum(on_faces, to_pascals * np.abs(_finite_values(formula.text, places)))
    share = on_faces.max() / max(sizes.max(), on_faces.max())
    if share > _MOST_AT_AN_OPEN_SIDE:
        yield (
            f"initial: has {share:.0%} of its peak at an open side, at "
            f"{position(places.reshape(-1, 3)[on_faces.argmax()], 4)}. It is cut off there, since all beyond starts at "
            "rest, and sound spreads from the cut. Enlarge the mesh; for a plane wave, use `incident`, or rigid sides."
        )


def _finite_values(formula: str, points: Array) -> Array:
    """What is not finite is refused when the field is projected, so here it may count as nothing."""
    return np.clip(np.nan_to_num(expressions.evaluate(formula, points, 0.0), posinf=0, neginf=0), -1e100, 1e100)


def _sample(model: Model, sizes: Array) -> tuple[Array, Array]:
    """Some cells, and how many each stands for. Half are spread evenly, and half lie where the energy is."""
    count = _SAMPLED_POINTS // (model.highest_order + 3) ** 3
    if len(model) <= count:
        return np.arange(len(model)), np.ones(len(model))
    energies = model.volumes * (sizes / (sizes.max() or 1)) ** 2
    chances = 1 / len(model) + energies / (energies.sum() or 1)
    chances /= chances.sum()
    draws = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    drawn = np.minimum(np.searchsorted(np.cumsum(chances), draws), len(model) - 1)
    cells, repeats = np.unique(drawn, return_counts=True)
    return cells, repeats / (count * chances[cells])


def _square_errors_and_norms(model: Model, cells: Array, texts: list[str]) -> tuple[Array, Array]:
    """Of the formulas' projection and of the formulas themselves, in each of these cells."""
    errors, norms = np.zeros((2, len(cells)))
    for kind, members in model.by_kind(cells):
        for part in chunks(len(members), 256):
            rows = members[part]
            integrals = Integrals(kind, model.geometry(cells[rows]))
            points = integrals.fine_points()
            values = np.stack([_finite_values(text, points) for text in texts], axis=1)
            projected = integrals.project(values)
            errors[rows] = integrals.square_errors(projected, values).sum(axis=1)
            norms[rows] = integrals.square_errors(np.zeros_like(projected), values).sum(axis=1)
    return errors, norms
