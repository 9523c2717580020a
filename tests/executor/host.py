"""Builds the CUDA text of a kernel for the host, and launches it on fibres."""

import ctypes
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from gpudg.support.cache import cache_directory, digest

HERE = Path(__file__).parent


class KernelFault(RuntimeError):
    pass


def _library(source, flags, mode=ctypes.DEFAULT_MODE):
    path = cache_directory() / f"executor-{digest(source, *flags)}.so"
    if not path.exists():
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            Path(scratch, "a.cpp").write_text(source)
            # Linked in a second step, so that the sanitizer's own runtime stays out.
            for step in (
                ["-std=c++17", "-fPIC", "-w", *flags, "-c", "a.cpp"],
                ["-shared", "-Wl,-Bsymbolic", "a.o", "-o", "a.so"],
            ):
                done = subprocess.run(["g++", *step], cwd=scratch, capture_output=True, text=True)
                if done.returncode:
                    raise KernelFault(done.stderr[:3000])
            os.replace(Path(scratch, "a.so"), path)
    return ctypes.CDLL(str(path), mode)


@cache
def _runtime():
    runtime = _library((HERE / "runtime.cpp").read_text(), ["-O2"], ctypes.RTLD_GLOBAL)
    runtime.launch.argtypes = [ctypes.c_void_p] * 2 + [ctypes.c_long, ctypes.c_void_p] + [ctypes.c_long] * 6
    runtime.launch.restype = ctypes.c_char_p
    return runtime


class HostKernel:
    def __init__(self, source, name):
        _runtime()
        text = f"{(HERE / 'cuda_words.h').read_text()}{source}\nEXECUTOR_ENTRY({name})\n"
        self._library = _library(text, ["-Og", "-fsanitize=thread", "--param=tsan-instrument-func-entry-exit=0"])
        codes = ctypes.create_string_buffer(64)
        self._library.describe(codes)
        self.codes = codes.value.decode()  # NumPy's type letters, in capitals for pointers
        self.most_threads = self._library.most_threads()

    def launch(self, blocks, block_shape, arguments, shared_bytes):
        """`blocks` is a range; the arguments are NumPy arrays and scalars."""
        given = "".join(a.dtype.char.upper() if a.ndim else a.dtype.char for a in arguments)
        if given != self.codes:
            raise KernelFault(f"the kernel takes {self.codes} and was given {given}")
        words = (np.uint64(a.ctypes.data) if a.ndim else a for a in arguments)
        slots = np.frombuffer(b"".join(word.tobytes().ljust(8, b"\0") for word in words), np.int64)
        arrays = np.array([(a.ctypes.data, a.ctypes.data + a.nbytes) for a in arguments if a.ndim], np.uint64)
        fault = _runtime().launch(
            ctypes.cast(self._library.entry, ctypes.c_void_p),
            slots.ctypes.data,
            len(slots),
            arrays.ctypes.data,
            len(arrays),
            blocks.start,
            blocks.stop,
            *block_shape,
            shared_bytes,
        )
        if fault:
            raise KernelFault(fault.decode())
