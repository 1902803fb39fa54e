"""From a template back to polylines: the mean, and how each contour lies on it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from ....core.arrays import Complexes, Floats, Indices, Mask, to_points
from ....core.data.contour import Contour
from ....core.geometry.polyline import arc_fractions, points_at
from ....core.geometry.similarity import Similarity
from ....core.notices import make_option_error
from ....core.runtime.parallel import map_ordered
from ...alignment import Correspondence, invert_correspondence
from .. import settings
from ..constraints import locate_landmarks
from ..counterparts import denormalize_pose, find_points, warp_to_correspondence
from ..curves import MIRRORED, Curves, as_curves, map_through_edges
from ..matching import OVERHANG, Fits, Matches
from ..settings import CELLS
from ..warps import insert_pins
from .template import Reparametrization


class Landmark(NamedTuple):
    point: complex
    fraction: float | None  # of the outline's length; None if it lies off the outline


class Mean(NamedTuple):
    """A group's mean, as a dense polyline."""

    points: Complexes
    closed: bool
    landmarks: dict[str, Landmark]

    def choose_fractions(self, count: int) -> Floats:
        """`count` about evenly spaced arc fractions, which include those of the landmarks."""
        closed = self.closed
        places = [mark.fraction for mark in self.landmarks.values() if mark.fraction is not None]
        fixed = np.unique(places if closed else [*places, 0.0, 1.0])
        fixed = fixed[np.diff(fixed, prepend=-1.0) > 1e-9]
        if len(fixed) > count:
            raise make_option_error(
                "n_points", f"must be at least {len(fixed)} to hold the landmarks, not {count}"
            )
        if not len(fixed):
            return np.arange(count) / count
        steps, order = count - (not closed), np.arange(len(fixed))
        # Each takes the nearest index that leaves room for the others.
        nearest = (np.rint(fixed * steps) - order).clip(0, count - len(fixed))
        indices = order + np.maximum.accumulate(nearest)
        if closed:
            indices = np.r_[indices[-1] - count, indices, indices[0] + count]
            fixed = np.r_[fixed[-1] - 1, fixed, fixed[0] + 1]
        return np.interp(np.arange(count), indices, fixed)

    def to_contour(self, fractions: Floats | None = None) -> Contour:
        """The mean with its landmarks, and with its vertices at these arc fractions, if any."""
        points = (
            self.points if fractions is None else points_at(self.points, self.closed, fractions)
        )
        landmarks = {name: to_points(mark.point) for name, mark in self.landmarks.items()}
        return Contour(to_points(points), self.closed, landmarks=landmarks)

    def relate_fractions(self, fractions: Floats) -> Reparametrization:
        """From this mean's arc fractions to those of its contour with vertices at `fractions`."""
        own = arc_fractions(points_at(self.points, self.closed, fractions), self.closed)
        knots = np.append(fractions, fractions[0] + 1) if self.closed else fractions
        return Reparametrization(knots, own, self.closed)


class Placement(NamedTuple):
    """How a contour lies on a mean."""

    link: Correspondence
    pose: Similarity
    mirrored: bool


class MatchedBatch(NamedTuple):
    """B contours, and how their curves lie on a template."""

    contours: list[Contour]
    fits: Fits
    variants: Indices  # (B,)
    matches: Matches
    included: Mask  # (B,)


def average_contours(
    batches: Iterable[MatchedBatch],
    reference: Curves,
    pinned: Mapping[str, float],
    executor: Executor,
) -> tuple[Mean, list[Placement]]:
    """The average of the contours' counterparts, in the frame of the `reference` of the search.

    `pinned` has the positions on the template of the landmarks that the warps were held to.
    """
    closed = bool(reference.closed[0])
    grid = np.linspace(0, 1, CELLS + (not closed), endpoint=not closed)
    sums, weights, placements = np.zeros(len(grid), complex), np.zeros(len(grid)), []
    by_inclusion: dict[bool, dict[str, list[Landmark]]] = {
        is_included: defaultdict(list) for is_included in (False, True)
    }
    for result in map_ordered(partial(_sum_batch, reference, grid), batches, executor):
        sums, weights = sums + result[0], weights + result[1]
        placements += result[2]
        for is_included, name, mark in result[3]:
            by_inclusion[is_included][name].append(mark)
    # A landmark stays on the mean even if all the contours that have it were left out.
    marks = by_inclusion[False] | by_inclusion[True]
    covered = weights > 0
    points = np.asarray(np.interp(grid, grid[covered], sums[covered] / weights[covered]), complex)

    # So far, places on the mean are positions on the template.
    positions = np.linspace(0, 1, CELLS + 1)
    to_fractions = Reparametrization(positions, arc_fractions(points, closed), closed).apply
    for placement in placements:
        placement.link.reference[:] = to_fractions(placement.link.reference)
    landmarks = {}
    for name, found in sorted(marks.items()):
        places = np.array([mark.fraction for mark in found if mark.fraction is not None])
        # It lies on the outline if it does so on most contours.
        if 2 * len(places) >= len(found):
            fraction = to_fractions(np.array(pinned.get(name, median_position(places, closed))))
            fraction = fraction % 1 if closed else fraction.clip(0, 1)
            landmarks[name] = Landmark(
                complex(points_at(points, closed, fraction)), float(fraction)
            )
        else:
            landmarks[name] = Landmark(complex(np.mean([mark.point for mark in found])), None)
    return Mean(points, closed, landmarks), placements


