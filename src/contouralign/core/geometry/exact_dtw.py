"""Exact dynamic time warping on the full matrix.

The matrix is swept by anti-diagonals, whose cells do not depend on each other, so that LLVM
vectorises the loop. Back-pointers would slow that loop by half. Instead, every `_BLOCK`-th pair of
anti-diagonals is saved as a checkpoint, and backtracking recomputes the few cells near the path.

In the kernels, `b` is given reversed, and a diagonal's buffer holds row ``i`` at index ``i + 1``.
"""

import numpy as np

from ..arrays import Complexes, Floats, Indices, to_complex
from ..data.contour import Contour, ContourLike, as_contour, describe_shape
from ..errors import ContourError
from ..notices import Remedy, make_error
from ..runtime.jit import kernel

MAX_CELLS = 1_000_000_000  # the checkpoints take half a byte for each
_BLOCK = 32


def dtw(reference: ContourLike, target: ContourLike) -> tuple[Indices, float]:
    """Find the order-preserving correspondence with the least sum of squared distances.

    Time and memory (under a byte per cell) grow with the product of the contours' lengths, which
    may be at most 10^9.

    Parameters
    ----------
    reference, target : (N, 2) array-like or Contour
        Taken as they lie, from first vertex to last, even if closed. Their numbers of points
        may differ.

    Returns
    -------
    path : (L, 2) array of int
        Corresponding (reference, target) vertex indices.
    cost : float
        The sum of squared distances along the path.

    References
    ----------
    .. [1] H. Sakoe and S. Chiba, "Dynamic programming algorithm optimization for spoken word
       recognition", IEEE Transactions on Acoustics, Speech, and Signal Processing 26, 43-49, 1978.
    .. [2] A. Eguizabal, P. J. Schreier and J. Schmidt, "Procrustes registration of
       two-dimensional statistical shape models without correspondences", eq. (4).

    Examples
    --------
    >>> path, cost = dtw([(0, 0), (0, 1), (0, 3)], [(0, 0), (0, 3)])
    >>> path.tolist(), cost
    ([[0, 0], [1, 0], [2, 1]], 1.0)
    """
    reference, target = as_contour(reference, "reference"), as_contour(target, "target")
    check_matrix_size(reference, target)
    path, cost = complex_dtw(to_complex(reference.points), to_complex(target.points))
    if not np.isfinite(cost):
        raise ContourError("reference and target are too far apart: their distances overflow")
    return path, cost


def check_matrix_size(
    reference: Contour, target: Contour, roles: tuple[str, str] = ("reference", "target")
) -> None:
    """Refuse a pair whose cost matrix would be empty or too large."""
    for contour, role in zip((reference, target), roles, strict=True):
        if not len(contour):
            raise ContourError(f"{describe_shape(contour, role)} has no points")
    if len(reference) * len(target) > MAX_CELLS:
        raise make_error(
            "matrix-too-large",
            f"{describe_shape(reference, roles[0])} ({len(reference):,} points) and "
            f"{describe_shape(target, roles[1])} ({len(target):,} points) are too large for the "
            f"full matrix, which may have {MAX_CELLS:,} cells",
            Remedy("method", "robust", "to register them"),
        )


def complex_dtw(a: Complexes, b: Complexes) -> tuple[Indices, float]:
    """`dtw` for checked complex vectors."""
    return _find_path(a.real.copy(), a.imag.copy(), b.real[::-1].copy(), b.imag[::-1].copy())


@kernel
def _straight_cost(ax: Floats, ay: Floats, bx: Floats, by: Floats) -> float:
    """The cost of the straight path, which the best path cannot exceed."""
    n, m = len(ax), len(bx)
    steps = max(n, m, 2) - 1
    total = 0.0
    for k in range(steps + 1):
        i, j = k * (n - 1) // steps, m - 1 - k * (m - 1) // steps
        total += (ax[i] - bx[j]) ** 2 + (ay[i] - by[j]) ** 2
    return total * (1 + 1e-9)


