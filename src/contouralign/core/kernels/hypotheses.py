"""First guesses: which stretch of one curve matches which stretch of the other, unwarped."""

import math

import numpy as np

from ..arrays import Complexes, Floats, Indices, Mask
from ..jit import finite_kernel
from .curves import CELLS, accumulate, even_edges, integral, sample, square

PROBES = 24
SKETCH_CELLS = 256
SKETCH_REACH = 18  # in a curve's cells: jags of this size add no length
LONG_SHOTS, FAR = 1, 0.3  # poor guesses far from all others, kept so that there is a runner-up
PROMISING, HOPELESS = 0.5, 0.15  # shares of the best guess's score


@finite_kernel
def probe(curve: Complexes, closed: bool, spans: Floats) -> tuple[Floats, Floats, Floats]:
    """Sketch each (start, stop) span of the smoothed curve with a few centred points.

    Returns their (S, PROBES, 2) coordinates times the span's length, the norms of those, and the spans as positions on `curve`.
    """
    edges = np.empty(SKETCH_CELLS + 1)
    fine = sample(curve, closed, 0.0, 1 / CELLS, np.intp(CELLS))
    even_edges(fine, closed, np.intp(SKETCH_REACH), edges)
    cells, centre = np.empty(SKETCH_CELLS, np.complex128), 0j
    for k in range(SKETCH_CELLS):
        total = integral(curve, closed, edges[k + 1]) - integral(curve, closed, edges[k])
        cells[k] = total * (1 / (edges[k + 1] - edges[k]))
        centre += cells[k] * (1 / SKETCH_CELLS)
    for k in range(SKETCH_CELLS):
        cells[k] -= centre
    sketch = np.empty(SKETCH_CELLS + 1, np.complex128)
    accumulate(cells, sketch)

    probes, sizes = np.empty((len(spans), PROBES, 2)), np.empty(len(spans))
    positions = np.empty((len(spans), 2))
    for s in range(len(spans)):
        start, step = spans[s, 0], (spans[s, 1] - spans[s, 0]) / PROBES
        before = integral(sketch, closed, start)
        centre, squares = (integral(sketch, closed, spans[s, 1]) - before) * (1 / PROBES), 1e-30
        for k in range(PROBES):
            after = integral(sketch, closed, start + (k + 1) * step)
            point, before = after - before - centre, after
            probes[s, k, 0], probes[s, k, 1] = point.real, point.imag
            squares += square(point)
        sizes[s] = math.sqrt(squares)
        for end in range(2):
            laps = np.floor(spans[s, end])
            index = (spans[s, end] - laps) * SKETCH_CELLS
            k = int(index)
            positions[s, end] = laps + edges[k] + (edges[k + 1] - edges[k]) * (index - k)
    return probes, sizes, positions


@finite_kernel
def _area(curve: Complexes) -> float:
    """Roughly the signed area inside a closed curve; a circle's is 3.1."""
    points, area = sample(curve, np.bool_(True), 0.0, 1 / 32, np.intp(32)), 0.0
    for k in range(len(points)):
        area += (points[k - 1].conjugate() * points[k]).imag / 2
    return area


@finite_kernel
def best_guesses(
    a: Complexes,
    a_closed: bool,
    curves: Complexes,
    closed: Mask,
    ratios: Floats,
    b_closed: bool,
    a_spans: Floats,
    b_spans: Floats,
    pairs: Indices,
    priors: Floats,
    spacing: float,
    most: int,
) -> tuple[Indices, Complexes]:
    """Up to `most` straight warps for each of the (M, V) variants' M targets.

    `pairs` lists which of `a_spans` to try with which of `b_spans`, and `priors` how welcome
    each pair is. Guesses whose ends differ by less than `spacing` count as one. Returns each
    guess's (target, variant) and its warp.
    """
    a_probes, a_sizes, a_positions = probe(a, a_closed, a_spans)
    targets, variants, _ = curves.shape
    chosen, warps = (
        np.empty((targets * most, 2), np.intp),
        np.empty((targets * most, 2), np.complex128),
    )
    scores, ends = np.empty(variants * len(pairs)), np.empty((variants * len(pairs), 4))
    variant_of, nearest = np.empty(len(scores), np.intp), np.empty(len(scores))
    found = 0
    for m in range(targets):
        if closed[m] != b_closed:
            continue
        left, top = 0, 0.0
        for variant in range(variants):
            # Two loops that enclose something must wind the same way.
            if a_closed and b_closed and _area(a) * _area(curves[m, variant]) < -0.5:
                continue
            b_probes, b_sizes, b_positions = probe(curves[m, variant], b_closed, b_spans)
            for h in range(len(pairs)):
                p, q = pairs[h, 0], pairs[h, 1]
                xx = xy = yx = yy = 0.0
                for k in range(PROBES):
                    ax, ay, bx, by = (
                        a_probes[p, k, 0],
                        a_probes[p, k, 1],
                        b_probes[q, k, 0],
                        b_probes[q, k, 1],
                    )
                    xx, xy, yx, yy = xx + ax * bx, xy + ax * by, yx + ay * bx, yy + ay * by
                dot, cross = xx + yy, xy - yx
                cost = 2 - 2 * math.sqrt(dot * dot + cross * cross) / (a_sizes[p] * b_sizes[q])
                if ratios[m]:
                    growth = ratios[m] * b_sizes[q] * (a_spans[p, 1] - a_spans[p, 0])
                    growth /= a_sizes[p] * (b_spans[q, 1] - b_spans[q, 0])
                    cost += growth + 1 / growth - 2
                scores[left] = priors[h] * math.log(1 + 1.5 / (cost + 0.005))
                if scores[left] >= HOPELESS * top:
                    top, variant_of[left] = max(top, scores[left]), variant
                    ends[left, 0], ends[left, 1] = a_positions[p, 0], a_positions[p, 1]
                    ends[left, 2], ends[left, 3] = b_positions[q, 0], b_positions[q, 1]
                    left += 1

        for h in range(left):
            nearest[h] = 1.0
        long_shots = 0
        for _ in range(most):
            best = long_shot = -1
            for h in range(left):
                if nearest[h] >= spacing and (best < 0 or scores[h] > scores[best]):
                    best = h
                if nearest[h] >= FAR and (long_shot < 0 or scores[h] > scores[long_shot]):
                    long_shot = h
            if best < 0 or scores[best] < PROMISING * top:
                best, long_shots = long_shot, long_shots + 1
            if best < 0 or long_shots > LONG_SHOTS:
                break
            chosen[found, 0], chosen[found, 1] = m, variant_of[best]
            warps[found, 0] = complex(ends[best, 0], ends[best, 2])
            warps[found, 1] = complex(ends[best, 1], ends[best, 3])
            found += 1
            for h in range(left):
                apart = 0.0 if variant_of[h] == variant_of[best] else 1.0
                for end in range(4):
                    gap = abs(ends[h, end] - ends[best, end])
                    closed_here = a_closed if end < 2 else b_closed
                    apart = max(apart, min(gap, abs(1 - gap)) if closed_here else gap)
                nearest[h] = min(nearest[h], apart)
    return chosen[:found], warps[:found]
