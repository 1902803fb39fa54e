"""Snapping a rough line to an image's edges, by a least-cost path through a band around it.

The band is a chain of corridors, one between each two anchors of the line. Dijkstra's search runs
through them in turn, so that the path keeps the line's order even where the band overlaps itself.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ...core.arrays import Floats, Indices
from ...core.data.contour import Contour, ContourLike, as_contour, describe_shape
from ...core.errors import ContourError
from ...images.axes import as_single_image
from ..polylines import arc_lengths, remove_repeated_points, resample_by_spacing, smooth_polyline
from .edge_costs import (
    CLICK_MISS_COST,
    EDGE_SIGMA,
    NEIGHBOUR_STEPS,
    STEP_LENGTHS,
    STEP_NORMALS,
    edge_strength,
    gaussian_gradient,
    move_to_gradient_maxima,
    step_cost,
)
from .segmentation import as_grey

# The extra cost of steps at the band's edge, which settles ties in favour of the drawn line.
DRIFT_PENALTY = 0.05
FREEHAND_SPACING = 4  # vertices closer than this many pixels were dragged, not clicked


@dataclass(frozen=True)
class _Corridor:
    """The band of pixels between two anchors, and the steps between its pixels."""

    pixels: Indices  # (P, 2)
    keys: Indices  # (P,) sorted flat indices into the image
    steepness: Floats  # (P,) about 1 on this band's strong edges
    goal: Floats  # the anchor at its end
    tails: Indices  # (S,) the pixel at which each step starts
    heads: Indices  # (S,) and the pixel at which it ends
    lengths: Floats  # (S,) with the penalty for drift
    contrast: Floats  # (S,) across each step, signed; on the scale of `steepness`


def snap_to_edges(image: Any, contour: ContourLike, distance: float = 20.0) -> Contour:
    """Turn a few rough clicks around an object into an outline that follows its edge.

    Parameters
    ----------
    image : (H, W) or (H, W, 3 or 4) array-like
        A grey or colour image. The object may be lighter or darker than its background.
    contour : Contour or (N, 2) array-like
        A path or polygon near the edge, in pixels, or in units if it has a `pixel_size`.
        Clicks serve best at tips and in notches.
    distance : float
        How far, in pixels, the outline may lie from `contour`.

    Returns
    -------
    snapped : Contour
        Like `contour`, with a sub-pixel vertex about every pixel. Where there is no edge, it
        runs from click to click.

    Examples
    --------
    >>> import numpy as np
    >>> disc = np.hypot(*(np.indices((80, 80)) - 40)) < 25
    >>> clicks = Contour([(13, 40), (40, 63), (67, 41), (39, 16)], closed=True)
    >>> round(np.hypot(*(snap_to_edges(disc, clicks).points - 40).T).mean())
    25
    """
    contour = as_contour(contour)
    subject = describe_shape(contour, "the contour")
    if not 1 <= distance < np.inf:
        raise ContourError(f"distance must be a finite number of pixels, 1 or more, not {distance}")
    pixels = as_single_image(image, "the image")
    pixel_size = np.array(contour.pixel_size or (1, 1))
    given = contour.points / pixel_size
    line = given.clip(0, np.array(pixels.shape[:2]) - 1)
    if len(line) and (np.hypot(*(line - given).T) > distance).all():
        raise ContourError(f"{subject} lies outside the image, whose shape is {pixels.shape[:2]}")
    line = remove_repeated_points(line, contour.closed)
    needed = 3 if contour.closed else 2
    if len(line) < needed:
        raise ContourError(f"{subject} has too few points: {len(line)}, where {needed} are needed")

    margin = distance + 5 * EDGE_SIGMA
    low = (line.min(axis=0) - margin).clip(0).astype(int)
    high = np.minimum(line.max(axis=0) + margin + 1, pixels.shape[:2]).astype(int)
    grey = as_grey(pixels[low[0] : high[0], low[1] : high[1]])
    snapped = _snap_line(grey, line - low, contour.closed, distance)
    if snapped is None:
        raise ContourError(f"{subject} is too small to snap: it spans under 3 pixels")
    return replace(contour, points=(snapped + low) * pixel_size)


def _snap_line(grey: Floats, line: Floats, closed: bool, distance: float) -> Floats | None:
    """The line along the edges, in the pixels of `grey`; None if it shrinks to a point."""
    grey = (grey - grey.min()) / (np.ptp(grey) or 1)
    gradient = gaussian_gradient(grey)
    if closed:
        line = np.concatenate([line, line[:1]])
    corridors = [
        _build_corridor(line[a : b + 1], gradient, distance)
        for a, b in pairwise(_find_anchors(line, distance))
    ]
    routes = [_find_route(corridors, line[0], closed, polarity) for polarity in (1, -1)]
    _, pixels = min(routes, key=lambda route: route[0])
    path = remove_repeated_points(pixels.astype(float), closed)
    if len(path) < 3:
        return None
    path = move_to_gradient_maxima(smooth_polyline(path, 2.0, closed), gradient, closed)
    path = smooth_polyline(path, 1.5, closed).clip(0, np.array(grey.shape) - 1)

    # Smoothing may have left the band, so pull such vertices back towards the line.
    guide = KDTree(resample_by_spacing(line, 0.5, closed=False))
    away, nearest = guide.query(path)
    foot = guide.data[nearest]
    return np.asarray(foot + (path - foot) * (distance / np.maximum(away, distance))[:, None])


def _find_anchors(line: Floats, distance: float) -> list[int]:
    """The vertices that pull on the path: every click, but only some of a dragged line."""
    arc = arc_lengths(line)
    spacing = max(min(distance, arc[-1] / 8), FREEHAND_SPACING)
    chosen = [0]
    for index in range(1, len(line) - 1):
        clicked = np.diff(arc[index - 1 : index + 2]).max() > FREEHAND_SPACING
        if clicked or arc[index] - arc[chosen[-1]] >= spacing:
            chosen.append(index)
    return [*chosen, len(line) - 1]


def _build_corridor(line: Floats, gradient: Floats, distance: float) -> _Corridor:
    """The graph of the 8-connected pixels within `distance` of a piece of the line."""
    shape = gradient.shape[:2]
    drawn = np.rint(resample_by_spacing(line, 0.5, closed=False)).astype(np.intp)
    low = (drawn.min(axis=0) - distance).clip(0).astype(np.intp)
    high = np.minimum(drawn.max(axis=0) + distance + 1, shape).astype(np.intp)
    off_line = np.ones(high - low, dtype=bool)
    off_line[tuple((drawn - low).T)] = False
    away = ndimage.distance_transform_edt(off_line) / distance
    local = np.argwhere(away <= 1)
    node = np.full(high - low + 2, -1, dtype=np.int32)  # with a margin that no step may enter
    node[tuple(local.T + 1)] = np.arange(len(local))

    reached = node[tuple(np.moveaxis(local[:, None] + 1 + NEIGHBOUR_STEPS, -1, 0))]
    tails, step = np.nonzero(reached >= 0)
    heads = reached[tails, step].astype(np.intp)
    pixels = local + low
    slopes = gradient[tuple(pixels.T)]
    # An edge that runs the band's length fills about 1 / distance of it, so scale by that quantile.
    slopes /= max(np.percentile(np.hypot(*slopes.T), 100 * (1 - min(1 / distance, 0.5))), 1e-6)
    contrast = ((slopes[tails] + slopes[heads]) / 2 * STEP_NORMALS[step]).sum(axis=1)
    lengths = STEP_LENGTHS[step] * (1 + DRIFT_PENALTY * away[away <= 1][heads])
    keys = np.asarray(np.ravel_multi_index(tuple(pixels.T), shape))
    return _Corridor(pixels, keys, np.hypot(*slopes.T), line[-1], tails, heads, lengths, contrast)


def _find_route(
    corridors: list[_Corridor], start: Floats, closed: bool, polarity: int
) -> tuple[float, Indices]:
    """The cost and pixels of the cheapest path through the corridors, for one polarity."""

    def search_open(corridors: list[_Corridor], start: Floats) -> tuple[float, list[Indices]]:
        entry = _anchor_costs(corridors[0], start, arms=1)
        exit_costs = _anchor_costs(corridors[-1], corridors[-1].goal, arms=1)
        return _search_corridors(corridors, entry, exit_costs, polarity)

    if closed:
        # A loop must end where it starts. Find that pixel by a search across the first anchor.
        _, (_, after_anchor) = search_open([corridors[-1], corridors[0]], corridors[-2].goal)
        seam = after_anchor[0]
        entry = np.where((corridors[0].pixels == seam).all(axis=1), 0, np.inf)
        exit_costs = np.where((corridors[-1].pixels == seam).all(axis=1), 0, np.inf)
        entry += _anchor_costs(corridors[0], start, arms=2)
        cost, pieces = _search_corridors(corridors, entry, exit_costs, polarity)
    else:
        cost, pieces = search_open(corridors, start)
    return cost, np.concatenate(pieces)


def _anchor_costs(corridor: _Corridor, anchor: Floats, arms: int) -> Floats:
    """The cost of passing through each pixel instead of an anchor, where `arms` paths meet.

    It is a little more than that of walking to the anchor over pixels like this one. So the path
    follows an edge or crosses a blank area to reach an anchor, but never leaves an edge for it.
    """
    rate = CLICK_MISS_COST + arms * step_cost(corridor.steepness)
    return np.asarray(rate * np.hypot(*(corridor.pixels - anchor).T))


def _search_corridors(
    corridors: list[_Corridor], entry: Floats, exit_costs: Floats, polarity: int
) -> tuple[float, list[Indices]]:
    """Dijkstra's search through the corridors in turn, given the costs of entry and exit."""
    costs, parents = _run_dijkstra(corridors[0], entry, polarity)
    trees = [parents]
    for before, corridor in pairwise(corridors):
        _, old, new = np.intersect1d(
            before.keys, corridor.keys, assume_unique=True, return_indices=True
        )
        entry = np.full(len(corridor.keys), np.inf)
        entry[new] = (costs + _anchor_costs(before, before.goal, arms=2))[old]
        costs, parents = _run_dijkstra(corridor, entry, polarity)
        trees.append(parents)

    # Backtrack from the cheapest exit, through each corridor's tree of shortest paths.
    costs = costs + exit_costs
    key = corridors[-1].keys[costs.argmin()]
    pieces = []
    for corridor, parents in zip(corridors[::-1], trees[::-1], strict=True):
        nodes = [np.searchsorted(corridor.keys, key)]
        while parents[nodes[-1]] != len(corridor.keys):
            nodes.append(parents[nodes[-1]])
        key = corridor.keys[nodes[-1]]
        pieces.append(corridor.pixels[nodes[::-1]])
    return float(costs.min()), pieces[::-1]


def _run_dijkstra(corridor: _Corridor, entry: Floats, polarity: int) -> tuple[Floats, Indices]:
    """The least cost of reaching each pixel, and its parent. Node P is a virtual source."""
    weights = corridor.lengths * step_cost(edge_strength(corridor.contrast, polarity))
    source = len(corridor.keys)
    entrances = np.flatnonzero(np.isfinite(entry))
    tails = np.append(corridor.tails, np.full(len(entrances), source)).astype(np.int32)
    heads = np.append(corridor.heads, entrances).astype(np.int32)
    weights = np.append(weights, entry[entrances] + 1)  # a weight of 0 could be taken for no edge
    graph = sparse.csr_array((weights, (tails, heads)), shape=(source + 1, source + 1))
    costs, parents = csgraph.dijkstra(graph, indices=source, return_predecessors=True)
    return costs[:source] - 1, parents
