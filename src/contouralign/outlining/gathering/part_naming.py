"""Which part each contour is: by its attribute "part", its class or its label."""

import re
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

from ...core.data.contour import CLASS_ATTRIBUTE, CURVE_ATTRIBUTE, Attribute, Contour
from ...core.data.specimen import PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE
from ...core.files import natural_key
from ...core.text import format_names
from .location import picture_key
from .part_selection import PartRule as PartRule
from .part_selection import PartSelection as PartSelection
from .part_selection import PartSource as PartSource
from .part_selection import parse_part_selection as parse_part_selection
from .part_selection import validate_part_selection as validate_part_selection


class PartNaming(NamedTuple):
    names: list[str]  # for each contour; empty if it is no part
    order: list[str]
    notes: list[str]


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
