"""What is known before curves are matched: their landmarks, their ends and the way they face.

A landmark that lies on both outlines is a *pin*, which the warp must pass through, and so are
matched ends. Any other landmark that both have is a *guide*, which only pulls on the pose.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complexes, Floats, to_complex
from ...core.data.contour import Contour
from ...core.geometry.polyline import project_to_arc_fractions
from ...core.geometry.similarity import Moments, Similarity, weighted_moments
from ...core.notices import Notice
from ..alignment import AlignmentOptions
from ..findings import flag_landmark_order
from . import settings
from .candidates import CANDIDATE_DTYPE, PRIOR_DTYPE, Candidates, Records, Targets
from .curves import MIRRORED, REVERSED, Curves, positions_at, signed_area
from .settings import ON_OUTLINE_DISTANCE
from .warps import REFERENCE, TARGET

_MIN_PIN_SPACING = 1e-7
_END_PINS = np.array([[0.0, 1.0], [0.0, 1.0]])


class CurveLandmark(NamedTuple):
    """One landmark of a curve."""

    point: complex  # centred and scaled like the curve
    position: float | None  # None if it lies off the outline


CurveLandmarks = Mapping[str, CurveLandmark]


class OrientationPrior(NamedTuple):
    """The way in which targets are expected to face the reference."""

    price: float = 0.0  # the evidence that a turn costs; 0 if they may face any way
    headings: Complexes | complex = 1  # the expected direction of each one's r
    # The expected pose of a part; see `AlignmentOptions.extent`.
    place: Similarity = Similarity(1, 0)

    @classmethod
    def from_options(
        cls, options: AlignmentOptions, headings: Complexes | complex = 1
    ) -> "OrientationPrior":
        """What the user's `orientation` says. "auto" starts without a price, and learns one."""
        prices = {"given": settings.GIVEN_PRICE, "sequence": settings.FIRM_PRICE}
        return cls(prices.get(options.orientation, 0.0), headings)

    def rotate_headings(self, turns: Complexes | complex) -> "OrientationPrior":
        """The prior for targets whose r are expected to differ by these directions."""
        return self._replace(headings=self.headings * turns)


class Constraints(NamedTuple):
    """What is known about M targets and one reference."""

    targets: Targets
    landmarks: Sequence[CurveLandmarks]
    guesses: list[Candidates]  # through the pins of those that have any
    conflicts: dict[int, Notice]  # the flags of targets whose landmarks are out of order and unused
    guided: bool  # by a landmark off an outline, or by a part's place

    def force_headings(self) -> Targets:
        """The targets, if each had to face its heading, or the way that its guides point."""
        priors = self.targets.priors.copy()
        # The guides' cross moment about the curves' centres has the angle that fits them best.
        moments = priors["covariance"] + priors["reference_centre"] * priors["target_centre"].conj()
        guided = np.abs(moments) > 0
        priors["heading"][guided] = moments[guided] / np.abs(moments[guided])
        priors["axial"] &= ~guided
        priors["turn_price"] = np.inf
        return self.targets._replace(priors=priors)

    def get_pins(self, index: int, variant: int) -> Floats:
        """The (P, 2) knots that a warp onto that variant of a target must pass through."""
        return self.targets.pins[index, variant, : self.targets.priors[index, variant]["pins"]]


def locate_landmarks(contour: Contour, curves: Curves, index: int) -> dict[str, CurveLandmark]:
    """The landmarks of a contour, on the curve that was made from it."""
    if not contour.landmarks:
        return {}
    points, size = to_complex(list(contour.landmarks.values())), curves.sizes[index]
    vertices = to_complex(contour.points)
    fractions, distances = project_to_arc_fractions(points, vertices, contour.closed)
    positions = positions_at(fractions, curves.edges[index], contour.closed)
    on_outline = distances <= ON_OUTLINE_DISTANCE * size
    scaled = (points - curves.centres[index]) / size
    return {
        name: CurveLandmark(complex(scaled[k]), float(positions[k]) if on_outline[k] else None)
        for k, name in enumerate(contour.landmarks)
    }


