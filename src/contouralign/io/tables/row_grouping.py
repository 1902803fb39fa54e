"""Which rows of a table make up each contour.

Headings do not decide this: a column "id" may identify contours or points, and any other column
may be the one that identifies contours. So each column is judged by the outlines that it gives.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ...core.data.specimen import PART_ATTRIBUTE
from ...core.names import is_heading_for
from ...core.text import format_list
from ..support import limits
from ..support.plaintext import LineError, parse_integers, quote
from ..support.source import SourceFile
from .cells import Rows, TextColumn, title_pattern
from .continuity import classify_junctions, roughness
from .coordinate_columns import describe_column
from .headings import Column

SPLITTING_ROLES = ("contour", "id", "name", "slice", "label", "z")
NAMING_ROLES = ("contour", "id", "name")
_ROUGH = 0.1  # outlines that are smoother than this need no other grouping
_NEIGHBOUR_ROWS = 8  # their steps show how far away an outline's next point may lie


class GroupedRows(NamedTuple):
    rows: Rows  # one contour after another
    starts: Indices
    used: list[Column]  # the columns that separate them


class _Partition:
    """A number for each row's group, in the order in which the groups first appear."""

    def __init__(self, numbers: Indices, lengths: Indices) -> None:
        """From the numbers and the lengths of runs of rows."""
        self.numbers: Any = np.repeat(numbers.astype(np.int32), lengths)
        self.sizes = np.bincount(numbers, lengths).astype(np.intp)

    @classmethod
    def whole(cls, n_rows: int) -> "_Partition":
        return cls(np.array([0]), np.array([n_rows]))

    def refine(self, keys: Indices) -> "_Partition":
        """Split each group by `keys`. If none is split, the result is this same object."""
        runs = _run_starts(self.numbers, keys)
        both = self.numbers[runs].astype(np.int64) * (int(keys.max()) + 1) + keys[runs]
        _, firsts, inverse = np.unique(both, return_index=True, return_inverse=True)
        if len(firsts) == len(self.sizes):
            return self
        ranks = np.argsort(np.argsort(firsts))  # number the groups as they first appear
        return _Partition(ranks[inverse], np.diff(runs, append=len(keys)))

    @property
    def n_stray_rows(self) -> int:
        """The number of rows in groups too small to be contours."""
        return int(self.sizes[self.sizes < limits.MIN_POINTS].sum())

    @property
    def order(self) -> Indices:
        return np.argsort(self.numbers, kind="stable")

    def roughness(self, points: Floats) -> float:
        return roughness(points[self.order], self.sizes.cumsum() - self.sizes)

    def breaks_at(self, finer: "_Partition", points: Floats) -> bool:
        """Whether the outline jumps at most of the places where `finer` splits a group."""
        order = self.order
        starts = _run_starts(finer.numbers[order])
        within_group = self.numbers[order[starts[1:]]] == self.numbers[order[starts[1:] - 1]]
        singles = finer.sizes[finer.numbers[order[starts]]] == 1  # may be typing errors
        counted = within_group & ~singles[1:] & ~singles[:-1]
        continuous = classify_junctions(points[order], starts).continuous[counted]
        return bool(continuous.sum() < len(continuous) / 2)


def group_rows(source: SourceFile, rows: Rows, first_title: str) -> GroupedRows:
    """Divide the rows by their ids, by other columns that change at jumps, and by gaps."""
    groups, used, has_id = _group_by_columns(source, rows)
    if groups.sizes.min() == 1:
        repaired, singles = _repair_mistyped_ids(rows, groups.numbers, used)
        if singles:
            lines = [source.describe_line(rows.lines[row]) for row in singles]
            source.report(
                "mistyped-id",
                f"the id on {format_list(lines)} occurs on no other row, and may be mistyped; "
                "the point was added to the outline that it continues",
                lines,
            )
            rows = repaired
            groups, used, has_id = _group_by_columns(source, rows)
    return _split_at_gaps(source, rows, groups, used, has_id, first_title)


