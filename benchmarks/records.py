"""Measured values in long form."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .outlines import Floats


class Record(NamedTuple):
    outlines: str
    case: str
    start: str
    method: str
    measure: str
    value: float


class Records(list[Record]):
    def where(self, **wanted: str) -> "Records":
        return Records(x for x in self if all(getattr(x, k) == v for k, v in wanted.items()))

    def distinct(self, column: str, order: Iterable[str] | None = None) -> list[str]:
        """The entries of a column, in the order given or else as they first appear."""
        present = list(dict.fromkeys(getattr(record, column) for record in self))
        return present if order is None else [entry for entry in order if entry in present]

    @property
    def values(self) -> Floats:
        return np.array([record.value for record in self])

    def median(self, **wanted: str) -> float:
        """NaN where nothing was measured."""
        values = self.where(**wanted).values
        return float(np.median(values)) if len(values) else np.nan

    def write(self, path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([Record._fields, *self])
