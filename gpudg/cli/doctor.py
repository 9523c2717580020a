"""The doctor command: what works on this machine."""

import json
from argparse import Namespace
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, astuple, dataclass
from itertools import repeat
from multiprocessing import get_context

import numpy as np

from gpudg._version import __version__
from gpudg.backends.choose import BACKEND_NAMES, open_backend
from gpudg.backends.cpu import CpuBackend
from gpudg.backends.cuda import CudaBackend
from gpudg.backends.kernels import TICK
from gpudg.backends.nvrtc import Resources, compile_for
from gpudg.backends.timing import bandwidth, cell_rate, least_bytes
from gpudg.cli.sample_room import RoomRate, room_rate
from gpudg.driver.verify import TOLERANCE, disagreement, tiny_models
from gpudg.equations.cells.kinds import all_kernels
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


@dataclass(frozen=True, kw_only=True)
class Rate:
    """Measured, for one pass of one kernel."""

    cells: str
    order: int
    precision: str
    block: str  # lanes by rows
    tuned: bool
    unknowns_per_second: float
    share_of_bandwidth: float  # that its least traffic takes


@dataclass(frozen=True, kw_only=True)
class GpuRates:
    device: str
    bytes_per_second: float
    kernels: list[Rate]


def doctor(options: Namespace) -> int:
    kernels = _compile_all(options.compile, options.order or range(1, 9)) if options.compile else []
    findings = {name: _examine(name, options.order or [3]) for name in BACKEND_NAMES}
    rates = _measure_rates(options.order or [3]) if findings["cuda"].works else None
    room = _timed_room(findings)
    if options.json:
        backends = {name: asdict(finding) for name, finding in findings.items()}
        report = {"version": __version__, "backends": backends, "kernels": [asdict(kernel) for kernel in kernels]}
        print(json.dumps(report | {"gpu_rates": rates and asdict(rates), "room": room and asdict(room)}, indent=1))
    else:
        for name, finding in findings.items():
            print(f"{name}: {finding.message}")
        if room:
            print(
                f"a furnished room up to {room.frequency:g} Hz, on {room.backend} in {room.precision} precision: "
                f"{room.seconds_for_a_second:.3g} s for each second of sound, at {room.unknowns_per_second / 1e9:.3g} "
                f"x 10^9 unknowns a second ({room.cells:,} cells on {room.levels} levels)"
            )
        if rates:
            _print_rates(rates)
        if kernels:
            _print_resources(kernels)
    return 2 if any(finding.available and not finding.works for finding in findings.values()) else 0


def _timed_room(findings: dict[str, Finding]) -> RoomRate | None:
    """On the fastest back end that works. Meshing it needs a C++ compiler."""
    if not findings["cpu"].works:
        return None
    try:
        return room_rate("cuda" if findings["cuda"].works else "cpu")
    except InputError as error:
        log.warning(f"the furnished room was not timed: {error}")
        return None


def _measure_rates(orders: list[int]) -> GpuRates:
    rates = []
    stream = bandwidth(CudaBackend())
    for precision, dtype in _PRECISIONS.items():
        backend = CudaBackend(dtype)
        for kernel in all_kernels(orders, precision):
            if kernel.kind:
                rate = cell_rate(backend, kernel)
                shape = backend.shape(kernel)
                found = Rate(
                    cells=str(kernel.kind),
                    order=kernel.order,
                    precision=precision,
                    block=f"{shape.lanes}x{shape.rows}",
                    tuned=backend.is_tuned(kernel),
                    unknowns_per_second=rate,
                    share_of_bandwidth=rate * least_bytes(kernel.kind, backend.dtype.itemsize) / stream,
                )
                rates.append(found)
    return GpuRates(device=backend.identity, bytes_per_second=stream, kernels=rates)


def _print_rates(rates: GpuRates) -> None:
    """As Markdown, to be pasted into a report."""
    print(f"\ngpudg {__version__} on {rates.device}, which streams {rates.bytes_per_second / 1e9:.4g} GB/s:\n")
    print("| Cells | Order | Precision | Block | 10^9 unknowns a second | Share of the bandwidth |")
    print("| --- " * 6 + "|")
    for rate in rates.kernels:
        block = f"{rate.block}, tuned" if rate.tuned else rate.block
        print(
            f"| {rate.cells} | {rate.order} | {rate.precision} | {block} | {rate.unknowns_per_second / 1e9:.3g} "
            f"| {rate.share_of_bandwidth:.0%} |"
        )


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
            errors[precision] = max(
                disagreement(backend, model) for order in orders for model in tiny_models(order, precision)
            )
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
    kernels, dtypes = zip(
        *((kernel, dtype) for name, dtype in _PRECISIONS.items() for kernel in all_kernels(orders, name))
    )
    log.info(f"compiling {len(kernels)} kernels for {architecture}")
    with ProcessPoolExecutor(thread_count(), get_context("spawn")) as pool:
        return list(pool.map(compile_for, kernels, dtypes, repeat(architecture)))