def _group_by_columns(source: SourceFile, rows: Rows) -> tuple[_Partition, list[TextColumn], bool]:
    """The groups, the columns that make them, and whether a heading says that it is an id."""
    n_rows = len(rows.values)
    known = [t for role in SPLITTING_ROLES for t in rows.texts if t.column.role == role]
    others = [t for t in rows.texts if t.column.role in ("", "index") and t.filled[0]]
    known, others = (sorted(part, key=lambda t: t.n_changes) for part in (known, others))
    alternating = [t for t in known + others if t.n_changes > 2 / 3 * (n_rows - 1)]
    groups = _Partition.whole(n_rows)
    used: list[TextColumn] = []
    has_id = False
    # A coarse column is judged again once finer ones have taken the jumps out of its groups.
    for texts in known + others + others:
        if texts in alternating or texts in used:
            continue
        finer = groups.refine(texts.keys)
        if finer is groups or _separates_contours(
            source, texts, groups, finer, rows.values, has_id
        ):
            if finer is not groups:
                used.append(texts)
            groups, has_id = finer, has_id or texts.column.role in NAMING_ROLES
    for texts in alternating:
        groups = _group_by_alternating(source, texts, groups, rows.values, has_id, used)
    return groups, used, has_id


def _separates_contours(
    source: SourceFile,
    texts: TextColumn,
    groups: _Partition,
    finer: _Partition,
    points: Floats,
    has_id: bool,
) -> bool:
    role, n_stray_rows = texts.column.role, finer.n_stray_rows - groups.n_stray_rows
    if n_stray_rows >= len(points) / 2 and (has_id or role not in NAMING_ROLES):
        return False
    if source.for_parts and is_heading_for(texts.column.heading, PART_ATTRIBUTE):
        return True  # one part may run on from another
    if role not in SPLITTING_ROLES:
        return groups.breaks_at(finer, points)
    if has_id and role == "label" and any(c.strip() and not parse_integers(c) for c in texts.cells):
        return groups.breaks_at(finer, points)  # it may mark parts of a contour, such as "tip"
    if has_id and role == "name" and n_stray_rows:
        source.report(
            "changing-name",
            f"{describe_column(texts.column)} changes within a contour; its first value was used",
            [texts.column.name],
        )
        return False
    return True


def _group_by_alternating(
    source: SourceFile,
    texts: TextColumn,
    groups: _Partition,
    points: Floats,
    has_id: bool,
    used: list[TextColumn],
) -> _Partition:
    """Group by a column that changes on most rows, and add it to `used` if it is an id.

    Either it numbers the points and restarts for each contour, or it is the id of contours whose
    rows are interleaved.
    """
    best = groups
    restarts = _count_restarts(texts.keys)
    if restarts is not None:
        finer = groups.refine(restarts)
        is_plausible = finer is not groups and finer.n_stray_rows < len(points) / 2
        if is_plausible and groups.breaks_at(finer, points):
            best = finer
    is_id = texts.column.role in SPLITTING_ROLES and not has_id
    has_few_values = len(texts.cells) <= len(points) / limits.MIN_POINTS
    if is_id or (has_few_values and not has_id):
        rough = best.roughness(points)
        bases = []
        if rough > _ROUGH:  # the columns used so far may only have numbered the points
            bases = [groups, _Partition.whole(len(points))]
        elif is_id:
            bases = [groups]
        is_certain = is_id and best is groups and texts.column.role != "z"
        for base in bases:
            mixed = base.refine(texts.keys)
            is_plausible = mixed is not base and mixed.n_stray_rows < len(points) / 2
            if is_plausible and (is_certain or mixed.roughness(points) < 0.5 * rough):
                if base is not groups:
                    used.clear()
                used.append(texts)
                return mixed
    if best is not groups:
        source.report(
            "restarting-counter",
            f"{describe_column(texts.column)} numbers the points, so a new contour was started "
            "wherever it starts again",
            [texts.column.name],
        )
    return best


def _count_restarts(keys: Indices) -> Indices | None:
    """For each row, how often the keys have started again; None unless they keep one order."""
    again = keys == keys[0]
    successors = np.zeros(int(keys.max()) + 1, np.intp)
    before, after = keys[:-1][~again[1:]], keys[1:][~again[1:]]
    successors[before] = after
    return again.cumsum() if (successors[before] == after).all() else None


