"""Procrustes ANOVA: one test of all the coordinates together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.errors import ContourError
from .blocks import centred
from .linear_model import LinearModel
from .result import AnovaRow
from .sample import Sample

TIE = 1e-9  # shares of the variation that differ by less are the same share


@dataclass(frozen=True)
class Shuffler:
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
class Test:
    """The share of the variation that is explained: first as observed, then by chance.

    It rises with F, and stays finite where nothing is left unexplained.
    """

    shares: Floats

    @property
    def p_value(self) -> float:
        return float(np.mean(self.shares >= self.shares[0] * (1 - TIE) - TIE**2))

    @property
    def least_p(self) -> float:
        """No data could do better, since these rearrangements gave the design back."""
        return float(np.mean(np.isclose(self.shares, self.shares[0], TIE, 0)))

    @property
    def effect_size(self) -> float:
        """The standard score of log F among the rearrangements."""
        shares = self.shares.clip(TIE, 1 - TIE)
        logs = np.log(shares / (1 - shares))
        return float((logs[0] - logs.mean()) / logs.std()) if np.ptp(logs) > TIE else 0.0


def procrustes_anova(
    sample: Sample, signs: bool, shuffler: Shuffler
) -> tuple[Test, tuple[AnovaRow, ...]]:
    fit = fit_shapes(sample, signs)
    if not fit.testable.any():
        raise ContourError(
            f"no stretch of outline both varies and is in enough contours of different "
            f"{sample.by.name!r}, so there is nothing to compare"
        )
    test = whole_test(fit, shuffler)
    return test, _table(sample, fit, test.p_value)


def fit_shapes(sample: Sample, signs: bool) -> LinearModel:
    """The fit of every coordinate."""
    seen = np.repeat(sample.observed, 2, axis=1) if sample.has_gaps else None
    return LinearModel(sample.design, sample.deviations, seen, signs)


def whole_test(fit: LinearModel, shuffler: Shuffler) -> Test:
    shares = [
        share(explained.sum(axis=1), whole.sum(axis=1)) for explained, whole in shuffler.sums(fit)
    ]
    return Test(np.concatenate(shares))


def share(part: Floats, whole: Floats) -> Floats:
    """One over the other, and 0 of nothing."""
    return np.asarray(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0))


def _table(sample: Sample, fit: LinearModel, p_value: float) -> tuple[AnovaRow, ...]:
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
        within = float(np.sum(centred(values, sample.individuals, seen) ** 2))
        individuals = int(sample.individuals.max()) + 1
        if design.stratum == "between":
            terms.append(("Within individuals", count - individuals, within))
        else:
            whole = float(np.sum(centred(values, np.zeros(count, np.intp), seen) ** 2))
            terms.append(("Between individuals", individuals - 1, whole - within))
        tests.append((np.nan, np.nan))
    total = sum(squares for _, _, squares in terms)
    return tuple(
        AnovaRow(name, df, squares, squares / total, *test)
        for (name, df, squares), test in zip(terms, tests, strict=True)
    )
