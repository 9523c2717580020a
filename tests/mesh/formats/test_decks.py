"""Nastran and Abaqus."""

from pathlib import Path

import numpy as np
import pytest

from gpudg.bernstein import Hexahedron
from gpudg.mesh.formats import read_mesh
from tests.common.helpers import refusal
from tests.common.mesh_samples import assert_same_mesh, hybrid
from tests.common.mesh_writers import write_nastran

CUBE = Hexahedron(1).vertices
HEXA = "CHEXA,1,7,1,2,3,4,5,6\n,7,8\n"
NODES = "*Node\n" + "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(CUBE, 1))
BRICK = "*Element, type=AC3D8, elset=air\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"
PART = f"*Part, name=P\n{NODES}{BRICK}*End Part\n"


def grids(points=CUBE, system=""):
    return "".join(f"GRID,{n},{system},{x:.17g},{y:.17g},{z:.17g}\n" for n, (x, y, z) in enumerate(points, 1))


def read(text, name="a.bdf"):
    Path(name).write_text(text)
    return read_mesh(Path(name))


def groups(mesh):
    return {group.name or group.tag: len(group.members) for group in mesh.groups}


@pytest.mark.parametrize("style", ["small", "large", "free"])
@pytest.mark.parametrize("change", [str, str.lower, lambda text: text.replace("\n", "  $ a remark\r\n\r\n")])
def test_nastran_in_each_field(style, change):
    mesh = hybrid()
    write_nastran(Path("a.bdf"), mesh, style)
    found = read("SOL 107\nCEND\nTITLE = a, b\n" + change(Path("a.bdf").read_text()), "a.dat")
    assert_same_mesh(found, mesh, "tag", tolerance=1e-4 if style == "small" else 1e-9)


@pytest.mark.parametrize(
    "element",
    [
        "CHEXA,1,7,1,2,3,4,5,6,7,8\n",
        "CHEXA,1,7,1,2,3,4,5,6,+A\n+A,7,8\n",
        "CHEXA,1,7,1,2,3,4,5,6,\n,7,8\n",
        "CHEXA*,1,7,1,2\n*,3,4,5,6\n*,7,8\n",
        "CHEXA\t1\t7\t1\t2\t3\t4\t5\t6\n\t7\t8\n",
        "CHEXA          1       7       1       2       3       4       5       6+E1\n+E1            7       8\n",
        "CHEXA,1,7,1,2,3,4,5,6\n,7,8,9\nGRID,9,,5.-1,0.,0.\nCBAR,5,5,1,2\nCONM2,6,1\n",
    ],
)
def test_nastran_continuations(element):
    mesh = read(grids() + element)
    assert (groups(mesh), mesh.volumes.sum()) == ({7: 1}, pytest.approx(1))
    assert not any("curved" in warning for warning in mesh.warnings)


def test_nastran_numbers():
    mesh = read(grids().replace("GRID,7,,1,1,1", "GRID    7               .1+1    10.-1   1.D+0") + HEXA)
    np.testing.assert_array_equal(mesh.points, CUBE)


def test_nastran_coordinate_systems():
    """System 1 is moved and turned, and the others are given in it."""
    origin, axes = np.array([5, 6, 7]), np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    first = "CORD2R,1,,5.,6.,7.,9.,6.,7.\n,6.,8.,7.\n"
    x, y, z = (CUBE + 1).T
    radius, azimuth = np.linalg.norm(CUBE + 1, axis=1), np.degrees(np.arctan2(y, x))
    helpers = "GRID,11,1,0.,0.,0.\nGRID,12,1,0.,0.,2.\nGRID,13,1,3.,0.,1.\n"
    for cards, local in (
        ("CORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n", [np.hypot(x, y), azimuth, z]),
        ("CORD2S,2,1,,,,,,1.\n,1.\n", [radius, np.degrees(np.arccos(z / radius)), azimuth]),
        (helpers + "CORD1R,3,11,13,12,2,11,12,13\n", [x, y, z]),
    ):
        for points in (grids(np.transpose(local), 2), "GRDSET,,2\n" + grids(np.transpose(local))):
            np.testing.assert_allclose(read(points + HEXA + cards + first).points[:8], origin + (CUBE + 1) @ axes)


