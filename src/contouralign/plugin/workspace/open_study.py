"""A study that follows the Shapes layers in which the user edits its contours."""

import operator
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from napari.layers import Points, Shapes

from ...core.data.annotations import Attribute
from ...core.data.contour import Contour
from ...core.data.specimen import PART
from ...core.errors import ContourError
from ...gathering import Rule, evident_rule
from ...study import Case, ImageSource, Member, PartLayer, Study
from ...study.records import PartsFrom
from ...study.view import Role
from ..layers.features import Row, column_for, set_cells
from ..layers.frames import Frame
from ..layers.outlines import COMPUTED
from .source import Source

_Key = tuple[Source, object]  # of a contour, among those of all layers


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
        self, layer: Shapes, study: Study | None = None, others: Sequence[Source] = ()
    ) -> None:
        """With `study`, each layer must have a shape for each of its members, in their order."""
        self.sources, self.identity = [Source(layer), *others], uuid.uuid4()
        self.study = study or Study(name=layer.name)
        self.path: Path | None = None
        self.point_layers: dict[Role, Points] = {}
        self.missing: tuple[ImageSource, ...] = ()
        self.notes: list[str] = []
        self._parts_settled = bool(self.study.options.parts)
        self._joined: list[dict[object, Contour]] = []  # the sources' contours, as last taken in
        self.unpaired: list[str] = []
        self._keys: dict[int, _Key] = {}  # by the member's id
        self._set_aside: dict[_Key, Member] = {}  # with their layer, which may come back
        for number, source in enumerate(self.sources) if study else ():
            members = [member for member in self.study.members if member.layer == number]
            source.adopt([member.contour for member in members])
            self._keys |= {m.id: (source, k) for m, k in zip(members, source.contours, strict=True)}

    @property
    def source(self) -> Source:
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
    def evident(self) -> Rule | None:
        """The rule by which the contours of its own layer plainly are parts, if there is one."""
        return evident_rule(list(self.source.contours.values()))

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

    def set_parts(self, parts: PartsFrom | None, others: Sequence[Source] = ()) -> None:
        """Say where the parts come from. For "layers", `others` has those besides its own."""
        self.sources[1:], self._parts_settled = others, True
        self._set_rule(parts)
        self.read()

    def set_view(self, **changes: Any) -> None:
        """Change fields of the study's `View`."""
        if (view := replace(self.study.view, **changes)) != self.study.view:
            self.study = replace(self.study, view=view)

    def set_attributes(self, given: Mapping[Case, Mapping[str, Attribute | None]]) -> None:
        """Write attributes into the features of every part of some cases. None clears one."""
        cells: dict[Shapes, dict[int, Row]] = {}
        places = self.places
        for case, attributes in given.items():
            for layer, index in (places[key] for key in case.parts.values() if key in places):
                taken = layer.metadata.get(COMPUTED, ())
                row = {column_for(name, taken): value for name, value in attributes.items()}
                cells.setdefault(layer, {})[index] = row
        for layer, rows in cells.items():
            set_cells(layer, rows)
        self.read()

    def shapes_of(self, cases: Iterable[Case]) -> dict[Shapes, set[int]]:
        """The shapes in each of its layers that make up some cases."""
        shapes: dict[Shapes, set[int]] = {layer: set() for layer in self.layers}
        places = self.places
        for key in {key for case in cases for key in case.parts.values()} & places.keys():
            layer, index = places[key]
            shapes[layer].add(index)
        return shapes

    def select(self, cases: Iterable[Case]) -> None:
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
        known = self._set_aside | {self._keys[member.id]: member for member in self.study.members}
        indices = {key: index for index, key in enumerate(known)}
        study = replace(self.study, members=tuple(known.values())).with_contours(
            found.values(), [indices.get(key) for key in found]
        )
        members = dict(zip(found, study.members, strict=True))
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
        if list(map(vars, members.values())) != list(map(vars, self.study.members)):
            self.study = replace(self.study, members=tuple(members.values()))
        vars(self).pop("evident", None)
        # Labels and classes may mean other things, but a feature "part" says what is wanted.
        if not (self._parts_settled or self.study.results):
            stated = any(PART in contour.attributes for contour in found.values())
            self._set_rule("part" if stated and self.evident == "part" else None)

    def _set_rule(self, parts: PartsFrom | None) -> None:
        options = self.study.options
        if parts != options.parts:
            options = replace(options, parts=parts, by_label=options.by_label and not parts)
            self.study = replace(self.study, options=options)
