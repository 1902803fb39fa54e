"""MERGED: write one docstring.

Rows that belong together, such as the contours of one individual.

The terms of the linear model, and the level at which they are compared.

With repeated measures, that is one of the two strata of a split-plot ANOVA. Between individuals,
each counts once, by its mean. Within them, each is its own control.

The contours that can be compared, with all that is known of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Indices, Mask
from ...core.data.contour import Attribute
from ...core.errors import ContourError
from ...core.text import format_count
from ...model.shape_model import ShapeModel
from ..variables import Notes, Variable, quote_values


def block_sums(values: Floats | Mask, blocks: Indices) -> Floats:
    """(B, c) sums of (N, c) values, whose rows are in `blocks` numbered from 0."""
    count = len(blocks)
    return np.asarray(sparse.csr_array((np.ones(count), (blocks, np.arange(count)))) @ values)


def block_means(values: Floats | Mask, blocks: Indices, seen: Mask | None = None) -> Floats:
    """(B, c) means of the values that were `seen`, and 0 where none was."""
    if seen is None:
        return np.asarray(block_sums(values, blocks) / np.bincount(blocks).clip(1)[:, None])
    return np.asarray(block_sums(values * seen, blocks) / block_sums(seen, blocks).clip(1))


def centre_blocks(values: Floats, blocks: Indices, seen: Mask | None = None) -> Floats:
    """The values less their block's mean, and 0 where they were not `seen`."""
    differences = values - block_means(values, blocks, seen)[blocks]
    if seen is not None:
        differences *= seen
    return differences


