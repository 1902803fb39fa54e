"""The study, and the steps that lead from one state of it to the next."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

from ..core.arrays import freeze
from ..core.data.contour import Attribute, Contour
from ..core.data.specimen import ShapeT, parts_of, replace_parts
from ..core.errors import ContourError
from ..core.notices import Notice, Remedy, as_notice, locate_error, make_error, warn
from ..core.options import get_values
from ..core.runtime.parallel import Progress
from ..core.text import format_count, format_list
from ..model.shape_model import ShapeModel, per_shape_fields
from ..outlining.annotation.state import AnnotationState
from ..outlining.gathering.gather import make_gathering_error
from ..registration.groupwise import register_group
from ..registration.mending import Mend, apply_mends
from ..registration.options import GroupOptions
from ..registration.results import GroupRegistration
from ..registration.screening import label_row
from .changes import describe_changes, has_same_description, match_renamed_parts
from .entries import (
    ContourEntry,
    SpecimenEntry,
    StudyResult,
    build_specimen_entries,
    label_title,
    split_into_groups,
)
from .options import StudyOptions
from .view_state import ImageSource, PartLayer, PointSet, ViewState

_PROGRESS_STEPS = 1000  # of a whole run, which its groups share by their sizes
_POOL_LABELS = Remedy("by_label", False, "to make one model of them all")


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """Some contours, what the user decided about them, and the results.

    It is immutable: each step returns a new study, so a worker thread can register or save one
    while the user goes on.

    Attributes
    ----------
    name : str
    contour_entries : tuple of ContourEntry
        One for each contour. `specimen_entries` has the specimens that they make up.
    options : StudyOptions
        For the next run.
    results : tuple of StudyResult
        Of the last run: none, one, or one for each label. They may be out of date; see `changes`.
    images : tuple of ImageSource
    points : tuple of PointSet
    view : ViewState
    annotation : AnnotationState, optional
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
        """All its contours, ticked or not."""
        return [entry.contour for entry in self.contour_entries]

    @property
    def specimen_entries(self) -> tuple[SpecimenEntry, ...]:
        """What a run would register, if all were ticked: specimens, or each contour by itself."""
        return self._gathering[0]

    @property
    def notes(self) -> tuple[Notice, ...]:
        """The notices from gathering the specimens, such as of a contour that is in none."""
        return self._gathering[1]

    @cached_property
    def _gathering(self) -> tuple[tuple[SpecimenEntry, ...], tuple[Notice, ...]]:
        layer_names = [self.name, *(layer.name for layer in self.layers)]
        return build_specimen_entries(self.contour_entries, self.options.parts, layer_names)

    @property
    def part_names(self) -> list[str]:
        """The names of all the specimens' parts; none if each contour stands by itself."""
        names = (name for specimen in self.specimen_entries for name in specimen.parts if name)
        return list(dict.fromkeys(names))

    def specimen_entry_of(self, contour_id: int) -> SpecimenEntry | None:
        """The specimen that a contour is part of, if the study still has that contour."""
        for specimen in self.specimen_entries:
            if contour_id in specimen.parts.values():
                return specimen
        return None

    @property
    def shown(self) -> StudyResult | None:
        """The result of the label that the view has chosen, or else the first."""
        for result in self.results:
            if result.label == self.view.label:
                return result
        return self.results[0] if self.results else None

    @property
    def waiting(self) -> int:
        """How many proposals have not been accepted yet, and so are not among the contours."""
        if self.annotation is None:
            return 0
        return self.annotation.waiting(
            entry.contour for entry in self.contour_entries if entry.layer == 0
        )

    def changes(self) -> list[Notice]:
        """Why the results are out of date. Empty if they are current, or if there are none."""
        return list(self._changes)

    @cached_property  # the widgets ask every few seconds
    def _changes(self) -> list[Notice]:
        if not self.results:
            return []
        return describe_changes(
            self.contour_entries, self.specimen_entries, self.options, self.results
        )

    def with_contours(
        self, contours: Iterable[Contour], earlier: Sequence[int | None] | None = None
    ) -> Self:
        """The study with other contours.

        `earlier` gives, for each contour, the index of the entry that it continues, or None if it
        is new. It keeps that entry's id, tick, mend and layer. By default, all contours are new.
        """
        contours = list(contours)
        # A new contour must not get the id of a deleted one that a result still holds.
        used_ids = [entry.id for entry in self.contour_entries]
        used_ids += [max(member.parts.values()) for member in self._registered_entries()]
        first_new_id = max(used_ids, default=-1) + 1

        entries: list[ContourEntry] = []
        for contour, index in zip(contours, earlier or [None] * len(contours), strict=True):
            if index is None:
                entries.append(ContourEntry(first_new_id + len(entries), contour))
            else:
                entries.append(_continue_entry(self.contour_entries[index], contour))
        return replace(self, contour_entries=tuple(entries))

    def with_ticks(self, specimen_ids: Collection[int], ticked: bool) -> Self:
        """The study with some specimens ticked or unticked."""
        return self._update_entries(specimen_ids, lambda entry, _: replace(entry, ticked=ticked))

    def with_attributes(self, attributes: Mapping[int, Mapping[str, Attribute]]) -> Self:
        """The study with more attributes for some specimens, by their ids. Each part gets them."""

        def add_attributes(entry: ContourEntry, specimen_id: int) -> ContourEntry:
            merged = {**entry.contour.attributes, **attributes[specimen_id]}
            return replace(entry, contour=replace(entry.contour, attributes=merged))

        return self._update_entries(attributes, add_attributes)

    def with_mend(self, specimen_id: int, mend: Mend | None) -> Self:
        """The study with a specimen's mend set or undone, for the next run."""
        # A mend numbers the parts as the result does, whose order may not be the present one.
        candidates = (*self._registered_entries(), *self.specimen_entries)
        made_for = next((one for one in candidates if one.id == specimen_id), None)
        ids = tuple(made_for.parts.values()) if mend and made_for else ()
        return self._update_entries(
            [specimen_id], lambda entry, _: replace(entry, mend=mend, mend_parts=ids)
        )

    def register(self, executor: Executor | None = None, progress: Progress | None = None) -> Self:
        """Register the ticked specimens. The new study's results have no models yet."""
        groups = split_into_groups(self.specimen_entries, self.options)
        self._check_groups(groups)
        self._warn_of_left_out(groups)
        total = sum(map(len, groups))

        def report(n_before: int, size: int, done: int, steps: int) -> None:
            if progress:
                n_registered = n_before + size * done / max(steps, 1)
                progress(round(_PROGRESS_STEPS * n_registered / total), _PROGRESS_STEPS)

        results, n_before = [], 0
        for members in groups:
            try:
                group = register_group(
                    [member.contour for member in members],
                    executor=executor,
                    progress=partial(report, n_before, len(members)),
                    **get_values(GroupOptions, self.options),
                )
            except ContourError as error:
                if len(groups) == 1:
                    raise
                raise locate_error(error, label_title(members[0].contour)) from None
            group = _apply_entry_mends(group, members)
            results.append(StudyResult(tuple(members), self.options, group))
            n_before += len(members)
        return replace(self, results=tuple(results))

    def require_current(self, advice: str = "register again") -> Self:
        """The study with the present names and attributes in its results.

        Whatever is made from the results starts here. If there are none, or they are out of date,
        this raises an error that ends with `advice`.
        """
        if not self.results:
            raise make_error("not-registered", f"nothing has been registered yet: {advice}")
        if changes := self.changes():
            message = f"the results are out of date, as {format_list(changes)}: {advice}"
            raise make_error("out-of-date", message)
        present = {specimen.id: specimen for specimen in self.specimen_entries}
        results = (
            _update_descriptions(result, [present[member.id] for member in result.members])
            for result in self.results
        )
        return replace(self, results=tuple(results))

    def learn_models(self, advice: str = "register again") -> Self:
        """Like `require_current`, and also learn the model of each result that has none."""
        results = (
            result if result.model else replace(result, model=ShapeModel.from_group(result.group))
            for result in self.require_current(advice).results
        )
        return replace(self, results=tuple(results))

    def apply_mend(
        self, specimen_id: int, find_mend: Callable[[GroupRegistration, int], Mend]
    ) -> Self:
        """Mend one row of a current result. The mean stays as it is, and a model is learned again.

        `find_mend` is given the specimen's group and its row there.
        """
        study = self.require_current()
        results = list(study.results)
        for number, result in enumerate(results):
            if (row := result.index_of(specimen_id)) is not None:
                mend = find_mend(result.group, row)
                results[number] = _mend_result(result, row, mend)
                return replace(study.with_mend(specimen_id, mend), results=tuple(results))
        raise ContourError(f"that {self._noun} was not registered, so it cannot be mended")

    @property
    def _noun(self) -> str:
        return "specimen" if self.options.parts else "contour"

    def _registered_entries(self) -> list[SpecimenEntry]:
        return [member for result in self.results for member in result.members]

    def _update_entries(
        self, specimen_ids: Collection[int], update: Callable[[ContourEntry, int], ContourEntry]
    ) -> Self:
        """The study after ``update(entry, specimen_id)`` for each contour of some specimens."""
        owners = {
            contour_id: specimen.id
            for specimen in self.specimen_entries
            if specimen.id in specimen_ids
            for contour_id in specimen.parts.values()
        }
        entries = (
            update(entry, owners[entry.id]) if entry.id in owners else entry
            for entry in self.contour_entries
        )
        return replace(self, contour_entries=tuple(entries))

    def _check_groups(self, groups: Sequence[Sequence[SpecimenEntry]]) -> None:
        if self.options.parts and self.options.by_label:
            message = "specimens of several parts have one model, not one for each label"
            raise make_error("parts-by-label", message, _POOL_LABELS)
        n_ticked = sum(specimen.ticked for specimen in self.specimen_entries)
        if n_ticked < 2:
            who = repr(self.name) if self.name else "this study"
            message = f"a group needs at least 2 {self._noun}s, and {who} has {n_ticked}"
            if n_ticked < len(self.specimen_entries):
                message += " ticked"
            raise make_gathering_error("too-few-shapes", message, self.notes)
        if not groups:
            message = "no two contours share a label, so there can be no model for each label"
            raise make_error("no-shared-label", message, _POOL_LABELS)

    def _warn_of_left_out(self, groups: Sequence[Sequence[SpecimenEntry]]) -> None:
        for note in self.notes:
            warn(note, stacklevel=3)
        grouped = {member.id for members in groups for member in members}
        alone = [one for one in self.specimen_entries if one.ticked and one.id not in grouped]
        if alone:
            labels = [label_title(specimen.contour) for specimen in alone]
            message = (
                f"left out {format_count(len(alone), 'contour')} whose label no other contour "
                f"has: {format_list(labels)}"
            )
            warn(Notice("lone-labels", message, items=labels), stacklevel=3)


