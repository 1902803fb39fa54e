"""`compare`, and its steps in order."""

from collections.abc import Mapping
from contextlib import nullcontext

import numpy as np

from ...core.arrays import Floats, Indices, to_complex
from ...core.data.contour import Attribute
from ...core.errors import ContourError
from ...core.notices import Notice, Severity, warn
from ...core.runtime.blas import single_threaded_blas
from ...core.runtime.parallel import Progress
from ...io.attributes.derived import TIME
from ...model.deformation import with_vertices
from ...model.shape_model import ShapeModel
from ...model.tangent_space import to_shapes
from ..formulas import list_variables
from ..sample_notices import check_measurements
from ..seeds import check_whole_number, choose_seed
from ..statistics import assumptions, dependence
from ..statistics.anova import fit_means, regression_scores
from ..statistics.classification import (
    UNCLASSIFIED,
    Classification,
    balanced_accuracy,
    chance_accuracy,
    classify,
    confusion_matrix,
)
from ..statistics.sample import Sample, select_sample
from ..variables import (
    Variable,
    VariableSource,
    build_attribute_variables,
    build_variable,
    format_value,
)
from .arguments import Covariates, build_individual, build_terms, name_values
from .outcome import Comparison, Details, StratumMethod
from .responses import Response
from .testing import Steps, check_tracing, detect_marginal_places, run_tests

MIN_THREADED_CONTOURS = 2000  # with fewer, the matrix products are too small to gain from threads


