"""The point-to-line pose of the part of an outline that agrees, where most of it may not."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Floats, Indices
from ...geometry.point_to_line import (
    GAP,
    LONGEST_STEP,
    UNKNOWNS,
    add_equations,
    equations,
    solve,
    stepped,
)
from ...geometry.scalars import clamp, point_on, square, times, unit
from ...geometry.similarity import Similarity
from ...runtime.jit import inner_kernel
from . import settings
from .settings import CUTOFF, Polish


class Problem(NamedTuple):
    """Points of the reference, and a line of the target to put through them."""

    points: Complexes  # (N,) centred, and of unit RMS radius
    line: Complexes  # (L,)
    counterparts: Complexes  # (N,) on the line, by the warp
    first: Indices  # (N,) the first of the R vertices that are within reach of each counterpart,
    nearby: Floats  # (R, 2, N) and their rows and columns. The line's ends stand for any beyond it.
    free_scale: bool


class Linearised(NamedTuple):
    """A problem's `equations` in one pose."""

    across: Floats  # (5, N) across the line, at each point's foot
    along: Floats  # (5, N) along it, to the point's counterpart
    feet: Floats  # (N,) the fractional index of the nearest place
    squares: Floats  # (N,) the squared distance from there


class InlierFit(NamedTuple):
    pose: Similarity
    noise: float  # a low quantile of the squared distances
    settled: bool
    feet: Floats  # (N,)
    offsets: Floats  # (N,) across the line
    first_distance: float  # RMS from the line, before the first step


@inner_kernel
def posed(
    points: Complexes, line: Complexes, near: Floats, reach: int, free_scale: bool
) -> Problem:
    """For points whose counterparts are at the (N,) fractional indices `near` on the line."""
    count, last = len(points), len(line) - 1
    counterparts, first = np.empty(count, np.complex128), np.empty(count, np.intp)
    nearby = np.empty((2 * reach + 1, 2, count))
    for k in range(count):
        counterparts[k] = point_on(line, near[k])
        first[k] = min(max(int(near[k] + 0.5), 0), last) - reach
    for j in range(len(nearby)):
        for k in range(count):
            vertex = line[np.uint64(min(max(first[k] + j, 0), last))]
            nearby[j, 0, k], nearby[j, 1, k] = vertex.real, vertex.imag
    return Problem(points, line, counterparts, first, nearby, free_scale)


@inner_kernel
def _feet(problem: Problem, pose: Similarity) -> Floats:
    """The fractional index of the place on the moved line that is nearest to each point."""
    line, nearby, count = problem.line, problem.nearby, len(problem.points)
    rows, columns, least, feet = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    back = times(pose.r.conjugate(), 1 / square(pose.r))
    for k in range(count):
        point = (problem.points[k] - pose.t) * back
        rows[k], columns[k], least[k], feet[k] = point.real, point.imag, 1e30, 0.0
    for j in range(len(nearby)):  # all points take each step together, which vectorises
        for k in range(count):
            distance = square(complex(nearby[j, 0, k] - rows[k], nearby[j, 1, k] - columns[k]))
            feet[k] = max(feet[k], float(j) if distance < least[k] else 0.0)
            least[k] = min(least[k], distance)
    reach, last = len(nearby) // 2, len(line) - 1
    for k in range(count):
        best = min(max(problem.first[k] + int(feet[k]), 0), last)
        low, high = max(best - 1, 0), min(best + 1, last)
        chord = line[np.uint64(high)] - line[np.uint64(low)]
        along = ((complex(rows[k], columns[k]) - line[np.uint64(best)]) * chord.conjugate()).real
        shift = along * (high - low) / (square(chord) + 1e-30)
        feet[k] = best + clamp(shift, -1.0 if best else -reach, 1.0 if best < high else reach)
    return feet


@inner_kernel
def _linearised(problem: Problem, pose: Similarity) -> Linearised:
    points, line, count = problem.points, problem.line, len(problem.points)
    feet, squares = _feet(problem, pose), np.empty(count)
    nearest, chords = np.empty(count, np.complex128), np.empty(count, np.complex128)
    for k in range(count):
        nearest[k] = point_on(line, feet[k])
        chords[k] = point_on(line, feet[k] + 0.75) - point_on(line, feet[k] - 0.75)
    tangents, normals = chords, np.empty(count, np.complex128)
    for k in range(count):
        tangents[k] = unit(pose.r * chords[k])
        normals[k] = complex(-tangents[k].imag, tangents[k].real)
        squares[k] = square(points[k] - pose.r * nearest[k] - pose.t)
    across = _towards(points, nearest, pose, normals)
    return Linearised(across, _towards(points, problem.counterparts, pose, tangents), feet, squares)


