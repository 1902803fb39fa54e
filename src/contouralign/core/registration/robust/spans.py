"""The stretches on which two curves may overlap, and how well two of them match unwarped."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Floats, Indices
from ...geometry.scalars import square, times
from ...runtime.jit import inner_kernel
from . import settings
from .evidence import turned
from .sampling import Curve, even_edges, integral_to, integrate
from .settings import CELLS, SMOOTH_CELLS, SPAN_POINTS


class Grid(NamedTuple):
    """Every way to try in which two curves may overlap."""

    reference_spans: Floats  # (P, 2) start and stop
    target_spans: Floats  # (Q, 2)
    pairs: Indices  # (H, 2) which of the first to try with which of the second
    priors: Floats  # (H,) their `cover_prior`
    spacing: float  # guesses whose ends differ by less count as one
    target_closed: bool


class Preshapes(NamedTuple):
    """S spans, each as a few centred points."""

    points: Complexes  # (S, SPAN_POINTS)
    norms: Floats  # (S,)


@functools.cache
def grid(reference_closed: bool, target_closed: bool, starts: int) -> Grid:
    """With at least so many `starts` round a closed curve."""
    whole = np.array([[0.0, 1.0]])
    if reference_closed and target_closed:
        spans = whole, _arcs(1.0, starts)
    elif reference_closed or target_closed:
        lengths = settings.FRAGMENT_RATIO ** np.arange(settings.FRAGMENT_LENGTHS)
        counts = np.maximum(np.ceil(settings.FRAGMENT_STARTS / lengths), starts)
        arcs = np.concatenate(list(map(_arcs, lengths, counts)))
        spans = (arcs, whole) if reference_closed else (whole, arcs)
    else:
        cuts = settings.CUT * np.arange(settings.CUTS)
        cut = np.array([(head, 1 - tail) for head in cuts for tail in cuts])
        spans = (cut[np.diff(cut)[:, 0] >= settings.SHORTEST_SPAN],) * 2

    possible = np.ones((len(spans[0]), len(spans[1])), bool)
    if not (reference_closed or target_closed):  # at either end of the overlap, one must end
        possible = ((spans[0][:, None] == whole) | (spans[1][None] == whole)).all(axis=2)
    pairs = np.ascontiguousarray(np.argwhere(possible))
    covers = np.diff(spans[0])[pairs[:, 0], 0], np.diff(spans[1])[pairs[:, 1], 0]
    priors = np.array(list(map(cover_prior, *covers)))
    loop = reference_closed and target_closed
    spacing = settings.LOOP_SPACING if loop else settings.OPEN_SPACING
    return Grid(*spans, pairs, priors, spacing, target_closed)


def _arcs(length: float, count: int) -> Floats:
    starts = np.arange(count) / count
    return np.column_stack([starts, starts + length])


@inner_kernel
def cover_prior(first: float, second: float) -> float:
    """How welcome a guess is for the shares of the two curves that it covers."""
    larger, smaller = settings.COVER_POWERS
    return float(max(first, second) ** larger * min(first, second) ** smaller)


@inner_kernel
def smoothed(curve: Curve, integral: Complexes, edges: Floats) -> Curve:
    """The curve, with positions that are even along its smoothed length.

    Fills its (SMOOTH_CELLS + 1,) `integral`, and the positions on `curve` of its cells' `edges`.
    """
    cells = np.empty(CELLS, np.complex128)
    for k in range(CELLS):
        cells[k] = curve.integral[k + 1] - curve.integral[k]
    even_edges(cells, curve.closed, settings.SMOOTH_REACH, edges)
    cells, centre, before = cells[:SMOOTH_CELLS], 0j, curve.integral[0]
    for k in range(SMOOTH_CELLS):
        after = integral_to(curve, edges[k + 1])
        cells[k], before = times(after - before, 1 / (edges[k + 1] - edges[k])), after
        centre += times(cells[k], 1 / SMOOTH_CELLS)
    for k in range(SMOOTH_CELLS):
        cells[k] -= centre
    integrate(cells, integral)
    return Curve(integral, curve.closed)


@inner_kernel
def preshapes(curve: Curve, spans: Floats) -> Preshapes:
    """Of (S, 2) starts and stops."""
    points, norms = np.empty((len(spans), SPAN_POINTS), np.complex128), np.empty(len(spans))
    for s in range(len(spans)):
        start, step = spans[s, 0], (spans[s, 1] - spans[s, 0]) / SPAN_POINTS
        before, squares = integral_to(curve, start), 1e-30
        centre = times(integral_to(curve, spans[s, 1]) - before, 1 / SPAN_POINTS)
        for k in range(SPAN_POINTS):
            after = integral_to(curve, start + (k + 1) * step)
            points[s, k], before = times(after - before - centre, 1 / step), after
            squares += square(points[s, k])
        norms[s] = math.sqrt(squares)
    return Preshapes(points, norms)


@inner_kernel
def match_score(reference: Preshapes, p: int, target: Preshapes, q: int, prior: np.void) -> float:
    """How alike spans `p` and `q` are in their best pose: from 0.6, to 5.7 for the same."""
    xx = xy = yx = yy = 0.0  # separate sums do not wait for each other
    for k in range(SPAN_POINTS):
        a, b = reference.points[p, k], target.points[q, k]
        xx, xy = xx + a.real * b.real, xy + a.real * b.imag
        yx, yy = yx + a.imag * b.real, yy + a.imag * b.imag
    covariance = complex(xx + yy, yx - xy)
    cost = 2 - 2 * math.sqrt(square(covariance)) / (reference.norms[p] * target.norms[q])
    if not prior["free_scale"]:
        growth = prior["scale"] * target.norms[q] / reference.norms[p]
        cost += growth + 1 / growth - 2
    score = math.log(1 + settings.POOR_COST / (cost + settings.PERFECT_COST))
    if prior["turn_price"]:  # scores must stay positive, so the price is a factor
        score *= 1 - min(prior["turn_price"] * settings.TURN_SHARE, 0.99) * turned(
            covariance, prior
        )
    return score
