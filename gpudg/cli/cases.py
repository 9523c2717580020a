"""The commands that take a case: run, check and submit."""

from argparse import Namespace
from itertools import count
from pathlib import Path

from gpudg.case.schema import Case
from gpudg.cluster import slurm
from gpudg.cluster.team import Team, world
from gpudg.driver.job import solve
from gpudg.driver.preparation import Prepared, check_memory, choose_backend, load_case, memory_needed, prepare
from gpudg.results.directory import Directory
from gpudg.results.files import replacing
from gpudg.stepping.clock import steps_between
from gpudg.support.log import log
from gpudg.support.text import size_text


def run(options: Namespace) -> None:
    solve(options.case, options.set, options.resume, options.overwrite)


def check(options: Namespace) -> None:
    team = world()
    with team.abort_on_error():
        _check(options, team)


def _check(options: Namespace, team: Team) -> None:
    case, prepared = _validated(options, team)
    facts, plan = prepared.facts, prepared.plan
    intervals = max(case.output.snapshots, 1)
    steps = intervals * steps_between(0, case.time.end / intervals, plan.step)
    memory = sum(team.everyone(memory_needed(prepared.model, 8 if case.precision == "double" else 4)))
    levels = ", ".join(f"{cells:,}" for cells in plan.level_cells)
    rows = {
        "cells": f"{sum(facts.cells.values()):,} ("
        + ", ".join(f"{n:,} {name}" for name, n in facts.cells.items() if n)
        + ")",
        "unknowns": f"{facts.unknowns:,} at order {case.order}",
        "time step": f"{case.time.end / steps:.6g} ({steps:,} steps; stable up to {plan.stable_step:.4g})",
        "local stepping": f"{plan.level_count} levels of {levels} cells, coarsest first; expected gain {plan.gain:.2f}"
        if plan.level_count > 1
        else f"off: 1 level; expected gain with it {plan.gain:.2f}",
        "memory": size_text(memory),
        "highest resolved frequency": f"{facts.resolved_frequency:.4g} Hz",
        **{
            f"wall fit, {name}": f"within {fit.errors().max():.3f} in {fit.fitted} band(s)"
            for name, fit in facts.fits.items()
        },
    }
    if team.leads:
        print("\n".join(f"{label + ':':28} {text}" for label, text in rows.items()), flush=True)
    backend = choose_backend(case, team)
    if team.size > 1 or case.cluster == type(case.cluster)():  # a cluster's memory cannot be told from here
        with team.together():
            check_memory(case, prepared.model, backend, team)


def submit(options: Namespace) -> None:
    case, _ = _validated(options, Team())
    script = slurm.sbatch_script(case, options.case, options.set, options.overwrite).encode()
    if options.dry_run:
        print(script.decode(), end="")
        return
    directory = Directory(case.results_directory())
    try:
        directory.claim(options.resume or options.overwrite, create=False)
    finally:
        directory.release()
    names = (Path(f"{options.case.stem}{f'-{n}' * (n > 1)}.sbatch") for n in count(1))
    path = next(name for name in names if not name.exists() or name.read_bytes() == script)
    with replacing(path) as file:
        file.write(script)
    log.info(f"wrote {path}")
    print(slurm.submit(path))


def _validated(options: Namespace, team: Team) -> tuple[Case, Prepared]:
    with team.together():
        case = load_case(options.case, options.set)
    prepared = prepare(case, team)
    for warning in prepared.facts.warnings if team.leads else ():
        log.warning(warning)
    return case, prepared