@kernel
def _sweep(ax: Floats, ay: Floats, bx: Floats, by: Floats, saved: Floats, blocks: Indices) -> float:
    """The forward pass, which returns the least total cost.

    Checkpoints go into `saved`. Row k of `blocks` gets the (low, high, offset) of checkpoint k.
    """
    n, m = len(ax), len(bx)
    bound = _straight_cost(ax, ay, bx, by)
    older, last, new = np.empty(n + 2), np.empty(n + 2), np.empty(n + 2)
    for i in range(n + 2):
        older[i] = last[i] = new[i] = np.inf
    older[0] = 0.0
    low = high = used = 0
    for d in range(n + m - 1):
        if d % _BLOCK == 0:
            # Drop the rows at either end that already cost more than the straight path.
            while high > low and min(older[high], last[high]) > bound:
                older[high] = last[high] = new[high] = np.inf
                high -= 1
            while low < high and min(older[low], last[low], last[low + 1]) > bound:
                older[low] = last[low] = new[low] = np.inf
                low += 1
            block = d // _BLOCK
            blocks[block, 0], blocks[block, 1], blocks[block, 2] = low, high, used
            for i in range(low, high + 1):
                saved[used], saved[used + 1] = older[i], last[i]
                used += 2
        low, high = max(low, d - m + 1), min(high + 1, n)
        # Unsigned indices spare Numba's test for negative ones, which would stop vectorisation.
        row, below, column = np.uint64(low), np.uint64(low + 1), np.uint64(m - 1 - d + low)
        for k in range(np.uint64(max(high - low, 0))):
            dx, dy = ax[row + k] - bx[column + k], ay[row + k] - by[column + k]
            side = last[below + k] if last[below + k] < last[row + k] else last[row + k]
            best = side if side < older[row + k] else older[row + k]
            new[below + k] = best + (dx * dx + dy * dy)
        new[low] = np.inf
        older, last, new = last, new, older
    return float(last[n])


@kernel
def _find_path(ax: Floats, ay: Floats, bx: Floats, by: Floats) -> tuple[Indices, float]:
    """The cheapest path under squared distance, and its cost. Ties go to the diagonal."""
    n, m = len(ax), len(bx)
    blocks = np.empty(((n + m) // _BLOCK + 1, 3), np.intp)
    saved = np.empty(2 * (n * m // _BLOCK + 3 * len(blocks) + min(n, m)))
    cost = _sweep(ax, ay, bx, by, saved, blocks)

    path = np.empty((n + m - 1, 2), np.intp)
    near = np.empty((_BLOCK + 2, _BLOCK + 2))  # [diagonal - first + 2, rows above the entry]
    i, j, k = n - 1, m - 1, n + m - 1
    while i >= 0 and j >= 0:
        # Load the checkpoint before (i, j), and recompute the triangle of cells between the two.
        block, entry = (i + j) // _BLOCK, i
        first, count = block * _BLOCK, (i + j) % _BLOCK
        low, high, offset = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        for up in range(count + 2):
            near[0, up] = near[1, up] = np.inf
            if low <= entry + 1 - up <= high:
                at = offset + 2 * (entry + 1 - up - low)
                near[0, up], near[1, up] = saved[at], saved[at + 1]
        for e in range(count):
            for up in range(count + 1 - e):
                row, column = entry - up, m - 1 - (first + e - entry + up)
                near[e + 2, up] = np.inf
                if row >= 0 and 0 <= column < m:
                    dx, dy = ax[row] - bx[column], ay[row] - by[column]
                    best = min(near[e, up + 1], near[e + 1, up + 1], near[e + 1, up])
                    near[e + 2, up] = best + (dx * dx + dy * dy)
        # Backtrack through that triangle.
        while i >= 0 and j >= 0 and i + j >= first:
            k -= 1
            path[k, 0], path[k, 1] = i, j
            e, up = i + j - first, entry - i
            if near[e, up + 1] <= min(near[e + 1, up + 1], near[e + 1, up]):
                i, j = i - 1, j - 1
            elif near[e + 1, up + 1] <= near[e + 1, up]:
                i -= 1
            else:
                j -= 1
    return path[k:], cost
