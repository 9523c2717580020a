"""The doctor command: what works on this machine."""

import json
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from itertools import product, repeat
from multiprocessing import get_context
from typing import Any

import numpy as np

from gpudg._version import __version__
from gpudg.backends.choose import BACKEND_NAMES, open_backend
from gpudg.backends.cpu import CpuBackend, thread_count
from gpudg.backends.cuda import CudaBackend
from gpudg.backends.nvrtc import compile_for
from gpudg.backends.protocol import TICK, all_kernels
from gpudg.driver.verify import TOLERANCE, disagreement, tiny_model
from gpudg.errors import InputError
from gpudg.support.log import log

_PRECISIONS = {"double": np.float64, "single": np.float32}


def doctor(options: Namespace) -> int:
    kernels = _compile_all(options.compile, options.order or range(1, 9)) if options.compile else []
    backends = {name: _examine(name, options.order or [3]) for name in BACKEND_NAMES}
    if options.json:
        print(json.dumps({"version": __version__, "backends": backends, "kernels": kernels}, indent=1))
    else:
        for name, found in backends.items():
            print(f"{name}: {found['message']}")
        for row in [dict(zip(kernels[0], kernels[0])), *kernels] if kernels else []:
            shown = (
                f"{value:.0%}" if isinstance(value, float) else "-" if value is None else value
                for value in row.values()
            )
            print(" ".join(f"{value:>{max(len(key), 7)}}" for key, value in zip(row, shown)))
    return 2 if any(found["available"] and not found["works"] for found in backends.values()) else 0


def _examine(name: str, orders: list[int]) -> dict[str, Any]:
    errors = {}
    try:
        for precision, dtype in _PRECISIONS.items():
            backend = open_backend(name, dtype)
            errors[precision] = max(disagreement(backend, tiny_model(order)) for order in orders)
    except InputError as error:
        return {"available": False, "works": False, "message": f"not available: {error}"}
    works = all(errors[precision] <= TOLERANCE[np.dtype(dtype).itemsize] for precision, dtype in _PRECISIONS.items())
    detail = f" on {backend.identity}" if isinstance(backend, CudaBackend) else ""
    if isinstance(backend, CpuBackend):
        detail = f" with {' '.join(backend.compiler.command)} and {backend.threads} thread(s)"
    differences = ", ".join(f"{error:.0e} in {precision}" for precision, error in errors.items())
    verdict = "works" if works else "GIVES WRONG RESULTS"
    return {
        "available": True,
        "works": works,
        "message": f"{verdict}{detail}; differs from NumPy by {differences}",
    }


def _compile_all(architecture: str, orders: Any) -> list[dict[str, Any]]:
    compile_for(TICK, np.float64, architecture)  # fails at once if NVRTC is missing
    kernels, dtypes = zip(*product(all_kernels(orders), _PRECISIONS.values()))
    log.info(f"compiling {len(kernels)} kernels for {architecture}")
    with ProcessPoolExecutor(thread_count(), get_context("spawn")) as pool:
        return [asdict(found) for found in pool.map(compile_for, kernels, dtypes, repeat(architecture))]
