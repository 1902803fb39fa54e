"""Which contours do not belong in their group."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Mask
from .. import settings


def robust_spread(values: Floats) -> tuple[Floats, Floats]:
    """Along the first axis: the median, and the median deviation as a standard deviation."""
    middle = median(values)
    return middle, 1.4826 * median(np.abs(values - middle))


def median(values: Floats) -> Floats:
    """Along the first axis, without NaN. NumPy's own is slow, and warns where all are NaN."""
    ordered, counts = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, k // 2, axis=0)[0] for k in (counts - 1, counts))
    return np.asarray((low + high) / 2)


class MisfitBaseline(NamedTuple):
    """How well the contours of a group fit their mean."""

    misfit: float
    deviation: float
    contours: int

    @classmethod
    def from_misfits(cls, misfits: Floats) -> "MisfitBaseline":
        middle, deviation = robust_spread(misfits)
        return cls(float(middle), float(deviation), len(misfits))

    def belonging(self, misfits: Floats, distances: Floats) -> Mask:
        """True for each contour that is not both rare and far from the mean."""
        margin = np.clip(
            settings.DEVIATIONS * self.deviation, settings.LEAST_MARGIN, settings.MOST_MARGIN
        )
        glaring = misfits > self.misfit + settings.GLARING
        close = np.where(glaring, settings.CLOSE_IF_GLARING, settings.CLOSE)
        if self.contours <= 4:
            close[:] = settings.CLOSE_TO_A_FEW
        return np.asarray(
            (misfits <= self.misfit + margin) | (distances < close) | (self.contours <= 2)
        )
