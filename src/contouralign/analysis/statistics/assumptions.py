"""Checks of a test: whether its design allows one, and whether its p-value can be trusted.

Each check adds to a list of notices. Those of the severity WARNING say that a figure would mislead.
"""

from functools import cache

import numpy as np
from scipy.stats import f_oneway

from ...core.arrays import Floats, Indices
from ...core.errors import ContourError
from ...core.notices import Notice, Remedy, Severity
from ...core.text import format_count, format_percent
from ...io.attributes.derived import TIME
from ..variables import format_value, quote_values
from .anova import ALPHA, PermutationTest, Permuter, fit_shapes, format_p_value, run_global_test
from .design import Sample, block_means, build_design, centre_blocks, count_individuals, unit_noun
from .linear_model import count_informative_individuals, has_series

# The covariates may explain this fraction of the tested term's variation without a warning.
MAX_CONFOUNDED_FRACTION = 0.8
MIN_SIGN_FLIP_INDIVIDUALS = 6  # with fewer, sign flips cannot give a p-value below ALPHA
MAX_COVERAGE_DIFFERENCE = 0.2  # between the fractions of the outline that two groups have
# Groups differ in spread from this ratio of their variances, if it is significant at this level.
MIN_SPREAD_RATIO = 1.5
SPREAD_ALPHA = 0.01
# Residuals are autocorrelated above this coefficient, if it also has this standard score.
MIN_AUTOCORRELATION = 0.3
MIN_AUTOCORRELATION_Z = 3.0


def check_design(sample: Sample, notices: list[Notice]) -> None:
    """Refuse a design that allows no test, and add notices for one that allows only a weak test."""
    _note_guessed_kinds(sample, notices)
    _check_confounding(sample, notices)
    for covariate, basis in zip(sample.covariates, sample.design.bases, strict=False):
        if basis.size:
            continue
        is_constant = len(covariate.factorize(sample.rows)[0]) < 2
        cause = "is the same for every contour" if is_constant else "adds nothing to the design"
        kind = "constant-covariate" if is_constant else "redundant-covariate"
        message = f"the covariate {covariate.name!r} {cause}, so it has no effect"
        notices.append(Notice(kind, message, Severity.INFO, [covariate.name]))
    _note_unused_variation(sample, notices)


def check_resolution(
    sample: Sample, test: PermutationTest, flip_signs: bool, notices: list[Notice]
) -> None:
    """Add a warning if no data could have given a small p-value."""
    permutations = len(test.statistics) - 1
    if 1 / (permutations + 1) >= ALPHA:
        message = (
            f"with only {format_count(permutations, 'permutation')}, p cannot fall below "
            f"{format_p_value(1 / (permutations + 1))}"
        )
        remedy = Remedy("permutations", 999, "to allow smaller p-values")
        notices.append(Notice("too-few-permutations", message, remedies=[remedy]))
    elif test.min_p_value > ALPHA:
        message = (
            "there are too few specimens: they can be permuted in so few ways that p cannot fall "
            f"below about {test.min_p_value:.1g}, however much they differ"
        )
        notices.append(Notice("too-few-specimens", message))
    elif flip_signs and test.p_value > ALPHA:
        fewest = _count_fewest_individuals(sample)
        if fewest < MIN_SIGN_FLIP_INDIVIDUALS:
            message = (
                f"the contours have missing points, and one side of the comparison has only "
                f"{format_count(fewest, 'specimen')}. So p can hardly become small, however much "
                "the shapes differ"
            )
            notices.append(Notice("too-few-specimens-with-gaps", message))


def check_assumptions(
    sample: Sample,
    times: Floats | None,
    test: PermutationTest,
    flip_signs: bool,
    permuter: Permuter,
    notices: list[Notice],
) -> None:
    """Look for missing points, unequal spread and autocorrelation.

    If these cast doubt on a significant result, test again by sign flips, which assume less.
    """
    design = sample.design
    if sample.has_gaps:
        _note_gaps(sample, test.p_value, notices)
    residuals = design.compute_residuals(design.to_units(sample.deviations))
    if np.abs(residuals).max() <= 1e-9 * np.abs(sample.deviations).max():
        return
    needs_second_test = test.p_value <= ALPHA and not flip_signs

    @cache
    def test_by_sign_flips() -> float:
        return run_global_test(fit_shapes(sample, flip_signs=True), permuter).p_value

    spread = None if sample.has_gaps else _find_unequal_spread(sample, residuals)
    if spread is not None:
        if needs_second_test:
            conclusion = "the groups may differ mainly in spread, and not in mean shape"
            spread = _add_second_test(spread, test_by_sign_flips(), conclusion)
        notices.append(spread)

    if design.stratum == "between" or (design.stratum == "within" and flip_signs):
        return
    if has_series(sample) and count_informative_individuals(design) >= MIN_SIGN_FLIP_INDIVIDUALS:
        if needs_second_test:
            message = "the contours of one individual may depend on each other"
            doubt = Notice("dependent-measures", message, Severity.INFO)
            notices.append(_add_second_test(doubt, test_by_sign_flips(), "p may be too small"))
    elif correlation := _measure_autocorrelation(residuals, design.blocks, times):
        notices.append(_describe_autocorrelation(sample, correlation))
    elif times is not None and needs_second_test and sample.by.name == TIME:
        message = "the test treats the frames as independent, so any slow drift counts as a change"
        notices.append(Notice("drift-counts-as-change", message, Severity.INFO))


