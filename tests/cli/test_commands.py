import json
import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gpudg
from gpudg.cli import doctor, main
from tests.common.everything import everything
from tests.common.helpers import DATA, ROOT, STANDING_WAVE, box, call, case, command, save


@pytest.mark.parametrize("mesh", [None, "control_v41.msh", "gmsh_export.vtk"])
@pytest.mark.slow
def test_init_writes_a_case_that_runs(mesh):
    named = [shutil.copy(DATA / mesh, f"it's: #1 {mesh}")] if mesh else []
    assert main(["init", *named]) == main(["run", "case.yaml"]) == 0
    results = gpudg.Results.open("results/case")
    assert not results.summary["warnings"]
    assert abs(results.receivers["mic"].pressure).max() > 1e-3
    text = Path("case.yaml").read_text()
    assert main(["init"]) == 2
    assert Path("case.yaml").read_text() == text
    Path("all.yaml").write_text(text.replace("\n  # ", "\n  "))
    assert len(gpudg.load_case("all.yaml").boundaries) == (4 if mesh else 7)
    assert main(["check", "all.yaml"]) == 0


def test_mesh(capsys):
    assert main(["mesh", str(DATA / "control_v22.msh"), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert set(facts) == {"cells", "volume", "straight_volume", "groups", "warnings"}
    assert {"dim": 2, "tag": 11, "name": "floor", "cells": 3, "area": pytest.approx(2)} in facts["groups"]
    assert main(["mesh", str(DATA / "control_v22.msh")]) == 0
    assert "surface 'floor' (11): 3 faces" in capsys.readouterr().out


def test_check_writes_nothing(capsys):
    assert main(["check", save(everything(1))]) == 0
    printed = capsys.readouterr().out
    assert all(
        word in printed
        for word in (
            "cells",
            "unknowns",
            "time step",
            "memory",
            "resolved frequency",
            "levels",
            "expected gain",
        )
    )
    assert not Path("results").exists()


@pytest.mark.slow
def test_exit_statuses_and_streams():
    name = save(case(box(), 1, **STANDING_WAVE))
    done = call("run", name)
    assert not done.stdout
    assert "left" in done.stderr
    assert "\x1b" not in done.stderr
    assert "--overwrite" in call("run", name, status=2).stderr
    assert "blew up" in call("run", name, "--overwrite", "--set", "time.cfl=3", status=3).stderr
    for arguments in (
        ("run", "none.yaml"),
        ("mesh", "none.vtu"),
        ("plot", "none"),
        ("mesh", name),
        ("export", "results/case", "--csv", "a"),
    ):
        assert call(*arguments, status=2).stderr.count("gpudg: error:") == 1


def test_a_terminal_gets_a_bar():
    ours, theirs = pty.openpty()
    subprocess.run(
        command("run", save(case(box(), 0.1))), stderr=theirs, check=True, env=os.environ | {"TERM": "xterm"}
    )
    assert b"\x1b[" in os.read(ours, 1 << 16)


@pytest.mark.slow
def test_doctor(cupy):
    report = json.loads(call("doctor", "--json", "--compile", "sm_80", "--order", "1").stdout)
    assert report["backends"]["cpu"]["works"]
    assert report["room"]["levels"] > 1
    assert 0 < report["room"]["seconds_for_a_second"] < float("inf")
    assert len(report["kernels"]) == 2 * len(doctor.all_kernels([1], "double")) == 2 * (10 + 17)
    assert {"name", "shape", "order", "precision", "registers", "spill_bytes", "shared_bytes"} <= set(
        report["kernels"][0]
    )


def test_a_missing_extra_says_how_to_get_it(monkeypatch, capsys):
    gpudg.run(case(box(), 0.01))
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["plot", "results/case"]) == 2
    assert '".[plot]"' in capsys.readouterr().err


# Other tests solve the rest to their end.
@pytest.mark.parametrize("name", ["room", "studio", "water-under-air", "packed-muffler"])
@pytest.mark.slow
def test_the_examples_start(name):
    path = ROOT / "configs" / f"{name}.yaml"
    end = gpudg.load_case(path).time.end
    briefly = "time.end=0.005" if end == "auto" else f"time.end={end / 100}"
    in_time_alone = "output.frequencies=null"  # a level map needs the whole signal
    summary = gpudg.run(path, overrides=[briefly, "output.snapshots=1", in_time_alone]).summary
    assert (summary["status"], summary["warnings"]) == ("finished", [])
    assert summary["energy"]["final"] > 0
