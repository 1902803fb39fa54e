"""The point distribution model: what the examples say of shape, before an image is looked at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ...core.arrays import Complexes, Floats, Indices, Mask
from ...core.geometry.similarity import Similarity, fit_similarity
from . import settings
from .curves import Curve, Outline
from .pyramid import Float32s


@dataclass(frozen=True)
class Part:
    """One curve of the object. A contour is a single part, whose name is empty."""

    name: str
    rows: slice  # of the mean's points
    closed: bool
    to_border: tuple[bool, bool] = (False, False)  # whether each end lies on the image's border


@dataclass(frozen=True)
class ShapePrior:
    """A point distribution model of all K parts.

    Attributes
    ----------
    parts : tuple of Part
    mean : (n,) complex array
        Centred, and about as large as `choose_mean_radius` says.
    modes : (n, k) complex array
        The principal components, each one standard deviation long.
    shape_deviation : (K,) array
        How far each part of an example lies from the model of the other examples, after that part
        has been aligned by itself.
    pose_deviation : (K,) array
        How far that alignment moves it.
    nesting : (K, K) array
        See `learn_nesting`.
    """

    parts: tuple[Part, ...]
    mean: Complexes
    modes: Complexes
    shape_deviation: Floats
    pose_deviation: Floats
    nesting: Indices

    @property
    def closed(self) -> bool:
        """Whether all parts are closed."""
        return all(part.closed for part in self.parts)

    @property
    def training_effort(self) -> float:
        """How many times more training it needs than one part does. Parts have much in common."""
        return math.sqrt(len(self.parts))

    def to_outline(self, shape: Complexes) -> Outline:
        """The outline of (n,) points that correspond to the mean's."""
        return split_into_curves(shape, self.parts)

    def interpolate(self, outline: Outline, values: Complexes) -> Complexes:
        """(N, ...) values at an outline's parameters, from (n, ...) values at the mean's points."""
        return outline.concatenate(
            lambda part, curve: curve.interpolate(values[self.parts[part].rows])
        )

    def fit_pose(self, outline: Outline) -> Similarity:
        """The similarity that takes the mean onto an outline."""
        return fit_mean_pose(outline.points, self.interpolate(outline, self.mean))

    def encode_part(self, part: int) -> Float32s:
        """(K - 1,) dummy variables, which tell a network which part it is asked about."""
        return np.eye(len(self.parts), dtype=np.float32)[part, 1:]

    def bounding_box(self, margin: float) -> tuple[complex, complex]:
        """The top left corner of the box around the mean, and its height and width."""
        rows, columns = self.mean.real, self.mean.imag
        padding = margin * (1 + 1j)
        corner = complex(rows.min(), columns.min()) - padding
        return corner, complex(rows.max(), columns.max()) + padding - corner


def split_into_curves(shape: Complexes, parts: Sequence[Part]) -> Outline:
    """The outline of (n,) points that correspond to the mean's."""
    return Outline(
        {index: Curve.from_points(shape[one.rows], one.closed) for index, one in enumerate(parts)}
    )


def choose_mean_radius(mean: Complexes, parts: Sequence[Part]) -> float:
    """The RMS radius to give a mean, so that small parts still get enough pixels in a view.

    `RADIUS` becomes the geometric mean of the whole's radius and the average part's.
    """
    part_radius = np.mean([mean[part.rows].std() for part in parts])
    return settings.RADIUS * min(math.sqrt(mean.std() / part_radius), settings.MAX_ZOOM)


def fit_mean_pose(shape: Complexes, mean: Complexes) -> Similarity:
    """The similarity that takes `mean` onto `shape`, whose missing points are NaN."""
    is_known = np.isfinite(shape)
    pose = fit_similarity(shape, mean, is_known, "symmetric")
    if pose is None:
        return Similarity(1, complex((shape - mean)[is_known].mean()))
    return pose


def pose_modes(points: Complexes) -> Complexes:
    """(N, 4) displacements of about one radius: scaling, rotation and the two translations."""
    centred = points - points.mean()
    shift = np.full(len(points), settings.RADIUS)
    return np.column_stack([centred, 1j * centred, shift, 1j * shift])


def learn_shape_prior(
    shapes: Complexes, is_drawn: Mask, parts: Sequence[Part], nesting: Indices
) -> ShapePrior:
    """Learn from (M, n) shapes that are aligned, at the size of the mean.

    `is_drawn` (M, K) says which of their parts were outlined, rather than filled in.
    """
    # Principal component analysis, by the SVD of the centred coordinates.
    mean = shapes.mean(axis=0)
    centred = (shapes - mean).view(float) / math.sqrt(max(len(shapes) - 1, 1))
    _, standard_deviations, axes = np.linalg.svd(centred, full_matrices=False)
    modes = (standard_deviations[:, None] * axes)[: settings.MAX_MODES].view(complex).T

    # Leave-one-out residuals. Only displacements along the normals change an outline.
    normals = split_into_curves(mean, parts).normals()
    offsets = ((shapes[: settings.MAX_MODES] - mean) / normals).real
    pose_offsets = (pose_modes(mean).T / normals).real
    residuals = []
    if len(offsets) > 1:
        residuals = [_leave_one_out(offsets, pose_offsets, index) for index in range(len(offsets))]

    # Each part's residuals are split into what a similarity of that part explains, and the rest.
    shape_deviation, pose_deviation = [], []
    for part, has_part in zip(parts, is_drawn.T, strict=True):
        own = np.reshape(list(compress(residuals, has_part)), (-1, len(mean)))[:, part.rows].T
        basis = (pose_modes(mean[part.rows]).T / normals[part.rows]).real.T
        explained = basis @ np.linalg.lstsq(basis, own, rcond=1e-6)[0]
        shape_deviation.append(_typical_size(own - explained))
        # A single part's own similarity is just the pose.
        pose_deviation.append(_typical_size(explained) if len(parts) > 1 else 0.0)
    return ShapePrior(
        tuple(parts),
        mean,
        np.ascontiguousarray(modes),
        np.array(shape_deviation),
        np.array(pose_deviation),
        nesting,
    )


def _leave_one_out(offsets: Floats, pose_offsets: Floats, index: int) -> Floats:
    """The (n,) residual of one row of `offsets`, after least squares on the others and the pose."""
    others = np.delete(offsets, index, axis=0)
    basis = np.vstack([others - others.mean(axis=0), pose_offsets]).T
    residual = offsets[index] - others.mean(axis=0)
    residual -= basis @ np.linalg.lstsq(basis, residual, rcond=1e-6)[0]
    return np.asarray(residual)


def _typical_size(residuals: Floats) -> float:
    """The geometric mean of the RMS of each column, and of a prior guess."""
    sizes = np.append(settings.TYPICAL_DEVIATION, np.sqrt(np.mean(residuals**2, axis=0)))
    return math.exp(np.log(sizes.clip(settings.MIN_DEVIATION)).mean())
