"""Which columns of a table hold its points, by their headings or else by how their values run."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from ..support import limits
from ..support.plaintext import LineError, is_number, parse_or_nan, quote
from ..support.source import NoContoursError
from .continuity import is_scattered, roughness
from .headings import Column, CoordinatePair
from .table import Table, split_line

OWN_HEADINGS = ["contour", "name", "x", "y"]
GUESSED_COLUMNS = "guessed-columns"  # the kind of notice
_MIN_TRACKS = 5


def has_own_header(table: Table) -> bool:
    """Whether the header is the one that contouralign writes."""
    return [column.heading for column in table.columns[:4]] == OWN_HEADINGS


def select_named_pairs(table: Table) -> list[CoordinatePair]:
    """The pairs of coordinate headings that hold outlines, each with the outline's name."""
    pairs = table.pairs
    if has_own_header(table):
        pairs = pairs[:1]
    if len(pairs) > 1:
        values = _sample_values(table)
        # A centroid's x and y stay the same along an outline.
        pairs = [p for p in pairs if not _is_steady(_points(values, p))] or pairs
        if plain := [pair for pair in pairs if not pair.name]:
            pairs = [pair for pair in pairs if pair in plain or pair.name.isdigit()]
        # The same points in other units are not another outline.
        units = {pair.name: pair.x.units for pair in reversed(pairs)}
        pairs = [pair for pair in pairs if pair.x.units == units[pair.name]]
    for y, x, _ in pairs:
        if y.units and x.units and y.units != x.units:
            headings = f"{quote(x.heading)} and {quote(y.heading)}"
            raise LineError(table.line, f"{headings} differ in units")
    if len(pairs) == 1:
        _check_duplicate_axes(table, pairs[0])
        return [pairs[0]._replace(name="")]
    _check_partners(table, pairs)
    return _name_pairs(table, pairs)


def guess_pairs(table: Table) -> list[CoordinatePair]:
    """The columns that are neither constant, nor counters, nor ids, two by two as x and y."""
    values = _sample_values(table)[:, : len(table.columns)]
    counts = np.isfinite(values).sum(axis=0)
    filled = [
        sum(bool("".join(row[i : i + 1]).strip()) for row in table.sample)
        for i in range(len(counts))
    ]
    columns = [
        c for c in table.columns if counts[c.index] > filled[c.index] / 2 or counts[c.index] > 2
    ]
    if len(table.columns) == 2:
        columns = table.columns
    for is_other in (_is_constant, _is_counter, _is_steady):
        for column in list(columns):
            cells = values[:, column.index]
            if len(columns) > 2 and (column.role or is_other(cells[np.isfinite(cells)])):
                columns.remove(column)
    if len(columns) % 2:
        return []
    pairs = [CoordinatePair(y, x) for x, y in zip(columns[::2], columns[1::2], strict=True)]
    return _name_pairs(table, pairs) if len(pairs) > 1 else pairs


def check_guess(table: Table, pairs: list[CoordinatePair]) -> None:
    """Say which columns were taken for coordinates, or refuse if they are more likely not."""
    if has_worded_header(table):
        points = _points(_sample_values(table), pairs[0]) if len(pairs) == 1 else np.empty((0, 2))
        # If there is an "x" but no "y", no other column is taken in its place.
        axes = [c for c in table.columns if c.stem.casefold() in ("x", "y", "z")]
        if len(axes) == 1 or len(points) < limits.MIN_POINTS or is_scattered(points):
            raise _no_coordinates_error(table)
    for column in table.columns:
        cells = {
            "".join(row[column.index : column.index + 1]).strip().lower() for row in table.sample
        }
        if table.has_header and cells == {"x", "y"}:
            raise LineError(
                table.line,
                f"{describe_column(column)} puts x and y on separate rows; give each a column",
            )
    if not pairs and table.has_header:
        raise _no_coordinates_error(table)
    if not pairs:
        raise LineError(
            table.line,
            f"there are {len(table.columns)} columns and no header; add one that names x and y",
        )
    others = [c for c in table.columns if c not in pairs[0].columns and not _is_blank(table, c)]
    # Two columns, alone or before a constant z, are x and y without a warning.
    plain = len(others) < 2 and all(
        c.index > pairs[0].y.index and _is_constant(_sample_values(table)[:, c.index])
        for c in others
    )
    if len(pairs) == 1 and (table.has_header or not plain):
        y, x, _ = pairs[0]
        message = f"{describe_column(x)} and {describe_column(y)} were read as x and y"
        table.source.report(GUESSED_COLUMNS, message, [x.name, y.name])
    elif len(pairs) > 1:
        table.source.report(
            "side-by-side", "the columns were read as outlines side by side, each as x and then y"
        )


def has_worded_header(table: Table) -> bool:
    """Whether the headings say more than "V1", "V2" and so on."""
    words = Counter(
        re.sub(r"\d+", "", c.heading) for c in table.columns if c.heading and not c.role
    )
    return (
        table.has_header and bool(words) and words.most_common(1)[0][1] < max(2, words.total() - 1)
    )


def column_roughness(table: Table, pairs: Sequence[CoordinatePair]) -> float:
    """How rough the outlines are if they run down the columns."""
    values = _sample_values(table)
    outlines = [_points(values, pair) for pair in pairs[:50]]
    if not outlines or max(map(len, outlines)) < limits.MIN_POINTS:
        return np.inf
    return float(np.median([roughness(points) for points in outlines]))


def has_name_per_line(table: Table, columns: list[Column]) -> bool:
    """Whether one of the columns is an id with another word on each line."""
    for column in columns:
        cells = [row[column.index] for row in table.sample if column.index < len(row)]
        is_worded = column.role in ("id", "name", "contour") and not any(map(is_number, cells))
        if is_worded and len(set(cells)) == len(table.sample) > 1:
            return True
    return False


