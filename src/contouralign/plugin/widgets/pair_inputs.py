"""Choosing the reference or the target of a pair: one shape of a layer, or a whole specimen."""

from collections.abc import Callable
from dataclasses import dataclass

from napari.layers import Shapes
from qtpy.QtWidgets import QComboBox

from ...core import ContourError, Shape
from ...study import SpecimenEntry
from ..layers.features import escape_surrogates
from ..layers.frames import Frame
from ..layers.snapshot import ShapesSnapshot
from ..qt.controls import LayerChoice, format_tooltip, keep_narrow, require_selected_shapes
from ..workspace.specimens import find_specimens, list_specimens
from ..workspace.workspace import Workspace
from .panel import Panel


@dataclass(frozen=True)
class PairInput:
    """An entry in a layer's list of shapes or, with a `specimen_id`, in that of its specimens."""

    layer: Shapes
    index: int
    specimen_id: int | None = None

    def read(self, workspace: Workspace, units: str = "") -> Shape:
        """Its present shape in world coordinates, converted to `units` if it can be."""
        if self.specimen_id is None:
            return ShapesSnapshot(self.layer).read_in_world(self.index, units)
        return Frame.of(self.layer).convert_units(self._find_specimen(workspace).contour, units)

    def find_shapes(self, workspace: Workspace) -> set[int]:
        """The indices of the layer's shapes that it consists of."""
        if self.specimen_id is None:
            return {self.index}
        specimen = self._find_specimen(workspace)
        return workspace.owner_of(self.layer).find_shapes([specimen])[self.layer]

    def _find_specimen(self, workspace: Workspace) -> SpecimenEntry:
        for specimen in list_specimens(workspace, self.layer):
            if specimen.id == self.specimen_id:
                return specimen
        raise ContourError(f"the specimen is no longer in {self.layer.name!r}")


class PairInputChoice:
    """The controls for one side of a pair: a list of layers, one of shapes, and *Use selected*.

    `role` is "reference" or "target", and `default_index` the entry that it starts on. The second
    list holds specimens instead of shapes while `lists_specimens` returns True.
    """

    def __init__(
        self,
        panel: Panel,
        role: str,
        tip: str,
        default_index: int,
        lists_specimens: Callable[[], bool],
    ) -> None:
        self._viewer = panel.viewer
        self._workspace = panel.workspace
        self._role = role
        self._default_index = default_index
        self._lists_specimens = lists_specimens
        self._watched: Shapes | None = None
        self._names: list[str] = []
        self.layers = LayerChoice(
            panel.viewer, role.capitalize(), tip, lambda layer: isinstance(layer, Shapes)
        )
        self.shapes = QComboBox()  # magicgui's is too slow for thousands of entries
        self.shapes.setToolTip(format_tooltip(f"The {role} among the layer's shapes or specimens."))
        keep_narrow(self.shapes)
        self.selected_button = panel.button(
            "Use selected",
            f"Take the shape that is selected on the canvas as the {role}.",
            self._use_selected,
        )
        self.selected_button.max_width = 100
        self.layers.on_change(self._watch_layer)
        self._watch_layer()

    def require_input(self) -> PairInput:
        """What is chosen. Raises `ContourError` if there is nothing to choose from."""
        layer = self.layers.require_layer(
            "there is no Shapes layer: draw or extract contours first"
        )
        index = self.shapes.currentIndex()
        if index < 0:
            kind = "specimens" if self._lists_specimens() else "shapes"
            raise ContourError(f"the {self._role}'s layer, {layer.name!r}, has no {kind}")
        if not self._lists_specimens():
            return PairInput(layer, index)
        return PairInput(layer, index, list_specimens(self._workspace, layer)[index].id)

    def show_input(self, chosen: PairInput) -> None:
        self.layers.layer = chosen.layer
        self.shapes.setCurrentIndex(chosen.index)

    def refresh(self) -> None:
        """List what there is to choose from."""
        names = [f"{index}: {name}" for index, name in enumerate(self._list_names())]
        if names != self._names:
            had_choice = len(self._names) > 1
            index = self.shapes.currentIndex() if had_choice else self._default_index
            self._names = names
            self.shapes.clear()
            self.shapes.addItems(names)
            self.shapes.setCurrentIndex(min(index, len(names) - 1))

    def _list_names(self) -> list[str]:
        layer = self._watched
        if layer is None or layer not in self._viewer.layers:
            return []
        if self._lists_specimens():
            specimens = list_specimens(self._workspace, layer)
            return [escape_surrogates(one.contour.name) or "specimen" for one in specimens]
        names = layer.features.get("name", [""] * layer.nshapes)
        return [
            name if name and isinstance(name, str) else shape_type
            for name, shape_type in zip(names, layer.shape_type, strict=False)
        ]

    def _use_selected(self) -> None:
        """Of several selected shapes, the reference takes the first and the target the second."""
        layer, indices = require_selected_shapes(self._viewer)
        self.layers.layer = layer
        if self._lists_specimens():
            ids = [specimen.id for specimen in list_specimens(self._workspace, layer)]
            indices = [ids.index(one.id) for one in find_specimens(self._workspace, layer, indices)]
        self.shapes.setCurrentIndex(indices[min(self._default_index, len(indices) - 1)])

    def _watch_layer(self) -> None:
        if self._watched is not None:
            self._watched.events.data.disconnect(self._on_edit)
            self._watched.events.features.disconnect(self._on_edit)
        self._watched = self.layers.layer
        if self._watched is not None:
            self._watched.events.data.connect(self._on_edit)
            self._watched.events.features.connect(self._on_edit)
        self._names = []
        self.shapes.clear()
        self.refresh()

    def _on_edit(self) -> None:
        if not self._lists_specimens():  # those are listed when the workspace refreshes
            self.refresh()
