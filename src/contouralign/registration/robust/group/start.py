"""What a group starts from: an order, a sample, a typical contour, and each contour's pose.

None of it depends on the order of the input.
"""

from collections.abc import Collection, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Complexes, Floats, Indices, Mask
from ....core.data.contour import Contour
from ....core.runtime.parallel import map_ordered
from ...alignment import AlignmentOptions
from .. import settings
from ..candidates import is_doubtful
from ..constraints import OrientationPrior
from ..curves import Curve, as_curves
from ..matching import Fits
from ..search import Search, find_best_rows, measure_ambiguity, search_on_contour
from ..settings import Effort
from ..warps import TARGET, bend_warp_to_pins
from .orientation import is_turned
from .rounds import enough, measure_covers
from .template import ROW_POSITIONS

_AT_ONCE = 64


def order_by_shape(contours: list[Contour], executor: Executor) -> Indices:
    """An order by roughness, which pose and tracing affect only where shapes tie."""
    batches = (contours[start : start + _AT_ONCE] for start in range(0, len(contours), _AT_ONCE))
    roughness = list(map_ordered(_roughness, batches, executor))
    corners = np.array([contour.points[0] for contour in contours])
    return np.lexsort((*corners.T, np.concatenate(roughness)))


def _roughness(contours: list[Contour]) -> Floats:
    return as_curves(contours).roughness


def evenly_spaced_indices(count: int, most: int) -> Indices:
    """Up to `most` indices from all along `count`."""
    most = min(most, count)
    return (2 * np.arange(most) + 1) * count // (2 * most)


def choose_sample(names: Sequence[Collection[str]], order: Indices, most: int) -> Indices:
    """About `most` rows from all along `order`, which include a few holders of each name.

    The `names` of each row are those of its parts or of its landmarks.
    """
    chosen = {*order[evenly_spaced_indices(len(order), most)]}
    for name in sorted({name for own in names for name in own}):
        holders = order[[name in names[m] for m in order]]
        if len(chosen.intersection(holders)) < settings.PILOT:
            chosen.update(holders[evenly_spaced_indices(len(holders), settings.PILOT)])
    return np.array([m for m in order if m in chosen])


def find_typical(
    contours: list[Contour],
    turns: Complexes,
    options: AlignmentOptions,
    price: float,
    executor: Executor,
) -> int:
    """Which of a few contours the others fit best; a closed one if enough are closed."""
    may_close = sum(contour.closed for contour in contours) >= enough(len(contours))
    suitable = [k for k, contour in enumerate(contours) if may_close or not contour.closed]
    score = partial(_typicality, contours, turns, options, price)
    scores = np.array(list(map_ordered(score, suitable, executor)))
    return suitable[int(np.argmax(scores > scores.max() - 1e-6))]


