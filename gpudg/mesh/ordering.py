"""A space-filling curve, so that neighbouring cells are near each other in memory."""

import numpy as np

from gpudg.support.arrays import Array

_BITS = 16


def morton_keys(centres: Array) -> Array:
    low = centres.min(axis=0)
    extent = float((centres - low).max()) or 1.0
    spread = ((centres - low) * ((2**_BITS - 1) / extent)).astype(np.int64)
    for shift, mask in ((16, 0x0000FF0000FF), (8, 0x00F00F00F00F), (4, 0x0C30C30C30C3), (2, 0x249249249249)):
        spread = (spread | spread << shift) & mask
    return spread @ np.array([1, 2, 4])
