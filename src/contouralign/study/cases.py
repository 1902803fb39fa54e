"""From a study's members to what is registered, and from that to its groups."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from ..core.data.contour import Contour
from ..core.data.specimen import Shape
from ..gathering import Gathering, Rule, gathered
from .records import Case, Member, Options, PartsFrom

_LAYER_ENDING = re.compile(r"( contours| outlines)?( \[\d+\])?$")  # the plugin's, and napari's


def cases_of(
    members: Sequence[Member], parts: PartsFrom | None, layers: Sequence[str]
) -> tuple[tuple[Case, ...], tuple[str, ...]]:
    """The cases, and clauses that say what was odd in gathering them.

    `layers` has the name of each layer. Only the first counts, unless they are the parts.
    """
    if parts == "layers":
        names = _part_names(layers)
        given = tuple(names[member.layer] for member in members)
        found = _gathered(tuple(member.contour for member in members), "auto", given)
    else:
        members = [member for member in members if not member.layer]
        if parts is None:
            return tuple(_case(member.contour, {"": member}) for member in members), ()
        found = _gathered(tuple(member.contour for member in members), parts, None)
    cases = (
        _case(specimen, {name: members[indices[name]] for name in specimen.parts})
        for specimen, indices in zip(found.specimens, found.members, strict=True)
    )
    return tuple(cases), tuple(found.notes)


def _case(shape: Shape, parts: Mapping[str, Member]) -> Case:
    members = list(parts.values())
    ids = {name: member.id for name, member in parts.items()}
    case = Case(ids, shape, all(member.ticked for member in members))
    # A mend numbers the parts, so it holds only for the very ones that it was made for.
    mend, made_for = members[0].mend, members[0].mend_parts or (members[0].id,)
    if mend and sorted(made_for) == sorted(ids.values()) and all(m.mend == mend for m in members):
        return replace(case.in_order(made_for), mend=mend)
    return case


def _part_names(layers: Sequence[str]) -> list[str]:
    """What the parts in some layers are called: "nuclei" for the layer "nuclei contours"."""
    short = [_LAYER_ENDING.sub("", name, count=1) or name for name in layers]
    return short if len(set(short)) == len(short) else list(layers)


def groups_of(cases: Sequence[Case], options: Options) -> list[list[Case]]:
    """The ticked cases: all together, or by rising label without those alone in theirs."""
    ticked = [case for case in cases if case.ticked]
    if not options.by_label:
        return [ticked]
    groups: dict[int | None, list[Case]] = {}
    for case in ticked:
        groups.setdefault(case.label, []).append(case)
    labels = sorted(groups, key=lambda label: (label is None, label))
    return [groups[label] for label in labels if len(groups[label]) > 1]


@lru_cache(maxsize=4)  # every tick and every move of a slider makes a new study of the same ones
def _gathered(contours: tuple[Contour, ...], by: Rule, names: tuple[str, ...] | None) -> Gathering:
    return gathered(contours, by, names=names)
