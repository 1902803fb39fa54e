"""Step 2: which stretch of one curve matches which stretch of the other, unwarped.

A guess is a *head* and a *tail*: by how much the stretch on the reference starts later, and ends
later, than that on the target. That is enough, since a closed curve takes all of an open one, and
at each end of two open ones' overlap, one of them must end.
"""

import math

import numpy as np

from ...arrays import Complexes, Floats, Indices
from ...geometry.scalars import times
from ...runtime.jit import finite_kernel, inner_kernel
from . import settings
from .candidates import CANDIDATE, Candidates, Records, Targets, joined
from .sampling import Curve, signed_area, through_edges
from .settings import SMOOTH_CELLS
from .spans import Grid, cover_prior, grid, match_score, preshapes, smoothed
from .warps import REFERENCE, TARGET

_GUESS = np.dtype(
    [
        ("head", np.float64),
        ("tail", np.float64),
        ("score", np.float64),
        ("variant", np.intp),
        ("nearest", np.float64),  # how far the nearest guess is that was picked already
    ]
)


def guesses(
    reference: Curve, targets: Targets, each: int, starts: int = settings.LOOP_STARTS
) -> Candidates:
    """The promising straight warps of every target without pins: up to `each` a variant."""
    count, variants, _ = targets.integrals.shape
    most, parts = each * variants, []
    for closed in set(targets.priors["closed"][:, 0].tolist()):
        spans = grid(reference.closed, closed, starts)
        found = Candidates(np.zeros(count * most, CANDIDATE), np.empty((count * most, 2, 2)))
        tried = np.empty(variants * len(spans.pairs), _GUESS)
        parts.append(found.rows(0, _guess(reference, targets, spans, tried, found)))
    return joined(parts)


@inner_kernel
def _ends(head: float, tail: float, closed: tuple[bool, bool], warp: Floats) -> None:
    """Fill the (2, 2) warp of a guess."""
    if closed[TARGET]:
        ends = 0.0, 1.0, -head, 1 - (head if closed[REFERENCE] else max(tail, head))
    elif closed[REFERENCE]:
        ends = head, 1 + min(tail, head), 0.0, 1.0
    else:
        ends = max(head, 0.0), 1 + min(tail, 0.0), max(-head, 0.0), 1 - max(tail, 0.0)
    warp[REFERENCE, 0], warp[REFERENCE, 1], warp[TARGET, 0], warp[TARGET, 1] = ends


@inner_kernel
def _climb(
    head: float, tail: float, reference: Curve, target: Curve, prior: np.void
) -> tuple[float, float]:
    """The best guess near a point of the grid, if the curves then match as two views of one.

    The grid is too coarse for short stretches, whose scale the passes would mend only slowly.
    Between different shapes, an unwarped match says too little to move the ends by.
    """
    warp = np.empty((2, 2))
    # A compass search, in which the plane of heads and tails is the complex one.
    here, move, failures, best, alike = complex(head, tail), 0j, 0, 0.0, 0.0
    for _ in range(settings.CLIMB_STEPS):
        _ends((here + move).real, (here + move).imag, (reference.closed, target.closed), warp)
        covers = warp[REFERENCE, 1] - warp[REFERENCE, 0], warp[TARGET, 1] - warp[TARGET, 0]
        fit = score = 0.0
        if min(covers[0], covers[1]) > settings.SHORTEST_CLIMB:
            first, second = preshapes(reference, warp[:TARGET]), preshapes(target, warp[TARGET:])
            fit = match_score(first, 0, second, 0, prior)
            score = fit * cover_prior(covers[0], covers[1])
        if score > best * (1 + 1e-9):
            here, failures, best, alike = here + move, 0, score, fit
            move = move or complex(settings.CLIMB_FIRST)
        else:
            failures += 1
            move = times(move * 1j, 0.4 if failures % 4 == 0 else 1.0)
        if alike < settings.NEARLY_SAME or abs(move.real) + abs(move.imag) < settings.CLIMB_LAST:
            break
    return (here.real, here.imag) if alike > settings.SAME_OUTLINE else (head, tail)


@inner_kernel
def _pick(tried: Records, laps: bool, spacing: float, picks: Indices) -> int:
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
                settings.PROMISING * picked["score"], picked["score"] - settings.MOST_BEHIND
            )
        for h in range(len(tried)):
            if tried[h]["variant"] == picked["variant"]:
                head, tail = tried[h]["head"] - picked["head"], tried[h]["tail"] - picked["tail"]
                turns = math.floor(head + 0.5) * laps
                apart = max(abs(head - turns), abs(tail - turns))
                tried[h]["nearest"] = min(tried[h]["nearest"], apart)
    return len(picks)


@finite_kernel
def _guess(
    reference: Curve, targets: Targets, spans: Grid, tried: Records, found: Candidates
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
    fixed = smoothed(reference, integrals[variants], edges[variants])
    fixed_spans, area = preshapes(fixed, spans.reference_spans), signed_area(reference)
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
            target = smoothed(target, integrals[variant], edges[variant])
            moving_spans = preshapes(target, spans.target_spans)
            for h in range(len(spans.pairs)):
                p, q = spans.pairs[h, 0], spans.pairs[h, 1]
                score = match_score(fixed_spans, p, moving_spans, q, targets.priors[m, variant])
                score *= spans.priors[h]
                if score >= settings.HOPELESS * top:
                    guess, top, listed = tried[listed], max(top, score), listed + 1
                    guess["head"] = spans.reference_spans[p, 0] - spans.target_spans[q, 0]
                    guess["tail"] = spans.reference_spans[p, 1] - spans.target_spans[q, 1]
                    guess["score"], guess["variant"], guess["nearest"] = score, variant, 1.0

        for k in range(_pick(tried[:listed], closed[0] or closed[1], spans.spacing, picks)):
            guess = tried[picks[k]]
            head, tail, variant = guess["head"], guess["tail"], guess["variant"]
            if not (closed[0] and closed[1]):
                target = Curve(integrals[variant], spans.target_closed)
                head, tail = _climb(head, tail, fixed, target, targets.priors[m, variant])
            warp = found.warps[row]
            _ends(head, tail, closed, warp)
            for end in range(2):
                warp[REFERENCE, end] = through_edges(
                    warp[REFERENCE, end], edges[variants], closed[0]
                )
                warp[TARGET, end] = through_edges(warp[TARGET, end], edges[variant], closed[1])
            found.records[row]["target"], found.records[row]["variant"] = m, variant
            row += 1
    return row