def median_position(positions: Floats, closed: bool) -> float:
    """The median, which on a closed curve is taken around the average direction."""
    if closed:
        centre = np.angle(np.exp(2j * np.pi * positions).sum()) / (2 * np.pi)
        positions = centre + (positions - centre + 0.5) % 1 - 0.5
    return float(np.median(positions))


def place_contours(reference: Curves, batch: MatchedBatch) -> list[Placement]:
    """The batch's fits, from positions on the template to the contours' own polylines."""
    unwarped = reference._replace(edges=np.linspace(0, 1, CELLS + 1)[None])
    placements, fits, curves = [], batch.fits, as_curves(batch.contours)
    r, t = batch.matches.r, batch.matches.t
    for k, variant in enumerate(batch.variants.tolist()):
        closed = bool(reference.closed[0]), bool(curves.closed[k])
        pins = fits.pins[k, : fits.priors[k]["pins"]]
        if not closed[0]:  # an open mean may end before a pin
            pins = pins[np.abs(pins[:, 0] - 0.5) <= 0.5 + 1e-9]
        warp = insert_pins(fits.warps[k], pins, closed)
        link = warp_to_correspondence(unwarped, curves, k, variant, warp)
        pose = denormalize_pose(reference, curves, k, variant, Similarity(r[k], t[k]))
        placements.append(Placement(link, pose, variant >= MIRRORED))
    return placements


def _sum_batch(
    reference: Curves, grid: Floats, batch: MatchedBatch
) -> tuple[Complexes, Floats, list[Placement], list[tuple[bool, str, Landmark]]]:
    closed, placements = bool(reference.closed[0]), place_contours(reference, batch)
    sums, totals = np.zeros(len(grid), complex), np.zeros(len(grid))
    marks: list[tuple[bool, str, Landmark]] = []
    for k, (link, (r, t), mirrored) in enumerate(placements):
        contour = batch.contours[k]
        points = find_points(link, closed, grid, contour)
        points = r * (points.conj() if mirrored else points) + t
        # One that is left out only fills a stretch that no other reaches.
        weights: Floats | float = 1.0 if batch.included[k] else 1e-12
        if not (closed and contour.closed):
            weights = weights * _taper(batch.matches.reaches[k], grid, closed) * ~np.isnan(points)
            points = np.nan_to_num(points)
        sums += weights * points
        totals += weights
        if contour.landmarks:
            carried = _carry_landmarks(contour, placements[k])
            marks += [(bool(batch.included[k]), name, mark) for name, mark in carried.items()]
    return sums, totals, placements, marks


def _taper(reach: Floats, grid: Floats, closed: bool) -> Floats:
    """Weights that fade out towards the ends of a contour's reach, or those would leave steps."""
    start, stop = reach
    if closed:
        grid = grid + np.round((start + stop) / 2 - grid)
    depths = np.minimum(grid - start, stop - grid) + OVERHANG / settings.ROWS
    return np.asarray((depths / settings.TAPER).clip(0, 1))


def _carry_landmarks(contour: Contour, placement: Placement) -> dict[str, Landmark]:
    """A contour's landmarks, moved by its pose and by its correspondence."""
    back, (r, t), carried = invert_correspondence(placement.link), placement.pose, {}
    curves = as_curves([contour])
    for name, mark in locate_landmarks(contour, curves, 0).items():
        point, place = complex(*contour.landmarks[name]), None
        if mark.position is not None:
            own = map_through_edges(mark.position, curves.edges[0], contour.closed)
            if contour.closed:
                own += np.round(back.reference[[0, -1]].mean() - own)
            if back.reference[0] - 1e-6 <= own <= back.reference[-1] + 1e-6:
                place = float(np.interp(own, *back))
        moved = r * (point.conjugate() if placement.mirrored else point) + t
        carried[name] = Landmark(moved, place)
    return carried
