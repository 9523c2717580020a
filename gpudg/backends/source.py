"""Putting a kernel's text together, and checking a launch against its signature."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.backends.cell_tables import table_text
from gpudg.backends.kernels import Kernel
from gpudg.backends.protocol import Launch

_PACKAGE = Path(__file__).resolve().parents[1]
KERNEL_DIRECTORY = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"


@cache
def file_text(name: str) -> str:
    return (KERNEL_DIRECTORY / name).read_text(encoding="utf-8")


def _body(kernel: Kernel) -> str:
    return "".join(f'#line 1 "{Path(name).name}"\n{file_text(name)}' for name in kernel.files)


def kernel_source(kernel: Kernel, dtype: Any, machine: str, **defines: int) -> str:
    """The same tables and text for both machines, after that machine's prelude."""
    size = np.dtype(dtype).itemsize
    head = "".join(f"#define {name} {value}\n" for name, value in {"REAL_BYTES": size, **defines}.items())
    head += f"typedef {'double' if size == 8 else 'float'} real;\n"
    tables = table_text(kernel.kind) if kernel.kind else ""
    return head + file_text(f"machines/prelude_{machine}.cuh") + tables + _body(kernel)


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: str  # real, int or Index
    is_array: bool


@cache
def signature(kernel: Kernel) -> tuple[Parameter, ...]:
    text = _body(kernel).replace("\\\n", " ")
    listed = re.findall(rf"KERNEL\({kernel.name},([^)]*)\)", text)[0]
    if "CELL_ARGUMENTS" in listed:
        listed = re.findall(r"#define CELL_ARGUMENTS(.*)", text)[0]
    found = re.findall(r"(real|int|Index)\s*(\*?)\s*(\w+)", listed)
    return tuple(Parameter(argument, kind, bool(star)) for kind, star, argument in found)


def bind(launch: Launch, dtype: Any, array_type: Any) -> list[Any]:
    """The arguments in the kernel's order, each scalar in its exact type. Neither CuPy nor ctypes checks."""
    parameters = signature(launch.kernel)
    if set(launch.arguments) != {parameter.name for parameter in parameters}:
        raise TypeError(f"{launch.kernel} takes {[p.name for p in parameters]}, not {list(launch.arguments)}")
    bound = []
    for parameter in parameters:
        value: Any = launch.arguments[parameter.name]
        wanted = np.dtype({"real": dtype, "int": np.int32, "Index": np.int64}[parameter.kind])
        if parameter.is_array:
            fits = value.dtype == wanted and value.flags.c_contiguous if type(value) is array_type else False
        elif parameter.kind == "real":
            fits = isinstance(value, float | np.floating)
        else:
            fits = isinstance(value, int | np.integer) and np.iinfo(wanted).min <= value <= np.iinfo(wanted).max
        if not fits:
            got = f"{type(value).__name__} of {value.dtype}" if hasattr(value, "dtype") else repr(value)
            pointer = "*" if parameter.is_array else ""
            raise TypeError(f"{launch.kernel}: {parameter.name} must be {wanted}{pointer}, not {got}")
        bound.append(value if parameter.is_array else wanted.type(value))
    return bound
