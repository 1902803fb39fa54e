"""The images under the outlines."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.data.provenance import Provenance
from ...core.data.specimen import Shape, map_parts
from .state import SliceIndex

ON_BORDER = 1.0  # pixels from the centres of the outermost ones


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
        Of those axes.
    letters : str
        For each of them, such as "TZ"; empty if unknown.
    page : callable
        Describes the slice at an index.
    matrix : (3, 3) array
        Takes the outlines' coordinates to pixels.
    """

    stack: Any
    sizes: SliceIndex
    letters: str
    page: Callable[[SliceIndex], SliceInfo]
    matrix: Floats

    def __contains__(self, index: SliceIndex) -> bool:
        return len(index) == len(self.sizes) and all(
            0 <= at < size for at, size in zip(index, self.sizes, strict=True)
        )

    def read(self, index: SliceIndex) -> NDArray[Any]:
        height, width = self.page(index).shape
        return np.asarray(self.stack[(*index, slice(height), slice(width))])

    def to_pixels(self, points: Floats) -> Floats:
        return points @ self.matrix[:2, :2].T + self.matrix[:2, 2]

    def from_pixels(self, pixels: Floats) -> Floats:
        return np.asarray((pixels - self.matrix[:2, 2]) @ np.linalg.inv(self.matrix[:2, :2]).T)

    def in_pixels(self, shape: Shape) -> Shape:
        """A shape's bare lines, as the tracer takes them."""
        return map_parts(
            shape, lambda one: Contour(self.to_pixels(one.points), one.closed, one.name)
        )

    def on_border(self, points: Floats, index: SliceIndex) -> NDArray[np.bool_]:
        """Which of some points lie on a slice's border, or beyond it."""
        pixels, last = self.to_pixels(points), np.subtract(self.page(index).shape, 1)
        return np.asarray(np.minimum(pixels, last - pixels).min(axis=1) <= ON_BORDER)

    def outline(self, points: Floats, closed: bool, index: SliceIndex) -> Contour:
        """A new contour, with the name and the provenance of its slice."""
        page = self.page(index)
        is_cut = not closed and bool(self.on_border(points[[0, -1]], index).any())
        provenance = replace(page.provenance, cut_by_border=is_cut)
        return Contour(points, closed, page.title, slice=index, provenance=provenance)
