"""A regression of many columns on one design, repeated for many permutations or sign flips.

A permutation test is exact if the units are exchangeable. A test by sign flips needs only that the
individuals are independent and vary symmetrically, so each keeps its own variance, its own missing
points and its own course in time. A few individuals can be permuted in too few ways, so their
residuals are rotated at random instead, which is exact if they are normal (Langsrud 2005). See
Winkler et al., "Permutation inference for the general linear model", NeuroImage 92, 2014.

Freedman and Lane permute the residuals of the covariates, and fit the whole model again. Permuting
the design instead gives the same sums of squares, and turns a batch of permutations into one matrix
product.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Indices, Mask
from .design import Design, block_sums, centre_blocks, count_individuals
from .sample import Sample
from .spread import find_unequal_spread

# Fewer individuals have too few patterns of signs for a p-value below 0.002.
MIN_SERIES_INDIVIDUALS = 10
MAX_ROTATED_INDIVIDUALS = 6  # two groups of three have no p-value below 0.1 by permutation
MAX_BATCH_VALUES = 4_000_000  # in a batch of permuted designs, which bounds the memory
# With more units, no two permutations tie, and single precision halves the time.
MAX_DOUBLE_UNITS = 2000


class LinearModel:
    """The least-squares fit of (N, c) values to a design of T terms.

    With `observed`, each column is fitted to its observed values alone. That needs `flip_signs`,
    because a permutation would move the missing values to other units.

    Attributes
    ----------
    testable : (c,) array of bool
        Whether a column varies, and has enough values.
    df : (T + 1, c) array
        The degrees of freedom of each covariate, of the tested term, and of the residuals.
    sums : (T + 1, c) array
        Their sums of squares, which are 0 in a column that is not testable.
    """

    def __init__(
        self, design: Design, values: Floats, observed: Mask | None, flip_signs: bool
    ) -> None:
        self.design, self.flip_signs = design, flip_signs
        values = design.to_units(values, observed)
        if observed is not None:
            observed = design.to_units(observed) > 0
        rounding_error = 1e-20 * np.einsum("uc,uc->c", values, values).max()
        residuals = centre_blocks(values, design.blocks, observed)

        basis = np.hstack(design.bases)
        if flip_signs and design.stratum != "within":
            # Flipped residuals have a mean other than 0, so the model needs an intercept.
            basis = np.column_stack([np.full(len(basis), len(basis) ** -0.5), basis])
        self._basis = basis
        self._n_nuisance = basis.shape[1] - design.df  # the intercept's and covariates' columns
        self._whitening = None if observed is None else self._find_whitening(observed)

        # In an orthonormal basis, a term's sum of squares is that of its coefficients.
        coefficients = self._whiten((basis.T @ residuals)[:, None])[:, 0]
        term_sums = self._sum_by_term(coefficients**2)
        self.df = self._count_degrees_of_freedom(values.shape[1], observed)

        if design.covariate_basis.size:
            fitted = basis @ self._nuisance_coefficients(coefficients)
            residuals -= centre_blocks(fitted, design.blocks, observed)
        self._total = np.einsum("uc,uc->c", residuals, residuals)
        self.testable = (self.df[-2:] > 0).all(axis=0) & (self._total > rounding_error)
        self.sums = np.vstack([term_sums, (self._total - term_sums[-1]).clip(0)]) * self.testable
        precision = np.float64 if len(basis) <= MAX_DOUBLE_UNITS else np.float32
        self._residuals: NDArray[np.floating[Any]] = residuals.astype(precision, copy=False)

    @property
    def tested_sums(self) -> Floats:
        """(c,) the sums of squares of the tested term."""
        return np.asarray(self.sums[-2])

    def permute(self, count: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """Batches of (B, c) sums of squares: of the tested term, and of it and the residuals.

        The first batch is for the design as it is. `count` permutations or sign flips follow.
        """
        basis = np.ascontiguousarray(self._basis.T, self._residuals.dtype)
        yield self._compute_sums(basis[:, None])
        batch_size = max(MAX_BATCH_VALUES // (len(basis) * max(self._residuals.shape)), 1)
        for start in range(0, count, batch_size):
            size = min(batch_size, count - start)
            if self.flip_signs:
                signs = draw_signs(self.design.unit_individuals, size, rng)
                yield self._compute_sums(basis[:, None] * signs.astype(basis.dtype))
            elif needs_rotations(self.design):
                yield self._compute_sums(draw_rotated_bases(self.design, size, rng))
            else:
                orders = draw_permutations(self.design.blocks, size, rng)
                yield self._compute_sums(basis.take(orders, axis=1))

    def _compute_sums(self, bases: NDArray[np.floating[Any]]) -> tuple[Floats, Floats]:
        """One batch of `permute`, from (p, B, U) rearranged bases."""
        products = bases.reshape(-1, bases.shape[2]) @ self._residuals
        squares = self._whiten(products.reshape(*bases.shape[:2], -1).astype(float)) ** 2
        nuisance = squares[: self._n_nuisance].sum(axis=0)
        explained = squares[self._n_nuisance :].sum(axis=0)
        total = np.maximum(self._total - nuisance, explained)
        return explained * self.testable, total * self.testable

    def _sum_by_term(self, values: Floats) -> Floats:
        """(T, c) sums of (p, c) values over each term's basis vectors, without an intercept."""
        sizes = [basis.shape[1] for basis in self.design.bases]
        terms = np.arange(len(sizes))
        membership = np.repeat(terms, sizes) == terms[:, None]
        return np.asarray(membership @ values[len(values) - sum(sizes) :])

    def _count_degrees_of_freedom(self, n_columns: int, observed: Mask | None) -> Floats:
        n_units, n_vectors = self._basis.shape
        # A basis vector does not count in a column whose missing units make it redundant.
        ranks = np.ones((n_vectors, n_columns))
        if self._whitening is not None:
            ranks *= np.any(self._whitening, axis=1).T
        term_df = self._sum_by_term(ranks)
        present = np.ones((n_units, 1)) if observed is None else observed
        total_df = (block_sums(present, self.design.blocks) - 1).clip(0).sum(axis=0)
        return np.vstack([term_df, total_df - term_df.sum(axis=0)])

    def _nuisance_coefficients(self, coefficients: Floats) -> Floats:
        """(p, c) the coefficients of the basis in the fit without the tested term."""
        is_nuisance = np.arange(len(coefficients)) < self._n_nuisance
        nuisance = coefficients * is_nuisance[:, None]
        if self._whitening is None:
            return np.asarray(nuisance)
        return np.asarray(np.einsum("ckl,lc->kc", self._whitening, nuisance))

    def _whiten(self, products: Floats) -> Floats:
        """Turn (p, B, c) products with the basis into those with each column's orthonormal one."""
        if self._whitening is None:
            return products
        return (np.ascontiguousarray(products.T) @ self._whitening).T

    def _find_whitening(self, observed: Mask) -> Floats:
        """(c, p, p) matrices that make the basis orthonormal over each column's observed units."""
        # Many columns lack the same units, so each pattern is solved once.
        patterns: dict[bytes, int] = {}
        indices = [patterns.setdefault(column.tobytes(), len(patterns)) for column in observed.T]
        grams = []
        for pattern in patterns:
            kept = np.frombuffer(pattern, bool)[:, None]
            if self.design.stratum == "within":
                basis = centre_blocks(self._basis, self.design.blocks, kept)
            else:
                basis = self._basis * kept
            grams.append(basis.T @ basis)
        return _gram_schmidt(np.array(grams))[indices]


