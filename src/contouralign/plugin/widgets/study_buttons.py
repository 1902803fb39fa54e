"""The buttons *Save study…* and *Attributes…*, which several widgets have."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from magicgui.widgets import PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox

from ...core import ContourError, format_count, format_list, shape_noun
from ...io import MAX_LISTED_NAMES, AttributeJoin, match_attributes, read_attribute_table
from ...study import STUDY_SUFFIX, SpecimenEntry, Summary, save_study
from ..workspace.open_study import OpenStudy
from .panel import Panel

STUDY_FILES = f"Studies (*{STUDY_SUFFIX})"
REGISTER_FIRST = "press Register first"  # the advice if the results are missing or out of date
_TABLE_FILES = "Tables (*.csv *.tsv *.txt *.xlsx);;All files (*)"

StudyGetter = Callable[[], OpenStudy | None]
"""Returns the study that a widget is working on, if any."""


def make_save_button(panel: Panel, get_study: StudyGetter) -> PushButton:
    """The button *Save study…*."""
    return panel.button(
        "Save study…",
        "Write the contours, your choices and the results to one file. To continue later, drop "
        "that file on napari.",
        lambda: _save_study(panel, get_study()),
        when=get_study,
    )


def _save_study(panel: Panel, opened: OpenStudy | None) -> None:
    assert opened is not None
    opened.require_contours()
    suggestion = opened.path or re.sub(r"[^\w .-]", "_", opened.study.name) + STUDY_SUFFIX
    chosen = panel.ask_new_file("Save the study", str(suggestion), STUDY_FILES)
    if not chosen:
        return
    path = Path(chosen if chosen.endswith(STUDY_SUFFIX) else chosen + STUDY_SUFFIX)
    if path.exists() and path != Path(chosen):  # the dialog has not asked about replacing this one
        raise ContourError(f"{path} exists. To replace it, choose it by its full name")
    tracker = panel.workspace.trackers[opened]
    study, notices = tracker.prepare_for_saving(panel.viewer)
    revision = tracker.read_revision(panel.viewer)

    def finish(_: None) -> Summary:
        opened.path = path
        tracker.mark_saved(revision)
        return Summary((f"Saved the study as {path}.",), tuple(notices))

    panel.job.start("Saving…", lambda _: save_study(path, study), finish)


class AttributesButton:
    """The button *Attributes…*, which joins a table to the features of a study's layers."""

    def __init__(self, panel: Panel, get_study: StudyGetter) -> None:
        self._panel = panel
        self._get_study = get_study
        self.button = panel.button(
            "Attributes…",
            "Join a table of yours (CSV or Excel) by the specimens' names or their files' names. "
            "Its columns become features of the contours. Nothing has to be registered again.",
            self._load,
            when=get_study,
        )

    def _load(self) -> None:
        opened = self._get_study()
        assert opened is not None
        opened.require_contours()
        specimens = opened.study.specimen_entries
        if not specimens:
            raise ContourError("there are no specimens to give attributes to")
        path = self._panel.ask_file("Open a table of attributes", _TABLE_FILES)
        if not path:
            return
        shapes = [specimen.contour for specimen in specimens]
        self._panel.job.start(
            "Reading the table…",
            lambda _: match_attributes(shapes, read_attribute_table(path)),
            lambda join: self._apply(opened, specimens, join, Path(path).name),
        )

    def _apply(
        self, opened: OpenStudy, specimens: Sequence[SpecimenEntry], join: AttributeJoin, table: str
    ) -> Summary:
        workspace = self._panel.workspace
        if opened not in workspace.studies:
            raise ContourError("the contours' layer was removed while the table was read")
        workspace.refresh()
        names = list(dict.fromkeys(name for row in join.attributes for name in row))
        # An empty cell gives None, which clears an earlier value.
        rows = {
            specimen: {name: row.get(name) for name in names}
            for specimen, row, has_row in zip(specimens, join.attributes, join.found, strict=True)
            if has_row
        }
        opened.set_attributes(rows)
        workspace.refresh()
        if max(len(join.unmatched), len(join.unused)) > MAX_LISTED_NAMES:
            self._list_unmatched(join)

        noun = shape_noun(specimen.contour for specimen in specimens)
        added = format_list(list(map(repr, names))) or "no attributes"
        fact = (
            f"Added {added} to {len(rows):,} of {format_count(len(specimens), noun)}, matching "
            f"them by the column {join.column!r}."
        )
        return Summary((fact,), tuple(note.within(table) for note in join.notes))

    def _list_unmatched(self, join: AttributeJoin) -> None:
        """Show every name that matches nothing in a window, since the panel has too little room."""
        lists = {
            "Without a row in the table": join.unmatched,
            "Rows without a contour": join.unused,
        }
        lists = {f"{title} ({len(names):,})": names for title, names in lists.items() if names}
        details = ["\n".join([title, *names]) for title, names in lists.items()]
        box = QMessageBox(self._panel)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.setWindowTitle("Names that match nothing")
        box.setText("\n".join(lists))
        box.setDetailedText("\n\n".join(details))
        box.setModal(False)
        box.show()
