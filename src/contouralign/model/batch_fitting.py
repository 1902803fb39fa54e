"""Fitting one model to many contours."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.data.specimen import Shape, parts_of
from ..core.errors import ContourError
from ..core.notices import Notice, as_notice, warn
from ..core.runtime.blas import single_threaded_blas
from ..core.runtime.parallel import Progress, executor_or_threads, map_ordered
from ..registration.screening import label_row
from .estimation import example_rows
from .fitting import ModelFit
from .shape_model import ShapeModel

CONTOURS_PER_BATCH = 8


def fit_contours(
    model: ShapeModel,
    contours: Sequence[Shape],
    n_modes: int | None,
    mirror: bool | None,
    executor: Executor | None,
    progress: Progress,
) -> dict[int, ModelFit]:
    """The fits, by the index of their contour.

    A contour that cannot be fitted is left out with a warning, unless none can be fitted.
    """
    fit_batch = partial(_fit_batch, _strip_training_shapes(model), n_modes, mirror)
    starts = range(0, len(contours), CONTOURS_PER_BATCH)
    batches = (contours[start : start + CONTOURS_PER_BATCH] for start in starts)
    outcomes: list[ModelFit | ContourError] = []
    with single_threaded_blas(), executor_or_threads(executor) as pool:
        for batch_outcomes in map_ordered(fit_batch, batches, pool):
            outcomes += batch_outcomes
            progress(len(outcomes), len(contours))

    fits = {index: one for index, one in enumerate(outcomes) if isinstance(one, ModelFit)}
    causes = {
        index: as_notice(one).within(label_row(contours[index], index).text)
        for index, one in enumerate(outcomes)
        if isinstance(one, ContourError)
    }
    if causes and not fits:
        raise ContourError(causes[0])
    # The warnings are given here, since one on a cluster's worker reaches nobody.
    for index, cause in causes.items():
        message = f"could not be fitted, and was left out: {cause.message}"
        notice = Notice(
            "not-fitted", message, items=[index], remedies=cause.remedies, source=cause.source
        )
        warn(notice, stacklevel=2)
    for fit in fits.values():
        if fit.flag:
            warn(as_notice(fit.flag), stacklevel=2)
    return fits


def _strip_training_shapes(model: ShapeModel) -> ShapeModel:
    """The model with only the rows that fitting needs, since each batch takes a copy to a cluster.

    Training shapes serve only to predict missing parts.
    """
    has_parts = len(parts_of(model.mean)) > 1
    rows = example_rows(model.observed) if has_parts else np.empty(0, np.intp)
    return replace(
        model,
        scores=model.scores[rows],
        centroid_sizes=model.centroid_sizes[rows],
        observed=model.observed[rows],
        names=(),
    )


def _fit_batch(
    model: ShapeModel, n_modes: int | None, mirror: bool | None, shapes: Sequence[Shape]
) -> list[ModelFit | ContourError]:
    return [_try_to_fit(model, shape, n_modes, mirror) for shape in shapes]


def _try_to_fit(
    model: ShapeModel, shape: Shape, n_modes: int | None, mirror: bool | None
) -> ModelFit | ContourError:
    """The fit, or else an error that does not name the shape, so that equal causes read alike."""
    try:
        return model._fit(shape, n_modes, mirror, "the shape")
    except ContourError as error:
        if shape.name:  # it fails again in the same way, and before most of the work
            return _try_to_fit(model, replace(shape, name=""), n_modes, mirror)
        return error
