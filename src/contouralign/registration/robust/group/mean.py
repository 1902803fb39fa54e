"""A group's mean while it is being estimated."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ....core.arrays import Complexes, Floats, Indices
from ....core.geometry.polyline import arc_fractions
from ....core.geometry.similarity import fit_similarity
from ..constraints import CurveLandmark, CurveLandmarks
from ..curves import Curves, as_curve, curve_points_at, positions_at
from ..detail import Detail
from ..settings import CELLS, DETAIL_WIDTHS, GROWTH, LEAST_COVER, MEAN_POINTS
from ..warps import REFERENCE
from .averaging import Totals

_EVEN = np.linspace(0, 1, MEAN_POINTS // 4 + 1)  # where the detail is known


def enough(count: int) -> int:
    """How many of `count` contours make a part belong to the mean."""
    return 1 if count <= 2 else max(2, math.ceil(LEAST_COVER * count))


class Mean(NamedTuple):
    """A polyline, and what the contours are matched with on it."""

    points: Complexes
    curves: Curves
    marks: CurveLandmarks
    grid: Floats  # (G,) the positions at which contours are averaged
    slides: Floats  # (G,) how far each moved when this mean was made from the last
    detail: Detail

    @classmethod
    def like(cls, seed: Curves, marks: CurveLandmarks, grows: bool) -> "Mean":
        """A first mean with the shape of one contour, and none of its detail."""
        points, closed = np.diff(seed.integrals[0, 0]) * CELLS * seed.sizes[0], bool(seed.closed[0])
        extra = int(GROWTH * MEAN_POINTS) * grows
        steps = np.arange(MEAN_POINTS) if closed else np.arange(-extra, MEAN_POINTS + extra + 1)
        curves, gains = as_curve(points, closed), np.zeros((len(DETAIL_WIDTHS), len(_EVEN)))
        detail = Detail.from_gains(curves.curve(), gains, np.ones(len(_EVEN)))
        # Landmarks in one place on this contour are left for the others to place.
        places = [mark.position for mark in marks.values()]
        marks = {
            name: mark
            for name, mark in marks.items()
            if mark.position is None or places.count(mark.position) == 1
        }
        return cls(points, curves, marks, steps / MEAN_POINTS, np.zeros(len(steps)), detail)

    @property
    def closed(self) -> bool:
        return bool(self.curves.closed[0])

    def carried_over(self, warps: Floats) -> Floats:
        """Warps that were found on the previous mean, as warps on this one."""
        moved = warps.copy()
        moved[:, REFERENCE] += self._at(warps[:, REFERENCE], self.slides)
        return moved

    def reestimate(
        self, totals: Totals, count: int, marks: Iterable[CurveLandmarks]
    ) -> tuple["Mean", float]:
        """The average of `count` contours, and its RMS distance from this mean over its size.

        `marks` are the contours' landmarks, where they lie on this mean.
        """
        grid, size, closed = self.grid, self.curves.sizes[0], self.closed
        before = curve_points_at(self.curves.curve(), grid)
        covered = totals.weights > 0
        average = np.where(covered, totals.points / np.where(covered, totals.weights, 1), before)
        kept = slice(None) if closed else _longest_run(totals.counts, enough(count))
        points: Complexes = np.asarray(average[kept] * size, complex)
        curves = as_curve(points, closed)

        positions = positions_at(
            arc_fractions(points, closed)[: len(points)], curves.edges[0], False
        )
        slides = np.interp(grid, grid[kept], positions - grid[kept])
        earlier = np.interp(_EVEN, positions, grid[kept])
        rows = np.array(
            [np.interp(earlier, _EVEN, row) for row in (*self.detail.gains, self.detail.salience)]
        )
        detail = Detail.from_gains(curves.curve(), rows[:-1], rows[-1])
        new_marks = {}
        for name, (point, position) in _typical_marks(marks, closed).items():
            if position is not None:
                position += float(self._at(np.array(position), slides))
                position = position % 1 if closed else position if 0 <= position <= 1 else None
            new_marks[name] = CurveLandmark(
                complex((point * size - curves.centres[0]) / curves.sizes[0]), position
            )

        shared = np.flatnonzero((grid > 0) & (grid < 1) & covered)
        change = _distance_across(before[shared], average[shared])
        change += abs(len(points) / MEAN_POINTS - 1) / 10
        return Mean(points, curves, new_marks, grid, slides, detail), change

    def _at(self, positions: Floats, values: Floats) -> Floats:
        if not self.closed:
            return np.interp(positions, self.grid, values)
        # NumPy's own `period` takes a slow remainder.
        lap = positions - np.floor(positions)
        return np.interp(lap, np.append(self.grid, 1.0), np.append(values, values[0]))


def median_position(positions: Floats, closed: bool) -> float:
    """The median, which on a closed curve is taken around the average direction."""
    if closed:
        centre = np.angle(np.exp(2j * np.pi * positions).sum()) / (2 * np.pi)
        positions = centre + (positions - centre + 0.5) % 1 - 0.5
    return float(np.median(positions))


def _typical_marks(all_marks: Iterable[CurveLandmarks], closed: bool) -> dict[str, CurveLandmark]:
    """Each landmark's average, which lies on the outline if it does so on most contours."""
    by_name = defaultdict(list)
    for marks in all_marks:
        for name, mark in marks.items():
            by_name[name].append(mark)
    typical = {}
    for name, found in sorted(by_name.items()):
        positions = np.array([mark.position for mark in found if mark.position is not None])
        position = median_position(positions, closed) if 2 * len(positions) >= len(found) else None
        typical[name] = CurveLandmark(complex(np.mean([mark.point for mark in found])), position)
    return typical


def _distance_across(before: Complexes, after: Complexes) -> float:
    """The RMS change of shape, which leaves out pose and any sliding along the outline."""
    r, t = fit_similarity(before, after, 1.0, "least_squares") or (1, 0)
    along = np.gradient(before)
    across = ((r * after + t - before) * along.conj()).imag / np.maximum(np.abs(along), 1e-12)
    return math.sqrt((across**2).mean())


def _longest_run(counts: Indices, least: int) -> slice:
    """The longest stretch that `least` contours cover, or any if that leaves next to nothing."""
    starts, stops = np.flatnonzero(np.diff(counts >= least, prepend=0, append=0)).reshape(-1, 2).T
    if least > 1 and (stops - starts).max(initial=0) < MEAN_POINTS // 8:
        return _longest_run(counts, 1)
    longest = np.argmax(stops - starts)
    return slice(starts[longest], stops[longest])
