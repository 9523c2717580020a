"""Jobs on the Slurm that scripts/local-slurm starts."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import gpudg
from tests.common.everything import everything
from tests.common.helpers import assert_same_results, box, call, case, save, solve

pytestmark = pytest.mark.slow
TWO_RANKS = {"tasks_per_node": 2, "time": "10:00"}


@pytest.fixture(autouse=True)
def _needs_slurm():
    if not shutil.which("scontrol") or "UP" not in slurm("scontrol", "ping"):
        pytest.skip("Slurm is not up; scripts/local-slurm starts one")


def slurm(*arguments):
    return subprocess.run(arguments, capture_output=True, text=True, timeout=60).stdout


def job_shows(job, text):
    return text in slurm("scontrol", "show", "job", job)


def output():
    return "".join(path.read_text() for path in Path().glob("*.out"))


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, output()
        time.sleep(0.2)


@contextmanager
def submitted(data, *flags):
    """Cancels the job at the end, with any continuation."""
    name = f"{Path.cwd().name}-{os.getpid()}"[-50:]
    job = call("submit", save(data, f"{name}.yaml"), "--set=output.directory=results", *flags).stdout.split()[-1]
    try:
        yield job
    finally:
        slurm("scancel", f"--name=gpudg-{name}")


def restart_at_once(job, until):
    wait_for(lambda: job_shows(job, "Restarts=1"))
    # Slurm holds a requeued job back for two minutes unless told otherwise. Within the same second,
    # the node would still take the new start for the one that it has just revoked.
    time.sleep(4)

    def hurry():
        slurm("scontrol", "update", f"JobId={job}", "StartTime=now")
        return until()

    wait_for(hurry)


def finish_after_requeue(job):
    restart_at_once(job, until=lambda: job_shows(job, "=COMPLETED"))


def summary():
    return json.loads(Path("results/summary.json").read_text())


def test_a_job_is_signalled_requeues_and_finishes():
    data = everything(300, order=1, cluster=TWO_RANKS)
    wanted = solve(data, overrides=["output.directory=unbroken"])
    with submitted(data, "--overwrite") as job:
        wait_for(lambda: "%: step" in output())
        slurm("scancel", "--signal=USR1", job)
        wait_for(lambda: job_shows(job, "Restarts=1"))
        assert 0 < summary()["time"] < 300
        finish_after_requeue(job)
    assert "resuming from time" in output()
    found = gpudg.Results.open("results")
    assert (found.summary["status"], found.summary["ranks"]) == ("finished", 2)
    assert_same_results(found, wanted, 1e-11)


def test_a_job_that_is_killed_and_requeued_starts_again():
    """As after preemption, when MPI has no chance to tidy up."""
    with submitted(everything(1e5, order=1, cluster=TWO_RANKS), "--overwrite") as job:
        wait_for(lambda: "back end" in output())
        slurm("pkill", "-KILL", "-f", f"^{sys.executable} .*{Path.cwd()}/.*yaml")
        slurm("scontrol", "requeue", job)
        restart_at_once(job, until=lambda: output().count("back end") == 2)
    assert "Fatal" not in output()


def test_a_job_that_is_requeued_before_it_has_overwritten():
    data = everything(order=1, cluster={"setup": ['[ -n "$SLURM_RESTART_COUNT" ] || { echo waiting; sleep 200; }']})
    old = solve(data, overrides=["output.directory=results", "time.local=false"]).summary["steps"]
    with submitted(data, "--overwrite") as job:
        wait_for(lambda: "waiting" in output())
        slurm("scontrol", "requeue", job)
        finish_after_requeue(job)
    assert summary()["steps"] == solve(data, overrides=["output.directory=fresh"]).summary["steps"] != old


def test_a_new_job_carries_on_where_requeueing_is_disabled():
    # A site's plug-in would do this to every job.
    cluster = {"setup": ['scontrol update JobId="$SLURM_JOB_ID" Requeue=0']}
    with submitted(everything(300, order=1, cluster=cluster), "--overwrite") as job:
        wait_for(lambda: "%: step" in output())
        slurm("scancel", "--signal=USR1", job)
        wait_for(lambda: "finished" in output())
    assert "resuming from time" in output()
    assert len(list(Path().glob("*.out"))) == 2
    assert summary()["time"] == 300


def test_one_killed_rank_ends_the_job():
    with submitted(everything(1e5, order=1, cluster=TWO_RANKS)) as job:
        wait_for(lambda: "back end" in output())
        listed = [line.split() for line in slurm("pgrep", "-af", f"{Path.cwd()}/.*yaml").splitlines()]
        ranks = [int(words[0]) for words in listed if words[1] == sys.executable]
        assert len(ranks) == 2
        os.kill(ranks[1], signal.SIGKILL)
        wait_for(lambda: job_shows(job, "JobState=FAILED"), 60)
        assert job_shows(job, "Restarts=0")


def test_a_process_runs_alone_under_srun():
    check = ["srun", "--ntasks=2", "--mpi=none", sys.executable, "-m", "gpudg", "check", save(case(box(), 0.01))]
    refused = subprocess.run(check, capture_output=True, text=True, timeout=240)
    assert refused.returncode == 2
    assert "GPUDG_ALONE=1" in refused.stderr
    alone = subprocess.run(check, capture_output=True, text=True, timeout=240, env=os.environ | {"GPUDG_ALONE": "1"})
    assert (alone.returncode, alone.stdout.count("unknowns:")) == (0, 2)
