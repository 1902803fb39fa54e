"""MERGED: write one docstring.

The contours' scores on two modes, alone or under the shapes that they stand for.

Scores against a number: time, size, or whatever was compared.

Figures of a model against the number of its modes.

Which pictures a model or a comparison has.
"""

from collections import defaultdict
from numbers import Integral
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator, PercentFormatter
from matplotlib.transforms import Affine2D

from ..analysis.colouring import (
    MAX_VECTOR_ITEMS,
    Colouring,
    PlotVariable,
    PlotVariables,
    compared_variable,
)
from ..analysis.comparison.figures import (
    MeanShapes,
    confusion_picture,
    differences_picture,
    means_picture,
)
from ..analysis.comparison.outcome import Comparison
from ..analysis.outline_paths import outline_path
from ..analysis.pictures import (
    DARK_THEME,
    LIGHT_THEME,
    Picture,
    PictureTheme,
    PlottedDots,
    make_text_literal,
    shorten_text,
)
from ..core.arrays import Floats, Indices
from ..core.data.specimen import shape_noun
from ..core.errors import ContourError
from ..model.shape_model import ShapeModel

ModePair = tuple[int, int]  # counted from 1
_MIN_AXIS_LIMIT = 3  # standard deviations, which is as far as the explorer's sliders go
_GRID_SHAPES = 20  # about this many
_GRID_FILL = 0.8  # of its place in the grid, by the largest of them


def select_modes(weights: Floats, modes: ModePair) -> Floats:
    """(M, 2) of (M, K) weights; 0 along a mode that the model does not have."""
    columns = [weights[:, mode - 1 : mode].sum(axis=1) for mode in modes]
    return np.column_stack(columns)


def mode_label(model: ShapeModel, mode: int) -> str:
    share = model.explained[mode - 1 : mode].sum()
    return f"Mode {mode} (SD), {100 * share:.{int(share < 0.1)}f} %"


def scores_picture(model: ShapeModel, colour_by: PlotVariable | None, modes: ModePair) -> Picture:
    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        dots, colouring = _scatter_scores(figure, theme, model, colour_by, modes)
        colouring.mark_centres(dots.axes, dots.places)
        across, up = 1.1 * np.maximum(np.abs(dots.places).max(axis=0), _MIN_AXIS_LIMIT)
        dots.axes.set(xlim=(-across, across), ylim=(-up, up))
        for line in (dots.axes.axhline, dots.axes.axvline):
            line(0, color=theme.rule, linewidth=0.7, zorder=0)
        return [dots]

    caption = f"A dot for each {shape_noun([model.mean])}."
    if colour_by and colour_by.is_groups:
        caption += " The large markers are the groups' means."
    return Picture(
        "scores", f"Scores{f' by {colour_by.name}' if colour_by else ''}", caption, paint
    )


def morphospace_picture(
    model: ShapeModel, colour_by: PlotVariable | None, modes: ModePair
) -> Picture:
    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        dots, _ = _scatter_scores(figure, theme, model, colour_by, modes, opacity=0.85)
        if modes[0] != modes[1]:  # or most places would stand for no shape
            _add_shape_grid(figure, dots, theme, model, modes)
        return [dots]

    caption = "The model's shape at each place, with all the other modes at 0."
    return Picture("morphospace", "Shapes over the scores", caption, paint)


def _scatter_scores(
    figure: Figure,
    theme: PictureTheme,
    model: ShapeModel,
    colour_by: PlotVariable | None,
    modes: ModePair,
    opacity: float = 1,
) -> tuple[PlottedDots, Colouring]:
    axes = theme.style(figure.add_subplot(), *(mode_label(model, mode) for mode in modes))
    colouring = Colouring(colour_by, np.flatnonzero(model.included), theme)
    dots = colouring.scatter(axes, select_modes(model.scores, modes)[model.included], opacity)
    colouring.explain(figure)
    return dots, colouring


def _add_shape_grid(
    figure: Figure, dots: PlottedDots, theme: PictureTheme, model: ShapeModel, modes: ModePair
) -> None:
    """Draw a grid of shapes from the least scores to the greatest, all to one scale."""
    axes, _, places = dots
    make_text_literal(figure)
    ConstrainedLayoutEngine().execute(figure)
    room = np.array(axes.bbox.size) / figure.dpi
    extent = np.ptp(model.mean.points, axis=0)[::-1]
    proportions = np.maximum(extent, extent.max() / 3) / room
    counts = (np.sqrt(_GRID_SHAPES * proportions.prod()) / proportions).round().clip(3, 9)
    low, high = places.min(axis=0), places.max(axis=0)
    counts = np.where(high > low, counts, 1).astype(int)
    across, up = np.meshgrid(*map(np.linspace, low, high, counts))
    grid = np.column_stack([across.ravel(), up.ravel()])
    weights = np.zeros((len(grid), max(modes)))
    weights[:, np.subtract(modes, 1)] = grid
    shapes = np.array([model.instance(row[: len(model.modes)]).points for row in weights])
    shapes -= (shapes.min(axis=1, keepdims=True) + shapes.max(axis=1, keepdims=True)) / 2
    inches = _GRID_FILL / (2 * np.abs(shapes).max(axis=(0, 1))[::-1] * counts / room).max()
    # In inches and not in the data, so that the axes' proportions cannot distort the shapes.
    small = PathCollection(
        [outline_path(model.mean, points) for points in shapes],
        offsets=grid,
        offset_transform=axes.transData,
        transform=Affine2D().scale(inches, -inches) + figure.dpi_scale_trans,
        facecolors="none",
        edgecolors=theme.ink,
        linewidths=0.8,
        alpha=0.8,
        zorder=3,
    )
    axes.add_collection(small, autolim=False)
    margin = np.where(high > low, 0.5 * (high - low) / np.maximum(counts - 1, 1), 1)
    axes.set(xlim=(low[0] - margin[0], high[0] + margin[0]))
    axes.set(ylim=(low[1] - margin[1], high[1] + margin[1]))


