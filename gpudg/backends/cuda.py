"""The kernels as CuPy raw kernels. Everything goes through one stream, and a program is a CUDA graph."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from gpudg.backends.cuda_setup import compile_failure, device_count, import_cupy
from gpudg.backends.kernels import Kernel
from gpudg.backends.launch_shape import NVRTC_OPTIONS, DeviceLimits, LaunchShape, launch_shape
from gpudg.backends.protocol import DeviceArray, Program, Stage
from gpudg.backends.source import bind
from gpudg.errors import InputError
from gpudg.support.arrays import Array

_SHARED_WITHOUT_OPT_IN = 48 << 10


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
            self._stream = cupy.cuda.Stream(non_blocking=True)
        except RuntimeError as error:
            raise InputError(f"GPU {self.device_number} cannot be used ({error}). Is another job holding it?") from None
        facts = cupy.cuda.runtime.getDeviceProperties(self.device_number)
        self.limits = DeviceLimits(
            facts["sharedMemPerBlockOptin"],
            facts["sharedMemPerMultiprocessor"],
            facts["maxThreadsPerMultiProcessor"],
        )
        self.device_name = f"{facts['name'].decode()} (sm_{facts['major']}{facts['minor']})"
        self.identity = f"{self.device_name}, driver {cupy.cuda.runtime.driverGetVersion()}, CuPy {cupy.__version__}"
        self._kernels: dict[Kernel, Any] = {}
        self._staging: dict[tuple[int, int, str], tuple[Array, Any]] = {}

    def shape(self, kernel: Kernel) -> LaunchShape:
        return launch_shape(kernel, self.dtype, self.limits)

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
            pinned, copied = self._staged(target)
            copied.synchronize()  # the last copy from this buffer, long since done when stepping
            pinned[:] = values.ravel()
            target.set(pinned, stream=self._stream)
            copied.record(self._stream)

    def fetch(self, source: DeviceArray) -> Callable[[], Array]:
        with self._device:
            pinned, copied = self._staged(source)
            source.get(stream=self._stream, out=pinned, blocking=False)
            copied.record(self._stream)

        def wait() -> Array:
            with self._device:  # the writer's thread starts out on device 0
                copied.synchronize()
            return pinned

        return wait

    def mark(self) -> Callable[[], None]:
        """Returns a wait for the work so far, which later work does not delay."""
        with self._device:
            event = self._cupy.cuda.Event(disable_timing=True)
            event.record(self._stream)
        return lambda: event.synchronize()

    def _staged(self, array: DeviceArray) -> tuple[Array, Any]:
        """Pinned memory for one array, made once, and the event of its last copy."""
        key = (array.data.ptr, array.size, array.dtype.char)
        if key not in self._staging:
            memory = self._cupy.cuda.alloc_pinned_memory(max(array.nbytes, 1))
            self._staging[key] = (
                np.frombuffer(memory, array.dtype, array.size),
                self._cupy.cuda.Event(disable_timing=True),
            )
        return self._staging[key]

    def record(self, stages: Sequence[Stage]) -> Program:
        launches = [launch for stage in stages for launch in stage if launch.blocks]
        if not launches:
            return lambda repeats: None
        bound = {launch: tuple(bind(launch, self.dtype, self._cupy.ndarray)) for launch in set(launches)}
        shapes = {kernel: self.shape(kernel) for kernel in {launch.kernel for launch in bound}}
        with self._device, self._stream:
            self._stream.begin_capture()
            try:
                for launch in launches:
                    shape = shapes[launch.kernel]
                    self._kernels[launch.kernel](
                        (launch.blocks,),
                        (shape.lanes, shape.rows),
                        bound[launch],
                        shared_mem=shape.shared_bytes,
                    )
            finally:
                graph = self._stream.end_capture()

        # A graph holds bare pointers, so `arguments` keeps their arrays alive.
        def replay(repeats: int, arguments: Any = bound) -> None:
            with self._device:
                for _ in range(repeats):
                    graph.launch(self._stream)

        return replay
