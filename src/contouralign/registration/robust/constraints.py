"""MERGED: write one docstring.

Landmarks on curves, and the pins and guides that two curves' equal names give.

What is known before curves are matched: their ends, their landmarks and the way they face.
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
from .candidates import CANDIDATE_DTYPE, PRIOR_DTYPE, Candidates, Targets
from .curves import MIRRORED, REVERSED, Curves, positions_at, signed_area
from .settings import ON_OUTLINE_DISTANCE
from .warps import REFERENCE, TARGET

_MIN_PIN_SPACING = 1e-7


class CurveLandmark(NamedTuple):
    """One landmark of a curve."""

    point: complex  # centred and scaled like the curve
    position: float | None  # None if it lies off the outline


CurveLandmarks = Mapping[str, CurveLandmark]


def locate_landmarks(contour: Contour, curves: Curves, index: int) -> dict[str, CurveLandmark]:
    """The landmarks of a contour, on the curve that was made from it."""
    if not contour.landmarks:
        return {}
    points, size = to_complex(list(contour.landmarks.values())), curves.sizes[index]
    shares, distances = project_to_arc_fractions(points, to_complex(contour.points), contour.closed)
    positions = positions_at(shares, curves.edges[index], contour.closed)
    return {
        name: CurveLandmark(
            complex(point), float(position) if distance <= ON_OUTLINE_DISTANCE * size else None
        )
        for name, point, position, distance in zip(
            contour.landmarks,
            (points - curves.centres[index]) / size,
            positions,
            distances,
            strict=True,
        )
    }


def pinned_names(reference: CurveLandmarks, target: CurveLandmarks) -> list[str]:
    """The landmarks that lie on both outlines. Other shared ones only guide the pose."""
    shared = sorted(reference.keys() & target.keys())
    return [
        name for name in shared if None not in (reference[name].position, target[name].position)
    ]


def sort_pins(pins: Floats, closed: tuple[bool, bool]) -> Floats | None:
    """(2, P) pins as rising knots, within one lap of a closed curve; None if no warp meets all."""
    lead = int(closed[0] and not closed[1])  # an open curve says which pin is the first
    knots: Floats = pins[:, np.lexsort((pins[1 - lead], pins[lead]))]
    other = knots[1 - lead]
    if closed[1 - lead]:
        other[:] = other[0] + (other - other[0] + 1e-9) % 1 - 1e-9
    if (np.diff(knots) < -1e-9).any():
        return None
    # Two landmarks may share a place on one curve, but a warp must not stand still.
    apart = _MIN_PIN_SPACING * np.arange(knots.shape[1])
    knots = np.maximum.accumulate(knots - apart, axis=1) + apart
    room = np.where(np.array(closed)[:, None], np.inf, 1 - apart[::-1])
    return np.asarray(np.minimum(knots, room))


def find_misordered(
    names: Sequence[str], ways: Sequence[Floats], closed: tuple[bool, bool]
) -> list[str]:
    """A few of the landmarks that no warp meets in any of these `ways`, each (2, P)."""
    kept = list(range(len(names)))
    for left_out in reversed(range(len(names))):
        rest = [k for k in kept if k != left_out]
        if rest and all(sort_pins(pins[:, rest], closed) is None for pins in ways):
            kept = rest
    return [names[k] for k in kept]


class OrientationPrior(NamedTuple):
    """The way in which targets are expected to face the reference."""

    price: float = 0.0  # the evidence that a turn costs; 0 if they may face any way
    headings: Complexes | complex = 1  # the direction of each one's r
    place: Similarity = Similarity(
        1, 0
    )  # the expected pose of a part; see `AlignmentOptions.extent`

    def turned(self, turns: Complexes | complex) -> "OrientationPrior":
        """For targets whose r are expected to have these directions beside each other's."""
        return self._replace(headings=self.headings * turns)


class Constraints(NamedTuple):
    """What is known about M targets and one reference."""

    targets: Targets
    marks: Sequence[CurveLandmarks]
    guesses: list[Candidates]  # through the pins of those that have any
    conflicts: dict[int, Notice]  # what is wrong with a target's landmarks, which are then not used
    guided: bool  # by a landmark off an outline, or by a part's place

    def headed(self) -> Targets:
        """The targets, if each had to face its heading, or the way that its guides point."""
        priors = self.targets.priors.copy()
        levers = priors["covariance"] + priors["reference_centre"] * priors["target_centre"].conj()
        guided = np.abs(levers) > 0
        priors["heading"][guided] = levers[guided] / np.abs(levers[guided])
        priors["axial"] &= ~guided
        priors["turn_price"] = np.inf
        return self.targets._replace(priors=priors)

    def pins(self, index: int, variant: int) -> Floats:
        """The (P, 2) knots that a warp onto that variant of a target must pass through."""
        return self.targets.pins[index, variant, : self.targets.priors[index, variant]["pins"]]


