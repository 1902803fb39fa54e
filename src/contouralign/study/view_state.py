"""What a study needs to look as it did: its images, its loose points and the widgets' state.

The names of the fields are keys of the study file, and must not change.
"""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pydantic

from ..analysis.comparison.definition import ComparisonQuestion
from ..analysis.registry import ANALYSES, load_analysis
from ..core.data.contour import Attribute
from ..core.errors import ContourError

PointRole = Literal["marks", "transferred"]
MODES_TAB = "modes"


@dataclass(frozen=True)
class Placement:
    """Where an array of D axes lies in the world.

    Attributes
    ----------
    matrix : (D + 1) rows of (D + 1) floats
        Takes homogeneous array coordinates to the world.
    units : tuple of str
        Each axis's unit; empty for pixels.
    """

    matrix: tuple[tuple[float, ...], ...]
    units: tuple[str, ...]

    def __post_init__(self) -> None:
        matrix, size = np.array(self.matrix), len(self.units) + 1
        if size < 3 or matrix.shape != (size, size) or not np.isfinite(matrix).all():
            raise ContourError("a placement needs a finite matrix that suits its 2 or more axes")
        if not np.linalg.det(matrix):
            raise ContourError("a placement's matrix must have an inverse")


@dataclass(frozen=True, eq=False, kw_only=True)
class ImageSource:
    """An image that the contours lie on. It has a `path`, or `pixels`, or both.

    Attributes
    ----------
    path : Path, optional
        The study's file holds it relative to itself.
    files : tuple of str
        Of a folder, the files or subfolders that make up the image; by default all.
    reader : str
        The napari plugin that opens `path`; empty for contouralign's own image readers.
    plane : str, optional
        The plane in which a volume was sliced for tracing, as in the shell's ``--plane``.
    pixels : array-like, optional
        For an image that came from no file, or that may have been painted on.
    shape : tuple of int
        Distinguishes the image from the others in its file, and from one that has replaced it.
    placement : Placement, optional
        None for an input of the shell, which is placed like the contours extracted from it.
    traced, repainted : bool
        Whether the study's contours were extracted from it, and whether it has changed since.
    """

    name: str
    path: Path | None = None
    files: tuple[str, ...] = ()
    reader: str = ""
    plane: str | None = None
    pixels: Any = None
    shape: tuple[int, ...] = ()
    placement: Placement | None = None
    kind: Literal["image", "labels"] = "image"
    rgb: bool = False
    visible: bool = True
    opacity: float = 1.0
    contrast: tuple[float, float] | None = None
    colormap: str = ""
    blending: str = ""
    traced: bool = False
    repainted: bool = False


@dataclass(frozen=True, kw_only=True)
class PartLayer:
    """A further layer of contours, which holds one part of each specimen.

    Attributes
    ----------
    name : str
    placement : Placement
    traced : str
        The name of the image that its contours were extracted from, if any.
    repainted : bool
        Whether that image has changed since.
    """

    name: str
    placement: Placement
    traced: str = ""
    repainted: bool = False


@dataclass(frozen=True, kw_only=True)
class PointSet:
    """Points that belong to no contour: marks to transfer, or the transferred ones.

    `points` has a row of D coordinates for each, and each of `columns` a value.
    """

    role: PointRole
    points: tuple[tuple[float, ...], ...]
    placement: Placement
    size: float
    columns: dict[str, list[Attribute | None]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.size > 0:
            raise ContourError("the size of points must be above 0")
        ragged = any(len(point) != len(self.placement.units) for point in self.points)
        if ragged or any(len(column) != len(self.points) for column in self.columns.values()):
            raise ContourError(
                "points must have a coordinate for each axis, and a value in each column"
            )


@dataclass(frozen=True, kw_only=True)
class ExplorerState:
    """The state of the shape model's explorer.

    It keeps the last question to each analysis, but no answer, which could go out of date.

    Attributes
    ----------
    weights : tuple of float
        Of the shape on show, in standard deviations; empty for the mean.
    sliders : int
        How many modes have a slider.
    plotted : (int, int)
        The modes on the x and y axes of the score plot, counted from 1.
    coloured : bool
        Whether the mean is coloured by local variance.
    tab : str
        "modes", or the name of an analysis.
    picture, compared_picture : str
        The name of the picture on show for the modes, and for an analysis; empty for the first.
    colour_by : str
        The attribute that colours the scores.
    question, questions
        The comparison's question, and those of the other analyses as JSON, by analysis. Use
        `get_question` and `question_fields`, which treat all analyses alike.
    magnify : float, optional
        The factor on the differences between an answer's means; by default automatic.
    between, blend
        Two of those means, counted from 0, and how far the shape on show lies from the first
        towards the second.
    """

    weights: tuple[float, ...] = ()
    sliders: int = 4
    plotted: tuple[int, int] = (1, 2)
    coloured: bool = False
    tab: str = MODES_TAB
    picture: str = ""
    compared_picture: str = ""
    colour_by: str = ""
    question: ComparisonQuestion | None = None
    questions: dict[str, dict[str, Any]] = field(default_factory=dict)
    magnify: float | None = None
    between: tuple[int, int] = (0, 1)
    blend: float = 0.5

    def __post_init__(self) -> None:
        if self.tab != MODES_TAB and self.tab not in ANALYSES:
            raise ContourError(f"the explorer has no tab {self.tab!r}")
        for name in ANALYSES:
            self.get_question(name)  # so that a damaged question is refused when its file is read

    def get_question(self, analysis: str) -> Any:
        """The last question to the analysis of that name, or None."""
        if analysis == "compare":
            return self.question
        if analysis not in self.questions:
            return None
        return _make_adapter(analysis).validate_python(self.questions[analysis])

    def question_fields(self, analysis: str, question: Any) -> dict[str, Any]:
        """The fields to replace, so that the state remembers a question to that analysis."""
        if analysis == "compare":
            return {"question": question}
        stored = _make_adapter(analysis).dump_python(question, mode="json")
        return {"questions": {**self.questions, analysis: stored}}


@cache
def _make_adapter(analysis: str) -> pydantic.TypeAdapter[Any]:
    return pydantic.TypeAdapter(load_analysis(analysis).question)


@dataclass(frozen=True, kw_only=True)
class ViewState:
    """The state of the group's table and of the canvas.

    Attributes
    ----------
    placement : Placement, optional
        That of the contours' layer. By default, their pixel size decides.
    step : {"group", "model"}
        Whose layers and widget are in front.
    label : int, optional
        Whose result is on show, where each label has one.
    sorted_by, best_first
        The table's column, by name, and its direction.
    current : int, optional
        The id of the specimen entry in the table's current row.
    beside : bool
        Whether the mean stands beside the images.
    edge : float, optional
        Where the images ended, along the world's columns, when the mean was put there.
    """

    placement: Placement | None = None
    step: Literal["group", "model"] = "model"
    label: int | None = None
    sorted_by: str = "residual"
    best_first: bool = False
    current: int | None = None
    beside: bool = True
    edge: float | None = None
    explorer: ExplorerState = ExplorerState()
