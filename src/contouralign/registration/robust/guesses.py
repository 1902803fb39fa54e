"""MERGED: write one docstring.

The stretches on which two curves may overlap, and how well two of them match unwarped.

Step 2: which stretch of one curve matches which stretch of the other, unwarped.

A guess is a *head* and a *tail*: by how much the stretch on the reference starts later, and ends
later, than that on the target. That is enough, since a closed curve takes all of an open one, and
at each end of two open ones' overlap, one of them must end.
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
from .warps import REFERENCE, TARGET


class SpanGrid(NamedTuple):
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
def build_span_grid(reference_closed: bool, target_closed: bool, starts: int) -> SpanGrid:
    """With at least so many `starts` round a closed curve."""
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
    priors = np.array(list(map(cover_prior, *covers)))
    loop = reference_closed and target_closed
    spacing = settings.LOOP_SPACING if loop else settings.OPEN_SPACING
    return SpanGrid(*spans, pairs, priors, spacing, target_closed)


def _loop_spans(length: float, count: int) -> Floats:
    starts = np.arange(count) / count
    return np.column_stack([starts, starts + length])


@inner_kernel
def cover_prior(first: float, second: float) -> float:
    """How welcome a guess is for the shares of the two curves that it covers."""
    larger, smaller = settings.COVER_POWERS
    return float(max(first, second) ** larger * min(first, second) ** smaller)


@inner_kernel
def smooth_curve(curve: Curve, integral: Complexes, edges: Floats) -> Curve:
    """The curve, with positions that are even along its smoothed length.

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
def sample_preshapes(curve: Curve, spans: Floats) -> Preshapes:
    """Of (S, 2) starts and stops."""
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
    cost = 2 - 2 * math.sqrt(abs2(covariance)) / (reference.norms[p] * target.norms[q])
    if not prior["free_scale"]:
        growth = prior["scale"] * target.norms[q] / reference.norms[p]
        cost += growth + 1 / growth - 2
    score = math.log(1 + settings.POOR_COST / (cost + settings.PERFECT_COST))
    if prior["turn_price"]:  # scores must stay positive, so the price is a factor
        score *= 1 - min(prior["turn_price"] * settings.TURN_SCORE_LOSS, 0.99) * turn_penalty(
            covariance, prior
        )
    return score


_GUESS_DTYPE = np.dtype(
    [
        ("head", np.float64),
        ("tail", np.float64),
        ("score", np.float64),
        ("variant", np.intp),
        ("nearest", np.float64),  # how far the nearest guess is that was picked already
    ]
)


