"""Poses on the mean that local damage does not tilt."""

import numpy as np

from ....core.arrays import Complexes
from ....core.geometry.polyline import project_points
from ....core.geometry.similarity import RHS, Similarity, point_to_line_equations
from .. import settings
from .occlusion import median


def fits_far_better(step: Similarity, probes: Complexes, mean: Complexes, closed: bool) -> bool:
    """Whether a step brings most of the (P,) probes far nearer to the mean."""
    own = probes[~np.isnan(probes)]
    before, after = (
        np.abs(project_points(z, mean, closed).points - z) for z in (own, step.r * own + step.t)
    )
    return len(own) > 0 and bool(np.median(before) > settings.DAMAGE_GAIN * np.median(after))


def fit_robust_pose(
    probes: Complexes, mean: Complexes, closed: bool, scale: bool
) -> tuple[Complexes, Complexes]:
    """The (D,) r and t that move (D, P) probes onto the mean by their sound part. NaN do not count.

    Damage also drags the counterparts beside it along the outline, so the fit is point to line.
    """
    seen, centre, size = ~np.isnan(probes), mean.mean(), mean.std()
    seen &= seen.sum(axis=1, keepdims=True) > RHS
    line, own = (mean - centre) / size, np.where(seen, probes - centre, 0) / size
    r, t = np.ones(len(own), complex), np.zeros(len(own), complex)
    tangents = np.exp(1j * np.angle(np.diff(line, append=line[0])))
    for _ in range(settings.STEADY_ROUNDS):
        points = r[:, None] * own + t[:, None]
        feet = project_points(points.ravel(), line, closed, even=True)
        gaps, along = feet.points - points.ravel(), tangents[feet.edges]
        squares = np.where(seen, np.abs(gaps.reshape(own.shape)) ** 2, np.nan)
        cutoffs = settings.STEADY_CUTOFF * median(squares.T)[:, None] + 1e-12
        roots = np.where(seen, 1 / (1 + squares / cutoffs), 0)  # of the weights
        across = point_to_line_equations(points.ravel(), gaps, 1j * along)
        sliding = (
            point_to_line_equations(points.ravel(), (line - points).ravel(), along)
            * settings.STEADY_HOLD
        )
        rows = np.dstack([part.reshape(-1, *own.shape) * roots for part in (across, sliding)])
        rows[0] *= scale
        systems = np.einsum("idp,jdp->dij", rows[:RHS], rows)
        steps = np.linalg.solve(systems[..., :RHS] + 1e-9 * np.eye(RHS), systems[..., RHS:])
        change, shift = np.ascontiguousarray(steps[..., 0]).view(complex).T
        r, t = np.exp(change) * r, np.exp(change) * t + shift
    # Any contour lies on the line once it has shrunk to a point, and an unlike one gets there.
    lost = ~(np.abs(np.log(r + 1e-300)) < settings.STEADY_LIMIT)
    r[lost], t[lost] = 1, 0
    return r, size * t + centre - r * centre
