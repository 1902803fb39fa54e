"""The paper's measures of a registration."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..data.contour import Contour
from ..data.specimen import ShapeLike, as_usable_shape, pair_shared_parts
from ..errors import ContourError

_SCAN_LINES = 2048


def d_test(reference: ShapeLike, target: ShapeLike) -> float:
    """The mean distance from each target vertex to the nearest reference vertex.

    It rewards a shrunken target, so do not judge a registration by it alone. Between specimens, a
    vertex is measured to its own part, and a part that either lacks is left out.

    Parameters
    ----------
    reference, target : (N, 2) array-like, Contour or Specimen
        Taken as they lie: register them first. Their numbers of points may differ.

    Returns
    -------
    float
        In the contours' units.

    References
    ----------
    .. [1] A. Eguizabal, P. J. Schreier and J. Schmidt, "Procrustes registration of
       two-dimensional statistical shape models without correspondences", eq. (17).

    Examples
    --------
    >>> d_test([(0, 0), (0, 5), (5, 5)], [(1, 0), (1, 5), (6, 5)])
    1.0
    """
    from scipy.spatial import KDTree  # slow to import, and registration does not need it

    distances = [
        KDTree(one.points).query(other.points)[0] for one, other in _pair_parts(reference, target)
    ]
    return float(np.concatenate(distances).mean())


def iou(reference: ShapeLike, target: ShapeLike) -> float:
    """The intersection over union of the areas inside two contours.

    An open contour is closed by a straight line, and one that crosses itself is filled by the
    even-odd rule. Areas are summed over 2,048 scan lines, whatever the units. Between specimens,
    the intersections and the unions are summed over the parts that both have.

    Parameters
    ----------
    reference, target : (N, 2) array-like, Contour or Specimen
        Taken as they lie: register them first. Their numbers of points may differ.

    Returns
    -------
    float
        From 0 to 1; NaN if neither contour encloses any area.

    References
    ----------
    .. [1] A. Eguizabal, P. J. Schreier and J. Schmidt, "Procrustes registration of
       two-dimensional statistical shape models without correspondences", section IV-C.

    Examples
    --------
    >>> round(iou([(0, 0), (0, 2), (1, 2), (1, 0)], [(0, 1), (0, 3), (1, 3), (1, 1)]), 3)
    0.333
    """
    areas = [
        _intersection_and_union(one.points, other.points)
        for one, other in _pair_parts(reference, target)
    ]
    intersection, union = np.sum(areas, axis=0)
    return float(intersection / union) if union > 0 else float("nan")


def total_variance(shapes: ArrayLike) -> float:
    """The trace of the sample covariance of registered, corresponding points.

    It rewards points that slide together, so do not judge a model by it alone.

    Parameters
    ----------
    shapes : (M, n, 2) array-like
        At least two shapes, such as ``group.aligned_matched[group.included]``. Empty (NaN)
        points are left out.

    Returns
    -------
    float
        In the square of the points' units. It is a sum, and so grows with n.

    References
    ----------
    .. [1] A. Eguizabal, P. J. Schreier and J. Schmidt, "Procrustes registration of
       two-dimensional statistical shape models without correspondences", section IV-C.

    Examples
    --------
    >>> total_variance([[(0, 0), (0, 1)], [(0, 0), (0, 3)]])
    2.0
    """
    try:
        points = np.asarray(shapes, dtype=np.float64)
    except (TypeError, ValueError):
        raise ContourError(
            "shapes must be corresponding points in an array of shape (M, n, 2), such as a "
            "group's aligned_matched"
        ) from None
    if points.ndim != 3 or points.shape[2] != 2 or len(points) < 2:
        raise ContourError(f"shapes must have shape (M, n, 2) with M >= 2, not {points.shape}")
    seen_twice = (~np.isnan(points)).all(axis=2).sum(axis=0) >= 2
    return float(np.nanvar(points[:, seen_twice], axis=0, ddof=1).sum())


def _pair_parts(reference: ShapeLike, target: ShapeLike) -> list[tuple[Contour, Contour]]:
    shapes = as_usable_shape(reference, "reference"), as_usable_shape(target, "target")
    return list(pair_shared_parts(*shapes).values())


def _intersection_and_union(*rings: Floats) -> tuple[float, float]:
    """The areas of the intersection and of the union of two polygons, summed over scan lines."""
    top, bottom = min(ring[:, 0].min() for ring in rings), max(ring[:, 0].max() for ring in rings)
    rows = top + (np.arange(_SCAN_LINES) + 0.5) * (bottom - top) / _SCAN_LINES
    first, second = (_scan_line_crossings(ring, rows) for ring in rings)
    crossings = np.concatenate([first, second])
    order = np.lexsort((crossings[:, 1], crossings[:, 0]))
    # A ring crosses each line an even number of times, so the parity resets between lines.
    in_first = np.cumsum(order < len(first))[:-1] % 2 == 1
    in_second = np.cumsum(order >= len(first))[:-1] % 2 == 1
    strips = np.diff(crossings[order, 1]) * (bottom - top) / _SCAN_LINES
    return strips[in_first & in_second].sum(), strips[in_first | in_second].sum()


def _scan_line_crossings(ring: Floats, rows: Floats) -> Floats:
    """(line index, column) wherever an edge of the ring crosses one of the sorted `rows`."""
    start, stop = ring, np.roll(ring, -1, axis=0)
    lines_above = np.searchsorted(rows, [start[:, 0], stop[:, 0]])
    counts = np.ptp(lines_above, axis=0)
    edge = np.repeat(np.arange(len(ring)), counts)
    line = np.arange(len(edge)) + (lines_above.min(axis=0) - (np.cumsum(counts) - counts))[edge]
    along = (rows[line] - start[edge, 0]) / (stop[edge, 0] - start[edge, 0])
    return np.column_stack([line, start[edge, 1] + along * (stop[edge, 1] - start[edge, 1])])
