"""The images under the outlines, and the map between their pixels and the outlines' points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Indices, Mask
from ...core.data.contour import Contour
from ...core.data.provenance import Provenance
from ...core.data.specimen import Shape, map_parts
from ...images.stack import SliceIndex

_BORDER_DISTANCE = 1.0  # pixels from the centres of the outermost ones, which count as the border


class SliceInfo(NamedTuple):
    """What is known of a slice without reading it."""

    title: str
    provenance: Provenance
    shape: tuple[int, int]  # without the padding that a stack gives to its smaller images


@dataclass(frozen=True, eq=False)
class SliceImages:
    """A stack whose slices are read when they are needed, from any thread.

    Attributes
    ----------
    stack : array-like
        The axes that number the slices come first.
    sizes : tuple of int
        The lengths of those axes.
    axis_letters : str
        Their names, such as "TZ". Empty if unknown.
    describe : callable
        Gives the `SliceInfo` of the slice at an index.
    matrix : (3, 3) array
        The affine map from the outlines' coordinates to pixels.
    """

    stack: Any
    sizes: tuple[int, ...]
    axis_letters: str
    describe: Callable[[SliceIndex], SliceInfo]
    matrix: Floats

    def __contains__(self, index: SliceIndex) -> bool:
        return len(index) == len(self.sizes) and all(
            0 <= position < size for position, size in zip(index, self.sizes, strict=True)
        )

    def read(self, index: SliceIndex) -> NDArray[Any]:
        height, width = self.describe(index).shape
        return np.asarray(self.stack[(*index, slice(height), slice(width))])

    def last_pixel(self, index: SliceIndex) -> Indices:
        """The row and the column of a slice's bottom right pixel."""
        return np.subtract(self.describe(index).shape, 1)

    def to_pixels(self, points: Floats) -> Floats:
        return points @ self.matrix[:2, :2].T + self.matrix[:2, 2]

    def from_pixels(self, pixels: Floats) -> Floats:
        return np.asarray((pixels - self.matrix[:2, 2]) @ np.linalg.inv(self.matrix[:2, :2]).T)

    def shape_to_pixels(self, shape: Shape) -> Shape:
        """Only the lines and the names of a shape, in pixels, as the tracer takes them."""
        return map_parts(
            shape, lambda part: Contour(self.to_pixels(part.points), part.closed, part.name)
        )

    def is_on_border(self, points: Floats, index: SliceIndex) -> Mask:
        """Which of (P, 2) points lie on a slice's border, or beyond it."""
        pixels = self.to_pixels(points)
        distances = np.minimum(pixels, self.last_pixel(index) - pixels).min(axis=1)
        return np.asarray(distances <= _BORDER_DISTANCE)

    def make_contour(self, points: Floats, closed: bool, index: SliceIndex) -> Contour:
        """A new contour, with the name and the provenance of its slice."""
        info = self.describe(index)
        is_cut = not closed and bool(self.is_on_border(points[[0, -1]], index).any())
        provenance = replace(info.provenance, cut_by_border=is_cut)
        return Contour(points, closed, info.title, slice=index, provenance=provenance)
