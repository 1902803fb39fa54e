"""The controls that choose how a study's contours make up specimens."""

from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QWidget

from ....core import Notice, Remedy, Severity, format_count, format_parts
from ....study import PartsFrom
from ...layers.step_layers import is_result
from ...messages import format_notice
from ...qt.controls import format_tooltip, lay_out_column, make_row, set_quietly
from ...qt.labels import PlainLabel
from ...qt.option_controls import make_option_control
from ...widget_options import GROUP_OPTIONS
from ...workspace.open_study import OpenStudy
from ..panel import Panel
from ..study_buttons import StudyGetter

_RULE_NAMES = {"label": "labels", "class": "classes", "part": "feature 'part'"}
_MAX_VISIBLE_LAYERS = 3  # with more, the list scrolls
_NESTED_LABELS = Notice(
    "labels-traced-separately",
    "each label was traced by itself",
    Severity.INFO,
    remedies=[Remedy("parts", True, "if one label lies inside another")],
)


class PartsControls:
    """The list *Parts*, as `box`, and the `details` that go under it.

    Attributes
    ----------
    layers : QListWidget
        For ticking the layers of further parts.
    note : PlainLabel
        Describes the specimens, or else suggests a rule, which `offer_button` accepts.
    """

    def __init__(self, panel: Panel, get_study: StudyGetter) -> None:
        self._panel = panel
        self._get_study = get_study
        self._listed: list[Shapes] = []
        self.box = make_option_control(GROUP_OPTIONS["parts"])
        self.layers = QListWidget()
        self.layers.setToolTip(format_tooltip("Tick the layers that hold the other parts."))
        self.note = PlainLabel()
        self.offer_button = panel.button(
            "Use as parts", "Register these contours together, as specimens.", self._accept_offer
        )
        self.offer_button.max_width = 100
        self.details = QWidget()
        layout = lay_out_column(self.details, [self.layers, make_row(self.note, self.offer_button)])
        layout.setContentsMargins(0, 0, 0, 0)
        self.box.changed.connect(lambda parts: panel.run_action(lambda: self._choose_rule(parts)))
        self.layers.itemChanged.connect(self._on_tick)

    def refresh(self) -> None:
        opened = self._get_study()
        parts = opened.study.options.parts if opened else None
        if opened and parts == "auto":  # a study from the shell; the list has no such entry
            set_quietly(self.box, opened.evident_part_rule or "part")
        else:
            set_quietly(self.box, parts)
        self.box.enabled = opened is not None
        self._list_layers(opened if parts == "layers" else None)

        offer = description = ""
        if opened and parts:
            description = self._describe_specimens(opened)
        elif opened and not opened.study.options.by_label and (rule := opened.evident_part_rule):
            offer = f"By their {_RULE_NAMES[rule]}, these contours seem to be parts of specimens."
        self.note.show_text(description or offer)
        self.offer_button.visible = bool(offer)
        self.details.setVisible(bool(description or offer or self._listed))

    def _describe_specimens(self, opened: OpenStudy) -> str:
        study = opened.study
        if study.results and not study.changes():
            return ""  # the summary and the table describe them
        if study.options.parts == "layers" and not opened.part_layers:
            return "Tick the other parts' layers." if self._listed else "There is no other layer."
        sentences = []
        specimens = study.specimen_entries
        if parts := format_parts(study.part_names, [specimen.parts for specimen in specimens]):
            sentences.append(f"{format_count(len(specimens), 'specimen')} of {parts}.")
        notices = [notice for notice in study.notes if notice not in self._panel.job.notices]
        if study.options.parts == "label" and isinstance(opened.main.source_layer, Image | Labels):
            notices.append(_NESTED_LABELS)
        sentences += [format_notice(notice, self._panel.vocabulary) for notice in notices]
        return " ".join(sentences)

    def _find_candidates(self, opened: OpenStudy) -> list[Shapes]:
        """The layers that could hold further parts."""
        return [
            layer
            for layer in self._panel.viewer.layers
            if isinstance(layer, Shapes) and layer is not opened.layer and not is_result(layer)
        ]

    def _list_layers(self, opened: OpenStudy | None) -> None:
        self._listed = self._find_candidates(opened) if opened else []
        # Items are reused, because this also runs while Qt is handling a tick on one of them.
        with QSignalBlocker(self.layers):
            while self.layers.count() > len(self._listed):
                self.layers.takeItem(self.layers.count() - 1)
            for row, layer in enumerate(self._listed):
                item = self.layers.item(row) or QListWidgetItem(self.layers)
                is_ticked = opened is not None and layer in opened.layers
                item.setText(layer.name)
                item.setCheckState(Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked)
        n_rows = min(len(self._listed), _MAX_VISIBLE_LAYERS)
        self.layers.setFixedHeight(n_rows * max(self.layers.sizeHintForRow(0), 0) + 6)
        self.layers.setVisible(n_rows > 0)

    def _choose_rule(self, parts: PartsFrom | None) -> None:
        opened = self._get_study()
        if opened is None:
            return
        candidates = self._find_candidates(opened) if parts == "layers" else []
        # If there is only one other layer, the user need not tick it.
        self._set_parts(opened, parts, candidates if len(candidates) == 1 else [])

    def _accept_offer(self) -> None:
        if opened := self._get_study():
            self._choose_rule(opened.evident_part_rule)

    def _on_tick(self, item: QListWidgetItem) -> None:
        opened = self._get_study()
        assert opened is not None
        layer = self._listed[self.layers.row(item)]
        ticked = set(opened.layers)
        if item.checkState() == Qt.CheckState.Checked:
            ticked.add(layer)
        else:
            ticked.discard(layer)
        self._set_parts(opened, "layers", [one for one in self._listed if one in ticked])

    def _set_parts(self, opened: OpenStudy, parts: PartsFrom | None, layers: list[Shapes]) -> None:
        workspace = self._panel.workspace
        opened.set_parts(parts, [workspace.study_of(layer).main for layer in layers])
        workspace.refresh()
