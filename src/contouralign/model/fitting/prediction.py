"""The weights of a specimen that lacks whole parts.

The most probable weights would follow every chance relation between the parts in a small group.
So the missing parts are predicted as they are when a model is learned.
"""

import numpy as np

from ...core.arrays import EMPTY, Floats, Indices, Mask
from ..learning.missing_parts import MAX_EXAMPLES, with_predicted_parts
from ..sampling import subsample
from ..subspace import Subspace
from ..tangent import to_shapes
from .weights import posterior_mean

PREDICTED_CONFIDENCE = 0.1  # beside that in a part that was seen, where the modes cannot fit both


def example_rows(observed: Mask) -> Indices:
    """The training shapes that missing parts are predicted from."""
    included = np.flatnonzero(observed.any(axis=1))
    return included[subsample(len(included), MAX_EXAMPLES)]


def in_parts_with(subspace: Subspace, points: Mask) -> Mask:
    """(..., n) all the points of each part that has any of these."""
    whole = np.empty_like(points)
    for rows in subspace.parts:
        whole[..., rows] = points[..., rows].any(axis=-1, keepdims=True)
    return whole


def with_missing_parts(subspace: Subspace, weights: Floats, seen: Mask) -> Floats:
    """Weights that keep the (n,) `seen` parts of this instance, and predict the others."""
    if seen.all() or not len(weights):
        return weights
    rows = example_rows(subspace.observed)
    examples = subspace.mean + to_shapes(subspace.scores[rows, : len(weights)] @ subspace.loadings)
    examples[~in_parts_with(subspace, subspace.observed[rows])] = EMPTY
    partial = np.where(seen, subspace.instance(weights), EMPTY)[None]
    whole = with_predicted_parts(partial, examples, subspace.mean, subspace.parts, subspace.scale)[
        0
    ]
    return posterior_mean(subspace, whole[0], np.where(seen, 1, PREDICTED_CONFIDENCE))
