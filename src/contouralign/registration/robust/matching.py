"""One pass of targets over a template: their poses, their posterior warps, and their sums."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...core.arrays import NAN_POINT, Complexes, Floats
from ...core.geometry.scalars import abs2, clamp, lerp, to_fractional_indices, unit_vector
from ...core.geometry.similarity import Similarity
from ...core.runtime.jit import finite_kernel, inner_kernel
from . import settings
from .candidates import PRIOR_DTYPE, Records, fit_weighted_pose
from .curves import Curve
from .features import BENDS, DIRECTION, N_FEATURES, POSITION, Singles, Template, describe_curve
from .posterior import Chain, find_posterior_knots
from .settings import ROWS, STATES_PER_ROW
from .warps import (
    REFERENCE,
    TARGET,
    Window,
    bend_to_pins,
    growth_limits,
    resample_warp,
    smooth_rows,
    warp_coverage,
)

SPEED = N_FEATURES  # after the features, a sample holds the warp's slope over its mean slope
OVERHANG = 1.5  # rows by which a target counts beyond its ends, so that those around have values
# What a typical target's row costs if all bends are shared.
_FULL_COST = 2 * settings.PLACE_SHARE + len(settings.BEND_SCALES)


class Fits(NamedTuple):
    """B targets, each in one variant, and how each lies on a template."""

    integrals: Complexes  # (B, cells + 1) of their curves
    priors: Records  # (B,) of PRIOR_DTYPE
    pins: Floats  # (B, P, 2)
    warps: Floats  # (B, 2, K)

    def select(self, rows: slice) -> "Fits":
        """A view of some of the targets."""
        return Fits._make(column[rows] for column in self)


class Pass(NamedTuple):
    """The settings of one pass of the model."""

    sharpness: float  # the inverse temperature; 0 leaves the warps as they are
    drift: float  # the share of the drift that is forgiven
    margin: int  # rows beyond each end of an open template, at which the targets are sampled too


class Totals(NamedTuple):
    """Weighted sums over targets in their poses, at the G rows of a template and of its margins."""

    weights: Floats  # (G,) to which a target adds less near its ends
    features: Floats  # (G, N_FEATURES + 1)
    squares: Floats  # (G, N_FEATURES + 1)


class Matches(NamedTuple):
    """How B targets lie on a template."""

    r: Complexes  # (B,)
    t: Complexes  # (B,)
    spreads: Floats  # (B,) the mean squared distance that the drift left
    reaches: Floats  # (B, 2) the positions on the template at which each would start and end
    outlines: Complexes  # (B, OUTLINE_PROBES) moved counterparts; NaN where there are none

    @classmethod
    def allocate(cls, count: int) -> "Matches":
        r, t = np.empty((2, count), complex)
        outlines = np.full((count, settings.OUTLINE_PROBES), NAN_POINT)
        return cls(r, t, np.empty(count), np.empty((count, 2)), outlines)

    def select(self, rows: slice) -> "Matches":
        """A view of some of the targets."""
        return Matches._make(column[rows] for column in self)


def join_fits(batches: Iterable[Fits], count: int) -> Fits:
    """The fits of `count` targets, copied from their batches as these arrive.

    A few large arrays are returned to the system when they are freed, unlike many small ones.
    """
    integrals = np.empty((count, ROWS * STATES_PER_ROW + 1), complex)
    warps, priors = np.empty((count, 2, ROWS + 1)), np.empty(count, PRIOR_DTYPE)
    pins, start = np.zeros((count, 0, 2)), 0
    for batch in batches:
        rows, width = slice(start, start + len(batch.warps)), batch.pins.shape[1]
        if width > pins.shape[1]:
            pins = np.pad(pins, [(0, 0), (0, width - pins.shape[1]), (0, 0)])
        integrals[rows], priors[rows], pins[rows, :width], warps[rows] = batch
        start = rows.stop
    return Fits(integrals, priors, pins, warps)


def match_to_template(
    template: Template, fits: Fits, step: Pass, weights: Floats
) -> tuple[Fits, Matches, Totals]:
    """One pass over B targets, which have these (B,) weights in the totals."""
    matches, rows = Matches.allocate(len(fits.warps)), ROWS + 1 + 2 * step.margin
    fits = fits._replace(warps=fits.warps.copy())
    totals = Totals(np.zeros(rows), *np.zeros((2, rows, N_FEATURES + 1)))
    fill_matches(template, fits, step, settings.BAND, weights, matches, totals)
    return fits, matches, totals


@inner_kernel
def _find_reach(warp: Floats, closed: bool) -> tuple[float, float]:
    """Where on the template a target would start and end, if its warp went on at its mean slope."""
    span, (low, high) = warp_coverage(warp), growth_limits(warp[TARGET], closed)
    ratio = span[REFERENCE] / span[TARGET]
    return (
        warp[REFERENCE, 0] + (low - warp[TARGET, 0]) * ratio,
        warp[REFERENCE, -1] + (high - warp[TARGET, -1]) * ratio,
    )


@inner_kernel
def _follow_warp(warp: Floats, closed: tuple[bool, bool], margin: int) -> Chain:
    """The counterparts of all the rows. Beyond its ends, the warp goes on at its mean slope."""
    span, on_template, on_target = warp_coverage(warp), warp[REFERENCE], warp[TARGET]
    slope, count = span[TARGET] / span[REFERENCE], ROWS + 1 + 2 * margin
    first = math.floor(growth_limits(on_template, closed[REFERENCE])[0] * ROWS + 0.5) - margin
    start, stop = _find_reach(warp, closed[TARGET])
    positions, depths = np.empty(count), np.empty(count)
    for i in range(count):
        positions[i] = (first + i) / ROWS
    to_fractional_indices(positions, on_template)
    for i in range(count):
        row = (first + i) / ROWS
        beyond = row - clamp(row, on_template[0], on_template[-1])
        positions[i] = lerp(on_target, positions[i]) + slope * beyond
        depths[i] = min(row - start, stop - row) * ROWS
    if closed[REFERENCE] and closed[TARGET]:
        depths.fill(ROWS)
    return Chain(first, positions, depths, slope, margin)


@inner_kernel
def _template_row(template: Template, row: int) -> int:
    return row % ROWS if template.closed else row


@inner_kernel
def _sample_features(features: Singles, states: Window, positions: Floats) -> Singles:
    """The (N, N_FEATURES) features at positions between the states."""
    own = np.empty((len(positions), N_FEATURES), np.float32)
    for i in range(len(positions)):
        index = clamp((positions[i] - states.start) * (1 / states.step), 0.0, states.samples - 2.0)
        below, fraction = np.uint64(int(index)), np.float32(index - int(index))
        for f in range(N_FEATURES):
            low = features[f, below]
            own[i, f] = low + (features[f, below + np.uint64(1)] - low) * fraction
    return own


@inner_kernel
def _pair_points(template: Template, chain: Chain, own: Singles) -> tuple[int, Complexes]:
    """The first of the N rows that the target covers, and their (2, N) points on both."""
    start, stop = chain.margin, chain.margin + ROWS + (0 if template.closed else 1)
    while chain.depths[start] < -0.5 and start < stop - 2:
        start += 1
    while chain.depths[stop - 1] < -0.5 and start < stop - 2:
        stop -= 1
    points = np.empty((2, stop - start), np.complex128)
    for i in range(start, stop):
        row = _template_row(template, chain.first + i)
        points[REFERENCE, i - start] = complex(template.means[row, 0], template.means[row, 1])
        points[TARGET, i - start] = complex(own[i, 0], own[i, 1])
    return start, points


@inner_kernel
def _fit_held_pose(points: Complexes, prior: np.void) -> Similarity:
    """The pose for (2, N) points, turned towards the heading of a prior that has one.

    The worse the fit is, the less its own angle counts.
    """
    pose, size = fit_weighted_pose(points, prior)
    if not prior["turn_price"]:
        return pose
    count, centre, squares = points.shape[1], 0j, 0.0
    for k in range(count):
        centre += points[TARGET, k] * (1 / count)
        squares += abs2(points[REFERENCE, k] - pose.r * points[TARGET, k] - pose.t) / count
    turn = prior["heading"] * unit_vector(pose.r).conjugate()
    if prior["axial"] and turn.real < 0:
        turn = -turn
    turn = unit_vector(1 + turn * (squares / (size * settings.HEADING_DEVIATION) ** 2))
    return Similarity(pose.r * turn, pose.t + pose.r * (1 - turn) * centre)


@inner_kernel
def _find_drift(
    points: Complexes, pose: Similarity, loop: bool, share: float
) -> tuple[Floats, float]:
    """A `share` of the (2, N) smooth part of the displacement, and the mean square of the rest."""
    count = points.shape[1]
    drift, rest = np.empty((2, count)), 0.0
    for k in range(count):
        gap = pose.r * points[TARGET, k] + pose.t - points[REFERENCE, k]
        drift[0, k], drift[1, k] = gap.real, gap.imag
    smooth_rows(drift, settings.DRIFT_WIDTH * ROWS, loop, False)
    for k in range(count):
        gap = pose.r * points[TARGET, k] + pose.t - points[REFERENCE, k]
        rest += abs2(gap - complex(drift[0, k], drift[1, k]))
        drift[0, k] *= share
        drift[1, k] *= share
    return drift, rest / count


@inner_kernel
def _move_template(
    template: Template, first: int, pose: Similarity, drift: Floats, drift_row: int
) -> Template:
    """The template's rows from `first`, in the target's frame. The drift starts at `drift_row`."""
    means = np.empty(template.means.shape, np.float32)
    precisions = np.empty(template.means.shape, np.float32)
    back, size = unit_vector(pose.r).conjugate(), math.sqrt(abs2(pose.r))
    for i in range(ROWS + 1):
        row, at = _template_row(template, first + i), min(max(i - drift_row, 0), drift.shape[1] - 1)
        for f in range(N_FEATURES):
            means[i, f], precisions[i, f] = template.means[row, f], template.precisions[row, f]
        point = complex(means[i, 0] + drift[0, at], means[i, 1] + drift[1, at])
        point = (point - pose.t) * back * (1 / size)
        direction = complex(means[i, DIRECTION], means[i, DIRECTION + 1]) * back
        means[i, POSITION], means[i, POSITION + 1] = point.real, point.imag
        means[i, DIRECTION], means[i, DIRECTION + 1] = direction.real, direction.imag
        precisions[i, POSITION] = precisions[i, POSITION + 1] = precisions[i, 0] * size * size
    return Template(means, precisions, template.closed)


@inner_kernel
def _mean_cost(moved: Template, own: Singles, start: int, count: int) -> float:
    """The mean cost of the present counterparts of `count` rows from `start`."""
    total = 0.0
    for i in range(start, start + count):
        cost = np.float32(0)
        for f in range(N_FEATURES):
            gap = own[i, f] - moved.means[i, f]
            cost += gap * gap * moved.precisions[i, f]
        total += float(cost)
    return total / count


@inner_kernel
def _drop_knots_near_ends(knots: Floats, distance: float) -> Floats:
    """The knots that lie this far inside an open target, unless that leaves too few.

    Nearer to an end, the features are not known, and the chance of lying beyond it draws the mean
    outwards. The warp is extrapolated there instead.
    """
    start, stop = 0, knots.shape[1]
    while start < stop and knots[TARGET, start] < distance:
        start += 1
    while start < stop and knots[TARGET, stop - 1] > 1 - distance:
        stop -= 1
    if stop - start < max(settings.BEND_SCALES):
        return knots
    kept = np.empty((2, stop - start))
    for k in range(stop - start):
        kept[REFERENCE, k], kept[TARGET, k] = knots[REFERENCE, start + k], knots[TARGET, start + k]
    return kept


@inner_kernel
def _add_to_totals(
    totals: Totals,
    outline: Complexes,
    closed: bool,
    chain: Chain,
    own: Singles,
    pose: Similarity,
    weight: float,
) -> None:
    """Add a target's `own` features in its pose, and fill its `outline`."""
    count, turn, values = len(own), unit_vector(pose.r), np.empty(N_FEATURES + 1)
    margin, stride = chain.margin, ROWS // settings.OUTLINE_PROBES
    for row in range(count):
        i = (row - chain.first) % ROWS if closed else row
        point = pose.r * complex(own[i, POSITION], own[i, POSITION + 1]) + pose.t
        direction = turn * complex(own[i, DIRECTION], own[i, DIRECTION + 1])
        values[POSITION], values[POSITION + 1] = point.real, point.imag
        values[DIRECTION], values[DIRECTION + 1] = direction.real, direction.imag
        for f in range(BENDS, N_FEATURES):
            values[f] = own[i, f]
        at = min(i, count - 2)
        values[SPEED] = (chain.positions[at + 1] - chain.positions[at]) * (ROWS / chain.slope)
        taper = (chain.depths[i] + OVERHANG) * (1 / (settings.TAPER * ROWS))
        share = weight * clamp(taper, 0.0, 1.0)
        totals.weights[row] += share
        for f in range(N_FEATURES + 1):
            totals.features[row, f] += share * values[f]
            totals.squares[row, f] += share * values[f] * values[f]
        # The probes are those of `get_probes`.
        if margin <= row < margin + ROWS and (row - margin) % stride == 1 and chain.depths[i] > 0:
            outline[(row - margin) // stride] = point


@finite_kernel
def fill_matches(
    template: Template,
    fits: Fits,
    step: Pass,
    band: int,
    weights: Floats,
    matches: Matches,
    totals: Totals,
) -> None:
    """Replace the warps of `fits` with their posterior means, and fill `matches` and `totals`.

    The `band` is an argument because a loop of constant length is unrolled instead of vectorised.
    """
    margin = step.margin
    for b in range(len(fits.warps)):
        prior, warp = fits.priors[b], fits.warps[b]
        target, pins = Curve(fits.integrals[b], prior["closed"]), fits.pins[b, : prior["pins"]]
        closed, loop = (template.closed, target.closed), template.closed and target.closed

        # The target's states, and its pose and drift by the present warp.
        chain = _follow_warp(warp, closed, margin)
        spacing = chain.slope / (ROWS * STATES_PER_ROW)
        start = (math.floor(chain.positions[0] / spacing + 0.25) - band) * spacing
        states = Window(start, spacing, len(chain.positions) * STATES_PER_ROW + 2 * band)
        features = describe_curve(target, states)
        own = _sample_features(features, states, chain.positions)
        covered, points = _pair_points(template, chain, own)
        pose = _fit_held_pose(points, prior)
        drift, matches.spreads[b] = _find_drift(points, pose, loop, step.drift)

        if step.sharpness:
            moved = _move_template(template, chain.first + margin, pose, drift, covered - margin)
            usual = _mean_cost(moved, own[margin:], covered - margin, points.shape[1])
            outside_cost = settings.OUTSIDE_COST * usual
            # An extreme target is costly everywhere, which must not make its warp more certain.
            sharpness = step.sharpness / max(usual / _FULL_COST, 1.0)
            knots = find_posterior_knots(
                moved, chain, features, states, pins, closed, outside_cost, sharpness, band
            )
            if not (target.closed or prior["matched_ends"]):
                knots = _drop_knots_near_ends(knots, spacing * max(settings.BEND_SCALES))
            bend_to_pins(knots, pins, closed)
            low, high = growth_limits(knots[TARGET], target.closed)
            if min(knots[TARGET, -1], high) - max(knots[TARGET, 0], low) > settings.MIN_WARP_SPAN:
                resample_warp(knots, closed, warp)
            chain = _follow_warp(warp, closed, margin)
            own = _sample_features(features, states, chain.positions)
            points = _pair_points(template, chain, own)[1]
            pose = fit_weighted_pose(points, prior)[0]
        matches.r[b], matches.t[b] = pose.r, pose.t
        matches.reaches[b, 0], matches.reaches[b, 1] = _find_reach(warp, target.closed)
        _add_to_totals(totals, matches.outlines[b], template.closed, chain, own, pose, weights[b])
