"""Checks of a test: whether its design allows one, and whether its p-value can be trusted.

Each check adds to a list of notices. Those of the severity WARNING say that a figure would mislead.
"""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from ...core.arrays import Floats
from ...core.errors import ContourError
from ...core.notices import Notice, Remedy, Severity
from ...core.text import format_count, format_percent, pluralize
from ...io.attributes.derived import TIME
from ..formulas import list_variables
from ..sample_notices import MAX_NAMED
from ..variables import format_value, quote_values
from .anova import ALPHA, Permuter, StratumTest, fit_sample, format_p_value, run_global_test
from .dependence import measure_autocorrelation
from .design import build_design, centre_blocks, count_individuals, unit_noun
from .linear_model import count_informative_individuals, has_series
from .sample import Sample
from .spread import MIN_FLIPPED_UNITS, UnequalSpread, find_unequal_spread

# The covariates may explain this fraction of the tested term's variation without a warning.
MAX_CONFOUNDED_FRACTION = 0.8
MAX_COVERAGE_DIFFERENCE = 0.2  # between the fractions of the outline that two groups have


def check_design(sample: Sample, notices: list[Notice]) -> None:
    """Refuse a stratum that allows no test, and add notices if it allows only a weak one."""
    _check_residual_df(sample)
    for index, term in enumerate(sample.terms):
        if len(term.variables) == 1:
            _check_confounding(sample, index, notices)
        else:
            _check_interaction(sample, index, notices)
    for covariate, basis in zip(sample.covariates, sample.design.bases, strict=False):
        if basis.size:
            continue
        is_constant = len(covariate.variables[0].factorize(sample.rows)[0]) < 2
        cause = "is the same for every contour" if is_constant else "adds nothing to the design"
        kind = "constant-covariate" if is_constant else "redundant-covariate"
        message = f"the covariate {covariate.name!r} {cause}, so it has no effect"
        notices.append(Notice(kind, message, Severity.INFO, [covariate.name]))
    if len(sample.terms) == 1:
        _note_unused_variation(sample, notices)


def check_resolution(result: StratumTest, notices: list[Notice]) -> None:
    """Add a warning if no data could have given a small p-value."""
    sample, test = result.sample, result.test
    permutations = len(test.statistics) - 1
    if 1 / (permutations + 1) >= ALPHA:
        message = (
            f"with only {format_count(permutations, 'permutation')}, p cannot fall below "
            f"{format_p_value(1 / (permutations + 1))}"
        )
        remedy = Remedy("permutations", 999, "to allow smaller p-values")
        notices.append(Notice("too-few-permutations", message, remedies=[remedy]))
    elif test.min_p_value > ALPHA:
        few = f"values of {sample.individual_name!r}" if sample.individual else "specimens"
        ways = "they can be permuted"
        if sample.has_gaps:
            ways = "some contours have missing points, and so the residuals can be resampled"
        message = (
            f"there are too few {few}: {ways} in so few ways that p cannot fall below about "
            f"{test.min_p_value:.1g}, however much the shapes differ"
        )
        notices.append(Notice("too-few-specimens", message))
    elif sample.has_gaps and test.p_value > ALPHA:
        fewest = _count_fewest_individuals(sample)
        if fewest < MIN_FLIPPED_UNITS:
            message = (
                f"the contours have missing points, and one side of the comparison has only "
                f"{format_count(fewest, 'specimen')}. So p can hardly become small, however much "
                "the shapes differ"
            )
            notices.append(Notice("too-few-specimens-with-gaps", message))