def time_picture(
    model: ShapeModel,
    time: PlotVariable,
    objects: PlotVariable | None,
    colour_by: PlotVariable | None,
    modes: ModePair,
) -> Picture:
    """A line for each object, or else for each group of `colour_by`, through its mean scores."""
    times, rows = _known_numbers(time, model)
    followed = objects or (colour_by if colour_by and colour_by.is_groups else None)
    shown = [mode for mode in dict.fromkeys(modes) if mode <= len(model.modes)] or [1]

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        colouring, dots = Colouring(colour_by, rows, theme), []
        tracks = defaultdict(list)
        for at, row in enumerate(rows):
            tracks[followed.variable.values[row] if followed else ""].append(at)
        tracks.pop(None, None)
        panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for axes, mode in zip(panels, shown, strict=True):
            _use_integer_ticks(theme.style(axes, y_label=f"Mode {mode} (SD)"), times)
            places = np.column_stack([times, select_modes(model.scores, (mode, mode))[rows, 0]])
            _add_tracks(axes, places, list(tracks.values()), colouring.colours, theme)
            dots.append(colouring.scatter(axes, places))
        theme.style(panels[-1], time.title, panels[-1].get_ylabel())
        colouring.explain(figure)
        return dots

    if objects:
        caption = f"A line for each {objects.name}."
    else:
        caption = f"A line joins the mean scores{f' of each {followed.name}' if followed else ''}."
    return Picture("time", "Scores against time", caption, paint)


def size_picture(model: ShapeModel, colour_by: PlotVariable | None, mode: int) -> Picture:
    rows = np.flatnonzero(model.included)
    places = np.column_stack([model.centroid_sizes, select_modes(model.scores, (mode, mode))[:, 0]])

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        size = f"Centroid size ({model.mean.units or 'px'})"
        axes = theme.style(figure.add_subplot(), size, mode_label(model, mode))
        colouring = Colouring(colour_by, rows, theme)
        dots = colouring.scatter(axes, places[rows])
        colouring.explain(figure)
        return [dots]

    return Picture("size", f"Mode {mode} against size", "A trend suggests allometry.", paint)


def regression_picture(
    comparison: Comparison, number: PlotVariable, colour_by: PlotVariable | None
) -> Picture:
    model = comparison.model
    numbers, rows = _known_numbers(number, model)
    places = np.column_stack([numbers, comparison.regression_scores[rows]])

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        axes = figure.add_subplot()
        _use_integer_ticks(
            theme.style(axes, shorten_text(number.title), "Regression score"), numbers
        )
        colouring = Colouring(colour_by, rows, theme)
        dots = colouring.scatter(axes, places)
        colouring.explain(figure)
        return [dots]

    caption = (
        f"Each shape along the direction in which shape changes with {number.name}. That "
        "direction was fitted to them, so some trend shows even by chance: go by the p-value."
    )
    return Picture("regression", f"Shape against {number.name}", caption, paint)


def _known_numbers(key: PlotVariable, model: ShapeModel) -> tuple[Floats, Indices]:
    """The values that there are, and their rows."""
    numbers = np.array(key.variable.values, float)
    rows = np.flatnonzero(model.included & np.isfinite(numbers))
    return numbers[rows], rows


def _use_integer_ticks(axes: Axes, numbers: Floats) -> None:
    if (numbers == numbers.round()).all():  # there is no frame 1.5
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def _add_tracks(
    axes: Axes, places: Floats, tracks: list[list[int]], colours: Floats, theme: PictureTheme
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
        rasterized=len(places) > MAX_VECTOR_ITEMS,
    )
    axes.add_collection(collection)


_MAX_BARS = 10


def variance_picture(model: ShapeModel) -> Picture:
    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        is_strip = figure.get_figheight() < 1.2  # too low for a word up its side
        labels = ("Variance in each mode", "") if is_strip else ("Mode", "Variance")
        axes, shares = theme.style(figure.add_subplot(), *labels), model.explained[:_MAX_BARS]
        axes.bar(np.arange(len(shares)) + 1, shares, color=theme.colours[0])
        axes.set_xticks(np.arange(len(shares)) + 1)
        axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0, symbol=" %"))
        return []

    caption = "Each leading mode's share of the variance."
    return Picture("variance", "Variance by mode", caption, paint, (5.6, 3))


