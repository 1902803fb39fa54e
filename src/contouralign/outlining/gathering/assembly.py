"""Specimens from their parts: their names, and the attributes and landmarks that parts share."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import copy

import numpy as np

from ...core.arrays import to_complex
from ...core.data.contour import CLASS_ATTRIBUTE, CURVE_ATTRIBUTE, Attribute, Contour, Point
from ...core.data.specimen import PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE, Specimen
from ...core.geometry.polyline import project_to_arc_fractions
from ...core.names import common_prefix_length, is_heading_for
from ...core.notices import Notice
from ...core.text import format_count, format_names
from .part_naming import find_attribute

LooseParts = Mapping[str, Contour]
"""The contours that will make up one specimen, by the names of their parts."""


def assemble_specimens(
    groups: Sequence[LooseParts], labels_are_parts: bool
) -> tuple[list[Specimen], list[Notice]]:
    """Make a specimen of each group. Also returns a notice for each attribute that is in conflict.

    An attribute becomes the specimen's if all the parts that have it agree on its value.
    """
    names = _name_specimens(groups, labels_are_parts)
    part_attributes = _find_part_attributes(groups)
    nearest_parts = rank_parts_by_distance(
        (parts, next(iter(parts.values())).landmarks)
        for parts in groups
        if _repeats_landmarks(parts)
    )
    specimens, conflicts = [], defaultdict(list)
    for name, parts in zip(names, groups, strict=True):
        attributes, on_every_part = {}, set()
        for key, values in _collect_attribute_values(parts).items():
            if key in part_attributes:
                continue
            if len(set(values)) > 1:
                conflicts[key].append(name)
                continue
            attributes[key] = values[0]
            if len(values) == len(parts):
                on_every_part.add(key)
        own = {key: _strip_specimen_data(key, parts, on_every_part, nearest_parts) for key in parts}
        specimens.append(Specimen(own, name, attributes))

    notes = [
        Notice(
            "conflicting-attribute",
            f"the attribute {key!r} was not given to {format_count(len(affected), 'specimen')} "
            f"whose parts have different values for it: {format_names(affected, 3)}",
            items=affected,
        )
        for key, affected in sorted(conflicts.items())
    ]
    return specimens, notes


def rank_parts_by_distance(
    marked: Iterable[tuple[LooseParts, Mapping[str, Point]]],
) -> dict[str, list[str]]:
    """For each landmark of some specimens, the names of their parts by median distance from it."""
    distances: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for parts, landmarks in marked:
        if not landmarks:
            continue
        marks = to_complex(np.array(list(landmarks.values()), dtype=np.float64))
        for name, part in parts.items():
            with np.errstate(invalid="ignore"):  # a curve may have no length
                gaps = project_to_arc_fractions(marks, to_complex(part.points), part.closed)[1]
            for landmark, gap in zip(landmarks, gaps.tolist(), strict=True):
                distances[landmark][name].append(gap)
    return {
        landmark: sorted(by_part, key=lambda name: float(np.median(by_part[name])))
        for landmark, by_part in distances.items()
    }


def _is_grouping_attribute(key: str) -> bool:
    return is_heading_for(key, PART_ATTRIBUTE) or is_heading_for(key, SPECIMEN_ATTRIBUTE)


def _collect_attribute_values(parts: LooseParts) -> dict[str, list[Attribute]]:
    """The values that the parts have for each attribute, except those that name the parts."""
    values = defaultdict(list)
    for name, part in parts.items():
        naming_the_part = (CLASS_ATTRIBUTE, name), (CURVE_ATTRIBUTE, part.label)
        for key, value in part.attributes.items():
            if not _is_grouping_attribute(key) and (key, value) not in naming_the_part:
                values[key].append(value)
    return values


def _find_part_attributes(groups: Sequence[LooseParts]) -> set[str]:
    """The attributes that differ between the parts in most specimens, such as their areas."""
    votes: Counter[str] = Counter()
    for parts in groups:
        for key, values in _collect_attribute_values(parts).items():
            if len(values) > 1:
                votes[key] += 1 if len(set(values)) > 1 else -1
    return {key for key, vote in votes.items() if vote > 0}


def _strip_specimen_data(
    name: str, parts: LooseParts, shared: set[str], nearest_parts: Mapping[str, list[str]]
) -> Contour:
    """One part, without the `shared` attributes and the landmarks that belong to another part."""
    part = parts[name]
    attributes = {
        key: value
        for key, value in part.attributes.items()
        if key not in shared and not _is_grouping_attribute(key)
    }
    landmarks = part.landmarks
    if _repeats_landmarks(parts):
        landmarks = {
            landmark: point
            for landmark, point in landmarks.items()
            if name == next(nearest for nearest in nearest_parts[landmark] if nearest in parts)
        }
    if (attributes, landmarks) == (part.attributes, part.landmarks):
        return part
    stripped = copy(part)  # `replace` would copy and check the points, which is most of the work
    vars(stripped).update(attributes=attributes, landmarks=landmarks)
    return stripped


def _repeats_landmarks(parts: LooseParts) -> bool:
    """A TPS file has one list of landmarks for a specimen, and each of its curves got them all."""
    first, *others = parts.values()
    if CURVE_ATTRIBUTE not in first.attributes:
        return False
    return all(other.landmarks == first.landmarks for other in others)


def _name_specimens(groups: Sequence[LooseParts], labels_are_parts: bool) -> list[str]:
    """The name that a file states, or else the first contour's without the name of its part."""
    names, is_stated = [], []
    for parts in groups:
        part_name, first = next(iter(parts.items()))
        stated = find_attribute(first, SPECIMEN_ATTRIBUTE)
        is_stated.append(stated is not None)
        if stated is None:
            names.append(_strip_part_name(part_name, first, labels_are_parts))
        else:
            names.append(str(stated))

    prefix_counts = Counter(prefix for name in names for prefix in _word_prefixes(name))
    return [
        _strip_added_number(name, parts, prefix_counts)
        if stated
        else _shorten_to_common_prefix(name, parts, prefix_counts)
        for name, parts, stated in zip(names, groups, is_stated, strict=True)
    ]


