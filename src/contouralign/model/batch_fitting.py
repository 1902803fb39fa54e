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
    numbered = list(enumerate(contours))
    starts = range(0, len(numbered), CONTOURS_PER_BATCH)
    batches = (numbered[start : start + CONTOURS_PER_BATCH] for start in starts)
    outcomes: list[ModelFit | ContourError] = []
    with single_threaded_blas(), executor_or_threads(executor) as pool:
        for batch_outcomes in map_ordered(fit_batch, batches, pool):
            outcomes += batch_outcomes
            progress(len(outcomes), len(contours))

    fits = {index: one for index, one in enumerate(outcomes) if isinstance(one, ModelFit)}
    errors = {index: one for index, one in enumerate(outcomes) if isinstance(one, ContourError)}
    if errors and not fits:
        raise errors[0]
    # The warnings are given here, since one on a cluster's worker reaches nobody.
    for index, error in errors.items():
        cause = as_notice(error)
        message = f"left out: {cause.copy_with(remedies=())}"
        warn(Notice("not-fitted", message, items=[index], remedies=cause.remedies), stacklevel=2)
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
    model: ShapeModel, n_modes: int | None, mirror: bool | None, batch: list[tuple[int, Shape]]
) -> list[ModelFit | ContourError]:
    outcomes: list[ModelFit | ContourError] = []
    for index, contour in batch:
        try:
            outcomes.append(model._fit(contour, n_modes, mirror, f"contour {index}"))
        except ContourError as error:
            outcomes.append(error)
    return outcomes
