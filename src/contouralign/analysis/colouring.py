"""MERGED: write one docstring.

How groups are told apart: by colour, and also by marker or by dashes.

The attributes that the pictures use, and what they are called there.

A dot for each contour, coloured by a group or a number.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle

from ..core.arrays import Floats, Indices
from ..core.data.contour import Attribute
from ..io.attributes.derived import TIME, time_unit
from ..model.shape_model import ShapeModel
from .comparison.outcome import Comparison
from .pictures import PictureTheme, PlottedDots, shorten_text
from .variables import SIZE_NAMES, Variable, build_variable, format_value, variable_names

_MARKERS = "os^DvP*X<p>h"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
MAX_STYLED_GROUPS = len(_MARKERS)
_LETTER_WIDTH = 0.58  # on average, in font sizes
_HANDLE_LETTERS = 6  # the width of a legend's sample with its gaps
_MAX_LEGEND_ROWS = 2  # of a legend below a picture
_SIDE_SHARE = 0.42  # of a picture's width, for a legend beside it


class GroupStyle(NamedTuple):
    """The look of some rows, and their name in the legend."""

    label: str
    colour: str
    marker: str = "o"
    dashes: Any = "-"
    is_faint: bool = False


def assign_group_styles(
    counts: Mapping[Attribute, int], theme: PictureTheme
) -> dict[Attribute, GroupStyle]:
    """A style for each group. Of too many groups, the smallest share a faint one."""
    room = MAX_STYLED_GROUPS - (len(counts) > MAX_STYLED_GROUPS)
    largest = set(sorted(counts, key=lambda level: -counts[level])[:room])
    colours = theme.colours
    own = {
        level: GroupStyle(
            format_value(level),
            colours[at % len(colours)],
            _MARKERS[at],
            _DASHES[at % len(_DASHES)],
        )
        for at, level in enumerate(level for level in counts if level in largest)
    }
    others = GroupStyle(f"{len(counts) - len(own):,} others", theme.soft, ".", is_faint=True)
    return {level: own.get(level, others) for level in counts}


def add_legend(
    figure: Figure,
    theme: PictureTheme,
    styles: Sequence[GroupStyle],
    title: str,
    *,
    lines: bool = False,
) -> None:
    """Name the styles below a picture, or beside it if they would take many rows."""
    styles = sorted(dict.fromkeys(styles), key=lambda style: style.is_faint)
    letters = int(72 * figure.get_figwidth() / (_LETTER_WIDTH * theme.font_size))
    widths = sorted((len(style.label) + _HANDLE_LETTERS for style in styles), reverse=True)
    columns = sum(width <= letters for width in accumulate(widths))
    is_beside = len(styles) > _MAX_LEGEND_ROWS * columns
    letters = int(_SIDE_SHARE * letters) if is_beside else letters
    handles = [
        Line2D([], [], color=style.colour, linestyle=style.dashes, linewidth=1.6)
        if lines
        else Line2D([], [], color=style.colour, linestyle="", marker=style.marker, markersize=5)
        for style in styles
    ]
    legend = figure.legend(
        handles,
        ["?"] * len(styles),  # matplotlib would drop a label that starts with an underscore
        loc="outside right center" if is_beside else "outside lower center",
        ncols=1 if is_beside else columns,
        title=shorten_text(title, letters),
        frameon=False,
        fontsize=theme.font_size,
        title_fontsize=theme.font_size,
        labelcolor=theme.ink,
        borderpad=0,
        borderaxespad=0.2,
        labelspacing=0.2,
        columnspacing=0.9,
        handletextpad=0.4,
        handlelength=2.2 if lines else 1,
    )
    legend.get_title().set_color(theme.ink)
    for text, style in zip(legend.get_texts(), styles, strict=True):
        text.set_text(shorten_text(style.label, max(letters - _HANDLE_LETTERS, 8)))


OBJECT = "object"


@dataclass(frozen=True)
class PlotVariable:
    """A variable as a picture explains it, with what it calls the rows that have no value."""

    variable: Variable
    title: str
    missing: str = "no value"

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def is_groups(self) -> bool:
        return self.variable.kind == "groups"


class PlotVariables:
    """A model's keys by name. Each is looked up once, which is slow for many contours."""

    def __init__(self, model: ShapeModel) -> None:
        self.model = model
        self._found: dict[str, PlotVariable] = {}

    def __getitem__(self, name: str) -> PlotVariable:
        if name not in self._found:
            found = build_variable(self.model, name)
            self._found[name] = PlotVariable(found, title_with_unit(self.model, found.name))
        return self._found[name]

    @cached_property
    def names(self) -> list[str]:
        return variable_names(self.model)

    @cached_property
    def time(self) -> PlotVariable | None:
        """Time, if the model's contours have it as a number."""
        found = self[TIME] if TIME in self.names else None
        is_known = found and not found.is_groups and found.variable.known[self.model.included].any()
        return found if is_known else None

    def objects(self, individual: str = "") -> PlotVariable | None:
        """What says which contours are one object at several times, if anything does."""
        return next((self[name] for name in (individual, OBJECT) if name in self.names), None)

    @cached_property
    def telling(self) -> list[str]:
        """The attributes that are worth a picture: few groups, then numbers, then many groups."""
        ranks = {}
        for name in self.names:
            found = None if name in (*SIZE_NAMES, OBJECT) else self[name].variable
            if found is None or (count := len(found.levels)) < 2:
                continue
            if found.kind == "number":
                ranks[name] = 1
            elif count <= found.known.sum() / 2:  # or it names the contours, and groups none
                ranks[name] = 0 if count <= MAX_STYLED_GROUPS else 2
        return sorted(ranks, key=ranks.__getitem__)


