"""What a group starts from. None of it depends on the order of the input."""

from concurrent.futures import Executor
from functools import partial

import numpy as np

from ....core.arrays import Complexes, Floats, Indices
from ....core.data.contour import Contour
from ....core.runtime.parallel import map_ordered
from ...alignment import AlignmentOptions
from .. import settings
from ..constraints import OrientationPrior
from ..curves import as_curves
from ..search import find_best_rows, search_on_contour
from .mean import enough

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


def typical(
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
    # The worst third may not belong. The bonus makes up for what fragments cannot cover.
    score = np.sort(evidence)[len(evidence) // 3 :].mean() + contours[index].closed
    return float(score - settings.CONFLICT_PRICE * len(search.constraints.conflicts))
