"""Array types, and the conversion between (row, column) points and ``row + 1j * column``."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])

NAN_POINT = complex(np.nan, np.nan)  # a point with no counterpart


def to_complex(points: ArrayLike) -> Complexes:
    """A new (...) complex array from (..., 2) points."""
    return np.array(points, dtype=np.float64, order="C").view(np.complex128)[..., 0]


def to_points(values: ArrayLike) -> Floats:
    """A new (..., 2) array of points from (...) complex values."""
    return np.array(values, dtype=np.complex128, order="C")[..., None].view(np.float64)


def freeze(array: _Array) -> _Array:
    """Make the array read-only and return it, for a field of a frozen dataclass."""
    array.flags.writeable = False
    return array
