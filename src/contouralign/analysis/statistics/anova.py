"""Procrustes ANOVA by permutation: the global test, the pairwise tests and the fitted means."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complexes, Floats, Mask
from ...core.data.contour import Attribute
from ...core.errors import ContourError
from ...core.notices import Notice, Remedy, Severity
from ...core.text import format_count, format_list
from ...model.tangent_space import to_shapes
from ..variables import quote_values
from .design import RANK_TOLERANCE, Sample, centre_blocks
from .linear_model import LinearModel, needs_sign_flips

ALPHA = 0.05  # the significance level of all sentences and pictures
TIE_TOLERANCE = 1e-9  # statistics that differ by less are tied
MAX_PAIRED_GROUPS = 20  # 190 pairs; more are unreadable, and the correction leaves no power


class AnovaRow(NamedTuple):
    """A source of variation. Only the tested term has an F and a p; the others have NaN."""

    term: str
    df: float  # with missing points, the mean over the points
    sum_of_squares: float
    r_squared: float
    f_statistic: float
    p_value: float


class PairTest(NamedTuple):
    """Two groups, the Procrustes distance between their means, and p before and after Holm."""

    first: Attribute
    second: Attribute
    distance: float
    p_value: float
    adjusted_p: float


@dataclass(frozen=True)
class Permuter:
    """The number of permutations of a test, their random numbers, and a callback for progress."""

    count: int
    rng: np.random.Generator
    advance: Callable[[int], object]

    def permute(self, fit: LinearModel) -> Iterator[tuple[Floats, Floats]]:
        """The batches of `LinearModel.permute`."""
        for explained, total in fit.permute(self.count, self.rng):
            yield explained, total
            self.advance(len(explained))


@dataclass(frozen=True)
class PermutationTest:
    """The partial R² of the tested term: first as observed, then for each permutation.

    It rises with F, but stays finite where there is no residual variation.
    """

    statistics: Floats

    @property
    def p_value(self) -> float:
        threshold = self.statistics[0] * (1 - TIE_TOLERANCE) - TIE_TOLERANCE**2
        return float(np.mean(self.statistics >= threshold))

    @property
    def min_p_value(self) -> float:
        """The smallest p that any data could give, since some permutations repeat the design."""
        return float(np.mean(np.isclose(self.statistics, self.statistics[0], TIE_TOLERANCE, 0)))

    @property
    def effect_size(self) -> float:
        """The standard score of log F among the permutations."""
        # The logit of partial R² differs from log F only by a constant.
        clipped = self.statistics.clip(TIE_TOLERANCE, 1 - TIE_TOLERANCE)
        logs = np.log(clipped / (1 - clipped))
        return float((logs[0] - logs.mean()) / logs.std()) if np.ptp(logs) > TIE_TOLERANCE else 0.0


def run_procrustes_anova(
    sample: Sample, flip_signs: bool, permuter: Permuter
) -> tuple[PermutationTest, tuple[AnovaRow, ...]]:
    """One test of all the coordinates together, and its table."""
    fit = fit_shapes(sample, flip_signs)
    if not fit.testable.any():
        raise ContourError(
            "there is nothing to compare: no stretch of the outline both varies and is present in "
            f"enough contours with different values of {sample.by.name!r}"
        )
    test = run_global_test(fit, permuter)
    return test, _build_anova_table(sample, fit, test.p_value)


def fit_shapes(sample: Sample, flip_signs: bool) -> LinearModel:
    """The fit of every coordinate."""
    return LinearModel(sample.design, sample.deviations, _observed_coordinates(sample), flip_signs)


def run_global_test(fit: LinearModel, permuter: Permuter) -> PermutationTest:
    """The test of the sums of squares, added over all the columns."""
    statistics = [
        divide_or_zero(explained.sum(axis=1), total.sum(axis=1))
        for explained, total in permuter.permute(fit)
    ]
    return PermutationTest(np.concatenate(statistics))


def run_pairwise_tests(
    sample: Sample,
    means: Mapping[Attribute, Complexes],
    mean_size: float,
    global_test: PermutationTest,
    permuter: Permuter,
    notices: list[Notice],
) -> tuple[PairTest, ...]:
    """Test each pair of groups by itself, so that the other groups cannot affect its result.

    `mean_size` is the centroid size of the model's mean.
    """
    levels, codes = sample.levels, sample.codes
    if len(levels) > MAX_PAIRED_GROUPS:
        message = f"pairs were not tested, because there are more than {MAX_PAIRED_GROUPS} groups"
        notices.append(Notice("too-many-pairs", message, Severity.INFO))
        return ()
    tests, untested = {}, []
    for first, second in combinations(range(len(levels)), 2):
        pair = levels[first], levels[second]
        kept = (codes == first) | (codes == second)
        test = global_test if kept.all() else _test_pair(sample.subset(kept), permuter)
        if test is None:
            untested.append(f"({quote_values(pair)})")
        else:
            tests[pair] = test
    if untested:
        message = (
            "some pairs were not tested, because the covariates or the missing points leave too "
            f"little to compare: {format_list(untested)}"
        )
        notices.append(Notice("untested-pairs", message, Severity.INFO, untested))
    adjusted = adjust_holm(np.array([test.p_value for test in tests.values()])).tolist()
    _check_pairwise_resolution(list(tests.values()), adjusted, permuter.count, notices)

    pairs = []
    for ((one, other), test), adjusted_p in zip(tests.items(), adjusted, strict=True):
        distance = float(np.linalg.norm(means[one] - means[other]) / mean_size)
        pairs.append(PairTest(one, other, distance, test.p_value, adjusted_p))
    return tuple(pairs)


def count_pairwise_tests(sample: Sample) -> int:
    """How many tests `run_pairwise_tests` makes at most."""
    groups = len(sample.levels) if sample.by.kind == "groups" else 0
    return groups * (groups - 1) // 2 if 2 < groups <= MAX_PAIRED_GROUPS else 0


def adjust_holm(p_values: Floats) -> Floats:
    """Holm's step-down correction, which controls the family-wise error."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)


