"""Ranks that are not one run, processes that want to run alone, and the limits of a job."""

import subprocess
import sys
from pathlib import Path

import pytest

import gpudg
from gpudg.support import cgroups
from gpudg.support.limits import available_memory, thread_count
from tests.common.helpers import box, call, case, command, save

SMALL = case(box("hex", 2), 0.01, 1, initial={"pressure": "x"}, output={"snapshots": 1})


def two_programs(first, second):
    """Each is a directory to start in, and a case."""
    launcher, python = command(ranks=2)[0], [sys.executable, "-m", "gpudg", "run"]
    parts = [["-n", "1", "-wdir", str(Path(folder).absolute()), *python, name] for folder, name in (first, second)]
    return subprocess.run([launcher, *parts[0], ":", *parts[1]], capture_output=True, text=True, timeout=120)


@pytest.mark.slow
def test_ranks_with_different_cases_are_refused_or_run_alone(monkeypatch):
    programs = (".", save(SMALL, "a.yaml")), (".", save(SMALL | {"initial": {"pressure": "2*x"}}, "b.yaml"))
    done = two_programs(*programs)
    assert done.returncode == 2
    assert done.stderr.count("b.yaml: differs from rank 0's case, a.yaml, in: initial.") == 1
    assert "GPUDG_ALONE=1" in done.stderr
    assert not Path("results").exists()

    monkeypatch.setenv("GPUDG_ALONE", "1")
    assert two_programs(*programs).returncode == 0
    first, second = (gpudg.Results.open(f"results/{name}").summary for name in "ab")
    assert (first["ranks"], second["ranks"]) == (1, 1)
    assert second["energy"]["final"] == pytest.approx(4 * first["energy"]["final"])


@pytest.mark.slow
def test_ranks_with_different_directories_are_refused():
    name = str(Path(save(SMALL)).absolute())
    for node in ("node-0", "node-1"):
        Path(node, "results", "case").mkdir(parents=True)
    done = two_programs(("node-0", name), ("node-1", name))
    assert done.returncode == 2
    assert done.stderr.count("is not the directory that rank 0 writes to") == 1
    assert "GPUDG_ALONE=1" in done.stderr
    assert [path.name for path in Path().glob("node-*/results/case/*")] == [".lock"]


def test_an_interactive_shell_is_told_of_the_switch_before_it_can_hang():
    shell = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "1"}
    first_line = call("check", save(SMALL), env=shell, status=2).stderr.splitlines()[0]
    assert "waiting for the other ranks" in first_line
    assert "GPUDG_ALONE=1" in first_line
    assert "unknowns" in call("check", "case.yaml", env=shell | {"GPUDG_ALONE": "1"}).stdout


def test_open_mpi_is_told_how_to_stop(monkeypatch, caplog):
    gpudg.run(SMALL)
    assert "USR1" not in caplog.text
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "1")
    gpudg.run(SMALL, overwrite=True)
    assert "kill -USR1" in caplog.text


VERSION_2 = {
    "self": "0::/system.slice/slurmstepd.scope/job_7/step_0/user/task_0",
    "system.slice/slurmstepd.scope/job_7/memory.max": "5000000",
    "system.slice/slurmstepd.scope/job_7/memory.stat": "anon 1000000\nfile 3000000\nanon_thp 0",
    "system.slice/slurmstepd.scope/job_7/step_0/memory.max": "max",
    "system.slice/slurmstepd.scope/job_7/step_0/cpu.max": "250000 100000",
    "system.slice/cpu.max": "max 100000",
}
VERSION_1 = {
    "self": "9:memory:/slurm/uid_5/job_7/step_0\n4:cpu,cpuacct:/slurm/uid_5/job_7\n1:name=systemd:/other\n0::/",
    "memory/memory.limit_in_bytes": "9223372036854771712",
    "memory/slurm/uid_5/job_7/memory.limit_in_bytes": "5000000",
    "memory/slurm/uid_5/job_7/memory.stat": "rss 0\ntotal_cache 3000000\ntotal_rss 1000000\ntotal_rss_huge 0",
    "cpu/cpu.cfs_quota_us": "-1",
    "cpu/cpu.cfs_period_us": "100000",
    "cpu/slurm/uid_5/job_7/cpu.cfs_quota_us": "300000",
    "cpu/slurm/uid_5/job_7/cpu.cfs_period_us": "100000",
}
CONTAINER = {"self": "0::/seen/only/from/outside", "memory.max": "4000000", "cpu.max": "300000 100000"}


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1, CONTAINER])
def test_the_limits_of_a_job_are_seen(files, monkeypatch, tmp_path):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(cgroups, "MOUNT", tmp_path)
    monkeypatch.setattr("gpudg.support.limits.usable_cores", lambda: set(range(64)))
    monkeypatch.delenv("OMP_NUM_THREADS")
    assert (available_memory(), thread_count()) == (4_000_000, 3)
