"""MERGED: write one docstring.

Corresponding points on the examples' outlines.

Outlined images, checked and brought into correspondence.
"""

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
from ...core.geometry import stretches
from ...core.geometry.polyline import contour_length, resample, vertices_and_arc_lengths
from ...core.geometry.similarity import Similarity
from ...core.runtime.parallel import Progress
from ...registration.groupwise import register_group
from ...registration.screening import role_in_group
from .curves import FEWEST_POINTS, Curve, Outline, evenly_placed, placed
from .pyramid import ImagePyramid, depths, validate_image, within
from .shape_prior import (
    RADIUS,
    Part,
    ShapePrior,
    fit_mean_pose,
    learn_prior,
    radius_for,
    split_into_curves,
)
from .topology import learn_nesting

POINTS, MORE_POINTS = 128, 32  # on the mean: for one part, and for each further one
FEWEST = 16  # on a part
FACING = 0.95  # the length of the mean of the examples' directions, if they face one way
# Shapes need no turning if without it they differ by under so many radii, or so many times as much.
ROUND, LITTLE_WORSE = 0.15, 1.6


def find_correspondences(
    shapes: Sequence[Shape], progress: Progress
) -> tuple[list[Part], Complexes, Complexes]:
    """The parts, their mean of n points, and its (M, n) counterparts, NaN where missing."""
    uses = Counter(name for one in shapes for name in parts_of(one))
    count = POINTS + MORE_POINTS * (len(uses) - 1)
    if len(shapes) == 1:
        alone = _resampled(shapes[0], count)
        parts, mean = _parts(alone), to_complex(alone.points)
        order = _one_way_round(mean, parts)
        return parts, mean[order], mean[None, order]
    # A group's mean takes no part that only one specimen has, but one example can teach it.
    twins = [one for one in shapes if any(uses[name] == 1 for name in parts_of(one))]
    group = register_group([*shapes, *twins], count, progress=progress)
    parts, mean = _parts(group.mean), to_complex(group.mean.points)
    order = _one_way_round(mean, parts)
    mean, matched = mean[order], to_complex(group.matched)[: len(shapes)].take(order, axis=1)
    rows = part_slices(group.mean)
    for index, (shape, found) in enumerate(zip(shapes, matched, strict=True)):
        for name in parts_of(shape):
            if name not in rows or np.isfinite(found[rows[name]]).sum() < 3:
                who = describe_part(describe_shape(shape, role_in_group(shape, index)), name)
                raise ContourError(f"{who} has nothing in common with the other examples")
    turns = np.array([fit_mean_pose(shape, mean).r for shape in matched])
    facing = abs(np.mean(turns / np.abs(turns))) >= FACING
    if all(part.closed for part in parts) and not facing and not group.mean.landmarks:
        # Registration turns a round object by its chance bumps. The image around it does not turn
        # with those, and a search at every angle would be slow and no better.
        centred, unturned = _as_they_lie(matched, mean, parts)
        residual = np.sqrt(np.mean(group.residuals**2))
        if np.sqrt(np.nanvar(centred, axis=0).mean()) < max(ROUND, LITTLE_WORSE * residual):
            mean, matched = np.nanmean(centred, axis=0), unturned
    return parts, mean, matched


def _parts(mean: Shape) -> list[Part]:
    rows = part_slices(mean)
    return [Part(name, rows[name], part.closed) for name, part in parts_of(mean).items()]


def _resampled(shape: Shape, count: int) -> Shape:
    """With about so many points in all, at equal steps."""
    lines = {name: (to_complex(one.points), one.closed) for name, one in parts_of(shape).items()}
    lengths = np.array([contour_length(part) for part in parts_of(shape).values()])
    counts = np.maximum(count * lengths / lengths.sum(), FEWEST).round().astype(int)
    parts = {
        name: Contour(to_points(resample(points, closed, own)), closed)
        for (name, (points, closed)), own in zip(lines.items(), counts, strict=True)
    }
    return replace_parts(shape, parts)


def _one_way_round(mean: Complexes, parts: Sequence[Part]) -> Indices:
    """An order of the points in which all closed parts run the same way round.

    Their normals then point to the same side, and what one part teaches of edges suits the others.
    """
    order, rings = np.arange(len(mean)), [part.rows for part in parts if part.closed]
    senses = [np.vdot(mean[rows], np.roll(mean[rows], -1)).imag > 0 for rows in rings]
    for rows, sense in zip(rings, senses, strict=True):
        if sense != senses[0]:
            order[rows] = order[rows][::-1]
    return order