def check_assumptions(
    result: StratumTest, times: Floats | None, permuter: Permuter, notices: list[Notice]
) -> None:
    """Look for missing points, unequal spread and series.

    If these cast doubt on a significant result, test again by sign flips, which assume less.
    """
    sample, flip_signs, p_value = result.sample, result.flip_signs, result.test.p_value
    design = sample.design
    if sample.has_gaps:
        _note_gaps(sample, p_value, notices)
    if sample.is_exact:
        return
    needs_second_test = p_value <= ALPHA and not flip_signs

    @cache
    def test_by_sign_flips() -> float:
        return run_global_test(fit_sample(sample, flip_signs=True), permuter).p_value

    if spread := find_unequal_spread(sample):
        doubt = _describe_spread(sample, spread)
        if flip_signs:
            doubt = doubt.copy_with(message=f"{doubt.message}. The tests allow for that")
        elif design.stratum == "within":
            if needs_second_test and count_informative_individuals(design) >= MIN_FLIPPED_UNITS:
                conclusion = "the groups may differ mainly in spread, and not in their means"
                doubt = _add_second_test(doubt, test_by_sign_flips(), conclusion)
        elif spread.misleads_permutations:
            message = (
                f"{doubt.message}. It has too few members for a test that allows for this, so the "
                "p-values may be too small"
            )
            doubt = doubt.copy_with(message=message, severity=Severity.WARNING)
        notices.append(doubt)

    if design.stratum == "between" or (design.stratum == "within" and flip_signs):
        return
    if has_series(sample) and count_informative_individuals(design) >= MIN_FLIPPED_UNITS:
        if needs_second_test:
            message = "the contours of one individual may depend on each other"
            doubt = Notice("dependent-measures", message, Severity.INFO)
            notices.append(_add_second_test(doubt, test_by_sign_flips(), "p may be too small"))
    elif times is not None or design.stratum == "within":
        if correlation := measure_autocorrelation(sample.residuals, design.blocks, times):
            notices.append(_describe_series(sample, correlation))
        elif needs_second_test and sample.by.name == TIME:
            message = (
                "the test treats the frames as independent, so any slow drift counts as a change"
            )
            notices.append(Notice("drift-counts-as-change", message, Severity.INFO))


def check_order_of_terms(result: StratumTest, permuter: Permuter, notices: list[Notice]) -> None:
    """Warn of a term that is significant only because it comes before one that it goes with."""
    sample = result.sample
    for index, term in enumerate(sample.terms):
        own = {variable.name for variable in term.variables}
        later = [
            other
            for other in sample.terms[index + 1 :]
            if not own <= {variable.name for variable in other.variables}
        ]
        if not later or result.table[len(sample.covariates) + index].p_value > ALPHA:
            continue
        covariates = (*sample.covariates, *sample.terms[:index], *later)
        last = replace(sample, terms=(term,), covariates=covariates, stratum=sample.design.stratum)
        # In a balanced design the order makes no difference, and nested terms have only one order.
        overlap = np.sum((last.design.tested_basis.T @ sample.term_bases[index]) ** 2)
        if not last.design.df or overlap > sample.term_bases[index].shape[1] - 1e-6:
            continue
        p_value = run_global_test(fit_sample(last, result.flip_signs), permuter).p_value
        if p_value > ALPHA:
            message = (
                f"each term is tested after those before it. {term.name!r} goes with "
                f"{quote_values(other.name for other in later)}, and with that held fixed it has "
                f"p = {format_p_value(p_value)}"
            )
            notices.append(Notice("order-of-terms", message, items=[term.name]))


def note_guessed_kinds(sample: Sample, notices: list[Notice]) -> None:
    """Say which numbers were taken for the codes of groups."""
    purpose = "if they are amounts"
    for variable in list_variables([*sample.terms, *sample.covariates]):
        if not variable.is_guessed:
            continue
        name = variable.name
        if name == sample.name:
            remedy = Remedy("kind", "number", purpose)
        else:
            remedy = Remedy("kind", f"{name}=number", purpose, f"use kind={{{name!r}: 'number'}}")
        message = f"the values of {name!r} ({quote_values(variable.levels)}) were treated as groups"
        notices.append(Notice("kind-guessed", message, Severity.INFO, [name], [remedy]))


def _check_residual_df(sample: Sample) -> None:
    design = sample.design
    if design.residual_df < 1:
        units = format_count(len(design.blocks), unit_noun(design.stratum))
        terms = quote_values(term.name for term in sample.terms)
        if sample.covariates:
            terms += f" together with {quote_values(term.name for term in sample.covariates)}"
        raise ContourError(f"{units} are too few to test {terms}")


