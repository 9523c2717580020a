"""A timing model of one SM of an A100, which replays traced warps and obeys the SASS stall counts and scoreboards.

It has not been calibrated against a GPU, and has no instruction cache or TLB. L2 never evicts, and blocks share
nothing in it but the tables. Times are in SM cycles.
"""

import heapq
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean

from scripts.sass.counts import SECTOR_BYTES, SECTORS_IN_A_LINE, BlockTrace, Issue
from scripts.sass.cubin import SCOREBOARDS, Instruction
from scripts.sass.machine import Launch

# From NVIDIA's data sheet and architecture guides for the A100 SXM 80 GB.
SM_COUNT = 108
CLOCK_HZ = 1.41e9
PEAK_DRAM_BYTES_PER_SECOND = 2039e9
SCHEDULERS = 4  # in an SM; each issues one warp instruction a cycle
REGISTERS_PER_SM = 65536
REGISTER_GRANULE = 8
THREADS_PER_SM = 2048
L1_AND_SHARED_BYTES = 192 << 10
SHARED_CARVE_OUTS = tuple(size << 10 for size in (8, 16, 32, 64, 100, 132, 164))
SHARED_RESERVED_PER_BLOCK = 1024
PIPE_INTERVALS = {"double": 4, "fma": 2, "alu": 2, "other": 1}  # 32 lanes over a scheduler's units; "other" is assumed

# Assumed.
DRAM_EFFICIENCY = 0.88  # the share of the peak that streaming reaches
DRAM_LATENCY = 520
L2_LATENCY = 230
L2_BYTES_PER_CYCLE = 45  # for one SM
SHARED_LATENCY = 26  # from the last wavefront
L1_EXTRA_LATENCY = 8  # beyond that of shared memory
LOAD_STORE_QUEUE = 48  # the wavefronts that may be waiting before a memory instruction cannot issue
LOAD_STORE_READ_LATENCY = 4  # from the last wavefront until the operands are free
CONSTANT_LATENCY = 30
CONSTANT_CYCLES_PER_ADDRESS = 4
DOUBLE_LATENCY, OTHER_LATENCY = 12, 24  # of results that are tracked by a scoreboard
READ_LATENCY = 6  # until a scoreboard frees the operands
TAKEN_BRANCH_CYCLES = 8
BARRIER_CYCLES = 20
BLOCK_START_CYCLES = 200
PIPES = {
    **dict.fromkeys(("DFMA", "DMUL", "DADD", "DSETP"), "double"),
    **dict.fromkeys(("IMAD", "FFMA", "FMUL", "FADD", "HFMA2"), "fma"),
    **dict.fromkeys(("IADD3", "LEA", "LOP3", "PLOP3", "SHF", "PRMT", "IMNMX", "IDP"), "alu"),
    **dict.fromkeys(("ISETP", "FSETP", "SEL", "FSEL", "MOV"), "alu"),
}

# How the model is run.
STAGGER_CYCLES = 3000  # between the starts of the first blocks, so that they do not move in step
MEASURED_ROUNDS = 2  # of resident blocks, after one to warm up

DRAM_BYTES_PER_SECOND = DRAM_EFFICIENCY * PEAK_DRAM_BYTES_PER_SECOND
SM_CYCLES_PER_SECOND = SM_COUNT * CLOCK_HZ
# "short" is shared memory, constants and slow arithmetic. "pipe" is a busy scheduler, pipe or load-store unit.
STALLS = ("dram", "l2", "l1", "short", "pipe", "barrier", "executing")


@dataclass(frozen=True)
class Timing:
    """The mean life of a block, its traffic, and the cycles that all warps spent on each of STALLS."""

    block_cycles: float
    dram_bytes: float
    l2_bytes: float
    stalls: dict[str, float]