def _as_they_lie(
    matched: Complexes, mean: Complexes, parts: Sequence[Part]
) -> tuple[Complexes, Complexes]:
    """Closed parts at equal steps, each starting where it agrees best with that part's mean.

    They come twice: centred with a radius of 1, and in their places.
    """
    shapes = np.full_like(matched, np.nan)
    present = [np.flatnonzero(np.isfinite(matched[:, part.rows]).any(axis=1)) for part in parts]
    for part, having in zip(parts, present, strict=True):
        shapes[having, part.rows] = [
            resample(ring[np.isfinite(ring)], True, len(ring))
            for ring in matched[having, part.rows]
        ]
    # A missing part would shift the centre and the size, so the mean's stands in for it.
    poses = np.array([fit_mean_pose(shape, mean) for shape in matched])
    whole = np.where(np.isfinite(shapes), shapes, poses[:, :1] * mean + poses[:, 1:])
    centres, sizes = whole.mean(axis=1, keepdims=True), whole.std(axis=1, keepdims=True)
    shapes = (shapes - centres) / sizes
    for part, having in zip(parts, present, strict=True):
        shapes[having, part.rows] = _in_step(shapes[having, part.rows])
    return shapes, shapes * sizes + centres


def _in_step(rings: Complexes) -> Complexes:
    mean = rings[0]
    for _ in range(3):
        shifts = np.fft.ifft(np.fft.fft(rings) * np.fft.fft(mean).conj()).real.argmax(axis=1)
        rings = np.array([np.roll(ring, -k) for ring, k in zip(rings, shifts, strict=True)])
        mean = rings.mean(axis=0)
    return rings


DRAWN_SPACING, FEWEST_DRAWN, MOST_DRAWN = 1.5, 128, 1500
SMALLEST_RADIUS = 2  # pixels
ON_BORDER = 3.0  # pixels
MOST_PARTS = 40


@dataclass(frozen=True)
class Example:
    """An image with its outline, in pixels."""

    picture: ImagePyramid
    outline: Outline  # as it was drawn, so that it may lack parts
    shape: Complexes  # (n,) counterparts of the mean's points, with the missing ones filled in
    pose: Similarity  # takes the mean onto it


def checked_examples(
    images: Iterable[ArrayLike], contours: Iterable[ShapeLike]
) -> tuple[list[NDArray[Any]], list[Shape]]:
    """The pixels of each image, and its contour or specimen in them."""
    if isinstance(contours, Shape):
        raise ContourError("give lists of images and of contours, also for a single example")
    given = list(images)
    shapes = [as_shape(shape, f"contour {index}") for index, shape in enumerate(contours)]
    if len(given) != len(shapes) or not given:
        raise ContourError(
            f"learning needs one or more images with one contour each, not {len(given)} images "
            f"and {len(shapes)} contours"
        )
    names = [*dict.fromkeys(name for shape in shapes for name in parts_of(shape))]
    if (count := len(named := [*filter(None, names)])) > MOST_PARTS:
        raise ContourError(
            f"the examples have {count:,} parts, and the limit is {MOST_PARTS}; a part needs the "
            "same name in every example"
        )
    pixels = [validate_image(image, f"image {index}") for index, image in enumerate(given)]
    return pixels, [
        on_image(shape, named or names, pixels[index].shape[:2], role_in_group(shape, index))
        for index, shape in enumerate(shapes)
    ]


def on_image(shape: Shape, names: Sequence[str], size: tuple[int, int], role: str) -> Shape:
    """The shape in pixels, if it has only parts of these names and lies on an image of this size.

    Where there is only one part, a contour can stand for it.
    """
    parts, who = parts_of(shape), describe_shape(shape, role)
    if len(parts) == len(names) == 1 and "" in (*parts, *names):
        parts = dict(zip(names, parts.values(), strict=True))
    for name in parts:
        part_number(name, names, who)
    parts = {name: _in_pixels(one, size, describe_part(who, name)) for name, one in parts.items()}
    in_pixels = replace(shape_from_parts(parts), name=shape.name)
    for name, points in drawn(in_pixels).items():
        if len(points) < FEWEST_POINTS:
            raise ContourError(f"nearly all of {describe_part(who, name)} is marked as hidden")
    return in_pixels


