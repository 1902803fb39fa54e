"""When a result no longer describes its study.

A result is stale exactly when registering again would be given something else: other contours, in
another order or in other specimens, with other outlines, landmarks or hidden stretches, other mends
or other options. Names, those of parts too, and attributes are not among these. They pass into the
results as they change.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..core.data.contour import Contour
from ..core.data.specimen import Shape, parts_of
from .cases import groups_of
from .records import Case, Member, Options, Result
from .wording import counted, noun_for

_ROUNDING = 1e-12  # of a coordinate that went into a layer's frame and back


def changes(
    members: Sequence[Member], cases: Sequence[Case], options: Options, results: Sequence[Result]
) -> list[str]:
    """Clauses that say how the input differs from that of the results; none if it does not."""
    groups, earlier = groups_of(cases, options), [one for each in results for one in each.members]
    wanted = [case for group in groups for case in group]
    before, now = _contours(earlier), _contours(wanted)
    kept = [(before[key], now[key]) for key in now.keys() & before.keys()]
    unticked = [one for one in cases if not one.ticked and before.keys() & {*one.parts.values()}]
    counts = [
        (len(before.keys() - {member.id for member in members}), "contour", "deleted"),
        (len(unticked), noun_for(case.contour for case in unticked), "unticked"),
        (len(now.keys() - before.keys()), "contour", "added or ticked"),
        (sum(not _same_outline(old, new) for old, new in kept), "contour", "edited"),
    ]
    found = [
        f"{counted(count, noun)} {'was' if count == 1 else 'were'} {what}"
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
    if has_parts and new_part_names(earlier, wanted) is None:
        return ["the contours make up other specimens or parts"]
    if [_ids(group) for group in groups] != [_ids(result.members) for result in results]:
        return ["the contours' labels or order have changed"]
    return []


def new_part_names(old: Sequence[Case], new: Sequence[Case]) -> dict[str, str] | None:
    """What each part is called now; None unless the cases differ in nothing but those names."""
    if set(_ids(old)) != set(_ids(new)):
        return None
    now = {member: name for case in new for name, member in case.parts.items()}
    pairs = {(name, now[member]) for case in old for name, member in case.parts.items()}
    names = dict(pairs)
    one_to_one = len(pairs) == len(names) == len(set(names.values()))
    return names if one_to_one and all(bool(was) == bool(name) for was, name in pairs) else None


def same_input(old: Shape, new: Shape) -> bool:
    """Whether registration reads the same in two shapes."""
    first, second = parts_of(old), parts_of(new)
    # Parts that were renamed are known by their order.
    others = [second[name] for name in first] if first.keys() == second.keys() else second.values()
    return len(first) == len(second) and all(
        _same_outline(*pair) and _same_marks(*pair)
        for pair in zip(first.values(), others, strict=True)
    )


def same_description(old: Shape, new: Shape) -> bool:
    """Whether two shapes agree in all that registration only passes on."""
    first, second = parts_of(old), parts_of(new)
    fields = "name", "slice", "label", "attributes", "provenance"
    return old is new or (
        (old.name, old.attributes, first.keys()) == (new.name, new.attributes, second.keys())
        and all(getattr(first[key], f) == getattr(second[key], f) for key in first for f in fields)
    )


def _ids(cases: Iterable[Case]) -> list[frozenset[int]]:
    return [frozenset(case.parts.values()) for case in cases]


def _contours(cases: Iterable[Case]) -> dict[int, Contour]:
    """Every part, by its member's id."""
    return {
        case.parts[name]: part for case in cases for name, part in parts_of(case.contour).items()
    }


def _mends_differ(old: Sequence[Case], new: Sequence[Case]) -> bool:
    """Whether a case has another mend, and not just because its outlines are others."""
    before = dict(zip(_ids(old), old, strict=True))
    for ids, case in zip(_ids(new), new, strict=True):
        if ids in before and before[ids].mend != case.mend:
            first, second = _contours([before[ids]]), _contours([case])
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
