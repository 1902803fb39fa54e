"""Elastic matching of square-root velocity functions, by the fdasrsf package."""

from dataclasses import dataclass

import numpy as np

from ..cases import GOOD, Pair
from ..fits import Fit
from ..outlines import Floats, Outline, Similarity, to_points

SEARCH_POINTS = 100  # for the start and the direction; the time grows with its cube
MATCH_POINTS = 200


@dataclass(frozen=True, eq=False)
class _Match:
    likeness: float  # the cosine of the elastic distance
    warp: Floats  # the target's share of length at even shares of the reference's
    start: float  # the target's share of length at which the warp starts


def register(pair: Pair) -> Fit:
    """Match two whole, evenly spaced outlines, and fit the pose to the match."""
    reference, target, start = pair.reference, pair.target, 0.0
    if pair.start != GOOD:
        ways = target, target.taken(np.arange(len(target))[::-1], target.closed)
        tried = {way: _match(reference, way, 0, SEARCH_POINTS, way.closed) for way in ways}
        target = max(tried, key=lambda way: tried[way].likeness)
        start = tried[target].start
    warp = _match(reference, target, start, MATCH_POINTS, False).warp
    shares = np.arange(len(reference)) / _edges(reference)
    shares = start + np.interp(shares, np.linspace(0, 1, len(warp)), warp)
    matched = target.at(shares * _edges(target))
    return Fit(Similarity.fitted(reference.points, matched), matched)


def _edges(outline: Outline) -> int:
    return len(outline.ring) - 1


def _curve(outline: Outline, start: float, count: int) -> Floats:
    points = outline.at((start + np.linspace(0, 1, count)) * _edges(outline))
    return to_points(points - points.mean()).T


def _match(reference: Outline, target: Outline, start: float, count: int, seek: bool) -> _Match:
    from fdasrsf import curve_functions

    fixed, moving = _curve(reference, 0, count), _curve(target, start, count)
    aligned, velocity, rotation, warp = curve_functions.find_rotation_and_seed_coord(
        fixed, moving, closed=int(seek)
    )
    # The package does not say which start it chose, but the aligned curve begins there.
    first = np.linalg.norm(rotation @ moving - aligned[:, :1], axis=0).argmin() if seek else 0
    likeness = curve_functions.innerprod_q2(curve_functions.curve_to_q(fixed)[0], velocity)
    return _Match(likeness, warp, start + first / (count - 1))
