"""What each contour of a group contributes to the mean."""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Complexes, Floats, Indices, Mask
from ....core.geometry.scalars import clamp, lerp, to_fractional_indices
from ....core.runtime.jit import finite_kernel
from ..candidates import Candidates
from ..curves import Curve, Curves, point_and_tangent
from ..settings import TAPER
from ..warps import REFERENCE, TARGET, growth_limits, warp_coverage


class Aligned(NamedTuple):
    """B contours' moved counterparts of a mean's G grid positions."""

    points: Complexes  # (B, G)
    weights: Floats  # (B, G) 0 where a contour does not reach


class Totals(NamedTuple):
    """Sums over contours at each of a mean's G grid positions."""

    points: Complexes  # (G,) weighted
    weights: Floats  # (G,)
    counts: Indices  # (G,) of the contours that reach so far

    @classmethod
    def of(cls, aligned: Aligned, included: Mask) -> "Totals":
        weights = aligned.weights * included[:, None]
        points = np.einsum("bg,bg->g", weights, aligned.points)
        return cls(points, weights.sum(axis=0), np.count_nonzero(weights, axis=0))

    def plus(self, other: "Totals") -> "Totals":
        return Totals._make(map(np.add, self, other))


def aligned_at(grid: Floats, closed: bool, curves: Curves, fits: Candidates) -> Aligned:
    """The counterparts of evenly spaced positions on a mean, which is `closed` or not.

    The grid may reach beyond an open mean, where a contour that goes on is followed unwarped.
    """
    shape = len(fits.records), len(grid)
    aligned = Aligned(np.empty(shape, complex), np.empty(shape))
    _fill(aligned, grid, closed, curves, fits)
    return aligned


@finite_kernel
def _fill(aligned: Aligned, grid: Floats, closed: bool, curves: Curves, fits: Candidates) -> None:
    step, positions, indices = grid[1] - grid[0], np.empty(len(grid)), np.empty(len(grid))
    for c in range(len(fits.records)):
        record, warp = fits.records[c], fits.warps[c]
        m, knots, others = record["target"], warp[REFERENCE], warp[TARGET]
        target = Curve(curves.integrals[m, record["variant"]], curves.closed[m])
        slope, first, last = (
            warp_coverage(warp)[TARGET] / warp_coverage(warp)[REFERENCE],
            knots[0],
            knots[-1],
        )
        if not closed:
            low, high = growth_limits(others, target.closed)
            first, last = first + (low - others[0]) / slope, last + (high - others[-1]) / slope
        for k in range(len(grid)):
            positions[k] = grid[k] + (math.ceil(first - grid[k]) if closed else 0.0)
            indices[k] = positions[k]
        to_fractional_indices(indices, knots)
        r, t, start, stop = record["r"], record["t"], knots[0], knots[-1]
        for k in range(len(grid)):
            position = positions[k]
            beyond = position - clamp(position, start, stop)
            counterpart = lerp(others, indices[k]) + beyond * slope
            point = point_and_tangent(target, counterpart, slope * step / 2)[0]
            inside = min(position - first, last - position) + step / 2
            weight = 1.0 if closed and target.closed else clamp(inside * (1 / TAPER), 0.0, 1.0)
            aligned.points[c, k], aligned.weights[c, k] = r * point + t, weight
