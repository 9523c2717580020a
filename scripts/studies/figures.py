"""Draws the pictures in docs/images: python -m scripts.studies.figures [conditioning] [pyramid] [validation]

The pictures of the examples follow their runs: [room RESULTS] [mesh RESULTS] [muffler RESULTS] [scattering RESULTS]
[packed_muffler RESULTS] [head RESULTS] [echo RESULTS] [decay RESULTS]
"""

import logging
import sys
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure, SubFigure

import gpudg
from gpudg.analysis.plots.mesh_picture import cells_of, draw_mesh
from gpudg.analysis.plots.polar_plot import draw_polar
from gpudg.analysis.plots.slice_plot import Plane, draw_level_map, draw_slice
from gpudg.analysis.responses.transfer import Response
from gpudg.bernstein import Pyramid, Tetrahedron
from gpudg.bernstein.interval import gauss_jacobi
from gpudg.case.schema import ReflectionWall
from gpudg.case.walls.reflection import reflection_wall
from gpudg.results.far_field import read_far_field
from gpudg.results.spectra import read_spectrum
from gpudg.support.arrays import Array
from tests.common.exact import closed_rooms as problems

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def conditioning() -> None:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    mass, stiffness = figure.subplots(1, 2)
    for kind in (Tetrahedron, Pyramid):
        cells = [kind(order) for order in range(1, 9)]
        mass.semilogy(range(1, 9), [np.linalg.cond(cell.mass_matrix()) for cell in cells], "o-", label=kind.__name__)
        inner = {
            c.order: np.linalg.cond(c.stiffness_matrix()[np.ix_(c.interior, c.interior)])
            for c in cells
            if len(c.interior)
        }
        stiffness.semilogy(list(inner), list(inner.values()), "o-")
    mass.set(title="Mass matrix", xlabel="order", ylabel="condition number")
    stiffness.set(title="Stiffness matrix, interior functions", xlabel="order")
    mass.legend()
    figure.savefig(IMAGES / "conditioning.png", dpi=90)


def pyramid() -> None:
    """At order 3: the cube, the Bernstein layers, and each layer's Gauss points."""
    order = 3
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    titles = ("Layers on the cube (a, b, c)", "Collapsed: the Bernstein basis", "Each layer's Gauss points")
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    for panel, (axes, title) in enumerate(zip(figure.subplots(1, 3), titles)):

        def on_paper(across: Array, height: float, is_collapsed: bool = panel > 0) -> Array:
            a, b = (0.5 + (across - 0.5) * (1 - height if is_collapsed else 1)).T
            return np.array([a + 0.45 * b, height + 0.22 * b])

        for corner in square[:4, None]:
            axes.plot(*np.hstack([on_paper(corner, 0), on_paper(corner, 1)]), color="0.6", linewidth=0.8)
        for degree in range(order + 1):
            height = 1 - degree / order
            colour = f"C{degree}"
            is_even = panel < 2 and degree > 0
            line = np.linspace(0, 1, degree + 1) if is_even else gauss_jacobi(degree + 1)[0]
            axes.fill(*on_paper(square, height), color=colour, alpha=0.15)
            axes.plot(*on_paper(np.array(list(product(line, line))), height), "o", color=colour, markersize=4)
            axes.text(1.5, height + 0.09, f"m = {degree}", color=colour)
        axes.set(title=title, aspect="equal", xlim=(-0.05, 1.75), ylim=(-0.05, 1.27))
        axes.axis("off")
    figure.savefig(IMAGES / "pyramid.png", dpi=90)


