"""`compare`: the forms of its arguments, and its steps in order."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from ...core.arrays import Floats, Indices, to_complex
from ...core.data.contour import Attribute
from ...core.errors import ContourError
from ...core.notices import Notice, Severity, make_option_error, warn
from ...core.runtime.blas import single_threaded_blas
from ...core.runtime.parallel import Progress
from ...io.attributes.derived import TIME
from ...model.deformation import with_vertices
from ...model.shape_model import ShapeModel
from ...model.tangent_space import centroid_size
from ..statistics import assumptions
from ..statistics.anova import (
    PairTest,
    Permuter,
    count_pairwise_tests,
    fit_mean_deviations,
    regression_scores,
    run_pairwise_tests,
    run_procrustes_anova,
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
    Variable,
    VariableSource,
    build_variable,
    format_value,
    quote_values,
    variable_names,
)
from .outcome import Comparison

MIN_THREADED_CONTOURS = 2000  # with fewer, the matrix products are too small to gain from threads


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
        How to treat the values of `by`. A dict gives the kind of each name, covariates included.
        "auto" treats as groups any text, any two values, and up to 8 whole numbers that repeat.
    covariates : sequence or dict
        The variables that are held fixed, each given as `by` is, or a dict that names them.
    individual : str or sequence, optional
        Given as `by` is. Contours with the same value are repeated measures of one individual.
    permutations : int
        No p-value is smaller than ``1 / (permutations + 1)``.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, for a reproducible result.
    progress : callable, optional
        Called as ``progress(done, total)``. An exception from it cancels.

    Returns
    -------
    Comparison
        The tests, the mean shapes and the classification.

    Warns
    -----
    ContourWarning
        For each of the result's notes which says that its figures may mislead.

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
    permutations = _check_whole_number(permutations, "permutations", minimum=1)
    seed = _choose_seed(rng)
    tested, *held_fixed = _build_terms(model, by, covariates, kind)
    individuals = None
    if individual is not None:
        name = _name_values(individual, "individual")
        individuals = build_variable(model, individual, "groups", name)

    notices: list[Notice] = []
    with single_threaded_blas() if len(model.names) < MIN_THREADED_CONTOURS else nullcontext():
        sample = select_sample(model, tested, held_fixed, individuals, notices)
        assumptions.check_design(sample, notices)
        steps = _Steps(sample, permutations, seed, progress)
        comparison = _run_steps(model, sample, individuals, steps, notices)
    for notice in notices:
        if notice.severity is Severity.WARNING:
            warn(notice, stacklevel=2)
    return comparison


class _Steps:
    """Gives each step its own stream of random numbers, and adds up their progress."""

    def __init__(
        self, sample: Sample, permutations: int, seed: int, progress: Progress | None
    ) -> None:
        self.permutations, self.seed = permutations, seed
        self._progress = progress
        self._seeds = np.random.SeedSequence(seed)
        # The global test, its check by sign flips, the local tests and the cross-validation.
        n_tests = 4 + count_pairwise_tests(sample)
        self._done, self._total = 0, n_tests * (permutations + 1)
        self.advance(0)

    def spawn_rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def spawn_permuter(self) -> Permuter:
        return Permuter(self.permutations, self.spawn_rng(), self.advance)

    def advance(self, permutations: int) -> None:
        self._done = min(self._done + permutations, self._total)
        if self._progress:
            self._progress(self._done, self._total)

    def advance_by_fold(self) -> None:
        self.advance(self.permutations // FOLDS)

    def finish(self) -> None:
        self.advance(self._total)


def _run_steps(
    model: ShapeModel,
    sample: Sample,
    individuals: Variable | None,
    steps: _Steps,
    notices: list[Notice],
) -> Comparison:
    """The steps draw their random streams in this order, so reordering them changes results."""
    flip_signs = needs_sign_flips(sample)
    test, anova = run_procrustes_anova(sample, flip_signs, steps.spawn_permuter())
    assumptions.check_resolution(sample, test, flip_signs, notices)
    times = _find_times(model, sample)
    assumptions.check_assumptions(sample, times, test, flip_signs, steps.spawn_permuter(), notices)
    local_p, local_effect = run_local_tests(model, sample, flip_signs, steps.spawn_permuter())

    mean = to_complex(model.mean.points)
    deviations = fit_mean_deviations(sample)
    scores = np.full(len(model.names), np.nan)
    pairs: tuple[PairTest, ...] = ()
    counts = {}
    predicted = np.full(len(sample.rows), UNCLASSIFIED)
    if sample.by.kind == "number":
        scores[sample.rows] = regression_scores(sample, *deviations.values())
    else:
        size = float(centroid_size(mean))
        pairs = run_pairwise_tests(sample, deviations, size, test, steps.spawn_permuter(), notices)
        counts = dict(zip(sample.levels, np.bincount(sample.codes).tolist(), strict=True))
        predicted = classify(model, sample, steps.spawn_rng(), steps.advance_by_fold, notices)
    confusion = confusion_matrix(sample.codes, predicted)
    steps.finish()

    tested_row = anova[len(sample.covariates)]
    return Comparison(
        p_value=test.p_value,
        r_squared=tested_row.r_squared,
        f_statistic=tested_row.f_statistic,
        effect_size=test.effect_size,
        anova=anova,
        pairs=pairs,
        means={
            level: with_vertices(model.mean, mean + deviation, name=format_value(level))
            for level, deviation in deviations.items()
        },
        counts=counts,
        local_p=local_p,
        local_effect=local_effect,
        regression_scores=scores,
        accuracy=balanced_accuracy(confusion),
        chance=1 / len(confusion) if confusion.size else np.nan,
        confusion=confusion,
        predicted=_levels_by_contour(model, sample, predicted),
        notes=tuple(notices),
        model=model,
        by=sample.by.name,
        kind=sample.by.kind,
        values=_levels_by_contour(model, sample, sample.codes),
        used=np.isin(np.arange(len(model.names)), sample.rows),
        covariates=tuple(covariate.name for covariate in sample.covariates),
        individual=individuals.name if individuals else "",
        stratum=sample.design.stratum,
        sign_flips=flip_signs,
        permutations=steps.permutations,
        seed=steps.seed,
        _gaps_left_out=sample.has_gaps,
    )


def _find_times(model: ShapeModel, sample: Sample) -> Floats | None:
    """(N,) each contour's rank in time, or in the number along which individuals are followed."""
    try:
        time = build_variable(model, TIME, "groups")
    except ContourError:  # the contours have no time
        if sample.by.kind == "groups" or sample.design.stratum != "within":
            return None
        time = sample.by
    if not time.has_value[sample.rows].all():
        return None
    _, ranks = time.factorize(sample.rows)
    return ranks.astype(float)


