"""Shapes as lines to draw. No line joins two parts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.path import Path

from ..core.arrays import Floats, Mask
from ..core.data.contour import Contour
from ..core.data.specimen import Shape, part_slices, parts_of
from ..core.geometry.stretches import find_runs


def outline_path(template: Shape, points: Floats) -> Path:
    """One path in x and y through (n, 2) rows and columns, with the parts of `template`."""
    paths = []
    for part, rows in zip(parts_of(template).values(), part_slices(template).values(), strict=True):
        line = points[rows, ::-1]
        paths.append(Path(np.vstack([line, line[:1]]), closed=True) if part.closed else Path(line))
    return Path.make_compound_path(*paths)


def vertex_pieces(shape: Shape) -> Floats:
    """(n, 3, 2) the piece of outline around each point, which reaches halfway to its neighbours."""
    pieces = []
    for part in parts_of(shape).values():
        line = np.pad(part.points, ((1, 1), (0, 0)), "wrap" if part.closed else "edge")
        midpoints = (line[:-1] + line[1:]) / 2
        pieces.append(np.stack([midpoints[:-1], part.points, midpoints[1:]], axis=1))
    return np.concatenate(pieces)


def marked_stretches(shape: Shape, marked: Mask) -> list[Contour]:
    """The outline around each run of (n,) marked points, as an open contour."""
    pieces, stretches = vertex_pieces(shape), []
    for part, rows in zip(parts_of(shape).values(), part_slices(shape).values(), strict=True):
        for start, stop in find_runs(marked[rows], part.closed):
            run = pieces[rows][np.arange(start, stop) % len(part)]
            stretches.append(Contour(np.vstack([run[0, 0], run[:, 1], run[-1, 2]])))
    return stretches


def add_image_axes(figure: Figure) -> Axes:
    """Bare axes with y down, as on the images."""
    axes = figure.add_subplot()
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.04)
    axes.invert_yaxis()
    axes.set_axis_off()
    return axes
