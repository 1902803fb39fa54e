"""Mends: corrections of one shape's alignment in a group, which also hold in later runs."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Complexes, Floats, freeze, to_complex, to_points
from ..core.data.contour import Contour, validate_points
from ..core.data.pose import Pose, pose_from_complex
from ..core.data.specimen import Parts, Shape, name_parts_like_mean, part_slices, parts_of
from ..core.errors import ContourError
from ..core.geometry.polyline import (
    overlaps_and_residuals,
    points_at,
    project_to_arc_fractions,
)
from ..core.geometry.similarity import Scaling, Similarity, fit_similarity
from ..core.geometry.stretches import find_runs
from ..core.notices import make_error, warn
from ..core.options import get_values
from .alignment import (
    AlignmentOptions,
    Correspondence,
    PairAlignment,
    counterpart_fractions,
    invert_correspondence,
)
from .findings import describe_lost_mend
from .options import USE_ROBUST_METHOD, CommonOptions
from .results import GroupRegistration
from .robust.counterparts import as_polyline
from .robust.group.mean import Placement, median_position
from .robust.group.rematch import Placed, find_matched, match_as_member
from .robust.group.start import evenly_spaced_indices
from .robust.parts.specimen_pair import align_parts
from .robust.settings import DISTINCT_POSE_DISTANCE, SAMPLE
from .screening import label_row

_MAX_WITNESSES = 15
_PIN_FRACTIONS = np.array([1, 3, 5]) / 6  # along an alignment: three pins fix its direction too
_END_TOLERANCE = 1e-3  # a place that is this far beyond a correspondence still has a counterpart


@dataclass(frozen=True)
class Mend:
    """Pins between a contour and its group's mean. Places are fractions of a polyline's length.

    The mean is computed again in each run, so a pin's place on it cannot be stored. Instead, the
    counterparts of that place on some well-fitting contours, the *witnesses*, are stored.

    Attributes
    ----------
    places : tuple of float
        The pins on the contour.
    witnesses : mapping
        From the digest of a witness to its place for each pin, or None where it has none.
    clicked : bool
        Whether the user placed the pins, rather than chose a runner-up.
    parts : tuple of int
        Which of a specimen's parts each pin is on, by number, so that they may be renamed. Empty
        if all are on the first.
    """

    places: tuple[float, ...]
    witnesses: Mapping[str, tuple[float | None, ...]]
    clicked: bool
    parts: tuple[int, ...] = ()

    def to_json(self) -> dict[str, Any]:
        witnesses = {digest: list(places) for digest, places in self.witnesses.items()}
        values = {"places": list(self.places), "witnesses": witnesses, "clicked": self.clicked}
        if self.parts:
            values["parts"] = list(self.parts)
        return values

    @classmethod
    def from_json(cls, values: Any) -> "Mend":
        try:
            places = tuple(map(float, values["places"]))
            witnesses = {
                str(digest): tuple(None if place is None else float(place) for place in seen)
                for digest, seen in values["witnesses"].items()
            }
            numbers = [*places, *(place or 0 for seen in witnesses.values() for place in seen)]
            parts = tuple(map(int, values.get("parts", ())))
            lengths = {*map(len, [places, parts or places, *witnesses.values()])}
            if not (places and np.isfinite(numbers).all() and len(lengths) == 1):
                raise ValueError
            return cls(places, witnesses, bool(values["clicked"]), parts)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            raise ContourError("a mended alignment has no valid pins") from None


class _Pin(NamedTuple):
    part: str
    on_mean: float  # an arc fraction
    on_shape: float


def mend_with_runner_up(group: GroupRegistration, index: int) -> Mend | None:
    """A mend that gives a shape its next distinct alignment, or None if it has no other.

    After the last alignment comes the first again.
    """
    _check_mendable(group, index)
    best = align_parts(parts_of(group.mean), _get_parts(group, index), _pair_options(group))
    alignments = list(_iter_alignments(best))
    distances = _measure_pose_distances(group, index, alignments)
    distinct = np.flatnonzero(distances > DISTINCT_POSE_DISTANCE)
    if not len(distinct):
        return None
    present = distances.argmin() if distances.min() <= DISTINCT_POSE_DISTANCE else -1
    later = distinct[distinct > present]
    chosen = alignments[later[0] if len(later) else distinct[0]]
    pins = [
        _Pin(name, on_mean, float(np.interp(on_mean, link.reference, link.target)))
        for name, link in chosen.correspondences.items()
        for on_mean in link.reference[0] + _PIN_FRACTIONS * (link.reference[-1] - link.reference[0])
    ]
    return _build_mend(group, index, pins, clicked=False)


def mend_with_pin(
    group: GroupRegistration,
    index: int,
    on_mean: ArrayLike,
    on_contour: ArrayLike,
    earlier: Mend | None = None,
) -> Mend:
    """A mend that joins a point of the mean to one of a shape, and keeps `earlier` clicked pins.

    Each point stands for its nearest place on the outline.
    """
    mean_part, mean_place = _find_nearest_place(on_mean, parts_of(group.mean))
    _check_mendable(group, index)
    part, place = _find_nearest_place(on_contour, _get_parts(group, index))
    if mean_part != part:
        raise ContourError(
            f"a pin must join one part to itself, not the mean's {mean_part!r} to {part!r}"
        )
    pins = []
    if earlier and earlier.clicked:
        located = _locate_pins(group, index, _rows_by_digest(group), earlier)
        pins = [pin for pin in located if pin]
    return _build_mend(group, index, [*pins, _Pin(part, mean_place, place)], clicked=True)


def apply_mends(group: GroupRegistration, mends: Mapping[int, Mend]) -> GroupRegistration:
    """The group with these shapes aligned through their pins. The mean stays as it is."""
    if not mends:
        return group
    rows_by_digest = _rows_by_digest(group)
    poses, flags, links = list(group.poses), list(group.flags), list(group._correspondences)
    matched, occluded = group.matched.copy(), group.occluded.copy()
    overlaps, residuals = group.overlaps.copy(), group.residuals.copy()
    ambiguous = group.ambiguous.copy()
    for index, mend in mends.items():
        _check_mendable(group, index)
        pins = [pin for pin in _locate_pins(group, index, rows_by_digest, mend) if pin]
        if len(pins) < len(mend.places):
            warn(describe_lost_mend(label_row(group.contours[index], index)), stacklevel=2)
            ambiguous[index] = True
            continue
        parts, placements = _match_through_pins(group, index, pins, mend.clicked)
        points, occluded[index] = find_matched(group.mean, parts, placements)
        poses[index] = _fit_pose(group, points, placements)
        flags[index], matched[index] = "", to_points(points)
        links[index] = {name: placement.link for name, placement in placements.items()}
        moved = to_complex(poses[index].apply(matched[index]))
        overlaps[index], residuals[index] = overlaps_and_residuals(group.mean, moved)
        ambiguous[index] = False
    return replace(
        group,
        poses=tuple(poses),
        flags=tuple(flags),
        matched=freeze(matched),
        overlaps=freeze(overlaps),
        residuals=freeze(residuals),
        ambiguous=freeze(ambiguous),
        occluded=freeze(occluded),
        _correspondences=tuple(links),
    )


def _check_mendable(group: GroupRegistration, index: int) -> None:
    if group.method != "robust":
        raise make_error(
            "needs-robust-method", "the paper's method takes no pins", USE_ROBUST_METHOD
        )
    if not group._correspondences or not group._correspondences[index]:
        label = label_row(group.contours[index], index)
        raise ContourError(f"{label.text} was not registered, so it cannot be mended")


def _get_parts(group: GroupRegistration, index: int) -> Parts:
    return name_parts_like_mean(group.mean, group.contours[index])


def _pair_options(group: GroupRegistration) -> AlignmentOptions:
    """The options for aligning one of the group's shapes with the mean, in any orientation."""
    return AlignmentOptions(orientation="any", **get_values(CommonOptions, group))


