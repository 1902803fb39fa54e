"""Where on the outline the shapes differ.

Two things would show a difference in the wrong place. Points slide along a smooth outline without
changing it, so only movement across it counts. And least squares shifts a whole outline to make up
for one bump, so a point must differ also when the shapes are aligned on the places that agree.
"""

import numpy as np

from ..core.arrays import Complexes, Floats, Indices, to_complex
from ..core.data.specimen import parts_of
from ..model import ShapeModel
from ..model.deformation import landmark_vertices
from ..model.tangent import pose_directions, to_shapes
from .anova import Shuffler, share
from .linear_model import LinearModel
from .sample import Sample

CORNER = np.radians(25)  # where the mean turns by more, a point cannot slide unnoticed
TUKEY = 3.0  # a misfit of this many times the median has no say in the resistant alignment
ROUNDS = 30  # of reweighting; the first half finds the least absolute misfit, as a start


def local_tests(
    model: ShapeModel, sample: Sample, signs: bool, shuffler: Shuffler
) -> tuple[Floats, Floats]:
    """(n,) p-values that control the family-wise error, and (n,) RMS displacements."""
    points, directions = _directions(model)
    values = _along(to_shapes(sample.deviations), points, directions)
    poses = to_shapes(pose_directions(to_complex(model.mean.points), model.scale))
    seen = sample.observed[:, points] if sample.has_gaps else None
    realigned = _realigned(sample, values, _along(poses, points, directions), points)
    resistant = LinearModel(sample.design, realigned, seen, signs).sums[-2]
    fit = LinearModel(sample.design, values, seen, signs)

    # Chance is judged under the Procrustes alignment, which owes nothing to what is tested. The
    # resistant one does, so it may only ever lessen an effect.
    shares = np.vstack([share(*sums).astype(np.float32) for sums in shuffler.sums(fit)])
    found = np.minimum(shares[0], share(resistant, resistant + fit.sums[-1]), dtype=np.float32)
    if signs:
        usual = shares.mean(axis=0)
        shares, found = (_standardised(each, usual, fit.df[-2]) for each in (shares, found))
    corrected = _family_wise(found, shares.max(axis=1, where=fit.testable, initial=-np.inf))
    p_values = np.ones(len(model.mean))
    np.minimum.at(p_values, points[fit.testable], corrected[fit.testable])

    counts = len(sample.design.blocks) if seen is None else (sample.design.units(seen) > 0).sum(0)
    return p_values, np.sqrt(np.bincount(points, resistant / np.maximum(counts, 1)))


def _directions(model: ShapeModel) -> tuple[Indices, Complexes]:
    """What is tested: each point across the outline, and along it where it cannot slide."""
    tangents, pinned = [], []
    for part in parts_of(model.mean).values():
        line = to_complex(part.points)
        edges = np.diff(line, append=line[0]) if part.closed else np.diff(line)
        before, after = np.roll(edges, 1), edges
        if not part.closed:
            before, after = np.append(edges[0], edges), np.append(edges, edges[-1])
        fixed = np.abs(np.angle(after * before.conj())) > CORNER
        if not part.closed:
            fixed[[0, -1]] = fixed[[1, -2]] | (model.ends == "matched")
        fixed[list(landmark_vertices(part).values())] = True
        tangents.append(np.exp(1j * np.angle(before + after)))
        pinned.append(fixed)
    along, corners = np.concatenate(tangents), np.flatnonzero(np.concatenate(pinned))
    return np.append(np.arange(len(along)), corners), np.append(1j * along, along[corners])


def _along(displacements: Complexes, points: Indices, directions: Complexes) -> Floats:
    """(N, c) the components of (N, n) displacements."""
    rows, columns = displacements.real[:, points], displacements.imag[:, points]
    return np.asarray(rows * directions.real + columns * directions.imag)


def _realigned(sample: Sample, values: Floats, poses: Floats, points: Indices) -> Floats:
    """(N, c) values, less the (4, c) poses that fit each contour where the effect is least."""
    effect = sample.design.bases[-1].T @ sample.design.units(values)
    known = sample.coverage.min(axis=0)[points]
    known = known if np.count_nonzero(known) > 2 * len(poses) else np.ones(len(points))

    def pose_fit(weights: Floats) -> Floats:
        roots = np.sqrt(known * weights)
        return np.asarray(roots[:, None] * np.linalg.pinv(poses * roots, rtol=1e-3))

    weights = np.ones(len(points))
    for step in range(ROUNDS):
        misfits = np.linalg.norm(effect - effect @ pose_fit(weights) @ poses, axis=0)
        typical = max(np.median(misfits[known > 0]), 1e-9 * misfits.max())
        if not typical:
            break
        if step < ROUNDS / 2:
            weights = 1 / np.maximum(misfits / typical, 0.1)
        else:
            weights = (1 - (misfits / (TUKEY * typical)).clip(max=1) ** 2) ** 2
    return values - values @ pose_fit(weights) @ poses


def _standardised(shares: Floats, usual: Floats, df: Floats) -> Floats:
    """Shares as standard scores, so that a point that few contours have cannot drown the rest.

    Each is close to a multiple of chi-squared, whose cube root is normal (Wilson and Hilferty).
    """
    variances = (2 / (9 * df.clip(1))).astype(shares.dtype)
    return np.asarray((np.cbrt(share(shares, usual)) - 1 + variances) / np.sqrt(variances))


def _family_wise(found: Floats, greatest: Floats) -> Floats:
    """(c,) the share of the rearrangements whose greatest score reaches each of those found."""
    below = np.searchsorted(np.sort(greatest), found - 1e-5 * np.abs(found))  # a tie counts
    return np.asarray((len(greatest) - below) / len(greatest))
