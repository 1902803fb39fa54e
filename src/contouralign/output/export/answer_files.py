"""The answer of an analysis in one folder: its tables, its pictures and its report."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...analysis.answers import Answer
from ...analysis.pictures import save_pictures
from ...analysis.registry import Analysis
from ...core.files import stage_files
from ...core.notices import Vocabulary
from ...core.runtime.parallel import Progress
from ...io.tables.spreadsheet import write_csv
from ..plots import list_answer_pictures
from ..report.pages import render_answer
from .columns import WriteStep, run_steps, write_outlines, write_page


def export_answer(
    folder: Path,
    analysis: Analysis,
    answer: Answer,
    settings: Mapping[str, object],
    vocabulary: Vocabulary,
    progress: Progress | None = None,
    magnify: float | None = None,
) -> Path:
    """Write the files, and return the path of the report.

    They replace those of an earlier run of the same analysis, unless writing them fails.
    """
    with stage_files(folder, record=analysis.noun) as stage:

        def write_report() -> None:
            page = render_answer(answer, settings, vocabulary, magnify)
            write_page(stage / analysis.report_name, page)

        steps: list[WriteStep] = [partial(_write_tables, stage, answer, analysis.file_prefix)]
        for picture in list_answer_pictures(answer, magnify=magnify).values():
            named = replace(picture, name=analysis.file_prefix + picture.name)
            steps.append(partial(save_pictures, stage, [named]))
        run_steps([*steps, write_report], progress)
    return folder / analysis.report_name


def _write_tables(folder: Path, answer: Answer, prefix: str) -> None:
    for stem, table in answer.files.items():
        write_csv(folder / f"{stem}.csv", table.header, table.rows)
    if answer.means:
        write_outlines(folder / f"{prefix}means", list(answer.means.shapes.values()), "csv")
