"""The published method. Sections, equations and algorithms have the paper's numbers.

References
----------
.. [1] A. Eguizabal, P. J. Schreier and J. Schmidt, "Procrustes registration of two-dimensional
   statistical shape models without correspondences".
"""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial

import numpy as np

from ..core.arrays import NAN_POINT, Complexes, Floats, Indices, to_complex, to_points
from ..core.data.contour import Contour
from ..core.geometry.exact_dtw import complex_dtw
from ..core.geometry.polyline import arc_fractions, overlaps_and_residuals, resample
from ..core.geometry.similarity import Scaling, fit_similarity
from ..core.geometry.superimposition import complex_preshape
from ..core.runtime.parallel import Progress, map_ordered
from .alignment import Correspondence, GroupAlignment, PairAlignment

MAX_ITERATIONS = 100  # i_max of Algorithms 2 and 3
# Their c_min, as RMS movement over RMS radius. The paper's depends on the units and the origin.
POSE_TOLERANCE = 1e-4
MEAN_TOLERANCE = 1e-3
_BATCH = 4  # contours in one task for the executor


def chi_squared_tail(squares: Floats, variance: float) -> Floats:
    """The probability that noise of this variance in the plane gives a larger squared distance.

    Eq. (13) in closed form: the tail of chi-squared with two degrees of freedom is exp(-Δ / 2),
    and Δ is ``2 * squares / variance`` by eq. (12).
    """
    return np.exp(-squares / variance)


def chi_squared_weights(a: Complexes, b: Complexes) -> Floats:
    """Section III-B: the probability that each pair of points corresponds.

    The preshapes of eq. (6) are turned onto each other. What remains is the deformation of
    eq. (11), whose mean square stands for the variance in eq. (12).
    """
    if (a == a[0]).all() or (b == b[0]).all():
        return np.ones(len(a))
    a, b = complex_preshape(a), complex_preshape(b)
    squares = np.abs(np.exp(-1j * np.angle((a.conj() * b).sum())) * b - a) ** 2
    # Equal shapes differ by rounding alone, which is no evidence against any pair.
    return chi_squared_tail(squares, max(squares.mean(), 1e-20))


def inner_span(path: Indices) -> slice:
    """Algorithm 1: the rows of a path left once the many-to-one runs at both ends are cut.

    Where that leaves too little to fix a pose, the whole path.
    """
    first = max(np.searchsorted(column, column[0], side="right") - 1 for column in path.T)
    last = min(np.searchsorted(column, column[-1]) for column in path.T)
    return slice(first, last + 1) if last > first else slice(0, len(path))


