"""Porous, lossy and varying media, linings, tables and sheets, against closed forms and the law of energy."""

from pathlib import Path

import numpy as np
import pytest

from gpudg.driver.solver import Solver
from gpudg.mesh.curved.raise_order import with_order
from gpudg.mesh.formats.msh_writer import write_msh
from tests.common.cubes import cube, graded, wavy
from tests.common.exact import real_media
from tests.common.exact.real_media import AIR, AIR_IMPEDANCE, DECADE, FOAM, WOOL
from tests.common.helpers import box, case, relative_error, solve
from tests.common.stepping_noise import energies_from_noise

pytestmark = pytest.mark.slow
SHAPES = ["tet", "hex", "prism", "pyramid"]
PULSE = {"type": "ricker", "frequency": 1}


@pytest.mark.parametrize("material", [FOAM, WOOL], ids=["jca", "miki"])
def test_a_porous_layer_head_on(material):
    assert real_media.volume_reflection_error(material, time={"local": True}) < 0.01
    for gap in (0, 0.1):
        assert real_media.lining_reflection_error(material, gap) < 0.01


@pytest.mark.parametrize("frequency", [200, 630, 2000])
def test_a_porous_layer_at_60_degrees_where_a_local_wall_is_wrong(frequency):
    as_a_volume, as_a_wall = real_media.oblique_reflection_errors(FOAM, frequency)
    assert as_a_volume < 0.01 < 0.05 < as_a_wall


def test_a_measured_wall():
    frequencies = np.arange(50, 3000, 25)
    exact = real_media.exact_reflection(FOAM, frequencies, gap=0.1)
    impedances = AIR_IMPEDANCE * (1 + exact) / (1 - exact)
    np.savetxt("seats.csv", np.column_stack([frequencies, impedances.real, impedances.imag]), delimiter=",")
    found = real_media.wall_reflection({"type": "impedance", "file": str(Path("seats.csv").absolute())})
    assert np.abs(found - real_media.exact_reflection(FOAM, DECADE, gap=0.1)).max() < 0.01


@pytest.mark.parametrize(
    "law", [{"q": 10}, {"q": 100}, *({"db_per_m": 100, "power": power} for power in (0.5, 1, 1.1, 1.5, 2))], ids=str
)
def test_attenuation_and_its_dispersion(law):
    in_attenuation, in_speed = real_media.attenuation_errors(law)
    assert in_attenuation < 0.03
    assert in_speed < 0.001


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("varying", "mapping"), [("density", "affine"), ("speed", "warped"), ("density", "curved")])
def test_a_smooth_medium_keeps_the_order(shape, varying, mapping):
    assert real_media.smooth_medium_rate(shape, 3, varying, mapping, cells=(4, 7)) > 3.6


def test_a_sphere_of_voxels_scatters_as_a_meshed_one():
    assert real_media.voxel_sphere_error() < 0.5


@pytest.mark.parametrize(
    ("mass", "resistance", "behind"), [(10, 0, AIR), (0.3, 600, AIR), (0, 600, {"density": 2, "speed": 400})]
)
def test_a_sheet_follows_the_mass_law(mass, resistance, behind):
    assert real_media.sheet_transmission_error(mass, resistance, behind, time={"local": True}) < 0.1


def plane_pulse(material, length=2, shape="hex", cells=8, end=8, order=4, **more):
    """The receivers of a duct that a moving wall sends a pulse along."""
    sides = {"xmin": {"type": "velocity", "signal": PULSE}, "xmax": "absorbing", "default": "rigid"}
    data = case(
        box(shape, (cells, 1, 1), (length, 0.25, 0.25)),
        end,
        order,
        materials={"default": material},
        boundaries=sides | more.pop("boundaries", {}),
        receivers={"mic": [1.6, 0.1, 0.15]},
        output={"sample_rate": 50},
        **more,
    )
    return solve(data).receivers["mic"]


@pytest.mark.parametrize("shape", ["hex", "tet"])
def test_layers_finer_than_the_cells_act_as_their_mean_mass_and_compliance(shape):
    is_heavy = (np.arange(800) + 1) // 2 % 2  # the first layer is half as thick, so the layers have no offset
    places = np.linspace(0, 799, 79_901)
    material = {}
    fine = {}
    for name, values in (("density", 1 + 2.0 * is_heavy), ("speed", 1 + 1.0 * is_heavy)):
        np.save(f"{name}.npy", np.tile(values[:, None, None], (1, 2, 2)))
        material[name] = {"file": f"{name}.npy", "origin": [1 / 800, 0, 0], "spacing": [1 / 400, 0.25, 0.25]}
        fine[name] = np.interp(places, np.arange(800), values)
    density = fine["density"].mean()
    mean = {"density": density, "speed": (density * (1 / (fine["density"] * fine["speed"] ** 2)).mean()) ** -0.5}
    found, wanted = (plane_pulse(each, shape=shape, end=6).pressure for each in (material, mean))
    assert relative_error(found, wanted) < 0.02


