"""The smallest kernels, which all others use."""

import math

import numpy as np

from ..arrays import Complexes, Floats
from ..runtime.jit import inline_kernel, inner_kernel


@inner_kernel
def abs2(z: complex) -> float:
    """The squared length."""
    return z.real * z.real + z.imag * z.imag


@inner_kernel
def times(z: complex, factor: float) -> complex:
    """The product with a real number, which Numba would first make complex."""
    return complex(z.real * factor, z.imag * factor)


@inner_kernel
def unit_vector(z: complex) -> complex:
    """The direction; 0 for 0."""
    return times(z, 1 / math.sqrt(abs2(z) + 1e-60))


@inner_kernel
def clamp(value: float, low: float, high: float) -> float:
    value = high if value > high else value  # one choice at a time needs no branch
    return low if value < low else value


@inner_kernel
def _bracket(index: float, count: int) -> tuple[np.uint64, np.uint64, float]:
    """The two of `count` indices around a fractional one, and its share of the way between them."""
    index = clamp(index, 0.0, count - 1.0)
    below = int(index if index < count - 2.0 else count - 2.0)
    # Unsigned indices spare Numba's test for negative ones, but are slow to make from a float.
    return np.uint64(below), np.uint64(below + 1), index - below


@inline_kernel
def lerp(values: Floats, index: float) -> float:
    """The value of (N,) `values` at a fractional index, held at the ends."""
    below, above, share = _bracket(index, len(values))
    return float(values[below] + (values[above] - values[below]) * share)


@inline_kernel
def lerp_points(points: Complexes, index: float) -> complex:
    """`lerp` for (N,) points."""
    below, above, share = _bracket(index, len(points))
    low: complex = points[below]
    return low + times(points[above] - low, share)


@inner_kernel
def to_fractional_indices(values: Floats, rising: Floats) -> None:
    """Replace (P,) values with their fractional indices among (N,) `rising` ones, held at the ends.

    Each is sought from the one before, so they should mostly follow each other.
    """
    at, one, last = np.uint64(0), np.uint64(1), np.uint64(len(rising) - 2)
    for k in range(len(values)):
        while at < last and rising[at + one] < values[k]:
            at += one
        while at and rising[at] > values[k]:
            at -= one
        share = (values[k] - rising[at]) / (rising[at + one] - rising[at] + 1e-300)
        values[k] = np.int64(at) + clamp(share, 0.0, 1.0)
