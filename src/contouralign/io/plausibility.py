"""Signs that a contour's points are not one outline in order, whatever file they came from."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import Complexes, Floats, to_complex
from ..core.data.contour import Contour
from ..core.notices import Notice, Remedy
from .support.source import notice_about

_MIN_ZIGZAG = 16  # fewer points make a plausible polygon in any order
_LONG = 4  # a path this many times its bounding box's diagonal may zigzag; a circle has 2.2
_MIN_PIECE = 4  # points on either side of a jump
_MIN_POINTS_FOR_OUTLIER = 12  # so that the other points show where the outline lies
_MAX_OUTLIER_FRACTION = 0.1
_BATCH = 64  # contours that are screened together
_JUMP = 3  # a jump after a loop is this many times the loop's longest step
_OPEN_JUMP = 10  # a jump between open curves is this many times every other step


def check_point_order(contours: Sequence[Contour]) -> Iterator[tuple[int, Notice]]:
    """At most one notice of each kind, with the index of the first contour that it is about."""
    zigzags: list[int] = []
    jumps: dict[int, int] = {}  # the point's index, by the contour's
    outliers: dict[int, int] = {}
    with np.errstate(all="ignore"):
        for index in _screen_contours(contours):
            points = to_complex(contours[index].points)
            steps = np.abs(points[1:] - points[:-1])
            if _is_zigzag(points, steps):
                zigzags.append(index)
            elif (step := _find_jump(points, steps, contours[index].closed)) is not None:
                jumps[index] = step
            elif (place := _find_outlier(points, steps)) is not None:
                outliers[index] = place

    def notice(kind: str, indices: list[int], problem: str, *remedies: Remedy) -> Notice:
        affected = [contours[index] for index in indices]
        return notice_about(affected, kind, problem, *remedies)

    if zigzags:
        remedy = Remedy("unordered", True, "to put them in order", "call order_points")
        problem = "the points zigzag, as if they were in no order"
        yield zigzags[0], notice("unordered-points", zigzags, problem, remedy)
    if jumps:
        problem = (
            f"there is a jump after {_describe_first_point(jumps)}, as if two outlines were "
            "joined. If so, save them as separate contours"
        )
        yield min(jumps), notice("outline-jumps", list(jumps), problem)
    if outliers:
        problem = (
            f"{_describe_first_point(outliers)} lies far from all others. If it is a total or the "
            "code for a missing value, remove it"
        )
        yield min(outliers), notice("outlying-point", list(outliers), problem)


def _describe_first_point(points: dict[int, int]) -> str:
    """The point at fault in the first of some contours. `points` has its index, by theirs."""
    text = f"point {points[min(points)] + 1:,}"
    return text if len(points) == 1 else f"{text} of the first contour"


def _screen_contours(contours: Sequence[Contour]) -> Iterator[int]:
    """A vectorised filter: the contours that are long for their size, or have a long step."""
    for first in range(0, len(contours), _BATCH):
        batch = contours[first : first + _BATCH]
        sizes = np.array([len(contour) for contour in batch])
        starts = sizes.cumsum() - sizes
        rows, columns = np.concatenate([contour.points for contour in batch]).T
        steps = np.sqrt(np.diff(rows, prepend=0) ** 2 + np.diff(columns, prepend=0) ** 2)
        steps[starts] = 0
        extents = (
            np.maximum.reduceat(v, starts) - np.minimum.reduceat(v, starts) for v in (rows, columns)
        )
        length, longest = np.add.reduceat(steps, starts), np.maximum.reduceat(steps, starts)
        # A jump is several times as long as the first steps.
        early = np.max(
            [steps[starts + np.minimum(k, sizes - 1)] for k in range(_MIN_PIECE)], axis=0
        )
        size = np.hypot(*extents)
        suspect = (length > _LONG * size) | (longest > _JUMP * early)
        suspect |= (sizes >= _MIN_POINTS_FOR_OUTLIER) & (longest > size / 2)
        yield from (first + np.flatnonzero(suspect)).tolist()


def _is_zigzag(points: Complexes, steps: Floats) -> bool:
    """Whether the path crosses the shape again and again, past points that are much nearer."""
    if len(points) < _MIN_ZIGZAG:
        return False
    length = steps.sum()
    height, width = _extent(points)
    size = math.hypot(height, width)
    if not _LONG * size < length < np.inf:
        return False
    median = np.partition(steps, len(steps) // 2)[len(steps) // 2]
    if steps[steps > min(height / 5, width / 5, 4 * median)].sum() < 2 * size:
        return False
    from scipy.spatial import KDTree  # slow to import, and few outlines get here

    distinct = np.unique(points)
    xy = np.column_stack([distinct.real, distinct.imag])
    # Along an outline, no step need be longer than the way to the second nearest point.
    needed = KDTree(xy).query(xy, k=[3])[0].mean() * len(points)
    in_rows = any(
        (moves >= 0).all() or (moves <= 0).all()
        for moves in (np.diff(points.real), np.diff(points.imag))
    )
    return bool(length > (1.5 if in_rows else 2.2) * needed)


def _find_jump(points: Complexes, steps: Floats, closed: bool) -> int | None:
    """The step that leads from one outline to another, as opposed to a long straight side."""
    if len(points) < 2 * _MIN_PIECE:
        return None
    if not steps.max() * len(steps) > 2 * steps.sum():
        return None
    for end in _long_steps(steps)[:3]:
        if _is_loop(points[: end + 1], steps[:end]):
            rest, later = points[end + 1 :], steps[end + 1 :]
            if any(
                _is_loop(rest[: k + 1], later[:k]) for k in [*_long_steps(later)[:3], len(later)]
            ):
                return end
    # Open curves, one after another. If the whole returns to its start, they are its sides.
    reach = math.hypot(*_extent(points)) / 4
    if closed or abs(points[-1] - points[0]) < reach:
        return None
    long_steps = np.flatnonzero(steps > reach)
    if not len(long_steps) or np.diff(long_steps, prepend=-1, append=len(steps)).min() < _MIN_PIECE:
        return None
    return (
        int(long_steps[0])
        if steps[long_steps].min() > _OPEN_JUMP * np.delete(steps, long_steps).max()
        else None
    )


def _find_outlier(points: Complexes, steps: Floats) -> int | None:
    """A point, perhaps repeated, that is further from the outline than the outline is wide."""
    if len(points) < _MIN_POINTS_FOR_OUTLIER or not steps.max() > math.hypot(*_extent(points)) / 2:
        return None
    middle = complex(np.median(points.real), np.median(points.imag))
    far = int(np.abs(points - middle).argmax())
    rest = points[points != points[far]]
    if len(rest) < (1 - _MAX_OUTLIER_FRACTION) * len(points):
        return None
    gap = np.abs(rest - points[far]).min()
    is_far = gap > max(math.hypot(*_extent(rest)), _OPEN_JUMP * np.median(np.abs(np.diff(rest))))
    return far if is_far else None


def _long_steps(steps: Floats) -> list[int]:
    """The steps that are far longer than any before them."""
    (found,) = (steps[1:] > _JUMP * np.maximum.accumulate(steps)[:-1]).nonzero()
    return [index + 1 for index in found.tolist() if index + 2 >= _MIN_PIECE]


def _is_loop(points: Complexes, steps: Floats) -> bool:
    if len(points) < _MIN_PIECE:
        return False
    return bool(abs(points[-1] - points[0]) <= min(2 * steps.max(), 0.35 * steps.sum()))


def _extent(points: Complexes) -> tuple[float, float]:
    rows, columns = points.real, points.imag
    return rows.max() - rows.min(), columns.max() - columns.min()