def look_like_tracks(table: Table, pairs: Sequence[CoordinatePair]) -> bool:
    """Whether outlines side by side could instead be one outline's points, tracked in time."""
    if len(pairs) < _MIN_TRACKS:
        return False
    values = _sample_values(table)
    points = np.stack([values[:, [p.y.index, p.x.index]] for p in pairs], axis=1)
    if len(points) < 2 or not np.isfinite(points).all() or is_scattered(points[0]):
        return False
    # Tracks are open, and hardly longer than they lie apart.
    spans = np.linalg.norm(np.diff(points, axis=1), axis=2)
    steps = np.linalg.norm(np.diff(points, axis=0), axis=2)
    is_open = np.linalg.norm(points[-1] - points[0], axis=1) > 2 * steps.max(axis=0)
    return bool(is_open.mean() > 0.5 and np.ptp(points, axis=0).mean() < 2 * spans.mean())


def z_columns(table: Table) -> list[Column]:
    """The columns "z1", "z2" and so on, if each of several pairs has one."""
    stems = {pair.x.stem.casefold().replace("x", "z") for pair in table.pairs}
    found = [column for column in table.columns if column.stem.casefold() in stems]
    return found if len(found) == len(table.pairs) > 1 else []


def per_point_measurements(table: Table, columns: list[Column]) -> list[Column]:
    """The columns with a different decimal on nearly every row, which cannot be attributes."""
    columns = [column for column in columns if not column.role]
    if len(table.sample) < 20 or has_own_header(table) or not columns:
        return []
    values = _sample_values(table)
    changing = (values[1:] != values[:-1]).mean(axis=0) > 0.9
    fractional = (values % 1 > 0).mean(axis=0) > 0.5
    return [column for column in columns if changing[column.index] and fractional[column.index]]


def describe_column(column: Column) -> str:
    """How messages refer to a column."""
    return quote(column.heading) if column.heading else f"column {column.index + 1}"


def _no_coordinates_error(table: Table) -> NoContoursError:
    where = table.source.describe_line(table.line)
    return NoContoursError(f"{where}: no columns are named x and y, or row and column")


def _points(values: Floats, pair: CoordinatePair) -> Floats:
    points = values[:, [pair.y.index, pair.x.index]]
    return np.asarray(points[np.isfinite(points).all(axis=1)])


def _is_blank(table: Table, column: Column) -> bool:
    return not any(row[column.index].strip() for row in table.sample if column.index < len(row))


def _is_constant(values: Floats) -> bool:
    return bool((values == values[:1]).all())


def _is_counter(values: Floats) -> bool:
    """Whether the values count, starting again or not."""
    counts = np.diff(values) == 1
    return bool(counts.any() and (counts | (values[1:] == values[0])).all() and counts.mean() > 0.5)


def _is_steady(values: Floats) -> bool:
    """Whether the values stay the same for as long as outlines last."""
    changes = (values[1:] != values[:-1]).reshape(
        max(len(values) - 1, 0), -1 if len(values) > 1 else 1
    )
    runs = np.diff(np.flatnonzero(changes.any(axis=1)), prepend=-1, append=len(values) - 1)
    return bool(
        (runs >= limits.MIN_POINTS).mean() > 0.8
        or ((runs[:-1] >= limits.MIN_POINTS).all() and len(values) > 2)
    )


def _check_duplicate_axes(table: Table, pair: CoordinatePair) -> None:
    """Refuse a second x or y, unless it counts the rows, as the column "X" of R does."""
    for chosen in pair.x, pair.y:
        for other in table.columns:
            is_duplicate = (
                not other.role.startswith("landmark_")
                and other.index != chosen.index
                and other.stem.casefold() == chosen.stem.casefold()
            )
            paired = any(other.index in (p.y.index, p.x.index) for p in table.pairs)
            if (
                is_duplicate
                and not paired
                and not _is_counter(_sample_values(table)[:, other.index])
            ):
                first, second = sorted([chosen, other], key=lambda column: column.index)
                both = f"both {quote(first.heading)} and {quote(second.heading)}"
                raise LineError(table.line, f"{both} could be {chosen.stem.casefold()}; keep one")


def _check_partners(table: Table, pairs: list[CoordinatePair]) -> None:
    """Among "x1", "y1", "x2" and so on, refuse a column whose x or y is missing."""
    paired = {column.index: column for pair in table.pairs for column in pair.columns}
    kinds = {re.sub(r"\d+", "#", column.stem) for pair in pairs for column in pair.columns}
    for column in table.columns:
        kind = re.sub(r"\d+", "#", column.stem)
        if column.index not in paired and "#" in kind and kind in kinds:
            raise LineError(table.line, f"{quote(column.heading)} has no matching x or y column")


def _name_pairs(table: Table, pairs: list[CoordinatePair]) -> list[CoordinatePair]:
    """Outlines side by side, named by the line above their headings if that has a name for each."""
    cells = split_line(table.title, table.delimiter) + [""] * len(table.columns)
    names = [cells[min(pair.y.index, pair.x.index)].strip() for pair in pairs]
    if not all(names):
        names = [pair.name for pair in pairs]
    if not all(names) or len(set(names)) < len(names):
        names = [str(number + 1) for number in range(len(pairs))]
    return [pair._replace(name=name) for pair, name in zip(pairs, names, strict=True)]


def _sample_values(table: Table) -> Floats:
    """The table's first rows as numbers, with NaN for all else."""
    values = np.full(
        (len(table.sample), max([len(table.columns), *map(len, table.sample)])), np.nan
    )
    for place, row in zip(values, table.sample, strict=True):
        place[: len(row)] = list(map(parse_or_nan, row))
    return values
