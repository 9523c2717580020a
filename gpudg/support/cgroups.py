"""The limits of the control groups that this process is in, as Slurm and containers set them, in either version."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path

MEMBERSHIP = Path("/proc/self/cgroup")
MOUNT = Path("/sys/fs/cgroup")


def memory_left() -> float:
    """Bytes. Cached files do not count as used, since the system gives them up."""
    left = math.inf
    for group in _groups("memory"):
        limit = _numbers(group / "memory.max") or _numbers(group / "memory.limit_in_bytes")
        used = re.findall(r"(?m)^(?:anon|total_rss) (\d+)", _text(group / "memory.stat")) or [0]
        if limit:
            left = min(left, max(limit[0] - int(used[0]), 0))
    return left


def most_cores() -> float:
    """From the quota of CPU time. A set of cores shows in the process's affinity instead."""
    most = math.inf
    for group in _groups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        match _numbers(group / "cpu.max") or version_1:
            case [quota, period] if period:
                most = min(most, math.ceil(quota / period))
    return most


def _groups(controller: str) -> Iterator[Path]:
    """The process's own, and every one above it: Slurm limits the job, and puts the process in a task below that."""
    for line in _text(MEMBERSHIP).splitlines() or ["0::/"]:
        _, controllers, path = line.split(":", 2)
        is_version_2 = not controllers
        if is_version_2 or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            mount = MOUNT if is_version_2 else MOUNT / controller
            yield from (mount / group for group in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """It leaves out `max` and -1, which mean no limit."""
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text(errors="replace")
    return ""
