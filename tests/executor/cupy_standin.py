"""A strict stand-in for the CuPy calls that gpudg makes, over the host executor.

Work on a stream is only queued, and runs when something waits for it, so a missing wait gives stale
data. A graph runs its branches last first. Device arrays allow nothing but slicing.
As a script, it runs gpudg's command line.
"""

import os
import sys
import threading
from collections import Counter, deque
from types import SimpleNamespace

import numpy as np

from tests.executor.host import HostKernel

__version__ = "stand-in"
A100 = {
    "name": b"host executor",
    "major": 8,
    "minor": 0,
    "sharedMemPerBlockOptin": 163 << 10,
    "sharedMemPerMultiprocessor": 164 << 10,
    "maxThreadsPerMultiProcessor": 2048,
}
machine = SimpleNamespace(properties=A100, free_bytes=8 << 30, driver=12090, runtime=12090, failure=None)
counts = Counter()  # of allocations, waits, and launches outside and inside graphs
contexts = set()  # the devices that have been selected; since CUDA 12, that opens a context
copies = []  # (direction, bytes, stream)

_lock = threading.RLock()
_pinned = {}
_fetched_into = {}  # the array that each piece of pinned memory has been filled from


class _Current(threading.local):
    device = 0
    stream = None


_current = _Current()


class CUDARuntimeError(RuntimeError):
    pass


def _require(condition, message):
    if not condition:
        raise CUDARuntimeError(message)


class Device:
    def __init__(self, device=None):
        _require(0 <= device < getDeviceCount(), "cudaErrorInvalidDevice")
        self.id = device

    def use(self):
        _current.device = self.id
        contexts.add(self.id)

    def __enter__(self):
        _current.__dict__.setdefault("outer", []).append(_current.device)
        self.use()

    def __exit__(self, *args):
        Device(_current.outer.pop()).use()


class _Node:
    """One launch in a graph."""

    def __init__(self, action, after):
        self.action, self.after = action, set(after)


class Stream:
    def __init__(self, null=False, non_blocking=False, ptds=False):
        self._device, self._queue, self._done, self._queued = _current.device, deque(), 0, 0
        self._captured, self._tails = None, set()  # while capturing: every node, and those that the next one follows

    def __enter__(self):
        _require(_current.stream is None, "streams are not nested here")
        _current.stream = self

    def __exit__(self, *args):
        _current.stream = None

    def _add(self, action, capturable=False):
        _require(self._device == _current.device, "the stream belongs to another device")
        _require(capturable or self._captured is None, "cudaErrorStreamCaptureUnsupported")
        with _lock:
            if self._captured is None:
                self._queue.append(action)
                self._queued += 1
            else:
                self._captured.nodes.append(_Node(action, self._tails))
                self._tails = {self._captured.nodes[-1]}

    def _run_until(self, position):
        with _lock:
            while self._done < position:
                self._done += 1
                self._queue.popleft()()

    def synchronize(self):
        _require(self._captured is None, "cudaErrorStreamCaptureUnsupported")
        counts["waits"] += 1
        self._run_until(self._queued)

    def wait_event(self, event):
        if event._captured is None:
            stream, position = event._mark
            self._add(lambda: stream._run_until(position))
            return
        _require(self._captured in (None, event._captured), "cudaErrorStreamCaptureMerge")
        self._captured, self._tails = event._captured, self._tails | event._tails
        self._captured.streams.add(self)

    def begin_capture(self, mode=None):
        _require(self._captured is None, "already capturing")
        self._captured = SimpleNamespace(nodes=[], streams={self})

    def end_capture(self):
        nodes, joined = self._captured.nodes, set(self._tails)
        for stream in self._captured.streams:
            stream._captured, stream._tails = None, set()
        for node in reversed(nodes):
            _require(node in joined, "cudaErrorStreamCaptureUnjoined")
            joined |= node.after
        return Graph(nodes)


def _stream(given=None):
    """The default stream does not order itself with a non-blocking one, and cannot be captured."""
    _require(given or _current.stream, "work on the default stream")
    return given or _current.stream


class Graph:
    def __init__(self, nodes):
        waiting = {node: len(node.after) for node in nodes}
        followers = {node: [] for node in nodes}
        for node in nodes:
            for earlier in node.after:
                followers[earlier].append(node)
        self._actions, ready = [], [node for node in nodes if not node.after]
        while ready:
            counts["most launches at once"] = max(counts["most launches at once"], len(ready))
            node = ready.pop()
            self._actions.append(node.action)
            for follower in followers[node]:
                waiting[follower] -= 1
                if not waiting[follower]:
                    ready.append(follower)

    def launch(self, stream=None):
        counts["graph launches"] += 1
        _stream(stream)._add(lambda: [action() for action in self._actions])


class Event:
    def __init__(self, block=False, disable_timing=False, interprocess=False):
        self._mark, self._captured, self._tails = None, None, set()

    def record(self, stream=None):
        stream = _stream(stream)
        self._captured, self._tails = stream._captured, stream._tails
        if self._captured is None:
            stream._add(lambda: None)
            self._mark = stream, stream._queued

    def synchronize(self):
        _require(self._captured is None, "cudaErrorCapturedEvent")
        contexts.add(_current.device)
        if self._mark:
            counts["waits"] += 1
            self._mark[0]._run_until(self._mark[1])