def _check_confounding(sample: Sample, index: int, notices: list[Notice]) -> None:
    """Of a term of one variable, with the covariates and the terms before it."""
    design, term, df = (
        sample.sequential_design,
        sample.terms[index],
        sample.term_bases[index].shape[1],
    )
    earlier, name = (*sample.covariates, *sample.terms[:index]), term.name
    confounders = quote_values(other.name for other in earlier) or "the individuals"
    if not df:
        raise ContourError(
            f"{name!r} is confounded with {confounders}, so its own effect cannot be tested"
        )
    tested = term.design_columns(sample.rows)
    # The mean squared canonical correlation between the term and those before it.
    own_basis = build_design(tested, [], sample.individuals, design.stratum).tested_basis
    shared = sum(np.sum((basis.T @ own_basis) ** 2) for basis in design.bases[: len(earlier)])
    explained = shared / own_basis.shape[1]
    if df < tested.shape[1] - 1:
        message = (
            f"some groups of {name!r} are confounded with {confounders}. The test "
            "covers only the differences that are not confounded"
        )
        notices.append(Notice("partly-confounded", message, items=[name]))
    elif explained > MAX_CONFOUNDED_FRACTION:
        message = (
            f"{name!r} is nearly confounded with {confounders}, which explains "
            f"{format_percent(explained)} of its variation, so the test can detect little of its "
            "effect"
        )
        notices.append(Notice("nearly-confounded", message, items=[name]))


def _check_interaction(sample: Sample, index: int, notices: list[Notice]) -> None:
    """Name the combinations of groups that no contour has, unless the groups are nested."""
    term = sample.terms[index]
    groups = [variable for variable in term.variables if variable.kind == "groups"]
    empty = []
    if term.has_margins and len(groups) > 1:
        present = {tuple(one.values[row] for one in groups) for row in sample.rows}
        cells = product(*(one.factorize(sample.rows)[0] for one in groups))
        empty = [":".join(map(format_value, cell)) for cell in cells if cell not in present]
    cause = f"no contour has {pluralize(len(empty), 'the combination', 'the combinations')} "
    cause += quote_values(empty, MAX_NAMED)
    if not sample.term_bases[index].size:
        cause = cause if empty else "it adds nothing to the terms before it"
        raise ContourError(f"the term {term.name!r} cannot be tested, because {cause}")
    if empty:
        message = f"{cause}, so the test of {term.name!r} covers only the other combinations"
        notices.append(Notice("empty-cells", message, items=empty))


def _note_unused_variation(sample: Sample, notices: list[Notice]) -> None:
    """With repeated measures, say what the stratum of the test leaves out."""
    design, name = sample.design, sample.terms[0].name
    if design.stratum == "between":
        tested = sample.terms[0].design_columns(sample.rows)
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


def _describe_spread(sample: Sample, spread: UnequalSpread) -> Notice:
    """The notice's items are the group that varies most, and the one that varies least."""
    extent = f"{spread.ratio:.1f} times as much as" if spread.ratio < 100 else "far more than"
    if spread.variable.kind == "number":
        side = "higher" if spread.widest > spread.narrowest else "lower"
        message = (
            f"the spread changes with {spread.variable.name!r}: a third of the contours with "
            f"{side} values varies {extent} another"
        )
        return Notice("unequal-spread", message, Severity.INFO)
    levels = spread.variable.factorize(sample.rows)[0]
    widest, narrowest = levels[spread.widest], levels[spread.narrowest]
    message = (
        f"the groups differ in spread: {quote_values([widest])} varies {extent} "
        f"{quote_values([narrowest])}"
    )
    return Notice("unequal-spread", message, Severity.INFO, map(format_value, (widest, narrowest)))


def _describe_series(sample: Sample, correlation: float) -> Notice:
    series = f"of one {sample.individual_name!r}" if sample.individual else "in the series"
    message = (
        f"consecutive contours {series} are alike (autocorrelation {correlation:.2f}). The test "
        "treats them as independent, so p may be far too small"
    )
    if sample.by.kind == "groups":
        message += " and the accuracy too high"
    remedies = []
    if sample.design.stratum == "contours":
        remedies.append(Remedy("individual", purpose="if some belong to the same individual"))
    return Notice("autocorrelation", message, remedies=remedies)
