"""A study that is open in a viewer, and follows the layers in which the user edits its contours."""

import contextlib
import operator
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from napari.layers import Points, Shapes

from ...core import PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE, Attribute, Contour, ContourError, Notice
from ...outlining import PartRule, detect_part_rule
from ...study import (
    ContourEntry,
    ImageSource,
    PartLayer,
    PartsFrom,
    PointRole,
    SpecimenEntry,
    Study,
    match_edited_contours,
)
from ..layers.features import FeatureRow, attribute_column, set_cells
from ..layers.frames import Frame
from ..layers.snapshot import COMPUTED_KEY, ShapesSnapshot
from .tracked_layer import TrackedLayer

_Key = tuple[TrackedLayer, object]
"""Identifies a contour among those of all layers: its layer, and its key in `contours` there."""

_user_fields = operator.attrgetter("name", "attributes", "landmarks", "hidden")


class OpenStudy:
    """A study, its layers of contours, and what else the viewer knows about it.

    Attributes
    ----------
    study : Study
        As of the last `read`.
    main : TrackedLayer
        The study's own layer. `layer`, `frame` and `in_data` are those of this one.
    part_layers : list of TrackedLayer
        The layers that hold further parts of its specimens.
    pairing_problems : list of Notice
        Why some of those layers cannot be used.
    identity : hashable
        The subject of its result layers. It stays the same when the contours are extracted again.
    path : Path, optional
        Where it was last saved.
    point_layers : dict
        The Points layer for each role of a `PointSet`.
    notes : list of Notice
        What went wrong in opening it.
    missing_images : tuple of ImageSource
        Images that could not be opened. Its file still refers to them after the next save.
    """

    def __init__(
        self, layer: Shapes, study: Study | None = None, part_layers: Sequence[TrackedLayer] = ()
    ) -> None:
        """With `study`, each layer must have a shape for each of its contours, in their order."""
        self.study = study or Study(name=layer.name)
        self.main = TrackedLayer(layer)
        self.part_layers = list(part_layers)
        self.pairing_problems: list[Notice] = []
        self.identity = uuid.uuid4()
        self.path: Path | None = None
        self.point_layers: dict[PointRole, Points] = {}
        self.notes: list[Notice] = []
        self.missing_images: tuple[ImageSource, ...] = ()
        self._is_part_rule_chosen = bool(self.study.options.parts)
        self._last_read: list[dict[object, Contour]] = []  # the tracked layers' `contours`
        self._keys: dict[int, _Key] = {}  # by the id of the study's entry
        # Entries of a layer that was unticked or cannot be paired, in case it is used again.
        self._set_aside: dict[_Key, ContourEntry] = {}
        if study is not None:
            self._adopt_entries()

    @property
    def layer(self) -> Shapes:
        return self.main.layer

    @property
    def frame(self) -> Frame:
        return self.main.frame

    @property
    def in_data(self) -> dict[int, Contour]:
        return self.main.in_data

    @property
    def tracked_layers(self) -> list[TrackedLayer]:
        return [self.main, *self.part_layers]

    @property
    def layers(self) -> list[Shapes]:
        return [tracked.layer for tracked in self.tracked_layers]

    @cached_property
    def evident_part_rule(self) -> PartRule | None:
        """The rule by which the main layer's contours evidently are parts, if there is one."""
        return detect_part_rule(list(self.main.contours.values()))

    @property
    def problems(self) -> list[Notice]:
        """Why some or all of the layers' shapes are not among the study's contours."""
        of_layers = [tracked.problem for tracked in self.tracked_layers if tracked.problem]
        return of_layers + self.pairing_problems

    def require_contours(self) -> None:
        """Raise an error that gives the reason if the study has no contours."""
        if not self.study.contour_entries:
            problems = self.problems
            raise ContourError(problems[0] if len(problems) == 1 else "; ".join(problems))

    def origin_warnings(self) -> list[Notice]:
        """A notice for each layer that has changed since contours were extracted from it."""
        notices = []
        for tracked in self.tracked_layers:
            if tracked.source_layer is not None and tracked.source_has_changed:
                name = tracked.source_layer.name
                message = f"{name!r} has changed since it was traced. Extract again"
                notices.append(Notice("source-changed", message, items=[name]))
        return notices

    def read(self) -> Study:
        """Bring the study up to date with the layers."""
        for tracked in self.tracked_layers:
            tracked.read()
        return self.update()

    def update(self) -> Study:
        """Bring the study up to date with its tracked layers, which have been read."""
        contours = [tracked.contours for tracked in self.tracked_layers]
        is_same_count = len(contours) == len(self._last_read)
        if not (is_same_count and all(map(operator.is_, contours, self._last_read))):
            self._last_read = contours
            self._update_entries()
            self._update_part_rule()
        name = self.layer.name
        layers = tuple(
            PartLayer(name=one.layer.name, placement=one.frame.stored) for one in self.part_layers
        )
        if (name, layers) != (self.study.name, self.study.layers):
            self.study = replace(self.study, name=name, layers=layers)
        return self.study

    def set_parts(self, parts: PartsFrom | None, part_layers: Sequence[TrackedLayer] = ()) -> None:
        """Choose where the parts come from. `part_layers` is for the choice "layers"."""
        self.part_layers = list(part_layers)
        self._is_part_rule_chosen = True
        self._set_part_rule(parts)
        self.read()

    def set_view(self, **changes: Any) -> None:
        """Change fields of the study's `ViewState`."""
        view = replace(self.study.view, **changes)
        if view != self.study.view:
            self.study = replace(self.study, view=view)

    def set_attributes(self, given: Mapping[SpecimenEntry, Mapping[str, Attribute | None]]) -> None:
        """Write attributes into the features of every part of some specimens. None clears one."""
        cells: dict[Shapes, dict[int, FeatureRow]] = {}
        places = self.locate_contours()
        for specimen, attributes in given.items():
            for layer, index in (places[key] for key in specimen.parts.values() if key in places):
                taken = layer.metadata.get(COMPUTED_KEY, ())
                row = {attribute_column(name, taken): value for name, value in attributes.items()}
                cells.setdefault(layer, {})[index] = row
        for layer, rows in cells.items():
            set_cells(layer, rows)
        self.read()

    def locate_contours(self) -> dict[int, tuple[Shapes, int]]:
        """Each contour's layer and index there, by the id of its entry, as of the last `read`."""
        places = {
            (tracked, key): (tracked.layer, index)
            for tracked in self.tracked_layers
            for key, index in zip(tracked.contours, tracked.in_data, strict=True)
        }
        return {entry_id: places[key] for entry_id, key in self._keys.items() if key in places}

    def find_shapes(self, specimens: Iterable[SpecimenEntry]) -> dict[Shapes, set[int]]:
        """The indices, in each layer, of the shapes that make up some specimens."""
        shapes: dict[Shapes, set[int]] = {layer: set() for layer in self.layers}
        places = self.locate_contours()
        entry_ids = {key for specimen in specimens for key in specimen.parts.values()}
        for entry_id in entry_ids & places.keys():
            layer, index = places[entry_id]
            shapes[layer].add(index)
        return shapes

    def select(self, specimens: Iterable[SpecimenEntry]) -> None:
        """Select the shapes of some specimens on the canvas, and no others."""
        for layer, indices in self.find_shapes(specimens).items():
            layer.selected_data = indices

    def replace_layer(self, layer: Shapes) -> None:
        """Go on with newly extracted contours. They get the user's names, attributes and marks."""
        old_layer, old_contours = self.layer, self.in_data
        self.main.layer = layer
        self.read()
        _copy_user_edits(old_layer, old_contours, layer, self.in_data)
        had_parts = PART_ATTRIBUTE in old_layer.features
        has_parts = PART_ATTRIBUTE in layer.features
        if had_parts != has_parts and not self.part_layers:  # the user chose so in extracting
            self.set_parts("part" if has_parts else None)

    def _adopt_entries(self) -> None:
        for number, tracked in enumerate(self.tracked_layers):
            entries = [entry for entry in self.study.contour_entries if entry.layer == number]
            tracked.adopt([entry.contour for entry in entries])
            for entry, key in zip(entries, tracked.contours, strict=True):
                self._keys[entry.id] = tracked, key

    def _collect_contours(self) -> dict[_Key, Contour]:
        """The contours of all the layers that can be paired with the main one."""
        contours: dict[_Key, Contour] = {}
        self.pairing_problems = []
        for tracked in self.tracked_layers:
            try:
                converted = tracked.convert_for(self.main)
            except ContourError as error:
                message = f"{error}, so their contours cannot be paired"
                names = self.layer.name, tracked.layer.name
                self.pairing_problems.append(Notice("layers-not-paired", message, items=names))
            else:
                contours |= {(tracked, key): contour for key, contour in converted.items()}
        return contours

    def _update_entries(self) -> None:
        """Make the layers' contours those of the study. An edited one keeps its id and tick."""
        contours = self._collect_contours()
        known = self._set_aside | {self._keys[one.id]: one for one in self.study.contour_entries}
        positions = {key: position for position, key in enumerate(known)}
        earlier = replace(self.study, contour_entries=tuple(known.values()))
        updated = earlier.with_contours(contours.values(), [positions.get(key) for key in contours])

        numbers = {tracked: number for number, tracked in enumerate(self.tracked_layers)}
        entries = []
        for (tracked, _), entry in zip(contours, updated.contour_entries, strict=True):
            number = numbers[tracked]
            entries.append(entry if entry.layer == number else replace(entry, layer=number))
        self._keys = {entry.id: key for entry, key in zip(entries, contours, strict=True)}
        self._set_aside = {
            (tracked, key): entry
            for (tracked, key), entry in known.items()
            if (tracked, key) not in contours and key in tracked.contours
        }
        # Entries are compared by identity, so equal copies would count as unsaved work.
        if list(map(vars, entries)) != list(map(vars, self.study.contour_entries)):
            self.study = replace(self.study, contour_entries=tuple(entries))

    def _update_part_rule(self) -> None:
        """Until the user chooses or registers, use a feature "part" if the contours have one.

        Labels and classes are never used without asking, because they may mean other things.
        """
        with contextlib.suppress(AttributeError):  # it has not been cached
            del self.evident_part_rule
        if self._is_part_rule_chosen or self.study.results:
            return
        has_feature = any(PART_ATTRIBUTE in one.attributes for one in self.study.contours)
        self._set_part_rule("part" if has_feature and self.evident_part_rule == "part" else None)

    def _set_part_rule(self, parts: PartsFrom | None) -> None:
        options = self.study.options
        if parts != options.parts:
            options = replace(options, parts=parts, by_label=options.by_label and not parts)
            self.study = replace(self.study, options=options)


