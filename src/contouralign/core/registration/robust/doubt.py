"""Whether an alignment may be wrong.

A close runner-up is only one sign. Where even the best alignment is poor, or covers little of both
contours, the right one may have been none of those tried.
"""

import operator

import numpy as np

from ...arrays import Floats, Mask
from ...data.results import AMBIGUOUS_FROM
from . import settings


def doubtful(ambiguities: Floats | float, distances: Floats | float, warps: Floats) -> Mask:
    """For one alignment or (C,), with these ambiguities, RMS distances and (..., 2, K) warps."""
    first, second = warps.T[-1] - warps.T[0]
    middle, half = (first + second) / 2, abs(first - second) / 2
    signs = ambiguities, np.log(distances + 1e-9), 1 - middle + half, 1 - middle - half
    log_odds = sum(map(operator.mul, settings.DOUBT_WEIGHTS, signs))
    return np.asarray((log_odds > settings.DOUBT_FROM) | (ambiguities >= AMBIGUOUS_FROM))
