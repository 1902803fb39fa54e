"""What the examples say of shape, before any image is looked at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ...core.arrays import Complexes, Floats, Indices, Mask
from ...core.geometry.similarity import Similarity, fit_similarity
from .curves import Outline, evenly_placed
from .pyramid import Singles

# The RMS radius of a mean of one part. Lengths in this package are in the mean's frame, unless
# said to be pixels.
RADIUS = 56.0
MOST_ZOOM = 2.0
MOST_MODES = 24
USUAL_FREEDOM = 2.0  # counts as one more example
LEAST_FREEDOM = 0.25


@dataclass(frozen=True)
class Part:
    """One outline of the object. A contour is one part, whose name is empty."""

    name: str
    rows: slice  # of the mean's points
    closed: bool
    to_border: tuple[bool, bool] = (False, False)  # whether each end lies on the image's border


def split_into_curves(shape: Complexes, parts: Sequence[Part]) -> Outline:
    """Of (n,) points that correspond to the mean's."""
    return Outline({k: evenly_placed(shape[one.rows], one.closed) for k, one in enumerate(parts)})


def radius_for(mean: Complexes, parts: Sequence[Part]) -> float:
    """The RMS radius to give a mean: the whole is as much over RADIUS as its parts are under it."""
    usual = np.mean([mean[part.rows].std() for part in parts])
    return RADIUS * min(math.sqrt(mean.std() / usual), MOST_ZOOM)


@dataclass(frozen=True)
class ShapePrior:
    """A point distribution model of all K parts."""

    parts: tuple[Part, ...]
    mean: Complexes  # (n,), centred, and about as large as `radius_for` says
    modes: Complexes  # (n, k), each one standard deviation long
    # (K,) how far each part strays from the model of the other examples: in form, and as a whole.
    freedom: Floats
    play: Floats
    nesting: Indices  # (K, K); see `learn_nesting`

    @property
    def closed(self) -> bool:
        """Whether all parts are."""
        return all(part.closed for part in self.parts)

    @property
    def effort(self) -> float:
        """How much more there is to learn than for one part. Parts have much in common."""
        return math.sqrt(len(self.parts))

    def outline(self, shape: Complexes) -> Outline:
        return split_into_curves(shape, self.parts)

    def carried(self, outline: Outline, values: Complexes) -> Complexes:
        """(n, ...) values of the mean's points, at an outline's places."""
        return outline.gathered(lambda part, curve: curve.carried(values[self.parts[part].rows]))

    def pose(self, outline: Outline) -> Similarity:
        """Takes the mean onto an outline."""
        return fit_mean_pose(outline.points, self.carried(outline, self.mean))

    def code(self, part: int) -> Singles:
        """(K - 1,) features that tell a network which part it is asked about."""
        return np.eye(len(self.parts), dtype=np.float32)[part, 1:]

    def extent(self, margin: float) -> tuple[complex, complex]:
        """The first corner of the box around the mean, and its height and width."""
        rows, columns, both = self.mean.real, self.mean.imag, margin * (1 + 1j)
        corner = complex(rows.min(), columns.min()) - both
        return corner, complex(rows.max(), columns.max()) + both - corner


def fit_mean_pose(shape: Complexes, mean: Complexes) -> Similarity:
    """Takes `mean` onto `shape`, whose missing points are NaN."""
    known = np.isfinite(shape)
    fit = fit_similarity(shape, mean, known, "symmetric")
    return fit or Similarity(1, complex((shape - mean)[known].mean()))


def pose_modes(points: Complexes) -> Complexes:
    """(N, 4) ways to move by about one radius: growing, turning, and shifting twice."""
    centred, shift = points - points.mean(), np.full(len(points), RADIUS)
    return np.column_stack([centred, 1j * centred, shift, 1j * shift])


def learn_prior(
    shapes: Complexes, drawn: Mask, parts: Sequence[Part], nesting: Indices
) -> ShapePrior:
    """From (M, n) shapes that are aligned, at the size of the mean.

    `drawn` (M, K) says which of their parts were outlined, and not filled in.
    """
    mean = shapes.mean(axis=0)
    vectors = (shapes - mean).view(float) / math.sqrt(max(len(shapes) - 1, 1))
    _, spreads, axes = np.linalg.svd(vectors, full_matrices=False)
    modes = (spreads[:, None] * axes)[:MOST_MODES].view(complex).T
    normals = split_into_curves(mean, parts).normals()
    across = ((shapes[:MOST_MODES] - mean) / normals).real
    posed = (pose_modes(mean).T / normals).real
    strays = [_stray(across, posed, index) for index in range(len(across)) if len(across) > 1]
    freedom, play = [], []
    for part, has in zip(parts, drawn.T, strict=True):
        gaps = np.reshape([*compress(strays, has)], (-1, len(mean)))[:, part.rows].T
        own = (pose_modes(mean[part.rows]).T / normals[part.rows]).real.T
        moves = own @ np.linalg.lstsq(own, gaps, rcond=1e-6)[0]
        freedom.append(_usual(gaps - moves))
        play.append(_usual(moves) * (len(parts) > 1))  # a lone part's moves are its pose
    modes = np.ascontiguousarray(modes)
    return ShapePrior(tuple(parts), mean, modes, np.array(freedom), np.array(play), nesting)


def _usual(gaps: Floats) -> float:
    """The geometric mean of the RMS of each column."""
    sizes = np.append(USUAL_FREEDOM, np.sqrt(np.mean(gaps**2, axis=0)))
    return math.exp(np.log(sizes.clip(LEAST_FREEDOM)).mean())


def _stray(across: Floats, posed: Floats, index: int) -> Floats:
    """The (n,) distances by which one shape lies off the best fit of the others' model."""
    others = np.delete(across, index, axis=0)
    basis = np.vstack([others - others.mean(axis=0), posed]).T
    gap = across[index] - others.mean(axis=0)
    gap -= basis @ np.linalg.lstsq(basis, gap, rcond=1e-6)[0]
    return np.asarray(gap)
