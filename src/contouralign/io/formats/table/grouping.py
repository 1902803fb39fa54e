"""Which rows of a table make up each contour.

A heading does not settle it: "id" may tell contours apart or just as well points, and any other
column may be what tells them apart. So the cells are held against the outlines that they give.
"""

from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats, Indices, Mask
from ....core.data.specimen import PART
from ....gathering.naming import is_heading
from ...support import limits
from ...support.numbers import whole_numbers
from ...support.source import Source
from ...support.text import at_line, quoted
from .cells import pattern_of
from .columns import Column
from .junctions import junctions, roughness
from .layout import shown
from .rows import Rows, Texts
from .slips import mended

SPLITTING = ("contour", "id", "name", "slice", "label", "z")
NAMING = ("contour", "id", "name")
_ROUGH = 0.1  # below this roughness, the outlines are fine as they are


class Grouped(NamedTuple):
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
        runs = _starts(self.numbers, keys)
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
        starts = _starts(finer.numbers[order])
        new = self.numbers[order[starts[1:]]] == self.numbers[order[starts[1:] - 1]]
        slips = finer.sizes[finer.numbers[order[starts]]] == 1  # they speak for neither
        votes = junctions(points[order], starts).continuous[new & ~slips[1:] & ~slips[:-1]]
        return bool(2 * votes.sum() < len(votes))


def group_rows(source: Source, rows: Rows, first_title: str) -> Grouped:
    """Divide the rows by their ids, by any other column that breaks outlines off, and by gaps."""
    groups, used, named = _by_columns(source, rows)
    if groups.sizes.min() == 1:
        repaired, slips = mended(rows, groups.numbers, used)
        if slips:
            more = f" and {len(slips) - 1:,} more" if len(slips) > 1 else ""
            source.remark(
                f"line {rows.lines[slips[0]]}{more}: no other row has its id, so the point was "
                "taken to belong to the outline that it continues"
            )
            rows = repaired
            groups, used, named = _by_columns(source, rows)
    return _at_gaps(source, rows, groups, used, named, first_title)


def _by_columns(source: Source, rows: Rows) -> tuple[_Partition, list[Texts], bool]:
    """The groups, the columns that make them, and whether a heading says that it is an id."""
    n_rows = len(rows.values)
    known = [t for role in SPLITTING for t in rows.texts if t.column.role == role]
    others = [t for t in rows.texts if t.column.role in ("", "index") and t.filled[0]]
    known, others = (sorted(part, key=lambda t: t.n_changes) for part in (known, others))
    restless = [t for t in known + others if t.n_changes > 2 / 3 * (n_rows - 1)]
    groups = _Partition.whole(n_rows)
    used: list[Texts] = []
    named = False
    # A coarse column is judged again once finer ones have taken the jumps out of its groups.
    for texts in known + others + others:
        if texts in restless or texts in used:
            continue
        finer = groups.refined(texts.keys)
        if finer is groups or _divides(source, texts, groups, finer, rows.values, named):
            used += [texts] * (finer is not groups)
            groups, named = finer, named or texts.column.role in NAMING
    for texts in restless:
        groups = _by_restless(source, texts, groups, rows.values, named, used)
    return groups, used, named


def _divides(
    source: Source, texts: Texts, groups: _Partition, finer: _Partition, points: Floats, named: bool
) -> bool:
    role, strays = texts.column.role, finer.strays - groups.strays
    if strays >= len(points) / 2 and (named or role not in NAMING):
        return False
    if source.for_parts and is_heading(texts.column.heading, PART):
        return True  # one part may run on from another
    if role not in SPLITTING:
        return groups.falls_into(finer, points)
    if named and role == "label" and any(c.strip() and not whole_numbers(c) for c in texts.cells):
        return groups.falls_into(finer, points)  # it may mark parts of a contour, such as "tip"
    if named and role == "name" and strays:
        source.remark(f"{shown(texts.column)} changes within a contour, which keeps its first")
        return False
    return True


def _by_restless(
    source: Source, texts: Texts, groups: _Partition, points: Floats, named: bool, used: list[Texts]
) -> _Partition:
    """A column that changes from row to row numbers the points, or else the rows are mixed."""
    is_id = texts.column.role in SPLITTING and not named
    best, remark = groups, ""
    restarts = _restarts(texts.keys)
    if restarts is not None:
        finer = groups.refined(restarts)
        if (
            finer is not groups
            and finer.strays < len(points) / 2
            and groups.falls_into(finer, points)
        ):
            best = finer
            remark = f"{shown(texts.column)} numbers points and starts again, as for a new contour"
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


def _restarts(keys: Indices) -> Indices | None:
    """How often the cells have started again by each row, if they always run in one order."""
    again = keys == keys[0]
    successors = np.zeros(int(keys.max()) + 1, np.intp)
    before, after = keys[:-1][~again[1:]], keys[1:][~again[1:]]
    successors[before] = after
    return again.cumsum() if (successors[before] == after).all() else None


def _at_gaps(
    source: Source, rows: Rows, groups: _Partition, used: list[Texts], named: bool, title: str
) -> Grouped:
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
        if texts.column in columns or texts.column.role in NAMING:
            respelt |= texts.respelt()
    if rows.gaps is not None and not named:
        gap = rows.gaps > np.median(rows.gaps)  # some files have an empty line below every row
    titles = {row: rows.titles[line] for row, line in _titled_rows(rows)}
    gap[[row for row, one in titles.items() if not (named and one.is_comment and one.text)]] = True
    for marks in resumed, respelt, gap:
        marks[starts] = False
    if resumed.sum() > n_rows / 4:
        ids = " and ".join(map(shown, columns))
        source.remark(f"the contours' rows are mixed, and were gathered by {ids}")
        resumed[:] = False
    cut = np.zeros(n_rows, bool)
    if (resumed | respelt | gap).any():
        cut = _cuts(source, rows.values, starts, resumed, respelt, gap)
    for row, one in titles.items():
        if not one.is_comment and not cut[row] and row not in starts:
            if not pattern_of(one.text) or pattern_of(one.text) != pattern_of(title):
                raise at_line(one.line, f"expected numbers, but found {quoted(one.text)}")
            cut[row] = True
    cut[starts] = True
    return Grouped(rows, np.flatnonzero(cut), columns)


def _titled_rows(rows: Rows) -> list[tuple[int, int]]:
    places = np.flatnonzero(np.isin(rows.lines, list(rows.titles))).tolist() if rows.titles else []
    return [(row, int(rows.lines[row])) for row in places]


def _cuts(
    source: Source, points: Floats, starts: Indices, resumed: Mask, respelt: Mask, gap: Mask
) -> Mask:
    marked = resumed | respelt | gap
    marked[starts] = True
    runs = np.flatnonzero(marked)
    found, rows = junctions(points, runs), runs[1:]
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


def _starts(*columns: Indices) -> Indices:
    """The rows at which any of the columns changes, and the first."""
    changes = np.zeros(len(columns[0]), bool)
    changes[0] = True
    for column in columns:
        changes[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(changes)
