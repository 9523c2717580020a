"""The power that is sent into ducts, over that which leaves by each port."""

import numpy as np

from gpudg.analysis.responses.excitation import drivers, emitted_signal, only_signal
from gpudg.analysis.responses.traces import Traces
from gpudg.analysis.responses.transfer import Response
from gpudg.errors import InputError
from gpudg.results.reader import StoredResults, read_ports
from gpudg.results.spectra import level_of
from gpudg.support.arrays import Array
from gpudg.support.text import listing


def is_driven(results: StoredResults, port: str) -> bool:
    return f"boundaries.{port}" in drivers(results)


def why_no_losses(results: StoredResults) -> str | None:
    """As the rest of a sentence."""
    ports = results.summary.get("ports", {})
    if not drivers(results) or any(key.removeprefix("boundaries.") not in ports for key in drivers(results)):
        return "its sound does not come only from ports that end a duct. Give such a `port` the signal"
    if read_ports(results.directory) is None:
        return "an earlier release began it, which did not record the ports. Run it again with --overwrite"
    if odd := [name for name, port in ports.items() if not all(impedance for _, impedance in port["pieces"])]:
        return f"the port {odd[0]!r} does not lie in one plain fluid. Lengthen its duct into one"
    return None


def port_losses(results: StoredResults, names: list[str], frequencies: Array) -> Array:
    """In dB, as (names, frequencies). For a driven port it is the return loss."""
    if reason := why_no_losses(results):
        raise InputError(f"{results.directory}: has no transmission loss, since {reason}.")
    ports = results.summary["ports"]
    if unknown := [name for name in names if name not in ports]:
        raise InputError(
            f"{results.directory}: has no port {unknown[0]!r} that ends a duct. It has {listing(list(ports))}."
        )
    recorded = read_ports(results.directory)
    assert recorded is not None
    time, leaving = recorded
    owners = np.array([name for name, port in ports.items() for _ in port["pieces"]], object)
    admittances = np.array([area / impedance for port in ports.values() for area, impedance in port["pieces"]])
    first = only_signal(results, "transmission loss")
    sent_in = 0.0
    for name in (name for name in ports if is_driven(results, name)):
        signal = emitted_signal(results, f"boundaries.{name}")
        leaving[owners == name] -= signal(time)
        sent_in += (signal.amplitude / first.amplitude) ** 2 * admittances[owners == name].sum()

    rows = np.flatnonzero(np.isin(owners, names))
    band = (0, results.summary["resolved_frequency"])
    traces = Traces(names=owners[rows].tolist(), time=time, pressure=leaving[rows], band=band)
    powers = admittances[rows, None] * np.abs(Response(results).of_traces(traces, frequencies).values) ** 2
    return -level_of(np.sqrt([powers[owners[rows] == name].sum(axis=0) / sent_in for name in names]))
