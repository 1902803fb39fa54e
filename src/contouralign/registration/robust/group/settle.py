"""Finding a group's mean: a sample settles on a typical contour, and then all on the result."""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial, reduce
from itertools import starmap
from typing import NamedTuple

import numpy as np

from ....core.arrays import Complexes, Floats, Indices, Mask
from ....core.data.contour import Contour, transform_contour
from ....core.data.pose import pose_from_complex
from ....core.runtime.parallel import map_ordered
from ...alignment import AlignmentOptions, undo_average_pose
from .. import settings
from ..constraints import OrientationPrior, locate_landmarks
from ..curves import as_curves
from ..matching import Fits, join_fits
from ..settings import BATCH, Effort
from .mean import MatchedBatch, Mean, Placement, average_contours
from .membership import Membership, judge_members
from .orientation import (
    choose_turn_price,
    face_one_way,
    lie_several_ways,
    measure_polarity,
    search_leads,
)
from .rounds import anneal, count_passes, measure_covers
from .start import (
    Starts,
    choose_sample,
    evenly_spaced_indices,
    find_typical,
    order_by_shape,
    search_starts,
)
from .template import get_probes, outline_template


class GroupStart(NamedTuple):
    """The choices that a group starts with."""

    order: Indices  # of the contours by shape
    sample: Indices  # that makes the first mean
    seed: int  # the contour that the first mean starts from
    facing: bool  # whether the contours lie as if they faced one way, or follow a sequence
    held: bool  # whether they are to be kept so
    polarity: float  # see `measure_polarity`


class Settled(NamedTuple):
    """A mean, and how each of M contours lies on it."""

    mean: Mean
    placements: list[Placement]
    starts: Starts
    membership: Membership
    included: Mask
    facing: OrientationPrior
    has_features: bool
    converged: bool


def count_steps(count: int) -> int:
    """About how many searches and passes `Settler.settle` makes in a group of `count`."""
    return sum(size + count_passes(size) for size in (min(count, settings.SAMPLE), count))