def validation() -> None:
    figure = Figure(figsize=(11, 7), layout="constrained")
    images, jump, tube, cavity = figure.subplots(2, 2).ravel()
    for name, source in (
        ("inside", (0.27, 0.36, 0.22)),
        ("vertex", (1 / 3, 0.5, 1 / 3)),
        ("wall", (0, 0.36, 0.22)),
    ):
        time, found, exact = problems.source_in_a_cube(source)
        images.plot(time, found, label=f"{name}: {np.linalg.norm(found - exact) / np.linalg.norm(exact):.2%}")
        images.plot(time, exact, "k:")
    images.set(
        title="Point source in a rigid cube, against image sources",
        xlabel="time",
        ylabel="pressure",
        xlim=(0.7, 2),
    )

    time, traces = problems.impedance_jump()
    for name, (found, exact) in traces.items():
        jump.plot(time, found, label=f"{name} it: {np.abs(found - exact).max() / exact.max():.3%}")
        jump.plot(time, exact, "k:")
    jump.set(title="A plane pulse at a 1:3600 impedance jump", xlabel="time", ylabel="pressure")

    walls = {
        "impedance": {"type": "reflection", "constant": (1200 - 411.6) / (1200 + 411.6)},
        "poles": {
            "type": "reflection",
            "poles": [-2737.5, [-1160.6, 4790.5]],
            "residues": [2040.3, [-182.8, 17.4]],
        },
        "carpet": {
            "type": "absorption",
            "coefficients": {125: 0.08, 250: 0.24, 500: 0.57, 1000: 0.69, 2000: 0.71, 4000: 0.73},
        },
    }
    for name, wall in walls.items():
        frequencies, found, results = problems.tube_reflection(
            {"type": "impedance", "impedance": 1200} if name == "impedance" else wall
        )
        model = results.summary["wall_fits"].get("xmax", wall)
        entry = ReflectionWall(
            type="reflection",
            **{key: model[key] for key in ("constant", "poles", "residues") if key in model},
        )
        exact = reflection_wall(entry).reflection(frequencies)
        tube.plot(frequencies, np.abs(found), label=f"{name}: within {np.abs(found - exact).max():.3f}")
        tube.plot(frequencies, np.abs(exact), "k:")
    tube.set(title="Reflection at the end of a tube", xlabel="frequency (Hz)", ylabel="|R|")

    for decay in (decay for decay in problems.damped_cavity(1.0) if "T30" in decay.times):
        cavity.plot(decay.time, decay.level, label=f"{decay.band.name} Hz: T30 = {decay.times['T30']:.4f} s")
    cavity.plot([0, 1.1], [0, -66], "k:")
    cavity.set(title="A cavity damped to T = 1 s", xlabel="time (s)", ylabel="remaining energy (dB)")
    for axes in figure.axes:
        axes.legend(fontsize="small")
    figure.savefig(IMAGES / "validation.png", dpi=85)


