"""What simplifying a model does to its sound: python -m scripts.studies.simplifying [sphere] [resonator] [rooms]"""

import logging
import sys
import tempfile
from itertools import count, islice
from pathlib import Path

from scripts.bench.harness import table
from tests.common.exact.simplifying import (
    RADIUS,
    faceted_sphere,
    helmholtz_frequency,
    resonator_faces,
    ringing_frequency,
    room_errors,
    sphere_case,
    target_strength_error,
    work_of,
)
from tests.common.random_rooms import obj_text, random_room


def sphere(directory: Path) -> None:
    from netgen import occ

    occ.Sphere((0, 0, 0), 1000 * RADIUS).WriteStep(str(directory / "sphere.step"))
    models = {"20,000 facets": faceted_sphere(directory, 20_000), "STEP": directory / "sphere.step"}
    rows = [
        [name, f"{target_strength_error(model):.2f}", f"{work_of(sphere_case(model)):.1f}"]
        for name, model in models.items()
    ]
    print(table(["Sphere", "Error in target strength, dB", "Work"], rows))


def resonator(directory: Path) -> None:
    rows = []
    for width, length in ((0.03, 0.05), (0.01, 0.05), (0.03, 0.01)):
        model = directory / "resonator.obj"
        model.write_text(obj_text(resonator_faces(width, length)))
        exact = helmholtz_frequency(width, length)
        found = [ringing_frequency(model, exact, detail=detail) for detail in (0.06, 0)]
        rows.append([f"{1000 * width:g} by {1000 * length:g}", *(f"{each:.2f}" for each in (*found, exact))])
    print(table(["Neck, mm wide and long", "Hz with a detail of 60 mm", "With none", "By Ingard's formula"], rows))


def rooms(directory: Path) -> None:
    """The first five with no wide crack, which `detail: 0` refuses as a hole."""
    seeds = islice((seed for seed in count() if not random_room(seed).has_a_wide_crack), 5)
    errors = {seed: room_errors(directory, seed) for seed in seeds}
    rows = [
        [str(seed), f"{misfit:.1%}", f"{decay:+.1%}", f"{time:.2f}"] for seed, (misfit, decay, time) in errors.items()
    ]
    print(table(["Room", "Traces", "T30", "Time"], rows))


if __name__ == "__main__":
    logging.getLogger("gpudg").disabled = True
    studies = {study.__name__: study for study in (sphere, resonator, rooms)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or studies:
            studies[name](Path(scratch))
