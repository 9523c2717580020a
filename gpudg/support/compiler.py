"""Finding a C++ compiler, and building shared libraries into the cache."""

import contextlib
import ctypes
import importlib.util
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from gpudg.errors import InputError, install_hint
from gpudg.support.cache import cache_directory, digest

_FLAGS = (
    "-std=c++17 -O2 -shared -fPIC -fno-exceptions -fno-rtti -fno-math-errno -ffp-contract=fast "
    "-fno-signed-zeros -fno-strict-aliasing -fno-stack-protector -fvisibility=hidden -w"
)
# A kernel's indices fold into constants only once all its lambdas are inlined. GCC's searches for
# redundant loads would then double its time, and what they hoist only crowds the registers.
_GCC_FLAGS = "-finline-limit=100000 -fno-tree-pre -fno-gcse --param=sccvn-max-alias-queries-per-access=100"
_CLANG_FLAGS = "-mllvm -inline-threshold=100000"
_IS_CLANG = """
extern "C" __attribute__((visibility("default"))) int is_clang() {
#ifdef __clang__
  return 1;
#endif
  return 0;
}
"""


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    identity: str
    own_flags: str = ""

    def _flags(self) -> list[str]:
        native = "-march=native" if platform.machine().lower() in ("x86_64", "amd64") else "-mcpu=native"
        return [*_FLAGS.split(), *self.own_flags.split(), *shlex.split(os.environ.get("GPUDG_CPU_FLAGS", native))]

    def path_for(self, source: str) -> Path:
        """The processor is part of the name, since unlike machines may share a home directory."""
        return cache_directory() / f"{digest(source, self.identity, _processor(), *self._flags())}.so"

    def load(self, source: str) -> ctypes.CDLL:
        path = self.path_for(source)
        with contextlib.suppress(OSError):
            if _is_whole(path):
                return ctypes.CDLL(str(path))
        try:
            self._build(source, path)
            return ctypes.CDLL(str(path))
        except OSError as error:
            reason = error.strerror or "they do not load from there"
            raise InputError(
                f"cannot build kernels in {path.parent} ({reason}). Set GPUDG_CACHE to another directory."
            ) from None

    def _build(self, source: str, path: Path) -> None:
        # Built aside and then renamed, so that no other process ever sees half a library.
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            Path(scratch, "kernel.cpp").write_text(source, encoding="utf-8")
            command = [*self.command, *self._flags(), "kernel.cpp", "-o", "kernel.so"]
            # In its own session, Ctrl-C reaches us and not the compiler.
            done = subprocess.run(
                command, cwd=scratch, capture_output=True, text=True, errors="replace", start_new_session=True
            )
            if done.returncode:
                errors = [line for line in done.stderr.splitlines() if "error" in line] or [done.stderr.strip()]
                raise InputError(f"{shlex.join(self.command)} could not compile a kernel: {' '.join(errors[:3])[:600]}")
            with open(Path(scratch, "kernel.so"), "ab") as library:
                library.write(_END_MARK if sys.platform == "linux" else b"")
                library.flush()
                os.fsync(library.fileno())
            os.replace(Path(scratch, "kernel.so"), path)


_END_MARK = b"gpudg: end of library"


def _is_whole(path: Path) -> bool:
    """Loading a library that was cut short kills the process. macOS checks a signature by itself."""
    return path.read_bytes().endswith(_END_MARK) or sys.platform != "linux"


def find_compiler(probe: str, uses_the_library: bool = False) -> tuple[Compiler, ctypes.CDLL]:
    """The first compiler that can build `probe`, and what it built. CXX, if set, is the only system one tried.

    Zig builds the C++ standard library before it first links to it, which takes minutes, so it is asked only if needed.
    """
    names = [os.environ["CXX"]] if os.environ.get("CXX") else ["c++", "g++", "clang++"]
    candidates = []
    for program, *options in map(shlex.split, names):
        if found := shutil.which(program):
            candidates.append(Compiler((os.path.abspath(found), *options), _stamp(found) + " ".join(options)))
    if (zig := importlib.util.find_spec("ziglang")) and zig.origin:
        driver = "c++" if uses_the_library else "cc"
        candidates.append(Compiler((sys.executable, "-m", "ziglang", driver, "-g0"), _stamp(zig.origin)))
    failure = f"no C++ compiler was found (tried {', '.join(names)})"
    for compiler in candidates:
        try:
            library = compiler.load(probe + _IS_CLANG)
            return replace(compiler, own_flags=_CLANG_FLAGS if library.is_clang() else _GCC_FLAGS), library
        except InputError as error:
            failure = str(error).rstrip(". ")
    raise InputError(f"{failure}. The `compiler` extra brings one as a wheel. {install_hint('compiler')}")


def _stamp(program: str) -> str:
    status = os.stat(program)
    return f"{os.path.realpath(program)} {status.st_size} {status.st_mtime_ns}"


@cache
def _processor() -> str:
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
        features = re.findall(r"(?m)^(?:model name|flags|Features|CPU part|cpu\s*:).*", first)
    except OSError:
        features = [platform.processor(), platform.node()]
    return " ".join([sys.platform, platform.machine(), *features])
