"""A mesh that a program gave as arrays, as gpudg keeps it for the ranks and for a resume. It is no public format."""

import io
import json

import h5py
import numpy as np

from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.source import Source

SIGN = "gpudg_elements"


def held_bytes(elements: Elements) -> bytes:
    """The same elements always give the same bytes."""
    data = io.BytesIO()
    with h5py.File(data, "w") as file:
        record = {
            "source": elements.source,
            "kinds": [block.kind for block in elements.blocks],
            "groups": [[*key, elements.names.get(key, "")] for key in elements.members],
            "warnings": elements.warnings,
        }
        arrays = {SIGN: np.frombuffer(json.dumps(record).encode(), np.uint8), "points": elements.points}
        arrays |= {f"block {number}": block.nodes for number, block in enumerate(elements.blocks)}
        arrays |= {f"group {number}": np.concatenate(parts) for number, parts in enumerate(elements.members.values())}
        for name, values in arrays.items():
            file.create_dataset(name, data=values, track_times=False)
    return data.getvalue()


def read_held(source: Source) -> Elements:
    with source.hdf5() as file:
        record = json.loads(file[SIGN][()].tobytes())
        elements = Elements(record["source"], points=file["points"][()], warnings=record["warnings"])
        for number, kind in enumerate(record["kinds"]):
            elements.add(kind, file[f"block {number}"][()])
        for number, (dim, tag, name) in enumerate(record["groups"]):
            elements.join(dim, tag, file[f"group {number}"][()])
            elements.names |= {(dim, tag): name} if name else {}
    return elements
