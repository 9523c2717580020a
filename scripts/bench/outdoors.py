"""What a matched layer and the level maps cost."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

import gpudg
from gpudg.backends.choose import open_backend
from gpudg.equations.acoustic.build import set_up
from gpudg.equations.acoustic.model import Model
from gpudg.equations.cells.kinds import CELL_KINDS, kind_for
from gpudg.stepping.march.polynomial import GLOBAL_DEGREE, Scheme, polynomial
from gpudg.stepping.march.stepper import Stepper, kernels_for, make_layout
from scripts.bench.harness import Bench, median_ratio, table
from scripts.bench.passes import UNIT_FLUID, cube_case


def layer(bench: Bench) -> None:
    """A layer's cells, against the same cells with no stretch."""
    rows = []
    for name, shape, warp in (("hexes", "hex", 0), ("warped hexes", "hex", 0.15), ("tets", "tet", 0)):
        case = gpudg.load_case(cube_case(bench.scratch, shape, 4, 8e5, warp, boundaries={"default": "open"}))
        whole = set_up(case, case.new_problems()).model
        stretched = whole.part(np.flatnonzero(whole.is_in_layer()))
        plain_numbers = [CELL_KINDS.index(kind_for(kind.shape, kind.mapping, kind.order)) for kind in CELL_KINDS]
        plain = replace(stretched, kind_numbers=np.array(plain_numbers, np.uint8)[stretched.kind_numbers])
        with_stretch, without = (partial(_step_seconds, _stepper(bench, model)) for model in (stretched, plain))
        ratio = median_ratio(with_stretch, without, 15)
        rows.append([name, f"{ratio:.2f}"])
    print(table(["Around a cube of", "A layer's time over that of as many plain cells"], rows))


def _stepper(bench: Bench, model: Model) -> Stepper:
    backend = open_backend(bench.backend, np.float64, bench.threads)
    layout = make_layout(model, backend)
    backend.load(kernels_for(layout, 1))
    return Stepper(
        layout, backend, Scheme(polynomial(GLOBAL_DEGREE), 1e-6), state=backend.upload(np.ones(layout.state_size))
    )


def _step_seconds(stepper: Stepper) -> float:
    started = time.perf_counter()
    stepper.step(1)
    stepper.backend.fetch(stepper.buffers.clocks)()
    return time.perf_counter() - started


def frequencies(bench: Bench) -> None:
    """The signal reaches the resolved frequency, so the samples are as frequent as they can need to be."""
    for shape, cells, resolved in (("hex", 16, 9.2), ("tet", 12, 6.9)):
        case = {
            "mesh": {"box": {"shape": shape, "cells": [cells] * 3}},
            "order": 4,
            "backend": bench.backend,
            "materials": UNIT_FLUID,
            "sources": [{"position": [0.3, 0.4, 0.6], "signal": {"type": "ricker", "frequency": resolved / 2.25}}],
            "time": {"end": 6 / resolved},
            "output": {"snapshots": 0, "directory": bench.scratch / "results"},
        }

        def seconds(*overrides: str, case: dict[str, object] = case) -> float:
            return float(gpudg.run(case, overrides=overrides, overwrite=True).summary["seconds"]["stepping"])

        eight = f"output.frequencies={np.linspace(0.1 * resolved, 0.95 * resolved, 8).tolist()}"
        bench.figure(
            f"Added by eight frequencies on {shape} cells",
            100 * (median_ratio(partial(seconds, eight), seconds, 3) - 1),
            "%",
        )
