"""Putting right one shape's alignment in a group, in a way that holds in later runs."""

import hashlib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Mask, freeze, to_complex, to_points
from ..core.data.contour import Contour, describe_shape, validate_points
from ..core.data.pose import pose_from_complex
from ..core.data.specimen import Shape, name_parts_like_mean, parts_of
from ..core.errors import ContourError, ContourWarning
from ..core.geometry.polyline import (
    arc_fractions,
    overlaps_and_residuals,
    points_at,
    project_to_arc_fractions,
)
from ..core.geometry.stretches import hidden_stretches, in_stretches
from .alignment import Correspondence, PairAlignment
from .checks import AlignmentOptions
from .results import GroupRegistration
from .robust.counterparts import orient_correspondence
from .robust.group.mean import median_position
from .robust.parts.layouts import Parts
from .robust.parts.specimen_pair import align_parts
from .robust.patches import counterpart_fractions
from .robust.settings import DISTINCT_POSE_DISTANCE
from .screening import role_in_group

_MAX_WITNESSES = 15
_PIN_FRACTIONS = np.array([1, 3, 5]) / 6  # along an alignment: three pins fix its direction too


@dataclass(frozen=True)
class Mend:
    """Pins between a contour and its group's mean. Places are shares of a polyline's length.

    The mean is made anew in each run, so a pin names its place on it by its counterparts on some
    well-fitting contours, the *witnesses*.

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
        return values | ({"parts": list(self.parts)} if self.parts else {})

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
    on_mean: float  # NaN if the mean no longer has that place
    place: float


def mend_with_runner_up(group: GroupRegistration, index: int) -> Mend | None:
    """The next really different alignment after a shape's present one, going round."""
    parts, own = _mendable_parts(group, index), group.contours[index].points
    points, present = to_complex(own), to_complex(group.poses[index].apply(own))
    alignments = list(
        _iter_alignments(align_parts(parts_of(group.mean), parts, _pair_options(group)))
    )
    distances = np.array(
        [
            np.abs(one.r * (points.conj() if one.mirrored else points) + one.t - present)
            for one in alignments
        ]
    )
    distances = np.sqrt((distances**2).mean(axis=1)) / present.std()
    others = np.flatnonzero(distances > DISTINCT_POSE_DISTANCE)
    if not len(others):
        return None
    after = distances.argmin() if distances.min() <= DISTINCT_POSE_DISTANCE else -1
    chosen = alignments[[*others[others > after], others[0]][0]]
    pins = [
        _Pin(name, on_mean, float(np.interp(on_mean, *link)))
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
    """A pin from the nearest place on the mean to the nearest on a shape, beside earlier ones."""
    (part, there), (own_part, here) = (
        _nearest_place(on_mean, parts_of(group.mean)),
        _nearest_place(on_contour, _mendable_parts(group, index)),
    )
    if part != own_part:
        raise ContourError(
            f"a pin must join one part to itself, not the mean's {part!r} to {own_part!r}"
        )
    before = (
        _locate_pins(group, index, _rows_by_digest(group), earlier)
        if earlier and earlier.clicked
        else []
    )
    kept = [pin for pin in before if not np.isnan(pin.on_mean)]
    return _build_mend(group, index, [*kept, _Pin(part, there, here)], clicked=True)


def apply_mends(group: GroupRegistration, mends: Mapping[int, Mend]) -> GroupRegistration:
    """The group with these shapes aligned through their pins. The mean stays as it is."""
    if not mends:
        return group
    mean, digests = parts_of(group.mean), _rows_by_digest(group)
    rows = {name: list(getattr(group, name)) for name in ("poses", "flags", "_correspondences")}
    names = "matched", "overlaps", "residuals", "ambiguous", "occluded"
    arrays = {name: getattr(group, name).copy() for name in names}
    for index, mend in mends.items():
        parts, pins = _mendable_parts(group, index), _locate_pins(group, index, digests, mend)
        if any(np.isnan(pin.on_mean) for pin in pins):
            message = "has to be mended again: the mean no longer has the place of its pin"
            warnings.warn(f"{_describe_row(group, index)} {message}", ContourWarning, stacklevel=2)
            arrays["ambiguous"][index] = True
            continue
        found = align_parts(
            _add_pin_landmarks(mean, [(pin.part, pin.on_mean) for pin in pins]),
            _add_pin_landmarks(parts, [(pin.part, pin.place) for pin in pins]),
            _pair_options(group),
        )
        pose = rows["poses"][index] = pose_from_complex(found.r, found.t, found.mirrored)
        rows["flags"][index], rows["_correspondences"][index] = "", found.correspondences
        arrays["matched"][index] = matched = to_points(found.matched)
        figures = overlaps_and_residuals(group.mean, to_complex(pose.apply(matched)))
        arrays["overlaps"][index], arrays["residuals"][index] = figures
        arrays["occluded"][index] = _hidden_mask(mean, parts, found)
        arrays["ambiguous"][index] = False
    changes: dict[str, Any] = {name: tuple(values) for name, values in rows.items()}
    return replace(group, **changes, **{name: freeze(array) for name, array in arrays.items()})


def _mendable_parts(group: GroupRegistration, index: int) -> Parts:
    if group.method != "robust":
        raise ContourError("the paper's method takes no pins; use method='robust'")
    if not group._correspondences or not group._correspondences[index]:
        raise ContourError(
            f"{_describe_row(group, index)} was not registered, so it cannot be mended"
        )
    return _parts(group, index)


def _parts(group: GroupRegistration, index: int) -> Parts:
    return name_parts_like_mean(group.mean, group.contours[index])


def _describe_row(group: GroupRegistration, index: int) -> str:
    return describe_shape(group.contours[index], role_in_group(group.contours[index], index))


def _pair_options(group: GroupRegistration) -> AlignmentOptions:
    return AlignmentOptions(group.scale, group.mirror, "any", group.ends)


def _iter_alignments(first: PairAlignment) -> Iterator[PairAlignment]:
    yield first
    if first.runner_up:
        yield from _iter_alignments(first.runner_up())


def _nearest_place(point: ArrayLike, parts: Parts) -> tuple[str, float]:
    mark = to_complex(validate_points(np.reshape(point, (1, -1)), "a pin"))
    feet = {
        name: project_to_arc_fractions(mark, to_complex(part.points), part.closed)
        for name, part in parts.items()
    }
    name = min(feet, key=lambda name: feet[name][1][0])
    return name, float(feet[name][0][0])


def _add_pin_landmarks(parts: Parts, places: list[tuple[str, float]]) -> dict[str, Contour]:
    pinned_parts = dict(parts)
    for number, (name, place) in enumerate(places, 1):
        part = pinned_parts[name]
        point = complex(points_at(to_complex(part.points), part.closed, np.array(place)))
        pin = {f"(pin {number})": (point.real, point.imag)}
        pinned_parts[name] = replace(part, landmarks={**part.landmarks, **pin})
    return pinned_parts


def _hidden_mask(mean: Parts, parts: Parts, found: PairAlignment) -> Mask:
    """Which of the mean's points have their counterparts on hidden stretches."""
    masks = {name: np.zeros(len(part), bool) for name, part in mean.items()}
    for name, link in found.correspondences.items():
        vertices = arc_fractions(to_complex(mean[name].points), mean[name].closed)[
            : len(mean[name])
        ]
        places = counterpart_fractions(link, vertices, mean[name].closed)
        masks[name] = in_stretches(places, hidden_stretches(parts[name]), parts[name].closed)
    return np.concatenate(list(masks.values()))


def _digest(shape: Shape) -> str:
    parts = sorted(part.points.astype("<f8").tobytes() for part in parts_of(shape).values())
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]  # whatever the parts' order


