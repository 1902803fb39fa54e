"""Points that a file lists beside its outlines, and the outline whose landmarks they are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, to_complex, to_points
from ...core.data.contour import Contour, Point
from ...core.geometry.polyline import resample

_N_SAMPLES = 256  # along an outline, to measure how far a point is from it
_MAJORITY = 0.75  # if this fraction of a set is nearest to one outline, all of it goes there


class CoordinateSpace(NamedTuple):
    """The coordinates in which a format gives its points."""

    from_contour: Callable[[Contour, Floats], Floats]
    to_contour: Callable[[Contour, Floats], Floats]  # NaN for points that are not in its plane


PIXELS = CoordinateSpace(
    lambda contour, points: points / (contour.pixel_size or 1),
    lambda contour, positions: positions * (contour.pixel_size or 1),
)


@dataclass(frozen=True)
class PointSet:
    positions: Floats
    labels: Sequence[str | None]  # points without one are numbered
    name: str = ""
    slice: tuple[int, ...] = ()
    space: CoordinateSpace = PIXELS
    owners: tuple[int, ...] = ()  # the indices of its contours, if the file states them


class Attachment(NamedTuple):
    contours: list[Contour]
    n_left_out: int
    guessed: bool  # whether nearness had to choose between outlines


def attach_point_sets(contours: Sequence[Contour], point_sets: Sequence[PointSet]) -> Attachment:
    """The contours with the points as landmarks.

    Points go to the outline that the file names, or that their set is named after, or else to the
    nearest in their slice, unless that is further away than it is wide.
    """
    found: dict[int, dict[str, Point]] = {}
    by_name: dict[str, list[int]] = {}
    for index, contour in enumerate(contours):
        by_name.setdefault(contour.name, []).append(index)
    n_left_out, guessed = 0, False

    @cache
    def finder(
        owners: tuple[int, ...], slice_: tuple[int, ...], space: CoordinateSpace
    ) -> _NearestOutline:
        chosen = owners or [
            index
            for index, contour in enumerate(contours)
            if len(contour) > 1 and (contour.slice == slice_ or not (contour.slice and slice_))
        ]
        return _NearestOutline(
            {index: contours[index] for index in chosen}, space, bounded=not owners
        )

    for points in point_sets:
        owners = points.owners or _named_after(points.name, by_name)
        search = finder(owners, points.slice, points.space)
        guessed |= len(search.contours) > 1
        nearest = search.nearest(points.positions)
        for index, position, label in zip(nearest, points.positions, points.labels, strict=True):
            point = points.space.to_contour(contours[index], position) if index >= 0 else [np.nan]
            if np.isfinite(point).all():
                landmarks = found.setdefault(index, dict(contours[index].landmarks))
                landmarks[_unused_name(label, landmarks)] = point[0], point[1]
            else:
                n_left_out += 1
    marked = [replace(c, landmarks=found[i]) if i in found else c for i, c in enumerate(contours)]
    return Attachment(marked, n_left_out, guessed and bool(found))


class _NearestOutline:
    """Finds the outline nearest to a point, with a k-d tree of samples along the outlines."""

    def __init__(self, contours: dict[int, Contour], space: CoordinateSpace, bounded: bool) -> None:
        self.contours = contours
        self.tree: Any = None
        if len(contours) > 1 or (contours and bounded):
            from scipy.spatial import KDTree  # slow to import

            outlines = np.array(
                [space.from_contour(c, _sample_outline(c)) for c in contours.values()]
            )
            outlines = np.nan_to_num(outlines).clip(-1e100, 1e100)
            self.tree = KDTree(np.concatenate(outlines))
            sizes = np.linalg.norm(np.ptp(outlines, axis=1), axis=1)
            self.reach = sizes if bounded else np.full(len(sizes), np.inf)

    def nearest(self, positions: Floats) -> list[int]:
        """A contour's index for each position, or -1."""
        indices = np.array([*self.contours] or [-1])
        if self.tree is None or not len(positions):
            return [int(indices[0])] * len(positions)
        distances, samples = self.tree.query(positions)
        outlines = samples // _N_SAMPLES
        found = np.where(distances <= self.reach[outlines], indices[outlines], -1)
        values, votes = np.unique(found, return_counts=True)
        if votes.max() >= _MAJORITY * len(found) and values[votes.argmax()] >= 0:
            found[:] = values[votes.argmax()]
        return list(found.tolist())


def _sample_outline(contour: Contour) -> Floats:
    return to_points(resample(to_complex(contour.points), contour.closed, _N_SAMPLES))


def _named_after(name: str, by_name: dict[str, list[int]]) -> tuple[int, ...]:
    """The contours whose name is the longest start of `name`, as "leaf 1" of "leaf 1_points"."""
    for length in range(min(len(name), 200), 0, -1):
        rest = name[length:].lstrip("-_. ")
        if name[:length] in by_name and not name[length : length + 1].isalnum():
            # ImageJ and Slicer tell unrelated items of one name apart by a counter.
            return () if rest.isdigit() else tuple(by_name[name[:length]])
    return ()


def _unused_name(label: str | None, taken: dict[str, Point]) -> str:
    if label is not None and label not in taken:
        return label
    names = (f"{label} {n}" for n in count(2)) if label else map(str, count(len(taken) + 1))
    return next(name for name in names if name not in taken)
