"""The comparison as a whole: its arguments, and its steps in order."""

import operator
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from functools import cache, partial
from typing import Any

import numpy as np

from ..attributes import TIME
from ..core.arrays import Floats, Indices, to_complex
from ..core.data.annotations import Attribute
from ..core.errors import ContourError, ContourWarning
from ..core.runtime.parallel import Progress
from ..model import ShapeModel
from ..model.blas import single_threaded_blas
from ..model.deformation import reshaped
from ..model.tangent import centroid_size
from ..study.wording import percent
from . import cautions, classification, pairs
from .anova import Shuffler, anova_table, fit_shapes, whole_test
from .local import local_tests
from .means import fitted_deviations, regression_scores
from .notes import Notes, label, quoted
from .rearrangements import needs_signs
from .result import Comparison
from .sample import Sample, sample_of
from .variables import Source, Variable, variable, variable_names

MIN_THREADED = 2000  # contours, below which the products are too small to share among threads


def compare(
    model: ShapeModel,
    by: Source,
    *,
    kind: str | Mapping[str, str] = "auto",
    covariates: str | Iterable[Source] | Mapping[str, Source] = (),
    individual: Source | None = None,
    permutations: int = 999,
    rng: int | np.random.Generator | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Test whether, and where, shape differs between groups or changes with a number.

    Parameters
    ----------
    model : ShapeModel
        Contours that it left out, or that lack a value, are dropped and counted.
    by : str or sequence
        An attribute, "size" (the centroid size), "log size" or "time". Or a value for each of the
        model's contours, with None or NaN where it is missing.
    kind : {"auto", "groups", "number"} or dict
        What `by` is, or that for each name, covariates included. "auto" takes for groups any text,
        two values, and up to 8 whole numbers that repeat.
    covariates : sequence or dict
        What is held fixed: several of what `by` can be, or a dict that gives them names.
    individual : str or sequence, optional
        Given as `by` is. Contours with one value are repeated measures of one individual.
    permutations : int
        No p-value is smaller than ``1 / (permutations + 1)``.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, for a result that repeats.
    progress : callable, optional
        Called as ``progress(done, total)``. An exception from it cancels.

    Returns
    -------
    Comparison
        The tests, the mean shapes and the classification.

    Warns
    -----
    ContourWarning
        With each of the result's notes without which its figures would mislead.

    References
    ----------
    Goodall, "Procrustes methods in the statistical analysis of shape", Journal of the Royal
    Statistical Society B 53, 1991.

    Winkler, Ridgway, Webster, Smith and Nichols, "Permutation inference for the general linear
    model", NeuroImage 92, 2014.

    Examples
    --------
    >>> widths = [3.0, 3.1, 3.2, 3.3, 3.4, 3.5, 4.0, 4.1, 4.2, 4.3, 4.4, 4.5]
    >>> boxes = [[(0, 0), (0, width), (2, width), (2, 0)] for width in widths]
    >>> model = ShapeModel.from_points(boxes, closed=True)
    >>> result = compare(model, by=["narrow"] * 6 + ["wide"] * 6, rng=0)
    >>> result.p_value < 0.01, round(result.r_squared, 2), result.accuracy
    (True, 0.89, 1.0)
    """
    if not isinstance(model, ShapeModel):
        raise ContourError("compare needs a ShapeModel; make one with ShapeModel.from_group")
    if _whole(permutations, "permutations") < 1:
        raise ContourError(f"permutations must be 1 or more, not {permutations}")
    drawn = rng is None or isinstance(rng, np.random.Generator)
    seed = int(np.random.default_rng(rng).integers(2**32)) if drawn else _whole(rng, "rng")
    tested, held = _variables(model, by, covariates, kind)
    who = None
    if individual is not None:
        who = variable(model, individual, "groups", _name_for(individual, "individual"))

    notes = Notes()
    with single_threaded_blas() if len(model.names) < MIN_THREADED else nullcontext():
        sample = sample_of(model, tested, held, who, notes)
        cautions.check_design(sample, notes)
        findings = _findings(model, sample, _Work(sample, permutations, seed, progress), notes)
    for sentence in notes.cautions:
        warnings.warn(sentence, ContourWarning, stacklevel=2)
    return Comparison(
        **findings,
        notes=tuple(notes.sentences),
        model=model,
        by=tested.name,
        kind=tested.kind,
        values=_by_contour(model, sample, sample.groups[1]),
        used=np.isin(np.arange(len(model.names)), sample.rows),
        covariates=tuple(each.name for each in held),
        individual=who.name if who else "",
        stratum=sample.design.stratum,
        permutations=int(permutations),
        seed=seed,
    )


class _Work:
    """Gives each step its own random numbers, and adds up their progress."""

    def __init__(self, sample: Sample, count: int, seed: int, progress: Progress | None) -> None:
        self._count, self._progress = count, progress
        self._seeds = np.random.SeedSequence(seed)
        # The whole test, the local ones, the test by signs, the pairs, and the folds.
        tests = 3 + pairs.count_of_tests(sample) + 1
        self._done, self._total = 0, tests * (count + 1)
        self.advance(0)

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def shuffler(self) -> Shuffler:
        return Shuffler(self._count, self.rng(), self.advance)

    def advance(self, steps: int) -> None:
        self._done = min(self._done + steps, self._total)
        if self._progress:
            self._progress(self._done, self._total)

    def advance_by_fold(self) -> None:
        self.advance(self._count // classification.FOLDS)

    def finish(self) -> None:
        self.advance(self._total)


def _findings(model: ShapeModel, sample: Sample, work: _Work, notes: Notes) -> dict[str, Any]:
    """The fields of `Comparison` that are computed."""
    signs = needs_signs(sample)
    found = _whole_shape(model, sample, signs, work, notes)
    local_p, local_effect = local_tests(model, sample, signs, work.shuffler())
    mean, changes = to_complex(model.mean.points), fitted_deviations(sample)
    levels, codes = sample.groups
    scores = np.full(len(model.names), np.nan)
    predicted = np.full(len(codes), classification.UNCLASSIFIED)
    found |= {"pairs": (), "counts": {}}
    if sample.by.kind == "number":
        scores[sample.rows] = regression_scores(sample, *changes.values())
    else:
        size, p_value = float(centroid_size(mean)), found["p_value"]
        found["pairs"] = pairs.pair_tests(sample, changes, size, p_value, work.shuffler(), notes)
        found["counts"] = dict(zip(levels, np.bincount(codes).tolist(), strict=True))
        predicted = classification.classify(model, sample, work.rng(), work.advance_by_fold, notes)
    confusion = classification.confusion_matrix(codes, predicted)
    work.finish()
    return found | {
        "means": {
            level: reshaped(model.mean, mean + change, name=label(level))
            for level, change in changes.items()
        },
        "local_p": local_p,
        "local_effect": local_effect,
        "regression_scores": scores,
        "accuracy": classification.balanced_accuracy(confusion),
        "chance": 1 / len(confusion) if confusion.size else np.nan,
        "confusion": confusion,
        "predicted": _by_contour(model, sample, predicted),
        "sign_flips": signs,
    }


def _whole_shape(
    model: ShapeModel, sample: Sample, signs: bool, work: _Work, notes: Notes
) -> dict[str, Any]:
    fit = fit_shapes(sample, signs)
    if not fit.testable.any():
        raise ContourError(
            f"there is no stretch of outline that varies, and that enough contours of different "
            f"{sample.by.name!r} have, so there is nothing to compare"
        )
    if sample.has_gaps:
        untested = percent(1 - fit.testable.mean())
        notes.add(
            f"The contours lack {percent(1 - sample.observed.mean(), 1)} of their points, and the "
            "tests use only those that were seen."
            + f" Along {untested} of the outline there is nothing to compare."
            * (not fit.testable.all())
        )
    test = whole_test(fit, work.shuffler())
    anova = anova_table(sample, fit, test.p_value)
    del fit
    cautions.check_resolution(sample, test, signs, notes)
    by_signs = cache(partial(_p_by_signs, sample, work.shuffler()))
    cautions.check_assumptions(sample, _times(model, sample), test.p_value, signs, by_signs, notes)
    row = anova[len(sample.covariates)]
    return {
        "p_value": test.p_value,
        "r_squared": row.r_squared,
        "f_statistic": row.f_statistic,
        "effect_size": test.effect_size,
        "anova": anova,
    }


def _p_by_signs(sample: Sample, shuffler: Shuffler) -> float:
    return whole_test(fit_shapes(sample, signs=True), shuffler).p_value


def _times(model: ShapeModel, sample: Sample) -> Floats | None:
    """(N,) when each contour was seen, or else the number along which it is compared."""
    clock = variable(model, TIME, "groups") if TIME in variable_names(model) else sample.by
    if not clock.known[sample.rows].all() or (clock is sample.by and clock.kind == "groups"):
        return None
    return clock.coded(sample.rows)[1].astype(float)


def _by_contour(model: ShapeModel, sample: Sample, codes: Indices) -> tuple[Attribute | None, ...]:
    places = np.full(len(model.names), -1)
    places[sample.rows] = codes
    levels = (*sample.groups[0], None)
    return tuple(levels[place] for place in places)


def _variables(
    model: ShapeModel,
    by: Source,
    covariates: str | Iterable[Source] | Mapping[str, Source],
    kind: str | Mapping[str, str],
) -> tuple[Variable, Sequence[Variable]]:
    named = [(_name_for(by, "by"), by)]
    if isinstance(covariates, Mapping):
        named += [(str(name), source) for name, source in covariates.items()]
    else:
        sources = [covariates] if isinstance(covariates, str) else list(covariates)
        flat = len(sources) == len(model.names) and all(map(np.isscalar, sources))
        if flat and not set(sources) <= set(variable_names(model)):
            sources = [sources]  # the values of one covariate
        named += [(_name_for(each, f"covariate {at}"), each) for at, each in enumerate(sources, 1)]
    calls = [name or str(source) for name, source in named]
    kinds = kind if isinstance(kind, Mapping) else {calls[0]: kind}
    if unknown := [name for name in kinds if name not in calls]:
        raise ContourError(
            f"a kind is given for {quoted(unknown)}, but the comparison has only {quoted(calls)}"
        )
    found = [
        variable(model, source, kinds.get(call, "auto"), name)
        for call, (name, source) in zip(calls, named, strict=True)
    ]
    return found[0], found[1:]


def _name_for(source: Source, default: str) -> str:
    """Empty for a name, which speaks for itself. A column of a data frame has its own."""
    if isinstance(source, str):
        return ""
    name = getattr(source, "name", None)
    return name if isinstance(name, str) and name else default


def _whole(number: Any, name: str) -> int:
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < 0:
        raise ContourError(f"{name} must be a whole number that is not negative, not {number!r}")
    return operator.index(number)