def fit_mean_deviations(sample: Sample) -> dict[Attribute, Complexes]:
    """The least-squares mean of each group, or at a number's lowest and highest value.

    Each is an (n,) deviation from the model's mean, with the covariates at their averages.
    """
    design, levels = sample.design, sample.levels
    shapes = design.to_units(sample.deviations)
    # By the Frisch-Waugh-Lovell theorem, these are the tested term's slopes in the whole model.
    slopes = np.linalg.pinv(design.remove_covariates(design.tested), rtol=RANK_TOLERANCE) @ shapes
    if sample.by.kind == "number":
        levels = levels[0], levels[-1]
        predictors = np.array(levels, float)[:, None]
    else:
        predictors = np.eye(len(levels))
    fitted = shapes.mean(axis=0) + (predictors - design.tested.mean(axis=0)) @ slopes
    return dict(zip(levels, to_shapes(fitted), strict=True))


def regression_scores(sample: Sample, lowest: Complexes, highest: Complexes) -> Floats:
    """(N,) each contour's projection on the change between two shapes, as an RMS displacement."""
    change = highest - lowest
    length = np.linalg.norm(change) * np.sqrt(len(change))
    return np.asarray((to_shapes(sample.deviations) @ change.conj()).real / (length or np.inf))


def format_p_value(p: float) -> str:
    """A p-value to two significant digits, or more if rounding would make it significant."""
    digits = 2
    while p > ALPHA >= float(f"{p:.{digits}g}"):
        digits += 1
    rounded = float(f"{p:.{digits}g}")
    return f"{rounded:.10f}".rstrip("0").rstrip(".")


def divide_or_zero(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, or 0 where the denominator is not positive."""
    zeros = np.zeros_like(numerator)
    return np.asarray(np.divide(numerator, denominator, out=zeros, where=denominator > 0))


def _observed_coordinates(sample: Sample) -> Mask | None:
    """(N, 2n) the coordinates that the tests use, or None if they use all."""
    return np.repeat(sample.observed, 2, axis=1) if sample.has_gaps else None


def _build_anova_table(sample: Sample, fit: LinearModel, p_value: float) -> tuple[AnovaRow, ...]:
    """Sequential sums of squares: the covariates, the tested term, and the residuals."""
    names = [*(covariate.name for covariate in sample.covariates), sample.by.name, "Residuals"]
    # An individual's mean stands for as many contours as individuals have on average.
    sums = fit.sums.sum(axis=1) * len(sample.rows) / len(sample.design.blocks)
    dfs = fit.df[:, fit.testable].mean(axis=1)
    with np.errstate(divide="ignore"):
        f_statistic = float(sums[-2] / dfs[-2] / (sums[-1] / dfs[-1]))
    terms = list(zip(names, dfs.tolist(), sums.tolist(), strict=True))
    if sample.design.stratum != "contours":
        terms.append(_measure_other_stratum(sample, fit.testable))

    total = sum(squares for _, _, squares in terms)
    rows = [
        AnovaRow(name, df, squares, squares / total, np.nan, np.nan) for name, df, squares in terms
    ]
    tested = len(sample.covariates)
    rows[tested] = rows[tested]._replace(f_statistic=f_statistic, p_value=p_value)
    return tuple(rows)


def _measure_other_stratum(sample: Sample, testable: Mask) -> tuple[str, int, float]:
    """The name, degrees of freedom and sum of squares of the stratum that was not tested."""
    values = sample.deviations[:, testable]
    observed = _observed_coordinates(sample)
    if observed is not None:
        observed = observed[:, testable]
    n_contours, n_individuals = len(sample.rows), int(sample.individuals.max()) + 1
    within = float(np.sum(centre_blocks(values, sample.individuals, observed) ** 2))
    if sample.design.stratum == "between":
        return "Within individuals", n_contours - n_individuals, within
    total = float(np.sum(centre_blocks(values, np.zeros(n_contours, np.intp), observed) ** 2))
    return "Between individuals", n_individuals - 1, total - within


def _test_pair(pair: Sample, permuter: Permuter) -> PermutationTest | None:
    if not pair.design.df:
        return None
    fit = fit_shapes(pair, needs_sign_flips(pair))
    return run_global_test(fit, permuter) if fit.testable.any() else None


def _check_pairwise_resolution(
    tests: list[PermutationTest], adjusted: list[float], permutations: int, notices: list[Notice]
) -> None:
    """Add a notice if pairs could not have been significant, whatever the data."""
    if len(tests) < 2:
        return
    if len(tests) > ALPHA * (permutations + 1):
        message = (
            f"with {format_count(permutations, 'permutation')}, none of the {len(tests)} pairs can "
            f"reach a corrected p of {ALPHA}"
        )
        remedy = Remedy("permutations", round(len(tests) / ALPHA), "to make that possible")
        notices.append(Notice("too-few-permutations-for-pairs", message, remedies=[remedy]))
        return
    count = sum(
        adjusted_p > ALPHA and test.p_value <= test.min_p_value
        for test, adjusted_p in zip(tests, adjusted, strict=True)
    )
    if count:
        message = (
            f"for {format_count(count, 'pair')}, p has the smallest value that is possible with so "
            "few specimens, but is not significant after correction"
        )
        notices.append(Notice("too-few-specimens-for-pairs", message, Severity.INFO))
