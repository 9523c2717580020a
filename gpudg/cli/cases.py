"""The commands that take a case: run, check and submit."""

from argparse import Namespace
from functools import partial
from itertools import count
from pathlib import Path

from gpudg.case.schema import Case, Cluster
from gpudg.cluster import slurm
from gpudg.cluster.team import Team, world
from gpudg.driver.disk import check_disk, disk_needed
from gpudg.driver.estimate import duration_text, seconds_of_stepping, step_count
from gpudg.driver.job import solve
from gpudg.driver.preparation import Prepared, load_case, pose_sound, prepare
from gpudg.driver.resources import check_memory, choose_backend, run_bytes, typical_layout
from gpudg.results.directory import Directory
from gpudg.results.files import replacing
from gpudg.stepping.step_size.levels import Plan
from gpudg.support.log import log
from gpudg.support.text import orders_text, size_text


def run(options: Namespace) -> None:
    solve(options.case, options.set, options.resume, options.overwrite)


def check(options: Namespace) -> None:
    team = world()
    with team.abort_on_error():
        case, prepared = _validated(options, team, with_cost=True)
        layout = typical_layout(prepared.model)
        memory = team.sum(run_bytes(case, layout, prepared.facts.dtype.itemsize))
        if team.leads:
            _print(_description(case, prepared, memory))
        backend = choose_backend(case, prepared.facts.dtype, team)
        is_for_here = team.size > 1 or case.cluster == Cluster()  # a cluster's memory and disk cannot be told from here
        with team.together():
            if is_for_here:
                check_memory(case, layout, backend, team)
            if team.leads:
                for warning in check_disk(case, prepared, is_for_here):
                    log.warning(warning)
        with team.together():
            seconds = seconds_of_stepping(case, prepared.model, prepared.plan, backend)
        slowest = max(team.everyone(seconds))
        if team.leads:
            _print({"expected time": f"about {duration_text(slowest)} of stepping, on this machine"})


def _print(rows: dict[str, str]) -> None:
    print("\n".join(f"{label + ':':28} {text}" for label, text in rows.items()), flush=True)


def _description(case: Case, prepared: Prepared, memory: int) -> dict[str, str]:
    facts = prepared.facts
    plan = prepared.plan
    steps = step_count(case, plan)
    by_shape = ", ".join(f"{cells:,} {name}" for name, cells in facts.cells.items() if cells)
    rows = {
        "cells": f"{sum(facts.cells.values()):,} ({by_shape})",
        "unknowns": f"{facts.unknowns:,} at {orders_text(facts.orders)}",
        "precision": facts.precision,
        "time step": f"{case.expected_end / steps:.6g} ({steps:,} steps; stable up to {plan.stable_step:.4g})",
        "local stepping": _levels_text(plan),
        "memory": size_text(memory),
        "disk": size_text(disk_needed(case, prepared)),
        "highest resolved frequency": f"{facts.resolved_frequency:.4g} Hz",
    }
    if case.time.end == "auto":
        rows["end"] = (
            f"when the sound has died away: perhaps at {case.expected_end:.2g} s, and at most {case.latest_time:.3g} s"
        )
    if layer := facts.layer:
        rows["matched layer"] = f"{layer.cells:,} more cells, {layer.unknowns:,} unknowns, {layer.thickness:.3g} thick"
    for name, microphone in facts.microphones.items():
        rows[f"ambisonics, {name}"] = microphone.describe_bands()
    for name, fit in facts.fits.items():
        rows[f"wall fit, {name}"] = f"within {fit.errors().max():.3f} in {fit.fitted} band(s)"
    for key, band_fit in facts.band_fits.items():
        section, name = key.split(".", 1)
        rows[f"{'material' if section == 'materials' else 'wall'} fit, {name}"] = band_fit.describe()
    if facts.generated and (changes := facts.generated.changes):
        notes = f"\n{'':29}".join(changes.notes or ["nothing was changed"])
        rows[f"simplified, to {changes.detail:.3g} m"] = notes
    if cost := prepared.cost:
        rows["work"] = (
            f"{float(f'{cost.work:.2g}'):,g} times that of a plain box of this volume, at {cost.frequency:.4g} Hz"
        )
        shares = ", ".join(f"{share:.0%} in {name}" for name, share in cost.shares.items() if share >= 0.005)
        rows["where the cost is"] = f"\n{'':29}".join(filter(None, (shares, cost.dear_part)))
        if cost.with_auto_order:
            rows["order: auto"] = cost.with_auto_order
    return rows


def _levels_text(plan: Plan) -> str:
    if plan.level_count == 1:
        return f"off: 1 level; expected gain with it {plan.gain:.2f}"
    cells = ", ".join(f"{cells:,}" for cells in plan.level_cells)
    return f"{plan.level_count} levels of {cells} cells, coarsest first; expected gain {plan.gain:.2f}"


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
    path = _script_path(options.case.stem, script)
    with replacing(path) as file:
        file.write(script)
    log.info(f"wrote {path}")
    print(slurm.submit(path))


def _script_path(stem: str, script: bytes) -> Path:
    """The first that would not replace a different script."""
    paths = (Path(f"{stem}.sbatch" if number == 1 else f"{stem}-{number}.sbatch") for number in count(1))
    return next(path for path in paths if not path.exists() or path.read_bytes() == script)


def _validated(options: Namespace, team: Team, with_cost: bool = False) -> tuple[Case, Prepared]:
    with team.together():
        case = load_case(options.case, options.set)
    prepared = prepare(case, team, partial(pose_sound, with_cost=with_cost))
    if team.leads:
        for warning in prepared.facts.warnings:
            log.warning(warning)
    return prepared.completed(case), prepared
