"""Writes gpudg/stepping/march/fitted.json: the stability polynomials, and the weights of the per-cell bound."""

import json
from collections.abc import Sequence
from math import factorial

import numpy as np
from scipy.optimize import linprog

from gpudg.bernstein.faces import CUBE_CORNERS, face_quadrature
from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.discrete.kinds import Mapping
from gpudg.mesh.geometry import Geometry
from gpudg.stepping.march.polynomial import ENVELOPE, FITTED_FILE, GLOBAL_DEGREE, LOCAL_DEGREE, LONG_DEGREE, Polynomial
from gpudg.stepping.step_size.rates import face_measures, face_vectors
from gpudg.stepping.step_size.spectrum import ritz_values
from gpudg.support.arrays import Array

MARGIN = 1.03


def fit_polynomial(degree: int, order: int = 4, envelope: Sequence[complex] = ENVELOPE) -> Polynomial:
    """Bisects on the envelope's size; for each, a linear program looks for coefficients with |P| <= 1 on it."""
    edge = np.concatenate([np.linspace(a, b, 40)[1:] for a, b in zip(envelope, envelope[1:])])
    taylor = np.array([1 / factorial(j) for j in range(degree + 1)])
    fixed = order + 1
    free = degree - order

    def solve(reach: float) -> Array | None:
        z = reach * edge[reach * np.abs(edge) > 0.15]
        terms = taylor * z[:, None] ** np.arange(degree + 1)
        scale = np.minimum(np.abs(z), 1) ** 6  # near 0, |P| is within z^6 of 1
        units = np.abs(terms[:, fixed:]).max(axis=0)  # the terms differ by too much for the solver
        rows = []
        limits = []
        values = np.exp(z)
        for _ in range(60):  # each round adds the disc's tangents at the last answer
            turned = (terms * (np.abs(values) / values)[:, None]).real / scale[:, None]
            rows.append(np.column_stack([turned[:, fixed:] / units, np.ones(len(z))]))
            limits.append(1 / scale - turned[:, :fixed].sum(axis=1))
            bounds = [*((0, 2 * unit) for unit in units), (None, 1e-4)]
            found = linprog(-np.eye(free + 1)[-1], np.vstack(rows), np.concatenate(limits), bounds=bounds).x
            if found is None or found[-1] < 2e-5:
                return None
            shares = np.r_[np.ones(fixed), found[:-1] / units]
            values = terms @ shares
            if (np.abs(values) <= 1).all():
                return taylor * shares
        return None

    low = 0.8 * degree
    high = 1.6 * degree
    best = taylor
    for _ in range(10):
        found = solve(middle := (low + high) / 2)
        low, high, best = (low, middle, best) if found is None else (middle, high, found)
    return Polynomial(tuple(best.tolist()), round(0.995 * low, 3))


def sample_edges(generator: np.random.Generator) -> list[Array]:
    """Cells as meshers make them, then stretched, flattened and sheared ones."""
    root = np.sqrt(3) / 2
    usual = [
        np.eye(3),
        [[1, 0, 0], [1, 1, 0], [1, 1, 1]],
        [[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.5]],
        [[1, 0, 0], [0.5, root, 0], [0.5, root / 3, 0.8165]],
        [[1, 0, 0], [0.5, root, 0], [0, 0, 1]],
    ]
    scales = [(1, 1, 0.3), (1, 1, 0.02), (1, 0.02, 1), (0.02, 0.02, 1), (1, 0.02, 0.02), (0.3, 0.3, 1)]
    slivers = [[[1, 0, 0], [0, 1, 0], [a, b, 0.05]] for a, b in ((1, 1), (0.33, 0.33), (0.5, 0.5), (-1, -1))]
    random = [np.eye(3) + spread * generator.normal(size=(3, 3)) for spread in (0.2, 0.5, 2) for _ in range(12)]
    return [np.array(edges, float) for edges in (*usual, *map(np.diag, scales), *slivers, *random)]


def fit_rate_weights(shape: int, order: int, polynomials: list[Polynomial]) -> list[float]:
    """A cell between rigid or soft walls has the modes of a mesh of its mirror images."""
    cell = reference(shape, order)
    generator = np.random.default_rng(1)
    points, weights = cell.quadrature()
    derivatives = (cell.modes(points).T * weights @ cell.gradient(points).transpose(2, 0, 1)) @ cell.to_bernstein
    traces = []
    for face in cell.faces:
        parameters, areas = face_quadrature(order + 1, face.is_quad)
        traces.append(cell.modes(face.place(parameters)) * np.sqrt(areas)[:, None])

    def rate(edges: Array, reflections: Array) -> float:
        """The size of the envelope that holds the spectrum."""
        gradients = np.linalg.inv(edges).T

        def apply(vector: Array) -> Array:
            p, *velocity = fields = vector.reshape(4, -1)
            along = gradients @ velocity
            slopes = np.array([d @ np.column_stack([p, u]) for d, u in zip(derivatives, along)])
            change = -np.vstack([slopes[:, :, 1].sum(axis=0), gradients.T @ slopes[:, :, 0]])
            for face, trace, reflection in zip(cell.faces, traces, reflections):
                normal = face.normal @ gradients
                area = np.linalg.norm(normal)
                values = fields @ trace.T
                jump = ((reflection - 1) * values[0] + (reflection + 1) * normal / area @ values[1:]) / 2
                change += np.outer(np.r_[area, -normal], jump @ trace)
            return change.ravel()

        eigenvalues = ritz_values(apply, 4 * cell.size, 40)
        return max(p.reach / p.stable_steps(eigenvalues).min() for p in polynomials)

    walls = [-np.ones(6), np.ones(6), np.array([1, -1] * 3), np.array([1, 1, -1, 1, -1, 1])]
    samples = sample_edges(generator)
    rates = np.array([max(rate(edges, wall) for wall in walls) for edges in samples])
    corners = cell.from_cube(CUBE_CORNERS.astype(float)) @ np.array(samples)
    ratios = face_measures(face_vectors(shape, order, Mapping.AFFINE, Geometry(corners)))[:, 0] / rates[:, None]
    importance = np.where(np.arange(len(samples)) < 5, 4.0, 1.0)
    found = MARGIN * linprog(importance @ ratios, -ratios, -np.ones(len(samples)), bounds=(None, None)).x
    slack = ratios @ found
    print(
        f"{SHAPE_NAMES[shape]} {order}: bound over truth {slack[:5].round(2)}, at most {slack.max():.2f}",
        flush=True,
    )
    return found.round(4).tolist()


def main() -> None:
    polynomials = [fit_polynomial(degree) for degree in (LOCAL_DEGREE, GLOBAL_DEGREE, LONG_DEGREE)]
    print(polynomials, flush=True)
    fitted = {
        "polynomials": {p.degree: {"reach": p.reach, "coefficients": p.coefficients} for p in polynomials},
        "rate_weights": {
            name: [fit_rate_weights(shape, order, polynomials[:2]) for order in range(1, 9)]
            for shape, name in enumerate(SHAPE_NAMES)
        },
    }
    FITTED_FILE.write_text(json.dumps(fitted).replace("]], ", "]],\n ").replace("}, ", "},\n ") + "\n")


if __name__ == "__main__":
    main()
