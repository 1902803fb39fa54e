"""Procrustes ANOVA by permutation: the tests of a formula and its terms, and the fitted means."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Mask
from ...core.data.contour import Attribute
from ...core.errors import ContourError
from .design import Design, centre_blocks
from .linear_model import LinearModel, needs_sign_flips
from .sample import Sample

ALPHA = 0.05  # the significance level of all sentences and pictures
TIE_TOLERANCE = 1e-9  # statistics that differ by less are tied


class AnovaRow(NamedTuple):
    """A source of variation. Only a tested term has an F and a p; the others have NaN."""

    term: str
    df: float  # with missing points, the mean over the points
    sum_of_squares: float
    r_squared: float
    f_statistic: float
    p_value: float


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
    def standard_scores(self) -> Floats:
        """Those of log F, among the permutations."""
        # The logit of partial R² differs from log F only by a constant.
        clipped = self.statistics.clip(TIE_TOLERANCE, 1 - TIE_TOLERANCE)
        logs = np.log(clipped / (1 - clipped))
        spread = logs.std() if np.ptp(logs) > TIE_TOLERANCE else np.inf
        return np.asarray((logs - logs.mean()) / spread)


class StratumTest(NamedTuple):
    """The test of all the terms in one stratum."""

    sample: Sample
    flip_signs: bool
    test: PermutationTest
    f_statistic: float
    table: tuple[AnovaRow, ...]


def run_procrustes_anova(sample: Sample, permuter: Permuter) -> StratumTest:
    """One test of all the terms together, and a table with the test of each.

    The sums of squares are sequential, and each term's F has the residuals of the whole model.
    """
    flip_signs = needs_sign_flips(sample)
    fit = fit_sample(sample, flip_signs)
    if not fit.testable.any():
        if sample.observed.shape[1] == 1:
            raise ContourError("the response does not vary, so there is nothing to compare")
        raise ContourError(
            "there is nothing to compare: no stretch of the outline both varies and is present in "
            f"enough contours with different values of {sample.name!r}"
        )
    test = run_global_test(fit, permuter)
    mean_squares = fit.sums[-2:].sum(axis=1) / fit.df[-2:, fit.testable].mean(axis=1)
    with np.errstate(divide="ignore"):
        f_statistic = float(mean_squares[0] / mean_squares[1])
    p_values = [test.p_value]
    if len(sample.terms) > 1:
        design, first = sample.sequential_design, len(sample.covariates)
        designs = [design.move_last(index) for index in range(first, len(design.bases))]
        fits = (fit_sample(sample, flip_signs, one) for one in designs)
        p_values = [run_global_test(one, permuter).p_value for one in fits]
        fit = fit_sample(sample, flip_signs, design)
        if not fit.testable.any():
            raise ContourError(f"too many points are missing to test {sample.terms[-1].name!r}")
    table = _build_anova_table(sample, fit, p_values)
    return StratumTest(sample, flip_signs, test, f_statistic, table)


def run_sample_test(
    sample: Sample, permuter: Permuter, max_rotated: int = 0
) -> PermutationTest | None:
    """The test of all the terms together, or None if there is too little to test them by."""
    if not sample.design.df or sample.design.residual_df < 1:
        return None
    values, flip_signs = sample.values, needs_sign_flips(sample)
    if not sample.has_gaps and len(values) < values.shape[1]:
        values = np.transpose(
            np.linalg.qr(values.T, mode="r")
        )  # the same distances, in fewer columns
    design = replace(sample.design, max_rotated=max_rotated)
    fit = LinearModel(design, values, _observed_coordinates(sample), flip_signs)
    return run_global_test(fit, permuter) if fit.testable.any() else None


def compute_p_value(sample: Sample, permuter: Permuter) -> float:
    """That of the whole formula in all its strata, or NaN if one of them cannot be tested."""
    tests = [run_sample_test(one, permuter) for one in sample.split_by_stratum()]
    return float(combine_strata([test.p_value if test else np.nan for test in tests]))


def combine_strata(p_values: Sequence[float] | Sequence[Floats]) -> Floats:
    """The smallest of the strata's p-values, with Bonferroni's correction."""
    return np.asarray(np.minimum(np.min(p_values, axis=0) * len(p_values), 1))


def fit_sample(sample: Sample, flip_signs: bool, design: Design | None = None) -> LinearModel:
    """The fit of every column of the response, by default to the sample's own design."""
    design = design or sample.design
    return LinearModel(design, sample.values, _observed_coordinates(sample), flip_signs)


