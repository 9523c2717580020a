"""Checking a back end against NumPy on tiny hybrid meshes that use every kernel."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpudg.backends.cuda import CudaBackend
from gpudg.backends.kernels import JOIN, Kernel
from gpudg.backends.numpy_backend import NumpyBackend
from gpudg.backends.protocol import Backend
from gpudg.bernstein.shapes import TET
from gpudg.case.fits import BandFit
from gpudg.case.media.losses import Losses
from gpudg.case.media.relaxation import Relaxation
from gpudg.case.media.schema import Material, Solid
from gpudg.case.problems import Problems
from gpudg.case.schema import Case, Fields
from gpudg.discrete.kinds import Mapping
from gpudg.discrete.problem import NO_WALL
from gpudg.discrete.state import State
from gpudg.equations.acoustic.build import set_up_on
from gpudg.equations.acoustic.cells.precision import in_precision
from gpudg.equations.acoustic.fields import project
from gpudg.equations.acoustic.media.cell_media import with_media
from gpudg.equations.acoustic.media.substances import read_substance
from gpudg.equations.acoustic.model import Model
from gpudg.equations.cells.kinds import WaveKind, kind_for, usable_kinds
from gpudg.equations.cells.medium import PRESSURE_ALONE, Medium
from gpudg.equations.elastic.physics import ELASTIC
from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.box import box_elements
from gpudg.mesh.curved.raise_order import with_order
from gpudg.stepping.march.polynomial import LOCAL_DEGREE, Scheme, polynomial
from gpudg.stepping.march.stepper import Stepper, kernels_for, make_layout
from gpudg.stepping.monitors.fourier_sums import FourierSums
from gpudg.stepping.step_size.rates import cell_rates
from gpudg.support.arrays import Array, Indices
from gpudg.support.cache import cache_directory, digest
from gpudg.support.log import log

TOLERANCE = {8: 1e-9, 4: 2e-3}  # by bytes in a value; a wrong kernel is off by far more
_PRECISIONS = {8: "double", 4: "single"}
_SMOOTHNESS = 0.2  # a mode's size, over that of one a degree lower
_TONE = {"type": "sine", "frequency": 3, "delay": -1}
_CASE: dict[str, Any] = {
    "mesh": {"box": {}},
    "materials": {"default": {"density": 1.3, "speed": 0.9, "damping": 0.4}},
    "boundaries": {
        "default": "rigid",
        "xmin": "soft",
        "xmax": {"type": "reflection", "constant": 0.1, "poles": [-9, [-4, 12]], "residues": [3, [1, 0.3]]},
        "zmin": {"type": "velocity", "signal": _TONE},
    },
    "sources": [
        {"position": [2 / 3, 0.5, 0.5], "signal": _TONE},
        {"position": [0.1, 0.2, 0.3], "signal": _TONE, "directivity": {"pattern": 0.4, "axis": [1, 2, -3]}},
    ],
    "receivers": {"corner": [2 / 3, 0.5, 0.5], "edge": [1, 0.5, 0.5], "inside": [0.1, 0.8, 0.3]},
    "time": {"end": 1},
}
_OPEN_CASE = {
    "materials": {"default": {"density": 1.3, "speed": 0.9}},
    "boundaries": {"default": "open"},
    "incident": {"direction": [1, 2, -1], "signal": _TONE},
}
_INITIAL = ("cos(3*x + y - 2*z)", "sin(2*y)", "x*z", "cos(3*x)")


def tiny_model(order: int | Indices) -> Model:
    """Every shape, affine, warped and curved, on two levels. Several orders are dealt out in turn."""
    elements = box_elements((1, 1, 1), (4, 2, 2), "hybrid")
    for point in ((0, 0, 0), (1, 1, 0), (0.25, 0, 1)):
        elements.points[(elements.points == point).all(axis=1)] += 0.12 * (np.array(point) - 0.5)
    case = Case.model_validate(_CASE)
    mesh = assemble(with_order(elements, 2, _bulge))
    return _on_two_levels(set_up_on(mesh, case, case.new_problems(), np.resize(order, len(mesh))).model)


def tiny_open_model(order: int) -> Model:
    """Every kind of cell in a matched layer, an incident wave, and hexes that are not aligned, on two levels."""
    elements = box_elements((1, 1, 1), (4, 2, 2), "hybrid")
    elements.points[(elements.points == (0, 0.5, 0.5)).all(axis=1)] += (0, 0.07, -0.04)
    hexes = next(block for block in elements.blocks if block.kind == "hex").nodes
    hexes[:] = hexes[:, [1, 5, 6, 2, 0, 4, 7, 3]]  # turned, so that they are not aligned
    case = Case.model_validate(_CASE | _OPEN_CASE | {"order": order, "sources": [], "receivers": {}})
    model = set_up_on(assemble(elements), case, case.new_problems()).model
    touches_the_mesh = (np.abs(model.corners - 0.5).max(axis=2) < 0.5 + 1e-9).any(axis=1)
    return _on_two_levels(model.part(np.flatnonzero(touches_the_mesh)))


def tiny_models(order: int, precision: str = "double") -> list[Model]:
    """Between them they use every cell kernel that a run of this order and precision may have."""
    models = [in_precision(model, precision) for model in (tiny_model(order), tiny_open_model(order))]
    return [_cells_of(model, set(usable_kinds(order, precision))) for model in models]


def tiny_mixed_model(orders: Sequence[int]) -> Model:
    """Its cells have these orders at random, so it has every kind of join."""
    return tiny_model(np.random.default_rng(0).choice(orders, 64))


def in_made_up_medium(model: Model, medium: Medium) -> Model:
    """Every cell of one of the tiny models gets this medium."""

    def relaxation(count: int, scale: float) -> Relaxation:
        gains = 0.7 * (-0.5) ** np.arange(count)
        return Relaxation(scale=np.array(scale), drag=np.array(1.5), gains=gains, poles=2.0 + 3 * np.arange(count))

    losses = Losses(
        levels=np.ones(1),
        compressibility=(relaxation(medium.poles[0], 0.9),),
        density=relaxation(medium.poles[1], 1.0),
        shear=relaxation(medium.poles[2], 0.95),
        fit=BandFit(frequencies=np.ones(1), poles=0, curves={}, errors={}),
    )
    properties = {
        "density": 1.6 if medium.weighted_fields == PRESSURE_ALONE else "1.6 + 0.3 * sin(3*x + 2*y + z)",
        "speed": "0.6 + 0.1 * cos(2*x - 3*z + y)",
    }
    entry = (
        Solid.model_validate(properties | {"shear_speed": "0.3 + 0.04 * x"})
        if medium.is_solid
        else Material.model_validate(properties)
    )
    changed = replace(
        model,
        media=replace(model.media, substances=(read_substance("default", entry),), losses=(losses,)),
        loss_levels=np.full(len(model), float(medium.is_lossy)),
        weighted_fields=np.full(len(model), medium.weighted_fields),
    )
    return with_media(_as_a_solid(changed) if medium.is_solid else changed)


def _as_a_solid(model: Model) -> Model:
    """Its walls reflect S waves in several ways, those with a model have a load, and so have some inner faces."""
    variety = np.arange(model.neighbours.size).reshape(model.neighbours.shape) % 5
    both_sides = np.minimum(variety, variety.ravel()[model.neighbours])
    is_wet = (model.wall_numbers != NO_WALL) | ((model.neighbours >= 0) & (both_sides == 3))
    return replace(
        model.undriven(),
        sources=model.sources,
        receivers=model.receivers,
        source_fields=dict.fromkeys(model.sources.numbers.tolist(), tuple(np.cos(np.arange(ELASTIC.components)))),
        shear_speed=0.55 * model.speed,
        shear_reflection=np.where(is_wet, -1, np.where(model.neighbours < 0, variety / 2 - 1, 0)),
        is_wet=is_wet,
        flux_weights=np.ones_like(model.flux_weights),
    )


def _cells_of(model: Model, kinds: set[Any]) -> Model:
    return model.part(np.flatnonzero(model.per_cell(kinds.__contains__)))


def _on_two_levels(model: Model) -> Model:
    return replace(model, levels=(model.geometry().centres()[:, 1] > 0.5).astype(np.int8))


def _bulge(points: Array) -> Array:
    """Moves the nodes that lie between the corners on the side y = 1, in its upper half."""
    x, y, z = points.T
    is_moved = (y == 1) & (z > 0) & (z % 0.5 == 0.25)
    return points + np.where(is_moved[:, None], np.outer(1 + x, [0.004, 0.02, 0.006]), 0)


def disagreement(backend: Backend, model: Model) -> float:
    """The largest relative difference from NumPy after one step: in the fields, and all that is measured."""
    pairs = zip(_outcome(backend, model), _outcome(NumpyBackend(), model))
    errors = [np.abs(got - wanted).max(initial=0) / np.abs(wanted).max(initial=1e-300) for got, wanted in pairs]
    return float(np.max(np.nan_to_num(errors, nan=np.inf)))


def _outcome(backend: Backend, model: Model) -> list[Array]:
    layout = make_layout(model, backend)
    stability = polynomial(LOCAL_DEGREE)
    backend.load(kernels_for(layout, 2))
    state = State(layout, np.zeros(layout.state_size, backend.dtype))
    project(state, Fields(pressure=_INITIAL[0], velocity=_INITIAL[1:]), Problems("the check"))
    _stir(state)
    step = 0.8 * stability.reach / float(cell_rates(model).total.max())
    scheme = Scheme(stability, time_unit=step, level_count=2)
    stepper = Stepper(layout, backend, scheme, dense=True, state=backend.upload(state.values))
    stepper.refresh()
    stepper.advance(np.zeros(1), step)

    state = State(layout, backend.fetch(stepper.state)())
    modes = [(state.own(batch.cells) @ batch.kind.cell.to_modes.T).ravel() for batch in layout.cells]
    samples = stepper.probes.collect(np.zeros(2, int), np.array([0.3, 1]))
    watched = stepper.watch.magnitude() / np.abs(state.values[: layout.cell_state_size]).sum(dtype=float)
    return [np.concatenate(modes), samples.values, np.array(watched), np.array(stepper.energy()), _transformed(stepper)]


def _stir(state: State) -> None:
    """The initial fields leave a layer at rest, a memory in balance and a solid with no shear. There, kernels could not
    go wrong."""
    for batch in (batch for batch in state.layout.cells if batch.kind.components > len(_INITIAL)):
        cell = batch.kind.cell
        degrees = cell.indices.sum(axis=1)
        modes = np.random.default_rng(0).normal(size=(len(batch.cells), batch.kind.components, cell.size))
        places = np.divmod(np.arange(len(batch.cells)), batch.lanes)
        batch.view(state.values)[places] = (modes * _SMOOTHNESS**degrees) @ cell.to_bernstein.T


def _transformed(stepper: Stepper) -> Array:
    """One sample of a Fourier transform, in the orthonormal basis."""
    layout = stepper.layout
    found = [np.zeros(0)]
    transform = FourierSums(layout, stepper.backend, stepper.state, np.array([1.0, 2.5]))
    transform.add(0.3)
    sums = transform.fetch()
    for batch in layout.visible_cells:
        coefficients = transform.get(sums, batch.cells)
        found.append((coefficients @ batch.kind.cell.to_modes.T).ravel())
    return np.concatenate(found)


def verify_once(backend: CudaBackend, kernels: set[Kernel]) -> None:
    """Checks these kernels the first time they meet this kind of device. Only a pass is remembered."""
    sources = sorted(backend.shape(kernel).source(kernel, backend.dtype) for kernel in kernels)
    verdict = cache_directory() / f"verified-{digest(backend.identity, *sources)}"
    kinds = {kernel.kind for kernel in kernels if isinstance(kernel.kind, WaveKind)}
    if verdict.exists() or not kinds:
        return
    log.info(f"checking the kernels against NumPy on {backend.device_name}; this is done once")
    orders = sorted({kind.order for kind in kinds})
    models = [tiny_model(order) for order in orders]
    models += [tiny_open_model(order) for order in {kind.order for kind in kinds if kind.is_in_layer}]
    models = [in_precision(model, _PRECISIONS[backend.dtype.itemsize]) for model in models]
    media = {kind.medium for kind in kinds}
    parts = [_cells_of(in_made_up_medium(model, medium), kinds) for model in models for medium in media]
    if JOIN in kernels:  # the least orders that show it, since they compile soonest
        parts.append(_cells_of(tiny_mixed_model((1, 2)), {kind_for(TET, Mapping.AFFINE, order) for order in (1, 2)}))
    error = max((disagreement(backend, part) for part in parts if len(part)), default=0)
    if not error <= TOLERANCE[backend.dtype.itemsize]:
        raise InputError(
            f"the kernels disagree with NumPy by {error:.2g} on {backend.identity}, so nothing was run. Use "
            "`backend: cpu` for now, and report this with the output of `gpudg doctor`."
        )
    with contextlib.suppress(OSError):
        verdict.write_text(f"{backend.identity}: agrees with NumPy to {error:.1e}\n")
