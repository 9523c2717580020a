"""What simplifying may change and what it must keep, and what that leaves a run to cost."""

import json
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import gpudg
from gpudg.cli import main
from gpudg.mesh.locate import locate
from gpudg.meshing.generate import generate
from gpudg.meshing.model import read_model
from gpudg.meshing.sheets import sheets
from tests.common.exact import simplifying
from tests.common.helpers import case, refusal, save, solve
from tests.common.model_samples import BOX, areas, measures, request, written
from tests.common.random_rooms import prism_faces, rectangle

pytestmark = pytest.mark.usefixtures("own_mesh_cache")

PLATE = prism_faces("plate", rectangle([1, 0.7], [0.9, 0.6], 0.4), 0.5, 0.508)
ROD = prism_faces("rod", rectangle([0.3, 0.3], [0.008, 0.008], 0.2), 0, 0.8)


def meshed(faces, **more):
    return generate(request(written(faces), 0.4, **more))


def holds(mesh, point):
    return len(locate(mesh.geometry(slice(None)), mesh.shapes, np.array([point])).points) > 0


def test_a_thin_plate_becomes_a_sheet_with_its_area():
    made = meshed([*BOX, *PLATE])
    assert list(sheets(made.mesh)) == ["plate"]
    assert made.changes.absorbing_areas == pytest.approx({"walls": 13, "plate": 1.08 + 3 * 0.008}, rel=0.01)
    assert "thin bodies became sheets" in made.changes.notes[0]
    assert not made.warnings


def test_a_rod_goes_and_that_is_said():
    made = meshed([*BOX, *ROD])
    assert made.mesh.counts()["tet"] == 0
    assert re.search("removed.*'rod'", made.changes.notes[0])
    assert "'rod' has 0 m²" in made.warnings[0]


def test_a_fence_of_rods_stays():
    posts = (rectangle([1, y], [0.015, 0.015]) for y in np.arange(0.1, 1.5, 0.1))
    made = meshed([*BOX, *(face for post in posts for face in prism_faces("fence", post, 0, 0.9))])
    assert made.changes.absorbing_areas["fence"] == pytest.approx(14 * 0.06 * 0.9, rel=0.05)


def test_a_detail_of_zero_keeps_everything():
    made = meshed([*BOX, *PLATE, *ROD], detail=0)
    assert made.mesh.volumes.sum() == pytest.approx(3 - 0.54 * 0.008 - 0.8 * 0.008**2, rel=1e-6)
    assert areas(made.mesh) == pytest.approx(made.measures.wet_areas, rel=1e-3)
    assert not made.changes.notes


def test_a_case_may_name_a_group_that_has_gone_and_a_point_where_a_wall_was():
    data = case(
        {"geometry": str(written([*BOX, *PLATE, *ROD])), "frequency": 1, "detail": 0.03},
        0.3,
        2,
        boundaries={"rod": "absorbing", "default": "rigid"},
        initial={"pressure": "1"},
        receivers={str(n): [1 + 0.05 * n, 0.7, 0.508 if n % 2 else 0.5] for n in range(4)},
    )
    for receiver in solve(data).receivers.values():
        np.testing.assert_allclose(receiver.pressure, 1, atol=1e-10)
    assert "outside" in refusal(solve, data | {"receivers": {"a": [1, 0.7, 1.1]}})


def test_a_driven_rod_stays():
    made = meshed([*BOX, *ROD], roles={"rod": "driven"})
    assert made.changes.absorbing_areas["rod"] == pytest.approx(0.8 * 0.032, rel=0.03)


def test_a_crack_is_closed_if_it_is_narrower_than_the_detail():
    cracked = [*BOX[:2], ("walls", BOX[2][1] * [1, 1, 0.98]), *BOX[3:]]
    made = meshed(cracked, detail=0.03)
    assert (made.mesh.volumes.sum(), "cracks were closed" in made.changes.notes[0]) == (pytest.approx(3), True)
    assert "a hole at (1, 0, 0.99)" in refusal(meshed, cracked, detail=0.01)


