"""Time-domain acoustics on hybrid meshes. docs/python.md lists everything that is public."""

import importlib
from typing import TYPE_CHECKING, Any

from gpudg._version import __version__
from gpudg.errors import BlowUpError, GpudgError, InputError, StoppedError

if TYPE_CHECKING:
    from gpudg.analysis.results import Results
    from gpudg.driver.job import run
    from gpudg.driver.preparation import load_case
    from gpudg.driver.simulation import Simulation

__all__ = [
    "BlowUpError",
    "GpudgError",
    "InputError",
    "Results",
    "Simulation",
    "StoppedError",
    "__version__",
    "load_case",
    "run",
]

# Imported on first use, so that each command loads only what it needs.
_HOMES = {
    "load_case": "driver.preparation",
    "Results": "analysis.results",
    "run": "driver.job",
    "Simulation": "driver.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gpudg' has no attribute {name!r}")
    return getattr(importlib.import_module(f"gpudg.{_HOMES[name]}"), name)