@inner_kernel
def _towards(
    points: Complexes, others: Complexes, pose: Similarity, directions: Complexes
) -> Floats:
    """The `equations` that bring the moved `others` to the points, in these directions."""
    levers, gaps = np.empty(len(points), np.complex128), np.empty(len(points), np.complex128)
    for k in range(len(points)):
        gaps[k] = points[k] - pose.r * others[k] - pose.t
        # The lever is halfway between the curves, so that neither shrinks the other.
        levers[k] = points[k] - times(gaps[k], 0.5)
    return equations(levers, gaps, directions)


@inner_kernel
def _noise(squares: Floats, guess: float) -> float:
    """A smooth stand-in for a low quantile of `squares`, found from a guess at it."""
    for _ in range(3):
        below = 1e-9
        for k in range(len(squares)):
            below += guess / (guess + squares[k])
        change = settings.NOISE_QUANTILE * len(squares) / below
        guess = max(guess * min(change * change, 10.0), settings.LEAST_NOISE)
    return guess


@inner_kernel
def inlier_weight(squared_distance: float, noise: float) -> float:
    """The weight of Geman and McClure."""
    root = CUTOFF * noise / (CUTOFF * noise + squared_distance)
    return root * root


@inner_kernel
def descend(problem: Problem, pose: Similarity, polish: Polish) -> InlierFit:
    """Reweighted least squares from `pose`."""
    count = len(problem.points)
    system, weights = np.empty((UNKNOWNS, GAP + 1)), np.empty(count)
    noise, first_squares, rounds = settings.FIRST_NOISE, 0.0, 0
    while True:
        rows = _linearised(problem, pose)
        noise = _noise(rows.squares, noise)
        for k in range(count):
            weights[k] = inlier_weight(rows.squares[k], polish.leniency * noise)
        for k in range(0 if rounds else count):
            first_squares += rows.squares[k]
        system.fill(0.0)
        add_equations(system, rows.across, weights, range(count), 1.0)
        hold = min(settings.HOLD_PER_NOISE * noise, 1.0)
        add_equations(system, rows.along, weights, range(count), hold)
        length = solve(system, problem.free_scale)
        pose, rounds = stepped(pose, system, length), rounds + 1
        least = settings.LEAST_STEP + settings.STEP_PER_NOISE * math.sqrt(noise)
        if length < least or rounds == polish.rounds:
            settled, first = length < settings.SETTLED_POSE, math.sqrt(first_squares / count + 1e-6)
            return InlierFit(pose, noise, settled, rows.feet, rows.across[GAP], first)


@inner_kernel
def consensus(problem: Problem, fit: InlierFit, polish: Polish) -> Similarity:
    """Of the other poses that fit three pieces of the outline, the one that fits most of it."""
    linear = _linearised(problem, fit.pose)
    rows, ones, count, pieces = linear.across, linear.squares, len(problem.points), polish.pieces
    parts, system = np.empty((pieces, UNKNOWNS, GAP + 1)), np.empty((UNKNOWNS, GAP + 1))
    ones.fill(1.0)
    for p in range(pieces):
        parts[p].fill(0.0)
        piece = range(p * count // pieces, (p + 1) * count // pieces)
        add_equations(parts[p], rows, ones, piece, 1.0)
    best, most, tolerance = fit.pose, 0.0, CUTOFF * fit.noise / 4
    for p in range(pieces):
        for q in range(p):
            for s in range(q):
                for i in range(UNKNOWNS):
                    for j in range(GAP + 1):
                        system[i, j] = parts[p, i, j] + parts[q, i, j] + parts[s, i, j]
                length = solve(system, problem.free_scale)
                if not settings.OTHER_POSE < length < LONGEST_STEP:
                    continue
                growth, angle, x, y = system[0, GAP], system[1, GAP], system[2, GAP], system[3, GAP]
                votes = 0.0
                for k in range(count):
                    left = rows[GAP, k] - growth * rows[0, k] - angle * rows[1, k]
                    left -= x * rows[2, k] + y * rows[3, k]
                    votes += max(tolerance - left * left, 0.0)
                if votes > most:
                    best, most = stepped(fit.pose, system, length), votes
    return best
