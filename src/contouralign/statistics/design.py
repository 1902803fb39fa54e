"""The terms of the linear model, and the level at which they are compared.

With repeated measures, that is one of the two strata of a split-plot ANOVA. Between individuals,
each counts once, by its mean. Within them, each is its own control.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..core.arrays import Floats, Indices, Mask
from .blocks import block_means, centred

Stratum = Literal["contours", "between", "within"]

NEGLIGIBLE = 1e-7  # of a term's length: what is left of it after the terms that it repeats


@dataclass(frozen=True)
class Design:
    """N contours as U units, which are the contours themselves or their individuals."""

    stratum: Stratum
    individuals: Indices  # (N,)
    blocks: Indices  # (U,) units are centred, and permuted, within these
    tested: Floats  # (U, k) the columns of what is tested, as they were given
    bases: tuple[Floats, ...]  # (U, df) orthonormal: what each covariate adds, then what is tested

    @property
    def held(self) -> Floats:
        """(U, z) the covariates' basis."""
        return np.hstack([np.empty((len(self.blocks), 0)), *self.bases[:-1]])

    @property
    def df(self) -> int:
        """The degrees of freedom of what is tested."""
        return int(self.bases[-1].shape[1])

    @property
    def residual_df(self) -> int:
        used = self.blocks.max() + 1 + sum(basis.shape[1] for basis in self.bases)
        return int(len(self.blocks) - used)

    @property
    def owners(self) -> Indices:
        """(U,) each unit's individual."""
        return self.individuals if self.stratum == "within" else np.arange(len(self.blocks))

    def units(self, values: Floats | Mask, seen: Mask | None = None) -> Floats:
        """(U, c) from the contours' (N, c) values."""
        if self.stratum == "between":
            return block_means(values, self.individuals, seen)
        return np.asarray(values, float)

    def adjusted(self, values: Floats) -> Floats:
        """(U, c) values, without what the blocks and the covariates explain."""
        values, held = centred(values, self.blocks), self.held
        if held.size:
            values -= held @ (held.T @ values)
        return values

    def residuals(self, values: Floats) -> Floats:
        """(U, c) values, without all that the design explains."""
        values = self.adjusted(values)
        values -= self.bases[-1] @ (self.bases[-1].T @ values)
        return values


def stratum_of(tested: Floats, individuals: Indices) -> Stratum:
    """The stratum in which the greater part of the (N, k) tested columns' variation lies."""
    if individuals.max() + 1 == len(individuals):
        return "contours"
    within = np.sum(centred(tested, individuals) ** 2)
    return "within" if within > np.sum((tested - tested.mean(axis=0)) ** 2) / 2 else "between"


def design_of(
    tested: Floats, covariates: Sequence[Floats], individuals: Indices, stratum: Stratum
) -> Design:
    """The design of (N, k) columns. A term has no degrees of freedom if it adds nothing."""
    terms = [*covariates, tested]
    # Rounding error is relative to a term as it was given, not to what a stratum leaves of it.
    lengths = [np.linalg.norm(term - term.mean(axis=0)) * np.ptp(term).any() for term in terms]
    if stratum == "between":
        terms = [block_means(term, individuals) for term in terms]
    blocks = individuals if stratum == "within" else np.zeros(len(terms[0]), np.intp)
    bases: list[Floats] = []
    for term, length in zip(terms, lengths, strict=True):
        new = centred(term - term.mean(axis=0), blocks)
        for basis in bases:
            new -= basis @ (basis.T @ new)
        directions, spreads, _ = np.linalg.svd(new, full_matrices=False)
        bases.append(directions[:, spreads > (NEGLIGIBLE * length or np.inf)])
    return Design(stratum, individuals, blocks, terms[-1], tuple(bases))
