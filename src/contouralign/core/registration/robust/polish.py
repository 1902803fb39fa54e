"""Step 5: the last digits of the pose between two views of one outline, in spite of outliers."""

import math

import numpy as np

from ...arrays import Floats
from ...geometry.scalars import clamp, lerp, square, times
from ...geometry.similarity import Similarity
from ...runtime.jit import finite_kernel, inner_kernel
from . import settings
from .candidates import Candidates, Targets, copied, prior_of, target_of
from .inliers import InlierFit, Problem, consensus, descend, inlier_weight, posed
from .sampling import Curve, normalise, sample
from .settings import CELLS, Polish
from .warps import (
    REFERENCE,
    TARGET,
    Window,
    complete,
    copy_from,
    knots_at,
    limits,
    smooth,
    spans,
    window,
)

REFUTED = 1.0  # the shape difference of curves that no longer fit as wholes


def polished(reference: Curve, targets: Targets, given: Candidates, polish: Polish) -> Candidates:
    """The candidates, if each pair of curves is taken for two views of one outline.

    Between unlike curves the warp stays as it was, and the pose suits only a part of them. The
    records' `difference` says which it is.
    """
    knots = max(given.warps.shape[2], polish.samples + 1)
    found = Candidates(copied(given.records), np.empty((len(given.warps), 2, knots)))
    _polish(reference, targets, given.warps, found, polish)
    return found


@inner_kernel
def _difference(
    problem: Problem, before: Similarity, fit: InlierFit, was: float
) -> tuple[float, float]:
    """How much the fit's offsets look like a difference of shape, and their RMS.

    Two shapes differ everywhere, and smoothly. Noise is rough, and outliers start abruptly and
    leave the rest of the outline untouched. The difference is `REFUTED` if the pose fits a part at
    the price of the whole, as any two shafts or discs can: the RMS `was` that in the pose `before`.
    """
    count, squares, held, jumps = len(fit.offsets), 0.0, 0.0, 1e-30
    old = new = 1e-6 * count
    most = settings.PLAIN_OUTLIER * math.sqrt(fit.noise)
    for k in range(count):
        if k:
            offset = clamp(fit.offsets[k], -most, most)
            jump = offset - clamp(fit.offsets[k - 1], -most, most)
            held, jumps = held + offset * offset, jumps + jump * jump / 2
            squares += fit.offsets[k] * fit.offsets[k]
        counterpart = problem.counterparts[k]
        old += square(problem.points[k] - before.r * counterpart - before.t)
        new += square(problem.points[k] - fit.pose.r * counterpart - fit.pose.t)
    gap = math.sqrt(squares / count)
    contradicts = gap > settings.FAR_BETTER * was and new > settings.CONTRADICTS**2 * old
    refuted = gap > settings.WORSE * was or contradicts
    return REFUTED if refuted else fit.noise * held / jumps, gap


@inner_kernel
def _snapped(warp: Floats, near: Floats, fit: InlierFit, share: float, loop: bool) -> Floats:
    """The warp, with the target's positions moved by `share` of each step from `near` to a foot."""
    moves = np.empty((2, len(near)))  # weighted, and then the weights
    for k in range(len(near)):
        moves[1, k] = inlier_weight(fit.offsets[k] * fit.offsets[k], fit.noise)
        moves[0, k] = moves[1, k] * share * (fit.feet[k] - near[k])
    smooth(moves, settings.SNAP_WIDTH, loop, False)
    knots, highest, weighted, weights = copy_from(warp, 0), -1e30, moves[0], moves[1]
    per_position = len(near) / spans(warp)[REFERENCE]
    for k in range(warp.shape[1]):
        at = (warp[REFERENCE, k] - warp[REFERENCE, 0]) * per_position - 0.5
        highest = max(highest, warp[TARGET, k] + lerp(weighted, at) / (lerp(weights, at) + 1e-3))
        knots[TARGET, k] = highest
    return knots


@finite_kernel
def _polish(
    reference: Curve, targets: Targets, given: Floats, found: Candidates, polish: Polish
) -> None:
    """Fill the warps of `found` from the (C, 2, any) `given` ones, and improve its poses."""
    for c in range(len(found.records)):
        record, warp = found.records[c], found.warps[c]
        target, prior = target_of(record, targets)[0], prior_of(record, targets)
        closed, loop = (reference.closed, target.closed), reference.closed and target.closed
        complete(given[c], closed, warp)
        for _ in range(4):  # an end that had slid far comes back one reach at a time
            span = spans(warp)
            count = min(polish.samples, int(min(span) * CELLS) + 16)
            rows = Window(warp[REFERENCE, 0], span[REFERENCE] / count, count)
            points = sample(reference, rows.start, rows.step, count)
            centre, size = normalise(points)
            start, step, length = window(warp[TARGET], target.closed, count, polish.reach)
            if target.closed:
                start, length = start - polish.reach * step, length + 2 * polish.reach
            near, on_target = knots_at(warp[REFERENCE], rows), warp[TARGET]
            for k in range(count):
                near[k] = (lerp(on_target, near[k]) - start) / step - 0.5
            line = sample(target, start, step, length)
            problem = posed(points, line, near, polish.reach, prior["free_scale"])

            pose = Similarity(times(record["r"], 1 / size), times(record["t"] - centre, 1 / size))
            fit = descend(problem, pose, polish)
            was = fit.first_distance
            difference, gap = _difference(problem, pose, fit, was)
            for _ in range(2 if polish.pieces else 0):
                if gap < settings.OTHER_POSE / 2:
                    break
                other = descend(problem, consensus(problem, fit, polish), polish)
                verdict = _difference(problem, pose, other, was)
                if verdict[0] == REFUTED or other.noise > settings.LESS_NOISE * fit.noise:
                    break
                fit, (difference, gap) = other, verdict
            record["r"], record["t"] = times(fit.pose.r, size), times(fit.pose.t, size) + centre
            record["difference"], record["gap"] = difference, gap
            record["settled"] = fit.settled

            # Between two views of one outline, the nearest point is a better counterpart.
            knots = _snapped(warp, near, fit, step / (1 + (difference / polish.snap) ** 3), loop)
            low, high = limits(warp[TARGET], target.closed)
            if min(knots[TARGET, -1], high) - max(knots[TARGET, 0], low) <= span[TARGET] / 2:
                break
            before = copy_from(warp, 0)
            complete(knots, closed, warp)
            moved = 0.0
            for end in 0, -1:
                across, down = warp[0, end] - before[0, end], warp[1, end] - before[1, end]
                moved = max(moved, math.hypot(across, down))
            span = spans(warp)
            if loop or moved < 2 * math.hypot(span[0], span[1]) / polish.samples:
                break