def curve_picture(
    title: str, caption: str, shares: Floats, label: str, top: float | None = None
) -> Picture:
    """A share for each number of modes in use."""

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        axes = theme.style(figure.add_subplot(axisbelow=True), "Modes", label)
        modes = np.arange(len(shares)) + 1
        axes.plot(modes, shares, "o-", color=theme.colours[0], markersize=4, clip_on=False)
        axes.set(xlim=(0.5, len(shares) + 0.5), ylim=(0, top or 1.15 * shares.max() or 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g} %")
        axes.grid(axis="y", color=theme.rule, linewidth=0.6)
        return []

    return Picture(title.lower(), title, caption, paint, (3.7, 2.6))


_THEMES = {"light": LIGHT_THEME, "dark": DARK_THEME}


def list_pictures(
    subject: ShapeModel | Comparison,
    *,
    colour_by: str | None = None,
    modes: ModePair = (1, 2),
    magnify: float | None = None,
    keys: PlotVariables | None = None,
) -> dict[str, Picture]:
    """All that apply, by name. Nothing is drawn yet.

    The arguments are those of `plot`. Whoever asks often can keep the model's `keys`.
    """
    comparison = subject if isinstance(subject, Comparison) else None
    model = subject.model if isinstance(subject, Comparison) else subject
    keys = keys or PlotVariables(model)
    colours = keys[colour_by] if colour_by else None
    found = []
    if comparison:
        found += [
            means_picture(MeanShapes.of(comparison, magnify)),
            differences_picture(comparison),
        ]
        if comparison.kind == "number":
            found.append(regression_picture(comparison, compared_variable(comparison), colours))
        if comparison.confusion.size:
            found.append(confusion_picture(comparison))
        colours = colours or compared_variable(comparison)
    found += [scores_picture(model, colours, modes), morphospace_picture(model, colours, modes)]
    if time := keys.time:
        objects = keys.objects(comparison.individual if comparison else "")
        unless_time = colours if colours and colours.name != time.name else None
        found.append(time_picture(model, time, objects, unless_time, modes))
    if not comparison:
        found += [size_picture(model, colours, modes[0]), variance_picture(model)]
    return {picture.name: picture for picture in found}


def plot(
    subject: ShapeModel | Comparison,
    kind: str | None = None,
    *,
    colour_by: str | None = None,
    modes: tuple[int, int] = (1, 2),
    magnify: float | None = None,
    theme: Literal["light", "dark"] = "light",
) -> Figure:
    """Draw a picture of a shape model, or of what `compare` found.

    Parameters
    ----------
    subject : ShapeModel or Comparison
        What to draw.
    kind : str, optional
        Of either: "scores", "morphospace" (small shapes over the scores), and "time" if the
        contours have one. Of a model: "size" and "variance". Of a comparison: "means",
        "differences", and "confusion" for groups or "regression" for a number. By default, a
        model's scores or a comparison's means.
    colour_by : str, optional
        An attribute, "size" or "time", for the dots. By default, what was compared.
    modes : (int, int)
        The modes across and up, counted from 1.
    magnify : float, optional
        The factor on the differences between the means. By default, one that makes them plain.
    theme : {"light", "dark"}
        For a white page, or for a dark slide.

    Returns
    -------
    matplotlib.figure.Figure
        Its ``savefig`` writes SVG, PNG or PDF. It does not belong to pyplot.

    Examples
    --------
    >>> rectangles = [[(0, 0), (0, width), (2, width), (2, 0)] for width in (3, 4, 5)]
    >>> figure = plot(ShapeModel.from_points(rectangles, closed=True), colour_by="size")
    >>> figure.axes[0].get_xlabel()
    'Mode 1 (SD), 100 %'
    """
    if not isinstance(subject, ShapeModel | Comparison):
        raise ContourError(
            f"plot needs a ShapeModel or what compare returns, not {type(subject).__name__}"
        )
    if theme not in _THEMES:
        raise ContourError(f"theme must be 'light' or 'dark', not {theme!r}")
    count = len((subject.model if isinstance(subject, Comparison) else subject).modes)
    is_pair = isinstance(modes, tuple | list) and len(modes) == 2
    if not (is_pair and all(isinstance(at, Integral) and 0 < at <= max(count, 2) for at in modes)):
        raise ContourError(f"modes must be two numbers from 1 to {max(count, 2)}, not {modes!r}")
    found = list_pictures(subject, colour_by=colour_by, modes=modes, magnify=magnify)
    picture = found.get(kind or next(iter(found)))
    if picture is None:
        raise ContourError(
            f"this {type(subject).__name__} has no picture {kind!r}; choose from {', '.join(found)}"
        )
    return picture.figure(_THEMES[theme])
