"""A case as a program gives it, made into what a file would hold.

Arrays and meshes are kept in the cache, under their digests. So ranks, summaries and resumed runs meet only files.
"""

import contextlib
import hashlib
import io
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from gpudg.case import document
from gpudg.case.problems import Key, Problems
from gpudg.errors import InputError
from gpudg.support.cache import cache_directory

_TABLES = ("receivers", "far_field")
_MOST_IN_THE_CACHE = 256


def plain_data(value: Any, key: Key, problems: Problems) -> Any:
    """A copy, with the string keys and plain lists of a parsed file."""
    if len(key) > document.MAX_DEPTH:
        raise InputError(f"case: {key[0]} nests more than {document.MAX_DEPTH} deep.")
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    try:
        value = _with_files(value, key)
    except InputError as error:
        problems.add(key, str(error))
        raise problems.error() from None
    if isinstance(value, Mapping):
        if len({str(name) for name in value}) < len(value):
            problems.add(key, "has a key twice, as a number and as text. Keep one.")
        return {str(name): plain_data(item, (*key, str(name)), problems) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain_data(item, (*key, n), problems) for n, item in enumerate(value)]
    return value


def _with_files(value: Any, key: Key) -> Any:
    if hasattr(value, "cells_dict") and hasattr(value, "points"):
        from gpudg.mesh.formats.by_meshio import elements_of
        from gpudg.mesh.formats.held import held_bytes

        return _kept(held_bytes(elements_of(value, "the meshio.Mesh")), ".h5")
    is_a_table = len(key) == 1 and key[0] in _TABLES
    is_a_signal = key[-1:] == ("signal",) and key[0] not in _TABLES
    if (is_a_table or is_a_signal) and isinstance(value, np.ndarray):
        value = {"file": value}
    if not isinstance(value, Mapping):
        return value
    # Among receivers, `values` may be a name.
    name = "values" if "values" in value and "file" not in value and not is_a_table else "file"
    if not isinstance(value.get(name), np.ndarray | list | tuple) or (is_a_table and np.ndim(value[name]) != 2):
        return value
    others = {each: item for each, item in value.items() if each != name}
    return ({"type": "file"} if is_a_signal else {}) | others | {"file": _kept_array(value[name])}


def _kept_array(given: Any) -> str:
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.zeros(0)
    if values.dtype.kind not in "iuf" or not 1 <= values.ndim <= 3 or not values.size:
        raise InputError("must be an array of real numbers: samples, the rows of a table, or a grid as [x, y, z].")
    data = io.BytesIO()
    if values.ndim == 3:
        np.save(data, values)
        return _kept(data.getvalue(), ".npy")
    np.savetxt(data, values, "%.17e", ";")
    return _kept(data.getvalue(), ".csv")


def _kept(data: bytes, suffix: str) -> str:
    folder = cache_directory() / "arrays"
    path = folder / f"{hashlib.sha256(data).hexdigest()[:32]}{suffix}"
    try:
        folder.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, prefix=".", delete=False) as file:
            file.write(data)
        Path(file.name).replace(path)
    except OSError as error:
        raise InputError(f"{folder} cannot hold it ({error.strerror}). Free some space, or set GPUDG_CACHE.") from None
    with contextlib.suppress(OSError):
        for old in sorted(folder.glob("[!.]*"), key=os.path.getmtime)[:-_MOST_IN_THE_CACHE]:
            old.unlink()
    return str(path)
