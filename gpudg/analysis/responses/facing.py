"""The axes of something that faces a way: forward, left and up."""

from typing import Any

import numpy as np

from gpudg.results.reader import StoredResults
from gpudg.support.arrays import Array


def own_axes(facing: Array) -> Array:
    """From (..., 3) vectors to (..., 3, 3) rows. Up is as near to z as it can be, or else to x."""
    forward = facing / np.linalg.norm(facing, axis=-1, keepdims=True)
    up = np.where(np.abs(forward[..., 2:]) < 0.999, [0, 0, 1], [1, 0, 0])
    up = up - (up * forward).sum(axis=-1, keepdims=True) * forward
    up /= np.linalg.norm(up, axis=-1, keepdims=True)
    return np.stack([forward, np.cross(up, forward), up], axis=-2)


def receiver_setting(results: StoredResults, name: str, key: str) -> Any:
    """What the case gave for it under this key, if anything."""
    entry = results.summary["case"]["receivers"].get(name)
    return entry.get(key) if isinstance(entry, dict) else None
