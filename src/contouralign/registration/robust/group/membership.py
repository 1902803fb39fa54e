"""Which contours are unusual in their group, and which do not belong in it.

An *unusual* contour lies far from the mean. It is *foreign*, or misaligned, only if it also does
not bend where the mean does, and no two others resemble it. A real extreme passes one of the two.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Complexes, Floats, Indices, Mask, to_points
from .. import settings
from ..features import Singles

_MAX_PEERS = 1000


def measure_distances(outlines: Complexes, mean: Complexes, covers: Floats) -> Floats:
    """How far (M, P) moved counterparts, which may be NaN, are from the (P,) points of their mean.

    `covers` are the larger of the shares of each contour and of the mean that are matched. A
    fragment of the mean belongs, but a contour of which only a piece fits the mean may not.
    """
    departures, seen = _measure_departures(outlines, mean)
    return _root_mean_square(departures, seen.sum(axis=1)) / covers**2


def _find_limit(typical: float) -> float:
    """The distance from which a contour is far, in a group with this typical distance."""
    return max(settings.FAR_RATIO * typical, settings.CLOSE)


def weigh_members(distances: Floats, usable: Mask) -> Floats:
    """How much each contour shapes the template. It falls smoothly to 0 for far ones."""
    # The worst third may not belong. A median would jump if the distances form two clusters.
    nearest = np.sort(distances)[: len(distances) - len(distances) // 3]
    limit = _find_limit(float(nearest.mean()))
    return np.asarray(usable / (1 + (distances / limit) ** 8) + 1e-9)


class Membership(NamedTuple):
    """The verdicts on M contours."""

    unusual: Mask  # which includes the foreign ones
    foreign: Mask
    typical_distance: float  # the median RMS distance of their points from the mean, over its size


def judge_members(outlines: Complexes, mean: Complexes, covers: Floats) -> Membership:
    """The verdicts, from the arguments of `measure_distances`."""
    # In batches, since the intermediate arrays of a large group would be its peak of memory.
    seen = np.empty((len(outlines), len(mean) - 1), bool)
    departures = np.empty((*seen.shape, 5), np.float32)
    for start in range(0, len(outlines), settings.BATCH):
        at = slice(start, start + settings.BATCH)
        departures[at], seen[at] = _measure_departures(outlines[at], mean)
    counts = seen.sum(axis=1)
    distances = _root_mean_square(departures, counts) / covers**2
    limit = _find_limit(float(np.median(distances)))
    unusual = (distances > limit) & (len(distances) > 2)  # of two, neither is the odd one
    # The nearest neighbours of a far contour are far too, so a large group needs no others.
    peers = departures[np.argsort(-distances, kind="stable")[:_MAX_PEERS]]
    foreign = np.zeros(len(distances), bool)
    for m in np.flatnonzero(unusual):
        if _correlate_bends(outlines[m], mean) * covers[m] < settings.ALIGNED_CORRELATION:
            gaps = _root_mean_square((peers - departures[m])[:, seen[m]], counts[m])
            second = np.sort(gaps)[2] / covers[m] ** 2  # the nearest is itself, as a rule
            is_alone = second > settings.NEIGHBOUR_RATIO * limit
            foreign[m] = is_alone or distances[m] > settings.GLARING_RATIO * limit
    in_place = _root_mean_square(departures[..., :2], counts)
    return Membership(unusual, foreign, float(np.median(in_place)))


def _measure_departures(outlines: Complexes, mean: Complexes) -> tuple[Singles, Mask]:
    """(M, P - 1, 5) differences from the mean in place, direction and length; 0 where not seen."""
    steps, usual_steps = np.diff(outlines), np.diff(mean)
    lengths = np.abs(steps) + 1e-30
    seen = ~np.isnan(lengths)
    usual_lengths = (seen * np.abs(usual_steps)).sum(axis=1) + 1e-30
    departures = np.empty((*steps.shape, 5), np.float32)
    departures[..., :2] = to_points((outlines - mean)[:, 1:] * (1 / (mean.std() + 1e-9)))
    turns = steps * (1 / lengths) - np.exp(1j * np.angle(usual_steps))
    departures[..., 2:4] = to_points(math.sqrt(settings.TANGENT_COST) * turns)
    ratios = (np.nansum(lengths, axis=1) + 1e-30) / usual_lengths
    departures[..., 4] = np.log(ratios)[:, None]
    departures[~seen] = 0
    return departures, seen


def _correlate_bends(outline: Complexes, mean: Complexes) -> float:
    """The correlation between the bends of (P,) counterparts and those of the mean.

    An affine fit first removes the proportions, which change how sharply a shape bends.
    """
    seen = ~np.isnan(outline)
    terms = np.column_stack([np.ones(len(outline)), to_points(outline)])
    steps = np.diff([terms @ np.linalg.lstsq(terms[seen], mean[seen], rcond=None)[0], mean])
    bends = np.sin(np.angle(steps[:, 1:] * steps[:, :-1].conj()) / 2)
    bends = bends[:, ~np.isnan(bends[0])]
    own, usual = bends - bends.sum(axis=1, keepdims=True) / max(bends.shape[1], 1)
    return float(own @ usual / (np.linalg.norm(own) * np.linalg.norm(usual) + 1e-12))


def _root_mean_square(departures: Singles, counts: Indices) -> Floats:
    return np.asarray(np.sqrt(np.einsum("mpf,mpf->m", departures, departures) / counts.clip(1)))