def test_a_hole_is_found_by_its_own_rim_and_not_by_a_larger_screen():
    wall = BOX[2][1]
    holed = [*BOX[:2], ("walls", np.array([*wall[:2], [2, 0, 0.8], [1.8, 0, 1], wall[3]])), *BOX[3:]]
    screen = prism_faces("screen", rectangle([1, 0.9], [1.6, 0.4]), 0.1, 0.9)[2]
    place = re.search(r"a hole at \((.*?)\)", refusal(measures, [*holed, screen]))[1]
    assert json.loads(f"[{place}]") == pytest.approx([1.9, 0, 0.9], abs=0.02)


def test_bodies_a_hair_apart_are_made_to_touch():
    seat = prism_faces("bench", rectangle([1, 0.6], [1.2, 0.3]), 0.3, 0.4)
    back = prism_faces("bench", rectangle([1, 0.801], [1.1, 0.1]), 0.32, 0.8)
    made = meshed([*BOX, *seat, *back], detail=0)
    assert not holds(made.mesh, [1, 0.7505, 0.36])
    assert "gaps of up to 0.001 m between bodies were closed" in made.changes.notes[-1]
    assert holds(meshed([*BOX, *seat, *back], detail=0.0002).mesh, [1, 0.7505, 0.36])


@pytest.mark.slow
def test_a_resonator_with_a_neck_narrower_than_the_detail_keeps_its_frequency():
    model, exact = written(simplifying.resonator_faces(0.04, 0.1)), simplifying.helmholtz_frequency(0.04, 0.1)
    assert simplifying.ringing_frequency(model, exact, detail=0.06) == pytest.approx(exact, rel=0.03)
    assert "necks were kept: at (" in generate(request(model, 1, detail=0.06)).changes.notes[-1]


def test_a_neck_in_a_sheet_is_kept_or_named():
    outer, inner = (np.column_stack([rectangle([1, 0.75], sides), [0.4] * 4]) for sides in ([2, 1.5], [0.02, 0.02]))
    lid = [("lid", np.array([outer[n - 1], outer[n], inner[n], inner[n - 1]])) for n in range(4)]
    assert meshed([*BOX, *lid], detail=0.01).mesh.volumes.sum() == pytest.approx(3)
    assert re.search(r"an opening at \(\S+ 0.7\d*, 0.4\).*resonator", meshed([*BOX, *lid], detail=0.05).warnings[-1])


