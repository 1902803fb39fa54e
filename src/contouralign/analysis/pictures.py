"""Pictures that can be drawn at any size and in any theme, and their files.

They use matplotlib's objects and never pyplot, so a worker can draw them beside napari's own plots.
Users' text in a picture is never read as a formula, and gets a font that has its characters.
"""

import io
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import colormaps, font_manager
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from ..core.arrays import Floats, Indices
from ..core.errors import ContourError
from ..core.files import atomic_write
from ..io.support.filenames import distinct_file_names

PICTURE_FORMATS = ("svg", "png")
PRINT_DPI = 300
_FONT_FAMILY = "sans-serif"
# Okabe and Ito's colours, which colour-blind readers can distinguish. Each list starts with those
# that stand out best from its background.
_ON_LIGHT = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
_ON_DARK = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#d55e00", "#ffffff")
# Text stays editable, and equal pictures make equal files. matplotlib has these two only as global
# settings, so one picture is saved at a time.
_SVG_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "contouralign"}
_SAVING_LOCK = threading.Lock()


@dataclass(frozen=True)
class PictureTheme:
    """A background and a colour for text, from which the other colours follow."""

    background: str
    foreground: str
    font_size: float = 9

    @property
    def is_dark(self) -> bool:
        return sum(to_rgb(self.background)) < sum(to_rgb(self.foreground))

    @property
    def colours(self) -> tuple[str, ...]:
        """The colours of groups. The first is also used where there are no groups."""
        return _ON_DARK if self.is_dark else _ON_LIGHT

    @property
    def ramp(self) -> Colormap:
        """The colours of numbers, from dark to light, without those close to the background."""
        start, stop = (0.25, 1.0) if self.is_dark else (0.0, 0.9)
        return ListedColormap(colormaps["viridis"](np.linspace(start, stop, 256)))

    @property
    def muted(self) -> str:
        """The colour of axes, and of shapes that are drawn only for reference."""
        return self._mix(0.5)

    @property
    def faint(self) -> str:
        """The colour of grid lines."""
        return self._mix(0.2)

    def _mix(self, fraction: float) -> str:
        colours = [to_rgb(self.background), to_rgb(self.foreground)]
        red, green, blue = np.average(colours, axis=0, weights=(1 - fraction, fraction))
        return to_hex((red, green, blue))

    def style_axes(self, axes: Axes, x_label: str = "", y_label: str = "") -> Axes:
        """Give axes two faint spines and their labels."""
        axes.set_facecolor(self.background)
        axes.tick_params(
            color=self.muted, labelcolor=self.foreground, labelsize=self.font_size, length=2, pad=2
        )
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(self.muted)
        for axis, label in ((axes.xaxis, x_label), (axes.yaxis, y_label)):
            axis.set_label_text(label, color=self.foreground, fontsize=self.font_size)
            axis.get_offset_text().set(color=self.foreground, fontsize=self.font_size)
            axis.labelpad = 2
        return axes

    def add_title(self, figure: Figure, text: str) -> None:
        figure.suptitle(text, color=self.foreground, fontsize=self.font_size, wrap=True)

    def add_colour_bar(self, figure: Figure, scale: ScalarMappable, label: str) -> None:
        """Add the key to a ramp, beside all the axes."""
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10])
        bar = figure.colorbar(scale, ax=figure.axes, fraction=0.05, pad=0.02, ticks=ticks)
        self.style_axes(bar.ax, y_label=label).spines[:].set_visible(False)


LIGHT_THEME = PictureTheme("#ffffff", "#1c2530")
DARK_THEME = PictureTheme("#262930", "#f0f1f2")


class PlottedDots(NamedTuple):
    """Some of a model's rows, and the (D, 2) positions of their dots in data coordinates."""

    axes: Axes
    rows: Indices
    positions: Floats


@dataclass(frozen=True)
class Picture:
    """What a picture is called, how to read it, and how to draw it.

    Attributes
    ----------
    name : str
        Its kind in `plot`, and the stem of its files.
    paint : callable
        Fills an empty figure, and returns the dots that stand for contours.
    inches : (float, float)
        Its width and height in a file.
    """

    name: str
    title: str
    caption: str
    paint: Callable[[Figure, PictureTheme], list[PlottedDots]]
    inches: tuple[float, float] = (5.6, 4.2)

    def draw(self, figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        """Replace what a figure shows."""
        figure.clear()
        figure.set_layout_engine("constrained")
        figure.set_facecolor(theme.background)
        dots = self.paint(figure, theme)
        make_text_literal(figure)
        return dots

    def make_figure(self, theme: PictureTheme = LIGHT_THEME) -> Figure:
        figure = Figure(figsize=self.inches)
        self.draw(figure, theme)
        return figure

    def encode(self, format: str, dpi: int = PRINT_DPI) -> bytes:
        """The content of its file, on white."""
        figure, file = self.make_figure(), io.BytesIO()
        with _SAVING_LOCK, matplotlib.rc_context(_SVG_SETTINGS):
            figure.savefig(file, format=format, dpi=dpi, metadata={"Date": None})
        return file.getvalue()


def save_picture(path: Path, picture: Picture) -> None:
    """Write a picture in the format that the path's suffix names."""
    format = path.suffix.lower().removeprefix(".")
    if format not in PICTURE_FORMATS:
        raise ContourError(f"a picture's name must end in .svg or .png, but it is {path.name}")
    content = picture.encode(format)
    with atomic_write(path) as file:
        file.write(content)


def save_pictures(
    folder: Path, pictures: Iterable[Picture], formats: Sequence[str] = PICTURE_FORMATS
) -> None:
    """Write each under its name, into a folder that exists."""
    pictures = list(pictures)
    # A picture's name may hold that of a part, which the user chose.
    for picture, stem in zip(
        pictures, distinct_file_names(one.name for one in pictures), strict=True
    ):
        for format in formats:
            save_picture(folder / f"{stem}.{format}", picture)


def shorten_text(text: str, length: int = 40) -> str:
    """Text for one line. A long text loses its middle, since names often differ at their ends."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) <= length:
        return text
    return f"{text[: length // 2]}…{text[len(text) - (length - 1) // 2 :]}"


def use_integer_ticks(axes: Axes, x_values: Floats) -> None:
    """Put ticks only at whole numbers if all the values are whole, as frame numbers are."""
    if (x_values == x_values.round()).all():
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def make_text_literal(figure: Figure) -> None:
    """Have all the text of a figure drawn as it is written."""
    for text in figure.findobj(Text):
        words = text.get_text()
        if words:
            text.set_parse_math(False)
            text.set_usetex(False)
        if not words.isascii():
            families = dict.fromkeys([_FONT_FAMILY, *map(_find_font_family, words)])
            text.set_fontfamily(sorted(families, key=_is_last_resort))


def _is_last_resort(family: str) -> bool:
    """Such a font claims to have every character, but draws a box."""
    return "Resort" in family


@cache
def _find_font_family(letter: str) -> str:
    """An installed font that has a character. matplotlib's own lacks Chinese, for example."""
    default = font_manager.findfont(font_manager.FontProperties(family=[_FONT_FAMILY]))
    installed = [
        (font.name, font.fname)
        for font in font_manager.fontManager.ttflist
        if (font.weight, font.style) == (400, "normal")
    ]
    installed.sort(key=lambda font: _is_last_resort(font[0]))
    for family, file in [(_FONT_FAMILY, default), *installed]:
        with suppress(OSError, RuntimeError):  # the list may name fonts that have been removed
            if font_manager.get_font(file).get_char_index(ord(letter)):
                return family
    return _FONT_FAMILY
