"""MERGED: write one docstring.

The forms in which `compare` takes its arguments.

The random numbers and the progress of a comparison's steps.

The comparison as a whole: its arguments, and its steps in order.
"""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from ...core.arrays import Floats, Indices, to_complex
from ...core.data.contour import Attribute
from ...core.errors import ContourError, ContourWarning
from ...core.runtime.blas import single_threaded_blas
from ...core.runtime.parallel import Progress
from ...io.attributes.derived import TIME
from ...model.deformation import with_vertices
from ...model.shape_model import ShapeModel
from ...model.tangent_space import centroid_size
from ..statistics import assumptions
from ..statistics.anova import (
    Permuter,
    count_pairwise_tests,
    fitted_deviations,
    procrustes_anova,
    regression_scores,
    run_pairwise_tests,
)
from ..statistics.classification import (
    FOLDS,
    UNCLASSIFIED,
    balanced_accuracy,
    classify,
    confusion_matrix,
)
from ..statistics.design import Sample, select_sample
from ..statistics.linear_model import needs_sign_flips
from ..statistics.local_tests import run_local_tests
from ..variables import (
    Notes,
    Variable,
    VariableSource,
    build_variable,
    format_value,
    quote_values,
    variable_names,
)
from .outcome import Comparison, PairTest


def _build_terms(
    model: ShapeModel,
    by: VariableSource,
    covariates: str | Iterable[VariableSource] | Mapping[str, VariableSource],
    kind: str | Mapping[str, str],
) -> list[Variable]:
    """What is tested, and then each covariate."""
    named = [(_name_for(by, "value"), by)]
    if isinstance(covariates, Mapping):
        named += [(str(name), source) for name, source in covariates.items()]
    else:
        sources = [covariates] if isinstance(covariates, str) else _list_covariates(covariates)
        flat = len(sources) == len(model.names) and all(
            each is None or np.isscalar(each) for each in sources
        )
        if flat and not set(sources) <= set(variable_names(model)):
            sources = [sources]  # the values of one covariate
        named += [(_name_for(each, f"covariate {at}"), each) for at, each in enumerate(sources, 1)]
    calls = [name or str(source) for name, source in named]
    kinds = kind if isinstance(kind, Mapping) else {calls[0]: kind}
    if unknown := [name for name in kinds if name not in calls]:
        raise ContourError(
            f"a kind is given for {quote_values(unknown)}, but the comparison has only {quote_values(calls)}"
        )
    return [
        build_variable(model, source, kinds.get(call, "auto"), name)
        for call, (name, source) in zip(calls, named, strict=True)
    ]


def _build_individuals(model: ShapeModel, source: VariableSource | None) -> Variable | None:
    if source is None:
        return None
    return build_variable(model, source, "groups", _name_for(source, "individual"))


