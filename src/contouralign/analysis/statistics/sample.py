"""The sample of a test: which contours take part, with their response and their variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ...core.data.contour import Attribute
from ...core.errors import ContourError
from ...core.notices import Notice, Remedy, make_error
from ...core.text import format_count, pluralize
from ...model.measurements import compute_deviations
from ...model.shape_model import ShapeModel
from ..formulas import Term, list_variables
from ..sample_notices import MAX_NAMED, note_left_out, note_missing_values
from ..variables import (
    MAX_GROUPS,
    Variable,
    can_be_groups,
    combine_variables,
    format_value,
    quote_values,
)
from .design import (
    Design,
    Stratum,
    block_means,
    block_sums,
    build_design,
    choose_stratum,
    count_individuals,
    is_same_partition,
    is_within,
    number_blocks,
    unit_noun,
)

# Imputed points count as real only if no point is missing in more than this fraction of a group.
MAX_IMPUTED_FRACTION = 0.1


@dataclass(frozen=True)
class Sample:
    """N of a model's contours, with a response and the terms that it may depend on."""

    rows: Indices  # (N,) in the model
    values: Floats  # (N, 2n) deviations from the model's mean, or (N, 1) another response
    observed: Mask  # (N, n) or (N, 1); the other values were imputed
    name: str  # of the formula, or of its one variable
    terms: tuple[Term, ...]  # that are tested, in order
    by: Variable  # whose means are shown; see `choose_focus`
    covariates: tuple[Term, ...]
    individual: Variable | None
    stratum: Stratum | None = None  # by default, the one that suits the first term

    @cached_property
    def individuals(self) -> Indices:
        """(N,) numbered from 0."""
        return self.number_values(self.individual) if self.individual else np.arange(len(self.rows))

    @property
    def individual_name(self) -> str:
        return self.individual.name if self.individual else ""

    @cached_property
    def sequential_design(self) -> Design:
        """The design with a basis for each covariate, and for each term."""
        columns = [term.design_columns(self.rows) for term in (*self.covariates, *self.terms)]
        stratum = self.stratum or choose_stratum(columns[len(self.covariates)], self.individuals)
        return build_design(columns[-1], columns[:-1], self.individuals, stratum)

    @property
    def term_bases(self) -> tuple[Floats, ...]:
        return self.sequential_design.bases[len(self.covariates) :]

    @cached_property
    def design(self) -> Design:
        """The design that tests all the terms together."""
        design = self.sequential_design
        held = design.bases[: len(self.covariates)]
        return replace(design, bases=(*held, np.hstack(self.term_bases)))

    @cached_property
    def residuals(self) -> Floats:
        """(U, c) what the design leaves of the units' values."""
        return self.design.compute_residuals(self.design.to_units(self.values))

    @property
    def is_exact(self) -> bool:
        """Whether the design explains all the variation, up to rounding."""
        return bool(np.abs(self.residuals).max() <= 1e-9 * np.abs(self.values).max())

    @property
    def levels(self) -> tuple[Attribute, ...]:
        """The distinct values of `by`."""
        return self._factorized[0]

    @property
    def codes(self) -> Indices:
        """(N,) each contour's index in `levels`."""
        return self._factorized[1]

    @cached_property
    def classes(self) -> Indices:
        return self.find_classes(self.by)

    @cached_property
    def coverage(self) -> Floats:
        """(G, n) the fraction of each class that has each point."""
        return block_means(self.observed, self.classes)

    @cached_property
    def has_gaps(self) -> bool:
        """Whether so many points were imputed that they could bias a test."""
        sizes = np.bincount(self.classes)[:, None]
        n_missing = sizes - block_sums(self.observed, self.classes)
        # In a group of four or more, one contour may always lack a point.
        allowed = np.maximum(MAX_IMPUTED_FRACTION * sizes, np.where(sizes > 3, 1, 0))
        return bool(((n_missing > allowed) & self.observed.any(axis=0)).any())

    def number_values(self, variable: Variable) -> Indices:
        """(N,) a number for each of a variable's values. Each missing one gets its own."""
        levels, codes = variable.factorize(self.rows)
        is_missing = codes < 0
        codes[is_missing] = len(levels) + np.arange(is_missing.sum())
        return codes

    def find_classes(self, variable: Variable) -> Indices:
        """(N,) each contour's group, or its third of a number."""
        codes = self.codes if variable is self.by else self.number_values(variable)
        if variable.kind == "groups":
            return codes
        return number_blocks(np.searchsorted(np.quantile(codes, [1 / 3, 2 / 3]), codes))

    def list_groupings(self) -> list[Variable]:
        """The tested variables that are groups, or numbers with only a few values."""
        return [one for one in list_variables(self.terms) if can_be_groups(one)]

    def subset(self, kept: Mask) -> "Sample":
        rows, values, observed = self.rows[kept], self.values[kept], self.observed[kept]
        return replace(self, rows=rows, values=values, observed=observed, stratum=None)

    def with_individuals(self, individual: Variable | None) -> "Sample":
        return replace(self, individual=individual, stratum=None)

    def with_response(self, values: Floats) -> "Sample":
        """The sample with an (N,) response that is never missing."""
        return replace(self, values=values[:, None], observed=np.ones((len(values), 1), bool))

    def focus_on(self, variable: Variable) -> "Sample":
        """The sample that tests one variable, with the formula's other variables held fixed."""
        if len(self.terms) == 1 and self.terms[0].variables == (variable,):
            return self
        groups = self.number_values(variable)
        others = [
            Term.from_variable(other)
            for other in list_variables(self.terms)
            if other is not variable
            and not (variable.kind == "groups" and is_within(groups, self.number_values(other)))
        ]
        terms, covariates = (Term.from_variable(variable),), (*self.covariates, *others)
        return replace(
            self, name=variable.name, terms=terms, by=variable, covariates=covariates, stratum=None
        )

    def split_by_stratum(self) -> list["Sample"]:
        """A sample for each stratum that has terms, as in a split-plot ANOVA."""
        if len(self.terms) == 1 or self.individuals.max() + 1 == len(self.rows):
            return [self]
        columns = [term.design_columns(self.rows) for term in self.terms]
        bases = build_design(columns[-1], columns[:-1], self.individuals, "contours").bases
        strata = [choose_stratum(basis, self.individuals) for basis in bases]
        for index, term in enumerate(self.terms[1:], start=1):
            if self._names_individuals(term):  # as "dish" does in "treatment / dish"
                strata[index] = "contours"
        samples = []
        for stratum in sorted(set(strata)):
            own = [index for index, at in enumerate(strata) if at == stratum]
            # A variable of the other stratum may vary in this one too, and must then be held fixed.
            earlier = [
                term
                for index, term in enumerate(self.terms[: own[-1]])
                if index not in own and (len(term.variables) == 1 or stratum == "contours")
            ]
            held = [one for one in (*self.covariates, *earlier) if self._varies_in(stratum, one)]
            terms = tuple(self.terms[index] for index in own)
            sample = replace(self, terms=terms, by=choose_focus(terms), stratum=stratum)
            individual = None if stratum == "contours" else self.individual
            samples.append(replace(sample, covariates=tuple(held), individual=individual))
        return samples

    def _names_individuals(self, term: Term) -> bool:
        if any(variable.kind == "number" for variable in term.variables):
            return False
        cells = self.number_values(combine_variables(term.variables))
        return is_same_partition(cells, self.individuals)

    def _varies_in(self, stratum: Stratum, term: Term) -> bool:
        return bool(build_design(term.design_columns(self.rows), [], self.individuals, stratum).df)

    @cached_property
    def _factorized(self) -> tuple[tuple[Attribute, ...], Indices]:
        return self.by.factorize(self.rows)


