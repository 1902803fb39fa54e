"""Signs that a test cannot be made, or that its p-value does not mean what it seems to."""

from functools import cache

import numpy as np
from scipy.stats import f_oneway

from ...core.arrays import Floats, Indices
from ...core.errors import ContourError
from ...core.text import format_count, format_percent
from ...io.attributes.derived import TIME
from ..variables import ALPHA, Notes, format_p_value, quote_values
from .anova import PermutationTest, Permuter, fit_shapes, run_global_test
from .design import Sample, block_means, build_design, centre_blocks, count_individuals, unit_noun
from .linear_model import count_informative_individuals, has_series

MAX_CONFOUNDED_FRACTION = (
    0.8  # of the tested term's variation, that the covariates may explain unremarked
)
MIN_SIGN_FLIP_INDIVIDUALS = (
    6  # with fewer individuals, changes of sign cannot give a p-value below ALPHA
)
SPREAD_RATIO, SPREAD_P = 1.5, 0.01  # of variances, and of the test that they are equal
MAX_COVERAGE_DIFFERENCE = 0.2  # between the shares of the outline that two groups have
SERIAL_CORRELATION, SERIAL_Z = 0.3, 3.0


def check_design(sample: Sample, notes: Notes) -> None:
    """Refuse a design that allows no test, and remark on one that allows a weak one."""
    design, name, unit = sample.design, sample.by.name, unit_noun(sample.design.stratum)
    for each in (sample.by, *sample.covariates):
        if each.guessed:
            notes.add(
                f"The values of {each.name!r} ({quote_values(each.levels)}) were taken for groups. "
                "If they are amounts, set its kind to number."
            )
    tested = sample.by.columns(sample.rows)
    alone = build_design(tested, [], sample.individuals, design.stratum).bases[-1]
    held = quote_values(each.name for each in sample.covariates)
    if design.residual_df < 1:
        terms = f"{name!r} beside {held}" if held else repr(name)
        raise ContourError(f"{format_count(len(design.blocks), unit)} are too few to test {terms}")
    if not design.df:
        raise ContourError(
            f"{name!r} is confounded with {held or 'the individuals'}: nothing of it is left to "
            "test once that is held fixed"
        )
    shared = np.sum((design.held.T @ alone) ** 2) / alone.shape[1]
    if sample.by.kind == "groups" and design.df < tested.shape[1] - 1:
        notes.caution(
            f"Some groups of {name!r} are confounded with {held or 'the individuals'}. The test "
            "covers only the differences that are not, and the means do not show the others."
        )
    elif shared > MAX_CONFOUNDED_FRACTION:
        notes.caution(
            f"{name!r} is nearly confounded with {held}, which explains {format_percent(shared)} of it, "
            "so the test sees little of its effect."
        )
    for each, basis in zip(sample.covariates, design.bases, strict=False):
        if not basis.size:
            constant = len(each.coded(sample.rows)[0]) < 2
            cause = "is the same for every contour" if constant else "adds nothing to the design"
            notes.add(f"The covariate {each.name!r} {cause}, so it changes nothing.")
    _note_unused_variation(sample, tested, notes)


def check_resolution(sample: Sample, test: PermutationTest, signs: bool, notes: Notes) -> None:
    """Say so if no data could have given a small p-value."""
    count = len(test.shares) - 1
    if 1 / (count + 1) >= ALPHA:
        notes.caution(
            f"With only {format_count(count, 'permutation')}, p cannot fall below "
            f"{format_p_value(1 / (count + 1))}; use 999 or more."
        )
    elif test.least_p > ALPHA:
        notes.caution(
            "There are too few specimens: they can be rearranged in so few ways that p cannot "
            f"fall below about {test.least_p:.1g}, however much they differ."
        )
    elif (
        signs
        and (fewest := _fewest_individuals(sample)) < MIN_SIGN_FLIP_INDIVIDUALS
        and test.p_value > ALPHA
    ):
        notes.caution(
            f"With gaps in the contours, and only {format_count(fewest, 'specimen')} on one side of "
            "the comparison, p can hardly get small, however much they differ."
        )


