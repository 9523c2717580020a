import os
import subprocess
from pathlib import Path

import pytest

from gpudg.cli import main
from tests.common.helpers import box, call, case, save, solve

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


def run_script(srun, scontrol="", sbatch="", arguments=()):
    """Returns the exit status, and the calls of scontrol and sbatch."""
    Path("job.sbatch").write_text(call("submit", save(case(box(), 0.01)), "--dry-run").stdout)
    fake("scontrol", f'echo scontrol "$@" >> calls; {scontrol}')
    fake("sbatch", f'echo sbatch "$@" >> calls; {sbatch}')
    environment = {"PATH": fake("srun", srun), "SLURM_JOB_ID": "7"}
    Path("calls").write_text("")
    status = subprocess.run(["bash", "job.sbatch", *arguments], env=environment).returncode
    return status, Path("calls").read_text().splitlines()


@pytest.mark.slow
def test_a_killed_rank_cannot_hide_a_request_to_requeue():
    assert run_script('touch "$GPUDG_STOP_FILE"; exit 137') == (75, ["scontrol requeue 7"])
    assert run_script("exit 137") == (137, [])


def test_a_continuation_belongs_to_the_same_submission():
    _, calls = run_script("exit 75", scontrol="exit 1", arguments=["abc"])
    assert calls == ["scontrol requeue 7", "sbatch --dependency=afterany:7 job.sbatch abc"]


def test_a_submission_overwrites_once(monkeypatch):
    def run_to(end, pressure):
        return solve(case(box("hex", 1), end, 1, initial={"pressure": pressure}, output={"snapshots": 1}))

    run_to(0.1, "x")
    monkeypatch.setenv("GPUDG_SUBMISSION", "first")
    assert run_to(0.2, "y").snapshot_times.tolist() == [0, 0.2]
    assert run_to(0.3, "y").snapshot_times.tolist() == [0, 0.2, 0.3]
    monkeypatch.setenv("GPUDG_SUBMISSION", "second")
    assert run_to(0.4, "y").snapshot_times.tolist() == [0, 0.4]
