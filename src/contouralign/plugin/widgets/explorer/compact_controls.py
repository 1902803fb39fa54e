"""Compact controls, whose entries change with the model."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import ComboBox, Widget
from qtpy.QtCore import QSignalBlocker, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QLabel, QMenu, QPushButton, QSizePolicy, QWidget

from ....analysis import shorten_text
from ...qt.controls import format_tooltip, make_control, native_widget

NARROW_WIDTH = 80  # of a list that can just show one short word


def make_narrow_combo_box(label: str, tip: str, **options: Any) -> Any:
    """A ComboBox of which several fit side by side in the dock."""
    box = make_control(ComboBox, label, tip, **options)
    box.native.setMinimumWidth(NARROW_WIDTH)
    return box


def set_choices(box: Any, entries: Sequence[tuple[str, Any]], value: Any) -> None:
    """Give a ComboBox its entries without a signal, and choose `value`, or else the first."""
    distinct: dict[str, Any] = {}
    for text, entry in entries:
        while text in distinct:  # magicgui identifies an entry by its text
            text += " "
        distinct[text] = entry
    with box.changed.blocked():
        box.choices = list(distinct.items())
        values = list(distinct.values())
        if values:
            box.value = value if value in values else values[0]
    popup = box.native.view()
    popup.setMinimumWidth(min(popup.sizeHintForColumn(0) + 30, 5 * NARROW_WIDTH))


def make_line(*parts: str | Widget | QWidget, growing: Sequence[Widget | QWidget] = ()) -> QWidget:
    """Controls and their labels side by side. The `growing` ones share the spare width."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(5)
    for part in parts:
        widget = QLabel(part) if isinstance(part, str) else native_widget(part)
        stretch = 1 if any(part is other for other in growing) else 0
        layout.addWidget(widget, stretch)
    return holder


class FormulaBox(QComboBox):
    """A list of names, in which the user may also type a formula."""

    changed = Signal()
    entered = Signal()  # by the Enter key

    def __init__(self, tip: str, placeholder: str) -> None:
        super().__init__()
        self.setEditable(True)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setCompleter(None)  # it would finish "site" as "site code"
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumWidth(NARROW_WIDTH)
        self.setToolTip(format_tooltip(tip))
        field = self.lineEdit()
        assert field is not None
        field.setPlaceholderText(placeholder)
        field.returnPressed.connect(self.entered)
        self.currentTextChanged.connect(lambda _: self.changed.emit())

    @property
    def value(self) -> str:
        return self.currentText()

    @value.setter
    def value(self, text: str) -> None:
        self.setCurrentIndex(self.findText(text))
        self.setEditText(text)

    @property
    def choices(self) -> tuple[str, ...]:
        return tuple(map(self.itemText, range(self.count())))

    def set_names(self, names: Sequence[str], value: str) -> None:
        """Set the list and the text, without a signal."""
        with QSignalBlocker(self):
            self.clear()
            self.addItems(names)
            self.value = value


class MultiChoiceButton(QPushButton):
    """A button whose menu ticks any number of names."""

    changed = Signal()

    def __init__(self, empty_text: str, tip: str) -> None:
        super().__init__(empty_text)
        self._empty_text, self._menu = empty_text, QMenu(self)
        self.setMenu(self._menu)
        self.setToolTip(format_tooltip(tip))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._menu.triggered.connect(self._on_tick)

    @property
    def value(self) -> tuple[str, ...]:
        return tuple(action.data() for action in self._menu.actions() if action.isChecked())

    def set_names(self, names: Sequence[str], ticked: Sequence[str]) -> None:
        self._menu.clear()
        for name in names:
            action: Any = self._menu.addAction(_escape_ampersands(name))
            action.setData(name)
            action.setCheckable(True)
            action.setChecked(name in ticked)
        self._show_value()

    def _on_tick(self) -> None:
        self._show_value()
        self.changed.emit()

    def _show_value(self) -> None:
        self.setText(
            _escape_ampersands(shorten_text(", ".join(self.value), 30)) or self._empty_text
        )


def _escape_ampersands(text: str) -> str:
    return text.replace("&", "&&")  # or Qt would take it for a shortcut
