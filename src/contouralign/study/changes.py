"""MERGED: write one docstring.

When a result no longer describes its study.

A result is stale exactly when registering again would be given something else: other contours, in
another order or in other specimens, with other outlines, landmarks or hidden stretches, other mends
or other options. Names, those of parts too, and attributes are not among these. They pass into the
results as they change.

Which of some contours are the same objects as earlier ones.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.data.contour import Contour
from ..core.data.specimen import Shape, parts_of, shape_noun
from ..core.text import format_count
from .entries import ContourEntry, SpecimenEntry, StudyOptions, StudyResult, split_into_groups

_ROUNDING = 1e-12  # of a coordinate that went into a layer's frame and back


def describe_changes(
    members: Sequence[ContourEntry],
    cases: Sequence[SpecimenEntry],
    options: StudyOptions,
    results: Sequence[StudyResult],
) -> list[str]:
    """Clauses that say how the input differs from that of the results; none if it does not."""
    groups, earlier = (
        split_into_groups(cases, options),
        [one for each in results for one in each.members],
    )
    wanted = [case for group in groups for case in group]
    before, now = _contours_by_id(earlier), _contours_by_id(wanted)
    kept = [(before[key], now[key]) for key in now.keys() & before.keys()]
    unticked = [one for one in cases if not one.ticked and before.keys() & {*one.parts.values()}]
    counts = [
        (len(before.keys() - {member.id for member in members}), "contour", "deleted"),
        (len(unticked), shape_noun(case.contour for case in unticked), "unticked"),
        (len(now.keys() - before.keys()), "contour", "added or ticked"),
        (sum(not _same_outline(old, new) for old, new in kept), "contour", "edited"),
    ]
    found = [
        f"{format_count(count, noun)} {'was' if count == 1 else 'were'} {what}"
        for count, noun, what in counts
        if count
    ]
    if not all(_same_marks(old, new) for old, new in kept):
        found.append("the landmarks or hidden stretches have changed")
    if _mends_differ(earlier, wanted):
        found.append("a mend was undone")
    # Another rule may well find the same parts.
    if any(replace(result.options, parts=options.parts) != options for result in results):
        found.append("the options have changed")
    if found:
        return found
    has_parts = any("" not in case.parts for case in (*earlier, *wanted))
    if has_parts and match_renamed_parts(earlier, wanted) is None:
        return ["the contours make up other specimens or parts"]
    if [_id_sets(group) for group in groups] != [_id_sets(result.members) for result in results]:
        return ["the contours' labels or order have changed"]
    return []


def match_renamed_parts(
    old: Sequence[SpecimenEntry], new: Sequence[SpecimenEntry]
) -> dict[str, str] | None:
    """What each part is called now; None unless the cases differ in nothing but those names."""
    if set(_id_sets(old)) != set(_id_sets(new)):
        return None
    now = {member: name for case in new for name, member in case.parts.items()}
    pairs = {(name, now[member]) for case in old for name, member in case.parts.items()}
    names = dict(pairs)
    one_to_one = len(pairs) == len(names) == len(set(names.values()))
    return names if one_to_one and all(bool(was) == bool(name) for was, name in pairs) else None


def is_same_input(old: Shape, new: Shape) -> bool:
    """Whether registration reads the same in two shapes."""
    first, second = parts_of(old), parts_of(new)
    # Parts that were renamed are known by their order.
    others = [second[name] for name in first] if first.keys() == second.keys() else second.values()
    return len(first) == len(second) and all(
        _same_outline(*pair) and _same_marks(*pair)
        for pair in zip(first.values(), others, strict=True)
    )


def has_same_description(old: Shape, new: Shape) -> bool:
    """Whether two shapes agree in all that registration only passes on."""
    first, second = parts_of(old), parts_of(new)
    fields = "name", "slice", "label", "attributes", "provenance"
    return old is new or (
        (old.name, old.attributes, first.keys()) == (new.name, new.attributes, second.keys())
        and all(getattr(first[key], f) == getattr(second[key], f) for key in first for f in fields)
    )


def _id_sets(cases: Iterable[SpecimenEntry]) -> list[frozenset[int]]:
    return [frozenset(case.parts.values()) for case in cases]


def _contours_by_id(cases: Iterable[SpecimenEntry]) -> dict[int, Contour]:
    """Every part, by its member's id."""
    return {
        case.parts[name]: part for case in cases for name, part in parts_of(case.contour).items()
    }


