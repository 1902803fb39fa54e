"""First guesses: which stretch of one curve matches which stretch of the other, unwarped."""

import math

import numpy as np

from ..arrays import Complexes, Floats, Indices, Mask
from ..jit import fast_kernel
from .curves import CELLS, accumulate, even_edges, integral, normalise, sample, square

PROBES = 24
SKETCH_CELLS = 256
SKETCH_REACH = 18  # in a curve's cells: jags of this size add no length
LEAST_SCORE = 0.5  # of the best guess's


@fast_kernel
def probe(
    curve: Complexes, closed: bool, spans: Floats
) -> tuple[Floats, Floats, Floats]:
    """Sketch each (start, stop) span of the smoothed curve with a few normalised points.

    Returns their (S, 2, PROBES) coordinates, their sizes, and the spans as positions on `curve`.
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

    probes, sizes = np.empty((len(spans), 2, PROBES)), np.empty(len(spans))
    positions = np.empty((len(spans), 2))
    for s in range(len(spans)):
        step = (spans[s, 1] - spans[s, 0]) / PROBES
        points = sample(sketch, closed, spans[s, 0], step, np.intp(PROBES))
        sizes[s] = normalise(points)[1]
        for k in range(PROBES):
            probes[s, 0, k], probes[s, 1, k] = points[k].real, points[k].imag
        for end in range(2):
            laps = np.floor(spans[s, end])
            index = (spans[s, end] - laps) * SKETCH_CELLS
            k = int(index)
            positions[s, end] = laps + edges[k] + (edges[k + 1] - edges[k]) * (index - k)
    return probes, sizes, positions


@fast_kernel
def best_guesses(
    a: Complexes,
    a_closed: bool,
    curves: Complexes,
    b_closed: bool,
    tried: Mask,
    ratios: Floats,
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
    targets, variants = tried.shape
    chosen, warps = np.empty((targets * most, 2), np.intp), np.empty((targets * most, 2), np.complex128)
    scores, ends = np.empty(variants * len(pairs)), np.empty((variants * len(pairs), 4))
    variant_of = np.empty(len(scores), np.intp)
    found = 0
    for m in range(targets):
        left, top = 0, 0.0
        for variant in range(variants):
            if not tried[m, variant]:
                continue
            b_probes, b_sizes, b_positions = probe(curves[m, variant], b_closed, b_spans)
            for h in range(len(pairs)):
                p, q = pairs[h, 0], pairs[h, 1]
                dot = cross = 0.0
                for k in range(PROBES):
                    ax, ay = a_probes[p, 0, k], a_probes[p, 1, k]
                    dot += ax * b_probes[q, 0, k] + ay * b_probes[q, 1, k]
                    cross += ax * b_probes[q, 1, k] - ay * b_probes[q, 0, k]
                growth = ratios[m] * b_sizes[q] / a_sizes[p] if ratios[m] else 1.0
                cost = growth + 1 / growth - 2 * math.sqrt(square(complex(dot, cross))) / PROBES
                scores[left] = priors[h] * math.log1p(1.5 / (cost + 0.005))
                if scores[left] >= LEAST_SCORE * top:
                    top, variant_of[left] = max(top, scores[left]), variant
                    ends[left, 0], ends[left, 1] = a_positions[p, 0], a_positions[p, 1]
                    ends[left, 2], ends[left, 3] = b_positions[q, 0], b_positions[q, 1]
                    left += 1

        for _ in range(most):
            best = 0
            for h in range(left):
                best = h if scores[h] > scores[best] else best
            if scores[best] < LEAST_SCORE * top:
                break
            chosen[found, 0], chosen[found, 1] = m, variant_of[best]
            warps[found, 0] = complex(ends[best, 0], ends[best, 2])
            warps[found, 1] = complex(ends[best, 1], ends[best, 3])
            found += 1
            for h in range(left):
                if scores[h] > 0 and variant_of[h] == variant_of[best]:
                    apart = 0.0
                    for end in range(4):
                        gap = abs(ends[h, end] - ends[best, end])
                        if a_closed if end < 2 else b_closed:
                            gap = min(gap, abs(1 - gap))
                        apart = max(apart, gap)
                    scores[h] = -1.0 if apart < spacing else scores[h]
    return chosen[:found], warps[:found]


@fast_kernel
def distinct(
    order: Indices, chosen: Indices, poses: Complexes, apart: float
) -> Indices:
    """Each candidate's rank among its target's really different ones, or -1 for a repeat.

    `order` sorts the candidates by target, and then best first.
    """
    ranks = np.empty(len(order), np.intp)
    first = count = 0
    for at in range(len(order)):
        k = order[at]
        if chosen[k, 0] != chosen[order[first], 0]:
            first, count = at, 0
        ranks[k] = count
        for other in order[first:at]:
            same_hand = chosen[k, 1] // 2 == chosen[other, 1] // 2
            gap = square(poses[k, 0] - poses[other, 0]) + square(poses[k, 1] - poses[other, 1])
            if ranks[other] >= 0 and same_hand and gap < apart**2 * square(poses[other, 0]):
                ranks[k] = -1
        count += ranks[k] >= 0
    return ranks
