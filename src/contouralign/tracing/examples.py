"""Outlined images, checked and brought into correspondence."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arrays import Complexes, to_complex
from ..core.data.contour import Contour, as_usable, describe, moved
from ..core.data.shared_parts import listed_parts
from ..core.data.specimen import Shape, ShapeLike, as_shape, describe_part, parts_of, shape_of
from ..core.errors import ContourError
from ..core.geometry import stretches
from ..core.geometry.polyline import resample, ring_and_arc
from ..core.geometry.similarity import Similarity
from ..core.registration.screening import role_in_group
from ..core.runtime.parallel import Progress
from .correspondences import corresponding
from .curves import FEWEST_POINTS, Curve, evenly_placed, placed
from .nesting import learn_nesting
from .outlines import Outline
from .pictures import Picture, checked_image, depths, within
from .prior import RADIUS, Part, ShapePrior, learn_prior, outline_of, pose_of, radius_for

DRAWN_SPACING, FEWEST_DRAWN, MOST_DRAWN = 1.5, 128, 1500
SMALLEST_RADIUS = 2  # pixels
ON_BORDER = 3.0  # pixels
MOST_PARTS = 40


@dataclass(frozen=True)
class Example:
    """An image with its outline, in pixels."""

    picture: Picture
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
    pixels = [checked_image(image, f"image {index}") for index, image in enumerate(given)]
    return pixels, [
        on_image(shape, named or names, pixels[index].shape[:2], role_in_group(shape, index))
        for index, shape in enumerate(shapes)
    ]


def on_image(shape: Shape, names: Sequence[str], size: tuple[int, int], role: str) -> Shape:
    """The shape in pixels, if it has only parts of these names and lies on an image of this size.

    Where there is only one part, a contour can stand for it.
    """
    parts, who = parts_of(shape), describe(shape, role)
    if len(parts) == len(names) == 1 and "" in (*parts, *names):
        parts = dict(zip(names, parts.values(), strict=True))
    for name in parts:
        part_number(name, names, who)
    parts = {name: _in_pixels(one, size, describe_part(who, name)) for name, one in parts.items()}
    in_pixels = replace(shape_of(parts), name=shape.name)
    for name, points in drawn(in_pixels).items():
        if len(points) < FEWEST_POINTS:
            raise ContourError(f"nearly all of {describe_part(who, name)} is marked as hidden")
    return in_pixels


def part_number(name: str, names: Sequence[str], who: str) -> int:
    """Its place among a tracer's parts."""
    if name not in names:
        has = f"has the part {name!r}" if name else "names no part"
        known = listed_parts([*names]) if any(names) else "no parts"
        raise ContourError(f"{who} {has}, but the examples have {known}")
    return names.index(name)


def _in_pixels(contour: Contour, size: tuple[int, int], who: str) -> Contour:
    pixel = as_usable(replace(contour, name=""), who).pixel_size or 1
    if contour.units and not contour.pixel_size:
        raise ContourError(
            f"{who} is in {contour.units} but has no pixel size, which would place it on the image"
        )
    contour = moved(contour, lambda points: points / pixel, units="", pixel_size=None)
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
        radii = ring_and_arc(points, closed)[1][-1] / radius
        count = min(max(round(radii * RADIUS / DRAWN_SPACING), FEWEST_DRAWN), MOST_DRAWN)
        curve = evenly_placed(resample(points, closed, count), closed)
        hidden = stretches.within(curve.places, stretches.hidden_stretches(parts[name]), closed)
        found[name] = curve.points[~hidden]
    return found


def source_of(index: int, variant: int, examples: int) -> int:
    """What is held back together, to check on. With too few examples, their variants must do."""
    return index if examples > 2 else variant % 6


def prepared(
    images: Sequence[NDArray[Any]], shapes: Sequence[Shape], colour: bool, progress: Progress
) -> tuple[ShapePrior, list[Example]]:
    """The model of the examples' shape, and each image with what it teaches."""
    parts, mean, matched = corresponding(shapes, progress)
    mean = (mean - mean.mean()) * radius_for(mean, parts) / mean.std()
    examples, aligned = [], []
    for image, given, counterparts in zip(images, shapes, matched, strict=True):
        pose = pose_of(counterparts, mean)
        aligned.append(filled_in((counterparts - pose.t) / pose.r, outline_of(mean, parts)))
        shape, lines = pose.r * aligned[-1] + pose.t, drawn(given)
        curves = {
            part: placed(lines[parts[part].name], coarse)
            for part, coarse in outline_of(shape, parts).curves.items()
            if parts[part].name in lines
        }
        picture = Picture(image, colour, finest=abs(pose.r) / 1.5)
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


def filled_in(shape: Complexes, mean: Outline) -> Complexes:
    """A missing point lies off the mean as its known neighbours do, and a missing part on it."""
    offsets = mean.split(shape - mean.points)

    def filled(part: int, curve: Curve) -> Complexes:
        known, period = np.isfinite(offsets[part]), 1 if curve.closed else None
        if not known.any():
            return curve.points
        gaps = np.interp(curve.places, curve.places[known], offsets[part][known], period=period)
        return np.asarray(curve.points + gaps)

    return mean.gathered(filled)
