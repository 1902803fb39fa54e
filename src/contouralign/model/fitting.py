"""Fitting a model to a contour without known correspondences, as an active shape model does.

Each round registers the contour to the present instance, which gives a target for each of the
model's points, and then updates the weights towards those targets.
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
from ..core.notices import Notice, Remedy
from ..core.options import get_values
from ..registration.options import PairOptions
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

MAX_ROUNDS = 12
TOLERANCE = 2e-3  # the RMS movement in a round, over the RMS radius
REACH_OF_MODES = 4  # standard deviations of a point
OUTLINE_POINTS = 5000  # at which a contour is sampled for point-to-line distances

# The limits of a good fit, over the RMS radius.
MIN_DISTANCE_LIMIT = 0.03  # noise and pixel steps must not fail a model that hardly varies
MAX_RESIDUAL = 0.25  # beyond it a fit is of no use, however widely the model varies
DISTANCE_SAMPLES = 100

_ALLOW_MIRRORING = Remedy("mirror", True, "if it is a mirror image")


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
        The fraction of the model that has a counterpart.
    residual : float
        The RMS distance between `shape` and `matched`, over the RMS radius of `shape`.
    ambiguity : float
        As in `Registration`.
    ambiguous : bool
        Whether the alignment may be wrong, as in `Registration`. With parts missing, also whether
        the others fit the mean about as well in another pose.
    converged : bool
        Whether the shape had stopped moving. Always false if there is a `flag`.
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
        facts = [
            str(self.pose),
            f"{len(self.weights)} weights",
            f"overlap {self.overlap:.0%}",
            f"residual {self.residual:.1%}",
        ]
        if self.ambiguous:
            facts.append("ambiguous")
        if self.flag:
            facts.append("bad")
        elif not self.converged:
            facts.append("not converged")
        return f"ModelFit({', '.join(facts)})"


@dataclass(frozen=True)
class TargetFinder:
    """Finds target points by registering `shape` to an instance of `mean`."""

    mean: Shape
    shape: Shape  # with the mean's names for its parts; see `match_parts_to_mean`
    options: PairOptions

    @property
    def pinned(self) -> Mask:
        """(n,) the points of the mean whose targets are known: landmarks, and matched ends."""
        pinned, rows = np.zeros(len(self.mean), bool), part_slices(self.mean)
        for name, part in parts_of(self.shape).items():
            mean_part = parts_of(self.mean)[name]
            vertices = landmark_vertices(mean_part)
            known = [vertices[landmark] for landmark in vertices.keys() & part.landmarks.keys()]
            if self.options.ends == "matched" and not (mean_part.closed or part.closed):
                known += [0, len(mean_part) - 1]
            pinned[rows[name]][known] = True
        return pinned

    def sample_outlines(self, count: int) -> list[Complexes]:
        """For each part of the mean, points on the shape's visible outline; none if it lacks it."""
        given = parts_of(self.shape)
        return [
            _visible_points(given[name], count) if name in given else np.empty(0, complex)
            for name in parts_of(self.mean)
        ]

    def register_to(self, instance: Complexes) -> Registration:
        """The registration whose `matched` are the targets for the (n,) points of an instance."""
        reference = with_vertices(self.mean, instance)
        return register(reference, self.shape, **get_values(PairOptions, self.options))


def fit_contour(subspace: Subspace, finder: TargetFinder, n_modes: int) -> ModelFit:
    """Fit the leading modes twice, and keep the fit that is closer to most of the contour.

    A stretch that lies far from the mean may be hidden by something, or be a shape that the modes
    can reach. The first fit takes it for an outlier at once, and the second only by degrees.
    """
    leading = replace(subspace, loadings=subspace.loadings[:n_modes])
    reachable = REACH_OF_MODES * leading.local_deviations
    attempts = [
        _fit_iteratively(leading, finder, min_cutoff)
        for min_cutoff in (np.zeros_like(reachable), reachable)
    ]
    fit, _ = min(attempts, key=lambda attempt: attempt[1])
    flag = _flag_bad_fit(fit, finder, subspace.local_deviations)
    weights = np.pad(fit.weights, (0, len(subspace.loadings) - n_modes))
    return replace(fit, weights=freeze(weights), converged=fit.converged and not flag, flag=flag)


