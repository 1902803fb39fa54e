"""MERGED: write one docstring.

What a fit returns.

Where the points of an instance belong on a contour.

Whether a fit is bad enough to say so.

Fitting a model to a contour without known correspondences.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Complexes, Floats, Mask, freeze, to_complex
from ..core.data.contour import Contour, describe_shape
from ..core.data.pose import Pose, pose_from_complex
from ..core.data.specimen import (
    Shape,
    describe_part,
    first_part,
    part_slices,
    parts_of,
    replace_parts,
    transform_shape,
)
from ..core.geometry.polyline import points_at, project_points
from ..core.geometry.stretches import hidden_stretches, in_stretches
from ..registration.checks import Ends, PairOrientation
from ..registration.pairwise import register
from ..registration.results import Registration
from .deformation import landmark_vertices, with_vertices
from .estimation import (
    Estimate,
    constrain_weights,
    expand_to_whole_parts,
    predict_missing_weights,
    refine_point_to_line,
    update_estimate,
)
from .tangent_space import Subspace, centroid_size, fit_pose, rms_radius


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelFit:
    """A shape model fitted to one contour or specimen; see `ShapeModel.fit`.

    Attributes
    ----------
    pose : Pose
        Moves the contour onto the model, as in `register`.
    weights : (K,) array
        Each mode's weight in standard deviations, at most 3 either way.
    shape : Contour or Specimen
        The whole of ``model.instance(weights)`` with its landmarks, lying on the contour. It has
        the contour's name, attributes and provenance, and all the parts of the model.
    matched : (n, 2) array
        Each model point's counterpart on the contour; NaN where the contour does not cover it,
        and for a part that a specimen lacks.
    overlap : float
        The share of the model that has a counterpart.
    residual : float
        The RMS distance between `shape` and `matched`, over the RMS radius of `shape`.
    ambiguity : float
        As in `Registration`.
    ambiguous : bool
        Whether the alignment may be wrong, as in `Registration`. With parts missing, also whether
        the others fit the mean about as well in another pose.
    converged : bool
        Whether the shape came to rest on the contour. It never has if there is a `flag`.
    flag : str
        Why the fit is bad; empty if it is not.
    """

    pose: Pose
    weights: Floats
    shape: Shape
    matched: Floats
    overlap: float
    residual: float
    ambiguity: float
    converged: bool
    ambiguous: bool = False
    flag: str = ""

    def __repr__(self) -> str:
        state = ", bad" if self.flag else ", not converged" * (not self.converged)
        return (
            f"ModelFit({self.pose}, {len(self.weights)} weights, overlap {self.overlap:.0%}, "
            f"residual {self.residual:.1%}{', ambiguous' * self.ambiguous}{state})"
        )


@dataclass(frozen=True)
class TargetFinder:
    """Finds target points by registering the contour to an instance of `mean`.

    That is always by the robust method. The paper's goes astray, and cannot tell, unless the
    contour happens to have the mean's pose, start and direction.
    """

    mean: Shape
    shape: Shape  # `named_like` the mean
    scale: bool
    mirror: bool
    orientation: PairOrientation
    ends: Ends

    @property
    def pinned(self) -> Mask:
        """(n,) the points of the mean whose targets are known: landmarks, and matched ends."""
        pinned, rows = np.zeros(len(self.mean), bool), part_slices(self.mean)
        for name, part in parts_of(self.shape).items():
            own = parts_of(self.mean)[name]
            vertices = landmark_vertices(own)
            known = [vertices[mark] for mark in vertices.keys() & part.landmarks.keys()]
            if self.ends == "matched" and not (own.closed or part.closed):
                known += [0, len(own) - 1]
            pinned[rows[name]][known] = True
        return pinned

    def outlines(self, count: int) -> list[Complexes]:
        """For each part of the mean, the shape's `visible_points`; none if it lacks the part."""
        given = parts_of(self.shape)
        return [
            visible_points(given[name], count) if name in given else np.empty(0, complex)
            for name in parts_of(self.mean)
        ]

    def find(self, instance: Complexes) -> Registration:
        return register(
            with_vertices(self.mean, instance),
            self.shape,
            scale=self.scale,
            mirror=self.mirror,
            orientation=self.orientation,
            ends=self.ends,
        )


def visible_points(contour: Contour, count: int) -> Complexes:
    """Of `count` points at equal steps along the contour, those that are not hidden."""
    shares = np.linspace(0, 1, count, endpoint=not contour.closed)
    hidden = in_stretches(shares, hidden_stretches(contour), contour.closed)
    return points_at(to_complex(contour.points), contour.closed, shares[~hidden])


# Distances are over the RMS radius, and a model's spread is its shapes' RMS distance from the mean.
# Half of a new shape of the model's kind lies well within one spread of its fit, even if something
# hides a part of it. A part of a specimen that varies more than the whole has its own spread.
MIN_DISTANCE_LIMIT = 0.03  # noise and pixel steps must not fail a model that hardly varies
MAX_RESIDUAL = 0.25  # beyond it a fit is of no use, however widely the model varies
DISTANCE_SAMPLES = 100


def flag_bad_fit(fit: ModelFit, given: Shape, deviations: Floats, mirror: bool) -> str:
    """Why the fit cannot be trusted, or nothing. `deviations` are the model's at each point."""
    fitted, rows, targets = parts_of(fit.shape), part_slices(fit.shape), to_complex(fit.matched)
    radius, far = rms_radius(to_complex(fit.shape.points)), []
    for name, part in parts_of(given).items():
        spread = np.sqrt(max(np.mean(deviations**2), np.mean(deviations[rows[name]] ** 2)))
        distance = _part_distance(part, targets[rows[name]], fitted[name]) / radius
        if distance > max(spread, MIN_DISTANCE_LIMIT):
            far.append(name)
    if not far and fit.residual <= MAX_RESIDUAL:
        return ""
    who = describe_shape(given, "contour" if "" in fitted else "specimen")
    if len(far) == 1 and far[0]:
        who = describe_part(who if given.name else "the specimen", far[0])
    flag = f"{who} is unlike any shape of the model, so its fit is bad"
    return flag if mirror else f"{flag}; if it is a mirror image, use mirror=True"


