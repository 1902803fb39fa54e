"""The measurements of a model's contours, by name."""

import numpy as np

from ..core.arrays import Complexes, Floats, Indices, to_complex
from ..core.data.specimen import Shape, part_slices, parts_of
from ..core.geometry.measurements import (
    MEASUREMENTS,
    NEED_AN_INSIDE,
    measure_outline,
    name_measurement,
    name_measurements,
)
from .shape_model import ShapeModel
from .tangent_space import centroid_size, to_shapes


def list_measurements(mean: Shape) -> dict[str, tuple[str, str]]:
    """The names of the measurements that shapes like this have, each with its part and its kind."""
    return {
        name_measurement(name, kind): (name, kind)
        for name, part in parts_of(mean).items()
        for kind in MEASUREMENTS
        if part.closed or kind not in NEED_AN_INSIDE
    }


def has_own_measurements(model: ShapeModel) -> bool:
    """Whether the model has those of the outlines. One from points or an older file has none."""
    return bool(np.isfinite(model._measurements).any())


def get_measurements(model: ShapeModel) -> dict[str, Floats]:
    """Each (M,) measurement by name: of the outlines if the model has those, else of its points."""
    values = model._measurements
    if not has_own_measurements(model):
        rows, values = np.flatnonzero(model.included), values.copy()
        values[rows] = measure_model_shapes(model, rows, compute_deviations(model, rows))
    columns = name_measurements(values, list(parts_of(model.mean)))
    return {name: columns[name] for name in list_measurements(model.mean)}


def compute_deviations(model: ShapeModel, rows: Indices) -> Floats:
    """(N, 2n) the tangent coordinates of some contours, with their missing points filled in."""
    return np.asarray(model.scores[rows] @ model._subspace().loadings)


def measure_model_shapes(model: ShapeModel, rows: Indices, deviations: Floats) -> Floats:
    """(N, parts, measurements) of shapes that deviate so from the mean, at these rows' sizes."""
    shapes: Complexes = to_complex(model.mean.points) + to_shapes(deviations)
    original = to_complex(model.mean.points) + to_shapes(compute_deviations(model, rows))
    shapes *= (model.centroid_sizes[rows] / centroid_size(original))[:, None]
    values = []
    for name, points in part_slices(model.mean).items():
        closed = parts_of(model.mean)[name].closed
        own = np.array([measure_outline(shape[points], closed) for shape in shapes])
        own[~model.observed[rows, points].any(axis=1)] = np.nan  # the part was only predicted
        values.append(own)
    return np.stack(values, axis=1)