def count_individuals(codes: Indices, individuals: Indices, groups: int = 0) -> Indices:
    """(G,) how many individuals each group has, of at least so many `groups`."""
    count = individuals.max(initial=0) + 1
    return np.bincount(np.unique(codes * count + individuals) // count, minlength=groups)


def renumber_blocks(blocks: Indices) -> Indices:
    """The same blocks, numbered from 0 without gaps."""
    return np.unique(blocks, return_inverse=True)[1]


Stratum = Literal["contours", "between", "within"]

RANK_TOLERANCE = 1e-7  # of a term's length: what is left of it after the terms that it repeats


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
        values, held = centre_blocks(values, self.blocks), self.held
        if held.size:
            values -= held @ (held.T @ values)
        return values

    def residuals(self, values: Floats) -> Floats:
        """(U, c) values, without all that the design explains."""
        values = self.adjusted(values)
        values -= self.bases[-1] @ (self.bases[-1].T @ values)
        return values


def choose_stratum(tested: Floats, individuals: Indices) -> Stratum:
    """The stratum in which the greater part of the (N, k) tested columns' variation lies."""
    if individuals.max() + 1 == len(individuals):
        return "contours"
    within = np.sum(centre_blocks(tested, individuals) ** 2)
    return "within" if within > np.sum((tested - tested.mean(axis=0)) ** 2) / 2 else "between"


def build_design(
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
        new = centre_blocks(term - term.mean(axis=0), blocks)
        for basis in bases:
            new -= basis @ (basis.T @ new)
        directions, spreads, _ = np.linalg.svd(new, full_matrices=False)
        bases.append(directions[:, spreads > (RANK_TOLERANCE * length or np.inf)])
    return Design(stratum, individuals, blocks, terms[-1], tuple(bases))


MAX_GROUPS = 200  # time and memory grow with their number
# Filled-in points are used as they are only where no more than this share of a group lacks them.
MAX_IMPUTED_FRACTION = 0.1


@dataclass(frozen=True)
class Sample:
    """N of a model's contours."""

    rows: Indices  # (N,) in the model
    deviations: Floats  # (N, 2n) from the model's mean, with empty points filled in
    observed: Mask  # (N, n)
    by: Variable
    covariates: tuple[Variable, ...]
    individuals: Indices  # (N,) numbered from 0

    @cached_property
    def design(self) -> Design:
        tested = self.by.columns(self.rows)
        covariates = [covariate.columns(self.rows) for covariate in self.covariates]
        return build_design(
            tested, covariates, self.individuals, choose_stratum(tested, self.individuals)
        )

    @cached_property
    def groups(self) -> tuple[tuple[Attribute, ...], Indices]:
        """The levels of `by`, and each contour's place among them."""
        return self.by.coded(self.rows)

    @cached_property
    def coverage(self) -> Floats:
        """(G, n) the share of each group, or each third of a number, that has each point."""
        return self._seen_and_counts[0] / self._seen_and_counts[1]

    @cached_property
    def has_gaps(self) -> bool:
        """Whether so many points were filled in that they could sway a test."""
        seen, counts = self._seen_and_counts
        allowed = np.maximum(
            MAX_IMPUTED_FRACTION * counts, counts > 3
        )  # one gap need not be a habit
        return bool(((counts - seen > allowed) & self.observed.any(axis=0)).any())

    @cached_property
    def _seen_and_counts(self) -> tuple[Floats, Indices]:
        cells = self.groups[1]
        if self.by.kind == "number":
            cells = renumber_blocks(np.searchsorted(np.quantile(cells, [1 / 3, 2 / 3]), cells))
        return block_sums(self.observed, cells), np.bincount(cells)[:, None]

    def subset(self, kept: Mask) -> "Sample":
        return replace(
            self,
            rows=self.rows[kept],
            deviations=self.deviations[kept],
            observed=self.observed[kept],
            individuals=renumber_blocks(self.individuals[kept]),
        )


def select_sample(
    model: ShapeModel,
    by: Variable,
    covariates: Sequence[Variable],
    individual: Variable | None,
    notes: Notes,
) -> Sample:
    """The contours that the model learned from and that have every value. The rest are noted."""
    if not len(model.modes):
        raise ContourError("all the contours have the same shape, so there is nothing to compare")
    rows = _rows_with_values(model, [by, *covariates, *filter(None, [individual])], notes)
    for each in (by, *covariates):
        if each.kind == "groups" and (count := len(each.coded(rows)[0])) > MAX_GROUPS:
            raise ContourError(
                f"{each.name!r} makes {count:,} groups, and at most {MAX_GROUPS} can be compared; "
                "if it tells individuals apart, give it as the individual"
            )
    if len(levels := by.coded(rows)[0]) < 2:
        raise ContourError(
            f"{by.name!r} is {quote_values(levels)} for every contour, so there is nothing to compare"
        )
    individuals = individual.coded(rows)[1] if individual else np.arange(len(rows))
    if by.kind == "groups":
        kept = _find_replicated_rows(by, rows, individuals, notes)
        rows, individuals = rows[kept], renumber_blocks(individuals[kept])
    loadings = model.modes.reshape(len(model.modes), -1) * np.sqrt(model.variances)[:, None]
    deviations = model.scores[rows] @ loadings
    return Sample(rows, deviations, model.observed[rows], by, tuple(covariates), individuals)


def unit_noun(stratum: Stratum) -> str:
    """What counts as one observation."""
    return "individual" if stratum == "between" else "contour"


def _rows_with_values(model: ShapeModel, variables: Sequence[Variable], notes: Notes) -> Indices:
    used = model.included
    if not used.all():
        notes.add(f"Dropped: {format_count((~used).sum(), 'contour')} that the model left out.")
    for each in variables:
        if each.unread:
            notes.caution(
                f"{each.name!r} is a number, so {quote_values(each.unread)} counts as missing."
            )
        if lacking := (used & ~each.known).sum():
            notes.add(
                f"Dropped: {format_count(lacking, 'contour')} with no value of {each.name!r}."
            )
        used = used & each.known
        if not used.any():
            raise ContourError(f"none of the contours to compare has a value of {each.name!r}")
    return np.flatnonzero(used)


def _find_replicated_rows(by: Variable, rows: Indices, individuals: Indices, notes: Notes) -> Mask:
    """One specimen says nothing of how its group varies."""
    levels, codes = by.coded(rows)
    stratum = choose_stratum(by.columns(rows), individuals)
    counts = count_individuals(codes, individuals) if stratum == "between" else np.bincount(codes)
    several = counts > 1
    if not several.all():
        single = quote_values(
            level for level, kept in zip(levels, several, strict=True) if not kept
        )
        unit = unit_noun(stratum)
        if several.sum() < 2:
            raise ContourError(
                f"there is only one {unit} where {by.name!r} is {single}, which is too few; "
                f"a comparison needs two groups of at least two {unit}s each"
            )
        notes.caution(
            f"Dropped: {format_count((~several).sum(), 'group')} of only one {unit} ({single}), "
            "which is too few to compare."
        )
    return np.asarray(several[codes])
