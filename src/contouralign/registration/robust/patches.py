"""Hidden stretches, patched with the reference's outline so that the rest can be matched.

A hidden stretch has neither the shape nor the length of the outline that it stands for. A patch
has both, and so does not distort the correspondence beside it.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complexes, Floats, Mask, to_complex, to_points
from ...core.data.contour import Contour
from ...core.geometry.polyline import arc_fractions, points_at, resample
from ...core.geometry.stretches import complement_stretches, cut_stretch, in_stretches
from ..alignment import AlignmentOptions
from . import settings
from .constraints import OrientationPrior
from .counterparts import denormalize_pose
from .curves import MIRRORED, REVERSED
from .search import search_on_contour

_PLACES = 512  # on the reference, among which the ends of a stretch are sought
_PROBES = 128  # on the target, by which a pose is judged


class PatchedContour(NamedTuple):
    """A contour with nothing hidden, and the way back to the one that it was made from."""

    contour: Contour
    hidden: Floats  # (H, 2) stretches of the original
    closed: bool  # whether the original is
    fractions: Floats = np.array([0.0, 1.0])  # the arc fraction of each vertex on this polyline,
    original_fractions: Floats = np.array([0.0, 1.0])  # and on the original

    def to_original(self, fractions: Floats) -> Floats:
        """Arc fractions of this polyline as arc fractions of the original."""
        if not len(self.hidden):
            return fractions
        laps = np.floor(fractions) if self.contour.closed else 0.0
        return np.asarray(
            np.interp(fractions - laps, self.fractions, self.original_fractions) + laps
        )

    def from_original(self, fractions: Floats) -> Floats:
        """The inverse of `to_original`."""
        if not len(self.hidden):
            return fractions
        laps = np.floor(fractions - self.original_fractions[0]) if self.contour.closed else 0.0
        return np.asarray(
            np.interp(fractions - laps, self.original_fractions, self.fractions) + laps
        )

    def hides(self, fractions: Floats) -> Mask:
        """Which arc fractions of the original are hidden."""
        return in_stretches(fractions, self.hidden, self.closed)


def bridge_hidden(contour: Contour, hidden: Floats, options: AlignmentOptions) -> PatchedContour:
    """The contour with a straight line across each hidden stretch."""
    return _join_visible(contour, hidden, options, lambda start, stop: np.empty(0, complex))


def patch_hidden(
    contour: Contour,
    hidden: Floats,
    reference: Contour,
    options: AlignmentOptions,
    facing: OrientationPrior,
) -> PatchedContour:
    """The contour with the reference's outline across each hidden stretch."""
    if not len(hidden):
        return PatchedContour(contour, hidden, contour.closed)
    points, fixed = to_complex(contour.points), to_complex(reference.points)
    visible = complement_stretches(hidden, contour.closed)
    longest = cut_stretch(points, contour.closed, *visible[np.diff(visible)[:, 0].argmax()])[0]
    # Bridges can mislead the search, and one piece can be too short for it.
    trials = [
        (bridge_hidden(contour, hidden, options).contour, options),
        (replace(contour, points=to_points(longest), closed=False), replace(options, ends="free")),
    ]
    probes = (np.arange(_PROBES) + 0.5) / _PROBES
    probes = probes[~in_stretches(probes, hidden, contour.closed)]
    placements = [_find_placement(reference, *trial, facing) for trial in trials]
    costs = [
        np.log(
            one.match_places(points, contour.closed, probes, 0.0)[1] + settings.COARSE.floor
        ).mean()
        for one in placements
    ]
    placement = placements[int(np.argmin(costs))]

    def fill(start: float, stop: float) -> Complexes:
        ends = np.array([start, stop])
        # Each end is judged by a place a little way into the visible outline.
        (first,), _ = placement.match_places(points, contour.closed, ends[:1], side=-1.0)
        (last,), _ = placement.match_places(points, contour.closed, ends[1:], side=1.0)
        length = (last - first) * placement.direction
        length = length % 1 if reference.closed else length
        if not 0 < length < 1 - np.diff(visible).sum() / 2:
            return np.empty(0, complex)  # the ends are not in the reference's order
        along = np.linspace(0, 1, int(length * _PLACES) + 3)
        patch = placement.to_target(
            points_at(fixed, reference.closed, first + placement.direction * length * along)
        )
        # Shear the patch linearly, so that it meets both ends of the stretch.
        gaps = points_at(points, contour.closed, ends) - patch[[0, -1]]
        return np.asarray(patch + gaps[0] + (gaps[1] - gaps[0]) * along)[1:-1]

    return _join_visible(contour, hidden, options, fill)


