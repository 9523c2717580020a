"""The disk space that a run's results will take, and whether there is that much."""

import contextlib
import shutil
from pathlib import Path

from gpudg.bernstein.shapes import SHAPE_NAMES
from gpudg.case.schema import Case
from gpudg.driver.preparation import Prepared, recorded_bytes
from gpudg.results.directory import bytes_held
from gpudg.results.lagrange import lagrange_nodes
from gpudg.support.text import size_text

_BYTES_IN_A_NODE = 32  # its position and its number
_BYTES_IN_A_CELL = 33  # its offset, type, material, group and level
_BYTES_IN_A_MAPS_NODE = 24  # its amplitude, phase and level
_LEAST_COMPONENTS = 4  # of a cell, of which a map has one
_LARGE = 10e9  # a quota cannot be seen, so this much draws a warning on any disk


def disk_needed(case: Case, prepared: Prepared) -> float:
    """At its peak, when a new checkpoint and new receivers lie beside the old."""
    facts = prepared.facts
    maps = len(set(case.output.frequencies or ()))
    values = facts.unknowns + (facts.layer.unknowns if facts.layer else 0)
    values += 2 * maps * facts.unknowns // _LEAST_COMPONENTS
    checkpoint = values * prepared.facts.dtype.itemsize
    spectra = _node_count(prepared) * (_BYTES_IN_A_NODE + maps * _BYTES_IN_A_MAPS_NODE) if maps else 0
    receivers = recorded_bytes(case, prepared.model, prepared.facts, prepared.plan)
    return _snapshot_bytes(case, prepared) + spectra + 2 * (checkpoint + receivers)


def check_disk(case: Case, prepared: Prepared, is_for_here: bool = True) -> list[str]:
    """Refuses a case whose results cannot fit. Returns a warning if they are large."""
    directory = case.results_directory()
    needed = disk_needed(case, prepared)
    free = _free_bytes(directory) + bytes_held(directory)  # what is there is either replaced or part of the need
    of_snapshots = _snapshot_bytes(case, prepared)
    size = f"the results need {size_text(needed)} of disk"
    if of_snapshots:
        size += f", {size_text(of_snapshots)} of it for snapshots"
    if needed > free and is_for_here:
        problems = case.new_problems()
        remedy = "Lower output.snapshots, free some space" if of_snapshots else "Free some space"
        shortage = f"{size}, and {directory} has room for {size_text(free)}."
        problems.add(("output",), f"{shortage} {remedy}, or choose another output.directory.")
        problems.raise_any()
    if of_snapshots > _LARGE:
        return [f"output.snapshots: {size}. Make sure that your quota allows that, or ask for fewer."]
    return []


def _snapshot_bytes(case: Case, prepared: Prepared) -> int:
    if not case.output.snapshots:
        return 0
    nodes = _node_count(prepared)
    one_snapshot = nodes * prepared.model.result_components * prepared.facts.dtype.itemsize
    geometry = nodes * _BYTES_IN_A_NODE + sum(prepared.facts.cells.values()) * _BYTES_IN_A_CELL
    return geometry + (case.output.snapshots + 1) * one_snapshot


def _node_count(prepared: Prepared) -> int:
    cells = prepared.facts.cells
    return sum(
        count * len(lagrange_nodes(SHAPE_NAMES.index(name), prepared.model.highest_order))
        for name, count in cells.items()
        if count
    )


def _free_bytes(directory: Path) -> float:
    """Infinite where the file system does not say."""
    for place in (directory, *directory.parents):
        with contextlib.suppress(OSError):
            usage = shutil.disk_usage(place)
            return usage.free if usage.total else float("inf")
    return float("inf")
