"""Receivers so near a point source that they may not read its true field."""

from collections.abc import Iterator

import numpy as np

from gpudg.bernstein.shapes import SHAPE_NAMES
from gpudg.discrete.resolution import cells_per_wavelength
from gpudg.equations.acoustic.build import Setup
from gpudg.equations.acoustic.model import Model
from gpudg.equations.acoustic.sources.zones import LOWEST_ORDER
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.sizes import cell_sizes
from gpudg.support.arrays import Array
from gpudg.support.text import listing

TOLERANCE = 0.05  # of the direct sound's peak
# The error is in proportion to the volume velocity and the true field to its rate, so slow signals need more room.
MEASURED_SHARES = (0.8, 0.2)  # of the resolved frequency, that the signal reaches
# For a source that is spread over its cell: in cells, by shape and order, at those two shares.
# From `python -m scripts.studies spread_source`.
SAFE_DISTANCES = {
    "tet": ((3.0, 3.0), (1.5, 1.5), (1.2, 1.2), (1.5, 1.5), (1.3, 1.3), (1.3, 1.3), (1.2, 1.2), (1.2, 1.2)),
    "hex": ((14.7, 15.8), (5.3, 10.2), (2.9, 5.5), (2.0, 3.8), (1.7, 2.8), (1.3, 2.5), (1.3, 2.4), (1.2, 1.8)),
    "prism": ((10.0, 14.8), (3.1, 6.8), (1.8, 4.6), (1.3, 2.8), (1.2, 2.1), (1.3, 1.9), (1.3, 1.5), (1.3, 1.3)),
    "pyramid": ((3.9, 5.8), (1.9, 3.3), (1.1, 1.9), (1.2, 1.5), (1.3, 1.3), (1.0, 1.3), (1.3, 1.3), (1.3, 1.3)),
}
_MORE_FOR_A_DIPOLE = 0.5  # cells; its error is 2 to 6 times as large, and falls by over 5 in that distance
_MORE_FOR_A_FORCE = 1.0
_MORE_FOR_A_MOMENT = 1.5


def safe_distances(mesh: Mesh, cells: Array, orders: Array | int, wavelengths: Array) -> Array:
    """From a source in each of these cells, whose signal's shortest wavelength is given."""
    sizes = cell_sizes(mesh, cells)
    # In a duct the true field stops falling with the frequency, once a plane wave outweighs the spherical one.
    cross_section = mesh.volumes.sum() / mesh.extent()
    shares = cells_per_wavelength(orders) * sizes / np.minimum(wavelengths, cross_section / sizes)
    near, far = np.array([SAFE_DISTANCES[name] for name in SHAPE_NAMES])[mesh.shapes[cells], orders - 1].T
    # The error falls by a fixed factor in each cell, so the distance grows with the logarithm.
    quick, slow = MEASURED_SHARES
    slowness = np.log(quick / np.clip(shares, 1e-3, quick)) / np.log(quick / slow)
    return sizes * (near + slowness * np.maximum(far - near, 0))


def near_source_warnings(setup: Setup) -> Iterator[str]:
    model = setup.mesh_model
    sources = setup.mesh_model.sources
    receivers = setup.facts.receiver_positions
    if not len(receivers) or not len(sources):
        return
    bandwidths = np.array([signal.bandwidth() for signal in setup.signals.values()])[sources.numbers]
    wavelengths = setup.materials.survey.least_speed[sources.cells] / np.maximum(bandwidths, 1e-30)
    reaches = safe_distances(setup.mesh, sources.cells, model.orders(sources.cells), wavelengths)
    weights = model.source_weights(np.arange(len(sources)))
    in_a_solid = np.where(weights[:, 1:4].any(axis=1), _MORE_FOR_A_FORCE, _MORE_FOR_A_MOMENT)
    more = np.where(model.is_solid(sources.cells), in_a_solid, _MORE_FOR_A_DIPOLE * (weights[:, 0] < 1))
    reaches += more * cell_sizes(setup.mesh, sources.cells)

    keys = list(setup.signals)
    receiver_keys = setup.receiver_keys()
    for key, position in zip(setup.source_keys(), setup.source_positions()):
        number = keys.index(key)
        if number in setup.clear_within:
            safe = setup.clear_within[number]
            remedy = "Move the receiver away."
            fault = "a point source's field, which has no bound, is held level"
        else:
            safe = reaches[sources.numbers == number].max()
            remedy = f"Move the receiver away, or {_cure(model, sources.cells[sources.numbers == number])}."
            fault = "this source's field may be wrong on this mesh, by several dB close up"
        distances = np.linalg.norm(receivers - position, axis=1)
        if len(near := np.flatnonzero(distances < safe)):
            yield (
                f"{listing([receiver_keys[row] for row in near])}: lies too near {key}, at {distances.min():.3g} m. "
                f"Within {safe:.3g} m {fault}. {remedy}"
            )


def _cure(model: Model, cells: Array) -> str:
    if not model.is_plain(cells).all():
        return "refine the mesh round the source"
    if model.orders(cells).min() < LOWEST_ORDER:
        return f"raise the order to {LOWEST_ORDER}"
    return (
        "give the source a smooth signal that the mesh resolves, and refine until it is a cell from any corner, round "
        "wall, open side or other material"
    )
