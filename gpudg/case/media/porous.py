"""A porous material as an equivalent fluid, and a layer of it on a hard wall. Amplitudes go with exp(+iwt)."""

import numpy as np

from gpudg.case.media.schema import Porous
from gpudg.support.arrays import Array, Floats

_GAMMA = 1.4
_PRANDTL = 0.71
_VISCOSITY = 1.84e-5  # Pa s
_MIKI_IS_PASSIVE_FROM = 0.001  # in frequency over flow resistivity


def equivalent_fluid(material: Porous, frequencies: Floats) -> tuple[Array, Array]:
    """Its complex density and compressibility for each unit of total area, over those of its air."""
    if material.porosity is None:
        ratio = frequencies / material.flow_resistivity
        impedance = 1 + (0.070 - 0.107j) * ratio**-0.632
        slowness = 1 + (0.109 - 0.160j) * ratio**-0.618
        compressibility = slowness / impedance
        return impedance * slowness, compressibility.real + 1j * np.minimum(compressibility.imag, 0)

    assert material.tortuosity and material.viscous_length and material.thermal_length
    s = 2j * np.pi * frequencies
    inertia = material.tortuosity / material.porosity
    drag = material.flow_resistivity / material.density
    kinematic_viscosity = _VISCOSITY / material.density
    viscous_time = kinematic_viscosity * (2 * inertia / (drag * material.viscous_length)) ** 2
    thermal_time = _PRANDTL * material.thermal_length**2 / (8 * kinematic_viscosity)
    heat_flow = np.sqrt(1 + s * thermal_time / 2)
    isothermal_share = heat_flow / (heat_flow + s * thermal_time)
    density = inertia + drag / s * np.sqrt(1 + s * viscous_time)
    return density, material.porosity * (1 + (_GAMMA - 1) * isothermal_share)


def lowest_sound_frequency(material: Porous) -> float:
    """Below it, Miki's formulas would give energy out, so that part of them is dropped."""
    return _MIKI_IS_PASSIVE_FROM * material.flow_resistivity if material.porosity is None else 0.0


def layer_impedance(fluid: tuple[Array, Array], depth: Array, gap: Array | float = 0, angle: float = 0) -> Array:
    """Of a layer before a hard wall, over that of its air for a wave at this angle from the normal.

    `fluid` is from `equivalent_fluid`. The layer's depth and the gap behind it are times the air's wavenumber.
    """
    density, compressibility = fluid
    cosine = np.cos(angle)
    slowness = np.sqrt(density * compressibility - np.sin(angle) ** 2)  # along the normal
    admittance = slowness / (density * cosine)
    behind = 1j * np.tan(cosine * gap)
    across = 1j * np.tan(slowness * depth)
    return (admittance + behind * across) / (admittance * (behind + admittance * across))


def reflection_of(impedance: Array) -> Array:
    """From one that is over the fluid's."""
    return (impedance - 1) / (impedance + 1)