def test_nastran_includes():
    Path("sub").mkdir()
    Path("sub/Points.inc").write_text(grids() + "include 'Cells.inc'\n")
    Path("sub/Cells.inc").write_text(HEXA)
    assert groups(read("BEGIN BULK\nINCLUDE 'sub\\\n   Points.inc'\n$ INCLUDE 'no'\nENDDATA\n")) == {7: 1}
    Path("sub/Cells.inc").write_text("INCLUDE 'Points.inc'")
    assert "include loop" in refusal(read_mesh, Path("a.bdf"))


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("", "is empty"),
        ("$ nothing\nBEGIN BULK\n", "no cells"),
        (grids(system=4) + HEXA, "coordinate system 4"),
        (grids(system=4) + HEXA + "CORD2R,4,4,,,,,,1.\n,1.\n", "itself"),
        (grids() + HEXA + "CHACAB,2,1,1,2,3,4\n", "CHACAB"),
        (grids() + HEXA + "=,*1,=\n", "replication"),
        (grids() + HEXA + "BEGIN SUPER=1\n" + grids(), "BEGIN SUPER"),
        (grids() + HEXA + "ENDDATA\n" + HEXA, "after ENDDATA"),
        (grids() + "CHEXA 1 7 1 2 3 4 5 6 7 8\n", "out of their columns"),
        (grids() + "CHEXA,1,7,1,2,3,4,5,6,+A\n+B,7,8\n", "continuation"),
        (grids() + "CHEXA,1,7,1,2,3,4,5,6\n", "lacks some of its corners"),
        ("INCLUDE 'gone.inc'\n", "gone.inc"),
    ],
)
def test_what_nastran_refuses(text, wanted):
    assert wanted in refusal(read, text)


def test_abaqus_instances_are_moved_and_joined():
    mesh = read(
        f"{PART}*Part, name=Unused\n{NODES}{BRICK}*End Part\n*Assembly, name=A\n"
        "*Instance, name=a, part=p\n0., 0., 2.\n*End Instance\n"
        "*Instance, name=b, part=P\n1., 0., 2.\n1., 0., 0., 1., 0., 1., -90.\n*End Instance\n"
        "*Instance, name=c, part=P\n1., 0., 2.\n*End Instance\n"
        "*Node\n1, 9., 9., 9.\n*Elset, elset=ends, instance=a\n1\n*Elset, elset=ENDS\nb.air,\n"
        "*Surface, name=top\na.air, S2\nc.1, S2\n*End Assembly\n",
        "a.inp",
    )
    np.testing.assert_allclose(mesh.centres(), [[0.5, 0.5, 2.5], [1.5, -0.5, 2.5], [1.5, 0.5, 2.5]], atol=1e-12)
    assert (mesh.neighbours >= 0).sum() == 4
    assert groups(mesh) == {"a.air": 1, "b.air": 1, "c.air": 1, "ends": 2, "top": 2}
    assert "instances touch" in mesh.warnings[0]


def test_abaqus_includes_and_input_files():
    Path("my nodes.txt").write_text(NODES.removeprefix("*Node\n"))
    Path("cell.txt").write_text("1, 1, 2, 3, 4,\n5, 6, 7, 8")
    Path("more.inp").write_text("*ELEMENT, INPUT=cell.txt, TYPE=SC8R,\n  ELSET=air\n*Elset, elset=b, gen\n1, 9")
    text = '*NODE, INPUT="my nodes.txt"\n** *INCLUDE, INPUT=no\n*Include, input=more.inp\n*Surface, name=skin\nair,\n'
    assert groups(read(text, "a.inp")) == {"air": 1, "b": 1, "skin": 6}
    Path("more.inp").write_text("*INCLUDE, INPUT=a.inp")
    assert "include loop" in refusal(read_mesh, Path("a.inp"))


def test_abaqus_blank_coordinates_and_cylinders():
    assert read(NODES.replace(" 0.0,", ",") + BRICK, "a.inp").volumes.sum() == pytest.approx(1)
    wedge = "".join(f"{n}, {1 + x}, {30 * y}, {z}\n" for n, (x, y, z) in enumerate(CUBE, 1))
    assert read(f"*NODE, SYSTEM=C\n{wedge}{BRICK}", "a.inp").volumes.sum() == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("*SYSTEM\n1, 0, 0\n" + NODES + BRICK, "*SYSTEM"),
        (NODES + BRICK + "*ELGEN\n1, 3, 4, 1\n", "*ELGEN"),
        (NODES + BRICK + "*N Copy, old set=a\n", "*NCOPY"),
        (NODES + BRICK + "*Element, type=CIN3D8\n2, 1, 2, 3, 4, 5, 6, 7, 8\n", "CIN3D8"),
        (NODES + BRICK.replace("elset", "offset=8, elset"), "OFFSET"),
        (NODES + BRICK + "*Surface, name=a, combine=union\nb, c\n", "COMBINE"),
        (NODES + BRICK + "*Elset, elset=a\nb\n", "'B'"),
        (PART + PART.replace("=P", "=Q"), "no instance"),
        (PART + "*Instance, name=a, part=Q\n", "does not define"),
    ],
)
def test_what_abaqus_refuses(text, wanted):
    assert wanted in refusal(read, text, "a.inp")
