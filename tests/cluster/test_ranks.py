import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpudg
from gpudg.cluster.partition import partition
from gpudg.cluster.team import Team
from gpudg.driver.preparation import prepare
from gpudg.stepping.step_size.levels import pass_costs
from tests.common.cubes import graded
from tests.common.everything import everything
from tests.common.helpers import (
    assert_same_results,
    box,
    call,
    case,
    command,
    cube_file,
    model_of,
    refusal,
    save,
    solve,
)
from tests.common.vtk_reading import read_steps


def whole_model(data):
    return prepare(gpudg.load_case(data), Team()).model


def with_a_source_on_the_cut(data, ranks):
    model = whole_model(data)
    owners = partition(model, ranks)
    parts = [model.part(np.flatnonzero(owners == rank), owners) for rank in range(ranks)]
    cell, side = divmod(parts[0].cut.faces[0], 6)
    on_cut = parts[0].corners[cell][[n for n in range(8) if n >> side // 2 & 1 == side % 2]].mean(axis=0).tolist()
    data["sources"].append(data["sources"][0] | {"position": on_cut})
    data["receivers"]["cut"] = on_cut
    return parts


@pytest.mark.parametrize(("ranks", "local"), [(2, False), (2, True), (3, True), (4, False), (4, True)])
@pytest.mark.slow
def test_ranks_give_the_same_results(ranks, local):
    data = everything(local=local, exact={"pressure": "x"})
    parts = with_a_source_on_the_cut(data, ranks)
    assert ranks < 4 or any(len(set(part.shapes)) < 4 for part in parts)
    wanted = solve(data, overrides=["output.directory=one"])
    call("run", save(data), ranks=ranks)
    found = gpudg.Results.open("results/case")
    assert_same_results(found, wanted, 1e-11)
    assert (found.summary["ranks"], found.summary["unknown_updates"]) == (
        ranks,
        wanted.summary["unknown_updates"],
    )
    assert (len(found.summary["levels"]) > 1) == local
    assert found.summary["error"] == pytest.approx(wanted.summary["error"], rel=1e-11)
    assert [grid.GetNumberOfCells() for _, grid in read_steps(found.directory)] == [sum(map(len, parts))] * 3


@pytest.mark.parametrize(("ranks", "cuda_aware"), [(2, False), (3, False), (2, True)])
@pytest.mark.slow
def test_ranks_through_the_cuda_executor(ranks, cuda_aware):
    data = everything(0.1, order=1, cluster={"cuda_aware_mpi": cuda_aware})
    with_a_source_on_the_cut(data, ranks)
    wanted = solve(data, overrides=["output.directory=one"])
    # The executor's device memory is the host's, so any MPI can take its pointers.
    Path("trusting.py").write_text(
        "import runpy, gpudg.driver.startup\ngpudg.driver.startup.check_cuda_aware = lambda: None\n"
        "runpy.run_module('tests.executor.cupy_standin', run_name='__main__', alter_sys=True)\n"
    )
    call("run", save(data), "--set=backend=cuda", ranks=ranks, module="trusting")
    found = gpudg.Results.open("results/case")
    assert found.summary["backend"] == "cuda"
    assert len(found.summary["levels"]) > 1
    assert_same_results(found, wanted, 1e-11)


@pytest.mark.slow
def test_more_ranks_than_cells():
    data = case(
        box("hex", (2, 1, 1)),
        0.1,
        1,
        initial={"pressure": "x"},
        receivers={"a": [0.5, 0, 0]},
        output={"snapshots": 1},
    )
    call("run", save(data), ranks=3)
    assert_same_results(gpudg.Results.open("results/case"), solve(data, overrides=["output.directory=one"]), 1e-12)


@pytest.mark.slow
def test_resuming_on_other_rank_counts():
    wanted = solve(everything(0.12, order=1, output={"snapshots": 3, "directory": "one"}))
    for count, ranks in enumerate((3, 1, 2), 1):
        call(
            "run",
            save(everything(0.04 * count, order=1, output={"snapshots": count})),
            "--resume",
            ranks=ranks,
        )
    assert_same_results(gpudg.Results.open("results/case"), wanted, 1e-11)


@pytest.mark.slow
def test_killed_ranks_resume_on_another_count():
    name = save(everything(3, order=1, output={"snapshots": 6, "checkpoint_seconds": 0}))
    wanted = solve(name, overrides=["output.directory=one"])
    Path("doomed.py").write_text(
        "import os, sys, gpudg.cli\n"
        "replace, fatal = os.replace, sys.argv.pop()\n"
        "os.replace = lambda old, new: os.kill(os.getpid(), 9) if fatal in str(new) else replace(old, new)\n"
        "sys.exit(gpudg.cli.main())\n"
    )
    for ranks, fatal in ((2, "step-00002.1"), (3, "step-00004.0")):
        killed = subprocess.run(
            command("run", name, "--resume", fatal, ranks=ranks, module="doomed"), capture_output=True
        )
        assert killed.returncode
        results = gpudg.Results.open("results/case")
        assert len(list(read_steps(results.directory))) == len(results.snapshot_times) == int(fatal[9])
    call("run", name, "--resume", ranks=4)
    assert_same_results(gpudg.Results.open("results/case"), wanted, 1e-11)


@pytest.mark.slow
def test_a_signal_stops_every_rank():
    name = save(everything(1e4, order=1, output={"snapshots": 0}))
    with subprocess.Popen(command("run", name, ranks=2), stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "%: step" in line)
        process.send_signal(signal.SIGUSR1)
        assert process.stderr.read().count("with a checkpoint") == 1
    assert process.returncode == 75


@pytest.mark.parametrize(
    ("change", "status", "wanted"),
    [
        ("receivers.far=[9, 9, 9]", 2, "outside the mesh"),
        ("initial.pressure=sqrt(0.995 - z)", 2, "not a finite"),
        ("time.cfl=5", 3, "blew up"),
    ],
)
@pytest.mark.slow
def test_an_error_ends_all_ranks_with_one_message(change, status, wanted):
    assert (
        call("run", save(everything(5, order=1)), f"--set={change}", ranks=3, status=status).stderr.count(wanted) == 1
    )


@pytest.mark.slow
def test_an_unexpected_exception_on_one_rank_ends_them_all():
    Path("faulty.py").write_text(
        "import sys, gpudg.cli, gpudg.cluster.launcher, gpudg.stepping.march.stepper as s\n"
        "if gpudg.cluster.launcher.launcher_rank() == 1:\n    s.Stepper.advance = None\nsys.exit(gpudg.cli.main())\n"
    )
    done = subprocess.run(
        command("run", save(everything(order=1)), ranks=2, module="faulty"),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode != 0
    assert done.stderr.count("error on rank 1") == 1


def test_a_launcher_without_a_matching_mpi_is_refused(monkeypatch):
    name = save(case(box(), 0.01))
    assert (
        "do not match"
        in call("run", name, env={"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"}, status=2).stderr
    )
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", None)
    assert '".[mpi]"' in refusal(gpudg.run, name)
    assert not Path("results").exists()


@pytest.mark.slow
def test_ranks_share_the_cores():
    environment = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    done = subprocess.run(
        command("check", save(case(box(), 0.01)), ranks=2),
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    threads = int(done.stderr.split(" thread(s)")[0].split()[-1])
    assert threads == 1 or 2 * threads <= len(os.sched_getaffinity(0))


def test_every_level_is_balanced():
    model = whole_model(case(cube_file("hybrid", 14, move=graded(30)), 1, time={"local": True}))
    ranks, costs = partition(model, 4), pass_costs(model)
    large = [level for level in np.unique(model.levels) if (model.levels == level).sum() > 400]
    assert len(large) >= 3
    for level in large:
        loads = np.bincount(ranks[model.levels == level], costs[model.levels == level])
        assert loads.max() < 1.1 * loads.sum() / 4


def test_a_part_holds_only_its_own_cells():
    model = model_of(case(box("tet", 10), 1))
    ranks = partition(model, 8)
    part = model.part(np.flatnonzero(ranks == 3), ranks)
    arrays = [value for value in vars(part).values() if isinstance(value, np.ndarray)]
    assert all(len(array) == len(part) < len(model) / 7 and array.base is None for array in arrays)
    assert len(part.cut.faces) < len(part) / 2
