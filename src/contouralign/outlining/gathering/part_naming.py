"""Which part each contour is: by its attribute "part", its class or its label."""

from collections.abc import Hashable, Sequence
from functools import cache
from typing import NamedTuple

from ...core.data.contour import CLASS_ATTRIBUTE, CURVE_ATTRIBUTE, Attribute, Contour
from ...core.data.specimen import PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE
from ...core.files import natural_key
from ...core.names import find_name, find_spelling_variants, is_heading_for
from ...core.notices import Notice
from ...core.text import format_count, format_names
from .location import picture_key
from .part_selection import (
    PartRule,
    PartSelection,
    PartSource,
    validate_part_selection,
)


class PartNaming(NamedTuple):
    """The part that each of some contours is."""

    names: list[str]  # for each contour; empty if it is no part
    order: list[str]  # the distinct names, in the order that a specimen has its parts in
    notes: list[Notice]


def find_attribute(contour: Contour, key: str) -> Attribute | None:
    """An attribute such as "part", however a table has spelt its heading."""
    if key in contour.attributes:
        return contour.attributes[key]
    for heading, value in contour.attributes.items():
        if is_heading_for(heading, key):
            return value
    return None


def choose_part_rule(contours: Sequence[Contour]) -> PartRule | None:
    """The first rule that tells the contours of one image apart, or else that names any."""
    if any(default_part_name(contour, "part") for contour in contours):
        return "part"
    rules: tuple[PartRule, ...] = ("class", "label")
    fallback = None
    for rule in rules:
        names = ((contour, default_part_name(contour, rule)) for contour in contours)
        named = {(picture_key(contour), name) for contour, name in names if name}
        pictures = {picture for picture, _ in named}
        if len(pictures) < len(named):  # some picture has two names
            return rule
        if named and fallback is None:
            fallback = rule
    return fallback


def default_part_name(contour: Contour, rule: PartRule) -> str:
    """What the contour's part is called, unless the user says otherwise; empty for no part."""
    if rule == "label":
        word = CURVE_ATTRIBUTE if CURVE_ATTRIBUTE in contour.attributes else "label"
        return "" if contour.label is None else f"{word} {contour.label}"
    if rule == "part":
        value = find_attribute(contour, PART_ATTRIBUTE)
    else:
        value = contour.attributes.get(CLASS_ATTRIBUTE)
    return "" if value is None else str(value)


def name_parts(
    contours: Sequence[Contour], rule: PartRule, parts: PartSelection | None
) -> PartNaming:
    """Find each contour's part. With `parts`, only those, under their names and in their order."""
    names = _unify_spellings(contours, [default_part_name(contour, rule) for contour in contours])
    if parts is not None:
        return _name_selected_parts(contours, names, validate_part_selection(parts))
    order = distinct_names(names)
    if rule != "part":
        labels = {name: contour.label or 0 for name, contour in zip(names, contours, strict=True)}
        order.sort(key=lambda name: (labels[name], natural_key(name)))

    notes = []
    if unnamed := [one.name for one, name in zip(contours, names, strict=True) if not name]:
        message = (
            f"left out {format_count(len(unnamed), 'contour')} with no {rule}: "
            f"{format_names(unnamed)}"
        )
        notes.append(Notice("contours-without-part", message, items=unnamed))
    return PartNaming(names, order, notes)


def distinct_names(names: Sequence[str]) -> list[str]:
    """Each name once, in the order in which they first come."""
    return [name for name in dict.fromkeys(names) if name]


def _name_selected_parts(
    contours: Sequence[Contour], default_names: list[str], parts: dict[str, tuple[PartSource, ...]]
) -> PartNaming:
    # With cell=1+2 and nucleus=2, label 2 is the nucleus: the part of the fewest sources wins.
    most_sources_first = sorted(parts, key=lambda name: -len(parts[name]))
    part_by_source = {str(source): name for name in most_sources_first for source in parts[name]}

    @cache
    def find_part(source: str) -> str:
        selected = find_name(source, part_by_source)
        return "" if selected is None else part_by_source[selected]

    names = []
    for contour, default in zip(contours, default_names, strict=True):
        sources = default, contour.attributes.get(CLASS_ATTRIBUTE), contour.label
        claims = distinct_names([find_part(str(one)) for one in sources if one not in (None, "")])
        # Extraction may have given it its new name already, which may also be the source of
        # another part, as when two names are swapped.
        names.append(default if default in claims else next(iter(claims), ""))

    notes = []
    if absent := [name for name in parts if name not in names]:
        available = sorted(distinct_names(default_names), key=natural_key)
        message = (
            f"found no contour for {format_names(absent)}; the contours have "
            f"{format_names(available, 12) or 'no labels or classes'}"
        )
        notes.append(Notice("part-not-found", message, items=absent))
    unselected = {default for default, name in zip(default_names, names, strict=True) if not name}
    if unselected and any(names):
        others = sorted(unselected, key=natural_key)
        message = (
            f"left out the contours that are not among the chosen parts: {format_names(others)}"
        )
        notes.append(Notice("parts-not-chosen", message, items=others))
    return PartNaming(names, [name for name in parts if name not in absent], notes)


def _unify_spellings(contours: Sequence[Contour], names: list[str]) -> list[str]:
    """Each name in its first spelling, so that "Nucleus " and "nucleus" are one part.

    Spellings stay apart if one specimen has both, as a jaw has the molars "M1" and "m1".
    """
    first_spelling = {name: group[0] for group in find_spelling_variants(names) for name in group}
    seen: dict[Hashable, str] = {}
    needed = set()
    for contour, name in zip(contours, names, strict=True):
        if name in first_spelling:
            specimen = picture_key(contour), find_attribute(contour, SPECIMEN_ATTRIBUTE)
            if seen.setdefault((specimen, first_spelling[name]), name) != name:
                needed.add(first_spelling[name])
    unified = {name: first for name, first in first_spelling.items() if first not in needed}
    return [unified.get(name, name) for name in names]
