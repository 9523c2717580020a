"""Geometry to mesh, against volumes and areas that are known in closed form."""

import json
import shutil
import struct
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import gpudg
from gpudg.cli import main
from gpudg.equations.acoustic.mesh_source import request_for
from gpudg.mesh.formats import read_mesh
from gpudg.meshing.generate import generate
from gpudg.meshing.model import read_model
from gpudg.meshing.read.triangulate import triangulate
from gpudg.meshing.request import Request
from tests.common.exact.closed_rooms import ricker_slope
from tests.common.helpers import DATA, ROOT, assert_same_results, call, case, refusal, relative_error, save, solve
from tests.common.model_samples import BOX, areas, measures, request, written
from tests.common.random_rooms import obj_text, outcome, prism_faces, rectangle

pytestmark = pytest.mark.usefixtures("own_mesh_cache")


@pytest.mark.slow
@pytest.mark.parametrize("hybrid", [True, False])
def test_the_untidy_room(shared, hybrid):
    expected = json.loads((shared.parent / "rooms" / "expected.json").read_text())["untidy.obj"]
    mesh = generate(
        request(shared.parent / "rooms" / "untidy.obj", 0.35 if hybrid else 0.7, is_hybrid=hybrid, detail=0)
    ).mesh
    assert mesh.volumes.sum() == pytest.approx(expected["volume"], rel=1e-5)
    assert areas(mesh) == pytest.approx(expected["areas"], rel=1e-4)
    assert (mesh.counts()["hex"] > 2 * mesh.counts()["pyramid"] > 0) == hybrid
    assert not mesh.warped.any()


def test_the_church_is_mended(shared):
    expected = json.loads((shared.parent / "rooms" / "expected.json").read_text())["church.obj"]
    found = read_model(request(shared.parent / "rooms" / "church.obj")).measures
    assert found.volume == pytest.approx(expected["volume"], rel=1e-4)
    assert found.wet_areas == pytest.approx(expected["drawn_areas"], rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(24), 83, 115])
def test_random_rooms(seed):
    assert outcome(seed) == "meshed"


def test_a_turned_box_is_all_hexes():
    turn = Rotation.from_rotvec([0.2, 0.4, 0.5])
    mesh = generate(request(written([(name, turn.apply(corners)) for name, corners in BOX]), 0.501)).mesh
    assert mesh.counts() == {"tet": 0, "hex": 24, "prism": 0, "pyramid": 0}
    assert not mesh.warped.any()


def test_a_screen_between_hexes_is_a_thin_wall():
    screen = ("screen", np.array([[1, 0, 0], [1, 1, 0], [1, 1, 0.5], [1, 0, 0.5]]))
    mesh = generate(request(written([*BOX, screen]), 0.26)).mesh
    assert areas(mesh) == pytest.approx({"walls": 13, "screen": 0.5})
    assert (mesh.neighbours.ravel()[mesh.groups[-1].members] >= 0).all()


@pytest.mark.parametrize("boundaries", [None, {"default": "soft"}])
def test_a_sheet_needs_no_entry_of_its_own_to_be_a_wall(boundaries):
    screen = ("screen", np.array([[1, 0, 0], [1, 1, 0], [1, 1, 0.5], [1, 0, 0.5]]))
    data = case(
        {"geometry": str(written([*BOX, screen])), "frequency": 2},
        2,
        sources=[{"position": [0.5, 0.5, 0.25], "signal": {"type": "ricker", "frequency": 0.9}}],
        receivers={"behind": [1.5, 0.5, 0.25]},
    )
    named = {"screen": "soft", "walls": "soft"} if boundaries else {"screen": "rigid", "walls": "rigid"}
    wanted = solve(data | {"boundaries": named}).receivers["behind"].pressure
    np.testing.assert_array_equal(solve(data | {"boundaries": boundaries}).receivers["behind"].pressure, wanted)
    with pytest.raises(gpudg.InputError, match="no entry covers .* in 'screen'"):
        solve(data | {"boundaries": {"walls": "rigid"}})


def test_a_triangulation_has_its_segments():
    generator = np.random.default_rng(0)
    for _ in range(20):
        angles = np.sort(generator.uniform(0, 2 * np.pi, 30))
        star = generator.uniform(0.05, 1, (30, 1)) * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        segments = np.column_stack([np.arange(30), np.roll(np.arange(30), 1)])
        triangles = triangulate(star, np.eye(3)[:2], segments)
        edges = {frozenset(pair) for a, b, c in triangles.tolist() for pair in ((a, b), (b, c), (c, a))}
        assert set(map(frozenset, segments.tolist())) <= edges
        assert (np.cross(*(star[triangles[:, 1:]] - star[triangles[:, :1]]).transpose(1, 0, 2))[:, 2] > 0).all()