def _rows_by_digest(group: GroupRegistration) -> dict[str, int]:
    return {_digest(group.contours[index]): int(index) for index in np.flatnonzero(group.included)}


def _map_place(link: Correspondence, place: float | None, closed: bool) -> float | None:
    """The counterpart of a place on the reference; None beyond it."""
    if place is None:
        return None
    first, last = link.reference[[0, -1]]
    along = (place - first) % 1 if closed else place - first
    if not -1e-3 < along < last - first + 1e-3:
        return None
    return float(counterpart_fractions(link, np.array(place), closed))


def _build_mend(group: GroupRegistration, index: int, pins: list[_Pin], clicked: bool) -> Mend:
    mean = parts_of(group.mean)
    witnesses: dict[str, tuple[float | None, ...]] = {}
    for other in np.lexsort((group.residuals / group.overlaps**2, group.ambiguous)):
        links = group._correspondences[other]
        if other != index and group.included[other] and links and len(witnesses) < _MAX_WITNESSES:
            witnesses[_digest(group.contours[other])] = tuple(
                _map_place(links[part], on_mean, mean[part].closed) if part in links else None
                for part, on_mean, _ in pins
            )
    numbers = tuple(list(_parts(group, index)).index(pin.part) for pin in pins)
    places = tuple(float(pin.place) for pin in pins)
    return Mend(places, witnesses, clicked, numbers if any(numbers) else ())


def _locate_pins(
    group: GroupRegistration, index: int, digests: Mapping[str, int], mend: Mend
) -> list[_Pin]:
    """The pins of a mend, where the witnesses that are still in the group put them on the mean."""
    names, pins = dict(enumerate(_parts(group, index))), []
    for k, place in enumerate(mend.places):
        name, votes = names.get(mend.parts[k] if mend.parts else 0), []
        for digest in mend.witnesses.keys() & digests.keys():
            if name is not None and name in (links := group._correspondences[digests[digest]]):
                back = orient_correspondence(links[name].target, links[name].reference)
                closed = _parts(group, digests[digest])[name].closed
                votes.append(_map_place(back, mend.witnesses[digest][k], closed))
        seen = np.sort([vote for vote in votes if vote is not None])
        if name is not None and len(seen):
            pins.append(_Pin(name, median_position(seen, parts_of(group.mean)[name].closed), place))
        else:
            pins.append(_Pin("", np.nan, place))
    return pins
