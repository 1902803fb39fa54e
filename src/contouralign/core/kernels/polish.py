"""The last digits of a pose: point-to-line Procrustes, with weights that ignore outliers."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats, Indices, Mask
from ..jit import fast_kernel
from .curves import CELLS, lerp, sample, square, unit
from .warps import completed, limits, smooth, window


class Finish(NamedTuple):
    samples: int
    rounds: int
    reach: int = 6
    cutoff: float = 20.0
    share: float = 0.31
    slide: float = 0.05
    same: float = 2e-6
    width: float = 2.0
    least: float = 1e-8
    tolerance: float = 5e-5


@fast_kernel
def _solve(system: Floats) -> None:
    """Turn the last column of a positive definite (4, 5) system into its solution."""
    for pivot in range(4):
        for row in range(4):
            factor = system[row, pivot] / system[pivot, pivot] if row != pivot else 0.0
            for column in range(5):
                system[row, column] -= factor * system[pivot, column]
    for row in range(4):
        system[row, 4] /= system[row, row]


@fast_kernel
def _foot(point: complex, line: Complexes, near: float, reach: int) -> float:
    """The fractional index of the nearest point on `line`, within `reach` of the index `near`."""
    middle = min(max(int(near + 0.5), 0), len(line) - 1)
    best, least = middle, 1e30
    for j in range(max(middle - reach, 0), min(middle + reach + 1, len(line))):
        distance = square(line[np.uint64(j)] - point)
        best, least = (j, distance) if distance < least else (best, least)
    low, high = max(best - 1, 0), min(best + 1, len(line) - 1)
    along = (line[high] - line[low]) * (1 / (high - low))
    shift = ((point - line[best]) * along.conjugate()).real / (square(along) + 1e-30)
    return best + min(max(shift, -1.0 if best else -reach), 1.0 if best < high else reach)


@fast_kernel
def _noise(squares: Floats, guess: float, finish: Finish) -> float:
    """About the lower quartile of `squares`, which most of them may be outliers to."""
    for _ in range(3):
        share = 1e-9
        for value in squares:
            share += guess / (guess + value)
        guess = max(guess * min((finish.share * len(squares) / share) ** 2, 10.0), finish.least)
    return guess


@fast_kernel
def _polished(
    a: Complexes,
    a_closed: bool,
    b: Complexes,
    b_closed: bool,
    warp: Complexes,
    pose: Complexes,
    free_scale: bool,
    finish: Finish,
) -> tuple[Complexes, bool]:
    """Improve `pose` in place. Returns the warp that goes with it, and whether it settled."""
    loop, span = a_closed and b_closed, warp[-1] - warp[0]
    count = min(finish.samples, int(min(span.real, span.imag) * CELLS) + 8)
    a_step = span.real / count
    points = sample(a, a_closed, warp[0].real, a_step, count)
    start, step, length = window(warp[0].imag, warp[-1].imag, b_closed, count, finish.reach)
    if b_closed:
        start, length = start - finish.reach * step, length + 2 * finish.reach
    line = sample(b, b_closed, start, step, length)

    warped, centre, spread, at = np.empty(count), 0j, 1e-30, 0
    for k in range(count):
        position = warp[0].real + (k + 0.5) * a_step
        while at < len(warp) - 2 and warp[at + 1].real < position:
            at += 1
        knot = lerp(warp, at + (position - warp[at].real) / (warp[at + 1].real - warp[at].real + 1e-30))
        warped[k] = (knot.imag - start) / step - 0.5
        centre += points[k] * (1 / count)
    for k in range(count):
        spread += square(points[k] - centre) / count
    size = math.sqrt(spread)
    for k in range(count):
        points[k] = (points[k] - centre) * (1 / size)
    r, t = pose[0] * (1 / size), (pose[1] - centre) * (1 / size)

    feet, squares, weights = np.empty(count), np.empty(count), np.empty(count)
    gaps, tangents = np.empty(count, np.complex128), np.empty(count, np.complex128)
    system, row = np.empty((4, 5)), np.empty(5)
    noise, settled = 1e-3, False
    for _ in range(finish.rounds):
        back = r.conjugate() * (1 / square(r))
        for k in range(count):
            feet[k] = _foot((points[k] - t) * back, line, warped[k], finish.reach)
            tangents[k] = unit(r * (lerp(line, feet[k] + 0.75) - lerp(line, feet[k] - 0.75)))
            gaps[k] = points[k] - r * lerp(line, feet[k]) - t
            squares[k] = square(gaps[k])
        noise = _noise(squares, noise, finish)
        # Lines alone leave a circle free to turn. The warp holds it, more so for unlike shapes.
        hold = min(noise / finish.slide, 1.0)
        for i in range(4):
            for j in range(5):
                system[i, j] = 1e-9 * count * (i == j)
        for k in range(count):
            weights[k] = 1 / (1 + squares[k] / (finish.cutoff * noise)) ** 2
            direction, gap, weight = tangents[k] * 1j, gaps[k], weights[k]
            for _ in range(2):
                # The lever is halfway between the curves, so that neither shrinks the other.
                lever = (points[k] - gap * 0.5) * direction.conjugate()
                row[0], row[1] = lever.real * free_scale, -lever.imag
                row[2], row[3] = direction.real, direction.imag
                row[4] = (gap * direction.conjugate()).real
                for i in range(4):
                    for j in range(i, 5):
                        system[i, j] += weight * row[i] * row[j]
                direction, weight = tangents[k], weight * hold
                gap = points[k] - r * lerp(line, warped[k]) - t
        for i in range(4):
            for j in range(i):
                system[i, j] = system[j, i]
        _solve(system)
        move = math.sqrt(system[0, 4] ** 2 + system[1, 4] ** 2 + system[2, 4] ** 2 + system[3, 4] ** 2)
        damping = min(1.0, 0.1 / (move + 1e-30))
        change = unit(complex(1, damping * system[1, 4])) * (1 + damping * system[0, 4])
        r, t = change * r, change * t + complex(system[2, 4], system[3, 4]) * damping
        settled = move < finish.tolerance + 0.02 * math.sqrt(noise)
        if settled:
            break
    pose[0], pose[1] = r * size, t * size + centre

    # Between two views of one outline, the nearest point is a better counterpart than the warp's.
    trust = 1 / (1 + (noise / finish.same) ** 2)
    for k in range(count):
        gaps[k] = complex(weights[k] * (feet[k] - warped[k]), weights[k])
    shifts = smooth(gaps, finish.width, loop)
    snapped, highest = np.empty(len(warp), np.complex128), -1e30
    for k in range(len(warp)):
        shift = lerp(shifts, (warp[k].real - warp[0].real) / a_step - 0.5)
        highest = max(highest, warp[k].imag + trust * step * shift.real / (shift.imag + 1e-3))
        snapped[k] = complex(warp[k].real, highest)
    low, high = limits(warp[0].imag, warp[-1].imag, b_closed)
    if min(snapped[-1].imag, high) - max(snapped[0].imag, low) < 0.5 * span.imag:
        return warp, settled
    return completed(snapped, a_closed, b_closed, len(warp) - 1), settled


@fast_kernel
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
) -> Mask:
    """Improve what `refine` returned, in place. Returns whether each pose settled."""
    settled = np.empty(len(warps), np.bool_)
    for c in range(len(warps)):
        target = chosen[c, 0]
        b, free_scale = curves[target, chosen[c, 1]], ratios[target] == 0
        warp, settled[c] = _polished(a, a_closed, b, closed[target], warps[c], poses[c], free_scale, finish)
        for k in range(len(warp)):
            warps[c, k] = warp[k]
    return settled
