"""A warp as the posterior mean of a hidden Markov model.

The best path through a flat cost jumps when the data change a little. The mean over all paths does
not, and falls back to even spacing where an outline shows nothing.

The model has one step for each row of a template. Its hidden *state* is the row's counterpart, one
of the evenly spaced samples of the target in a band around the present warp. Every state gets the
same few operations, so the loops across the band become vector instructions.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.geometry.scalars import clamp
from ...core.runtime.jit import inline_kernel, inner_kernel
from . import settings
from .features import N_FEATURES, Singles, Template
from .settings import ROWS, STATES_PER_ROW
from .warps import REFERENCE, TARGET, Window

# The chance that the counterpart advances by 0, 1, 2... states from one row to the next. This is a
# negative binomial distribution whose mean is STATES_PER_ROW.
_TAPS = 5 * STATES_PER_ROW
_ODDS = STATES_PER_ROW / (STATES_PER_ROW + settings.STEP_SHAPE)
_STEPS = np.array(
    [math.comb(k + settings.STEP_SHAPE - 1, k) * _ODDS**k for k in range(_TAPS)], np.float32
)
# No state is impossible, or pins that are out of reach would leave none. But a jump over a stretch
# of the target must be dearer than any detour. Messages therefore span as wide a range as single
# precision allows for their products.
_TINY, _HUGE = np.float32(1e-12), np.float32(1e15)
_ONE = np.float32(1)


class Chain(NamedTuple):
    """Consecutive rows of a template, and a target at their counterparts."""

    first: int  # the number of the first row, which counts on through the laps of a closed template
    positions: Floats  # (N,) on the target
    depths: Floats  # (N,) how many rows each counterpart lies inside the target's ends
    slope: float  # the mean one
    margin: int  # rows at each end that lie beyond an open template


@inner_kernel
def _fill_likelihoods(
    likelihoods: Singles,
    origins: Indices,
    moved: Template,
    features: Singles,
    inside: Singles,
    outside_cost: float,
    sharpness: float,
) -> None:
    """Fill the (N, band) likelihoods of each row's states, which start at its entry of `origins`.

    ``(1 + cost / 4) ** -4`` is like ``exp(-cost)``, but forgives outliers and is faster.
    """
    factor, outside = np.float32(sharpness / ROWS / 4), np.float32(outside_cost)
    for i in range(len(likelihoods)):
        origin = np.uint64(origins[i])
        for k in range(likelihoods.shape[1]):
            state, cost = origin + np.uint64(k), np.float32(0)
            for f in range(N_FEATURES):
                gap = features[f, state] - moved.means[i, f]
                cost += gap * gap * moved.precisions[i, f]
            cost = outside + inside[state] * (cost - outside)
            root = _ONE / (_ONE + min(cost * factor, np.float32(100)))
            likelihoods[i, k] = (root * root) * (root * root)


@inline_kernel
def _sum(values: Singles) -> np.float32:
    """The sum of a multiple of four values. The processor can overlap four separate sums."""
    a = b = c = d = np.float32(0)
    for k in range(len(values) // 4):
        at = np.uint64(4 * k)
        a, b = a + values[at], b + values[at + np.uint64(1)]
        c, d = c + values[at + np.uint64(2)], d + values[at + np.uint64(3)]
    return (a + b) + (c + d)


@inner_kernel
def _pass_messages(likelihoods: Singles, shifts: Indices, backwards: bool, run_up: int) -> Singles:
    """The (N, band) chances of each row's states, given the rows before it, or else those after.

    The band moves by ``shifts[i]`` states from row i to the next. A loop has no first row, so the
    messages start `run_up` rows early.
    """
    count, band = likelihoods.shape
    messages, message = np.empty((count, band), np.float32), np.empty(band, np.float32)
    padded, taps = np.empty(3 * band + 2 * _TAPS, np.float32), np.empty(_TAPS, np.float32)
    belief = padded[band + _TAPS : 2 * band + _TAPS]
    padded.fill(0)
    message.fill(1)
    for d in range(_TAPS):
        taps[d] = _STEPS[d if backwards else _TAPS - 1 - d]
    for step in range(-run_up, count):
        i = step + count if step < 0 else step
        i = count - 1 - i if backwards else i
        for k in range(band):
            messages[i, k], belief[k] = message[k], message[k] * likelihoods[i, k]
        scale = _HUGE / _sum(belief)
        at = np.uint64(band + _TAPS - shifts[i - 1] if backwards else band + 1 + shifts[i])
        for k in range(band):
            chance = np.float32(0)
            for d in range(_TAPS):
                chance += taps[d] * padded[at + np.uint64(k + d)]
            message[k] = chance * scale + _TINY
    return messages


@inner_kernel
def _posterior_means(likelihoods: Singles, origins: Indices, loop: bool) -> Floats:
    """Each row's mean state, by the forward-backward algorithm."""
    count, band = likelihoods.shape
    shifts, means = np.empty(count, np.intp), np.empty(count)
    for i in range(count):
        following = origins[i + 1] if i + 1 < count else origins[0] + ROWS * STATES_PER_ROW
        shifts[i] = min(max(following - origins[i], 0), band)
    run_up = band // 2 if loop else 0
    forward = _pass_messages(likelihoods, shifts, False, run_up)
    backward = _pass_messages(likelihoods, shifts, True, run_up)
    chances, moments = np.empty(band, np.float32), np.empty(band, np.float32)
    for i in range(count):
        for k in range(band):
            chances[k] = forward[i, k] * likelihoods[i, k] * backward[i, k]
            moments[k] = chances[k] * np.float32(np.int32(k))
        means[i] = origins[i] + _sum(moments) / _sum(chances)
    return means


