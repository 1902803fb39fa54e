"""The result of an analysis, in the form that the shell, the explorer and the report show.

Nothing here imports matplotlib, which a command that writes no pictures should not wait for.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ..core.arrays import Floats, Mask, to_complex
from ..core.data.contour import Attribute
from ..core.data.specimen import Shape
from ..core.notices import Notice, make_option_error
from ..core.runtime.parallel import Progress
from ..model.deformation import with_vertices
from ..model.shape_model import ShapeModel
from ..model.tangent_space import rms_radius
from .variables import PlotVariable, format_value

if TYPE_CHECKING:
    from .pictures import Picture

MAGNIFICATIONS = (1, 2, 3, 5, 10, 20)
# How far a magnified mean may lie from the average of the means, in RMS radii.
_MAX_RMS_DEVIATION = 0.08
_MAX_POINT_DEVIATION = 0.3


class TextTable(NamedTuple):
    """A table for people to read, with rounded numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]


class CsvTable(NamedTuple):
    """A table for a file, with values at full precision."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    @classmethod
    def from_columns(cls, columns: Mapping[str, Iterable[object]]) -> Self:
        return cls(list(columns), list(zip(*columns.values(), strict=True)))


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanShapes:
    """The G mean shapes that an analysis found, each with the n points of the model's mean.

    Attributes
    ----------
    shapes : mapping of value to Contour or Specimen
        Each at its true size, under its group or its value of a number.
    counts : mapping of value to int
        The sizes of the groups. If there are many, only the largest get a colour of their own.
    title, caption, legend_title : str
        Of their picture.
    differing : (n,) array of bool, optional
        The points at which they differ significantly.
    is_difference_found : bool
        If not, the differences are shown at their true size unless the user chooses otherwise.
    factor : float
        How much `points` exaggerates each mean's difference from the average of the means.
    """

    shapes: Mapping[Attribute, Shape]
    counts: Mapping[Attribute, int] = field(default_factory=dict)
    title: str
    caption: str
    legend_title: str
    differing: Mask | None = None
    is_difference_found: bool = True
    factor: float = 1

    @property
    def labels(self) -> list[str]:
        return [format_value(level) for level in self.shapes]

    @property
    def scale_text(self) -> str:
        if self.factor == 1:
            return "Differences at their true size"
        return f"Differences magnified \N{MULTIPLICATION SIGN}{self.factor:g}"

    @property
    def group_sizes(self) -> dict[Attribute, int]:
        return {level: self.counts.get(level, 1) for level in self.shapes}

    @cached_property
    def points(self) -> Floats:
        """(G, n, 2) the magnified means."""
        average = self._true_points.mean(axis=0)
        return np.asarray(average + self.factor * (self._true_points - average))

    def magnify(self, factor: float | None) -> Self:
        """A copy with this factor. None chooses a round one that makes the differences visible."""
        if factor is None:
            return replace(self, factor=self._choose_factor() if self.is_difference_found else 1)
        if not (isinstance(factor, int | float | np.number) and 0 < factor < np.inf):
            raise make_option_error("magnify", f"must be a number above 0, not {factor!r}")
        return replace(self, factor=factor)

    def make_shape(self, points: Floats, name: str = "") -> Shape:
        """A shape with the parts of the means, at (n, 2) points."""
        template = next(iter(self.shapes.values()))
        return with_vertices(template, to_complex(points), name=name)

    def interpolate(self, first: int, second: int, fraction: float) -> Shape:
        """The shape that lies this fraction of the way from one magnified mean to another."""
        return self.make_shape((1 - fraction) * self.points[first] + fraction * self.points[second])

    @cached_property
    def _true_points(self) -> Floats:
        return np.array([shape.points for shape in self.shapes.values()])

    def _choose_factor(self) -> int:
        """The largest factor that keeps every mean within both limits of deviation."""
        average = self._true_points.mean(axis=0)
        distances = np.linalg.norm(self._true_points - average, axis=2)
        deviations = distances / rms_radius(to_complex(average))
        rms = np.sqrt(np.mean(deviations**2, axis=1)).max()
        used = max(rms / _MAX_RMS_DEVIATION, deviations.max() / _MAX_POINT_DEVIATION)
        return max((factor for factor in MAGNIFICATIONS if factor * used <= 1), default=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """All that there is to show of one result. The front ends leave out whatever is empty.

    Attributes
    ----------
    model : ShapeModel
        What was analysed.
    title : str
        The heading in a report.
    subject, verdict : str
        What was analysed and how, and the main finding. The explorer puts the verdict first.
    details : sequence of str
        Sentences with the other findings.
    notices : sequence of Notice
        What was left out or assumed, and why a figure may mislead.
    tables : sequence of TextTable
    files : mapping of str to CsvTable
        The tables to export, by the names of their files without ".csv".
    method : sequence of str
        Sentences for a paper's paragraph of method.
    means : MeanShapes, optional
        They get a picture, layers on the canvas and the file means.csv.
    make_pictures : callable, optional
        Returns the analysis's own pictures, given the variable that the user chose for colouring
        dots, or None.
    variable : PlotVariable, optional
        What was tested or found for each contour. It adds the model's scores in its colours.
    individual : str
        The attribute that identifies repeated measures, which a picture of time joins by lines.
    with_new_shapes : callable, optional
        Given shapes that are not in the model and a `Progress`, it returns the answer with what it
        predicts for them.
    """

    model: ShapeModel
    title: str
    subject: str
    verdict: str
    details: Sequence[str] = ()
    notices: Sequence[Notice] = ()
    tables: Sequence[TextTable] = ()
    files: Mapping[str, CsvTable] = field(default_factory=dict)
    method: Sequence[str] = ()
    means: MeanShapes | None = None
    make_pictures: Callable[[PlotVariable | None], Iterable["Picture"]] | None = None
    variable: PlotVariable | None = None
    individual: str = ""
    with_new_shapes: Callable[[Sequence[Shape], Progress | None], "Answer"] | None = None

    @property
    def sentences(self) -> list[str]:
        return [self.subject, self.verdict, *self.details]
