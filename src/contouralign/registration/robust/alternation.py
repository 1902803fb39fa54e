"""Steps 3 and 4: weighted Procrustes and banded warping in turn, at one resolution."""

import math

import numpy as np

from ...core.arrays import Complexes, Floats, Indices
from ...core.geometry.banded_dtw import N_FEATURES, N_UNWEIGHTED, banded_path, refine_path_columns
from ...core.geometry.scalars import abs2, lerp, unit_vector
from ...core.geometry.similarity import Similarity
from ...core.runtime.jit import finite_kernel, inner_kernel
from . import settings
from .candidates import (
    Candidates,
    Targets,
    copy_records,
    fit_weighted_pose,
    get_prior,
    get_target,
    sample_pairs,
    score_candidate,
)
from .curves import Curve, sample_curve
from .settings import CELLS, Level
from .warps import (
    REFERENCE,
    TARGET,
    Window,
    bend_to_pins,
    build_window,
    copy_warp,
    knots_at,
    narrow_band_at_pins,
    resample_warp,
    smooth_rows,
    smooth_warp,
    warp_coverage,
    warp_distance,
)

_PROHIBITIVE_COST = 1e9


def refine_candidates(
    reference: Curve, targets: Targets, given: Candidates, level: Level
) -> Candidates:
    """The candidates after some passes at `level`."""
    found = Candidates(
        copy_records(given.records), np.empty((len(given.warps), 2, level.samples + 1))
    )
    alternate(reference, targets, given.warps, found, level)
    return found


@inner_kernel
def _residuals(points: Complexes, pose: Similarity) -> tuple[Floats, float]:
    """The (2, N) rows and columns from each moved target point to its partner, and their RMS."""
    gaps, squares = np.empty(points.shape), 0.0
    for k in range(points.shape[1]):
        gap = points[REFERENCE, k] - pose.r * points[TARGET, k] - pose.t
        gaps[0, k], gaps[1, k] = gap.real, gap.imag
        squares += abs2(gap)
    return gaps, math.sqrt(squares / points.shape[1])


@inner_kernel
def _add_drift(
    points: Complexes, knots: Floats, gaps: Floats, stride: int, loop: bool, level: Level
) -> None:
    """Add the smooth part of the residual `gaps` to the target's points at these `knots`.

    A finger that is spread further then still meets its counterpart. Only a part of the local
    displacement is removed, since otherwise nothing would hold the warp between bends.
    """
    for width, weight in (level.drift, 1 - level.local), (settings.LOCAL_DRIFT, level.local):
        if weight:
            drift = copy_warp(gaps, 0)
            smooth_rows(drift, width * gaps.shape[1], loop, False)
            rows, columns = drift[0], drift[1]
            for j in range(len(points)):
                at = knots[j] * (1 / stride) - 0.5
                points[j] += complex(weight * lerp(rows, at), weight * lerp(columns, at))