def _choose_seed(rng: int | np.random.Generator | None) -> int:
    """A number that a paper can quote, even if the caller gave none."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**32))
    return _check_whole_number(rng, "rng", 0)


def _check_whole_number(number: Any, name: str, least: int) -> int:
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < least:
        raise ContourError(f"{name} must be a whole number of {least} or more, not {number!r}")
    return int(number)


def _name_for(source: VariableSource, default: str) -> str:
    """Empty for a name, which speaks for itself. A column of a data frame has its own."""
    if isinstance(source, str):
        return ""
    name = getattr(source, "name", None)
    return name if isinstance(name, str) and name else default


def _list_covariates(covariates: Any) -> list[Any]:
    """Each covariate of a sequence, or of a data frame. None stands for no covariates."""
    if hasattr(covariates, "columns"):
        return [covariates[name] for name in covariates.columns]
    if covariates is not None and not np.iterable(covariates):
        raise ContourError("covariates must be a list of names, or of a value for each contour")
    return [] if covariates is None else list(covariates)


class _Steps:
    """Gives each step its own random numbers, and adds up their progress."""

    def __init__(self, sample: Sample, count: int, seed: int, progress: Progress | None) -> None:
        self._count, self._progress = count, progress
        self._seeds = np.random.SeedSequence(seed)
        # The whole test, that by signs, the local ones, and the folds as a fourth.
        tests = 4 + count_pairwise_tests(sample)
        self._done, self._total = 0, tests * (count + 1)
        self.advance(0)

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def shuffler(self) -> Permuter:
        return Permuter(self._count, self.rng(), self.advance)

    def advance(self, steps: int) -> None:
        self._done = min(self._done + steps, self._total)
        if self._progress:
            self._progress(self._done, self._total)

    def advance_by_fold(self) -> None:
        self.advance(self._count // FOLDS)

    def finish(self) -> None:
        self.advance(self._total)


MIN_THREADED = 2000  # contours, below which the products are too small to share among threads


def compare(
    model: ShapeModel,
    by: VariableSource,
    *,
    kind: str | Mapping[str, str] = "auto",
    covariates: str | Iterable[VariableSource] | Mapping[str, VariableSource] = (),
    individual: VariableSource | None = None,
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
    permutations, seed = _check_whole_number(permutations, "permutations", 1), _choose_seed(rng)
    tested, *held = _build_terms(model, by, covariates, kind)
    who = _build_individuals(model, individual)

    notes = Notes()
    with single_threaded_blas() if len(model.names) < MIN_THREADED else nullcontext():
        sample = select_sample(model, tested, held, who, notes)
        assumptions.check_design(sample, notes)
        findings = _compute_fields(
            model, sample, _Steps(sample, permutations, seed, progress), notes
        )
    for sentence in notes.cautions:
        warnings.warn(sentence, ContourWarning, stacklevel=2)
    return Comparison(
        **findings,
        notes=tuple(notes.sentences),
        model=model,
        by=tested.name,
        kind=tested.kind,
        values=_levels_by_contour(model, sample, sample.groups[1]),
        used=np.isin(np.arange(len(model.names)), sample.rows),
        covariates=tuple(each.name for each in held),
        individual=who.name if who else "",
        stratum=sample.design.stratum,
        permutations=permutations,
        seed=seed,
        _gaps_left_out=sample.has_gaps,
    )


def _compute_fields(
    model: ShapeModel, sample: Sample, work: _Steps, notes: Notes
) -> dict[str, Any]:
    """The fields of `Comparison` that are computed."""
    signs = needs_sign_flips(sample)
    test, anova = procrustes_anova(sample, signs, work.shuffler())
    assumptions.check_resolution(sample, test, signs, notes)
    assumptions.check_assumptions(
        sample, _find_times(model, sample), test, signs, work.shuffler(), notes
    )
    local_p, local_effect = run_local_tests(model, sample, signs, work.shuffler())

    mean, changes = to_complex(model.mean.points), fitted_deviations(sample)
    levels, codes = sample.groups
    scores = np.full(len(model.names), np.nan)
    if sample.by.kind == "number":
        scores[sample.rows] = regression_scores(sample, *changes.values())
        pairs: tuple[PairTest, ...] = ()
        counts, predicted = {}, np.full(len(codes), UNCLASSIFIED)
    else:
        pairs = run_pairwise_tests(
            sample, changes, float(centroid_size(mean)), test, work.shuffler(), notes
        )
        counts = dict(zip(levels, np.bincount(codes).tolist(), strict=True))
        predicted = classify(model, sample, work.rng(), work.advance_by_fold, notes)
    confusion = confusion_matrix(codes, predicted)
    work.finish()
    return {
        "p_value": test.p_value,
        "r_squared": anova[len(sample.covariates)].r_squared,
        "f_statistic": anova[len(sample.covariates)].f_statistic,
        "effect_size": test.effect_size,
        "anova": anova,
        "pairs": pairs,
        "means": {
            level: with_vertices(model.mean, mean + change, name=format_value(level))
            for level, change in changes.items()
        },
        "counts": counts,
        "local_p": local_p,
        "local_effect": local_effect,
        "regression_scores": scores,
        "accuracy": balanced_accuracy(confusion),
        "chance": 1 / len(confusion) if confusion.size else np.nan,
        "confusion": confusion,
        "predicted": _levels_by_contour(model, sample, predicted),
        "sign_flips": signs,
    }


def _find_times(model: ShapeModel, sample: Sample) -> Floats | None:
    """(N,) when each contour was seen, or else the number along which individuals are followed."""
    try:
        clock = build_variable(model, TIME, "groups")
    except ContourError:  # they have no time
        if sample.by.kind == "groups" or sample.design.stratum != "within":
            return None
        clock = sample.by
    return clock.coded(sample.rows)[1].astype(float) if clock.known[sample.rows].all() else None


def _levels_by_contour(
    model: ShapeModel, sample: Sample, codes: Indices
) -> tuple[Attribute | None, ...]:
    places = np.full(len(model.names), -1)
    places[sample.rows] = codes
    levels = (*sample.groups[0], None)
    return tuple(levels[place] for place in places)