def build_constraints(
    reference: Curves,
    reference_marks: CurveLandmarks,
    curves: Curves,
    marks: Sequence[CurveLandmarks],
    options: AlignmentOptions,
    facing: OrientationPrior,
) -> Constraints:
    """All that the search for `curves` on the one `reference` may use."""
    count, variants, _ = curves.integrals.shape
    table = np.zeros((count, variants), PRIOR_DTYPE)
    priors = table.T  # a view, whose rows take one value for each target
    priors["closed"], priors["scale"] = curves.closed, curves.sizes / reference.sizes[0]
    priors["free_scale"], priors["heading"] = options.scale, facing.headings
    if facing.price:
        priors["turn_price"], priors["axial"][MIRRORED:] = facing.price, True
    matched_ends = options.ends == "matched" and not reference.closed[0]
    pins = np.zeros((count, variants, len(reference_marks) + 2 * matched_ends, 2))
    found = Constraints(Targets(curves.integrals, table, pins), marks, [], {}, False)
    if options.extent:
        _hold_in_place(found.targets.priors, reference, curves, facing.place, options.extent)
    for m in range(count) if pins.size else ():
        names = pinned_names(reference_marks, marks[m])
        given = [[side[name].position for name in names] for side in (reference_marks, marks[m])]
        ends = matched_ends and not curves.closed[m]
        if names or ends:
            _add_pins(
                found, m, names, np.array(given, float), ends, reference, curves, options.mirror
            )
        if guides := sorted((reference_marks.keys() & marks[m].keys()) - set(names)):
            points = ([side[name].point for name in guides] for side in (reference_marks, marks[m]))
            _add_guides(found.targets.priors[m], *map(np.array, points))
    guided = options.extent or (pins.size and found.targets.priors["guidance"].any())
    return found._replace(guided=True) if guided else found


def _add_pins(
    found: Constraints,
    index: int,
    names: list[str],
    given: Floats,
    ends: bool,
    reference: Curves,
    curves: Curves,
    mirror: bool,
) -> None:
    """Add to `found` the (2, P) `given` pins of one target, and its `ends`, or their conflict."""
    closed = bool(reference.closed[0]), bool(curves.closed[index])
    ways = _pins_by_variant(given, ends, curves, index, reference)
    ordered = {variant: sort_pins(way, closed) for variant, way in ways.items()}
    if ordered and all(knots is None for knots in ordered.values()):
        found.conflicts[index] = _describe_conflict(names, ends, ways, closed, mirror)
        ordered = dict.fromkeys(ways, _END_PINS) if ends else {}
    for variant, knots in ordered.items():
        if knots is not None:
            found.targets.pins[index, variant, : knots.shape[1]] = knots.T
            prior = found.targets.priors[index, variant]
            prior["pins"], prior["matched_ends"] = knots.shape[1], ends
            found.guesses.append(_guess_through_pins(knots, closed, index, variant))


_END_PINS = np.array([[0.0, 1.0], [0.0, 1.0]])


def _pins_by_variant(
    given: Floats, ends: bool, curves: Curves, index: int, reference: Curves
) -> dict[int, Floats]:
    """The (2, P) pins on each variant of a target that could match the reference."""
    areas = signed_area(reference.curve()) * signed_area(curves.curve(index))
    ways = {}
    for variant in range(curves.integrals.shape[1]):
        if areas * (-1) ** variant.bit_count() >= settings.OPPOSITE_AREAS:
            pins = _reverse_target(given) if variant & REVERSED else given
            ways[variant] = np.hstack([pins, _END_PINS]) if ends else pins
    return ways


def _reverse_target(pins: Floats) -> Floats:
    return np.array([pins[REFERENCE], 1 - pins[TARGET]])


def _describe_conflict(
    names: list[str],
    ends: bool,
    ways: dict[int, Floats],
    closed: tuple[bool, bool],
    mirror: bool,
) -> Notice:
    listed = [*map(repr, names), *["the first end", "the last end"] * ends]
    mirrors = not (mirror or ends) and any(
        sort_pins(_reverse_target(pins), closed) is not None for pins in ways.values()
    )
    return flag_landmark_order(find_misordered(listed, list(ways.values()), closed), mirrors)


def _guess_through_pins(
    knots: Floats, closed: tuple[bool, bool], index: int, variant: int
) -> Candidates:
    """Warps through rising pins. They go on at the pins' own slope, or at several."""
    if all(closed):
        warps = [np.hstack([knots, knots[:, :1] + 1])]
    elif np.ptp(knots, axis=1).min() > settings.MIN_GUESS_SPAN:
        warps = [knots]
    else:
        slopes = {(1.0, share)[::way] for share in settings.PIN_SLOPES for way in (1, -1)}
        steps = settings.MIN_GUESS_SPAN * np.array(sorted(slopes))[:, :, None]
        warps = [np.hstack([knots[:, :1] - step, knots, knots[:, -1:] + step]) for step in steps]
    records = np.zeros(len(warps), CANDIDATE_DTYPE)
    records["target"], records["variant"] = index, variant
    return Candidates(records, np.array(warps))


def _hold_in_place(
    priors: np.ndarray, reference: Curves, curves: Curves, place: Similarity, extent: float
) -> None:
    """Give (M, V) priors the guides of a ring as large as the specimen, which lies in `place`."""
    squares, size = (extent / curves.sizes[:, None]) ** 2, reference.sizes[0]
    r = place.r * curves.sizes[:, None] / size
    priors["guidance"] = settings.PLACE_WEIGHT / squares
    priors["reference_centre"] = place.r * curves.centres[:, None] + place.t - reference.centres[0]
    priors["reference_centre"] /= size
    priors["target_variance"], priors["covariance"] = squares, r * squares
    priors["reference_variance"] = np.abs(r) ** 2 * squares


def _add_guides(priors: np.ndarray, reference: Complexes, target: Complexes) -> None:
    """Give the (V,) priors of a target the moments of its landmarks off the outline.

    The user's word counts for more than a part's place, which these replace.
    """
    for variant, prior in enumerate(priors):
        points = target.conj() if variant & MIRRORED else target
        prior["guidance"] = settings.GUIDE_WEIGHT * np.sqrt(len(target))
        found = weighted_moments(reference, points, np.ones(len(points)))
        for name, value in zip(Moments._fields, found, strict=True):
            prior[name] = value