def test_a_hole_is_refused_with_its_place():
    sheet = ("panel", np.array([[0.5, 0.5, 0.5], [1, 0.5, 0.5], [1, 1, 0.5]]))
    cupboard = prism_faces("cupboard", rectangle([0.4, 0.4], [0.3, 0.3]), 0, 0.3)
    holed = [*BOX[:3], *BOX[4:], sheet, *cupboard]
    for inside in (None, (1.5, 1, 0.5)):
        assert "model.obj: " in (message := refusal(measures, holed, inside=inside))
        assert "a hole at (2, 0.75, 0.5)" in message
    assert "outside the model" in refusal(measures, BOX, inside=(5, 1, 1))
    assert measures(holed, inside=(0.4, 0.4, 0.1)).volume == pytest.approx(0.027)
    assert measures(BOX, inside=(2, 1.5, 1)).volume == pytest.approx(3)


def test_a_group_that_the_fluid_does_not_touch_is_named():
    made = generate(request(written([*BOX, *prism_faces("shed", rectangle([4, 0], [1, 1]), 0, 0.5)]), 0.5))
    assert "touches no face of 'shed'" in made.warnings[0]


def test_obj_as_exporters_write_it():
    text = obj_text(BOX)
    for variant in (
        text.replace("\n", "\r\n").encode("utf-16"),
        b"\xef\xbb\xbfmtllib a.mtl\n"
        + text.replace("f -4 -3 -2 -1", "vn 0 0 1\ns off\nf -4/1/1 -3//1 \\\n -2/1 -1 # note").encode(),
        text.replace("000\nv", "000 1 0 0\nv").replace(" ", "\t") + "l 1 2\n",
    ):
        assert measures(variant).wet_areas == pytest.approx({"walls": 13})
    assert list(measures(text.replace("usemtl walls", "usemtl Gips Wänd").encode("cp1252")).wet_areas) == ["Gips Wänd"]
    assert list(measures(text.replace("usemtl walls", "o room\ng brick\nusemtl None")).wet_areas) == ["brick"]
    assert list(measures(text.replace("usemtl", "o")).wet_areas) == ["walls"]
    assert "line 37 has a free-form" in refusal(measures, text + "curv 0 1 1 2\n")
    assert "line 37 uses a vertex" in refusal(measures, text + "f 1 2 99\n")
    assert "line 37, 'v 1 2', is cut short" in refusal(measures, text + "v 1 2")
    assert "not at a finite position" in refusal(measures, text.replace("2.000000", "nan", 1))
    assert "has no faces" in refusal(measures, "")


def test_a_polygon_that_reaches_its_hole_by_a_cut():
    outer, hole = BOX[0][1], np.column_stack([rectangle([1, 0.7], [0.5, 0.4]), np.zeros(4)])
    floor = np.array([*outer, outer[0], hole[0], *hole[::-1]])
    found = measures(
        [("floor", floor), *BOX[1:], *prism_faces("pit", hole[:, :2], -0.5, 0)[::-1][:4], ("pit", hole - [0, 0, 0.5])]
    )
    assert (found.volume, found.wet_areas["floor"]) == pytest.approx((3.1, 2.8))


def faceted_ball(count):
    heights, turns = np.linspace(-1, 1, count + 2)[1:-1], np.arange(count) * 2.399963
    points = np.column_stack(
        [np.sqrt(1 - heights**2) * np.cos(turns), np.sqrt(1 - heights**2) * np.sin(turns), heights]
    )
    hull = ConvexHull(points)
    return points[hull.simplices], hull


def test_stl_as_text_and_binary():
    triangles, hull = faceted_ball(300)
    binary = b"solid binary".ljust(80) + struct.pack("<I", len(triangles))
    binary += b"".join(struct.pack("<12fH", 0, 0, 0, *each.ravel(), 0) for each in triangles)
    assert measures(binary, "ball.STL").volume == pytest.approx(hull.volume, rel=1e-6)
    assert "cut short" in refusal(measures, binary[:-60], "ball.stl")

    def solid(name, part):
        corners = ("".join("  vertex {} {} {}\n".format(*corner) for corner in each) for each in part)
        return (
            f"solid {name}\n"
            + "".join(f"facet normal 0 0 0\n outer loop\n{text} endloop\nendfacet\n" for text in corners)
            + f"endsolid {name}\n"
        )

    text = solid("left ear", triangles[:100]) + solid("rest", triangles[100:])
    found = measures(text, "ball.stl")
    assert (list(found.wet_areas), sum(found.wet_areas.values())) == (["left ear", "rest"], pytest.approx(hull.area))
    assert "cut short" in refusal(measures, text[:-30], "ball.stl")


