"""The field that names the part which is being drawn."""

from collections.abc import Callable, Sequence

from qtpy.QtCore import Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import QComboBox, QSizePolicy

from ...qt.controls import format_tooltip, keep_narrow


class PartChoice(QComboBox):
    """Lists the parts that there are, and takes a new name.

    `on_edit` follows every letter, and `on_done` a choice from the list or the key Enter.
    """

    def __init__(self, on_edit: Callable[[], object], on_done: Callable[[], object]) -> None:
        super().__init__()
        self.setEditable(True)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setCompleter(None)  # or "tooth 1" could not be typed beside "tooth 10"
        self.setToolTip(
            format_tooltip(
                "For an object of several outlines, such as a cell and its nucleus: type the name"
                " of the part that you draw next. All parts are learned and proposed together."
            )
        )
        keep_narrow(self)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        field = self.lineEdit()
        assert field is not None
        field.setPlaceholderText("none: one outline")
        self.editTextChanged.connect(lambda _: on_edit())
        self.activated.connect(lambda _: on_done())
        self._on_done = on_done

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        # Enter must end here: passed on to napari, it would accept the slice and leave it.
        if event is not None and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._on_done()
        else:
            super().keyPressEvent(event)

    @property
    def part(self) -> str:
        """What it holds, spelt as the listed part that differs from that only in case."""
        typed = " ".join(self.currentText().split())
        return next((name for name in self._listed() if name.casefold() == typed.casefold()), typed)

    def show_parts(self, names: Sequence[str], part: str) -> None:
        """List these, and hold `part`. What is being typed stays as it is."""
        text = self.currentText() if part == self.part else part
        self.blockSignals(True)
        if list(names) != self._listed():
            self.clear()
            self.addItems(names)
        if text != self.currentText():
            self.setCurrentIndex(self.findText(text))
            self.setEditText(text)
        self.blockSignals(False)

    def _listed(self) -> list[str]:
        return [self.itemText(at) for at in range(self.count())]
