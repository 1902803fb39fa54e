"""Which groups differ from which."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from ..core.arrays import Complexes, Floats
from ..core.data.annotations import Attribute
from ..study.wording import counted, listed
from .anova import Shuffler, fit_shapes, whole_test
from .notes import ALPHA, Notes, quoted
from .rearrangements import needs_signs
from .result import PairTest
from .sample import Sample

MAX_PAIRED_GROUPS = 20  # 190 pairs; more can be neither read nor told from chance


def pair_tests(
    sample: Sample,
    means: Mapping[Attribute, Complexes],
    size: float,
    p_value: float,
    shuffler: Shuffler,
    notes: Notes,
) -> tuple[PairTest, ...]:
    """Each pair is tested by itself, so that what other groups do cannot sway it.

    `size` is the centroid size of the model's mean, and `p_value` that of all the groups.
    """
    levels, codes = sample.groups
    if len(levels) > MAX_PAIRED_GROUPS:
        notes.add(f"Pairs are tested only among {MAX_PAIRED_GROUPS} groups or fewer.")
        return ()
    p_values, untested = {}, []
    for first, second in combinations(range(len(levels)), 2):
        pair = levels[first], levels[second]
        kept = (codes == first) | (codes == second)
        p = p_value if kept.all() else _p_value(sample.subset(kept), shuffler)
        if p is None:
            untested.append(f"({quoted(pair)})")
        else:
            p_values[pair] = p
    if untested:
        notes.add(
            f"Not tested: {listed(untested)}, for which the covariates or the gaps leave too "
            "little to compare."
        )
    if len(p_values) > max(ALPHA * (shuffler.count + 1), 1):
        notes.caution(
            f"With {counted(shuffler.count, 'permutation')}, none of {len(p_values)} pairs can "
            f"reach a corrected p of {ALPHA}; use at least {round(len(p_values) / ALPHA):,}."
        )
    adjusted = holm(np.array(list(p_values.values()))).tolist()
    return tuple(
        PairTest(first, second, float(np.linalg.norm(means[first] - means[second]) / size), p, q)
        for ((first, second), p), q in zip(p_values.items(), adjusted, strict=True)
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


def _p_value(pair: Sample, shuffler: Shuffler) -> float | None:
    if not pair.design.df:
        return None
    fit = fit_shapes(pair, needs_signs(pair))
    return whole_test(fit, shuffler).p_value if fit.testable.any() else None
