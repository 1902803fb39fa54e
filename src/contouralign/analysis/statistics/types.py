"""Types among unlabelled points: clusters with a gap between them, and how stable they are.

k-means cuts any cloud into pieces, and cuts a long one in the same place every time. So neither its
fit nor its stability shows that there are types. Here the points are cut into many pieces, and two
pieces are joined unless the density falls between them (as in Magland and Barnett's ISO-SPLIT).
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import bdtr
from sklearn.cluster import KMeans

from ...core.arrays import Floats, Indices
from ...model.tangent_space import subsample_indices
from .design import block_means, number_blocks

MAX_PIECES, POINTS_PER_PIECE = 24, 6
# The levels of the test for a gap between two pieces, and between their nearer halves. Simulated
# clouds that are normal, even, skewed or heavy-tailed pass both in under 1 % of trials.
GAP_ALPHA, NEAR_GAP_ALPHA = 0.02, 0.15
MAX_GAP_DENSITY = 0.6  # in the gap, over that at the thinner of the two centres
RESAMPLES, RESAMPLED_FRACTION = 50, 0.8
MAX_RESAMPLED = 2000


def find_types(points: Floats, count: int | None, seed: int) -> tuple[Indices, bool]:
    """(N,) labels for (N, k) points, and whether there is a gap between every two types.

    Without a `count`, one continuous cloud is one type. With one, k-means cuts it all the same.
    """
    n_pieces = int(np.clip(len(points) // POINTS_PER_PIECE, 2, MAX_PIECES))
    labels = _join_pieces(points, _run_k_means(points, n_pieces, seed, starts=3))
    if count is None or count == labels.max() + 1:
        return labels, True
    labels = _run_k_means(points, count, seed, starts=10)
    pairs = combinations(range(labels.max() + 1), 2)
    return labels, all(_have_gap(points[labels == a], points[labels == b]) for a, b in pairs)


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
    while True:
        centres = block_means(points, labels)
        distances = cdist(centres, centres)
        for a, b in sorted(combinations(range(len(centres)), 2), key=lambda pair: distances[pair]):
            if not _have_gap(points[labels == a], points[labels == b]):
                labels = number_blocks(np.where(labels == b, a, labels))
                break
        else:
            return labels


def _have_gap(first: Floats, second: Floats) -> bool:
    if not _has_dip(first, second, GAP_ALPHA):
        return False
    # The two arms of a bent cloud also seem to have a gap, but not where they come nearest.
    return _has_dip(_select_near(first, second), _select_near(second, first), NEAR_GAP_ALPHA)


def _has_dip(first: Floats, second: Floats, level: float) -> bool:
    """Whether fewer points lie halfway between two centres than at either, along their line.

    With only one peak, the density between two places is at least that at the thinner of them.
    """
    start, step = first.mean(axis=0), second.mean(axis=0) - first.mean(axis=0)
    positions = (np.vstack([first, second]) - start) @ step / (step @ step or 1)
    before, middle, after = np.histogram(positions, [-0.25, 0.25, 0.75, 1.25])[0]
    centre = min(before, after)
    return bool(middle <= MAX_GAP_DENSITY * centre and bdtr(middle, middle + centre, 0.5) <= level)


def _select_near(own: Floats, other: Floats) -> Floats:
    """The half of some points that lies nearest to any of the others."""
    distances = cdist(own, other[subsample_indices(len(other), MAX_RESAMPLED // 4)]).min(axis=1)
    return np.asarray(own[distances <= np.median(distances)])