def run_global_test(fit: LinearModel, permuter: Permuter) -> PermutationTest:
    """The test of the sums of squares, added over all the columns."""
    statistics = [
        divide_or_zero(explained.sum(axis=1), total.sum(axis=1))
        for explained, total in permuter.permute(fit)
    ]
    return PermutationTest(np.concatenate(statistics))


def fit_means(sample: Sample) -> dict[Attribute, Floats]:
    """The least-squares mean of each group, or at a number's lowest and highest value.

    The sample must have only one term. The covariates are at their averages.
    """
    design, levels = sample.design, sample.levels
    if design.stratum == "within" and sample.by.kind == "groups" and design.df < len(levels) - 1:
        design = sample.with_individuals(None).design  # some groups differ only between individuals
    shapes = design.to_units(sample.values)
    # By the Frisch-Waugh-Lovell theorem, these are the tested term's slopes in the whole model.
    basis = design.tested_basis
    slopes = np.linalg.pinv(basis.T @ design.remove_covariates(design.tested)) @ (basis.T @ shapes)
    if sample.by.kind == "number":
        levels = levels[0], levels[-1]
        predictors = np.array(levels, float)[:, None]
    else:
        predictors = np.eye(len(levels))
    fitted = shapes.mean(axis=0) + (predictors - design.tested.mean(axis=0)) @ slopes
    return dict(zip(levels, fitted, strict=True))


def regression_scores(sample: Sample, lowest: Floats, highest: Floats) -> Floats:
    """(N,) each contour's projection on the change between two shapes, as an RMS displacement."""
    change = highest - lowest
    length = np.linalg.norm(change) * np.sqrt(len(change) / 2)
    return np.asarray(sample.values @ change / (length or np.inf))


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


def _build_anova_table(
    sample: Sample, fit: LinearModel, p_values: Sequence[float]
) -> tuple[AnovaRow, ...]:
    """Sequential sums of squares: the covariates, the tested terms, and the residuals."""
    names = [*(term.name for term in (*sample.covariates, *sample.terms)), "Residuals"]
    # An individual's mean stands for as many contours as individuals have on average.
    sums = fit.sums.sum(axis=1) * len(sample.rows) / len(sample.design.blocks)
    dfs = fit.df[:, fit.testable].mean(axis=1)
    terms = list(zip(names, dfs.tolist(), sums.tolist(), strict=True))
    if sample.design.stratum != "contours":
        terms.append(_measure_other_stratum(sample, fit.testable))

    total = sum(squares for _, _, squares in terms)
    rows = [
        AnovaRow(name, df, squares, squares / total, np.nan, np.nan) for name, df, squares in terms
    ]
    for index, p_value in enumerate(p_values, start=len(sample.covariates)):
        with np.errstate(divide="ignore", invalid="ignore"):
            f_statistic = float(sums[index] / dfs[index] / (sums[-1] / dfs[-1]))
        rows[index] = rows[index]._replace(f_statistic=f_statistic, p_value=p_value)
    return tuple(rows)


def _measure_other_stratum(sample: Sample, testable: Mask) -> tuple[str, int, float]:
    """The name, degrees of freedom and sum of squares of the stratum that was not tested."""
    values = sample.values[:, testable]
    observed = _observed_coordinates(sample)
    if observed is not None:
        observed = observed[:, testable]
    n_contours, n_individuals = len(sample.rows), int(sample.individuals.max()) + 1
    within = float(np.sum(centre_blocks(values, sample.individuals, observed) ** 2))
    if sample.design.stratum == "between":
        return "Within individuals", n_contours - n_individuals, within
    total = float(np.sum(centre_blocks(values, np.zeros(n_contours, np.intp), observed) ** 2))
    return "Between individuals", n_individuals - 1, total - within