def compared_variable(comparison: Comparison) -> PlotVariable:
    """What was compared, with no value for the contours that were left out."""
    found = Variable(comparison.by, comparison.kind, comparison.values)
    return PlotVariable(found, title_with_unit(comparison.model, found.name), "not compared")


def title_with_unit(model: ShapeModel, name: str) -> str:
    """A name with its unit, if that is known."""
    if name not in (TIME, "size") or any(name in row for row in model.attributes):
        return name
    units = time_unit(model) if name == TIME else model.mean.units or "px"
    return f"{name} ({units})" if units else name


MAX_VECTOR_ITEMS = 1000  # more dots or lines become one bitmap, so that a file's size stays bounded


class Colouring:
    """The look of the dots for some of a model's rows.

    Attributes
    ----------
    styles : list of Style
    members : (D,) array of int
        Each dot's index in `styles`, or -1 where a number gives its colour.
    """

    def __init__(self, key: PlotVariable | None, rows: Indices, theme: PictureTheme) -> None:
        self._key, self._rows, self._theme = key, rows, theme
        self._scale: ScalarMappable | None = None
        if key is None:
            self.styles, self.members = [GroupStyle("", theme.colours[0])], np.zeros(len(rows), int)
            return
        values = [key.variable.values[row] for row in rows]
        counts = Counter(values)
        levels = key.variable.levels if key.is_groups else ()
        styles = assign_group_styles(
            {level: counts[level] for level in levels if counts[level]}, theme
        )
        missing = GroupStyle(f"{key.missing} ({counts[None]:,})", theme.soft, "x", is_faint=True)
        self.styles = [*dict.fromkeys(styles.values()), *[missing] * (None in counts)]
        places = {level: self.styles.index(style) for level, style in styles.items()}
        last = len(self.styles) - 1
        self.members = np.array([last if one is None else places.get(one, -1) for one in values])
        if (self.members < 0).any():
            self._numbers = np.array(values, float)
            limits = Normalize(np.nanmin(self._numbers), np.nanmax(self._numbers))
            self._scale = ScalarMappable(limits, theme.ramp)

    @property
    def colours(self) -> Floats:
        """(D, 4) each dot's."""
        colours = to_rgba_array([*(style.colour for style in self.styles), "none"])[self.members]
        if self._scale:
            colours[self.members < 0] = self._scale.to_rgba(self._numbers[self.members < 0])
        return np.asarray(colours)

    def scatter(self, axes: Axes, places: Floats, opacity: float = 1) -> PlottedDots:
        """Draw the dots at (D, 2) places."""
        count, inches = len(places), np.array(axes.figure.bbox.size) / axes.figure.dpi
        area = float(np.clip(220 * inches.prod() / count, 5, 28))
        opacity *= float(np.clip(25 / np.sqrt(count), 0.4, 0.9))
        colours, markers = self.colours, [*(style.marker for style in self.styles), "o"]
        widths = np.array([0.8 * (marker == "x") for marker in markers])
        is_faint = np.array([*(style.is_faint for style in self.styles), False])
        if count <= MAX_VECTOR_ITEMS:
            for index in sorted(set(self.members.tolist()), key=lambda at: (not is_faint[at], at)):
                some = self.members == index
                look: dict[str, Any] = {
                    "marker": markers[index],
                    "linewidths": widths[index],
                    "alpha": opacity,
                }
                axes.scatter(
                    places[some, 0], places[some, 1], area, color=colours[some], zorder=2, **look
                )
        else:
            # Shuffled together, or the last group would cover the others.
            order = np.lexsort([np.random.default_rng(0).random(count), ~is_faint[self.members]])
            look = {"linewidths": widths[self.members[order]], "alpha": opacity, "rasterized": True}
            cloud = axes.scatter(
                places[order, 0], places[order, 1], area, color=colours[order], zorder=2, **look
            )
            paths = [
                one.get_path().transformed(one.get_transform()) for one in map(MarkerStyle, markers)
            ]
            cloud.set_paths([paths[index] for index in self.members[order]])
        return PlottedDots(axes, self._rows, places)

    def mark_centres(self, axes: Axes, places: Floats) -> None:
        """Give each group a large marker at the mean of its dots."""
        for index, style in enumerate(self.styles if self._key else ()):
            if not style.is_faint and (self.members == index).sum() > 1:
                axes.plot(
                    *places[self.members == index].mean(axis=0),
                    marker=style.marker,
                    markersize=9,
                    markerfacecolor=style.colour,
                    markeredgecolor=self._theme.ink,
                    zorder=3,
                )

    def explain(self, figure: Figure) -> None:
        """Add a legend, a colour bar, or both."""
        if self._key and self._scale:
            self._theme.colour_bar(figure, self._scale, shorten_text(self._key.title, 30))
        if self._key and self.styles:
            add_legend(figure, self._theme, self.styles, "" if self._scale else self._key.title)
