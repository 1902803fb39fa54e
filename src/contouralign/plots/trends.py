"""Scores against a number: time, size, or whatever was compared."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..core.arrays import Floats, Indices
from ..model import ShapeModel
from ..statistics import Comparison
from .dots import MOST_VECTORS, Colouring
from .picture import Dots, Picture
from .scores import Modes, mode_label, on_modes
from .text import shortened
from .theme import Theme
from .variables import Key


def time_picture(
    model: ShapeModel,
    time: Key,
    objects: Key | None,
    colour_by: Key | None,
    modes: Modes,
) -> Picture:
    """A line for each object, or else for each group of `colour_by`, through its mean scores."""
    times, rows = _numbers(time, model)
    followed = objects or (colour_by if colour_by and colour_by.is_groups else None)
    shown = [mode for mode in dict.fromkeys(modes) if mode <= len(model.modes)] or [1]

    def paint(figure: Figure, theme: Theme) -> list[Dots]:
        colouring, dots = Colouring(colour_by, rows, theme), []
        tracks = defaultdict(list)
        for at, row in enumerate(rows):
            tracks[followed.variable.values[row] if followed else ""].append(at)
        tracks.pop(None, None)
        panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for axes, mode in zip(panels, shown, strict=True):
            _against(theme.style(axes, y_label=f"Mode {mode} (SD)"), times)
            places = np.column_stack([times, on_modes(model.scores, (mode, mode))[rows, 0]])
            _add_lines(axes, places, list(tracks.values()), colouring.colours, theme)
            dots.append(colouring.scatter(axes, places))
        theme.style(panels[-1], time.title, panels[-1].get_ylabel())
        colouring.explain(figure)
        return dots

    if objects:
        caption = f"A line for each {objects.name}."
    else:
        caption = f"A line joins the mean scores{f' of each {followed.name}' if followed else ''}."
    return Picture("time", "Scores against time", caption, paint)


def size_picture(model: ShapeModel, colour_by: Key | None, mode: int) -> Picture:
    rows = np.flatnonzero(model.included)
    places = np.column_stack([model.centroid_sizes, on_modes(model.scores, (mode, mode))[:, 0]])

    def paint(figure: Figure, theme: Theme) -> list[Dots]:
        size = f"Centroid size ({model.mean.units or 'px'})"
        axes = theme.style(figure.add_subplot(), size, mode_label(model, mode))
        colouring = Colouring(colour_by, rows, theme)
        dots = colouring.scatter(axes, places[rows])
        colouring.explain(figure)
        return [dots]

    return Picture("size", f"Mode {mode} against size", "A trend suggests allometry.", paint)


def regression_picture(comparison: Comparison, number: Key, colour_by: Key | None) -> Picture:
    model = comparison.model
    numbers, rows = _numbers(number, model)
    places = np.column_stack([numbers, comparison.regression_scores[rows]])

    def paint(figure: Figure, theme: Theme) -> list[Dots]:
        axes = figure.add_subplot()
        _against(theme.style(axes, shortened(number.title), "Regression score"), numbers)
        colouring = Colouring(colour_by, rows, theme)
        dots = colouring.scatter(axes, places)
        colouring.explain(figure)
        return [dots]

    caption = (
        f"Each shape along the direction in which shape changes with {number.name}. That "
        "direction was fitted to them, so some trend shows even by chance: go by the p-value."
    )
    return Picture("regression", f"Shape against {number.name}", caption, paint)


def _numbers(key: Key, model: ShapeModel) -> tuple[Floats, Indices]:
    """The values that there are, and their rows."""
    numbers = np.array(key.variable.values, float)
    rows = np.flatnonzero(model.included & np.isfinite(numbers))
    return numbers[rows], rows


def _against(axes: Axes, numbers: Floats) -> None:
    if (numbers == numbers.round()).all():  # there is no frame 1.5
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def _add_lines(
    axes: Axes, places: Floats, tracks: list[list[int]], colours: Floats, theme: Theme
) -> None:
    """Join the dots of each track in the order of time, averaging those of one time."""
    lines, looks = [], []
    for track in tracks:
        times, which, counts = np.unique(places[track, 0], return_inverse=True, return_counts=True)
        lines.append(np.column_stack([times, np.bincount(which, places[track, 1]) / counts]))
        is_uniform = (colours[track] == colours[track[0]]).all()
        looks.append(tuple(colours[track[0]]) if is_uniform else theme.soft)
    collection = LineCollection(
        lines,
        colors=looks,
        linewidths=1.2 if len(lines) < 30 else 0.6,
        alpha=float(np.clip(4 / np.sqrt(len(lines) or 1), 0.15, 0.9)),
        zorder=1,
        rasterized=len(places) > MOST_VECTORS,
    )
    axes.add_collection(collection)