class Settler(NamedTuple):
    """Contours, and the steps of their registration."""

    contours: list[Contour]
    turns: Complexes  # the expected direction of each one's r, relative to the others'
    options: AlignmentOptions
    executor: Executor
    report: Callable[[int], object]  # is told how many further steps have been done

    def choose_start(self) -> GroupStart:
        contours, orientation = self.contours, self.options.orientation
        order = order_by_shape(contours, self.executor)
        sample = choose_sample([one.landmarks for one in contours], order, settings.SAMPLE)
        facing = orientation != "any"
        if orientation == "auto":
            facing = face_one_way([contours[m]] for m in sample)
        seed = self._find_seed(sample, facing)
        held, polarity = facing, 1.0
        if facing and orientation != "sequence":
            polarity = measure_polarity([contours[m]] for m in sample)
        if facing and orientation != "sequence" and not self.options.extent:
            leads = self._search_leads(contours[seed], sample[sample != seed])
            mirror = self.options.mirror and orientation == "auto"
            is_mixed = orientation == "auto" and polarity < settings.MIXED_POLARITY
            held = not (is_mixed or lie_several_ways(leads, mirror))
        if facing and not held:
            seed = self._find_seed(sample, False)
        return GroupStart(order, sample, seed, facing, held, polarity)

    def settle(self, start: GroupStart) -> Settled:
        """The mean of the sample, and from that the mean of all."""
        options, turns, sample = self.options, self.turns, start.sample
        # No contour is turned for the first mean, since an odd seed would make many look turned.
        price = settings.FIRM_PRICE if start.held else 0.0
        facing = OrientationPrior(price, 1 / turns[start.seed])
        seed = _drop_coincident_landmarks(self.contours[start.seed])
        first = self._settle_on(seed, sample, facing, settings.THOROUGH)
        reference = _place_at_average_pose(first, turns[sample])
        is_price_fixed = bool(options.extent) or options.orientation == "sequence"
        if is_price_fixed:
            price = OrientationPrior.from_options(options).price
        elif start.held:
            price = choose_turn_price(self._search_leads(reference, sample), options)

        leaders = start.order[evenly_spaced_indices(len(turns), settings.LEADERS)]
        order = np.append(leaders, start.order[~np.isin(start.order, leaders)])
        effort = settings.THOROUGH if first.has_features else settings.BRIEF
        last = self._settle_on(reference, order, OrientationPrior(price), effort)
        (unusual, foreign, typical_distance), back = last.membership, np.argsort(order)
        starts = Starts._make(column[back] for column in last.starts)
        overruled = np.zeros(len(turns), bool)
        if price >= settings.FIRM_PRICE and not is_price_fixed:
            # The search saw no rival that is turned. Only the suspects are searched again.
            count = max(settings.SAMPLE, int(settings.MANY_TURNED * len(turns)))
            suspects = np.flatnonzero(starts.turn_gains >= np.sort(starts.turn_gains)[-count:][0])
            overruled[suspects] = self._search_leads(reference, suspects) < -settings.CLEAR_LEAD
        return last._replace(
            placements=[last.placements[k] for k in back],
            starts=starts._replace(doubtful=starts.doubtful | overruled),
            membership=Membership(unusual[back], foreign[back], typical_distance),
            included=last.included[back],
        )

    def _find_seed(self, sample: Indices, facing: bool) -> int:
        few = sample[evenly_spaced_indices(len(sample), settings.PILOT)]
        pilot, price = [self.contours[m] for m in few], settings.GIVEN_PRICE if facing else 0.0
        return int(few[find_typical(pilot, self.turns[few], self.options, price, self.executor)])

    def _split(self, rows: Indices) -> Iterator[tuple[list[Contour], Complexes]]:
        """Batches of some contours, with their turns."""
        for some in np.split(rows, range(BATCH, len(rows), BATCH)):
            yield [self.contours[m] for m in some], self.turns[some]

    def _search_leads(self, reference: Contour, rows: Indices) -> Floats:
        search, batches = partial(search_leads, reference, self.options), self._split(rows)
        leads = map_ordered(search, (contours for contours, _ in batches), self.executor)
        return np.concatenate(list(leads))

    def _search_starts(
        self, reference: Contour, rows: Indices, facing: OrientationPrior, effort: Effort
    ) -> tuple[Fits, Starts]:
        search, found = partial(search_starts, reference, self.options, facing, effort), []

        def search_batches() -> Iterator[Fits]:
            for fits, starts in map_ordered(search, self._split(rows), self.executor):
                found.append(starts)
                self.report(len(fits.warps))
                yield fits

        fits = join_fits(search_batches(), len(rows))
        return fits, Starts._make(map(np.concatenate, zip(*found, strict=True)))

    def _settle_on(
        self, reference: Contour, rows: Indices, facing: OrientationPrior, effort: Effort
    ) -> Settled:
        """Search for some contours' poses on a reference, and anneal from there."""
        fits, starts = self._search_starts(reference, rows, facing, effort)
        usable = np.array([conflict is None for conflict in starts.conflicts])

        curves = as_curves([reference])
        template, matches, history, has_features, converged = anneal(
            outline_template(curves.curve()),
            fits,
            starts.distances,
            usable,
            self.options,
            self.executor,
            self.report,
        )
        covers = measure_covers(fits.warps)
        membership = judge_members(matches.outlines, get_probes(template), covers)
        included = usable & ~membership.foreign

        pinned = {
            name: float(reduce(lambda at, moves: moves.apply(at), history, np.array(position)))
            for name, (_, position) in locate_landmarks(reference, curves, 0).items()
            if position is not None
        }

        def build_batch(number: int, task: tuple[list[Contour], Complexes]) -> MatchedBatch:
            at = slice(number * BATCH, (number + 1) * BATCH)
            variants = starts.variants[at]
            return MatchedBatch(
                task[0], fits.select(at), variants, matches.select(at), included[at]
            )

        matched = starmap(build_batch, enumerate(self._split(rows)))
        mean, placements = average_contours(matched, curves, pinned, self.executor)
        return Settled(
            mean, placements, starts, membership, included, facing, has_features, converged
        )


def _drop_coincident_landmarks(seed: Contour) -> Contour:
    """Landmarks that lie in one place on the seed are left for the other contours to place."""
    holders = Counter(seed.landmarks.values())
    kept = {name: point for name, point in seed.landmarks.items() if holders[point] == 1}
    return replace(seed, landmarks=kept)


def _place_at_average_pose(group: Settled, turns: Complexes) -> Contour:
    """The mean where its contours lie on average, once each is turned as it is expected to be."""
    r, t = np.transpose([placement.pose for placement in group.placements])
    counted = group.included & ~np.array([placement.mirrored for placement in group.placements])
    if not counted.any():
        return group.mean.to_contour()
    undo = undo_average_pose((r / turns)[counted], t[counted], complex(group.mean.points.mean()))
    return transform_contour(group.mean.to_contour(), pose_from_complex(*undo).apply)
