"""A case and its mesh become a model. Every problem is found here, before any compiling or writing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpudg.case.media.maps import MapError
from gpudg.case.problems import Key, Problems
from gpudg.case.schema import Case, SignalEntry
from gpudg.case.signals.waveforms import Recording, Signal, as_emitted, make_signal
from gpudg.discrete.entries import Relayed
from gpudg.discrete.problem import mesh_arrays
from gpudg.equations.acoustic.cells.hex_faces import with_hex_faces
from gpudg.equations.acoustic.cells.precision import chosen_precision, in_precision
from gpudg.equations.acoustic.duration import with_an_expected_end
from gpudg.equations.acoustic.fields import formulas
from gpudg.equations.acoustic.fingerprint import fingerprint
from gpudg.equations.acoustic.frequency_outputs import FrequencyOutputs, frequency_outputs
from gpudg.equations.acoustic.media.cell_media import Media, with_media
from gpudg.equations.acoustic.media.materials import Materials
from gpudg.equations.acoustic.mesh_source import load_mesh
from gpudg.equations.acoustic.microphones.spheres import Surroundings, pickups_of, place_microphones
from gpudg.equations.acoustic.model import Model
from gpudg.equations.acoustic.open_space.layer import OpenSpace, layer_facts, open_space, with_layer
from gpudg.equations.acoustic.open_space.outside import plane_wave
from gpudg.equations.acoustic.points import GivenPoint, field_weights, list_points, place_points, positions_of
from gpudg.equations.acoustic.resolution import resolution_of
from gpudg.equations.acoustic.sources.zones import Zones, with_source_zones
from gpudg.equations.acoustic.walls.boundaries import Boundaries, assign_boundaries
from gpudg.equations.acoustic.walls.ports import place_ports
from gpudg.equations.cells.kinds import kind_numbers
from gpudg.equations.elastic.sources import on_the_solid_side, on_their_own_sides, solid_source_fields
from gpudg.equations.facts import Facts
from gpudg.errors import InputError
from gpudg.mesh.faces import SIDES
from gpudg.mesh.geometry import Geometry
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.sizes import typical_limit
from gpudg.support.arrays import Array, Floats, Indices, distinct

_NODAL_STATE = {"precision": "single, at order 7 or 8"}  # no other precision can read such a checkpoint


@dataclass(frozen=True, eq=False)
class Setup:
    """The whole problem as the leader first builds it, with what ties it back to the case and the mesh."""

    case: Case
    mesh: Mesh
    model: Model  # with any matched layer
    mesh_model: Model  # the mesh's cells alone, with the upwind flux; its open faces absorb
    facts: Facts
    frequency_outputs: FrequencyOutputs | None
    materials: Materials
    resolved_frequencies: Floats  # (cells,), of the mesh
    signals: dict[str, Signal]  # by their keys in the case, in the model's order
    wall_keys: list[str]  # of the model's walls
    absorbing_faces: dict[str, Indices]  # of ports and of `absorbing` walls, by name
    clear_within: dict[int, float]  # by signal, of each source whose field is right from this distance on

    def source_keys(self) -> list[str]:
        return [f"sources[{number}]" for number in range(len(self.case.sources))]

    def source_positions(self) -> Array:
        return np.array([source.position for source in self.case.sources]).reshape(-1, 3)

    def receiver_keys(self) -> list[str]:
        return [f"receivers.{name}" for name in self.facts.receiver_names]

    def damping_key(self, cell: int) -> str:
        """Where the case gave most of this cell's damping."""
        materials = self.materials
        if materials.sponge_damping[cell] > materials.own_damping[cell]:
            return "sponge"
        substance = materials.substances[materials.entry[cell]]
        key = "flow_resistivity" if substance.porous else "damping" if substance.damping else "attenuation"
        return f"materials.{substance.name}.{key}"

    def highest_frequency(self) -> float:
        """That any signal reaches."""
        return _bandwidth(self.signals)


def set_up(case: Case, problems: Problems) -> Setup:
    try:
        case = with_an_expected_end(case)
        mesh, stored = load_mesh(case)
    except InputError as error:
        problems.add(error.key if isinstance(error, MapError) else ("mesh",), str(error))
        raise problems.error() from None
    setup = set_up_on(mesh, case, problems)
    return replace(setup, facts=replace(setup.facts, generated=stored))


