"""Choosing one side of a pair: a shape of a layer, or a whole specimen."""

from collections.abc import Callable
from dataclasses import dataclass

from napari.layers import Shapes
from qtpy.QtWidgets import QComboBox

from ...core.data.specimen import Shape
from ...core.errors import ContourError
from ...study.entries import SpecimenEntry
from ..layers.builders import list_shape_names
from ..layers.features import escape_surrogates
from ..layers.frames import Frame
from ..layers.snapshot import ShapesSnapshot
from ..qt.controls import LayerChoice, format_tooltip, keep_narrow, require_selected_shapes
from ..workspace.workspace import Workspace, find_specimens, list_specimens
from .panel import Panel


@dataclass(frozen=True)
class PairInput:
    """An entry in a layer's list of shapes, or in that of its specimens if there is a `case_id`."""

    layer: Shapes
    index: int
    case_id: int | None = None

    def read(self, workspace: Workspace, units: str = "") -> Shape:
        """It as it is now, in the world, converted to `units` if it can be."""
        if self.case_id is None:
            return ShapesSnapshot(self.layer).read_in_world(self.index, units)
        return Frame.of(self.layer).convert_units(self._case(workspace).contour, units)

    def shapes(self, workspace: Workspace) -> set[int]:
        """Those of the layer that it consists of."""
        if self.case_id is None:
            return {self.index}
        return workspace.owner_of(self.layer).shapes_of([self._case(workspace)])[self.layer]

    def _case(self, workspace: Workspace) -> SpecimenEntry:
        for case in list_specimens(workspace, self.layer):
            if case.id == self.case_id:
                return case
        raise ContourError(f"the specimen is no longer in {self.layer.name!r}")


class PairInputChoice:
    """A Shapes layer and one of its shapes, chosen from lists or on the canvas.

    Where `whole` says so, the list is one of specimens.
    """

    def __init__(
        self, panel: Panel, role: str, meaning: str, first_choice: int, whole: Callable[[], bool]
    ) -> None:
        self._viewer, self._workspace = panel.viewer, panel.workspace
        self._role, self._first_choice, self._whole = role, first_choice, whole
        self._watched: Shapes | None = None
        self._names: list[str] = []
        self.layers = LayerChoice(
            panel.viewer, role.capitalize(), meaning, lambda layer: isinstance(layer, Shapes)
        )
        self.shapes = QComboBox()  # magicgui's is too slow for thousands of entries
        self.shapes.setToolTip(format_tooltip(f"The {role} among the layer's shapes or specimens."))
        keep_narrow(self.shapes)
        self.selected_button = panel.button(
            "Use selected",
            f"Take the shape that is selected on the canvas as the {role}.",
            self._pick,
        )
        self.selected_button.max_width = 100
        self.layers.on_change(self._watch)
        self._watch()

    def chosen(self) -> tuple[Shapes, int]:
        """The layer, and the number of the entry in its list."""
        layer = self.layers.require_layer(
            "there is no Shapes layer: draw or extract contours first"
        )
        if (index := self.shapes.currentIndex()) < 0:
            kind = "specimens" if self._whole() else "shapes"
            raise ContourError(f"the {self._role}'s layer, {layer.name!r}, has no {kind}")
        return layer, index

    def side(self) -> PairInput:
        """What that entry stands for."""
        layer, index = self.chosen()
        case_id = list_specimens(self._workspace, layer)[index].id if self._whole() else None
        return PairInput(layer, index, case_id)

    def refresh(self) -> None:
        """List what there is to choose from."""
        layer = self._watched
        if layer is None or layer not in self._viewer.layers:
            names = []
        elif self._whole():
            cases = enumerate(list_specimens(self._workspace, layer))
            names = [
                f"{at}: {escape_surrogates(case.contour.name) or 'specimen'}" for at, case in cases
            ]
        else:
            names = list_shape_names(layer)
        if names != self._names:
            index = self.shapes.currentIndex() if len(self._names) > 1 else self._first_choice
            self._names = names
            self.shapes.clear()
            self.shapes.addItems(names)
            self.shapes.setCurrentIndex(min(index, len(names) - 1))

    def _pick(self) -> None:
        layer, indices = require_selected_shapes(self._viewer)
        self.layers.layer = layer
        if self._whole():
            ids = [case.id for case in list_specimens(self._workspace, layer)]
            indices = [
                ids.index(case.id) for case in find_specimens(self._workspace, layer, indices)
            ]
        self.shapes.setCurrentIndex(indices[min(self._first_choice, len(indices) - 1)])

    def _watch(self) -> None:
        old, self._watched = self._watched, self.layers.layer
        if old is not None:
            old.events.data.disconnect(self._on_edit)
            old.events.features.disconnect(self._on_edit)
        if self._watched is not None:
            self._watched.events.data.connect(self._on_edit)
            self._watched.events.features.connect(self._on_edit)
        self._names = []
        self.shapes.clear()
        self.refresh()

    def _on_edit(self) -> None:
        if not self._whole():  # specimens are gathered once the edit is over
            self.refresh()