def _fit_iteratively(
    subspace: Subspace, finder: TargetFinder, min_cutoff: Floats
) -> tuple[ModelFit, float]:
    """Alternate between finding targets and updating the weights, and then refine the result.

    Also returns its typical distance from the contour. `min_cutoff` is as in `update_estimate`,
    and is halved in each round.
    """
    weights, pinned = np.zeros(len(subspace.loadings)), finder.pinned
    previous, converged = None, False
    for iteration in range(MAX_ROUNDS):
        found = finder.register_to(subspace.instance(weights))
        if iteration == 0:
            doubtful_start = found.ambiguous
        # The estimate's pose cannot mirror, so the targets of a mirror image are mirrored for it.
        targets = _mirror_if(to_complex(found.matched), found.mirrored)
        estimate = update_estimate(subspace, weights, targets, pinned, min_cutoff / 2**iteration)
        weights = estimate.weights
        placed = _mirror_if(_instance_on_targets(subspace, estimate), found.mirrored)
        movement = np.inf if previous is None else np.linalg.norm(placed - previous)
        if movement < TOLERANCE * centroid_size(placed):
            converged = True
            break
        previous = placed

    outlines = [
        _mirror_if(points, found.mirrored) for points in finder.sample_outlines(OUTLINE_POINTS)
    ]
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
        # The modes can fit a round part at any angle, and the missing parts turn with it.
        ambiguous=bool(found.ambiguous or (doubtful_start and not seen.all())),
        converged=converged,
    )
    return fit, distance


def _predict_missing_parts(subspace: Subspace, estimate: Estimate, seen: Mask) -> Estimate:
    """The estimate with the parts that were not `seen` at their predicted places."""
    if seen.all():
        return estimate
    weights = constrain_weights(predict_missing_weights(subspace, estimate.weights, seen))
    pose = fit_pose(
        _instance_on_targets(subspace, estimate), subspace.instance(weights), seen, subspace.scale
    )
    return Estimate(weights, *pose)


def _complete_shape(given: Shape, instance: Shape) -> Shape:
    """The given shape, with the outlines and landmarks of the instance that lies on it."""
    # A predicted part lies in the same image as the others, but gets none of their details.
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


def _flag_bad_fit(fit: ModelFit, finder: TargetFinder, deviations: Floats) -> str:
    """A notice if the fit cannot be trusted, or else "". `deviations` are the model's, by point.

    A model's spread is its shapes' RMS distance from the mean. Half of a new shape of the model's
    kind lies well within one spread of its fit, even if something hides a stretch of it. A part
    that varies more than the whole specimen is judged by its own spread.
    """
    given, fitted, rows = finder.shape, parts_of(fit.shape), part_slices(fit.shape)
    targets, radius = to_complex(fit.matched), rms_radius(to_complex(fit.shape.points))
    far_parts = []
    for name, part in parts_of(given).items():
        spread = np.sqrt(max(np.mean(deviations**2), np.mean(deviations[rows[name]] ** 2)))
        distance = _part_distance(part, targets[rows[name]], fitted[name]) / radius
        if distance > max(spread, MIN_DISTANCE_LIMIT):
            far_parts.append(name)
    if not far_parts and fit.residual <= MAX_RESIDUAL:
        return ""

    who = describe_shape(given, "contour" if "" in fitted else "specimen")
    if len(far_parts) == 1 and far_parts[0]:
        who = describe_part(who if given.name else "the specimen", far_parts[0])
    return Notice(
        "bad-fit",
        "the fit is bad, because the outline is unlike any shape of the model",
        items=[name for name in far_parts if name],
        remedies=[] if finder.options.mirror else [_ALLOW_MIRRORING],
        source=who,
    )


def _part_distance(given: Contour, targets: Complexes, fitted: Contour) -> float:
    """The median distance of a part from its fit."""
    if not np.isfinite(targets).any():
        return np.inf
    distance = _median_distance(targets[np.isfinite(targets)], fitted)
    if fitted.closed:  # an open model may be a stretch of the contour
        distance = max(distance, _median_distance(_visible_points(given, DISTANCE_SAMPLES), fitted))
    return distance


def _median_distance(points: Complexes, fitted: Contour) -> float:
    points = points[:: max(len(points) // DISTANCE_SAMPLES, 1)]
    nearest = project_points(points, to_complex(fitted.points), fitted.closed)
    return float(np.median(np.abs(nearest.points - points)))


def _visible_points(contour: Contour, count: int) -> Complexes:
    """Of `count` points at equal steps along the contour, those that are not hidden."""
    fractions = np.linspace(0, 1, count, endpoint=not contour.closed)
    hidden = in_stretches(fractions, hidden_stretches(contour), contour.closed)
    return points_at(to_complex(contour.points), contour.closed, fractions[~hidden])