def _copy_user_edits(
    old_layer: Shapes,
    old_contours: Mapping[int, Contour],
    new_layer: Shapes,
    new_contours: Mapping[int, Contour],
) -> None:
    """Write into a new layer's features what the user changed in those of the layer before it."""
    old_snapshot, new_snapshot = ShapesSnapshot(old_layer), ShapesSnapshot(new_layer)
    old_indices = list(old_contours)
    matches = match_edited_contours(list(old_contours.values()), list(new_contours.values()))
    cells: dict[int, FeatureRow] = {}
    for (index, new), match in zip(new_contours.items(), matches, strict=True):
        if match is None:
            continue
        edited = old_contours[old_indices[match]]
        if _user_fields(edited) == _user_fields(new):
            continue
        original = old_snapshot.original_contour(old_indices[match]) or edited
        merged = _merge_user_edits(original, edited, new)
        cells[index] = new_snapshot.encode_marks(index, merged) | {"name": merged.name}
        for name in {*new.attributes, *merged.attributes}:
            column = attribute_column(name, new_layer.metadata[COMPUTED_KEY])
            cells[index][column] = merged.attributes.get(name)
    if cells:
        set_cells(new_layer, cells)


def _merge_user_edits(original: Contour, edited: Contour, new: Contour) -> Contour:
    """A three-way merge: `new`, with what it lacks and what the user changed in `original`."""
    attributes = _merge_tables(original.attributes, edited.attributes, new.attributes)
    for name in (PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE):
        # Whether there are parts was decided again in extracting.
        is_users = original.attributes.get(name) != edited.attributes.get(name)
        if name not in new.attributes and not is_users:
            attributes.pop(name, None)
    was_renamed = bool(original.name) and edited.name != original.name
    keeps_hidden = edited.hidden != original.hidden or not new.hidden
    return replace(
        new,
        name=edited.name if was_renamed else new.name,
        attributes=attributes,
        landmarks=_merge_tables(original.landmarks, edited.landmarks, new.landmarks),
        hidden=edited.hidden if keeps_hidden else new.hidden,
    )


def _merge_tables(
    original: Mapping[str, Any], edited: Mapping[str, Any], new: Mapping[str, Any]
) -> dict[str, Any]:
    changed = {name: value for name, value in edited.items() if original.get(name) != value}
    removed = original.keys() - edited.keys()
    merged = {**edited, **new, **changed}
    return {name: value for name, value in merged.items() if name not in removed}
