"""Step 5: a precise pose between two views of one outline, even if most points are outliers.

This is point-to-line ICP with Geman-McClure weights, and a consensus search to escape a pose that
fits the wrong part. A point's *foot* is its nearest place on the line.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complexes, Floats, Indices
from ...core.geometry.scalars import abs2, clamp, lerp, lerp_points, times, unit_vector
from ...core.geometry.similarity import (
    MAX_POSE_STEP,
    POSE_UNKNOWNS,
    RHS,
    Similarity,
    add_normal_equations,
    apply_pose_step,
    point_to_line_equations,
    solve_normal_equations,
)
from ...core.runtime.jit import finite_kernel, inner_kernel
from . import settings
from .candidates import Candidates, Targets, copy_records, get_prior, get_target
from .curves import Curve, normalize_points, sample_curve
from .settings import CELLS, INLIER_CUTOFF, PolishSettings
from .warps import (
    REFERENCE,
    TARGET,
    Window,
    build_window,
    copy_warp,
    growth_limits,
    knots_at,
    resample_warp,
    smooth_rows,
    warp_coverage,
)

REFUTED = 1.0  # the shape difference of curves that fit worse as wholes after the polish


class _Problem(NamedTuple):
    """Points of the reference, and a line of the target to put through them."""

    points: Complexes  # (N,) centred, and of unit RMS radius
    line: Complexes  # (L,)
    counterparts: Complexes  # (N,) on the line, by the warp
    first: Indices  # (N,) the first of the R vertices that are within reach of each counterpart,
    nearby: Floats  # (R, 2, N) and their rows and columns. The line's ends stand for any beyond it.
    free_scale: bool


class _Linearization(NamedTuple):
    """A problem's `point_to_line_equations` in one pose."""

    across: Floats  # (5, N) across the line, at each point's foot
    along: Floats  # (5, N) along it, to the point's counterpart
    feet: Floats  # (N,) the fractional index of the nearest place
    squares: Floats  # (N,) the squared distance from there


class _InlierFit(NamedTuple):
    pose: Similarity
    noise: float  # a low quantile of the squared distances
    settled: bool
    feet: Floats  # (N,)
    offsets: Floats  # (N,) across the line
    first_distance: float  # RMS from the line, before the first step


def polish_candidates(
    reference: Curve, targets: Targets, given: Candidates, polish: PolishSettings
) -> Candidates:
    """The candidates, if each pair of curves is taken for two views of one outline.

    Between unlike curves the warp stays as it was, and the pose suits only a part of them. The
    records' `difference` says which it is.
    """
    knots = max(given.warps.shape[2], polish.samples + 1)
    found = Candidates(copy_records(given.records), np.empty((len(given.warps), 2, knots)))
    _polish(reference, targets, given.warps, found, polish)
    return found


@inner_kernel
def _build_problem(
    points: Complexes, line: Complexes, near: Floats, reach: int, free_scale: bool
) -> _Problem:
    """The problem for points whose counterparts are at the (N,) fractional indices `near`."""
    count, last = len(points), len(line) - 1
    counterparts, first = np.empty(count, np.complex128), np.empty(count, np.intp)
    nearby = np.empty((2 * reach + 1, 2, count))
    for k in range(count):
        counterparts[k] = lerp_points(line, near[k])
        first[k] = min(max(int(near[k] + 0.5), 0), last) - reach
    for j in range(len(nearby)):
        for k in range(count):
            vertex = line[np.uint64(min(max(first[k] + j, 0), last))]
            nearby[j, 0, k], nearby[j, 1, k] = vertex.real, vertex.imag
    return _Problem(points, line, counterparts, first, nearby, free_scale)


