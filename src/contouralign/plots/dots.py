"""A dot for each contour, coloured by a group or a number."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle

from ..core.arrays import Floats, Indices
from .groups import Style, add_legend, group_styles
from .picture import Dots
from .text import shortened
from .theme import Theme
from .variables import Key

MOST_VECTORS = 1000  # more dots or lines become one bitmap, so that a file's size stays bounded


class Colouring:
    """The look of the dots for some of a model's rows.

    Attributes
    ----------
    styles : list of Style
    members : (D,) array of int
        Each dot's index in `styles`, or -1 where a number gives its colour.
    """

    def __init__(self, key: Key | None, rows: Indices, theme: Theme) -> None:
        self._key, self._rows, self._theme = key, rows, theme
        self._scale: ScalarMappable | None = None
        if key is None:
            self.styles, self.members = [Style("", theme.colours[0])], np.zeros(len(rows), int)
            return
        values = [key.variable.values[row] for row in rows]
        counts = Counter(values)
        levels = key.variable.levels if key.is_groups else ()
        styles = group_styles({level: counts[level] for level in levels if counts[level]}, theme)
        missing = Style(f"{key.missing} ({counts[None]:,})", theme.soft, "x", is_faint=True)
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

    def scatter(self, axes: Axes, places: Floats, opacity: float = 1) -> Dots:
        """Draw the dots at (D, 2) places."""
        count, inches = len(places), np.array(axes.figure.bbox.size) / axes.figure.dpi
        area = float(np.clip(220 * inches.prod() / count, 5, 28))
        opacity *= float(np.clip(25 / np.sqrt(count), 0.4, 0.9))
        colours, markers = self.colours, [*(style.marker for style in self.styles), "o"]
        widths = np.array([0.8 * (marker == "x") for marker in markers])
        is_faint = np.array([*(style.is_faint for style in self.styles), False])
        if count <= MOST_VECTORS:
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
        return Dots(axes, self._rows, places)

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
            self._theme.colour_bar(figure, self._scale, shortened(self._key.title, 30))
        if self._key and self.styles:
            add_legend(figure, self._theme, self.styles, "" if self._scale else self._key.title)
