"""A group of contours onto their mean."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from ..alignment import GroupAlignment
from ..arrays import Floats, Indices
from ..contour import Contour
from ..geometry import resample
from ..kernels.refine import Level
from ..parallel import Progress, map_ordered
from . import levels
from .batches import Batch, Fits, Round
from ..kernels.curves import MIRRORED
from .curves import as_curves
from .mean import Mean, Totals, enough
from .search import Search

DEFAULT_POINTS = 200
BATCH = 16
PILOT = 12  # contours that are compared with each other to choose a start
SAMPLE = 64  # contours that shape the mean before the others meet it
MAX_ROUNDS = 10
TOLERANCE = 0.04  # the mean's change in a round, over a typical contour's distance from it
FOREIGN_DEVIATIONS, FOREIGN_FACTOR = 4.0, 4.0
DEBUG = False
# The sample's rounds: the level, and whether to search afresh rather than go on from the last fit.
SHAPING = (
    (levels.GROUP_SKETCH, True),
    (levels.GROUP_SKETCH, False),
    (levels.GROUP_SKETCH, True),
    (levels.GROUP, False),
    (levels.GROUP, False),
)

_Result = TypeVar("_Result")


def align_group(
    contours: list[Contour],
    n_points: int | None,
    scale: bool,
    mirror: bool,
    executor: Executor,
    progress: Progress,
) -> GroupAlignment:
    """Alternate between fitting the contours to the mean and averaging them."""
    order = _by_shape(contours)
    everyone = [contours[index] for index in order]
    sample = _spread_over(everyone, SAMPLE)
    total = len(SHAPING) * len(sample) + (MAX_ROUNDS + 1) * len(everyone)
    progress(0, total)
    state = _State(_first_round(sample, scale, mirror), executor, progress, total)
    for level, afresh in SHAPING:
        state.average(sample, level, afresh)
    converged = False
    for number in range(MAX_ROUNDS):
        converged = state.average(everyone, levels.GROUP, afresh=number == 0)
        if converged:
            break

    mean, closed = state.round.mean.points, state.round.mean.curve.closed
    count = n_points or DEFAULT_POINTS
    shares = np.linspace(0, 1, count, endpoint=not closed)
    results = state.run(partial(state.round.matched, shares), everyone, afresh=False)
    back = np.argsort(order)
    matched, poses, variants, ambiguities = (
        np.concatenate(parts)[back] for parts in zip(*results, strict=True)
    )
    progress(total, total)
    flag = "fits the mean far worse than the others do"
    return GroupAlignment(
        mean=resample(mean, closed, count),
        closed=closed,
        r=poses[:, 0],
        t=poses[:, 1],
        mirrored=variants >= MIRRORED,
        matched=matched,
        ambiguities=ambiguities,
        flags=[flag if foreign else "" for foreign in state.foreign[back]],
        converged=converged,
    )


class _State:
    """The mean and the fits, from round to round."""

    def __init__(self, first: Round, executor: Executor, progress: Progress, total: int) -> None:
        self.round, self.fits, self.foreign = first, list[Fits](), np.empty(0, bool)
        self._executor, self._progress, self._done, self._total = executor, progress, 0, total

    def run(
        self, work: Callable[[Batch], _Result], contours: list[Contour], afresh: bool
    ) -> Iterator[_Result]:
        """The results of `work` on batches that do not depend on the executor."""
        batches = [
            Batch(contours[first : first + BATCH], None if afresh else self.fits[first // BATCH])
            for first in range(0, len(contours), BATCH)
        ]
        for batch, result in zip(batches, map_ordered(work, batches, self._executor), strict=True):
            self._done += len(batch.contours)
            self._progress(self._done, self._total)
            yield result

    def average(self, contours: list[Contour], level: Level, afresh: bool) -> bool:
        """Do one round, and say whether it left the mean and the flags as they were."""
        current = self.round._replace(level=level)
        fits, totals = zip(*self.run(current.averaged, contours, afresh), strict=True)
        strangeness = np.concatenate([fit.strangeness for fit in fits])
        limit = _foreign_from(strangeness)
        self.fits, self.foreign = list(fits), strangeness > current.limit
        if DEBUG: print(level.samples, afresh, np.sort(strangeness).round(1)[[0,len(strangeness)//2,-2,-1]], round(limit,1), self.foreign.sum(), end=' ')
        mean, change = current.mean.updated(reduce(Totals.plus, totals), (~self.foreign).sum())
        self.round = current._replace(mean=mean, limit=limit)
        if DEBUG: print(change, len(mean.points))
        settled = change < TOLERANCE * math.exp(np.median(strangeness) / 2)
        return settled and np.array_equal(self.foreign, strangeness > limit)


def _by_shape(contours: list[Contour]) -> Indices:
    """An order that does not depend on the given one, nor, but for ties, on pose or tracing."""
    lengths = [
        np.abs(np.diff(as_curves(contours[first : first + 256]).values[:, 0, ::8], 2)).sum(axis=1)
        for first in range(0, len(contours), 256)
    ]
    corners = np.array([contour.points[0] for contour in contours])
    return np.lexsort((*corners.T, np.concatenate(lengths)))


def _spread_over(contours: list[Contour], most: int) -> list[Contour]:
    count = min(most, len(contours))
    return [contours[(2 * k + 1) * len(contours) // (2 * count)] for k in range(count)]


def _first_round(sample: list[Contour], scale: bool, mirror: bool) -> Round:
    """Start from the contour of a few that the others among them fit best."""
    closed = [contour for contour in sample if contour.closed]
    pilot = _spread_over(sample, PILOT)
    may_close = len(closed) >= enough(len(sample))
    targets = as_curves(pilot, mirror)
    scores = np.full(len(pilot), -np.inf)
    for index, contour in enumerate(pilot):
        if may_close or not contour.closed:
            coarse = Search(targets.curve(index), targets, scale).coarse()
            evidence = coarse.evidence[coarse.leading(1, 1)]
            others = np.sort(np.delete(evidence, index))
            scores[index] = others[len(others) // 3 :].mean() + contour.closed
    seed = targets.curve(int(np.argmax(scores > scores.max() - 1e-6)))
    return Round(Mean.like(seed), levels.GROUP, math.inf, scale, mirror)


def _foreign_from(strangeness: Floats) -> float:
    """The strangeness beyond which a contour is both rare and much worse than is typical."""
    typical = float(np.median(strangeness))
    deviation = 1.4826 * float(np.median(np.abs(strangeness - typical)))
    return typical + max(FOREIGN_DEVIATIONS * deviation, math.log(FOREIGN_FACTOR))