def select_counterparts(path: Indices, target: Complexes, all_covered: bool) -> Complexes:
    """One target point per reference point, by the three rules of section III-E.

    A run of target points gives its middle one, a run of reference points repeats their partner,
    and what lies beyond the other contour's ends is empty or dropped.

    `all_covered` is our rule for two closed contours, for which the paper has none. They
    have no ends: a run at either end of the path shows only that their first vertices differ, and
    not that a part is missing. So it counts like any other run, and no point is left empty.
    Algorithm 1 still gives it no weight in the pose.
    """
    matched = np.full(path[-1, 0] + 1, NAN_POINT)
    inner = path if all_covered else path[inner_span(path)]
    covered, first, count = np.unique(inner[:, 0], return_index=True, return_counts=True)
    matched[covered] = target[inner[first + (count - 1) // 2, 1]]
    return matched


def align_pair(
    reference: Contour,
    target: Contour,
    scale: bool,
    weighted: bool = True,
    start: tuple[complex, complex] = (1, 0),
) -> PairAlignment:
    """Algorithm 2: alternate warping, weighting and least squares from the pose `start`.

    That minimises eq. (14), or eq. (5) if not `weighted`. A pose is the (r, t) of eq. (1).
    """
    a, b = to_complex(reference.points), to_complex(target.points)
    r, t = start
    scaling: Scaling = "least_squares" if scale else "fixed"
    converged = False
    for _ in range(MAX_ITERATIONS):
        moved = r * b + t
        path = complex_dtw(a, moved)[0]  # eq. (4)
        paired = a[path[:, 0]], moved[path[:, 1]]
        weights = np.ones(len(path))
        if weighted:
            span = inner_span(path)
            weights = np.zeros(len(path))
            weights[span] = chi_squared_weights(*paired)[span]  # eq. (13) and Algorithm 1
        step = fit_similarity(*paired, weights, scaling)  # eq. (10)
        if step is None:
            break
        r, t = step.r * r, step.r * t + step.t
        converged = _rms(r * b + t - moved) <= POSE_TOLERANCE * float(moved.std())
        if converged:
            break
    matched = select_counterparts(path, b, all_covered=reference.closed and target.closed)
    overlap, residual = overlaps_and_residuals(reference, r * matched + t)
    return PairAlignment(
        r=r,
        t=t,
        matched=matched,
        correspondences={"": _path_to_correspondence(path, a, reference.closed, target)},
        path=path,
        weights=weights,
        overlap=float(overlap),
        residual=float(residual),
        converged=converged,
    )


def align_group(
    contours: list[Contour],
    n_points: int | None,
    scale: bool,
    executor: Executor,
    progress: Progress,
) -> GroupAlignment:
    """Algorithm 3: register every contour to the mean and average them, until it settles.

    Each registration solves eq. (16), and the average of the points that are not empty, eq. (15).
    """
    longest = max(contours, key=len)
    mean = to_complex(longest.points)
    if n_points is not None:
        mean = resample(mean, longest.closed, n_points)
    # The mean is a preshape up to this fixed frame, in which the contours start out near it.
    centre, size = mean.mean(), mean.std()
    count = len(contours)
    r, t = np.ones(count, complex), np.zeros(count, complex)
    matched = np.empty((count, len(mean)), complex)
    links: dict[int, Mapping[str, Correspondence]] = {}
    converged = False
    for iteration in range(MAX_ITERATIONS):
        align = partial(_align_batch, Contour(to_points(mean), longest.closed), scale)
        work = list(zip(contours, r, t, strict=True))
        batches = (work[first : first + _BATCH] for first in range(0, count, _BATCH))
        fits = (fit for batch in map_ordered(align, batches, executor) for fit in batch)
        for index, fit in enumerate(fits):
            r[index], t[index], matched[index] = fit.r, fit.t, fit.matched
            links[index] = fit.correspondences
            progress(iteration * count + index + 1, MAX_ITERATIONS * count)
        moved = r[:, None] * matched + t[:, None]
        covering = (~np.isnan(moved)).sum(axis=0)
        average = np.where(covering, np.nansum(moved, axis=0) / np.maximum(covering, 1), mean)
        # Least squares shrinks every contour a little, so the mean's size has to be restored.
        growth = size / average.std() if scale else 1.0
        previous, mean = mean, centre + growth * (average - average.mean())
        r, t = growth * r, centre + growth * (t - average.mean())
        converged = _rms(mean - previous) <= MEAN_TOLERANCE * size
        if converged:
            break
    progress(MAX_ITERATIONS * count, MAX_ITERATIONS * count)
    return GroupAlignment(
        mean={"": Contour(to_points(mean), longest.closed)},
        r=r,
        t=t,
        mirrored=np.zeros(count, bool),
        matched=matched,
        correspondences=list(links.values()),
        ambiguities=np.full(count, np.nan),
        ambiguous=np.zeros(count, bool),
        occluded=np.zeros(matched.shape, bool),
        flags=[None] * count,
        converged=converged,
    )


def _path_to_correspondence(
    path: Indices, reference: Complexes, closed: bool, target: Contour
) -> Correspondence:
    """The part of a path that `select_counterparts` uses, as arc fractions."""
    inner = path if closed and target.closed else path[inner_span(path)]
    target_fractions = arc_fractions(to_complex(target.points), target.closed)
    return Correspondence(
        arc_fractions(reference, closed)[inner[:, 0]], target_fractions[inner[:, 1]]
    )


def _align_batch(
    mean: Contour, scale: bool, batch: list[tuple[Contour, complex, complex]]
) -> list[PairAlignment]:
    return [align_pair(mean, contour, scale, start=(r, t)) for contour, r, t in batch]


def _rms(values: Complexes) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
