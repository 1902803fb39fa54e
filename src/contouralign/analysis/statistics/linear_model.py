"""MERGED: write one docstring.

The rearrangements of a design that would make no difference, if shape did not depend on it.

A permutation is exact if the units are alike but for their values. A change of sign needs only
that individuals are independent and vary symmetrically, so each keeps its own spread, its own gaps
and its own course in time. See Winkler et al., "Permutation inference for the general linear
model", NeuroImage 92, 2014.

A regression of each column of values on one design, repeated for many rearrangements.

Freedman and Lane rearrange what the covariates leave of the values, and fit the whole model again.
Rearranging the design instead gives the same sums of squares, and makes a batch of rearrangements
one matrix product.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Indices, Mask
from .design import Design, Sample, block_sums, centre_blocks, count_individuals

MIN_SERIES_INDIVIDUALS = (
    10  # fewer individuals have too few patterns of signs for a p-value below 0.002
)


def needs_sign_flips(sample: Sample) -> bool:
    """Whether the units cannot be taken to be exchangeable."""
    return sample.has_gaps or (
        has_series(sample)
        and count_informative_individuals(sample.design) >= MIN_SERIES_INDIVIDUALS
    )


def has_series(sample: Sample) -> bool:
    """Whether individuals are followed along a number, or measured again within a group."""
    if sample.design.stratum != "within":
        return False
    cells = count_individuals(sample.groups[1], sample.individuals).sum()
    return sample.by.kind == "number" or bool(cells < len(sample.rows))


def count_informative_individuals(design: Design) -> int:
    """The number of individuals that say something of what is tested."""
    leverages = np.bincount(design.owners, np.sum(design.bases[-1] ** 2, axis=1))
    return int(np.count_nonzero(leverages > 1e-12))


def draw_permutations(blocks: Indices, count: int, rng: np.random.Generator) -> Indices:
    """(count, U) orders of the units, in which each stays within its block."""
    if not blocks.any():
        return rng.permuted(np.tile(np.arange(len(blocks)), (count, 1)), axis=1)
    orders = np.empty((count, len(blocks)), np.intp)
    orders[:, np.argsort(blocks, kind="stable")] = np.argsort(blocks + rng.random(orders.shape))
    return orders


def draw_signs(owners: Indices, count: int, rng: np.random.Generator) -> Floats:
    """(count, U) of +1 and -1, which are equal for the units of one owner."""
    return np.where(rng.random((count, owners.max() + 1)) < 0.5, -1.0, 1.0)[:, owners]


BATCH_VALUES = 4_000_000  # in a batch of rearranged designs, which bounds the memory
# With more units, no two rearrangements tie, and single precision halves the time.
MAX_DOUBLE_UNITS = 2000


class LinearModel:
    """The fit of (N, c) values. With `seen`, each column is fitted to the values that were seen.

    Gaps stay where they are only when signs are changed, so `seen` needs `signs`.

    Attributes
    ----------
    testable : (c,) whether a column varies, and has enough values
    df : (T + 1, c) the degrees of freedom of each term, and of the residuals
    sums : (T + 1, c) their sums of squares, which are 0 in a column that is not testable
    """

    def __init__(self, design: Design, values: Floats, seen: Mask | None, signs: bool) -> None:
        self.design, self.signs = design, signs
        basis = np.hstack(design.bases)
        values, seen = design.units(values, seen), None if seen is None else design.units(seen) > 0
        floor = 1e-20 * np.einsum("uc,uc->c", values, values).max()
        residuals = centre_blocks(values, design.blocks, seen)
        sizes = [term.shape[1] for term in design.bases]
        if signs and design.stratum != "within":  # after a change of signs the mean is not 0
            basis = np.column_stack([np.full(len(basis), len(basis) ** -0.5), basis])
        self._basis, self._held = basis, basis.shape[1] - design.df
        self._whitening = None if seen is None else self._whitening_for(seen)

        fitted = self._whitened((basis.T @ residuals)[:, None])[:, 0]
        terms = np.repeat(np.arange(len(sizes)), sizes) == np.arange(len(sizes))[:, None]
        last = slice(basis.shape[1] - sum(sizes), None)  # without the mean
        ranks = np.ones_like(fitted)
        if self._whitening is not None:
            ranks *= np.any(self._whitening, axis=1).T
        counts = block_sums(np.ones((len(basis), 1)) if seen is None else seen, design.blocks)
        df, sums = terms @ ranks[last], terms @ fitted[last] ** 2
        self.df = np.vstack([df, (counts - 1).clip(0).sum(axis=0) - df.sum(axis=0)])

        if design.held.size:
            residuals -= centre_blocks(basis @ self._held_coefficients(fitted), design.blocks, seen)
        self._total = np.einsum("uc,uc->c", residuals, residuals)
        self.testable = (self.df[-2:] > 0).all(axis=0) & (self._total > floor)
        self.sums = np.vstack([sums, (self._total - sums[-1]).clip(0)]) * self.testable
        precision = np.float64 if len(basis) <= MAX_DOUBLE_UNITS else np.float32
        self._residuals: NDArray[np.floating[Any]] = residuals.astype(precision, copy=False)

    def rearranged(self, count: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """Batches of the (B, c) sums of squares that the tested term explains, and could explain.

        The first batch is the design as it is, and `count` rearrangements follow.
        """
        basis = np.ascontiguousarray(self._basis.T, self._residuals.dtype)
        yield self._sums(basis[:, None])
        batch = max(BATCH_VALUES // (len(basis) * max(self._residuals.shape)), 1)
        for start in range(0, count, batch):
            size = min(batch, count - start)
            if self.signs:
                signs = draw_signs(self.design.owners, size, rng)
                yield self._sums(basis[:, None] * signs.astype(basis.dtype))
            else:
                orders = draw_permutations(self.design.blocks, size, rng)
                yield self._sums(basis.take(orders, axis=1))

    def _sums(self, bases: NDArray[np.floating[Any]]) -> tuple[Floats, Floats]:
        products = bases.reshape(-1, bases.shape[2]) @ self._residuals
        squares = self._whitened(products.reshape(*bases.shape[:2], -1).astype(float)) ** 2
        explained, held = squares[self._held :].sum(axis=0), squares[: self._held].sum(axis=0)
        return explained * self.testable, np.maximum(self._total - held, explained) * self.testable

    def _whitened(self, products: Floats) -> Floats:
        """(p, B, c) products with the basis, as with a basis that is orthonormal in each column."""
        if self._whitening is None:
            return products
        return (np.ascontiguousarray(products.T) @ self._whitening).T

    def _held_coefficients(self, fitted: Floats) -> Floats:
        """(p, c) the coefficients of the basis in the fit of the covariates alone."""
        held = fitted * (np.arange(len(fitted)) < self._held)[:, None]
        if self._whitening is None:
            return np.asarray(held)
        return np.asarray(np.einsum("ckl,lc->kc", self._whitening, held))

    def _whitening_for(self, seen: Mask) -> Floats:
        """(c, p, p) matrices that make the basis orthonormal again, over each column's units."""
        places: dict[bytes, int] = {}
        patterns = [places.setdefault(column.tobytes(), len(places)) for column in seen.T]
        grams = []
        for pattern in places:
            kept = np.frombuffer(pattern, bool)[:, None]
            within = self.design.stratum == "within"
            basis = (
                centre_blocks(self._basis, self.design.blocks, kept)
                if within
                else self._basis * kept
            )
            grams.append(basis.T @ basis)
        return _gram_schmidt(np.array(grams))[patterns]


def _gram_schmidt(grams: Floats) -> Floats:
    """The upper triangular A for which each A' G A is I, but 0 where a column adds nothing."""
    whitening = np.zeros_like(grams)
    for index in range(grams.shape[1]):
        new = -(whitening @ (whitening.mT @ grams[:, :, index, None]))
        new[:, index] += 1
        square = (new.mT @ grams @ new)[:, 0]
        whitening[:, :, index] = new[:, :, 0] / np.sqrt(np.where(square > 1e-10, square, np.inf))
    return whitening
