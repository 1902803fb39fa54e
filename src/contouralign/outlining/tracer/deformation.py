"""Moving an outline as the shape model allows, by Gaussian process regression.

The covariance of a move is the sum of the pose's, the modes', and that of smooth changes which no
example showed. So the outline follows what is known well, and the model elsewhere. Parts move
together by all of these but the finest changes, which run along one curve.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...core.arrays import Complexes, Floats, Indices
from .curves import Curve, Marks, Outline
from .shape_prior import RADIUS, USUAL_FREEDOM, ShapePrior, pose_modes

# The standard deviations of one move: in radii, in the modes' own, and twice in the prior's
# freedom, for changes that are smooth in the plane and along the curve over these lengths.
POSE, MODES, BROAD, LOCAL = 0.02, 0.4, 0.5, 1.3
BROAD_LENGTH, LOCAL_LENGTH = 0.5 * RADIUS, 0.15 * RADIUS
PLAY = 1.0  # and in the play of each part
PIN_VARIANCE = 0.003
PINNED_FREEDOM = 0.6  # at least: a pin shows that the model was wrong
SWELL, SWELL_LENGTH = 2.0, 1.5  # the height and the length of a pin's own move, in its misses
SLIDING = 0.1  # the weight of gaps along the curve, in the model's own fit
NEIGHBOURS = 10  # points that stray from that fit together, and so count as one


class Pins(NamedTuple):
    """Where the user says that the outline passes, and the nearest vertex of its part to each."""

    points: Complexes
    vertices: Indices

    @classmethod
    def on(cls, outline: Outline, marks: Marks) -> "Pins":
        gaps = np.abs(outline.points - marks.points[:, None])
        gaps[~marks.allow(outline.marks.parts)] = np.inf
        return cls(marks.points, gaps.argmin(axis=1))


def deformed(
    prior: ShapePrior, outline: Outline, targets: Complexes, variances: Floats, pins: Pins
) -> Outline:
    """The evenly spaced outline, moved so that each point comes level with its target, as far as
    the (N,) variances let it. It meets the pins."""
    points, normals, at = outline.points, outline.normals(), pins.vertices
    parts = outline.marks.parts
    freedom = np.maximum(prior.freedom[parts], PINNED_FREEDOM * np.isin(parts, parts[at]))
    kernel = np.outer(freedom, freedom) * _kernel(outline)
    modes = np.hstack([POSE * pose_modes(points), MODES * prior.carried(outline, prior.modes)])
    modes = np.hstack([modes, PLAY * _part_moves(prior, outline)])
    if len(at):
        modes = np.hstack([modes, _swells(outline, pins)])
    # A target is one observation, along the normal. A pin is two: along it, and across.
    rows = np.concatenate([np.arange(len(points)), at, at])
    directions = np.concatenate([normals, normals[at], 1j * normals[at]])
    gaps = ((np.concatenate([targets, pins.points, pins.points]) - points[rows]) / directions).real
    units, seen = directions[:, None].view(float), (modes[rows] / directions[:, None]).real
    covariance = kernel[np.ix_(rows, rows)] * (units @ units.T) + seen @ seen.T
    covariance += np.diag(np.append(variances, np.full(2 * len(at), PIN_VARIANCE)))
    weights = linalg.cho_solve(linalg.cho_factor(covariance), gaps)
    smooth = (kernel[:, rows] @ (weights[:, None] * units)).view(complex)[:, 0]
    return outline.at(points + smooth + modes @ (weights @ seen))


def gaps_to_model(prior: ShapePrior, outline: Outline) -> Floats:
    """(N,) distances along the normals, from an outline to the model's best fit to it."""
    normals, (r, t) = outline.normals(), prior.pose(outline)
    mean = r * prior.carried(outline, prior.mean) + t
    own = _part_moves(prior, outline.at(mean))
    modes = np.hstack([pose_modes(mean), r * prior.carried(outline, prior.modes), own])
    modes, gaps = modes / normals[:, None], (outline.points - mean) / normals
    rows = np.vstack([modes.real, SLIDING * modes.imag])
    weighted = rows.T / np.tile(NEIGHBOURS * prior.freedom[outline.marks.parts] ** 2, 2)
    gram = weighted @ rows + np.eye(rows.shape[1])
    weights = np.linalg.solve(gram, weighted @ np.append(gaps.real, SLIDING * gaps.imag))
    return np.asarray(modes.real @ weights - gaps.real)


def strain(prior: ShapePrior, outline: Outline) -> float:
    """How far an outline of any size strays from the model: up to about 1 for a true one."""
    r, t = prior.pose(outline)
    gaps = gaps_to_model(prior, outline.at((outline.points - t) / r))
    # Where the examples are nearly alike, a slight dent must not outweigh what the image shows.
    freedom = np.maximum(prior.freedom[outline.marks.parts], USUAL_FREEDOM)
    return float(np.sqrt(np.mean((gaps / freedom) ** 2)))


def _part_moves(prior: ShapePrior, outline: Outline) -> Complexes:
    """(N, 4K) ways for each part to grow, turn and shift by its play."""
    blocks = []
    for part, curve in outline.curves.items():
        moves = pose_modes(curve.points)
        blocks.append(prior.play[part] * moves / np.sqrt(np.mean(np.abs(moves) ** 2, axis=0)))
    return np.asarray(linalg.block_diag(*blocks))


def _swells(outline: Outline, pins: Pins) -> Complexes:
    """(N, 2P) ways to move the stretch around each pin, as long as the pin is far.

    A miss shows how large this curve's errors are, and a large error is seldom a narrow one.
    """
    parts, misses = outline.marks.parts, np.abs(pins.points - outline.points[pins.vertices])
    all_steps = outline.split(np.abs(np.arange(len(parts))[:, None] - pins.vertices))

    def apart(part: int, curve: Curve) -> Floats:
        count, steps = len(curve.points), all_steps[part]
        along = (np.minimum(steps, count - steps) if curve.closed else steps) * curve.length / count
        return np.where(parts[pins.vertices] == part, along, np.inf)

    lengths = SWELL_LENGTH * misses + 1
    swells = SWELL * misses * np.exp(-0.5 * (outline.gathered(apart) / lengths) ** 2)
    return np.hstack([swells, 1j * swells])


def _kernel(outline: Outline) -> Floats:
    """(N, N): a Gaussian of the distance in the plane, and a Matérn of that along each curve."""
    squares = np.abs(outline.points[:, None] - outline.points) ** 2
    broad = BROAD**2 * np.exp(squares / (-2 * BROAD_LENGTH**2))
    return np.asarray(broad + linalg.block_diag(*map(_local_kernel, outline.curves.values())))


def _local_kernel(curve: Curve) -> Floats:
    shares = np.arange(len(curve.points)) / len(curve.points)
    shares = np.sin(np.pi * shares) / np.pi if curve.closed else shares  # a circle's chords
    apart = np.sqrt(3) * curve.length * shares / LOCAL_LENGTH
    return np.asarray(linalg.toeplitz(LOCAL**2 * (1 + apart) * np.exp(-apart)))
