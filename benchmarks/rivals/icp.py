"""Robust iterative closest point, by iteratively reweighted least squares.

After Bergström and Edlund, "Robust registration of point sets using iteratively reweighted least
squares", 2014, with a scale added because the outlines differ in size.
"""

import numpy as np
from scipy.spatial import KDTree

from ..cases import Pair
from ..fits import Fit, first_guess, with_nearest_points
from ..outlines import Complexes, Floats, Similarity, to_points

MAX_ITERATIONS = 200
TOLERANCE = 1e-5  # movement over the reference's radius
# Where Tukey's biweight reaches zero, in median distances.
TWINS_CUTOFF, SPECIMENS_CUTOFF = 4.0, 6.0


def register(pair: Pair) -> Fit:
    reference, target = pair.reference.points, pair.target.points
    tree, least = KDTree(to_points(reference)), TOLERANCE * pair.reference.radius
    pose, cutoff = first_guess(pair), TWINS_CUTOFF if pair.twins else SPECIMENS_CUTOFF
    for _ in range(MAX_ITERATIONS):
        moved = pose(target)
        distances, nearest = tree.query(to_points(moved))
        if (nearest == nearest[0]).all():
            break
        reach = cutoff * max(np.median(distances), least)
        weights = (1 - (distances / reach) ** 2).clip(0) ** 2
        pose = _weighted_pose(reference[nearest], target, weights)
        if np.abs(pose(target) - moved).max() < least:
            break
    return with_nearest_points(pair, pose)


def _weighted_pose(a: Complexes, b: Complexes, weights: Floats) -> Similarity:
    """The scale is the ratio of sizes, which shrinks `b` less than least squares would."""
    weights = weights / weights.sum()
    centre_a, centre_b = weights @ a, weights @ b
    a, b = a - centre_a, b - centre_b
    growth = np.sqrt((weights @ np.abs(a) ** 2) / (weights @ np.abs(b) ** 2))
    r = growth * np.exp(1j * np.angle(weights @ (a * b.conj())))
    return Similarity(r, centre_a - r * centre_b)
