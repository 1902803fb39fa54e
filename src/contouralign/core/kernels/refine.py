"""The alternation of weighted Procrustes and banded warping, at one resolution."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats, Indices, Mask
from ..jit import fast_kernel
from .banded import FEATURES, banded_path
from .curves import CELLS, integral, lerp, sample, square, unit
from .warps import completed, eased, seam_moved, smooth, window

LEAST_SPAN = 0.02  # of a curve's length


class Level(NamedTuple):
    """The settings of one resolution. Costs are in units of the matched part's size squared."""

    samples: int  # along the matched part
    passes: int
    band: int  # samples that a pass may move the warp
    tangent: float  # the weight of the difference in direction between neighbouring samples
    course: float  # and that between samples `course_reach` to either side
    course_reach: int
    bend: float  # the price of a step off the diagonal
    relative_bend: float  # but at most this many mean costs
    skip: float  # the price of leaving out a sample at an end, in mean costs
    drift: float  # displacement smoothed over this share of the length is free; 0 for none
    floor: float  # costs below this are noise, and do not count for or against a warp
    ease: float = 0.7
    reweight: float = 0.0
    half: float = 1.0
    etan: float = 0.3


@fast_kernel
def spot(curve: Complexes, closed: bool, position: float, reach: float) -> tuple[complex, complex]:
    """The curve's mean and direction within `reach` of a position."""
    if not closed:
        position = min(max(position, 1 / CELLS), 1 - 1 / CELLS)
        reach = min(reach, position, 1 - position)
    before, after = integral(curve, closed, position - reach), integral(curve, closed, position + reach)
    return (after - before) * (0.5 / reach), after + before - 2 * integral(curve, closed, position)


@fast_kernel
def paired(
    a: Complexes, a_closed: bool, b: Complexes, b_closed: bool, warp: Complexes, half: float
) -> Complexes:
    """(4, K): the points on `a` and `b` at the middle of each step, and their tangents."""
    count = len(warp) - 1
    step = (warp[-1] - warp[0]) * (half / count)
    a_reach, b_reach = max(step.real, 1 / CELLS), max(step.imag, 1 / CELLS)
    pairs = np.empty((4, count), np.complex128)
    for k in range(count):
        middle = (warp[k] + warp[k + 1]) * 0.5
        pairs[0, k], pairs[2, k] = spot(a, a_closed, middle.real, a_reach)
        pairs[1, k], pairs[3, k] = spot(b, b_closed, middle.imag, b_reach)
    return pairs


@fast_kernel
def weighted_pose(
    a: Complexes, b: Complexes, ratio: float, reweight: float
) -> tuple[complex, complex, float]:
    """The pose (r, t) of points `b` onto `a`, and the size of `a`.

    The scale is `ratio`, or if that is 0 the ratio of sizes, since least squares would shrink a
    poor match. A second fit gives less weight to the pairs that the first left far apart.
    """
    r, t, spread, size = 0j, 0j, 0.0, 0.0
    for fit in range(2 if reweight else 1):
        total = a_squares = b_squares = 0.0
        a_sum = b_sum = product = 0j
        for k in range(len(a)):
            weight = 1 / (1 + square(a[k] - r * b[k] - t) * spread)
            total += weight
            a_sum, b_sum = a_sum + a[k] * weight, b_sum + b[k] * weight
            a_squares, b_squares = a_squares + square(a[k]) * weight, b_squares + square(b[k]) * weight
            product += a[k] * b[k].conjugate() * weight
        a_centre, b_centre = a_sum * (1 / total), b_sum * (1 / total)
        a_variance = max(a_squares / total - square(a_centre), 1e-12)
        b_variance = max(b_squares / total - square(b_centre), 1e-12)
        covariance = product * (1 / total) - a_centre * b_centre.conjugate()
        r = unit(covariance + 1e-20) * (ratio if ratio else math.sqrt(a_variance / b_variance))
        t = a_centre - r * b_centre
        if fit == 0:
            size = math.sqrt(a_variance)
            error = a_variance + square(r) * b_variance - 2 * (covariance * r.conjugate()).real
            spread = reweight / (max(error, 0.0) + 1e-9 * a_variance)
    return r, t, size


