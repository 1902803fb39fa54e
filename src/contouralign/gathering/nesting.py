"""Which outlines lie inside which."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary, ref

import numpy as np

from ..core.arrays import Floats, to_complex, to_points
from ..core.data.contour import Contour
from ..core.geometry.polyline import area, resample, ring_and_arc

INSIDE = 2 / 3  # of an outline; masks that were made apart never agree to the pixel
_SAMPLES = 24
_SHRINK = 0.95  # so that an outline which runs along its container's counts as inside there
_WIDEST_GAP = 0.25  # of its length, for an open outline to enclose anything

# A study is gathered again after each edit, when all its contours but one are the very same.
_sizes: WeakKeyDictionary[Contour, float] = WeakKeyDictionary()
_shares: WeakKeyDictionary[Contour, dict[ref[Contour], float]] = WeakKeyDictionary()


def shares_inside(contours: Sequence[Contour]) -> list[dict[int, float]]:
    """For each contour, the larger ones that it reaches into, with its share inside each.

    They come from the smallest up.
    """
    found: list[dict[int, float]] = [{} for _ in contours]
    if len(contours) < 2:
        return found
    low = np.array([contour.points.min(axis=0) for contour in contours])
    high = np.array([contour.points.max(axis=0) for contour in contours])
    centres, sizes = (low + high) / 2, np.array([size_of(contour) for contour in contours])
    by_row = np.argsort(centres[:, 0])
    rows = centres[by_row, 0]
    firsts, lasts = np.searchsorted(rows, low[:, 0]), np.searchsorted(rows, high[:, 0], "right")
    for outer in np.argsort(sizes, kind="stable").tolist():
        near = by_row[firsts[outer] : lasts[outer]]
        columns = centres[near, 1]
        within = (low[outer, 1] <= columns) & (columns <= high[outer, 1])
        for inner in near[within & (sizes[near] < sizes[outer])].tolist():
            found[inner][outer] = _share_inside(contours[inner], contours[outer])
    return found


def size_of(contour: Contour) -> float:
    """The area that it encloses, which is none for a line."""
    if (size := _sizes.get(contour)) is None:
        size = _sizes[contour] = _enclosed(contour)
    return size


def _share_inside(inner: Contour, outer: Contour) -> float:
    from skimage.measure import points_in_poly  # slow to import

    known = _shares.setdefault(inner, {})
    if (key := ref(outer)) not in known:
        known[key] = float(points_in_poly(_samples(inner), outer.points).mean())
    return known[key]


def _enclosed(contour: Contour) -> float:
    if not (contour.closed or contour.provenance.cut_by_border):
        points = to_complex(contour.points)
        if abs(points[-1] - points[0]) > _WIDEST_GAP * ring_and_arc(points, False)[1][-1]:
            return 0.0
    return area(contour.points)


def _samples(contour: Contour) -> Floats:
    points = resample(to_complex(contour.points), contour.closed, _SAMPLES)
    return to_points(points.mean() + _SHRINK * (points - points.mean()))
