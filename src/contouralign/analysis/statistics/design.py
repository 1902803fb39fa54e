"""The design of a test: which contours take part, the terms of its linear model, and its stratum.

With repeated measures, a term is tested in one of the two strata of a split-plot ANOVA. Between
individuals, each counts once, by its mean. Within individuals, each is its own control.

A block is a set of rows that belong together, such as the contours of one individual.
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
from ...core.notices import Notice, Remedy, Severity, make_error
from ...core.text import format_count, pluralize
from ...model.shape_model import ShapeModel
from ..variables import Variable, format_value, quote_values

Stratum = Literal["contours", "between", "within"]

MAX_GROUPS = 200  # time and memory grow with their number
# Imputed points count as real only if no point is missing in more than this fraction of a group.
MAX_IMPUTED_FRACTION = 0.1
# A direction of a term is redundant if the earlier terms leave less than this fraction of its norm.
RANK_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Design:
    """A linear model for N contours as U units: the contours themselves, or their individuals."""

    stratum: Stratum
    individuals: Indices  # (N,)
    blocks: Indices  # (U,) units are centred, and permuted, within these
    tested: Floats  # (U, k) the columns of the tested term, as they were given
    bases: tuple[Floats, ...]  # (U, df) orthonormal, for each covariate and then the tested term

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


@dataclass(frozen=True)
class Sample:
    """N of a model's contours, with their variables."""

    rows: Indices  # (N,) in the model
    deviations: Floats  # (N, 2n) from the model's mean, with missing points imputed
    observed: Mask  # (N, n)
    by: Variable
    covariates: tuple[Variable, ...]
    individuals: Indices  # (N,) numbered from 0

    @cached_property
    def design(self) -> Design:
        tested = self.by.design_columns(self.rows)
        covariates = [covariate.design_columns(self.rows) for covariate in self.covariates]
        stratum = choose_stratum(tested, self.individuals)
        return build_design(tested, covariates, self.individuals, stratum)

    @property
    def levels(self) -> tuple[Attribute, ...]:
        """The distinct values of `by`."""
        return self._factorized[0]

    @property
    def codes(self) -> Indices:
        """(N,) each contour's index in `levels`."""
        return self._factorized[1]

    @cached_property
    def coverage(self) -> Floats:
        """(G, n) the fraction of each group, or of each third of a number, that has each point."""
        n_observed, sizes = self._observed_counts
        return n_observed / sizes

    @cached_property
    def has_gaps(self) -> bool:
        """Whether so many points were imputed that they could bias a test."""
        n_observed, sizes = self._observed_counts
        # In a group of four or more, one contour may always lack a point.
        allowed = np.maximum(MAX_IMPUTED_FRACTION * sizes, np.where(sizes > 3, 1, 0))
        return bool(((sizes - n_observed > allowed) & self.observed.any(axis=0)).any())

    def subset(self, kept: Mask) -> "Sample":
        return replace(
            self,
            rows=self.rows[kept],
            deviations=self.deviations[kept],
            observed=self.observed[kept],
            individuals=_renumber_blocks(self.individuals[kept]),
        )

    @cached_property
    def _factorized(self) -> tuple[tuple[Attribute, ...], Indices]:
        return self.by.factorize(self.rows)

    @cached_property
    def _observed_counts(self) -> tuple[Floats, Indices]:
        """(G, n) how many contours of each group have each point, and (G, 1) the groups' sizes."""
        groups = self.codes
        if self.by.kind == "number":
            tertiles = np.quantile(groups, [1 / 3, 2 / 3])
            groups = _renumber_blocks(np.searchsorted(tertiles, groups))
        return block_sums(self.observed, groups), np.bincount(groups)[:, None]


