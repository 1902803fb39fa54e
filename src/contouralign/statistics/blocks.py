"""Rows that belong together, such as the contours of one individual."""

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Indices, Mask


def block_sums(values: Floats | Mask, blocks: Indices) -> Floats:
    """(B, c) sums of (N, c) values, whose rows are in `blocks` numbered from 0."""
    count = len(blocks)
    return np.asarray(sparse.csr_array((np.ones(count), (blocks, np.arange(count)))) @ values)


def block_means(values: Floats | Mask, blocks: Indices, seen: Mask | None = None) -> Floats:
    """(B, c) means of the values that were `seen`, and 0 where none was."""
    if seen is None:
        return np.asarray(block_sums(values, blocks) / np.bincount(blocks).clip(1)[:, None])
    return np.asarray(block_sums(values * seen, blocks) / block_sums(seen, blocks).clip(1))


def centred(values: Floats, blocks: Indices, seen: Mask | None = None) -> Floats:
    """The values less their block's mean, and 0 where they were not `seen`."""
    differences = values - block_means(values, blocks, seen)[blocks]
    if seen is not None:
        differences *= seen
    return differences


def individuals_in(codes: Indices, individuals: Indices, groups: int = 0) -> Indices:
    """(G,) how many individuals each group has, of at least so many `groups`."""
    count = individuals.max(initial=0) + 1
    return np.bincount(np.unique(codes * count + individuals) // count, minlength=groups)


def renumbered(blocks: Indices) -> Indices:
    """The same blocks, numbered from 0 without gaps."""
    return np.unique(blocks, return_inverse=True)[1]