def _strip_part_name(part_name: str, part: Contour, labels_are_parts: bool) -> str:
    """The contour's name without the words for its part, as "img 3" of "img 3 nucleus"."""
    phrases = [
        part_name,
        part.attributes.get(CLASS_ATTRIBUTE),
        find_attribute(part, PART_ATTRIBUTE),
    ]
    if labels_are_parts:
        phrases.append(f"label {part.label}")
    for phrase in phrases:
        before, found, after = f" {part.name} ".rpartition(f" {phrase} ")
        if phrase is not None and found:
            return f"{before} {after}".strip()
    return part.name


def _word_prefixes(name: str) -> list[str]:
    """Its first word, its first two words, and so on."""
    words = name.split(" ")
    return [" ".join(words[:count]) for count in range(1, len(words) + 1)]


def _shorten_to_common_prefix(name: str, parts: LooseParts, prefix_counts: Counter[str]) -> str:
    """What the parts' names start with, as "img" of "img 1" and "img 2", if that is unique."""
    words = [name.split(" "), *(part.name.split(" ") for part in parts.values())]
    prefix = " ".join(words[0][: common_prefix_length(words)])
    return prefix if len(parts) > 1 and prefix and prefix_counts[prefix] == 1 else name


def _strip_added_number(name: str, parts: LooseParts, prefix_counts: Counter[str]) -> str:
    """Without the "#3" that `flatten_shapes` adds to a name that is empty or not unique."""
    base, _, last = name.rpartition(" ")
    if not re.fullmatch(r"#[0-9]+", last) or any(name in part.name for part in parts.values()):
        return name
    return base if not base or prefix_counts[base] > 1 else name