def set_up_on(mesh: Mesh, case: Case, problems: Problems, orders: Indices | None = None) -> Setup:
    """`orders`, with one for each cell, takes the place of the case's."""
    resolution = resolution_of(case, mesh, orders, problems)
    orders = resolution.orders
    cells_by_order = {order: int(count) for order, count in enumerate(np.bincount(orders)) if count}
    limit = typical_limit(resolution.frequencies, mesh.volumes)
    materials = resolution.materials.with_losses(resolution.band, problems)
    sides = assign_boundaries(case, mesh, materials, resolution.frequencies, resolution.band, problems)
    warnings = [*mesh.warnings, *sides.warnings]

    first_source = len(sides.signals)
    signals = sides.signals | _other_signals(case, problems)
    geometry = mesh.geometry(slice(None))
    receivers = list_points("receivers", case.receivers, problems, warnings)
    directions = list_points("far_field", case.far_field or {}, problems, warnings)
    given_sources = [
        GivenPoint(key=("sources", number, "position"), position=source.position)
        for number, source in enumerate(case.sources)
    ]
    sources = place_points(given_sources, mesh, geometry, problems, first_number=first_source)
    sources = on_their_own_sides(sources, case.sources, first_source, materials.is_solid, problems)
    probes = on_the_solid_side(place_points(receivers, mesh, geometry, problems), materials.is_solid)
    initial_fields = _check_formulas(case, geometry, bool(materials.is_solid.any()), problems)
    problems.raise_any()

    emitted = {key: as_emitted(signal, limit) for key, signal in signals.items()}
    by_face: dict[str, Any] = {
        name: values.reshape(-1, SIDES) for name, values in vars(sides).items() if isinstance(values, np.ndarray)
    }
    mesh_model = Model(
        **mesh_arrays(mesh, geometry) | by_face,
        orders_in_use=tuple(cells_by_order),
        kind_numbers=kind_numbers(mesh, orders),
        density=materials.density,
        loss_levels=materials.loss_levels,
        weighted_fields=materials.survey.weighted_fields,
        media=Media(substances=tuple(materials.substances), losses=materials.losses),
        material_numbers=materials.entry,
        group_numbers=mesh.group_numbers(),
        speed=materials.speed,
        shear_speed=materials.shear_speed,
        damping=materials.own_damping + materials.sponge_damping,
        layer_strengths=np.zeros((len(mesh), 3)),
        layer_shifts=np.zeros((len(mesh), 3)),
        envelope=np.zeros((len(mesh), SIDES), np.int8),
        walls=tuple(sides.walls),
        signals=tuple(emitted.values()),
        sources=sources,
        source_fields={
            number: field_weights(source.directivity) if source.directivity else solid_source_fields(source)
            for number, source in enumerate(case.sources, first_source)
            if source.directivity or source.force or source.moment
        },
        receivers=probes,
    )
    _check_directivities(mesh_model, first_source, problems)
    surroundings = Surroundings(
        mesh=mesh,
        model=mesh_model,
        source_positions=positions_of(given_sources),
        resolved_frequency=limit,
        bandwidth=_bandwidth(emitted),
    )
    microphones, every_probe = place_microphones(receivers, surroundings, problems)
    probe_count = len(receivers) + sum(microphone.probe_count for microphone in microphones.values())
    ports, on_ports = place_ports(mesh, mesh_model, sides.ports, probe_count)
    pickups = pickups_of(receivers, mesh_model, problems)
    space, model = _opened(case, mesh, mesh_model, sides, emitted, limit, problems)
    precision = chosen_precision(case, model, limit, initial_fields, problems)
    model = with_media(in_precision(model, precision))
    in_frequency = frequency_outputs(
        case=case,
        mesh=mesh,
        model=mesh_model,
        space=space,
        signals=emitted,
        directions=directions,
        resolved=limit,
        problems=problems,
    )
    problems.raise_any()

    facts = Facts(
        cells=mesh.counts(),
        orders=cells_by_order,
        precision=precision,
        unknowns=int(model.cell_unknowns()[: len(mesh)].sum()),
        resolved_frequency=limit,
        receiver_names=[receiver.name for receiver in receivers],
        receiver_positions=positions_of(receivers),
        receivers_in_solids=_in_solids(receivers, mesh_model),
        microphones=microphones,
        pickups=pickups,
        signal_samples={key: (s.times, s.values) for key, s in signals.items() if isinstance(s, Recording)},
        fits=sides.fits,
        band_fits=materials.fits() | sides.band_fits,
        ports=ports,
        layer=layer_facts(model, space) if space else None,
        warnings=warnings + (space.warnings if space else []),
        fingerprint=fingerprint(case, mesh, signals, receivers, directions)
        | ({} if model.is_all_bernstein else _NODAL_STATE),
    )
    model = with_hex_faces(model)
    zones = with_source_zones(model, mesh, limit) if case.has_zones else Zones(model=model, clear_within={})
    return Setup(
        case=case,
        mesh=mesh,
        model=replace(zones.model, receivers=every_probe.followed_by(on_ports)),
        mesh_model=mesh_model,
        facts=facts,
        frequency_outputs=in_frequency,
        materials=materials,
        resolved_frequencies=resolution.frequencies,
        signals=signals,
        wall_keys=sides.wall_keys,
        absorbing_faces=sides.absorbing,
        clear_within=zones.clear_within,
    )