def part_number(name: str, names: Sequence[str], who: str) -> int:
    """Its place among a tracer's parts."""
    if name not in names:
        has = f"has the part {name!r}" if name else "names no part"
        known = describe_parts([*names]) if any(names) else "no parts"
        raise ContourError(f"{who} {has}, but the examples have {known}")
    return names.index(name)


def _in_pixels(contour: Contour, size: tuple[int, int], who: str) -> Contour:
    pixel = as_usable_contour(replace(contour, name=""), who).pixel_size or 1
    if contour.units and not contour.pixel_size:
        raise ContourError(
            f"{who} is in {contour.units} but has no pixel size, which would place it on the image"
        )
    contour = transform_contour(contour, lambda points: points / pixel, units="", pixel_size=None)
    points = resample(to_complex(contour.points), contour.closed, FEWEST_DRAWN)
    if within(points, size).mean() < 0.5:
        raise ContourError(
            f"{who} lies mostly outside its image of {size[0]} rows and {size[1]} columns; "
            "its points must be (row, column), in pixels or with a pixel size"
        )
    if points.std() < SMALLEST_RADIUS:
        raise ContourError(f"{who} is too small: it spans under {2 * SMALLEST_RADIUS} pixels")
    return contour


def drawn(shape: Shape) -> dict[str, Complexes]:
    """Finely spaced points of each part, but for its hidden stretches."""
    parts, found = parts_of(shape), {}
    lines = {name: (to_complex(part.points), part.closed) for name, part in parts.items()}
    radius = np.std([resample(*line, FEWEST_DRAWN) for line in lines.values()])
    for name, (points, closed) in lines.items():
        radii = vertices_and_arc_lengths(points, closed)[1][-1] / radius
        count = min(max(round(radii * RADIUS / DRAWN_SPACING), FEWEST_DRAWN), MOST_DRAWN)
        curve = evenly_placed(resample(points, closed, count), closed)
        hidden = stretches.in_stretches(
            curve.places, stretches.hidden_stretches(parts[name]), closed
        )
        found[name] = curve.points[~hidden]
    return found


def source_of(index: int, variant: int, examples: int) -> int:
    """What is held back together, to check on. With too few examples, their variants must do."""
    return index if examples > 2 else variant % 6


def prepared(
    images: Sequence[NDArray[Any]], shapes: Sequence[Shape], colour: bool, progress: Progress
) -> tuple[ShapePrior, list[Example]]:
    """The model of the examples' shape, and each image with what it teaches."""
    parts, mean, matched = find_correspondences(shapes, progress)
    mean = (mean - mean.mean()) * radius_for(mean, parts) / mean.std()
    examples, aligned = [], []
    for image, given, counterparts in zip(images, shapes, matched, strict=True):
        pose = fit_mean_pose(counterparts, mean)
        aligned.append(
            fill_missing_points((counterparts - pose.t) / pose.r, split_into_curves(mean, parts))
        )
        shape, lines = pose.r * aligned[-1] + pose.t, drawn(given)
        curves = {
            part: placed(lines[parts[part].name], coarse)
            for part, coarse in split_into_curves(shape, parts).curves.items()
            if parts[part].name in lines
        }
        picture = ImagePyramid(image, colour, finest=abs(pose.r) / 1.5)
        examples.append(Example(picture, Outline(curves), shape, pose))
    parts = [_with_ends(part, number, examples) for number, part in enumerate(parts)]
    outlines = [one.outline for one in examples]
    has = np.array([[part in one.curves for part in range(len(parts))] for one in outlines])
    return learn_prior(np.array(aligned), has, parts, learn_nesting(outlines, len(parts))), examples


def _with_ends(part: Part, number: int, examples: Sequence[Example]) -> Part:
    """The part, knowing which of its ends usually lie on the border."""
    ends = [
        depths(one.outline.curves[number].points[[0, -1]], one.picture.shape)
        for one in examples
        if number in one.outline.curves
    ]
    first, last = ((np.median(ends, axis=0) < ON_BORDER) & (not part.closed)).tolist()
    return replace(part, to_border=(first, last))


def fill_missing_points(shape: Complexes, mean: Outline) -> Complexes:
    """A missing point lies off the mean as its known neighbours do, and a missing part on it."""
    offsets = mean.split(shape - mean.points)

    def filled(part: int, curve: Curve) -> Complexes:
        known, period = np.isfinite(offsets[part]), 1 if curve.closed else None
        if not known.any():
            return curve.points
        gaps = np.interp(curve.places, curve.places[known], offsets[part][known], period=period)
        return np.asarray(curve.points + gaps)

    return mean.gathered(filled)
