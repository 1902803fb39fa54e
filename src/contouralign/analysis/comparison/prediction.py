"""The group of shapes that have none, as predicted by a comparison's classifier."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import softmax, stdtrit

from ...core.arrays import Floats, Indices, Mask, freeze
from ...core.data.contour import Attribute, Contour
from ...core.data.specimen import ShapeLike, Specimen, as_shape
from ...core.errors import ContourError
from ...core.notices import Notice, warn
from ...core.runtime.blas import single_threaded_blas
from ...core.runtime.parallel import Progress
from ...core.text import format_count, format_list, format_percent, pluralize
from ...model.measurements import compute_deviations
from ...model.projection import project_shapes
from ...model.shape_model import ShapeModel
from ...registration.screening import label_row
from ..answers import CsvTable, TextTable
from ..sample_notices import MAX_NAMED
from ..statistics.classification import Classifier, assign_folds
from ..variables import format_value

TYPICAL_LEVEL = 0.99  # of the members' own distances, for each of the two kinds
MIN_OVERLAP = 0.9  # with less, too much of a shape is filled in to trust its probabilities
MAX_LISTED = 40


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prediction:
    """The likeliest of G groups for each of M shapes; see `Comparison.predict`.

    Attributes
    ----------
    groups : tuple
        Each shape's likeliest group, or None if it could not be registered to the model.
    probabilities : (M, G) array
        Of each group, in the order of the comparison's `means`. They take all groups to be equally
        common, and assume that the shape belongs to one of them. NaN where `groups` has None.
    typical : (M,) array of bool
        False for a shape that resembles no group. Its probabilities then mean little.
    """

    groups: tuple[Attribute | None, ...]
    probabilities: Floats
    typical: Mask

    def __repr__(self) -> str:
        count = format_count(len(self.groups), "shape")
        return f"Prediction({count}, {np.sum(~self.typical)} like no group)"


class LabelledShapes(NamedTuple):
    """What a comparison of groups has to predict from."""

    model: ShapeModel
    groups: tuple[Attribute, ...]
    values: tuple[Attribute | None, ...]  # (M,) None for a contour that was not compared
    individuals: Indices  # of those that were
    seed: int


def predict_shapes(
    labelled: LabelledShapes,
    given: ShapeLike | Iterable[ShapeLike],
    progress: Progress | None = None,
) -> Prediction:
    """The prediction for contours or specimens without known correspondences."""
    if isinstance(given, Contour | Specimen):
        given = [given]
    if isinstance(given, str) or not np.iterable(given):
        raise ContourError(f"predict needs contours or specimens, not {type(given).__name__}")
    shapes = [as_shape(one, f"contour {row}") for row, one in enumerate(given)]
    deviations, overlaps = project_shapes(labelled.model, shapes, progress)
    if partial := np.flatnonzero((overlaps > 0) & (overlaps < MIN_OVERLAP)).tolist():
        names = [label_row(shapes[row], row).text for row in partial]
        message = (
            f"{format_count(len(partial), 'shape')} had to be completed by the model, so the "
            f"prediction is less certain than it seems: {format_list(names, MAX_NAMED)}"
        )
        warn(Notice("predicted-fragments", message, items=partial), stacklevel=3)
    return _predict(labelled, deviations)


def predict_rows(labelled: LabelledShapes, rows: Indices) -> Prediction:
    """The prediction for some of the model's own contours."""
    return _predict(labelled, compute_deviations(labelled.model, rows))


@single_threaded_blas()
def _predict(labelled: LabelledShapes, deviations: Floats) -> Prediction:
    levels = labelled.groups
    rows = np.flatnonzero([value is not None for value in labelled.values])
    code_of = {level: code for code, level in enumerate(levels)}
    codes = np.array([code_of[value] for value in labelled.values if value is not None])
    train, known = compute_deviations(labelled.model, rows), np.isfinite(deviations).all(axis=1)
    probabilities = np.full((len(deviations), len(levels)), np.nan)
    typical = np.zeros(len(deviations), bool)
    if known.any():
        classifier = Classifier(train, codes)
        sharpness, limits = _calibrate(train, codes, labelled.individuals, labelled.seed)
        probabilities[known] = softmax(sharpness * classifier.score(deviations[known]), axis=1)
        typical[known] = (classifier.measure_distances(deviations[known]) <= limits).all(axis=1)
    groups = (None if np.isnan(row[0]) else levels[row.argmax()] for row in probabilities)
    return Prediction(
        groups=tuple(groups),
        probabilities=freeze(probabilities),
        typical=freeze(typical),
    )


