"""Notices: warnings, findings and advice as records, which each front end puts in its own words.

The library never writes an argument, a flag or a control into a message. It attaches a `Remedy`,
and a `Vocabulary` renders that as ``use mirror=True``, ``use --mirror`` or ``tick 'Allow
mirroring'``. Code decides by a notice's fields, and never by its text.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any, Self

from .errors import ContourError, ContourWarning

Item = int | str
"""A shape, by its index in the input of the call, or the name of a file, column, part or label."""


class Severity(StrEnum):
    INFO = "info"  # nothing needs to be done
    WARNING = "warning"  # there is a result, but it may not be what the user intended
    ERROR = "error"  # there is no result


@dataclass(frozen=True)
class Remedy:
    """An option that the user can set in answer to a notice.

    Attributes
    ----------
    option : str
        Its name in the library, such as "mirror".
    value : bool, int, float, str or tuple of those, optional
        None if the user has to choose the value.
    purpose : str
        When or why to set it, as "if the group holds left and right specimens".
    in_python : str, optional
        What to do where Python has no such argument, as "call order_points first". If this is
        empty, Python's users are not offered the remedy.
    """

    option: str
    value: Any = None
    purpose: str = ""
    in_python: str | None = None


class Vocabulary:
    """How a front end refers to options. This one is Python's; the others are subclasses."""

    def name_option(self, option: str) -> str:
        """What the user knows an option as."""
        return option

    def phrase_remedy(self, remedy: Remedy) -> str:
        """The instruction to apply a remedy, or "" if the user cannot apply it here."""
        if remedy.in_python is not None:
            return remedy.in_python
        if remedy.value is None:
            return f"set the argument {remedy.option}"
        return f"use {remedy.option}={remedy.value!r}"


PYTHON = Vocabulary()


class Notice(str):
    """Something that the user should know.

    It is also a string, in Python's vocabulary, because the public API promises strings for
    findings, flags and notes. Joining or formatting it gives plain text without the fields, so
    use `within` to say where it arose.

    Attributes
    ----------
    kind : str
        What happened, as a fixed code such as "mirror-images". Studies store it.
    message : str
        What happened, in English that names no option. It starts in lower case, and has no
        final full stop.
    severity : Severity
    items : tuple of int or str
        All that it is about, even if the message lists only some.
    remedies : tuple of Remedy
    source : str
        The file, contour or group in which it arose. It is shown before the message.
    option : str
        The option whose value is at fault. Its name is shown as the message's first word.
    """

    kind: str
    message: str
    severity: Severity
    items: tuple[Item, ...]
    remedies: tuple[Remedy, ...]
    source: str
    option: str

    def __new__(
        cls,
        kind: str,
        message: str,
        severity: Severity = Severity.WARNING,
        items: Iterable[Item] = (),
        remedies: Iterable[Remedy] = (),
        source: str = "",
        option: str = "",
    ) -> Self:
        remedies = tuple(remedies)
        notice = super().__new__(cls, _compose(source, option, message, remedies, PYTHON))
        notice.kind = kind
        notice.message = str(message)
        notice.severity = Severity(severity)
        # JSON cannot hold NumPy's integers.
        notice.items = tuple(item if isinstance(item, str) else int(item) for item in items)
        notice.remedies = remedies
        notice.source = source
        notice.option = option
        return notice

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        """For copying, and for pickling on the way back from a cluster."""
        return (), vars(self)

    def render(self, vocabulary: Vocabulary) -> str:
        """The text for one front end, without the remedies that it cannot offer."""
        return _compose(self.source, self.option, self.message, self.remedies, vocabulary)

    def copy_with(self, **changes: Any) -> "Notice":
        """A copy in which some fields differ."""
        return Notice(**{**vars(self), **changes})

    def within(self, source: object) -> "Notice":
        """A copy that also says in which file, contour or group it arose."""
        return self.copy_with(source=f"{source}: {self.source}" if self.source else str(source))


def _compose(
    source: str, option: str, message: str, remedies: Iterable[Remedy], vocabulary: Vocabulary
) -> str:
    text = f"{vocabulary.name_option(option)} {message}" if option else message
    if source:
        text = f"{source}: {text}"
    for remedy in remedies:
        if instruction := vocabulary.phrase_remedy(remedy):
            advice = f"{remedy.purpose}, {instruction}" if remedy.purpose else instruction
            text = f"{text.removesuffix('.')}. {advice[0].upper()}{advice[1:]}"
    return text


def as_notice(said: str | BaseException, severity: Severity = Severity.WARNING) -> Notice:
    """The notice that a string, a warning or an error carries.

    Plain text, such as a finding in an old study, becomes a notice of the kind "text".
    """
    content = said.args[0] if isinstance(said, BaseException) and len(said.args) == 1 else said
    if isinstance(content, Notice):
        return content
    if isinstance(said, BaseException) and not isinstance(said, Warning):
        severity = Severity.ERROR
    return Notice("text", str(said), severity)


def warn(notice: Notice, stacklevel: int = 1) -> None:
    """Issue a notice as a `ContourWarning`. `stacklevel` counts as in `warnings.warn`."""
    warnings.warn(ContourWarning(notice), stacklevel=stacklevel + 1)


@contextmanager
def handle_notices(handler: Callable[[Notice], object]) -> Iterator[None]:
    """Within the block, pass each `ContourWarning` to `handler` instead of showing it.

    Like `warnings.catch_warnings`, this affects all threads.
    """
    with warnings.catch_warnings(action="always", category=ContourWarning):
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *details: Any) -> None:
            if issubclass(category, ContourWarning):
                handler(as_notice(message))
            else:
                show_other(message, category, *details)

        warnings.showwarning = show  # type: ignore[assignment]
        yield


def make_error(kind: str, message: str, *remedies: Remedy) -> ContourError:
    """An error that an option can put right. Other errors need no more than their text."""
    return ContourError(Notice(kind, message, Severity.ERROR, remedies=remedies))


def make_option_error(option: str, problem: str, *remedies: Remedy) -> ContourError:
    """An error in an option's value. `problem` follows its name, as "must be 0 or more"."""
    return ContourError(
        Notice("invalid-option", problem, Severity.ERROR, remedies=remedies, option=option)
    )


def locate_error(error: BaseException, source: object) -> ContourError:
    """The same error, saying in which file or contour it arose."""
    return ContourError(as_notice(error).within(source))


def notice_to_json(notice: Notice) -> dict[str, Any]:
    """A notice as JSON values."""
    return {
        **vars(notice),
        "severity": notice.severity.value,
        "items": list(notice.items),
        "remedies": [asdict(remedy) for remedy in notice.remedies],
    }


def notice_from_json(stored: Mapping[str, Any]) -> Notice:
    """The inverse of `notice_to_json`."""
    remedies = []
    for fields in stored["remedies"]:
        value = tuple(fields["value"]) if isinstance(fields["value"], list) else fields["value"]
        remedies.append(Remedy(**{**fields, "value": value}))
    return Notice(**{**stored, "remedies": remedies})
