"""What the samples are painted with. Points are complex: ``row + 1j * column``."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Complexes, Floats, Mask

Bytes = NDArray[np.uint8]

_SUBPIXELS = 3  # odd, so that one of them lies at the pixel's centre


def rasterize_polygon(polygon: Complexes, size: int) -> tuple[Mask, Floats]:
    """The pixels whose centres a polygon holds, and the fraction of each pixel that it covers."""
    fine = size * _SUBPIXELS
    start = polygon * _SUBPIXELS + (_SUBPIXELS // 2) * (1 + 1j)
    stop = np.roll(start, -1)
    # Even-odd scan-line fill: mark where each edge crosses each row, and accumulate by parity.
    scan = np.arange(fine)[:, None]
    rows, edges = np.nonzero((start.real <= scan) != (stop.real <= scan))
    step = (stop - start)[edges]
    columns = start[edges].imag + (rows - start[edges].real) * step.imag / step.real
    crossings = np.zeros((fine, fine + 1), dtype=bool)
    np.logical_xor.at(crossings, (rows, np.ceil(columns).clip(0, fine).astype(int)), True)
    inside = np.logical_xor.accumulate(crossings, axis=1)[:, :fine]
    parts = [inside[i::_SUBPIXELS, j::_SUBPIXELS] for i, j in np.ndindex(_SUBPIXELS, _SUBPIXELS)]
    return parts[len(parts) // 2], np.mean(parts, axis=0)


def draw_strokes(lines: Iterable[Complexes], width: float, size: int) -> Floats:
    """Soft lines of brightness about 1, from polylines with vertices under a pixel apart."""
    ink = np.zeros((size, size))
    for line in lines:
        np.add.at(ink, tuple(np.rint([line.real, line.imag]).astype(int)), abs(np.gradient(line)))
    soft: Floats = ndimage.gaussian_filter(ink, width) * width * np.sqrt(2 * np.pi)
    return soft


def pixel_grid(size: int) -> Complexes:
    """The position of every pixel."""
    return np.asarray(np.add.outer(np.arange(size), 1j * np.arange(size)))


def smooth_noise(rng: np.random.Generator, grain: float, size: int) -> Floats:
    """Smooth noise of unit variance."""
    noise: Floats = ndimage.gaussian_filter(rng.normal(size=(size, size)), grain, mode="wrap")
    return noise / float(noise.std())


def as_stacks(pairs: Iterable[tuple[Floats, Mask | Bytes]]) -> tuple[Bytes, Bytes]:
    """8-bit stacks from images of brightness 0 to 1 and their masks."""
    images, masks = zip(*pairs, strict=True)
    return np.rint(255 * np.clip(images, 0, 1)).astype(np.uint8), np.array(masks, dtype=np.uint8)
