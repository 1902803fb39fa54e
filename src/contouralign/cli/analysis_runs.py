"""What `compare` does: load a model, give it the table's attributes, and say what is found."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..analysis.comparison.outcome import Comparison
from ..analysis.comparison.procedure import compare
from ..analysis.comparison.sentences import summarise_comparison, tabulate_comparison
from ..analysis.variables import variable_names
from ..core.errors import ContourError, ContourWarning
from ..core.files import check_writable
from .input_files import find_model_file, load_model
from .run import Run
from .terminal import Terminal

MAX_SHOWN_GROUPS = 12  # a wider confusion matrix does not fit a terminal


def kinds_of(words: Sequence[str], by: str) -> dict[str, str]:
    """The kind of each name, from words such as "groups" and "site=groups"."""
    return {name or by: kind for name, _, kind in (word.rpartition("=") for word in words)}


def compare_model(
    run: Run,
    source: Path,
    by: str | None,
    options: Mapping[str, Any],
    folder: Path | None,
    command: str,
) -> None:
    """`options` are further arguments of the library's `compare`."""
    if folder:
        check_writable(folder)
    model = load_model(run.protect(find_model_file(source)))
    joined = zip(model.attributes, run.attributes_of(model), strict=True)
    model = replace(model, attributes=tuple({**own, **new} for own, new in joined))
    if by is None:
        names = ", ".join(map(repr, variable_names(model)))
        raise ContourError(f"say what to compare with --by; choose from {names}")
    with run.terminal.task("Comparing") as progress, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ContourWarning)
        result = compare(model, by, **options, progress=progress)
    settings = {"Input": str(source), "Command": command}
    if run.terminal.warnings:
        settings["Warnings"] = "\n".join(run.terminal.warnings)
    _show(run.terminal, result, [str(warning.message) for warning in caught])
    if folder:
        from ..output.export.answers import REPORT_NAME, export_comparison

        with run.terminal.task("Writing the results") as progress:
            export_comparison(folder, result, settings, progress)
        run.terminal.say(f"Wrote the tables and pictures to {folder}. Open {folder / REPORT_NAME}")


def _show(terminal: Terminal, result: Comparison, cautions: Sequence[str]) -> None:
    """The notes go with the results, so that a saved output never lacks them."""
    for sentence in summarise_comparison(result):
        terminal.say(sentence)
    for table in tabulate_comparison(result):
        if len(table.header) <= MAX_SHOWN_GROUPS + 1:
            terminal.say("")
            terminal.table(table.rows, table.header)
    remarks = dict.fromkeys([*result.notes, *cautions])
    if remarks:
        terminal.say("")
    for remark in remarks:
        terminal.say(f"{'Warning' if remark in cautions else 'Note'}: {remark}")
