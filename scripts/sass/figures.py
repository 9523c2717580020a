"""Turns the counts and the timing model into the figures of one profile. Rates are unknowns a second, for one pass."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import Any

from scripts.sass import timing
from scripts.sass.counts import WARP, Counts
from scripts.sass.cubin import INSTRUCTION_BYTES
from scripts.sass.errors import ToolError
from scripts.sass.machine import Launch
from scripts.sass.memory import holds

SAMPLED_BLOCKS = 2  # from the middle of each launch
GATHERED = "traces_in"  # the name of the array whose loads are the trace gather
_FLOATING_POINT = {"DFMA": "double", "DMUL": "double", "DADD": "double", "FFMA": "fma", "FMUL": "fma", "FADD": "fma"}


@dataclass(frozen=True)
class Workload:
    """Launches of one kernel, to be averaged over."""

    launches: Sequence[Launch]
    unknowns_per_block: int
    array_names: Mapping[int, str]  # by position among the arguments; the rest count as "other"


def measure(workload: Workload) -> dict[str, Any]:
    """Runs a few blocks of each launch, and models an SM that is full of such blocks."""
    counts = Counts()
    timings = []
    for launch in workload.launches:
        sample = replace(launch, blocks=launch.blocks[len(launch.blocks) // 2 :][:SAMPLED_BLOCKS])
        if len(sample.blocks) < SAMPLED_BLOCKS:
            raise ToolError(f"{len(launch.blocks)} blocks are too few to sample; enlarge the mesh in workloads.py")
        traces = counts.trace(sample, partial(_array_name, launch, workload.array_names))
        timings.append(timing.simulate(launch, traces))

    launch = workload.launches[0]
    per_block = workload.unknowns_per_block
    blocks = SAMPLED_BLOCKS * len(workload.launches)
    unknowns = blocks * per_block
    issued = counts.issued.total()
    dram_bytes = fmean(each.dram_bytes for each in timings) / per_block
    block_cycles = fmean(each.block_cycles for each in timings)
    stalls = {cause: sum(each.stalls[cause] for each in timings) for cause in timing.STALLS}
    gather = counts.traffic.get(("LDG", GATHERED)) or counts.traffic.get(("LD", GATHERED))
    return {
        "slots_per_unknown": WARP * issued / unknowns,
        "active_lane_share": counts.active_lanes / (WARP * issued),
        "shared_conflict_factor": counts.shared_wavefronts / max(counts.conflict_free_wavefronts, 1),
        "barriers": counts.issued["BAR"] / (blocks * launch.block_threads / WARP),
        "trace_gather_efficiency": gather.efficiency if gather else None,
        "dram_bytes_per_unknown": dram_bytes,
        "dram_ceiling": timing.DRAM_BYTES_PER_SECOND / dram_bytes,
        "modelled_rate": timing.SM_CYCLES_PER_SECOND * timing.resident_blocks(launch) * per_block / block_cycles,
        "stall_shares": {cause: cycles / sum(stalls.values()) for cause, cycles in stalls.items()},
        "other_ceilings": _ceilings(counts, unknowns),
        "l2_bytes_per_unknown": fmean(each.l2_bytes for each in timings) / per_block,
        "block_microseconds": 1e6 * block_cycles / timing.CLOCK_HZ,
        "kernel": _resources(launch),
        "slots_by_kind": _slots(counts, unknowns),
        "addresses_per_constant_load": counts.constant_addresses / max(counts.issued["LDC"], 1),
        "global_accesses": _accesses(counts, unknowns),
    }


def _array_name(launch: Launch, names: Mapping[int, str], address: int) -> str:
    return next((name for position, name in names.items() if holds(launch.arguments[position], address)), "other")


def _ceilings(counts: Counts, unknowns: int) -> dict[str, float]:
    """The rate if one unit alone were the limit."""
    pipe_cycles = sum(counts.issued[opcode] * timing.PIPE_INTERVALS[pipe] for opcode, pipe in _FLOATING_POINT.items())
    cycles = {
        "issue": counts.issued.total() / timing.SCHEDULERS,
        "l1": counts.shared_wavefronts + counts.global_wavefronts,
        "floating_point": pipe_cycles / timing.SCHEDULERS,
    }
    return {unit: timing.SM_CYCLES_PER_SECOND * unknowns / busy for unit, busy in cycles.items()}


def _resources(launch: Launch) -> dict[str, Any]:
    return {
        "name": launch.cubin.name,
        "block": "{}x{}".format(*launch.block_shape),
        "registers": launch.cubin.registers,
        "shared_bytes": launch.shared_bytes,
        "stack_bytes": launch.cubin.stack_bytes,
        "code_bytes": len(launch.cubin.code) * INSTRUCTION_BYTES,
        "resident_blocks": timing.resident_blocks(launch),
        "l1_bytes": timing.l1_bytes(launch),
    }


def _slots(counts: Counts, unknowns: int) -> dict[str, float]:
    kinds = {
        "floating_point": tuple(_FLOATING_POINT),
        "shared_load": ("LDS",),
        "shared_store": ("STS",),
        "constant_load": ("LDC",),
        "local": ("LDL", "STL"),
    }
    return {kind: WARP * sum(counts.issued[each] for each in opcodes) / unknowns for kind, opcodes in kinds.items()}


def _accesses(counts: Counts, unknowns: int) -> dict[str, dict[str, float]]:
    return {
        f"{opcode} {array}": {
            "slots_per_unknown": WARP * traffic.requests / unknowns,
            "sectors_per_request": traffic.sectors / traffic.requests,
            "efficiency": traffic.efficiency,
        }
        for (opcode, array), traffic in sorted(counts.traffic.items())
    }
