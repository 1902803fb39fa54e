"""What has changed: whether results are out of date, and which contour an edited one was.

A result is out of date exactly when registering again would be given something else: other
contours, in another order or in other specimens, with other outlines, landmarks or hidden
stretches, other mends or other options. Attributes and names, also those of parts, are not among
these. They pass into the results as they change.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.data.contour import Contour
from ..core.data.specimen import Shape, parts_of, shape_noun
from ..core.notices import Notice
from ..core.text import format_count, pluralize
from .entries import ContourEntry, SpecimenEntry, StudyResult, split_into_groups
from .options import StudyOptions

_ROUNDING = 1e-12  # the relative error of a coordinate that went into a layer's frame and back
_MIN_BOX_IOU = 0.5  # between the bounding boxes of an outline and of its edited version
_DESCRIPTIVE_FIELDS = ("name", "slice", "label", "attributes", "provenance")


def describe_changes(
    entries: Sequence[ContourEntry],
    specimens: Sequence[SpecimenEntry],
    options: StudyOptions,
    results: Sequence[StudyResult],
) -> list[Notice]:
    """How the input of the next run differs from that of the results. Items are names."""
    groups = split_into_groups(specimens, options)
    old = [member for result in results for member in result.members]
    new = [member for group in groups for member in group]

    changes = list(_describe_contour_changes(entries, specimens, old, new))
    if _mends_differ(old, new):
        changes.append(Notice("mend-changed", "a mend was undone"))
    # Another rule for the parts may well give the same specimens, so that is checked below.
    if any(replace(result.options, parts=options.parts) != options for result in results):
        changes.append(Notice("options-changed", "the options have changed"))
    if changes:
        return changes

    # Each change above also changes the specimens or the order, so these come last.
    has_parts = any("" not in member.parts for member in (*old, *new))
    if has_parts and match_renamed_parts(old, new) is None:
        return [Notice("specimens-changed", "the contours make up other specimens or parts")]
    if [_id_sets(group) for group in groups] != [_id_sets(result.members) for result in results]:
        return [Notice("order-changed", "the contours' labels or order have changed")]
    return []


def match_renamed_parts(
    old: Sequence[SpecimenEntry], new: Sequence[SpecimenEntry]
) -> dict[str, str] | None:
    """The new name of each part, or None if the specimens differ in more than those names."""
    if set(_id_sets(old)) != set(_id_sets(new)):
        return None
    new_name = {contour_id: name for one in new for name, contour_id in one.parts.items()}
    pairs = {(name, new_name[contour_id]) for one in old for name, contour_id in one.parts.items()}
    names = dict(pairs)
    is_one_to_one = len(pairs) == len(names) == len(set(names.values()))
    # A contour that stands by itself has the part name "", and cannot be renamed into a part.
    keeps_kind = all(bool(before) == bool(after) for before, after in pairs)
    return names if is_one_to_one and keeps_kind else None


def is_same_input(old: Shape, new: Shape) -> bool:
    """Whether two shapes agree in all that registration uses."""
    old_parts, new_parts = parts_of(old), parts_of(new)
    if len(old_parts) != len(new_parts):
        return False
    if old_parts.keys() == new_parts.keys():
        pairs = [(old_parts[name], new_parts[name]) for name in old_parts]
    else:  # parts that were renamed are known by their order
        pairs = list(zip(old_parts.values(), new_parts.values(), strict=True))
    return all(_same_outline(*pair) and _same_marks(*pair) for pair in pairs)


def has_same_description(old: Shape, new: Shape) -> bool:
    """Whether two shapes agree in all that registration only passes on, such as their names."""
    if old is new:
        return True
    old_parts, new_parts = parts_of(old), parts_of(new)
    if (old.name, old.attributes, old_parts.keys()) != (new.name, new.attributes, new_parts.keys()):
        return False
    return all(
        getattr(old_parts[name], field) == getattr(new_parts[name], field)
        for name in old_parts
        for field in _DESCRIPTIVE_FIELDS
    )


def _describe_contour_changes(
    entries: Sequence[ContourEntry],
    specimens: Sequence[SpecimenEntry],
    old: Sequence[SpecimenEntry],
    new: Sequence[SpecimenEntry],
) -> Iterator[Notice]:
    """What happened to single contours. `entries` and `specimens` include the unticked ones."""
    before, after = _contours_by_id(old), _contours_by_id(new)
    present_ids = {entry.id for entry in entries}
    kept = [key for key in after if key in before]

    if deleted := [contour for key, contour in before.items() if key not in present_ids]:
        yield _count_change("contours-deleted", deleted, "deleted")
    unticked = [
        specimen.contour
        for specimen in specimens
        if not specimen.ticked and any(key in before for key in specimen.parts.values())
    ]
    if unticked:
        yield _count_change("contours-unticked", unticked, "unticked")
    if added := [contour for key, contour in after.items() if key not in before]:
        yield _count_change("contours-added", added, "added or ticked")
    if edited := [after[key] for key in kept if not _same_outline(before[key], after[key])]:
        yield _count_change("contours-edited", edited, "edited")
    if marked := [after[key].name for key in kept if not _same_marks(before[key], after[key])]:
        message = "the landmarks or hidden stretches have changed"
        yield Notice("marks-changed", message, items=marked)


def _count_change(kind: str, shapes: Sequence[Shape], participle: str) -> Notice:
    """A notice such as "2 contours were deleted"."""
    subject = format_count(len(shapes), shape_noun(shapes))
    message = f"{subject} {pluralize(len(shapes), 'was', 'were')} {participle}"
    return Notice(kind, message, items=[shape.name for shape in shapes])


def _mends_differ(old: Sequence[SpecimenEntry], new: Sequence[SpecimenEntry]) -> bool:
    """Whether a specimen has another mend, although its outlines are the same."""
    old_by_ids = dict(zip(_id_sets(old), old, strict=True))
    for ids, specimen in zip(_id_sets(new), new, strict=True):
        if ids in old_by_ids and old_by_ids[ids].mend != specimen.mend:
            before, after = _contours_by_id([old_by_ids[ids]]), _contours_by_id([specimen])
            if all(_same_outline(before[key], after[key]) for key in ids):
                return True
    return False


def _id_sets(specimens: Iterable[SpecimenEntry]) -> list[frozenset[int]]:
    """For each specimen, the ids of its contours."""
    return [frozenset(specimen.parts.values()) for specimen in specimens]


def _contours_by_id(specimens: Iterable[SpecimenEntry]) -> dict[int, Contour]:
    return {
        specimen.parts[name]: part
        for specimen in specimens
        for name, part in parts_of(specimen.contour).items()
    }


def _same_outline(old: Contour, new: Contour) -> bool:
    if (old.closed, old.units) != (new.closed, new.units):
        return False
    return old.points is new.points or _same_points(old.points, new.points)


def _same_marks(old: Contour, new: Contour) -> bool:
    """Whether the landmarks and the hidden stretches are the same."""
    if (old.landmarks, old.hidden) == (new.landmarks, new.hidden):
        return True
    return (
        old.landmarks.keys() == new.landmarks.keys()
        and _same_points([*old.landmarks.values()], [new.landmarks[key] for key in old.landmarks])
        and _same_points(old.hidden, new.hidden)
    )


def _same_points(old: ArrayLike, new: ArrayLike) -> bool:
    """Whether two arrays differ only by rounding."""
    first, second = np.asarray(old), np.asarray(new)
    if first.shape != second.shape:
        return False
    if not first.size:
        return True
    return bool(np.abs(first - second).max() <= _ROUNDING * np.abs(first).max())


def match_edited_contours(old: Sequence[Contour], new: Sequence[Contour]) -> list[int | None]:
    """For each new contour, the index of the old one that it continues, if there is one.

    That is one with the same points in the same slice. Failing that, it is the one that lay in
    much the same place, as after an edit or after extracting again from a repainted mask.
    """
    identical: dict[Hashable, deque[int]] = defaultdict(deque)
    for index, contour in enumerate(old):
        identical[_fingerprint(contour)].append(index)
    matches: list[int | None] = []
    for contour in new:
        candidates = identical[_fingerprint(contour)]
        matches.append(candidates.popleft() if candidates else None)

    unmatched_old: dict[Hashable, dict[int, Floats]] = defaultdict(dict)
    unmatched_new: dict[Hashable, dict[int, Floats]] = defaultdict(dict)
    for index in sorted(set(range(len(old))) - set(matches)):
        unmatched_old[_slice_key(old[index])][index] = _bounding_box(old[index])
    for index, contour in enumerate(new):
        if matches[index] is None and _slice_key(contour) in unmatched_old:
            unmatched_new[_slice_key(contour)][index] = _bounding_box(contour)
    for key, new_boxes in unmatched_new.items():
        for new_index, old_index in _match_boxes(unmatched_old[key], new_boxes).items():
            matches[new_index] = old_index
    return matches


def _match_boxes(old: dict[int, Floats], new: dict[int, Floats]) -> dict[int, int]:
    """The old box that each new one continues, by greedy matching in order of falling IoU."""
    old_indices, old_boxes = list(old), np.array(list(old.values()))
    candidates = []
    for new_index, box in new.items():
        ious = _box_ious(old_boxes, box)
        for row in np.flatnonzero(ious > _MIN_BOX_IOU):
            candidates.append((ious[row], old_indices[row], new_index))
    matches: dict[int, int] = {}
    taken = set()
    for _, old_index, new_index in sorted(candidates, reverse=True):
        if new_index not in matches and old_index not in taken:
            matches[new_index] = old_index
            taken.add(old_index)
    return matches


def _slice_key(contour: Contour) -> Hashable:
    return contour.slice, contour.provenance.plane


def _fingerprint(contour: Contour) -> Hashable:
    return _slice_key(contour), hash(contour.points.tobytes())


def _bounding_box(contour: Contour) -> Floats:
    """(2, 2) the low and the high corner."""
    points = contour.points if len(contour) else np.zeros((1, 2))
    return np.array([points.min(axis=0), points.max(axis=0)])


def _box_ious(boxes: Floats, box: Floats) -> Floats:
    """The intersection over union of each of (B, 2, 2) boxes with one other."""
    sides = np.minimum(boxes[:, 1], box[1]) - np.maximum(boxes[:, 0], box[0])
    intersection = sides.clip(0).prod(axis=1)
    union = np.ptp(boxes, axis=1).prod(axis=1) + np.ptp(box, axis=0).prod() - intersection
    return np.asarray(intersection / np.where(union > 0, union, 1))