@pytest.mark.slow
def test_around_a_body_that_is_sunk_into_another():
    triangles, hull = faceted_ball(60)
    halves = [("ball", 0.3 * each) for each in triangles] + prism_faces("block", rectangle([0, 0], [1, 1]), -0.5, 0)
    mesh = generate(request(written(halves), 0.25, around=0.5, detail=0)).mesh
    above = ConvexHull(
        np.concatenate(
            [
                a[None] if a[2] > 0 else (a + (b - a) * a[2] / (a[2] - b[2]))[None]
                for t in triangles
                for a in t
                for b in t
                if b[2] > 0
            ]
        )
    )
    assert mesh.volumes.sum() == pytest.approx(
        4 * (1.5 + 0.3 * hull.points[:, 2].max()) - 0.5 - 0.027 * above.volume, rel=1e-4
    )
    assert set(areas(mesh)) == {"ball", "block", "outside"}


@pytest.mark.slow
def test_a_step_muffler_with_ports(shared):
    path = shared.parent / "rooms" / "muffler.step"
    data = case(
        {"geometry": str(path)},
        0.012,
        2,
        materials=None,
        boundaries={
            "xmin": {"type": "port", "signal": {"type": "ricker", "frequency": 300}},
            "xmax": "port",
            "default": "rigid",
        },
    )
    simulation = gpudg.Simulation(data)
    assert simulation._solver.model.volumes.sum() == pytest.approx(np.pi * (0.075**2 + 0.025**2) * 0.4, rel=5e-4)
    for scale in (None, 0.001):  # its unit is read, and may also be stated
        assert read_model(request(path, scale=scale)).measures.volume == pytest.approx(0.007853981634)
    in_metres = written(path.read_bytes().replace(b".MILLI.,.METRE.", b"$,.METRE."), "metres.stp")
    assert read_model(request(in_metres)).measures.volume == pytest.approx(7853981.634)
    assert "not a whole STEP" in refusal(measures, path.read_bytes()[:5000], "cut.step")


@pytest.mark.slow
def test_step_solids_and_names():
    from netgen import occ

    water, air = occ.Box((0, 0, 0), (500, 500, 250)), occ.Box((0, 0, 250), (500, 500, 750))
    water.name, air.name, water.faces.Min(occ.Z).name = "water", "air", "bed"
    occ.Compound([water, air]).WriteStep("pond.step")
    made = generate(Request(path=Path("pond.step"), sizes={"Water": 0.6, "default": 0.15}, order=3))
    cells = {group.name: group.members for group in made.mesh.groups if group.dim == 3}
    assert {name: made.mesh.volumes[each].sum() for name, each in cells.items()} == pytest.approx(
        {"water": 0.0625, "air": 0.125}
    )
    assert areas(made.mesh)["bed"] == pytest.approx(0.25)

    air.WriteStep("box.step")
    assert generate(request("box.step", 0.126, around=0.25)).mesh.counts()["hex"] == 8**3 - 4**3
    (air - occ.Sphere((250, 250, 500), 200)).WriteStep("hollow.step")
    hollow = generate(request("hollow.step", 0.2, inside=(0.25, 0.25, 0.5))).mesh
    assert hollow.volumes.sum() == pytest.approx(4 / 3 * np.pi * 0.2**3, rel=5e-4)


def room_case(**more):
    source = {"position": [0.5, 0.5, 0.5], "signal": {"type": "ricker", "frequency": 150}}
    slanted = prism_faces("walls", np.array([[0, 0], [3, 0], [2.5, 2], [0, 2]]), 0, 1.6)
    features = {"materials": None, "sources": [source], "receivers": {"a": [2, 1.2, 0.9]}, "output": {"snapshots": 2}}
    return case({"geometry": str(written(slanted).absolute())}, more.pop("end", 0.004), 3, **(features | more))


@pytest.mark.slow
def test_a_run_keeps_its_mesh(monkeypatch, caplog):
    data = room_case()
    wanted = solve(data, overrides=["output.directory=unbroken"])
    assert wanted.summary["resolved_frequency"] >= 150 * 2.2
    assert wanted.summary["geometry"]["volume"] == pytest.approx(8.8)
    again = generate(replace(request_for(gpudg.load_case(data)), inside=(0.5, 0.5, 0.5))).mesh
    np.testing.assert_array_equal(read_mesh(Path("unbroken/geometry.msh")).points, again.points)

    solve(room_case(end=0.002, output={"snapshots": 1}))
    monkeypatch.setattr("gpudg.meshing.generate.generate", None)
    monkeypatch.setattr("gpudg.meshing.store.cache_directory", lambda: Path("empty").absolute())
    assert_same_results(gpudg.run(data, resume=True), wanted, 1e-12)
    assert_same_results(solve(data), wanted, 0)
    assert "meshing" not in call("run", save(data), "--overwrite", ranks=2).stderr
    assert_same_results(gpudg.Results.open("results/case"), wanted, 1e-11)


