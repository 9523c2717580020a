"""Exact answers for porous layers and lossy fluids, with exp(+i omega t). None of this uses gpudg."""

import numpy as np

AIR_DENSITY, AIR_SPEED = 1.2, 343.0
GAMMA, PRANDTL, VISCOSITY = 1.4, 0.71, 1.84e-5


def _omega(f):
    return 2 * np.pi * np.asarray(f)


def jca(f, flow_resistivity, porosity, tortuosity, viscous_length, thermal_length):
    """Johnson-Champoux-Allard (density, bulk modulus), per unit of total area."""
    s = 1j * _omega(f)
    inertia = AIR_DENSITY * tortuosity / porosity
    viscous_time = VISCOSITY * AIR_DENSITY * (2 * tortuosity / (flow_resistivity * porosity * viscous_length)) ** 2
    density = inertia + flow_resistivity * np.sqrt(1 + s * viscous_time) / s
    thermal_time = AIR_DENSITY * PRANDTL * thermal_length**2 / (8 * VISCOSITY)
    adiabatic_part = 1 / (1 + np.sqrt(1 + s * thermal_time / 2) / (s * thermal_time))
    modulus = AIR_DENSITY * AIR_SPEED**2 / (porosity * (GAMMA - (GAMMA - 1) * adiabatic_part))
    return density, modulus


def miki(f, flow_resistivity):
    """Miki's (1990) empirical (density, bulk modulus), meant for 0.01 < f / flow_resistivity < 1.

    The modulus is not passive below f / flow_resistivity = 0.00081.
    """
    x = np.asarray(f) / flow_resistivity
    impedance = AIR_DENSITY * AIR_SPEED * (1 + (0.070 - 0.107j) * x**-0.632)
    slowness = (1 + (0.109 - 0.160j) * x**-0.618) / AIR_SPEED
    return impedance * slowness, impedance / slowness


def layer_reflection(f, density, modulus, thickness, angle=0, gap=0):
    """Pressure reflection coefficient, at its front face, of a layer in air with an air gap and a rigid wall behind.

    The angle is from the normal, and the layer reacts in bulk, not locally.
    """
    omega = _omega(f)
    k = omega / AIR_SPEED
    k_air = k * np.cos(angle)
    k_layer = np.sqrt(omega**2 * density / modulus - (k * np.sin(angle)) ** 2 + 0j)
    # Admittances, in units of the air's at this angle. The result does not depend on the sign of k_layer.
    layer = (k_layer / density) / (k_air / AIR_DENSITY)
    back = 1j * np.tan(k_air * gap)
    turn = 1j * np.tan(k_layer * thickness)
    front = layer * (back + layer * turn) / (layer + back * turn)
    return (1 - front) / (1 + front)


def power_law_wavenumber(f, speed, reference_frequency, np_per_m_at_reference, power):
    """Wavenumber for an attenuation that goes as f**power, 0 < power <= 2, with its Kramers-Kronig dispersion.

    `speed` is the phase speed at the reference frequency. One neper is 8.686 dB.
    """
    x = np.asarray(f) / reference_frequency
    if power == 1:
        dispersion = -2 / np.pi * np.log(x)
    else:
        dispersion = -np.expm1((power - 1) * np.log(x)) / np.tan(np.pi * (power - 1) / 2)
    return _omega(f) / speed + np_per_m_at_reference * (x * dispersion - 1j * x**power)


def constant_q_wavenumber(f, speed, reference_frequency, q):
    """Kjartansson's wavenumber: Re / Im of the modulus is q, and `speed` is the phase speed at the reference."""
    exponent = np.arctan(1 / q) / np.pi
    phase_speed = speed * (np.asarray(f) / reference_frequency) ** exponent
    return _omega(f) / phase_speed * (1 - 1j * np.tan(np.pi * exponent / 2))
