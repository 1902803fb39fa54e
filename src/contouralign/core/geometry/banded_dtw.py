"""Dynamic time warping within a band, and refinement of its path to fractions of a sample.

A path of whole cells is a staircase whose steps fall by chance. In a shape model, that would be
variance which no specimen has.
"""

import math

import numpy as np

from ..arrays import Floats, Indices
from ..runtime.jit import inner_kernel
from .scalars import clamp

N_FEATURES = 6
N_UNWEIGHTED = 2  # the first features, to which the weight does not apply

_UNREACHABLE = 1e30
_ROUNDS = 3  # of Gauss-Newton
_MAX_STEP = 2.0  # in samples: the features are not linear over more
_MIN_SLOPE = 0.05


@inner_kernel
def banded_path(
    a: Floats, b: Floats, weight: float, low: Indices, high: Indices, bend: float, skip: float
) -> Indices:
    """The cheapest path from the first row or column to the last row or column, as (L, 2) cells.

    `a` and `b` are (N_FEATURES, N). A cell costs their squared distance, in which all but the first
    N_UNWEIGHTED features have this `weight`. Row i may use the columns ``low[i]:high[i]``, and
    neither bound may decrease. A step off the diagonal costs `bend` more, and each row or column
    outside the path costs `skip`.
    """
    rows, columns = a.shape[1], b.shape[1]
    # Every path passes or skips the same number of rows and columns, and a diagonal step passes
    # two. So a reward for diagonal steps is equivalent to the price of bends, and needs fewer sums.
    straight, skip = 2 * bend, skip - bend

    # The least total up to cell (i, j) is at ``origins[i + 1] + j``. A row also has a cell before
    # its first, and those above the next row's. Row -1 is where a path comes from.
    origins, size = np.empty(rows + 1, np.intp), 0
    for i in range(-1, rows):
        origins[i + 1] = size + 1 - low[max(i, 0)]
        size = origins[i + 1] + high[min(i + 1, rows - 1)]
    totals, costs = np.empty(size), np.empty(columns)
    for j in range(low[0], high[0] + 1):
        totals[origins[0] + j - 1] = j * skip

    # The forward pass, which also finds the cheapest end in the last column or row.
    least, i_end, j_end = _UNREACHABLE, 0, 0
    for i in range(rows):
        # Unsigned indices spare Numba's test for negative ones, which would stop vectorisation.
        first, width = np.uint64(low[i]), np.uint64(high[i] - low[i])
        a0, a1, a2, a3, a4, a5 = a[0, i], a[1, i], a[2, i], a[3, i], a[4, i], a[5, i]
        for k in range(width):
            c = first + k
            d0, d1, d2 = a0 - b[0, c], a1 - b[1, c], a2 - b[2, c]
            d3, d4, d5 = a3 - b[3, c], a4 - b[4, c], a5 - b[5, c]
            costs[k] = d0 * d0 + d1 * d1 + weight * (d2 * d2 + d3 * d3 + d4 * d4 + d5 * d5)

        above, here = np.uint64(origins[i] + low[i]), np.uint64(origins[i + 1] + low[i])
        totals[origins[i + 1] + low[i] - 1] = _UNREACHABLE if low[i] else (i + 1) * skip
        total, diagonal = _UNREACHABLE, totals[origins[i] + low[i] - 1]
        for k in range(width):
            down = totals[above + k]
            total = min(min(diagonal - straight, down), total) + costs[k]
            totals[here + k], diagonal = total, down
        for j in range(high[i], high[min(i + 1, rows - 1)]):
            totals[origins[i + 1] + j] = _UNREACHABLE
        if low[i] < high[i] == columns and total + (rows - 1 - i) * skip <= least:
            least, i_end, j_end = total + (rows - 1 - i) * skip, i, columns - 1
    for j in range(low[-1], high[-1]):
        total = totals[origins[rows] + j] + (columns - 1 - j) * skip
        if total < least:
            least, i_end, j_end = total, rows - 1, j

    # Backtracking.
    path = np.empty((rows + columns, 2), np.intp)
    i, j, start = i_end, j_end, len(path)
    while i >= 0 and j >= 0:
        start -= 1
        path[start, 0], path[start, 1] = i, j
        diagonal, down = totals[origins[i] + j - 1] - straight, totals[origins[i] + j]
        if j > low[i] and totals[origins[i + 1] + j - 1] < min(diagonal, down):
            j -= 1
        elif down < diagonal:
            i -= 1
        else:
            i, j = i - 1, j - 1
    return path[start:]


