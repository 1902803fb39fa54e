"""Rounds of matching and averaging, from a high temperature to a low one.

At first the likelihoods are so flat that the warps are almost even, and have only one solution.
The rounds then follow that solution as the shapes' features come to count, so the result hardly
depends on where they started. This is deterministic annealing.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Mask
from ....core.runtime.parallel import map_ordered
from ...alignment import AlignmentOptions
from .. import settings
from ..features import Template
from ..matching import Fits, Matches, Pass, Totals, match_to_template
from ..settings import BATCH, GROWTH, ROUNDS
from .membership import measure_distances, weigh_members
from .template import Reparametrization, estimate_template, get_probes

# Round -1 only estimates a first template from the warps that the contours start with.
_FIRST_ROUND = -1
_MAX_ROUNDS = 2 * ROUNDS


class Annealed(NamedTuple):
    """A template, and how the contours lie on it."""

    template: Template
    matches: Matches
    history: list[Reparametrization]  # from the first template's positions to this one's
    has_features: bool
    converged: bool


def enough(count: int) -> int:
    """How many of `count` contours make a stretch belong to the mean."""
    return 1 if count <= 2 else max(2, math.ceil(settings.LEAST_COVER * count))


def measure_covers(warps: Floats) -> Floats:
    """For each of (B, 2, K) warps, the larger of the shares of its two curves that it covers."""
    return np.asarray((warps[..., -1] - warps[..., 0]).max(axis=1).clip(max=1))


def plan_pass(number: int, margin: int = 0) -> Pass:
    """The pass of the round that has this number."""
    sharpness = settings.SHARPNESS / 2 ** (max(settings.HOT_ROUNDS - number, 0) / 2)
    drift = 0.0 if number < settings.HOT_ROUNDS else settings.DRIFT_SHARE
    return Pass(sharpness if number >= 0 else 0.0, drift, margin)


def count_active(number: int, count: int) -> int:
    """How many of `count` contours take part in the round that has this number.

    In a large group, the first few lead the template through all rounds, and the others follow it
    in every fourth one. All take part in the last two, whose difference shows convergence.
    """
    is_for_all = count <= settings.LARGE_GROUP or number % 4 == 1 or number >= ROUNDS - 2
    return count if is_for_all else settings.LEADERS


def count_passes(count: int) -> int:
    """How many passes `anneal` makes over `count` contours, unless they are slow to settle."""
    return sum(count_active(number, count) for number in range(_FIRST_ROUND, ROUNDS))


def anneal(
    template: Template,
    fits: Fits,
    distances: Floats,
    usable: Mask,
    options: AlignmentOptions,
    executor: Executor,
    report: Callable[[int], object],
) -> Annealed:
    """Alternate between matching the contours to a template and estimating it from them.

    The first template only gives the poses, and the contours lie these `distances` from it. Only
    `usable` ones shape the next. `report` is told the size of each batch that has been matched.
    `fits` and `distances` are updated in place.
    """
    grows = options.ends == "free" and not template.closed
    margin = int(GROWTH * settings.ROWS) if grows else 0
    # The changes of the template's positions, and how many of them each contour has followed.
    history: list[Reparametrization] = []
    followed = np.zeros(len(distances), int)
    matches = Matches.allocate(len(distances))
    for number in range(_FIRST_ROUND, _MAX_ROUNDS):
        active = count_active(number, len(distances))
        weights = weigh_members(distances[:active], usable[:active])
        batches = [slice(start, min(start + BATCH, active)) for start in range(0, active, BATCH)]
        tasks = ((fits.select(at), history[followed[at.start] :], weights[at]) for at in batches)
        run = partial(_run_batch, template, plan_pass(number, margin))
        summed = []
        for at, result in zip(batches, map_ordered(run, tasks, executor), strict=True):
            fits.warps[at], fits.pins[at], found, own_totals, distances[at] = result
            for column, values in zip(matches, found, strict=True):
                column[at] = values
            summed.append(own_totals)
            report(at.stop - at.start)
        followed[:active] = len(history)
        totals = Totals._make(map(sum, zip(*summed, strict=True)))

        reaches = matches.reaches[:active][weights >= weights.max() / 2]
        extent = _find_extent(reaches) if grows else (0.0, 1.0)
        spread = float(np.average(matches.spreads[:active], weights=weights))
        estimate = estimate_template(template, totals, spread, extent, options.scale)
        tolerance = settings.TOLERANCE * max(float(np.median(distances)), settings.CLOSE)
        converged = number >= ROUNDS - 1 and estimate.change < tolerance
        if converged or number == _MAX_ROUNDS - 1:
            break
        template = estimate.template
        history.append(estimate.moves)
    return Annealed(template, matches, history, estimate.has_features, converged)


def _run_batch(
    template: Template, step: Pass, task: tuple[Fits, Sequence[Reparametrization], Floats]
) -> tuple[Floats, Floats, Matches, Totals, Floats]:
    """The new warps and pins of a batch, and its matches, totals and distances."""
    fits, history, weights = task
    for moves in history:
        fits = moves.move_fits(fits)
    fits, matches, totals = match_to_template(template, fits, step, weights)
    distances = measure_distances(
        matches.outlines, get_probes(template), measure_covers(fits.warps)
    )
    return fits.warps, fits.pins, matches, totals, distances


def _find_extent(reaches: Floats) -> tuple[float, float]:
    """The stretch that enough contours reach, as far as the mean may grow in one round."""
    starts, stops = np.sort(reaches, axis=0).T
    least = enough(len(reaches))
    return max(starts[least - 1], -GROWTH), min(stops[-least], 1 + GROWTH)
