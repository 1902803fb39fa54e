"""Which pixels of a slice are objects, be it a mask, a label image, a grey or a colour image."""

from dataclasses import dataclass, replace

import numpy as np
from skimage.filters import threshold_otsu

from ...core.arrays import Floats
from ...core.errors import ContourError
from ...images.label_images import (
    ImageValues,
    MappedImage,
    all_pixels,
    is_integer_valued,
    looks_like_labels,
    row_bands,
    values_and_areas,
)
from ...images.stack import Pixels
from .background import (
    background_value,
    border_pixels,
    has_light_background,
    mask_has_light_background,
    most_common_value,
)
from .options import ExtractionOptions

LUMINANCE = np.array([0.2125, 0.7154, 0.0721], dtype=np.float32)
MIN_TRANSPARENT_SHARE = (
    0.02  # fewer transparent pixels than this share are rounded corners, not a ground
)


@dataclass(frozen=True)
class Segmentation:
    """Objects are the 8-connected regions of one value in `regions`, other than `ground`."""

    regions: ImageValues
    ground: int = 0
    are_labels: bool = False  # whether the values mean something to the user
    grey: Pixels | None = None  # if given, outlines lie where it crosses `level`
    level: float = 0.0


def segment(pixels: Pixels, options: ExtractionOptions) -> Segmentation:
    """Tell objects from ground, guessing whatever `options` leave open."""
    if pixels.ndim == 3:
        return _segment_colours(pixels, options)
    if options.kind == "grey" or options.level is not None:
        return _threshold(pixels, options.level, options.dark)
    values: ImageValues = pixels
    low, high = pixels.min(), pixels.max()
    if np.isnan(low):
        values = MappedImage(pixels, lambda part: np.where(np.isnan(part), 0, part))
        low, high = min(np.fmin.reduce(pixels, None), 0), max(np.fmax.reduce(pixels, None), 0)
    if options.kind == "labels" or options.labels:
        return _segment_labels(values, options)
    if not np.isfinite([low, high]).all() or not (values is pixels or looks_like_labels(values)):
        return _threshold(pixels, None, options.dark)
    if all_pixels(values, lambda band: (band == low) | (band == high)):
        return _segment_mask(values, low, high, options.dark)
    if not looks_like_labels(values):
        return _threshold(pixels, None, options.dark)
    ground = background_value(values)
    if options.kind == "mask":
        return Segmentation(MappedImage(values, lambda part: part != ground))
    # On another ground 0 is an object, so the values are shades rather than labels.
    return Segmentation(values, ground, ground == 0 or all_pixels(values, lambda band: band != 0))


def _segment_labels(values: ImageValues, options: ExtractionOptions) -> Segmentation:
    if not is_integer_valued(values):
        raise ContourError("labels must be whole numbers")
    if options.kind == "mask":
        return Segmentation(MappedImage(values, lambda part: np.isin(part, options.label_numbers)))
    return Segmentation(values, are_labels=True)


def _segment_mask(values: ImageValues, low: float, high: float, dark: bool | None) -> Segmentation:
    if low == high:
        return Segmentation(MappedImage(values, lambda part: (part != 0) & (dark is False)))
    light = MappedImage(values, lambda part: part == high)
    if mask_has_light_background(light, low == 0) if dark is None else dark:
        return Segmentation(light, ground=1)
    if low == 0 and values[:1].dtype.kind in "ui":
        return Segmentation(values, are_labels=True)
    return Segmentation(light)


def _threshold(grey: Pixels, level: float | None, dark: bool | None) -> Segmentation:
    known = np.isfinite(grey)
    if level is None:
        values = grey[known].astype(np.float64)
        if not len(values) or values.min() == values.max():
            return Segmentation(np.zeros(grey.shape, dtype=bool))
        # Between well separated classes Otsu's criterion is flat, and the library returns the
        # low end of the gap. Halfway between the classes is the same split, and the true edge.
        above = values > threshold_otsu(values)
        level = float(values[above].mean() + values[~above].mean()) / 2
    light = grey > level
    regions = ~light if (has_light_background(light) if dark is None else dark) else light
    return Segmentation(regions & known, grey=grey, level=level)