def _note_guessed_kinds(sample: Sample, notices: list[Notice]) -> None:
    purpose = "if they are amounts"
    for variable in (sample.by, *sample.covariates):
        if not variable.is_guessed:
            continue
        name = variable.name
        if variable is sample.by:
            remedy = Remedy("kind", "number", purpose)
        else:
            remedy = Remedy("kind", f"{name}=number", purpose, f"use kind={{{name!r}: 'number'}}")
        message = f"the values of {name!r} ({quote_values(variable.levels)}) were treated as groups"
        notices.append(Notice("kind-guessed", message, Severity.INFO, [name], [remedy]))


def _check_confounding(sample: Sample, notices: list[Notice]) -> None:
    design, name = sample.design, sample.by.name
    covariates = quote_values(covariate.name for covariate in sample.covariates)
    confounders = covariates or "the individuals"
    if design.residual_df < 1:
        units = format_count(len(design.blocks), unit_noun(design.stratum))
        terms = f"{name!r} together with {covariates}" if covariates else repr(name)
        raise ContourError(f"{units} are too few to test {terms}")
    if not design.df:
        raise ContourError(
            f"{name!r} is confounded with {confounders}, so its own effect cannot be tested"
        )
    tested = sample.by.design_columns(sample.rows)
    # The mean squared canonical correlation between the tested term and the covariates.
    own_basis = build_design(tested, [], sample.individuals, design.stratum).tested_basis
    explained = np.sum((design.covariate_basis.T @ own_basis) ** 2) / own_basis.shape[1]
    if sample.by.kind == "groups" and design.df < tested.shape[1] - 1:
        message = (
            f"some groups of {name!r} are confounded with {confounders}. The test and the means "
            "cover only the differences that are not confounded"
        )
        notices.append(Notice("partly-confounded", message, items=[name]))
    elif explained > MAX_CONFOUNDED_FRACTION:
        message = (
            f"{name!r} is nearly confounded with {covariates}, which explains "
            f"{format_percent(explained)} of its variation, so the test can detect little of its "
            "effect"
        )
        notices.append(Notice("nearly-confounded", message, items=[name]))


def _note_unused_variation(sample: Sample, notices: list[Notice]) -> None:
    """With repeated measures, say what the stratum of the test leaves out."""
    design, name = sample.design, sample.by.name
    if design.stratum == "between":
        tested = sample.by.design_columns(sample.rows)
        deviations = np.abs(centre_blocks(tested, sample.individuals)).max(axis=1)
        varies = deviations > 1e-9 * np.ptp(tested)
        if varies.any():
            count = len(np.unique(sample.individuals[varies]))
            message = (
                f"{name!r} also varies within {format_count(count, 'individual')}, but less than "
                "between individuals. The test uses each individual's average"
            )
            notices.append(Notice("varies-within-individuals", message, Severity.INFO, [name]))
    elif design.stratum == "within":
        count = int(sample.individuals.max()) + 1 - count_informative_individuals(design)
        if count:
            message = (
                f"{name!r} does not vary within {format_count(count, 'individual')}, whose "
                "contours therefore add nothing to the test"
            )
            notices.append(Notice("constant-within-individuals", message, Severity.INFO, [name]))


