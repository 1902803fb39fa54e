"""A comparison in one folder: its tables, pictures and report. docs/compare.md lists them."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ...analysis.comparison.outcome import AnovaRow, Comparison, PairTest
from ...analysis.pictures import save_pictures
from ...analysis.variables import format_value
from ...core.files import atomic_write, stage_files
from ...core.runtime.parallel import Progress
from ...io.support.plaintext import encode_text
from ...io.tables.spreadsheet import write_csv
from ..plots import list_pictures
from ..report.pages import render_comparison
from . import columns as tables

REPORT_NAME = "comparison.html"


def export_comparison(
    folder: Path,
    result: Comparison,
    settings: Mapping[str, object] | None = None,
    progress: Progress | None = None,
    magnify: float | None = None,
) -> None:
    """Replace any earlier comparison in the folder. A failure leaves that one whole."""
    with stage_files(folder, record="comparison") as stage:
        steps: list[Callable[[], None]] = [partial(_write_tables, stage, result)]
        drawn = list_pictures(result, magnify=magnify).values()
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
    write_csv(folder / "anova.csv", [*AnovaRow._fields, "effect_size"], anova)
    if result.pairs:
        write_csv(folder / "pairs.csv", PairTest._fields, result.pairs)
    if result.confusion.size:
        counts = zip(result.means, result.confusion.tolist(), strict=True)
        header = ["group", *(f"predicted_{format_value(group)}" for group in result.means)]
        write_csv(folder / "confusion.csv", header, ([group, *row] for group, row in counts))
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
    write_csv(path, list(table), zip(*table.values(), strict=True))


def _write_contours(path: Path, result: Comparison) -> None:
    is_number = result.kind == "number"
    header = ["contour", "name", "used", "value", "regression_score" if is_number else "predicted"]
    found = result.regression_scores if is_number else result.predicted
    columns = np.arange(len(result.used)), result.model.names, result.used, result.values, found
    write_csv(path, header, zip(*columns, strict=True))


def _write_report(
    path: Path, result: Comparison, settings: Mapping[str, object] | None, magnify: float | None
) -> None:
    with atomic_write(path) as file:
        file.write(encode_text(render_comparison(result, settings, magnify)))
