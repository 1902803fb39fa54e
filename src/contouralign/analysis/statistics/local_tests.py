"""Where on the outline the shapes differ: a test at each point, corrected for their number.

Two things would show a difference in the wrong place. Points can slide along a smooth outline
without changing it, so only displacement across the outline is tested. And a least-squares
alignment shifts a whole outline to make up for one bump (the Pinocchio effect). So the stretch that
differs most is set aside and the shapes are aligned again on the rest, until the rest shows no
difference.
"""

import numpy as np

from ...core.arrays import Complexes, Floats, Indices, Mask, to_complex
from ...core.data.specimen import Shape, part_slices, parts_of
from ...model.deformation import landmark_vertices
from ...model.shape_model import ShapeModel
from ...model.tangent_space import pose_directions, to_shapes
from .anova import ALPHA, Permuter, divide_or_zero
from .linear_model import LinearModel
from .sample import Sample

CORNER_ANGLE = np.radians(25)  # where the mean turns by more, sliding changes the outline
MAX_STRETCHES = 12  # that are set aside
MIN_ALIGNED_FRACTION = 0.5  # of the outline, which the alignment always keeps
FLANK_FRACTION = 0.1  # a stretch ends where its displacement falls to this fraction of its peak


def run_local_tests(
    model: ShapeModel, sample: Sample, flip_signs: bool, permuter: Permuter
) -> tuple[Floats, Floats]:
    """(n,) p-values that control the family-wise error, and (n,) RMS displacements."""
    design, n_points = sample.design, len(model.mean)
    # Each of the c tested columns is one direction at one point.
    points, directions = _choose_test_directions(model)
    values = _project_displacements(to_shapes(sample.values), points, directions)
    pose_changes = to_shapes(pose_directions(to_complex(model.mean.points), model.scale))
    poses = _project_displacements(pose_changes, points, directions)
    observed = sample.observed[:, points] if sample.has_gaps else None

    first_fit = LinearModel(design, values, observed, flip_signs)
    null = _MaxStatisticNull(first_fit, permuter)
    first_p = null.compute_p_values(first_fit)
    first_effect = design.tested_basis.T @ design.to_units(values)
    first_weights = sample.coverage.min(axis=0)[points] * first_fit.testable

    # A column's weight in the alignment is 0 once its stretch has been set aside.
    fit, p_values, effect, weights = first_fit, first_p, first_effect, first_weights
    for _ in range(MAX_STRETCHES):
        differing = (p_values <= ALPHA) & (weights > 0)
        if not differing.any():
            break
        remaining = weights * ~_find_peak_stretch(model.mean, points, effect, differing)[points]
        is_too_short = remaining.sum() < MIN_ALIGNED_FRACTION * first_weights.sum()
        if is_too_short or np.count_nonzero(remaining) <= len(poses):
            break
        weights = remaining
        # Align again, to first order: subtract the weighted least-squares fit of a change of pose.
        roots = np.sqrt(weights)
        to_pose = roots[:, None] * np.linalg.pinv(poses * roots, rtol=1e-3)
        effect = first_effect - first_effect @ to_pose @ poses
        fit = LinearModel(design, values - values @ to_pose @ poses, observed, flip_signs)
        p_values = null.compute_p_values(fit)

    squares = fit.tested_sums
    if (p_values[weights > 0] <= ALPHA).any():
        # The rest still differs, so report only what both the first and the last alignment show.
        p_values = np.maximum(p_values, first_p)
        squares = np.minimum(squares, first_fit.tested_sums)
    else:
        # A stretch varies more once it is left out of the alignment. If its effect has not shrunk,
        # that must not undo its first finding.
        has_held = np.sum(first_effect * effect, axis=0) >= np.sum(first_effect**2, axis=0)
        p_values = np.where((weights == 0) & has_held, np.minimum(p_values, first_p), p_values)

    # The later alignments were chosen from the data, so no p may be below the smallest first one.
    point_p = np.ones(n_points)
    np.minimum.at(point_p, points, p_values.clip(first_p.min()))
    if observed is None:
        mean_squares = squares / len(design.blocks)
    else:
        mean_squares = squares / (design.to_units(observed) > 0).sum(axis=0).clip(1)
    return point_p, np.sqrt(np.bincount(points, mean_squares))


