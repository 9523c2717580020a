"""The solution at points, put together from every rank's share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpudg.discrete.kinds import places_of
from gpudg.discrete.left_out import at_points
from gpudg.driver.solver import Solver
from gpudg.errors import InputError
from gpudg.mesh.locate import are_nearest, locate
from gpudg.results.microphones import all_moments
from gpudg.stepping.march.clock import samples_within
from gpudg.stepping.monitors.probes import Shares
from gpudg.support.arrays import Array
from gpudg.support.text import position

_OF_A_FLUID = 4  # components: the pressure and the velocity


@dataclass(frozen=True, eq=False)
class Samples:
    times: Array
    values: Array  # (receivers, times, fields) on the leader, and with no receivers on the other ranks
    moments: Array  # (moments, times, 2), of the ambisonic receivers' spheres
    ports: Array  # (pieces, times): the mean pressure on each piece of each port


def present_samples(solver: Solver) -> Samples:
    """Of a state that has not been stepped since it was set."""
    return _on_leader(solver, np.full(1, solver.time), solver.stepper.probes.collect(None))


def batch_samples(solver: Solver, edges: Array) -> Samples:
    """Within the batch of steps that has just been taken between these times."""
    rate = solver.case.output.sample_rate
    probes = solver.stepper.probes
    with solver.seconds.taking_steps():
        if rate is None:
            return _on_leader(solver, edges[1:], probes.collect(np.arange(len(edges) - 1)))
        times, steps, fractions = samples_within(edges, rate)
        return _on_leader(solver, times, probes.collect(steps, fractions))


def _on_leader(solver: Solver, times: Array, own: Shares) -> Samples:
    facts = solver.facts
    count = len(facts.receiver_names)
    probes = count + sum(microphone.probe_count for microphone in facts.microphones.values())
    pieces = sum(len(port.pieces) for port in facts.ports.values())
    values = np.zeros((probes + pieces if solver.team.leads else 0, len(times), solver.model.seen_components))
    entries = solver.model.receivers[solver.left_out.rows]
    direct = solver.left_out.at(times) * entries.shares[:, None, None]
    np.add.at(own.values, np.searchsorted(own.receivers, entries.numbers), direct)
    for shares in solver.team.to_leader(own):
        values[shares.receivers] += shares.values
    moments = all_moments(facts.microphones if solver.team.leads else {}, values[count:, :, :_OF_A_FLUID])
    heard = solver.model.as_results(values[:count].copy())
    for number, weights in facts.pickups.items() if solver.team.leads else ():
        heard[number, :, 0] = (values[number, :, :_OF_A_FLUID] * weights).sum(axis=1)
    return Samples(times, heard, moments, values[probes:, :, 0].copy())


def field_at(solver: Solver, name: str, points: ArrayLike) -> Array:
    """From (..., 3) points to (..., the shape of that field's value)."""
    places = {field.name: (field, place) for field, place in places_of(solver.model.result_fields).items()}
    if name not in places:
        raise InputError(f"{solver.case.source_name}: has no solid, and so no {name}.")
    field, place = places[name]
    values = _fields_at(solver, points)
    return values[..., place].reshape((*values.shape[:-1], *field.row_shape))


def _fields_at(solver: Solver, points: ArrayLike) -> Array:
    """From (..., 3) points to (..., fields), on every rank."""
    given = np.asarray(points, float)
    if given.shape[-1:] != (3,):
        raise InputError(f"points must have shape (..., 3), not {given.shape}.")
    targets = given.reshape(-1, 3)
    fields = solver.model.seen_components
    in_mesh = slice(int((~solver.model.is_in_layer()).sum()))
    hits = locate(solver.model.geometry(in_mesh), solver.model.shapes[in_mesh], targets)
    own = solver.state().at(hits)
    left_out = at_points(solver.model, hits.cells, hits.coordinates)
    own[left_out.rows] += left_out.at(np.full(1, solver.time))[:, 0]
    of_every_rank = solver.team.everyone((hits.points, hits.misses, own))
    numbers, misses, values = map(np.concatenate, zip(*of_every_rank))
    kept = are_nearest(numbers, misses)
    counts = np.bincount(numbers[kept], minlength=len(targets))
    if not counts.all():
        raise InputError(f"the point {position(targets[counts.argmin()])} is outside the mesh.")
    totals = np.zeros((len(targets), fields))
    np.add.at(totals, numbers[kept], values[kept])
    return solver.model.as_results((totals / counts[:, None]).reshape(*given.shape[:-1], fields))
