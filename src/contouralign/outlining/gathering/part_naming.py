"""Which part each contour is: by its attribute "part", its class or its label."""

import numbers
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple
from unicodedata import normalize

from ...core.data.contour import CLASS_ATTRIBUTE, CURVE_ATTRIBUTE, Attribute, Contour
from ...core.data.specimen import PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE
from ...core.errors import ContourError
from ...core.files import natural_key
from ...core.text import format_names
from .location import picture_key

PartRule = Literal["auto", "part", "class", "label"]
PartSource = int | str  # a label, a TPS curve's number, a class, or a part's name so far
PartSelection = Mapping[str, PartSource | Iterable[PartSource]]

_NUMBER = re.compile(r"-?[0-9]{1,18}")
_NUMBERS = re.compile(rf"{_NUMBER.pattern}(?:\s*\+\s*{_NUMBER.pattern})*")


class PartNaming(NamedTuple):
    names: list[str]  # for each contour; empty if it is no part
    order: list[str]
    notes: list[str]


def validate_part_selection(parts: PartSelection) -> dict[str, tuple[PartSource, ...]]:
    """What each part is made of. A name and a number the other way round are forgiven."""
    if not isinstance(parts, Mapping) or not parts:
        raise ContourError("parts must map names to labels or classes, like {'cell': 1}")
    checked: dict[str, tuple[PartSource, ...]] = {}
    for name, given in parts.items():
        if isinstance(name, numbers.Integral) and isinstance(given, str):
            name, given = given, int(name)
        listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else [*given]
        if not (isinstance(name, str) and name.strip()):
            raise ContourError(f"a part needs a name, not {name!r}")
        if not listed or not all(isinstance(one, str | numbers.Integral) for one in listed):
            raise ContourError(f"the part {name!r} must be labels or classes, not {given!r}")
        sources = (one if isinstance(one, str) else int(one) for one in listed)
        checked[name] = (*checked.get(name, ()), *sources)
    return checked


def parse_part_selection(*texts: str) -> dict[str, tuple[PartSource, ...]]:
    """Parts as they are typed.

    >>> parsed_parts("cell=1+2, 2=nucleus", "femur")
    {'cell': (1, 2), 'nucleus': (2,), 'femur': ('femur',)}
    """
    parts: dict[str, tuple[PartSource, ...]] = {}
    for item in (item.strip() for text in texts for item in text.split(",") if item.strip()):
        name, equals, made_of = (word.strip() for word in item.partition("="))
        if _NUMBERS.fullmatch(name) and not _NUMBERS.fullmatch(made_of):
            name, made_of = made_of if equals else f"label {name}", name
        elif not equals:
            made_of = name
        if not (name and made_of):
            raise ContourError(f"a part is given like cell=1 or cell=1+2, not {item!r}")
        sources = (
            map(int, _NUMBER.findall(made_of)) if _NUMBERS.fullmatch(made_of) else [made_of]
        )  # a class may be called "CD8+"
        parts[name] = (*parts.get(name, ()), *sources)
    return parts


def find_attribute(contour: Contour, key: str) -> Attribute | None:
    """An attribute, however a table has spelt its heading."""
    if key in contour.attributes:
        return contour.attributes[key]
    return next((v for name, v in contour.attributes.items() if is_heading_for(name, key)), None)


@lru_cache(maxsize=1024)
def is_heading_for(heading: str, key: str) -> bool:
    """Whether a heading such as "Part", "part_name" or "specimen ID" stands for `key`."""
    return re.sub(r"[-_.\s]", "", heading).casefold() in (key, f"{key}id", f"{key}name")


def choose_part_rule(contours: Sequence[Contour]) -> PartRule | None:
    """The first rule that tells the contours of one image apart, or else that names any."""
    if any(default_part_name(contour, "part") for contour in contours):
        return "part"
    rules: tuple[PartRule, ...] = ("class", "label")
    found = {
        rule: {(picture_key(c), name) for c in contours if (name := default_part_name(c, rule))}
        for rule in rules
    }
    telling = [rule for rule in rules if len(dict(found[rule])) < len(found[rule])]
    return next(iter(telling or [rule for rule in rules if found[rule]]), None)