class _MaxStatisticNull:
    """The null distribution of the greatest statistic over all columns (Westfall and Young)."""

    def __init__(self, fit: LinearModel, permuter: Permuter) -> None:
        r_squared = np.vstack([divide_or_zero(*sums) for sums in permuter.permute(fit)])
        self._flip_signs = fit.flip_signs
        self._null_means = r_squared.mean(axis=0)
        self._variances = 2 / (9 * fit.df[-2].clip(1))
        scores = self._standardize(r_squared)
        self._maxima = np.sort(scores.max(axis=1, where=fit.testable, initial=-np.inf))

    def compute_p_values(self, fit: LinearModel) -> Floats:
        """(c,) the fraction of the maxima that reach each column's statistic."""
        scores = self._standardize(divide_or_zero(fit.tested_sums, fit.sums[-2:].sum(axis=0)))
        n_below = np.searchsorted(self._maxima, scores - 1e-5 * np.abs(scores))  # ties count
        n_reaching = np.maximum(len(self._maxima) - n_below, 1)
        return np.where(fit.testable, n_reaching / len(self._maxima), 1.0)

    def _standardize(self, r_squared: Floats) -> Floats:
        if not self._flip_signs:
            return r_squared
        # A point that few contours have would dominate the maximum. Each R² is nearly a multiple
        # of chi-squared, whose cube root is nearly normal (Wilson and Hilferty).
        cube_roots = np.cbrt(divide_or_zero(r_squared, self._null_means))
        return np.asarray((cube_roots - 1 + self._variances) / np.sqrt(self._variances))


def _choose_test_directions(model: ShapeModel) -> tuple[Indices, Complexes]:
    """(c,) points and unit directions: all n normals, then the tangents at pinned points.

    A point is pinned if it cannot slide: at a corner, a landmark or a matched end.
    """
    part_tangents, part_pinned = [], []
    for part in parts_of(model.mean).values():
        line = to_complex(part.points)
        if part.closed:
            after = np.diff(line, append=line[0])
            before = np.roll(after, 1)
        else:
            edges = np.diff(line)
            before, after = np.append(edges[0], edges), np.append(edges, edges[-1])
        is_pinned = np.abs(np.angle(after * before.conj())) > CORNER_ANGLE
        if not part.closed:
            is_pinned[[0, -1]] = is_pinned[[1, -2]] | (model.ends == "matched")
        is_pinned[list(landmark_vertices(part).values())] = True
        part_tangents.append(np.exp(1j * np.angle(before + after)))
        part_pinned.append(is_pinned)
    tangents, pinned = np.concatenate(part_tangents), np.flatnonzero(np.concatenate(part_pinned))
    return np.append(np.arange(len(tangents)), pinned), np.append(1j * tangents, tangents[pinned])


def _project_displacements(
    displacements: Complexes, points: Indices, directions: Complexes
) -> Floats:
    """(N, c) the components of (N, n) displacements, at the points and along the directions."""
    rows, columns = displacements.real[:, points], displacements.imag[:, points]
    return np.asarray(rows * directions.real + columns * directions.imag)


def _find_peak_stretch(mean: Shape, points: Indices, effect: Floats, differing: Mask) -> Mask:
    """(n,) the points around the differing column with the greatest (df, c) effect."""
    n_points = len(mean)
    peak = np.argmax(differing * np.sum(effect**2, axis=0))
    if peak < n_points:
        # Its neighbours belong to it for as long as they move the same way across the outline.
        threshold = FLANK_FRACTION * np.sum(effect[:, peak] ** 2)
        is_alike = effect[:, peak] @ effect[:, :n_points] > threshold
    else:  # a pinned point that moves along the outline is set aside alone
        is_alike = np.zeros(n_points, bool)
    return _find_connected_run(mean, points[peak], is_alike)


def _find_connected_run(mean: Shape, point: int, inside: Mask) -> Mask:
    """(n,) a point, and those that are joined to it along its part by points that are `inside`."""
    run = np.zeros(len(inside), bool)
    for part, rows in zip(parts_of(mean).values(), part_slices(mean).values(), strict=True):
        if rows.start <= point < rows.stop:
            members = inside[rows] | (np.arange(rows.start, rows.stop) == point)
            run_numbers = np.cumsum(~members)
            if part.closed:
                run_numbers[run_numbers == run_numbers[-1]] = 0  # the last run joins the first
            run[rows] = members & (run_numbers == run_numbers[point - rows.start])
    return run