def choose_focus(terms: Sequence[Term]) -> Variable:
    """The variable whose means, pairs and classification stand for a formula.

    That is the combination of the groups in the last term that has any, or else the last number.
    """
    for term in reversed(terms):
        if groups := [variable for variable in term.variables if variable.kind == "groups"]:
            return combine_variables(groups)
    return terms[-1].variables[-1]


def select_sample(
    model: ShapeModel,
    name: str,
    terms: Sequence[Term],
    covariates: Sequence[Variable],
    individual: Variable | None,
    response: Variable | None,
    notices: list[Notice],
    min_group_size: int = 2,
) -> Sample:
    """The shapes that are in the model and have every value. The others go into `notices`."""
    if not len(model.modes) and response is None:
        raise ContourError("all the contours have the same shape, so there is nothing to compare")
    variables, by = list_variables(terms), choose_focus(terms)
    needed = [*variables, *covariates, *filter(None, [individual, response])]
    rows = _find_complete_rows(model, needed, notices)
    _check_levels([*variables, by], covariates, rows)
    values, held = compute_deviations(model, rows), tuple(map(Term.from_variable, covariates))
    sample = Sample(rows, values, model.observed[rows], name, tuple(terms), by, held, individual)
    if len(terms) == 1 and by.kind == "groups":
        sample = sample.subset(_find_replicated_rows(sample, min_group_size, notices))
    return sample


def _find_complete_rows(
    model: ShapeModel, variables: Sequence[Variable], notices: list[Notice]
) -> Indices:
    used = model.included
    note_left_out(model, notices)
    for variable in variables:
        name, words = variable.name, variable.non_numeric
        if words:
            message = (
                f"{name!r} is a number, so {quote_values(words)} "
                f"{pluralize(len(words), 'is', 'are')} treated as missing"
            )
            notices.append(Notice("non-numeric-values", message, items=words))
        note_missing_values(model, variable, used, notices)
        used = used & variable.has_value
        if not used.any():
            raise ContourError(f"none of the contours to compare has a value of {name!r}")
    return np.flatnonzero(used)


def _check_levels(
    tested: Sequence[Variable], covariates: Sequence[Variable], rows: Indices
) -> None:
    """Refuse a variable with too many groups, and a tested one that is constant."""
    for variable in (*tested, *covariates):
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
    for variable in tested:
        levels, _ = variable.factorize(rows)
        if len(levels) < 2:
            raise ContourError(
                f"{variable.name!r} is {quote_values(levels)} for every contour, so there is "
                "nothing to compare"
            )


def _find_replicated_rows(sample: Sample, min_size: int, notices: list[Notice]) -> Mask:
    """The rows of groups with enough units. One unit does not show how its group varies."""
    codes, stratum = sample.codes, sample.design.stratum
    sizes = np.bincount(codes)
    is_replicated = sizes >= min_size
    if stratum == "between":
        is_replicated &= count_individuals(codes, sample.individuals) > 1
    small = [sample.levels[code] for code in np.flatnonzero(~is_replicated)]
    if small:
        unit = unit_noun(stratum)
        few, enough = f"only one {unit}", f"two {unit}s"
        if min_size > 2:
            few, enough = f"only one or two {unit}s", f"three {unit}s"
        if is_replicated.sum() < 2:
            raise ContourError(
                f"there {pluralize(min_size - 1, 'is', 'are')} {few} where {sample.by.name!r} is "
                f"{quote_values(small)}. A comparison needs two groups of at least {enough} each"
            )
        message = (
            f"dropped {format_count(len(small), 'group')} with {few} "
            f"({quote_values(small, MAX_NAMED)}), which is too few to compare"
        )
        notices.append(Notice("group-of-one", message, items=map(format_value, small)))
    return np.asarray(is_replicated[codes])
