"""The outlined images that a tracer learns from: checked, and brought into correspondence."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.arrays import Complexes, Indices, to_complex, to_points
from ...core.data.contour import Contour, as_usable_contour, describe_shape, transform_contour
from ...core.data.specimen import (
    Shape,
    ShapeLike,
    as_shape,
    describe_part,
    describe_parts,
    part_slices,
    parts_of,
    replace_parts,
    shape_from_parts,
)
from ...core.errors import ContourError
from ...core.geometry.polyline import contour_length, resample
from ...core.geometry.similarity import Similarity
from ...core.geometry.stretches import hidden_stretches, in_stretches
from ...core.runtime.parallel import Progress
from ...registration.groupwise import register_group
from ...registration.screening import role_in_group
from . import settings
from .curves import Curve, Outline, parametrize_like
from .pyramid import ImagePyramid, distances_to_border, is_on_image, validate_image
from .shape_prior import (
    Part,
    ShapePrior,
    choose_mean_radius,
    fit_mean_pose,
    learn_shape_prior,
    split_into_curves,
)
from .topology import learn_nesting


@dataclass(frozen=True)
class Example:
    """An image with its outline, in pixels."""

    pyramid: ImagePyramid
    outline: Outline  # as it was drawn, so it may lack parts
    shape: Complexes  # (n,) counterparts of the mean's points, with the missing ones filled in
    pose: Similarity  # takes the mean onto it


def prepare_examples(
    images: Sequence[NDArray[Any]], shapes: Sequence[Shape], colour: bool, progress: Progress
) -> tuple[ShapePrior, list[Example]]:
    """The shape model and the examples, from what `validate_examples` returns."""
    parts, mean, matched = find_correspondences(shapes, progress)
    mean = (mean - mean.mean()) * choose_mean_radius(mean, parts) / mean.std()
    mean_outline = split_into_curves(mean, parts)
    examples, aligned_shapes = [], []
    for image, drawn, counterparts in zip(images, shapes, matched, strict=True):
        pose = fit_mean_pose(counterparts, mean)
        aligned = fill_missing_points((counterparts - pose.t) / pose.r, mean_outline)
        aligned_shapes.append(aligned)
        shape = pose.r * aligned + pose.t
        dense = sample_visible_points(drawn)
        curves = {
            part: parametrize_like(dense[parts[part].name], coarse)
            for part, coarse in split_into_curves(shape, parts).curves.items()
            if parts[part].name in dense
        }
        pyramid = ImagePyramid(image, colour, abs(pose.r) / settings.EXAMPLE_OVERSAMPLING)
        examples.append(Example(pyramid, Outline(curves), shape, pose))

    parts = [_mark_ends_on_border(part, index, examples) for index, part in enumerate(parts)]
    outlines = [example.outline for example in examples]
    is_drawn = np.array([[part in one.curves for part in range(len(parts))] for one in outlines])
    nesting = learn_nesting(outlines, len(parts))
    return learn_shape_prior(np.array(aligned_shapes), is_drawn, parts, nesting), examples


def sample_visible_points(shape: Shape) -> dict[str, Complexes]:
    """Finely spaced points of each part, without those on its hidden stretches."""
    parts = parts_of(shape)
    radius = np.std([_resample_part(part, settings.MIN_DENSE_POINTS) for part in parts.values()])
    visible = {}
    for name, part in parts.items():
        length_in_radii = contour_length(part) / radius
        count = round(length_in_radii * settings.RADIUS / settings.DENSE_SPACING)
        count = min(max(count, settings.MIN_DENSE_POINTS), settings.MAX_DENSE_POINTS)
        curve = Curve.from_points(_resample_part(part, count), part.closed)
        is_hidden = in_stretches(curve.parameters, hidden_stretches(part), part.closed)
        visible[name] = curve.points[~is_hidden]
    return visible


def fill_missing_points(shape: Complexes, mean: Outline) -> Complexes:
    """Replace NaN by interpolating the offsets from the mean. A missing part is the mean's."""
    offsets = mean.split(shape - mean.points)

    def fill_part(part: int, curve: Curve) -> Complexes:
        is_known = np.isfinite(offsets[part])
        if not is_known.any():
            return curve.points
        interpolated = np.interp(
            curve.parameters,
            curve.parameters[is_known],
            offsets[part][is_known],
            period=1 if curve.closed else None,
        )
        return np.asarray(curve.points + interpolated)

    return mean.concatenate(fill_part)


def _resample_part(part: Contour, count: int) -> Complexes:
    return resample(to_complex(part.points), part.closed, count)


