"""The study itself."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from ..core.arrays import freeze
from ..core.data.contour import Attribute, Contour, describe_shape
from ..core.data.specimen import ShapeT, parts_of, replace_parts, shape_noun
from ..core.errors import ContourError, ContourWarning
from ..core.options import get_values
from ..core.runtime.parallel import Progress
from ..core.text import format_count, format_list
from ..model.shape_model import ShapeModel, per_shape_fields
from ..outlining.annotation.state import AnnotationState
from ..registration.groupwise import register_group
from ..registration.mending import Mend, apply_mends
from ..registration.options import GroupOptions
from ..registration.results import GroupRegistration
from .changes import describe_changes, has_same_description, match_renamed_parts
from .entries import (
    ContourEntry,
    SpecimenEntry,
    StudyOptions,
    StudyResult,
    build_specimen_entries,
    label_title,
    split_into_groups,
)
from .view_state import ImageSource, PartLayer, PointSet, ViewState

_PROGRESS_STEPS = 1000  # into which progress is divided


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """Some contours, what the user decided about them, and what came of it.

    It never changes: each step returns a new study, so a worker can register or save one while
    the user goes on.

    Attributes
    ----------
    name : str
    contour_entries : tuple of Member
        One for each contour. `cases` has the specimens that they make up.
    options : Options
        For the next run.
    results : tuple of Result
        Of the last run: none, one, or one for each label. They may be stale; see `describe_changes`.
    images : tuple of ImageSource
    points : tuple of PointSet
    view : View
    annotation : Annotation, optional
        The proposals and the steps that can be undone, if the contours were annotated.
    layers : tuple of PartLayer
        The layers of contours besides its own, which is called `name`.
    """

    name: str = ""
    contour_entries: tuple[ContourEntry, ...] = ()
    options: StudyOptions = field(default_factory=StudyOptions)
    results: tuple[StudyResult, ...] = ()
    images: tuple[ImageSource, ...] = ()
    points: tuple[PointSet, ...] = ()
    view: ViewState = field(default_factory=ViewState)
    annotation: AnnotationState | None = None
    layers: tuple[PartLayer, ...] = ()

    @property
    def contours(self) -> list[Contour]:
        """Those of all members, ticked or not."""
        return [member.contour for member in self.contour_entries]

    @property
    def specimen_entries(self) -> tuple[SpecimenEntry, ...]:
        """What a run would register, if all were ticked: specimens, or each contour by itself."""
        return self._gathering[0]

    @property
    def notes(self) -> tuple[str, ...]:
        """Clauses that say what was odd in gathering the specimens, such as a contour in none."""
        return self._gathering[1]

    @property
    def part_names(self) -> list[str]:
        """Those of all the specimens' parts; none if each contour stands by itself."""
        return list(
            dict.fromkeys(name for case in self.specimen_entries for name in case.parts if name)
        )

    @cached_property
    def _gathering(self) -> tuple[tuple[SpecimenEntry, ...], tuple[str, ...]]:
        names = [self.name, *(layer.name for layer in self.layers)]
        return build_specimen_entries(self.contour_entries, self.options.parts, names)

    def specimen_entry_of(self, member_id: int) -> SpecimenEntry | None:
        """The case that a member is part of, if it is still there."""
        return next(
            (case for case in self.specimen_entries if member_id in case.parts.values()), None
        )

    @property
    def shown(self) -> StudyResult | None:
        """The result that the view has chosen, or else the first."""
        chosen = [result for result in self.results if result.label == self.view.label]
        return next(iter(chosen or self.results), None)

    @property
    def waiting(self) -> int:
        """How many proposals have not been accepted, and so are no members."""
        own = [member.contour for member in self.contour_entries if not member.layer]
        return self.annotation.waiting(own) if self.annotation else 0

    def changes(self) -> list[str]:
        """Clauses that say why the results are stale; none if they are fresh, or there are none."""
        return list(self._changes)

    @cached_property  # the widgets ask every few seconds
    def _changes(self) -> list[str]:
        return (
            describe_changes(
                self.contour_entries, self.specimen_entries, self.options, self.results
            )
            if self.results
            else []
        )

    def with_contours(
        self, contours: Iterable[Contour], earlier: Sequence[int | None] | None = None
    ) -> Self:
        """The study of other contours.

        `earlier` gives for each the index of the member that it continues, whose id, tick, mend and
        layer it keeps, or None for a new one. By default all are new.
        """
        contours = list(contours)
        registered = (case for result in self.results for case in result.members)
        known = [
            *(one.id for one in self.contour_entries),
            *(max(c.parts.values()) for c in registered),
        ]
        next_id = max(known, default=-1) + 1
        members = [
            ContourEntry(next_id + at, contour)
            if index is None
            else _continue_entry(self.contour_entries[index], contour)
            for at, (contour, index) in enumerate(
                zip(contours, earlier or [None] * len(contours), strict=True)
            )
        ]
        return replace(self, contour_entries=tuple(members))

    def with_ticks(self, ids: Collection[int], ticked: bool) -> Self:
        """The study with those cases ticked or unticked."""
        return self._with(ids, lambda member, _: replace(member, ticked=ticked))

    def with_attributes(self, attributes: Mapping[int, Mapping[str, Attribute]]) -> Self:
        """The study with more attributes for some cases, by their ids. Every part gets them."""

        def described(member: ContourEntry, case: SpecimenEntry) -> ContourEntry:
            merged = {**member.contour.attributes, **attributes[case.id]}
            return replace(member, contour=replace(member.contour, attributes=merged))

        return self._with(attributes, described)

    def with_mend(self, case_id: int, mend: Mend | None) -> Self:
        """The study with a case's mend set or undone, for the next run."""
        registered = (one for result in self.results for one in result.members)
        made_for = next(
            (one for one in (*registered, *self.specimen_entries) if one.id == case_id), None
        )
        ids = tuple(made_for.parts.values()) if mend and made_for else ()
        return self._with([case_id], lambda member, _: replace(member, mend=mend, mend_parts=ids))

    def register(self, executor: Executor | None = None, progress: Progress | None = None) -> Self:
        """The study with new results, which have no models yet."""
        groups = split_into_groups(self.specimen_entries, self.options)
        self._check_groups(groups)
        arguments = get_values(GroupOptions, self.options)
        total, results = sum(map(len, groups)), []

        def report(start: int, size: int, done: int, steps: int) -> None:
            if progress:
                progress(
                    round(_PROGRESS_STEPS * (start + size * done / max(steps, 1)) / total),
                    _PROGRESS_STEPS,
                )

        start = 0
        for members in groups:
            try:
                group = register_group(
                    [member.contour for member in members],
                    executor=executor,
                    progress=partial(report, start, len(members)),
                    **arguments,
                )
            except ContourError as error:
                if len(groups) == 1:
                    raise
                raise ContourError(f"{label_title(members[0].contour)}: {error}") from None
            results.append(
                StudyResult(tuple(members), self.options, _apply_entry_mends(group, members))
            )
            start += len(members)
        return replace(self, results=tuple(results))

    def require_current(self, remedy: str = "register again") -> Self:
        """The study with today's names and attributes in its results, which must not be stale.

        Whatever is made from the results starts here.
        """
        if not self.results:
            raise ContourError(f"nothing has been registered yet: {remedy}")
        if found := self.changes():
            raise ContourError(f"the results are out of date, as {format_list(found)}: {remedy}")
        now = {case.id: case for case in self.specimen_entries}
        results = (
            _update_descriptions(result, [now[case.id] for case in result.members])
            for result in self.results
        )
        return replace(self, results=tuple(results))

    def learn_models(self, remedy: str = "register again") -> Self:
        """The `fresh` study with a model in each result."""
        results = (
            result if result.model else replace(result, model=ShapeModel.from_group(result.group))
            for result in self.require_current(remedy).results
        )
        return replace(self, results=tuple(results))

    def apply_mend(self, case_id: int, find: Callable[[GroupRegistration, int], Mend]) -> Self:
        """The `fresh` study with one row mended where it stands. The mean stays as it is.

        `find` is given the case's group and its index there. A model is learned again.
        """
        study = self.require_current()
        for at, result in enumerate(study.results):
            if (index := result.index_of(case_id)) is not None:
                mend = find(result.group, index)
                group = apply_mends(result.group, {index: mend})
                study = study.with_mend(case_id, mend)
                cases = (replace(c, mend=mend) if c.id == case_id else c for c in result.members)
                model = ShapeModel.from_group(group) if result.model else None
                new = StudyResult(tuple(cases), result.options, group, model)
                return replace(study, results=(*study.results[:at], new, *study.results[at + 1 :]))
        raise ContourError(f"that {self._noun} was not registered, so it cannot be mended")

    @property
    def _noun(self) -> str:
        return "specimen" if self.options.parts else "contour"

    def _with(
        self, ids: Collection[int], change: Callable[[ContourEntry, SpecimenEntry], ContourEntry]
    ) -> Self:
        """The study with a change to every member of those cases."""
        cases = {
            key: case
            for case in self.specimen_entries
            if case.id in ids
            for key in case.parts.values()
        }
        members = (
            change(one, cases[one.id]) if one.id in cases else one for one in self.contour_entries
        )
        return replace(self, contour_entries=tuple(members))

    def _check_groups(self, groups: Sequence[Sequence[SpecimenEntry]]) -> None:
        if self.options.parts and self.options.by_label:
            raise ContourError("specimens of several parts have one model, not one for each label")
        ticked = [case for case in self.specimen_entries if case.ticked]
        if len(ticked) < 2:
            raise ContourError(
                f"a group needs at least 2 {self._noun}s, and "
                f"{repr(self.name) if self.name else 'this'} has {len(ticked)}"
                + " ticked" * (len(ticked) < len(self.specimen_entries))
                + "".join(f"; {note}" for note in self.notes)
            )
        if not groups:
            raise ContourError(
                "no two contours share a label, so there can be no model for each label"
            )
        for note in self.notes:
            warnings.warn(note, ContourWarning, stacklevel=3)
        grouped = {member.id for members in groups for member in members}
        if alone := [label_title(one.contour) for one in ticked if one.id not in grouped]:
            warnings.warn(
                f"left out {format_count(len(alone), 'contour')} whose label no other has: "
                f"{format_list(alone)}",
                ContourWarning,
                stacklevel=3,
            )


