"""The kernels as CuPy raw kernels. A program is a CUDA graph, and work goes in order through one main stream."""

import contextlib
import os
import platform
from collections.abc import Callable, Iterable, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.backends.cuda_setup import check_architecture, compile_failure, device_count, import_cupy
from gpudg.backends.kernels import Kernel
from gpudg.backends.launch_shape import NVRTC_OPTIONS, DeviceLimits, LaunchShape, candidate_shapes, launch_shape
from gpudg.backends.protocol import DeviceArray, Launch, Program, Stage
from gpudg.backends.source import bind, kernel_source
from gpudg.errors import InputError
from gpudg.support.arrays import Array
from gpudg.support.cache import cache_directory, digest

_SHARED_WITHOUT_OPT_IN = 48 << 10
_WITH_FAST_DOUBLES = {(6, 0), (7, 0), (8, 0), (9, 0), (10, 0)}  # P100, V100, A100, H100 and B200
_MOST_BRANCHES = 8  # of a graph, that run at the same time


class CudaBackend:
    name = "cuda"
    on_host = False

    def __init__(self, dtype: Any = np.float64, local_rank: int = 0) -> None:
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self._cupy = cupy = import_cupy()
        # CUDA numbers only the devices in CUDA_VISIBLE_DEVICES, which may be one for each rank.
        self.device_number = local_rank % device_count(cupy)
        try:
            self._device = cupy.cuda.Device(self.device_number)
            self._device.use()
            self._stream, self._copy_stream = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
            self._branches = [cupy.cuda.Stream(non_blocking=True) for _ in range(_MOST_BRANCHES - 1)]
        except RuntimeError as error:
            raise InputError(f"GPU {self.device_number} cannot be used ({error}). Is another job holding it?") from None
        facts = cupy.cuda.runtime.getDeviceProperties(self.device_number)
        self.limits = DeviceLimits(
            facts["sharedMemPerBlockOptin"],
            facts["sharedMemPerMultiprocessor"],
            facts["maxThreadsPerMultiProcessor"],
        )
        self.device_name = f"{facts['name'].decode()} (sm_{facts['major']}{facts['minor']})"
        check_architecture(cupy, self.device_name, (facts["major"], facts["minor"]))
        self.has_slow_doubles = (facts["major"], facts["minor"]) not in _WITH_FAST_DOUBLES
        self.identity = f"{self.device_name}, driver {cupy.cuda.runtime.driverGetVersion()}, CuPy {cupy.__version__}"
        self.place = _place_of(facts, self.device_number)
        self.sharers, self.turn = 1, 0  # how many ranks use this GPU, and which of those this one is
        self._kernels: dict[Kernel, Any] = {}
        self._shapes: dict[Kernel, LaunchShape] = {}
        self._staging: dict[int, tuple[Array, Any, DeviceArray]] = {}

    def shape(self, kernel: Kernel) -> LaunchShape:
        if kernel not in self._shapes:
            self._shapes[kernel] = self._remembered_shape(kernel) or launch_shape(kernel, self.dtype, self.limits)
        return self._shapes[kernel]

    def use_shape(self, kernel: Kernel, shape: LaunchShape) -> None:
        """The kernel must be loaded again, and its cells laid out again."""
        if shape != self.shape(kernel):
            self._shapes[kernel] = shape
            self._kernels.pop(kernel, None)

    def remember_shape(self, kernel: Kernel) -> None:
        with contextlib.suppress(OSError):
            self._shape_file(kernel).write_text(repr(self.shape(kernel)))

    def reread_shapes(self) -> None:
        """Another rank may have tuned them since."""
        for kernel in list(self._shapes):
            self.use_shape(kernel, self._remembered_shape(kernel) or self._shapes[kernel])

    def is_tuned(self, kernel: Kernel) -> bool:
        return self._remembered_shape(kernel) is not None

    def _remembered_shape(self, kernel: Kernel) -> LaunchShape | None:
        """A file that names none of the candidates counts as none."""
        if kernel.kind:
            with contextlib.suppress(OSError, UnicodeError):
                text = self._shape_file(kernel).read_text()
                return {repr(shape): shape for shape in candidate_shapes(kernel, self.dtype, self.limits)}.get(text)
        return None

    def _shape_file(self, kernel: Kernel) -> Path:
        return cache_directory() / f"shape-{digest(self.identity, kernel_source(kernel, self.dtype, 'cuda'))}"

    def lanes(self, kernel: Kernel) -> int:
        return self.shape(kernel).lanes

    def load(self, kernels: Iterable[Kernel]) -> None:
        for kernel in set(kernels) - set(self._kernels):
            shape = self.shape(kernel)
            try:
                with self._device:
                    raw = self._cupy.RawKernel(shape.source(kernel, self.dtype), kernel.name, options=NVRTC_OPTIONS)
                    raw.compile()
                    if shape.shared_bytes > _SHARED_WITHOUT_OPT_IN:
                        raw.max_dynamic_shared_size_bytes = shape.shared_bytes
            except Exception as error:  # CuPy's own kinds, and those of whatever library it misses
                raise compile_failure(error) from None
            self._kernels[kernel] = raw

    def free_bytes(self) -> float:
        with self._device:
            self._cupy.get_default_memory_pool().free_all_blocks()
            return float(self._cupy.cuda.runtime.memGetInfo()[0])

    def zeros(self, count: int) -> DeviceArray:
        with self._device, self._stream:
            return self._cupy.zeros(count, self.dtype)

    def upload(self, values: Array) -> DeviceArray:
        values = np.ascontiguousarray(values, self.dtype if values.dtype.kind == "f" else None).ravel()
        with self._device, self._stream:
            array = self._cupy.empty(values.size, values.dtype)
            array.set(values, stream=self._stream)
            self._stream.synchronize()  # `values` may be freed as soon as this returns
        return array

    def write(self, target: DeviceArray, values: Array) -> None:
        with self._device:
            self._write(target, values, self._stream)

    def write_aside(self, target: DeviceArray, values: Array) -> None:
        """Runs beside the work since the last `fetch_aside`, which must not touch the target. Later work waits."""
        with self._device:
            self._stream.wait_event(self._write(target, values, self._copy_stream))

    def fetch(self, source: DeviceArray) -> Callable[[], Array]:
        with self._device:
            return self._fetch(source, self._stream)

    def fetch_aside(self, source: DeviceArray) -> Callable[[], Array]:
        """Runs beside later work, which must not change the source until the result has been waited for."""
        with self._device:
            self._copy_stream.wait_event(self._event_after(self._stream))
            return self._fetch(source, self._copy_stream)

    def mark(self) -> Callable[[], None]:
        """Returns a wait for the work so far, which later work does not delay."""
        with self._device:
            event = self._event_after(self._stream)
        return lambda: event.synchronize()

    def record(self, stages: Sequence[Stage]) -> Program:
        stages = [[launch for launch in stage if launch.blocks] for stage in stages]
        launches = {launch for stage in stages for launch in stage}
        if not launches:
            return lambda repeats: None
        bound = {launch: tuple(bind(launch, self.dtype, self._cupy.ndarray)) for launch in launches}
        with self._device:
            self._stream.begin_capture()
            try:
                for stage in filter(None, stages):
                    self._capture(stage, bound)
            finally:
                graph = self._stream.end_capture()

        # A graph holds bare pointers, so `arguments` keeps their arrays alive.
        def replay(repeats: int, arguments: Any = bound) -> None:
            with self._device:
                for _ in range(repeats):
                    graph.launch(self._stream)

        return replay

    def _capture(self, stage: Stage, bound: dict[Launch, tuple[Any, ...]]) -> None:
        """The launches fork from the main stream and join it again, so that the graph may run them together."""
        branches = self._branches[: len(stage) - 1]
        for branch in branches:
            branch.wait_event(self._event_after(self._stream))
        for launch, stream in zip(stage, cycle([self._stream, *branches])):
            shape = self.shape(launch.kernel)
            kernel = self._kernels[launch.kernel]
            with stream:
                kernel((launch.blocks,), (shape.lanes, shape.rows), bound[launch], shared_mem=shape.shared_bytes)
        for branch in branches:
            self._stream.wait_event(self._event_after(branch))

    def _event_after(self, stream: Any) -> Any:
        event = self._cupy.cuda.Event(disable_timing=True)
        event.record(stream)
        return event

    def _write(self, target: DeviceArray, values: Array, stream: Any) -> Any:
        """Returns the copy's event."""
        pinned, copied = self._staged(target)
        copied.synchronize()  # the last copy from this buffer, long since done when stepping
        pinned[:] = values.ravel()
        target.set(pinned, stream=stream)
        copied.record(stream)
        return copied

    def _fetch(self, source: DeviceArray, stream: Any) -> Callable[[], Array]:
        pinned, copied = self._staged(source)
        source.get(stream=stream, out=pinned, blocking=False)
        copied.record(stream)

        def wait() -> Array:
            # The writer's thread starts out on GPU 0. `with` would return it there, which opens a context on that GPU.
            self._device.use()
            copied.synchronize()
            return pinned

        return wait

    def _staged(self, array: DeviceArray) -> tuple[Array, Any]:
        """Pinned memory for one array object, made once, and the event of its last copy.

        Another view of the same memory has its own, so that it cannot overwrite what a thread is still reading. A
        caller must therefore keep its views, and not make them anew each time.
        """
        if id(array) not in self._staging:
            # CuPy's pool of pinned memory would round the size up to a power of two.
            memory = self._cupy.cuda.PinnedMemory(max(array.nbytes, 1))
            pinned = np.frombuffer(self._cupy.cuda.PinnedMemoryPointer(memory, 0), array.dtype, array.size)
            # The array is held too, so that no other can take its id.
            self._staging[id(array)] = pinned, self._cupy.cuda.Event(disable_timing=True), array
        return self._staging[id(array)][:2]


def _place_of(facts: dict[str, Any], device_number: int) -> str:
    """The same for all the ranks that use one GPU, though each may know it by another number."""
    hardware = [facts[name] for name in ("uuid", "pciDomainID", "pciBusID", "pciDeviceID") if name in facts]
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")
    listed = visible[device_number] if device_number < len(visible) else ""
    return f"{platform.node()} {hardware or listed or device_number}"
