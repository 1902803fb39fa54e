"""Drawing with a live wire: the cheapest path along an image's edges, from a click to the cursor.

Dijkstra's algorithm finds all the paths from the click at once, so following the cursor only reads
one off. They are found in a small window of cells. When the cursor leaves that, another window is
made whose cells are twice as large. So the work is the same on an image of any size.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ...core.arrays import Floats, Indices, Mask
from ...images.stack import SliceIndex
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

_WINDOW_RADIUS = 72  # cells
_USED_SHARE = 0.8  # of that radius; the rest is room for detours
_SNAP_RADIUS = 2  # cells around a click, in which it finds the edge
_CONTRAST_RADIUS = 8  # cells around the first click, whose edge sets the scale of contrast
_BORDER_SNAP = 5  # pixels of the screen, within which a click is on the image's border


class Stroke:
    """A line that is being drawn, with a segment from each click to the next.

    Segments follow the slice's edges, or are straight where there are no `images`. Points are in
    the outlines' coordinates, in which `screen_pixel` is the size of a pixel of the screen. A click
    snaps to the edge beside it, unless it is meant `exactly`.
    """

    def __init__(
        self,
        images: SliceImages | None,
        index: SliceIndex,
        start: Floats,
        screen_pixel: float,
        exactly: bool,
    ) -> None:
        self._images = images
        self._index = index
        self._wire: LiveWire | None = None  # from the last click
        self.start = start
        self.segments: list[Floats] = []
        if images is None:
            return
        self._pixels = images.read(index)
        self._detail = screen_pixel * float(np.sqrt(abs(np.linalg.det(images.matrix[:2, :2]))))
        if not exactly:
            pixel, is_at_border = self._snap_to_border(images.to_pixels(start))
            on_edge = _snap_to_edge(self._pixels, pixel, self._detail)
            self.start = images.from_pixels(np.where(is_at_border, pixel, on_edge))

    @property
    def end(self) -> Floats:
        return np.asarray(self.segments[-1][-1]) if self.segments else self.start

    @property
    def points(self) -> Floats:
        return np.vstack([self.start, *(segment[1:] for segment in self.segments)])

    @property
    def clicks(self) -> Floats:
        return np.vstack([self.start, *(segment[-1] for segment in self.segments)])

    @property
    def ends_on_border(self) -> bool:
        return bool(self._clicks_on_border()[-1])

    @property
    def crosses_the_image(self) -> bool:
        """Whether it came in at the border, left it, and has reached it again."""
        is_on_border = self._clicks_on_border()
        return bool(is_on_border[0] and is_on_border[-1] and not is_on_border.all())

    def find_segment(self, goal: Floats, straight: bool, exactly: bool) -> Floats:
        """The path from the last click to another point."""
        images = self._images
        if images is None:
            return np.array([self.end, goal])
        pixel, is_at_border = self._snap_to_border(images.to_pixels(goal))
        if straight:
            return np.array([self.end, goal if exactly else images.from_pixels(pixel)])
        if self._wire is None:
            self._wire = LiveWire(self._pixels, images.to_pixels(self.end), self._detail)
        path = self._wire.find_path(images.to_pixels(goal) if exactly else pixel, exactly)
        path[-1] = np.where(is_at_border, pixel, path[-1])
        path = images.from_pixels(path)
        return np.vstack([self.end, path[1:-1], goal if exactly else path[-1]])

    def add_segment(self, goal: Floats, straight: bool, exactly: bool) -> None:
        self.segments.append(self.find_segment(goal, straight, exactly))
        self._wire = None

    def remove_last_segment(self) -> None:
        self.segments.pop()
        self._wire = None

    def _snap_to_border(self, pixel: Floats) -> tuple[Floats, Mask]:
        """Put a pixel on the border if it is near or beyond it, and say along which axes it is."""
        last = np.subtract(self._pixels.shape[:2], 1)
        near = _BORDER_SNAP * self._detail
        snapped = np.select([pixel < near, pixel > last - near], [0, last], pixel)
        return snapped, (snapped == 0) | (snapped == last)

    def _clicks_on_border(self) -> Mask:
        if self._images is None:
            return np.zeros(len(self.clicks), bool)
        return self._images.is_on_border(self.clicks, self._index)


class LiveWire:
    """Paths from one point of an (H, W) or (H, W, C) image, all in pixels.

    `detail` is the smallest size that the user can see, in pixels. Finer edges are ignored.
    """

    def __init__(self, pixels: NDArray[Any], start: Floats, detail: float = 1.0) -> None:
        self._pixels = pixels
        self._last_pixel = np.subtract(pixels.shape[:2], 1)
        self._finest_cell = max(round(detail), 1)
        self._windows: dict[int, _Window] = {}  # by the size of their cells
        self._start: Floats = start.clip(0, self._last_pixel)

    def find_path(self, goal: Floats, exactly: bool = False) -> Floats:
        """The (N, 2) path from the start to the edge near `goal`, or to `exactly` there."""
        goal = goal.clip(0, self._last_pixel)
        cell = self._finest_cell
        while np.abs(goal - self._start).max() > _USED_SHARE * _WINDOW_RADIUS * cell:
            cell *= 2
        if cell not in self._windows:
            self._windows[cell] = _Window(self._pixels, self._start, cell)
        snap_radius = 0 if exactly else _SNAP_RADIUS * self._finest_cell // cell
        path = self._windows[cell].find_path(goal, snap_radius)
        path = np.vstack([self._start, path[1:-1], goal if exactly else path[-1]])
        return np.asarray(path.clip(0, self._last_pixel))


class _PathTree(NamedTuple):
    """The cheapest paths from one cell to all the others."""

    costs: Floats
    parents: Indices  # negative at the root


class _Window:
    """The cheapest paths from one point to every cell around it.

    There are two trees of paths: for edges that are bright on the left, and on the right.
    """

    def __init__(self, pixels: NDArray[Any], start: Floats, cell: int) -> None:
        self._corner, gradient = _compute_gradient_around(pixels, start, cell, _WINDOW_RADIUS)
        self._cell = cell
        self._shape = height, width = gradient.shape[:2]
        source = self._cell_at(start)

        # Gradients are measured against the edge at the click, or the window's if that is stronger.
        magnitudes = np.hypot(gradient[..., 0], gradient[..., 1])
        at_click = np.percentile(magnitudes[_square_around(source, _CONTRAST_RADIUS)], 85)
        scale = max(at_click, np.percentile(magnitudes, 90), 1e-6)
        self._gradient = gradient / scale
        self._magnitudes = magnitudes / scale

        # A graph with an edge from each cell to each neighbour. A step off the window ends on its
        # rim instead, which does no harm.
        self._nodes = np.arange(height * width, dtype=np.int32).reshape(height, width)
        padded = np.pad(self._nodes, 1, mode="edge")
        neighbours = np.column_stack(
            [padded[i : i + height, j : j + width].ravel() for i, j in NEIGHBOUR_STEPS + 1]
        )
        row_starts = np.arange(0, neighbours.size + 1, len(NEIGHBOUR_STEPS), dtype=np.int32)
        # A step's contrast is the gradient across it, averaged over its two ends.
        across = self._gradient.reshape(-1, 2) @ STEP_NORMALS.T
        contrast = (across + across[neighbours, np.arange(len(NEIGHBOUR_STEPS))]) / 2
        self._trees = []
        for polarity in (1, -1):
            costs = STEP_LENGTHS * step_cost(edge_strength(contrast, polarity))
            graph = sparse.csr_array(
                (costs.ravel(), neighbours.ravel(), row_starts), (self._nodes.size,) * 2
            )
            tree = csgraph.dijkstra(graph, indices=self._nodes[source], return_predecessors=True)
            self._trees.append(_PathTree(*tree))

    def find_path(self, goal: Floats, snap_radius: int) -> Floats:
        """The cheapest path, in pixels, to any cell within `snap_radius` cells of the goal."""
        square = _square_around(self._cell_at(goal), snap_radius)
        ends = self._nodes[square].ravel()
        misses = np.hypot(*(self._to_cells(ends) - (goal - self._corner) / self._cell).T)
        # Stopping short of the goal must not pay, and leaving an edge for it must not pay either.
        penalties = (CLICK_MISS_COST + step_cost(self._magnitudes[square].ravel())) * misses
        tree = min(self._trees, key=lambda tree: (tree.costs[ends] + penalties).min())
        nodes = [ends[(tree.costs[ends] + penalties).argmin()]]
        while tree.parents[nodes[-1]] >= 0:
            nodes.append(tree.parents[nodes[-1]])

        path = self._to_cells(np.array(nodes[::-1]))
        if len(path) > 3:  # remove the staircase of the cells, and find the edge between them
            path = smooth_polyline(path, 2.0, closed=False)
            path = move_to_gradient_maxima(path, self._gradient, False)
            path = smooth_polyline(path, 1.5, closed=False)
        return self._corner + self._cell * path

    def _cell_at(self, pixel: Floats) -> tuple[int, ...]:
        cell = np.rint((pixel - self._corner) / self._cell).clip(0, np.subtract(self._shape, 1))
        return tuple(cell.astype(int))

    def _to_cells(self, nodes: NDArray[Any]) -> Floats:
        """The (N, 2) rows and columns of the graph's nodes."""
        return np.column_stack(np.divmod(nodes, self._shape[1])).astype(np.float64)


