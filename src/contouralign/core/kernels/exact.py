"""Exact dynamic time warping on the full matrix."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..jit import kernel


@kernel
def _sweep(
    ax: Floats,
    ay: Floats,
    bx: Floats,
    by: Floats,
    diagonal: Floats,
    above: Floats,
    left: Floats,
    totals: Floats,
    steps: NDArray[np.uint8],
) -> None:
    # The cells of one anti-diagonal do not depend on each other, so this loop vectorises.
    for k in range(len(totals)):
        dx, dy = ax[k] - bx[k], ay[k] - by[k]
        from_left = left[k] < above[k]
        side = left[k] if from_left else above[k]
        from_side = side < diagonal[k]
        totals[k] = (side if from_side else diagonal[k]) + (dx * dx + dy * dy)
        steps[k] = 2 * from_side + from_left


@kernel
def exact_path(ax: Floats, ay: Floats, bx: Floats, by: Floats) -> tuple[Indices, float]:
    """The cheapest path under squared distance, and its cost. `b` is given reversed.

    Keeps three anti-diagonals of totals, and one byte per cell for the way back.
    """
    n, m = len(ax), len(bx)
    steps = np.empty(n * m, np.uint8)
    row_zero = np.empty(n + m - 1, np.intp)  # where each anti-diagonal's row 0 would be in `steps`
    older, last, new = np.empty(n + 2), np.empty(n + 2), np.empty(n + 2)  # row i is at i + 1
    for i in range(n + 2):
        older[i] = last[i] = new[i] = np.inf
    older[0] = 0.0
    used = 0
    for d in range(n + m - 1):
        low, high = max(0, d - m + 1), min(n, d + 1)
        k = m - 1 - d + low
        _sweep(
            ax[low:],
            ay[low:],
            bx[k:],
            by[k:],
            older[low:],
            last[low:],
            last[low + 1 :],
            new[low + 1 : high + 1],
            steps[used:],
        )
        new[low] = np.inf
        row_zero[d] = used - low
        used += high - low
        older, last, new = last, new, older

    path = np.empty((n + m - 1, 2), np.intp)
    i, j, k = n - 1, m - 1, n + m - 1
    while i >= 0 and j >= 0:
        k -= 1
        path[k, 0], path[k, 1] = i, j
        step = steps[row_zero[i + j] + i]
        if step != 3:
            i -= 1
        if step != 2:
            j -= 1
    return path[k:], last[n]
