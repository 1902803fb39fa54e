"""Registering a shape model to a new contour."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtri

from ..core.arrays import Complexes, Floats, read_only, to_complex, to_points
from ..core.contour import Contour
from ..core.pairwise import register
from ..core.pose import Pose, pose_from_complex
from .projection import loadings_of, most_probable_weights
from .tangent import alignment, centroid_size, rms_radius, to_shapes

if TYPE_CHECKING:
    from .shape_model import ShapeModel

MAX_WEIGHT = 3.0
MAX_ROUNDS = 12
TOLERANCE = 2e-3  # the RMS movement in a round, over the RMS radius


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelFit:
    """A shape model fitted to one contour; see `ShapeModel.fit`.

    Attributes
    ----------
    pose : Pose
        Moves the contour onto the model, as in `register`.
    weights : (K,) array
        Each mode's weight in standard deviations, at most 3 either way.
    shape : Contour
        The whole of ``model.instance(weights)``, lying on the contour.
    matched : (n, 2) array
        Each model point's counterpart on the contour; NaN where the contour does not cover it.
    overlap : float
        The share of the model that has a counterpart.
    residual : float
        The RMS distance between `shape` and `matched`, over the RMS radius of `shape`.
    ambiguity : float
        As in `Registration`.
    converged : bool
        Whether the shape had stopped changing.
    """

    pose: Pose
    weights: Floats
    shape: Contour
    matched: Floats
    overlap: float
    residual: float
    ambiguity: float
    converged: bool

    def __repr__(self) -> str:
        return (
            f"ModelFit({self.pose}, {len(self.weights)} weights, overlap {self.overlap:.0%}, "
            f"residual {self.residual:.1%}{'' if self.converged else ', not converged'})"
        )


def fit_model(model: "ShapeModel", contour: Contour, n_modes: int, mirror: bool) -> ModelFit:
    """Fit twice, and keep the fit that is closer to most of the contour.

    A part that lies far from the mean may be hidden by something, or be a shape that the modes
    can reach. The first fit takes it for an outlier at once, and the second only by degrees.
    """
    loadings = loadings_of(model, n_modes)
    deviations = np.sqrt(np.sum(np.abs(to_shapes(loadings)) ** 2, axis=0))
    leeway = 4 * deviations / rms_radius(to_complex(model.mean.points))
    fits = (_fitted(model, contour, loadings, mirror, share * leeway) for share in (0, 1))
    return min(fits, key=lambda fit: np.nanmedian(np.hypot(*(fit.shape.points - fit.matched).T)))


def _fitted(
    model: "ShapeModel", contour: Contour, loadings: Floats, mirror: bool, leeway: Floats
) -> ModelFit:
    """Alternate between registering the current instance and updating its weights."""
    mean = to_complex(model.mean.points)
    instance, placed, converged = mean, mean * np.nan, False
    for _ in range(MAX_ROUNDS):
        reference = replace(model.mean, points=to_points(instance))
        found = register(reference, contour, method=model.method, scale=model.scale, mirror=mirror)
        matched = to_complex(found.matched)
        points = matched.conj() if found.mirrored else matched
        trust = np.isfinite(points) * 1.0
        for _ in range(3):
            r, t = alignment(points, instance, trust, model.scale)
            trust = _trust(np.abs(r * points + t - instance) / rms_radius(mean), leeway)
            weights = _plausible(most_probable_weights(mean, loadings, points, trust, model.scale))
            instance = mean + to_shapes(weights @ loadings)
        leeway = leeway / 2
        r, t = alignment(points, instance, trust, model.scale)
        pose = pose_from_complex(complex(r[0]), complex(t[0]), found.mirrored)
        previous, placed = placed, to_complex(pose.inverse().apply(to_points(instance)))
        if np.linalg.norm(placed - previous) < TOLERANCE * centroid_size(placed):
            converged = True
            break
    return ModelFit(
        pose=pose,
        weights=read_only(np.pad(weights, (0, len(model.modes) - len(loadings)))),
        shape=replace(contour, points=to_points(placed), closed=model.mean.closed),
        matched=found.matched,
        overlap=found.overlap,
        residual=_relative_distance(placed, matched),
        ambiguity=found.ambiguity,
        converged=converged,
    )


def _relative_distance(shape: Complexes, other: Complexes) -> float:
    return float(np.sqrt(np.nanmean(np.abs(shape - other) ** 2))) / rms_radius(shape)


def _trust(distances: Floats, leeway: Floats) -> Floats:
    """Tukey's weights, which ignore the outline of whatever hides a part; 0 at empty points."""
    reach = np.maximum(leeway, max(4 * float(np.nanmedian(distances)), 0.01))
    return np.asarray(np.nan_to_num(1 - (distances / reach) ** 2).clip(0) ** 2)


def _plausible(weights: Floats) -> Floats:
    """Weights that are in range one by one, and together inside 99.9 % of the Gaussian."""
    weights = weights.clip(-MAX_WEIGHT, MAX_WEIGHT)
    excess = weights @ weights / chdtri(max(len(weights), 1), 0.001)
    return np.asarray(weights / np.sqrt(max(excess, 1)))
