"""MERGED: write one docstring.

A mistyped id, which would take a point out of its outline.

Which rows of a table make up each contour.

A heading does not settle it: "id" may tell contours apart or just as well points, and any other
column may be what tells them apart. So the cells are held against the outlines that they give.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ...core.data.specimen import PART_ATTRIBUTE
from ...outlining.gathering.part_naming import is_heading_for
from ..support import limits
from ..support.plaintext import line_error, parse_integers, quote
from ..support.source import SourceFile
from .cells import Rows, TextColumn, title_pattern
from .continuity import classify_junctions, roughness
from .coordinate_columns import describe_column
from .headings import Column

_NEIGHBOUR_ROWS = 8  # rows, whose steps say how far the next point may lie


def _repair_mistyped_ids(
    rows: Rows, groups: Indices, used: list[TextColumn]
) -> tuple[Rows, list[int]]:
    """The rows, where each that is alone in its group has the ids of the outline it continues."""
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
    slips = np.flatnonzero(copied != np.arange(len(groups))).tolist()
    texts = [one.take(copied) if one in used else one for one in rows.texts]
    return replace(rows, texts=texts), slips


SPLITTING_ROLES = ("contour", "id", "name", "slice", "label", "z")
NAMING_ROLES = ("contour", "id", "name")
_ROUGH = 0.1  # below this roughness, the outlines are fine as they are


class GroupedRows(NamedTuple):
    rows: Rows  # one contour after another
    starts: Indices
    used: list[Column]  # to tell them apart


class _Partition:
    """A number for each row's group, in the order in which the groups first appear."""

    def __init__(self, numbers: Indices, lengths: Indices) -> None:
        """From the numbers and the lengths of runs of rows."""
        self.numbers: Any = np.repeat(numbers.astype(np.int32), lengths)
        self.sizes = np.bincount(numbers, lengths).astype(np.intp)

    @classmethod
    def whole(cls, n_rows: int) -> "_Partition":
        return cls(np.array([0]), np.array([n_rows]))

    def refined(self, keys: Indices) -> "_Partition":
        runs = _run_starts(self.numbers, keys)
        both = self.numbers[runs].astype(np.int64) * (int(keys.max()) + 1) + keys[runs]
        _, firsts, inverse = np.unique(both, return_index=True, return_inverse=True)
        if len(firsts) == len(self.sizes):
            return self
        ranks = np.argsort(np.argsort(firsts))
        return _Partition(ranks[inverse], np.diff(runs, append=len(keys)))

    @property
    def strays(self) -> int:
        """The number of rows in groups too small to be contours."""
        return int(self.sizes[self.sizes < limits.MIN_POINTS].sum())

    @property
    def order(self) -> Indices:
        return np.argsort(self.numbers, kind="stable")

    def roughness(self, points: Floats) -> float:
        return roughness(points[self.order], self.sizes.cumsum() - self.sizes)

    def falls_into(self, finer: "_Partition", points: Floats) -> bool:
        """Whether the points break off where `finer` divides them, rather than run on."""
        order = self.order
        starts = _run_starts(finer.numbers[order])
        new = self.numbers[order[starts[1:]]] == self.numbers[order[starts[1:] - 1]]
        slips = finer.sizes[finer.numbers[order[starts]]] == 1  # they speak for neither
        votes = classify_junctions(points[order], starts).continuous[new & ~slips[1:] & ~slips[:-1]]
        return bool(2 * votes.sum() < len(votes))


def group_rows(source: SourceFile, rows: Rows, first_title: str) -> GroupedRows:
    """Divide the rows by their ids, by any other column that breaks outlines off, and by gaps."""
    groups, used, named = _group_by_columns(source, rows)
    if groups.sizes.min() == 1:
        repaired, slips = _repair_mistyped_ids(rows, groups.numbers, used)
        if slips:
            more = f" and {len(slips) - 1:,} more" if len(slips) > 1 else ""
            source.remark(
                f"line {rows.lines[slips[0]]}{more}: no other row has its id, so the point was "
                "taken to belong to the outline that it continues"
            )
            rows = repaired
            groups, used, named = _group_by_columns(source, rows)
    return _split_at_gaps(source, rows, groups, used, named, first_title)


def _group_by_columns(source: SourceFile, rows: Rows) -> tuple[_Partition, list[TextColumn], bool]:
    """The groups, the columns that make them, and whether a heading says that it is an id."""
    n_rows = len(rows.values)
    known = [t for role in SPLITTING_ROLES for t in rows.texts if t.column.role == role]
    others = [t for t in rows.texts if t.column.role in ("", "index") and t.filled[0]]
    known, others = (sorted(part, key=lambda t: t.n_changes) for part in (known, others))
    restless = [t for t in known + others if t.n_changes > 2 / 3 * (n_rows - 1)]
    groups = _Partition.whole(n_rows)
    used: list[TextColumn] = []
    named = False
    # A coarse column is judged again once finer ones have taken the jumps out of its groups.
    for texts in known + others + others:
        if texts in restless or texts in used:
            continue
        finer = groups.refined(texts.keys)
        if finer is groups or _separates_contours(source, texts, groups, finer, rows.values, named):
            used += [texts] * (finer is not groups)
            groups, named = finer, named or texts.column.role in NAMING_ROLES
    for texts in restless:
        groups = _group_by_alternating(source, texts, groups, rows.values, named, used)
    return groups, used, named


