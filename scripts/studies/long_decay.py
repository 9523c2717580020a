"""Whether `order: auto` keeps a long decay: python -m scripts.studies.long_decay"""

import csv
import logging
import tempfile
from pathlib import Path

import numpy as np

import gpudg
from gpudg.cli import main
from scripts.bench.harness import table
from tests.common.random_rooms import obj_text, prism_faces, rectangle

_TOP_OCTAVE = 250
_FREQUENCY = 400  # that octave is then the highest that can be trusted


def decay_times(directory: Path, frequency: float) -> tuple[list[float], dict[str, int]]:
    """T30 at each receiver, and the cells at each order. The room has a slanting wall, a table and a screen."""
    faces = [
        *prism_faces("room", np.array([[0, 0], [3.1, 0], [2.7, 2.4], [0, 2.4]]), 0, 2.2),
        *prism_faces("table", rectangle([1.9, 1.0], [0.9, 0.6], 0.3), 0.7, 0.75),
        *prism_faces("screen", rectangle([0.8, 1.8], [0.8, 0.06], 0.6), 0, 1.3),
    ]
    (directory / "room.obj").write_text(obj_text(faces))
    case = {
        "mesh": {"geometry": directory / "room.obj", "frequency": frequency, "detail": 0.025},
        "order": "auto",
        "boundaries": {"default": {"type": "absorption", "coefficients": 0.035}},
        "sources": [{"position": [0.8, 0.7, 1.4], "signal": {"type": "ricker", "frequency": _FREQUENCY / 2.25}}],
        "receivers": {"a": [2.3, 1.7, 1.6], "b": [1.5, 1.6, 0.4], "c": [2.5, 0.4, 1.1]},
        "time": {"end": 2},
        "output": {"snapshots": 0, "sample_rate": 4000, "directory": directory / "results"},
    }
    results = gpudg.run(case, overwrite=True)
    main(["export", str(results.directory), "--decay", str(directory / f"{frequency}.csv")])
    with open(directory / f"{frequency}.csv") as file:
        rows = [row for row in csv.DictReader(file) if float(row["band_hz"]) == _TOP_OCTAVE]
    return [float(row["T30"]) for row in rows], results.summary["orders"]


if __name__ == "__main__":
    logging.getLogger("gpudg").disabled = True
    with tempfile.TemporaryDirectory() as scratch:
        found = {frequency: decay_times(Path(scratch), frequency) for frequency in (_FREQUENCY, 2 * _FREQUENCY)}
    rows = [
        [str(frequency), str(orders), ", ".join(f"{time:.3f}" for time in times)]
        for frequency, (times, orders) in found.items()
    ]
    print(table(["Meshed for, Hz", "Cells at each order", f"T30 in the {_TOP_OCTAVE} Hz octave, s"], rows))
