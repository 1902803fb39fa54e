"""Fitting a model to a contour without known correspondences."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Complexes, Floats, Mask, read_only, to_complex
from ...core.data.pose import pose_from_complex
from ...core.data.specimen import Shape, first_part, moved_shape, parts_of, with_parts
from ..deformation import reshaped
from ..subspace import Subspace
from ..tangent import alignment, centroid_size, rms_radius
from .prediction import in_parts_with, with_missing_parts
from .refinement import refined
from .result import ModelFit
from .targets import TargetFinder
from .verdict import flag_of
from .weights import Estimate, plausible, updated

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
    fits = (_fitted(leading, finder, cutoff) for cutoff in (0 * reachable, reachable))
    fit = min(fits, key=lambda fit: fit[1])[0]
    flag = flag_of(fit, finder.shape, subspace.local_deviations, finder.mirror)
    weights = np.pad(fit.weights, (0, len(subspace.loadings) - n_modes))
    return replace(fit, weights=read_only(weights), converged=fit.converged and not flag, flag=flag)


def _fitted(subspace: Subspace, finder: TargetFinder, min_cutoff: Floats) -> tuple[ModelFit, float]:
    """Alternate between finding targets and updating the weights, and then refine the result.

    Also returns its typical distance from the contour.
    """
    weights, pinned = np.zeros(len(subspace.loadings)), finder.pinned
    placed, converged = subspace.mean * np.nan, False
    for count in range(MAX_ROUNDS):
        found = finder.find(subspace.instance(weights))
        if count == 0:
            doubtful_start = found.ambiguous
        targets = _flipped(to_complex(found.matched), found.mirrored)
        estimate = updated(subspace, weights, targets, pinned, min_cutoff / 2**count)
        weights = estimate.weights
        previous, placed = placed, _flipped(_placed(subspace, estimate), found.mirrored)
        if np.linalg.norm(placed - previous) < TOLERANCE * centroid_size(placed):
            converged = True
            break

    outlines = [_flipped(points, found.mirrored) for points in finder.outlines(OUTLINE_POINTS)]
    estimate, distance = refined(subspace, estimate, targets, pinned, outlines)
    seen = in_parts_with(subspace, np.isfinite(targets))
    estimate = _with_missing_parts(subspace, estimate, seen)
    pose = pose_from_complex(estimate.r, estimate.t, found.mirrored)
    instance = reshaped(finder.mean, subspace.instance(estimate.weights))
    placed = _placed(subspace, estimate)
    fit = ModelFit(
        pose=pose,
        weights=estimate.weights,
        shape=_completed(finder.shape, moved_shape(instance, pose.inverse().apply)),
        matched=found.matched,
        overlap=found.overlap,
        residual=float(np.sqrt(np.nanmean(np.abs(placed - targets) ** 2))) / rms_radius(placed),
        ambiguity=found.ambiguity,
        # The modes can take on a round part at any angle, and the missing parts turn with it.
        ambiguous=bool(found.ambiguous or (doubtful_start and not seen.all())),
        converged=converged,
    )
    return fit, distance


def _with_missing_parts(subspace: Subspace, estimate: Estimate, seen: Mask) -> Estimate:
    if seen.all():
        return estimate
    weights = plausible(with_missing_parts(subspace, estimate.weights, seen))
    pose = alignment(_placed(subspace, estimate), subspace.instance(weights), seen, subspace.scale)
    return Estimate(weights, *pose)


def _completed(given: Shape, instance: Shape) -> Shape:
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
    return with_parts(given, parts)


def _placed(subspace: Subspace, estimate: Estimate) -> Complexes:
    """The instance, lying on its targets."""
    return (subspace.instance(estimate.weights) - estimate.t) / estimate.r


def _flipped(points: Complexes, mirrored: bool) -> Complexes:
    return points.conj() if mirrored else points
