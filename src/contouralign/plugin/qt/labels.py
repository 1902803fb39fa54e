"""Labels for text that may hold the user's own names, and for notices."""

from collections.abc import Iterable

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

from ...core import Notice, Vocabulary, as_notice
from ..layers.builders import FLAGGED_COLOUR
from ..messages import NO_WIDGET, format_notice


class PlainLabel(QLabel):
    """A label that wraps its text, never reads it as markup, and never widens its dock."""

    def __init__(self, text: str = "") -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setMinimumWidth(1)

    def show_text(self, text: str) -> None:
        """Show a text. Without one, the label takes no room."""
        self.setText(text)
        self.setVisible(bool(text))


class NoticeLabel(PlainLabel):
    """Notices that stay in sight for as long as they apply, beside a coloured bar."""

    def __init__(self, vocabulary: Vocabulary = NO_WIDGET) -> None:
        super().__init__()
        self._vocabulary = vocabulary
        self.notices: list[Notice] = []
        self.setStyleSheet(f"border-left: 3px solid {FLAGGED_COLOUR}; padding: 2px 4px;")
        self.hide()

    def show_notices(self, notices: Iterable[str]) -> None:
        """Show these in place of the earlier ones."""
        self.notices = list(map(as_notice, notices))
        self.show_text("\n".join(format_notice(one, self._vocabulary) for one in self.notices))