def resident_blocks(launch: Launch) -> int:
    """The blocks that fit on an SM at once."""
    registers = -(-launch.cubin.registers // REGISTER_GRANULE) * REGISTER_GRANULE
    return min(
        REGISTERS_PER_SM // (registers * launch.block_threads),
        SHARED_CARVE_OUTS[-1] // (launch.shared_bytes + SHARED_RESERVED_PER_BLOCK),
        THREADS_PER_SM // launch.block_threads,
    )


def l1_bytes(launch: Launch) -> int:
    """What the resident blocks' shared memory leaves for L1."""
    needed = resident_blocks(launch) * (launch.shared_bytes + SHARED_RESERVED_PER_BLOCK)
    return L1_AND_SHARED_BYTES - next(size for size in SHARED_CARVE_OUTS if size >= needed)


def simulate(launch: Launch, traces: Sequence[BlockTrace]) -> Timing:
    """Keeps an SM full of blocks that take the traces in turn."""
    return _Multiprocessor(launch, traces).run()


_Place = tuple[int | None, int]  # the block that owns a sector or line (None for the tables), and its number


class _Hierarchy:
    """One SM's L1, which evicts the least recently used line, and its share of L2 and DRAM."""

    def __init__(self, l1_size: int) -> None:
        self._l1_lines = l1_size // (SECTOR_BYTES * SECTORS_IN_A_LINE)
        self._l1: OrderedDict[_Place, dict[int, float]] = OrderedDict()  # when each sector of a line arrives
        self._l2: dict[_Place, float] = {}  # when each sector arrives
        self._written: set[_Place] = set()
        self._l2_free = self._dram_free = 0.0
        self.l2_bytes = self.dram_bytes = 0

    def load(self, owner: int | None, sector: int, now: float) -> tuple[float, float]:
        """When the sector is in L1, and when it was in L2."""
        place = (owner, sector)
        line = self._use_line((owner, sector // SECTORS_IN_A_LINE))
        if sector not in line:
            sent = self._use_l2(now)
            if owner is not None:
                self.prefetch(owner, sector, now)
            line[sector] = max(sent + L2_LATENCY, self._l2.get(place, 0))
        return line[sector], self._l2.get(place, 0)

    def store(self, owner: int | None, sector: int, now: float) -> None:
        """Writes through to L2. DRAM takes each written sector once."""
        place = owner, sector
        self._use_l2(now)
        self._l2.setdefault(place, 0)
        if place not in self._written:
            self._written.add(place)
            self._use_dram(now)
        self._l1.get((owner, sector // SECTORS_IN_A_LINE), {}).setdefault(sector, 0)

    def prefetch(self, owner: int | None, sector: int, now: float) -> None:
        """Brings a sector from DRAM into L2."""
        if (owner, sector) not in self._l2:
            self._l2[owner, sector] = self._use_dram(now) + DRAM_LATENCY

    def _use_line(self, line: _Place) -> dict[int, float]:
        sectors = self._l1.setdefault(line, {})
        self._l1.move_to_end(line)
        if len(self._l1) > self._l1_lines:
            self._l1.popitem(last=False)
        return sectors

    def _use_l2(self, now: float) -> float:
        self.l2_bytes += SECTOR_BYTES
        self._l2_free = max(self._l2_free, now) + SECTOR_BYTES / L2_BYTES_PER_CYCLE
        return self._l2_free

    def _use_dram(self, now: float) -> float:
        self.dram_bytes += SECTOR_BYTES
        self._dram_free = max(self._dram_free, now) + SECTOR_BYTES / (DRAM_BYTES_PER_SECOND / SM_CYCLES_PER_SECOND)
        return self._dram_free


@dataclass
class _Warp:
    block: int
    number: int
    issues: list[Issue]
    issued: int = 0
    free_at: list[float] = field(default_factory=lambda: [0.0] * SCOREBOARDS)
    held_by: list[str] = field(default_factory=lambda: [""] * SCOREBOARDS)

    def hold(self, scoreboard: int, until: float, cause: str) -> None:
        if scoreboard < SCOREBOARDS and until > self.free_at[scoreboard]:
            self.free_at[scoreboard] = until
            self.held_by[scoreboard] = cause


@dataclass
class _Block:
    start: float
    warps: list[_Warp]
    finished: int = 0
    at_barrier: list[tuple[_Warp, float]] = field(default_factory=list)  # with the time that each came


class _Multiprocessor:
    """Always moves the warp that is ready first, and the oldest of those that tie."""

    def __init__(self, launch: Launch, traces: Sequence[BlockTrace]) -> None:
        self._code = launch.cubin.code
        self._traces = traces
        self._resident = resident_blocks(launch)
        self._memory = _Hierarchy(l1_bytes(launch))
        self._blocks: list[_Block] = []
        self._ready: list[tuple[float, int, int]] = []  # a heap of time, block and warp
        self._scheduler_free = [0.0] * SCHEDULERS
        self._pipe_free = [dict.fromkeys(PIPE_INTERVALS, 0.0) for _ in range(SCHEDULERS)]
        self._load_store_free = 0.0
        self._lives: list[float] = []
        self._stalls = dict.fromkeys(STALLS, 0.0)

    def run(self) -> Timing:
        for slot in range(self._resident):
            self._start_block(slot * STAGGER_CYCLES)
        while len(self._lives) < (1 + MEASURED_ROUNDS) * self._resident:
            now, block, warp = heapq.heappop(self._ready)
            self._try_to_issue(self._blocks[block].warps[warp], now)
        measured = self._lives[self._resident :]
        blocks = len(self._lives) + self._resident / 2  # those still running are taken to be half done
        return Timing(fmean(measured), self._memory.dram_bytes / blocks, self._memory.l2_bytes / blocks, self._stalls)

    def _start_block(self, now: float) -> None:
        number = len(self._blocks)
        warps = [_Warp(number, warp, issues) for warp, issues in enumerate(self._traces[number % len(self._traces)])]
        self._blocks.append(_Block(now, warps))
        for warp in warps:
            heapq.heappush(self._ready, (now, number, warp.number))

    def _wait(self, warp: _Warp, since: float, until: float, cause: str) -> None:
        self._stalls[cause] += until - since
        heapq.heappush(self._ready, (until, warp.block, warp.number))

    def _try_to_issue(self, warp: _Warp, now: float) -> None:
        issue = warp.issues[warp.issued]
        instruction = self._code[issue.position]
        latest = max(instruction.waits_for, key=warp.free_at.__getitem__, default=None)
        if latest is not None and warp.free_at[latest] > now:
            self._wait(warp, now, warp.free_at[latest], warp.held_by[latest])
            return
        scheduler = (warp.block + warp.number) % SCHEDULERS
        pipe = PIPES.get(instruction.opcode, "other")
        has_room = self._load_store_free - LOAD_STORE_QUEUE if issue.wavefronts else 0
        free = max(self._scheduler_free[scheduler], self._pipe_free[scheduler][pipe], has_room)
        if free > now:
            self._wait(warp, now, free, "pipe")
            return
        self._scheduler_free[scheduler] = now + 1
        self._pipe_free[scheduler][pipe] = now + PIPE_INTERVALS[pipe]
        read, written, cause = self._execute(warp, issue, instruction.opcode, now)
        warp.hold(instruction.write_scoreboard, written, cause)
        warp.hold(instruction.read_scoreboard, read, "short")
        self._advance(warp, issue, instruction, now)

    def _execute(self, warp: _Warp, issue: Issue, opcode: str, now: float) -> tuple[float, float, str]:
        """When the operands have been read, when the result is written, and what a wait for it counts as."""
        if opcode == "LDC":
            return now + READ_LATENCY, now + CONSTANT_LATENCY + CONSTANT_CYCLES_PER_ADDRESS * issue.wavefronts, "short"
        if not issue.wavefronts:
            latency = DOUBLE_LATENCY if PIPES.get(opcode) == "double" else OTHER_LATENCY
            return now + READ_LATENCY, now + latency, "short"
        self._load_store_free = served = max(self._load_store_free, now) + issue.wavefronts
        read = served + LOAD_STORE_READ_LATENCY
        written = served + SHARED_LATENCY
        if not issue.sectors:
            return read, written, "short"
        written = written + L1_EXTRA_LATENCY
        cause = "l1"
        owner = None if issue.in_table else warp.block
        for sector in issue.sectors:
            if opcode in ("STG", "ST"):
                self._memory.store(owner, sector, served)
            elif opcode == "CCTL":
                self._memory.prefetch(owner, sector, served)
            else:
                in_l1, in_l2 = self._memory.load(owner, sector, served)
                if in_l1 > written:
                    written = in_l1
                    cause = "dram" if in_l2 >= in_l1 else "l2"
        return read, written, cause

    def _advance(self, warp: _Warp, issue: Issue, instruction: Instruction, now: float) -> None:
        warp.issued += 1
        jumped = instruction.opcode == "BRA" and warp.issues[warp.issued].position != issue.position + 1
        ready = now + max(instruction.stall, 1) + TAKEN_BRANCH_CYCLES * jumped
        self._stalls["executing"] += ready - now
        if warp.issued == len(warp.issues):
            self._finish(self._blocks[warp.block], now)
        elif instruction.opcode == "BAR":
            self._reach_barrier(self._blocks[warp.block], warp, now)
        else:
            heapq.heappush(self._ready, (ready, warp.block, warp.number))

    def _finish(self, block: _Block, now: float) -> None:
        block.finished += 1
        if block.finished == len(block.warps):
            self._lives.append(now - block.start + BLOCK_START_CYCLES)
            self._start_block(now + BLOCK_START_CYCLES)

    def _reach_barrier(self, block: _Block, warp: _Warp, now: float) -> None:
        block.at_barrier.append((warp, now))
        if len(block.at_barrier) == len(block.warps):
            for waiting, since in block.at_barrier:
                self._wait(waiting, since, now + BARRIER_CYCLES, "barrier")
            block.at_barrier.clear()