@inner_kernel
def refine_path_columns(
    path: Indices, a: Floats, b: Floats, weight: float, loop: bool, stiffness: float
) -> Floats:
    """A fractional column for each row of an (L, 2) path, by Gauss-Newton steps from it.

    They lower the cost of `banded_path` between the same (N_FEATURES, N) `a` and `b`, with
    `stiffness` times the square of each step's departure from the mean slope in place of its
    price for bends. If `loop`, both sequences are periodic.
    """
    first, width = path[0, 0], b.shape[1]
    count = path[-1, 0] - first + 1
    # Start from the middle of each row's run of cells.
    columns, run = np.empty(count), 0
    for k in range(len(path)):
        run = run if path[k, 0] == path[run, 0] else k
        columns[path[k, 0] - first] = (path[run, 1] + path[k, 1]) / 2

    inverses, steps = np.empty(count), np.empty(count)
    for _ in range(_ROUNDS):
        slope = width / a.shape[1] if loop else (columns[-1] - columns[0]) / max(count - 1, 1)
        seam = columns[0] + width - columns[-1] - slope * (a.shape[1] - count + 1)
        seam_pull = seam / 2 if loop else 0.0
        inverse = carried = before = 0.0
        for k in range(count):
            column = math.floor(columns[k] + 0.5)
            if loop:
                at = column
                if column < 0:
                    at += width
                elif column >= width:
                    at -= width
                at = min(max(at, 0), width - 1)
                low = at - 1 if at else width - 1
                high = at + 1 if at + 1 < width else 0
                spacing = 0.5
            else:
                at = column = min(max(column, 0), width - 1)
                low, high = max(at - 1, 0), min(at + 1, width - 1)
                spacing = 0.5 if high - low == 2 else 1.0
            # Unsigned indices spare Numba's test for negative ones.
            row = np.uint64(first + k)
            left, middle, right = np.uint64(low), np.uint64(at), np.uint64(high)
            # This row's normal equation, from central differences of the features.
            pivot, rhs = 1e-9, 0.0
            for f in range(N_FEATURES):
                change = (b[f, right] - b[f, left]) * spacing
                weighted = change if f < N_UNWEIGHTED else change * weight
                rhs += weighted * (a[f, row] - b[f, middle])
                pivot += weighted * change
            rhs -= pivot * (columns[k] - column)
            # Each step pulls on both its ends. Across a seam, the neighbour stays put.
            last = k == count - 1
            after = seam_pull if last else columns[k + 1] - columns[k] - slope
            rhs += stiffness * (after - (before if k else seam_pull))
            neighbours = 2 if loop else int(k > 0) + int(not last)
            pivot += stiffness * neighbours
            # The equations are tridiagonal, so Thomas's algorithm eliminates each as it is made.
            carried = rhs + stiffness * carried * inverse
            inverse = 1 / (pivot - stiffness * stiffness * inverse)
            inverses[k], steps[k], before = inverse, carried, after
        # Back substitution.
        step = 0.0
        for k in range(count - 1, -1, -1):
            step = (steps[k] + stiffness * step) * inverses[k]
            columns[k] += clamp(step, -_MAX_STEP, _MAX_STEP)
    for k in range(1, count):
        columns[k] = max(columns[k], columns[k - 1] + _MIN_SLOPE)
    return columns
