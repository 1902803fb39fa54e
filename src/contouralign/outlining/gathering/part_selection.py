"""The user's choice of parts: by a rule, or by naming the labels or classes of each part.

Declarations of options import this module, so it imports nothing that is slow to load.
"""

import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Literal

from ...core.errors import ContourError

PartRule = Literal["auto", "part", "class", "label"]
"""What says which part a contour is: its attribute "part", its class, or its label."""

PartSource = int | str
"""A label, the number of a TPS curve, a class, or the name that a part has had so far."""

PartSelection = Mapping[str, PartSource | Iterable[PartSource]]
"""The name of each part, and what it is made of, as ``{"cell": [1, 2], "nucleus": 2}``."""

_NUMBER = re.compile(r"-?[0-9]{1,18}")
_SUM_OF_NUMBERS = re.compile(rf"{_NUMBER.pattern}(?:\s*\+\s*{_NUMBER.pattern})*")


def validate_part_selection(parts: PartSelection) -> dict[str, tuple[PartSource, ...]]:
    """The sources of each part. ``{1: "cell"}`` is accepted for ``{"cell": 1}``."""
    if not isinstance(parts, Mapping) or not parts:
        raise ContourError("parts must map names to labels or classes, like {'cell': 1}")
    selection: dict[str, tuple[PartSource, ...]] = {}
    for name, given in parts.items():
        if isinstance(name, Integral) and isinstance(given, str):
            name, given = given, int(name)
        if not (isinstance(name, str) and name.strip()):
            raise ContourError(f"a part needs a name, not {name!r}")
        listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else [*given]
        if not listed or not all(isinstance(source, str | Integral) for source in listed):
            raise ContourError(f"the part {name!r} must be labels or classes, not {given!r}")
        sources = (source if isinstance(source, str) else int(source) for source in listed)
        selection[name] = (*selection.get(name, ()), *sources)
    return selection


def parse_part_selection(*texts: str) -> dict[str, tuple[PartSource, ...]]:
    """Read parts as the user types them.

    >>> parse_part_selection("cell=1+2, 2=nucleus", "femur")
    {'cell': (1, 2), 'nucleus': (2,), 'femur': ('femur',)}
    """
    selection: dict[str, tuple[PartSource, ...]] = {}
    for item in ",".join(texts).split(","):
        if item.strip():
            name, sources = _parse_part(item.strip())
            selection[name] = (*selection.get(name, ()), *sources)
    return selection


def _parse_part(item: str) -> tuple[str, list[PartSource]]:
    """The name and the sources in "cell=1+2", "2=nucleus", "3" or "femur"."""
    name, equals, made_of = (word.strip() for word in item.partition("="))
    if not equals:
        made_of = name
        if _SUM_OF_NUMBERS.fullmatch(name):
            name = f"label {name}"
    elif _SUM_OF_NUMBERS.fullmatch(name) and not _SUM_OF_NUMBERS.fullmatch(made_of):
        name, made_of = made_of, name
    if not (name and made_of):
        raise ContourError(f"write a part like cell=1 or cell=1+2, not {item!r}")
    if _SUM_OF_NUMBERS.fullmatch(made_of):
        return name, [int(number) for number in _NUMBER.findall(made_of)]
    return name, [made_of]  # not split at "+", since a class may be called "CD8+"
