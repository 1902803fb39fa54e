"""The last digits of the pose between two views of one outline, in spite of outliers."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats, Indices, Mask
from ..jit import finite_kernel
from .curves import CELLS, lerp, normalise, sample, square
from .lines import LONGEST_STEP, add_rows, linearised, solve, stepped
from .warps import completed, knots_at, limits, smooth, window

CUTOFF = 30.0  # a point whose squared distance is this many times the noise has a quarter weight
LEAST_NOISE = 1e-8
SETTLED = 2e-3  # a last step no longer than this, in sizes, is of no practical account
REFUTED = 1.0  # the unlikeness of curves that no longer fit as wholes
OTHER_POSE = 0.02  # a step shorter than this leads back to the same pose


class Finish(NamedTuple):
    """The settings of one polish."""

    samples: int
    rounds: int  # at most
    reach: int  # samples from the warp's counterpart within which the nearest point is sought
    pieces: int  # into which the outline is cut to look for a better pose; 0 for no such look
    leniency: float  # times the cut-off: where there are no outliers, every point should count
    snap: float  # the `_unlikeness` at which the warp moves halfway to the nearest points


@finite_kernel
def _noise(squares: Floats, guess: float) -> float:
    """A smooth stand-in for a low quantile of `squares`, most of which may be outliers."""
    for _ in range(3):
        below = 1e-9
        for k in range(len(squares)):
            below += guess / (guess + squares[k])
        guess = max(guess * min((0.2 * len(squares) / below) ** 2, 10.0), LEAST_NOISE)
    return guess


@finite_kernel
def _descend(
    points: Complexes,
    line: Complexes,
    near: Floats,
    r: complex,
    t: complex,
    free_scale: bool,
    finish: Finish,
) -> tuple[complex, complex, float, bool, Floats]:
    """Reweighted least squares from (r, t), with the weights of Geman and McClure.

    Returns the pose, its noise, whether it settled, and (3, N): each point's foot, its
    offset from the line, and its squared distance from it before the first step.
    """
    count = len(points)
    system, each = np.empty((4, 5)), np.empty((3, count))
    noise, settled, weights = 1e-3, False, np.empty(count)
    for step in range(finish.rounds):
        across, along, feet, squares = linearised(points, line, near, finish.reach, r, t)
        noise = _noise(squares, noise)
        for k in range(count):
            each[0, k], each[1, k] = feet[k], across[4, k]
            each[2, k] = each[2, k] if step else squares[k]
            weights[k] = 1 / (1 + squares[k] / (finish.leniency * CUTOFF * noise)) ** 2
        system.fill(0.0)
        add_rows(system, across, weights, range(count), 1.0)
        # Lines alone leave a circle free to turn. The warp holds it, more so for unlike shapes.
        add_rows(system, along, weights, range(count), min(20 * noise, 1.0))
        length = solve(system, free_scale)
        r, t = stepped(r, t, system, length)
        settled = length < SETTLED
        if length < 5e-5 + 0.03 * math.sqrt(noise):
            break
    return r, t, noise, settled, each


@finite_kernel
def _consensus(
    points: Complexes,
    line: Complexes,
    near: Floats,
    r: complex,
    t: complex,
    noise: float,
    free_scale: bool,
    finish: Finish,
) -> tuple[complex, complex]:
    """Of the other poses that fit three pieces of the outline, the one that fits most of it."""
    rows, _, _, ones = linearised(points, line, near, finish.reach, r, t)
    count, pieces = len(points), finish.pieces
    parts, system = np.empty((pieces, 4, 5)), np.empty((4, 5))
    ones.fill(1.0)
    for p in range(pieces):
        parts[p].fill(0.0)
        add_rows(parts[p], rows, ones, range(p * count // pieces, (p + 1) * count // pieces), 1.0)
    best, most, tolerance = (r, t), 0.0, CUTOFF * noise / 4
    for p in range(pieces):
        for q in range(p):
            for s in range(q):
                for i in range(4):
                    for j in range(5):
                        system[i, j] = parts[p, i, j] + parts[q, i, j] + parts[s, i, j]
                length = solve(system, free_scale)
                if not OTHER_POSE < length < LONGEST_STEP:
                    continue
                growth, angle, x, y = system[0, 4], system[1, 4], system[2, 4], system[3, 4]
                votes = 0.0
                for k in range(count):
                    closed = (
                        growth * rows[0, k] + angle * rows[1, k] + x * rows[2, k] + y * rows[3, k]
                    )
                    votes += max(tolerance - (rows[4, k] - closed) ** 2, 0.0)
                if votes > most:
                    best, most = stepped(r, t, system, length), votes
    return best


@finite_kernel
def _unlikeness(offsets: Floats, noise: float) -> tuple[float, float]:
    """How much the offsets look like a difference of shape, and their RMS.

    Two shapes differ everywhere, and smoothly. Noise is rough, and outliers start abruptly and
    leave the rest of the outline untouched.
    """
    squares, jumps = 0.0, 1e-30
    for k in range(1, len(offsets)):
        squares += offsets[k] ** 2
        jumps += (offsets[k] - offsets[k - 1]) ** 2 / 2
    return noise * squares / jumps, math.sqrt(squares / len(offsets))


@finite_kernel
def _refuted(
    points: Complexes,
    line: Complexes,
    near: Floats,
    before: tuple[complex, complex],
    after: tuple[complex, complex],
    worse: float,
) -> bool:
    """Whether a pose fits a part at the price of the whole, as any two shafts or discs can.

    `worse` is how many times further from the line it leaves the points than the pose `before`.
    """
    old = new = 1e-6 * len(points)
    for k in range(len(points)):
        counterpart = lerp(line, near[k])
        old += square(points[k] - before[0] * counterpart - before[1])
        new += square(points[k] - after[0] * counterpart - after[1])
    # Only a pose that fits far better may contradict the warp.
    return worse > 1.5 or (worse > 0.4 and new > 2**2 * old)


@finite_kernel
def _snapped(
    warp: Complexes, moves: Floats, offsets: Floats, noise: float, loop: bool
) -> Complexes:
    """The warp, with b's positions moved as the inliers among even samples of `a` say."""
    weighted = np.empty(len(moves), np.complex128)
    for k in range(len(moves)):
        weight = 1 / (1 + offsets[k] ** 2 / (CUTOFF * noise)) ** 2
        weighted[k] = complex(weight * moves[k], weight)
    weighted = smooth(weighted, 2.0, loop)
    knots, highest = np.empty(len(warp), np.complex128), -1e30
    per_position = len(moves) / (warp[-1].real - warp[0].real)
    for k in range(len(warp)):
        move = lerp(weighted, (warp[k].real - warp[0].real) * per_position - 0.5)
        highest = max(highest, warp[k].imag + move.real / (move.imag + 1e-3))
        knots[k] = complex(warp[k].real, highest)
    return knots