def compare(
    model: ShapeModel,
    by: VariableSource,
    *,
    of: VariableSource = "shape",
    kind: str | Mapping[str, str] = "auto",
    covariates: Covariates = (),
    individual: VariableSource | None = None,
    paired: bool | None = None,
    independent: bool = False,
    permutations: int = 999,
    rng: int | np.random.Generator | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Test whether, and where, shape differs between groups or changes with a number.

    Parameters
    ----------
    model : ShapeModel
        Contours that it left out, or that lack a value, are dropped and named.
    by : str or sequence
        An attribute, "size" (the centroid size), "log size", "time" or a measurement. Or a formula
        of those in R's syntax, such as "species * log(size)". Or a value for each of the model's
        contours, with None or NaN where it is missing.
    of : str or sequence
        What may depend on `by`: "shape", "spread" (morphological disparity), or any one number that
        is given as `by` is, such as "size" or "area".
    kind : {"auto", "groups", "number"} or dict
        How to treat the values of `by`. A dict gives the kind of each name, covariates included.
        "auto" treats as groups any text, any two values, and up to 8 whole numbers that repeat.
    covariates : sequence or dict
        The variables that are held fixed, each given as `by` is, or a dict that names them.
    individual : str or sequence, optional
        Given as `by` is. Contours with the same value are repeated measures of one individual. By
        default, an attribute is used whose clusters are nested in `by` and differ among themselves.
    paired : bool, optional
        Whether the same value of `individual` in two groups is the same individual. Give False if
        the numbering starts again in each group. By default it is, with a warning if in doubt.
    independent : bool
        Do not look for clusters, such as dishes or images.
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
    permutations = check_whole_number(permutations, "permutations", minimum=1)
    seed = choose_seed(rng)
    response = Response.build(model, of, name_values(of, "response"))
    name, terms, held_fixed = build_terms(model, by, covariates, kind, response.name)
    individuals = build_individual(model, individual, paired, terms, held_fixed)
    variables = [*list_variables(terms), *held_fixed]
    if response.variable and response.name in (variable.name for variable in variables):
        raise ContourError(
            f"{response.name!r} cannot be both what is tested and what it depends on"
        )

    notices: list[Notice] = []
    with single_threaded_blas() if len(model.names) < MIN_THREADED_CONTOURS else nullcontext():
        min_size = 3 if response.is_spread else 2  # two contours are equally far from their mean
        shapes = select_sample(
            model, name, terms, held_fixed, individuals, response.variable, notices, min_size
        )
        assumptions.note_guessed_kinds(shapes, notices)
        measured = [one.measured for one in (*variables, response.variable) if one and one.measured]
        check_measurements(model, measured, shapes.rows, notices)
        for stratum in shapes.split_by_stratum():
            assumptions.check_design(stratum, notices)
        steps = Steps(shapes, permutations, seed, progress)
        comparison = _run_steps(response, shapes, paired is None, independent, steps, notices)
    for notice in notices:
        if notice.severity is Severity.WARNING:
            warn(notice, stacklevel=2)
    return comparison


def _run_steps(
    response: Response,
    shapes: Sample,
    is_pairing_open: bool,
    independent: bool,
    steps: Steps,
    notices: list[Notice],
) -> Comparison:
    model, naive = response.model, response.apply(shapes)
    attributes = [] if independent else build_attribute_variables(model)
    taken = {
        response.name,
        *(one.name for one in shapes.covariates if one.variables[0].kind == "number"),
    }
    attributes = [attribute for attribute in attributes if attribute.name not in taken]
    clusters = _choose_individuals(response, shapes, naive, attributes, steps, notices)
    sample = naive
    if clusters is not naive.individual:
        shapes = shapes.with_individuals(clusters)
        sample = response.apply(shapes)
    tests = run_tests(response, sample, steps, notices)
    for stratum in tests.strata:
        assumptions.check_resolution(stratum, notices)
        times = _find_times(model, stratum.sample)
        assumptions.check_assumptions(stratum, times, steps.get_permuter("assumptions"), notices)
        assumptions.check_order_of_terms(stratum, steps.get_permuter("checks"), notices)
    doubts = [dependence.detect_doubtful_pairing(naive, steps.retest) if is_pairing_open else None]
    if tests.has_finding and not independent:
        doubts.append(
            dependence.detect_single_images(model, sample)
            or dependence.detect_restarting_ids(sample, attributes, steps.retest)
            or dependence.detect_autocorrelation(model, sample, attributes, steps.retest)
        )
    doubts.append(response.detect_few_individuals(sample))
    notices += filter(None, [*doubts, detect_marginal_places(tests)])
    tracing = check_tracing(response, shapes, tests, steps, notices)

    focus = shapes.focus_on(sample.by)
    classification = Classification(np.full(len(sample.rows), UNCLASSIFIED))
    if response.is_shape and sample.by.kind == "groups":
        rng = steps.get_rng("classification")
        classification = classify(model, focus, rng, steps.advance_by_fold, notices)
    confusion = confusion_matrix(sample.codes, classification.predicted)
    steps.finish()

    number, scores = _fit_regression(shapes) if response.is_shape else (None, np.array(np.nan))
    leading = min(tests.strata, key=lambda stratum: stratum.test.p_value)
    mean, sizes = to_complex(model.mean.points), np.bincount(sample.codes).tolist()
    estimates = {} if response.is_shape else response.estimate_means(sample.focus_on(sample.by))
    return Comparison(
        p_value=tests.p_value,
        r_squared=sum(row.r_squared for row in tests.terms.values()),
        f_statistic=leading.f_statistic,
        effect_size=float(leading.test.standard_scores[0]),
        anova=tests.table,
        terms={term.name: tests.terms[term.name] for term in sample.terms},
        pairs=tests.pairs,
        means={
            level: with_vertices(model.mean, mean + to_shapes(change), name=format_value(level))
            for level, change in fit_means(focus).items()
        },
        estimates={level: float(value[0]) for level, value in estimates.items()},
        counts=dict(zip(sample.levels, sizes, strict=True)) if sample.by.kind == "groups" else {},
        local_p=tests.local_p,
        local_effect=tests.local_effect,
        regression_scores=_values_by_contour(model, sample, scores),
        accuracy=balanced_accuracy(confusion),
        chance=chance_accuracy(confusion),
        confusion=confusion,
        predicted=_levels_by_contour(model, sample, classification.predicted),
        notes=tuple(notices),
        model=model,
        of=response.name,
        by=sample.name,
        kind=sample.by.kind,
        values=_levels_by_contour(model, sample, sample.codes),
        used=np.isin(np.arange(len(model.names)), sample.rows),
        covariates=tuple(covariate.name for covariate in sample.covariates),
        individual=sample.individual_name,
        stratum=leading.sample.design.stratum,
        sign_flips=leading.flip_signs,
        permutations=steps.permutations,
        seed=steps.seed,
        _details=Details(
            focus=sample.by,
            number=number,
            responses=None
            if response.is_shape
            else _values_by_contour(model, sample, sample.values[:, 0]),
            individuals=sample.individuals,
            strata=tuple(map(StratumMethod.of, tests.strata)),
            has_clusters=sample.individual is not naive.individual,
            tracing=tracing,
            n_components=classification.n_components,
        ),
    )


def _choose_individuals(
    response: Response,
    shapes: Sample,
    naive: Sample,
    attributes: list[Variable],
    steps: Steps,
    notices: list[Notice],
) -> Variable | None:
    """The nested clusters, if there are any to test by, or else the individuals that were given."""
    found = dependence.find_clusters(naive, attributes)
    if found is naive and response.is_spread:  # clusters' own shapes add to their group's spread
        found = dependence.find_clusters(shapes, attributes)
    if found.individual is naive.individual:
        return naive.individual
    clustered = response.apply(shapes.with_individuals(found.individual))
    p_value = steps.retest(clustered)
    if not all(basis.size for one in clustered.split_by_stratum() for basis in one.term_bases):
        p_value = np.nan
    notices.append(dependence.describe_clusters(naive, clustered, steps.retest(naive), p_value))
    return naive.individual if np.isnan(p_value) else found.individual


def _fit_regression(shapes: Sample) -> tuple[Variable | None, Floats]:
    """The last number among the terms, and the (N,) scores along the change that goes with it."""
    numbers = [one for one in list_variables(shapes.terms) if one.kind == "number"]
    if not numbers:
        return None, np.full(len(shapes.rows), np.nan)
    return numbers[-1], regression_scores(shapes, *fit_means(shapes.focus_on(numbers[-1])).values())


def _find_times(model: ShapeModel, sample: Sample) -> Floats | None:
    """(N,) each contour's rank in time, or in a number that orders a series."""
    try:
        time = build_variable(model, TIME, "groups")
    except ContourError:  # the contours have no time
        if sample.by.kind == "groups":
            return None
        counts_frames = (np.diff(sample.by.design_columns(sample.rows), axis=0) == 1).all()
        if sample.design.stratum != "within" and not counts_frames:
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


def _values_by_contour(model: ShapeModel, sample: Sample, values: Floats) -> Floats:
    by_contour = np.full(len(model.names), np.nan)
    by_contour[sample.rows] = values
    return by_contour
