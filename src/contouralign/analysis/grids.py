"""Deformation grids: how a thin-plate spline bends the plane to take one shape to another."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from ..core.arrays import Floats
from ..core.data.specimen import Shape, part_slices
from ..model.shape_model import ShapeModel
from .answers import MeanShapes
from .outline_paths import outline_path
from .pictures import Picture, PictureTheme, PlottedDots, shorten_text
from .variables import MAX_STYLED_GROUPS

GRID_CELLS = 16  # along the longer side
MAX_CONTROL_POINTS = 100  # of a part
MODE_WEIGHT = 2  # standard deviations
_STEPS_PER_CELL = 3
_SMOOTHING = 1e-5  # for a shape of unit extent; it lets parts touch


def make_means_grid_picture(means: MeanShapes) -> Picture:
    """From the first of two means to the second, or from the average of more to each."""
    template, labels = next(iter(means.shapes.values())), means.labels
    if len(labels) == 2:
        source, targets = means.points[0], {f"From {labels[0]} to {labels[1]}": means.points[1]}
        caption = "A square grid on the first mean, as a thin-plate spline takes it to the second."
    else:
        largest = np.argsort([-size for size in means.group_sizes.values()], kind="stable")
        source = means.points.mean(axis=0)
        targets = {labels[k]: means.points[k] for k in sorted(largest[:MAX_STYLED_GROUPS])}
        caption = (
            "A square grid on the average of the means, as a thin-plate spline takes it to each"
        )
        caption += "." if len(targets) == len(labels) else f" of the {len(targets)} largest groups."
    caption += f" {means.scale_text}."
    return _make_grid_picture(template, source, targets, means.scale_text, caption)


def make_mode_grid_picture(model: ShapeModel, mode: int) -> Picture:
    """From the mean to each side of a mode, which is counted from 1."""
    targets = {
        f"{weight:+} SD".replace("-", "\N{MINUS SIGN}"): model.instance(
            [0] * (mode - 1) + [weight]
        ).points
        for weight in (-MODE_WEIGHT, MODE_WEIGHT)
    }
    caption = f"A square grid on the mean, as a thin-plate spline takes it along mode {mode}."
    return _make_grid_picture(model.mean, model.mean.points, targets, f"Mode {mode}", caption)


def deform_grid(template: Shape, source: Floats, target: Floats) -> list[Floats]:
    """The lines of a square grid over the (n, 2) `source`, after the spline that gives `target`."""
    from scipy.interpolate import RBFInterpolator  # slow to load

    centre, extent = (source.max(axis=0) + source.min(axis=0)) / 2, np.ptp(source, axis=0)
    unit = extent.max()
    rows = np.concatenate(
        [
            np.unique(
                np.linspace(part.start, part.stop - 1, MAX_CONTROL_POINTS).round().astype(int)
            )
            for part in part_slices(template).values()
        ]
    )
    # The constant and linear parts need three points that are not in line, which a straight
    # outline lacks. Two far points that hardly count supply them.
    controls = np.vstack([(source[rows] - centre) / unit, 9 * np.eye(2)])
    spline = RBFInterpolator(
        controls,
        np.vstack([(target - source)[rows], np.zeros((2, 2))]),
        kernel="thin_plate_spline",
        smoothing=np.append(np.full(len(rows), _SMOOTHING), [1e6, 1e6]),
    )
    halves = np.ceil(extent / unit * GRID_CELLS / 2).astype(int) + 1
    axes = [np.arange(-half * _STEPS_PER_CELL, half * _STEPS_PER_CELL + 1) for half in halves]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1) / (GRID_CELLS * _STEPS_PER_CELL)
    lines = [*nodes[::_STEPS_PER_CELL], *nodes.transpose(1, 0, 2)[::_STEPS_PER_CELL]]
    return [centre + unit * line + spline(line) for line in lines]


def _make_grid_picture(
    template: Shape, source: Floats, targets: Mapping[str, Floats], title: str, caption: str
) -> Picture:
    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        n_columns = _choose_columns(len(targets), source, figure)
        n_rows = -(-len(targets) // n_columns)
        panels = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False).ravel()
        for axes in panels:
            axes.set_axis_off()
        for axes, (name, target) in zip(panels, targets.items(), strict=False):
            _draw_grid(axes, template, source, target, theme)
            name = shorten_text(name, 60 // n_columns)
            axes.set_title(name, color=theme.foreground, fontsize=theme.font_size, pad=2)
        panels[0].invert_yaxis()
        theme.add_title(figure, title)
        return []

    return Picture("grid", "Deformation grid", caption, paint)


def _choose_columns(count: int, source: Floats, figure: Figure) -> int:
    """The number of columns of panels at which the shapes are largest."""
    height, width = np.ptp(source, axis=0) + np.ptp(source, axis=0).max() / 5
    columns = np.arange(1, count + 1)
    across = figure.get_figwidth() / (columns * width)
    down = figure.get_figheight() / (np.ceil(count / columns) * height)
    return int(columns[np.minimum(across, down).argmax()])


def _draw_grid(
    axes: Axes, template: Shape, source: Floats, target: Floats, theme: PictureTheme
) -> None:
    lines = [line[:, ::-1] for line in deform_grid(template, source, target)]
    axes.add_collection(LineCollection(lines, colors=theme.muted, linewidths=0.5))
    path = outline_path(template, target)
    axes.add_patch(PathPatch(path, fill=False, edgecolor=theme.colours[0], linewidth=1.6, zorder=3))
    axes.set_aspect("equal")
    axes.margins(0.02)
    axes.autoscale_view()