def test_a_run_from_before_simplifying_resumes_on_its_own_mesh():
    """tests/data/format-1-model was written by 0717e68."""
    shutil.copytree(DATA / "format-1-model", "old")
    before = gpudg.Results.open("old/results").receivers["a"].pressure
    resumed = gpudg.run("old/case.yaml", overrides=["time.end=0.004"], resume=True)
    np.testing.assert_array_equal(resumed.receivers["a"].pressure[: len(before)], before)
    assert resumed.summary["time"] == 0.004
    assert Path("old/results/geometry.msh").read_bytes() == (DATA / "format-1-model/results/geometry.msh").read_bytes()


@pytest.mark.slow
def test_sound_crosses_hexes_pyramids_and_tets_as_it_does_free_space(caplog):
    screen = [("gauze", 0.8 * np.array([[0, 0, 0], [1, 0.3, 0.1], [0.8, 0.5, 1]]))]
    flags = ["--around", "1", "--frequency", str(1.7 * 343), "--order", "4", "--output", "open.msh"]
    assert main(["mesh", str(written(screen)), *flags]) == 0
    assert "sheets with no thickness, in gauze" in caplog.text
    source, receiver = np.array([-0.7, -0.6, 0.2]), np.array([1.5, 1.1, 0.9])
    data = case(
        "open.msh",
        7,
        4,
        boundaries={"outside": "open"},  # in a mesh file, a surface with no entry lets sound through
        sources=[{"position": source.tolist(), "signal": {"type": "ricker", "frequency": 0.6}}],
        receivers={"a": receiver.tolist()},
        time={"local": "auto"},
    )
    results = solve(data)
    assert all(results.summary["cells"][shape] for shape in ("hex", "pyramid", "tet"))
    heard, distance = results.receivers["a"], np.linalg.norm(receiver - source)
    assert (
        relative_error(heard.pressure, ricker_slope(heard.time - distance, 0.6, 2.5) / (4 * np.pi * distance)) < 0.005
    )


@pytest.mark.slow
def test_from_init_to_a_wav(monkeypatch):
    monkeypatch.setattr("gpudg.cli.first_case._MOST_CUBES", 400)
    assert main(["init", str(ROOT / "meshes" / "studio.obj")]) == 0
    with monkeypatch.context() as patch:
        patch.setattr("gpudg.meshing.generate.generate", None)  # the case has init's mesh
        assert main(["check", "case.yaml"]) == 0
    assert main(["run", "case.yaml", "--set", "time.end=0.06"]) == 0
    assert main(["export", "results/case", "--wav", "room.wav"]) == 0
    assert not gpudg.Results.open("results/case").summary["warnings"]


def test_the_mesh_command(capsys):
    path = str(written([(name, 1000 * corners - 5000) for name, corners in BOX]))
    flags = ["--scale", "0.001", "--frequency", "300", "--inside", "-4,-4,-4.5", "--output", "box.msh"]
    assert main(["mesh", path, *flags, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["volume"], facts["geometry"]["drawn_areas"]["walls"]) == pytest.approx((3, 13))
    assert read_mesh(Path("box.msh")).describe()["groups"] == facts["groups"]
    for arguments, wanted in (
        ([path, *flags], "already exists"),
        ([path], "add --frequency"),
        ([path, "--frequency", "300"], "set `scale` to 0.001"),
        (["box.msh", "--around", "1"], "is for meshing"),
    ):
        assert main(["mesh", *arguments]) == 2
        assert wanted in capsys.readouterr().err


def test_a_mesher_that_hangs_or_is_missing(monkeypatch):
    data = room_case()
    monkeypatch.setenv("GPUDG_MESH_SECONDS", "0.001")
    assert "did not finish in 0.001 s" in refusal(gpudg.Simulation, data)
    monkeypatch.setitem(sys.modules, "netgen", None)
    step = written("ISO-10303-21;\nEND-ISO-10303-21;\n", "part.step")
    assert '".[meshing]"' in refusal(gpudg.Simulation, data | {"mesh": str(step)})
    assert "needs a `frequency`" in refusal(gpudg.Simulation, data | {"sources": []})
    assert "is for meshing `geometry`" in refusal(gpudg.Simulation, data | {"mesh": {"box": {}, "around": 1}})
