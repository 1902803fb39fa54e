"""Options that are declared once, as the fields of a dataclass.

The library's checks, the shell's flags, the widgets' controls, the report's settings and the stored
files all follow from `list_options`. The shell needs the declarations for --help, so neither this
module nor one that declares options may import NumPy or anything else that is slow to load.
"""

import dataclasses
import functools
import math
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any

from .notices import make_option_error


@dataclass(frozen=True)
class Choice:
    """One value of an option: its label in a widget, and what it means."""

    label: str
    meaning: str = ""


@dataclass(frozen=True, kw_only=True)
class Option:
    """All that the front ends need to know about an option.

    Attributes
    ----------
    label : str
        What widgets and reports call it.
    help : str
        Sentences for a tooltip and for --help. The meanings of the choices are added to them.
    choices : mapping of value to Choice
        The only values allowed, if there is such a list.
    minimum, maximum : float, optional
    unit : str
        Of a number, such as "px".
    parse : callable, optional
        Reads the value from text, for an option that is not a switch, a choice or a number.
    repeatable : bool
        Whether the flag may be given several times. `parse` then returns a sequence.
    flag : str
        The shell's flag, if it is not simply the name, as "--points" or "--dark/--light".
    metavar : str
        What stands for the value in --help.
    name, default
        Those of the field. `list_options` fills in these and the next.
    type : type
        bool, int, float or str, or else object.
    """

    label: str
    help: str
    choices: Mapping[Any, Choice] = field(default_factory=dict)
    minimum: float | None = None
    maximum: float | None = None
    unit: str = ""
    parse: Callable[[str], Any] | None = None
    repeatable: bool = False
    flag: str = ""
    metavar: str = ""
    name: str = ""
    default: Any = None
    type: Any = object

    def describe(self, name_choice: Callable[[Any], str]) -> str:
        """The help, and the meaning of each choice under the name that a front end gives it."""
        meanings = [
            f"{name_choice(value)}: {choice.meaning}."
            for value, choice in self.choices.items()
            if choice.meaning
        ]
        return " ".join([self.help, *meanings])

    def check(self, value: Any) -> None:
        """Refuse a value that is not among the choices, or a number that is out of range."""
        if value is None and self.default is None:
            return
        if self.type is str and self.choices:
            if not (isinstance(value, str) and value in self.choices):
                *first, last = map(repr, self.choices)
                allowed = f"{', '.join(first)} or {last}"
                raise make_option_error(self.name, f"must be {allowed}, not {value!r}")
        elif self.type in (int, float) and not self._is_in_range(value):
            raise make_option_error(self.name, f"must be {self._describe_range()}, not {value!r}")

    def _is_in_range(self, value: Any) -> bool:
        expected: Any = Integral if self.type is int else Real
        if not isinstance(value, expected):
            return False
        too_low = self.minimum is not None and value < self.minimum
        too_high = self.maximum is not None and value > self.maximum
        return -math.inf < value < math.inf and not (too_low or too_high)

    def _describe_range(self) -> str:
        noun = "a whole number" if self.type is int else "a finite number"
        if self.minimum is not None and self.maximum is not None:
            return f"{noun} from {self.minimum:,} to {self.maximum:,}"
        if self.minimum is not None:
            return f"{noun}, {self.minimum:,} or more"
        if self.maximum is not None:
            return f"{noun}, {self.maximum:,} or less"
        return noun


def declare_option(default: Any, label: str, help: str, **details: Any) -> Any:
    """A dataclass field that is an option. `details` are further fields of `Option`."""
    return field(default=default, metadata={"option": Option(label=label, help=help, **details)})


@functools.cache
def list_options(declaration: Any) -> Mapping[str, Option]:
    """The options that a dataclass declares or inherits, by name and in order."""
    annotations = typing.get_type_hints(declaration)
    return {
        one.name: dataclasses.replace(
            one.metadata["option"],
            name=one.name,
            default=one.default,
            type=_find_value_type(annotations[one.name]),
        )
        for one in dataclasses.fields(declaration)
        if "option" in one.metadata
    }


def _find_value_type(annotation: Any) -> type:
    """The plain type behind an annotation such as ``int | None`` or ``Literal["a", "b"]``."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Literal:
        return type(arguments[0])
    if origin in (typing.Union, UnionType):
        first, *others = (argument for argument in arguments if argument is not NoneType)
        return object if others else _find_value_type(first)
    return annotation if annotation in (bool, int, float, str) else object


def check_values(options: Any) -> None:
    """Check each declared field of a dataclass instance."""
    for name, option in list_options(options.__class__).items():
        option.check(getattr(options, name))


def get_values(declaration: Any, holder: object) -> dict[str, Any]:
    """The values that `holder` has for a declaration's options, as keyword arguments."""
    return {name: getattr(holder, name) for name in list_options(declaration)}


def phrase_setting(option: Option, value: object) -> str:
    """How to give an option's control a value, or "" if the control cannot take that value."""
    control = f"'{option.label}'"
    if option.choices:
        if value is None:
            return f"change {control}"
        if value not in option.choices:
            return ""
        return f"set {control} to '{option.choices[value].label}'"
    if option.type is bool:
        if value is None or value is True:
            return f"tick {control}"
        return f"untick {control}" if value is False else ""
    if value is None:
        return f"set {control}"
    values = value if isinstance(value, tuple) else (value,)
    return f"set {control} to {', '.join(map(str, values))}"
