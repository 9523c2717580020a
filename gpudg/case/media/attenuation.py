"""The laws of attenuation, with their causal dispersion. Amplitudes go with exp(+iwt)."""

import numpy as np

from gpudg.case.media.schema import Attenuation, SolidAttenuation
from gpudg.support.arrays import Array, Floats

_DB_IN_A_NEPER = 20 / np.log(10)


def loss_of(law: Attenuation, db_per_m: Floats | float, speed: Floats | float) -> Array:
    """The nepers lost in each radian of phase, at the law's frequency."""
    if law.q is not None:
        return np.full(np.shape(speed), loss_of_q(law.q))
    return np.asarray(db_per_m / _DB_IN_A_NEPER * speed / (2 * np.pi * law.frequency))


def shear_loss_of(law: SolidAttenuation, of_p: float, shear_speed: float) -> float:
    """The same for S waves."""
    if law.shear_q:
        return loss_of_q(law.shear_q)
    return float(loss_of(law, law.shear_db_per_m, shear_speed)) if law.shear_db_per_m else of_p


def loss_of_q(q: float) -> float:
    return float(np.tan(np.arctan(1 / q) / 2))


def relative_slowness(law: Attenuation, loss: float, frequencies: Floats) -> Array:
    """The complex wavenumber, over that of a wave that keeps the speed given for the law's frequency."""
    ratio = frequencies / law.frequency
    if law.power is None:  # Kjartansson's constant Q
        return (1 - 1j * loss) * ratio ** (-2 / np.pi * np.arctan(loss))
    excess = law.power - 1
    growth = ratio**excess
    dispersion = np.expm1(excess * np.log(ratio)) / np.tan(np.pi / 2 * excess) if excess else 2 / np.pi * np.log(ratio)
    return 1 - loss * (dispersion + 1j * growth)