def _separates_contours(
    source: SourceFile,
    texts: TextColumn,
    groups: _Partition,
    finer: _Partition,
    points: Floats,
    named: bool,
) -> bool:
    role, strays = texts.column.role, finer.strays - groups.strays
    if strays >= len(points) / 2 and (named or role not in NAMING_ROLES):
        return False
    if source.for_parts and is_heading_for(texts.column.heading, PART_ATTRIBUTE):
        return True  # one part may run on from another
    if role not in SPLITTING_ROLES:
        return groups.falls_into(finer, points)
    if named and role == "label" and any(c.strip() and not parse_integers(c) for c in texts.cells):
        return groups.falls_into(finer, points)  # it may mark parts of a contour, such as "tip"
    if named and role == "name" and strays:
        source.remark(
            f"{describe_column(texts.column)} changes within a contour, which keeps its first"
        )
        return False
    return True


def _group_by_alternating(
    source: SourceFile,
    texts: TextColumn,
    groups: _Partition,
    points: Floats,
    named: bool,
    used: list[TextColumn],
) -> _Partition:
    """A column that changes from row to row numbers the points, or else the rows are mixed."""
    is_id = texts.column.role in SPLITTING_ROLES and not named
    best, remark = groups, ""
    restarts = _count_restarts(texts.keys)
    if restarts is not None:
        finer = groups.refined(restarts)
        if (
            finer is not groups
            and finer.strays < len(points) / 2
            and groups.falls_into(finer, points)
        ):
            best = finer
            remark = f"{describe_column(texts.column)} numbers points and starts again, as for a new contour"
    few = len(texts.cells) <= len(points) / limits.MIN_POINTS
    if is_id or (few and not named):
        # What divided the rows so far may have been the numbers of the points.
        rough = best.roughness(points)
        within = [groups, _Partition.whole(len(points))] if rough > _ROUGH else [groups] * is_id
        for coarser in within:
            mixed = coarser.refined(texts.keys)
            if mixed is not coarser and mixed.strays < len(points) / 2:
                sure = is_id and best is groups and texts.column.role != "z"
                if sure or mixed.roughness(points) < 0.5 * rough:
                    used[:] = [*used * (coarser is groups), texts]
                    return mixed
    if remark:
        source.remark(remark)
    return best


def _count_restarts(keys: Indices) -> Indices | None:
    """How often the cells have started again by each row, if they always run in one order."""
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
    named: bool,
    title: str,
) -> GroupedRows:
    """Gather each group's rows, and divide it further where they are interrupted and break off."""
    n_rows = len(rows.values)
    starts = groups.sizes.cumsum() - groups.sizes
    resumed, respelt, gap = np.zeros((3, n_rows), bool)
    order = None
    if (groups.numbers[1:] < groups.numbers[:-1]).any():
        order = groups.order
        resumed[1:] = np.diff(order) != 1
    rows = rows if order is None else rows.take(order)
    columns = [texts.column for texts in used]
    for texts in rows.texts:
        if texts.column in columns or texts.column.role in NAMING_ROLES:
            respelt |= texts.respelt()
    if rows.gaps is not None and not named:
        gap = rows.gaps > np.median(rows.gaps)  # some files have an empty line below every row
    titles = {row: rows.titles[line] for row, line in _titled_rows(rows)}
    gap[[row for row, one in titles.items() if not (named and one.is_comment and one.text)]] = True
    for marks in resumed, respelt, gap:
        marks[starts] = False
    if resumed.sum() > n_rows / 4:
        ids = " and ".join(map(describe_column, columns))
        source.remark(f"the contours' rows are mixed, and were gathered by {ids}")
        resumed[:] = False
    cut = np.zeros(n_rows, bool)
    if (resumed | respelt | gap).any():
        cut = _find_cuts(source, rows.values, starts, resumed, respelt, gap)
    for row, one in titles.items():
        if not one.is_comment and not cut[row] and row not in starts:
            if not title_pattern(one.text) or title_pattern(one.text) != title_pattern(title):
                raise line_error(one.line, f"expected numbers, but found {quote(one.text)}")
            cut[row] = True
    cut[starts] = True
    return GroupedRows(rows, np.flatnonzero(cut), columns)


def _titled_rows(rows: Rows) -> list[tuple[int, int]]:
    places = np.flatnonzero(np.isin(rows.lines, list(rows.titles))).tolist() if rows.titles else []
    return [(row, int(rows.lines[row])) for row in places]


def _find_cuts(
    source: SourceFile, points: Floats, starts: Indices, resumed: Mask, respelt: Mask, gap: Mask
) -> Mask:
    marked = resumed | respelt | gap
    marked[starts] = True
    runs = np.flatnonzero(marked)
    found, rows = classify_junctions(points, runs), runs[1:]
    sure = found.apart & found.long
    # Where gaps mostly separate outlines, a doubtful one does too.
    usual = gap[rows].any() and sure[gap[rows]].mean() > 0.5
    at_gap = gap[rows] & (~found.continuous if usual else sure)
    at_return = resumed[rows] & ~found.continuous & found.long
    if at_gap.any() and not found.loops[at_gap].any():
        source.remark("the outline jumps at an empty row or a comment, so a new contour starts")
    if at_return.any():
        source.remark("an id returns for another outline, which was read as a contour of its own")
    if (respelt[rows] & ~sure).any():
        source.remark("an id is spelt in ways that look alike, which were taken for one")
    cut = np.zeros(len(points), bool)
    cut[rows[at_gap | at_return | (respelt[rows] & sure)]] = True
    return cut


def _run_starts(*columns: Indices) -> Indices:
    """The rows at which any of the columns changes, and the first."""
    changes = np.zeros(len(columns[0]), bool)
    changes[0] = True
    for column in columns:
        changes[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(changes)
