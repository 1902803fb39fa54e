"""What each command prints when it is done."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..core import Shape, format_count, format_list, format_parts, parts_of, shape_noun
from ..model import ModelFit
from ..output import result_folder
from ..registration import Registration
from ..study import Study, Summary, pair_figures, summarize_fits, summarize_pair, summarize_result
from .terminal import Terminal

MAX_FITS_SHOWN = 20  # when they are also in a file
MAX_NAMED = 10


def print_build(terminal: Terminal, study: Study, folder: Path) -> None:
    if unticked := [entry.contour for entry in study.specimen_entries if not entry.ticked]:
        count = format_count(len(unticked), shape_noun(unticked))
        terminal.say(f"Left out {count} that the study has unticked.")
    for result in study.results:
        summary, group = summarize_result(result), result.group
        for fact in summary.facts:
            terminal.say(fact)
        ambiguous = np.flatnonzero(group.ambiguous & group.included).tolist()
        _list_ambiguous(terminal, {index: group.contours[index] for index in ambiguous})
        _print_cautions(terminal, summary)
    reports = [folder / result_folder(result) / "report.html" for result in study.results]
    terminal.say(f"The results are in {folder}. Start with {reports[0]}")


def print_pair(
    terminal: Terminal,
    reference: Shape,
    target: Shape,
    found: Registration,
    folder: Path | None,
) -> None:
    figures = pair_figures(reference, found)
    terminal.table([("Reference", reference.name), ("Target", target.name), *figures.items()])
    _print_cautions(terminal, summarize_pair(found))
    if folder:
        terminal.say(f"The results are in {folder}")


def print_fits(terminal: Terminal, fits: Mapping[int, ModelFit], folder: Path | None) -> None:
    first = next(iter(fits.values()))
    modes = [f"mode {number + 1}" for number in range(min(len(first.weights), 3))]
    rows = [
        [
            fit.shape.name or f"contour {index}",
            f"{fit.overlap:.0%}",
            f"{fit.residual:.1%} bad" if fit.flag else f"{fit.residual:.1%}",
            *(f"{weight:+z.2f}" for weight in fit.weights[: len(modes)]),
        ]
        for index, fit in fits.items()
    ]
    shown = rows[:MAX_FITS_SHOWN] if folder else rows
    terminal.table(shown, ["contour", "overlap", "residual", *modes])
    if len(shown) < len(rows):
        terminal.say(f"and {len(rows) - len(shown):,} more")
    _list_ambiguous(terminal, {k: fit.shape for k, fit in fits.items() if fit.ambiguous})
    _print_cautions(terminal, summarize_fits(list(fits.values())))
    terminal.say(f"The results are in {folder}" if folder else "Add -o FOLDER to save the fits.")


def print_contours(terminal: Terminal, shapes: Sequence[Shape], path: Path) -> None:
    parts = [parts_of(shape) for shape in shapes]
    closed = [part.closed for one in parts for part in one.values()]
    kinds = f"{sum(closed):,} closed, {len(closed) - sum(closed):,} open"
    if names := [name for name in dict.fromkeys(name for one in parts for name in one) if name]:
        kinds = format_parts(names, parts)
    terminal.say(f"Wrote {format_count(len(shapes), shape_noun(shapes))} ({kinds}) to {path}")


def _print_cautions(terminal: Terminal, summary: Summary) -> None:
    for caution in summary.cautions:
        terminal.warn(caution)


def _list_ambiguous(terminal: Terminal, contours: Mapping[int, Shape]) -> None:
    names = [one.name or f"contour {index}" for index, one in contours.items()]
    if names:
        terminal.say(f"Ambiguous: {format_list(names, MAX_NAMED)}.")
