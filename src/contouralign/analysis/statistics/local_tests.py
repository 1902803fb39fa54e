"""MERGED: write one docstring.

The directions in which the points of a mean are tested, and their order along its parts.

Where on the outline the shapes differ.

Two things would show a difference in the wrong place. Points slide along a smooth outline without
changing it, so only movement across it counts. And least squares shifts a whole outline to make up
for one bump. So the stretch that differs most is set aside, and the shapes are aligned again on the
rest, until that rest agrees.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Complexes, Floats, Indices, Mask, to_complex
from ...core.data.specimen import Shape, part_slices, parts_of
from ...model.deformation import landmark_vertices
from ...model.shape_model import ShapeModel
from ...model.tangent_space import pose_directions, to_shapes
from ..variables import ALPHA
from .anova import Permuter, divide_or_zero
from .design import Sample
from .linear_model import LinearModel

CORNER_ANGLE = np.radians(25)  # where the mean turns by more, a point cannot slide unnoticed


def choose_test_directions(model: ShapeModel) -> tuple[Indices, Complexes]:
    """(c,) points and directions: all n across the outline, then along it those that are pinned."""
    tangents, pinned = [], []
    for part in parts_of(model.mean).values():
        line = to_complex(part.points)
        edges = np.diff(line, append=line[0]) if part.closed else np.diff(line)
        before, after = np.roll(edges, 1), edges
        if not part.closed:
            before, after = np.append(edges[0], edges), np.append(edges, edges[-1])
        fixed = np.abs(np.angle(after * before.conj())) > CORNER_ANGLE
        if not part.closed:
            fixed[[0, -1]] = fixed[[1, -2]] | (model.ends == "matched")
        fixed[list(landmark_vertices(part).values())] = True
        tangents.append(np.exp(1j * np.angle(before + after)))
        pinned.append(fixed)
    along, corners = np.concatenate(tangents), np.flatnonzero(np.concatenate(pinned))
    return np.append(np.arange(len(along)), corners), np.append(1j * along, along[corners])


def project_displacements(
    displacements: Complexes, points: Indices, directions: Complexes
) -> Floats:
    """(N, c) the components of (N, n) displacements."""
    rows, columns = displacements.real[:, points], displacements.imag[:, points]
    return np.asarray(rows * directions.real + columns * directions.imag)


def find_connected_run(mean: Shape, point: int, inside: Mask) -> Mask:
    """(n,) a point, and those that are joined to it along its part by points that are `inside`."""
    run = np.zeros(len(inside), bool)
    for part, rows in zip(parts_of(mean).values(), part_slices(mean).values(), strict=True):
        if rows.start <= point < rows.stop:
            members = inside[rows] | (np.arange(rows.start, rows.stop) == point)
            runs = np.cumsum(~members)
            if part.closed:
                runs[runs == runs[-1]] = 0  # the last goes on into the first
            run[rows] = members & (runs == runs[point - rows.start])
    return run


MAX_STRETCHES = 12
MIN_ALIGNED_FRACTION = 0.5  # the share of the outline that the alignment keeps, at least
FLANK_FRACTION = 0.1  # a stretch reaches as far as this share of its greatest displacement


def run_local_tests(
    model: ShapeModel, sample: Sample, signs: bool, shuffler: Permuter
) -> tuple[Floats, Floats]:
    """(n,) p-values that control the family-wise error, and (n,) RMS displacements."""
    design, count = sample.design, len(model.mean)
    points, directions = choose_test_directions(model)
    values = project_displacements(to_shapes(sample.deviations), points, directions)
    moves = to_shapes(pose_directions(to_complex(model.mean.points), model.scale))
    poses = project_displacements(moves, points, directions)
    seen = sample.observed[:, points] if sample.has_gaps else None
    fit = LinearModel(design, values, seen, signs)
    corrected = _build_max_statistic_correction(fit, shuffler)
    first = p_values = corrected(fit)
    first_squares = fit.sums[-2]

    effect = change = design.bases[-1].T @ design.units(values)
    base = known = sample.coverage.min(axis=0)[points] * fit.testable
    for _ in range(MAX_STRETCHES):
        differing = (p_values <= ALPHA) & (base > 0)
        if not differing.any():
            break
        peak = np.argmax(differing * np.sum(change**2, axis=0))
        alike = change[:, peak] @ change[:, :count] > FLANK_FRACTION * np.sum(change[:, peak] ** 2)
        rest = base * ~find_connected_run(model.mean, points[peak], alike & (peak < count))[points]
        if rest.sum() < MIN_ALIGNED_FRACTION * known.sum() or np.count_nonzero(rest) <= len(poses):
            break
        base, roots = rest, np.sqrt(rest)
        to_pose = roots[:, None] * np.linalg.pinv(poses * roots, rtol=1e-3)
        change = effect - effect @ to_pose @ poses
        fit = LinearModel(design, values - values @ to_pose @ poses, seen, signs)
        p_values = corrected(fit)

    squares = fit.sums[-2]
    if (p_values[base > 0] <= ALPHA).any():  # no rest agrees, so only what both alignments show
        p_values, squares = np.maximum(p_values, first), np.minimum(squares, first_squares)
    else:
        # A stretch that has no say in the alignment varies more, which must not undo its finding.
        stands = (base == 0) & (np.sum(effect * change, axis=0) >= np.sum(effect**2, axis=0))
        p_values = np.where(stands, np.minimum(p_values, first), p_values)
    by_point = np.ones(count)
    # The data chose the later alignments, which can therefore add nothing to the evidence.
    np.minimum.at(by_point, points, p_values.clip(first.min()))
    units = len(design.blocks) if seen is None else (design.units(seen) > 0).sum(axis=0).clip(1)
    return by_point, np.sqrt(np.bincount(points, squares / units))


def _build_max_statistic_correction(
    fit: LinearModel, shuffler: Permuter
) -> Callable[[LinearModel], Floats]:
    """What gives a fit's (c,) p-values, by the greatest score in each rearrangement of this one."""
    shares = np.vstack([divide_or_zero(*sums) for sums in shuffler.sums(fit)])
    usual, variances, signs = shares.mean(axis=0), 2 / (9 * fit.df[-2].clip(1)), fit.signs

    def scores(shares: Floats) -> Floats:
        if not signs:
            return shares
        # A point that few contours have must not drown the rest. Each share is near a multiple of
        # chi-squared, whose cube root is normal (Wilson and Hilferty).
        return np.asarray(
            (np.cbrt(divide_or_zero(shares, usual)) - 1 + variances) / np.sqrt(variances)
        )

    greatest = np.sort(scores(shares).max(axis=1, where=fit.testable, initial=-np.inf))

    def p_values(fit: LinearModel) -> Floats:
        found = scores(divide_or_zero(fit.sums[-2], fit.sums[-2:].sum(axis=0)))
        below = np.searchsorted(greatest, found - 1e-5 * np.abs(found))  # a tie counts
        reached = np.maximum(len(greatest) - below, 1)
        return np.where(fit.testable, reached / len(greatest), 1.0)

    return p_values