def _continue_entry(entry: ContourEntry, contour: Contour) -> ContourEntry:
    if contour is entry.contour:
        return entry
    # A mend's pins are positions along the outline, which mean nothing on one that was retraced.
    mend = entry.mend if len(contour) == len(entry.contour) else None
    return replace(entry, contour=contour, mend=mend)


def _mend_result(result: StudyResult, row: int, mend: Mend) -> StudyResult:
    members = list(result.members)
    members[row] = replace(members[row], mend=mend)
    group = apply_mends(result.group, {row: mend})
    model = ShapeModel.from_group(group) if result.model else None
    return StudyResult(tuple(members), result.options, group, model)


def _apply_entry_mends(
    group: GroupRegistration, members: Sequence[SpecimenEntry]
) -> GroupRegistration:
    """The group with its members' mends. If one cannot be applied, its row becomes ambiguous."""
    for row, member in enumerate(members):
        if member.mend is None:
            continue
        try:
            group = apply_mends(group, {row: member.mend})
        except ContourError as error:
            cause = as_notice(error)
            notice = Notice(
                "mend-not-applied",
                f"its mend could not be applied: {cause.copy_with(remedies=())}",
                items=[row],
                remedies=cause.remedies,
                source=label_row(member.contour, row).text,
            )
            warn(notice, stacklevel=3)
            ambiguous = group.ambiguous.copy()
            ambiguous[row] = True
            group = replace(group, ambiguous=freeze(ambiguous))
    return group