@fast_kernel
def _features(points: Complexes, turn: complex, size: float, loop: bool, level: Level) -> Floats:
    """(FEATURES, N): each sample's place and two directions, scaled by the roots of their weights."""
    count = len(points)
    features = np.empty((FEATURES, count))
    for k in range(count):
        features[0, k], features[1, k] = points[k].real / size, points[k].imag / size
    for row, reach, weight in ((2, np.intp(1), level.tangent), (4, level.course_reach, level.course)):
        factor, reach = turn * math.sqrt(weight), min(reach, count // 2)
        for k in range(count):
            low, high = k - reach, k + reach
            if loop:
                high -= count * (high >= count)
            else:
                low, high = max(low, 0), min(high, count - 1)
            direction = unit(points[high] - points[low]) * factor
            features[row, k], features[row + 1, k] = direction.real, direction.imag
    return features


@fast_kernel
def _knot_indices(warp: Complexes, axis: complex, start: float, step: float, count: int) -> Floats:
    """The fractional knot at each sample of the curve that `axis` (1 or -1j) picks."""
    indices, at = np.empty(count), 0
    for k in range(count):
        position = start + (k + 0.5) * step
        while at < len(warp) - 2 and (warp[at + 1] * axis).real < position:
            at += 1
        width = ((warp[at + 1] - warp[at]) * axis).real + 1e-30
        indices[k] = at + min(max((position - (warp[at] * axis).real) / width, 0.0), 1.0)
    return indices


@fast_kernel
def _rewarped(
    a: Complexes,
    a_closed: bool,
    b: Complexes,
    b_closed: bool,
    warp: Complexes,
    ratio: float,
    level: Level,
) -> Complexes:
    """One pass: the pose that the warp implies, and then the best warp near it in that pose."""
    loop = a_closed and b_closed
    pairs = paired(a, a_closed, b, b_closed, warp, level.half)
    r, t, size = weighted_pose(pairs[0], pairs[1], ratio, level.reweight)

    span = warp[-1] - warp[0]
    count = min(level.samples, int(min(span.real, span.imag) * CELLS) + 8)
    a_start, a_step, rows = window(warp[0].real, warp[-1].real, a_closed, count, level.band)
    b_start, b_step, columns = window(warp[0].imag, warp[-1].imag, b_closed, count, level.band)
    a_points = sample(a, a_closed, a_start, a_step, rows)
    b_points = sample(b, b_closed, b_start, b_step, columns)
    for j in range(columns):
        b_points[j] = r * b_points[j] + t
    if level.drift:  # so that a finger which is spread further still meets its twin
        for k in range(pairs.shape[1]):
            pairs[0, k] -= r * pairs[1, k] + t
        drift = smooth(pairs[0], level.drift * pairs.shape[1], loop)
        knots = _knot_indices(warp, -1j, b_start, b_step, columns)
        for j in range(columns):
            b_points[j] += lerp(drift, knots[j] - 0.5)
    a_features = _features(a_points, 1 + 0j, size, loop, level)
    b_features = _features(b_points, 1 + 0j, size, loop, level)

    knots = _knot_indices(warp, 1 + 0j, a_start, a_step, rows)
    low, high = np.empty(rows, np.intp), np.empty(rows, np.intp)
    cost, covered, before = 0.0, 0, 0
    for i in range(rows):
        knot = lerp(warp, knots[i])
        beyond = i + 0.5 - (knot.real - a_start) / a_step
        column = int(np.floor((knot.imag - b_start) / b_step + beyond + 1e-6))
        column = max(column, before) if i else column
        low[i] = min(max((min(before + 1, column) if i else column) - level.band, 0), columns)
        high[i] = min(max(column + level.band + 1, 0), columns)
        if i:
            high[i - 1] = max(high[i - 1], min(column + level.band, columns))
        before = column
        if abs(beyond) < 0.5 and 0 <= column < columns:
            covered += 1
            for f in range(FEATURES):
                cost += (a_features[f, i] - b_features[f, column]) ** 2
    cost = cost / max(covered, 1) + 1e-6
    bend = min(level.bend, level.relative_bend * cost)
    # A loop has no ends, but cheap skipping lets its seam slide.
    skip = level.skip * cost * (0.5 if loop else 1.0)
    path = banded_path(a_features, b_features, low, high, bend, skip)

    found = np.empty(len(path) + 2, np.complex128)
    for k in range(len(found)):
        cell = path[min(max(k - 1, 0), len(path) - 1)]
        cell += (0.0 if k == 0 else 1.0 if k > len(path) else 0.5) * (1 + 1j)
        found[k] = complex(a_start + cell.real * a_step, b_start + cell.imag * b_step)
    span = found[-1] - found[0]
    if min(span.real, span.imag) < LEAST_SPAN:
        return warp
    return eased(completed(found, a_closed, b_closed, level.samples), level.ease, loop)


@fast_kernel
def refine(
    a: Complexes,
    a_closed: bool,
    curves: Complexes,
    closed: Mask,
    ratios: Floats,
    chosen: Indices,
    warps: Complexes,
    level: Level,
) -> tuple[Complexes, Complexes, Floats]:
    """Improve each warp onto the (target, variant) of `curves` that `chosen` gives for it.

    Returns the new warps, their (r, t), and their misfits: the logarithm of a typical cost.
    """
    refined = np.empty((len(warps), level.samples + 1), np.complex128)
    poses, misfits = np.empty((len(warps), 2), np.complex128), np.empty(len(warps))
    for c in range(len(warps)):
        target = chosen[c, 0]
        b, b_closed, ratio = curves[target, chosen[c, 1]], closed[target], ratios[target]
        warp = completed(warps[c], a_closed, b_closed, level.samples)
        for _ in range(level.passes):
            if a_closed and b_closed:
                warp = seam_moved(warp)
            warp = _rewarped(a, a_closed, b, b_closed, warp, ratio, level)
        for k in range(len(warp)):
            refined[c, k] = warp[k]

        pairs = paired(a, a_closed, b, b_closed, warp, level.half)
        r, t, size = weighted_pose(pairs[0], pairs[1], ratio, level.reweight)
        mean = mean_log = 0.0
        for k in range(level.samples):
            a_tangent, b_tangent = unit(pairs[2, k]), unit(r * pairs[3, k])
            gap = (pairs[0, k] - r * pairs[1, k] - t) * a_tangent.conjugate() * (1 / size)
            # A warp is only as fine as its samples, so a little sliding is not the shape's fault.
            sliding = max(gap.real**2 - 12 / level.samples**2, 0.0)
            cost = gap.imag**2 + sliding + level.etan * square(a_tangent - b_tangent) + level.floor
            mean += cost / level.samples
            mean_log += math.log(cost) / level.samples
        # The mean logarithm forgives outliers, and the plain mean notices a part that is wrong.
        poses[c, 0], poses[c, 1], misfits[c] = r, t, (mean_log + math.log(mean)) / 2
    return refined, poses, misfits
