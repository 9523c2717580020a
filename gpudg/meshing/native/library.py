"""Building the C++ of this folder, and calling it."""

import ctypes
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.support.arrays import Array
from gpudg.support.compiler import find_compiler

NONE = -1
# Each after those that it includes.
_FILES = (
    "vectors.hpp",
    "surface.hpp",
    "tets.hpp",
    "cutting.hpp",
    "walls.hpp",
    "cost.hpp",
    "improving.hpp",
    "library.cpp",
)


@cache
def _library() -> ctypes.CDLL:
    text = "".join(Path(__file__).with_name(name).read_text(encoding="utf-8") for name in _FILES)
    return find_compiler(re.sub(r'(?m)^#(include ".*"|pragma once)$', "", text), uses_the_library=True)[1]


def floats(values: Any) -> Array:
    return np.ascontiguousarray(values, np.float64)


def integers(values: Any) -> Array:
    return np.ascontiguousarray(values, np.int32)


def call(name: str, *arguments: Array | ctypes.c_void_p | int | float | None) -> ctypes.c_void_p:
    """Arrays must come from `floats` or `integers`. The result means something only if it is a new object."""
    function = getattr(_library(), name)
    function.restype = ctypes.c_void_p
    return ctypes.c_void_p(function(*map(_as_c, arguments)))


def _as_c(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        assert argument.flags.c_contiguous and argument.dtype in (np.float64, np.int32)
        return ctypes.c_void_p(argument.ctypes.data)
    return ctypes.c_double(argument) if isinstance(argument, float) else argument
