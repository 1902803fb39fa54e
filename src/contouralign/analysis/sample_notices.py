"""Notices that several analyses share: contours that are dropped, and doubtful measurements."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..core.arrays import Indices, Mask
from ..core.data.specimen import part_slices
from ..core.notices import Notice, Severity
from ..core.text import format_count, format_list, pluralize
from ..model.measurements import has_own_measurements, list_measurements
from ..model.shape_model import ShapeModel
from .variables import Variable

MAX_NAMED = 10  # contours or groups in a message; its `items` has them all
MIN_MEASURED_FRACTION = 0.9  # of an outline; with less, its measurements are those of a fragment


def name_contours(model: ShapeModel, rows: Iterable[int]) -> str:
    """Some of a model's contours as in a sentence, by their names or else by their numbers."""
    names = [repr(model.names[row]) if model.names[row] else f"contour {row}" for row in rows]
    return format_list(names, MAX_NAMED)


def note_left_out(model: ShapeModel, notices: list[Notice]) -> None:
    if len(rows := np.flatnonzero(~model.included)):
        count, names = format_count(len(rows), "contour"), name_contours(model, rows)
        message = f"dropped {count} that the model left out: {names}"
        notices.append(Notice("not-in-model", message, Severity.INFO, rows))


def note_missing_values(
    model: ShapeModel, variable: Variable, used: Mask, notices: list[Notice]
) -> None:
    if len(rows := np.flatnonzero(used & ~variable.has_value)):
        count, names = format_count(len(rows), "contour"), name_contours(model, rows)
        message = f"dropped {count} with no value of {variable.name!r}: {names}"
        notices.append(Notice("missing-values", message, Severity.INFO, rows))


def check_measurements(
    model: ShapeModel, names: Sequence[str], rows: Indices, notices: list[Notice]
) -> None:
    """Add notices if these sizes or measurements do not compare between the contours."""
    units = sorted({model.provenance[row].current.units or "px" for row in rows})
    if names and len(units) > 1:
        message = (
            f"the contours are in different units ({format_list(units)}), so their sizes cannot be "
            "compared. Give all of them their pixel size"
        )
        notices.append(Notice("mixed-units", message, items=units))
    parts = {part for name, (part, _) in list_measurements(model.mean).items() if name in names}
    if parts and not has_own_measurements(model):
        message = "the measurements are those of the model's points, since it keeps no others"
        notices.append(Notice("measured-on-points", message, Severity.INFO))
        return
    is_partial = np.zeros(len(rows), bool)
    for part in parts:
        fractions = model.observed[rows, part_slices(model.mean)[part]].mean(axis=1)
        is_partial |= (fractions > 0) & (fractions < MIN_MEASURED_FRACTION)
    if len(partial := rows[is_partial]):
        message = (
            f"{format_count(len(partial), 'contour')} {pluralize(len(partial), 'is', 'are')} "
            f"incomplete, and measured only as far as traced: {name_contours(model, partial)}"
        )
        notices.append(Notice("measured-fragments", message, items=partial))
