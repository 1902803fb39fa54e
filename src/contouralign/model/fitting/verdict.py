"""Whether a fit is bad enough to say so."""

import numpy as np

from ...core.arrays import Complexes, Floats, to_complex
from ...core.data.contour import Contour, describe
from ...core.data.specimen import Shape, describe_part, part_slices, parts_of
from ...core.geometry.polyline import nearest
from ..tangent import rms_radius
from .result import ModelFit
from .targets import visible_points

# Distances are over the RMS radius, and a model's spread is its shapes' RMS distance from the mean.
# Half of a new shape of the model's kind lies well within one spread of its fit, even if something
# hides a part of it. A part of a specimen that varies more than the whole has its own spread.
MIN_DISTANCE_LIMIT = 0.03  # noise and pixel steps must not fail a model that hardly varies
MAX_RESIDUAL = 0.25  # beyond it a fit is of no use, however widely the model varies
SAMPLES = 100


def flag_of(fit: ModelFit, given: Shape, deviations: Floats, mirror: bool) -> str:
    """Why the fit cannot be trusted, or nothing. `deviations` are the model's at each point."""
    fitted, rows, targets = parts_of(fit.shape), part_slices(fit.shape), to_complex(fit.matched)
    radius, far = rms_radius(to_complex(fit.shape.points)), []
    for name, part in parts_of(given).items():
        spread = np.sqrt(max(np.mean(deviations**2), np.mean(deviations[rows[name]] ** 2)))
        distance = _distance(part, targets[rows[name]], fitted[name]) / radius
        if distance > max(spread, MIN_DISTANCE_LIMIT):
            far.append(name)
    if not far and fit.residual <= MAX_RESIDUAL:
        return ""
    who = describe(given, "contour" if "" in fitted else "specimen")
    if len(far) == 1 and far[0]:
        who = describe_part(who if given.name else "the specimen", far[0])
    flag = f"{who} is unlike any shape of the model, so its fit is bad"
    return flag if mirror else f"{flag}; if it is a mirror image, use mirror=True"


def _distance(given: Contour, targets: Complexes, fitted: Contour) -> float:
    """How far most of a part lies from its fit."""
    if not np.isfinite(targets).any():
        return np.inf
    distance = _median_distance(targets[np.isfinite(targets)], fitted)
    if fitted.closed:  # an open model may be a stretch of the contour
        distance = max(distance, _median_distance(visible_points(given, SAMPLES), fitted))
    return distance


def _median_distance(points: Complexes, fitted: Contour) -> float:
    points = points[:: max(len(points) // SAMPLES, 1)]
    feet = nearest(points, to_complex(fitted.points), fitted.closed)
    return float(np.median(np.abs(feet.points - points)))
