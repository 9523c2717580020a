"""The frame of a VTKHDF file."""

from collections.abc import Iterable, Sequence

import h5py
import numpy as np

from gpudg.support.arrays import Array


def start_grid(
    file: h5py.File,
    points: int,
    cells: int,
    times: Array,
    cell_data: Sequence[str],
    point_data: Iterable[str],
) -> h5py.Group:
    """All of a transient VTKHDF grid but its large datasets. Every step has the same cells and cell data."""
    root = file.create_group("VTKHDF")
    root.attrs.update({"Version": [2, 0], "Type": np.bytes_("UnstructuredGrid")})
    root["NumberOfPoints"] = [points]
    root["NumberOfConnectivityIds"] = [points]
    root["NumberOfCells"] = [cells]
    root.create_group("PointData")
    if cell_data:
        root.create_group("CellData")

    steps = root.create_group("Steps")
    zeros = np.zeros(len(times), np.int64)
    steps.attrs["NSteps"] = len(times)
    steps["Values"] = times
    steps["NumberOfParts"] = zeros + 1
    for name in ("PartOffsets", "PointOffsets", "CellOffsets", "ConnectivityIdOffsets"):
        steps[name] = zeros
    for name in cell_data:
        steps[f"CellDataOffsets/{name}"] = zeros
    for name in point_data:
        steps[f"PointDataOffsets/{name}"] = points * np.arange(len(times))
    return root
