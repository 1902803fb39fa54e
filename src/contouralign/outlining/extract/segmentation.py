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
from .options import ImageKind

LUMINANCE = np.array([0.2125, 0.7154, 0.0721], dtype=np.float32)  # Rec. 709
# Fewer transparent pixels than this share are rounded corners, and not a background.
MIN_TRANSPARENT_SHARE = 0.02


@dataclass(frozen=True)
class SegmentationRule:
    """What is known about a slice's values. `segment` guesses the rest."""

    kind: ImageKind
    level: float | None
    dark: bool | None
    labels: tuple[int, ...] | None  # None unless the user chose some


@dataclass(frozen=True)
class Segmentation:
    """Objects are the 8-connected regions of one value in `regions`, other than `background`."""

    regions: ImageValues
    background: int = 0
    are_labels: bool = False  # whether the values mean something to the user
    grey: Pixels | None = None  # if given, outlines lie where it crosses `level`
    level: float = 0.0


def segment(pixels: Pixels, rule: SegmentationRule) -> Segmentation:
    """Separate the objects of an (H, W) or (H, W, 3 or 4) image from its background."""
    if pixels.ndim == 3:
        return _segment_colours(pixels, rule)
    if rule.kind == "grey" or rule.level is not None:
        return _threshold(pixels, rule.level, rule.dark)

    values: ImageValues = pixels
    low, high = pixels.min(), pixels.max()
    has_nan = np.isnan(low)
    if has_nan:  # in a mask or a label image, NaN stands for the background
        values = MappedImage(pixels, lambda band: np.where(np.isnan(band), 0, band))
        low, high = min(np.fmin.reduce(pixels, None), 0), max(np.fmax.reduce(pixels, None), 0)
    if rule.kind == "labels" or rule.labels is not None:
        return _segment_labels(values, rule)
    if not np.isfinite([low, high]).all() or (has_nan and not looks_like_labels(values)):
        return _threshold(pixels, None, rule.dark)
    if all_pixels(values, lambda band: (band == low) | (band == high)):
        return _segment_mask(values, low, high, rule.dark)
    if not looks_like_labels(values):
        return _threshold(pixels, None, rule.dark)

    background = background_value(values)
    if rule.kind == "mask":
        return Segmentation(MappedImage(values, lambda band: band != background))
    # If 0 is the value of an object, the values are shades and not labels.
    are_labels = background == 0 or all_pixels(values, lambda band: band != 0)
    return Segmentation(values, background, are_labels)


def as_grey(pixels: Pixels) -> Floats:
    """One finite value for each pixel, for the tools that look for edges."""
    if pixels.ndim == 3:
        if _has_transparent_background(pixels):
            pixels = pixels[..., 3]
        else:
            pixels = _first_principal_component(pixels[..., :3])
    grey = pixels.astype(np.float64)
    known = np.isfinite(grey)
    if not known.all():
        grey[~known] = np.median(grey[known]) if known.any() else 0
    return grey


def _segment_labels(values: ImageValues, rule: SegmentationRule) -> Segmentation:
    if not is_integer_valued(values):
        raise ContourError("the values of a label image must be whole numbers")
    if rule.kind == "mask":
        return Segmentation(MappedImage(values, lambda band: np.isin(band, rule.labels or ())))
    return Segmentation(values, are_labels=True)


def _segment_mask(values: ImageValues, low: float, high: float, dark: bool | None) -> Segmentation:
    """Segment an image that has only the values `low` and `high`."""
    if low == high:  # a uniform image is one object only if the user says that objects are light
        return Segmentation(MappedImage(values, lambda band: (band != 0) & (dark is False)))
    light = MappedImage(values, lambda band: band == high)
    if dark is None:
        dark = mask_has_light_background(light, dark_is_zero=low == 0)
    if dark:
        return Segmentation(light, background=1)
    if low == 0 and values[:1].dtype.kind in "ui":
        return Segmentation(values, are_labels=True)
    return Segmentation(light)


