"""Tests of each pair of groups, corrected for the number of pairs."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.data.contour import Attribute
from ...core.notices import Notice, Remedy, Severity
from ...core.text import format_count, format_list
from ..variables import quote_values
from .anova import ALPHA, PermutationTest, Permuter, run_sample_test
from .sample import Sample
from .spread import find_unequal_spread

MAX_PAIRED_GROUPS = 60  # the time grows with the square of their number
# Holm's correction of more pairs than those of 10 groups would need more than 999 permutations.
MAX_HOLM_PAIRS = 45
# Among more, a pair of so few units has too few permutations to stand out, and is rotated instead.
MAX_ROTATED_UNITS = 16


class PairTest(NamedTuple):
    """Two groups, the distance between their means, and p before and after correction."""

    first: Attribute
    second: Attribute
    distance: float
    p_value: float
    adjusted_p: float


def run_pairwise_tests(
    sample: Sample,
    means: Mapping[Attribute, Floats],
    global_test: PermutationTest | None,
    permuter: Permuter,
    notices: list[Notice],
) -> tuple[PairTest, ...]:
    """Test each pair of groups by itself, so that the other groups cannot affect its result.

    The distances are those between the `means`. Two groups share the sample's `global_test`.
    """
    levels, codes = sample.levels, sample.codes
    if len(levels) > MAX_PAIRED_GROUPS:
        message = f"pairs were not tested, because there are more than {MAX_PAIRED_GROUPS} groups"
        notices.append(Notice("too-many-pairs", message, Severity.INFO))
        return ()
    tests, untested, fragile = {}, [], set()
    max_rotated = MAX_ROTATED_UNITS if count_pairwise_tests(sample) > MAX_HOLM_PAIRS else 0
    for first, second in combinations(range(len(levels)), 2):
        pair = levels[first], levels[second]
        kept = (codes == first) | (codes == second)
        test = global_test if kept.all() else None
        if test is None:
            both = sample.subset(kept)
            test = run_sample_test(both, permuter, max_rotated)
            if test and test.p_value <= ALPHA and _is_misled_by_spread(both):
                fragile.add(pair)
        if test is None:
            untested.append(f"({quote_values(pair)})")
        else:
            tests[pair] = test
    if untested:
        message = (
            "some pairs were not tested, because too little is left to compare them by: "
            f"{format_list(untested)}"
        )
        notices.append(Notice("untested-pairs", message, Severity.INFO, untested))
    if len(tests) > MAX_HOLM_PAIRS:
        adjusted = adjust_by_maximum(list(tests.values())).tolist()
    else:
        adjusted = adjust_holm(np.array([test.p_value for test in tests.values()])).tolist()
    _check_resolution(list(tests.values()), adjusted, permuter.count, notices)

    pairs = []
    for ((one, other), test), adjusted_p in zip(tests.items(), adjusted, strict=True):
        distance = float(np.linalg.norm(means[one] - means[other]))
        pairs.append(PairTest(one, other, distance, test.p_value, adjusted_p))
    found = [pair[:2] for pair in pairs if pair.adjusted_p <= ALPHA]
    if doubtful := [f"({quote_values(pair)})" for pair in found if pair in fragile]:
        message = (
            "in some pairs that differ, a group of under six varies more than the other, so p may "
            f"be too small: {format_list(doubtful)}"
        )
        notices.append(Notice("pairs-of-unequal-spread", message, items=doubtful))
    return tuple(pairs)


def count_pairwise_tests(sample: Sample) -> int:
    """About how many tests `run_pairwise_tests` makes."""
    groups = len(sample.levels) if sample.by.kind == "groups" else 0
    return groups * (groups - 1) // 2 if 2 < groups <= MAX_PAIRED_GROUPS else 0


def adjust_holm(p_values: Floats) -> Floats:
    """Holm's step-down correction, which controls the family-wise error."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)


def adjust_by_maximum(tests: Sequence[PermutationTest]) -> Floats:
    """Westfall and Young's step-down correction, which needs no more permutations for more tests.

    Each test's standard score is compared with the greatest one among those that score no higher.
    The tests were permuted independently, which is on the safe side for pairs that share a group.
    """
    scores = np.array([test.standard_scores for test in tests])
    order = np.argsort(scores[:, 0], kind="stable")
    maxima = np.maximum.accumulate(scores[order], axis=0)
    reached = np.mean(maxima >= scores[order, :1] - 1e-6, axis=1)
    adjusted = np.empty(len(tests))
    adjusted[order] = np.maximum.accumulate(reached[::-1])[::-1]
    return np.maximum(adjusted, [test.p_value for test in tests])


def _is_misled_by_spread(pair: Sample) -> bool:
    spread = None if pair.design.stratum == "within" else find_unequal_spread(pair)
    return spread is not None and spread.misleads_permutations


def _check_resolution(
    tests: list[PermutationTest], adjusted: list[float], permutations: int, notices: list[Notice]
) -> None:
    """Add a notice if pairs could not have been significant, whatever the data."""
    if len(tests) < 2:
        return
    if ALPHA * (permutations + 1) < len(tests) <= MAX_HOLM_PAIRS:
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
            f"for {format_count(count, 'pair')}, p has the smallest value that these specimens and "
            "permutations allow, but is not significant after correction"
        )
        notices.append(Notice("too-few-specimens-for-pairs", message, Severity.INFO))
