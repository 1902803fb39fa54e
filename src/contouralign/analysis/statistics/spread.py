"""How much shapes vary about their own mean: as a response, and as an assumption of a test."""

from typing import NamedTuple

import numpy as np
from scipy.stats import f_oneway

from ...core.arrays import Floats
from .design import Design, block_means
from .sample import Sample

# Groups differ in spread from this ratio of their variances, if it is significant at this level.
# A false alarm costs little, since it only chooses a test that assumes less.
MIN_SPREAD_RATIO = 1.5
SPREAD_ALPHA = 0.05
# Stronger evidence is needed among groups of about one size, where a permutation test is robust,
# and from a tiny group, whose distances depend on each other and so make p too small.
MAX_BALANCED_RATIO, MAX_TINY_GROUP, STRICT_SPREAD_ALPHA = 1.5, 4, 0.005


class UnequalSpread(NamedTuple):
    """The classes of a sample that vary most and least, and the ratio of their variances."""

    widest: int
    narrowest: int
    ratio: float


def measure_squared_distances(design: Design, residuals: Floats) -> Floats:
    """(U,) the squared length of each unit's residual; NaN if the design fits the unit exactly.

    They are corrected for leverage, since a small group lies nearer its own mean than the true one.
    """
    basis = np.hstack(design.bases)
    leverages = 1 / np.bincount(design.blocks)[design.blocks] + np.sum(basis**2, axis=1)
    squares = np.einsum("uc,uc->u", residuals, residuals)
    return np.asarray(squares / np.where(leverages < 1 - 1e-9, 1 - leverages, np.nan))


def find_unequal_spread(sample: Sample) -> UnequalSpread | None:
    """Compare the classes' distances from their own means, by Anderson's (2006) PERMDISP."""
    if sample.has_gaps or sample.is_exact:
        return None
    squares = measure_squared_distances(sample.design, sample.residuals)
    classes, squares = sample.unit_classes[np.isfinite(squares)], squares[np.isfinite(squares)]
    compared = np.flatnonzero(np.bincount(classes) > 2)
    if len(compared) < 2:
        return None
    variances = block_means(squares[:, None], classes)[compared, 0]
    if variances.max() <= MIN_SPREAD_RATIO * variances.min():
        return None
    p_value = f_oneway(*(np.sqrt(squares[classes == one]) for one in compared)).pvalue
    sizes = np.bincount(classes)[compared]
    is_balanced = sample.by.kind == "groups" and sizes.max() <= MAX_BALANCED_RATIO * sizes.min()
    is_strict = is_balanced or sizes[variances.argmax()] <= MAX_TINY_GROUP
    if not p_value <= (STRICT_SPREAD_ALPHA if is_strict else SPREAD_ALPHA):
        return None
    ratio = variances.max() / max(variances.min(), 1e-9 * variances.max())
    return UnequalSpread(compared[variances.argmax()], compared[variances.argmin()], float(ratio))