def needs_sign_flips(sample: Sample) -> bool:
    """Whether to flip signs, because the units cannot be assumed to be exchangeable."""
    if sample.has_gaps:
        return True
    if sample.design.stratum != "within":
        spread = find_unequal_spread(sample)
        return spread is not None and spread.allows_sign_flips
    if not has_series(sample):
        return False
    return count_informative_individuals(sample.design) >= MIN_SERIES_INDIVIDUALS


def needs_rotations(design: Design) -> bool:
    """Whether the units are too few to permute. They are then taken to be normal."""
    most = MAX_ROTATED_INDIVIDUALS if design.stratum == "between" else 0
    return design.stratum != "within" and len(design.blocks) <= max(most, design.max_rotated)


def has_series(sample: Sample) -> bool:
    """Whether individuals are followed along a number, or measured repeatedly within a group."""
    if sample.design.stratum != "within":
        return False
    n_cells = count_individuals(sample.codes, sample.individuals).sum()
    return sample.by.kind == "number" or bool(n_cells < len(sample.rows))


def count_informative_individuals(design: Design) -> int:
    """The number of individuals that have any leverage on the tested term."""
    leverages = np.bincount(design.unit_individuals, np.sum(design.tested_basis**2, axis=1))
    return int(np.count_nonzero(leverages > 1e-12))


def draw_permutations(blocks: Indices, count: int, rng: np.random.Generator) -> Indices:
    """(count, U) orders of the units, in which each unit stays within its block."""
    if not blocks.any():
        return rng.permuted(np.tile(np.arange(len(blocks)), (count, 1)), axis=1)
    # Sorting by the block's number plus a random fraction shuffles each block separately.
    orders = np.empty((count, len(blocks)), np.intp)
    orders[:, np.argsort(blocks, kind="stable")] = np.argsort(blocks + rng.random(orders.shape))
    return orders


def draw_signs(individuals: Indices, count: int, rng: np.random.Generator) -> Floats:
    """(count, U) of +1 and -1, which are equal for the units of one individual."""
    return np.where(rng.random((count, individuals.max() + 1)) < 0.5, -1.0, 1.0)[:, individuals]


def draw_rotated_bases(design: Design, count: int, rng: np.random.Generator) -> Floats:
    """(p, count, U) the design's bases, with the tested one rotated about the covariates'."""
    n_units = len(design.blocks)
    normal = design.remove_covariates(rng.standard_normal((n_units, count * design.df)))
    rotated = np.linalg.qr(normal.reshape(n_units, count, -1).transpose(1, 0, 2)).Q
    fixed = np.repeat(design.covariate_basis.T[:, None], count, axis=1)
    return np.concatenate([fixed, rotated.transpose(2, 0, 1)])


def _gram_schmidt(grams: Floats) -> Floats:
    """For each Gram matrix G, the upper triangular A for which A' G A is the identity.

    The column of A is 0 for a vector that depends linearly on the earlier ones.
    """
    whitening = np.zeros_like(grams)
    for index in range(grams.shape[1]):
        # The next unit vector minus its projections on the earlier ones, in the inner product G.
        vector = -(whitening @ (whitening.mT @ grams[:, :, index, None]))
        vector[:, index] += 1
        squared_norm = (vector.mT @ grams @ vector)[:, 0]
        norm = np.sqrt(np.where(squared_norm > 1e-10, squared_norm, np.inf))
        whitening[:, :, index] = vector[:, :, 0] / norm
    return whitening
