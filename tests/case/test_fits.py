"""The fits of materials and walls: that they are close, and passive at every frequency."""

import numpy as np
import pytest

from gpudg.case.media.attenuation import loss_of
from gpudg.case.media.losses import attenuation_losses, porous_losses
from gpudg.case.media.schema import Attenuation, Porous
from gpudg.case.signals.band import Band
from gpudg.case.walls.passive_fit import Wanted, passive_wall
from gpudg.case.walls.reflection import Wall
from tests.common.exact import media_forms

BAND = Band(60, 2800)
WITHIN = BAND.frequencies(200)
EVERYWHERE = np.geomspace(1e-4, 1e9, 20_000)


@pytest.mark.parametrize("power", [0.1, 0.5, 0.97, 1, 1 + 1e-9, 1.03, 1.5, 2])
def test_a_power_law_at_every_level_of_loss(power):
    law = Attenuation(db_per_m=0.1, frequency=1000, power=power)
    most = float(loss_of(law, 0.1, 1500))
    losses = attenuation_losses(law, most / 1000, most, BAND)
    for share in (0.001, 0.3, 1):
        listed = losses.at(np.array([share * most]))[0]
        model = type(listed)(**{name: values[0] for name, values in vars(listed).items()})
        found = 2 * np.pi * WITHIN / 1500 * np.sqrt(model.response(WITHIN))
        exact = media_forms.power_law_wavenumber(WITHIN, 1500, 1000, share * 0.1 / 8.6859, power)
        assert np.abs(found.imag / exact.imag - 1).max() < 0.03
        assert np.abs(found.real / exact.real - 1).max() < 0.001
        assert (model.response(EVERYWHERE).imag <= 0).all()


@pytest.mark.parametrize("seed", range(8))
def test_any_porous_material(seed):
    generator = np.random.default_rng(seed)
    keys = {"flow_resistivity": 10 ** generator.uniform(3.3, 5.3)}
    if seed % 2:
        length = 10 ** generator.uniform(-4.6, -3.6)
        keys |= {"porosity": generator.uniform(0.3, 1), "tortuosity": generator.uniform(1, 3)}
        keys |= {"viscous_length": length, "thermal_length": length * generator.uniform(1, 4)}
    losses = porous_losses(Porous(type="porous", **keys), BAND)
    models = (losses.density, *losses.compressibility)
    frequencies = WITHIN[losses.fit.frequencies[0] <= WITHIN]
    found = 1.2 * models[0].response(frequencies), 1.2 * 343**2 / models[1].response(frequencies)
    exact = (media_forms.jca if seed % 2 else media_forms.miki)(frequencies, **keys)
    for thickness, angle in ((0.02, 0), (0.1, 1), (0.5, 0.5)):
        reflections = [media_forms.layer_reflection(frequencies, *fluid, thickness, angle) for fluid in (found, exact)]
        assert np.abs(np.subtract(*reflections)).max() < 0.01
    assert all((model.response(EVERYWHERE).imag <= 0).all() for model in models)


@pytest.mark.parametrize("noise", [0, 0.02, 0.5])
def test_a_wall_is_passive_whatever_it_is_fitted_to(noise):
    exact = media_forms.layer_reflection(WITHIN, *media_forms.miki(WITHIN, 5000), 0.02, gap=0.3)
    measured = exact + noise * np.random.default_rng(0).normal(size=(len(WITHIN), 2)) @ [1, 1j]
    wall = passive_wall(Wanted(frequencies=WITHIN, reflections=measured, weights=np.ones(len(WITHIN))))
    assert np.abs(wall.reflection(EVERYWHERE)).max() <= 1 + 1e-9
    assert all(pole.real < 0 for pole in wall.poles)
    assert np.abs(wall.reflection(WITHIN) - exact).max() < 0.005 + 3 * noise


@pytest.mark.parametrize("ratio", [0.3, 1.01, 5])
def test_a_wall_keeps_its_impedance_against_other_waves(ratio):
    wall = Wall(0.1, poles=(-900 + 0j, -400 + 1200j), residues=(300 + 0j, 100 + 30j))
    before, after = (each.reflection(WITHIN) for each in (wall, wall.against(ratio)))
    np.testing.assert_allclose((1 + after) / (1 - after), ratio * (1 + before) / (1 - before), rtol=1e-10)
