"""Between a contour's own units and the pixels that image formats hold."""

from ..core.arrays import Floats
from ..core.contour import Contour


def in_pixels(contour: Contour) -> Floats:
    """The contour's (row, column) points on its image."""
    return contour.points / contour.pixel_size if contour.pixel_size else contour.points
