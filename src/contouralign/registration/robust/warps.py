"""Warps: order-preserving correspondences between the positions on two curves.

A warp is a (2, K) array of knots. Its rows are the positions on the REFERENCE and on the TARGET,
and neither decreases. It covers only what corresponds. Between two closed curves that is one lap of
each, and the warp is then called a *loop*.

*Pins* are (P, 2) knots that a warp must pass through, such as landmarks.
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
    """Evenly spaced samples of a curve."""

    start: float
    step: float
    samples: int


@inline_kernel
def warp_coverage(warp: Floats) -> tuple[float, float]:
    """How much of the reference and of the target the warp covers."""
    return warp[REFERENCE, -1] - warp[REFERENCE, 0], warp[TARGET, -1] - warp[TARGET, 0]


@inner_kernel
def smooth_rows(values: Floats, width: float, periodic: bool, straight: bool) -> None:
    """Smooth both rows of (2, N) values in place, about as a Gaussian of `width` samples does.

    Values that are not `periodic` are padded by reflection: an odd one if they should continue
    `straight`, and otherwise an even one.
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
    # A first-order recursive filter runs twice forwards and twice backwards. The two runs in one
    # direction share a loop, so that the processor can overlap their latencies.
    decay = 1 + 2 * (1 - math.sqrt(1 + width * width)) / (width * width)
    at, direction = 0, 1
    for steps in len(padded) - 1, len(middle) - 1:
        once = twice = padded[at]
        for _ in range(steps):
            at += direction
            once = times(once, decay) + times(padded[np.uint64(at)], 1 - decay)
            padded[np.uint64(at)] = twice = times(twice, decay) + times(once, 1 - decay)
        direction = -direction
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
    """For the middle of each sample, its fractional index in one row of a warp."""
    indices = np.empty(samples.samples)
    for k in range(samples.samples):
        indices[k] = samples.start + (k + 0.5) * samples.step
    to_fractional_indices(indices, positions)
    return indices


@inner_kernel
def resample_warp(knots: Floats, closed: tuple[bool, bool], warp: Floats) -> None:
    """Fill `warp` with even steps along (2, K) ordered knots, cut or extended to a curve's end."""
    loop = closed[REFERENCE] and closed[TARGET]
    span, count = warp_coverage(knots), warp.shape[1] - 1

    # Extrapolate the knots at both ends. Then find the fractional indices `start` and `stop`
    # between which that line stays on both curves.
    line = np.empty((2, knots.shape[1] + 2))
    start, stop = 1.0 if loop else 0.0, line.shape[1] - 1.0
    for side in range(2):
        far = span[side] * 2 / max(span[REFERENCE], span[TARGET])
        end = knots[side, 0] + 1 if loop else knots[side, -1] + far
        line[side, 0], line[side, -1] = knots[side, 0] - far, end
        for k in range(knots.shape[1]):
            line[side, k + 1] = min(knots[side, k], end)
        if loop:
            continue
        low, high = growth_limits(knots[side], closed[side])
        for k in range(line.shape[1] - 1):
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
        fraction = (goal - on_reference[at] - ratio * on_target[at]) / (
            across + ratio * down + 1e-30
        )
        warp[REFERENCE, k] = on_reference[at] + across * fraction
        warp[TARGET, k] = on_target[at] + down * fraction


@inner_kernel
def smooth_warp(warp: Floats, width: float, loop: bool) -> None:
    """Smooth the warp's steps over `width` knots in place, between the same ends."""
    count, span = warp.shape[1] - 1, warp_coverage(warp)
    steps = np.empty((2, count))
    for side in range(2):
        for k in range(count):
            steps[side, k] = warp[side, k + 1] - warp[side, k]
    smooth_rows(steps, width, loop, False)
    # Sum the steps up again, and rescale them to the former span.
    for side in range(2):
        total = new_sum = old_sum = 0.0
        for k in range(count):
            total += steps[side, k]
            steps[side, k] = total
            new_sum += total
            old_sum += warp[side, k + 1]
        stretch = span[side] / total
        if loop:  # a loop has no ends to hold, so it keeps its average place
            warp[side, 0] = (old_sum - new_sum * stretch) / count
        for k in range(count):
            warp[side, k + 1] = warp[side, 0] + steps[side, k] * stretch


@inner_kernel
def copy_warp(warp: Floats, first: int) -> Floats:
    """A copy of the warp. A loop is rotated to start from knot `first`; otherwise give 0."""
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
def regularize_warp(warp: Floats, loop: bool, strength: float) -> Floats:
    """The warp with a little of a much smoother one mixed in, so that it strictly increases."""
    mixed = copy_warp(warp, 0)
    smooth_warp(mixed, REGULARIZE_WIDTH, loop)
    weight = strength * REGULARIZE_WEIGHT
    for side in range(2):
        for k in range(warp.shape[1]):
            mixed[side, k] = warp[side, k] + weight * (mixed[side, k] - warp[side, k])
    return mixed


