"""A command for each analysis, with the flags that its question declares.

An analysis is imported only when its command is used, which keeps `contouralign --help` quick.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ..analysis import ANALYSES, DEFAULT_SEED, Analysis, QuestionOption, load_analysis
from ..core import Option
from .flags import Flags, expand_flags
from .shared_arguments import Attributes, FileOptions, On, OptionalFolder, SpecimenOptions

_SEED = Option(
    name="seed",
    label="Seed",
    help="The seed of the random numbers.",
    type=int,
    default=DEFAULT_SEED,
    minimum=0,
)
_PREDICT = Option(
    name="predict",
    label="Predict",
    help="Predict the group of the new shapes in this file or folder.",
    repeatable=True,
    metavar="PATH",
)
_PART = Option(
    name="part",
    label="Part",
    help="With --predict, the label of a part in the new masks.",
    repeatable=True,
    metavar="NAME=LABEL",
)


def add_analysis_commands(app: typer.Typer, command_class: type[TyperCommand]) -> None:
    """Add a placeholder for each analysis, which knows only what the list of commands shows."""

    class Placeholder(TyperCommand):
        def load(self) -> Any:
            """The real command."""
            name = str(self.name)
            holder = typer.Typer(add_completion=False)
            function = _make_command(load_analysis(name))
            holder.command(name, cls=command_class, help=self.help)(function)
            return typer.main.get_command(holder)

        def make_context(self, *arguments: Any, **settings: Any) -> Any:
            # A context runs the command that made it.
            return self.load().make_context(*arguments, **settings)

    for name, entry in ANALYSES.items():
        app.command(name, cls=Placeholder, help=entry.summary)(lambda: None)


@dataclass(frozen=True)
class _QuestionFlags(Flags):
    """The flags of a question, and those that only the shell has."""

    extra: tuple[Option, ...] = ()

    def list_options(self) -> list[Option]:
        return [_adapt_to_shell(option) for option in (*super().list_options(), *self.extra)]


def _adapt_to_shell(option: Option) -> Option:
    """A name or a repeated flag is simply absent by default, whatever the question then holds."""
    if isinstance(option, QuestionOption) and option.names_variable:
        option = replace(option, default=None, metavar="NAME")
    if isinstance(option, QuestionOption) and option.shell_help:
        option = replace(option, help=f"{option.help} {option.shell_help}")
    if option.repeatable:
        option = replace(option, default=None, help=f"{option.help} The flag can be repeated.")
    return option


def _make_command(analysis: Analysis) -> Callable[..., None]:
    extra = [_SEED] if analysis.is_random else []
    if analysis.predicts:
        extra += [_PREDICT, _PART]
    flags = _QuestionFlags(analysis.question, extra=tuple(extra))

    @expand_flags
    def command(
        *,
        context: typer.Context,
        model: Annotated[
            Path, typer.Argument(help="A model.npz from build, its folder, or a study.")
        ],
        given: Annotated[dict[str, Any], flags],
        output: OptionalFolder = None,
        attributes: Attributes = None,
        on: On = None,
        encoding: Annotated[
            str | None,
            typer.Option(metavar="NAME", help="The code page of a table that is not Unicode."),
        ] = None,
    ) -> None:
        from .analysis_runs import run_analysis
        from .run import start_run

        seed = given.pop(_SEED.name, DEFAULT_SEED) if analysis.is_random else DEFAULT_SEED
        new = [Path(text) for text in given.pop(_PREDICT.name, [])]
        files = FileOptions(encoding=encoding)
        table = SpecimenOptions(part=given.pop(_PART.name, None), attributes=attributes, on=on)
        with start_run(context, new, files=files, specimens=table) as run:
            run_analysis(run, analysis, model, given, seed, new, output, command=context.obj)

    return command