def build_constraints(
    reference: Curves,
    reference_landmarks: CurveLandmarks,
    curves: Curves,
    landmarks: Sequence[CurveLandmarks],
    options: AlignmentOptions,
    facing: OrientationPrior,
) -> Constraints:
    """All that the search for `curves` on the one `reference` may use."""
    priors = _build_priors(reference, curves, options, facing)
    match_ends = options.ends == "matched" and not reference.closed[0]
    max_pins = len(reference_landmarks) + (2 if match_ends else 0)
    targets = Targets(curves.integrals, priors, np.zeros((*priors.shape, max_pins, 2)))
    constraints = Constraints(targets, landmarks, [], {}, guided=bool(options.extent))
    if not max_pins:
        return constraints

    for m, target_landmarks in enumerate(landmarks):
        pins, guides = _pair_landmarks(reference_landmarks, target_landmarks)
        ends = match_ends and not curves.closed[m]
        if pins or ends:
            _add_pins(constraints, m, pins, ends, reference, curves, options.mirror)
        if guides:
            on_reference, on_target = map(np.array, zip(*guides, strict=True))
            _add_guides(priors[m], on_reference, on_target)
            constraints = constraints._replace(guided=True)
    return constraints


def _build_priors(
    reference: Curves, curves: Curves, options: AlignmentOptions, facing: OrientationPrior
) -> Records:
    """The (M, V) priors, so far without pins and guides."""
    priors = np.zeros(curves.integrals.shape[:2], PRIOR_DTYPE)
    by_variant = priors.T  # a view, whose rows take one value for each target
    by_variant["closed"] = curves.closed
    by_variant["scale"] = curves.sizes / reference.sizes[0]
    by_variant["free_scale"] = options.scale
    by_variant["heading"] = facing.headings
    if facing.price:
        by_variant["turn_price"] = facing.price
        by_variant["axial"][MIRRORED:] = True
    if options.extent:
        _hold_in_place(priors, reference, curves, facing.place, options.extent)
    return priors


def _pair_landmarks(
    reference: CurveLandmarks, target: CurveLandmarks
) -> tuple[dict[str, tuple[float, float]], list[tuple[complex, complex]]]:
    """The landmarks that both have: the pins' positions by name, and the guides' points."""
    pins, guides = {}, []
    for name in sorted(reference.keys() & target.keys()):
        first, second = reference[name], target[name]
        if first.position is None or second.position is None:
            guides.append((first.point, second.point))
        else:
            pins[name] = first.position, second.position
    return pins, guides


def _add_pins(
    constraints: Constraints,
    index: int,
    pins: Mapping[str, tuple[float, float]],
    ends: bool,
    reference: Curves,
    curves: Curves,
    mirror: bool,
) -> None:
    """Add one target's pins and matched `ends` to the constraints, or else their conflict."""
    closed = bool(reference.closed[0]), bool(curves.closed[index])
    given = np.reshape(list(pins.values()), (-1, 2)).T
    variants = _pins_by_variant(given, ends, curves, index, reference)
    ordered = {variant: _sort_pins(own, closed) for variant, own in variants.items()}
    if ordered and all(knots is None for knots in ordered.values()):
        unordered = list(variants.values())
        constraints.conflicts[index] = _flag_conflict(list(pins), ends, unordered, closed, mirror)
        ordered = dict.fromkeys(variants, _END_PINS) if ends else {}
    for variant, knots in ordered.items():
        if knots is not None and _leaves_overlap(knots, closed):
            constraints.targets.pins[index, variant, : knots.shape[1]] = knots.T
            prior = constraints.targets.priors[index, variant]
            prior["pins"], prior["matched_ends"] = knots.shape[1], ends
            constraints.guesses.append(_guess_through_pins(knots, closed, index, variant))


def _leaves_overlap(knots: Floats, closed: tuple[bool, bool]) -> bool:
    """False if the (2, P) pins join the end of one open curve to the start of another."""
    stretches = knots[:, 0], np.ptp(knots, axis=1), 1 - knots[:, -1]
    return any(closed) or bool(np.min(stretches, axis=1).sum() > settings.MIN_WARP_SPAN)


def _pins_by_variant(
    given: Floats, ends: bool, curves: Curves, index: int, reference: Curves
) -> dict[int, Floats]:
    """The (2, P) pins on each variant of a target that could match the reference."""
    areas = signed_area(reference.curve()) * signed_area(curves.curve(index))
    variants = {}
    for variant in range(curves.integrals.shape[1]):
        # Reversing and mirroring each change the sign of the area.
        if areas * (-1) ** variant.bit_count() >= settings.OPPOSITE_AREAS:
            pins = _reverse_target(given) if variant & REVERSED else given
            variants[variant] = np.hstack([pins, _END_PINS]) if ends else pins
    return variants