def _iter_alignments(first: PairAlignment) -> Iterator[PairAlignment]:
    yield first
    if first.runner_up:
        yield from _iter_alignments(first.runner_up())


def _measure_pose_distances(
    group: GroupRegistration, index: int, alignments: list[PairAlignment]
) -> Floats:
    """The RMS distance by which each alignment would move a shape, over the shape's RMS radius."""
    given = group.contours[index].points
    points, present = to_complex(given), to_complex(group.poses[index].apply(given))
    moved = np.array(
        [one.r * (points.conj() if one.mirrored else points) + one.t for one in alignments]
    )
    return np.asarray(np.sqrt((np.abs(moved - present) ** 2).mean(axis=1)) / present.std())


def _find_nearest_place(point: ArrayLike, parts: Parts) -> tuple[str, float]:
    """The part that is nearest to a point, and the arc fraction of the nearest place on it."""
    query = to_complex(validate_points(np.reshape(point, (1, -1)), "a pin"))
    places, distances = {}, {}
    for name, part in parts.items():
        (places[name],), (distances[name],) = project_to_arc_fractions(
            query, to_complex(part.points), part.closed
        )
    nearest = min(parts, key=lambda name: distances[name])
    return nearest, float(places[nearest])


def _add_pin_landmarks(parts: Parts, places: list[tuple[str, float]]) -> Parts:
    """The parts with a numbered landmark at each (part, arc fraction)."""
    pinned_parts = dict(parts)
    for number, (name, place) in enumerate(places, 1):
        part = pinned_parts[name]
        point = complex(points_at(to_complex(part.points), part.closed, np.array(place)))
        pin = {f"(pin {number})": (point.real, point.imag)}
        pinned_parts[name] = replace(part, landmarks={**part.landmarks, **pin})
    return pinned_parts


