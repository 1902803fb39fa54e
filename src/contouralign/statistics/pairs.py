"""Which groups differ from which."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from ..core.arrays import Complexes, Floats
from ..core.data.annotations import Attribute
from ..study.wording import counted, listed
from .anova import Shuffler, Test, fit_shapes, whole_test
from .notes import ALPHA, Notes, quoted
from .rearrangements import needs_signs
from .result import PairTest
from .sample import Sample

MAX_PAIRED_GROUPS = 20  # 190 pairs; more can be neither read nor told from chance


def pair_tests(
    sample: Sample,
    means: Mapping[Attribute, Complexes],
    size: float,
    whole: Test,
    shuffler: Shuffler,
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
        if test := whole if kept.all() else _test(sample.subset(kept), shuffler):
            tests[pair] = test
        else:
            untested.append(f"({quoted(pair)})")
    if untested:
        notes.add(
            f"Not tested: {listed(untested)}, for which the covariates or the gaps leave too "
            "little to compare."
        )
    p_values = [test.p_value for test in tests.values()]
    adjusted = holm(np.array(p_values)).tolist()
    if len(tests) > max(ALPHA * (shuffler.count + 1), 1):
        notes.caution(
            f"With {counted(shuffler.count, 'permutation')}, none of {len(tests)} pairs can "
            f"reach a corrected p of {ALPHA}; use at least {round(len(tests) / ALPHA):,}."
        )
    elif len(tests) > 1:
        # Where a pair's p is the least possible and still fails, no difference could have passed.
        results = zip(tests.values(), adjusted, strict=True)
        if count := sum(q > ALPHA and test.p_value <= test.least_p for test, q in results):
            notes.add(
                f"In {counted(count, 'pair')}, p is as small as so few specimens allow, and still "
                "too large after correction."
            )
    return tuple(
        PairTest(first, second, float(np.linalg.norm(means[first] - means[second]) / size), p, q)
        for (first, second), p, q in zip(tests, p_values, adjusted, strict=True)
    )


def count_of_tests(sample: Sample) -> int:
    """How many tests `pair_tests` makes at most."""
    groups = len(sample.groups[0]) if sample.by.kind == "groups" else 0
    return groups * (groups - 1) // 2 if 2 < groups <= MAX_PAIRED_GROUPS else 0


def holm(p_values: Floats) -> Floats:
    """Holm's step-down correction, which controls the family-wise error."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)


def _test(pair: Sample, shuffler: Shuffler) -> Test | None:
    if not pair.design.df:
        return None
    fit = fit_shapes(pair, needs_signs(pair))
    return whole_test(fit, shuffler) if fit.testable.any() else None