def _update_descriptions(result: StudyResult, present: Sequence[SpecimenEntry]) -> StudyResult:
    """The result with the same outlines, under their present names and attributes."""
    new_names = match_renamed_parts(result.members, present)
    assert new_names is not None  # or the result would be out of date
    pairs = list(zip(result.members, present, strict=True))
    if all(
        old.parts == new.parts and has_same_description(old.contour, new.contour)
        for old, new in pairs
    ):
        return result
    # New names may have put the parts in another order than that of the group's arrays.
    members = tuple(new.with_part_order(list(old.parts.values())) for old, new in pairs)
    group = replace(
        result.group,
        mean=_rename_parts(result.group.mean, new_names),
        contours=tuple(member.contour for member in members),
        _correspondences=tuple(
            {new_names[name]: correspondence for name, correspondence in by_part.items()}
            for by_part in result.group._correspondences
        ),
    )
    model = result.model
    if model is not None:
        mean = _rename_parts(model.mean, new_names)
        model = replace(model, mean=mean, **per_shape_fields(group.contours))
    return StudyResult(members, result.options, group, model)


def _rename_parts(shape: ShapeT, new_names: Mapping[str, str]) -> ShapeT:
    if all(old == new for old, new in new_names.items()):
        return shape  # the same object, by which the widgets know that nothing needs redrawing
    return replace_parts(shape, {new_names[name]: part for name, part in parts_of(shape).items()})
