"""Materials, grids and tables as people have them, and what is said when they are wrong."""

from pathlib import Path

import h5py
import nibabel
import numpy as np
import pytest
from scipy.io import savemat

import gpudg
from gpudg.case.media import grid_files
from gpudg.case.media.maps import read_map
from gpudg.case.media.schema import MapFile
from gpudg.case.signals.band import Band
from gpudg.case.walls.impedances import measured_wall
from gpudg.driver.preparation import pose_sound
from gpudg.equations.acoustic.build import set_up
from gpudg.mesh.sizes import cell_sizes
from tests.common.exact.real_media import AIR, FOAM, WOOL
from tests.common.helpers import box, case, cube_file, model_of, refusal
from tests.common.random_rooms import obj_text, prism_faces, rectangle

PLACED = {"origin": [-0.1, 0, 0.05], "spacing": [0.3, 0.2, 0.1]}
CENTRES = np.moveaxis(np.indices((5, 6, 10)), 0, -1) * PLACED["spacing"] + PLACED["origin"]
SLOPE = np.array([30.0, -20, 10])
VALUES = 340 + CENTRES @ SLOPE
SOURCE = [{"position": [0.3, 0.4, 0.6], "signal": {"type": "ricker", "frequency": 60}}]


def with_material(material, **more):
    return case(box("hex"), 0.01, backend="numpy", materials={"default": material}, sources=SOURCE) | more


def with_wall(wall, **more):
    return with_material(AIR, boundaries={"xmax": wall, "default": "rigid"}, **more)


def warnings_of(data):
    return "\n".join(pose_sound(gpudg.load_case(data)).facts.warnings)


def _hdf5():
    with h5py.File("scan.h5", "w") as file:
        file["maps/c"] = VALUES.astype(">f8")
        file["maps/rho"] = 0 * VALUES
    return {"file": "scan.h5", "dataset": "/maps/c"} | PLACED


def _numpy():
    np.save("c.npy", np.asfortranarray(VALUES))
    return {"file": "c.npy"} | PLACED


def _matlab():
    savemat("c.mat", {"c": VALUES, "dx": 0.1}, do_compression=True)
    return {"file": "c.mat"} | PLACED