class _Placement(NamedTuple):
    """A target's pose on a reference."""

    r: complex
    t: complex
    mirrored: bool
    direction: int  # -1 if it runs against the reference
    places: Complexes  # (_PLACES,) evenly along the reference
    closed: bool

    def to_target(self, points: Complexes) -> Complexes:
        """Points of the reference in the target's coordinates."""
        moved = (points - self.t) / self.r
        return moved.conj() if self.mirrored else moved

    def match_places(
        self, points: Complexes, closed: bool, fractions: Floats, side: float
    ) -> tuple[Floats, Floats]:
        """For each of the target's `fractions`, the reference's most similar one, and its cost.

        This is template matching, by the place and the shape of five nearby points. They lie to one
        `side` (-1 or 1), or to both if that is 0.
        """
        places, count = self.to_target(self.places), len(self.places)
        size, length = places.std(), np.abs(np.diff(places)).sum()
        own_length = np.abs(np.diff(np.append(points, points[0]) if closed else points)).sum()
        steps = np.rint((np.linspace(-1, 1, 5) + side) * settings.PATCH_REACH * count).astype(int)
        own = points_at(points, closed, fractions[:, None] + steps / count * length / own_length)
        rows = np.arange(count)[:, None] + self.direction * steps
        others = places.take(rows, mode="wrap" if self.closed else "clip")
        own_centres, centres = own.mean(axis=1), others.mean(axis=1)
        own, others = own - own_centres[:, None], others - centres[:, None]
        shapes = (
            (np.abs(own) ** 2).sum(axis=1)[:, None]
            + (np.abs(others) ** 2).sum(axis=1)
            - 2 * (own @ others.conj().T).real
        )
        costs = (
            np.abs(own_centres[:, None] - centres) ** 2
            + settings.PATCH_SHAPE_WEIGHT * shapes / len(steps)
        ) / size**2
        intervals = count if self.closed else count - 1
        return costs.argmin(axis=1) / intervals, costs.min(axis=1)


def _find_placement(
    reference: Contour, target: Contour, options: AlignmentOptions, facing: OrientationPrior
) -> _Placement:
    search = search_on_contour(reference, [target], options, facing)
    best = search.find_shortlist()
    variant = int(best.records[0]["variant"])
    # Each curve may run against its polyline, and the variant against the target's curve.
    direction = -1 if variant & REVERSED else 1
    for curves in search.reference, search.targets:
        direction *= int(np.sign(curves.edges[0, -1] - curves.edges[0, 0]))
    r, t = denormalize_pose(search.reference, search.targets, 0, variant, best.pose(0))
    places = resample(to_complex(reference.points), reference.closed, _PLACES)
    return _Placement(r, t, bool(variant & MIRRORED), direction, places, reference.closed)


def _join_visible(
    contour: Contour,
    hidden: Floats,
    options: AlignmentOptions,
    fill: Callable[[float, float], Complexes],
) -> PatchedContour:
    """The visible stretches, with the points that `fill` gives for each hidden one between."""
    if not len(hidden):
        return PatchedContour(contour, hidden, contour.closed)
    points, closed = to_complex(contour.points), contour.closed
    visible = complement_stretches(hidden, closed)
    pieces = [cut_stretch(points, closed, start, stop) for start, stop in visible]
    if closed or options.ends == "matched":  # a free end that is hidden is simply cut off
        first, last = visible[0, 0], visible[-1, 1]
        ends = [first + 1] if closed else [end for end in (0.0, 1.0) if not first <= end <= last]
        pieces += [(points_at(points, closed, np.array([end])), np.array([end])) for end in ends]
        pieces.sort(key=lambda piece: piece[1][0])
    for (_, before), (_, after) in list(pairwise(pieces)):
        patch = fill(before[-1], after[0])
        if len(patch):
            pieces.append((patch, np.linspace(before[-1], after[0], len(patch) + 2)[1:-1]))
    ring, original_fractions = map(
        np.concatenate, zip(*sorted(pieces, key=lambda piece: piece[1][0]), strict=True)
    )
    joined = ring[:-1] if closed else ring
    whole = replace(contour, points=to_points(joined), hidden=())
    return PatchedContour(whole, hidden, closed, arc_fractions(joined, closed), original_fractions)