def _mark_ends_on_border(part: Part, index: int, examples: Sequence[Example]) -> Part:
    """The part, with those ends marked that usually lie on the image's border."""
    if part.closed:
        return part
    distances = [
        distances_to_border(example.outline.curves[index].points[[0, -1]], example.pyramid.shape)
        for example in examples
        if index in example.outline.curves
    ]
    first, last = (np.median(distances, axis=0) < settings.BORDER_DISTANCE).tolist()
    return replace(part, to_border=(first, last))


# Checks of the input


def validate_examples(
    images: Iterable[ArrayLike], contours: Iterable[ShapeLike]
) -> tuple[list[NDArray[Any]], list[Shape]]:
    """The pixels of each image, and its contour or specimen in those pixels."""
    if isinstance(contours, Shape):
        raise ContourError("give lists of images and of contours, also for a single example")
    images = list(images)
    shapes = [as_shape(shape, f"contour {index}") for index, shape in enumerate(contours)]
    if len(images) != len(shapes) or not images:
        raise ContourError(
            f"learning needs one or more images with one contour each, not {len(images)} images "
            f"and {len(shapes)} contours"
        )
    names = list(dict.fromkeys(name for shape in shapes for name in parts_of(shape) if name))
    if len(names) > settings.MAX_PARTS:
        raise ContourError(
            f"the examples have {len(names):,} parts, and the limit is {settings.MAX_PARTS}; "
            "check that each part has the same name in every example"
        )
    pixels = [validate_image(image, f"image {index}") for index, image in enumerate(images)]
    return pixels, [
        place_on_image(shape, names or [""], pixels[index].shape[:2], role_in_group(shape, index))
        for index, shape in enumerate(shapes)
    ]


def place_on_image(
    shape: Shape, names: Sequence[str], image_shape: tuple[int, int], role: str
) -> Shape:
    """The shape in pixels. It must lie on the image, and have only parts with these names.

    Where there is only one part, a contour can stand for it.
    """
    parts, description = parts_of(shape), describe_shape(shape, role)
    if len(parts) == len(names) == 1 and "" in (*parts, *names):
        parts = dict(zip(names, parts.values(), strict=True))
    for name in parts:
        find_part(name, names, description)
    parts = {
        name: _convert_to_pixels(part, image_shape, describe_part(description, name))
        for name, part in parts.items()
    }
    in_pixels = replace(shape_from_parts(parts), name=shape.name)
    for name, points in sample_visible_points(in_pixels).items():
        if len(points) < settings.MIN_CURVE_POINTS:
            part = describe_part(description, name)
            raise ContourError(f"nearly all of {part} is marked as hidden")
    return in_pixels


def find_part(name: str, names: Sequence[str], description: str) -> int:
    """The index of a name among a tracer's parts. An error starts with `description`."""
    if name not in names:
        problem = f"has the part {name!r}" if name else "names no part"
        known = describe_parts(list(names)) if any(names) else "no parts"
        raise ContourError(f"{description} {problem}, but the examples have {known}")
    return names.index(name)


def _convert_to_pixels(contour: Contour, image_shape: tuple[int, int], description: str) -> Contour:
    pixel_size = as_usable_contour(replace(contour, name=""), description).pixel_size or 1
    if contour.units and not contour.pixel_size:
        raise ContourError(
            f"{description} is in {contour.units} but has no pixel size, so it cannot be placed on "
            "the image"
        )
    contour = transform_contour(
        contour, lambda points: points / pixel_size, units="", pixel_size=None
    )
    points = _resample_part(contour, settings.MIN_DENSE_POINTS)
    if is_on_image(points, image_shape).mean() < 0.5:
        rows, columns = image_shape
        raise ContourError(
            f"{description} lies mostly outside its image of {rows} rows and {columns} columns; "
            "its points must be (row, column), in pixels or with a pixel size"
        )
    if points.std() < settings.MIN_OBJECT_RADIUS:
        raise ContourError(
            f"{description} is too small: it is less than {2 * settings.MIN_OBJECT_RADIUS} pixels "
            "across"
        )
    return contour


# Corresponding points


