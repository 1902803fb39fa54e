"""MERGED: write one docstring.

A study that follows the Shapes layers in which the user edits its contours.

Contours that were extracted again take over from the earlier ones.
"""

import operator
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

from napari.layers import Points, Shapes

from ...core.data.contour import Attribute, Contour
from ...core.data.specimen import PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE
from ...core.errors import ContourError
from ...outlining.gathering.gather import detect_part_rule
from ...outlining.gathering.part_naming import PartRule
from ...study.changes import match_edited_contours
from ...study.entries import ContourEntry, PartsFrom, SpecimenEntry
from ...study.study import Study
from ...study.view_state import ImageSource, PartLayer, PointRole
from ..layers.features import FeatureRow, attribute_column, set_cells
from ..layers.frames import Frame
from ..layers.snapshot import COMPUTED_KEY, ShapesSnapshot
from .tracked_layer import TrackedLayer

_Key = tuple[TrackedLayer, object]  # of a contour, among those of all layers


class OpenStudy:
    """A study, its layers, and what the viewer knows of it besides.

    Attributes
    ----------
    study : Study
        As of the last `read`.
    sources : list of Source
        That of its own layer, and then those of the layers that hold further parts.
    identity : hashable
        What its other layers are about. It outlasts a new extraction.
    unpaired : list of str
        Why some of those layers cannot be used.
    path : Path, optional
        Where it was last saved.
    point_layers : dict
        The layer for each role of a `PointSet`.
    notes : list of str
        What went wrong in opening it.
    missing : tuple of ImageSource
        Images that could not be opened, to which its file goes on referring.
    """

    def __init__(
        self, layer: Shapes, study: Study | None = None, others: Sequence[TrackedLayer] = ()
    ) -> None:
        """With `study`, each layer must have a shape for each of its members, in their order."""
        self.sources, self.identity = [TrackedLayer(layer), *others], uuid.uuid4()
        self.study = study or Study(name=layer.name)
        self.path: Path | None = None
        self.point_layers: dict[PointRole, Points] = {}
        self.missing: tuple[ImageSource, ...] = ()
        self.notes: list[str] = []
        self._parts_settled = bool(self.study.options.parts)
        self._joined: list[dict[object, Contour]] = []  # the sources' contours, as last taken in
        self.unpaired: list[str] = []
        self._keys: dict[int, _Key] = {}  # by the member's id
        self._set_aside: dict[_Key, ContourEntry] = {}  # with their layer, which may come back
        for number, source in enumerate(self.sources) if study else ():
            members = [member for member in self.study.contour_entries if member.layer == number]
            source.adopt([member.contour for member in members])
            self._keys |= {m.id: (source, k) for m, k in zip(members, source.contours, strict=True)}

    @property
    def source(self) -> TrackedLayer:
        """That of its own layer, as are `layer`, `frame` and `in_data`."""
        return self.sources[0]

    @property
    def layer(self) -> Shapes:
        return self.source.layer

    @property
    def frame(self) -> Frame:
        return self.source.frame

    @property
    def in_data(self) -> dict[int, Contour]:
        return self.source.in_data

    @property
    def layers(self) -> list[Shapes]:
        return [source.layer for source in self.sources]

    @cached_property
    def evident_part_rule(self) -> PartRule | None:
        """The rule by which the contours of its own layer plainly are parts, if there is one."""
        return detect_part_rule(list(self.source.contours.values()))

    @property
    def problem(self) -> str:
        """Why some or all of the layers' shapes are not among its members."""
        return "; ".join(filter(None, [*(one.problem for one in self.sources), *self.unpaired]))

    @property
    def places(self) -> dict[int, tuple[Shapes, int]]:
        """Each member's layer and its index there, by its id, as of the last `read`."""
        found = {
            (source, key): (source.layer, index)
            for source in self.sources
            for key, index in zip(source.contours, source.in_data, strict=True)
        }
        return {member: found[key] for member, key in self._keys.items() if key in found}

    def read(self) -> Study:
        """Bring the study up to date with the layers."""
        for source in self.sources:
            source.read()
        return self.catch_up()

    def catch_up(self) -> Study:
        """Bring the study up to date with its sources, which have been read."""
        contours = [source.contours for source in self.sources]
        if len(contours) != len(self._joined) or any(map(operator.is_not, contours, self._joined)):
            self._joined = contours
            self._join()
        others = (PartLayer(name=s.layer.name, placement=s.frame.stored) for s in self.sources[1:])
        if (named := (self.layer.name, tuple(others))) != (self.study.name, self.study.layers):
            self.study = replace(self.study, name=named[0], layers=named[1])
        return self.study

    def set_parts(self, parts: PartsFrom | None, others: Sequence[TrackedLayer] = ()) -> None:
        """Say where the parts come from. For "layers", `others` has those besides its own."""
        self.sources[1:], self._parts_settled = others, True
        self._set_rule(parts)
        self.read()

    def set_view(self, **changes: Any) -> None:
        """Change fields of the study's `View`."""
        if (view := replace(self.study.view, **changes)) != self.study.view:
            self.study = replace(self.study, view=view)

    def set_attributes(self, given: Mapping[SpecimenEntry, Mapping[str, Attribute | None]]) -> None:
        """Write attributes into the features of every part of some cases. None clears one."""
        cells: dict[Shapes, dict[int, FeatureRow]] = {}
        places = self.places
        for case, attributes in given.items():
            for layer, index in (places[key] for key in case.parts.values() if key in places):
                taken = layer.metadata.get(COMPUTED_KEY, ())
                row = {attribute_column(name, taken): value for name, value in attributes.items()}
                cells.setdefault(layer, {})[index] = row
        for layer, rows in cells.items():
            set_cells(layer, rows)
        self.read()

    def shapes_of(self, cases: Iterable[SpecimenEntry]) -> dict[Shapes, set[int]]:
        """The shapes in each of its layers that make up some cases."""
        shapes: dict[Shapes, set[int]] = {layer: set() for layer in self.layers}
        places = self.places
        for key in {key for case in cases for key in case.parts.values()} & places.keys():
            layer, index = places[key]
            shapes[layer].add(index)
        return shapes

    def select(self, cases: Iterable[SpecimenEntry]) -> None:
        """Select the shapes of some cases on the canvas, and no others."""
        for layer, indices in self.shapes_of(cases).items():
            layer.selected_data = indices

    def origin_warnings(self) -> list[str]:
        """What to say of the images that have changed since they were traced."""
        return [
            f"{source.traced.name!r} has changed since it was traced. Extract again"
            for source in self.sources
            if source.traced is not None and source.repainted
        ]

    def _join(self) -> None:
        """Make the sources' contours the members."""
        found: dict[_Key, Contour] = {}
        self.unpaired = []
        for source in self.sources:
            try:
                contours = source.contours_beside(self.source)
                found |= {(source, key): contour for key, contour in contours.items()}
            except ContourError as error:
                self.unpaired.append(str(error))
        known = self._set_aside | {
            self._keys[member.id]: member for member in self.study.contour_entries
        }
        indices = {key: index for index, key in enumerate(known)}
        study = replace(self.study, contour_entries=tuple(known.values())).with_contours(
            found.values(), [indices.get(key) for key in found]
        )
        members = dict(zip(found, study.contour_entries, strict=True))
        for key, member in members.items():
            if member.layer != (layer := self.sources.index(key[0])):
                members[key] = replace(member, layer=layer)
        self._keys = {member.id: key for key, member in members.items()}
        self._set_aside = {
            (source, key): member
            for (source, key), member in known.items()
            if (source, key) not in found and key in source.contours
        }
        # Equal members would pass for work that has not been saved.
        if list(map(vars, members.values())) != list(map(vars, self.study.contour_entries)):
            self.study = replace(self.study, contour_entries=tuple(members.values()))
        vars(self).pop("evident", None)
        # Labels and classes may mean other things, but a feature "part" says what is wanted.
        if not (self._parts_settled or self.study.results):
            stated = any(PART_ATTRIBUTE in contour.attributes for contour in found.values())
            self._set_rule("part" if stated and self.evident_part_rule == "part" else None)

    def _set_rule(self, parts: PartsFrom | None) -> None:
        options = self.study.options
        if parts != options.parts:
            options = replace(options, parts=parts, by_label=options.by_label and not parts)
            self.study = replace(self.study, options=options)