def _matlab_73():
    with h5py.File("c.mat", "w", userblock_size=512) as file:
        file["c"] = VALUES.T
    with open("c.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return {"file": "c.mat", "dataset": "c"} | PLACED


def _nifti(unit="mm", size=1e-3, name="c.nii.gz"):
    """With its axes swapped and one of them turned back, as scanners have them."""
    affine = np.eye(4)
    affine[:3] = np.column_stack([[0, 0.2, 0], [-0.3, 0, 0], [0, 0, 0.1], CENTRES[-1, 0, 0]]) / size
    image = nibabel.Nifti1Image(VALUES[::-1].transpose(1, 0, 2)[..., None], affine)
    image.header.set_xyzt_units(unit)
    nibabel.save(image, name)
    return {"file": name}


@pytest.mark.parametrize(
    "saved", [_hdf5, _numpy, _matlab, _matlab_73, _nifti, lambda: _nifti("meter", 1, "c.nii"), lambda: _nifti(None)]
)
def test_a_grid_in_each_format(saved):
    points = np.random.default_rng(0).uniform(0.3, 0.7, (50, 3))
    grid = read_map(MapFile(**saved()), ("speed",)).near(points)
    np.testing.assert_allclose(grid.at(points), 340 + points @ SLOPE, rtol=1e-7)
    assert grid.window.size < VALUES.size / 2


def test_a_part_reads_only_its_own_voxels(monkeypatch):
    np.save("c.npy", 340 + np.random.default_rng(0).random((80, 10, 10)))
    grid = {"file": "c.npy", "origin": [0.05] * 3, "spacing": 0.1}
    model = model_of(with_material(AIR | {"speed": grid}, mesh=box("hex", (8, 1, 1), (8, 1, 1))))
    part = model.part(np.flatnonzero(model.corners[:, :, 0].min(axis=1) > 5.5))
    windows = []
    read = grid_files.GridFile.read
    monkeypatch.setattr(grid_files.GridFile, "read", lambda file, window: windows.append(window) or read(file, window))
    rows = part.geometry_rows(np.arange(2), part.kind_of(0), 1)
    assert [window[0] for window in windows] == [slice(59, 80)]
    monkeypatch.setattr("gpudg.equations.acoustic.media.sampling._MOST_VOXELS", 1500)
    again = part.part(np.arange(2))
    np.testing.assert_allclose(again.geometry_rows(np.arange(2), part.kind_of(0), 1), rows)
    assert len(windows) == 3


@pytest.mark.parametrize(
    "text",
    [
        "0,340\n1,350\n",
        "\ufeffz (m);c (m/s)\r\n1,0;350,0\r\n0,5;345\r\n0;340\r\n;\r\n",
        "Cast 7\nspeed\tz\tnote\n340\t0\tsurface\n350\t1\n",
    ],
)
def test_a_profile_as_it_is_saved(text):
    Path("sea.csv").write_bytes(text.encode())
    assert read_map(MapFile(file="sea.csv", along="z"), ("speed",)).at(np.array([9, 9, 0.3])) == pytest.approx(343)


def _table(header="", row="{f},{re},{im}", sign=1, scale=1.0):
    frequencies = np.arange(10.0, 900, 10)
    impedances = scale * (600 + sign * 1j * (0.5 * frequencies - 1e5 / frequencies))
    rows = [row.format(f=f, khz=f / 1000, re=z.real, im=z.imag) for f, z in zip(frequencies, impedances)]
    Path("seats.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return {"type": "impedance", "file": "seats.csv"}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{f} {re} {im}"),
        ("Frequency;Real;Imaginary\nHz;Pa·s/m;Pa·s/m", "{f};{re};{im};"),
        ("f (kHz),Im(Z),Re(Z)", '"{khz}","{im}","{re}"'),
    ],
)
def test_an_impedance_table_as_it_is_saved(header, row):
    _table(header, row)
    wall = measured_wall(Path("seats.csv"), 400, Band(20, 800)).wall
    impedance = 600 + 1j * (0.5 * 155 - 1e5 / 155)
    assert abs(wall.reflection(np.array([155])) - (impedance - 400) / (impedance + 400)) < 0.005


def _bad_voxel(value):
    values = VALUES.copy()
    values[2, 3, 4] = value
    np.save("c.npy", values)
    return AIR | {"speed": {"file": "c.npy"} | PLACED}


def _saved(name, text):
    Path(name).write_text(text)
    return name


POROUS = {"type": "porous"}
LAW = {"db_per_m": 0.1, "frequency": 100, "power": 1}
BAD_MATERIALS = {
    "flow_resistivity: 10 looks like kPa": lambda: POROUS | {"flow_resistivity": 10},
    "porosity: 98 looks like per cent": lambda: POROUS | FOAM | {"porosity": 98},
    "viscous_length: 100 m is no pore's size": lambda: POROUS | FOAM | {"viscous_length": 100},
    "also needs tortuosity, viscous_length, thermal_length": lambda: POROUS | WOOL | {"porosity": 0.9},
    "default.type: is required": lambda: WOOL,
    "needs the `power`": lambda: AIR | {"attenuation": LAW | {"power": None}},
    "attenuation.frequency: is required": lambda: AIR | {"attenuation": {"q": 30}},
    "If that is a loss factor, Q is 50": lambda: AIR | {"attenuation": {"q": 0.02, "frequency": 100}},
    "attenuation: leaves no wave": lambda: AIR | {"attenuation": LAW | {"db_per_m": 50, "frequency": 1}},
    "'343 m/s' is not a number": lambda: AIR | {"speed": "343 m/s"},
    "speed: unknown name 'depth'": lambda: AIR | {"speed": "343 + depth * x"},
    "cannot change with time": lambda: AIR | {"speed": "343 + t"},
    "default.density: is -": lambda: AIR | {"density": "x - 0.5"},
    "has nan in the voxel [2, 3, 4]": lambda: _bad_voxel(np.nan),
    "has 0 in the voxel [2, 3, 4]": lambda: _bad_voxel(0),
    "does not cover its group": lambda: AIR | {"speed": _numpy() | {"origin": [0.2, 0, 0]}},
    "Give `origin` and `spacing`": lambda: AIR | {"speed": _numpy()["file"]},
    "Name the grid with `dataset`": lambda: AIR | {"speed": _hdf5() | {"dataset": None}},
    "Did you mean 'maps/rho'?": lambda: AIR | {"speed": _hdf5() | {"dataset": "map/rho"}},
    "cannot be read as a grid": lambda: AIR | {"speed": _saved("c.nii", "not a scan")},
    "cannot be read (No such file": lambda: AIR | {"speed": "lost.h5"},
    "say what it runs `along`": lambda: AIR | {"speed": _saved("c.csv", "0,340\n1,350")},
    "so depths are negative": lambda: AIR | {"speed": {"file": _saved("c.csv", "0,340\n-1,350"), "along": "z"}},
    "line 3: the z repeats": lambda: AIR | {"speed": {"file": _saved("c.csv", "0,340\n1,350\n1,360"), "along": "z"}},
    "'z (km)' is not in metres": lambda: AIR | {"speed": {"file": _saved("c.csv", "z (km),c\n0,1\n1,2"), "along": "z"}},
}


