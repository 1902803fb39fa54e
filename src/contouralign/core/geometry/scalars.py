"""The smallest kernels, which all others use."""

import math

import numpy as np

from ..arrays import Complexes, Floats
from ..runtime.jit import inline_kernel, inner_kernel


@inner_kernel
def abs2(z: complex) -> float:
    """The squared magnitude."""
    return z.real * z.real + z.imag * z.imag


@inner_kernel
def times(z: complex, factor: float) -> complex:
    """The product with a real number. Numba's own would first make that number complex."""
    return complex(z.real * factor, z.imag * factor)


@inner_kernel
def unit_vector(z: complex) -> complex:
    """The number scaled to magnitude 1; 0 for 0."""
    return times(z, 1 / math.sqrt(abs2(z) + 1e-60))


@inner_kernel
def clamp(value: float, low: float, high: float) -> float:
    value = high if value > high else value  # one choice at a time needs no branch
    return low if value < low else value


@inner_kernel
def _bracket(index: float, count: int) -> tuple[np.uint64, np.uint64, float]:
    """The two of `count` indices around a fractional one, and how far it is between them."""
    index = clamp(index, 0.0, count - 1.0)
    below = int(index if index < count - 2.0 else count - 2.0)
    # Unsigned indices spare Numba's test for negative ones, but are slow to make from a float.
    return np.uint64(below), np.uint64(below + 1), index - below


@inline_kernel
def lerp(values: Floats, index: float) -> float:
    """Linear interpolation of (N,) `values` at a fractional index, clamped to the ends."""
    below, above, fraction = _bracket(index, len(values))
    return float(values[below] + (values[above] - values[below]) * fraction)


@inline_kernel
def lerp_points(points: Complexes, index: float) -> complex:
    """`lerp` for (N,) points."""
    below, above, fraction = _bracket(index, len(points))
    low: complex = points[below]
    return low + times(points[above] - low, fraction)


@inner_kernel
def to_fractional_indices(values: Floats, table: Floats) -> None:
    """The inverse of `lerp`: replace (P,) values with their indices in an increasing (N,) table.

    The search for each starts from the one before, so it is fast if they are mostly in order.
    """
    at, one, last = np.uint64(0), np.uint64(1), np.uint64(len(table) - 2)
    for k in range(len(values)):
        while at < last and table[at + one] < values[k]:
            at += one
        while at and table[at] > values[k]:
            at -= one
        fraction = (values[k] - table[at]) / (table[at + one] - table[at] + 1e-300)
        values[k] = np.int64(at) + clamp(fraction, 0.0, 1.0)