def _match_through_pins(
    group: GroupRegistration, index: int, pins: list[_Pin], clicked: bool
) -> tuple[Parts, dict[str, Placement]]:
    """The parts as they were matched, and their placements.

    The pins choose the alignment, and clicked ones also hold it.
    """
    mean, parts, options = parts_of(group.mean), _get_parts(group, index), _pair_options(group)
    pinned_mean = _add_pin_landmarks(mean, [(pin.part, pin.on_mean) for pin in pins])
    pinned_parts = _add_pin_landmarks(parts, [(pin.part, pin.on_shape) for pin in pins])
    start = align_parts(pinned_mean, pinned_parts, options)
    if clicked:
        mean, parts = pinned_mean, pinned_parts
    # What was found occluded under another alignment may be sound under this one.
    if group.occlusion and _measure_pose_distances(group, index, [start]) < DISTINCT_POSE_DISTANCE:
        parts = {name: _hide_occluded(group, index, name, part) for name, part in parts.items()}

    placements = {}
    for name, link in start.correspondences.items():
        placements[name] = Placement(link, Similarity(start.r, start.t), start.mirrored)
        if members := _choose_members(group, name, index):
            given = parts[name], placements[name]
            placements[name] = match_as_member(mean[name], members, given, options)
    return parts, placements


def _hide_occluded(group: GroupRegistration, index: int, name: str, part: Contour) -> Contour:
    """The part with the stretches hidden that the group left out of it."""
    if name not in group._correspondences[index]:
        return part
    mean = as_polyline(parts_of(group.mean)[name])
    runs = find_runs(group.occluded[index, part_slices(group.mean)[name]], mean.closed)
    vertices = mean.vertex_fractions().take(runs - (0, 1), mode="wrap")
    places = counterpart_fractions(group._correspondences[index][name], vertices, mean.closed)
    ends = to_points(points_at(to_complex(part.points), part.closed, places))
    return replace(part, hidden=(*part.hidden, *ends))


def _choose_members(group: GroupRegistration, part: str, index: int) -> list[Placed]:
    """A part of some of the mean's other shapes, from all along the order of their residuals."""
    included, links = group.included, group._correspondences
    order = np.argsort(group.residuals, kind="stable")
    rows = [row for row in order if row != index and included[row] and part in links[row]]
    members = []
    for row in (rows[k] for k in evenly_spaced_indices(len(rows), SAMPLE)):
        placement = Placement(links[row][part], Similarity(1, 0), group.poses[row].mirrored)
        members.append((_get_parts(group, row)[part], placement))
    return members


