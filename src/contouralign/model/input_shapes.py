"""Checking the shapes and the arrays of corresponding points that users give to a model."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import NAN_POINT, Complexes, to_complex, to_points
from ..core.data.contour import describe_shape
from ..core.data.specimen import (
    Shape,
    ShapeLike,
    describe_parts,
    pair_shared_parts,
    part_slices,
    parts_of,
    replace_parts,
)
from ..core.errors import ContourError
from .tangent_space import fit_pose


def match_parts_to_mean(mean: Shape, shape: Shape, role: str) -> Shape:
    """The shape with its parts named and ordered as the mean's. It may lack some of them."""
    known, given, who = list(parts_of(mean)), list(parts_of(shape)), describe_shape(shape, role)
    if known == [""] and len(given) > 1:
        raise ContourError(
            f"{who} has {describe_parts(given)}, but the model is of single contours; give it one "
            "of the parts"
        )
    if "" not in known + given and (unknown := [name for name in given if name not in known]):
        raise ContourError(
            f"{who} has {describe_parts(unknown)}, which the model lacks; it has "
            f"{describe_parts(known)}"
        )
    pairs = pair_shared_parts(
        replace_parts(mean, parts_of(mean), name=""), shape, ("the model", role)
    )
    parts = {name: part for name, (_, part) in pairs.items()}
    return replace_parts(mean, parts, name=shape.name, attributes=shape.attributes)


def corresponding_points(mean: Shape, given: ShapeLike) -> Complexes:
    """The (n,) points of a shape that has the mean's, with NaN for a part that it lacks."""
    if not isinstance(given, Shape):
        return _check_point_count(as_complex_shapes(given, ndim=2)[0], len(mean), "")
    points, rows = np.full(len(mean), NAN_POINT), part_slices(mean)
    for name, part in parts_of(match_parts_to_mean(mean, given, "the shape")).items():
        points[rows[name]] = _check_point_count(
            to_complex(part.points), len(points[rows[name]]), name
        )
    return corresponding_points(mean, to_points(points))  # which checks their values


def _check_point_count(points: Complexes, wanted: int, part: str) -> Complexes:
    if len(points) != wanted:
        of_part = f" of part {part!r}" if part else ""
        raise ContourError(
            f"project needs the model's {wanted} corresponding points{of_part}, not {len(points)}; "
            "use fit for a contour without correspondences"
        )
    return points


def as_complex_shapes(points: ArrayLike, ndim: int) -> Complexes:
    """(M, n) complex shapes from one (n, 2) shape or an (M, n, 2) stack, as `ndim` demands."""
    wanted = "(n, 2)" if ndim == 2 else "(M, n, 2)"
    try:
        array = np.asarray(points, dtype=np.float64)
    except (TypeError, ValueError):
        raise ContourError(f"points must be numbers in an array of shape {wanted}") from None
    if array.ndim != ndim or array.shape[-1] != 2:
        raise ContourError(f"points must have shape {wanted}, not {array.shape}")
    shapes = np.atleast_2d(to_complex(array))
    for index, shape in enumerate(shapes):
        who = "the shape" if ndim == 2 else f"shape {index}"
        if np.isinf(shape).any():
            raise ContourError(f"{who} has an infinite coordinate")
        if len(np.unique(shape[np.isfinite(shape)])) < 3:
            raise ContourError(f"{who} has too few points: 3 distinct ones are needed")
    return np.where(np.isfinite(shapes), shapes, NAN_POINT)


def initial_mean(shapes: Complexes) -> Complexes:
    """A whole shape to start from: the most complete one, with its gaps patched from others."""
    observed = np.isfinite(shapes)
    mean: Complexes = shapes[observed.sum(axis=1).argmax()].copy()
    while not (known := np.isfinite(mean)).all():
        # The donor is the shape that overlaps most, among those that have a point to add.
        adds_points = (observed & ~known).any(axis=1)
        shared = np.where(adds_points, (observed & known).sum(axis=1), 0)
        if shared.max() < 2:
            raise ContourError(
                f"point {np.argmin(known)} is missing from every shape that can be aligned "
                "with the others"
            )
        donor = shapes[shared.argmax()]
        r, t = fit_pose(donor, np.where(known, mean, 0), known & np.isfinite(donor), scale=True)
        mean = np.where(known, mean, r * donor + t)
    return mean
