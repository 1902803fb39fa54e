"""The group's quality-control table: a row for each contour or specimen, worst first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtGui import QColor, QResizeEvent
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ....core import FIGURE_MEANINGS, Vocabulary, as_notice, format_percent, shape_noun
from ....study import SpecimenEntry, Study, StudyResult, occluded_mask
from ...layers.builders import FLAGGED_COLOUR
from ...messages import format_notice
from ...qt.controls import format_tooltip

_Role = Qt.ItemDataRole
# The title and meaning of each column, by the name under which a study stores the sort order.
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
_COLUMN_NAMES = list(_COLUMNS)
# The table is never too short to show all its rows, within these limits.
_MIN_VISIBLE_ROWS = 3
_MAX_VISIBLE_ROWS = 8


@dataclass(frozen=True)
class QualityRow:
    """The figures of one contour or specimen, which are NaN if it was not registered."""

    entry: SpecimenEntry
    position: int  # in the study
    missing_parts: tuple[str, ...] = ()
    residual: float = math.nan
    overlap: float = math.nan
    ambiguity: float = math.nan
    ambiguous: bool = False
    occluded: float = 0.0  # as a fraction of the mean
    mirrored: bool = False
    flag: str = ""
    mend_failed: bool = False

    @property
    def name(self) -> str:
        return self.entry.contour.name or f"{shape_noun([self.entry.contour])} {self.position}"

    @property
    def notes(self) -> list[str]:
        notes = []
        if self.flag:
            notes.append("left out")
        if self.ambiguous:
            notes.append("ambiguous")
        if self.missing_parts:
            notes.append(f"no {', '.join(self.missing_parts)}")
        if self.occluded:
            notes.append(f"occluded {format_percent(self.occluded)}")
        if self.entry.mend:
            notes.append("mend failed" if self.mend_failed else "mended")
        if self.mirrored:
            notes.append("mirrored")
        return notes

    def explain_flag(self, vocabulary: Vocabulary) -> str:
        """Why it was left out, without its name, which the row shows; empty if it was not."""
        if not self.flag:
            return ""
        return format_notice(as_notice(self.flag).copy_with(source="left out"), vocabulary)

    def format_cells(self) -> tuple[str, ...]:
        return (
            self.name,
            format_percent(self.residual, 1),
            format_percent(self.overlap),
            format_percent(self.ambiguity),
            ", ".join(self.notes),
        )

    def sort_key(self, column: str) -> tuple[float, ...]:
        """A key that is greatest for the worst row, and least for one that was not registered."""
        if column == "contour":
            return (-self.position,)
        values = {
            "overlap": -self.overlap,
            "ambiguity": self.ambiguity,
            "notes": len(self.notes) + self.occluded,
        }
        value = values.get(column, self.residual)
        is_doubtful = self.ambiguous and column != "overlap"
        return bool(self.flag), is_doubtful, -math.inf if math.isnan(value) else value

    def is_highlighted(self, column: str) -> bool:
        if self.flag:
            return True
        if column == "notes":
            return self.ambiguous or self.occluded > 0
        return column == "ambiguity" and self.ambiguous


def _build_rows(study: Study, result: StudyResult) -> list[QualityRow]:
    """A row for each specimen that belongs to a result, or would if it were ticked."""
    part_names = study.part_names
    other_labels = {other.label for other in study.results if other is not result}
    # A specimen that has gained or lost a part keeps its figures, although they are out of date.
    indices = {key: at for at, one in enumerate(result.members) for key in one.parts.values()}
    rows = []
    for position, entry in enumerate(study.specimen_entries):
        missing_parts = tuple(name for name in part_names if name not in entry.parts)
        row = QualityRow(entry, position, missing_parts)
        index = indices.get(entry.id)
        if index is not None and _is_lone_contour(entry) == _is_lone_contour(result.members[index]):
            rows.append(_add_figures(row, result, index))
        elif not result.options.by_label or entry.label not in other_labels:
            rows.append(row)
    return rows


def _is_lone_contour(entry: SpecimenEntry) -> bool:
    return "" in entry.parts  # the one unnamed part


def _add_figures(row: QualityRow, result: StudyResult, index: int) -> QualityRow:
    group = result.group
    return replace(
        row,
        residual=group.residuals[index],
        overlap=group.overlaps[index],
        ambiguity=group.ambiguities[index],
        ambiguous=bool(group.ambiguous[index]),
        occluded=float(occluded_mask(group, index).mean()),
        mirrored=group.poses[index].mirrored,
        flag=group.flags[index],
        mend_failed=not result.is_mended(index),
    )


class _QualityModel(QAbstractTableModel):
    ticked = Signal(int, bool)  # a row's index, and its new tick

    def __init__(self, vocabulary: Vocabulary) -> None:
        super().__init__()
        self._vocabulary = vocabulary
        self.rows: list[QualityRow] = []

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        title, meaning = _COLUMNS[_COLUMN_NAMES[section]]
        if section == 0:
            title = shape_noun(row.entry.contour for row in self.rows[:1]).capitalize()
        if role == _Role.DisplayRole:
            return title
        return format_tooltip(meaning) if role == _Role.ToolTipRole else None

    def flags(self, index: QModelIndex) -> Qt.ItemFlag:
        flags = super().flags(index)
        return flags | Qt.ItemFlag.ItemIsUserCheckable if index.column() == 0 else flags

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        row, column = self.rows[index.row()], _COLUMN_NAMES[index.column()]
        if role == _Role.DisplayRole:
            return row.format_cells()[index.column()]
        if role == _Role.ToolTipRole and row.flag:
            return format_tooltip(row.explain_flag(self._vocabulary))
        if role == _Role.ToolTipRole:
            return format_tooltip(", ".join([row.name, *row.notes]))
        if role == _Role.CheckStateRole and column == "contour":
            return Qt.CheckState.Checked if row.entry.ticked else Qt.CheckState.Unchecked
        if role == _Role.TextAlignmentRole and column not in ("contour", "notes"):
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == _Role.ForegroundRole and row.is_highlighted(column):
            return QColor(FLAGGED_COLOUR)
        return None

    def setData(self, index: QModelIndex, value: Any, role: int = 0) -> bool:
        if role == _Role.CheckStateRole:
            self.ticked.emit(index.row(), Qt.CheckState(value) == Qt.CheckState.Checked)
        return role == _Role.CheckStateRole


class QualityTable(QTableView):
    """Shows a study's rows, and signals what the user does with them. The study keeps the state."""

    current_changed = Signal(object)  # the new current row, after a click or an arrow key
    selection_changed = Signal(object)  # all the selected rows
    ticked = Signal(object, bool)  # the ids of specimens, and their new tick
    sorted = Signal(str, bool)  # the column, and whether the best come first

    def __init__(self, vocabulary: Vocabulary) -> None:
        super().__init__()
        self._model = _QualityModel(vocabulary)
        self._basis: tuple[Any, ...] = ()  # what the rows were made from
        self._order = "residual", False
        self._is_filling = False
        self.setModel(self._model)
        self.setToolTip(
            format_tooltip(
                "The worst contour comes first. Click a row to see its contour. Ticking or "
                "unticking a selected row does the same to all selected rows."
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
        for index, (title, _) in enumerate(_COLUMNS.values()):
            self.setColumnWidth(index, self._measure_widest([title, "100 %"]) + 10)
        columns.setHighlightSections(False)
        columns.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        columns.sectionPressed.disconnect()  # it would select every row
        columns.sectionClicked.connect(self._on_header)
        self._model.ticked.connect(self._on_tick)
        self._reserve_height()

    @property
    def rows(self) -> list[QualityRow]:
        return self._model.rows

    @property
    def current(self) -> QualityRow | None:
        index = self.currentIndex()
        return self.rows[index.row()] if index.isValid() else None

    @property
    def selection(self) -> list[QualityRow]:
        return [self.rows[at] for at in sorted({index.row() for index in self.selectedIndexes()})]

    def show_study(self, study: Study) -> None:
        """Show the rows of a study's result, in its view's order, and with its current row."""
        result = study.shown
        column, best_first = order = study.view.sorted_by, study.view.best_first
        basis: tuple[Any, ...] = ()
        if result is not None:
            basis = result, study.contour_entries, study.name, study.layers, study.options, order
        if basis == self._basis:
            return
        self._basis = basis
        self._order = order
        rows = [] if result is None else _build_rows(study, result)
        rows.sort(key=lambda row: row.sort_key(column), reverse=not best_first)
        self._is_filling = True
        self._fill(rows, study.view.current)
        self._is_filling = False

    def currentChanged(self, current: QModelIndex, previous: QModelIndex) -> None:
        super().currentChanged(current, previous)
        if current.isValid() and current.row() != previous.row() and not self._is_filling:
            self.current_changed.emit(self.rows[current.row()])

    def selectionChanged(self, selected: Any, deselected: Any) -> None:
        super().selectionChanged(selected, deselected)
        if not self._is_filling:
            self.selection_changed.emit(self.selection)

    def sizeHint(self) -> QSize:
        return self.minimumSize()  # it grows, but does not push the buttons below it out of sight

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._fit_columns()

    def _fill(self, rows: list[QualityRow], current: int | None) -> None:
        ids = [row.entry.id for row in rows]
        if rows and ids == [row.entry.id for row in self.rows]:  # the selection stays
            self._model.rows = rows
            corners = self._model.index(0, 0), self._model.index(len(rows) - 1, len(_COLUMNS) - 1)
            self._model.dataChanged.emit(*corners)
            self._model.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, 0)
        else:
            self._model.beginResetModel()
            self._model.rows = rows
            self._model.endResetModel()
            if current in ids:
                self.selectRow(ids.index(current))
        self._reserve_height()
        self._fit_columns()

    def _reserve_height(self) -> None:
        """A long summary must make the panel scroll, and not squeeze the rows out of sight."""
        header = self.verticalHeader()
        assert header is not None
        n_rows = min(max(len(self.rows), _MIN_VISIBLE_ROWS), _MAX_VISIBLE_ROWS)
        # The column titles and the scroll bar each take the height of one more row.
        self.setMinimumHeight((n_rows + 2) * header.defaultSectionSize())

    def _fit_columns(self) -> None:
        """Show the names and the notes in full, and give the names any spare width."""
        viewport = self.viewport()
        assert viewport is not None
        cells = [row.format_cells() for row in self.rows]
        names_width = self._measure_widest([texts[0] for texts in cells])
        notes_width = self._measure_widest([texts[-1] for texts in cells])
        notes_column = len(_COLUMNS) - 1
        self.setColumnHidden(notes_column, notes_width == 0)
        self.setColumnWidth(notes_column, max(notes_width, self._measure_widest(["Notes"])) + 12)
        others = sum(map(self.columnWidth, range(1, len(_COLUMNS))))
        needed = max(names_width + 36, self._measure_widest(["Specimen"]) + 12)  # with the tick
        self.setColumnWidth(0, max(needed, viewport.width() - others))

    def _measure_widest(self, texts: Sequence[str]) -> int:
        return max(map(self.fontMetrics().horizontalAdvance, set(texts)), default=0)

    def _on_header(self, index: int) -> None:
        """The first click on a title puts the worst first, and the second the best."""
        column = _COLUMN_NAMES[index]
        self.sorted.emit(column, self._order == (column, False))

    def _on_tick(self, index: int, ticked: bool) -> None:
        """A tick on one of the selected rows applies to all of them."""
        clicked = self.rows[index].entry.id
        selected = {row.entry.id for row in self.selection}
        self.ticked.emit(selected if clicked in selected else {clicked}, ticked)
