"""Whether groups vary equally about their own means, as a permutation test assumes."""

from typing import NamedTuple

import numpy as np
from scipy.stats import f_oneway

from ...core.arrays import Floats, Indices
from ..formulas import list_variables
from ..variables import Variable
from .design import Design, block_means
from .sample import Sample

MIN_FLIPPED_UNITS = 6  # in a group; with fewer, sign flips cannot give a p-value below 0.05
# Groups differ in spread from this ratio of their variances, if it is significant at this level.
# A false alarm costs little, since it only chooses a test that assumes less.
MIN_SPREAD_RATIO = 1.5
SPREAD_ALPHA = 0.05
# Stronger evidence is needed among groups of about one size, where a permutation test is robust,
# and from a tiny group, whose distances depend on each other and so make p too small.
MAX_BALANCED_RATIO, MAX_TINY_GROUP, STRICT_SPREAD_ALPHA = 1.5, 4, 0.005


class UnequalSpread(NamedTuple):
    """The classes of a variable that vary most and least, and the ratio of their variances."""

    variable: Variable
    sizes: Indices  # of its classes, in units
    widest: int
    narrowest: int
    ratio: float

    @property
    def allows_sign_flips(self) -> bool:
        return bool(np.count_nonzero(self.sizes >= MIN_FLIPPED_UNITS) > 1)

    @property
    def misleads_permutations(self) -> bool:
        """Whether p is too small unless signs are flipped, which is not possible here."""
        is_small = self.sizes[self.widest] < self.sizes[self.narrowest]
        return bool(is_small and not self.allows_sign_flips)


def measure_leverages(design: Design) -> Floats:
    """(U,) the share of each unit's variance that its fit absorbs; NaN if that is all of it."""
    basis = np.hstack(design.bases)
    leverages = 1 / np.bincount(design.blocks)[design.blocks] + np.sum(basis**2, axis=1)
    return np.where(leverages < 1 - 1e-9, leverages, np.nan)


def find_unequal_spread(sample: Sample) -> UnequalSpread | None:
    """Compare distances from the fitted means by each variable, as Anderson's (2006) PERMDISP."""
    if sample.has_gaps or sample.is_exact:
        return None
    squares = np.sum(sample.residuals**2, axis=1) / (1 - measure_leverages(sample.design))
    variables = {one.name: one for one in (*list_variables(sample.terms), sample.by)}
    found = [_compare_classes(sample, variable, squares) for variable in variables.values()]
    return max(filter(None, found), key=lambda one: one.allows_sign_flips, default=None)


def _compare_classes(sample: Sample, variable: Variable, squares: Floats) -> UnequalSpread | None:
    classes = sample.find_classes(variable)
    classes = sample.design.to_units(np.eye(classes.max() + 1)[classes]).argmax(axis=1)
    all_sizes, known = np.bincount(classes), np.isfinite(squares)
    classes, squares = classes[known], squares[known]
    compared = np.flatnonzero(np.bincount(classes) > 2)
    if len(compared) < 2:
        return None
    variances = block_means(squares[:, None], classes)[compared, 0]
    if variances.max() <= MIN_SPREAD_RATIO * variances.min():
        return None
    p_value = f_oneway(*(np.sqrt(squares[classes == one]) for one in compared)).pvalue
    sizes = np.bincount(classes)[compared]
    is_balanced = variable.kind == "groups" and sizes.max() <= MAX_BALANCED_RATIO * sizes.min()
    is_strict = is_balanced or sizes[variances.argmax()] <= MAX_TINY_GROUP
    if not p_value <= (STRICT_SPREAD_ALPHA if is_strict else SPREAD_ALPHA):
        return None
    ratio = variances.max() / max(variances.min(), 1e-9 * variances.max())
    return UnequalSpread(
        variable,
        all_sizes,
        compared[variances.argmax()],
        compared[variances.argmin()],
        float(ratio),
    )
