"""The kernels compiled to vector instructions, and run by a team of threads."""

import ctypes
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from gpudg.backends.host import HostArrays
from gpudg.backends.kernels import FOURIER, JOIN, PROBE, RELAY, WALL, Kernel
from gpudg.backends.protocol import Launch, Program, Stage
from gpudg.backends.source import bind, file_text, kernel_source
from gpudg.support.arrays import Array, offsets
from gpudg.support.compiler import find_compiler
from gpudg.support.limits import thread_count
from gpudg.support.log import log

_WORTH_SHARING = 1500  # scratch values in a stage; below this a barrier costs more than it saves
_WORTH_STEALING = 10_000  # in a thread's share of a launch; less is better left in that core's cache
_CHUNKS = 32
# A `Task` of runner_cpu.cpp, and its first words.
_TASK_WORDS = 8
_ENTRY, _ARGUMENTS, _FIRST, _LAST, _CHUNK = range(5)


class CpuBackend(HostArrays):
    name = "cpu"

    def __init__(self, dtype: Any = np.float64, threads: int | None = None) -> None:
        super().__init__(dtype)
        self.threads = threads or thread_count()
        self.compiler, self.runner = find_compiler(file_text("machines/runner_cpu.cpp"))
        pointer = ctypes.c_void_p
        index = ctypes.c_int64
        self.runner.run.argtypes = [pointer, index, index, pointer, index, index]
        self.runner.run.restype = None
        self._lanes: int = self.runner.vector_bytes() // self.dtype.itemsize
        self._libraries: dict[Kernel, ctypes.CDLL] = {}
        self._team = ThreadPoolExecutor(self.threads)

    def lanes(self, kernel: Kernel) -> int:
        return self._lanes

    def load(self, kernels: Iterable[Kernel]) -> None:
        sources = {
            kernel: self._source(kernel)
            for kernel in sorted(set(kernels) - set(self._libraries), key=_weight_of, reverse=True)
        }
        if missing := sum(not self.compiler.path_for(source).exists() for source in sources.values()):
            log.info(f"compiling {missing} kernel(s) for this processor; later runs will find them cached")
        self._libraries.update(zip(sources, self._team.map(self.compiler.load, sources.values())))

    def is_cached(self, kernels: Iterable[Kernel]) -> bool:
        return all(self.compiler.path_for(self._source(kernel)).exists() for kernel in kernels)

    def _source(self, kernel: Kernel) -> str:
        return kernel_source(kernel, self.dtype, "cpu", LANES=self._lanes) + f"ENTRY_POINT({kernel.name})\n"

    def record(self, stages: Sequence[Stage]) -> Program:
        stages = [stage for stage in stages if stage]
        slots = {launch: self._slots(launch) for launch in {launch for stage in stages for launch in stage}}
        busiest = max((sum(launch.blocks * _weight(launch) for launch in stage) for stage in stages), default=0)
        threads = self.threads if busiest > _WORTH_SHARING else 1
        rows = [np.zeros((0, threads, _TASK_WORDS), np.int64)]
        known: dict[int, Array] = {}  # local stepping repeats a few stages many times
        for stage in stages:
            if id(stage) not in known:
                known[id(stage)] = self._tasks(stage, threads, slots)
            rows.append(known[id(stage)])
        tasks = np.concatenate(rows)
        return _Replay(self.runner, self._team, self.upload(tasks).reshape(tasks.shape), slots)

    def _tasks(self, stage: Stage, threads: int, slots: dict[Launch, Array]) -> Array:
        """One stage, as the rows of runner_cpu.cpp. The last, of zeros, is the barrier."""
        tasks = np.zeros((len(stage) + 1, threads, _TASK_WORDS), np.int64)
        loads = np.zeros(threads)
        for row, launch in zip(tasks, sorted(stage, key=_weight, reverse=True)):
            shares = _shares(launch.blocks, loads / _weight(launch))
            loads += shares * _weight(launch)
            entry = ctypes.cast(self._libraries[launch.kernel].entry, ctypes.c_void_p).value or 0
            row[:, _ENTRY] = entry
            row[:, _ARGUMENTS] = slots[launch].ctypes.data
            row[:, _FIRST] = offsets(shares)
            row[:, _LAST] = np.cumsum(shares)
            if threads > 1 and shares.min() * _weight(launch) > _WORTH_STEALING:
                row[:, _CHUNK] = np.ceil(shares / _CHUNKS)
        return tasks

    def _slots(self, launch: Launch) -> Array:
        """Each argument in 8 bytes, as the kernel's entry point unpacks them."""
        values = (np.uint64(v.ctypes.data) if v.ndim else v for v in bind(launch, self.dtype, np.ndarray))
        return np.frombuffer(b"".join(value.tobytes().ljust(8, b"\0") for value in values), np.int64).copy()


def _weight(launch: Launch) -> int:
    return _weight_of(launch.kernel)


def _weight_of(kernel: Kernel) -> int:
    """About how long one block takes."""
    return kernel.scratch_size or {PROBE: 300, FOURIER: 100, JOIN: 25, RELAY: 8, WALL: 4}.get(kernel, 1)


def _shares(blocks: int, loads: Array) -> Array:
    """How many blocks each thread takes, so that those with the least to do catch up first."""
    level = ((blocks + np.cumsum(np.sort(loads))) / np.arange(1, len(loads) + 1)).min()
    room = np.maximum(level - loads, 0)
    shares = room.astype(int)
    shares[np.argsort(shares - room, kind="stable")[: blocks - shares.sum()]] += 1
    return shares


class _Replay:
    def __init__(self, runner: ctypes.CDLL, team: ThreadPoolExecutor, tasks: Array, slots: dict[Launch, Array]) -> None:
        """`tasks` is (rows, threads, words), aligned to cache lines."""
        self._run = runner.run
        self._team = team
        self._rows, self._threads, _ = tasks.shape
        self._tasks, self._slots = tasks, slots  # the native code holds bare pointers into both

    def __call__(self, repeats: int) -> None:
        arrivals = np.zeros(1, np.int64)
        if self._threads == 1:
            self._work(0, repeats, arrivals)
            return
        for future in [self._team.submit(self._work, thread, repeats, arrivals) for thread in range(self._threads)]:
            future.result()

    def _work(self, thread: int, repeats: int, arrivals: Array) -> None:
        self._run(self._tasks.ctypes.data, self._rows, repeats, arrivals.ctypes.data, thread, self._threads)
