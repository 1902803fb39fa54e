"""MERGED: write one docstring.

The parts of a study: its options, its members, their specimens and its results.

From a study's members to what is registered, and from that to its groups.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from ..core.data.contour import Contour
from ..core.data.specimen import Shape, first_part, parts_of, replace_parts
from ..model.shape_model import ShapeModel
from ..outlining.gathering.gather import Gathering, gather_contours
from ..outlining.gathering.part_naming import PartRule
from ..registration.mending import Mend
from ..registration.results import GroupRegistration
from .options import PartsFrom as PartsFrom
from .options import StudyOptions as StudyOptions


@dataclass(frozen=True, eq=False)
class ContourEntry:
    """One contour of a study, and what the user decided about it.

    Attributes
    ----------
    id : int
        Stays the same while the contour is edited, renamed or extracted again.
    contour : Contour
        In world coordinates, with its name, landmarks, hidden stretches and attributes.
    ticked : bool
        Whether it takes part in the next run.
    mend : Mend, optional
        The alignment that the user chose for it, which holds in every run. All parts of a
        specimen have the same.
    layer : int
        0 for the study's own layer, or else its layer's number among `Study.layers`, from 1.
    mend_parts : tuple of int
        The ids of the members for which the mend was made, in the order in which it numbers them.
    """

    id: int
    contour: Contour
    ticked: bool = True
    mend: Mend | None = None
    layer: int = 0
    mend_parts: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class SpecimenEntry:
    """What is registered as one: a member by itself, or the specimen that some members make up.

    Attributes
    ----------
    parts : mapping of str to int
        The id of each part's member, under the names of `parts_of`.
    contour : Contour or Specimen
    ticked : bool
        Whether all its members are.
    mend : Mend, optional
    """

    parts: Mapping[str, int]
    contour: Shape
    ticked: bool = True
    mend: Mend | None = None

    @property
    def id(self) -> int:
        """That of its oldest member, which a new or renamed part does not change."""
        return min(self.parts.values())

    @property
    def label(self) -> int | None:
        return first_part(self.contour).label

    def with_part_order(self, ids: Sequence[int]) -> "SpecimenEntry":
        """The same, with its parts in the order of their members' `ids`."""
        names = {key: name for name, key in self.parts.items()}
        parts, order = parts_of(self.contour), [names[key] for key in ids]
        if order == list(parts):
            return self
        shape = replace_parts(self.contour, {name: parts[name] for name in order})
        return replace(self, parts=dict(zip(order, ids, strict=True)), contour=shape)


@dataclass(frozen=True, eq=False)
class StudyResult:
    """A registered group, and exactly what it was made from.

    Attributes
    ----------
    members : tuple of Case
        As they were registered, in the order of the group's contours.
    options : Options
    group : GroupRegistration
    model : ShapeModel, optional
        None until it is learned.
    """

    members: tuple[SpecimenEntry, ...]
    options: StudyOptions
    group: GroupRegistration
    model: ShapeModel | None = None

    @property
    def label(self) -> int | None:
        """The label that its contours share, if each label has a result of its own."""
        return self.members[0].label if self.options.by_label else None

    @property
    def title(self) -> str:
        """What sets it apart among a study's results, such as "label 2"; empty for a pooled one."""
        return label_title(self.members[0].contour) if self.options.by_label else ""

    @property
    def folder(self) -> str:
        """The name of its folder where each label's files are written."""
        return "no_label" if self.label is None else f"label_{self.label}"

    def is_mended(self, index: int) -> bool:
        """Whether a member has a mend that held. One that did not leaves its row ambiguous."""
        return self.members[index].mend is not None and not self.group.ambiguous[index]

    def index_of(self, case_id: int) -> int | None:
        """A case's place in the group, if it has one."""
        return next((at for at, one in enumerate(self.members) if one.id == case_id), None)


def label_title(shape: Shape) -> str:
    """How messages refer to a contour's label, with the class that an annotation tool gave it."""
    contour = first_part(shape)
    if contour.label is None:
        return "no label"
    kind = contour.attributes.get("class")
    return f"label {contour.label}" + (f" ({kind})" if kind else "")


_LAYER_ENDING = re.compile(r"( contours| outlines)?( \[\d+\])?$")  # the plugin's, and napari's


def build_specimen_entries(
    members: Sequence[ContourEntry], parts: PartsFrom | None, layers: Sequence[str]
) -> tuple[tuple[SpecimenEntry, ...], tuple[str, ...]]:
    """The cases, and clauses that say what was odd in gathering them.

    `layers` has the name of each layer. Only the first counts, unless they are the parts.
    """
    if parts == "layers":
        names = _part_names(layers)
        given = tuple(names[member.layer] for member in members)
        found = _gather_cached(tuple(member.contour for member in members), "auto", given)
    else:
        members = [member for member in members if not member.layer]
        if parts is None:
            return tuple(
                _build_specimen_entry(member.contour, {"": member}) for member in members
            ), ()
        found = _gather_cached(tuple(member.contour for member in members), parts, None)
    cases = (
        _build_specimen_entry(specimen, {name: members[indices[name]] for name in specimen.parts})
        for specimen, indices in zip(found.specimens, found.contour_indices, strict=True)
    )
    return tuple(cases), tuple(found.notes)


def _build_specimen_entry(shape: Shape, parts: Mapping[str, ContourEntry]) -> SpecimenEntry:
    members = list(parts.values())
    ids = {name: member.id for name, member in parts.items()}
    case = SpecimenEntry(ids, shape, all(member.ticked for member in members))
    # A mend numbers the parts, so it holds only for the very ones that it was made for.
    mend, made_for = members[0].mend, members[0].mend_parts or (members[0].id,)
    if mend and sorted(made_for) == sorted(ids.values()) and all(m.mend == mend for m in members):
        return replace(case.with_part_order(made_for), mend=mend)
    return case


def _part_names(layers: Sequence[str]) -> list[str]:
    """What the parts in some layers are called: "nuclei" for the layer "nuclei contours"."""
    short = [_LAYER_ENDING.sub("", name, count=1) or name for name in layers]
    return short if len(set(short)) == len(short) else list(layers)


def split_into_groups(
    cases: Sequence[SpecimenEntry], options: StudyOptions
) -> list[list[SpecimenEntry]]:
    """The ticked cases: all together, or by rising label without those alone in theirs."""
    ticked = [case for case in cases if case.ticked]
    if not options.by_label:
        return [ticked]
    groups: dict[int | None, list[SpecimenEntry]] = {}
    for case in ticked:
        groups.setdefault(case.label, []).append(case)
    labels = sorted(groups, key=lambda label: (label is None, label))
    return [groups[label] for label in labels if len(groups[label]) > 1]


@lru_cache(maxsize=4)  # every tick and every move of a slider makes a new study of the same ones
def _gather_cached(
    contours: tuple[Contour, ...], by: PartRule, names: tuple[str, ...] | None
) -> Gathering:
    return gather_contours(contours, by, names=names)
