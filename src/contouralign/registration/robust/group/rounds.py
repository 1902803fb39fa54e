"""Rounds of fitting and averaging, until a group's mean settles."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial, reduce
from typing import NamedTuple, TypeVar

import numpy as np

from ....core.arrays import Complexes, Indices, Mask
from ....core.data.contour import Contour
from ....core.geometry.similarity import Similarity
from ....core.runtime.parallel import map_ordered
from ...alignment import AlignmentOptions
from .. import settings
from ..constraints import OrientationPrior, locate_landmarks
from ..curves import MIRRORED, as_curves
from ..settings import BATCH, MAX_ROUNDS, Level
from .agreement import judged
from .averaging import Aligned, Totals
from .fitting import Batch, Fits, MemberFit, Round
from .mean import Mean
from .membership import MisfitBaseline
from .orientation import commonest_direction, estimate_turn_price
from .start import evenly_spaced_indices, order_by_shape, typical

_Result = TypeVar("_Result")


class Settled(NamedTuple):
    """A mean that has settled, and how each contour lies on it."""

    mean: Mean
    members: list[MemberFit]
    included: Mask
    facing: OrientationPrior
    order: Indices  # of the contours by shape
    seed: int  # the contour that the mean started from
    converged: bool


def most_fits(count: int) -> int:
    """How many times `settle` may fit a contour in a group of `count`."""
    shaping = (len(settings.DETAIL_WIDTHS) + 1) * min(count, settings.SAMPLE)
    return shaping + (_full_rounds(count) + MAX_ROUNDS) * count


def _full_rounds(count: int) -> int:
    return min(max(settings.FULL_FITS // count, 1), settings.FULL_ROUNDS)


def settle(
    contours: list[Contour],
    turns: Complexes,
    options: AlignmentOptions,
    executor: Executor,
    report: Callable[[int], object],
) -> Settled:
    """Alternate between fitting the contours to the mean and averaging them.

    `turns` are the directions that their r are expected to have, beside each other's. `report`
    is told how many fits have been done, which is never more than `most_fits`.
    """
    order = order_by_shape(contours, executor)
    sample = order[evenly_spaced_indices(len(order), settings.SAMPLE)]
    report(0)
    few = sample[evenly_spaced_indices(len(sample), settings.PILOT)]
    price = OrientationPrior.from_options(options).price
    pilot = [contours[index] for index in few]
    seed = int(few[typical(pilot, turns[few], options, price, executor)])
    curves = as_curves([contours[seed]])
    mean = Mean.like(curves, locate_landmarks(contours[seed], curves, 0), options.ends == "free")
    facing = OrientationPrior(price, 1 / turns[seed], Similarity(1, -curves.centres[0]))
    first = Round(mean, settings.BLURRED, options, facing)
    rounds = _Rounds(contours, turns, first, executor, report)

    rounds.choose(sample)
    rounds.shape(settings.BLURRED, None)
    if options.orientation == "auto":
        rounds.learn_facing()
    rounds.choose(sample)
    for band in reversed(range(len(settings.DETAIL_WIDTHS))):
        rounds.shape(settings.GROUP, band)
    rounds.choose(order)
    for _ in range(_full_rounds(len(contours))):
        rounds.average(settings.GROUP)
    for _ in range(MAX_ROUNDS):
        # The contours lie on the mean that a round started from.
        mean, facing = rounds.current.mean, rounds.current.facing
        members, converged = rounds.average(settings.AGAIN, final=True)
        if converged:
            break
    back = np.argsort(order)
    members, included = [members[k] for k in back], rounds.included[back]
    return Settled(mean, members, included, facing, order, seed, converged)


class _Rounds:
    """The mean and the fits, from round to round. Batches do not depend on the executor."""

    def __init__(
        self,
        contours: list[Contour],
        turns: Complexes,
        first: Round,
        executor: Executor,
        report: Callable[[int], object],
    ) -> None:
        self.current = first
        self.fits: list[Fits] = []
        self.included: Mask = np.empty(0, bool)
        self._contours, self._turns, self.usual = contours, turns, MisfitBaseline(0, 0, 0)
        self._batches: list[Batch] = []
        self._executor, self._report, self._done = executor, report, 0

    def choose(self, indices: Indices) -> None:
        """Go on with these contours, and search for them afresh."""
        parts = np.split(indices, range(BATCH, len(indices), BATCH))
        self._batches = [
            Batch([self._contours[k] for k in part], self._turns[part]) for part in parts
        ]

    def run(self, work: Callable[[Batch], tuple[Fits, _Result]]) -> list[_Result]:
        """Do `work` on each batch, keep its fits as the next start, and return the rest."""
        self.fits, results = [], []
        for fits, result in map_ordered(work, self._batches, self._executor):
            self.fits.append(fits)
            results.append(result)
            self._done += len(fits.misfits)
            self._report(self._done)
        self._batches = [
            batch._replace(fits=fits) for batch, fits in zip(self._batches, self.fits, strict=True)
        ]
        self.usual = MisfitBaseline.from_misfits(
            np.concatenate([fits.misfits for fits in self.fits])
        )
        self.included = np.concatenate([fits.belonging(self.usual) for fits in self.fits])
        return results

    def learn_facing(self) -> None:
        """Find out what a turn should cost."""
        parts = map_ordered(self.current.leads, self._batches, self._executor)
        price = estimate_turn_price(*map(np.concatenate, zip(*parts, strict=True)))
        self.current = self.current._replace(facing=self.current.facing._replace(price=price))

    def shape(self, level: Level, band: int | None) -> None:
        """Do a round on a few contours, and judge a band of detail that it did not use."""
        self.current = self.current._replace(level=level)
        aligned = Aligned._make(
            map(np.concatenate, zip(*self.run(self.current.aligned), strict=True))
        )
        mean = self.current.mean
        mean = mean if band is None else judged(mean, aligned, self.included, band)
        self._update(mean, Totals.of(aligned, self.included))

    def average(self, level: Level, final: bool = False) -> tuple[list[MemberFit], bool]:
        """Do a round on any number of contours, and say whether it left the mean as it was.

        If the round may be the `final` one, its fits come with that.
        """
        self.current = self.current._replace(level=level)
        results = self.run(partial(self.current.summed, self.usual, final))
        change = self._update(self.current.mean, reduce(Totals.plus, (one[0] for one in results)))
        tolerance = settings.TOLERANCE * math.exp(self.usual.misfit / 2)
        members = [member for _, batch in results for member in batch]
        return members, change < max(tolerance, settings.LEAST_CHANGE)

    def _update(self, mean: Mean, totals: Totals) -> float:
        marks = [marks for fits in self.fits for marks in fits.marks]
        kept = [own for own, belongs in zip(marks, self.included, strict=True) if belongs]
        place = self._place(mean.curves.centres[0])
        mean, change = mean.reestimate(totals, len(kept), kept)
        records = np.concatenate([fits.found.records for fits in self.fits])
        directions = np.exp(1j * np.angle(records["r"])) / np.concatenate(
            [batch.turns for batch in self._batches]
        )
        upright = directions[records["variant"] < MIRRORED]
        heading = commonest_direction(upright) if len(upright) else self.current.facing.headings
        facing = self.current.facing._replace(headings=heading, place=place)
        self.current = self.current._replace(mean=mean, facing=facing)
        return change

    def _place(self, centre: complex) -> Similarity:
        """The contours' average pose on the next mean, whose origin is this one's `centre`."""
        r, t = np.concatenate([fits.poses for fits in self.fits], axis=1)
        average = np.exp(1j * np.angle(r.sum())) / np.abs(1 / r).mean()
        return Similarity(average, -average * ((centre - t) / r).mean())
