"""The design of a test: the terms of its linear model, and its stratum.

With repeated measures, a term is tested in one of the two strata of a split-plot ANOVA. Between
individuals, each counts once, by its mean. Within individuals, each is its own control.

A block is a set of rows that belong together, such as the contours of one individual.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Indices, Mask

Stratum = Literal["contours", "between", "within"]

# A direction of a term is redundant if the earlier terms leave less than this fraction of its norm.
RANK_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Design:
    """A linear model for N contours as U units: the contours themselves, or their individuals."""

    stratum: Stratum
    individuals: Indices  # (N,)
    blocks: Indices  # (U,) units are centred, and permuted, within these
    tested: Floats  # (U, k) the columns of the last term, as they were given
    bases: tuple[Floats, ...]  # (U, df) orthonormal, for each covariate and then the tested term
    max_rotated: int = 0  # up to so many units, permutations cannot give the p-value that is needed

    @property
    def covariate_basis(self) -> Floats:
        """(U, z) the bases of all the covariates."""
        return np.hstack([np.empty((len(self.blocks), 0)), *self.bases[:-1]])

    @property
    def tested_basis(self) -> Floats:
        """(U, df) the basis of what the tested term adds to the covariates."""
        return self.bases[-1]

    @property
    def df(self) -> int:
        """The degrees of freedom of the tested term."""
        return int(self.tested_basis.shape[1])

    @property
    def residual_df(self) -> int:
        n_blocks = self.blocks.max() + 1
        return int(len(self.blocks) - n_blocks - sum(basis.shape[1] for basis in self.bases))

    @property
    def unit_individuals(self) -> Indices:
        """(U,) each unit's individual."""
        return self.individuals if self.stratum == "within" else np.arange(len(self.blocks))

    def move_last(self, index: int) -> "Design":
        """The design that tests one of the bases, against the residuals of them all."""
        others = (*self.bases[:index], *self.bases[index + 1 :])
        return replace(self, bases=(*others, self.bases[index]))

    def to_units(self, values: Floats | Mask, observed: Mask | None = None) -> Floats:
        """The units' (U, c) values, from the contours' (N, c) values."""
        if self.stratum == "between":
            return block_means(values, self.individuals, observed)
        return np.asarray(values, float)

    def remove_covariates(self, values: Floats) -> Floats:
        """(U, c) values, without what the blocks and the covariates explain."""
        values = centre_blocks(values, self.blocks)
        basis = self.covariate_basis
        if basis.size:
            values -= basis @ (basis.T @ values)
        return values

    def compute_residuals(self, values: Floats) -> Floats:
        """(U, c) values, without all that the design explains."""
        values = self.remove_covariates(values)
        values -= self.tested_basis @ (self.tested_basis.T @ values)
        return values


def build_design(
    tested: Floats, covariates: Sequence[Floats], individuals: Indices, stratum: Stratum
) -> Design:
    """The design of terms with (N, k) columns. A redundant term gets no degrees of freedom."""
    terms = [*covariates, tested]
    # Rounding error is relative to a term as it was given, not to what a stratum leaves of it.
    tolerances = [_rank_tolerance(term) for term in terms]
    if stratum == "between":
        terms = [block_means(term, individuals) for term in terms]
    blocks = individuals if stratum == "within" else np.zeros(len(terms[0]), np.intp)
    # Orthogonalise each term against the earlier ones, which gives sequential sums of squares.
    bases: list[Floats] = []
    for term, tolerance in zip(terms, tolerances, strict=True):
        remainder = centre_blocks(term - term.mean(axis=0), blocks)
        for basis in bases:
            remainder -= basis @ (basis.T @ remainder)
        directions, singular_values, _ = np.linalg.svd(remainder, full_matrices=False)
        bases.append(directions[:, singular_values > tolerance])
    return Design(stratum, individuals, blocks, terms[-1], tuple(bases))


def choose_stratum(tested: Floats, individuals: Indices) -> Stratum:
    """The stratum that holds the greater part of the variation of the (N, k) tested columns."""
    if individuals.max() + 1 == len(individuals):
        return "contours"
    within = np.sum(centre_blocks(tested, individuals) ** 2)
    total = np.sum((tested - tested.mean(axis=0)) ** 2)
    return "within" if within > total / 2 else "between"


def unit_noun(stratum: Stratum) -> str:
    """What counts as one observation."""
    return "individual" if stratum == "between" else "contour"


def _rank_tolerance(term: Floats) -> float:
    """The singular value up to which a direction is rounding error. A constant has no others."""
    if not np.ptp(term):
        return np.inf
    return float(RANK_TOLERANCE * np.linalg.norm(term - term.mean(axis=0))) or np.inf


def block_sums(values: Floats | Mask, blocks: Indices) -> Floats:
    """(B, c) sums of (N, c) values, whose rows are in `blocks` numbered from 0."""
    count = len(blocks)
    membership = sparse.csr_array((np.ones(count), (blocks, np.arange(count))))
    return np.asarray(membership @ values)


def block_means(values: Floats | Mask, blocks: Indices, observed: Mask | None = None) -> Floats:
    """(B, c) means of the `observed` values, and 0 where a block has none."""
    if observed is None:
        return np.asarray(block_sums(values, blocks) / np.bincount(blocks).clip(1)[:, None])
    return np.asarray(block_sums(values * observed, blocks) / block_sums(observed, blocks).clip(1))


def centre_blocks(values: Floats, blocks: Indices, observed: Mask | None = None) -> Floats:
    """The values minus their block's mean, and 0 where they were not `observed`."""
    differences = values - block_means(values, blocks, observed)[blocks]
    if observed is not None:
        differences *= observed
    return differences


def count_individuals(codes: Indices, individuals: Indices, n_groups: int = 0) -> Indices:
    """(G,) the number of distinct individuals in each group. G is at least `n_groups`."""
    n_individuals = individuals.max(initial=0) + 1
    pairs = np.unique(codes * n_individuals + individuals)  # one number for a group and individual
    return np.bincount(pairs // n_individuals, minlength=n_groups)


def is_within(inner: Indices, outer: Indices) -> bool:
    """Whether each block of the first numbering lies in one block of the second."""
    return bool(len(np.unique(inner * (outer.max() + 1) + outer)) == inner.max() + 1)


def is_same_partition(first: Indices, second: Indices) -> bool:
    """Whether two numberings without gaps make the same blocks."""
    return bool(first.max() == second.max()) and is_within(first, second)


def number_blocks(blocks: Indices) -> Indices:
    """The same blocks, numbered from 0 without gaps."""
    return np.unique(blocks, return_inverse=True)[1]