def check_assumptions(
    sample: Sample,
    times: Floats | None,
    test: PermutationTest,
    signs: bool,
    shuffler: Permuter,
    notes: Notes,
) -> None:
    """Where the residuals raise a doubt, also make the test by signs, which assumes less."""
    design = sample.design
    if sample.has_gaps:
        _note_gaps(sample, test.p_value, notes)
    residuals = design.residuals(design.units(sample.deviations))
    if np.abs(residuals).max() <= 1e-9 * np.abs(sample.deviations).max():
        return
    doubted = test.p_value <= ALPHA and not signs

    @cache
    def by_signs() -> float:
        return run_global_test(fit_shapes(sample, signs=True), shuffler).p_value

    def remark(sentence: str, explanation: str) -> None:
        if not doubted:
            notes.add(sentence)
        elif (second := by_signs()) <= ALPHA:
            notes.add(
                f"{sentence} A test that allows for this agrees (p = {format_p_value(second)})."
            )
        else:
            notes.caution(
                f"{sentence} A test that allows for this gives p = {format_p_value(second)}, so "
                f"{explanation}."
            )

    if not sample.has_gaps and (spread := _unequal_spread(sample, residuals)):
        remark(spread, "the groups may differ mainly in spread, and not in mean shape")
    if design.stratum == "between" or (design.stratum == "within" and signs):
        return
    correlation = _serial_correlation(residuals, design.blocks, times)
    if has_series(sample) and count_informative_individuals(design) >= MIN_SIGN_FLIP_INDIVIDUALS:
        if doubted:
            remark("An individual's contours may depend on each other.", "p may be too small")
    elif correlation:
        advice = " If some are of one individual, say which." * (design.stratum == "contours")
        notes.caution(
            f"Contours that follow each other are alike (autocorrelation {correlation:.2f}), as in "
            "a time series or repeated measures. They are taken for independent, so p may be far "
            f"too small{' and the accuracy too high' * (sample.by.kind == 'groups')}.{advice}"
        )
    elif times is not None and doubted and sample.by.name == TIME:
        notes.add(
            "The test takes the frames for independent, so any slow drift counts as a change."
        )


def _note_gaps(sample: Sample, p_value: float, notes: Notes) -> None:
    notes.add(
        f"The contours lack {format_percent(1 - sample.observed.mean(), 1)} of their points, and the "
        "tests use only those that were seen."
    )
    if (alone := np.mean(np.count_nonzero(sample.coverage, axis=0) < 2)) > 0:
        notes.add(
            f"Along {format_percent(max(alone, 0.01))} of the outline there is nothing to compare."
        )
    if p_value <= ALPHA and np.ptp(sample.coverage.mean(axis=1)) > MAX_COVERAGE_DIFFERENCE:
        notes.add(
            f"How complete the contours are depends on {sample.by.name!r}. Fragments are "
            "registered less exactly, so trust a slight difference less than its p suggests."
        )


def _note_unused_variation(sample: Sample, tested: Floats, notes: Notes) -> None:
    design, name = sample.design, sample.by.name
    if design.stratum == "between":
        varies = np.abs(centre_blocks(tested, sample.individuals)).max(axis=1) > 1e-9 * np.ptp(
            tested
        )
        if count := len(np.unique(sample.individuals[varies])):
            notes.add(
                f"{name!r} also varies within {format_count(count, 'individual')}, but less than "
                "between them. Each counts with its average."
            )
    elif design.stratum == "within":
        count = int(sample.individuals.max()) + 1 - count_informative_individuals(design)
        if count:
            notes.add(
                f"{name!r} does not vary within {format_count(count, 'individual')}, from which the "
                "test therefore learns nothing."
            )


def _fewest_individuals(sample: Sample) -> int:
    if sample.by.kind == "number" or sample.design.stratum == "within":
        return count_informative_individuals(sample.design)
    return int(count_individuals(sample.groups[1], sample.individuals).min())


def _unequal_spread(sample: Sample, residuals: Floats) -> str:
    """A sentence, if the groups' distances from their own means differ (Anderson, 2006)."""
    if sample.by.kind != "groups":
        return ""
    levels, codes = sample.groups[0], sample.design.tested.argmax(axis=1)
    counts = np.bincount(codes, minlength=len(levels))
    # A small group lies closer to its own mean than to the true one.
    squares = np.sum(residuals**2, axis=1) * (counts / (counts - 1).clip(1))[codes]
    judged = np.flatnonzero(counts > 2)
    if len(judged) < 2:
        return ""
    variances = block_means(squares[:, None], codes)[judged, 0]
    if variances.max() < SPREAD_RATIO * variances.min():
        return ""
    if not f_oneway(*(np.sqrt(squares[codes == code]) for code in judged)).pvalue <= SPREAD_P:
        return ""
    wide, narrow = (
        quote_values([levels[judged[at]]]) for at in (variances.argmax(), variances.argmin())
    )
    times = variances.max() / max(variances.min(), 1e-9 * variances.max())
    much = f"{times:.1f} times as much as" if times < 100 else "far more than"
    return f"The groups differ in spread: {wide} varies {much} {narrow}."


def _serial_correlation(residuals: Floats, blocks: Indices, times: Floats | None) -> float:
    """That of neighbours in the input or in time, whichever is greater; 0 if it is slight."""
    orders = [np.argsort(blocks, kind="stable")]
    orders += [] if times is None else [np.lexsort([times, blocks])]
    found = 0.0
    for order in orders:
        neighbours = np.diff(blocks[order]) == 0
        products = np.einsum("uc,uc->u", residuals[order[1:]], residuals[order[:-1]])[neighbours]
        # Residuals of a block of k sum to 0, which by itself correlates them by -1 / (k - 1).
        squares = np.einsum("uc,uc->u", residuals, residuals)
        sizes = np.bincount(blocks)[blocks]
        expected = -np.sum(squares / sizes)
        correlation = (products.sum() - expected) / squares.sum()
        if products.sum() - expected > SERIAL_Z * np.linalg.norm(products - products.mean()):
            found = max(found, float(correlation))
    return found if found > SERIAL_CORRELATION else 0.0