@pytest.mark.slow
def test_a_finely_faceted_sphere_has_its_target_strength(tmp_path):
    assert simplifying.target_strength_error(simplifying.faceted_sphere(tmp_path, 5000)) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "closed_wedge_leaks.stl",
        "crack_1cm.obj",
        "box.ply",
        "cabinet_with_round_drivers.step",
        "narrow_ring_gap.step",
        "many_thin_seats.obj",
        "thin_rod.obj",
    ],
)
def test_models_that_are_hard_to_mesh(faults, capsys, name):
    expected = json.loads((faults / "models" / "expected.json").read_text())[name]
    assert main(["mesh", str(faults / "models" / name), *expected["args"], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["volume"] == pytest.approx(expected["volume"], rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["theatre.stl", "theatre.glb"])
def test_light_strips_do_not_set_the_cost_of_a_theatre(shared, name):
    path = shared.parent / "rooms" / name
    data = {"mesh": {"geometry": str(path), "frequency": 330}, "order": 4, "time": {"end": 0.01}}
    assert simplifying.work_of(data) < 20
    assert gpudg.Simulation(data)._solver.model.volumes.sum() == pytest.approx(96.46, rel=0.002)


@pytest.mark.slow
def test_the_church_sounds_as_it_does_with_every_detail(shared):
    rooms = shared.parent / "rooms"
    results = solve(rooms / "church.yaml", overrides=[f"output.directory={Path('out').absolute()}", "time.end=0.04"])
    found = np.array([receiver.pressure for receiver in results.receivers.values()]).T
    wanted = np.loadtxt(rooms / "church-traces.csv", delimiter=",", skiprows=1)[: len(found), 1:]
    assert np.linalg.norm(found - wanted) < 0.01 * np.linalg.norm(wanted)


def test_the_mesh_command_says_and_draws_what_changed(capsys):
    path = str(written([*BOX, *PLATE, *ROD]))
    assert main(["mesh", path, "--frequency", "300", "--detail", "0.03", "--picture", "changes.png"]) == 0
    assert re.search("simplified to a detail of 0.03 m:\n  rods.*'rod'.*\n.*'plate'", capsys.readouterr().out)
    assert Path("changes.png").read_bytes().startswith(b"\x89PNG")
    for flags, wanted in ((["--detail", "-1"], "must be a length"), (["--ground"], "Add --around")):
        assert main(["mesh", path, "--frequency", "300", *flags]) == 2
        assert wanted in capsys.readouterr().err


def test_the_report_says_and_draws_what_changed():
    mesh = {"geometry": str(written([*BOX, *ROD])), "frequency": 1, "detail": 0.03}
    solve(case(mesh, 0.2, 2, initial={"pressure": "x"}))
    assert main(["plot", "results/case"]) == 0
    assert "rods and crumbs were removed" in Path("results/case/report.html").read_text()
    assert Path("results/case/simplified.png").exists()


def test_check_gives_the_work_and_where_it_is(capsys):
    def checked(faces):
        mesh = {"geometry": str(written(faces)), "frequency": 2.3, "detail": 0}
        assert main(["check", save(case(mesh, 0.5, 4, time={"local": "auto"}))]) == 0
        return capsys.readouterr().out

    plain, with_a_rod = checked(BOX), checked([*BOX, *ROD])
    works = [float(re.search(r"work: +([\d.,]+) times", text)[1].replace(",", "")) for text in (plain, with_a_rod)]
    assert 0.8 < works[0] < 2 < 5 < works[1]
    assert "100% in hexes" in plain
    assert re.search(r"small cells.*beside 'rod'.*near \(0.[23]\d*, 0.[23]\d*,", with_a_rod)
    assert re.search(r"expected time: +about [\d.e-]+ s", plain)


@pytest.mark.slow
@pytest.mark.parametrize(("thing", "most_work"), [("fillets", 10), ("a table on round legs", 10), ("a cusp", 30)])
def test_small_round_things_in_a_step_file_do_not_set_the_cost(thing, most_work):
    from netgen import occ

    block, table = occ.Box((1000, 1000, 0), (2000, 1800, 900)), occ.Box((1000, 1000, 720), (2400, 1800, 735))
    for x, y in product((1050, 2350), (1050, 1750)):
        table += occ.Cylinder((x, y, 0), occ.Z, 12, 725)
    bodies = {
        "fillets": block.MakeFillet(list(block.edges), 15),
        "a table on round legs": table,
        "a cusp": occ.Sphere((1000, 1000, 300), 300),
    }
    (occ.Box((0, 0, 0), (4000, 3000, 2500)) - bodies[thing]).WriteStep("room.step")
    data = {"mesh": {"geometry": "room.step", "frequency": 300}, "order": 4, "time": {"end": 0.01}}
    assert simplifying.work_of(data) < most_work


@pytest.mark.parametrize("gap", [0.01, 0.08])
def test_a_crack_round_a_finely_drawn_rim(gap):
    turns = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    drum = prism_faces("drum", [1, 0.7] + 0.3 * np.column_stack([np.cos(turns), np.sin(turns)]), gap, 0.6)
    found = read_model(request(written([*BOX, *drum[1:]]), detail=0.1))
    assert found.measures.volume == pytest.approx(3 - 0.6 * 0.09 * 32 * np.sin(np.pi / 32), rel=1e-5)
    assert len(found.survey.spaces.arrays.tets) < 100_000


def test_a_small_hole_in_an_outer_wall_is_closed():
    outer, inner = (np.column_stack([rectangle([1, 0.75], sides), [0] * 4]) for sides in ([2, 1.5], [0.02, 0.02]))
    floor = [("walls", np.array([outer[n - 1], outer[n], inner[n], inner[n - 1]])) for n in range(4)]
    assert meshed([*floor, *BOX[1:]], detail=0.03).mesh.volumes.sum() == pytest.approx(3)


@pytest.mark.slow
def test_ribbons_that_tangle_give_way_to_narrower_ones(shared):
    found = read_model(request(shared.parent / "rooms" / "theatre.stl", detail=0.2))
    assert found.crack_width < 0.2
    assert found.measures.volume == pytest.approx(96.46, rel=1e-3)
