"""The group's quality-control table: a row for each contour or specimen, worst first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtGui import QColor, QResizeEvent
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ....core.data.specimen import shape_noun
from ....core.text import FIGURE_MEANINGS, format_percent
from ....study.entries import SpecimenEntry, StudyResult
from ....study.outline_positions import occluded_mask
from ....study.study import Study
from ...layers.builders import FLAGGED_COLOUR
from ...qt.controls import format_tooltip
from ...qt.jobs import format_error

_Role = Qt.ItemDataRole
# Each column's name in a study's file, its title and its meaning.
_COLUMNS = {
    "contour": ("Contour", "Untick a row to leave it out of the next run."),
    "residual": ("Resid.", "Residual. " + FIGURE_MEANINGS["Residual"]),
    "overlap": ("Overl.", "Overlap. " + FIGURE_MEANINGS["Overlap"]),
    "ambiguity": ("Ambig.", "Ambiguity. " + FIGURE_MEANINGS["Ambiguity"]),
    "notes": (
        "Notes",
        "Whether it was left out, may be wrong, lacks a part, or is occluded, mended or mirrored.",
    ),
}
_NAMES = list(_COLUMNS)
_FEWEST_ROWS, _ROWS_IN_SIGHT = 3, 8  # that it has room for: when empty, and when it has as many


@dataclass(frozen=True)
class QualityRow:
    """One case's figures, which are NaN if it was not registered."""

    member: SpecimenEntry
    position: int  # in the study
    residual: float = math.nan
    overlap: float = math.nan
    ambiguity: float = math.nan
    ambiguous: bool = False
    occluded: float = 0.0  # the share of the mean
    mirrored: bool = False
    flag: str = ""
    mend_failed: bool = False
    missing: tuple[str, ...] = ()  # the parts that it lacks

    @property
    def name(self) -> str:
        return self.member.contour.name or f"{shape_noun([self.member.contour])} {self.position}"

    @property
    def notes(self) -> list[str]:
        notes = {
            "left out": self.flag,
            "ambiguous": self.ambiguous,
            f"no {', '.join(self.missing)}": self.missing,
            f"occluded {format_percent(self.occluded)}": self.occluded,
            "mend failed" if self.mend_failed else "mended": self.member.mend,
            "mirrored": self.mirrored,
        }
        return [note for note, holds in notes.items() if holds]

    def texts(self) -> tuple[str, ...]:
        figures = (
            format_percent(self.residual, 1),
            format_percent(self.overlap),
            format_percent(self.ambiguity),
        )
        return self.name, *figures, ", ".join(self.notes)

    def badness(self, column: str) -> tuple[float, ...]:
        """What puts the worst first in a column. Those that were not registered trail."""
        if column == "contour":
            return (-self.position,)
        notes = len(self.notes) + self.occluded
        value = {"overlap": -self.overlap, "ambiguity": self.ambiguity, "notes": notes}.get(
            column, self.residual
        )
        doubt = self.ambiguous and column != "overlap"
        return bool(self.flag), doubt, -math.inf if math.isnan(value) else value


def build_quality_rows(study: Study, result: StudyResult) -> list[QualityRow]:
    """A row for each case that belongs to a result, or would if it were ticked."""
    group, rows, names = result.group, [], study.part_names
    # The figures of a specimen that has gained or lost a part are still its own, if out of date.
    indices = {key: at for at, case in enumerate(result.members) for key in case.parts.values()}
    for position, member in enumerate(study.specimen_entries):
        missing = tuple(name for name in names if name not in member.parts)
        at = indices.get(member.id)
        if at is not None and ("" in member.parts) == ("" in result.members[at].parts):
            rows.append(
                QualityRow(
                    member,
                    position,
                    group.residuals[at],
                    group.overlaps[at],
                    group.ambiguities[at],
                    bool(group.ambiguous[at]),
                    float(occluded_mask(group, at).mean()),
                    group.poses[at].mirrored,
                    group.flags[at],
                    not result.is_mended(at),
                    missing,
                )
            )
        elif not result.options.by_label or member.label not in {
            other.label for other in study.results if other is not result
        }:
            rows.append(QualityRow(member, position, missing=missing))
    return rows


class _QualityModel(QAbstractTableModel):
    ticked = Signal(int, bool)

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[QualityRow] = []

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        title, meaning = _COLUMNS[_NAMES[section]]
        if not section:
            title = shape_noun(row.member.contour for row in self.rows[:1]).capitalize()
        return {_Role.DisplayRole: title, _Role.ToolTipRole: format_tooltip(meaning)}.get(
            _Role(role)
        )

    def flags(self, index: QModelIndex) -> Qt.ItemFlag:
        flags = super().flags(index)
        return flags | Qt.ItemFlag.ItemIsUserCheckable if index.column() == 0 else flags

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        row, column = self.rows[index.row()], _NAMES[index.column()]
        if role == _Role.DisplayRole:
            return row.texts()[index.column()]
        if role == _Role.ToolTipRole:
            return format_tooltip(
                format_error(row.flag) if row.flag else ", ".join([row.name, *row.notes])
            )
        if role == _Role.CheckStateRole and column == "contour":
            return Qt.CheckState.Checked if row.member.ticked else Qt.CheckState.Unchecked
        if role == _Role.TextAlignmentRole and column not in ("contour", "notes"):
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        doubts = {"ambiguity": row.ambiguous, "notes": row.ambiguous or row.occluded}
        doubtful = row.flag or doubts.get(column)
        return QColor(FLAGGED_COLOUR) if role == _Role.ForegroundRole and doubtful else None

    def setData(self, index: QModelIndex, value: Any, role: int = 0) -> bool:
        if role == _Role.CheckStateRole:
            self.ticked.emit(index.row(), Qt.CheckState(value) == Qt.CheckState.Checked)
        return role == _Role.CheckStateRole


