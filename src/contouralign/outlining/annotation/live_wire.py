"""MERGED: write one docstring.

The live wire: the cheapest path along an image's edges from a click to the cursor.

All paths from the click are found at once, so that following the cursor only reads one off. They
are found in a small window, and only as the cursor leaves that in one twice as wide and half as
fine. So the work is the same on an image of any size.

A line that is being drawn, click by click.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ...core.arrays import Floats
from ..extract.edge_costs import (
    CLICK_MISS_COST,
    NEIGHBOUR_STEPS,
    STEP_LENGTHS,
    STEP_NORMALS,
    edge_strength,
    gaussian_gradient,
    move_to_gradient_maxima,
    step_cost,
)
from ..extract.segmentation import as_grey
from ..polylines import smooth_polyline
from .slice_images import SliceImages
from .state import SliceIndex

RADIUS = 72  # of a window, in its cells
USED = 0.8  # of that radius; the rest is room for detours
SNAP = 2  # cells around a click, in which it finds the edge
NEARBY = 8  # cells around the first click, whose edge sets the scale of contrast


class LiveWire:
    """Paths from one point of an (H, W) or (H, W, C) image, all in pixels.

    `detail` is the size of what the user can see, in pixels; finer edges are ignored.
    """

    def __init__(self, pixels: NDArray[Any], start: Floats, detail: float = 1.0) -> None:
        self._pixels, self._last = pixels, np.subtract(pixels.shape[:2], 1)
        self._cell = max(round(detail), 1)
        self._windows: dict[int, _Window] = {}
        self.start: Floats = start.clip(0, self._last)

    def to(self, goal: Floats, exactly: bool = False) -> Floats:
        """The (N, 2) path to the edge at `goal`, or `exactly` there. It begins at `start`."""
        goal, cell = goal.clip(0, self._last), self._cell
        while np.abs(goal - self.start).max() > USED * RADIUS * cell:
            cell *= 2
        if cell not in self._windows:
            self._windows[cell] = _Window(self._pixels, self.start, cell)
        path = self._windows[cell].path(goal, 0 if exactly else SNAP * self._cell // cell)
        path = np.vstack([self.start, path[1:-1], goal if exactly else path[-1]])
        return np.asarray(path.clip(0, self._last))


def on_edge(pixels: NDArray[Any], click: Floats, detail: float = 1.0) -> Floats:
    """The place on an edge that a click was meant for."""
    cell = max(round(detail), 1)
    corner, gradient = _gradient_around(pixels, click, cell, NEARBY)
    cells = np.argwhere(np.ones(gradient.shape[:2], dtype=bool))
    away = np.hypot(*(cells - (click - corner) / cell).T)
    worth = np.hypot(*gradient.reshape(-1, 2).T) * np.exp(-0.5 * (away / SNAP) ** 2) * (away < 3)
    return corner + cell * cells[worth.argmax()] if worth.max() > 1e-9 else click


class _Window:
    """The cheapest paths from one point to every cell around it, along edges of either hand."""

    def __init__(self, pixels: NDArray[Any], start: Floats, cell: int) -> None:
        self._corner, gradient = _gradient_around(pixels, start, cell, RADIUS)
        self._cell, self._shape = cell, gradient.shape[:2]
        source = self._cell_at(start)
        steepness = np.hypot(gradient[..., 0], gradient[..., 1])
        nearby = np.percentile(steepness[_around(source, NEARBY)], 85)
        scale = max(nearby, np.percentile(steepness, 90), 1e-6)
        self._gradient, self._steepness = gradient / scale, steepness / scale

        nodes = np.arange(steepness.size, dtype=np.int32).reshape(self._shape)
        padded, (height, width) = np.pad(nodes, 1, mode="edge"), self._shape
        # A step off the window ends on its rim instead, which does no harm.
        heads = np.stack(
            [padded[a : a + height, b : b + width].ravel() for a, b in NEIGHBOUR_STEPS + 1], 1
        )
        across = self._gradient.reshape(-1, 2) @ STEP_NORMALS.T
        contrast = (across + across[heads, np.arange(len(NEIGHBOUR_STEPS))]) / 2
        rows = np.arange(0, heads.size + 1, len(NEIGHBOUR_STEPS), dtype=np.int32)
        self._trees = []
        for hand in (1, -1):
            weights = STEP_LENGTHS * step_cost(edge_strength(contrast, hand))
            graph = sparse.csr_array((weights.ravel(), heads.ravel(), rows), (nodes.size,) * 2)
            self._trees.append(
                csgraph.dijkstra(graph, indices=nodes[source], return_predecessors=True)
            )
        self._nodes = nodes

    def path(self, goal: Floats, snap: int) -> Floats:
        around = _around(self._cell_at(goal), snap)
        ends = self._nodes[around].ravel()
        misses = self._cells(ends) - (goal - self._corner) / self._cell
        # Stopping short must not pay, and leaving an edge for the cursor must not either.
        pull = (CLICK_MISS_COST + step_cost(self._steepness[around].ravel())) * np.hypot(*misses.T)
        costs, parents = min(self._trees, key=lambda tree: (tree[0][ends] + pull).min())
        nodes = [ends[(costs[ends] + pull).argmin()]]
        while parents[nodes[-1]] >= 0:
            nodes.append(parents[nodes[-1]])
        path = self._cells(np.array(nodes[::-1]))
        if len(path) > 3:
            path = smooth_polyline(
                move_to_gradient_maxima(smooth_polyline(path, 2.0, False), self._gradient, False),
                1.5,
                False,
            )
        return self._corner + self._cell * path

    def _cell_at(self, point: Floats) -> tuple[int, ...]:
        at = np.rint((point - self._corner) / self._cell).clip(0, np.subtract(self._shape, 1))
        return tuple(at.astype(int))

    def _cells(self, nodes: NDArray[Any]) -> Floats:
        return np.column_stack(np.divmod(nodes, self._shape[1])).astype(np.float64)


def _around(cell: tuple[int, ...], radius: int) -> tuple[slice, ...]:
    return tuple(slice(max(at - radius, 0), at + radius + 1) for at in cell)


def _gradient_around(
    pixels: NDArray[Any], centre: Floats, cell: int, radius: int
) -> tuple[Floats, Floats]:
    """The middle of the first cell of a window, in pixels, and the gradient in all its cells."""
    middle = np.rint(centre).clip(0, np.subtract(pixels.shape[:2], 1)).astype(int)
    low, high = (middle - radius * cell).clip(0), middle + (radius + 1) * cell
    every = max(cell // 4, 1)  # 16 pixels of a cell are enough to average its noise away
    grey = as_grey(pixels[low[0] : high[0] : every, low[1] : high[1] : every])
    for axis in (0, 1):
        starts = np.arange(0, (grey.shape[axis] - 1) * every + 1, cell) // every
        counts = np.diff(starts, append=grey.shape[axis])
        grey = np.add.reduceat(grey, starts, axis) / np.expand_dims(counts, 1 - axis)
    return low + (cell - every) / 2, gaussian_gradient((grey - grey.min()) / (np.ptp(grey) or 1))


_TO_BORDER = 5  # pixels of the screen, within which a click is on the border


class Stroke:
    """Legs along a slice's edges, or straight ones where there are no `images`.

    Points are in the outlines' coordinates, in which `dot` is the size of a pixel of the screen.
    A click goes to the edge beside it, unless it is meant `exactly`.
    """

    def __init__(
        self,
        images: SliceImages | None,
        index: SliceIndex,
        start: Floats,
        dot: float,
        exactly: bool,
    ) -> None:
        self._images, self._index = images, index
        self.start = start
        self.legs: list[Floats] = []
        self._wire: LiveWire | None = None
        if images is not None:
            self._pixels = images.read(index)
            self._detail = dot * float(np.sqrt(abs(np.linalg.det(images.matrix[:2, :2]))))
            pixel, is_cut = self._on_image(images.to_pixels(start))
            if not exactly:
                found = on_edge(self._pixels, pixel, self._detail)
                self.start = images.from_pixels(np.where(is_cut, pixel, found))

    @property
    def end(self) -> Floats:
        return np.asarray(self.legs[-1][-1]) if self.legs else self.start

    @property
    def points(self) -> Floats:
        return np.vstack([self.start, *(leg[1:] for leg in self.legs)])

    @property
    def clicks(self) -> Floats:
        return np.vstack([self.start, *(leg[-1] for leg in self.legs)])

    @property
    def ends_on_border(self) -> bool:
        return bool(self._on_border()[-1])

    @property
    def crosses_the_image(self) -> bool:
        """Whether it came in at the border, and has reached it again."""
        on_border = self._on_border()
        return bool(on_border[0] and on_border[-1] and not on_border.all())

    def leg(self, goal: Floats, straight: bool, exactly: bool) -> Floats:
        """The path from the last click to another."""
        if (images := self._images) is None:
            return np.array([self.end, goal])
        pixel, is_cut = self._on_image(images.to_pixels(goal))
        if straight:
            return np.array([self.end, goal if exactly else images.from_pixels(pixel)])
        if self._wire is None:
            self._wire = LiveWire(self._pixels, images.to_pixels(self.end), self._detail)
        path = self._wire.to(images.to_pixels(goal) if exactly else pixel, exactly)
        path[-1] = np.where(is_cut, pixel, path[-1])
        path = images.from_pixels(path)
        return np.vstack([self.end, path[1:-1], goal if exactly else path[-1]])

    def extend(self, goal: Floats, straight: bool, exactly: bool) -> None:
        self.legs.append(self.leg(goal, straight, exactly))
        self._wire = None

    def shorten(self) -> bool:
        """Take back the last leg, if there is one."""
        had_one, self.legs, self._wire = bool(self.legs), self.legs[:-1], None
        return had_one

    def _on_image(self, pixel: Floats) -> tuple[Floats, Floats]:
        """A pixel, put on the border if it is near or beyond it, and along which axes it was."""
        last, near = np.subtract(self._pixels.shape[:2], 1), _TO_BORDER * self._detail
        placed = np.where(pixel < near, 0, np.where(pixel > last - near, last, pixel))
        return placed, (placed == 0) | (placed == last)

    def _on_border(self) -> Floats:
        if self._images is None:
            return np.zeros(1)
        return self._images.on_border(self.clicks, self._index).astype(np.float64)
