"""How far a group's specimens face one way."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np
from scipy.special import chdtrc

from ....core.arrays import Complexes, Floats, Mask, to_complex
from ....core.data.contour import Contour
from ....core.geometry.polyline import resample
from ....core.runtime.parallel import map_ordered
from ...alignment import AlignmentOptions
from .. import settings
from ..candidates import Records
from ..constraints import OrientationPrior
from ..curves import MIRRORED
from ..search import search_on_contour, suppress_non_maxima

_Shape = TypeVar("_Shape")
_COPIES = 1000  # for the p-value, of which the first is not turned
_NO_RIVAL = 4.0  # the lead of an alignment that has no rival


def face_one_way(shapes: Iterable[Iterable[Contour]]) -> bool:
    """Whether shapes of one or more parts, as they lie, face the same way more than by chance.

    Each has a phase for every symmetry up to sixfold. Rayleigh's statistic, summed over those, is
    compared with that of randomly turned copies.
    """
    phases = np.transpose([_measure_phases(parts) for parts in shapes])
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((_COPIES, phases.shape[1])))
    turns[0] = 1
    statistics, powers = np.zeros(len(turns)), turns
    for row in phases:
        statistics += np.abs(np.einsum("cm,m->c", powers, row)) ** 2
        powers = powers * turns
    return bool(np.mean(statistics >= statistics[0]) <= settings.FACING_P_VALUE)


def measure_polarity(shapes: Iterable[Iterable[Contour]]) -> float:
    """How far shapes that share an axis also point the same way along it, from 0 to about 1.

    Half a turn reverses the odd phases, and leaves their squares alone. If even the squares do not
    agree, the shapes have no two ends to tell apart, and the result is 1.
    """
    odd = np.array([_measure_phases(parts)[::2] for parts in shapes])
    directed, axial = (np.sum(np.abs(phases.mean(axis=0)) ** 2) for phases in (odd, odd**2))
    # This is the sum of Rayleigh's statistics, which has a chi-squared distribution.
    p_value = chdtrc(2 * odd.shape[1], 2 * len(odd) * axial)
    return float(directed / axial) if p_value <= settings.FACING_P_VALUE else 1.0


def _measure_phases(parts: Iterable[Contour]) -> Complexes:
    """For each k, the phase of the mean of ``|z|**2 * (z / |z|)**k`` along the centred outlines."""
    count = settings.OUTLINE_PROBES
    points = np.concatenate([resample(to_complex(one.points), one.closed, count) for one in parts])
    points -= points.mean()
    folds = np.arange(1, settings.MOST_FOLDS + 1)[:, None]
    moments = (np.abs(points) ** 2 * np.exp(1j * folds * np.angle(points))).sum(axis=1)
    return np.asarray(np.exp(1j * np.angle(moments)))


def facing_cosines(records: Records, heading: Complexes | complex) -> Floats:
    """Of each candidate's angle from `heading`. A mirror may lie either way."""
    cosines = np.cos(np.angle(records["r"] / heading))
    return np.asarray(np.where(records["variant"] >= MIRRORED, np.abs(cosines), cosines))


def is_turned(records: Records, heading: Complexes | complex) -> Mask:
    """Which candidates face another way than `heading`."""
    return np.asarray(facing_cosines(records, heading) < np.cos(settings.TURNED_ANGLE))


def measure_leads(found: Records, heading: Complexes | complex) -> Floats:
    """By how much evidence each target of some candidates fits better as it lies than turned."""
    best = np.full((2, found["target"].max() + 1), -np.inf)
    np.maximum.at(best, (is_turned(found, heading) * 1, found["target"]), found["evidence"])
    best = best[:, np.unique(found["target"])]
    return np.asarray((best[0] - best[1]).clip(-_NO_RIVAL, _NO_RIVAL))


def search_leads(reference: Contour, options: AlignmentOptions, contours: list[Contour]) -> Floats:
    """The result of `measure_leads` for contours that face the same way as the reference."""
    search = search_on_contour(reference, contours, options, OrientationPrior(1e-9))
    found = search.find_coarse(headed=True)
    turned, rows = is_turned(found.records, 1), []
    for side in np.flatnonzero(turned), np.flatnonzero(~turned):
        rows += side[suppress_non_maxima(found.records[side], 1, 2, settings.RIVAL_MARGIN)].tolist()
    return measure_leads(search.refine(found.take(sorted(rows)), settings.MIDDLE).records, 1)


def lie_several_ways(leads: Floats, mirror: bool) -> bool:
    """Whether nearly all shapes clearly show how they face, and many face another way.

    Such a group passes `face_one_way` if, for example, half of it lies upside down. With `mirror`,
    less evidence is enough, since the mirror's axis may be oblique.
    """
    if mirror:
        return bool(np.mean(leads < -settings.CLEAR_LEAD) > settings.MANY_TURNED)
    unclear = np.mean(np.abs(leads) <= settings.CLEAR_PRICE)
    turned = np.mean(leads < -settings.CLEAR_PRICE)
    return bool(unclear < settings.MANY_TURNED and turned > settings.MANY_TURNED)


def choose_turn_price(leads: Floats, options: AlignmentOptions) -> float:
    """What a turn should cost in a group that faces one way, and has these `leads`.

    If nearly all fit clearly better as they lie, one that fits clearly better turned lies wrongly.
    Otherwise the shapes are too round or too varied to tell, and how they lie counts for more.
    """
    is_clear = np.quantile(leads, settings.MANY_TURNED) > settings.CLEAR_LEAD
    price = settings.CLEAR_PRICE if is_clear else settings.FIRM_PRICE
    return max(price, OrientationPrior.from_options(options).price)


def find_turned(r: Complexes, mirrored: Mask) -> Mask:
    """Which of (M,) poses are turned from their commonest angle. A mirror image never counts."""
    if mirrored.all():
        return np.zeros(len(r), bool)
    directions = r / np.abs(r)
    cosines = (directions / commonest_direction(directions[~mirrored])).real
    return np.asarray((cosines < np.cos(settings.TURNED_ANGLE)) & ~mirrored)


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
        turn(*step, options, OrientationPrior(settings.FIRM_PRICE)) for step in pairwise(shapes)
    ]
