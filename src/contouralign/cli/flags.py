"""Between the library's options and the shell's flags, in both directions."""

import functools
import inspect
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, is_dataclass
from typing import Annotated, Any, Literal, get_args

import typer

from ..core import Option, Remedy, Vocabulary, list_options

_METAVARS = {int: "N", float: "VALUE"}


@dataclass(frozen=True)
class Flags:
    """Marks a command's parameter that stands for a flag for each option of a declaration.

    The parameter receives a dict of the options that are on the command line, for `parse_values`.

    Attributes
    ----------
    declaration : dataclass of declared options
    panel : str, optional
        The flags' heading in --help.
    only : tuple of str
        The options that the command has, if it has not all.
    with_defaults : bool
        Whether --help shows the defaults. If not, each option's help should say what they are.
    unbounded : tuple of str
        The options whose minimum is left for the library to check, and not shown in --help.
    """

    declaration: type
    panel: str | None = None
    only: tuple[str, ...] = ()
    with_defaults: bool = True
    unbounded: tuple[str, ...] = ()

    def list_options(self) -> list[Option]:
        options = list_options(self.declaration)
        return [options[name] for name in self.only or options]

    def list_parameters(self) -> list[inspect.Parameter]:
        """The parameters from which Typer makes the flags."""
        return [self._make_parameter(option) for option in self.list_options()]

    def take_values(self, context: typer.Context, values: dict[str, Any]) -> dict[str, Any]:
        """Remove the flags' values from those of the command, and return those that were given."""
        given = {}
        for option in self.list_options():
            name = _parameter_name(option)
            value = values.pop(name)
            if _is_given(context, name):
                given[option.name] = not value if _is_inverted(option) else value
        return given

    def _make_parameter(self, option: Option) -> inspect.Parameter:
        settings = typer.Option(
            _spell_flag(option),
            help=_describe_flag(option),
            metavar=_choose_metavar(option),
            min=None if option.name in self.unbounded else option.minimum,
            show_default=option.type is not bool,
            rich_help_panel=self.panel,
        )
        default = False if _is_inverted(option) else option.default
        return inspect.Parameter(
            _parameter_name(option),
            inspect.Parameter.KEYWORD_ONLY,
            default=default if self.with_defaults else None,
            annotation=Annotated[_flag_type(option) | None, settings],
        )


def _is_inverted(option: Option) -> bool:
    """An option that is on by default has a switch that turns it off, such as --no-scale."""
    return option.default is True


def _parameter_name(option: Option) -> str:
    return f"no_{option.name}" if _is_inverted(option) else option.name


def _spell_flag(option: Option) -> str:
    if option.flag:
        return option.flag
    word = option.name.replace("_", "-")
    if option.type is not bool:
        return f"--{word}"
    # Each switch has an opposite, so that the user can overrule what a study has stored.
    return f"--no-{word}/--{word}" if _is_inverted(option) else f"--{word}/--no-{word}"


def _describe_flag(option: Option) -> str:
    text = option.describe(str if option.type is bool else repr)
    if _is_inverted(option):
        switch, _, _ = _spell_flag(option).partition("/")
        text += f" The default is yes, and {switch} means no."
    return text


def _choose_metavar(option: Option) -> str | None:
    """None lets Typer list the choices, which is needed unless the help names each of them."""
    if option.metavar:
        return option.metavar
    if option.choices and all(choice.meaning for choice in option.choices.values()):
        return "WHICH"
    return _METAVARS.get(option.type)


def _flag_type(option: Option) -> Any:
    if option.repeatable:
        return list[str]
    if option.parse:
        return str
    if option.type is str and option.choices:
        return Literal[tuple(value for value in option.choices if value is not None)]
    return option.type


def parse_values(declaration: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """The values of some flags, after reading those that their option takes as text."""
    values = dict(given)
    for name, option in list_options(declaration).items():
        if name not in given or option.parse is None:
            continue
        if option.repeatable:
            values[name] = tuple(item for text in given[name] for item in option.parse(text))
        else:
            values[name] = option.parse(given[name])
    return values


def _is_given(context: typer.Context, name: str) -> bool:
    """Whether an option is on the command line, even if at its default."""
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"


def expand_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer a command's groups of flags as single ones. The command must take `context`.

    A group is a parameter that is marked with `Flags`, or else a dataclass of Typer's options.
    """
    parameters: list[inspect.Parameter] = []
    declared: dict[str, Flags] = {}
    grouped: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        marks = [mark for mark in get_args(parameter.annotation) if isinstance(mark, Flags)]
        if marks:
            declared[name] = marks[0]
            parameters += marks[0].list_parameters()
        elif is_dataclass(parameter.annotation):
            grouped[name] = parameter.annotation
            parameters += inspect.signature(grouped[name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def call_with_groups(**values: Any) -> None:
        for name, flags in declared.items():
            values[name] = flags.take_values(values["context"], values)
        for name, group in grouped.items():
            fields = inspect.signature(group).parameters
            values[name] = group(**{field: values.pop(field) for field in fields})
        command(**values)

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    call_with_groups.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call_with_groups.__annotations__ = {one.name: one.annotation for one in parameters}
    return call_with_groups


class ShellVocabulary(Vocabulary):
    """Refers to options by the flags of one command, whose parameters have the library's names."""

    def __init__(self, parameters: Iterable[Any]) -> None:
        self._flags = {one.name: one for one in parameters if one.param_type_name == "option"}

    def name_option(self, option: str) -> str:
        return str(self._flags[option].opts[0]) if option in self._flags else option

    def phrase_remedy(self, remedy: Remedy) -> str:
        words = self.spell(remedy.option, remedy.value)
        return f"use {shlex.join(words)}" if words else ""

    def spell(self, option: str, value: Any) -> list[str]:
        """The words that give an option a value; none if the command cannot do that."""
        if f"no_{option}" in self._flags:
            return self.spell(f"no_{option}", not value)
        flag = self._flags.get(option)
        if flag is None:
            return []
        if flag.is_flag:
            return list(flag.secondary_opts[:1] if value is False else flag.opts[:1])
        if value is None:
            return [flag.opts[0]]
        items = value if isinstance(value, tuple | list) else [value]
        if flag.multiple:
            return [word for item in items for word in (flag.opts[0], str(item))]
        return [flag.opts[0], "x".join(map(str, items))]  # as a pixel's height and width
