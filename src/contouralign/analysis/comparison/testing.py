"""All the tests of one sample, and the same again at a common resolution."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.notices import Notice, Severity
from ...core.runtime.parallel import Progress
from ...core.text import format_count, format_list, format_percent
from ..statistics.anova import (
    ALPHA,
    AnovaRow,
    Permuter,
    StratumTest,
    combine_strata,
    compute_p_value,
    format_p_value,
    run_procrustes_anova,
)
from ..statistics.classification import FOLDS
from ..statistics.local_tests import run_local_tests
from ..statistics.pairwise import PairTest, count_pairwise_tests, run_pairwise_tests
from ..statistics.sample import Sample
from ..statistics.tracing import find_tracing_bias
from ..variables import quote_values
from .outcome import TracingCheck
from .responses import Response

# Each has its own random numbers. A new one goes last, so that a published seed keeps its result.
_STREAMS = ("anova", "assumptions", "places", "pairs", "classification", "checks")
MIN_SURVIVING_FRACTION = 0.5  # of the places or pairs that differ; a weak one is lost by chance


class Steps:
    """Gives each step its own stream of random numbers, and adds up their progress."""

    def __init__(
        self, sample: Sample, permutations: int, seed: int, progress: Progress | None
    ) -> None:
        self.permutations, self.seed = permutations, seed
        self._progress = progress
        # Beside the terms and the pairs: the whole formula, the places, the folds and a check.
        n_tests = 3 + len(sample.terms) + count_pairwise_tests(sample)
        self._done, self._total = 0, n_tests * (permutations + 1)
        self.advance(0)

    def get_rng(self, stream: str) -> np.random.Generator:
        """A stream from its start, so that a test that is repeated has the same permutations."""
        key = (_STREAMS.index(stream),)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def get_permuter(self, stream: str) -> Permuter:
        return Permuter(self.permutations, self.get_rng(stream), self.advance)

    def retest(self, sample: Sample) -> float:
        """The p-value that `compare` would give for a changed sample, or NaN if there is none."""
        return compute_p_value(sample, self.get_permuter("anova"))

    def advance(self, permutations: int) -> None:
        # How many checks will be needed is not known at the start, so the end is held back.
        self._done = min(self._done + permutations, self._total - 1)
        if self._progress:
            self._progress(self._done, self._total)

    def advance_by_fold(self) -> None:
        self.advance(self.permutations // FOLDS)

    def finish(self) -> None:
        if self._progress:
            self._progress(self._total, self._total)


class Tests(NamedTuple):
    """The tests of a sample: in each stratum, at each point, and of each pair."""

    strata: list[StratumTest]
    local_p: Floats
    local_effect: Floats
    pairs: tuple[PairTest, ...]

    @property
    def p_value(self) -> float:
        return float(combine_strata([stratum.test.p_value for stratum in self.strata]))

    @property
    def terms(self) -> dict[str, AnovaRow]:
        rows = (row for stratum in self.strata for row in stratum.table)
        return {row.term: row for row in rows if not np.isnan(row.p_value)}

    @property
    def table(self) -> tuple[AnovaRow, ...]:
        if len(self.strata) == 1:
            return self.strata[0].table
        rows: list[AnovaRow] = []
        for stratum in self.strata:
            name, table = stratum.sample.design.stratum, stratum.table
            # With individuals, the last row stands for the other stratum.
            *own, residuals = table if name == "contours" else table[:-1]
            where = "of contours" if name == "contours" else f"{name} individuals"
            for row in own:
                rows.append(
                    row._replace(term=f"{row.term} ({where})") if np.isnan(row.p_value) else row
                )
            rows.append(residuals._replace(term=f"Residuals {where}"))
        return tuple(rows)

    @property
    def has_finding(self) -> bool:
        p_values = [self.p_value, *self.local_p, *(row.p_value for row in self.terms.values())]
        return min(p_values + [pair.adjusted_p for pair in self.pairs]) <= ALPHA


def run_tests(response: Response, sample: Sample, steps: Steps, notices: list[Notice]) -> Tests:
    """The tests of the formula and its terms, of the places if it is of shape, and of the pairs."""
    model, permuter = response.model, steps.get_permuter("anova")
    strata = [run_procrustes_anova(one, permuter) for one in sample.split_by_stratum()]
    local_p, local_effect = np.ones(len(model.mean)), np.zeros(len(model.mean))
    if response.is_shape:
        permuter = steps.get_permuter("places")
        local = [run_local_tests(model, one.sample, one.flip_signs, permuter) for one in strata]
        local_p = combine_strata([p_values for p_values, _ in local])
        local_effect = np.linalg.norm([effects for _, effects in local], axis=0)
    pairs: tuple[PairTest, ...] = ()
    if sample.by.kind == "groups":
        focus = sample.focus_on(sample.by)
        means, shared = response.estimate_means(focus), strata[0].test if focus is sample else None
        pairs = run_pairwise_tests(focus, means, shared, steps.get_permuter("pairs"), notices)
    return Tests(strata, local_p, local_effect, pairs)


def detect_marginal_places(tests: Tests) -> Notice | None:
    """Notice places that are the only finding, and would not be if the two tests were corrected."""
    if tests.p_value <= ALPHA or not ALPHA / 2 < tests.local_p.min() <= ALPHA:
        return None
    message = (
        "the shape as a whole shows no difference, and the places barely do (p = "
        f"{format_p_value(tests.local_p.min())}). Since that is one of two tests, it may be chance"
    )
    return Notice("marginal-places", message)


def check_tracing(
    response: Response, shapes: Sample, tests: Tests, steps: Steps, notices: list[Notice]
) -> TracingCheck | None:
    """If the tracing goes with the terms, say whether the findings survive a common resolution."""
    if not (tests.has_finding and response.depends_on_tracing):
        return None
    bias = find_tracing_bias(response.model, shapes)
    if bias is None:
        return None
    again = run_tests(
        response, response.apply_at_common_resolution(shapes, bias.smoothing), steps, []
    )
    losses = _list_losses(tests, again)
    is_lost = again.p_value > ALPHA and (tests.p_value <= ALPHA or bool(losses))
    message = (
        f"{bias.aspect} varies {bias.ratio:.1f}-fold with {shapes.name!r}, relative to "
        "the outlines' length, as if they were traced in different ways. At a common resolution, "
        f"the overall p is {format_p_value(again.p_value)}"
    )
    if is_lost:
        message += ", so the finding may come from the tracing alone"
    elif losses:
        message += f", but there is no longer a difference for {format_list(losses)}"
    else:
        message += ", and the findings hold"
    severity = Severity.WARNING if is_lost or losses else Severity.INFO
    if severity is Severity.WARNING:
        message += ". If all were in fact traced alike, the difference lies in fine detail"
    notices.append(Notice("unequal-tracing", message, severity))
    return TracingCheck(bias.smoothing, again.p_value, is_lost)


def _list_losses(tests: Tests, again: Tests) -> list[str]:
    """The findings on terms, pairs and places that the second tests do not repeat, in words."""
    losses = [
        f"the term {name!r}"
        for name, row in tests.terms.items()
        if row.p_value <= ALPHA < again.terms[name].p_value
    ]
    found, repeated = (
        {one[:2] for one in each.pairs if one.adjusted_p <= ALPHA} for each in (tests, again)
    )
    if len(found & repeated) < MIN_SURVIVING_FRACTION * len(found):
        lost = [pair[:2] for pair in tests.pairs if pair[:2] in found - repeated]
        losses.append(f"{format_count(len(lost), 'pair')} (such as {quote_values(lost[0])})")
    differing = tests.local_p <= ALPHA
    if (
        differing.any()
        and (kept := np.mean(again.local_p[differing] <= ALPHA)) < MIN_SURVIVING_FRACTION
    ):
        losses.append(f"{format_percent(1 - kept)} of the places" if kept else "any of the places")
    return losses
