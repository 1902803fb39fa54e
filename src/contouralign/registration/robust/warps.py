"""MERGED: write one docstring.

Warps: order-preserving correspondences between the positions on two curves.

A warp is a (2, K) array of knots. Its rows are the positions on the REFERENCE and on the TARGET,
and neither falls. It covers only what corresponds: between two closed curves, one lap of each.

Holding a warp to *pins*: (P, 2) knots that it must pass through, such as landmarks.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.geometry.scalars import lerp, times, to_fractional_indices
from ...core.runtime.jit import finite_kernel, inline_kernel, inner_kernel
from .settings import PIN_REACH, REGULARIZE_WEIGHT, REGULARIZE_WIDTH

REFERENCE, TARGET = 0, 1


class Window(NamedTuple):
    """Even samples of a curve."""

    start: float
    step: float
    samples: int


@inline_kernel
def warp_coverage(warp: Floats) -> tuple[float, float]:
    """How much of the reference and of the target the warp covers."""
    return warp[REFERENCE, -1] - warp[REFERENCE, 0], warp[TARGET, -1] - warp[TARGET, 0]


@inner_kernel
def smooth_rows(values: Floats, width: float, periodic: bool, straight: bool) -> None:
    """Filter both rows of (2, N) values in place, about as a Gaussian of `width` samples does.

    Beyond their ends, values that are not `periodic` go on `straight`, or else level.
    """
    count = values.shape[1]
    pad = min(int(4 * width) + 2, count)
    padded, rows, columns = np.empty(count + 2 * pad, np.complex128), values[0], values[1]
    middle = padded[pad:]
    for k in range(count):
        middle[k] = complex(rows[k], columns[k])
    for k in range(pad):
        before, after = middle[k], middle[count - 1 - k]
        if periodic:
            before, after = after, before
        elif straight:
            before, after = times(middle[0], 2.0) - before, times(middle[count - 1], 2.0) - after
        padded[pad - 1 - k], middle[count + k] = before, after
    # An exponential filter runs twice each way. Both runs share a loop, to wait side by side.
    keep = 1 + 2 * (1 - math.sqrt(1 + width * width)) / (width * width)
    at, way = 0, 1
    for steps in len(padded) - 1, len(middle) - 1:
        once = twice = padded[at]
        for _ in range(steps):
            at += way
            once = times(once, keep) + times(padded[np.uint64(at)], 1 - keep)
            padded[np.uint64(at)] = twice = times(twice, keep) + times(once, 1 - keep)
        way = -way
    for k in range(count):
        rows[k], columns[k] = middle[k].real, middle[k].imag


@inner_kernel
def growth_limits(positions: Floats, closed: bool) -> tuple[float, float]:
    """How far one row of a warp may grow: to the curve's ends, or to one lap."""
    middle = (positions[0] + positions[-1]) / 2 if closed else 0.5
    return middle - 0.5, middle + 0.5


@inner_kernel
def build_window(positions: Floats, closed: bool, count: int, margin: int) -> Window:
    """`count` samples over one row of a warp, and `margin` more on each side that has room."""
    step = (positions[-1] - positions[0]) / count
    low, high = growth_limits(positions, closed)
    low, high = max(low, positions[0] - margin * step), min(high, positions[-1] + margin * step)
    count = max(int((high - low) / step + 0.499), 4)
    return Window(low, (high - low) / count, count)


@inner_kernel
def knots_at(positions: Floats, samples: Window) -> Floats:
    """The fractional index in one row of a warp of the middle of each sample."""
    indices = np.empty(samples.samples)
    for k in range(samples.samples):
        indices[k] = samples.start + (k + 0.5) * samples.step
    to_fractional_indices(indices, positions)
    return indices


