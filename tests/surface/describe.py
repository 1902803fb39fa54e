"""The public surface as a list of facts, worded so that a compatible addition changes none.

At a release, `python tests/surface/describe.py` adds the new facts to `released.txt`.
"""

import dataclasses
import inspect
import sys
import types
import typing
from pathlib import Path

import typer
from npe2 import PluginManifest

import contouralign as ca
from contouralign.cli.app import app

RELEASED = Path(__file__).with_name("released.txt")
HEADER = """\
# What released versions promise, a fact a line. describe.py adds to this file at a release.
# Never edit or remove a line: users' programs depend on each.
"""
PROTOCOLS = {"__len__", "__iter__", "__getitem__", "__contains__", "__call__"}
VALUES = {int: "whole numbers", float: "numbers", str: "text", Path: "a path"}


def python_facts(name, value):
    if inspect.isclass(value):
        yield from class_facts(name, value)
    else:
        yield from call_facts(name, inspect.signature(value).parameters.values())


def class_facts(name, cls):
    yield f"{name} is a class"
    for base in cls.__mro__[1:-1]:
        if base.__module__ == "builtins":
            yield f"{name} is a kind of {base.__name__}"
    if issubclass(cls, BaseException):
        return
    yield from call_facts(name, inspect.signature(cls).parameters.values())
    members = {*dir(cls)}
    if dataclasses.is_dataclass(cls):
        yield f"{name} is a dataclass"  # programs use `dataclasses.replace`
        members |= {field.name for field in dataclasses.fields(cls)}
    for member in sorted(members):
        if member.startswith("_") and member not in PROTOCOLS:
            continue
        value = getattr(cls, member, None)
        if inspect.ismethod(value):
            yield f"{name}.{member} is a class method"
            yield from python_facts(f"{name}.{member}", value)
        elif inspect.isfunction(value):
            _self, *parameters = inspect.signature(value).parameters.values()
            yield from call_facts(f"{name}.{member}", parameters)
        else:
            yield f"{name}.{member} is an attribute"


def call_facts(name, parameters):
    required = [p.name for p in parameters if p.default is p.empty and not _is_variadic(p)]
    yield f"{name}() requires {', '.join(required) or 'nothing'}"
    for position, parameter in enumerate(parameters, 1):
        if parameter.name.startswith("_"):
            continue
        fact = f"{name}({parameter.name}) is {parameter.kind.description}"
        if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD:
            fact += f", number {position}"
        if parameter.default is not parameter.empty:
            fact += f", by default {parameter.default!r}"
        yield fact
        for choice in _choices(parameter.annotation):
            yield f"{name}({parameter.name}) accepts {choice!r}"


def _is_variadic(parameter):
    return parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)


def _alternatives(annotation):
    """The types and literal values that an annotation allows."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _alternatives(arguments[0])
    if origin in (typing.Union, types.UnionType, list):
        return [found for argument in arguments for found in _alternatives(argument)]
    return arguments if origin is typing.Literal else [annotation]


def _choices(annotation):
    return [found for found in _alternatives(annotation) if isinstance(found, str)]


def shell_facts(name, command):
    if hasattr(command, "load"):  # an analysis's command is made on first use
        command = command.load()
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p.param_type_name == "option"]
    required = [p.name.upper() for p in arguments if p.required]
    required += sorted(option.opts[0] for option in options if option.required)
    yield f"{name} requires {', '.join(required) or 'nothing'}"
    for flag in command.context_settings.get("help_option_names", []):
        yield f"{name} {flag} shows the help"
    for position, argument in enumerate(arguments, 1):
        count = "any number of values" if argument.nargs < 0 else f"{argument.nargs} value"
        yield f"{name} {argument.name.upper()} is argument number {position}, of {count}"
    # Typer's own record of an option's type changes between its versions; the annotation does not.
    declared = inspect.signature(command.callback).parameters
    for option in options:
        yield from _option_facts(name, option, declared[option.name].annotation)
    for subname, subcommand in sorted(getattr(command, "commands", {}).items()):
        yield from shell_facts(f"{name} {subname}", subcommand)


def _option_facts(command, option, annotation):
    flag, *aliases = option.opts
    name = f"{command} {flag}"
    kind = "is a switch" if option.is_flag else f"takes {option.nargs} value"
    yield f"{name} {kind}" + ("" if option.required else f", by default {option.default!r}")
    yield from (f"{name} is also spelt {alias}" for alias in aliases)
    yield from (f"{name} has the opposite {opposite}" for opposite in option.secondary_opts)
    yield from (f"{name} accepts {choice}" for choice in _choices(annotation))
    settings = getattr(annotation, "__metadata__", [typer.Option()])[0]
    if not settings.case_sensitive:
        yield f"{name} ignores case"
    bounds = {"from": settings.min, "up to": settings.max}
    limits = "".join(f" {word} {bound}" for word, bound in bounds.items() if bound is not None)
    for kind in _alternatives(annotation):
        if kind in VALUES:
            yield f"{name} accepts {VALUES[kind]}{limits}"


def napari_facts(manifest):
    offered = manifest.contributions
    yield f"the plugin is named {manifest.name}"
    for command in offered.commands:
        yield f"{command.id} is a command"
    for widget in offered.widgets:
        yield f"{widget.command} is the widget {widget.display_name!r}"
    for sample in offered.sample_data:
        yield f"{sample.command} is the sample {sample.key}, shown as {sample.display_name!r}"
    for reader in offered.readers:
        yield from (f"{reader.command} reads {pattern}" for pattern in reader.filename_patterns)
    for writer in offered.writers:
        yield f"{writer.command} is the writer {writer.display_name!r}"
        yield f"{writer.command} takes layers of {', '.join(writer.layer_types)}"
        yield from (f"{writer.command} writes {suffix}" for suffix in writer.filename_extensions)


def current():
    """The facts of the package as it is now."""
    manifest = PluginManifest.from_file(Path(ca.__file__).with_name("napari.yaml"))
    parts = {
        "python": [fact for name in ca.__all__ for fact in python_facts(name, getattr(ca, name))],
        "shell": shell_facts("contouralign", typer.main.get_command(app)),
        "napari": napari_facts(manifest),
    }
    return [f"{part}: {fact}" for part, facts in parts.items() for fact in facts]


def released(path=RELEASED):
    lines = path.read_text("utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def broken(promised, facts):
    return [promise for promise in promised if promise not in facts]


def extend(path, facts, version):
    """Append the facts that are new, unless one of those in the file no longer holds."""
    if not path.exists():
        path.write_text(HEADER, "utf-8")
    if lost := broken(released(path), facts):
        sys.exit("\n".join(["These promises are broken:", *lost]))
    if new := broken(facts, released(path)):
        with path.open("a", encoding="utf-8") as file:
            print(f"\n# Since {version}", *new, sep="\n", file=file)


if __name__ == "__main__":
    extend(RELEASED, current(), ca.__version__)