@pytest.mark.parametrize("wanted", BAD_MATERIALS)
def test_a_bad_material_is_refused_by_name(wanted):
    message = refusal(model_of, with_material(BAD_MATERIALS[wanted]()))
    assert wanted in message
    assert "materials.default" in message


BAD_WALLS = {
    "seems to use exp(-iωt)": lambda: _table(sign=-1),
    "would add energy": lambda: _table(scale=-1),
    "has a column 'magnitude'": lambda: _table("f,magnitude,phase"),
    "has a column 're(z)/rho c'": lambda: _table("f,Re(Z)/rho c,Im(Z)/rho c"),
    "Give the frequencies in Hz": lambda: _table(row="{khz},{re},{im}"),
    "is not `frequency, real part, imaginary part`": lambda: _table(row="{f},{re}"),
    "give either `impedance`": lambda: {"type": "impedance"},
    "are in metres": lambda: POROUS | WOOL | {"thickness": 50},
    "has fluid on one side only": lambda: {"type": "sheet", "mass": 1},
    "give its `mass`": lambda: "sheet",
}


@pytest.mark.parametrize("wanted", BAD_WALLS)
def test_a_bad_wall_is_refused_by_name(wanted):
    message = refusal(model_of, with_wall(BAD_WALLS[wanted]()))
    assert wanted in message
    assert "boundaries.xmax" in message


LOSSY = AIR | {"attenuation": LAW}
WAVE = {"direction": [1, 0, 0], "signal": SOURCE[0]["signal"]}


@pytest.mark.parametrize(
    ("key", "more"),
    [
        ("sources[0].directivity", {"sources": [SOURCE[0] | {"directivity": {"pattern": 0, "axis": [1, 0, 0]}}]}),
        ("receivers.ear", {"receivers": {"ear": {"position": [0.5] * 3, "ambisonics": 1}}}),
        ("incident", {"boundaries": {"default": "open"}, "incident": WAVE}),
        ("far_field", {"boundaries": {"default": "open"}, "far_field": {"up": [0, 0, 1]}, "time": {"end": 0.1}}),
    ],
)
def test_what_needs_a_plain_fluid_says_so(key, more):
    message = refusal(model_of, with_material(LOSSY, **more))
    assert key in message
    assert "needs a plain fluid" in message


