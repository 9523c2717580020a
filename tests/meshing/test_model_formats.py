"""Each format of model, as an independent library or its specification writes it, with its units and its vertical."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
import yaml

import gpudg
from gpudg.cli import main
from gpudg.meshing.generate import generate
from gpudg.meshing.model import read_model
from gpudg.meshing.read.formats import read_drawing
from tests.common.helpers import refusal, solve
from tests.common.model_samples import BOX, areas, measures, request, written
from tests.common.random_rooms import prism_faces, rectangle

pytestmark = pytest.mark.usefixtures("own_mesh_cache")

# An L, whose floor and ceiling are concave. A fan from their first corner would leave the room.
FOOTPRINT = np.array([[3, 0], [3, 1], [1, 1], [1, 2], [0, 2], [0, 0]])
POINTS = np.array([[x, y, z] for z in (0, 1.5) for x, y in FOOTPRINT], float)
FLOOR, REST = [[0, 5, 4, 3, 2, 1]], [[6, 7, 8, 9, 10, 11]]
REST += [[n, (n + 1) % 6, (n + 1) % 6 + 6, n + 6] for n in range(6)]
FLOOR_TRIANGLES = [[2, 1, 0], [2, 0, 5], [2, 5, 4], [2, 4, 3]]
REST_TRIANGLES = [[c + 6, b + 6, a + 6] for a, b, c in FLOOR_TRIANGLES]
REST_TRIANGLES += [half for a, b, c, d in REST[1:] for half in ([a, b, c], [a, c, d])]
Y_UP = POINTS[:, [0, 2, 1]] * [1, 1, -1]


def assert_is_the_room(path, floor, rest):
    model = read_model(request(path))
    assert model.measures.volume == pytest.approx(6, rel=1e-6)
    assert model.measures.wet_areas == pytest.approx({floor: 4, rest: 19}, rel=1e-6)
    np.testing.assert_allclose(model.drawing.polygons.bounds(), [[0, 0, 0], [3, 2, 1.5]], atol=1e-6)
    assert not model.warnings
    cut = written(Path(path).read_bytes()[: Path(path).stat().st_size * 2 // 3], f"cut{Path(path).suffix}")
    assert refusal(read_model, request(cut)).startswith(f"{cut}: ")


@pytest.mark.parametrize("encoding", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_ply(encoding):
    header = f"ply\nformat {encoding} 1.0\ncomment a room\nelement vertex 12\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += "element face 8\nproperty list uchar int vertex_indices\n"
    header += "".join(f"property uchar {colour}\n" for colour in ("red", "green", "blue"))
    rows = [("3f", point) for point in POINTS]
    for faces, colour in ((FLOOR, [255, 128, 0]), (REST, [0, 0, 16])):
        rows += [(f"B{len(face)}i3B", [len(face), *face, *colour]) for face in faces]
    if encoding == "ascii":
        body = "".join(" ".join(map(str, row)) + "\r\n" for _, row in rows).encode()
    else:
        body = b"".join(struct.pack("<>"["big" in encoding] + layout, *row) for layout, row in rows)
    assert_is_the_room(written(f"{header}end_header\n".encode() + body, "room.PLY"), "colour_ff8000", "colour_000010")


def test_off():
    lines = ["OFF # a room", "12 8 0", *(" ".join(map(str, point)) for point in POINTS)]
    for faces, colour in ((FLOOR, "1.0 0.0 0.0 1.0"), (REST, "")):
        lines += [f"{len(face)} {' '.join(map(str, face))} {colour}" for face in faces]
    assert_is_the_room(written("\n".join(lines), "room.off"), "colour_ff0000", "unnamed")


@pytest.mark.parametrize("suffix", ["glb", "gltf"])
def test_gltf(suffix):
    import trimesh

    scene = trimesh.Scene()
    for name, faces in (("oak", FLOOR_TRIANGLES), ("plaster", REST_TRIANGLES)):
        look = trimesh.visual.TextureVisuals(material=trimesh.visual.material.PBRMaterial(name=name))
        mesh = trimesh.Trimesh(Y_UP / 2 - 1, faces, visual=look, process=False)
        scene.add_geometry(mesh, transform=np.array([[2, 0, 0, 2], [0, 2, 0, 2], [0, 0, 2, 2], [0, 0, 0, 1]]))
    scene.export(f"room.{suffix}")
    assert_is_the_room(f"room.{suffix}", "oak", "plaster")
    if suffix == "gltf":
        document = json.loads(Path("room.gltf").read_text())
        packed = json.dumps(document | {"extensionsUsed": ["KHR_draco_mesh_compression"]})
        assert "without compression" in refusal(measures, packed, "packed.gltf")
        Path(document["buffers"][0]["uri"]).unlink()
        assert document["buffers"][0]["uri"] in refusal(read_model, request("room.gltf"))


def test_dae():
    import collada

    document = collada.Collada()
    document.assetInfo.unitname, document.assetInfo.unitmeter, document.assetInfo.upaxis = "inch", 0.0254, "Y_UP"
    source = collada.source.FloatSource("points", (Y_UP / 0.0254 - 5).ravel(), ("X", "Y", "Z"))
    geometry = collada.geometry.Geometry(document, "shell", "shell", [source])
    inputs = collada.source.InputList()
    inputs.addInput(0, "VERTEX", "#points")
    geometry.primitives.append(geometry.createTriangleSet(np.ravel(FLOOR_TRIANGLES), inputs, "oak"))
    sizes = np.array([len(face) for face in REST])
    geometry.primitives.append(geometry.createPolylist(np.concatenate(REST), sizes, inputs, "plaster"))
    document.geometries.append(geometry)
    document.effects.append(effect := collada.material.Effect("look", [], "lambert"))
    document.materials.extend(collada.material.Material(f"id-{name}", name, effect) for name in ("oak", "plaster"))
    bound = [collada.scene.MaterialNode(material.name, material, []) for material in document.materials]
    shift = collada.scene.TranslateTransform(5, 5, 5)
    node = collada.scene.Node("room", [collada.scene.GeometryNode(geometry, bound)], [shift])
    document.scenes.append(collada.scene.Scene("scene", [node]))
    document.scene = document.scenes[0]
    document.write("room.dae")
    assert_is_the_room("room.dae", "oak", "plaster")


def test_3mf():
    import zipfile

    vertices = "".join('<vertex x="{}" y="{}" z="{}"/>'.format(*point) for point in 100 * POINTS - [7, 0, 0])
    triangles = "".join(
        '<triangle v1="{}" v2="{}" v3="{}" {}/>'.format(*face, choice)
        for faces, choice in ((FLOOR_TRIANGLES, 'pid="1" p1="1"'), (REST_TRIANGLES, ""))
        for face in faces
    )
    model = f"""<model unit="centimeter" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02"><resources>
        <basematerials id="1"><base name="plaster" displaycolor="#FFFFFF"/><base name="oak" displaycolor="#804000"/>
        </basematerials><object id="2" type="model" pid="1" pindex="0"><mesh><vertices>{vertices}</vertices>
        <triangles>{triangles}</triangles></mesh></object><object id="3" type="model"><components>
        <component objectid="2" transform="1 0 0 0 1 0 0 0 1 3 0 0"/></components></object></resources>
        <build><item objectid="3" transform="1 0 0 0 1 0 0 0 1 4 0 0"/></build></model>"""
    package = "http://schemas.openxmlformats.org/package/2006"
    with zipfile.ZipFile("room.3mf", "w") as archive:
        archive.writestr("3D/3dmodel.model", model)
        archive.writestr(
            "[Content_Types].xml",
            f"""<Types xmlns="{package}/content-types">
            <Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
            <Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>
            </Types>""",
        )
        archive.writestr(
            "_rels/.rels",
            f"""<Relationships xmlns="{package}/relationships"><Relationship Target="/3D/3dmodel.model" Id="rel0"
            Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>""",
        )
    assert_is_the_room("room.3mf", "oak", "plaster")


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_dxf(form):
    import ezdxf
    from ezdxf.acis import api as acis
    from ezdxf.render import forms

    document = ezdxf.new(units=ezdxf.units.MM)
    space, block = document.modelspace(), document.blocks.new("shell")
    for face in FLOOR_TRIANGLES:
        space.add_3dface(1000 * POINTS[face], dxfattribs={"layer": "oak"})
    block.add_polyface().append_faces([500 * POINTS[face] for face in REST[1:]])
    with block.add_mesh().edit_data() as mesh:
        mesh.vertices, mesh.faces = (500 * POINTS).tolist(), REST[:1]
    space.add_blockref("shell", (0, 0, 0), dxfattribs={"layer": "plaster"}).set_scale(2)
    space.add_text("a note")
    space.add_line((0, 0, 0), (9000, 0, 0))
    document.saveas("room.dxf", fmt=form)
    assert_is_the_room("room.dxf", "oak", "plaster")
    acis.export_dxf(space.add_3dsolid(), [acis.body_from_mesh(forms.cube())])
    document.saveas("solid.dxf", fmt=form)
    assert "has a 3DSOLID" in refusal(read_model, request("solid.dxf"))


@pytest.mark.slow
def test_brep_and_iges(shared):
    from netgen import occ

    (occ.Box((0, 0, 0), (2, 1, 1)) - occ.Cylinder((1, 0.5, 0), occ.Z, 0.2, 1)).WriteBrep("part.brep")
    assert generate(request("part.brep")).mesh.volumes.sum() == pytest.approx(2 - 0.04 * np.pi, rel=1e-4)
    basement = generate(request(shared.parent / "rooms" / "basement.iges", 1)).mesh
    assert basement.volumes.sum() == pytest.approx(228.808, rel=1e-3)


@pytest.mark.parametrize(("name", "wanted"), [("a.skp", "SketchUp"), ("a.3dm", "Rhino"), ("a.IFC", "IfcConvert")])
def test_what_is_not_read_is_named(name, wanted, capsys):
    path = str(written("?", name))
    for arguments in (["mesh", path], ["mesh", path, "--frequency", "100"], ["init", path]):
        assert main(arguments) == 2
        assert wanted in capsys.readouterr().err
    for mesh in (path, {"geometry": path, "frequency": 100}):
        assert wanted in refusal(gpudg.Simulation, {"mesh": mesh, "time": {"end": 1}})


@pytest.mark.slow
@pytest.mark.parametrize(("name", "key", "value"), [("inches_stated", "scale", 0.0254), ("y_up", "up", "y")])
def test_init_writes_what_the_file_implies(faults, monkeypatch, name, key, value):
    monkeypatch.setattr("gpudg.cli.first_case._MOST_CUBES", 200)
    path = faults / "answers" / f"{name}.obj"
    assert main(["init", str(path)]) == 0
    assert yaml.safe_load(Path("case.yaml").read_text())["mesh"][key] == value
    assert not read_drawing(request(path, **{key: value})).warnings
    assert f"to {value}" in read_drawing(request(path)).warnings[0]
    if key == "scale":
        assert read_model(request(path, scale=value)).measures.volume == pytest.approx(31.46, abs=0.01)


def test_the_vertical_is_turned_to_z():
    lying = [(name, corners[:, [0, 2, 1]] * [1, 1, -1]) for name, corners in BOX]
    bounds = read_drawing(request(written(lying), up="y")).polygons.bounds()
    np.testing.assert_array_equal(bounds, [[0, 0, 0], [2, 1.5, 1]])


@pytest.mark.parametrize("name", ["one_default_material", "continued_group"])
def test_named_groups_under_no_material(faults, name):
    found = read_model(request(faults / "answers" / f"{name}.obj")).measures
    assert found.wet_areas == pytest.approx({"floor": 12, "ceiling": 12, "walls": 35})


def test_a_case_may_still_name_the_default_material(faults):
    data = {
        "mesh": {"geometry": str(faults / "answers" / "one_default_material.obj"), "frequency": 100},
        "order": 2,
        "initial": {"pressure": "x"},
        "receivers": {"a": [1, 1, 1]},
        "time": {"end": 0.005},
    }
    found, wanted = (solve(data | {"boundaries": {name: "soft"}}).receivers["a"] for name in ("Default", "default"))
    np.testing.assert_array_equal(found.pressure, wanted.pressure)


@pytest.mark.slow
def test_an_explicit_scale_of_one_holds_for_step(faults, shared):
    path = faults / "answers" / "step_scale_one.step"
    assert generate(request(path, scale=1)).mesh.extent() == pytest.approx(2)
    assert "far less than one cell" in generate(request(path)).warnings[0]
    # `init` once wrote that scale for a file in millimetres, and such a case must still run.
    made = generate(request(shared.parent / "rooms" / "muffler.step", 0.1, scale=1))
    assert (made.mesh.extent(), "Leave `scale` out" in made.warnings[0]) == (pytest.approx(0.8), True)


@pytest.mark.slow
def test_a_step_solid_inside_another_keeps_its_name(faults):
    path = faults / "answers" / "step_second_solid_lost.yaml"
    heard = solve(path, overrides=[f"output.directory={Path('out').absolute()}", "output.sample_rate=1e5"])
    heard = heard.receivers["outlet"]
    assert (heard.pressure.max(), heard.time[heard.pressure.argmax()]) == pytest.approx((0.585, 8.92e-3), rel=5e-3)


@pytest.mark.slow
def test_step_solids_that_partly_overlap_draw_a_warning():
    from netgen import occ

    air, foam = occ.Box((0, 0, 0), (1000, 500, 500)), occ.Box((800, 0, 0), (1200, 500, 500))
    air.name, foam.name = "air", "foam"
    occ.Compound([air, foam]).WriteStep("both.step")
    made = generate(request("both.step"))
    assert "'foam' and 'air' overlap" in made.warnings[0]
    assert made.mesh.volumes.sum() == pytest.approx(0.3)


@pytest.mark.parametrize("name", ["hut.obj", pytest.param("hut.step", marks=pytest.mark.slow)])
def test_the_ground_is_under_the_model(name):
    if name == "hut.obj":
        written(prism_faces("hut", rectangle([0, 0], [1, 1]), 2, 3), name)
    else:
        from netgen import occ

        occ.Box((-500, -500, 2000), (500, 500, 3000)).WriteStep(name)
    mesh = generate(request(name, 0.5, around=1, has_ground=True)).mesh
    assert (mesh.volumes.sum(), areas(mesh)["ground"], areas(mesh)["outside"]) == pytest.approx((17, 8, 33))


def test_a_name_that_gmsh_cannot_hold(caplog):
    import meshio

    names = ['12" brick', "12' brick", "$EndPhysicalNames", "a\x0bb", "é" * 200, "plain"]
    path = written([(name, corners) for name, (_, corners) in zip(names, BOX)])
    assert main(["mesh", str(path), "--frequency", "200", "--output", "a.msh"]) == 0
    assert "cannot hold every name" in caplog.text
    saved = meshio.read("a.msh", "gmsh").field_data
    assert len(saved) == 7
    assert not any('"' in name or len(name.encode()) > 127 for name in saved)
    data = {"mesh": {"geometry": str(path), "frequency": 200}, "boundaries": dict.fromkeys(names, "soft")}
    assert gpudg.Simulation(data | {"time": {"end": 1e-3}}).energy() == 0
