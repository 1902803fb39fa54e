"""The names of a table's contours."""

import re

from ...support.numbers import whole_numbers
from .cells import pattern_of
from .columns import Column
from .grouping import NAMING, Grouped

_FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]\d*")


def names_of(grouped: Grouped, cells: dict[Column, list[str]], stem: str, title: str) -> list[str]:
    """As a column "name" gives them, or from the cells or the titles that tell contours apart.

    Numbers follow the `stem`. `title` is the line above the table.
    """
    count = len(grouped.starts)
    chosen = _naming_columns(cells, grouped.used, count)
    if chosen and chosen[0].role == "name":
        return cells[chosen[0]]
    if not chosen and count > 1:
        found = map(grouped.rows.titles.get, grouped.rows.lines[grouped.starts].tolist())
        titles = [one.text if one else "" for one in found]
        titles[0] = titles[0] or title
        if len(set(titles)) == count and all(map(pattern_of, titles)):
            return titles
    names = []
    for index in range(count):
        parts = [cells[column][index] for column in chosen if cells[column][index]]
        if parts and not all(map(whole_numbers, parts)):
            names.append(" ".join(parts))
        else:
            numbers = [re.sub(r"\.0+$", "", part) for part in parts]
            names.append(" ".join([stem, *(numbers or [str(index + 1)] * (count > 1))]))
    return names


def _naming_columns(cells: dict[Column, list[str]], used: list[Column], count: int) -> list[Column]:
    """One column that differs for every contour if there is such, or else all that divide them."""
    by_role = [c for role in ("name", *NAMING, "label") for c in cells if c.role == role][:1]
    if by_role and by_role[0].role == "name":
        return by_role
    others = [
        column
        for column, texts in cells.items()
        if column.role in ("", "index")
        and (count > 1 or not (column.heading or whole_numbers(texts[0])))
        and all(text and not _FRACTION.fullmatch(text) for text in texts)  # no measurement
    ]
    others.sort(key=lambda column: (column not in used, bool(whole_numbers(cells[column][0]))))
    unique = [column for column in by_role + others if len(set(cells[column])) == count]
    # A slice or a label is a field of its own, and need not be in the name too.
    telling = [
        c for c in cells if c in used and (c.role not in ("slice", "z", "label") or c in by_role)
    ]
    return unique[:1] or telling or by_role
