"""Hidden stretches, patched with the reference's outline so that the rest can be matched.

A hidden stretch has neither the shape nor the length of the outline that it stands for. A patch
has both, and so draws the correspondence beside it nowhere.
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
from ..alignment import counterpart_fractions as counterpart_fractions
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
    shares: Floats = np.array([0.0, 1.0])  # of each vertex on this polyline,
    originals: Floats = np.array([0.0, 1.0])  # and on the original

    def original(self, shares: Floats) -> Floats:
        """Shares of this polyline as shares of the original."""
        if not len(self.hidden):
            return shares
        laps = np.floor(shares) * self.contour.closed
        return np.asarray(np.interp(shares - laps, self.shares, self.originals) + laps)

    def hides(self, shares: Floats) -> Mask:
        """Which shares of the original are hidden."""
        return in_stretches(shares, self.hidden, self.closed)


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
    placings = [_Placement.found(reference, *trial, facing) for trial in trials]
    costs = [
        np.log(one.nearest(points, contour.closed, probes, 0.0)[1] + settings.COARSE.floor).mean()
        for one in placings
    ]
    placing = placings[int(np.argmin(costs))]

    def fill(start: float, stop: float) -> Complexes:
        ends = np.array([start, stop])
        # Each end is judged by a place a little way into the visible outline.
        first, last = (
            placing.nearest(points, contour.closed, ends[[k]], way)[0][0]
            for k, way in enumerate((-1.0, 1.0))
        )
        length = (last - first) * placing.way
        length = length % 1 if reference.closed else length
        if not 0 < length < 1 - np.diff(visible).sum() / 2:
            return np.empty(0, complex)  # the ends are not in the reference's order
        along = np.linspace(0, 1, int(length * _PLACES) + 3)
        patch = placing.back(
            points_at(fixed, reference.closed, first + placing.way * length * along)
        )
        gaps = points_at(points, contour.closed, ends) - patch[[0, -1]]
        return np.asarray(patch + gaps[0] + (gaps[1] - gaps[0]) * along)[1:-1]

    return _join_visible(contour, hidden, options, fill)


class _Placement(NamedTuple):
    """A target's pose on a reference."""

    r: complex
    t: complex
    mirrored: bool
    way: int  # -1 if it runs against the reference
    places: Complexes  # (_PLACES,) evenly along the reference
    closed: bool

    @classmethod
    def found(
        cls,
        reference: Contour,
        target: Contour,
        options: AlignmentOptions,
        facing: OrientationPrior,
    ) -> "_Placement":
        search = search_on_contour(reference, [target], options, facing)
        best = search.shortlist()
        variant = int(best.records[0]["variant"])
        ways = (
            np.sign(curves.edges[0, -1] - curves.edges[0, 0])
            for curves in (search.reference, search.targets)
        )
        way = int(next(ways) * next(ways)) * (-1 if variant & REVERSED else 1)
        r, t = denormalize_pose(search.reference, search.targets, 0, variant, best.pose(0))
        places = resample(to_complex(reference.points), reference.closed, _PLACES)
        return cls(r, t, variant >= MIRRORED, way, places, reference.closed)

    def back(self, points: Complexes) -> Complexes:
        moved = (points - self.t) / self.r
        return moved.conj() if self.mirrored else moved

    def nearest(
        self, points: Complexes, closed: bool, shares: Floats, side: float
    ) -> tuple[Floats, Floats]:
        """The reference's share that each of the target's is most like, and the cost of that.

        The outline is compared for a little way to one `side` of each, or to both if that is 0.
        """
        places, count = self.back(self.places), len(self.places)
        size, length = places.std(), np.abs(np.diff(places)).sum()
        own_length = np.abs(np.diff(np.append(points, points[: int(closed)]))).sum()
        steps = np.rint((np.linspace(-1, 1, 5) + side) * settings.PATCH_REACH * count).astype(int)
        own = points_at(points, closed, shares[:, None] + steps / count * length / own_length)
        rows = np.arange(count)[:, None] + self.way * steps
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
        return costs.argmin(axis=1) / (count - (not self.closed)), costs.min(axis=1)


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
    ring, originals = map(
        np.concatenate, zip(*sorted(pieces, key=lambda piece: piece[1][0]), strict=True)
    )
    joined = ring[: len(ring) - closed]
    whole = replace(contour, points=to_points(joined), hidden=())
    return PatchedContour(whole, hidden, closed, arc_fractions(joined, closed), originals)
