"""MERGED: write one docstring.

The button that saves a study, and the line that says when it needs attention.

The button that joins a user's table of attributes to what a widget is at.
"""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from magicgui.widgets import PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox

from ...core.data.specimen import shape_noun
from ...core.errors import ContourError
from ...core.text import format_count, format_list, format_sentence
from ...io.attributes.attribute_table import read_attribute_table
from ...io.attributes.table_join import MAX_LISTED_NAMES, AttributeJoin, match_attributes
from ...study.study_file import STUDY_SUFFIX, save_study
from ...study.summaries import Summary
from ..messages import format_summary
from ..qt.labels import NoticeLabel
from ..workspace.open_study import OpenStudy
from .panel import Panel

STUDY_FILES = f"Studies (*{STUDY_SUFFIX})"
REGISTER_FIRST = "press Register first"


def make_save_button(panel: Panel, study: Callable[[], OpenStudy | None]) -> PushButton:
    """*Save study…*, for whichever study the panel is at."""

    def save() -> None:
        opened = study()
        assert opened is not None
        if not opened.study.contour_entries:
            raise ContourError(opened.problem)
        suggestion = opened.path or re.sub(r"[^\w .-]", "_", opened.study.name) + STUDY_SUFFIX
        if not (chosen := panel.ask_new_file("Save the study", str(suggestion), STUDY_FILES)):
            return
        path = Path(chosen if chosen.endswith(STUDY_SUFFIX) else chosen + STUDY_SUFFIX)
        if path.exists() and path != Path(chosen):  # the dialog asked about another name
            raise ContourError(f"{path} exists; choose it by its whole name to replace it")
        keeper = panel.workspace.trackers[opened]
        (whole, notes), work = keeper.snapshot(panel.viewer), keeper.work(panel.viewer)

        def finish(_: None) -> str:
            opened.path = path
            keeper.mark_saved(work)
            return "\n".join([f"Saved the study as {path}.", *map(format_sentence, notes)])

        panel.job.start("Saving…", lambda _: save_study(path, whole), finish)

    tip = (
        "Write the contours, your choices and the results to one file. Drop it on napari to go on."
    )
    return panel.button("Save study…", tip, save, study)


make_warning_label = NoticeLabel  # until its last caller has gone


def show_warnings(label: NoticeLabel, warnings: Sequence[str]) -> None:  # the same
    label.show_notices(warnings)


_TABLE_FILES = "Tables (*.csv *.tsv *.txt *.xlsx);;All files (*)"


class AttributesButton:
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
        if not (cases := opened.study.specimen_entries):
            raise ContourError(opened.problem or "there are no specimens to give attributes to")
        if not (path := panel.ask_file("Open a table of attributes", _TABLE_FILES)):
            return
        shapes = [case.contour for case in cases]

        def finish(join: AttributeJoin) -> str:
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
                f"Gave {len(rows):,} of {format_count(len(cases), shape_noun(shapes))} "
                f"{format_list(list(map(repr, names))) or 'nothing'}, by the column {join.column!r}."
            )
            if max(len(join.unmatched), len(join.unused)) > MAX_LISTED_NAMES:
                self._list_all(join)
            return format_summary(
                Summary((fact,), tuple(f"{Path(path).name}: {note}" for note in join.notes))
            )

        panel.job.start(
            "Reading the table…",
            lambda _: match_attributes(shapes, read_attribute_table(path)),
            finish,
        )

    def _list_all(self, join: AttributeJoin) -> None:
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