@pytest.mark.parametrize(
    "material",
    [
        {"density": 1, "speed": 1, "attenuation": {"q": 15, "frequency": 1}},
        {"density": "1 + 2*y", "speed": "1.2 - z"},
    ],
    ids=["lossy", "varying"],
)
def test_a_medium_goes_on_through_an_open_side(material):
    found = plane_pulse(material, boundaries={"xmax": "open"}, end=6, order=3, cells=12)
    wanted = plane_pulse(material, length=5, end=6, order=3, cells=30)
    assert relative_error(found.pressure, wanted.pressure) < 0.005


def test_a_sheet_goes_on_through_an_open_side():
    def heard(length, cells, side):
        elements = cube("hex", (4, cells, 1), has_a_middle=True, move=lambda points: points * [1, length, 0.25])
        data = case(
            str(write_msh(Path("slab.msh"), elements)),
            5,
            4,
            boundaries={"middle": {"type": "sheet", "mass": 0.2, "resistance": 1}, "ymax": side, "default": "rigid"},
            sources=[{"position": [0.1, 0.1, 0.1], "signal": PULSE}],
            receivers={"mic": [0.7, 0.9, 0.1]},
            output={"sample_rate": 50},
        )
        return solve(data).receivers["mic"].pressure

    assert relative_error(heard(1, 4, "open"), heard(3.5, 14, "rigid")) < 0.01


@pytest.mark.parametrize(
    "wall", ["absorbing", {"type": "reflection", "constant": 0, "poles": [-30], "residues": [0.01]}]
)
def test_walls_are_for_the_fluid_that_touches_them(wall):
    """Its impedance is 1 everywhere, so nothing comes back."""
    receiver = plane_pulse({"density": "1 / (1 + x^2/4)", "speed": "1 + x^2/4"}, boundaries={"xmax": wall})
    assert np.abs(receiver.pressure - receiver.velocity[:, 0]).max() < 0.002


def test_a_steady_pressure_stays_in_a_lossy_medium():
    material = {"density": "1 + x", "speed": 1, "attenuation": {"q": 5, "frequency": 1}}
    data = case(box("hex"), 2, materials={"default": material}, initial={"pressure": "3"}, exact={"pressure": "3"})
    assert solve(data).summary["error"]["pressure_l2"] < 1e-12


STIFFEST_WOOL = {"type": "porous", "flow_resistivity": 2e5}
LOWEST_Q = {"density": "1.2 + 20*x*y + (z > 0.02)", "speed": 343, "attenuation": {"q": 2, "frequency": 1000}}


@pytest.mark.parametrize("material", [STIFFEST_WOOL, LOWEST_Q], ids=["wool", "q"])
@pytest.mark.parametrize("half", ["left", "right"], ids=["in the small cells", "in the large cells"])
def test_the_energy_of_noise_never_rises(material, half):
    stretch = graded(12)
    bend = wavy(0.03)
    elements = with_order(
        cube("hybrid", (4, 2, 2), scramble=True, warp=0.1),
        2,
        lambda p: 0.1 * np.column_stack([stretch(p[:, 0]), np.where(p[:, [2]] > 0.5, bend(p), p)[:, 1:]]),
    )
    data = case(str(write_msh(Path("cube.msh"), elements)), 1e3, 2, time={"local": True})
    data["materials"] = {half: material, "default": AIR}
    solver = Solver(data)
    assert solver.plan.level_count > 1
    coarse_steps = 100_000 // 2 ** (solver.plan.level_count - 1)
    steps = [1] * 30 + [solver.stepper.capacity] * (coarse_steps // solver.stepper.capacity + 1)
    energies = energies_from_noise(data, lambda model: np.ones(len(model)), steps)
    assert (np.diff(energies) < 1e-12 * energies[0]).all()


@pytest.mark.parametrize("shape", ["hex", "tet"])
def test_the_step_is_stable_where_the_losses_set_it(shape):
    squared = AIR | {"attenuation": {"db_per_m": 3, "frequency": 1000, "power": 2}}
    for material in (STIFFEST_WOOL | FOAM | {"flow_resistivity": 2e5}, squared):
        data = case(box(shape, 3), 1e3, 2, materials={"default": material}, time={"cfl": 1})
        energies = energies_from_noise(data, lambda model: np.ones(len(model)), [1] * 20 + [200] * 5)
        assert (np.diff(energies) < 1e-12 * energies[0]).all()