@inner_kernel
def _build_features(points: Complexes, size: float, loop: bool, level: Level) -> Floats:
    """(N_FEATURES, N): each sample's place, and its unit tangents over a short and a long chord."""
    count = len(points)
    features, chords = np.empty((N_FEATURES, count)), np.empty(count, np.complex128)
    for k in range(count):
        features[0, k], features[1, k] = points[k].real * (1 / size), points[k].imag * (1 / size)
    for row in range(2, N_FEATURES, 2):
        reach = 1 if row == 2 else min(level.reach, count // 2)
        inner, ahead = chords[reach:], points[2 * reach :]
        for k in range(len(ahead)):
            inner[k] = ahead[k] - points[k]
        for k in range(-reach, reach):  # near the ends
            low, high = k - reach, k + reach
            if not loop:  # shorten the chord on both sides, so that it stays centred
                low, high = (min(2 * k + 1, -2), -1) if k < 0 else (0, max(2 * k, 1))
            chords[k] = points[high] - points[low]
        for k in range(count):
            direction = unit_vector(chords[k])
            features[row, k], features[row + 1, k] = direction.real, direction.imag
    return features


@inner_kernel
def _build_band(
    warp: Floats, rows: Window, columns: Window, width: int, a: Floats, b: Floats, weight: float
) -> tuple[Indices, Indices, float]:
    """The DTW band: each row's columns ``low:high`` near the warp, and the mean cost on the warp.

    `a` and `b` are the features of the rows and of the columns.
    """
    knots, count = knots_at(warp[REFERENCE], rows), columns.samples
    low, high = np.empty(rows.samples, np.intp), np.empty(rows.samples, np.intp)
    on_reference, on_target = warp[REFERENCE], warp[TARGET]
    cost, covered, previous = 0.0, 0, 0
    for i in range(rows.samples):
        # Past its ends, the warp goes on diagonally.
        beyond = i + 0.5 - (lerp(on_reference, knots[i]) - rows.start) * (1 / rows.step)
        on_warp = (lerp(on_target, knots[i]) - columns.start) * (1 / columns.step)
        column = math.floor(on_warp + beyond + 1e-6)
        if i == 0:
            previous = column
        column = max(column, previous)
        low[i] = min(max(min(previous + 1, column) - width, 0), count)
        high[i] = min(max(column + width + 1, 0), count)
        if i:
            high[i - 1] = max(high[i - 1], min(column + width, count))
        previous = column
        if abs(beyond) < 0.5 and 0 <= column < count:
            covered, squares = covered + 1, 0.0
            for f in range(N_FEATURES):
                gap = a[f, i] - b[f, np.uint64(column)]
                squares += gap * gap * (1.0 if f < N_UNWEIGHTED else weight)
            cost += squares
    return low, high, cost / max(covered, 1) + 1e-6


@inner_kernel
def _path_to_knots(path: Indices, fine_columns: Floats, rows: Window, columns: Window) -> Floats:
    """Knots through the centres of a path's cells, from the first's corner to the last's.

    If `fine_columns` is not empty, it holds a fractional column for each row of the path.
    """
    count = len(fine_columns) if len(fine_columns) else len(path)
    knots = np.empty((2, count + 2))
    for k in range(count + 2):
        at = min(max(k - 1, 0), count - 1)
        row = path[0, 0] + at if len(fine_columns) else path[at, 0]
        column = fine_columns[at] if len(fine_columns) else float(path[at, 1])
        inset = 0.5
        if k == 0:
            inset = 0.0
        elif k > count:
            inset = 1.0
        knots[REFERENCE, k] = rows.start + (row + inset) * rows.step
        knots[TARGET, k] = columns.start + (column + inset) * columns.step
    return knots


@finite_kernel
def alternate(
    reference: Curve,
    targets: Targets,
    given: Floats,
    found: Candidates,
    level: Level,
) -> None:
    """Fill the warps of `found` by passes from the (C, 2, any) `given` ones, and score them."""
    stride = max(level.samples // settings.POSE_PAIRS, 1)
    for c in range(len(found.records)):
        record, warp = found.records[c], found.warps[c]
        (target, pins), prior = get_target(record, targets), get_prior(record, targets)
        closed, loop = (reference.closed, target.closed), reference.closed and target.closed
        resample_warp(given[c], closed, warp)
        record["movement"] = 0.0
        passes = min(level.passes, 1) if record["hopeless"] else level.passes
        for done in range(passes):
            # The seam of a loop is put elsewhere in each pass.
            before = copy_warp(warp, level.samples // 3 if loop else 0)

            # The pose that the warp implies.
            points = sample_pairs(reference, target, before, stride).points
            pose, size = fit_weighted_pose(points, prior)
            gaps, distance = _residuals(points, pose)

            # Both curves in that pose.
            room = settings.MIN_BAND + settings.BAND_PER_DISTANCE * level.samples * distance / size
            width = int(min(level.later_band if done else level.band, room))
            span = warp_coverage(before)
            count = min(level.samples, int(min(span[0], span[1]) * CELLS) + 8)
            rows = build_window(before[REFERENCE], reference.closed, count, width)
            columns = build_window(before[TARGET], target.closed, count, width)
            moved = sample_curve(target, columns.start, columns.step, columns.samples)
            for j in range(len(moved)):
                moved[j] = pose.r * moved[j] + pose.t
            fixed = sample_curve(reference, rows.start, rows.step, rows.samples)
            knots = knots_at(before[TARGET], columns)
            if level.drift:
                _add_drift(moved, knots, gaps, stride, loop, level)
            a = _build_features(fixed, size, loop, level)
            b = _build_features(moved, size, loop, level)

            # The best warp near the last. Any fixed price for skipping would fail on very similar
            # or on very different shapes.
            low, high, cost = _build_band(before, rows, columns, width, a, b, level.tangent)
            narrow_band_at_pins(low, high, before, pins, rows, columns, reference.closed)
            skip = level.skip * cost * (settings.SEAM_SKIP if loop else 1.0)
            if prior["matched_ends"]:
                skip = _PROHIBITIVE_COST
            bend = min(level.bend, level.relative_bend * cost)
            path = banded_path(a, b, level.tangent, low, high, bend, skip)
            fine_columns = np.empty(0)
            if level.stiffness:
                fine_columns = refine_path_columns(path, a, b, level.tangent, loop, level.stiffness)
            found_knots = _path_to_knots(path, fine_columns, rows, columns)
            if min(warp_coverage(found_knots)) < settings.MIN_WARP_SPAN:
                record["movement"] = 0.0
                break
            bend_to_pins(found_knots, pins, closed)
            resample_warp(found_knots, closed, warp)
            smooth_warp(warp, level.smoothing, loop)
            record["movement"] = warp_distance(before, warp)
            if record["movement"] < settings.SETTLED_WARP:
                break
        score_candidate(reference, target, prior, warp, level.floor, record)
