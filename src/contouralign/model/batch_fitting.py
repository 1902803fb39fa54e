"""Fitting one model to many contours."""

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from ..core.data.specimen import Shape, parts_of
from ..core.errors import ContourError, ContourWarning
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
    """The fits, by the index of their contour. A bad one, or none, gets a warning."""
    # Each batch takes a copy to a cluster, and only a missing part needs any training shapes.
    rows = example_rows(model.observed)[: None if len(parts_of(model.mean)) > 1 else 0]
    lean = replace(
        model,
        scores=model.scores[rows],
        centroid_sizes=model.centroid_sizes[rows],
        observed=model.observed[rows],
        names=(),
    )
    numbered = list(enumerate(contours))
    batches = (
        numbered[start : start + CONTOURS_PER_BATCH]
        for start in range(0, len(numbered), CONTOURS_PER_BATCH)
    )
    outcomes: list[ModelFit | ContourError] = []
    with single_threaded_blas(), executor_or_threads(executor) as pool:
        for done in map_ordered(partial(_fit_batch, lean, n_modes, mirror), batches, pool):
            outcomes += done
            progress(len(outcomes), len(contours))
    faults = [outcome for outcome in outcomes if isinstance(outcome, ContourError)]
    if faults and len(faults) == len(outcomes):
        raise faults[0]
    fits = {index: fit for index, fit in enumerate(outcomes) if isinstance(fit, ModelFit)}
    # Here, since a warning on a cluster's worker reaches nobody.
    for message in [f"left out: {fault}" for fault in faults] + [f.flag for f in fits.values()]:
        if message:
            warnings.warn(message, ContourWarning, stacklevel=2)
    return fits


def _fit_batch(
    model: ShapeModel, n_modes: int | None, mirror: bool | None, batch: list[tuple[int, Shape]]
) -> list[ModelFit | ContourError]:
    outcomes: list[ModelFit | ContourError] = []
    for index, contour in batch:
        try:
            outcomes.append(model._fit(contour, n_modes, mirror, f"contour {index}"))
        except ContourError as fault:
            outcomes.append(fault)
    return outcomes
