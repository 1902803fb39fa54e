"""MERGED: write one docstring.

Procrustes ANOVA: one test of all the coordinates together.

Which groups differ from which.

The shape that goes with each group, or with each end of a number.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.data.contour import Attribute
from ...core.errors import ContourError
from ...core.text import format_count, format_list
from ...model.tangent_space import to_shapes
from ..comparison.outcome import AnovaRow, PairTest
from ..variables import ALPHA, Notes, quote_values
from .design import RANK_TOLERANCE, Sample, centre_blocks
from .linear_model import LinearModel, needs_sign_flips

TIE_TOLERANCE = 1e-9  # shares of the variation that differ by less are the same share


@dataclass(frozen=True)
class Permuter:
    """How many rearrangements a test makes, from what, and whom it tells of each batch."""

    count: int
    rng: np.random.Generator
    advance: Callable[[int], object]

    def sums(self, fit: LinearModel) -> Iterator[tuple[Floats, Floats]]:
        """The batches of `LinearModel.rearranged`."""
        for batch in fit.rearranged(self.count, self.rng):
            yield batch
            self.advance(len(batch[0]))


@dataclass(frozen=True)
class PermutationTest:
    """The share of the variation that is explained: first as observed, then by chance.

    It rises with F, and stays finite where nothing is left unexplained.
    """

    shares: Floats

    @property
    def p_value(self) -> float:
        return float(
            np.mean(self.shares >= self.shares[0] * (1 - TIE_TOLERANCE) - TIE_TOLERANCE**2)
        )

    @property
    def least_p(self) -> float:
        """No data could do better, since these rearrangements gave the design back."""
        return float(np.mean(np.isclose(self.shares, self.shares[0], TIE_TOLERANCE, 0)))

    @property
    def effect_size(self) -> float:
        """The standard score of log F among the rearrangements."""
        shares = self.shares.clip(TIE_TOLERANCE, 1 - TIE_TOLERANCE)
        logs = np.log(shares / (1 - shares))
        return float((logs[0] - logs.mean()) / logs.std()) if np.ptp(logs) > TIE_TOLERANCE else 0.0


def procrustes_anova(
    sample: Sample, signs: bool, shuffler: Permuter
) -> tuple[PermutationTest, tuple[AnovaRow, ...]]:
    fit = fit_shapes(sample, signs)
    if not fit.testable.any():
        raise ContourError(
            f"no stretch of outline both varies and is in enough contours of different "
            f"{sample.by.name!r}, so there is nothing to compare"
        )
    test = run_global_test(fit, shuffler)
    return test, _build_anova_table(sample, fit, test.p_value)


def fit_shapes(sample: Sample, signs: bool) -> LinearModel:
    """The fit of every coordinate."""
    seen = np.repeat(sample.observed, 2, axis=1) if sample.has_gaps else None
    return LinearModel(sample.design, sample.deviations, seen, signs)


def run_global_test(fit: LinearModel, shuffler: Permuter) -> PermutationTest:
    shares = [
        divide_or_zero(explained.sum(axis=1), whole.sum(axis=1))
        for explained, whole in shuffler.sums(fit)
    ]
    return PermutationTest(np.concatenate(shares))


def divide_or_zero(part: Floats, whole: Floats) -> Floats:
    """One over the other, and 0 of nothing."""
    return np.asarray(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0))


def _build_anova_table(sample: Sample, fit: LinearModel, p_value: float) -> tuple[AnovaRow, ...]:
    """Sequential sums of squares: the covariates, what is tested, and the residuals."""
    design, count = sample.design, len(sample.rows)
    names = [*(each.name for each in sample.covariates), sample.by.name, "Residuals"]
    # An individual's mean stands for as many contours as individuals have on average.
    sums = fit.sums.sum(axis=1) * count / len(design.blocks)
    dfs = fit.df[:, fit.testable].mean(axis=1)
    terms = list(zip(names, dfs.tolist(), sums.tolist(), strict=True))
    with np.errstate(divide="ignore"):
        f_statistic = float(sums[-2] / dfs[-2] / (sums[-1] / dfs[-1]))
    tests = [(np.nan, np.nan)] * len(terms)
    tests[-2] = f_statistic, p_value

    if design.stratum != "contours":
        values = sample.deviations[:, fit.testable]
        seen = np.repeat(sample.observed, 2, axis=1)[:, fit.testable] if sample.has_gaps else None
        within = float(np.sum(centre_blocks(values, sample.individuals, seen) ** 2))
        individuals = int(sample.individuals.max()) + 1
        if design.stratum == "between":
            terms.append(("Within individuals", count - individuals, within))
        else:
            whole = float(np.sum(centre_blocks(values, np.zeros(count, np.intp), seen) ** 2))
            terms.append(("Between individuals", individuals - 1, whole - within))
        tests.append((np.nan, np.nan))
    total = sum(squares for _, _, squares in terms)
    return tuple(
        AnovaRow(name, df, squares, squares / total, *test)
        for (name, df, squares), test in zip(terms, tests, strict=True)
    )


MAX_PAIRED_GROUPS = 20  # 190 pairs; more can be neither read nor told from chance


def run_pairwise_tests(
    sample: Sample,
    means: Mapping[Attribute, Complexes],
    size: float,
    whole: PermutationTest,
    shuffler: Permuter,
    notes: Notes,
) -> tuple[PairTest, ...]:
    """Each pair is tested by itself, so that what other groups do cannot sway it.

    `size` is the centroid size of the model's mean, and `whole` the test of all the groups.
    """
    levels, codes = sample.groups
    if len(levels) > MAX_PAIRED_GROUPS:
        notes.add(f"Pairs are tested only among {MAX_PAIRED_GROUPS} groups or fewer.")
        return ()
    tests, untested = {}, []
    for first, second in combinations(range(len(levels)), 2):
        pair = levels[first], levels[second]
        kept = (codes == first) | (codes == second)
        if test := whole if kept.all() else _test_pair(sample.subset(kept), shuffler):
            tests[pair] = test
        else:
            untested.append(f"({quote_values(pair)})")
    if untested:
        notes.add(
            f"Not tested: {format_list(untested)}, for which the covariates or the gaps leave too "
            "little to compare."
        )
    p_values = [test.p_value for test in tests.values()]
    adjusted = adjust_holm(np.array(p_values)).tolist()
    if len(tests) > max(ALPHA * (shuffler.count + 1), 1):
        notes.caution(
            f"With {format_count(shuffler.count, 'permutation')}, none of {len(tests)} pairs can "
            f"reach a corrected p of {ALPHA}; use at least {round(len(tests) / ALPHA):,}."
        )
    elif len(tests) > 1:
        # Where a pair's p is the least possible and still fails, no difference could have passed.
        results = zip(tests.values(), adjusted, strict=True)
        if count := sum(q > ALPHA and test.p_value <= test.least_p for test, q in results):
            notes.add(
                f"In {format_count(count, 'pair')}, p is as small as so few specimens allow, and still "
                "too large after correction."
            )
    return tuple(
        PairTest(first, second, float(np.linalg.norm(means[first] - means[second]) / size), p, q)
        for (first, second), p, q in zip(tests, p_values, adjusted, strict=True)
    )


def count_pairwise_tests(sample: Sample) -> int:
    """How many tests `run_pairwise_tests` makes at most."""
    groups = len(sample.groups[0]) if sample.by.kind == "groups" else 0
    return groups * (groups - 1) // 2 if 2 < groups <= MAX_PAIRED_GROUPS else 0


def adjust_holm(p_values: Floats) -> Floats:
    """Holm's step-down correction, which controls the family-wise error."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)


