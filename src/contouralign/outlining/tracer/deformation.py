"""Moving an outline as the shape model allows, by Gaussian process regression.

The prior covariance of a move is the sum of the pose's, the modes', and that of smooth changes
which no example showed. So the outline follows precise observations, and the model elsewhere. Parts
move together by all of these but the finest changes, which run along one curve.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...core.arrays import Complexes, Floats, Indices
from . import settings
from .curves import Curve, Outline, PartPoints
from .shape_prior import ShapePrior, pose_modes


class AttachedPins(NamedTuple):
    """(P,) pins, and for each the index of the nearest point of its part of an outline."""

    points: Complexes
    vertices: Indices


def attach_pins(outline: Outline, pins: PartPoints) -> AttachedPins:
    distances = np.abs(outline.points - pins.points[:, None])
    distances[~pins.may_belong_to(outline.parts)] = np.inf
    return AttachedPins(pins.points, distances.argmin(axis=1))


def deform_outline(
    prior: ShapePrior, outline: Outline, targets: Complexes, variances: Floats, pins: AttachedPins
) -> Outline:
    """The posterior mean of an evenly spaced outline, given its targets and the pins.

    Each of the (N,) targets is observed only along its point's normal, with its own variance.
    """
    points, normals, parts = outline.points, outline.normals(), outline.parts
    pinned = pins.vertices

    # The prior: a kernel that treats both axes alike, and displacements with independent weights.
    floors = np.where(np.isin(parts, parts[pinned]), settings.MIN_PINNED_DEVIATION, 0.0)
    deviations = np.maximum(prior.shape_deviation[parts], floors)
    kernel = np.outer(deviations, deviations) * _smoothness_kernel(outline)
    bases = [
        settings.POSE_SD * pose_modes(points),
        settings.MODE_SD * prior.interpolate(outline, prior.modes),
        settings.PART_POSE_SD * _part_pose_modes(prior, outline),
    ]
    if len(pinned):
        bases.append(_pin_bumps(outline, pins))
    basis = np.hstack(bases)

    # Each observation is one point's move in one direction. A pin gives two, so it is met exactly.
    observed = np.concatenate([np.arange(len(points)), pinned, pinned])
    directions = np.concatenate([normals, normals[pinned], 1j * normals[pinned]])
    goals = np.concatenate([targets, pins.points, pins.points])
    observations = ((goals - points[observed]) / directions).real
    noise = np.append(variances, np.full(2 * len(pinned), settings.PIN_VARIANCE))

    # Solve for the observations' weights, and take the mean of both terms of the prior from them.
    unit_vectors = directions[:, None].view(float)
    observed_basis = (basis[observed] / directions[:, None]).real
    covariance = kernel[np.ix_(observed, observed)] * (unit_vectors @ unit_vectors.T)
    covariance += observed_basis @ observed_basis.T
    covariance += np.diag(noise)
    weights = linalg.cho_solve(linalg.cho_factor(covariance), observations)
    smooth_move = (kernel[:, observed] @ (weights[:, None] * unit_vectors)).view(complex)[:, 0]
    return outline.with_points(points + smooth_move + basis @ (weights @ observed_basis))


def measure_gaps_to_model(prior: ShapePrior, outline: Outline) -> Floats:
    """(N,) signed distances along the normals, from an outline to the model's best fit to it.

    The fit is by weighted least squares, with a standard normal prior on each mode's weight.
    """
    normals = outline.normals()
    r, t = prior.fit_pose(outline)
    mean = r * prior.interpolate(outline, prior.mean) + t
    basis = np.hstack(
        [
            pose_modes(mean),
            r * prior.interpolate(outline, prior.modes),
            _part_pose_modes(prior, outline.with_points(mean)),
        ]
    )
    # After division by the normals, real parts are across the curve, and imaginary ones along it.
    basis = basis / normals[:, None]
    gaps = (outline.points - mean) / normals
    design = np.vstack([basis.real, settings.TANGENTIAL_WEIGHT * basis.imag])
    observations = np.append(gaps.real, settings.TANGENTIAL_WEIGHT * gaps.imag)
    variances = settings.CORRELATED_POINTS * prior.shape_deviation[outline.parts] ** 2
    weighted = design.T / np.tile(variances, 2)
    weights = np.linalg.solve(weighted @ design + np.eye(design.shape[1]), weighted @ observations)
    return np.asarray(basis.real @ weights - gaps.real)


def measure_deformation(prior: ShapePrior, outline: Outline) -> float:
    """The standardised RMS gap of an outline of any size to the model. A true one has up to 1."""
    r, t = prior.fit_pose(outline)
    gaps = measure_gaps_to_model(prior, outline.with_points((outline.points - t) / r))
    # Where the examples are nearly alike, a slight dent must not outweigh what the image shows.
    deviations = np.maximum(prior.shape_deviation[outline.parts], settings.TYPICAL_DEVIATION)
    return float(np.sqrt(np.mean((gaps / deviations) ** 2)))


def _part_pose_modes(prior: ShapePrior, outline: Outline) -> Complexes:
    """(N, 4 K) displacements that scale, rotate and shift each part by its `pose_deviation`."""
    blocks = []
    for part, curve in outline.curves.items():
        modes = pose_modes(curve.points)
        rms = np.sqrt(np.mean(np.abs(modes) ** 2, axis=0))
        blocks.append(prior.pose_deviation[part] * modes / rms)
    return np.asarray(linalg.block_diag(*blocks))


def _pin_bumps(outline: Outline, pins: AttachedPins) -> Complexes:
    """(N, 2 P) displacements: a Gaussian bump around each pin, along each axis.

    Its height and its width grow with the distance by which the outline misses the pin.
    """
    misses = np.abs(pins.points - outline.points[pins.vertices])
    index_gaps = outline.split(np.abs(np.arange(len(outline.points))[:, None] - pins.vertices))

    def arc_lengths_to_pins(part: int, curve: Curve) -> Floats:
        count, steps = len(curve.points), index_gaps[part]
        if curve.closed:
            steps = np.minimum(steps, count - steps)
        is_own_pin = outline.parts[pins.vertices] == part
        return np.where(is_own_pin, steps * curve.length / count, np.inf)

    distances = outline.concatenate(arc_lengths_to_pins)
    widths = settings.PIN_BUMP_WIDTH * misses + 1
    bumps = settings.PIN_BUMP_HEIGHT * misses * np.exp(-0.5 * (distances / widths) ** 2)
    return np.hstack([bumps, 1j * bumps])


def _smoothness_kernel(outline: Outline) -> Floats:
    """(N, N): a Gaussian kernel of the distance in the plane, plus a local one for each curve."""
    squared_distances = np.abs(outline.points[:, None] - outline.points) ** 2
    broad = settings.BROAD_SD**2 * np.exp(squared_distances / (-2 * settings.BROAD_LENGTH**2))
    local = linalg.block_diag(*(_matern_kernel(curve) for curve in outline.curves.values()))
    return np.asarray(broad + local)


def _matern_kernel(curve: Curve) -> Floats:
    """The Matérn 3/2 kernel of the distance along an evenly spaced curve."""
    fractions = np.arange(len(curve.points)) / len(curve.points)
    if curve.closed:
        # The chords of a circle of the same length keep the kernel positive definite.
        fractions = np.sin(np.pi * fractions) / np.pi
    scaled = np.sqrt(3) * curve.length * fractions / settings.LOCAL_LENGTH
    return np.asarray(linalg.toeplitz(settings.LOCAL_SD**2 * (1 + scaled) * np.exp(-scaled)))
