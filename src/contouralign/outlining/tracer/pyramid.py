"""MERGED: write one docstring.

Kernels that read images between their pixels. Beyond its border, an image's edge repeats.

Images of any type and size as pyramids of floats, and the filters that are run on them.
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

Singles = NDArray[np.float32]
BINS = 8  # directions of the gradient, round the full circle


@inner_kernel
def _cell(position: float, size: int) -> tuple[int, int, float]:
    """The pixels on either side of a position, and the share of the second."""
    position = min(max(position, 0.0), size - 1.0)
    before = int(position)
    return before, min(before + 1, size - 1), position - before


@finite_kernel
def _sample(image: Singles, points: Complexes) -> Singles:
    height, width, depth = image.shape
    values = np.empty((len(points), depth), np.float32)
    for k in range(len(points)):
        top, bottom, down = _cell(points[k].real, height)
        left, right, across = _cell(points[k].imag, width)
        for c in range(depth):
            upper = image[top, left, c] + across * (image[top, right, c] - image[top, left, c])
            lower = image[bottom, left, c] + across * (
                image[bottom, right, c] - image[bottom, left, c]
            )
            values[k, c] = upper + down * (lower - upper)
    return values


def sample(image: Singles, points: Complexes) -> Singles:
    """The (..., C) values of an (H, W, C) image at (...) points, by bilinear interpolation."""
    values = _sample(np.ascontiguousarray(image, np.float32), points.flatten())
    return values.reshape(*points.shape, -1)


@finite_kernel
def profiles(
    image: Singles, points: Complexes, normals: Complexes, taps: Complexes, channels: Indices
) -> Singles:
    """(P, T) values of an (H, W, C) image around (P,) points with (P,) unit normals.

    Each of the (T,) taps reads its channel at ``point + tap * normal``.
    """
    height, width, _ = image.shape
    values = np.empty((len(points), len(taps)), np.float32)
    for k in range(len(points)):
        for t in range(len(taps)):
            at, c = points[k] + taps[t] * normals[k], channels[t]
            top, bottom, down = _cell(at.real, height)
            left, right, across = _cell(at.imag, width)
            upper = image[top, left, c] + across * (image[top, right, c] - image[top, left, c])
            lower = image[bottom, left, c] + across * (
                image[bottom, right, c] - image[bottom, left, c]
            )
            values[k, t] = upper + down * (lower - upper)
    return values


@finite_kernel
def gradient_histograms(image: Singles, cell: int) -> Singles:
    """(H // cell, W // cell, BINS) mean gradient in each direction, of an (H, W, C) image.

    Each pixel gives the gradient of its steepest channel to the two nearest directions.
    """
    height, width, depth = image.shape
    histograms = np.zeros((height // cell, width // cell, BINS), np.float32)
    for row in range(height // cell * cell):
        above, below = max(row - 1, 0), min(row + 1, height - 1)
        for column in range(width // cell * cell):
            left, right = max(column - 1, 0), min(column + 1, width - 1)
            steepest, down, across = 0.0, 0.0, 0.0
            for c in range(depth):
                dy = image[below, column, c] - image[above, column, c]
                dx = image[row, right, c] - image[row, left, c]
                if dy * dy + dx * dx > steepest:
                    steepest, down, across = dy * dy + dx * dx, dy, dx
            # The gradient is a sum of the nearest axis and the nearest diagonal.
            diagonal = min(abs(down), abs(across))
            axial = max(abs(down), abs(across)) - diagonal
            vertical, horizontal = 0 if down > 0 else 4, 2 if across > 0 else 6
            axis = vertical if abs(down) > abs(across) else horizontal
            corner = (1 if down > 0 else 3) if across > 0 else (7 if down > 0 else 5)
            histograms[row // cell, column // cell, axis] += axial / cell**2
            histograms[row // cell, column // cell, corner] += math.sqrt(2) * diagonal / cell**2
    return histograms


SMALLEST = 8  # pixels along a side
_LEVEL_SAMPLES = 200  # along a side, from which the range of grey is taken


def validate_image(image: ArrayLike, who: str) -> NDArray[Any]:
    """The (H, W, C) pixels without alpha, or an error that starts with `who`."""
    try:
        pixels = np.asarray(image)
    except ValueError:
        raise ContourError(f"{who} is not an array of pixels") from None
    if pixels.dtype.kind not in "buif":
        raise ContourError(f"{who} must be an array of real numbers, not of {pixels.dtype}")
    shape = pixels.shape
    pixels = pixels[..., None] if pixels.ndim == 2 else pixels
    if pixels.ndim != 3 or not 1 <= pixels.shape[2] <= 4:
        raise ContourError(
            f"{who} must have shape (rows, columns), or (rows, columns, channels) with up to 4 "
            f"channels, not {shape}"
        )
    if min(shape[:2]) < SMALLEST:
        raise ContourError(f"{who} has shape {shape}; each side needs {SMALLEST} pixels")
    return pixels[..., :3]


def has_colour(pixels: NDArray[Any]) -> bool:
    """Whether the channels of an (H, W, C) image differ."""
    return pixels.shape[2] > 1 and bool((pixels[..., 1:] != pixels[..., :1]).any())


class ForegroundMap(NamedTuple):
    """The chances that the pixels of an image belong to an object of one scale."""

    chances: Singles
    step: float  # between them, in pixels
    scale: float


class ImagePyramid:
    """An image whose first channel is brightness, from about 0 to 1. In colour, two more follow.

    `finest` is the shortest step, in pixels, at which it will be read. Finer levels are dropped.
    """

    def __init__(self, pixels: NDArray[Any], colour: bool, finest: float = 1.0) -> None:
        self.shape: tuple[int, int] = pixels.shape[:2]
        self._first = 0
        level = _finite(pixels)
        while 2 ** (self._first + 1) <= finest and min(level.shape[:2]) >= 2 * SMALLEST:
            level, self._first = halved(level), self._first + 1
        self._levels = [_opponents(level, colour)]
        self._maps: tuple[ForegroundMap, ...] = ()
        while min(self._levels[-1].shape[:2]) >= 4:
            self._levels.append(halved(blurred(self._levels[-1], 0.6)))

    def at(self, points: Complexes, step: float) -> Singles:
        """The (..., C) values at points about `step` pixels apart, without aliasing."""
        index = math.floor(math.log2(step) + 0.25) - self._first
        index = min(max(index, 0), len(self._levels) - 1)
        return sample(self._levels[index], shrunk(points, 2 ** (index + self._first)))

    def with_maps(self, maps: Sequence[ForegroundMap]) -> "ImagePyramid":
        """A copy that knows its foreground."""
        marked = copy.copy(self)
        marked._maps = tuple(maps)
        return marked

    def foreground(self, points: Complexes, scale: float) -> Singles:
        """The (..., 1) chances that points belong to an object of about this scale."""
        chosen = min(self._maps, key=lambda one: abs(math.log(one.scale / scale)))
        return sample(chosen.chances, shrunk(points, chosen.step))


def _finite(pixels: NDArray[Any]) -> Singles:
    """As 32-bit floats. What is not a number takes the least value."""
    if pixels.dtype.kind != "f" and pixels.dtype.itemsize <= 2:
        return pixels.astype(np.float32)
    known = np.isfinite(pixels)
    if not known.any():
        return np.zeros(pixels.shape, np.float32)
    values = pixels[known]
    least, span = float(values.min()), float(values.max()) - float(values.min())
    shifted = np.where(known, pixels, least).astype(float) - least
    return np.asarray(shifted / (span or 1), np.float32)


def _opponents(image: Singles, colour: bool) -> Singles:
    grey = image.mean(axis=2, keepdims=True)
    some = grey[:: len(grey) // _LEVEL_SAMPLES + 1, :: grey.shape[1] // _LEVEL_SAMPLES + 1]
    dark, bright = np.percentile(some, [0.5, 99.5])
    channels = [grey - dark]
    if colour:
        channels += [image[..., :1] - grey, image[..., -1:] - grey]
    span = bright - dark or np.ptp(grey) or 1
    return np.asarray(np.dstack(channels) / span, np.float32)


def halved(image: Singles) -> Singles:
    """The means of blocks of 2 by 2 pixels."""
    rows = image[:-1:2] + image[1::2]
    return (rows[:, :-1:2] + rows[:, 1::2]) * np.float32(0.25)


def shrunk(points: Complexes, factor: float) -> Complexes:
    """Where points lie once blocks of `factor` by `factor` pixels have become one."""
    return (points + (0.5 + 0.5j)) / factor - (0.5 + 0.5j)


def blurred(image: Singles, sigma: float) -> Singles:
    """Each channel under a Gaussian."""
    smooth: Singles = ndimage.gaussian_filter(image, sigma, mode="nearest", truncate=3, axes=(0, 1))
    return smooth


def grid(height: int, width: int) -> Complexes:
    """The (height, width) positions of an image's pixels."""
    return np.arange(height)[:, None] + 1j * np.arange(width)


def depths(points: Complexes, shape: tuple[int, int]) -> Floats:
    """How far points lie within the outermost pixels of an image; negative beyond them."""
    rows = np.minimum(points.real, shape[0] - 1 - points.real)
    return np.asarray(np.minimum(rows, np.minimum(points.imag, shape[1] - 1 - points.imag)))


def within(points: Complexes, shape: tuple[int, int]) -> Mask:
    """Which points lie on an image."""
    return depths(points, shape) >= -0.5