def _snap_to_edge(pixels: NDArray[Any], click: Floats, detail: float) -> Floats:
    """The cell near a click whose gradient is steepest, with a Gaussian weight of its distance."""
    cell = max(round(detail), 1)
    corner, gradient = _compute_gradient_around(pixels, click, cell, _CONTRAST_RADIUS)
    cells = np.argwhere(np.ones(gradient.shape[:2], dtype=bool))
    distances = np.hypot(*(cells - (click - corner) / cell).T)
    scores = np.hypot(*gradient.reshape(-1, 2).T) * np.exp(-0.5 * (distances / _SNAP_RADIUS) ** 2)
    scores[distances >= _SNAP_RADIUS + 1] = 0
    return corner + cell * cells[scores.argmax()] if scores.max() > 1e-9 else click


def _square_around(cell: tuple[int, ...], radius: int) -> tuple[slice, ...]:
    return tuple(slice(max(centre - radius, 0), centre + radius + 1) for centre in cell)


def _compute_gradient_around(
    pixels: NDArray[Any], centre: Floats, cell: int, radius: int
) -> tuple[Floats, Floats]:
    """The centre of a window's first cell, in pixels, and the (h, w, 2) gradient in its cells."""
    middle = np.rint(centre).clip(0, np.subtract(pixels.shape[:2], 1)).astype(int)
    low, high = (middle - radius * cell).clip(0), middle + (radius + 1) * cell
    stride = max(cell // 4, 1)  # 16 pixels of a cell are enough to average its noise away
    grey = as_grey(pixels[low[0] : high[0] : stride, low[1] : high[1] : stride])
    for axis in (0, 1):  # average the pixels that were read of each cell
        starts = np.arange(0, (grey.shape[axis] - 1) * stride + 1, cell) // stride
        counts = np.diff(starts, append=grey.shape[axis])
        grey = np.add.reduceat(grey, starts, axis) / np.expand_dims(counts, 1 - axis)
    normalized = (grey - grey.min()) / (np.ptp(grey) or 1)
    return low + (cell - stride) / 2, gaussian_gradient(normalized)
