"""Images of any type and size as pyramids of floats, with interpolation and filters for them.

Beyond an image's border, its outermost pixels repeat.
"""

import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from ...core.arrays import Complexes, Floats, Indices, Mask
from ...core.errors import ContourError
from ...core.runtime.jit import finite_kernel, inner_kernel
from ...images.axes import as_pixels
from . import settings

Float32s = NDArray[np.float32]
ORIENTATION_BINS = 8  # of a gradient histogram: the four axes and the four diagonals


def validate_image(image: ArrayLike, description: str) -> NDArray[Any]:
    """The (H, W, C) pixels without alpha. An error starts with `description`."""
    pixels = as_pixels(image, description)
    shape = pixels.shape
    if pixels.ndim == 2:
        pixels = pixels[..., None]
    if pixels.ndim != 3 or not 1 <= pixels.shape[2] <= 4:
        raise ContourError(
            f"{description} must have shape (rows, columns), or (rows, columns, channels) with up "
            f"to 4 channels, not {shape}"
        )
    if min(shape[:2]) < settings.MIN_IMAGE_SIDE:
        raise ContourError(
            f"{description} has shape {shape}, but each side needs at least "
            f"{settings.MIN_IMAGE_SIDE} pixels"
        )
    return pixels[..., :3]


def has_colour(pixels: NDArray[Any]) -> bool:
    """Whether the channels of an (H, W, C) image differ."""
    return pixels.shape[2] > 1 and bool((pixels[..., 1:] != pixels[..., :1]).any())


class ForegroundMap(NamedTuple):
    """The probability that each pixel of an image belongs to an object of one scale."""

    probabilities: Float32s
    step: float  # pixels of the image between those of the map
    scale: float


class ImagePyramid:
    """An image whose first channel is brightness, from about 0 to 1. In colour, two more follow.

    `finest_step` is the shortest step, in pixels, at which it will be sampled. Finer levels are
    dropped.
    """

    def __init__(self, pixels: NDArray[Any], colour: bool, finest_step: float = 1.0) -> None:
        self.shape: tuple[int, int] = pixels.shape[:2]
        self._first_level = 0
        image = _to_finite_floats(pixels)
        while (
            2 ** (self._first_level + 1) <= finest_step
            and min(image.shape[:2]) >= 2 * settings.MIN_IMAGE_SIDE
        ):
            image = halve(image)
            self._first_level += 1
        self._levels = [_to_opponent_colours(image, colour)]
        while min(self._levels[-1].shape[:2]) >= 4:
            self._levels.append(halve(blur(self._levels[-1], 0.6)))
        self._foreground_maps: tuple[ForegroundMap, ...] = ()

    def sample(self, points: Complexes, step: float) -> Float32s:
        """The (..., C) values at points about `step` pixels apart, without aliasing."""
        index = math.floor(math.log2(step) + 0.25) - self._first_level
        index = min(max(index, 0), len(self._levels) - 1)
        factor = 2 ** (index + self._first_level)
        return sample_bilinear(self._levels[index], shrink_points(points, factor))

    def with_foreground(self, maps: Sequence[ForegroundMap]) -> "ImagePyramid":
        """A copy that has these maps."""
        pyramid = copy.copy(self)
        pyramid._foreground_maps = tuple(maps)
        return pyramid

    def sample_foreground(self, points: Complexes, scale: float) -> Float32s:
        """The (..., 1) probabilities that points belong to an object of about this scale."""
        nearest = min(self._foreground_maps, key=lambda one: abs(math.log(one.scale / scale)))
        return sample_bilinear(nearest.probabilities, shrink_points(points, nearest.step))


def _to_finite_floats(pixels: NDArray[Any]) -> Float32s:
    """NaN and infinity take the lowest value. Wide types are scaled to keep their precision."""
    if pixels.dtype.kind != "f" and pixels.dtype.itemsize <= 2:
        return pixels.astype(np.float32)
    is_finite = np.isfinite(pixels)
    if not is_finite.any():
        return np.zeros(pixels.shape, np.float32)
    values = pixels[is_finite]
    lowest = float(values.min())
    span = float(values.max()) - lowest
    shifted = np.where(is_finite, pixels, lowest).astype(float) - lowest
    return np.asarray(shifted / (span or 1), np.float32)


