"""The last step of a fit: point-to-line distances, which leave the instance free to slide.

Something that hides a part also drags the counterparts beside it along the outline. Distances
across the outline do not suffer from that.
"""

import cmath

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Complexes, Floats, Mask, to_complex, to_points
from ...core.geometry.point_to_line import UNKNOWNS, equations
from ..subspace import Subspace
from ..tangent import to_shapes
from .weights import Estimate, biweights, pin_confidence, plausible, redundancy

MAX_STEPS = 20
TOLERANCE = 2e-4  # the largest movement in a step, over the RMS radius
TANGENTIAL_WEIGHT = 0.003  # of a gap along the outline to the target, beside one across it
# Where the modes cannot follow the outline closely, sliding only cuts its corners. So it must
# bring the typical distance down to this share.
REQUIRED_GAIN = 0.6


def refined(
    subspace: Subspace, start: Estimate, targets: Complexes, pinned: Mask, outlines: list[Complexes]
) -> tuple[Estimate, float]:
    """A better estimate, or else `start`, and its typical distance from the outline.

    The (n,) `targets` lie on the densely sampled `outlines` of their parts, and the `pinned` ones
    allow no sliding. The distance is over the RMS radius.
    """
    weights, r, t = start
    unit, covered = subspace.radius, np.isfinite(targets)
    trees = [KDTree(to_points(outline)) for outline in outlines]
    modes, pinned = to_shapes(subspace.loadings) / unit, pinned & covered
    for count in range(MAX_STEPS):
        shape = subspace.instance(weights)
        steps = np.concatenate([np.gradient(shape[rows]) for rows in subspace.parts])
        levers, tangents = (shape - shape.mean()) / unit, np.exp(1j * np.angle(steps))
        feet = _feet((shape - t) / r, subspace.parts, trees)
        to_feet = (r * np.where(pinned, targets, feet) + t - shape) / unit
        to_targets = np.nan_to_num(r * targets + t - shape) / unit
        across = _equations(levers, to_feet, 1j * tangents, modes)
        along = _equations(levers, to_targets, tangents, modes)
        distance = float(np.exp(np.log(np.abs(across[-1, covered]) + 1e-4).mean()))
        if count == 0:
            start_distance = distance

        confidence = biweights(np.where(covered, np.abs(to_feet), np.nan), subspace.parts)
        shares = np.array([confidence, TANGENTIAL_WEIGHT * confidence])
        shares[:, pinned] = pin_confidence(len(shape))
        step = _step(np.hstack([across, along]), shares, weights, subspace.scale)
        change, turn, shift = step[:-UNKNOWNS], complex(*step[-4:-2]), complex(*step[-2:])
        weights = plausible(weights + change)
        # The step moves the instance, so the targets go the other way.
        centre = complex(shape.mean())
        r, t = r / cmath.exp(turn), (t - centre - unit * shift) / cmath.exp(turn) + centre
        if np.abs(change @ modes + turn * levers + shift).max() < TOLERANCE:
            break
    if distance < REQUIRED_GAIN * start_distance:
        return Estimate(weights, r, t), distance
    return start, start_distance


def _feet(points: Complexes, parts: tuple[slice, ...], trees: list[KDTree]) -> Complexes:
    """Each point's nearest on the outline of its own part; itself, if there is no such outline."""
    feet = points.copy()
    for rows, tree in zip(parts, trees, strict=True):
        if tree.n:
            feet[rows] = to_complex(tree.data[tree.query(to_points(points[rows]))[1]])
    return feet


def _equations(
    levers: Complexes, gaps: Complexes, directions: Complexes, modes: Complexes
) -> Floats:
    """(K + 5, n) a row for each mode, and then the point-to-line equations of the pose."""
    return np.vstack([(modes * directions.conj()).real, equations(levers, gaps, directions)])


def _step(rows: Floats, shares: Floats, weights: Floats, scale: bool) -> Floats:
    """The most probable change of the weights and the pose. `shares` is (across, along)."""
    design, gaps = rows[:-1], rows[-1]
    design[-UNKNOWNS] *= scale  # that of growth
    noise = redundancy(shares.shape[1]) * (shares.ravel() @ gaps**2) / shares[0].sum()
    prior = np.append(np.full(len(weights), noise), np.zeros(UNKNOWNS)) + 1e-10
    weighted = design * shares.ravel()
    pull = weighted @ gaps - prior * np.append(weights, np.zeros(UNKNOWNS))
    return np.asarray(np.linalg.solve(weighted @ design.T + np.diag(prior), pull))
