"""MERGED: write one docstring.

What a study's contours were extracted or read from.

A Shapes layer in which the user edits contours, as it was last read.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer, Shapes

from ...core.data.contour import Contour
from ...core.errors import ContourError
from ...study.changes import has_same_description, is_same_input, match_edited_contours
from ..layers.frames import Frame, are_convertible
from ..layers.snapshot import ShapesSnapshot


class ContourOrigin:
    """A layer or a file, as it was when contours were made from it.

    Attributes
    ----------
    source : Layer or Path
    title : str
        The name that the contours' layer was given. Under another, the user is keeping it.
    edited : bool
        Whether the layer's pixels, points or shapes have changed since.
    """

    def __init__(self, source: Layer | Path, title: str, edited: bool = False) -> None:
        self.source, self.title, self.edited = source, title, edited
        self._placement = Frame.of(source).stored if isinstance(source, Layer) else None
        self._strokes = count_undoable_strokes(source)

    def has_changed(self, contours: Frame) -> bool:
        """Whether extracting again would give other contours than those that lie in this frame."""
        if not isinstance(self.source, Layer):
            return False
        # A layer that was moved or scaled along with its contours still has them.
        in_place = Frame.of(self.source).stored in (self._placement, contours.stored)
        return self.edited or not in_place or count_undoable_strokes(self.source) != self._strokes


def count_undoable_strokes(source: Any) -> int:
    """How many strokes of the brush can be undone. napari sends no event when one is."""
    return len(getattr(source, "_undo_history", ()))


class TrackedLayer:
    """Follows each contour of a layer through edits. Several studies may read one source.

    Attributes
    ----------
    layer : Shapes
        Extracting again puts another in its place.
    in_data : dict
        The contours in the layer's data coordinates, by shape.
    contours : dict
        The same in world coordinates, each under a key that outlasts its edits. It is a new
        dictionary whenever the layer has changed.
    problem : str
        Why some or all of the layer's shapes are not among them.
    origin : Origin, optional
        What the contours were extracted or read from.
    """

    def __init__(self, layer: Shapes) -> None:
        self.layer, self.frame = layer, Frame.of(layer)
        self.in_data: dict[int, Contour] = {}
        self.contours: dict[object, Contour] = {}
        self.problem = ""
        self.origin: ContourOrigin | None = None
        self._outlines: ShapesSnapshot | None = None

    @property
    def traced(self) -> Layer | None:
        """The layer that the contours were extracted from."""
        source = self.origin.source if self.origin else None
        return source if isinstance(source, Layer) else None

    @property
    def repainted(self) -> bool:
        """Whether that layer has changed since."""
        return self.origin is not None and self.origin.has_changed(self.frame)

    def adopt(self, contours: Sequence[Contour]) -> None:
        """Take the layer's shapes for these, from which it has just been made."""
        self._outlines = ShapesSnapshot(self.layer)
        self.in_data = self._outlines.read_all() if contours else {}
        self.contours = {object(): contour for contour in contours}

    def read(self) -> None:
        """Catch up with the layer.

        napari's features table edits cells without an event, so this compares rather than listens.
        """
        outlines = ShapesSnapshot(self.layer)
        if self._outlines is None or not outlines.same_as(self._outlines):
            self._take(outlines)

    def contours_beside(self, first: "TrackedLayer") -> dict[object, Contour]:
        """`contours` in the units of another source, in whose slices they must lie."""
        theirs = next(iter(first.contours.values()), None)
        if first is self or theirs is None or not self.contours:
            return self.contours
        who = f"the layers {first.layer.name!r} and {self.layer.name!r}"
        own, rest = list(self.contours.values()), np.zeros(first.frame.ndim)
        if first.frame.ndim != self.frame.ndim or any(
            first.frame.slice_at(self.frame, one, rest) != one.slice for one in (own[0], own[-1])
        ):
            raise ContourError(f"{who} have different slices, so their contours cannot be paired")
        if own[0].units == theirs.units:
            return self.contours
        if not are_convertible(own[0].units, theirs.units):
            raise ContourError(f"{who} are in different units, so their contours cannot be paired")
        return {
            key: self.frame.convert_units(one, theirs.units) for key, one in self.contours.items()
        }

    def _take(self, outlines: ShapesSnapshot) -> None:
        in_data, faults = outlines.usable(self._outlines)
        old, keys = list(self.in_data.values()), list(self.contours)
        earlier = match_edited_contours(old, list(in_data.values()))
        same_frame = outlines.frame.stored == self.frame.stored
        contours: dict[object, Contour] = {}
        units = ""
        try:
            for contour, index in zip(in_data.values(), earlier, strict=True):
                key = object() if index is None else keys[index]
                if index is not None and same_frame and is_same_input(old[index], contour):
                    # It keeps its world coordinates, whose trip through the layer may round them.
                    contours[key] = _update_description(self.contours[key], old[index], contour)
                else:
                    contours[key] = outlines.frame.to_world(contour, units)
                units = units or contours[key].units
            self.problem = outlines.problem(faults)
        except ContourError as error:
            contours, in_data, self.problem = {}, {}, str(error)
        self.contours, self.in_data = contours, in_data
        self._outlines, self.frame = outlines, outlines.frame


def _update_description(known: Contour, old: Contour, new: Contour) -> Contour:
    """A contour with the changes between two readings of its shape's description."""
    if has_same_description(old, new):
        return known
    return replace(
        known, name=new.name, slice=new.slice, label=new.label, attributes=new.attributes
    )
