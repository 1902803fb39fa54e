"""Measures over all the parts of a shape, each of which counts by its length."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Complexes, Floats, to_complex
from ..data.contour import Contour
from ..data.specimen import Shape, parts_of
from .polyline import figures, length_shares, ring_and_arc


def length_of(part: Contour) -> float:
    return float(ring_and_arc(to_complex(part.points), part.closed)[1][-1])


def vertex_weights(parts: Iterable[Contour]) -> Floats:
    """The share of all the parts' length that is nearest to each vertex along its part."""
    lengths = [
        length_of(part) * length_shares(to_complex(part.points), part.closed) for part in parts
    ]
    weights = np.concatenate(lengths)
    return np.asarray(weights / weights.sum())


def overlaps_and_residuals(reference: Shape, counterparts: Complexes) -> tuple[Floats, Floats]:
    """The figures of `Registration`, for (..., N) counterparts in the reference's frame."""
    points, shares = to_complex(reference.points), vertex_weights(parts_of(reference).values())
    variance = shares @ np.abs(points - shares @ points) ** 2
    return figures(counterparts - points, shares, variance)