def _fit_pose(
    group: GroupRegistration, matched: Complexes, placements: Mapping[str, Placement]
) -> Pose:
    """As in a group: a contour's own pose, or else the Procrustes fit of all the parts."""
    _, pose, mirrored = next(iter(placements.values()))
    if len(parts_of(group.mean)) > 1:
        mean, moving = to_complex(group.mean.points), matched.conj() if mirrored else matched
        scaling: Scaling = "symmetric" if group.scale else "fixed"
        pose = fit_similarity(mean, moving, ~np.isnan(matched), scaling) or pose
    return pose_from_complex(pose.r, pose.t, mirrored)


def _digest(shape: Shape) -> str:
    """A hash of a shape's points, whatever the order of its parts."""
    parts = sorted(part.points.astype("<f8").tobytes() for part in parts_of(shape).values())
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def _rows_by_digest(group: GroupRegistration) -> dict[str, int]:
    return {_digest(group.contours[index]): int(index) for index in np.flatnonzero(group.included)}


def _map_place(link: Correspondence, place: float | None, closed: bool) -> float | None:
    """The counterpart of a place on the reference; None if the correspondence does not reach it."""
    if place is None:
        return None
    first, last = link.reference[[0, -1]]
    along = (place - first) % 1 if closed else place - first
    if not -_END_TOLERANCE < along < last - first + _END_TOLERANCE:
        return None
    return float(counterpart_fractions(link, np.array(place), closed))


def _build_mend(group: GroupRegistration, index: int, pins: list[_Pin], clicked: bool) -> Mend:
    """A mend of these pins, whose witnesses are the other shapes that fit the mean best."""
    mean = parts_of(group.mean)
    included = group.included
    witnesses: dict[str, tuple[float | None, ...]] = {}
    for row in np.lexsort((group.residuals / group.overlaps**2, group.ambiguous)):
        links = group._correspondences[row]
        if row != index and included[row] and links and len(witnesses) < _MAX_WITNESSES:
            witnesses[_digest(group.contours[row])] = tuple(
                _map_place(links[part], on_mean, mean[part].closed) if part in links else None
                for part, on_mean, _ in pins
            )
    names = list(_get_parts(group, index))
    part_numbers = tuple(names.index(pin.part) for pin in pins)
    places = tuple(float(pin.on_shape) for pin in pins)
    return Mend(places, witnesses, clicked, part_numbers if any(part_numbers) else ())


def _locate_pins(
    group: GroupRegistration, index: int, rows_by_digest: Mapping[str, int], mend: Mend
) -> list[_Pin | None]:
    """A mend's pins on the present mean; None for one that no witness in the group can place."""
    names = dict(enumerate(_get_parts(group, index)))
    witnesses = {
        rows_by_digest[digest]: places
        for digest, places in mend.witnesses.items()
        if digest in rows_by_digest
    }
    pins: list[_Pin | None] = []
    for k, place in enumerate(mend.places):
        part = names.get(mend.parts[k] if mend.parts else 0)
        if part is None:
            pins.append(None)
            continue
        on_mean = _vote_on_place(group, part, {row: own[k] for row, own in witnesses.items()})
        pins.append(None if on_mean is None else _Pin(part, on_mean, place))
    return pins


def _vote_on_place(
    group: GroupRegistration, part: str, places: Mapping[int, float | None]
) -> float | None:
    """The median of the mean's counterparts of a place on each of some rows, if it has any."""
    votes = []
    for row, place in places.items():
        link = group._correspondences[row].get(part)
        if link is None:
            continue
        vote = _map_place(invert_correspondence(link), place, _get_parts(group, row)[part].closed)
        if vote is not None:
            votes.append(vote)
    if not votes:
        return None
    return median_position(np.sort(votes), parts_of(group.mean)[part].closed)
