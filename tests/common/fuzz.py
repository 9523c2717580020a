"""Damages mesh files at random, and checks that each still ends soon, in a mesh or in our own message.

python -m tests.common.fuzz TRIALS FILE...
"""

import gzip
import re
import resource
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from gpudg.errors import InputError
from gpudg.mesh.formats import read_mesh

MOST_SECONDS = 5
MOST_BYTES = 1 << 30  # of resident memory
_JUNK = (
    b"",
    b"-1",
    b"0",
    b"7",
    b"999999999",
    b"99999999999999",
    b"nan",
    b"1e400",
    b"x",
    b"\n",
    b"\0",
    b"$",
    b"*",
    b"(",
)
_JUNK_WORDS = (b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", b"\0\0\0\0", b"\0\0\0\x10")
_NUMBER = re.compile(rb"[-\d.]+")


def damaged(data: bytes, generator: np.random.Generator) -> bytes:
    def pick(choices: tuple[bytes, ...] | list[bytes]) -> bytes:
        return choices[generator.integers(len(choices))]

    lines = data.split(b"\n")
    at = generator.integers(len(data))
    line = generator.integers(len(lines))
    match generator.integers(9):
        case 0:
            return data[:at]
        case 1:
            return b"\n".join(lines[:line] + lines[line + generator.integers(1, 4) :])
        case 2:
            return b"\n".join(lines[: line + generator.integers(1, 4)] + lines[line:])
        case 3:
            return b"\n".join([*lines[:line], pick(lines), *lines[line + 1 :]])
        case 4:
            return data[:at] + bytes([generator.integers(256)]) + data[at + 1 :]
        case 5:
            return data[:at] + pick(_JUNK_WORDS) + data[at + 4 :]
        case 6:
            return data[: at + generator.integers(1, 40)] + data[at:]
        case 7:
            return data[:at] + _NUMBER.sub(pick(_JUNK), data[at:], count=1)
    return data[:at] + pick(_JUNK) + data[at + generator.integers(10) :]


def _peak_bytes() -> int:
    """Of resident memory. On Linux, getrusage would count the peak of the process that started this one."""
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def fuzz(sample: Path, trials: int, seed: int = 0) -> Counter[str]:
    """Counts the outcomes, and raises AssertionError at the first input that breaks a promise."""
    generator = np.random.default_rng(seed)
    data = sample.read_bytes()
    outcomes = Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        for other in sample.parent.glob(f"{sample.stem}*.*"):  # what it may include
            Path(scratch, other.name).write_bytes(other.read_bytes())
        path = Path(scratch, sample.name)
        for trial in range(trials):
            changed = data
            for _ in range(1 + trial % 3):
                changed = damaged(changed or data, generator)
            path.write_bytes(gzip.compress(changed, 1) if trial % 50 == 49 else changed)
            started = time.process_time()
            try:
                assert read_mesh(path).volumes.min() > 0
                outcomes["read"] += 1
            except InputError as error:
                assert sample.stem in str(error), error
                outcomes["refused"] += 1
            assert time.process_time() - started < MOST_SECONDS, f"{sample}, trial {trial}: too slow"
            peak = _peak_bytes()
            assert peak < MOST_BYTES, f"{sample}, trial {trial}: took {peak} bytes"
    return outcomes


if __name__ == "__main__":
    for name in sys.argv[2:]:
        print(name, dict(fuzz(Path(name), int(sys.argv[1]))), flush=True)