@inner_kernel
def resample_warp(knots: Floats, closed: tuple[bool, bool], warp: Floats) -> None:
    """Fill `warp` with even steps along (2, K) rising knots, cut or extended to a curve's end."""
    loop, span, count = (
        closed[REFERENCE] and closed[TARGET],
        warp_coverage(knots),
        warp.shape[1] - 1,
    )
    line = np.empty((2, knots.shape[1] + 2))
    start, stop = 1.0 if loop else 0.0, line.shape[1] - 1.0
    for side in range(2):
        far = span[side] * 2 / max(span[REFERENCE], span[TARGET])
        end = knots[side, 0] + 1 if loop else knots[side, -1] + far
        line[side, 0], line[side, -1] = knots[side, 0] - far, end
        for k in range(knots.shape[1]):
            line[side, k + 1] = min(knots[side, k], end)
        low, high = growth_limits(knots[side], closed[side])
        for k in range(0 if loop else line.shape[1] - 1):
            here, there = line[side, k], line[side, k + 1]
            if here < low:
                start = max(start, k + min((low - here) / (there - here + 1e-30), 1.0))
            if there > high:
                stop = min(stop, k + max((high - here) / (there - here + 1e-30), 0.0))

    # Steps are even in the sum of both curves' progress, which treats the two alike.
    on_reference, on_target = line[REFERENCE], line[TARGET]
    ratio = 1.0 if loop else span[REFERENCE] / span[TARGET]
    for side in range(2):
        warp[side, 0], warp[side, count] = lerp(line[side], start), lerp(line[side], stop)
    first = warp[REFERENCE, 0] + ratio * warp[TARGET, 0]
    step = (warp[REFERENCE, count] + ratio * warp[TARGET, count] - first) / count
    at = 0 if start < 1 else 1
    for k in range(1, count):
        goal = first + k * step
        while at < len(on_target) - 2 and on_reference[at + 1] + ratio * on_target[at + 1] < goal:
            at += 1
        across, down = on_reference[at + 1] - on_reference[at], on_target[at + 1] - on_target[at]
        share = (goal - on_reference[at] - ratio * on_target[at]) / (across + ratio * down + 1e-30)
        warp[REFERENCE, k] = on_reference[at] + across * share
        warp[TARGET, k] = on_target[at] + down * share


@inner_kernel
def smooth_warp(warp: Floats, width: float, loop: bool) -> None:
    """Smooth the warp's steps over `width` knots in place, between the same ends."""
    count, span = warp.shape[1] - 1, warp_coverage(warp)
    steps = np.empty((2, count))
    for side in range(2):
        for k in range(count):
            steps[side, k] = warp[side, k + 1] - warp[side, k]
    smooth_rows(steps, width, loop, False)
    for side in range(2):
        total = moment = before = 0.0
        for k in range(count):
            total += steps[side, k]
            steps[side, k] = total
            moment += total
            before += warp[side, k + 1]
        stretch = span[side] / total
        if loop:  # a loop has no ends to hold, so it keeps its average place
            warp[side, 0] = (before - moment * stretch) / count
        for k in range(count):
            warp[side, k + 1] = warp[side, 0] + steps[side, k] * stretch


@inner_kernel
def copy_warp(warp: Floats, first: int) -> Floats:
    """A copy of the warp. That of a loop may start from a later knot."""
    count, copy = warp.shape[1] - 1, np.empty(warp.shape)
    for side in range(2):
        laps = math.floor(warp[side, first]) if first else 0.0
        for k in range(first, first + count + 1):
            position = warp[side, k] if k <= count else warp[side, k - count] + 1
            copy[side, k - first] = position - laps
    return copy


@inner_kernel
def warp_distance(before: Floats, after: Floats) -> float:
    """The mean distance between two warps of equal length, in steps."""
    span, total = warp_coverage(before), 0.0
    for k in range(before.shape[1]):
        across = (after[REFERENCE, k] - before[REFERENCE, k]) * (1 / span[REFERENCE])
        total += abs(across - (after[TARGET, k] - before[TARGET, k]) * (1 / span[TARGET]))
    return total


@finite_kernel
def regularize_warp(warp: Floats, loop: bool, share: float) -> Floats:
    """The warp with a little of a much smoother one mixed in, so that it never stands still."""
    mixed = copy_warp(warp, 0)
    smooth_warp(mixed, REGULARIZE_WIDTH, loop)
    for side in range(2):
        for k in range(warp.shape[1]):
            mixed[side, k] = warp[side, k] + share * REGULARIZE_WEIGHT * (
                mixed[side, k] - warp[side, k]
            )
    return mixed