DOUBTS = {
    "Miki's model does not hold below 500 Hz": lambda: with_material(POROUS | {"flow_resistivity": 5e5}),
    "If it is in kPa": lambda: with_material(POROUS | {"flow_resistivity": 150}),
    "may be swapped": lambda: with_material(POROUS | FOAM | {"thermal_length": 5e-5}),
    "looks like g/cm³": lambda: with_material({"density": "1.02 + z/100", "speed": 1500}),
    "looks like km/s": lambda: with_material({"density": 1020, "speed": "1.5 + z/100"}),
    "If it is in kHz or MHz": lambda: with_material(AIR | {"attenuation": {"q": 50, "frequency": 0.001}}),
    "If they are normalised": lambda: with_wall(_table(scale=1 / 412)),
    "only a guess": lambda: with_wall({"type": "impedance", "file": _saved("z.csv", "80,600,0\n100,600,0")}),
    "whose own waves it reflects": lambda: with_material(POROUS | FOAM, boundaries={"default": "absorbing"}),
}


@pytest.mark.parametrize("wanted", DOUBTS)
def test_what_is_doubtful_draws_a_warning(wanted):
    assert wanted in warnings_of(DOUBTS[wanted]())


def test_sound_materials_draw_none():
    assert warnings_of(with_material(LOSSY)) == warnings_of(with_wall(_table())) == ""


def test_a_small_absorber_that_is_too_coarse_draws_a_warning():
    mesh = cube_file("hex", (2, 2, 2), move=lambda p: np.c_[np.interp(p[:, 0], [0, 0.5, 1], [0, 0.5, 0.52]), p[:, 1:]])
    materials = {"left": AIR, "right": POROUS | {"flow_resistivity": 5e4}}
    assert "materials.right: its cells resolve only" in warnings_of(with_material(AIR, mesh=mesh, materials=materials))


def test_the_two_sides_of_a_sheet_get_one_order():
    mesh = cube_file("tet", (4, 2, 2), has_a_middle=True)
    materials = {"left": AIR, "right": {"density": 1.2, "speed": 100}}
    sides = {"middle": {"type": "sheet", "mass": 1}, "default": "rigid"}
    model = model_of(with_material(AIR, mesh=mesh, order="auto", materials=materials, boundaries=sides))
    assert len(model.joined_faces())
    assert not model.are_sheets(model.joined_faces()).any()


def _set_up(data):
    loaded = gpudg.load_case(data)
    return set_up(loaded, loaded.new_problems())


def test_a_box_is_graded_for_the_local_speed():
    mesh = {"box": {"size": [1, 1, 8], "cells": "auto", "shape": "hex"}, "frequency": 200}
    setup = _set_up(with_material(AIR | {"speed": "300 * (1 + z/2)"}, mesh=mesh, order=4))
    heights = np.diff(np.unique(setup.mesh.points[:, 2]))
    assert heights[-1] > 2.5 * heights[0]
    assert 170 < setup.facts.resolved_frequency < 260


@pytest.mark.slow
def test_a_model_is_meshed_for_its_slowest_waves(own_mesh_cache):
    Path("room.obj").write_text(obj_text(prism_faces("walls", rectangle([1, 1], [2, 2]), 0, 2)))

    def largest_cell(material):
        setup = _set_up(with_material(material, mesh={"geometry": "room.obj", "frequency": 400}, order=4))
        assert setup.facts.resolved_frequency > 395
        return cell_sizes(setup.mesh).max()

    in_air = largest_cell(AIR)
    assert largest_cell(AIR | {"speed": "170 + 100*z"}) < 0.6 * in_air
    assert largest_cell(POROUS | WOOL) < 0.5 * in_air


@pytest.mark.slow
def test_a_curtain_in_a_model_lets_sound_through(own_mesh_cache):
    curtain = ("curtain", np.array([[1.2, 0, 0.2], [1.2, 2, 0.2], [1.2, 2, 2], [1.2, 0, 2]]))
    Path("room.obj").write_text(obj_text([*prism_faces("walls", rectangle([1, 1], [2, 2]), 0, 2), curtain]))
    sides = {"curtain": {"type": "sheet", "mass": 0.3, "resistance": 600}, "default": "rigid"}
    setup = _set_up(with_material(AIR, mesh={"geometry": "room.obj"}, boundaries=sides))
    faces = np.flatnonzero(setup.model.are_sheets(np.arange(setup.model.neighbours.size)))
    assert setup.mesh.area(faces) == pytest.approx(2 * 3.6)
    assert (setup.model.neighbours.ravel()[faces] >= 0).all()