def _continue_entry(member: ContourEntry, contour: Contour) -> ContourEntry:
    if contour is member.contour:
        return member
    # A mend's pins are places along the outline, which mean nothing on one that was traced anew.
    kept = member.mend if len(contour) == len(member.contour) else None
    return replace(member, contour=contour, mend=kept)


def _apply_entry_mends(
    group: GroupRegistration, members: Sequence[SpecimenEntry]
) -> GroupRegistration:
    """A new group with its members' mends. One that no longer holds spoils nothing else."""
    for index, member in enumerate(members):
        try:
            group = apply_mends(group, {index: member.mend}) if member.mend else group
        except ContourError as error:
            who = describe_shape(member.contour, f"{shape_noun([member.contour])} {index}")
            warnings.warn(f"{who} was not mended: {error}", ContourWarning, stacklevel=3)
            doubted = group.ambiguous | (np.arange(len(members)) == index)
            group = replace(group, ambiguous=freeze(doubted))
    return group


def _update_descriptions(result: StudyResult, cases: Sequence[SpecimenEntry]) -> StudyResult:
    """The result with the same outlines under their present names and attributes."""
    names = match_renamed_parts(result.members, cases)
    assert names is not None  # or it would be stale
    pairs = list(zip(result.members, cases, strict=True))
    if all(
        old.parts == new.parts and has_same_description(old.contour, new.contour)
        for old, new in pairs
    ):
        return result
    # New names may have put the parts in another order than that of the group's arrays.
    cases = [new.with_part_order([*old.parts.values()]) for old, new in pairs]
    group = replace(
        result.group,
        mean=_rename_parts(result.group.mean, names),
        contours=tuple(case.contour for case in cases),
        _correspondences=tuple(
            {names[name]: link for name, link in links.items()}
            for links in result.group._correspondences
        ),
    )
    if (model := result.model) is not None:
        model = replace(
            model, mean=_rename_parts(model.mean, names), **per_shape_fields(group.contours)
        )
    return StudyResult(tuple(cases), result.options, group, model)


def _rename_parts(shape: ShapeT, names: Mapping[str, str]) -> ShapeT:
    if all(old == new for old, new in names.items()):
        return shape  # by which the widgets know that the result is the same
    return replace_parts(shape, {names[name]: part for name, part in parts_of(shape).items()})