@inner_kernel
def _project_on_line(problem: _Problem, pose: Similarity) -> Floats:
    """The fractional index of the place on the moved line that is nearest to each point."""
    line, nearby, count = problem.line, problem.nearby, len(problem.points)
    rows, columns, least, feet = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    back = times(pose.r.conjugate(), 1 / abs2(pose.r))
    for k in range(count):
        point = (problem.points[k] - pose.t) * back
        rows[k], columns[k], least[k], feet[k] = point.real, point.imag, 1e30, 0.0
    # Find the nearest vertex. The inner loop is over the points, so that it can be vectorised.
    for j in range(len(nearby)):
        for k in range(count):
            distance = abs2(complex(nearby[j, 0, k] - rows[k], nearby[j, 1, k] - columns[k]))
            feet[k] = max(feet[k], float(j) if distance < least[k] else 0.0)
            least[k] = min(least[k], distance)
    # Project onto the chord through that vertex's neighbours. A foot may lie beyond an end.
    reach, last = len(nearby) // 2, len(line) - 1
    for k in range(count):
        best = min(max(problem.first[k] + int(feet[k]), 0), last)
        low, high = max(best - 1, 0), min(best + 1, last)
        chord = line[np.uint64(high)] - line[np.uint64(low)]
        along = ((complex(rows[k], columns[k]) - line[np.uint64(best)]) * chord.conjugate()).real
        shift = along * (high - low) / (abs2(chord) + 1e-30)
        feet[k] = best + clamp(shift, -1.0 if best else -reach, 1.0 if best < high else reach)
    return feet


@inner_kernel
def _linearize(problem: _Problem, pose: Similarity) -> _Linearization:
    """Project the points on the line, and set up the equations for a small step from `pose`."""
    points, line, count = problem.points, problem.line, len(problem.points)
    feet, squares = _project_on_line(problem, pose), np.empty(count)
    nearest, chords = np.empty(count, np.complex128), np.empty(count, np.complex128)
    for k in range(count):
        nearest[k] = lerp_points(line, feet[k])
        chords[k] = lerp_points(line, feet[k] + 0.75) - lerp_points(line, feet[k] - 0.75)
    tangents, normals = chords, np.empty(count, np.complex128)
    for k in range(count):
        tangents[k] = unit_vector(pose.r * chords[k])
        normals[k] = complex(-tangents[k].imag, tangents[k].real)
        squares[k] = abs2(points[k] - pose.r * nearest[k] - pose.t)
    across = _equations_along(points, nearest, pose, normals)
    return _Linearization(
        across, _equations_along(points, problem.counterparts, pose, tangents), feet, squares
    )


@inner_kernel
def _equations_along(
    points: Complexes, others: Complexes, pose: Similarity, directions: Complexes
) -> Floats:
    """The equations that bring the moved `others` to the points, in these directions."""
    levers, gaps = np.empty(len(points), np.complex128), np.empty(len(points), np.complex128)
    for k in range(len(points)):
        gaps[k] = points[k] - pose.r * others[k] - pose.t
        # The lever is halfway between the curves, so that neither shrinks the other.
        levers[k] = points[k] - times(gaps[k], 0.5)
    return point_to_line_equations(levers, gaps, directions)


@inner_kernel
def _estimate_noise(squares: Floats, guess: float) -> float:
    """A smooth estimate of a low quantile of `squares`, by fixed-point iteration from a guess."""
    for _ in range(3):
        below = 1e-9
        for k in range(len(squares)):
            below += guess / (guess + squares[k])
        change = settings.NOISE_QUANTILE * len(squares) / below
        guess = max(guess * min(change * change, 10.0), settings.MIN_NOISE)
    return guess


@inner_kernel
def _inlier_weight(squared_distance: float, noise: float) -> float:
    """The weight of Geman and McClure."""
    root = INLIER_CUTOFF * noise / (INLIER_CUTOFF * noise + squared_distance)
    return root * root


@inner_kernel
def _fit_inliers(problem: _Problem, pose: Similarity, polish: PolishSettings) -> _InlierFit:
    """Iteratively reweighted least squares from `pose`."""
    count = len(problem.points)
    system, weights = np.empty((POSE_UNKNOWNS, RHS + 1)), np.empty(count)
    noise, first_squares, rounds = settings.INITIAL_NOISE, 0.0, 0
    while True:
        rows = _linearize(problem, pose)
        noise = _estimate_noise(rows.squares, noise)
        for k in range(count):
            weights[k] = _inlier_weight(rows.squares[k], polish.leniency * noise)
        if rounds == 0:
            for k in range(count):
                first_squares += rows.squares[k]
        system.fill(0.0)
        add_normal_equations(system, rows.across, weights, range(count), 1.0)
        hold = min(settings.HOLD_PER_NOISE * noise, 1.0)
        add_normal_equations(system, rows.along, weights, range(count), hold)
        length = solve_normal_equations(system, problem.free_scale)
        pose, rounds = apply_pose_step(pose, system, length), rounds + 1
        least = settings.MIN_POSE_STEP + settings.STEP_PER_NOISE * math.sqrt(noise)
        if length < least or rounds == polish.rounds:
            settled, first = length < settings.SETTLED_POSE, math.sqrt(first_squares / count + 1e-6)
            return _InlierFit(pose, noise, settled, rows.feet, rows.across[RHS], first)


