"""Signs that a contour's points are not one outline in order, whatever file they came from."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import Complexes, Floats, to_complex
from ..core.data.contour import Contour, describe_shape
from ..core.errors import ContourWarning

_MIN_ZIGZAG = 16  # fewer points make a plausible polygon in any order
_LONG = 4  # times the diagonal of its box; a circle is 2.2 times that
_MIN_PIECE = 4
_MIN_POINTS_FOR_OUTLIER = 12  # points, for the others to show where the outline lies
_MAX_OUTLIER_FRACTION = 0.1  # of the points
_BATCH = 64
_JUMP = 3  # times the longest step of the loop before it
_LEAP = 10  # times every other step, where no loop bears it out


class OrderWarning(ContourWarning):
    """Points that seem to be in no order. Whoever is about to order them can ignore it."""


def check_point_order(contours: Sequence[Contour]) -> Iterator[tuple[int, ContourWarning]]:
    """At most one warning of each kind, with the index of the first contour that it is about."""
    zigzags, jumps, strays = [], [], []
    with np.errstate(all="ignore"):
        for index in _screen_contours(contours):
            contour = contours[index]
            points = to_complex(contour.points)
            steps = np.abs(points[1:] - points[:-1])
            if _is_zigzag(points, steps):
                zigzags.append(index)
            elif (step := _find_jump(points, steps, contour.closed)) is not None:
                jumps.append((index, step))
            elif (place := _find_outlier(points, steps)) is not None:
                strays.append((index, place))
    if zigzags:
        yield (
            zigzags[0],
            OrderWarning(
                f"{_who(contours[zigzags[0]], len(zigzags))}: the outline zigzags like unordered "
                "pixels; the shell's --unordered puts them in order"
            ),
        )
    if jumps:
        index, step = jumps[0]
        yield (
            index,
            OrderWarning(
                f"{_who(contours[index], len(jumps))}: the outline jumps after point {step + 1:,}, "
                "like two outlines joined; if so, save them as contours of their own"
            ),
        )
    if strays:
        index, place = strays[0]
        yield (
            index,
            OrderWarning(
                f"{_who(contours[index], len(strays))}: point {place + 1:,} lies far from all "
                "others, like a total or the code for a missing value; if so, remove it"
            ),
        )


def _screen_contours(contours: Sequence[Contour]) -> Iterator[int]:
    """The contours that are long for their size, or have a long step. Many are sifted at once."""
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
        doubtful = (length > _LONG * size) | (longest > _JUMP * early)
        doubtful |= (sizes >= _MIN_POINTS_FOR_OUTLIER) & (longest > size / 2)
        yield from (first + np.flatnonzero(doubtful)).tolist()


def _who(contour: Contour, count: int) -> str:
    return describe_shape(contour, "contour") + (f" and {count - 1:,} more" if count > 1 else "")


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
    """The step that leads from one outline to another. A long straight side is none."""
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
    if closed or abs(points[-1] - points[0]) < (reach := math.hypot(*_extent(points)) / 4):
        return None
    leaps = np.flatnonzero(steps > reach)
    if not len(leaps) or np.diff(leaps, prepend=-1, append=len(steps)).min() < _MIN_PIECE:
        return None
    return int(leaps[0]) if steps[leaps].min() > _LEAP * np.delete(steps, leaps).max() else None


def _find_outlier(points: Complexes, steps: Floats) -> int | None:
    """A point, or a few in one place, further from the outline than that is wide."""
    if len(points) < _MIN_POINTS_FOR_OUTLIER or not steps.max() > math.hypot(*_extent(points)) / 2:
        return None
    middle = complex(np.median(points.real), np.median(points.imag))
    far = int(np.abs(points - middle).argmax())
    rest = points[points != points[far]]
    if len(rest) < (1 - _MAX_OUTLIER_FRACTION) * len(points):
        return None
    gap = np.abs(rest - points[far]).min()
    is_far = gap > max(math.hypot(*_extent(rest)), _LEAP * np.median(np.abs(np.diff(rest))))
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
