"""MERGED: write one docstring.

Users' words in a picture: never read as formulas, short enough, and in a font that has them.

The colours of a picture, and the bare axes that every picture starts from.

A picture that can be drawn at any size and in any theme, and its files.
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

_FAMILY = "sans-serif"


def shorten_text(text: str, length: int = 40) -> str:
    """Text for one line. A long one loses its middle, since names often differ at their ends."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) <= length:
        return text
    return f"{text[: length // 2]}…{text[len(text) - (length - 1) // 2 :]}"


def make_text_literal(figure: Figure) -> None:
    """Have all the text of a figure drawn as it is written."""
    for text in figure.findobj(Text):
        if words := text.get_text():
            text.set_parse_math(False)
            text.set_usetex(False)
        if not words.isascii():
            families = dict.fromkeys([_FAMILY, *map(_find_font_family, words)])
            text.set_fontfamily(sorted(families, key=_is_last_resort))


def _is_last_resort(family: str) -> bool:
    """Such a font claims every letter, and draws a box."""
    return "Resort" in family


@cache
def _find_font_family(letter: str) -> str:
    """An installed font that has a letter, which matplotlib's own lacks for Chinese, say."""
    usual = font_manager.findfont(font_manager.FontProperties(family=[_FAMILY]))
    fonts = [(_FAMILY, usual)] + [
        (entry.name, entry.fname)
        for entry in sorted(
            font_manager.fontManager.ttflist, key=lambda one: _is_last_resort(one.name)
        )
        if (entry.weight, entry.style) == (400, "normal")
    ]
    for family, file in fonts:
        with suppress(OSError, RuntimeError):  # the list may name fonts that have since gone
            if font_manager.get_font(file).get_char_index(ord(letter)):
                return family
    return _FAMILY


# Okabe and Ito's colours, which colour-blind readers can tell apart. Each list starts with those
# that stand out best from its ground.
_ON_LIGHT = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
_ON_DARK = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#d55e00", "#ffffff")


@dataclass(frozen=True)
class PictureTheme:
    """A background and a colour for text, from which the other colours follow."""

    ground: str
    ink: str
    font_size: float = 9

    @property
    def is_dark(self) -> bool:
        return sum(to_rgb(self.ground)) < sum(to_rgb(self.ink))

    @property
    def colours(self) -> tuple[str, ...]:
        """For groups. The first is also for whatever has no group."""
        return _ON_DARK if self.is_dark else _ON_LIGHT

    @property
    def ramp(self) -> Colormap:
        """For numbers. It gets lighter all the way, and stops where the ground would hide it."""
        start, stop = (0.25, 1.0) if self.is_dark else (0.0, 0.9)
        return ListedColormap(colormaps["viridis"](np.linspace(start, stop, 256)))

    @property
    def soft(self) -> str:
        """For what is there only to be compared with."""
        return self._mixed(0.5)

    @property
    def rule(self) -> str:
        return self._mixed(0.2)

    def _mixed(self, share: float) -> str:
        red, green, blue = np.average(
            [to_rgb(self.ground), to_rgb(self.ink)], 0, (1 - share, share)
        )
        return to_hex((red, green, blue))

    def style(self, axes: Axes, x_label: str = "", y_label: str = "") -> Axes:
        """Give axes two faint spines and their labels."""
        axes.set_facecolor(self.ground)
        axes.tick_params(
            color=self.soft, labelcolor=self.ink, labelsize=self.font_size, length=2, pad=2
        )
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(self.soft)
        for axis, label in ((axes.xaxis, x_label), (axes.yaxis, y_label)):
            axis.set_label_text(label, color=self.ink, fontsize=self.font_size)
            axis.get_offset_text().set(color=self.ink, fontsize=self.font_size)
            axis.labelpad = 2
        return axes

    def title(self, figure: Figure, text: str) -> None:
        """Write above a picture what it cannot be read without."""
        figure.suptitle(text, color=self.ink, fontsize=self.font_size, wrap=True)

    def colour_bar(self, figure: Figure, scale: ScalarMappable, label: str) -> None:
        """Explain a ramp, beside all the axes."""
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10])
        bar = figure.colorbar(scale, ax=figure.axes, fraction=0.05, pad=0.02, ticks=ticks)
        self.style(bar.ax, y_label=label).spines[:].set_visible(False)


LIGHT_THEME = PictureTheme("#ffffff", "#1c2530")
DARK_THEME = PictureTheme("#262930", "#f0f1f2")


PICTURE_FORMATS = ("svg", "png")
PRINT_DPI = 300
# Words stay words that an editor can change, and equal pictures make equal files. matplotlib has
# these two only as global settings.
_SVG_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "contouralign"}
_SAVING = threading.Lock()


class PlottedDots(NamedTuple):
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
    paint: Callable[[Figure, PictureTheme], list[PlottedDots]]
    inches: tuple[float, float] = (5.6, 4.2)

    def draw(self, figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        """Replace what a figure shows."""
        figure.clear()
        figure.set_layout_engine("constrained")
        figure.set_facecolor(theme.ground)
        dots = self.paint(figure, theme)
        make_text_literal(figure)
        return dots

    def figure(self, theme: PictureTheme = LIGHT_THEME) -> Figure:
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
    if format not in PICTURE_FORMATS:
        raise ContourError(f"a picture's name must end in .svg or .png, and {path.name} does not")
    content = picture.encoded(format)
    with atomic_write(path) as file:
        file.write(content)


def save_pictures(
    folder: Path, pictures: Iterable[Picture], formats: Sequence[str] = PICTURE_FORMATS
) -> None:
    """Write each under its name, into a folder that exists."""
    for picture in pictures:
        for format in formats:
            save_picture(folder / f"{picture.name}.{format}", picture)