@inner_kernel
def find_posterior_knots(
    moved: Template,
    chain: Chain,
    features: Singles,
    states: Window,
    pins: Floats,
    closed: tuple[bool, bool],
    outside_cost: float,
    sharpness: float,
    band: int,
) -> Floats:
    """The (2, N) knots of the posterior mean warp, one for each row of the `moved` template.

    That lies on the target, whose `features` are known at the `states`. A state beyond the target's
    ends has the `outside_cost`.
    """
    loop = closed[REFERENCE] and closed[TARGET]
    count, first = ROWS if loop else ROWS + 1, chain.first + chain.margin
    positions, per_position = chain.positions[chain.margin :], 1 / states.step
    origins, inside = np.empty(count, np.intp), np.empty(states.samples, np.float32)
    for i in range(count):
        origin = int((positions[i] - states.start) * per_position + 0.5) - band // 2
        origins[i] = min(max(origin, 0), states.samples - band)
    for k in range(states.samples):
        position = states.start + k * states.step
        depth = min(position, 1 - position) * per_position
        inside[k] = 1.0 if closed[TARGET] else clamp(depth + 1, 0.0, 1.0)
    likelihoods = np.empty((count, band), np.float32)
    _fill_likelihoods(likelihoods, origins, moved, features, inside, outside_cost, sharpness)

    # The row that is nearest to a pin keeps only the two states that pass through it.
    for p in range(len(pins)):
        at = pins[p, REFERENCE] * ROWS - first
        row = math.floor(at + 0.5)
        position = pins[p, TARGET] + chain.slope * (row - at) / ROWS
        row = row % ROWS if closed[REFERENCE] else row
        if 0 <= row < count:
            if closed[TARGET]:
                position += math.floor(positions[row] - position + 0.5)
            state = (position - states.start) * per_position - origins[row]
            for k in range(band):
                likelihoods[row, k] = max(1 - abs(k - state), _TINY)

    means = _posterior_means(likelihoods, origins, loop)
    knots, highest = np.empty((2, count)), -1e30
    for i in range(count):
        highest = max(highest + 1e-9, states.start + means[i] * states.step)
        knots[REFERENCE, i], knots[TARGET, i] = (first + i) / ROWS, highest
    return knots
