import errno
import io
import multiprocessing
import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from vtk.util.numpy_support import vtk_to_numpy

import gpudg
from gpudg.cluster.team import Team
from gpudg.driver.preparation import prepare
from gpudg.results import files
from gpudg.results.directory import Directory
from tests.common.everything import everything
from tests.common.helpers import assert_same_results, call, command, cube_file, refusal, save, solve
from tests.common.vtk_reading import read_steps


def contents(directory):
    return {path: path.read_bytes() for path in Path(directory).rglob("*") if path.is_file()}


def assert_opens(directory):
    results = gpudg.Results.open(directory)
    if len(results.snapshot_times):
        steps = list(read_steps(results.directory))
        assert len(steps) == len(results.snapshot_times)
        for number, (_, grid) in enumerate(steps):
            np.testing.assert_array_equal(
                vtk_to_numpy(grid.GetPointData().GetArray("pressure")), results.snapshot(number).pressure
            )
    return results


def run_until_killed(data, fatal_call, start_again):
    """Dies at the given write, rename or removal, or lives on if that is negative."""
    calls = iter(range(10**9))

    def fatal(function):
        def wrapped(*arguments, **options):
            if next(calls) == fatal_call:
                os.kill(os.getpid(), signal.SIGKILL)
            return function(*arguments, **options)

        return wrapped

    files._PatientFile.write, os.replace, os.unlink = map(fatal, (files._PatientFile.write, os.replace, os.unlink))
    gpudg.run(data, resume=not start_again, overwrite=start_again)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.slow
def test_fifty_kills(monkeypatch):
    """Half come at a random time, and half in the middle of writing."""
    data = everything(1.5, order=1, output={"snapshots": 4, "checkpoint_seconds": 0})
    wanted = solve(data | {"output": data["output"] | {"directory": "unbroken"}})
    # Nothing is written during set-up, so a kill there shows nothing.
    prepared = prepare(gpudg.load_case(data), Team())
    monkeypatch.setattr("gpudg.driver.solver.prepare", lambda case, team, pose: prepared)
    started = time.monotonic()
    solve(data)
    generator, duration, kills, finished = np.random.default_rng(0), time.monotonic() - started, 0, True
    while kills < 50:
        timed = kills % 2 == 1
        child = multiprocessing.get_context("fork").Process(
            target=run_until_killed, args=(data, -1 if timed else generator.integers(500), finished)
        )
        child.start()
        child.join(generator.uniform(0, duration) if timed else 120)
        child.kill()
        child.join()
        assert child.exitcode in (0, -signal.SIGKILL)
        kills += child.exitcode != 0
        if finished := assert_opens("results/case").summary["status"] == "finished":
            assert_same_results(gpudg.Results.open("results/case"), wanted, 0)
    found = gpudg.run(data, resume=True)
    assert_same_results(found, wanted, 0)
    assert found.summary["steps"] == wanted.summary["steps"]
    assert not list(found.directory.rglob("*.partial"))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT])
@pytest.mark.slow
def test_a_signal_stops_the_run_with_a_checkpoint(number):
    name = save(everything(1e4, order=1, output={"snapshots": 0}))
    with subprocess.Popen(command("run", name), stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "%: step" in line)
        assert "in use by another run" in refusal(gpudg.run, name, resume=True)
        process.send_signal(number)
        assert "--resume" in process.stderr.read()
    assert process.returncode == 75
    stopped = gpudg.Results.open("results/case").summary
    assert stopped["status"] == "stopped"
    end = f"time.end={stopped['time'] + 100 * stopped['time_step']}"
    found = gpudg.run(name, overrides=[end], resume=True)
    assert_same_results(found, gpudg.run(name, overrides=[end, "output.directory=unbroken"]), 1e-9)


@pytest.mark.slow
def test_resuming_on_another_back_end_to_a_later_end(compiled):
    wanted = solve(everything(0.06, order=1, output={"snapshots": 2, "directory": "unbroken"}))
    solve(everything(0.03, order=1, backend="numpy", output={"snapshots": 1}))
    found = gpudg.run(everything(0.06, order=1, backend=compiled, output={"snapshots": 2}), resume=True)
    assert_same_results(found, wanted, 1e-12)
    assert found.summary["energy"]["initial"] == pytest.approx(wanted.summary["energy"]["initial"], rel=1e-14)


@pytest.mark.slow
def test_what_resume_refuses():
    data = everything(0.02, order=1)
    solve(data)
    before = contents("results")
    assert "already holds results" in refusal(gpudg.run, data)
    for change, wanted in (
        ("order=2", "order (from 1 to 2)"),
        ("materials.left.speed=1.1", ": materials."),
        ("boundaries.zmax=soft", ": boundaries."),
        ("sources[0].signal.delay=1", ": sources."),
        ("receivers.near=[0, 0, 0]", ": receivers."),
        ("time.end=0.01", "after time.end"),
        (f"mesh={cube_file('hybrid', 2, 'other.msh')}", ": mesh."),
    ):
        assert wanted in refusal(gpudg.run, data, overrides=[change], resume=True)
    assert contents("results") == before


def test_overwrite_leaves_other_files_alone():
    directory = solve(everything(0.02, order=1, output={"snapshots": 3})).directory
    for name in ("notes.txt", "pieces/mine.h5"):
        (directory / name).write_text("mine")
    solve(everything(0.02, order=1, output={"snapshots": 0}))
    assert {path.name for path in contents(directory)} == {
        ".lock",
        "notes.txt",
        "mine.h5",
        "summary.json",
        "receivers.h5",
        "checkpoint.h5",
        "state-1.0.h5",
    }


def test_two_runs_cannot_share_a_directory():
    holder = Directory(Path("results/case"))
    holder.claim(False, create=True)
    assert "in use by another run" in refusal(solve, everything(0.02))
    holder.release()


@pytest.mark.slow
def test_a_full_disk_leaves_the_checkpoint_whole(monkeypatch):
    wanted = solve(everything(0.06, order=1, output={"snapshots": 2, "directory": "unbroken"}))
    longer, room = everything(0.06, order=1, output={"snapshots": 2}), 0

    class Disk(io.FileIO):
        def write(self, data):
            nonlocal room
            if (room := room - len(data)) < 0:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return super().write(data)

    failed = set()
    solve(everything(0.03, order=1, output={"snapshots": 1, "directory": "begun"}))
    for free in range(0, 200_000, 18_000):
        shutil.rmtree("results", ignore_errors=True)
        shutil.copytree("begun", "results/case")
        with monkeypatch.context() as patch:
            patch.setattr(files, "_PatientFile", type("Filling", (files._PatientFile, Disk), {}))
            room = free
            try:
                gpudg.run(longer, resume=True)
            except gpudg.InputError as error:
                assert "No space left on device" in str(error)
                failed.add(Path(str(error).partition(":")[0]).name[:5])
        assert assert_opens("results/case").summary["time"] >= 0.03
        assert_same_results(gpudg.run(longer, resume=True), wanted, 0)
    assert {"field", "step-", "state"} <= failed


@pytest.mark.slow
def test_a_real_write_error_exits_cleanly():
    name = save(everything(0.03, order=2, output={"snapshots": 0}))
    solve(name)
    before = contents("results/case/pieces")
    done = call(
        "run",
        name,
        "--resume",
        "--set=time.end=0.06",
        status=2,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000)),
    )
    assert "cannot be written (File too large)" in done.stderr
    assert contents("results/case/pieces") == before