class QualityTable(QTableView):
    """Shows a study's rows, and says what the user did with them. It keeps no state of its own."""

    chosen = Signal(object)  # the current row, by a click or an arrow key
    selected = Signal(object)  # all the selected rows
    ticked = Signal(object, bool)  # the ids of cases, and their new tick
    sorted = Signal(str, bool)  # the column, and whether the best come first

    def __init__(self) -> None:
        super().__init__()
        self._rows = _QualityModel()
        self._shown: tuple[Any, ...] = ()
        self._order = "residual", False
        self._filling = False
        self.setModel(self._rows)
        self.setToolTip(
            format_tooltip(
                "Worst first. Click a row to see the contour. A tick is for all selected rows."
            )
        )
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setSizeAdjustPolicy(QAbstractItemView.SizeAdjustPolicy.AdjustIgnored)
        rows, columns = self.verticalHeader(), self.horizontalHeader()
        assert rows is not None
        assert columns is not None
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 6)
        for at, (title, _) in enumerate(_COLUMNS.values()):
            self.setColumnWidth(at, self._widest([title, "100 %"]) + 10)
        columns.setHighlightSections(False)
        columns.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        columns.sectionPressed.disconnect()  # it would select every row
        columns.sectionClicked.connect(self._on_header)
        self._rows.ticked.connect(self._on_tick)
        self._keep_room()

    @property
    def rows(self) -> list[QualityRow]:
        return self._rows.rows

    @property
    def current(self) -> QualityRow | None:
        index = self.currentIndex()
        return self.rows[index.row()] if index.isValid() else None

    @property
    def selection(self) -> list[QualityRow]:
        return [self.rows[at] for at in sorted({index.row() for index in self.selectedIndexes()})]

    def show_study(self, study: Study | None) -> None:
        """Show the rows of a study's result, in its view's order, and with its current row."""
        result = study and study.shown
        order = (study.view.sorted_by, study.view.best_first) if study else self._order
        shown = (
            (result, study.contour_entries, study.name, study.layers, study.options, order)
            if study and result
            else ()
        )
        if shown == self._shown:
            return
        self._shown, self._order = shown, order
        rows = build_quality_rows(study, result) if study and result else []
        rows.sort(key=lambda row: row.badness(order[0]), reverse=not order[1])
        self._filling = True
        self._fill(rows, study.view.current if study else None)
        self._filling = False

    def currentChanged(self, current: QModelIndex, previous: QModelIndex) -> None:
        super().currentChanged(current, previous)
        if current.isValid() and current.row() != previous.row() and not self._filling:
            self.chosen.emit(self.rows[current.row()])

    def selectionChanged(self, selected: Any, deselected: Any) -> None:
        super().selectionChanged(selected, deselected)
        if not self._filling:
            self.selected.emit(self.selection)

    def sizeHint(self) -> QSize:
        return self.minimumSize()  # it grows, but does not push the buttons below it out of sight

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._share_width()

    def _fill(self, rows: list[QualityRow], current: int | None) -> None:
        ids = [row.member.id for row in rows]
        if rows and ids == [row.member.id for row in self.rows]:  # the selection stays
            self._rows.rows = rows
            corners = self._rows.index(0, 0), self._rows.index(len(rows) - 1, len(_COLUMNS) - 1)
            self._rows.dataChanged.emit(*corners)
            self._rows.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, 0)
        else:
            self._rows.beginResetModel()
            self._rows.rows = rows
            self._rows.endResetModel()
            if current in ids:
                self.selectRow(ids.index(current))
        self._keep_room()
        self._share_width()

    def _keep_room(self) -> None:
        """A long summary must make the panel scroll, and not squeeze the rows out of sight."""
        rows = self.verticalHeader()
        assert rows is not None
        count = min(max(len(self.rows), _FEWEST_ROWS), _ROWS_IN_SIGHT)
        # The header takes one more, and the scroll bar another.
        self.setMinimumHeight((count + 2) * rows.defaultSectionSize())

    def _share_width(self) -> None:
        """Give the names and the notes all that they need, and the names what is left."""
        viewport, notes = self.viewport(), len(_COLUMNS) - 1
        assert viewport is not None
        widths = [self._widest([row.texts()[at] for row in self.rows]) for at in (0, notes)]
        self.setColumnHidden(notes, not widths[1])
        self.setColumnWidth(notes, max(widths[1], self._widest(["Notes"])) + 12)
        others = sum(map(self.columnWidth, range(1, len(_COLUMNS))))
        needed = max(widths[0] + 36, self._widest(["Specimen"]) + 12)  # with the tick
        self.setColumnWidth(0, max(needed, viewport.width() - others))

    def _widest(self, texts: Sequence[str]) -> int:
        return max(map(self.fontMetrics().horizontalAdvance, set(texts)), default=0)

    def _on_header(self, column: int) -> None:
        self.sorted.emit(_NAMES[column], self._order == (_NAMES[column], False))

    def _on_tick(self, at: int, ticked: bool) -> None:
        row, selection = self.rows[at], self.selection
        ids = {one.member.id for one in selection}
        self.ticked.emit(ids if row.member.id in ids else {row.member.id}, ticked)
