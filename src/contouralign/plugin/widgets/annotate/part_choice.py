"""The field that names the part which is being drawn."""

from collections.abc import Callable, Sequence

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import QComboBox, QSizePolicy

from ....core import find_name
from ...qt.controls import format_tooltip, keep_narrow


class PartChoice(QComboBox):
    """Lists the existing parts, and takes a new name.

    It calls `on_edit` after every letter, and `on_done` after a choice from the list or Enter.
    """

    def __init__(
        self, tooltip: str, on_edit: Callable[[], object], on_done: Callable[[], object]
    ) -> None:
        super().__init__()
        self._on_done = on_done
        self.setEditable(True)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setCompleter(None)  # or "tooth 1" could not be typed beside "tooth 10"
        self.setToolTip(format_tooltip(tooltip))
        keep_narrow(self)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        field = self.lineEdit()
        assert field is not None
        field.setPlaceholderText("none: one outline")
        self.editTextChanged.connect(lambda _: on_edit())
        self.activated.connect(lambda _: on_done())

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        # Enter must end here. If napari got it, it would accept the slice and leave it.
        if event is not None and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._on_done()
        else:
            super().keyPressEvent(event)

    @property
    def part(self) -> str:
        """The listed part that the text means, or else the text as a new name."""
        typed = " ".join(self.currentText().split())
        return find_name(typed, self._listed_parts()) or typed

    def show_parts(self, names: Sequence[str], part: str) -> None:
        """List these names, and show `part`. Text that already means it stays as it was typed."""
        text = self.currentText() if part == self.part else part
        with QSignalBlocker(self):
            if list(names) != self._listed_parts():
                self.clear()
                self.addItems(names)
            if text != self.currentText():
                self.setCurrentIndex(self.findText(text))
                self.setEditText(text)

    def _listed_parts(self) -> list[str]:
        return [self.itemText(index) for index in range(self.count())]
