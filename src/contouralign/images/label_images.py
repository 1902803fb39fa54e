"""Telling label images from pictures, a band of rows at a time so as to need little memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .stack import Pixels

BAND_PIXELS = 1 << 16
MIN_BAND_ROWS = 16
# A label's perimeter over its area: that of a 3 x 3 square is 1.33, and that of a lone pixel is 4.
MAX_PERIMETER_PER_PIXEL = 1.4


@dataclass(frozen=True)
class MappedImage:
    """An image with a function of each pixel as its value, computed for the part that is read."""

    pixels: "Pixels | MappedImage"
    function: Callable[[Pixels], Pixels]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[:2]

    def __getitem__(self, key: Any) -> Pixels:
        return self.function(self.pixels[key])


ImageValues = Pixels | MappedImage


def row_bands(shape: tuple[int, ...]) -> Iterator[slice]:
    """The rows of an image, a few at a time."""
    rows = max(BAND_PIXELS // shape[1], MIN_BAND_ROWS)
    return (slice(top, min(top + rows, shape[0])) for top in range(0, shape[0], rows))


def all_pixels(image: ImageValues, condition: Callable[[Pixels], Pixels]) -> bool:
    """Whether a condition holds for every pixel."""
    return all(condition(image[rows]).all() for rows in row_bands(image.shape))


def is_integer_valued(image: ImageValues) -> bool:
    if image[:1].dtype.kind != "f":
        return True
    return all_pixels(image, lambda band: np.isfinite(band) & (band == np.rint(band)))


def unequal_neighbours(image: ImageValues) -> Iterator[tuple[Pixels, Pixels]]:
    """The values on the two sides of every border between unequal pixels, in batches."""
    for rows in row_bands(image.shape):
        band = image[rows.start : rows.stop + 1]
        own = band[: rows.stop - rows.start]
        for before, after in ((band[:-1], band[1:]), (own[:, :-1], own[:, 1:])):
            differ = before != after
            yield before[differ], after[differ]


def values_and_areas(image: ImageValues) -> tuple[Pixels, Pixels]:
    """The distinct values in order, and how many pixels have each."""
    values, areas = [], []
    for rows in row_bands(image.shape):
        flat = image[rows].ravel()
        # Run-length encoding spares most of the sorting.
        runs = np.flatnonzero(np.r_[True, flat[1:] != flat[:-1]])
        distinct, which = np.unique(flat[runs], return_inverse=True)
        values.append(distinct)
        areas.append(np.bincount(which, np.diff(runs, append=len(flat))))
    distinct, which = np.unique(np.concatenate(values), return_inverse=True)
    return distinct, np.bincount(which, np.concatenate(areas))


def looks_like_labels(image: ImageValues) -> bool:
    """Whether most values fill solid patches, which noise, blur and JPEG ringing do not."""
    if not is_integer_valued(image):
        return False
    sides = sum(len(before) for before, _ in unequal_neighbours(image))
    if sides > image.shape[0] * image.shape[1]:
        # So fragmented an image counts only if it is a mask. Its first rows usually rule that out.
        first = np.unique(image[:MIN_BAND_ROWS])
        return len(first) <= 2 and len(values_and_areas(image)[0]) <= 2
    values, areas = values_and_areas(image)
    if len(values) <= 2:
        return True
    perimeters, steps = np.zeros(len(values), dtype=np.intp), 0
    for pair in unequal_neighbours(image):
        before, after = (np.searchsorted(values, side) for side in pair)
        np.add.at(perimeters, np.r_[before, after], 1)
        steps += int(np.count_nonzero(np.abs(before - after) == 1))
    # A gentle slope without noise has solid patches too, but each meets only the next value.
    if len(values) > 8 and steps > 0.9 * sides:
        return False
    return bool(np.median(perimeters / areas) < MAX_PERIMETER_PER_PIXEL)


def apply_palette(indices: Pixels, palette: Pixels) -> Pixels:
    """The indices if they are labels, and otherwise their colours in an (N, 3 or 4) palette."""
    used = values_and_areas(indices)[0].astype(np.intp)
    colours = palette.take(used, axis=0, mode="clip")
    if len(used) > 2:
        are_labels = looks_like_labels(indices)
    else:  # a mask's index is its label, unless that would swap light and dark
        brightness = colours[:, :3].sum(axis=1) * colours[:, 3:].prod(axis=1, dtype=float)
        are_labels = used[0] == 0 and brightness[0] == 0 and (len(used) == 1 or brightness[1] > 0)
    return indices if are_labels else palette.take(indices, axis=0, mode="clip")


def palette_to_8_bits(colours: Pixels) -> Pixels:
    """Colours from a 16-bit palette, which some programs fill with 8-bit values."""
    if colours.max() > 255:
        colours = colours >> 8
    return colours.astype(np.uint8)