def _mends_differ(old: Sequence[SpecimenEntry], new: Sequence[SpecimenEntry]) -> bool:
    """Whether a case has another mend, and not just because its outlines are others."""
    before = dict(zip(_id_sets(old), old, strict=True))
    for ids, case in zip(_id_sets(new), new, strict=True):
        if ids in before and before[ids].mend != case.mend:
            first, second = _contours_by_id([before[ids]]), _contours_by_id([case])
            if all(_same_outline(first[key], second[key]) for key in ids):
                return True
    return False


def _same_outline(old: Contour, new: Contour) -> bool:
    same_kind = (old.closed, old.units) == (new.closed, new.units)
    return same_kind and (old.points is new.points or _same_points(old.points, new.points))


def _same_marks(old: Contour, new: Contour) -> bool:
    names = list(old.landmarks)
    return (old.landmarks, old.hidden) == (new.landmarks, new.hidden) or (
        old.landmarks.keys() == new.landmarks.keys()
        and _same_points([old.landmarks[n] for n in names], [new.landmarks[n] for n in names])
        and _same_points(old.hidden, new.hidden)
    )


def _same_points(old: ArrayLike, new: ArrayLike) -> bool:
    first, second = np.asarray(old), np.asarray(new)
    if first.shape != second.shape or not first.size:
        return first.shape == second.shape
    return bool(np.abs(first - second).max() <= _ROUNDING * np.abs(first).max())


_MIN_BOX_IOU = 0.5  # the least intersection over union of the boxes of an outline and its edit


def match_edited_contours(old: Sequence[Contour], new: Sequence[Contour]) -> list[int | None]:
    """For each new contour, the index of the old one that it continues, if there is one.

    That is one with the same points in the same slice. Failing that, it is the one that lay in
    much the same place, as after an edit or after extracting again from a repainted mask.
    """
    unclaimed: dict[Hashable, deque[int]] = defaultdict(deque)
    for index, contour in enumerate(old):
        unclaimed[_fingerprint(contour)].append(index)
    twins = (unclaimed[_fingerprint(contour)] for contour in new)
    found = [indices.popleft() if indices else None for indices in twins]

    places: dict[Hashable, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for index in sorted(set(range(len(old))) - set(found)):
        places[_slice_key(old[index])][0].append(index)
    for index, contour in enumerate(new):
        if found[index] is None:
            places[_slice_key(contour)][1].append(index)
    for gone, come in places.values():
        if not gone:
            continue
        boxes = np.array([_bounding_box(old[index]) for index in gone])
        offers: list[tuple[float, int, int]] = []
        for index in come:
            shares = _box_ious(boxes, _bounding_box(new[index]))
            offers += [
                (shares[at], gone[at], index) for at in np.flatnonzero(shares > _MIN_BOX_IOU)
            ]
        taken = set()
        for _, earlier, index in sorted(offers, reverse=True):
            if found[index] is None and earlier not in taken:
                found[index] = earlier
                taken.add(earlier)
    return found


def _slice_key(contour: Contour) -> Hashable:
    return contour.slice, contour.provenance.plane


def _fingerprint(contour: Contour) -> Hashable:
    return _slice_key(contour), hash(contour.points.tobytes())


def _bounding_box(contour: Contour) -> Floats:
    """(2, 2) the low and the high corner."""
    points = contour.points if len(contour) else np.zeros((1, 2))
    return np.array([points.min(axis=0), points.max(axis=0)])


def _box_ious(boxes: Floats, box: Floats) -> Floats:
    sides = np.minimum(boxes[:, 1], box[1]) - np.maximum(boxes[:, 0], box[0])
    shared = sides.clip(0).prod(axis=1)
    union = np.ptp(boxes, axis=1).prod(axis=1) + np.ptp(box, axis=0).prod() - shared
    return np.asarray(shared / np.where(union > 0, union, 1))
