"""The last step of a fit: let the instance settle on the outline, free to slide along it.

Something that hides a part also drags the counterparts beside it along the outline. Distances
across the outline do not suffer from that.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri

from ..core.arrays import Complexes, Floats, to_points
from .projection import INDEPENDENT_POINTS
from .tangent import rms_radius

MAX_WEIGHT = 3.0
MAX_STEPS = 20
HOLD = 0.003  # how much a gap along the outline to the counterpart counts, beside one across it


def settled(
    mean: Complexes,
    modes: Complexes,
    weights: Floats,
    pose: tuple[complex, complex],
    matched: Complexes,
    outline: Complexes,
    scale: bool,
) -> tuple[Floats, tuple[complex, complex], float]:
    """Better weights of the (K, n) `modes`, a better (r, t), and the typical distance then.

    `matched` holds the counterparts on the densely sampled `outline`, and (r, t) moves both onto
    the model. The distance is over the mean's size.
    """
    (r, t), unit, tree = pose, rms_radius(mean), KDTree(to_points(outline))
    redundancy = max(len(mean) / INDEPENDENT_POINTS, 1)
    for count in range(MAX_STEPS):
        shape = mean + weights @ modes
        centre, along = shape.mean(), np.exp(-1j * np.angle(np.gradient(shape)))
        gaps = r * outline[tree.query(to_points((shape - t) / r))[1]] + t - shape
        distances = np.where(np.isnan(matched), np.nan, np.abs(gaps) / unit)
        trust = trust_in(distances)
        across = np.abs((gaps * along).imag[~np.isnan(matched)]) / unit
        distance = float(np.exp(np.log(across + 1e-4).mean()))
        if count == 0:
            given = weights, pose, distance

        centred = shape - centre
        moves = np.vstack(
            [modes, unit + 0 * shape, 1j * unit + 0 * shape, 1j * centred, scale * centred]
        )
        rows = np.hstack([(moves * along).imag, (moves * along).real])
        sliding = (np.nan_to_num(r * matched + t - shape) * along).real
        errors, shares = np.append((gaps * along).imag, sliding), np.append(trust, HOLD * trust)
        noise = redundancy * (shares @ errors**2) / trust.sum()
        prior = np.append(np.full(len(modes), noise), np.zeros(4)) + 1e-10 * unit**2
        pull = (rows * shares) @ errors - prior * np.append(weights, np.zeros(4))
        step = np.linalg.solve((rows * shares) @ rows.T + np.diag(prior), pull)

        weights = plausible(weights + step[:-4])
        turn, shift = np.exp(step[-1] + 1j * step[-2]), unit * complex(step[-4], step[-3])
        r, t = complex(r / turn), complex((t - centre - shift) / turn + centre)
        if np.abs(step @ moves).max() < 2e-4 * unit:
            break
    # Where the modes cannot follow the outline closely, sliding only cuts its corners.
    return (weights, (r, t), distance) if distance < 0.6 * given[2] else given


def trust_in(distances: Floats, leeway: Floats | float = 0.0) -> Floats:
    """Tukey's weights, which ignore the outline of whatever hides a part; 0 at empty points."""
    reach = np.maximum(leeway, max(4 * float(np.nanmedian(distances)), 0.01))
    return np.asarray(np.nan_to_num(1 - (distances / reach) ** 2).clip(0) ** 2)


def plausible(weights: Floats) -> Floats:
    """Weights that are in range one by one, and together inside 99.9 % of the Gaussian."""
    weights = weights.clip(-MAX_WEIGHT, MAX_WEIGHT)
    excess = weights @ weights / chdtri(max(len(weights), 1), 0.001)
    return np.asarray(weights / np.sqrt(max(excess, 1)))
