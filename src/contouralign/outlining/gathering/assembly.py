"""Specimens from their parts: their names, and the attributes and landmarks that parts share."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from itertools import accumulate

import numpy as np

from ...core.arrays import to_complex
from ...core.data.contour import CLASS_ATTRIBUTE, CURVE_ATTRIBUTE, Attribute, Contour, Point
from ...core.data.specimen import PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE, Specimen
from ...core.geometry.polyline import project_to_arc_fractions
from ...core.text import format_names
from .location import common_prefix_length
from .part_naming import find_attribute, is_heading_for

LooseParts = Mapping[str, Contour]


def assemble_specimens(
    wholes: Sequence[LooseParts], by_label: bool
) -> tuple[list[Specimen], list[str]]:
    """The specimens, and what to say of them. `by_label`: the labels are the parts."""
    names = _name_specimens(wholes, by_label)
    of_parts = _find_part_attributes(wholes)
    repeating = filter(_repeats_landmarks, wholes)
    bearers = rank_parts_by_distance((one, next(iter(one.values())).landmarks) for one in repeating)
    specimens, disputed = [], defaultdict(list)
    for name, whole in zip(names, wholes, strict=True):
        values = {
            key: found
            for key, found in _collect_attribute_values(whole).items()
            if key not in of_parts
        }
        agreed = {key: found[0] for key, found in values.items() if len(set(found)) == 1}
        for key in values.keys() - agreed.keys():
            disputed[key].append(name)
        shared = {key for key in agreed if len(values[key]) == len(whole)}
        parts = {key: _strip_specimen_data(key, whole, shared, bearers) for key in whole}
        specimens.append(Specimen(parts, name, agreed))
    notes = [
        f"a specimen has no {key!r} where its parts disagree on it: {format_names(its, 3)}"
        for key, its in sorted(disputed.items())
    ]
    return specimens, notes


def _is_grouping_attribute(key: str) -> bool:
    return is_heading_for(key, PART_ATTRIBUTE) or is_heading_for(key, SPECIMEN_ATTRIBUTE)


def _collect_attribute_values(whole: LooseParts) -> dict[str, list[Attribute]]:
    values = defaultdict(list)
    for name, part in whole.items():
        for key, value in part.attributes.items():
            if not (
                _is_grouping_attribute(key)
                or (key, value) in ((CLASS_ATTRIBUTE, name), (CURVE_ATTRIBUTE, part.label))
            ):
                values[key].append(value)
    return values


def _find_part_attributes(wholes: Sequence[LooseParts]) -> set[str]:
    """Those that mostly differ between the parts of a specimen, such as their areas."""
    votes: Counter[str] = Counter()
    for whole in wholes:
        for key, found in _collect_attribute_values(whole).items():
            if len(found) > 1:
                votes[key] += 1 if len(set(found)) > 1 else -1
    return {key for key, vote in votes.items() if vote > 0}


def _strip_specimen_data(
    name: str, whole: LooseParts, shared: set[str], bearers: Mapping[str, list[str]]
) -> Contour:
    """A part without what is its specimen's."""
    part = whole[name]
    attributes = {
        k: v
        for k, v in part.attributes.items()
        if k not in shared and not _is_grouping_attribute(k)
    }
    landmarks = part.landmarks
    if _repeats_landmarks(whole):
        landmarks = {
            mark: point
            for mark, point in landmarks.items()
            if name == next(bearer for bearer in bearers[mark] if bearer in whole)
        }
    if (attributes, landmarks) == (part.attributes, part.landmarks):
        return part
    own = copy(part)  # `replace` would copy and check the points, which is most of the work here
    vars(own).update(attributes=attributes, landmarks=landmarks)
    return own


def _repeats_landmarks(whole: LooseParts) -> bool:
    """A TPS file has one list of landmarks for a specimen, and each of its curves got them all."""
    first, *others = whole.values()
    return CURVE_ATTRIBUTE in first.attributes and all(
        one.landmarks == first.landmarks for one in others
    )


def rank_parts_by_distance(
    marked: Iterable[tuple[LooseParts, Mapping[str, Point]]],
) -> dict[str, list[str]]:
    """For each landmark of whole specimens, their parts by how near it usually lies to them."""
    distances: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for whole, landmarks in marked:
        marks = to_complex(np.reshape([*landmarks.values()], (-1, 2)))
        for name, part in whole.items() if landmarks else ():
            with np.errstate(invalid="ignore"):  # a curve may have no length
                gaps = project_to_arc_fractions(marks, to_complex(part.points), part.closed)[1]
            for mark, gap in zip(landmarks, gaps.tolist(), strict=True):
                distances[mark][name].append(gap)
    return {
        mark: sorted(gaps, key=lambda name: float(np.median(gaps[name])))
        for mark, gaps in distances.items()
    }


def _name_specimens(wholes: Sequence[LooseParts], by_label: bool) -> list[str]:
    """Those that a file states, or else the parts' own without what tells the parts apart."""
    firsts = [next(iter(whole.items())) for whole in wholes]
    stated = [find_attribute(part, SPECIMEN_ATTRIBUTE) for _, part in firsts]
    names = [
        _strip_part_name(*first, by_label) if given is None else str(given)
        for first, given in zip(firsts, stated, strict=True)
    ]
    uses = Counter(start for name in names for start in _word_prefixes(name))
    return [
        _shorten_to_common_prefix(name, whole, uses)
        if given is None
        else _strip_added_number(name, whole, uses)
        for name, whole, given in zip(names, wholes, stated, strict=True)
    ]


def _strip_part_name(name: str, part: Contour, by_label: bool) -> str:
    words = [name, part.attributes.get(CLASS_ATTRIBUTE), find_attribute(part, PART_ATTRIBUTE)]
    for word in [*words, f"label {part.label}" if by_label else None]:
        before, found, after = f" {part.name} ".rpartition(f" {word} ")
        if word is not None and found:
            return f"{before} {after}".strip()
    return part.name


def _word_prefixes(name: str) -> list[str]:
    """Its first word, its first two, and so on."""
    return [*accumulate(name.split(" "), "{} {}".format)]


def _shorten_to_common_prefix(name: str, whole: LooseParts, uses: Counter[str]) -> str:
    """What the parts' names start with, as "img" of "img 1" and "img 2", if that is no other's."""
    words = [name.split(" "), *(part.name.split(" ") for part in whole.values())]
    common = " ".join(words[0][: common_prefix_length(words)])
    return common if len(whole) > 1 and common and uses[common] == 1 else name


def _strip_added_number(name: str, whole: LooseParts, uses: Counter[str]) -> str:
    """Without the number that `flattened` adds to a name that is empty or shared."""
    base, _, last = name.rpartition(" ")
    added = re.fullmatch(r"#[0-9]+", last) and (not base or uses[base] > 1)
    return base if added and not any(name in part.name for part in whole.values()) else name
