"""Putting right one contour's alignment in a group, in a way that holds in later runs."""

import hashlib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, read_only, to_complex, to_points
from ..data.contour import Contour, checked_points, describe
from ..data.pose import pose_from_complex
from ..data.results import GroupRegistration
from ..errors import ContourError, ContourWarning
from ..geometry.polyline import nearest_shares, overlap_and_residual, points_at, shares_of
from ..geometry.stretches import hidden_stretches, within
from .alignment import PairAlignment
from .options import Options
from .robust.counterparts import rising
from .robust.group.mean import middle_position
from .robust.pair import align_pair
from .robust.patches import counterpart_shares
from .robust.settings import DIFFERENT_FROM

_WITNESSES = 15
_SPREAD = np.array([1, 3, 5]) / 6  # along an alignment: three pins fix its direction too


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
    """

    places: tuple[float, ...]
    witnesses: Mapping[str, tuple[float | None, ...]]
    clicked: bool

    def to_json(self) -> dict[str, Any]:
        witnesses = {digest: list(places) for digest, places in self.witnesses.items()}
        return {"places": list(self.places), "witnesses": witnesses, "clicked": self.clicked}

    @classmethod
    def from_json(cls, values: Any) -> "Mend":
        try:
            places = tuple(map(float, values["places"]))
            witnesses = {
                str(digest): tuple(None if place is None else float(place) for place in seen)
                for digest, seen in values["witnesses"].items()
            }
            numbers = [*places, *(place or 0 for seen in witnesses.values() for place in seen)]
            if not (places and np.isfinite(numbers).all()) or {*map(len, witnesses.values())} - {
                len(places)
            }:
                raise ValueError
            return cls(places, witnesses, bool(values["clicked"]))
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            raise ContourError("a mended alignment has no valid pins") from None


def runner_up(group: GroupRegistration, index: int) -> Mend | None:
    """The next really different alignment after a contour's present one, going round."""
    contour = _mendable(group, index)
    points = to_complex(contour.points)
    present = to_complex(group.poses[index].apply(contour.points))
    alignments = list(_alignments(align_pair(group.mean, contour, _options(group))))
    distances = np.array(
        [
            np.abs(one.r * (points.conj() if one.mirrored else points) + one.t - present)
            for one in alignments
        ]
    )
    distances = np.sqrt((distances**2).mean(axis=1)) / present.std()
    others = np.flatnonzero(distances > DIFFERENT_FROM)
    if not len(others):
        return None
    after = distances.argmin() if distances.min() <= DIFFERENT_FROM else -1
    link = alignments[[*others[others > after], others[0]][0]].correspondence
    on_mean = link.reference[0] + _SPREAD * (link.reference[-1] - link.reference[0])
    return _mend(group, index, on_mean, np.interp(on_mean, *link), clicked=False)


def pinned(
    group: GroupRegistration,
    index: int,
    on_mean: ArrayLike,
    on_contour: ArrayLike,
    earlier: Mend | None = None,
) -> Mend:
    """A pin from the nearest place on the mean to the nearest on a contour, beside earlier ones."""
    ends = zip((on_mean, on_contour), (group.mean, _mendable(group, index)), strict=True)
    there, here = (
        nearest_shares(
            to_complex(checked_points(np.reshape(point, (1, -1)), "a pin")),
            to_complex(on.points),
            on.closed,
        )[0]
        for point, on in ends
    )
    if earlier and earlier.clicked:
        before = _on_mean(group, _digests(group), earlier)
        kept = ~np.isnan(before)
        there, here = (
            np.append(before[kept], there),
            np.append(np.array(earlier.places)[kept], here),
        )
    return _mend(group, index, there, here, clicked=True)