def default_part_name(contour: Contour, rule: PartRule) -> str:
    """What the contour's part is called, unless the user says otherwise; empty for no part."""
    if rule == "label":
        word = CURVE_ATTRIBUTE if CURVE_ATTRIBUTE in contour.attributes else "label"
        return "" if contour.label is None else f"{word} {contour.label}"
    value = (
        find_attribute(contour, PART_ATTRIBUTE)
        if rule == "part"
        else contour.attributes.get(CLASS_ATTRIBUTE)
    )
    return "" if value is None else str(value)


def name_parts(
    contours: Sequence[Contour], rule: PartRule, parts: PartSelection | None
) -> PartNaming:
    """Each contour's part. With `parts`, only those, under their names and in their order."""
    names = _unify_spellings(contours, [default_part_name(contour, rule) for contour in contours])
    if parts is not None:
        return _name_selected_parts(contours, names, validate_part_selection(parts))
    if rule == "part":
        order = distinct_names(names)
    else:
        labels = {name: contour.label or 0 for name, contour in zip(names, contours, strict=True)}
        order = sorted(set(names) - {""}, key=lambda name: (labels[name], natural_key(name)))
    nameless = [c.name for c, name in zip(contours, names, strict=True) if not name]
    notes = [f"left out, since they have no {rule}: {format_names(nameless)}"] if nameless else []
    return PartNaming(names, order, notes)


def distinct_names(names: Sequence[str]) -> list[str]:
    """The distinct names as they first come."""
    return [name for name in dict.fromkeys(names) if name]


def _name_selected_parts(
    contours: Sequence[Contour], own: list[str], parts: dict[str, tuple[PartSource, ...]]
) -> PartNaming:
    # A label that is a part by itself is that part, although another part also covers it.
    by_size = sorted(parts, key=lambda name: -len(parts[name]))
    exact = {str(source): name for name in by_size for source in parts[name]}
    owners = {normalize_name(source): name for source, name in exact.items()} | exact
    names = []
    for contour, name in zip(contours, own, strict=True):
        sources = name, contour.attributes.get(CLASS_ATTRIBUTE), contour.label
        keys = (
            form(one) for one in sources if one not in (None, "") for form in (str, normalize_name)
        )
        claims = [owners[key] for key in keys if key in owners]
        # Tracing may have given it its name already, which may also be another part's source.
        names.append(name if name in claims else next(iter(claims), ""))
    notes = []
    others = sorted({was for was, now in zip(own, names, strict=True) if not now}, key=natural_key)
    if absent := [name for name in parts if name not in names]:
        found = format_names(sorted(set(own) - {""}, key=natural_key), 12) or "no labels or classes"
        notes.append(f"no contour is the part {format_names(absent)}; they have {found}")
    if others and any(names):
        notes.append(f"left out what is none of the chosen parts: {format_names(others)}")
    return PartNaming(names, [name for name in parts if name not in absent], notes)


def _unify_spellings(contours: Sequence[Contour], names: list[str]) -> list[str]:
    """Each name in its first spelling, so that "Nucleus " and "nucleus" are one part.

    Not where one specimen has both, as a jaw has the molars "M1" and "m1".
    """
    spellings: dict[str, str] = {}
    first = {
        name: spellings.setdefault(normalize_name(name), name) for name in dict.fromkeys(names)
    }
    if len(spellings) == len(first):
        return names
    seen: dict[Hashable, str] = {}
    distinct = set()
    for contour, name in zip(contours, names, strict=True):
        key = picture_key(contour), find_attribute(contour, SPECIMEN_ATTRIBUTE), first[name]
        if seen.setdefault(key, name) != name:
            distinct.add(first[name])
    return [name if first[name] in distinct else first[name] for name in names]


def normalize_name(value: object) -> str:
    """The same for texts that differ only in case, spacing or the encoding of their letters."""
    return " ".join(normalize("NFKC", str(value)).casefold().split())