def select_sample(
    model: ShapeModel,
    by: Variable,
    covariates: Sequence[Variable],
    individual: Variable | None,
    notices: list[Notice],
) -> Sample:
    """The contours that are in the model and have every value. The others go into `notices`."""
    if not len(model.modes):
        raise ContourError("all the contours have the same shape, so there is nothing to compare")
    needed = [by, *covariates] if individual is None else [by, *covariates, individual]
    rows = _find_complete_rows(model, needed, notices)
    _check_levels(by, covariates, rows)
    individuals = individual.factorize(rows)[1] if individual else np.arange(len(rows))
    if by.kind == "groups":
        kept = _find_replicated_rows(by, rows, individuals, notices)
        rows, individuals = rows[kept], _renumber_blocks(individuals[kept])
    # The scores are in standard deviations, so this gives back the tangent coordinates.
    loadings = model.modes.reshape(len(model.modes), -1) * np.sqrt(model.variances)[:, None]
    deviations = model.scores[rows] @ loadings
    return Sample(rows, deviations, model.observed[rows], by, tuple(covariates), individuals)


def _find_complete_rows(
    model: ShapeModel, variables: Sequence[Variable], notices: list[Notice]
) -> Indices:
    used = model.included
    if not used.all():
        excluded = np.flatnonzero(~used)
        message = f"dropped {format_count(len(excluded), 'contour')} that the model left out"
        notices.append(Notice("not-in-model", message, Severity.INFO, excluded))
    for variable in variables:
        name, words = variable.name, variable.non_numeric
        if words:
            message = (
                f"{name!r} is a number, so {quote_values(words)} "
                f"{pluralize(len(words), 'is', 'are')} treated as missing"
            )
            notices.append(Notice("non-numeric-values", message, items=words))
        lacking = np.flatnonzero(used & ~variable.has_value)
        if len(lacking):
            message = f"dropped {format_count(len(lacking), 'contour')} with no value of {name!r}"
            notices.append(Notice("missing-values", message, Severity.INFO, lacking))
        used = used & variable.has_value
        if not used.any():
            raise ContourError(f"none of the contours to compare has a value of {name!r}")
    return np.flatnonzero(used)


def _check_levels(by: Variable, covariates: Sequence[Variable], rows: Indices) -> None:
    """Refuse a variable with too many groups, and a tested one that is constant."""
    for variable in (by, *covariates):
        if variable.kind != "groups":
            continue
        count = len(variable.factorize(rows)[0])
        if count > MAX_GROUPS:
            raise make_error(
                "too-many-groups",
                f"{variable.name!r} makes {count:,} groups, and at most {MAX_GROUPS} can be "
                "compared",
                Remedy("individual", variable.name, "if it identifies individuals"),
            )
    levels, _ = by.factorize(rows)
    if len(levels) < 2:
        raise ContourError(
            f"{by.name!r} is {quote_values(levels)} for every contour, so there is nothing to "
            "compare"
        )


def _find_replicated_rows(
    by: Variable, rows: Indices, individuals: Indices, notices: list[Notice]
) -> Mask:
    """The rows of groups with two or more units. One unit does not show how its group varies."""
    levels, codes = by.factorize(rows)
    stratum = choose_stratum(by.design_columns(rows), individuals)
    sizes = count_individuals(codes, individuals) if stratum == "between" else np.bincount(codes)
    is_replicated = sizes > 1
    singles = [levels[code] for code in np.flatnonzero(~is_replicated)]
    if singles:
        unit = unit_noun(stratum)
        if is_replicated.sum() < 2:
            raise ContourError(
                f"there is only one {unit} where {by.name!r} is {quote_values(singles)}. "
                f"A comparison needs two groups of at least two {unit}s each"
            )
        message = (
            f"dropped {format_count(len(singles), 'group')} with only one {unit} "
            f"({quote_values(singles)}), which is too few to compare"
        )
        notices.append(Notice("group-of-one", message, items=map(format_value, singles)))
    return np.asarray(is_replicated[codes])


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


def _renumber_blocks(blocks: Indices) -> Indices:
    """The same blocks, numbered from 0 without gaps."""
    return np.unique(blocks, return_inverse=True)[1]
