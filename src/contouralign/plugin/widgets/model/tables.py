"""A comparison's tables in the dock."""

import html
from collections.abc import Sequence

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTextBrowser

from ....statistics.tables import Table

_MOST_HEIGHT = 340
_SCROLL_BAR = 24


class TablesView(QTextBrowser):
    """Tables one below another, which can be selected and copied."""

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Select figures to copy them. Export… writes the tables as files.")
        self.setStyleSheet("font-size: 11px;")  # at which the ANOVA fits the dock
        self.setLineWrapMode(QTextBrowser.LineWrapMode.NoWrap)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    def show_tables(self, tables: Sequence[Table]) -> None:
        self.setHtml("".join(map(_markup, tables)))
        document = self.document()
        assert document is not None
        self.setFixedHeight(min(int(document.size().height()) + _SCROLL_BAR, _MOST_HEIGHT))


def _markup(table: Table) -> str:
    rows = (
        "".join(
            f'<td align="{"right" if at else "left"}">{html.escape(cell)}&nbsp;&nbsp;</td>'
            for at, cell in enumerate(row)
        )
        for row in (table.header, *table.rows)
    )
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<b>{html.escape(table.title)}</b><table style="margin-bottom: 8px">{body}</table>'