def _note_gaps(sample: Sample, p_value: float, notices: list[Notice]) -> None:
    message = (
        f"the contours lack {format_percent(1 - sample.observed.mean(), 1)} of their points, and "
        "the tests use only the points that are present"
    )
    notices.append(Notice("missing-points", message, Severity.INFO))
    untested = np.mean(np.count_nonzero(sample.coverage, axis=0) < 2)
    if untested > 0:
        message = (
            f"along {format_percent(max(untested, 0.01))} of the outline, too few contours have "
            "points for a comparison"
        )
        notices.append(Notice("untested-stretch", message, Severity.INFO))
    if p_value <= ALPHA and np.ptp(sample.coverage.mean(axis=1)) > MAX_COVERAGE_DIFFERENCE:
        message = (
            f"the completeness of the contours depends on {sample.by.name!r}. Fragments are "
            "registered less exactly, so a slight difference is less certain than its p suggests"
        )
        notices.append(Notice("unequal-completeness", message, Severity.INFO, [sample.by.name]))


def _count_fewest_individuals(sample: Sample) -> int:
    """The number of independent signs on the smaller side of the comparison."""
    if sample.by.kind == "number" or sample.design.stratum == "within":
        return count_informative_individuals(sample.design)
    return int(count_individuals(sample.codes, sample.individuals).min())


def _add_second_test(doubt: Notice, p_value: float, conclusion: str) -> Notice:
    """The notice with the result of the test by sign flips. It is a warning if that disagrees."""
    opening = f"{doubt.message}. A test that allows for this"
    if p_value <= ALPHA:
        return doubt.copy_with(message=f"{opening} agrees (p = {format_p_value(p_value)})")
    message = f"{opening} gives p = {format_p_value(p_value)}, so {conclusion}"
    return doubt.copy_with(message=message, severity=Severity.WARNING)


def _find_unequal_spread(sample: Sample, residuals: Floats) -> Notice | None:
    """Compare the groups' distances from their own means, by Anderson's (2006) PERMDISP.

    The notice's items are the group that varies most, and the one that varies least.
    """
    if sample.by.kind != "groups":
        return None
    codes = sample.design.tested.argmax(axis=1)
    sizes = np.bincount(codes, minlength=len(sample.levels))
    # Bessel's correction: a small group lies closer to its own mean than to the true one.
    squares = np.sum(residuals**2, axis=1) * (sizes / (sizes - 1).clip(1))[codes]
    compared = np.flatnonzero(sizes > 2)
    if len(compared) < 2:
        return None
    variances = block_means(squares[:, None], codes)[compared, 0]
    if variances.max() < MIN_SPREAD_RATIO * variances.min():
        return None
    p_value = f_oneway(*(np.sqrt(squares[codes == code]) for code in compared)).pvalue
    if np.isnan(p_value) or p_value > SPREAD_ALPHA:
        return None
    widest = sample.levels[compared[variances.argmax()]]
    narrowest = sample.levels[compared[variances.argmin()]]
    ratio = variances.max() / max(variances.min(), 1e-9 * variances.max())
    extent = f"{ratio:.1f} times as much as" if ratio < 100 else "far more than"
    message = (
        f"the groups differ in spread: {quote_values([widest])} varies {extent} "
        f"{quote_values([narrowest])}"
    )
    return Notice("unequal-spread", message, Severity.INFO, map(format_value, (widest, narrowest)))


def _measure_autocorrelation(residuals: Floats, blocks: Indices, times: Floats | None) -> float:
    """The lag-1 autocorrelation within blocks, or 0 if it is slight or not significant.

    It is measured in the order of the input and in that of time, and the greater one counts.
    """
    orders = [np.argsort(blocks, kind="stable")]
    if times is not None:
        orders.append(np.lexsort([times, blocks]))
    squares = np.einsum("uc,uc->u", residuals, residuals)
    # The residuals of a block of k sum to 0, which by itself correlates them by -1 / (k - 1).
    expected = -np.sum(squares / np.bincount(blocks)[blocks])
    greatest = 0.0
    for order in orders:
        same_block = np.diff(blocks[order]) == 0
        products = np.einsum("uc,uc->u", residuals[order[1:]], residuals[order[:-1]])[same_block]
        excess = products.sum() - expected
        standard_error = np.linalg.norm(products - products.mean())
        if excess > MIN_AUTOCORRELATION_Z * standard_error:
            greatest = max(greatest, float(excess / squares.sum()))
    return greatest if greatest > MIN_AUTOCORRELATION else 0.0


def _describe_autocorrelation(sample: Sample, correlation: float) -> Notice:
    message = (
        f"consecutive contours are alike (autocorrelation {correlation:.2f}), as in a time series "
        "or repeated measures. The test treats them as independent, so p may be far too small"
    )
    if sample.by.kind == "groups":
        message += " and the accuracy too high"
    remedies = []
    if sample.design.stratum == "contours":
        remedies.append(Remedy("individual", purpose="if some belong to the same individual"))
    return Notice("autocorrelation", message, remedies=remedies)
