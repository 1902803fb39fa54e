"""Similarity transforms of the plane."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, freeze
from ..errors import ContourError


@dataclass(frozen=True, eq=False, repr=False)
class Pose:
    """A rotation, a uniform scale, a translation and perhaps a mirroring.

    Parameters
    ----------
    matrix : (3, 3) array
        Acts on homogeneous (row, column, 1) column vectors, like a napari layer's affine.
        A mirrored pose negates the column first, and then rotates.

    Examples
    --------
    >>> pose = Pose(np.array([[0, -2, 1], [2, 0, 0], [0, 0, 1]]))
    >>> pose
    Pose(scale=2, angle=90.0°, translation=(1, 0))
    >>> pose.apply([(1, 0)])
    array([[1., 2.]])
    """

    matrix: Floats

    def __post_init__(self) -> None:
        matrix = np.array(self.matrix, dtype=np.float64)
        if matrix.shape != (3, 3):
            raise ContourError(f"a pose's matrix must have shape (3, 3), not {matrix.shape}")
        object.__setattr__(self, "matrix", freeze(matrix))

    @property
    def scale(self) -> float:
        """The factor by which lengths grow."""
        return math.hypot(self.matrix[0, 0], self.matrix[1, 0])

    @property
    def angle(self) -> float:
        """The rotation in radians, anticlockwise on a screen where rows run down."""
        return math.atan2(self.matrix[1, 0], self.matrix[0, 0])

    @property
    def translation(self) -> Floats:
        """Where the origin goes, as (row, column)."""
        return self.matrix[:2, 2]

    @property
    def mirrored(self) -> bool:
        """Whether left and right are swapped."""
        return bool(np.linalg.det(self.matrix[:2, :2] / self.scale) < 0)

    def apply(self, points: ArrayLike) -> Floats:
        """Move points.

        Parameters
        ----------
        points : (..., 2) array-like
            As (row, column). NaN stays NaN.

        Returns
        -------
        (..., 2) array
            The moved points.
        """
        array = np.asarray(points, dtype=np.float64)
        if array.shape[-1:] != (2,):
            raise ContourError(f"points must have shape (..., 2), not {array.shape}")
        return array @ self.matrix[:2, :2].T + self.translation

    def inverse(self) -> "Pose":
        """The pose that undoes this one.

        Returns
        -------
        Pose
            Mirrored if this one is.
        """
        matrix = np.eye(3)
        matrix[:2, :2] = self.matrix[:2, :2].T / self.scale / self.scale
        matrix[:2, 2] = -matrix[:2, :2] @ self.translation
        return Pose(matrix)

    def __repr__(self) -> str:
        row, column = self.translation
        return (
            f"Pose(scale={self.scale:.4g}, angle={math.degrees(self.angle):z.1f}°, "
            f"translation=({row:z.4g}, {column:z.4g}){', mirrored' if self.mirrored else ''})"
        )


def pose_from_complex(r: complex, t: complex, mirrored: bool = False) -> Pose:
    """The pose ``r * z + t``, or ``r * conj(z) + t`` if mirrored."""
    sign = -1.0 if mirrored else 1.0
    rows = [[r.real, -sign * r.imag, t.real], [r.imag, sign * r.real, t.imag], [0.0, 0.0, 1.0]]
    return Pose(np.array(rows))
