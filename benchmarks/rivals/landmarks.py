"""Procrustes analysis of given landmarks with equidistant points between them."""

from collections.abc import Sequence

import numpy as np

from ..cases import Pair
from ..fits import Fit, with_nearest_points
from ..outlines import Complexes, Indices, Outline, Similarity

PAIR_POINTS = 200


def register(pair: Pair) -> Fit:
    reference, target = semilandmarks([pair.reference, pair.target], PAIR_POINTS)
    return with_nearest_points(pair, Similarity.fitted(reference, target))


def semilandmarks(outlines: Sequence[Outline], count: int) -> Complexes:
    """About `count` corresponding points on evenly spaced outlines, the landmarks among them.

    Each stretch between two landmarks gets points in proportion to its average length. The
    outlines run the way of their landmarks and, if closed, start at the first.
    """
    knots = np.array([_knots(outline) for outline in outlines])
    lengths = np.diff(knots).mean(axis=0)
    steps = np.maximum(np.rint(count * lengths / lengths.sum()), 1)
    stations = np.append(0, steps.cumsum())
    wanted = np.arange(stations[-1] + (not outlines[0].closed))
    return np.array(
        [x.at(np.interp(wanted, stations, row)) for x, row in zip(outlines, knots, strict=True)]
    )


def _knots(outline: Outline) -> Indices:
    return np.append(outline.landmarks, len(outline)) if outline.closed else outline.landmarks
