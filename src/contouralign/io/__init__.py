"""Contours to and from the files of other tools: one module per format, listed in `formats`."""

from .formats import is_contour_file
from .reading import read_contours
from .writing import write_contours

__all__ = ["is_contour_file", "read_contours", "write_contours"]
