"""The button that joins a user's table of attributes to what a widget is at."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox

from ...attributes import Join, joined, read_table
from ...attributes.joining import LISTED
from ...core.errors import ContourError
from ...study.summaries import Summary
from ...study.wording import counted, listed, noun_for
from ..workspace import OpenStudy
from .advice import text_of
from .panel import Panel

_TABLES = "Tables (*.csv *.tsv *.txt *.xlsx);;All files (*)"


class AttributeTable:
    """*Attributes…*, for whichever study the panel is at. The values go into its layers."""

    def __init__(self, panel: Panel, study: Callable[[], OpenStudy | None]) -> None:
        self._panel, self._study = panel, study
        self.button = panel.button(
            "Attributes…",
            "Join a table of yours (CSV or Excel) by the specimens' names or their files' names. "
            "Its columns become features of the contours. Nothing has to be registered again.",
            self._load,
            study,
        )

    def _load(self) -> None:
        panel, opened = self._panel, self._study()
        assert opened is not None
        if not (cases := opened.study.cases):
            raise ContourError(opened.problem or "there are no specimens to give attributes to")
        if not (path := panel.ask_file("Open a table of attributes", _TABLES)):
            return
        shapes = [case.contour for case in cases]

        def finish(join: Join) -> str:
            if opened not in panel.workspace.studies:
                raise ContourError("the contours' layer was removed in the meantime")
            panel.workspace.refresh()
            names = list(dict.fromkeys(name for row in join.attributes for name in row))
            rows = {
                case: {
                    name: row.get(name) for name in names
                }  # an empty cell clears an earlier value
                for case, row, found in zip(cases, join.attributes, join.found, strict=True)
                if found
            }
            opened.set_attributes(rows)
            panel.workspace.refresh()
            fact = (
                f"Gave {len(rows):,} of {counted(len(cases), noun_for(shapes))} "
                f"{listed(list(map(repr, names))) or 'nothing'}, by the column {join.column!r}."
            )
            if max(len(join.unmatched), len(join.unused)) > LISTED:
                self._list_all(join)
            return text_of(
                Summary((fact,), tuple(f"{Path(path).name}: {note}" for note in join.notes))
            )

        panel.job.start("Reading the table…", lambda _: joined(shapes, read_table(path)), finish)

    def _list_all(self, join: Join) -> None:
        """Show every name that matches nothing, where they are too many for the panel."""
        sides = {"No row in the table": join.unmatched, "Only in the table": join.unused}
        sides = {f"{title} ({len(names):,})": names for title, names in sides.items() if names}
        box = QMessageBox(self._panel)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.setWindowTitle("Names that match nothing")
        box.setText("\n".join(sides))
        box.setDetailedText("\n\n".join("\n".join([title, *its]) for title, its in sides.items()))
        box.setModal(False)
        box.show()
