"""Where on the outline the shapes differ.

Two things would show a difference in the wrong place. Points slide along a smooth outline without
changing it, so only movement across it counts. And least squares shifts a whole outline to make up
for one bump. So the stretch that differs most is set aside, and the shapes are aligned again on the
rest, until that rest agrees.
"""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats, to_complex
from ..model import ShapeModel
from ..model.tangent import pose_directions, to_shapes
from .anova import Shuffler, share
from .linear_model import LinearModel
from .notes import ALPHA
from .outline import components, run_through, tested_directions
from .sample import Sample

MAX_STRETCHES = 12
MIN_BASE = 0.5  # the share of the outline that the alignment keeps, at least
FLANK = 0.1  # a stretch reaches as far as this share of its greatest displacement


def local_tests(
    model: ShapeModel, sample: Sample, signs: bool, shuffler: Shuffler
) -> tuple[Floats, Floats]:
    """(n,) p-values that control the family-wise error, and (n,) RMS displacements."""
    design, count = sample.design, len(model.mean)
    points, directions = tested_directions(model)
    values = components(to_shapes(sample.deviations), points, directions)
    moves = to_shapes(pose_directions(to_complex(model.mean.points), model.scale))
    poses = components(moves, points, directions)
    seen = sample.observed[:, points] if sample.has_gaps else None
    fit = LinearModel(design, values, seen, signs)
    corrected = _correction(fit, shuffler)
    first = p_values = corrected(fit)
    first_squares = fit.sums[-2]

    effect = change = design.bases[-1].T @ design.units(values)
    base = known = sample.coverage.min(axis=0)[points] * fit.testable
    for _ in range(MAX_STRETCHES):
        differing = (p_values <= ALPHA) & (base > 0)
        if not differing.any():
            break
        peak = np.argmax(differing * np.sum(change**2, axis=0))
        alike = change[:, peak] @ change[:, :count] > FLANK * np.sum(change[:, peak] ** 2)
        rest = base * ~run_through(model.mean, points[peak], alike & (peak < count))[points]
        if rest.sum() < MIN_BASE * known.sum() or np.count_nonzero(rest) <= len(poses):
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


def _correction(fit: LinearModel, shuffler: Shuffler) -> Callable[[LinearModel], Floats]:
    """What gives a fit's (c,) p-values, by the greatest score in each rearrangement of this one."""
    shares = np.vstack([share(*sums) for sums in shuffler.sums(fit)])
    usual, variances, signs = shares.mean(axis=0), 2 / (9 * fit.df[-2].clip(1)), fit.signs

    def scores(shares: Floats) -> Floats:
        if not signs:
            return shares
        # A point that few contours have must not drown the rest. Each share is near a multiple of
        # chi-squared, whose cube root is normal (Wilson and Hilferty).
        return np.asarray((np.cbrt(share(shares, usual)) - 1 + variances) / np.sqrt(variances))

    greatest = np.sort(scores(shares).max(axis=1, where=fit.testable, initial=-np.inf))

    def p_values(fit: LinearModel) -> Floats:
        found = scores(share(fit.sums[-2], fit.sums[-2:].sum(axis=0)))
        below = np.searchsorted(greatest, found - 1e-5 * np.abs(found))  # a tie counts
        reached = np.maximum(len(greatest) - below, 1)
        return np.where(fit.testable, reached / len(greatest), 1.0)

    return p_values