_editable_fields = attrgetter("name", "attributes", "landmarks", "hidden")


def replace_study_layer(opened: OpenStudy, layer: Shapes) -> None:
    """Go on with a study in `layer`, with the names, attributes and marks that the user gave."""
    earlier, before = opened.layer, opened.in_data
    old = ShapesSnapshot(earlier)
    opened.source.layer = layer
    opened.read()
    new, after, shapes = ShapesSnapshot(layer), opened.in_data, list(before)
    cells: dict[int, FeatureRow] = {}
    matches = match_edited_contours(list(before.values()), list(after.values()))
    for (shape, contour), index in zip(after.items(), matches, strict=True):
        if index is None or _editable_fields(before[shapes[index]]) == _editable_fields(contour):
            continue
        edited = before[shapes[index]]
        merged = _merge_user_edits(old.as_made(shapes[index]) or edited, edited, contour)
        cells[shape] = new.mark_cells(shape, merged) | {"name": merged.name}
        for name in {*contour.attributes, *merged.attributes}:
            cells[shape][attribute_column(name, layer.metadata[COMPUTED_KEY])] = (
                merged.attributes.get(name)
            )
    if cells:
        set_cells(layer, cells)
    had_parts, has_parts = (PART_ATTRIBUTE in one.features for one in (earlier, layer))
    if had_parts != has_parts and not opened.sources[1:]:  # the user has just said which is meant
        opened.set_parts("part" if has_parts else None)


def _merge_user_edits(made: Contour, edited: Contour, new: Contour) -> Contour:
    """The new contour, with what it lacks, and what the user changed between the other two."""
    tables: dict[str, Any] = {}
    for field in ("attributes", "landmarks"):
        first, second, third = (getattr(one, field) for one in (made, edited, new))
        changed = {name: value for name, value in second.items() if first.get(name) != value}
        removed = first.keys() - second.keys()
        if field == "attributes":  # which parts there are was decided anew in extracting
            removed |= {PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE} - third.keys() - changed.keys()
        tables[field] = {k: v for k, v in (second | third | changed).items() if k not in removed}
    return replace(
        new,
        name=edited.name if made.name and edited.name != made.name else new.name,
        hidden=edited.hidden if edited.hidden != made.hidden or not new.hidden else new.hidden,
        **tables,
    )
