"""The directory that holds compiled kernels and verdicts."""

import atexit
import hashlib
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path


def cache_directory() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    directory = Path(os.environ.get("GPUDG_CACHE") or Path(home, "gpudg")).absolute()
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _throwaway()
    return directory if os.access(directory, os.W_OK) else _throwaway()


@cache
def _throwaway() -> Path:
    """Compute nodes often mount the home directory read-only."""
    directory = tempfile.mkdtemp(prefix="gpudg-")
    atexit.register(shutil.rmtree, directory, ignore_errors=True)
    return Path(directory)


def digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]
