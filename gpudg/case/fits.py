"""How closely a model that gpudg has fitted follows what the case asked for."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudg.support.arrays import Floats

_DRAWN_POINTS = 60


@dataclass(frozen=True, eq=False, kw_only=True)
class BandFit:
    frequencies: Floats  # rising
    poles: int
    curves: dict[str, tuple[Floats, Floats]]  # by what each shows: as it was wanted, and as it is achieved
    errors: dict[str, float]  # the largest in the band: of a reflection coefficient, or else relative

    def describe(self) -> str:
        errors = [
            f"{name} within {error:.2g}" if name == "reflection" else f"{name} within {100 * error:.2g}%"
            for name, error in self.errors.items()
        ]
        band = f"from {self.frequencies[0]:g} to {self.frequencies[-1]:g} Hz"
        return f"{', '.join(errors)}, {band}, with {self.poles} pole(s)"

    def report(self) -> dict[str, Any]:
        """As the summary holds it."""
        shown = np.unique(np.linspace(0, len(self.frequencies) - 1, _DRAWN_POINTS).round().astype(int))
        return {
            "frequencies": self.frequencies[shown].tolist(),
            "poles": self.poles,
            "errors": self.errors,
            "curves": {
                name: {"target": wanted[shown].tolist(), "achieved": achieved[shown].tolist()}
                for name, (wanted, achieved) in self.curves.items()
            },
        }