def _check_directivities(model: Model, first_source: int, problems: Problems) -> None:
    for number, weights in model.source_fields.items():
        cells = model.sources.cells[model.sources.numbers == number]
        if any(weights[1:]) and not (model.is_plain(cells) | model.is_solid(cells)).all():
            problems.add(
                ("sources", number - first_source, "directivity"),
                "needs a plain fluid, but the material here is porous, lossy or varying. Use two plain sources.",
            )


def _in_solids(receivers: list[GivenPoint], model: Model) -> list[str] | None:
    numbers = distinct(model.receivers.numbers[model.is_solid(model.receivers.cells)])
    return [receivers[number].name for number in numbers] if model.has_solids else None


def _bandwidth(signals: dict[str, Signal]) -> float:
    """The widest of theirs, or 0 with none."""
    return max((signal.bandwidth() for signal in signals.values()), default=0)


def _other_signals(case: Case, problems: Problems) -> dict[str, Signal]:
    """The sources' and the incident wave's, by their keys."""
    given: dict[str, tuple[Key, SignalEntry]] = {
        f"sources[{number}]": (("sources", number, "signal"), source.signal)
        for number, source in enumerate(case.sources)
    }
    if case.incident:
        given["incident"] = ("incident", "signal"), case.incident.signal
    signals = {}
    for name, (key, entry) in given.items():
        try:
            signals[name] = make_signal(entry)
        except InputError as error:
            problems.add(key, str(error))
    return signals


def _opened(
    case: Case,
    mesh: Mesh,
    model: Model,
    sides: Boundaries,
    signals: dict[str, Signal],
    limit: float,
    problems: Problems,
) -> tuple[OpenSpace | None, Model]:
    """What lies beyond the open boundaries, and the model with its layer and any incident wave."""
    space = None
    whole = model
    try:
        if sides.open:
            key: Key = ("boundaries", sides.open[0].name)
            space = open_space(mesh, model, sides, _bandwidth(signals) or limit)
            whole = with_layer(model, space, sides)
        if case.incident:
            key = ("incident",)
            direction = np.array(case.incident.direction)
            wave = plane_wave(mesh, model, space, direction, signals["incident"], limit)
            faces = np.flatnonzero(whole.envelope)
            whole = replace(whole, relays=(wave,), relayed=Relayed.on(faces, 0, incoming=whole.envelope.ravel()[faces]))
    except InputError as error:
        problems.add(error.key if isinstance(error, MapError) else key, str(error))
        raise problems.error() from None
    return space, whole


def _check_formulas(case: Case, geometry: Geometry, has_solids: bool, problems: Problems) -> list[Floats]:
    """A first look, at one point inside each of some straight cells; projection meets every point.

    Returns those values of the initial fields that are not zero.
    """
    for section, fields in (("initial", case.initial), ("exact", case.exact)):
        if fields and fields.stress and not has_solids:
            problems.add((section, "stress"), "is for solids, and this case has none. Give `pressure` instead.")
    uneven_weights = np.sqrt(np.arange(1, 9))
    straight = np.flatnonzero(~geometry.curves.flags(len(geometry)))
    points = uneven_weights / uneven_weights.sum() @ geometry.corners[straight[:: len(straight) // 2000 + 1]]
    initial = [formula for formula in formulas("initial", case.initial) if not formula.is_zero]
    values = [formula.checked_values(points, 0.0, problems) for formula in initial]
    for formula in formulas("exact", case.exact):
        formula.checked_values(points, case.expected_end, problems)
    return values