def mended(group: GroupRegistration, mends: Mapping[int, Mend]) -> GroupRegistration:
    """The group with these contours aligned through their pins. The mean stays as it is."""
    if not mends:
        return group
    mean, digests = group.mean, _digests(group)
    points = to_complex(mean.points)
    vertices = shares_of(points, mean.closed)[: len(mean)]
    rows = {name: list(getattr(group, name)) for name in ("poses", "flags", "_correspondences")}
    names = "matched", "overlaps", "residuals", "ambiguous", "occluded"
    arrays = {name: getattr(group, name).copy() for name in names}
    for index, mend in mends.items():
        contour, on_mean = _mendable(group, index), _on_mean(group, digests, mend)
        if np.isnan(on_mean).any():
            who = describe(contour, f"contour {index}")
            message = f"{who} has to be mended again: the mean no longer has the place of its pin"
            warnings.warn(message, ContourWarning, stacklevel=2)
            arrays["ambiguous"][index] = True
            continue
        found = align_pair(
            _with_pins(mean, on_mean), _with_pins(contour, np.array(mend.places)), _options(group)
        )
        pose = rows["poses"][index] = pose_from_complex(found.r, found.t, found.mirrored)
        rows["flags"][index], rows["_correspondences"][index] = "", {"": found.correspondence}
        arrays["matched"][index] = matched = to_points(found.matched)
        figures = overlap_and_residual(points, mean.closed, to_complex(pose.apply(matched)))
        arrays["overlaps"][index], arrays["residuals"][index] = figures
        places = counterpart_shares(found.correspondence, vertices, mean.closed)
        arrays["occluded"][index] = within(places, hidden_stretches(contour), contour.closed)
        arrays["ambiguous"][index] = False
    changes: dict[str, Any] = {name: tuple(values) for name, values in rows.items()}
    return replace(group, **changes, **{name: read_only(array) for name, array in arrays.items()})


def _mendable(group: GroupRegistration, index: int) -> Contour:
    if group.method != "robust":
        raise ContourError("the paper's method takes no pins; use method='robust'")
    if not group._correspondences or not group._correspondences[index]:
        who = describe(group.contours[index], f"contour {index}")
        raise ContourError(f"{who} was not registered, so it cannot be mended")
    return group.contours[index]


def _options(group: GroupRegistration) -> Options:
    return Options(group.scale, group.mirror, "any", group.ends)


def _alignments(first: PairAlignment) -> Iterator[PairAlignment]:
    yield first
    if first.runner_up:
        yield from _alignments(first.runner_up())


def _with_pins(contour: Contour, places: Floats) -> Contour:
    points = to_points(points_at(to_complex(contour.points), contour.closed, places))
    pins = {f"(pin {number + 1})": point for number, point in enumerate(points)}
    return replace(contour, landmarks={**contour.landmarks, **pins})


def _digest(contour: Contour) -> str:
    return hashlib.sha256(contour.points.astype("<f8").tobytes()).hexdigest()[:16]


def _digests(group: GroupRegistration) -> dict[str, int]:
    return {_digest(group.contours[index]): int(index) for index in np.flatnonzero(group.included)}


def _across(reference: Floats, target: Floats, places: Floats, closed: bool) -> Floats:
    """The counterparts of places on the `reference` side of a correspondence; NaN beyond it."""
    link = rising(reference, target)
    first, last = link.reference[[0, -1]]
    along = (places - first) % 1 if closed else places - first
    return np.where(
        (along > -1e-3) & (along < last - first + 1e-3),
        counterpart_shares(link, places, closed),
        np.nan,
    )


def _mend(
    group: GroupRegistration, index: int, on_mean: Floats, places: Floats, clicked: bool
) -> Mend:
    witnesses: dict[str, tuple[float | None, ...]] = {}
    for other in np.lexsort((group.residuals / group.overlaps**2, group.ambiguous)):
        link = group._correspondences[other].get("")
        if other != index and group.included[other] and link and len(witnesses) < _WITNESSES:
            seen = _across(link.reference, link.target, on_mean, group.mean.closed).tolist()
            witnesses[_digest(group.contours[other])] = tuple(
                None if np.isnan(at) else at for at in seen
            )
    return Mend(tuple(places.tolist()), witnesses, clicked)


def _on_mean(group: GroupRegistration, digests: Mapping[str, int], mend: Mend) -> Floats:
    """Where the witnesses that are still in the group put each pin; NaN if none can tell."""
    votes = [np.full(len(mend.places), np.nan)]
    for digest, places in mend.witnesses.items():
        if digest in digests and (link := group._correspondences[digests[digest]].get("")):
            closed = group.contours[digests[digest]].closed
            votes.append(_across(link.target, link.reference, np.array(places, float), closed))
    return np.array(
        [
            middle_position(pin[~np.isnan(pin)], group.mean.closed)
            if np.isfinite(pin).any()
            else np.nan
            for pin in np.transpose(votes)
        ]
    )
