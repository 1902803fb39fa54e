"""Matching one contour to a finished group in the same way as its members were matched."""

from collections.abc import Mapping, Sequence

import numpy as np

from ....core.arrays import NAN_POINT, Complexes, Floats, Indices, Mask, to_complex
from ....core.data.contour import Contour
from ....core.data.specimen import Parts, Shape, part_slices, parts_of
from ....core.geometry.stretches import hidden_stretches, in_stretches
from ...alignment import AlignmentOptions, Correspondence, counterpart_fractions
from .. import settings
from ..constraints import OrientationPrior, locate_landmarks
from ..counterparts import as_polyline, find_points
from ..curves import MIRRORED, REVERSED, Curves, as_curve
from ..matching import Fits, match_to_template
from ..patches import PatchedContour, bridge_hidden, patch_hidden
from ..search import search_on_curve
from .mean import MatchedBatch, Placement, place_contours
from .rounds import plan_pass
from .start import build_fits, resample_knots
from .template import Reparametrization, estimate_template, outline_template

Placed = tuple[Contour, Placement]


def match_as_member(
    mean: Contour, members: Sequence[Placed], given: Placed, options: AlignmentOptions
) -> Placement:
    """A contour's placement after annealing from the `given` one, through its landmarks.

    A finished group does not keep its template, so that is estimated again from some `members`.
    """
    reference = as_curve(to_complex(mean.points), mean.closed)
    bridged = [bridge_hidden(one, hidden_stretches(one), options) for one, _ in members]
    fits, _ = _build_fits(
        mean, reference, bridged, [placement for _, placement in members], options
    )
    first, weights = outline_template(reference.curve()), np.ones(len(members))
    _, matches, totals = match_to_template(first, fits, plan_pass(-1), weights)
    estimate = estimate_template(first, totals, matches.spreads.mean(), (0, 1), options.scale)

    contour, placement = given
    heading = np.exp(1j * np.angle(placement.pose.r))
    facing = OrientationPrior(settings.GIVEN_PRICE, heading)
    patch = patch_hidden(contour, hidden_stretches(contour), mean, options, facing)
    fits, variants = _build_fits(mean, reference, [patch], [placement], options)
    fits.priors["heading"], fits.priors["turn_price"] = heading, facing.price
    fits = estimate.moves.move_fits(fits)
    for number in range(settings.ROUNDS):
        fits, matches, _ = match_to_template(estimate.template, fits, plan_pass(number), np.ones(1))

    fits = estimate.moves.invert().move_fits(fits)
    batch = MatchedBatch([patch.contour], fits, variants, matches, np.ones(1, bool))
    ((link, pose, mirrored),) = place_contours(reference, batch)
    on_mean = _relate_positions(reference, 0).apply(link.reference)
    return Placement(Correspondence(on_mean, patch.to_original(link.target)), pose, mirrored)


def find_matched(
    mean_shape: Shape, parts: Parts, placements: Mapping[str, Placement]
) -> tuple[Complexes, Mask]:
    """The counterparts of the mean's points on a shape, and which of them are hidden."""
    matched, hidden = np.full(len(mean_shape), NAN_POINT), np.zeros(len(mean_shape), bool)
    for name, (link, _, _) in placements.items():
        mean, part = as_polyline(parts_of(mean_shape)[name]), parts[name]
        rows, vertices = part_slices(mean_shape)[name], mean.vertex_fractions()
        matched[rows] = find_points(link, mean.closed, vertices, part)
        places = counterpart_fractions(link, vertices, mean.closed)
        hidden[rows] = in_stretches(places, hidden_stretches(part), part.closed)
    matched[hidden] = NAN_POINT
    return matched, hidden


def _relate_positions(curves: Curves, index: int) -> Reparametrization:
    """From positions on a curve to arc fractions of its polyline, in the curve's direction."""
    edges = curves.edges[index]
    rising = edges * np.sign(edges[-1] - edges[0])
    return Reparametrization(np.linspace(0, 1, len(edges)), rising, bool(curves.closed[index]))


def _build_fits(
    mean: Contour,
    reference: Curves,
    patches: Sequence[PatchedContour],
    placements: Sequence[Placement],
    options: AlignmentOptions,
) -> tuple[Fits, Indices]:
    """The fits and the variants of contours whose correspondences with the mean are known."""
    contours, landmarks = [patch.contour for patch in patches], locate_landmarks(mean, reference, 0)
    search = search_on_curve(reference, landmarks, contours, options, OrientationPrior())
    variants, warps = np.zeros(len(contours), np.intp), []
    for k, (link, _, mirrored) in enumerate(placements):
        direction = np.sign(search.targets.edges[k, -1] - search.targets.edges[k, 0])
        fractions = direction * patches[k].from_original(link.target)
        on_target: Floats = _relate_positions(search.targets, k).invert().apply(fractions)
        backwards = on_target[-1] < on_target[0]
        variants[k] = REVERSED * backwards + MIRRORED * mirrored
        on_mean = _relate_positions(reference, 0).invert().apply(link.reference)
        warps.append(resample_knots(np.array([on_mean, 1 - on_target if backwards else on_target])))
    return build_fits(search, variants, np.array(warps)), variants
