"""The comparison as a whole: its arguments, and its steps in order."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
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
from . import arguments, cautions
from .anova import procrustes_anova
from .classification import UNCLASSIFIED, balanced_accuracy, classify, confusion_matrix
from .local import local_tests
from .means import fitted_deviations, regression_scores
from .notes import Notes, label
from .pairs import pair_tests
from .rearrangements import needs_signs
from .result import Comparison, PairTest
from .sample import Sample, sample_of
from .variables import Source, variable
from .work import Work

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
    permutations, seed = arguments.whole(permutations, "permutations", 1), arguments.seed_of(rng)
    tested, *held = arguments.terms(model, by, covariates, kind)
    who = arguments.individuals(model, individual)

    notes = Notes()
    with single_threaded_blas() if len(model.names) < MIN_THREADED else nullcontext():
        sample = sample_of(model, tested, held, who, notes)
        cautions.check_design(sample, notes)
        findings = _findings(model, sample, Work(sample, permutations, seed, progress), notes)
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
        permutations=permutations,
        seed=seed,
        _gaps_left_out=sample.has_gaps,
    )


def _findings(model: ShapeModel, sample: Sample, work: Work, notes: Notes) -> dict[str, Any]:
    """The fields of `Comparison` that are computed."""
    signs = needs_signs(sample)
    test, anova = procrustes_anova(sample, signs, work.shuffler())
    cautions.check_resolution(sample, test, signs, notes)
    cautions.check_assumptions(sample, _times(model, sample), test, signs, work.shuffler(), notes)
    local_p, local_effect = local_tests(model, sample, signs, work.shuffler())

    mean, changes = to_complex(model.mean.points), fitted_deviations(sample)
    levels, codes = sample.groups
    scores = np.full(len(model.names), np.nan)
    if sample.by.kind == "number":
        scores[sample.rows] = regression_scores(sample, *changes.values())
        pairs: tuple[PairTest, ...] = ()
        counts, predicted = {}, np.full(len(codes), UNCLASSIFIED)
    else:
        pairs = pair_tests(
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
            level: reshaped(model.mean, mean + change, name=label(level))
            for level, change in changes.items()
        },
        "counts": counts,
        "local_p": local_p,
        "local_effect": local_effect,
        "regression_scores": scores,
        "accuracy": balanced_accuracy(confusion),
        "chance": 1 / len(confusion) if confusion.size else np.nan,
        "confusion": confusion,
        "predicted": _by_contour(model, sample, predicted),
        "sign_flips": signs,
    }


def _times(model: ShapeModel, sample: Sample) -> Floats | None:
    """(N,) when each contour was seen, or else the number along which individuals are followed."""
    try:
        clock = variable(model, TIME, "groups")
    except ContourError:  # they have no time
        if sample.by.kind == "groups" or sample.design.stratum != "within":
            return None
        clock = sample.by
    return clock.coded(sample.rows)[1].astype(float) if clock.known[sample.rows].all() else None


def _by_contour(model: ShapeModel, sample: Sample, codes: Indices) -> tuple[Attribute | None, ...]:
    places = np.full(len(model.names), -1)
    places[sample.rows] = codes
    levels = (*sample.groups[0], None)
    return tuple(levels[place] for place in places)