def _test_pair(pair: Sample, shuffler: Permuter) -> PermutationTest | None:
    if not pair.design.df:
        return None
    fit = fit_shapes(pair, needs_sign_flips(pair))
    return run_global_test(fit, shuffler) if fit.testable.any() else None


def fitted_deviations(sample: Sample) -> dict[Attribute, Complexes]:
    """Each mean's (n,) difference from the model's, with the covariates at their averages."""
    design, levels = sample.design, sample.groups[0]
    shapes = design.units(sample.deviations)
    slopes = np.linalg.pinv(design.adjusted(design.tested), rtol=RANK_TOLERANCE) @ shapes
    if sample.by.kind == "number":
        levels = levels[0], levels[-1]
        places = np.array(levels, float)[:, None]
    else:
        places = np.eye(len(levels))
    fitted = shapes.mean(axis=0) + (places - design.tested.mean(axis=0)) @ slopes
    return dict(zip(levels, to_shapes(fitted), strict=True))


def regression_scores(sample: Sample, lowest: Complexes, highest: Complexes) -> Floats:
    """(N,) each contour along the change from one shape to the other, as an RMS displacement."""
    change = highest - lowest
    length = np.linalg.norm(change) * np.sqrt(len(change))
    return np.asarray((to_shapes(sample.deviations) @ change.conj()).real / (length or np.inf))
