"""The pictures of a shape model and of an analysis's answer, for `plot` and every front end."""

from collections import defaultdict
from collections.abc import Sequence
from numbers import Integral
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import PathPatch
from matplotlib.ticker import MaxNLocator, PercentFormatter
from matplotlib.transforms import Affine2D

from ..analysis.answers import Answer, MeanShapes
from ..analysis.clustering import Clusters, present_clusters
from ..analysis.colouring import MAX_VECTOR_ITEMS, Colouring, add_legend, assign_group_styles
from ..analysis.comparison.outcome import Comparison
from ..analysis.comparison.presentation import present_comparison
from ..analysis.grids import make_means_grid_picture, make_mode_grid_picture
from ..analysis.outline_paths import add_image_axes, outline_path
from ..analysis.pictures import (
    DARK_THEME,
    LIGHT_THEME,
    Picture,
    PictureTheme,
    PlottedDots,
    make_text_literal,
    use_integer_ticks,
)
from ..analysis.variables import ModelVariables, PlotVariable
from ..core.arrays import Floats
from ..core.data.specimen import shape_noun
from ..core.errors import ContourError
from ..core.notices import make_option_error
from ..core.text import format_percent
from ..model.shape_model import ShapeModel

ModePair = tuple[int, int]  # counted from 1

_THEMES = {"light": LIGHT_THEME, "dark": DARK_THEME}
_MIN_AXIS_LIMIT = 3  # standard deviations, which is as far as the explorer's sliders go
_GRID_SHAPES = 20  # about this many small shapes lie over the scores
_GRID_FILL = 0.8  # the fraction of its cell that the largest of them fills
_MAX_BARS = 10


