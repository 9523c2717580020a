"""Measures gpudg's speed and memory, and prints Markdown tables. Every ratio is taken within this one run."""

import argparse
import importlib.util
import logging
import os
import sys
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from gpudg.errors import InputError, install_hint
from scripts.bench import curved, formats, geometry, media, models, outdoors, rates, release, room, runs, solids
from scripts.bench.harness import Bench, MissingModelError, table

SECTIONS = {
    section.__name__: section
    for section in (
        rates.rates,
        rates.peer,
        runs.accuracy,
        curved.curved,
        curved.ball,
        runs.local,
        runs.features,
        media.media,
        solids.solids,
        solids.buried_pulse,
        outdoors.layer,
        outdoors.frequencies,
        runs.memory,
        runs.startup,
        runs.meshes,
        formats.formats,
        runs.ranks,
        release.release,
        room.room,
        room.corridor,
        geometry.turned,
        geometry.furnished,
        geometry.meshing,
        models.church,
        models.fine_church,
        models.launches,
        models.work,
        models.hall,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--backend", choices=["cpu", "cuda"], default="cpu")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument(
        "--orders", type=int, nargs="+", default=[1, 2, 3, 4, 5, 6, 7, 8], help="for the table of rates"
    )
    parser.add_argument("--plot", type=Path, help="a PNG of the table of rates")
    parser.add_argument("--models", type=Path, help="a folder with the real models, which are not shipped")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    os.environ["OMP_NUM_THREADS"] = str(options.threads)
    logging.getLogger("gpudg").disabled = True

    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        bench = Bench(options.backend, options.threads, options.orders, Path(scratch), options.plot, options.models)
        for name in options.sections or SECTIONS:
            if name in ("peer", "accuracy", "ball") and not importlib.util.find_spec("ngsolve"):
                print(f"{name}: skipped, since NGSolve is missing. {install_hint('benchmark')}", file=sys.stderr)
                continue
            try:
                SECTIONS[name](bench)
            except MissingModelError as error:
                print(f"{name}: skipped, since {error}", file=sys.stderr)
            except InputError as error:
                sys.exit(f"benchmark: {error}")
            sys.stdout.flush()
        print(table(["Figure", "Measured"], bench.figures))


main()