def _reverse_target(pins: Floats) -> Floats:
    return np.array([pins[REFERENCE], 1 - pins[TARGET]])


def _sort_pins(pins: Floats, closed: tuple[bool, bool]) -> Floats | None:
    """(2, P) pins as increasing knots within one lap; None if no warp can meet them all."""
    # Sort along an open curve if there is one, since that decides which pin is the first.
    lead = TARGET if closed[REFERENCE] and not closed[TARGET] else REFERENCE
    knots: Floats = pins[:, np.lexsort((pins[1 - lead], pins[lead]))]
    other = knots[1 - lead]
    if closed[1 - lead]:
        other[:] = other[0] + (other - other[0] + 1e-9) % 1 - 1e-9
    if (np.diff(knots) < -1e-9).any():
        return None
    # Two landmarks may share a place on one curve, but a warp must strictly increase.
    apart = _MIN_PIN_SPACING * np.arange(knots.shape[1])
    knots = np.maximum.accumulate(knots - apart, axis=1) + apart
    room = np.where(np.array(closed)[:, None], np.inf, 1 - apart[::-1])
    return np.asarray(np.minimum(knots, room))


def _flag_conflict(
    names: list[str], ends: bool, variants: list[Floats], closed: tuple[bool, bool], mirror: bool
) -> Notice:
    """The flag for (2, P) pins that no warp can meet in any of the `variants`."""
    labels = [repr(name) for name in names]
    if ends:
        labels += ["the first end", "the last end"]
    # Name a minimal set: drop each pin without which the rest still conflict.
    kept = list(range(len(labels)))
    for dropped in reversed(range(len(labels))):
        rest = [k for k in kept if k != dropped]
        if rest and all(_sort_pins(pins[:, rest], closed) is None for pins in variants):
            kept = rest
    fits_mirrored = not (mirror or ends) and any(
        _sort_pins(_reverse_target(pins), closed) is not None for pins in variants
    )
    return flag_landmark_order([labels[k] for k in kept], fits_mirrored)


def _guess_through_pins(
    knots: Floats, closed: tuple[bool, bool], index: int, variant: int
) -> Candidates:
    """Warps through sorted pins. If those are too close to give a slope, several are tried."""
    if all(closed):
        warps = [np.hstack([knots, knots[:, :1] + 1])]
    elif np.ptp(knots, axis=1).min() > settings.MIN_GUESS_SPAN:
        warps = [knots]
    else:
        slopes = {(1.0, slope) for slope in settings.PIN_SLOPES}
        slopes |= {(slope, 1.0) for slope in settings.PIN_SLOPES}
        steps = settings.MIN_GUESS_SPAN * np.array(sorted(slopes))[:, :, None]
        warps = [np.hstack([knots[:, :1] - step, knots, knots[:, -1:] + step]) for step in steps]
    records = np.zeros(len(warps), CANDIDATE_DTYPE)
    records["target"], records["variant"] = index, variant
    return Candidates(records, np.array(warps))


def _hold_in_place(
    priors: Records, reference: Curves, curves: Curves, place: Similarity, extent: float
) -> None:
    """Pull a part towards the pose `place`, by giving its (M, V) priors virtual guides.

    These have the moments of a ring that is as large as the whole specimen.
    """
    squares, size = (extent / curves.sizes[:, None]) ** 2, reference.sizes[0]
    r = place.r * curves.sizes[:, None] / size
    priors["guide_weight"] = settings.PLACE_WEIGHT / squares
    priors["reference_centre"] = place.r * curves.centres[:, None] + place.t - reference.centres[0]
    priors["reference_centre"] /= size
    priors["target_variance"], priors["covariance"] = squares, r * squares
    priors["reference_variance"] = np.abs(r) ** 2 * squares


def _add_guides(priors: Records, reference: Complexes, target: Complexes) -> None:
    """Give the (V,) priors of a target the moments of its landmarks off the outline.

    They replace those of `_hold_in_place`, since the user's landmarks are more reliable.
    """
    for variant, prior in enumerate(priors):
        points = target.conj() if variant & MIRRORED else target
        prior["guide_weight"] = settings.GUIDE_WEIGHT * np.sqrt(len(target))
        found = weighted_moments(reference, points, np.ones(len(points)))
        for name, value in zip(Moments._fields, found, strict=True):
            prior[name] = value
