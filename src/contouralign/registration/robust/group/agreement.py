"""At what scale a group's outlines really agree, place by place.

Warping can lock any teeth onto a mean that has some, and so confirm them. A band of detail is
therefore judged before it has had a part in the matching, and counts only where the contours
agree in it even so.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....core.arrays import Floats, Mask
from .. import settings
from .averaging import Aligned
from .mean import Mean

_STRIDE = 2  # the finest band is two of the mean's points wide


def judged(mean: Mean, aligned: Aligned, included: Mask, band: int) -> Mean:
    """The mean, with the gain of the next finer band, and the salience that follows from it."""
    some = Aligned._make(values[included, ::_STRIDE] for values in aligned)
    width = settings.DETAIL_WIDTHS[band] * settings.MEAN_POINTS / _STRIDE
    shared, period = agreement(some, width, mean.closed), 1.0 if mean.closed else None

    gains = mean.detail.gains.copy()
    count = max(len(some.points), 2)
    chance = settings.CHANCE_AGREEMENT / np.sqrt(count * (count - 1) / 2)
    ramp = np.maximum(settings.AGREEMENT, [chance, 1.5 * chance])
    places = np.linspace(0, 1, gains.shape[1])
    gains[band] = np.interp(
        places, mean.grid[::_STRIDE], np.interp(shared, ramp, [0, 1]), period=period
    )
    richness = np.minimum(gains[band:].mean(axis=0) / settings.FULL_SALIENCE, 1)
    salience = np.maximum(richness**2, settings.LEAST_SALIENCE)
    return mean._replace(detail=mean.detail._replace(gains=gains, salience=salience))


def agreement(aligned: Aligned, width: float, closed: bool) -> Floats:
    """(G,) the correlation between two contours in the detail that is `width` places wide."""
    mode = "wrap" if closed else "nearest"
    tangents = np.gradient(aligned.points, axis=1)
    tangents /= np.abs(tangents) + 1e-30
    fine, coarse = (gaussian_filter1d(tangents, w, mode=mode) for w in (width / 2, width))
    # How far the direction at this scale swings about that at the next.
    swings = aligned.weights * np.angle(fine * coarse.conj())
    squares, square_weights = (swings**2).sum(axis=0), (aligned.weights**2).sum(axis=0)
    pair_weights = aligned.weights.sum(axis=0) ** 2 - square_weights
    between = (swings.sum(axis=0) ** 2 - squares) / np.maximum(pair_weights, 1e-9)
    own = squares / np.maximum(square_weights, 1e-9)
    window = settings.AGREE_WINDOW * settings.MEAN_POINTS / _STRIDE
    near, wide = (
        gaussian_filter1d(between, sigma, mode=mode)
        / (gaussian_filter1d(own, sigma, mode=mode) + 1e-12)
        for sigma in (window, max(window, settings.AGREE_WIDTHS * width))
    )
    return np.asarray(np.minimum(wide, settings.NEAR_AGREEMENT * near))
