"""Sound and elastic waves in the time domain, on hybrid meshes. docs/python.md lists everything that is public."""

import importlib
from typing import TYPE_CHECKING, Any

from gpudg._version import __version__
from gpudg.errors import BlowUpError, GpudgError, InputError, StoppedError

__all__ = [
    "AbsorptionWall",
    "Angles",
    "Attenuation",
    "BlowUpError",
    "Box",
    "Case",
    "Cluster",
    "Directivity",
    "Fields",
    "Gaussian",
    "GpudgError",
    "ImpedanceWall",
    "Incident",
    "InputError",
    "MapFile",
    "Material",
    "MeshSource",
    "Moment",
    "OpenBoundary",
    "Output",
    "PeriodicWall",
    "Porous",
    "PorousWall",
    "Port",
    "PressureWall",
    "Receiver",
    "ReflectionWall",
    "Results",
    "Ricker",
    "Sheet",
    "SignalFile",
    "Simulation",
    "Sine",
    "Solid",
    "SolidAttenuation",
    "Source",
    "SourceTable",
    "Sponge",
    "StoppedError",
    "Time",
    "VelocityWall",
    "__version__",
    "load_case",
    "load_mesh",
    "run",
]

if TYPE_CHECKING:
    from gpudg.analysis.results import Results
    from gpudg.driver.job import run
    from gpudg.driver.mesh_view import load_mesh
    from gpudg.driver.preparation import load_case
    from gpudg.driver.simulation import Simulation
    from gpudg.parts import (
        AbsorptionWall,
        Angles,
        Attenuation,
        Box,
        Case,
        Cluster,
        Directivity,
        Fields,
        Gaussian,
        ImpedanceWall,
        Incident,
        MapFile,
        Material,
        MeshSource,
        Moment,
        OpenBoundary,
        Output,
        PeriodicWall,
        Porous,
        PorousWall,
        Port,
        PressureWall,
        Receiver,
        ReflectionWall,
        Ricker,
        Sheet,
        SignalFile,
        Sine,
        Solid,
        SolidAttenuation,
        Source,
        SourceTable,
        Sponge,
        Time,
        VelocityWall,
    )
else:  # names are imported on first use, so that each command loads only what it needs
    _HOMES = {
        "load_case": "driver.preparation",
        "load_mesh": "driver.mesh_view",
        "Results": "analysis.results",
        "run": "driver.job",
        "Simulation": "driver.simulation",
    }

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'gpudg' has no attribute {name!r}")
        return getattr(importlib.import_module(f"gpudg.{_HOMES.get(name, 'parts')}"), name)

    def __dir__() -> list[str]:
        return __all__
