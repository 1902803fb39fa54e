"""Types among unlabelled points: clusters with a gap between them, and how stable they are.

k-means cuts any cloud into pieces, and cuts a long one in the same place every time. So neither its
fit nor its stability shows that there are types. Here the points are cut into many pieces, and two
pieces are joined unless the density falls between them (as in Magland and Barnett's ISO-SPLIT).
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import bdtr
from sklearn.cluster import KMeans

from ...core.arrays import Floats, Indices
from ...model.tangent_space import subsample_indices
from .design import block_means, number_blocks

MAX_PIECES, POINTS_PER_PIECE = 64, 6
# The levels of the test for a gap between two pieces, and between their nearer halves. Simulated
# clouds that are normal, even, skewed or heavy-tailed pass both in under 1 % of trials.
GAP_ALPHA, NEAR_GAP_ALPHA = 0.02, 0.15
MAX_GAP_DENSITY = 0.6  # in the gap, over that at the thinner of the two centres
MAX_EVEN_RATIO = 3  # of the sizes of two pieces
RESAMPLES, RESAMPLED_FRACTION = 50, 0.8
MAX_RESAMPLED = 2000


class Types(NamedTuple):
    labels: Indices  # (N,)
    have_gaps: bool  # between every two
    are_forced: bool  # whether their number came from the caller rather than from the gaps


def count_pieces(n_points: int) -> int:
    return int(np.clip(n_points // POINTS_PER_PIECE, 2, MAX_PIECES))


def find_types(points: Floats, count: int | None, seed: int) -> Types:
    """The types of (N, k) points. One continuous cloud is one type, unless a `count` is given."""
    n_pieces = count_pieces(len(points))
    labels = _join_pieces(points, _run_k_means(points, n_pieces, seed, starts=3))
    if count is None or count == labels.max() + 1:
        return Types(labels, True, False)
    labels = _run_k_means(points, count, seed, starts=10)
    pairs = combinations(range(labels.max() + 1), 2)
    have_gaps = all(_have_gap(points[labels == a], points[labels == b]) for a, b in pairs)
    return Types(labels, have_gaps, True)


def measure_stability(
    points: Floats,
    labels: Indices,
    count: int | None,
    rng: np.random.Generator,
    on_resample: Callable[[int], object],
) -> Floats:
    """For each type, its mean Jaccard index with the most similar type of a subsample (Hennig)."""
    size = min(max(int(RESAMPLED_FRACTION * len(points)), count or 2), MAX_RESAMPLED)
    indices = np.full((RESAMPLES, labels.max() + 1), np.nan)
    for number in range(RESAMPLES):
        rows = rng.choice(len(points), size, replace=False)
        again = find_types(points[rows], count, int(rng.integers(2**31)))[0]
        shared = np.zeros((labels.max() + 1, again.max() + 1))
        np.add.at(shared, (labels[rows], again), 1)
        sizes = shared.sum(axis=1)
        best = np.max(shared / (sizes[:, None] + shared.sum(axis=0) - shared), axis=1)
        indices[number] = np.where(sizes > 0, best, np.nan)
        on_resample(number + 1)
    return np.asarray(np.nansum(indices, axis=0) / np.isfinite(indices).sum(axis=0).clip(1))


def _run_k_means(points: Floats, count: int, seed: int, starts: int) -> Indices:
    count = min(count, len(np.unique(points.round(9), axis=0)))
    return number_blocks(KMeans(count, n_init=starts, random_state=seed).fit_predict(points))


def _join_pieces(points: Floats, labels: Indices) -> Indices:
    """Join the nearest two pieces that have no gap, until all have one."""
    labels, centres = labels.copy(), block_means(points, labels)
    is_left = np.ones(len(centres), bool)
    # The distances of the pairs that are still to be tested; infinite for the others.
    waiting = cdist(centres, centres) + np.diag(np.full(len(centres), np.inf))
    while np.isfinite(waiting.min()):
        a, b = np.unravel_index(waiting.argmin(), waiting.shape)
        waiting[a, b] = waiting[b, a] = np.inf
        if not _have_gap(points[labels == a], points[labels == b]):
            labels[labels == b], is_left[b] = a, False
            centres[a] = points[labels == a].mean(axis=0)
            waiting[a] = waiting[:, a] = np.where(is_left, cdist(centres[[a]], centres)[0], np.inf)
            waiting[b] = waiting[:, b] = waiting[a, a] = np.inf
    return number_blocks(labels)


def _have_gap(first: Floats, second: Floats) -> bool:
    if not _has_dip(first, second, GAP_ALPHA):
        return False
    # The two arms of a bent cloud also seem to have a gap, but not where they come nearest.
    return _has_dip(_select_near(first, second), _select_near(second, first), NEAR_GAP_ALPHA)


def _has_dip(first: Floats, second: Floats, level: float) -> bool:
    """Whether fewer points lie between two centres than at either, along their line.

    With only one peak, the density between two places is at least that at the thinner of them.
    """
    start, step = first.mean(axis=0), second.mean(axis=0) - first.mean(axis=0)
    positions = (np.vstack([first, second]) - start) @ step / (step @ step or 1)
    eighths = np.histogram(positions, np.arange(-2, 11) / 8)[0]
    gap, centre = eighths[4:8].sum(), min(eighths[:4].sum(), eighths[8:].sum())
    if max(len(first), len(second)) > MAX_EVEN_RATIO * min(len(first), len(second)):
        # The larger one's tail fills the middle, so take the emptiest of three narrower windows.
        narrow = np.convolve(eighths[4:8], [1, 1], "valid").min()
        if _is_dip(narrow, min(eighths[1:3].sum(), eighths[9:11].sum()), level / 3):
            return True
    return _is_dip(gap, centre, level)


def _is_dip(in_gap: int, at_centre: int, level: float) -> bool:
    is_deep = in_gap <= MAX_GAP_DENSITY * at_centre
    return bool(is_deep and bdtr(in_gap, in_gap + at_centre, 0.5) <= level)


def _select_near(own: Floats, other: Floats) -> Floats:
    """The half of some points that lies nearest to any of the others."""
    distances = cdist(own, other[subsample_indices(len(other), MAX_RESAMPLED // 4)]).min(axis=1)
    return np.asarray(own[distances <= np.median(distances)])
