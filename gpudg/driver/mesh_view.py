"""A mesh for a program or a notebook to look at."""

import base64
import os
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpudg.analysis.plots.figures import new_figure, png_of
from gpudg.analysis.plots.mesh_picture import Cells, draw_mesh
from gpudg.case.schema import Case
from gpudg.case.validate import CaseSource
from gpudg.driver.preparation import load_case
from gpudg.equations.acoustic.build import set_up
from gpudg.errors import InputError
from gpudg.mesh.formats import read_mesh
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.to_meshio import to_meshio
from gpudg.meshing.read.formats import is_geometry

if TYPE_CHECKING:
    import meshio
    from matplotlib.figure import Figure


class MeshView:
    """A mesh, as gpudg read or made it."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh

    def describe(self) -> dict[str, Any]:
        """What `gpudg mesh --json` prints."""
        return self._mesh.describe()

    def to_meshio(self) -> "meshio.Mesh":
        """Groups are cell sets, and numbers in the cell data `gmsh:physical`. Curved tets and hexes are quadratic."""
        return to_meshio(self._mesh)

    def plot(self) -> "Figure":
        """Cut open."""
        return new_figure(
            partial(draw_mesh, results=None, cells=Cells(self._mesh.points[self._mesh.corners], self._mesh.shapes))
        )

    def __repr__(self) -> str:
        cells = ", ".join(f"{count:,} {name}" for name, count in self._mesh.counts().items() if count)
        return f"<gpudg mesh of {cells}, with a volume of {self._mesh.volumes.sum():.6g}>"

    def _repr_html_(self) -> str:
        groups = ", ".join(group.label for group in self._mesh.groups) or "none"
        text = f"<p>{escape(repr(self)[1:-1])}. Its groups: {escape(groups)}.</p>"
        try:
            picture = base64.b64encode(png_of(self.plot())).decode()
        except InputError as error:
            return f"{text}<p>{escape(str(error))}</p>"
        return f'{text}<img alt="the mesh" src="data:image/png;base64,{picture}">'


def load_mesh(source: Case | CaseSource) -> MeshView:
    """Reads a mesh file, or gives the mesh that a case would be solved on."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() not in (".yaml", ".yml", ".json"):
        if is_geometry(Path(source)):
            raise InputError(f"{source}: is a model, which is meshed for a sound. Give a case that names it.")
        return MeshView(read_mesh(Path(source)))
    case = load_case(source)
    return MeshView(set_up(case, case.new_problems()).mesh)
