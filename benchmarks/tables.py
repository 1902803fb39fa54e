"""Markdown tables."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .cases import STARTS
from .methods import METHODS
from .outlines import Floats
from .records import Records


def table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> str:
    """The first `labels` columns are text, and the rest are numbers."""
    rule = ["---"] * labels + ["---:"] * (len(header) - labels)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def number(value: float) -> str:
    """Three significant digits, without an exponent."""
    if not np.isfinite(value):
        return "n/a"
    magnitude = int(np.floor(np.log10(abs(value)))) if value else 0
    return f"{value:,.{max(2 - magnitude, 0)}f}"


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def median(values: Floats) -> str:
    return number(float(np.median(values)))


def by_method(records: Records, column: str, cell: Callable[[Floats], str] = median) -> str:
    """One row for each start and method, and one column for each entry of `column`."""
    entries, rows = records.distinct(column), []
    for start in records.distinct("start", STARTS):
        started = records.where(start=start)
        for index, method in enumerate(started.distinct("method", METHODS)):
            groups = [started.where(method=method, **{column: entry}) for entry in entries]
            cells = [cell(group.values) if group else "n/a" for group in groups]
            rows.append(["" if index else start, method, *cells])
    return table(["Start", "Method", *entries], rows, labels=2)


def growing(now: Sequence[float], before: Sequence[float] | None) -> list[str]:
    """Each value, followed by its ratio to the value in the row above."""
    cells = []
    for index, value in enumerate(now):
        cells += number(value), f"{number(value / before[index])} x" if before else ""
    return cells
