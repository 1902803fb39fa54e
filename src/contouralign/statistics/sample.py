"""The contours that can be compared, with all that is known of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Floats, Indices, Mask
from ..core.data.annotations import Attribute
from ..core.errors import ContourError
from ..model import ShapeModel
from ..study.wording import counted
from .blocks import block_sums, individuals_in, renumbered
from .design import Design, Stratum, design_of, stratum_of
from .notes import Notes, quoted
from .variables import Variable

MAX_GROUPS = 200  # time and memory grow with their number
# Filled-in points are used as they are only where no more than this share of a group lacks them.
MAX_FILLED = 0.1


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
        return design_of(tested, covariates, self.individuals, stratum_of(tested, self.individuals))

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
        allowed = np.maximum(MAX_FILLED * counts, counts > 3)  # one gap need not be a habit
        return bool(((counts - seen > allowed) & self.observed.any(axis=0)).any())

    @cached_property
    def _seen_and_counts(self) -> tuple[Floats, Indices]:
        cells = self.groups[1]
        if self.by.kind == "number":
            cells = renumbered(np.searchsorted(np.quantile(cells, [1 / 3, 2 / 3]), cells))
        return block_sums(self.observed, cells), np.bincount(cells)[:, None]

    def subset(self, kept: Mask) -> "Sample":
        return replace(
            self,
            rows=self.rows[kept],
            deviations=self.deviations[kept],
            observed=self.observed[kept],
            individuals=renumbered(self.individuals[kept]),
        )


def sample_of(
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
            f"{by.name!r} is {quoted(levels)} for every contour, so there is nothing to compare"
        )
    individuals = individual.coded(rows)[1] if individual else np.arange(len(rows))
    if by.kind == "groups":
        kept = _in_groups_of_several(by, rows, individuals, notes)
        rows, individuals = rows[kept], renumbered(individuals[kept])
    loadings = model.modes.reshape(len(model.modes), -1) * np.sqrt(model.variances)[:, None]
    deviations = model.scores[rows] @ loadings
    return Sample(rows, deviations, model.observed[rows], by, tuple(covariates), individuals)


def unit_of(stratum: Stratum) -> str:
    """What counts as one observation."""
    return "individual" if stratum == "between" else "contour"


def _rows_with_values(model: ShapeModel, variables: Sequence[Variable], notes: Notes) -> Indices:
    used = model.included
    if not used.all():
        notes.add(f"Dropped: {counted((~used).sum(), 'contour')} that the model left out.")
    for each in variables:
        if each.unread:
            notes.caution(f"{each.name!r} is a number, so {quoted(each.unread)} counts as missing.")
        if lacking := (used & ~each.known).sum():
            notes.add(f"Dropped: {counted(lacking, 'contour')} with no value of {each.name!r}.")
        used = used & each.known
        if not used.any():
            raise ContourError(f"none of the contours to compare has a value of {each.name!r}")
    return np.flatnonzero(used)


def _in_groups_of_several(by: Variable, rows: Indices, individuals: Indices, notes: Notes) -> Mask:
    """One specimen says nothing of how its group varies."""
    levels, codes = by.coded(rows)
    stratum = stratum_of(by.columns(rows), individuals)
    counts = individuals_in(codes, individuals) if stratum == "between" else np.bincount(codes)
    several = counts > 1
    if not several.all():
        single = quoted(level for level, kept in zip(levels, several, strict=True) if not kept)
        unit = unit_of(stratum)
        if several.sum() < 2:
            raise ContourError(
                f"there is only one {unit} where {by.name!r} is {single}, which is too few; "
                f"a comparison needs two groups of at least two {unit}s each"
            )
        notes.caution(
            f"Dropped: {counted((~several).sum(), 'group')} of only one {unit} ({single}), "
            "which is too few to compare."
        )
    return np.asarray(several[codes])