class ndarray:
    __array_ufunc__ = None

    def __init__(self, values, device):
        self._values, self._device = values, device
        self.dtype, self.size, self.nbytes, self.flags = (
            values.dtype,
            values.size,
            values.nbytes,
            values.flags,
        )
        self.data = SimpleNamespace(ptr=values.ctypes.data)

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def __getitem__(self, part):
        if not isinstance(part, slice):
            raise TypeError("reading one element would wait for the device")
        return ndarray(self._values[part], self._device)

    @property
    def __cuda_array_interface__(self):
        return {
            "shape": (self.size,),
            "typestr": self.dtype.str,
            "data": (self.data.ptr, False),
            "version": 2,
        }

    def _check_host(self, host):
        if type(host) is not np.ndarray or host.dtype != self.dtype or host.shape != (self.size,):
            raise TypeError("a copy needs a NumPy array of the same type and shape")
        return any(first <= host.ctypes.data < first + size for first, size in _pinned.items())

    def set(self, arr, stream=None):
        source = arr if self._check_host(arr) else arr.copy()  # pageable memory is staged at once
        copies.append(("to device", self.nbytes, _stream(stream)))
        _stream(stream)._add(lambda: np.copyto(self._values, source))

    def get(self, stream=None, order="C", out=None, blocking=True):
        _require(self._check_host(out) or blocking or not self.size, "an asynchronous copy needs pinned memory")
        # Whoever fetched the other array may still be reading this memory, and cannot know of this copy.
        is_its_own = blocking or _fetched_into.setdefault(out.ctypes.data, self) is self
        _require(is_its_own or not self.size, "two arrays are fetched into the same pinned memory")
        copies.append(("to host", self.nbytes, _stream(stream)))
        _stream(stream)._add(lambda: np.copyto(out, self._values))
        if blocking:
            _stream(stream).synchronize()
        return out


def empty(shape, dtype=float, order="C"):
    _require(_stream()._captured is None, "allocation during capture")
    counts["allocations"] += 1
    return ndarray(np.full(shape * np.dtype(dtype).itemsize, 255, np.uint8).view(dtype), _current.device)


def zeros(shape, dtype=float, order="C"):
    array = empty(shape, dtype)
    _stream()._add(lambda: array._values.fill(0))
    return array


class PinnedMemory:
    def __init__(self, size, flags=0):
        counts["allocations"] += 1
        counts["pinned bytes"] += size
        self._bytes = np.full(size, 255, np.uint8)
        _pinned[self._bytes.ctypes.data] = size
        _fetched_into.pop(self._bytes.ctypes.data, None)


def PinnedMemoryPointer(mem, offset):
    return mem._bytes[offset:].data


def alloc_pinned_memory(size):
    """As CuPy's pool does, it rounds up to a power of two."""
    return PinnedMemoryPointer(PinnedMemory(max(1 << (size - 1).bit_length(), 512)), 0)


class RawKernel:
    def __init__(self, code, name, options=(), backend="nvrtc"):
        self._code, self._name, self._kernel = code, name, None
        self.max_dynamic_shared_size_bytes = 48 << 10

    def compile(self, log_stream=None):
        if machine.failure:
            raise machine.failure
        self._kernel = HostKernel(self._code, self._name)

    def __call__(self, grid, block, args, *, shared_mem=0):
        _require(self._kernel, "loading a module here would break a capture")
        (blocks,), (lanes, rows) = grid, block
        _require(
            0 < blocks < 2**31 and 0 < lanes * rows <= min(1024, self._kernel.most_threads),
            "invalid launch shape",
        )
        opted_in = self.max_dynamic_shared_size_bytes
        _require(
            shared_mem <= opted_in <= max(machine.properties["sharedMemPerBlockOptin"], 48 << 10),
            "too much shared memory",
        )
        values = []
        for argument in args:
            if isinstance(argument, np.ndarray):
                raise TypeError("You are trying to pass a numpy.ndarray as a kernel parameter.")
            _require(
                not isinstance(argument, ndarray) or argument._device == _current.device,
                "an array of another device",
            )
            # As in CuPy, a Python int goes as 64 bits and a float as a double.
            values.append(argument._values if isinstance(argument, ndarray) else np.asarray(argument)[()])
        counts["launches" if _stream()._captured is None else "captured launches"] += 1
        _stream()._add(lambda: self._kernel.launch(range(blocks), block, values, shared_mem), capturable=True)


def getDeviceCount():
    _require(machine.driver >= 12000, "cudaErrorInsufficientDriver: CUDA driver version is insufficient")
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "0,1")
    _require(visible, "cudaErrorNoDevice: no CUDA-capable device is detected")
    return len(visible.split(","))


def getDeviceProperties(device):
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "0,1").split(",")
    return machine.properties | {"uuid": visible[device].encode()}


def driverGetVersion():
    return machine.driver


def runtimeGetVersion():
    return machine.runtime


def memGetInfo():
    return machine.free_bytes, machine.free_bytes


class MemoryPool:
    def free_all_blocks(self, stream=None):
        """Nothing is pooled here."""


def get_default_memory_pool():
    return MemoryPool()


cuda = SimpleNamespace(
    Device=Device,
    Stream=Stream,
    Event=Event,
    Graph=Graph,
    MemoryPool=MemoryPool,
    PinnedMemory=PinnedMemory,
    PinnedMemoryPointer=PinnedMemoryPointer,
    alloc_pinned_memory=alloc_pinned_memory,
    runtime=SimpleNamespace(
        getDeviceCount=getDeviceCount,
        getDeviceProperties=getDeviceProperties,
        driverGetVersion=driverGetVersion,
        runtimeGetVersion=runtimeGetVersion,
        memGetInfo=memGetInfo,
    ),
)

if __name__ == "__main__":
    from gpudg.cli import main

    sys.modules["cupy"] = sys.modules[__name__]
    sys.exit(main())
