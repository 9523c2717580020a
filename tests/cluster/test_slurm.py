import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from helpers import assert_same_results, box, call, case, everything, save, solve

import gpudg
from gpudg.cli import main

CLUSTER = {
    "nodes": 2,
    "gpus_per_node": 4,
    "time": "02:00:00",
    "partition": "gpu",
    "account": "a1",
    "setup": ["export SET_UP=yes"],
}


def fake(name, body):
    Path("bin").mkdir(exist_ok=True)
    Path("bin", name).write_text(f"#!/bin/bash\n{body}\n")
    Path("bin", name).chmod(0o755)
    return f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}"


@pytest.mark.parametrize(("status", "requeued"), [(0, False), (75, True), (2, False), (3, False)])
def test_the_script_keeps_text_as_text_and_requeues(status, requeued, capsys):
    name, hostile = (
        save(case(box(), 0.01, backend="auto", cluster=CLUSTER), "it's $(touch x) a.yaml"),
        'output.directory=`touch y`; \n"z',
    )
    assert main(["submit", name, "--dry-run", "--set", hostile]) == 0
    script = capsys.readouterr().out
    for line in (
        "nodes=2",
        "ntasks-per-node=4",
        "gpus-per-node=4",
        "time=02:00:00",
        "partition=gpu",
        "account=a1",
        "signal=USR1@300",
        "requeue",
    ):
        assert f"#SBATCH --{line}\n" in script
    fake("scontrol", 'echo "$@" >> scontrol.log')
    path = fake("srun", f'printf "%s\\0" "$SET_UP" "$@" > arguments; exit {status}')
    assert subprocess.run(["bash", "-c", script], env={"PATH": path, "SLURM_JOB_ID": "7"}).returncode == status
    arguments = Path("arguments").read_text().split("\0")
    assert arguments[0] == "yes"
    assert arguments[-6:] == [
        "run",
        str(Path(name).absolute()),
        f"--set={hostile}",
        "--set=backend=cuda",
        "--resume",
        "",
    ]
    assert ("requeue 7" in Path("scontrol.log").read_text()) == requeued
    assert {path.name for path in Path().iterdir()} == {name, "bin", "arguments", "scontrol.log"}


@pytest.mark.parametrize(
    "change",
    [
        "cluster.partition=gpu\n#SBATCH --x",
        "cluster.account=a b",
        "cluster.time=2 hours",
        "cluster.memory=$X",
        "receivers.a=[5, 5, 5]",
    ],
)
def test_bad_values_are_refused(change, capsys):
    assert main(["submit", save(case(box(), 0.01)), "--dry-run", "--set", change]) == 2
    printed = capsys.readouterr()
    assert not printed.out
    assert change.partition("=")[0] in printed.err


def test_submit_hands_the_script_to_sbatch(monkeypatch, capsys):
    Path("case.sbatch").write_text("mine")
    monkeypatch.setenv("PATH", fake("sbatch", 'echo "Submitted $(basename "$1")"'))
    assert main(["submit", save(case(box(), 0.01))]) == 0
    assert capsys.readouterr().out == "Submitted case-2.sbatch\n"
    assert Path("case.sbatch").read_text() == "mine"


def slurm(*arguments):
    return subprocess.run(arguments, capture_output=True, text=True, timeout=60)


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "".join(path.read_text() for path in Path().glob("*.out"))
        time.sleep(0.2)


@pytest.mark.slow
def test_a_real_job_is_signalled_requeues_and_finishes():
    if not shutil.which("scontrol") or "UP" not in slurm("scontrol", "ping").stdout:
        pytest.skip("Slurm is not up; scripts/local-slurm starts one")
    data = everything(300, order=1, cluster={"tasks_per_node": 2, "time": "10:00"})
    wanted = solve(data, overrides=["output.directory=unbroken"])
    job = call("submit", save(data)).stdout.split()[-1]
    try:
        wait_for(lambda: any("%: step" in path.read_text() for path in Path().glob("*.out")))
        slurm("scancel", "--signal=USR1", job)
        wait_for(lambda: "Restarts=1" in slurm("scontrol", "show", "job", job).stdout)
        assert 0 < json.loads(Path("results/case/summary.json").read_text())["time"] < 300
        # Slurm holds a requeued job back for two minutes unless told otherwise. Within the same second,
        # the node would still take the new start for the one that it has just revoked.
        time.sleep(4)
        wait_for(
            lambda: (
                slurm("scontrol", "update", f"JobId={job}", "StartTime=now"),
                "=COMPLETED" in slurm("scontrol", "show", "job", job).stdout,
            )[1]
        )
    finally:
        slurm("scancel", job)
    found = gpudg.Results.open("results/case")
    assert (found.summary["status"], found.summary["ranks"]) == ("finished", 2)
    assert_same_results(found, wanted, 1e-11)