@inner_kernel
def _find_consensus_pose(problem: _Problem, fit: _InlierFit, polish: PolishSettings) -> Similarity:
    """The pose with the most inliers, among those that fit three pieces of the outline.

    This is RANSAC with a truncated quadratic score (MSAC), over all triples of pieces. Poses near
    that of `fit` are left out.
    """
    linear = _linearize(problem, fit.pose)
    rows, count, pieces = linear.across, len(problem.points), polish.pieces
    piece_systems, system = (
        np.empty((pieces, POSE_UNKNOWNS, RHS + 1)),
        np.empty((POSE_UNKNOWNS, RHS + 1)),
    )
    ones = linear.squares  # reused as equal weights
    ones.fill(1.0)
    for p in range(pieces):
        piece_systems[p].fill(0.0)
        piece = range(p * count // pieces, (p + 1) * count // pieces)
        add_normal_equations(piece_systems[p], rows, ones, piece, 1.0)
    best, best_votes, tolerance = fit.pose, 0.0, INLIER_CUTOFF * fit.noise / 4
    for p in range(pieces):
        for q in range(p):
            for s in range(q):
                for i in range(POSE_UNKNOWNS):
                    for j in range(RHS + 1):
                        system[i, j] = (
                            piece_systems[p, i, j] + piece_systems[q, i, j] + piece_systems[s, i, j]
                        )
                length = solve_normal_equations(system, problem.free_scale)
                if not settings.DISTINCT_POSE_STEP < length < MAX_POSE_STEP:
                    continue
                growth, angle, x, y = system[0, RHS], system[1, RHS], system[2, RHS], system[3, RHS]
                votes = 0.0
                for k in range(count):
                    residual = rows[RHS, k] - growth * rows[0, k] - angle * rows[1, k]
                    residual -= x * rows[2, k] + y * rows[3, k]
                    votes += max(tolerance - residual * residual, 0.0)
                if votes > best_votes:
                    best, best_votes = apply_pose_step(fit.pose, system, length), votes
    return best


@inner_kernel
def _measure_shape_difference(
    problem: _Problem, before: Similarity, fit: _InlierFit, first_gap: float
) -> tuple[float, float]:
    """How much the fit's offsets look like a difference of shape, and their RMS.

    Two shapes differ everywhere, and smoothly. Noise is rough, and outliers start abruptly and
    leave the rest of the outline untouched. So the measure is the noise level, times the ratio of
    the offsets' squares to those of their successive differences.

    It is `REFUTED` if the pose fits a part at the expense of the whole, as any two shafts or discs
    can. That is judged against the pose `before`, in which the RMS offset was `first_gap`.
    """
    count, squares, clipped, jumps = len(fit.offsets), 0.0, 0.0, 1e-30
    old_error = new_error = 1e-6 * count
    limit = settings.OFFSET_CLIP * math.sqrt(fit.noise)
    for k in range(count):
        if k:
            offset = clamp(fit.offsets[k], -limit, limit)
            jump = offset - clamp(fit.offsets[k - 1], -limit, limit)
            clipped, jumps = clipped + offset * offset, jumps + jump * jump / 2
            squares += fit.offsets[k] * fit.offsets[k]
        counterpart = problem.counterparts[k]
        old_error += abs2(problem.points[k] - before.r * counterpart - before.t)
        new_error += abs2(problem.points[k] - fit.pose.r * counterpart - fit.pose.t)
    gap = math.sqrt(squares / count)
    contradicts = (
        gap > settings.FAR_BETTER_RATIO * first_gap
        and new_error > settings.CONTRADICTION_RATIO**2 * old_error
    )
    refuted = gap > settings.WORSE_RATIO * first_gap or contradicts
    return REFUTED if refuted else fit.noise * clipped / jumps, gap


@inner_kernel
def _snap_warp(warp: Floats, near: Floats, fit: _InlierFit, gain: float, loop: bool) -> Floats:
    """The warp, with the target's positions moved by `gain` times each step from `near` to a foot.

    The steps are smoothed by normalised convolution with the inliers' weights.
    """
    moves = np.empty((2, len(near)))  # weighted, and then the weights
    for k in range(len(near)):
        moves[1, k] = _inlier_weight(fit.offsets[k] * fit.offsets[k], fit.noise)
        moves[0, k] = moves[1, k] * gain * (fit.feet[k] - near[k])
    smooth_rows(moves, settings.SNAP_WIDTH, loop, False)
    knots, highest, weighted, weights = copy_warp(warp, 0), -1e30, moves[0], moves[1]
    per_position = len(near) / warp_coverage(warp)[REFERENCE]
    for k in range(warp.shape[1]):
        at = (warp[REFERENCE, k] - warp[REFERENCE, 0]) * per_position - 0.5
        highest = max(highest, warp[TARGET, k] + lerp(weighted, at) / (lerp(weights, at) + 1e-3))
        knots[TARGET, k] = highest
    return knots


@finite_kernel
def _polish(
    reference: Curve, targets: Targets, given: Floats, found: Candidates, polish: PolishSettings
) -> None:
    """Fill the warps of `found` from the (C, 2, any) `given` ones, and improve its poses."""
    for c in range(len(found.records)):
        record, warp = found.records[c], found.warps[c]
        target, prior = get_target(record, targets)[0], get_prior(record, targets)
        closed, loop = (reference.closed, target.closed), reference.closed and target.closed
        resample_warp(given[c], closed, warp)
        for _ in range(4):  # an end that had slid far comes back one reach at a time
            # Sample the reference's points, and a line along the target.
            span = warp_coverage(warp)
            count = min(polish.samples, int(min(span) * CELLS) + 16)
            rows = Window(warp[REFERENCE, 0], span[REFERENCE] / count, count)
            points = sample_curve(reference, rows.start, rows.step, count)
            centre, size = normalize_points(points)
            start, step, length = build_window(warp[TARGET], target.closed, count, polish.reach)
            if target.closed:
                start, length = start - polish.reach * step, length + 2 * polish.reach
            near, on_target = knots_at(warp[REFERENCE], rows), warp[TARGET]
            for k in range(count):
                near[k] = (lerp(on_target, near[k]) - start) / step - 0.5
            line = sample_curve(target, start, step, length)
            problem = _build_problem(points, line, near, polish.reach, prior["free_scale"])

            # Fit the pose, and try up to twice to find another one with less noise.
            pose = Similarity(times(record["r"], 1 / size), times(record["t"] - centre, 1 / size))
            fit = _fit_inliers(problem, pose, polish)
            first_gap = fit.first_distance
            difference, gap = _measure_shape_difference(problem, pose, fit, first_gap)
            for _ in range(2 if polish.pieces else 0):
                if gap < settings.DISTINCT_POSE_STEP / 2:
                    break
                other = _fit_inliers(problem, _find_consensus_pose(problem, fit, polish), polish)
                verdict = _measure_shape_difference(problem, pose, other, first_gap)
                if verdict[0] == REFUTED or other.noise > settings.NOISE_IMPROVEMENT * fit.noise:
                    break
                fit, (difference, gap) = other, verdict
            record["r"], record["t"] = times(fit.pose.r, size), times(fit.pose.t, size) + centre
            record["difference"], record["gap"] = difference, gap
            record["settled"] = fit.settled

            # Between two views of one outline, the nearest point is a better counterpart.
            knots = _snap_warp(warp, near, fit, step / (1 + (difference / polish.snap) ** 3), loop)
            low, high = growth_limits(warp[TARGET], target.closed)
            if min(knots[TARGET, -1], high) - max(knots[TARGET, 0], low) <= span[TARGET] / 2:
                break
            before = copy_warp(warp, 0)
            resample_warp(knots, closed, warp)

            # Go round again only if an end has moved by two samples or more.
            moved = 0.0
            for end in 0, -1:
                across, down = warp[0, end] - before[0, end], warp[1, end] - before[1, end]
                moved = max(moved, math.hypot(across, down))
            span = warp_coverage(warp)
            if loop or moved < 2 * math.hypot(span[0], span[1]) / polish.samples:
                break