def _segment_colours(pixels: Pixels, options: ExtractionOptions) -> Segmentation:
    colours = pixels[..., :3]
    if options.level is not None:
        return _threshold(colours @ LUMINANCE, options.level, options.dark)
    is_grey = all_pixels(colours, lambda band: band == band[..., :1])
    if is_grey and (options.labels or not _has_transparent_background(pixels)):
        return segment(colours[..., 0], options)
    if options.labels:
        raise ContourError("it is in colour, so it has no numbered labels to choose from")
    codes = _colour_codes(pixels)
    if _has_transparent_background(pixels):
        half = pixels[..., 3].max() / 2
        opaque = MappedImage(pixels, lambda part: (codes.code(part) + 1) * (part[..., 3] > half))
        if _should_read_as_labels(opaque, options):
            return Segmentation(opaque)
        return _threshold(pixels[..., 3], None, dark=False)
    if _should_read_as_labels(codes, options):
        used = values_and_areas(codes)[0]
        if len(used) > 2:
            black_ground = used[0] == 0 and background_value(codes) == 0
            return Segmentation(
                codes, 0 if black_ground else most_common_value(border_pixels(codes))[0]
            )
        if options.dark is None:
            # Black is the likelier ground, and without it the border's commoner colour.
            likely = 0 if used[0] == 0 else most_common_value(border_pixels(codes))[0]
            other = MappedImage(codes, lambda part: part != likely)
            return Segmentation(other, ground=int(mask_has_light_background(other, used[0] == 0)))
    return segment(_first_principal_component(colours), replace(options, kind="grey"))


def _has_transparent_background(pixels: Pixels) -> bool:
    if pixels.shape[2] < 4:
        return False
    alpha = pixels[..., 3]
    return bool(np.count_nonzero(alpha < alpha.max() / 2) > MIN_TRANSPARENT_SHARE * alpha.size)


def _should_read_as_labels(codes: ImageValues, options: ExtractionOptions) -> bool:
    return options.kind == "labels" or (options.kind == "auto" and looks_like_labels(codes))


def _colour_codes(pixels: Pixels) -> MappedImage:
    """One integer for each colour, at 8 bits a channel; black is 0."""

    def finite(part: Pixels) -> Pixels:
        return np.asarray(np.nan_to_num(part[..., :3].astype("f4"), posinf=0, neginf=0).clip(0))

    in_bytes = pixels.dtype == np.uint8
    top = 255 if in_bytes else max(finite(pixels[rows]).max() for rows in row_bands(pixels.shape))

    def code(part: Pixels) -> Pixels:
        colours = part if in_bytes else np.rint(finite(part) * (255 / (top or 1)))
        red, green, blue = (colours[..., channel].astype(np.int32) for channel in range(3))
        return np.asarray(red << 16 | green << 8 | blue)

    return MappedImage(pixels, code)


def _first_principal_component(colours: Pixels) -> Pixels:
    """The mix of channels that varies most: red on green may not differ in brightness at all."""
    values = colours.astype(np.float32)
    sample = np.nan_to_num(values.reshape(-1, 3), posinf=0, neginf=0)
    axis = np.linalg.eigh(np.cov(sample.T))[1][:, -1]
    grey: Pixels = values @ (axis if axis @ LUMINANCE > 0 else -axis).astype(np.float32)
    return grey


def as_grey(pixels: Pixels) -> Floats:
    """One finite value a pixel, for the tools that look for edges."""
    if pixels.ndim == 3:
        pixels = (
            pixels[..., 3]
            if _has_transparent_background(pixels)
            else _first_principal_component(pixels[..., :3])
        )
    grey = pixels.astype(np.float64)
    known = np.isfinite(grey)
    return (
        grey if known.all() else np.where(known, grey, np.median(grey[known]) if known.any() else 0)
    )