def find_guesses(
    reference: Curve, targets: Targets, each: int, starts: int = settings.LOOP_STARTS
) -> Candidates:
    """The promising straight warps of every target without pins: up to `each` a variant."""
    count, variants, _ = targets.integrals.shape
    most, parts = each * variants, []
    for closed in set(targets.priors["closed"][:, 0].tolist()):
        spans = build_span_grid(reference.closed, closed, starts)
        found = Candidates(np.zeros(count * most, CANDIDATE_DTYPE), np.empty((count * most, 2, 2)))
        tried = np.empty(variants * len(spans.pairs), _GUESS_DTYPE)
        parts.append(found.rows(0, _fill_guesses(reference, targets, spans, tried, found)))
    return concatenate_candidates(parts)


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

    The grid is too coarse for short stretches, whose scale the passes would mend only slowly.
    Between different shapes, an unwarped match says too little to move the ends by.
    """
    warp = np.empty((2, 2))
    # A compass search, in which the plane of heads and tails is the complex one.
    here, move, failures, best, alike = complex(head, tail), 0j, 0, 0.0, 0.0
    for _ in range(settings.COMPASS_STEPS):
        _guess_to_warp(
            (here + move).real, (here + move).imag, (reference.closed, target.closed), warp
        )
        covers = warp[REFERENCE, 1] - warp[REFERENCE, 0], warp[TARGET, 1] - warp[TARGET, 0]
        fit = score = 0.0
        if min(covers[0], covers[1]) > settings.COMPASS_MIN_SPAN:
            first, second = (
                sample_preshapes(reference, warp[:TARGET]),
                sample_preshapes(target, warp[TARGET:]),
            )
            fit = match_score(first, 0, second, 0, prior)
            score = fit * cover_prior(covers[0], covers[1])
        if score > best * (1 + 1e-9):
            here, failures, best, alike = here + move, 0, score, fit
            move = move or complex(settings.COMPASS_FIRST_STEP)
        else:
            failures += 1
            move = times(move * 1j, 0.4 if failures % 4 == 0 else 1.0)
        if (
            alike < settings.NEARLY_SAME_SCORE
            or abs(move.real) + abs(move.imag) < settings.COMPASS_LAST_STEP
        ):
            break
    return (here.real, here.imag) if alike > settings.SAME_OUTLINE_SCORE else (head, tail)


@inner_kernel
def _pick_distinct(tried: Records, laps: bool, spacing: float, picks: Indices) -> int:
    """Fill `picks` with the best of the guesses that lie `spacing` apart, and count them."""
    least = 0.0
    for count in range(len(picks)):
        best = far = -1
        for h in range(len(tried)):
            nearest, score = tried[h]["nearest"], tried[h]["score"]
            if nearest >= spacing and (best < 0 or score > tried[best]["score"]):
                best = h
            if nearest >= settings.FAR_GUESS and (far < 0 or score > tried[far]["score"]):
                far = h
        if best < 0 or tried[best]["score"] < least:
            picks[count] = far
            return count + (far >= 0)
        picks[count], picked = best, tried[best]
        if not count:
            least = max(
                settings.PROMISING_SCORE * picked["score"],
                picked["score"] - settings.MAX_SCORE_DEFICIT,
            )
        for h in range(len(tried)):
            if tried[h]["variant"] == picked["variant"]:
                head, tail = tried[h]["head"] - picked["head"], tried[h]["tail"] - picked["tail"]
                turns = math.floor(head + 0.5) * laps
                apart = max(abs(head - turns), abs(tail - turns))
                tried[h]["nearest"] = min(tried[h]["nearest"], apart)
    return len(picks)


@finite_kernel
def _fill_guesses(
    reference: Curve, targets: Targets, spans: SpanGrid, tried: Records, found: Candidates
) -> int:
    """Fill the first rows of `found` for the targets that `spans` are for, and count them.

    Each may have an equal share of the rows. `tried` is room for a guess for each pair of spans
    and each variant.
    """
    count, variants, _ = targets.integrals.shape
    closed, row = (reference.closed, spans.target_closed), 0
    picks = np.empty(len(found.warps) // count, np.intp)
    # The reference's come last.
    integrals: Complexes = np.empty((variants + 1, SMOOTH_CELLS + 1), np.complex128)
    edges = np.empty((variants + 1, SMOOTH_CELLS + 1))
    fixed = smooth_curve(reference, integrals[variants], edges[variants])
    fixed_spans, area = sample_preshapes(fixed, spans.reference_spans), signed_area(reference)
    for m in range(count):
        pins = 0
        for variant in range(variants):
            pins += targets.priors[m, variant]["pins"]
        if pins or targets.priors[m, 0]["closed"] != spans.target_closed:
            continue
        listed, top = 0, 0.0
        for variant in range(variants):
            target = Curve(targets.integrals[m, variant], spans.target_closed)
            if area * signed_area(target) < settings.OPPOSITE_AREAS:
                continue
            target = smooth_curve(target, integrals[variant], edges[variant])
            moving_spans = sample_preshapes(target, spans.target_spans)
            for h in range(len(spans.pairs)):
                p, q = spans.pairs[h, 0], spans.pairs[h, 1]
                score = match_score(fixed_spans, p, moving_spans, q, targets.priors[m, variant])
                score *= spans.priors[h]
                if score >= settings.HOPELESS_SCORE * top:
                    guess, top, listed = tried[listed], max(top, score), listed + 1
                    guess["head"] = spans.reference_spans[p, 0] - spans.target_spans[q, 0]
                    guess["tail"] = spans.reference_spans[p, 1] - spans.target_spans[q, 1]
                    guess["score"], guess["variant"], guess["nearest"] = score, variant, 1.0

        for k in range(
            _pick_distinct(tried[:listed], closed[0] or closed[1], spans.spacing, picks)
        ):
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
