"""The measures of accuracy. Distances are in percent of an outline's RMS radius."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

import contouralign as ca

from .cases import Pair
from .fits import Fit
from .outlines import Complexes, Floats, Indices, Outline, to_points

FOUND = 5.0  # a pose error below this counts as found
WRONG = 35.0  # a landmark error above this counts as a wrong alignment
UNMATCHED = 100.0  # the error of a landmark that has no counterpart
END_MARGIN = 0.05


def d_test(pair: Pair, fit: Fit) -> float:
    """The paper's mean distance from the moved target's vertices to the reference's."""
    moved = fit.pose(pair.target.points)
    if _collapsed(moved):
        return float(100 * np.abs(pair.reference.points - moved[0]).min() / pair.reference.radius)
    return 100 * ca.d_test(pair.reference.contour(), to_points(moved)) / pair.reference.radius


def iou(pair: Pair, fit: Fit) -> float:
    moved = fit.pose(pair.target.points)
    return 0.0 if _collapsed(moved) else ca.iou(pair.reference.contour(), to_points(moved))


def pose_error(pair: Pair, fit: Fit) -> float:
    """The RMS distance of the target's vertices from where the true pose puts them."""
    misses = fit.pose(pair.target.points) - pair.truth(pair.target.points)
    return float(100 * np.sqrt(np.mean(np.abs(misses) ** 2)) / pair.reference.radius)


def landmark_error(pair: Pair, fit: Fit) -> float:
    """The mean distance from the reference's landmarks, carried over, to the target's own."""
    carried = fit.matched[pair.reference.landmarks]
    return float(
        _misses(carried, pair.target)[_judged(pair.reference) & _judged(pair.target)].mean()
    )


def standing_for_landmarks(matched: Complexes, outlines: Sequence[Outline]) -> Indices:
    """For each landmark, the model point whose (M, n) counterparts come nearest to it."""
    totals = sum(
        _misses(row[:, None], outline) for row, outline in zip(matched, outlines, strict=True)
    )
    return np.asarray(np.argmin(totals, axis=0))


def group_landmark_errors(matched: Complexes, outlines: Sequence[Outline]) -> Floats:
    """Each outline's mean distance from its landmarks to the points that stand for them."""
    carried = matched[:, standing_for_landmarks(matched, outlines)]
    return np.array(
        [_misses(row, x)[_judged(x)].mean() for row, x in zip(carried, outlines, strict=True)]
    )


def _collapsed(points: Complexes) -> bool:
    return bool(points.std() < 1e-6)


def _misses(carried: Complexes, outline: Outline) -> Floats:
    distances = 100 * np.abs(carried - outline.points[outline.landmarks]) / outline.radius
    return np.where(np.isnan(distances), UNMATCHED, distances)


def _judged(outline: Outline) -> NDArray[np.bool_]:
    """Landmarks that are present and clear of open ends, where any method would get them free."""
    margin = 0 if outline.closed else END_MARGIN * len(outline)
    return (outline.landmarks >= margin) & (outline.landmarks < len(outline) - margin)
