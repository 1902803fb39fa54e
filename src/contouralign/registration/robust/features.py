"""The features by which places on two outlines are compared, and the template that holds them.

A place has a position, a direction, and a bend at each of three scales. A *template* says which
values are usual at each of its evenly spaced *rows*, and how much a departure from each counts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.geometry.scalars import times
from ...core.runtime.jit import inner_kernel
from .curves import Curve, integral_to
from .settings import BEND_SCALES
from .warps import Window

# Single precision puts twice as many numbers in a vector instruction.
Singles = NDArray[np.float32]

# Where each feature starts. A position and a direction take two numbers.
POSITION, DIRECTION, BENDS = 0, 2, 4
N_FEATURES = BENDS + len(BEND_SCALES)

_WIDEST = max(BEND_SCALES)


class Template(NamedTuple):
    """Row i lies at the position ``i / ROWS``. If closed, the last row repeats the first."""

    means: Singles  # (ROWS + 1, N_FEATURES)
    precisions: Singles  # (ROWS + 1, N_FEATURES) the weight of each squared difference
    closed: bool


@inner_kernel
def describe_curve(curve: Curve, window: Window) -> Singles:
    """The (N_FEATURES, samples) features at ``start + k * step``. An open curve goes on straight.

    The direction is that of the widest scale. A bend is the sine of half the angle between the
    directions half a scale before and after.
    """
    count, pad = window.samples, 2 * _WIDEST
    cells = len(curve.integral) - 1
    head, tail = curve.integral[1] - curve.integral[0], curve.integral[-1] - curve.integral[-2]
    head_step = curve.integral[2] - curve.integral[1] - head
    tail_step = tail - curve.integral[-2] + curve.integral[-3]
    xs, ys = np.empty(count + 2 * pad), np.empty(count + 2 * pad)
    for k in range(len(xs)):
        position = window.start + (k - pad) * window.step
        integral = integral_to(curve, position)
        if not curve.closed:
            before, after = min(position, 0.0) * cells, max(position - 1, 0.0) * cells
            integral += times(head + times(head_step, (before - 1) / 2), before)
            integral += times(tail + times(tail_step, (after + 1) / 2), after)
        xs[k], ys[k] = integral.real, integral.imag

    # Differences of the integral are smoothed points, and second differences smoothed tangents.
    # Each loop runs over slices from index 0, so that it can be vectorised.
    features = np.empty((N_FEATURES, count), np.float32)
    for axis, sums in enumerate((xs, ys)):
        behind, ahead, places = sums[pad - 1 :], sums[pad + 1 :], features[POSITION + axis]
        for k in range(count):
            places[k] = (ahead[k] - behind[k]) * (0.5 / window.step)
    tx, ty = np.empty(count + pad, np.float32), np.empty(count + pad, np.float32)
    for s, scale in enumerate(BEND_SCALES):
        x0, x1, x2 = xs[_WIDEST - scale :], xs[_WIDEST:], xs[_WIDEST + scale :]
        y0, y1, y2 = ys[_WIDEST - scale :], ys[_WIDEST:], ys[_WIDEST + scale :]
        for k in range(len(tx)):
            x, y = np.float32(x0[k] + x2[k] - 2 * x1[k]), np.float32(y0[k] + y2[k] - 2 * y1[k])
            length = np.sqrt(x * x + y * y + np.float32(1e-24))
            tx[k], ty[k] = x / length, y / length
        back, on, bends = (
            _WIDEST - (scale + 1) // 2,
            _WIDEST + (scale + 1) // 2,
            features[BENDS + s],
        )
        ax, ay, bx, by = tx[back:], ty[back:], tx[on:], ty[on:]
        for k in range(count):
            sine, cosine = ax[k] * by[k] - ay[k] * bx[k], ax[k] * bx[k] + ay[k] * by[k]
            bends[k] = sine / np.sqrt(np.float32(2.01) + cosine + cosine)  # finite at a reversal
    for k in range(count):
        features[DIRECTION, k], features[DIRECTION + 1, k] = tx[_WIDEST + k], ty[_WIDEST + k]
    return features