def find_correspondences(
    shapes: Sequence[Shape], progress: Progress
) -> tuple[list[Part], Complexes, Complexes]:
    """The parts, their mean of n points, and its (M, n) counterparts, NaN where missing."""
    uses = Counter(name for shape in shapes for name in parts_of(shape))
    count = settings.MEAN_POINTS + settings.EXTRA_POINTS_PER_PART * (len(uses) - 1)
    if len(shapes) == 1:
        resampled = _resample_shape(shapes[0], count)
        parts, mean = _list_parts(resampled), to_complex(resampled.points)
        order = _order_for_same_winding(mean, parts)
        return parts, mean[order], mean[None, order]

    # A group's mean leaves out a part that only one specimen has, so such a specimen counts twice.
    repeated = [shape for shape in shapes if any(uses[name] == 1 for name in parts_of(shape))]
    group = register_group([*shapes, *repeated], count, progress=progress)
    parts, mean = _list_parts(group.mean), to_complex(group.mean.points)
    order = _order_for_same_winding(mean, parts)
    mean = mean[order]
    matched = to_complex(group.matched)[: len(shapes)].take(order, axis=1)
    _check_all_parts_matched(shapes, parts, matched)

    rotations = np.array([fit_mean_pose(shape, mean).r for shape in matched])
    face_one_way = abs(np.mean(rotations / np.abs(rotations))) >= settings.COMMON_DIRECTION
    if all(part.closed for part in parts) and not face_one_way and not group.mean.landmarks:
        # Registration rotates a round object to match its random bumps. The image around it does
        # not rotate with those, and a search at every angle would be slow and no better.
        normalized, unrotated = _match_without_rotation(matched, mean, parts)
        residual = np.sqrt(np.mean(group.residuals**2))
        tolerance = max(settings.ROUND_RESIDUAL, settings.ROUND_RESIDUAL_RATIO * residual)
        if np.sqrt(np.nanvar(normalized, axis=0).mean()) < tolerance:
            mean, matched = np.nanmean(normalized, axis=0), unrotated
    return parts, mean, matched


def _list_parts(mean: Shape) -> list[Part]:
    rows = part_slices(mean)
    return [Part(name, rows[name], part.closed) for name, part in parts_of(mean).items()]


def _resample_shape(shape: Shape, count: int) -> Shape:
    """With about `count` points in all, at equal steps."""
    parts = parts_of(shape)
    lengths = np.array([contour_length(part) for part in parts.values()])
    counts = np.maximum(count * lengths / lengths.sum(), settings.MIN_PART_POINTS)
    resampled = {
        name: Contour(to_points(_resample_part(part, own_count)), part.closed)
        for (name, part), own_count in zip(parts.items(), counts.round().astype(int), strict=True)
    }
    return replace_parts(shape, resampled)


def _check_all_parts_matched(
    shapes: Sequence[Shape], parts: Sequence[Part], matched: Complexes
) -> None:
    rows = {part.name: part.rows for part in parts}
    for index, (shape, counterparts) in enumerate(zip(shapes, matched, strict=True)):
        for name in parts_of(shape):
            if name not in rows or np.isfinite(counterparts[rows[name]]).sum() < 3:
                part = describe_part(describe_shape(shape, role_in_group(shape, index)), name)
                raise ContourError(f"{part} could not be matched to the other examples")


def _order_for_same_winding(mean: Complexes, parts: Sequence[Part]) -> Indices:
    """An order of the points in which all closed parts run the same way round.

    Their normals then point to the same side, so what is learned of one part's edge suits the rest.
    """
    order = np.arange(len(mean))
    rings = [part.rows for part in parts if part.closed]
    # The sign of the area, by the shoelace formula.
    windings = [np.vdot(mean[rows], np.roll(mean[rows], -1)).imag > 0 for rows in rings]
    for rows, winding in zip(rings, windings, strict=True):
        if winding != windings[0]:
            order[rows] = order[rows][::-1]
    return order


def _match_without_rotation(
    matched: Complexes, mean: Complexes, parts: Sequence[Part]
) -> tuple[Complexes, Complexes]:
    """Resample closed parts evenly, each from the start at which it agrees best with the others.

    The (M, n) shapes are returned twice: centred with a radius of 1, and in their images.
    """
    shapes = np.full_like(matched, np.nan)
    owners = [np.flatnonzero(np.isfinite(matched[:, part.rows]).any(axis=1)) for part in parts]
    for part, having in zip(parts, owners, strict=True):
        shapes[having, part.rows] = [
            resample(ring[np.isfinite(ring)], True, len(ring))
            for ring in matched[having, part.rows]
        ]
    # A missing part would shift the centre and the size, so the mean's stands in for it.
    poses = np.array([fit_mean_pose(shape, mean) for shape in matched])
    complete = np.where(np.isfinite(shapes), shapes, poses[:, :1] * mean + poses[:, 1:])
    centres, sizes = complete.mean(axis=1, keepdims=True), complete.std(axis=1, keepdims=True)
    shapes = (shapes - centres) / sizes
    for part, having in zip(parts, owners, strict=True):
        shapes[having, part.rows] = _align_starts(shapes[having, part.rows])
    return shapes, shapes * sizes + centres


def _align_starts(rings: Complexes) -> Complexes:
    """Shift each of (M, n) rings to the peak of its circular cross-correlation with their mean."""
    mean = rings[0]
    for _ in range(3):
        correlations = np.fft.ifft(np.fft.fft(rings) * np.fft.fft(mean).conj()).real
        shifts = correlations.argmax(axis=1)
        rings = np.array([np.roll(ring, -shift) for ring, shift in zip(rings, shifts, strict=True)])
        mean = rings.mean(axis=0)
    return rings