def _part_distance(given: Contour, targets: Complexes, fitted: Contour) -> float:
    """How far most of a part lies from its fit."""
    if not np.isfinite(targets).any():
        return np.inf
    distance = _median_distance(targets[np.isfinite(targets)], fitted)
    if fitted.closed:  # an open model may be a stretch of the contour
        distance = max(distance, _median_distance(visible_points(given, DISTANCE_SAMPLES), fitted))
    return distance


def _median_distance(points: Complexes, fitted: Contour) -> float:
    points = points[:: max(len(points) // DISTANCE_SAMPLES, 1)]
    feet = project_points(points, to_complex(fitted.points), fitted.closed)
    return float(np.median(np.abs(feet.points - points)))


OUTLINE_POINTS = 5000
MAX_ROUNDS = 12
TOLERANCE = 2e-3  # the RMS movement in a round, over the RMS radius


def fit_contour(subspace: Subspace, finder: TargetFinder, n_modes: int) -> ModelFit:
    """Fit the leading modes twice, and keep the fit that is closer to most of the contour.

    A part that lies far from the mean may be hidden by something, or be a shape that the modes
    can reach. The first fit takes it for an outlier at once, and the second only by degrees.
    """
    leading = replace(subspace, loadings=subspace.loadings[:n_modes])
    reachable = 4 * leading.local_deviations
    fits = (_fit_iteratively(leading, finder, cutoff) for cutoff in (0 * reachable, reachable))
    fit = min(fits, key=lambda fit: fit[1])[0]
    flag = flag_bad_fit(fit, finder.shape, subspace.local_deviations, finder.mirror)
    weights = np.pad(fit.weights, (0, len(subspace.loadings) - n_modes))
    return replace(fit, weights=freeze(weights), converged=fit.converged and not flag, flag=flag)


def _fit_iteratively(
    subspace: Subspace, finder: TargetFinder, min_cutoff: Floats
) -> tuple[ModelFit, float]:
    """Alternate between finding targets and updating the weights, and then refine the result.

    Also returns its typical distance from the contour.
    """
    weights, pinned = np.zeros(len(subspace.loadings)), finder.pinned
    placed, converged = subspace.mean * np.nan, False
    for count in range(MAX_ROUNDS):
        found = finder.find(subspace.instance(weights))
        if count == 0:
            doubtful_start = found.ambiguous
        targets = _mirror_if(to_complex(found.matched), found.mirrored)
        estimate = update_estimate(subspace, weights, targets, pinned, min_cutoff / 2**count)
        weights = estimate.weights
        previous, placed = (
            placed,
            _mirror_if(_instance_on_targets(subspace, estimate), found.mirrored),
        )
        if np.linalg.norm(placed - previous) < TOLERANCE * centroid_size(placed):
            converged = True
            break

    outlines = [_mirror_if(points, found.mirrored) for points in finder.outlines(OUTLINE_POINTS)]
    estimate, distance = refine_point_to_line(subspace, estimate, targets, pinned, outlines)
    seen = expand_to_whole_parts(subspace, np.isfinite(targets))
    estimate = _predict_missing_parts(subspace, estimate, seen)
    pose = pose_from_complex(estimate.r, estimate.t, found.mirrored)
    instance = with_vertices(finder.mean, subspace.instance(estimate.weights))
    placed = _instance_on_targets(subspace, estimate)
    fit = ModelFit(
        pose=pose,
        weights=estimate.weights,
        shape=_complete_shape(finder.shape, transform_shape(instance, pose.inverse().apply)),
        matched=found.matched,
        overlap=found.overlap,
        residual=float(np.sqrt(np.nanmean(np.abs(placed - targets) ** 2))) / rms_radius(placed),
        ambiguity=found.ambiguity,
        # The modes can take on a round part at any angle, and the missing parts turn with it.
        ambiguous=bool(found.ambiguous or (doubtful_start and not seen.all())),
        converged=converged,
    )
    return fit, distance


def _predict_missing_parts(subspace: Subspace, estimate: Estimate, seen: Mask) -> Estimate:
    if seen.all():
        return estimate
    weights = constrain_weights(predict_missing_weights(subspace, estimate.weights, seen))
    pose = fit_pose(
        _instance_on_targets(subspace, estimate), subspace.instance(weights), seen, subspace.scale
    )
    return Estimate(weights, *pose)


def _complete_shape(given: Shape, instance: Shape) -> Shape:
    """The given shape, with the outlines and landmarks of the instance that lies on it."""
    # A predicted part lies in the same image as the others, and has nothing else of theirs.
    blank = replace(
        first_part(given), name="", label=None, landmarks={}, attributes={}, metadata={}
    )
    parts = {}
    for name, part in parts_of(instance).items():
        own = parts_of(given).get(name, blank)
        landmarks = {**own.landmarks, **part.landmarks}
        parts[name] = replace(
            own, points=part.points, closed=part.closed, landmarks=landmarks, hidden=()
        )
    return replace_parts(given, parts)


def _instance_on_targets(subspace: Subspace, estimate: Estimate) -> Complexes:
    """The instance, lying on its targets."""
    return (subspace.instance(estimate.weights) - estimate.t) / estimate.r


def _mirror_if(points: Complexes, mirrored: bool) -> Complexes:
    return points.conj() if mirrored else points