def insert_pins(warp: Floats, pins: Floats, closed: tuple[bool, bool]) -> Floats:
    """A warp that comes near its pins, with the pins themselves among its knots."""
    if not pins.size:
        return warp
    warp, pins = warp.copy(), pins.copy()
    bend_to_pins(warp, pins, closed)
    for p in range(len(pins)):
        position, counterpart = _evaluate_warp(warp, pins[p, REFERENCE], closed[REFERENCE])
        pins[p, REFERENCE] = position
        pins[p, TARGET] += np.round(counterpart - pins[p, TARGET]) * closed[TARGET]
    # A knot stays if it lies on the same side of each pin on both curves.
    away = warp[:, :, None] - pins.T[:, None]
    knots = np.hstack([warp[:, (away[REFERENCE] * away[TARGET] > 0).all(axis=1)], pins.T])
    knots = knots[:, np.argsort(knots[REFERENCE], kind="stable")]
    if all(closed):  # exactly one lap, whatever happened at the seam
        knots = np.hstack([knots[:, (knots < knots[:, :1] + 1).all(axis=0)], knots[:, :1] + 1])
    knots = np.ascontiguousarray(knots)
    return knots if all(closed) else np.where(np.array(closed)[:, None], knots, knots.clip(0, 1))


@inner_kernel
def _evaluate_warp(warp: Floats, position: float, closed: bool) -> tuple[float, float]:
    """A position on the reference, in the lap that the warp covers, and its counterpart."""
    knots, others = warp[REFERENCE], warp[TARGET]
    position += math.floor((knots[0] + knots[-1]) / 2 - position + 0.5) if closed else 0.0
    low, high = 0, len(knots) - 1
    while high - low > 1 and knots[0] < position < knots[-1]:  # beyond, the warp goes on straight
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle] < position else (low, middle)
    slope = (others[high] - others[low]) / (knots[high] - knots[low] + 1e-30)
    return position, others[low] + (position - knots[low]) * slope


@inner_kernel
def narrow_band_at_pins(
    low: Indices,
    high: Indices,
    warp: Floats,
    pins: Floats,
    rows: Window,
    columns: Window,
    closed: bool,
) -> None:
    """Make a band around the warp, which meets its pins, cross their rows where the warp does."""
    for p in range(len(pins)):
        position, counterpart = _evaluate_warp(warp, pins[p, REFERENCE], closed)
        row = math.floor((position - rows.start) / rows.step)
        column = math.floor((counterpart - columns.start) / columns.step)
        if 0 < row < len(low) - 1 and low[row] <= column < high[row]:
            for i in range(len(low)):
                high[i] = min(high[i], column + 1) if i < row else high[i]
                low[i] = max(low[i], column) if i > row else low[i]


@finite_kernel
def bend_to_pins(warp: Floats, pins: Floats, closed: tuple[bool, bool]) -> None:
    """Move the target's positions in place, near each pin, so that the warp passes through it."""
    count, loop = len(pins), closed[REFERENCE] and closed[TARGET]
    places, moves = np.empty(count), np.empty(count)
    for p in range(count):
        places[p] = _evaluate_warp(warp, pins[p, REFERENCE], closed[REFERENCE])[1]
        moves[p] = pins[p, TARGET] - places[p]
        moves[p] -= math.floor(moves[p] + 0.5) if closed[TARGET] else 0.0
    for k in range(warp.shape[1] if count else 0):
        behind = ahead = 1e30
        last = following = 0.0
        for p in range(count):
            away = warp[TARGET, k] - places[p]
            away -= math.floor(away) if loop else 0.0
            if 0 <= away < behind:
                behind, last = away, moves[p]
            if 0 < loop - away < ahead:
                ahead, following = loop - away, moves[p]
        move = 0.0
        for distance, whole in (behind, last), (ahead, following):
            reach = min(behind + ahead, PIN_REACH * abs(whole)) + 1e-30
            move += whole * max(1 - distance / reach, 0.0)
        warp[TARGET, k] = max(warp[TARGET, k] + move, warp[TARGET, k - 1] if k else -1e30)