def _split_at_gaps(
    source: SourceFile,
    rows: Rows,
    groups: _Partition,
    used: list[TextColumn],
    has_id: bool,
    title: str,
) -> GroupedRows:
    """Bring each group's rows together, and split it where they are interrupted and jump."""
    n_rows = len(rows.values)
    starts = groups.sizes.cumsum() - groups.sizes
    # Rows at which a group resumes after another, an id changes its spelling, or a gap precedes.
    resumed, respelt, gap = np.zeros((3, n_rows), bool)
    if (groups.numbers[1:] < groups.numbers[:-1]).any():
        order = groups.order
        resumed[1:] = np.diff(order) != 1
        rows = rows.take(order)
    columns = [texts.column for texts in used]
    for texts in rows.texts:
        if texts.column in columns or texts.column.role in NAMING_ROLES:
            respelt |= texts.spelling_changes()
    if rows.gaps is not None and not has_id:
        gap = rows.gaps > np.median(rows.gaps)  # some files have an empty line below every row
    titles = {row: rows.titles[line] for row, line in _titled_rows(rows)}
    gap[[row for row, one in titles.items() if not (has_id and one.is_comment and one.text)]] = True
    for marks in resumed, respelt, gap:
        marks[starts] = False
    if resumed.sum() > n_rows / 4:
        ids = " and ".join(map(describe_column, columns))
        source.report(
            "interleaved-rows",
            f"the rows of different contours are mixed, and were grouped by {ids}",
            [column.name for column in columns],
        )
        resumed[:] = False
    cut = np.zeros(n_rows, bool)
    if (resumed | respelt | gap).any():
        cut = _find_cuts(source, rows.values, starts, resumed, respelt, gap)
    for row, one in titles.items():
        if not one.is_comment and not cut[row] and row not in starts:
            if not title_pattern(one.text) or title_pattern(one.text) != title_pattern(title):
                raise LineError(one.line, f"expected numbers, but found {quote(one.text)}")
            cut[row] = True
    cut[starts] = True
    return GroupedRows(rows, np.flatnonzero(cut), columns)


def _titled_rows(rows: Rows) -> list[tuple[int, int]]:
    places = np.flatnonzero(np.isin(rows.lines, list(rows.titles))).tolist() if rows.titles else []
    return [(row, int(rows.lines[row])) for row in places]


def _find_cuts(
    source: SourceFile, points: Floats, starts: Indices, resumed: Mask, respelt: Mask, gap: Mask
) -> Mask:
    """Which of the marked rows start a new contour, judged by whether the outline jumps there."""
    marked = resumed | respelt | gap
    marked[starts] = True
    runs = np.flatnonzero(marked)
    found, rows = classify_junctions(points, runs), runs[1:]
    sure = found.apart & found.long
    # If most gaps clearly separate outlines, then a doubtful gap does too.
    gaps_separate = gap[rows].any() and sure[gap[rows]].mean() > 0.5
    at_gap = gap[rows] & (~found.continuous if gaps_separate else sure)
    at_return = resumed[rows] & ~found.continuous & found.long
    if at_gap.any() and not found.loops[at_gap].any():
        source.report(
            "split-at-gap",
            "the outline jumps at an empty row or a comment, so a new contour was started there",
        )
    if at_return.any():
        source.report(
            "reused-id",
            "an id is used again for another outline, which was read as its own contour",
        )
    if (respelt[rows] & ~sure).any():
        source.report(
            "similar-ids", "an id has several spellings that look alike, which were read as one id"
        )
    cut = np.zeros(len(points), bool)
    cut[rows[at_gap | at_return | (respelt[rows] & sure)]] = True
    return cut


def _repair_mistyped_ids(
    rows: Rows, groups: Indices, used: list[TextColumn]
) -> tuple[Rows, list[int]]:
    """Give each row that is alone in its group the ids of the outline that it continues.

    Also returns the rows that were changed.
    """
    alone = np.flatnonzero(np.bincount(groups) == 1)
    if not 0 < len(alone) <= max(1, len(groups) / 20):
        return rows, []
    copied = np.arange(len(groups))
    for row in np.flatnonzero(np.isin(groups, alone)).tolist():
        for way in -1, 1:
            beside = np.arange(row + way, row + way * _NEIGHBOUR_ROWS, way)
            beside = beside[(beside >= 0) & (beside < len(groups))]
            beside = beside[np.logical_and.accumulate(groups[beside] == groups[beside[:1]])]
            steps = np.hypot(*np.diff(rows.values[[row, *beside]], axis=0).T)
            if len(steps) > 1 and steps[0] <= 2 * steps[1:].max():
                copied[row] = row + way
                break
    singles = np.flatnonzero(copied != np.arange(len(groups))).tolist()
    texts = [one.take(copied) if one in used else one for one in rows.texts]
    return replace(rows, texts=texts), singles


def _run_starts(*columns: Indices) -> Indices:
    """The rows at which any of the columns changes, and the first."""
    changes = np.zeros(len(columns[0]), bool)
    changes[0] = True
    for column in columns:
        changes[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(changes)
