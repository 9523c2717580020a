"""The doctor command: what works on this machine."""

import json
from argparse import Namespace
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, astuple, dataclass
from itertools import product, repeat
from multiprocessing import get_context

import numpy as np

from gpudg._version import __version__
from gpudg.acoustics.kinds import all_kernels
from gpudg.backends.choose import BACKEND_NAMES, open_backend
from gpudg.backends.cpu import CpuBackend
from gpudg.backends.cuda import CudaBackend
from gpudg.backends.kernels import TICK
from gpudg.backends.nvrtc import Resources, compile_for
from gpudg.driver.verify import TOLERANCE, disagreement, tiny_models
from gpudg.errors import InputError
from gpudg.support.limits import thread_count
from gpudg.support.log import log

_PRECISIONS = {"double": np.float64, "single": np.float32}


@dataclass(frozen=True, kw_only=True)
class Finding:
    """About one back end."""

    available: bool
    works: bool
    message: str


def doctor(options: Namespace) -> int:
    kernels = _compile_all(options.compile, options.order or range(1, 9)) if options.compile else []
    findings = {name: _examine(name, options.order or [3]) for name in BACKEND_NAMES}
    if options.json:
        backends = {name: asdict(finding) for name, finding in findings.items()}
        report = {"version": __version__, "backends": backends, "kernels": [asdict(kernel) for kernel in kernels]}
        print(json.dumps(report, indent=1))
    else:
        for name, finding in findings.items():
            print(f"{name}: {finding.message}")
        if kernels:
            _print_resources(kernels)
    return 2 if any(finding.available and not finding.works for finding in findings.values()) else 0


def _print_resources(kernels: list[Resources]) -> None:
    def as_text(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.0%}"
        return "-" if value is None else str(value)

    header = list(asdict(kernels[0]))
    for row in [header, *(map(as_text, astuple(kernel)) for kernel in kernels)]:
        print(" ".join(text.rjust(max(len(name), 7)) for name, text in zip(header, row)))


def _examine(name: str, orders: list[int]) -> Finding:
    errors = {}
    try:
        for precision, dtype in _PRECISIONS.items():
            backend = open_backend(name, dtype)
            errors[precision] = max(disagreement(backend, model) for order in orders for model in tiny_models(order))
    except InputError as error:
        return Finding(available=False, works=False, message=f"not available: {error}")
    works = all(errors[precision] <= TOLERANCE[np.dtype(dtype).itemsize] for precision, dtype in _PRECISIONS.items())
    detail = f" on {backend.identity}" if isinstance(backend, CudaBackend) else ""
    if isinstance(backend, CpuBackend):
        detail = f" with {' '.join(backend.compiler.command)} and {backend.threads} thread(s)"
    differences = ", ".join(f"{error:.0e} in {precision}" for precision, error in errors.items())
    verdict = "works" if works else "GIVES WRONG RESULTS"
    return Finding(available=True, works=works, message=f"{verdict}{detail}; differs from NumPy by {differences}")


def _compile_all(architecture: str, orders: Iterable[int]) -> list[Resources]:
    compile_for(TICK, np.float64, architecture)  # fails at once if NVRTC is missing
    kernels, dtypes = zip(*product(all_kernels(orders), _PRECISIONS.values()))
    log.info(f"compiling {len(kernels)} kernels for {architecture}")
    with ProcessPoolExecutor(thread_count(), get_context("spawn")) as pool:
        return list(pool.map(compile_for, kernels, dtypes, repeat(architecture)))
