"""Step 2: first guesses of which stretch of one curve matches which stretch of the other.

A grid of *spans* on both curves is scored by the Procrustes distance, without warping.

A guess is a *head* and a *tail*: by how much the span on the reference starts later, and ends
later, than that on the target. Two numbers are enough, since a closed curve takes all of an open
one, and at each end of two open curves' overlap, one of them must end.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complexes, Floats, Indices
from ...core.geometry.scalars import abs2, times
from ...core.runtime.jit import finite_kernel, inner_kernel
from . import settings
from .candidates import (
    CANDIDATE_DTYPE,
    Candidates,
    Records,
    Targets,
    concatenate_candidates,
    turn_penalty,
)
from .curves import Curve, fill_even_edges, integral_to, integrate, map_through_edges, signed_area
from .settings import CELLS, SMOOTH_CELLS, SPAN_POINTS
from .warps import REFERENCE, TARGET, warp_coverage

_GUESS_DTYPE = np.dtype(
    [
        ("head", np.float64),
        ("tail", np.float64),
        ("score", np.float64),
        ("variant", np.intp),
        ("nearest", np.float64),  # the distance to the nearest guess that is already picked
    ]
)


class _SpanGrid(NamedTuple):
    """The pairs of spans on which two curves may overlap."""

    reference_spans: Floats  # (P, 2) start and stop
    target_spans: Floats  # (Q, 2)
    pairs: Indices  # (H, 2) which of the first to try with which of the second
    priors: Floats  # (H,) their `_cover_prior`
    spacing: float  # guesses whose ends differ by less count as one
    target_closed: bool


class _Preshapes(NamedTuple):
    """S spans, each as a few centred points."""

    points: Complexes  # (S, SPAN_POINTS)
    norms: Floats  # (S,)


def find_guesses(
    reference: Curve, targets: Targets, per_variant: int, starts: int = settings.LOOP_STARTS
) -> Candidates:
    """The promising straight warps of every target that has no pins."""
    count, variants, _ = targets.integrals.shape
    most, parts = per_variant * variants, []
    for closed in set(targets.priors["closed"][:, 0].tolist()):
        spans = _build_span_grid(reference.closed, closed, starts)
        found = Candidates(np.zeros(count * most, CANDIDATE_DTYPE), np.empty((count * most, 2, 2)))
        tried = np.empty(variants * len(spans.pairs), _GUESS_DTYPE)
        filled = _fill_guesses(reference, targets, spans, tried, found)
        parts.append(found.view(0, filled))
    return concatenate_candidates(parts)


@functools.cache
def _build_span_grid(reference_closed: bool, target_closed: bool, starts: int) -> _SpanGrid:
    """The grid for two kinds of curve. A closed one gets at least this many `starts`."""
    whole = np.array([[0.0, 1.0]])
    if reference_closed and target_closed:
        spans = whole, _loop_spans(1.0, starts)
    elif reference_closed or target_closed:
        lengths = settings.FRAGMENT_RATIO ** np.arange(settings.FRAGMENT_LENGTHS)
        counts = np.maximum(np.ceil(settings.FRAGMENT_STARTS / lengths), starts)
        arcs = np.concatenate(list(map(_loop_spans, lengths, counts)))
        spans = (arcs, whole) if reference_closed else (whole, arcs)
    else:
        cuts = settings.END_CUT_STEP * np.arange(settings.END_CUTS)
        cut = np.array([(head, 1 - tail) for head in cuts for tail in cuts])
        spans = (cut[np.diff(cut)[:, 0] >= settings.MIN_GUESS_SPAN],) * 2

    possible = np.ones((len(spans[0]), len(spans[1])), bool)
    if not (reference_closed or target_closed):  # at either end of the overlap, one must end
        possible = ((spans[0][:, None] == whole) | (spans[1][None] == whole)).all(axis=2)
    pairs = np.ascontiguousarray(np.argwhere(possible))
    covers = np.diff(spans[0])[pairs[:, 0], 0], np.diff(spans[1])[pairs[:, 1], 0]
    priors = np.array(list(map(_cover_prior, *covers)))
    loop = reference_closed and target_closed
    spacing = settings.LOOP_SPACING if loop else settings.OPEN_SPACING
    return _SpanGrid(*spans, pairs, priors, spacing, target_closed)


def _loop_spans(length: float, count: int) -> Floats:
    """`count` spans of one length, which start at even steps round a closed curve."""
    starts = np.arange(count) / count
    return np.column_stack([starts, starts + length])


@inner_kernel
def _cover_prior(first: float, second: float) -> float:
    """The prior weight of a guess that covers these fractions of the two curves."""
    larger, smaller = settings.COVER_POWERS
    return float(max(first, second) ** larger * min(first, second) ** smaller)


@inner_kernel
def _smooth_curve(curve: Curve, integral: Complexes, edges: Floats) -> Curve:
    """The curve, reparametrised by its smoothed arc length.

    Fills its (SMOOTH_CELLS + 1,) `integral`, and the positions on `curve` of its cells' `edges`.
    """
    cells = np.empty(CELLS, np.complex128)
    for k in range(CELLS):
        cells[k] = curve.integral[k + 1] - curve.integral[k]
    fill_even_edges(cells, curve.closed, settings.SMOOTH_REACH, edges)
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
def _sample_preshapes(curve: Curve, spans: Floats) -> _Preshapes:
    """Centred samples of the curve on each of (S, 2) spans."""
    points, norms = np.empty((len(spans), SPAN_POINTS), np.complex128), np.empty(len(spans))
    for s in range(len(spans)):
        start, step = spans[s, 0], (spans[s, 1] - spans[s, 0]) / SPAN_POINTS
        before, squares = integral_to(curve, start), 1e-30
        centre = times(integral_to(curve, spans[s, 1]) - before, 1 / SPAN_POINTS)
        for k in range(SPAN_POINTS):
            after = integral_to(curve, start + (k + 1) * step)
            points[s, k], before = times(after - before - centre, 1 / step), after
            squares += abs2(points[s, k])
        norms[s] = math.sqrt(squares)
    return _Preshapes(points, norms)


@inner_kernel
def _match_score(
    reference: _Preshapes, p: int, target: _Preshapes, q: int, prior: np.void
) -> float:
    """How alike spans `p` and `q` are in their best pose: from 0.6, to 5.7 for the same."""
    xx = xy = yx = yy = 0.0  # the processor can overlap separate sums
    for k in range(SPAN_POINTS):
        a, b = reference.points[p, k], target.points[q, k]
        xx, xy = xx + a.real * b.real, xy + a.real * b.imag
        yx, yy = yx + a.imag * b.real, yy + a.imag * b.imag
    covariance = complex(xx + yy, yx - xy)
    # The squared partial Procrustes distance between the two preshapes.
    cost = 2 - 2 * math.sqrt(abs2(covariance)) / (reference.norms[p] * target.norms[q])
    if not prior["free_scale"]:
        growth = prior["scale"] * target.norms[q] / reference.norms[p]
        cost += growth + 1 / growth - 2
    score = math.log(1 + settings.POOR_COST / (cost + settings.PERFECT_COST))
    if prior["turn_price"]:  # scores must stay positive, so the price is a factor
        loss = min(prior["turn_price"] * settings.TURN_SCORE_LOSS, 0.99)
        score *= 1 - loss * turn_penalty(covariance, prior)
    return score


@inner_kernel
def _guess_to_warp(head: float, tail: float, closed: tuple[bool, bool], warp: Floats) -> None:
    """Fill the (2, 2) warp of a guess."""
    if closed[TARGET]:
        ends = 0.0, 1.0, -head, 1 - (head if closed[REFERENCE] else max(tail, head))
    elif closed[REFERENCE]:
        ends = head, 1 + min(tail, head), 0.0, 1.0
    else:
        ends = max(head, 0.0), 1 + min(tail, 0.0), max(-head, 0.0), 1 - max(tail, 0.0)
    warp[REFERENCE, 0], warp[REFERENCE, 1], warp[TARGET, 0], warp[TARGET, 1] = ends


@inner_kernel
def _compass_search(
    head: float, tail: float, reference: Curve, target: Curve, prior: np.void
) -> tuple[float, float]:
    """The best guess near a point of the grid, if the curves then match as two views of one.

    The grid is too coarse for short stretches, whose scale the passes would correct only slowly.
    Between different shapes, an unwarped match says too little to move the ends by.
    """
    warp, closed = np.empty((2, 2)), (reference.closed, target.closed)
    # A guess is ``head + 1j * tail``. The first move is 0, to score the starting point.
    guess, move = complex(head, tail), 0j
    failures, best_score, best_match = 0, 0.0, 0.0
    for _ in range(settings.COMPASS_STEPS):
        trial = guess + move
        _guess_to_warp(trial.real, trial.imag, closed, warp)
        covers = warp_coverage(warp)
        match = score = 0.0
        if min(covers[0], covers[1]) > settings.COMPASS_MIN_SPAN:
            first = _sample_preshapes(reference, warp[:TARGET])
            second = _sample_preshapes(target, warp[TARGET:])
            match = _match_score(first, 0, second, 0, prior)
            score = match * _cover_prior(covers[0], covers[1])
        if score > best_score * (1 + 1e-9):
            guess, failures, best_score, best_match = trial, 0, score, match
            if move == 0:
                move = complex(settings.COMPASS_FIRST_STEP)
        else:  # try the next direction, and a shorter step once all four have failed
            failures += 1
            move = times(move * 1j, 0.4 if failures % 4 == 0 else 1.0)
        step = abs(move.real) + abs(move.imag)
        if best_match < settings.NEARLY_SAME_SCORE or step < settings.COMPASS_LAST_STEP:
            break
    if best_match > settings.SAME_OUTLINE_SCORE:
        return guess.real, guess.imag
    return head, tail


@inner_kernel
def _pick_distinct(tried: Records, periodic: bool, spacing: float, picks: Indices) -> int:
    """Fill `picks` by greedy non-maximum suppression within `spacing`, and count them.

    When no promising guess is left, the best one that is far from all picks is added.
    """
    min_score = 0.0
    for count in range(len(picks)):
        best = far = -1
        for h in range(len(tried)):
            nearest, score = tried[h]["nearest"], tried[h]["score"]
            if nearest >= spacing and (best < 0 or score > tried[best]["score"]):
                best = h
            if nearest >= settings.FAR_GUESS and (far < 0 or score > tried[far]["score"]):
                far = h
        if best < 0 or tried[best]["score"] < min_score:
            picks[count] = far
            return count + 1 if far >= 0 else count
        picks[count], picked = best, tried[best]
        if not count:
            min_score = max(
                settings.PROMISING_SCORE * picked["score"],
                picked["score"] - settings.MAX_SCORE_DEFICIT,
            )
        for h in range(len(tried)):
            if tried[h]["variant"] == picked["variant"]:
                head, tail = tried[h]["head"] - picked["head"], tried[h]["tail"] - picked["tail"]
                laps = math.floor(head + 0.5) if periodic else 0
                apart = max(abs(head - laps), abs(tail - laps))
                tried[h]["nearest"] = min(tried[h]["nearest"], apart)
    return len(picks)


@finite_kernel
def _fill_guesses(
    reference: Curve, targets: Targets, spans: _SpanGrid, tried: Records, found: Candidates
) -> int:
    """Fill the first rows of `found` for the targets that `spans` are for, and count them.

    Each may have an equal share of the rows. `tried` is room for a guess for each pair of spans
    and each variant.
    """
    count, variants, _ = targets.integrals.shape
    closed, row = (reference.closed, spans.target_closed), 0
    picks = np.empty(len(found.warps) // count, np.intp)
    # Room for the smoothed curve of each variant, and in the last row for that of the reference.
    integrals: Complexes = np.empty((variants + 1, SMOOTH_CELLS + 1), np.complex128)
    edges = np.empty((variants + 1, SMOOTH_CELLS + 1))
    fixed = _smooth_curve(reference, integrals[variants], edges[variants])
    fixed_spans, area = _sample_preshapes(fixed, spans.reference_spans), signed_area(reference)
    for m in range(count):
        pins = 0
        for variant in range(variants):
            pins += targets.priors[m, variant]["pins"]
        if pins or targets.priors[m, 0]["closed"] != spans.target_closed:
            continue

        # Score every pair of spans in every variant that winds the same way as the reference.
        listed, top = 0, 0.0
        for variant in range(variants):
            target = Curve(targets.integrals[m, variant], spans.target_closed)
            if area * signed_area(target) < settings.OPPOSITE_AREAS:
                continue
            target = _smooth_curve(target, integrals[variant], edges[variant])
            moving_spans = _sample_preshapes(target, spans.target_spans)
            for h in range(len(spans.pairs)):
                p, q = spans.pairs[h, 0], spans.pairs[h, 1]
                score = _match_score(fixed_spans, p, moving_spans, q, targets.priors[m, variant])
                score *= spans.priors[h]
                if score >= settings.HOPELESS_SCORE * top:
                    guess, top, listed = tried[listed], max(top, score), listed + 1
                    guess["head"] = spans.reference_spans[p, 0] - spans.target_spans[q, 0]
                    guess["tail"] = spans.reference_spans[p, 1] - spans.target_spans[q, 1]
                    guess["score"], guess["variant"], guess["nearest"] = score, variant, 1.0

        # Refine the best ones, and map their ends back from the smoothed curves.
        picked = _pick_distinct(tried[:listed], closed[0] or closed[1], spans.spacing, picks)
        for k in range(picked):
            guess = tried[picks[k]]
            head, tail, variant = guess["head"], guess["tail"], guess["variant"]
            if not (closed[0] and closed[1]):
                target = Curve(integrals[variant], spans.target_closed)
                head, tail = _compass_search(head, tail, fixed, target, targets.priors[m, variant])
            warp = found.warps[row]
            _guess_to_warp(head, tail, closed, warp)
            for end in range(2):
                warp[REFERENCE, end] = map_through_edges(
                    warp[REFERENCE, end], edges[variants], closed[0]
                )
                warp[TARGET, end] = map_through_edges(warp[TARGET, end], edges[variant], closed[1])
            found.records[row]["target"], found.records[row]["variant"] = m, variant
            row += 1
    return row