@finite_kernel
def _polished(
    a: Complexes,
    a_closed: bool,
    b: Complexes,
    b_closed: bool,
    warp: Complexes,
    pose: Complexes,
    free_scale: bool,
    finish: Finish,
) -> tuple[Complexes, complex, complex, float, float, bool]:
    """One row of what `polish` returns."""
    span = warp[-1] - warp[0]
    count = min(finish.samples, int(min(span.real, span.imag) * CELLS) + 16)
    points = sample(a, a_closed, warp[0].real, span.real / count, count)
    centre, size = normalise(points)
    start, step, length = window(warp[0].imag, warp[-1].imag, b_closed, count, finish.reach)
    if b_closed:
        start, length = start - finish.reach * step, length + 2 * finish.reach
    line = sample(b, b_closed, start, step, length)
    near = knots_at(warp, 1 + 0j, warp[0].real, span.real / count, count)
    for k in range(count):
        near[k] = (lerp(warp, near[k]).imag - start) / step - 0.5

    given = pose[0] * (1 / size), (pose[1] - centre) * (1 / size)
    r, t = given
    noise, settled, each, unlikeness, gap, given_square = (
        1e30,
        False,
        np.empty((3, 0)),
        0.0,
        0.0,
        1e-6,
    )
    for attempt in range(3 if finish.pieces else 1):
        begin = (
            _consensus(points, line, near, r, t, noise, free_scale, finish) if attempt else given
        )
        fit = _descend(points, line, near, begin[0], begin[1], free_scale, finish)
        for k in range(0 if attempt else count):
            given_square += fit[4][2, k] / count
        unlike, apart = _unlikeness(fit[4][1], fit[2])
        refuted = _refuted(points, line, near, given, fit[:2], apart / math.sqrt(given_square))
        if attempt and (refuted or fit[2] > 0.8 * noise):
            break
        r, t, noise, settled, each = fit
        unlikeness, gap = REFUTED if refuted else unlike, apart
        if gap < OTHER_POSE / 2:
            break

    # Between two views of one outline, the nearest point is a better counterpart than the warp's.
    snap = 1 / (1 + (unlikeness / finish.snap) ** 3)
    for k in range(count):
        near[k] = snap * step * (each[0, k] - near[k])
    knots = _snapped(warp, near, each[1], noise, a_closed and b_closed)
    low, high = limits(warp[0].imag, warp[-1].imag, b_closed)
    if min(knots[-1].imag, high) - max(knots[0].imag, low) > 0.5 * span.imag:
        warp = completed(knots, a_closed, b_closed, len(warp) - 1)
    return warp, r * size, t * size + centre, unlikeness, gap, settled


@finite_kernel
def polish(
    a: Complexes,
    a_closed: bool,
    curves: Complexes,
    closed: Mask,
    ratios: Floats,
    chosen: Indices,
    warps: Complexes,
    poses: Complexes,
    finish: Finish,
) -> tuple[Complexes, Complexes, Floats, Floats, Mask]:
    """Improve warps and poses like those of `refine`, taking each pair for views of one outline.

    Returns the new warps and poses, the `_unlikeness` of the curves, their RMS distance over
    their size, and whether each pose settled. Between unlike curves the warp stays as it was, and
    the pose suits only a part of them.
    """
    count, steps = len(warps), max(warps.shape[1] - 1, finish.samples)
    snapped, polished = (
        np.empty((count, steps + 1), np.complex128),
        np.empty((count, 2), np.complex128),
    )
    unlikeness, gaps, settled = np.empty(count), np.empty(count), np.empty(count, np.bool_)
    for c in range(count):
        target = chosen[c, 0]
        b, b_closed, free_scale = curves[target, chosen[c, 1]], closed[target], ratios[target] == 0
        warp = completed(warps[c], a_closed, b_closed, steps)
        polished[c, 0], polished[c, 1] = poses[c, 0], poses[c, 1]
        for _ in range(4):  # an end that had slid far comes back one reach at a time
            before = warp
            found = _polished(a, a_closed, b, b_closed, warp, polished[c], free_scale, finish)
            warp, polished[c, 0], polished[c, 1], unlikeness[c], gaps[c], settled[c] = found
            moved = max(square(warp[0] - before[0]), square(warp[-1] - before[-1]))
            if (a_closed and b_closed) or moved < square(warp[-1] - warp[0]) * (
                2 / finish.samples
            ) ** 2:
                break
        for k in range(len(warp)):
            snapped[c, k] = warp[k]
    return snapped, polished, unlikeness, gaps, settled
