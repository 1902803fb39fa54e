"""Procrustes analysis of points whose correspondence is known."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Complexes, Floats, to_complex, to_points
from ..data.contour import describe_shape
from ..data.pose import Pose, pose_from_complex
from ..data.specimen import Shape, ShapeLike, as_shape, describe_part, describe_parts, parts_of
from ..errors import ContourError
from .similarity import fit_similarity


def procrustes(
    reference: ShapeLike,
    target: ShapeLike,
    weights: ArrayLike | None = None,
    *,
    scale: bool = True,
) -> Pose:
    """Find the pose that moves `target` onto `reference` by weighted least squares.

    Parameters
    ----------
    reference, target : (N, 2) array-like, Contour or Specimen
        Points in one-to-one correspondence. Specimens need the same parts, in any order.
    weights : (N,) array-like, optional
        Not negative; equal by default.
    scale : bool
        Whether the pose may change the size.

    Returns
    -------
    Pose
        Never mirrored.

    References
    ----------
    .. [1] A. Eguizabal, P. J. Schreier and J. Schmidt, "Procrustes registration of
       two-dimensional statistical shape models without correspondences", eqs. (3) and (10).

    Examples
    --------
    >>> procrustes([(1, 1), (1, 3), (3, 1)], [(0, 0), (0, 1), (1, 0)])
    Pose(scale=2, angle=0.0°, translation=(1, 1))
    """
    a, b = _corresponding_points(reference, target)
    w = np.ones(len(a)) if weights is None else np.asarray(weights, dtype=np.float64)
    if w.shape != a.shape or not np.isfinite(w).all() or (w < 0).any():
        raise ContourError(f"weights must be {len(a)} finite numbers, none of them negative")
    fit = fit_similarity(a, b, w, "least_squares" if scale else "fixed")
    if fit is None:
        raise ContourError("the weighted points of reference and target do not determine a pose")
    return pose_from_complex(*fit)


def generalized_procrustes(shapes: ArrayLike) -> tuple[Floats, tuple[Pose, ...]]:
    """Find the full Procrustes mean of shapes in one-to-one correspondence.

    Parameters
    ----------
    shapes : (M, N, 2) array-like
        M shapes of the same N points, each in any pose. They may be contours, or specimens of the
        same parts.

    Returns
    -------
    mean : (N, 2) array
        A preshape, turned like the first shape.
    poses : tuple of Pose
        Move each shape onto the mean.

    References
    ----------
    .. [1] J. C. Gower, "Generalized Procrustes analysis", Psychometrika 40, 1975.
    .. [2] J. T. Kent, "The complex Bingham distribution and shape analysis", Journal of the Royal
       Statistical Society B 56, 285-299, 1994.
    """
    given = list(shapes)  # type: ignore[arg-type]
    if not given:
        raise ContourError("there are no shapes to average")
    first = as_shape(given[0], "shape 0")
    rows = [
        _points_in_part_order(first, shape, ("shape 0", f"shape {index}"))
        for index, shape in enumerate(given)
    ]
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ContourError(f"shape {index} has {len(row)} points, but shape 0 {len(rows[0])}")
    preshapes = np.array([complex_preshape(row) for row in rows])
    # In the plane, the limit of Gower's iteration is the leading singular vector (Kent, 1994).
    mean = np.linalg.svd(preshapes, full_matrices=False)[2][0]
    points = to_points(mean * np.exp(1j * np.angle(np.vdot(mean, preshapes[0]))))
    return points, tuple(procrustes(points, to_points(row)) for row in rows)


def preshape(points: ShapeLike) -> Floats:
    """Centre points on the origin and scale them to unit norm.

    Parameters
    ----------
    points : (N, 2) array-like, Contour or Specimen
        At least two different points.

    Returns
    -------
    (N, 2) array
        Turned as before, with a mean of 0 and a sum of squares of 1.

    References
    ----------
    .. [1] A. Eguizabal, P. J. Schreier and J. Schmidt, "Procrustes registration of
       two-dimensional statistical shape models without correspondences", eq. (6).
    """
    return to_points(complex_preshape(_validate_extent(points, "contour")))


def shape_distance(reference: ShapeLike, target: ShapeLike) -> float:
    """Kendall's geodesic distance between corresponding points, from 0 to pi / 2.

    Parameters
    ----------
    reference, target : (N, 2) array-like, Contour or Specimen
        Points in one-to-one correspondence, each in any pose. Specimens need the same parts.

    Returns
    -------
    float
        In radians; 0 for equal shapes. A mirror image is a different shape.

    References
    ----------
    .. [1] D. G. Kendall, "Shape manifolds, Procrustean metrics, and complex projective spaces",
       Bulletin of the London Mathematical Society 16, 81-121, 1984.

    Examples
    --------
    >>> round(shape_distance([(0, 0), (0, 1), (1, 0)], [(5, 5), (5, 7), (7, 5)]), 9)
    0.0
    """
    a, b = (complex_preshape(points) for points in _corresponding_points(reference, target))
    cosine = np.vdot(b, a)
    # The arccosine alone would lose half the digits for close shapes.
    return float(np.arctan2(np.linalg.norm(a - cosine * b), abs(cosine)))


def complex_preshape(points: Complexes) -> Complexes:
    """`preshape` for a checked complex vector."""
    centred: Complexes = points - points.mean()
    return centred / float(np.linalg.norm(centred))


def _validate_extent(shape: ShapeLike, role: str) -> Complexes:
    contour = as_shape(shape, role)
    points = to_complex(contour.points)
    if len(points) < 2:
        raise ContourError(f"{describe_shape(contour, role)} has too few points: {len(points)}")
    if (points == points[0]).all():
        raise ContourError(
            f"{describe_shape(contour, role)} has no extent: all its points are equal"
        )
    return points


def _points_in_part_order(first: Shape, given: ShapeLike, roles: tuple[str, str]) -> Complexes:
    """The points of `given`, with a specimen's parts in the order that `first` has them."""
    shape = as_shape(given, roles[1])
    points = _validate_extent(shape, roles[1])
    if "" in {*parts_of(first), *parts_of(shape)}:  # plain points correspond row by row
        return points
    if unshared := sorted(parts_of(first).keys() ^ parts_of(shape).keys()):
        raise ContourError(f"only one of {roles[0]} and {roles[1]} has {describe_parts(unshared)}")
    for name, part in parts_of(first).items():
        other = parts_of(shape)[name]
        if len(other) != len(part):
            raise ContourError(
                f"{describe_part(roles[0], name)} has {len(part)} points and that of {roles[1]} "
                f"{len(other)}, so they cannot correspond one to one"
            )
    return to_complex(np.vstack([parts_of(shape)[name].points for name in parts_of(first)]))


def _corresponding_points(reference: ShapeLike, target: ShapeLike) -> tuple[Complexes, Complexes]:
    a = _validate_extent(reference, "reference")
    b = _points_in_part_order(as_shape(reference), target, ("reference", "target"))
    if len(a) != len(b):
        raise ContourError(
            f"reference has {len(a)} points and target {len(b)}, so they cannot correspond one "
            "to one; use register for contours without known correspondences"
        )
    return a, b