def _levels_by_contour(
    model: ShapeModel, sample: Sample, codes: Indices
) -> tuple[Attribute | None, ...]:
    """The level for each of the model's contours, or None, from the sample's (N,) codes."""
    levels: list[Attribute | None] = [None] * len(model.names)
    for row, code in zip(sample.rows.tolist(), codes.tolist(), strict=True):
        if code != UNCLASSIFIED:
            levels[row] = sample.levels[code]
    return tuple(levels)


def _build_terms(
    model: ShapeModel,
    by: VariableSource,
    covariates: str | Iterable[VariableSource] | Mapping[str, VariableSource],
    kind: str | Mapping[str, str],
) -> list[Variable]:
    """The tested variable, and then each covariate."""
    terms = [(_name_values(by, "value"), by), *_name_covariates(model, covariates)]
    keys = [name or str(source) for name, source in terms]  # by which `kind` refers to them
    kinds = kind if isinstance(kind, Mapping) else {keys[0]: kind}
    if unknown := [key for key in kinds if key not in keys]:
        raise ContourError(
            f"a kind is given for {quote_values(unknown)}, but the comparison has only "
            f"{quote_values(keys)}"
        )
    return [
        build_variable(model, source, kinds.get(key, "auto"), name)
        for key, (name, source) in zip(keys, terms, strict=True)
    ]


def _name_covariates(model: ShapeModel, covariates: Any) -> list[tuple[str, VariableSource]]:
    """Each covariate with its name, from any of the forms that `compare` accepts."""
    if covariates is None:
        return []
    if isinstance(covariates, Mapping):
        return [(str(name), source) for name, source in covariates.items()]
    if isinstance(covariates, str):
        sources: list[Any] = [covariates]
    elif hasattr(covariates, "columns"):  # a data frame
        sources = [covariates[name] for name in covariates.columns]
    elif np.iterable(covariates):
        sources = list(covariates)
    else:
        raise ContourError("covariates must be a list of names, or of a value for each contour")
    if _are_values(model, sources):
        sources = [sources]
    return [
        (_name_values(source, f"covariate {number}"), source)
        for number, source in enumerate(sources, start=1)
    ]


def _are_values(model: ShapeModel, items: list[Any]) -> bool:
    """Whether a list holds the values of one covariate, rather than several covariates."""
    if len(items) != len(model.names):
        return False
    are_scalars = all(item is None or np.isscalar(item) for item in items)
    return are_scalars and not set(items) <= set(variable_names(model))


def _name_values(source: VariableSource, default: str) -> str:
    """The name for a variable that is given as values. It is empty if `source` is itself a name."""
    if isinstance(source, str):
        return ""
    name = getattr(source, "name", None)  # a column of a data frame has one
    return name if isinstance(name, str) and name else default


def _choose_seed(rng: int | np.random.Generator | None) -> int:
    """A seed that a paper can quote, even if the caller gave none."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**32))
    return _check_whole_number(rng, "rng", minimum=0)


def _check_whole_number(number: Any, option: str, minimum: int) -> int:
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < minimum:
        problem = f"must be a whole number of {minimum} or more, not {number!r}"
        raise make_option_error(option, problem)
    return int(number)
