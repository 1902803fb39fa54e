"""How a picture shows a variable: styles for groups, a ramp for numbers, dots and legends.

Groups differ in marker and dashes as well as in colour, so that they can be told apart in grey.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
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
from .pictures import PictureTheme, PlottedDots, shorten_text
from .variables import MAX_STYLED_GROUPS, PlotVariable, format_value

MAX_VECTOR_ITEMS = 1000  # more dots or lines become one bitmap, so that a file's size stays bounded
_MARKERS = "os^DvP*X<p>h"  # one for each of MAX_STYLED_GROUPS
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
_LETTER_WIDTH = 0.58  # on average, in font sizes
_HANDLE_LETTERS = 6  # the width of a legend's symbol with its padding, in letters
_MAX_LEGEND_ROWS = 2  # of a legend below a picture
_SIDE_LEGEND_WIDTH = 0.42  # as a fraction of the picture's
_BY_NUMBER = -1  # the style index of a dot that takes its colour from the ramp


class GroupStyle(NamedTuple):
    """How a group is drawn, and its name in the legend."""

    label: str
    colour: str
    marker: str = "o"
    dashes: Any = "-"
    is_faint: bool = False


def assign_group_styles(
    sizes: Mapping[Attribute, int], theme: PictureTheme
) -> dict[Attribute, GroupStyle]:
    """A style for each group. If there are too many groups, the smallest share a faint one."""
    n_styled = len(sizes) if len(sizes) <= MAX_STYLED_GROUPS else MAX_STYLED_GROUPS - 1
    largest = set(sorted(sizes, key=lambda level: -sizes[level])[:n_styled])
    styles = {}
    for index, level in enumerate(level for level in sizes if level in largest):
        colour = theme.colours[index % len(theme.colours)]
        dashes = _DASHES[index % len(_DASHES)]
        styles[level] = GroupStyle(format_value(level), colour, _MARKERS[index], dashes)
    others = GroupStyle(f"{len(sizes) - n_styled:,} others", theme.muted, ".", is_faint=True)
    return {level: styles.get(level, others) for level in sizes}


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
    # Widths are in letters. There are as many columns as the widest entries leave room for.
    room = int(72 * figure.get_figwidth() / (_LETTER_WIDTH * theme.font_size))
    widths = sorted((len(style.label) + _HANDLE_LETTERS for style in styles), reverse=True)
    n_columns = sum(width <= room for width in accumulate(widths))
    is_beside = len(styles) > _MAX_LEGEND_ROWS * n_columns
    if is_beside:
        n_columns, room = 1, int(_SIDE_LEGEND_WIDTH * room)
    legend = figure.legend(
        [_make_legend_handle(style, lines) for style in styles],
        ["?"] * len(styles),  # matplotlib would drop a label that starts with an underscore
        loc="outside right center" if is_beside else "outside lower center",
        ncols=n_columns,
        title=shorten_text(title, room),
        frameon=False,
        fontsize=theme.font_size,
        title_fontsize=theme.font_size,
        labelcolor=theme.foreground,
        borderpad=0,
        borderaxespad=0.2,
        labelspacing=0.2,
        columnspacing=0.9,
        handletextpad=0.4,
        handlelength=2.2 if lines else 1,
    )
    legend.get_title().set_color(theme.foreground)
    for text, style in zip(legend.get_texts(), styles, strict=True):
        text.set_text(shorten_text(style.label, max(room - _HANDLE_LETTERS, 8)))


def _make_legend_handle(style: GroupStyle, is_line: bool) -> Line2D:
    if is_line:
        return Line2D([], [], color=style.colour, linestyle=style.dashes, linewidth=1.6)
    return Line2D([], [], color=style.colour, linestyle="", marker=style.marker, markersize=5)


class Colouring:
    """The colours and markers of D dots, which stand for some of a model's rows."""

    def __init__(self, variable: PlotVariable | None, rows: Indices, theme: PictureTheme) -> None:
        self._variable, self._rows, self._theme = variable, rows, theme
        self._ramp: ScalarMappable | None = None
        if variable is None:
            self._styles = [GroupStyle("", theme.colours[0])]
            self._style_indices = np.zeros(len(rows), int)
            return
        values = [variable.variable.values[row] for row in rows]
        styles = _assign_styles(variable, values, theme)
        self._styles = list(dict.fromkeys(styles.values()))
        indices = {value: self._styles.index(style) for value, style in styles.items()}
        self._style_indices = np.array([indices.get(value, _BY_NUMBER) for value in values])
        if (self._style_indices == _BY_NUMBER).any():
            self._numbers = np.array(values, float)
            limits = Normalize(np.nanmin(self._numbers), np.nanmax(self._numbers))
            self._ramp = ScalarMappable(limits, theme.ramp)

    @property
    def colours(self) -> Floats:
        """(D, 4) the colour of each dot."""
        palette = to_rgba_array([*(style.colour for style in self._styles), "none"])
        colours = palette[self._style_indices]
        if self._ramp:
            by_number = self._style_indices == _BY_NUMBER
            colours[by_number] = self._ramp.to_rgba(self._numbers[by_number])
        return np.asarray(colours)

    def scatter(self, axes: Axes, positions: Floats, opacity: float = 1) -> PlottedDots:
        """Draw the dots at (D, 2) positions. The more there are, the smaller and paler they get."""
        count, indices, colours = len(positions), self._style_indices, self.colours
        inches = np.array(axes.figure.bbox.size) / axes.figure.dpi
        area = float(np.clip(220 * inches.prod() / count, 5, 28))
        opacity *= float(np.clip(25 / np.sqrt(count), 0.4, 0.9))
        # The last entry of each is for the index _BY_NUMBER.
        markers = [*(style.marker for style in self._styles), "o"]
        widths = np.array([0.8 if marker == "x" else 0.0 for marker in markers])
        is_faint = np.array([*(style.is_faint for style in self._styles), False])

        def draw(dots: Any, **look: Any) -> Any:
            x, y = positions[dots].T
            return axes.scatter(x, y, area, color=colours[dots], alpha=opacity, zorder=2, **look)

        if count <= MAX_VECTOR_ITEMS:
            faint_first = sorted(set(indices.tolist()), key=lambda i: (not is_faint[i], i))
            for index in faint_first:
                draw(indices == index, marker=markers[index], linewidths=widths[index])
        else:
            # The groups are shuffled together, or the last would cover the others.
            order = np.lexsort([np.random.default_rng(0).random(count), ~is_faint[indices]])
            cloud = draw(order, linewidths=widths[indices[order]], rasterized=True)
            paths = [
                marker.get_path().transformed(marker.get_transform())
                for marker in map(MarkerStyle, markers)
            ]
            cloud.set_paths([paths[index] for index in indices[order]])
        return PlottedDots(axes, self._rows, positions)

    def mark_centres(self, axes: Axes, positions: Floats) -> None:
        """Give each group a large marker at the mean of its dots."""
        if self._variable is None:
            return
        for index, style in enumerate(self._styles):
            members = self._style_indices == index
            if not style.is_faint and members.sum() > 1:
                axes.plot(
                    *positions[members].mean(axis=0),
                    marker=style.marker,
                    markersize=9,
                    markerfacecolor=style.colour,
                    markeredgecolor=self._theme.foreground,
                    zorder=3,
                )

    def add_key(self, figure: Figure) -> None:
        """Add a legend, a colour bar, or both."""
        if self._variable is None:
            return
        title = self._variable.title
        if self._ramp:
            self._theme.add_colour_bar(figure, self._ramp, shorten_text(title, 30))
        if self._styles:
            add_legend(figure, self._theme, self._styles, "" if self._ramp else title)


def _assign_styles(
    variable: PlotVariable, values: Sequence[Attribute | None], theme: PictureTheme
) -> dict[Attribute | None, GroupStyle]:
    """The style of each group among the values, and of a missing value. Numbers get none."""
    counts = Counter(values)
    styles: dict[Attribute | None, GroupStyle] = {}
    if variable.is_groups:
        sizes = {level: counts[level] for level in variable.variable.levels if counts[level]}
        styles.update(assign_group_styles(sizes, theme).items())
    if counts[None]:
        label = f"{variable.missing_label} ({counts[None]:,})"
        styles[None] = GroupStyle(label, theme.muted, "x", is_faint=True)
    return styles
