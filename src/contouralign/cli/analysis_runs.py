"""What an analysis's command does: load a model, ask the question, and show or write the answer."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..analysis import Analysis, Answer, variable_names
from ..core import Notice, check_writable, handle_notices, make_option_error, parts_of
from ..model import ShapeModel
from .flags import parse_values
from .input_files import find_model_file, load_model
from .part_flags import check_parts_match_model
from .run import Run
from .terminal import Terminal

MAX_SHOWN_COLUMNS = 13  # a wider table does not fit a terminal


def run_analysis(
    run: Run,
    analysis: Analysis,
    source: Path,
    given: dict[str, Any],
    seed: int,
    new: Sequence[Path],
    folder: Path | None,
    command: str,
) -> None:
    """`given` has the question's flags that are on the command line, and `new` any --predict."""
    if folder:
        check_writable(folder)
    model = load_model(run.protect(find_model_file(source)))
    joined = zip(model.attributes, run.attributes_of(model), strict=True)
    model = replace(model, attributes=tuple({**own, **new} for own, new in joined))
    question = _build_question(analysis, given, model)

    terminal = run.terminal
    warnings: list[Notice] = []
    with terminal.task(analysis.activity) as progress, handle_notices(warnings.append):
        answer = analysis.answer(model, question, seed, progress)
    if new and answer.with_new_shapes:
        shapes = run.read_without_tables(
            new, "parts" if len(parts_of(model.mean)) > 1 else "pooled"
        )
        check_parts_match_model(model.mean, shapes)
        with terminal.task("Predicting") as progress, handle_notices(warnings.append):
            answer = answer.with_new_shapes(shapes, progress)
    settings = {"Input": str(source), "Command": command}
    if terminal.warnings:
        settings["Warnings"] = "\n".join(terminal.warnings)
    _print_answer(terminal, answer, warnings)
    if folder:
        from ..output import export_answer  # matplotlib is slow to load

        with terminal.task("Writing the results") as progress:
            report = export_answer(
                folder, analysis, answer, settings, terminal.vocabulary, progress
            )
        terminal.say(f"Wrote the tables and pictures to {folder}. Open {report}")


def _build_question(analysis: Analysis, given: dict[str, Any], model: ShapeModel) -> Any:
    values = parse_values(analysis.question, given)
    for name, option in analysis.options.items():
        if name in values:
            if option.repeatable:
                values[name] = tuple(values[name])
            option.check(values[name])
        elif option.is_required:
            names = ", ".join(map(repr, variable_names(model)))
            raise make_option_error(name, f"is required; choose from {names}")
    return analysis.question(**values)


def _print_answer(terminal: Terminal, answer: Answer, warnings: Sequence[Notice]) -> None:
    for sentence in answer.sentences:
        terminal.say(sentence)
    for table in answer.tables:
        if len(table.header) <= MAX_SHOWN_COLUMNS:
            terminal.say(f"\n{table.title}")
            terminal.table(table.rows, table.header)
    notices = dict.fromkeys([*answer.notices, *warnings])
    if notices:
        terminal.say("")
    for notice in notices:
        terminal.say_notice(notice)
