"""A model that has been read and mended: where its fluid is, and what that measures."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpudg.errors import InputError
from gpudg.meshing.mend.soup import Soup, soup_of
from gpudg.meshing.mend.survey import Survey, survey
from gpudg.meshing.read.drawing import Drawing
from gpudg.meshing.read.formats import read_drawing
from gpudg.meshing.request import Measures, Request
from gpudg.support.arrays import Array

_DETAILS_ACROSS = 5  # at the least, in the fluid's volume over its walls' area, unless `detail` is given
_CRACKS_ACROSS = 20  # likewise, in the model's diagonal
_OFF_THE_BODY = np.array([0.43, 0.52, 0.61])  # of the way to the box around it


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    drawing: Drawing
    soup: Soup  # without the ribbons that close its cracks
    inside: Array | None
    crack_width: float
    survey: Survey

    @property
    def volume_names(self) -> list[str]:
        return self.drawing.solids.names if self.drawing.solids else ["fluid"]

    @cached_property
    def surface_names(self) -> list[str]:
        return list(dict.fromkeys(self.drawing.polygons.names))

    @cached_property
    def groups(self) -> Array:
        """For each of the soup's tags, its place in `surface_names`."""
        numbers = {name: number for number, name in enumerate(self.surface_names)}
        return np.array([numbers[name] for name in self.drawing.polygons.names])

    @property
    def warnings(self) -> list[str]:
        return [*self.drawing.warnings, *self.survey.warnings]

    @property
    def extent(self) -> float:
        return float(np.ptp(self.survey.walls.corners, axis=(0, 1)).max())

    def by_group(self, tags: Array, amounts: Array) -> Array:
        return np.bincount(self.groups[tags], amounts, len(self.surface_names))

    @cached_property
    def measures(self) -> Measures:
        def named(tags: Array, areas: Array) -> dict[str, float]:
            return dict(zip(self.surface_names, self.by_group(tags, areas).tolist()))

        every_tag = np.arange(len(self.groups))
        if solids := self.drawing.solids:  # its own figures are exact
            areas = named(every_tag, solids.face_areas)
            return Measures(volume=solids.volume, drawn_areas=areas, wet_areas=areas, absorbing_areas=areas)
        walls = self.survey.walls
        tags = self.survey.soup.tags[walls.triangles]
        return Measures(
            volume=float(self.survey.volumes().sum()),
            drawn_areas=named(every_tag, self.drawing.polygons.areas_by_group()),
            wet_areas=named(tags, walls.areas),
            absorbing_areas=named(tags, walls.absorbing_areas),
        )

    def detail_for(self, request: Request) -> float:
        """By default it is smaller in a model that is narrow throughout, such as a duct."""
        if request.detail is not None:
            return request.detail
        breadth = self.measures.volume / sum(self.measures.absorbing_areas.values())
        return float(f"{min(request.usual_detail(), breadth / _DETAILS_ACROSS):.2g}")

    def only(self, triangles: Array) -> "Model":
        """With these of the soup's triangles alone."""
        return _surveyed(self.drawing, self.soup.only(triangles), self.inside, self.crack_width)


def read_model(request: Request) -> Model:
    """Raises InputError."""
    drawing = read_drawing(request)
    inside = None if request.inside is None else np.array(request.inside)
    try:
        if request.around is not None and drawing.solids is None:
            inside = drawing.polygons.bounds()[1] + request.around * _OFF_THE_BODY
            diagonal = min(_diagonal(drawing), _CRACKS_ACROSS * request.around / 3)
            drawing = replace(drawing, polygons=drawing.polygons.in_a_box(request.around, request.has_ground))
        else:
            diagonal = _diagonal(drawing)
        soup = soup_of(drawing.polygons)
        width = request.usual_detail() if request.detail else min(request.usual_detail(), diagonal / _CRACKS_ACROSS)
        return _surveyed(drawing, soup, inside, max(min(width, diagonal / 3), soup.hairline))
    except InputError as error:
        raise InputError(f"{request.path}: {error}") from None


def _diagonal(drawing: Drawing) -> float:
    low, high = drawing.polygons.bounds()
    return float(np.linalg.norm(high - low))


def _surveyed(drawing: Drawing, soup: Soup, inside: Array | None, crack_width: float) -> Model:
    found = survey(soup, crack_width, inside, drawing.solids.regions if drawing.solids else None)
    return Model(drawing=drawing, soup=soup, inside=inside, crack_width=found.crack_width, survey=found)
