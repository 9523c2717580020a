"""Walls with memory or motion. A wall that only scales the outgoing wave needs no model."""

from dataclasses import dataclass, replace

import numpy as np

from gpudg.case import schema
from gpudg.errors import InputError
from gpudg.support.arrays import Array

_ROUNDING = 1e-6  # a reflection this far above 1 is rounding in the numbers given


@dataclass(frozen=True)
class Wall:
    """incoming = R(s) outgoing + 2 Z signal, with R(s) = constant + sum of residue / (s - pole).

    A pole off the real axis brings its conjugate term along. A signal that is a pressure has a gain in Z's place.
    On a sheet, incoming = outgoing + R(s) (outgoing - the other side's outgoing).
    """

    constant: float
    poles: tuple[complex, ...] = ()
    residues: tuple[complex, ...] = ()
    signal: int | None = None
    pressure_gain: float | None = None
    is_sheet: bool = False

    def reflection(self, frequencies: Array) -> Array:
        s = 2j * np.pi * np.asarray(frequencies)
        total = np.full(s.shape, self.constant, complex)
        for pole, residue in zip(self.poles, self.residues):
            total += residue / (s - pole)
            if pole.imag:
                total += residue.conjugate() / (s - pole.conjugate())
        return total

    def against(self, ratio: float) -> "Wall":
        """The same wall, for waves whose impedance is this many times less than the one that R is for."""
        if ratio == 1:
            return self
        step = (ratio - 1) / (ratio + 1)
        echoes = 1 / (1 + step * self.constant)
        gain = self.pressure_gain and self.pressure_gain * (1 - step) * echoes
        changed = replace(self, constant=(self.constant + step) * echoes, pressure_gain=gain)
        if not self.poles:
            return changed
        matrix, inputs = real_system(np.array(self.poles))
        outputs = real_weights(np.array(self.poles), np.array(self.residues))
        poles, vectors = np.linalg.eig(matrix - step * echoes * np.outer(inputs, outputs))
        residues = (1 - step**2) * echoes**2 * (outputs @ vectors) * np.linalg.solve(vectors, inputs)
        residues = np.where(poles.imag == 0, residues.real, residues)
        is_kept = poles.imag >= 0
        return replace(
            changed, poles=tuple(map(complex, poles[is_kept])), residues=tuple(map(complex, residues[is_kept]))
        )

    @property
    def has_a_model(self) -> bool:
        """Otherwise it only scales the outgoing wave, which a cell's own kernel does."""
        return bool(self.poles) or self.signal is not None or self.is_sheet

    @property
    def state_count(self) -> int:
        return sum(2 if pole.imag else 1 for pole in self.poles)

    @property
    def real_count(self) -> int:
        return sum(not pole.imag for pole in self.poles)

    def coefficients(self, time_unit: float) -> Array:
        """What the kernel reads: the constant, then the real poles' numbers, then the pairs'.

        A state obeys x' = pole x + |pole| outgoing, which keeps it the size of the wave.
        """
        numbers = [self.constant]
        for pole, residue in sorted(zip(self.poles, self.residues), key=lambda term: bool(term[0].imag)):
            rate = pole * time_unit
            weight = residue / abs(pole)
            if pole.imag:
                numbers += [rate.real, rate.imag, abs(rate), 2 * weight.real, -2 * weight.imag]
            else:
                numbers += [rate.real, weight.real]
        return np.array(numbers)


def real_system(poles: Array) -> tuple[Array, Array]:
    """A and b, in real numbers, such that the sum of the poles' terms is `real_weights` (s - A)^-1 b."""
    from scipy.linalg import block_diag

    blocks = [[[pole.real, pole.imag], [-pole.imag, pole.real]] if pole.imag else [[pole.real]] for pole in poles]
    return block_diag(*blocks), np.concatenate([[2.0, 0.0] if pole.imag else [1.0] for pole in poles])


def real_weights(poles: Array, residues: Array) -> Array:
    return np.concatenate([[each.real, each.imag] if pole.imag else [each.real] for pole, each in zip(poles, residues)])


def reflection_wall(entry: schema.ReflectionWall) -> Wall:
    poles = [_as_complex(value) for value in entry.poles]
    residues = [_as_complex(value) for value in entry.residues]
    for n, (pole, residue) in enumerate(zip(poles, residues)):
        if pole.real >= 0:
            raise InputError(
                f"pole {n + 1} does not decay, so the wall would add energy. Its real part must be negative."
            )
        if not pole.imag and isinstance(entry.poles[n], tuple):
            residues[n] = complex(2 * residue.real)  # written as a pair, it is its own conjugate
        elif not pole.imag and residue.imag:
            raise InputError(f"pole {n + 1} is real, so its residue must be real too.")
        if pole.imag and pole.conjugate() in poles[:n]:
            raise InputError(f"pole {n + 1} is the conjugate of another, which already brings it along. Remove it.")
    wall = Wall(entry.constant, tuple(poles), tuple(residues))
    frequency, peak = _largest_reflection(wall)
    if peak > (1 + _ROUNDING if poles else 1):
        where = f" at {frequency:.4g} Hz" if poles else ""
        raise InputError(f"would add energy: |R| reaches {peak:.7g}{where}. A passive wall has |R| <= 1 everywhere.")
    return wall


def _as_complex(value: float | tuple[float, float]) -> complex:
    return complex(*value) if isinstance(value, tuple) else complex(value)


def telling_frequencies(poles: Array) -> Array:
    """Rising. They are close enough to show the largest reflection of any wall with these poles."""
    # A resonance can be far narrower than any fixed grid, so each gets a grid of its own width.
    around = np.abs(poles.imag)[:, None] + poles.real[:, None] * np.sinh(np.linspace(-8, 8, 801))
    broad = np.geomspace(np.abs(poles).min() * 1e-4, np.abs(poles).max() * 1e6, 20_000)
    return np.sort(np.abs(np.concatenate([[0], broad, around.ravel()]))) / (2 * np.pi)


def _largest_reflection(wall: Wall) -> tuple[float, float]:
    if not wall.poles:
        return 0.0, abs(wall.constant)
    frequencies = telling_frequencies(np.array(wall.poles))
    size = np.abs(wall.reflection(frequencies))
    return float(frequencies[size.argmax()]), max(float(size.max()), abs(wall.constant))
