"""Putting loose points in order along the outline that they sample.

Along a well sampled curve, the shortest tour through the points is the curve itself. Points that
are so dense that they form a band would make the tour meander, so they are ordered by their
projections on the band's centre line.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ...core.arrays import Complexes, Floats, Indices, Mask, to_complex, to_points
from ...core.data.contour import Contour, as_usable_contour
from ...core.notices import Notice, warn
from ...core.text import pluralize
from ..polylines import arc_lengths, resample_by_spacing
from .tours import find_short_tour

MAX_TOUR_POINTS = 30_000  # more points than this are treated as a band, however thin, to save time
LINE_ASPECT_RATIO = 0.3  # a patch whose width is under this share of its length looks like a line
MIN_PATCH_SIZE = 6
BAND_PATCH_SIZE = 19  # points are a band if it takes this many to look like a line

GRID_STEPS = 2**26  # across the points' extent
# A point is isolated if its third nearest neighbour is this many times as far as the median,
ISOLATION_FACTOR = 6
MIN_ISOLATION = 0.015  # and further than this share of the extent
GENTLE_TURN = np.radians(35)
N_GAPS = 24  # how many of the longest edges an isolated point may belong in


def order_points(points: ArrayLike, closed: bool = False) -> Contour:
    """Put unordered points in sequence along the one outline that they sample.

    The order is that of a shortest path or round trip through the points, found by local search.
    Points that form a thick, noisy band are ordered along its centre line.

    Parameters
    ----------
    points : (N, 2) array-like
        Points as (row, column), in any order. The outline should not cross itself.
    closed : bool
        Whether the outline is a loop.

    Returns
    -------
    contour : Contour
        Every distinct point once, unmoved, except for isolated points far off the outline, which
        a `ContourWarning` counts. It runs clockwise on the screen, and if closed starts at its
        top. The order does not depend on the order, units or origin of `points`.

    Examples
    --------
    >>> order_points([(0, 0), (2, 2), (0, 2), (2, 0)], closed=True).points.tolist()
    [[0.0, 0.0], [0.0, 2.0], [2.0, 2.0], [2.0, 0.0]]
    """
    distinct = np.unique(to_complex(as_usable_contour(points, "the point set").points))
    contour = Contour(sort_along_outline(to_points(distinct), closed), closed)
    if strays := len(distinct) - len(contour):
        message = (
            f"{strays:,} of {len(distinct):,} points {pluralize(strays, 'was', 'were')} left out "
            "for lying far off the outline"
        )
        warn(Notice("stray-points", message), stacklevel=2)
    return contour


def sort_along_outline(points: Floats, closed: bool) -> Floats:
    """Distinct points in sequence, without the outliers."""
    # Rounding makes ties, of which a pixel grid is full, fall the same way in any units.
    scaled = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    rounded = np.rint(scaled * GRID_STEPS) / GRID_STEPS
    # Points that round to the same site stay together, in the site's place.
    distinct, site_of = np.unique(to_complex(rounded), return_inverse=True)
    sites = to_points(distinct)
    order = _orient_clockwise(sites, _order_without_outliers(sites, closed), closed)
    rank = np.full(len(sites), -1)
    rank[order] = np.arange(len(order))
    kept = np.flatnonzero(rank[site_of] >= 0)
    return points[kept[np.argsort(rank[site_of[kept]], kind="stable")]]


def _order_without_outliers(points: Floats, closed: bool) -> Indices:
    """An isolated point is an outlier, unless it is on a sparse, smooth stretch or fills a gap."""

    def sort_subset(chosen: Mask) -> Indices:
        subset = points[chosen]
        centres = _find_band_centres(subset)
        if centres is None:
            return np.flatnonzero(chosen)[find_short_tour(subset, closed)]
        line = centres[find_short_tour(centres, closed)]
        return np.flatnonzero(chosen)[_order_by_projection(line, subset, closed)]

    order = sort_subset(np.ones(len(points), dtype=bool))
    isolated = _find_isolated(points)
    nodes = to_complex(points)
    if not isolated.any():
        return order
    if np.median(_turning_angles(nodes[order], closed)[isolated[order]]) < GENTLE_TURN:
        return order
    kept = ~isolated
    order = sort_subset(kept)
    kept[isolated] = _lie_in_gaps(nodes[isolated], nodes[order], closed)
    return sort_subset(kept) if kept.sum() > len(order) else order


def _find_isolated(points: Floats) -> Mask:
    """Which points are far from their neighbours."""

    def third_neighbour_distances(others: Floats) -> Floats:
        return np.asarray(KDTree(others).query(points, [4])[0][:, 0])  # the first is itself

    distances = third_neighbour_distances(points)
    limit = max(ISOLATION_FACTOR * float(np.median(distances)), MIN_ISOLATION)
    isolated = distances > limit
    if isolated.any():  # a point may have only isolated ones as its neighbours
        isolated |= third_neighbour_distances(points[~isolated]) > limit
    return isolated


def _turning_angles(line: Complexes, closed: bool) -> Floats:
    """The change of heading at each vertex. An open end takes its neighbour's."""
    steps = np.diff(np.r_[line[-1], line, line[0]] if closed else line)
    turns = np.abs(np.angle(steps[1:] / steps[:-1]))
    return np.asarray(turns if closed else np.pad(turns, 1, mode="edge"))


