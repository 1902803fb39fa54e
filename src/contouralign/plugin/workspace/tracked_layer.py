"""Following the contours of a Shapes layer through the user's edits, and their source too."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.layers import Layer, Shapes

from ...core import Contour, ContourError, Notice, as_notice
from ...study import has_same_description, is_same_input, match_edited_contours
from ..layers.frames import Frame, are_convertible
from ..layers.snapshot import ShapesSnapshot
from ..napari_private import count_undoable_strokes


class ContourOrigin:
    """The layer or file that contours were made from, as it was at that time.

    Attributes
    ----------
    source : Layer or Path
    contours_name : str
        The name that the contours' layer was given. A user who renames that layer wants to keep it.
    edited : bool
        Whether the source's pixels, points or shapes have changed since.
    """

    def __init__(self, source: Layer | Path, contours_name: str, edited: bool = False) -> None:
        self.source = source
        self.contours_name = contours_name
        self.edited = edited
        self._placement = Frame.of(source).stored if isinstance(source, Layer) else None
        self._strokes = count_undoable_strokes(source)

    def has_changed(self, contours_frame: Frame) -> bool:
        """Whether extracting again would give other contours than those that lie in this frame."""
        if not isinstance(self.source, Layer):
            return False
        # A layer that was moved or scaled along with its contours still matches them.
        in_place = Frame.of(self.source).stored in (self._placement, contours_frame.stored)
        return self.edited or not in_place or count_undoable_strokes(self.source) != self._strokes


class TrackedLayer:
    """Follows each contour of a Shapes layer through edits. Several studies may share one.

    Attributes
    ----------
    layer : Shapes
        Extracting again replaces it.
    in_data : dict
        The contours in the layer's data coordinates, by the index of their shape.
    contours : dict
        The same contours in world coordinates, each under a key that it keeps when it is edited.
        This is a new dictionary whenever the layer has changed.
    problem : Notice, optional
        Why some or all of the layer's shapes are not among the contours.
    origin : ContourOrigin, optional
    """

    def __init__(self, layer: Shapes) -> None:
        self.layer = layer
        self.frame = Frame.of(layer)
        self.in_data: dict[int, Contour] = {}
        self.contours: dict[object, Contour] = {}
        self.problem: Notice | None = None
        self.origin: ContourOrigin | None = None
        self._snapshot: ShapesSnapshot | None = None

    @property
    def source_layer(self) -> Layer | None:
        """The layer that the contours were extracted from."""
        if self.origin is not None and isinstance(self.origin.source, Layer):
            return self.origin.source
        return None

    @property
    def source_has_changed(self) -> bool:
        """Whether that layer has changed since they were extracted."""
        return self.origin is not None and self.origin.has_changed(self.frame)

    def adopt(self, contours: Sequence[Contour]) -> None:
        """Record that the layer has just been made from these contours."""
        self._snapshot = ShapesSnapshot(self.layer)
        self.in_data = self._snapshot.read_all() if contours else {}
        self.contours = {object(): contour for contour in contours}

    def read(self) -> None:
        """Bring the contours up to date with the layer.

        napari's features table edits cells without an event, so this compares snapshots.
        """
        snapshot = ShapesSnapshot(self.layer)
        if self._snapshot is not None and snapshot.equals(self._snapshot):
            return
        in_data, self.problem = snapshot.read_usable(self._snapshot)
        try:
            self.contours = self._follow_edits(list(in_data.values()), snapshot.frame)
            self.in_data = in_data
        except ContourError as error:
            self.contours, self.in_data = {}, {}
            self.problem = as_notice(error)
        self._snapshot = snapshot
        self.frame = snapshot.frame

    def convert_for(self, main: "TrackedLayer") -> dict[object, Contour]:
        """`contours` in the units of a study's main layer, whose slices they must share."""
        if main is self or not main.contours or not self.contours:
            return self.contours
        own = list(self.contours.values())
        units = next(iter(main.contours.values())).units
        both = f"the layers {main.layer.name!r} and {self.layer.name!r}"
        if not self._shares_slices(main.frame, [own[0], own[-1]]):
            raise ContourError(f"{both} have different slices")
        if own[0].units == units:
            return self.contours
        if not are_convertible(own[0].units, units):
            raise ContourError(f"{both} are in different units")
        return {key: self.frame.convert_units(one, units) for key, one in self.contours.items()}

    def _shares_slices(self, other: Frame, contours: Sequence[Contour]) -> bool:
        """Whether some of the contours have the same slice index in another frame."""
        if other.ndim != self.frame.ndim:
            return False
        unused = np.zeros(other.ndim)  # neither frame lacks an axis
        return all(other.slice_at(self.frame, one, unused) == one.slice for one in contours)

    def _follow_edits(self, in_data: list[Contour], frame: Frame) -> dict[object, Contour]:
        """The layer's present contours in the world, under the keys of those that they continue."""
        old_in_data, old_keys = list(self.in_data.values()), list(self.contours)
        matches = match_edited_contours(old_in_data, in_data)
        is_same_frame = frame.stored == self.frame.stored
        contours: dict[object, Contour] = {}
        units = ""  # all get those of the first
        for contour, index in zip(in_data, matches, strict=True):
            key = object() if index is None else old_keys[index]
            if index is not None and is_same_frame and is_same_input(old_in_data[index], contour):
                # It keeps its world coordinates, because converting them again may round them.
                contours[key] = _update_description(self.contours[key], old_in_data[index], contour)
            else:
                contours[key] = frame.to_world(contour, units)
            units = units or contours[key].units
        return contours


def _update_description(in_world: Contour, old: Contour, new: Contour) -> Contour:
    """A contour with its new name, slice, label and attributes, if its shape's have changed."""
    if has_same_description(old, new):
        return in_world
    return replace(
        in_world, name=new.name, slice=new.slice, label=new.label, attributes=new.attributes
    )
