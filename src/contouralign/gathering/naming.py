"""Which part each contour is: by its attribute "part", its class or its label."""

import numbers
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple
from unicodedata import normalize

from ..core.data.annotations import CLASS, CURVE, Attribute
from ..core.data.contour import Contour
from ..core.data.specimen import PART, SPECIMEN
from ..core.errors import ContourError
from ..files import natural_key
from ..images.folders import some_of
from .places import place_of

Rule = Literal["auto", "part", "class", "label"]
Source = int | str  # a label, a TPS curve's number, a class, or a part's name so far
Parts = Mapping[str, Source | Iterable[Source]]

_NUMBER = re.compile(r"-?[0-9]{1,18}")
_NUMBERS = re.compile(rf"{_NUMBER.pattern}(?:\s*\+\s*{_NUMBER.pattern})*")


class Naming(NamedTuple):
    names: list[str]  # for each contour; empty if it is no part
    order: list[str]
    notes: list[str]


def checked_parts(parts: Parts) -> dict[str, tuple[Source, ...]]:
    """What each part is made of. A name and a number the other way round are forgiven."""
    if not isinstance(parts, Mapping) or not parts:
        raise ContourError("parts must map names to labels or classes, like {'cell': 1}")
    checked: dict[str, tuple[Source, ...]] = {}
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


def parsed_parts(*texts: str) -> dict[str, tuple[Source, ...]]:
    """Parts as they are typed.

    >>> parsed_parts("cell=1+2, 2=nucleus", "femur")
    {'cell': (1, 2), 'nucleus': (2,), 'femur': ('femur',)}
    """
    parts: dict[str, tuple[Source, ...]] = {}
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


def attribute_like(contour: Contour, key: str) -> Attribute | None:
    """An attribute, however a table has spelt its heading."""
    if key in contour.attributes:
        return contour.attributes[key]
    return next((v for name, v in contour.attributes.items() if is_heading(name, key)), None)


@lru_cache(maxsize=1024)
def is_heading(heading: str, key: str) -> bool:
    """Whether a heading such as "Part", "part_name" or "specimen ID" stands for `key`."""
    return re.sub(r"[-_.\s]", "", heading).casefold() in (key, f"{key}id", f"{key}name")


def rule_for(contours: Sequence[Contour]) -> Rule | None:
    """The first rule that tells the contours of one image apart, or else that names any."""
    if any(own_name(contour, "part") for contour in contours):
        return "part"
    rules: tuple[Rule, ...] = ("class", "label")
    found = {
        rule: {(place_of(c), name) for c in contours if (name := own_name(c, rule))}
        for rule in rules
    }
    telling = [rule for rule in rules if len(dict(found[rule])) < len(found[rule])]
    return next(iter(telling or [rule for rule in rules if found[rule]]), None)


def own_name(contour: Contour, rule: Rule) -> str:
    """What the contour's part is called, unless the user says otherwise; empty for no part."""
    if rule == "label":
        word = CURVE if CURVE in contour.attributes else "label"
        return "" if contour.label is None else f"{word} {contour.label}"
    value = attribute_like(contour, PART) if rule == "part" else contour.attributes.get(CLASS)
    return "" if value is None else str(value)


def named(contours: Sequence[Contour], rule: Rule, parts: Parts | None) -> Naming:
    """Each contour's part. With `parts`, only those, under their names and in their order."""
    names = _spelt_alike(contours, [own_name(contour, rule) for contour in contours])
    if parts is not None:
        return _chosen(contours, names, checked_parts(parts))
    if rule == "part":
        order = order_of(names)
    else:
        labels = {name: contour.label or 0 for name, contour in zip(names, contours, strict=True)}
        order = sorted(set(names) - {""}, key=lambda name: (labels[name], natural_key(name)))
    nameless = [c.name for c, name in zip(contours, names, strict=True) if not name]
    notes = [f"left out, since they have no {rule}: {some_of(nameless)}"] if nameless else []
    return Naming(names, order, notes)


def order_of(names: Sequence[str]) -> list[str]:
    """The distinct names as they first come."""
    return [name for name in dict.fromkeys(names) if name]


def _chosen(
    contours: Sequence[Contour], own: list[str], parts: dict[str, tuple[Source, ...]]
) -> Naming:
    # A label that is a part by itself is that part, although another part also covers it.
    by_size = sorted(parts, key=lambda name: -len(parts[name]))
    exact = {str(source): name for name in by_size for source in parts[name]}
    owners = {look(source): name for source, name in exact.items()} | exact
    names = []
    for contour, name in zip(contours, own, strict=True):
        sources = name, contour.attributes.get(CLASS), contour.label
        keys = (form(one) for one in sources if one not in (None, "") for form in (str, look))
        claims = [owners[key] for key in keys if key in owners]
        # Tracing may have given it its name already, which may also be another part's source.
        names.append(name if name in claims else next(iter(claims), ""))
    notes = []
    others = sorted({was for was, now in zip(own, names, strict=True) if not now}, key=natural_key)
    if absent := [name for name in parts if name not in names]:
        found = some_of(sorted(set(own) - {""}, key=natural_key), 12) or "no labels or classes"
        notes.append(f"no contour is the part {some_of(absent)}; they have {found}")
    if others and any(names):
        notes.append(f"left out what is none of the chosen parts: {some_of(others)}")
    return Naming(names, [name for name in parts if name not in absent], notes)


def _spelt_alike(contours: Sequence[Contour], names: list[str]) -> list[str]:
    """Each name in its first spelling, so that "Nucleus " and "nucleus" are one part.

    Not where one specimen has both, as a jaw has the molars "M1" and "m1".
    """
    spellings: dict[str, str] = {}
    first = {name: spellings.setdefault(look(name), name) for name in dict.fromkeys(names)}
    if len(spellings) == len(first):
        return names
    seen: dict[Hashable, str] = {}
    distinct = set()
    for contour, name in zip(contours, names, strict=True):
        key = place_of(contour), attribute_like(contour, SPECIMEN), first[name]
        if seen.setdefault(key, name) != name:
            distinct.add(first[name])
    return [name if first[name] in distinct else first[name] for name in names]


def look(value: object) -> str:
    """The same for texts that differ only in case, spacing or the encoding of their letters."""
    return " ".join(normalize("NFKC", str(value)).casefold().split())
