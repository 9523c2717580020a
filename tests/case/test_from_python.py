"""Typed cases, arrays in the place of files, and the schema for editors."""

import inspect
import json
import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

import gpudg
from gpudg import parts
from gpudg.cli import main
from tests.common.everything import _SETTINGS, everything
from tests.common.helpers import ROOT, assert_same_results, box, call, case, refusal, solve, stop_early


def test_a_typed_case_is_the_same_as_its_file():
    typed = gpudg.Case(
        mesh=gpudg.MeshSource(box=gpudg.Box(cells=np.array([2, 2, 2]), shape="hex")),
        materials={
            "default": gpudg.Material(density=1, speed="1 + x", attenuation=gpudg.Attenuation(q=30, frequency=1))
        },
        boundaries={"xmin": gpudg.PeriodicWall(with_="xmax"), "ymin": gpudg.Port(), "default": "rigid"},
        sources=[gpudg.Source(position=[0.5, 0.5, 0.5], signal=gpudg.Ricker(frequency=0.3))],
        receivers={"a": gpudg.Receiver(position=(1, 1, 1), facing=(0, 1, 0)), "values": [0, 0, 0]},
        time=gpudg.Time(end=0.1),
    )
    Path("case.yaml").write_text(
        """
        mesh: {box: {cells: [2, 2, 2], shape: hex}}
        materials: {default: {density: 1, speed: 1 + x, attenuation: {q: 30, frequency: 1}}}
        boundaries: {xmin: {type: periodic, with: xmax}, ymin: port, default: rigid}
        sources: [{position: [0.5, 0.5, 0.5], signal: {type: ricker, frequency: 0.3}}]
        receivers: {a: {position: [1, 1, 1], facing: [0, 1, 0]}, values: [0, 0, 0]}
        time: {end: 0.1}
        """
    )
    loaded = gpudg.load_case("case.yaml")
    assert isinstance(loaded, gpudg.Case)
    assert typed.model_dump() == loaded.model_dump()
    assert gpudg.load_case(typed, ["order=2"]).sources == typed.sources
    assert gpudg.Simulation(typed).time == 0


def test_a_faulty_part_is_refused_as_a_file_would_be():
    assert refusal(gpudg.Ricker, frequency=-1) == "Ricker: frequency: must be greater than 0, not -1."
    assert "Did you mean 'receivers'?" in refusal(gpudg.Case, mesh="a.msh", time={"end": 1}, recievers={})
    assert "signal: is required" in refusal(gpudg.Source, position=(0, 0, 0))
    assert "real numbers" in refusal(gpudg.Source, position=(0, 0, 0), signal=np.ones((9, 2), complex))


@pytest.mark.parametrize("name", parts.__all__)
def test_each_part_is_public_and_described(name):
    assert getattr(gpudg, name) is getattr(parts, name)
    assert inspect.cleandoc(getattr(gpudg, name).__doc__).split("\n")[0].endswith(".")
    assert f"`{name}`" in (ROOT / "docs" / "python.md").read_text()


def with_arrays(from_files):
    times = np.linspace(0, 3, 61)
    given = {
        "signal.csv": np.exp(-9 * (times - 1.5) ** 2),
        "timed.csv": np.column_stack([times, np.sin(np.pi * times / 3) ** 4]),
        "places.csv": np.array([[0.1, 0.2, 0.3], [1, 1, 1]]),
        "profile.csv": np.array([[0, 1], [1, 2]]),
        "grid.npy": 1 + np.indices((3, 3, 3))[0] / 7,
    }
    for name, values in given.items() if from_files else ():
        np.save(name, values) if name.endswith("npy") else np.savetxt(name, values, delimiter=",")
        given[name] = name
    grid = {"file": given["grid.npy"], "origin": [0, 0, 0], "spacing": 0.5}
    return case(
        box("hex"),
        1,
        2,
        materials={"default": {"density": {"file": given["profile.csv"], "along": "z"}, "speed": grid}},
        sources=[
            {"position": [0.5, 0.5, 0.5], "signal": {"type": "file", "file": given["signal.csv"], "sample_rate": 20}},
            {
                "position": [0.2, 0.5, 0.5],
                "signal": {"type": "file", "file": "timed.csv"} if from_files else given["timed.csv"],
            },
        ],
        receivers={"file": "places.csv"} if from_files else given["places.csv"],
    )


def test_arrays_stand_for_files_and_across_a_resume(monkeypatch):
    wanted = solve(with_arrays(from_files=True) | {"output": {"directory": "files", "snapshots": 0}})
    stop_early(with_arrays(from_files=False), monkeypatch)
    assert_same_results(gpudg.run(with_arrays(from_files=False), resume=True), wanted, 1e-13)
    changed = with_arrays(from_files=False)
    changed["materials"]["default"]["speed"]["file"][0, 0, 0] = 1.01
    assert "cannot resume" in refusal(gpudg.run, changed, resume=True)


@pytest.mark.slow
def test_arrays_on_ranks():
    Path("program.py").write_text(
        "import gpudg\nfrom tests.case.test_from_python import with_arrays\ngpudg.run(with_arrays(False))"
    )
    call(module="program", ranks=2)
    found = gpudg.Results.open("results/case")
    assert_same_results(found, solve(with_arrays(True) | {"output": {"directory": "one", "snapshots": 0}}), 1e-11)


@pytest.fixture
def validator(capsys):
    assert main(["schema"]) == 0
    schema = json.loads(capsys.readouterr().out)
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def test_the_schema_takes_every_case_that_we_have(validator):
    texts = [path.read_text() for path in (ROOT / "configs").glob("*.yaml")]
    texts += [
        text
        for page in (ROOT / "docs").glob("*.md")
        for text in re.findall(r"(?s)```yaml\n(mesh:.*?\ntime:.*?)```", page.read_text())
    ]
    assert main(["init"]) == 0
    for data in [
        *map(yaml.safe_load, [*texts, Path("case.yaml").read_text()]),
        *(everything(setting=each) for each in _SETTINGS),
    ]:
        validator.validate(data)


@pytest.mark.parametrize(
    "fault",
    [
        {"recievers": {}},
        {"order": 9},
        {"boundaries": {"a": "ridgid"}},
        {"time": {}},
        {"sources": [{"position": [0, 0]}]},
    ],
)
def test_the_schema_finds_faults(validator, fault):
    assert not validator.is_valid({"mesh": "a.msh", "time": {"end": "auto"}} | fault)
