"""Counts what the warps of a launch execute, and records it for the timing model."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from scripts.sass.machine import Launch, Machine, Step
from scripts.sass.memory import Array, holds

WARP = 32
BANKS = 32
BANK_BYTES = 4
SECTOR_BYTES = 32
SECTORS_IN_A_LINE = 4
_LINES_IN_A_WAVEFRONT = 4  # assumed


class Issue(NamedTuple):
    """One instruction of one warp."""

    position: int
    wavefronts: int = 0  # the turns that it takes through the L1 and shared-memory unit
    sectors: tuple[int, ...] = ()  # of global memory
    in_table: bool = False  # whether they belong to the kernel's tables, which all blocks share


BlockTrace = list[list[Issue]]  # for each warp of a block, what it issued


@dataclass
class Traffic:
    """One kind of global access."""

    requests: int = 0
    sectors: int = 0
    used_bytes: int = 0

    @property
    def efficiency(self) -> float:
        """The share of the touched sectors' bytes that were asked for."""
        return self.used_bytes / (SECTOR_BYTES * self.sectors)


@dataclass
class Counts:
    """Totals over the launches traced so far."""

    issued: Counter[str] = field(default_factory=Counter)  # warp instructions, by opcode
    active_lanes: int = 0
    shared_wavefronts: int = 0
    conflict_free_wavefronts: int = 0
    global_wavefronts: int = 0
    constant_addresses: int = 0
    traffic: dict[tuple[str, str], Traffic] = field(default_factory=lambda: defaultdict(Traffic))  # by opcode, array

    def trace(self, launch: Launch, name_of: Callable[[int], str]) -> list[BlockTrace]:
        """Runs a launch and adds it to the totals. `name_of` names the array that holds a global address."""
        steps: list[Step] = []
        Machine(launch).run(steps.append)
        per_block = launch.block_threads // WARP
        warps: list[list[Issue]] = [[] for _ in range(len(launch.blocks) * per_block)]
        for step in steps:
            active = step.active.reshape(-1, WARP).sum(axis=1)
            self.issued[launch.cubin.code[step.position].opcode] += int(np.count_nonzero(active))
            self.active_lanes += int(active.sum())
            for warp in np.flatnonzero(active):
                warps[warp].append(self._issue(launch, step, slice(WARP * warp, WARP * (warp + 1)), name_of))
        return [warps[first : first + per_block] for first in range(0, len(warps), per_block)]

    def _issue(self, launch: Launch, step: Step, lanes: slice, name_of: Callable[[int], str]) -> Issue:
        enabled = step.enabled[lanes]
        if step.access is None or not enabled.any():
            return Issue(step.position)
        opcode = launch.cubin.code[step.position].opcode
        size = step.access.size
        addresses = step.access.addresses[lanes]
        if opcode in ("LDS", "STS"):
            wavefronts, conflict_free = _shared_wavefronts(addresses, enabled, size, opcode == "LDS")
            self.shared_wavefronts += wavefronts
            self.conflict_free_wavefronts += conflict_free
            return Issue(step.position, wavefronts)
        if opcode in ("LDL", "STL"):
            return Issue(step.position, size // BANK_BYTES)
        addresses = addresses[enabled]
        if opcode == "LDC":
            self.constant_addresses += _distinct(addresses)
            return Issue(step.position, _distinct(addresses))

        sectors = tuple(sorted(set((addresses // SECTOR_BYTES).tolist())))
        lines = len({sector // SECTORS_IN_A_LINE for sector in sectors})
        wavefronts = max(0 if opcode == "CCTL" else _busiest_bank(addresses), -(-lines // _LINES_IN_A_WAVEFRONT))
        self.global_wavefronts += wavefronts
        in_table = any(holds(table, int(addresses[0])) for table in launch.cubin.tables)
        traffic = self.traffic[opcode, "tables" if in_table else name_of(int(addresses[0]))]
        traffic.requests += 1
        traffic.sectors += len(sectors)
        traffic.used_bytes += _distinct(addresses) * size
        return Issue(step.position, wavefronts, sectors, in_table)


def _distinct(addresses: Array) -> int:
    return len(set(addresses.tolist()))


def _busiest_bank(addresses: Array) -> int:
    """The most distinct words that these addresses ask of one bank."""
    words = set((addresses // BANK_BYTES).tolist())
    return max(Counter(word % BANKS for word in words).values(), default=0)


def _shared_wavefronts(addresses: Array, enabled: Array, size: int, is_load: bool) -> tuple[int, int]:
    """The wavefronts of one warp's shared access, and what they would be with no bank conflicts.

    An 8-byte access goes half a warp at a time, unless it is a load in which lanes 1 or 2 apart read alike in pairs.
    """
    used = addresses[enabled]
    if size != 8:
        return _busiest_bank(used), -(-_distinct(used) * size // (BANKS * BANK_BYTES))
    if is_load and any((used == addresses[np.arange(WARP) ^ apart][enabled]).all() for apart in (1, 2)):
        return _busiest_bank(used), 1
    halves = [half[mask] for half, mask in zip(addresses.reshape(2, -1), enabled.reshape(2, -1)) if mask.any()]
    return sum(map(_busiest_bank, halves)), len(halves)