def _calibrate(
    train: Floats, codes: Indices, individuals: Indices, seed: int
) -> tuple[float, Floats]:
    """From cross-validation: a factor on the scores, and the (2,) distances of a typical member.

    Discriminants that were fitted to few contours are too sure of themselves. The factor makes
    their probabilities fit the held-out contours best, by Brier's score (temperature scaling).
    """
    folds = assign_folds(codes, individuals, np.random.default_rng(seed))
    scores, distances = np.full((len(codes), codes.max() + 1), np.nan), np.empty((len(codes), 2))
    for fold in np.unique(folds):
        held_out = folds == fold
        classifier = Classifier(train[~held_out], codes[~held_out])
        distances[held_out] = classifier.measure_distances(train[held_out])
        if len(classifier.groups) == scores.shape[1]:
            scores[held_out] = classifier.score(train[held_out])
    scored = np.flatnonzero(np.isfinite(scores[:, 0]))
    weights, truth = 1 / np.bincount(codes)[codes[scored]], np.eye(scores.shape[1])[codes[scored]]

    def measure_loss(sharpness: float) -> float:
        errors = softmax(sharpness * scores[scored], axis=1) - truth
        return float(weights @ np.sum(errors**2, axis=1))

    sharpness = minimize_scalar(measure_loss, bounds=(0, 1)).x if len(scored) else 1.0
    # The logarithms of distances are about normal, so a prediction interval applies to them.
    logs = np.log(distances + 1e-9 * np.abs(train).max())
    reach = stdtrit(len(logs) - 1, TYPICAL_LEVEL) * np.sqrt(1 + 1 / len(logs))
    return float(sharpness), np.exp(logs.mean(axis=0) + reach * logs.std(axis=0, ddof=1))


def describe_prediction(prediction: Prediction, what: str) -> str:
    """A sentence on the prediction for `what`, such as "12 new contours"."""
    groups = [one for one, fits in zip(prediction.groups, prediction.typical, strict=True) if fits]
    counts = [f"{groups.count(one):,} as {format_value(one)}" for one in dict.fromkeys(groups)]
    if odd := len(prediction.groups) - len(groups):
        counts.insert(0, f"{odd:,} {pluralize(odd, 'resembles', 'resemble')} no group")
    return f"Predicted the group of {what}: {format_list(counts, most=6)}."


def tabulate_prediction(
    labelled: LabelledShapes, prediction: Prediction, names: Sequence[str], what: str
) -> tuple[TextTable, CsvTable]:
    """The table to read, with the least certain shapes first, and the one to export."""
    best = np.nan_to_num(prediction.probabilities).max(axis=1)
    rows = []
    for row in np.lexsort([best, prediction.typical])[:MAX_LISTED]:
        group = format_value(prediction.groups[row])
        if prediction.typical[row]:
            rows.append(
                [names[row], group, "> 99 %" if best[row] > 0.99 else format_percent(best[row])]
            )
        else:
            rows.append([names[row], f"none (nearest: {group})" if group else "not matched", ""])
    title = f"Predictions for {what}"
    if len(names) > MAX_LISTED:
        title += f" (the {MAX_LISTED} least certain)"
    columns: dict[str, Iterable[object]] = {
        "name": names,
        "predicted": prediction.groups,
        "typical": prediction.typical,
    }
    for level, column in zip(labelled.groups, prediction.probabilities.T, strict=True):
        columns[f"probability_{format_value(level)}"] = column
    header = ["Name", "Group", "Probability"]
    return TextTable(title, header, rows), CsvTable.from_columns(columns)
