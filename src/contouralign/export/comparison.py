"""A comparison in one folder: its tables, pictures and report. docs/compare.md lists them."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ..core.runtime.parallel import Progress
from ..files import atomic_write
from ..files.staging import staged
from ..io.support.spreadsheet import write_table
from ..io.support.text import encode
from ..plots import pictures, save_pictures
from ..report import render_comparison
from ..statistics import Comparison
from ..statistics.notes import label
from ..statistics.result import AnovaRow, PairTest
from . import tables

REPORT_NAME = "comparison.html"


def export_comparison(
    folder: Path,
    result: Comparison,
    settings: Mapping[str, object] | None = None,
    progress: Progress | None = None,
    magnify: float | None = None,
) -> None:
    """Replace any earlier comparison in the folder. A failure leaves that one whole."""
    with staged(folder, record="comparison") as stage:
        steps: list[Callable[[], None]] = [partial(_write_tables, stage, result)]
        drawn = pictures(result, magnify=magnify).values()
        steps += [partial(save_pictures, stage, [one]) for one in drawn]
        steps += [partial(_write_report, stage / REPORT_NAME, result, settings, magnify)]
        for done, step in enumerate(steps, start=1):
            step()
            if progress:
                progress(done, len(steps))


def _write_tables(folder: Path, result: Comparison) -> None:
    anova = (
        [*row, result.effect_size if index == len(result.covariates) else None]
        for index, row in enumerate(result.anova)
    )
    write_table(folder / "anova.csv", [*AnovaRow._fields, "effect_size"], anova)
    if result.pairs:
        write_table(folder / "pairs.csv", PairTest._fields, result.pairs)
    if result.confusion.size:
        counts = zip(result.means, result.confusion.tolist(), strict=True)
        header = ["group", *(f"predicted_{label(group)}" for group in result.means)]
        write_table(folder / "confusion.csv", header, ([group, *row] for group, row in counts))
    _write_points(folder / "local.csv", result)
    _write_contours(folder / "compared.csv", result)
    tables.write_outlines(folder / "means", list(result.means.values()), "csv")


def _write_points(path: Path, result: Comparison) -> None:
    mean = result.model.mean
    rows, columns = mean.points.T
    table = {
        "point": range(len(mean)),
        "x": columns,
        "y": rows,
        "effect": result.local_effect,
        "p_value": result.local_p,
        **tables.part_column(mean),
    }
    write_table(path, list(table), zip(*table.values(), strict=True))


def _write_contours(path: Path, result: Comparison) -> None:
    is_number = result.kind == "number"
    header = ["contour", "name", "used", "value", "regression_score" if is_number else "predicted"]
    found = result.regression_scores if is_number else result.predicted
    columns = np.arange(len(result.used)), result.model.names, result.used, result.values, found
    write_table(path, header, zip(*columns, strict=True))


def _write_report(
    path: Path, result: Comparison, settings: Mapping[str, object] | None, magnify: float | None
) -> None:
    with atomic_write(path) as file:
        file.write(encode(render_comparison(result, settings, magnify)))