def _lie_in_gaps(candidates: Complexes, line: Complexes, closed: bool) -> Mask:
    """Which points a long edge of the line could visit at under three times its length."""
    starts, stops = (line, np.roll(line, -1)) if closed else (line[:-1], line[1:])
    gaps = np.argsort(np.abs(stops - starts), kind="stable")[-N_GAPS:]
    starts, stops = starts[gaps, None], stops[gaps, None]
    detours = np.abs(candidates - starts) + np.abs(candidates - stops)
    return np.asarray((detours < 3 * np.abs(stops - starts)).any(axis=0))


def _orient_clockwise(points: Floats, order: Indices, closed: bool) -> Indices:
    """The same sequence, clockwise on the screen (if straight, downwards), a loop from its top."""
    ring = to_complex(points[order])
    # The shoelace formula, in complex numbers and without its factor of a half.
    signed_area = np.vdot(np.roll(ring, -1), ring).imag
    if signed_area < -1e-7 or (abs(signed_area) <= 1e-7 and order[0] > order[-1]):
        order = order[::-1]
    return np.roll(order, -order.argmin()) if closed else order


def _find_band_centres(points: Floats) -> Floats | None:
    """Fewer points, in no order, along the middle of a band; None if the points form none."""
    tree = KDTree(points)
    radius = _band_radius(tree)
    if radius is None:
        return None
    centres = points[_poisson_disc_subset(tree, radius)]
    for _ in range(2):  # mean shift draws the seeds on the band's fringe to its middle
        centres = np.array(
            [points[tree.query_ball_point(centre, 1.5 * radius)].mean(axis=0) for centre in centres]
        )
    centres = centres[_poisson_disc_subset(KDTree(centres), 0.6 * radius)]
    return centres if len(centres) > 3 else None


def _order_by_projection(line: Floats, points: Floats, closed: bool) -> Indices:
    """The order of the points' projections on a line."""
    line = resample_by_spacing(line, arc_lengths(line)[-1] / (4 * len(line)), closed)
    nearest = KDTree(line).query(points)[1]
    along_tangent = ((points - line[nearest]) * np.gradient(line, axis=0)[nearest]).sum(axis=1)
    return np.lexsort((along_tangent, nearest))


def _band_radius(tree: KDTree) -> float | None:
    """Half the radius of the smallest patch that typically looks like a line.

    A patch is a point's nearest neighbours. The result is None if the points form no band.
    """
    probes = tree.data[:: max(tree.n // 200, 1)]
    too_many = tree.n > MAX_TOUR_POINTS
    smallest = max(MIN_PATCH_SIZE, 4 * tree.n // MAX_TOUR_POINTS)

    def radius(size: int) -> float:
        return float(np.median(tree.query(probes, [size])[0])) / 2

    size = smallest
    while size <= min(tree.n / 20, MAX_TOUR_POINTS):
        patches = tree.data[tree.query(probes, size)[1]]
        patches -= patches.mean(axis=1, keepdims=True)
        # Local PCA: the eigenvalues are the variances across each patch and along it.
        variances, axes = np.linalg.eigh(patches.transpose(0, 2, 1) @ patches)
        if np.median(variances[:, 0] / variances[:, 1]) < LINE_ASPECT_RATIO**2:
            across = (patches @ axes)[..., 0]
            thick = size >= BAND_PATCH_SIZE and not _are_two_lines(across, spacing=2 * radius(2))
            return radius(size) if thick or too_many else None
        size = size * 3 // 2
    return radius(smallest) if too_many else None


def _are_two_lines(across: Floats, spacing: float) -> bool:
    """Whether patches hold the two sides of a slit, further apart than the points along them."""
    variance = (across**2).mean(axis=1)
    # The kurtosis is 1 for two thin lines, and 3 for Gaussian noise round one line.
    kurtosis = (across**4).mean(axis=1) / np.maximum(variance**2, 1e-300)
    return bool(np.median(kurtosis) < 1.5 and 2 * np.sqrt(np.median(variance)) > 1.25 * spacing)


def _poisson_disc_subset(tree: KDTree, radius: float) -> list[int]:
    """Points more than `radius` apart, with every other point within `radius` of one."""
    covered = np.zeros(tree.n, dtype=bool)
    chosen = []
    for index in range(tree.n):
        if not covered[index]:
            chosen.append(index)
            covered[tree.query_ball_point(tree.data[index], radius)] = True
    return chosen
