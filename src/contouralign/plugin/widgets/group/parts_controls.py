"""The controls that say how a study's contours make up specimens."""

from collections.abc import Callable

from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QWidget

from ....core.text import format_count, format_parts, format_sentence
from ....study.entries import PartsFrom
from ....study.study import Study
from ...layers.step_layers import is_result
from ...messages import reworded
from ...qt.controls import format_tooltip, lay_out_column, make_control, make_row
from ...qt.jobs import make_plain_label
from ...workspace.open_study import OpenStudy
from ..panel import Panel

_RULES = {"label": "labels", "class": "classes", "part": "feature 'part'"}
_LISTED_LAYERS = 3  # without scrolling
_RINGS = "If one label lies inside another, extract them with 'Labels are parts' instead."


class PartsControls:
    """A `box` for the form, and the `details` that go under it. `study` gives the one at hand."""

    def __init__(self, panel: Panel, study: Callable[[], OpenStudy | None]) -> None:
        self._panel, self._study = panel, study
        self.box = make_control(
            ComboBox,
            "Parts",
            "Register specimens of several parts, such as a cell with its nucleus. The parts share "
            "one pose and one model. Those in one slice belong together, or else those that lie "
            "inside one another.",
            choices=[
                ("None: each contour by itself", ""),
                *((f"From the {words}", rule) for rule, words in _RULES.items()),
                ("One in each layer", "layers"),
            ],
        )
        self.layers = QListWidget()
        self.layers.setToolTip(format_tooltip("Tick the layers that hold the other parts."))
        self.note = make_plain_label()
        self.offer_button = panel.button(
            "Use as parts", "Register them together, as specimens.", self._take_offer
        )
        self.offer_button.max_width = 100
        self.details = QWidget()
        layout = lay_out_column(self.details, [self.layers, make_row(self.note, self.offer_button)])
        layout.setContentsMargins(0, 0, 0, 0)
        self._listed: list[Shapes] = []
        self.box.changed.connect(
            lambda value: panel.run_action(lambda: self._choose(value or None))
        )
        self.layers.itemChanged.connect(self._on_tick)

    def refresh(self) -> None:
        opened = self._study()
        study = opened.study if opened else Study()
        parts = study.options.parts
        shown = (
            (opened.evident_part_rule or "part") if opened and parts == "auto" else parts
        )  # the shell's
        with self.box.changed.blocked():
            self.box.value = shown or ""
        self.box.enabled = opened is not None
        self._list_layers(opened if parts == "layers" else None)
        evident = (
            None if opened is None or parts or study.options.by_label else opened.evident_part_rule
        )
        offer = (
            f"By their {_RULES[evident]}, these seem to be parts of specimens." if evident else ""
        )
        # Once the specimens are registered, the summary and the table tell of them.
        is_news = opened is not None and parts and (not study.results or study.changes())
        self.note.setText(self._described(opened) if opened and is_news else offer)
        self.note.setVisible(bool(self.note.text()))
        self.offer_button.visible = bool(offer)
        self.details.setVisible(bool(self.note.text() or self._listed))

    def _described(self, opened: OpenStudy) -> str:
        study = opened.study
        if study.options.parts == "layers" and not opened.sources[1:]:
            return "Tick the other parts' layers." if self._listed else "There is no other layer."
        parts = format_parts(study.part_names, [case.parts for case in study.specimen_entries])
        lines = (
            [f"{format_count(len(study.specimen_entries), 'specimen')} of {parts}."]
            if parts
            else []
        )
        notes, said = (
            map(reworded, map(format_sentence, study.notes)),
            self._panel.job.message.text(),
        )
        lines += [note for note in notes if note not in said]
        if study.options.parts == "label" and isinstance(opened.source.traced, Image | Labels):
            lines.append(_RINGS)
        return " ".join(lines)

    def _candidates(self, opened: OpenStudy) -> list[Shapes]:
        return [
            layer
            for layer in self._panel.viewer.layers
            if isinstance(layer, Shapes) and layer is not opened.layer and not is_result(layer)
        ]

    def _list_layers(self, opened: OpenStudy | None) -> None:
        self._listed = self._candidates(opened) if opened else []
        self.layers.blockSignals(True)
        while self.layers.count() > len(self._listed):
            self.layers.takeItem(self.layers.count() - 1)
        for at, layer in enumerate(self._listed):
            item = self.layers.item(at) or QListWidgetItem(self.layers)
            ticked = opened is not None and layer in opened.layers
            item.setText(layer.name)
            item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
        self.layers.blockSignals(False)
        rows = min(len(self._listed), _LISTED_LAYERS)
        self.layers.setFixedHeight(rows * max(self.layers.sizeHintForRow(0), 0) + 6)
        self.layers.setVisible(bool(rows))

    def _choose(self, parts: PartsFrom | None, layers: list[Shapes] | None = None) -> None:
        if (opened := self._study()) is None:
            return
        if layers is None:  # where there is no choice, there is no need to ask
            layers = self._candidates(opened) if parts == "layers" else []
            layers = layers if len(layers) == 1 else []
        workspace = self._panel.workspace
        opened.set_parts(parts, [workspace.study_of(layer).source for layer in layers])
        workspace.refresh()

    def _on_tick(self, item: QListWidgetItem) -> None:
        opened, layer = self._study(), self._listed[self.layers.row(item)]
        assert opened is not None
        ticked = item.checkState() == Qt.CheckState.Checked
        wanted = {*opened.layers, layer} if ticked else {*opened.layers} - {layer}
        self._choose("layers", [one for one in self._listed if one in wanted])

    def _take_offer(self) -> None:
        opened = self._study()
        self._choose(opened.evident_part_rule if opened else None)
