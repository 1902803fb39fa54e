"""How far a group's specimens face one way."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from ....core.arrays import Complexes, Floats, Mask
from ....core.data.contour import Contour
from ....core.runtime.parallel import map_ordered
from ...alignment import AlignmentOptions
from .. import settings
from ..candidates import Records
from ..constraints import OrientationPrior
from ..curves import MIRRORED
from ..search import find_best_rows, search_on_contour

_Shape = TypeVar("_Shape")
_NO_RIVAL = 4.0  # the lead of an alignment that has no rival


def facing_cosines(records: Records, heading: Complexes | complex) -> Floats:
    """Of each candidate's angle from `heading`. A mirror may lie either way."""
    cosines = np.cos(np.angle(records["r"] / heading))
    return np.asarray(np.where(records["variant"] >= MIRRORED, np.abs(cosines), cosines))


def is_turned(records: Records, heading: Complexes | complex) -> Mask:
    """Which candidates face another way than `heading`."""
    return np.asarray(facing_cosines(records, heading) < np.cos(settings.TURNED_ANGLE))


def measure_orientation_leads(
    found: Records, heading: Complexes | complex
) -> tuple[Floats, Floats]:
    """By how much evidence each target fits better as it lies than turned, and its best angle."""
    best = np.full((2, found["target"].max() + 1), -np.inf)
    np.maximum.at(best, (is_turned(found, heading) * 1, found["target"]), found["evidence"])
    angles = np.angle(found["r"][find_best_rows(found)])
    best = best[:, np.unique(found["target"])]
    return (best[0] - best[1]).clip(-_NO_RIVAL, _NO_RIVAL), angles


def estimate_turn_price(leads: Floats, angles: Floats) -> float:
    """What a turn should cost in a group with these `leads` and best `angles`."""
    # Rayleigh's test. A symmetric shape that faces one way has several best angles, evenly apart.
    folds = np.arange(1, settings.MOST_FOLDS + 1)[:, None]
    clustering = np.abs(np.exp(1j * folds * angles).mean(axis=1)).max() ** 2
    if clustering < min(settings.RAYLEIGH / len(angles), settings.TIGHT_CLUSTER):
        return 0.0
    # The less the shapes tell about the angle, the more the way they lie must count.
    price = min(settings.PRICE_TIMES_LEAD / (np.median(np.abs(leads)) + 1e-9), settings.GIVEN_PRICE)
    return float(price * max(1 - np.mean(leads < -price) / settings.MOST_TURNED, 0))


def commonest_direction(directions: Complexes) -> complex:
    """The middle of the largest cluster among (M,) directions of unit length."""
    trials = directions[:: len(directions) // 64 + 1, None]
    near = (directions * trials.conj()).real > np.cos(settings.TURNED_ANGLE)
    sums = (near * directions).sum(axis=1)
    best = sums[np.abs(sums).argmax()]
    return complex(best / abs(best))


def turns_in_sequence(
    shapes: list[_Shape],
    turn: Callable[[_Shape, _Shape, AlignmentOptions, OrientationPrior], float],
    options: AlignmentOptions,
    executor: Executor,
) -> Complexes:
    """The direction of the r that takes each shape to the first, by the `turn` at each step."""
    starts = range(0, len(shapes) - 1, settings.BATCH)
    runs = (shapes[start : start + settings.BATCH + 1] for start in starts)
    steps = map_ordered(partial(_steps, turn, replace(options, mirror=False)), runs, executor)
    angles = np.cumsum([0.0, *(angle for run in steps for angle in run)])
    return np.asarray(np.exp(1j * angles))


def turn_between(
    before: Contour, after: Contour, options: AlignmentOptions, facing: OrientationPrior
) -> float:
    return float(
        np.angle(search_on_contour(before, [after], options, facing).find_shortlist().pose(0).r)
    )


def _steps(
    turn: Callable[[_Shape, _Shape, AlignmentOptions, OrientationPrior], float],
    options: AlignmentOptions,
    shapes: list[_Shape],
) -> list[float]:
    return [
        turn(*step, options, OrientationPrior(settings.SEQUENCE_PRICE)) for step in pairwise(shapes)
    ]