def _typicality(
    contours: list[Contour], turns: Complexes, options: AlignmentOptions, price: float, index: int
) -> float:
    others, facing = (
        contours[:index] + contours[index + 1 :],
        OrientationPrior(price, np.delete(turns, index) / turns[index]),
    )
    search = search_on_contour(contours[index], others, options, facing)
    found = search.find_coarse().records
    evidence = found["evidence"][find_best_rows(found)]
    evidence[list(search.constraints.conflicts)] = -settings.FIRM_PRICE
    # The worst third may not belong. The bonus makes up for what fragments cannot cover.
    return float(np.sort(evidence)[len(evidence) // 3 :].mean() + contours[index].closed)


class Starts(NamedTuple):
    """What the search found for B contours, beside their `Fits`."""

    variants: Indices
    distances: Floats  # from the reference, about as `measure_distances` gives them
    ambiguities: Floats
    doubtful: Mask
    guided: Mask  # by a landmark off the outline, or by a part's place
    turn_gains: Floats  # how much better an even warp fits turned; infinite if that is not known
    conflicts: NDArray[np.object_]  # a notice, or None; see `Constraints`


def search_starts(
    reference: Contour,
    options: AlignmentOptions,
    facing: OrientationPrior,
    effort: Effort,
    task: tuple[list[Contour], Complexes],
) -> tuple[Fits, Starts]:
    """The best alignment of each of some contours, whose r are expected to differ by some turns."""
    contours, turns = task
    facing = facing.rotate_headings(turns)
    search = search_on_contour(reference, contours, options, facing)
    shortlist = search.find_shortlist(effort)
    rows = find_best_rows(shortlist.records)
    records, warps = shortlist.take(rows)
    ambiguities = np.array([measure_ambiguity(shortlist.records, row) for row in rows])

    fits = build_fits(search, records["variant"], warps)
    priors, turned = fits.priors, is_turned(records, facing.headings)
    # A loop can start as it lies, even if all of its candidates have drifted to another angle.
    plain = priors["closed"] & reference.closed & (priors["pins"] + priors["guide_weight"] == 0)
    priors["turn_price"][turned & ~(plain & (facing.price >= settings.FIRM_PRICE))] = 0
    upright, turn_gains = plain & (priors["turn_price"] > 0), np.full(len(contours), np.inf)
    turn_gains[upright] = _start_as_they_lie(fits, upright, search.reference.curve())
    conflicts = np.empty(len(contours), object)
    for k, conflict in search.constraints.conflicts.items():
        conflicts[k] = conflict
    return fits, Starts(
        variants=records["variant"],
        distances=np.exp(records["misfit"] / 2) / measure_covers(warps) ** 2,
        ambiguities=ambiguities,
        doubtful=is_doubtful(ambiguities, records["distance"], warps),
        guided=fits.priors["guide_weight"] > 0,
        turn_gains=turn_gains,
        conflicts=conflicts,
    )


def resample_knots(warps: Floats) -> Floats:
    """The (..., 2, any) warps with as many knots as a template has rows."""
    indices = ROW_POSITIONS * (warps.shape[-1] - 1)
    below = np.minimum(indices.astype(np.intp), warps.shape[-1] - 2)
    low, high = warps.take(below, axis=-1), warps.take(below + 1, axis=-1)
    return np.asarray(low + (high - low) * (indices - below))


def build_fits(search: Search, variants: Indices, warps: Floats) -> Fits:
    """Fits of the search's targets in these variants, from (B, 2, any) warps."""
    targets, chosen = search.constraints.targets, (np.arange(len(variants)), variants)
    priors, pins, closed = targets.priors[chosen], targets.pins[chosen], search.reference.closed[0]
    even = resample_knots(warps)
    for k in np.flatnonzero(priors["pins"]):
        bend_warp_to_pins(even[k], pins[k, : priors["pins"][k]], (closed, priors["closed"][k]))
    # The states are no finer than this, and a large group needs half the memory.
    stride = settings.CELLS // (settings.ROWS * settings.STATES_PER_ROW)
    return Fits(np.ascontiguousarray(targets.integrals[chosen][:, ::stride]), priors, pins, even)


def _start_as_they_lie(fits: Fits, rows: Mask, reference: Curve) -> Floats:
    """Give the loops in these rows an even warp, from the likeliest start for their heading.

    The search may have turned one by a lobe, and which lobe that is depends on the reference.
    Returns the logarithm of how much better each would fit from its best start, at any angle.
    """
    priors, cells = fits.priors[rows, None], np.diff(fits.integrals[rows])
    count = cells.shape[1]
    fixed = np.diff(reference.integral[:: settings.CELLS // count])
    # For each start, the correlation of two curves of unit size gives their distance and angle.
    correlations = np.fft.ifft(np.fft.fft(cells) * np.fft.fft(fixed).conj()) * count
    squares = np.maximum(2 - 2 * np.abs(correlations), settings.MIDDLE.floor)
    angles = np.abs(np.angle(correlations * priors["heading"]))
    angles = np.where(priors["axial"], np.minimum(angles, np.pi - angles), angles)
    # The angle has Student's distribution, so that a far better fit may still lie far from it.
    costs = np.log(squares) + 2 * np.log1p((angles / settings.HEADING_DEVIATION) ** 2 / 2)
    starts = costs.argmin(axis=1)
    fits.warps[rows] = ROW_POSITIONS
    fits.warps[rows, TARGET] += starts[:, None] / count
    return np.asarray(np.log(squares[np.arange(len(starts)), starts] / squares.min(axis=1)))
