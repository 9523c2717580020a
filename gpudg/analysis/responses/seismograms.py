"""What the receivers in solids hold besides their pressure."""

from dataclasses import replace

import numpy as np

from gpudg.analysis.responses.traces import Traces
from gpudg.results.reader import StoredResults

_COMPONENTS = (
    *(f"velocity_{axis}" for axis in "xyz"),
    *(f"stress_{axes}" for axes in ("xx", "yy", "zz", "xy", "xz", "yz")),
)


def in_solids(results: StoredResults, names: list[str]) -> list[str]:
    """Those of these receivers that are in one."""
    chosen = set(results.summary.get("receivers_in_solids", ()))
    return [name for name in names if name in chosen]


def with_motion_and_stress(results: StoredResults, traces: Traces) -> Traces:
    """After all the pressures come nine more rows for each receiver in a solid."""
    names = in_solids(results, traces.names)
    receivers = [results.receivers[name] for name in names]
    rows = [np.hstack([each.velocity, each.stress]).T for each in receivers if each.stress is not None]
    return replace(
        traces,
        names=traces.names + [f"{name}_{component}" for name in names for component in _COMPONENTS],
        pressure=np.concatenate([traces.pressure, *rows]),
    )


def in_fluids(results: StoredResults, traces: Traces) -> Traces | None:
    """Without the receivers in solids, if any are left."""
    is_kept = ~np.isin(traces.names, in_solids(results, traces.names))
    names = [name for name, kept in zip(traces.names, is_kept) if kept]
    return replace(traces, names=names, pressure=traces.pressure[is_kept]) if names else None
