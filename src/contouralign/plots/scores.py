"""The contours' scores on two modes, alone or under the shapes that they stand for."""

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Affine2D

from ..core.arrays import Floats
from ..model import ShapeModel
from ..study.wording import noun_for
from .dots import Colouring
from .outlines import outline_path
from .picture import Dots, Picture
from .text import keep_as_text
from .theme import Theme
from .variables import Key

Modes = tuple[int, int]  # counted from 1
_LEAST_REACH = 3  # standard deviations, which is as far as the explorer's sliders go
_SMALL_SHAPES = 20  # about this many
_FILLED = 0.8  # of its place in the grid, by the largest of them


def on_modes(weights: Floats, modes: Modes) -> Floats:
    """(M, 2) of (M, K) weights; 0 along a mode that the model does not have."""
    columns = [weights[:, mode - 1 : mode].sum(axis=1) for mode in modes]
    return np.column_stack(columns)


def mode_label(model: ShapeModel, mode: int) -> str:
    share = model.explained[mode - 1 : mode].sum()
    return f"Mode {mode} (SD), {100 * share:.{int(share < 0.1)}f} %"


def scores_picture(model: ShapeModel, colour_by: Key | None, modes: Modes) -> Picture:
    def paint(figure: Figure, theme: Theme) -> list[Dots]:
        dots, colouring = _scatter(figure, theme, model, colour_by, modes)
        colouring.mark_centres(dots.axes, dots.places)
        across, up = 1.1 * np.maximum(np.abs(dots.places).max(axis=0), _LEAST_REACH)
        dots.axes.set(xlim=(-across, across), ylim=(-up, up))
        for line in (dots.axes.axhline, dots.axes.axvline):
            line(0, color=theme.rule, linewidth=0.7, zorder=0)
        return [dots]

    caption = f"A dot for each {noun_for([model.mean])}."
    if colour_by and colour_by.is_groups:
        caption += " The large markers are the groups' means."
    return Picture(
        "scores", f"Scores{f' by {colour_by.name}' if colour_by else ''}", caption, paint
    )


def morphospace_picture(model: ShapeModel, colour_by: Key | None, modes: Modes) -> Picture:
    def paint(figure: Figure, theme: Theme) -> list[Dots]:
        dots, _ = _scatter(figure, theme, model, colour_by, modes, opacity=0.85)
        if modes[0] != modes[1]:  # or most places would stand for no shape
            _add_shapes(figure, dots, theme, model, modes)
        return [dots]

    caption = "The model's shape at each place, with all the other modes at 0."
    return Picture("morphospace", "Shapes over the scores", caption, paint)


def _scatter(
    figure: Figure,
    theme: Theme,
    model: ShapeModel,
    colour_by: Key | None,
    modes: Modes,
    opacity: float = 1,
) -> tuple[Dots, Colouring]:
    axes = theme.style(figure.add_subplot(), *(mode_label(model, mode) for mode in modes))
    colouring = Colouring(colour_by, np.flatnonzero(model.included), theme)
    dots = colouring.scatter(axes, on_modes(model.scores, modes)[model.included], opacity)
    colouring.explain(figure)
    return dots, colouring


def _add_shapes(figure: Figure, dots: Dots, theme: Theme, model: ShapeModel, modes: Modes) -> None:
    """Draw a grid of shapes from the least scores to the greatest, all to one scale."""
    axes, _, places = dots
    keep_as_text(figure)
    ConstrainedLayoutEngine().execute(figure)
    room = np.array(axes.bbox.size) / figure.dpi
    extent = np.ptp(model.mean.points, axis=0)[::-1]
    proportions = np.maximum(extent, extent.max() / 3) / room
    counts = (np.sqrt(_SMALL_SHAPES * proportions.prod()) / proportions).round().clip(3, 9)
    low, high = places.min(axis=0), places.max(axis=0)
    counts = np.where(high > low, counts, 1).astype(int)
    across, up = np.meshgrid(*map(np.linspace, low, high, counts))
    grid = np.column_stack([across.ravel(), up.ravel()])
    weights = np.zeros((len(grid), max(modes)))
    weights[:, np.subtract(modes, 1)] = grid
    shapes = np.array([model.instance(row[: len(model.modes)]).points for row in weights])
    shapes -= (shapes.min(axis=1, keepdims=True) + shapes.max(axis=1, keepdims=True)) / 2
    inches = _FILLED / (2 * np.abs(shapes).max(axis=(0, 1))[::-1] * counts / room).max()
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