def _to_opponent_colours(image: Float32s, colour: bool) -> Float32s:
    """Grey, and in colour the first and last channel less grey, over the robust range of grey."""
    grey = image.mean(axis=2, keepdims=True)
    row_step, column_step = (side // settings.GREY_RANGE_SAMPLES + 1 for side in grey.shape[:2])
    dark, bright = np.percentile(grey[::row_step, ::column_step], [0.5, 99.5])
    channels = [grey - dark]
    if colour:
        channels += [image[..., :1] - grey, image[..., -1:] - grey]
    # The percentiles are equal if the object is tiny, and the extremes too if the image is flat.
    span = (bright - dark) or np.ptp(grey) or 1
    return np.asarray(np.dstack(channels) / span, np.float32)


# Positions of pixels


def pixel_grid(height: int, width: int) -> Complexes:
    """The (height, width) positions of an image's pixels."""
    return np.arange(height)[:, None] + 1j * np.arange(width)


def shrink_points(points: Complexes, factor: float) -> Complexes:
    """Where points lie once blocks of `factor` by `factor` pixels have become one pixel."""
    return (points + (0.5 + 0.5j)) / factor - (0.5 + 0.5j)


def distances_to_border(points: Complexes, shape: tuple[int, int]) -> Floats:
    """How far points lie within the outermost pixels of an image. Negative beyond them."""
    vertical = np.minimum(points.real, shape[0] - 1 - points.real)
    horizontal = np.minimum(points.imag, shape[1] - 1 - points.imag)
    return np.asarray(np.minimum(vertical, horizontal))


def is_on_image(points: Complexes, shape: tuple[int, int]) -> Mask:
    """Which points lie on an image of this shape."""
    return distances_to_border(points, shape) >= -0.5


# Filters


def halve(image: Float32s) -> Float32s:
    """The means of blocks of 2 by 2 pixels."""
    rows = image[:-1:2] + image[1::2]
    return (rows[:, :-1:2] + rows[:, 1::2]) * np.float32(0.25)


def blur(image: Float32s, sigma: float) -> Float32s:
    """A Gaussian filter of each channel."""
    blurred: Float32s = ndimage.gaussian_filter(
        image, sigma, mode="nearest", truncate=3, axes=(0, 1)
    )
    return blurred


@finite_kernel
def gradient_histograms(image: Float32s, cell: int) -> Float32s:
    """(H // cell, W // cell, 8) histograms of oriented gradients of an (H, W, C) image.

    Bin k holds the cell's mean gradient in the direction ``exp(2j * pi * k / 8)``. Each pixel gives
    the central differences of its steepest channel to the two nearest bins.
    """
    height, width, depth = image.shape
    histograms = np.zeros((height // cell, width // cell, ORIENTATION_BINS), np.float32)
    for row in range(height // cell * cell):
        above, below = max(row - 1, 0), min(row + 1, height - 1)
        for column in range(width // cell * cell):
            left, right = max(column - 1, 0), min(column + 1, width - 1)
            steepest, down, across = 0.0, 0.0, 0.0
            for channel in range(depth):
                dy = image[below, column, channel] - image[above, column, channel]
                dx = image[row, right, channel] - image[row, left, channel]
                if dy * dy + dx * dx > steepest:
                    steepest, down, across = dy * dy + dx * dx, dy, dx
            # Write the gradient as a sum of the nearest axis and the nearest diagonal, which needs
            # no arctangent.
            diagonal = min(abs(down), abs(across))
            axial = max(abs(down), abs(across)) - diagonal
            if across > 0:
                horizontal_bin = 2
                diagonal_bin = 1 if down > 0 else 3
            else:
                horizontal_bin = 6
                diagonal_bin = 7 if down > 0 else 5
            vertical_bin = 0 if down > 0 else 4
            axis_bin = vertical_bin if abs(down) > abs(across) else horizontal_bin
            i, j = row // cell, column // cell
            histograms[i, j, axis_bin] += axial / cell**2
            histograms[i, j, diagonal_bin] += math.sqrt(2) * diagonal / cell**2
    return histograms


# Interpolation


def sample_bilinear(image: Float32s, points: Complexes) -> Float32s:
    """The (..., C) values of an (H, W, C) image at (...) points, by bilinear interpolation."""
    values = _sample_bilinear(np.ascontiguousarray(image, np.float32), points.flatten())
    return values.reshape(*points.shape, -1)


@inner_kernel
def _neighbouring_pixels(position: float, size: int) -> tuple[int, int, float]:
    """The pixels on either side of a position along one axis, and the weight of the second."""
    position = min(max(position, 0.0), size - 1.0)
    before = int(position)
    return before, min(before + 1, size - 1), position - before


@finite_kernel
def _sample_bilinear(image: Float32s, points: Complexes) -> Float32s:
    """Interpolates along the row above and the row below each point, and then between the two."""
    height, width, depth = image.shape
    values = np.empty((len(points), depth), np.float32)
    for k in range(len(points)):
        top, bottom, down = _neighbouring_pixels(points[k].real, height)
        left, right, across = _neighbouring_pixels(points[k].imag, width)
        for c in range(depth):
            upper = image[top, left, c] + across * (image[top, right, c] - image[top, left, c])
            lower = image[bottom, left, c] + across * (
                image[bottom, right, c] - image[bottom, left, c]
            )
            values[k, c] = upper + down * (lower - upper)
    return values


@finite_kernel
def sample_profiles(
    image: Float32s, points: Complexes, normals: Complexes, offsets: Complexes, channels: Indices
) -> Float32s:
    """(P, T) values of an (H, W, C) image around (P,) points with (P,) unit normals.

    Column t is the bilinear interpolation of ``channels[t]`` at ``point + offsets[t] * normal``.
    So an offset's real part runs across the curve, and its imaginary part along it.
    """
    height, width, _ = image.shape
    values = np.empty((len(points), len(offsets)), np.float32)
    for k in range(len(points)):
        for t in range(len(offsets)):
            position, c = points[k] + offsets[t] * normals[k], channels[t]
            top, bottom, down = _neighbouring_pixels(position.real, height)
            left, right, across = _neighbouring_pixels(position.imag, width)
            upper = image[top, left, c] + across * (image[top, right, c] - image[top, left, c])
            lower = image[bottom, left, c] + across * (
                image[bottom, right, c] - image[bottom, left, c]
            )
            values[k, t] = upper + down * (lower - upper)
    return values