@inner_kernel
def _evaluate_warp(warp: Floats, position: float, closed: bool) -> tuple[float, float]:
    """A position on the reference, in the lap that the warp covers, and its counterpart."""
    knots, others = warp[REFERENCE], warp[TARGET]
    if closed:
        position += math.floor((knots[0] + knots[-1]) / 2 - position + 0.5)
    # Binary search. Outside the knots, the warp is extrapolated with its mean slope.
    low, high = 0, len(knots) - 1
    while high - low > 1 and knots[0] < position < knots[-1]:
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
    """Narrow the DTW band around a warp that meets its pins, so that any path meets them too."""
    for p in range(len(pins)):
        position, counterpart = _evaluate_warp(warp, pins[p, REFERENCE], closed)
        row = math.floor((position - rows.start) / rows.step)
        column = math.floor((counterpart - columns.start) / columns.step)
        if 0 < row < len(low) - 1 and low[row] <= column < high[row]:
            for i in range(row):
                high[i] = min(high[i], column + 1)
            for i in range(row + 1, len(low)):
                low[i] = max(low[i], column)


@inner_kernel
def bend_to_pins(warp: Floats, pins: Floats, closed: tuple[bool, bool]) -> None:
    """Move the target's positions in place, so that the warp passes through each pin.

    A pin's correction fades linearly to both sides, and reaches no further than the next pin.
    """
    count, loop = len(pins), closed[REFERENCE] and closed[TARGET]
    if not count:
        return
    places, corrections = np.empty(count), np.empty(count)
    for p in range(count):
        places[p] = _evaluate_warp(warp, pins[p, REFERENCE], closed[REFERENCE])[1]
        corrections[p] = pins[p, TARGET] - places[p]
        if closed[TARGET]:  # take the shorter way round
            corrections[p] -= math.floor(corrections[p] + 0.5)
    for k in range(warp.shape[1]):
        # The distances to the nearest pins behind and ahead of this knot, and their corrections.
        behind = ahead = 1e30
        correction_behind = correction_ahead = 0.0
        for p in range(count):
            past = warp[TARGET, k] - places[p]
            if loop:
                past -= math.floor(past)
            to_come = 1 - past if loop else -past
            if 0 <= past < behind:
                behind, correction_behind = past, corrections[p]
            if 0 < to_come < ahead:
                ahead, correction_ahead = to_come, corrections[p]
        move = 0.0
        for distance, correction in (behind, correction_behind), (ahead, correction_ahead):
            reach = min(behind + ahead, PIN_REACH * abs(correction)) + 1e-30
            move += correction * max(1 - distance / reach, 0.0)
        warp[TARGET, k] = max(warp[TARGET, k] + move, warp[TARGET, k - 1] if k else -1e30)


@finite_kernel
def bend_warp_to_pins(warp: Floats, pins: Floats, closed: tuple[bool, bool]) -> None:
    """`bend_to_pins` for Python to call. It is compiled only once there are pins."""
    bend_to_pins(warp, pins, closed)


def insert_pins(warp: Floats, pins: Floats, closed: tuple[bool, bool]) -> Floats:
    """Make the pins knots of a warp that already passes near them."""
    if not pins.size:
        return warp
    warp, pins = warp.copy(), pins.copy()
    bend_warp_to_pins(warp, pins, closed)
    for p in range(len(pins)):
        position, counterpart = _evaluate_warp(warp, pins[p, REFERENCE], closed[REFERENCE])
        pins[p, REFERENCE] = position
        if closed[TARGET]:  # move the pin into the warp's lap
            pins[p, TARGET] += np.round(counterpart - pins[p, TARGET])
    # A knot stays if it lies on the same side of each pin on both curves.
    away = warp[:, :, None] - pins.T[:, None]
    knots = np.hstack([warp[:, (away[REFERENCE] * away[TARGET] > 0).all(axis=1)], pins.T])
    knots = knots[:, np.argsort(knots[REFERENCE], kind="stable")]
    if all(closed):  # exactly one lap, whatever happened at the seam
        knots = np.hstack([knots[:, (knots < knots[:, :1] + 1).all(axis=0)], knots[:, :1] + 1])
    knots = np.ascontiguousarray(knots)
    return knots if all(closed) else np.where(np.array(closed)[:, None], knots, knots.clip(0, 1))
