"""A copy of fields.vtkhdf that holds its own values, and needs no other file."""

from pathlib import Path

import h5py

from gpudg.results.directory import FIELDS
from gpudg.results.files import Pieces, new_hdf5, open_hdf5
from gpudg.results.reader import StoredResults
from gpudg.results.vtk_grid import start_grid
from gpudg.support.arrays import chunks

_ROWS_IN_A_CHUNK = 1 << 21


def write_standalone(path: Path, results: StoredResults, numbers: range) -> None:
    with open_hdf5(results.directory / FIELDS) as index:
        attributes = dict(index.attrs)
        root = index["VTKHDF"]
        points = len(root["Points"])
        cells = len(root["Types"])
        cell_data = list(root.get("CellData", ()))
        point_data = list(root["PointData"])
        whole = ["Points", "Connectivity", "Types", "Offsets", *(f"CellData/{name}" for name in cell_data)]
        rows = {name: range(len(root[name])) for name in whole}
        rows |= {f"PointData/{name}": range(points * numbers.start, points * numbers.stop) for name in point_data}
        sources = {name: Pieces(root[name]) for name in rows}
    with new_hdf5(path) as file:
        file.attrs.update(attributes)
        grid = start_grid(file, points, cells, results.snapshot_times[numbers], cell_data, point_data)
        for name, source in sources.items():
            _copy(source, rows[name], grid, name)


def _copy(source: Pieces, rows: range, grid: h5py.Group, name: str) -> None:
    target = grid.create_dataset(name, (len(rows), *source.row), source.dtype)
    for part in chunks(len(rows), _ROWS_IN_A_CHUNK):
        target[part] = source.read(rows[part].start, rows[part].stop)
