"""The sizes for which a file is refused by its header, before it can fill the memory."""

import math
from collections.abc import Sequence
from pathlib import Path

from ..core.errors import ContourError

MAX_PIXELS = 500_000_000  # in one slice
MAX_SLICES = 1_000_000  # in one stack
MAX_BYTES = 4_000_000_000  # of what has to be decoded in one piece
MAX_INFLATED_BYTES = 500_000_000  # of a file whose size is known only after decompression
_MAX_DEFLATE_RATIO = 1032  # no data shrink by more


def check_stack_size(sizes: Sequence[int], slice_shape: Sequence[int], subject: str) -> None:
    """Refuse a stack that is too large, or whose slices are not images."""
    if len(slice_shape) < 2 or min(slice_shape[:2]) < 3 or min(sizes, default=1) < 1:
        raise ContourError(
            f"{subject} must be a 2-D image of at least 3 x 3 pixels, or a stack of them,"
            f" not an array of shape {(*sizes, *slice_shape)}"
        )
    height, width = slice_shape[:2]
    if height * width > MAX_PIXELS:
        raise ContourError(
            f"{subject} has {height:,} x {width:,} pixels; the limit is {MAX_PIXELS:,} in a slice"
        )
    if (count := math.prod(sizes)) > MAX_SLICES:
        raise ContourError(f"{subject} has {count:,} slices; the limit is {MAX_SLICES:,}")


def check_decoded_size(count: int, subject: str) -> None:
    """Refuse a piece of a file that could only be decoded whole, and is too large for that."""
    if count > MAX_BYTES:
        raise ContourError(
            f"{subject} needs {count:,} bytes decoded at once; the limit is {MAX_BYTES:,}"
        )


def check_file_size(path: Path, count: int, gzipped: bool) -> None:
    """Refuse a file that is too small for the bytes that its header declares."""
    if count > path.stat().st_size * (_MAX_DEFLATE_RATIO if gzipped else 1):
        raise ContourError(f"{path} is cut short: it cannot hold the {count:,} bytes it declares")