def _threshold(grey: Pixels, level: float | None, dark: bool | None) -> Segmentation:
    """Segment a grey image at a level, by default Otsu's. Unknown values are background."""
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
    if dark is None:
        dark = has_light_background(light)
    regions = ~light if dark else light
    return Segmentation(regions & known, grey=grey, level=level)


def _segment_colours(pixels: Pixels, rule: SegmentationRule) -> Segmentation:
    """Segment by transparency, by flat patches of colour, or else as a grey image."""
    colours = pixels[..., :3]
    if rule.level is not None:
        return _threshold(colours @ LUMINANCE, rule.level, rule.dark)
    is_grey = all_pixels(colours, lambda band: band == band[..., :1])
    if is_grey and (rule.labels is not None or not _has_transparent_background(pixels)):
        return segment(colours[..., 0], rule)
    if rule.labels is not None:
        raise ContourError("a colour image has no numbered labels to choose from")

    codes = _colour_codes(pixels)
    if _has_transparent_background(pixels):
        half = pixels[..., 3].max() / 2
        opaque = MappedImage(
            pixels, lambda band: np.where(band[..., 3] > half, codes.function(band) + 1, 0)
        )
        if _should_read_as_labels(opaque, rule):
            return Segmentation(opaque)
        return _threshold(pixels[..., 3], None, dark=False)
    if _should_read_as_labels(codes, rule):
        used = values_and_areas(codes)[0]
        has_black = used[0] == 0
        border_colour = most_common_value(border_pixels(codes))[0]
        if len(used) > 2:
            is_on_black = has_black and background_value(codes) == 0
            return Segmentation(codes, 0 if is_on_black else border_colour)
        if rule.dark is None:
            # Black is the likelier background, and otherwise the commoner colour on the border.
            likely = 0 if has_black else border_colour
            other = MappedImage(codes, lambda band: band != likely)
            return Segmentation(other, int(mask_has_light_background(other, has_black)))
    return segment(_first_principal_component(colours), replace(rule, kind="grey"))


def _has_transparent_background(pixels: Pixels) -> bool:
    if pixels.shape[2] < 4:
        return False
    alpha = pixels[..., 3]
    return bool(np.count_nonzero(alpha < alpha.max() / 2) > MIN_TRANSPARENT_SHARE * alpha.size)


def _should_read_as_labels(codes: ImageValues, rule: SegmentationRule) -> bool:
    return rule.kind == "labels" or (rule.kind == "auto" and looks_like_labels(codes))


def _colour_codes(pixels: Pixels) -> MappedImage:
    """One integer for each colour, at 8 bits a channel; black is 0."""

    def finite_colours(band: Pixels) -> Pixels:
        return np.asarray(np.nan_to_num(band[..., :3].astype("f4"), posinf=0, neginf=0).clip(0))

    is_8_bit = pixels.dtype == np.uint8
    brightest = 255
    if not is_8_bit:
        brightest = max(finite_colours(pixels[rows]).max() for rows in row_bands(pixels.shape))

    def encode(band: Pixels) -> Pixels:
        colours = band if is_8_bit else np.rint(finite_colours(band) * (255 / (brightest or 1)))
        red, green, blue = (colours[..., channel].astype(np.int32) for channel in range(3))
        return np.asarray(red << 16 | green << 8 | blue)

    return MappedImage(pixels, encode)


def _first_principal_component(colours: Pixels) -> Pixels:
    """The mix of channels that varies most: red on green may not differ in brightness at all."""
    values = colours.astype(np.float32)
    sample = np.nan_to_num(values.reshape(-1, 3), posinf=0, neginf=0)
    axis = np.linalg.eigh(np.cov(sample.T))[1][:, -1]
    if not axis @ LUMINANCE > 0:  # keep light things light
        axis = -axis
    grey: Pixels = values @ axis.astype(np.float32)
    return grey