def plot(
    subject: ShapeModel | Comparison | Clusters,
    kind: str | None = None,
    *,
    colour_by: str | None = None,
    modes: tuple[int, int] = (1, 2),
    magnify: float | None = None,
    theme: Literal["light", "dark"] = "light",
) -> Figure:
    """Draw a picture of a shape model, or of what `compare` or `cluster` found.

    Parameters
    ----------
    subject : ShapeModel, Comparison or Clusters
        What to draw.
    kind : str, optional
        Of all: "scores", "morphospace" (small shapes over the scores), "grid" (a thin-plate spline
        between the means, or along a model's first of `modes`), and "time" if the contours have
        one. Of a model: "size" and "variance". Of a comparison: "means", "differences",
        "confusion" and "regression", or "values" if it is not of shape. Of clusters: "means" and
        "shares". By default, a model's scores, or else the first that applies.
    colour_by : str, optional
        An attribute, "size" or "time", for the dots. By default, what was compared.
    modes : (int, int)
        The modes on the x and y axes, counted from 1.
    magnify : float, optional
        The factor on the differences between the means. By default, one that makes them visible,
        or 1 if no difference was found.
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
    if not isinstance(subject, ShapeModel | Comparison | Clusters):
        raise ContourError(
            "plot needs a ShapeModel or the result of compare or cluster, not "
            f"{type(subject).__name__}"
        )
    if theme not in _THEMES:
        raise make_option_error("theme", f"must be 'light' or 'dark', not {theme!r}")
    if isinstance(subject, ShapeModel):
        _check_modes(modes, subject)
        pictures = list_model_pictures(subject, colour_by=colour_by, modes=modes)
    else:
        _check_modes(modes, subject.model)
        if isinstance(subject, Clusters):
            answer = present_clusters(subject)
        else:
            answer = present_comparison(subject)
        pictures = list_answer_pictures(answer, colour_by=colour_by, modes=modes, magnify=magnify)
    picture = pictures.get(kind or next(iter(pictures)))
    if picture is None:
        raise ContourError(
            f"this {type(subject).__name__} has no picture {kind!r}; choose from "
            f"{', '.join(pictures)}"
        )
    return picture.make_figure(_THEMES[theme])


def list_model_pictures(
    model: ShapeModel,
    *,
    colour_by: str | None = None,
    modes: ModePair = (1, 2),
    variables: ModelVariables | None = None,
) -> dict[str, Picture]:
    """The pictures that apply to a model, by name. Nothing is drawn yet.

    The arguments are those of `plot`. A caller that asks often can keep the model's `variables`.
    """
    variables = variables or ModelVariables(model)
    colours = variables[colour_by] if colour_by else None
    pictures = _make_score_pictures(variables, colours, modes)
    pictures += [_make_size_picture(model, colours, modes[0]), _make_variance_picture(model)]
    if modes[0] <= len(model.modes):
        pictures.append(make_mode_grid_picture(model, modes[0]))
    return {picture.name: picture for picture in pictures}


def list_answer_pictures(
    answer: Answer,
    *,
    colour_by: str | None = None,
    modes: ModePair = (1, 2),
    magnify: float | None = None,
    variables: ModelVariables | None = None,
) -> dict[str, Picture]:
    """Like `list_model_pictures`, for an answer: its means, its own pictures, and the scores."""
    variables = variables or ModelVariables(answer.model)
    colours = variables[colour_by] if colour_by else None
    pictures = []
    means = answer.means.magnify(magnify) if answer.means else None
    if means:
        pictures.append(_make_means_picture(means))
    if answer.make_pictures:
        pictures += answer.make_pictures(colours)
    if answer.variable:
        colours = colours or answer.variable
        pictures += _make_score_pictures(variables, colours, modes, answer.individual)
    if means:
        pictures.append(make_means_grid_picture(means))
    return {picture.name: picture for picture in pictures}


def _check_modes(modes: object, model: ShapeModel) -> None:
    last = max(len(model.modes), 2)
    if not (
        isinstance(modes, tuple | list)
        and len(modes) == 2
        and all(isinstance(mode, Integral) and 0 < int(mode) <= last for mode in modes)
    ):
        raise make_option_error("modes", f"must be two numbers from 1 to {last}, not {modes!r}")


def _make_score_pictures(
    variables: ModelVariables, colours: PlotVariable | None, modes: ModePair, individual: str = ""
) -> list[Picture]:
    model, time = variables.model, variables.time
    pictures = [
        _make_scores_picture(model, colours, modes),
        _make_morphospace_picture(model, colours, modes),
    ]
    if time:
        if colours and colours.name == time.name:
            colours = None  # the x axis shows it already
        objects = variables.find_objects(individual)
        pictures.append(_make_time_picture(model, time, objects, colours, modes))
    return pictures


def _make_means_picture(means: MeanShapes) -> Picture:
    scale = means.scale_text

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        axes = add_image_axes(figure)
        styles = list(assign_group_styles(means.group_sizes, theme).values())
        width = 1.6 if len(styles) < 5 else 1.1
        for shape, points, style in zip(means.shapes.values(), means.points, styles, strict=True):
            line = PathPatch(
                outline_path(shape, points),
                fill=False,
                edgecolor=style.colour,
                linestyle=style.dashes,
                linewidth=0.5 if style.is_faint else width,
                joinstyle="round",
                zorder=1 if style.is_faint else 2,
            )
            axes.add_artist(line)
        axes.update_datalim(means.points.reshape(-1, 2)[:, ::-1])
        axes.autoscale_view()
        theme.add_title(figure, scale)
        add_legend(figure, theme, styles, means.legend_title, lines=True)
        return []

    return Picture("means", means.title, f"{means.caption} {scale}.", paint)


def _make_scores_picture(
    model: ShapeModel, colour_by: PlotVariable | None, modes: ModePair
) -> Picture:
    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        dots, colouring = _scatter_scores(figure, theme, model, colour_by, modes)
        colouring.mark_centres(dots.axes, dots.positions)
        x_limit, y_limit = 1.1 * np.maximum(np.abs(dots.positions).max(axis=0), _MIN_AXIS_LIMIT)
        dots.axes.set(xlim=(-x_limit, x_limit), ylim=(-y_limit, y_limit))
        for line in (dots.axes.axhline, dots.axes.axvline):
            line(0, color=theme.faint, linewidth=0.7, zorder=0)
        return [dots]

    caption = f"A dot for each {shape_noun([model.mean])}."
    if colour_by and colour_by.is_groups:
        caption += " The large markers are the groups' means."
    title = f"Scores by {colour_by.name}" if colour_by else "Scores"
    return Picture("scores", title, caption, paint)


def _make_morphospace_picture(
    model: ShapeModel, colour_by: PlotVariable | None, modes: ModePair
) -> Picture:
    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        dots, _ = _scatter_scores(figure, theme, model, colour_by, modes, opacity=0.85)
        if modes[0] != modes[1]:  # with one mode on both axes, only the diagonal has shapes
            _add_shape_grid(figure, dots, theme, model, modes)
        return [dots]

    caption = "The model's shape at each position, with all the other modes at 0."
    return Picture("morphospace", "Shapes over the scores", caption, paint)


def _scatter_scores(
    figure: Figure,
    theme: PictureTheme,
    model: ShapeModel,
    colour_by: PlotVariable | None,
    modes: ModePair,
    opacity: float = 1,
) -> tuple[PlottedDots, Colouring]:
    axes = theme.style_axes(
        figure.add_subplot(), *(_format_mode_label(model, mode) for mode in modes)
    )
    colouring = Colouring(colour_by, np.flatnonzero(model.included), theme)
    dots = colouring.scatter(axes, select_modes(model.scores, modes)[model.included], opacity)
    colouring.add_key(figure)
    return dots, colouring


def _add_shape_grid(
    figure: Figure, dots: PlottedDots, theme: PictureTheme, model: ShapeModel, modes: ModePair
) -> None:
    """Draw a grid of shapes from the lowest scores to the highest, all to one scale."""
    axes = dots.axes
    # The layout must be final, since the grid depends on the size of the axes.
    make_text_literal(figure)
    ConstrainedLayoutEngine().execute(figure)
    axes_inches = np.array(axes.bbox.size) / figure.dpi

    # Choose the numbers of columns and rows so that a cell has about the proportions of the mean.
    extent = np.ptp(model.mean.points, axis=0)[::-1]
    proportions = np.maximum(extent, extent.max() / 3) / axes_inches
    counts = (np.sqrt(_GRID_SHAPES * proportions.prod()) / proportions).round().clip(3, 9)
    low, high = dots.positions.min(axis=0), dots.positions.max(axis=0)
    counts = np.where(high > low, counts, 1).astype(int)
    x, y = np.meshgrid(*map(np.linspace, low, high, counts))
    grid = np.column_stack([x.ravel(), y.ravel()])

    weights = np.zeros((len(grid), max(modes)))
    weights[:, np.subtract(modes, 1)] = grid
    shapes = np.array([model.instance(row[: len(model.modes)]).points for row in weights])
    shapes -= (shapes.min(axis=1, keepdims=True) + shapes.max(axis=1, keepdims=True)) / 2
    largest = 2 * np.abs(shapes).max(axis=(0, 1))[::-1]
    inches_per_unit = _GRID_FILL / (largest * counts / axes_inches).max()
    # The shapes are sized in inches, so that the axes' proportions cannot distort them.
    small = PathCollection(
        [outline_path(model.mean, points) for points in shapes],
        offsets=grid,
        offset_transform=axes.transData,
        transform=Affine2D().scale(inches_per_unit, -inches_per_unit) + figure.dpi_scale_trans,
        facecolors="none",
        edgecolors=theme.foreground,
        linewidths=0.8,
        alpha=0.8,
        zorder=3,
    )
    axes.add_collection(small, autolim=False)
    margin = np.where(high > low, 0.5 * (high - low) / np.maximum(counts - 1, 1), 1)
    axes.set(xlim=(low[0] - margin[0], high[0] + margin[0]))
    axes.set(ylim=(low[1] - margin[1], high[1] + margin[1]))


def _make_time_picture(
    model: ShapeModel,
    time: PlotVariable,
    objects: PlotVariable | None,
    colour_by: PlotVariable | None,
    modes: ModePair,
) -> Picture:
    """A line for each object, or else for each group of `colour_by`, through its mean scores."""
    times, rows = time.select_numbers(model.included)
    followed = objects
    if followed is None and colour_by and colour_by.is_groups:
        followed = colour_by
    shown_modes = [mode for mode in dict.fromkeys(modes) if mode <= len(model.modes)] or [1]

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        tracks = defaultdict(list)
        for index, row in enumerate(rows):
            owner = followed.variable.values[row] if followed else ""
            if owner is not None:
                tracks[owner].append(index)
        colouring = Colouring(colour_by, rows, theme)
        panels = figure.subplots(len(shown_modes), sharex=True, squeeze=False)[:, 0]
        dots = []
        for axes, mode in zip(panels, shown_modes, strict=True):
            theme.style_axes(axes, y_label=f"Mode {mode} (SD)")
            use_integer_ticks(axes, times)
            positions = np.column_stack([times, select_modes(model.scores, [mode])[rows]])
            _add_tracks(axes, positions, list(tracks.values()), colouring.colours, theme)
            dots.append(colouring.scatter(axes, positions))
        theme.style_axes(panels[-1], time.title, panels[-1].get_ylabel())
        colouring.add_key(figure)
        return dots

    if objects:
        caption = f"A line for each {objects.name}."
    elif followed:
        caption = f"A line joins the mean scores of each {followed.name}."
    else:
        caption = "A line joins the mean scores."
    return Picture("time", "Scores against time", caption, paint)


def _add_tracks(
    axes: Axes, positions: Floats, tracks: list[list[int]], colours: Floats, theme: PictureTheme
) -> None:
    """Join the dots of each track in the order of time, averaging those of the same time."""
    lines, line_colours = [], []
    for track in tracks:
        times, inverse, counts = np.unique(
            positions[track, 0], return_inverse=True, return_counts=True
        )
        lines.append(np.column_stack([times, np.bincount(inverse, positions[track, 1]) / counts]))
        is_uniform = (colours[track] == colours[track[0]]).all()
        line_colours.append(tuple(colours[track[0]]) if is_uniform else theme.muted)
    collection = LineCollection(
        lines,
        colors=line_colours,
        linewidths=1.2 if len(lines) < 30 else 0.6,
        alpha=float(np.clip(4 / np.sqrt(len(lines) or 1), 0.15, 0.9)),
        zorder=1,
        rasterized=len(positions) > MAX_VECTOR_ITEMS,
    )
    axes.add_collection(collection)


def _make_size_picture(model: ShapeModel, colour_by: PlotVariable | None, mode: int) -> Picture:
    rows = np.flatnonzero(model.included)
    positions = np.column_stack([model.centroid_sizes, select_modes(model.scores, [mode])])

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        size = f"Centroid size ({model.mean.units or 'px'})"
        axes = theme.style_axes(figure.add_subplot(), size, _format_mode_label(model, mode))
        colouring = Colouring(colour_by, rows, theme)
        dots = colouring.scatter(axes, positions[rows])
        colouring.add_key(figure)
        return [dots]

    return Picture("size", f"Mode {mode} against size", "A trend suggests allometry.", paint)


def _make_variance_picture(model: ShapeModel) -> Picture:
    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        is_strip = figure.get_figheight() < 1.2  # too low for a label on the y axis
        labels = ("Variance in each mode", "") if is_strip else ("Mode", "Variance")
        axes = theme.style_axes(figure.add_subplot(), *labels)
        fractions = model.explained[:_MAX_BARS]
        axes.bar(np.arange(len(fractions)) + 1, fractions, color=theme.colours[0])
        axes.set_xticks(np.arange(len(fractions)) + 1)
        axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0, symbol=" %"))
        return []

    caption = "Each leading mode's share of the variance."
    return Picture("variance", "Variance by mode", caption, paint, (5.6, 3))


def make_curve_picture(
    title: str, caption: str, fractions: Floats, label: str, top: float | None = None
) -> Picture:
    """A fraction for each number of modes in use. `top` is the end of the y axis."""

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        axes = theme.style_axes(figure.add_subplot(axisbelow=True), "Modes", label)
        modes = np.arange(len(fractions)) + 1
        axes.plot(modes, fractions, "o-", color=theme.colours[0], markersize=4, clip_on=False)
        axes.set(xlim=(0.5, len(fractions) + 0.5), ylim=(0, top or 1.15 * fractions.max() or 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(lambda fraction, _: f"{100 * fraction:.3g} %")
        axes.grid(axis="y", color=theme.faint, linewidth=0.6)
        return []

    return Picture(title.lower(), title, caption, paint, (3.7, 2.6))


def select_modes(weights: Floats, modes: Sequence[int]) -> Floats:
    """Some columns of (M, K) weights, counted from 1. A mode that the model lacks gives 0."""
    selected = np.zeros((len(weights), len(modes)))
    for column, mode in enumerate(modes):
        if mode <= weights.shape[1]:
            selected[:, column] = weights[:, mode - 1]
    return selected


def _format_mode_label(model: ShapeModel, mode: int) -> str:
    explained = model.explained[mode - 1] if mode <= len(model.modes) else 0.0
    return f"Mode {mode} (SD), {format_percent(explained, 1 if explained < 0.1 else 0)}"
