"""The command line: reads the cases, and prints the results as text or JSON."""

import argparse
import json
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from scripts.sass.cubin import nvrtc_version
from scripts.sass.errors import ToolError
from scripts.sass.figures import Workload, measure

SHAPES = ("tet", "hex", "whex", "prism", "wprism", "pyramid")


class Variant(NamedTuple):
    """An order and a precision, and for a profile the cells' shape."""

    label: str
    order: int
    dtype: type
    shape: str = ""
    warped: bool = False


Check = Callable[[Variant], tuple[float, float]]  # gives the difference from NumPy, and the most that is allowed
Prepare = Callable[[Variant], Workload]


def main(check: Check, prepare: Prepare) -> int:
    """Returns the exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m scripts.sass", description="Runs gpudg's compiled sm_80 kernels with no GPU."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    checking = commands.add_parser("check", help="compare the kernels' results with NumPy's")
    checking.add_argument("cases", nargs="+", type=_precision, help="an order, then d or s for the precision: 4d")
    profiling = commands.add_parser("profile", help="count what a cell kernel executes, and model its rate on an A100")
    profiling.add_argument("cases", nargs="+", type=_cells, help=f"as in tet:4d, with one of {', '.join(SHAPES)}")
    profiling.add_argument("--json", action="store_true", help="print JSON")
    options = parser.parse_args()
    try:
        if options.command == "check":
            return _check(options.cases, check)
        _profile(options.cases, prepare, options.json)
    except ToolError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


def _precision(text: str) -> Variant:
    if not re.fullmatch(r"[1-9][ds]", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not an order from 1 to 9 followed by d or s, such as 4d")
    return Variant(text, int(text[0]), np.float64 if text[1] == "d" else np.float32)


def _cells(text: str) -> Variant:
    shape, colon, precision = text.partition(":")
    if shape not in SHAPES or not colon:
        raise argparse.ArgumentTypeError(f"{text!r} is not like tet:4d, with one of {', '.join(SHAPES)}")
    return _precision(precision)._replace(label=text, shape=shape.removeprefix("w"), warped=shape.startswith("w"))


def _check(variants: Sequence[Variant], check: Check) -> int:
    status = 0
    for variant in variants:
        start = time.perf_counter()
        difference, tolerance = check(variant)
        agrees = difference <= tolerance
        seconds = time.perf_counter() - start
        verdict = "agrees with NumPy to" if agrees else "DISAGREES with NumPy by"
        print(f"{variant.label}: {verdict} {difference:.2e} ({seconds:.0f} s)", flush=True)
        status |= not agrees
    return status


def _profile(variants: Sequence[Variant], prepare: Prepare, as_json: bool) -> None:
    cases = {}
    for variant in variants:
        cases[variant.label] = _rounded(measure(prepare(variant)))
        if not as_json:
            print(variant.label, *_lines(cases[variant.label]), sep="\n  ", flush=True)
    if as_json:
        print(json.dumps({"commit": _commit(), "nvrtc": nvrtc_version(), "cases": cases}, indent=2))


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _lines(figures: dict[str, Any]) -> list[str]:
    lines = []
    for name, value in figures.items():
        if isinstance(value, dict) and all(isinstance(each, dict) for each in value.values()):
            lines += [name, *(f"  {line}" for line in _lines(value))]
        else:
            lines.append(f"{name:28} {_text(value)}")
    return lines


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(f"{key}={_text(each)}" for key, each in value.items())
    if isinstance(value, float):
        return f"{value / 1e9:g}e9" if value >= 1e9 else f"{value:g}"
    return str(value)


def _commit() -> str | None:
    """Of the checkout that this is run from, if git can say."""
    try:
        command = ["git", "rev-parse", "--short=7", "HEAD"]
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    except (OSError, subprocess.CalledProcessError):
        return None
