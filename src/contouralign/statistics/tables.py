"""A comparison's tables as text, for the shell, the widget and the report alike."""

import math
from typing import NamedTuple

from .notes import label, p_text
from .result import Comparison


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def shown_tables(result: Comparison) -> list[Table]:
    """The ANOVA, the pairs if there are several, and the confusion matrix if there is one."""
    terms = [
        [row.term, f"{round(row.df, 1):,g}", _figure(row.sum_of_squares), f"{row.r_squared:.3f}"]
        + (
            ["", ""]
            if math.isnan(row.p_value)
            else [f"{row.f_statistic:,.2f}", p_text(row.p_value)]
        )
        for row in result.anova
    ]
    tables = [Table("Procrustes ANOVA", ["Term", "Df", "Sum of squares", "R²", "F", "p"], terms)]
    if result.pairs and len(result.means) > 2:
        pairs = [
            [label(first), label(second), f"{distance:.4f}", p_text(p), p_text(adjusted)]
            for first, second, distance, p, adjusted in result.pairs
        ]
        tables.append(Table("Pairs", ["Group", "Against", "Distance", "p", "Corrected p"], pairs))
    if result.confusion.size:
        groups = [label(group) for group in result.means]
        counts = [
            [group, *(f"{count:,}" for count in row)]
            for group, row in zip(groups, result.confusion.tolist(), strict=True)
        ]
        tables.append(Table("Classification", ["Group, taken for", *groups], counts))
    return tables


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
