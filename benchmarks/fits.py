"""What every method returns for a pair, and the parts that point-cloud methods share."""

from dataclasses import dataclass

from scipy.spatial import KDTree

from .cases import GOOD, Pair
from .outlines import Complexes, Similarity, to_points


@dataclass(frozen=True, eq=False)
class Fit:
    """The pose of the target, and each reference vertex's counterpart in the target's frame."""

    pose: Similarity
    matched: Complexes


def first_guess(pair: Pair) -> Similarity:
    """A good start as it is; otherwise equal centroids and sizes, as any user would arrange."""
    if pair.start == GOOD:
        return Similarity()
    growth = pair.reference.radius / pair.target.radius
    return Similarity(growth, pair.reference.points.mean() - growth * pair.target.points.mean())


def with_nearest_points(pair: Pair, pose: Similarity) -> Fit:
    """Complete a pose with the nearest target vertex for each reference vertex."""
    tree = KDTree(to_points(pose(pair.target.points)))
    return Fit(pose, pair.target.points[tree.query(to_points(pair.reference.points))[1]])