def room(directory: str) -> None:
    """A slice of configs/room.yaml's results, as VTK's own reader and probe see it, with the cells' outlines."""
    import vtk
    from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

    from gpudg.mesh.formats import read_mesh
    from gpudg.mesh.locate import locate

    results = gpudg.Results.open(directory)
    reader = vtk.vtkHDFReader(file_name=str(results.directory / "fields.vtkhdf"))
    reader.UpdateInformation()
    reader.SetStep(1)
    reader.Update()
    x, y = np.meshgrid(np.linspace(0.002, 4.998, 500), np.linspace(0.002, 3.998, 400))
    targets = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, 1.3)])
    probe = vtk.vtkProbeFilter(
        input_data=vtk.vtkPolyData(points=vtk.vtkPoints(data=numpy_to_vtk(targets))),
        source_data=reader.GetOutputDataObject(0),
    )
    probe.SetCellLocatorPrototype(vtk.vtkStaticCellLocator())
    probe.Update()
    found = probe.GetOutput().GetPointData()
    pressure = np.where(
        vtk_to_numpy(found.GetArray("vtkValidPointMask")), vtk_to_numpy(found.GetArray("pressure")), np.nan
    )

    given = read_mesh(Path(results.summary["case"]["mesh"]["file"]))
    cells = np.full(x.size, -1)
    hits = locate(given.geometry(slice(None)), given.shapes, targets)
    cells[hits.points] = hits.cells
    grid = cells.reshape(x.shape)
    outlines = (grid != np.roll(grid, 1, 0)) | (grid != np.roll(grid, 1, 1))

    figure = Figure(figsize=(7, 4.9), layout="constrained")
    axes = figure.subplots()
    limit = np.nanquantile(np.abs(pressure), 0.995)
    axes.set(
        facecolor="0.55",
        xlabel="x (m)",
        ylabel="y (m)",
        title=f"z = 1.3 m, {1000 * reader.GetTimeValue():.0f} ms",
    )
    figure.colorbar(
        axes.imshow(pressure.reshape(x.shape), "RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=(0, 5, 0, 4)),
        label="pressure (Pa)",
    )
    axes.imshow(np.dstack([0 * x] * 3 + [0.22 * outlines]), origin="lower", extent=(0, 5, 0, 4))
    figure.savefig(IMAGES / "room.png", dpi=100)


def mesh(directory: str) -> None:
    results = gpudg.Results.open(directory)
    figure = Figure(figsize=(7, 5), layout="constrained")
    cells = cells_of(results)
    assert cells
    draw_mesh(figure.subplots(), results, cells)
    figure.savefig(IMAGES / "mesh.png", dpi=100)


def _parts(figure: Figure, rows: int, columns: int) -> list[SubFigure]:
    grid = figure.add_gridspec(rows, columns)
    return [figure.add_subfigure(grid[number]) for number in range(rows * columns)]


def muffler(directory: str) -> None:
    _loss_and_levels(directory, 2000, "muffler.png")


def packed_muffler(directory: str) -> None:
    _loss_and_levels(directory, 1500, "packed-muffler.png")


def _loss_and_levels(directory: str, frequency: float, name: str) -> None:
    results = gpudg.Results.open(directory)
    figure = Figure(figsize=(8, 6), layout="constrained")
    loss, levels = _parts(figure, 2, 1)
    frequencies = np.linspace(60, 2000, 500)
    axes = loss.subplots()
    axes.plot(frequencies, -20 * np.log10(np.abs(results.transfer("outlet", frequencies))))
    axes.set(xlabel="frequency (Hz)", ylabel="transmission loss (dB)")
    axes.grid(alpha=0.3)
    draw_level_map(levels.subplots(), results, read_spectrum(results.directory, frequency), Plane(2, 1e-4))
    figure.savefig(IMAGES / name, dpi=85)


def head(directory: str) -> None:
    import h5py

    results = gpudg.Results.open(directory)
    figure = Figure(figsize=(8, 6), layout="constrained")
    speeds, levels = (part.subplots() for part in _parts(figure, 1, 2))
    draw_level_map(levels, results, read_spectrum(results.directory, 5e5), Plane(1, 1e-5))
    grid = results.summary["case"]["materials"]["default"]["speed"]
    with h5py.File(grid["file"]) as file:
        values = file[grid["dataset"]][:, 0]
    x, z = (
        grid["origin"][axis] + grid["spacing"][axis] * np.arange(count) for axis, count in zip((0, 2), values.shape)
    )
    speeds.figure.colorbar(speeds.pcolormesh(x, z, values.T, cmap="bone"), label="speed (m/s)")
    speeds.set(
        aspect="equal", xlim=levels.get_xlim(), ylim=levels.get_ylim(), xlabel="x", ylabel="z", title="The voxels"
    )
    for axes in (speeds, levels):
        axes.set_xticks([0, 0.01, 0.02])
    figure.savefig(IMAGES / "head.png", dpi=85)


def decay(directory: str) -> None:
    gpudg.Results.open(directory).plot("decay", receivers=["listener"]).savefig(IMAGES / "decay.png", dpi=80)


def echo(directory: str) -> None:
    results = gpudg.Results.open(directory)
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    field, trace = (part.subplots() for part in _parts(figure, 1, 2))
    draw_slice(field, results, 4, Plane(1, None))
    probe = results.receivers["probe"]
    trace.plot(1e6 * probe.time, 1e3 * probe.velocity[:, 2])
    for name, time in (("pulse", 2.1), ("probe's edges", 5.5), ("hole", 8.9), ("back wall", 15.7)):
        trace.annotate(name, (time, 1.15), ha="center")
    trace.set(xlabel="time (µs)", ylabel="velocity along z (mm/s)", ylim=(-2.4, 1.5))
    figure.savefig(IMAGES / "echo.png", dpi=80)


def scattering(directory: str) -> None:
    results = gpudg.Results.open(directory)
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    levels, polar = _parts(figure, 1, 2)
    draw_level_map(levels.subplots(), results, read_spectrum(results.directory, 500), Plane(2, None))
    field = read_far_field(results.directory)
    far_field = Response(results).in_directions(None, np.array([125.0, 250, 500]), field)
    draw_polar(polar.subplots(), far_field=far_field, directions=field.directions, normal=2, signal_unit="Pa")
    figure.savefig(IMAGES / "scattering.png", dpi=80)


if __name__ == "__main__":
    logging.getLogger("gpudg").disabled = True
    arguments = sys.argv[1:] or ["conditioning", "pyramid", "validation"]
    if "conditioning" in arguments:
        conditioning()
    if "pyramid" in arguments:
        pyramid()
    if "validation" in arguments:
        validation()
    for picture in (room, mesh, muffler, scattering, packed_muffler, head, echo, decay):
        if picture.__name__ in arguments[:-1]:
            picture(arguments[arguments.index(picture.__name__) + 1])
