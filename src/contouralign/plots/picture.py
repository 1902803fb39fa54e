"""A picture that can be drawn at any size and in any theme, and its files."""

import io
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Floats, Indices
from ..core.errors import ContourError
from ..files import atomic_write
from .text import keep_as_text
from .theme import LIGHT, Theme

FORMATS = ("svg", "png")
PRINT_DPI = 300
# Words stay words that an editor can change, and equal pictures make equal files. matplotlib has
# these two only as global settings.
_SVG_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "contouralign"}
_SAVING = threading.Lock()


class Dots(NamedTuple):
    """Some of a model's rows, and their (D, 2) places in the data of the axes that show them."""

    axes: Axes
    rows: Indices
    places: Floats


@dataclass(frozen=True)
class Picture:
    """What a picture is called, how to read it, and how to draw it.

    Attributes
    ----------
    name : str
        Of its kind, and of its files.
    paint : callable
        Fills an empty figure, and returns the dots that stand for contours.
    inches : (float, float)
        Its width and height, where nothing else decides them.
    """

    name: str
    title: str
    caption: str
    paint: Callable[[Figure, Theme], list[Dots]]
    inches: tuple[float, float] = (5.6, 4.2)

    def draw(self, figure: Figure, theme: Theme) -> list[Dots]:
        """Replace what a figure shows."""
        figure.clear()
        figure.set_layout_engine("constrained")
        figure.set_facecolor(theme.ground)
        dots = self.paint(figure, theme)
        keep_as_text(figure)
        return dots

    def figure(self, theme: Theme = LIGHT) -> Figure:
        figure = Figure(figsize=self.inches)
        self.draw(figure, theme)
        return figure

    def encoded(self, format: str, dpi: int = PRINT_DPI) -> bytes:
        """The content of its file, on white."""
        figure, file = self.figure(), io.BytesIO()
        with _SAVING, matplotlib.rc_context(_SVG_SETTINGS):
            figure.savefig(file, format=format, dpi=dpi, metadata={"Date": None})
        return file.getvalue()


def save_picture(path: Path, picture: Picture) -> None:
    """Write it in the format that the path ends in."""
    format = path.suffix.lower().removeprefix(".")
    if format not in FORMATS:
        raise ContourError(f"a picture's name must end in .svg or .png, and {path.name} does not")
    content = picture.encoded(format)
    with atomic_write(path) as file:
        file.write(content)


def save_pictures(
    folder: Path, pictures: Iterable[Picture], formats: Sequence[str] = FORMATS
) -> None:
    """Write each under its name, into a folder that exists."""
    for picture in pictures:
        for format in formats:
            save_picture(folder / f"{picture.name}.{format}", picture)
