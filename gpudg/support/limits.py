"""How much of the host's memory and how many of its cores a run may take."""

import contextlib
import os
import re
from pathlib import Path

from gpudg.support import cgroups


def available_memory() -> float:
    """Bytes, within the limit of a job or a container; infinite if the system does not say."""
    limits = [cgroups.memory_left()]
    with contextlib.suppress(OSError, ValueError, AttributeError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError):
        limits += [1024 * int(kib) for kib in re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())]
    return min(limits)


def thread_count(sharers: int = 1) -> int:
    """OMP_NUM_THREADS, or an equal share of the cores that `sharers` processes have between them."""
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    cores = int(min(len(usable_cores()), cgroups.most_cores()))
    return max(cores // sharers, 1)


def usable_cores() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
