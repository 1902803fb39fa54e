"""The rearrangements of a design that would make no difference, if shape did not depend on it.

A permutation is exact if the units are alike but for their values. A change of sign needs only
that individuals are independent and vary symmetrically, so each keeps its own spread, its own gaps
and its own course in time. See Winkler et al., "Permutation inference for the general linear
model", NeuroImage 92, 2014.
"""

import numpy as np

from ..core.arrays import Floats, Indices
from .blocks import individuals_in
from .design import Design
from .sample import Sample

MIN_SERIES = 10  # fewer individuals have too few patterns of signs for a p-value below 0.002


def needs_signs(sample: Sample) -> bool:
    """Whether the units cannot be taken to be exchangeable."""
    return sample.has_gaps or (has_series(sample) and informative(sample.design) >= MIN_SERIES)


def has_series(sample: Sample) -> bool:
    """Whether individuals are followed along a number, or measured again within a group."""
    if sample.design.stratum != "within":
        return False
    cells = individuals_in(sample.groups[1], sample.individuals).sum()
    return sample.by.kind == "number" or bool(cells < len(sample.rows))


def informative(design: Design) -> int:
    """The number of individuals that say something of what is tested."""
    leverages = np.bincount(design.owners, np.sum(design.bases[-1] ** 2, axis=1))
    return int(np.count_nonzero(leverages > 1e-12))


def permutations(blocks: Indices, count: int, rng: np.random.Generator) -> Indices:
    """(count, U) orders of the units, in which each stays within its block."""
    if not blocks.any():
        return rng.permuted(np.tile(np.arange(len(blocks)), (count, 1)), axis=1)
    orders = np.empty((count, len(blocks)), np.intp)
    orders[:, np.argsort(blocks, kind="stable")] = np.argsort(blocks + rng.random(orders.shape))
    return orders


def signs(owners: Indices, count: int, rng: np.random.Generator) -> Floats:
    """(count, U) of +1 and -1, which are equal for the units of one owner."""
    return np.where(rng.random((count, owners.max() + 1)) < 0.5, -1.0, 1.0)[:, owners]
