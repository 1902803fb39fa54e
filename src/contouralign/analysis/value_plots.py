"""Pictures of one number for each contour: by group, or against another number."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Floats
from .colouring import Colouring
from .pictures import PictureTheme, PlottedDots, shorten_text, use_integer_ticks
from .variables import PlotVariable, format_value

_MAX_LABELS = 40
_JITTER = 0.25  # of the distance between two groups


def plot_values(
    figure: Figure,
    theme: PictureTheme,
    values: Floats,
    label: str,
    against: PlotVariable,
    colour_by: PlotVariable | None,
) -> PlottedDots:
    """A dot for each of the (M,) values that is not NaN. Groups stand side by side."""
    axes = theme.style_axes(figure.add_subplot(), shorten_text(against.title), label)
    rows = np.flatnonzero(np.isfinite(values) & against.variable.has_value)
    if against.is_groups:
        levels, codes = against.variable.factorize(rows)
        across = codes + np.random.default_rng(0).uniform(-_JITTER, _JITTER, len(rows))
        label_groups(axes, [format_value(level) for level in levels])
    else:
        across = against.variable.design_columns(rows)[:, 0]
        use_integer_ticks(axes, across)
    colouring = Colouring(colour_by or (against if against.is_groups else None), rows, theme)
    dots = colouring.scatter(axes, np.column_stack([across, values[rows]]))
    if colour_by:
        colouring.add_key(figure)
    return dots


def mark_means(
    axes: Axes, means: Mapping[float, float], as_groups: bool, theme: PictureTheme
) -> None:
    """A bar at each group's mean, or a line through a number's. The keys are on the x axis."""
    across, heights = np.array(list(means)), np.array(list(means.values()))
    if as_groups:
        reach = 1.4 * _JITTER
        axes.hlines(
            heights, across - reach, across + reach, theme.foreground, linewidth=1.6, zorder=3
        )
    else:
        axes.plot(across, heights, color=theme.foreground, linewidth=1.6, zorder=3)


def draw_group_lines(dots: PlottedDots, groups: PlotVariable, theme: PictureTheme) -> None:
    """A least-squares line through each group's dots, in their colour."""
    colours, codes = (
        Colouring(groups, dots.rows, theme).colours,
        groups.variable.factorize(dots.rows)[1],
    )
    for code in range(codes.max() + 1):
        across, heights = dots.positions[codes == code].T
        if np.ptp(across):
            line = np.polynomial.Polynomial.fit(across, heights, 1).linspace(2)
            dots.axes.plot(*line, color=colours[codes == code][0], linewidth=1.4, zorder=3)


def label_groups(axes: Axes, names: list[str]) -> None:
    """Name the groups that stand at 0, 1, 2... on the x axis."""
    ticks = range(0, len(names), -(-len(names) // _MAX_LABELS))
    labels = [shorten_text(names[tick], 28) for tick in ticks]
    axes.set_xticks(ticks, labels)
    if max(map(len, labels)) * len(labels) > 9 * axes.figure.bbox.width / axes.figure.dpi:
        axes.tick_params("x", labelrotation=90)
