"""The entries of a study: its contours, the specimens that they make up, and its results.

A `ContourEntry` is what the user edits, and a `SpecimenEntry` is what is registered. In a study
without parts, each contour is a specimen entry by itself.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from ..core.data.contour import CLASS_ATTRIBUTE, Contour
from ..core.data.specimen import Shape, first_part, parts_of, replace_parts
from ..core.notices import Notice
from ..model.shape_model import ShapeModel
from ..outlining.gathering.gather import Gathering, gather_contours
from ..outlining.gathering.part_selection import PartRule
from ..registration.mending import Mend
from ..registration.results import GroupRegistration
from .options import PartsFrom, StudyOptions

# What the plugin adds to the name of a layer of contours, and what napari adds to a repeated name.
_LAYER_ENDING = re.compile(r"( contours| outlines)?( \[\d+\])?$")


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
        specimen have the same one.
    layer : int
        0 for the study's own layer, or else its layer's number among `Study.layers`, from 1.
    mend_parts : tuple of int
        The ids of the entries for which the mend was made, in the order in which it numbers them.
    """

    id: int
    contour: Contour
    ticked: bool = True
    mend: Mend | None = None
    layer: int = 0
    mend_parts: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class SpecimenEntry:
    """What is registered as one shape: a single contour, or a specimen of several.

    Attributes
    ----------
    parts : mapping of str to int
        The id of each part's `ContourEntry`, under the names that `parts_of` gives.
    contour : Contour or Specimen
    ticked : bool
        Whether all its contours are ticked.
    mend : Mend, optional
    """

    parts: Mapping[str, int]
    contour: Shape
    ticked: bool = True
    mend: Mend | None = None

    @property
    def id(self) -> int:
        """The id of its oldest contour, which stays the same if a part is added or renamed."""
        return min(self.parts.values())

    @property
    def label(self) -> int | None:
        return first_part(self.contour).label

    def with_part_order(self, ids: Sequence[int]) -> "SpecimenEntry":
        """The same entry, with its parts in the order of these contour ids."""
        name_by_id = {contour_id: name for name, contour_id in self.parts.items()}
        order = [name_by_id[contour_id] for contour_id in ids]
        parts = parts_of(self.contour)
        if order == list(parts):
            return self
        shape = replace_parts(self.contour, {name: parts[name] for name in order})
        return replace(self, parts=dict(zip(order, ids, strict=True)), contour=shape)


@dataclass(frozen=True, eq=False)
class StudyResult:
    """A registered group, and exactly what it was made from.

    Attributes
    ----------
    members : tuple of SpecimenEntry
        As they were registered, in the order of the group's contours.
    options : StudyOptions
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
        """Its name among a study's results, such as "label 2"; empty if labels are pooled."""
        return label_title(self.members[0].contour) if self.options.by_label else ""

    @property
    def folder(self) -> str:
        """The name of the folder for its files, if each label has a folder."""
        return "no_label" if self.label is None else f"label_{self.label}"

    def is_mended(self, index: int) -> bool:
        """Whether a member has a mend that could be applied. If not, its row is ambiguous."""
        return self.members[index].mend is not None and not self.group.ambiguous[index]

    def index_of(self, specimen_id: int) -> int | None:
        """The row of a specimen entry in the group, if it has one."""
        ids = [member.id for member in self.members]
        return ids.index(specimen_id) if specimen_id in ids else None


def label_title(shape: Shape) -> str:
    """How messages refer to a contour's label, with the class that an annotation tool gave it."""
    contour = first_part(shape)
    if contour.label is None:
        return "no label"
    if class_name := contour.attributes.get(CLASS_ATTRIBUTE):
        return f"label {contour.label} ({class_name})"
    return f"label {contour.label}"


def build_specimen_entries(
    entries: Sequence[ContourEntry], parts: PartsFrom | None, layer_names: Sequence[str]
) -> tuple[tuple[SpecimenEntry, ...], tuple[Notice, ...]]:
    """Gather contours into specimens. Also returns the notices that gathering gave.

    Only the contours of the first layer are used, unless the layers are the parts.
    """
    if parts != "layers":
        entries = [entry for entry in entries if entry.layer == 0]
    if parts is None:
        return tuple(_build_specimen_entry(entry.contour, {"": entry}) for entry in entries), ()

    contours = tuple(entry.contour for entry in entries)
    if parts == "layers":
        names = _name_parts_after_layers(layer_names)
        gathering = _gather_cached(contours, "auto", tuple(names[one.layer] for one in entries))
    else:
        gathering = _gather_cached(contours, parts, None)
    specimens = (
        _build_specimen_entry(specimen, {name: entries[indices[name]] for name in specimen.parts})
        for specimen, indices in zip(gathering.specimens, gathering.contour_indices, strict=True)
    )
    return tuple(specimens), tuple(gathering.notes)


def split_into_groups(
    specimens: Sequence[SpecimenEntry], options: StudyOptions
) -> list[list[SpecimenEntry]]:
    """The groups to register: all ticked specimens, or else those of each label.

    Labels come in rising order, and one that has a single specimen makes no group.
    """
    ticked = [specimen for specimen in specimens if specimen.ticked]
    if not options.by_label:
        return [ticked]
    groups = defaultdict(list)
    for specimen in ticked:
        groups[specimen.label].append(specimen)
    labels = sorted(groups, key=lambda label: (label is None, label))
    return [groups[label] for label in labels if len(groups[label]) > 1]


def _build_specimen_entry(shape: Shape, parts: Mapping[str, ContourEntry]) -> SpecimenEntry:
    entries = list(parts.values())
    ids = {name: entry.id for name, entry in parts.items()}
    specimen = SpecimenEntry(ids, shape, all(entry.ticked for entry in entries))
    mend = entries[0].mend
    if mend is None or any(entry.mend != mend for entry in entries):
        return specimen
    # A mend numbers the parts, so it holds only for exactly those that it was made for.
    made_for = entries[0].mend_parts or (entries[0].id,)
    if sorted(made_for) != sorted(ids.values()):
        return specimen
    return replace(specimen.with_part_order(made_for), mend=mend)


def _name_parts_after_layers(layer_names: Sequence[str]) -> list[str]:
    """The part in the layer "nuclei contours" is called "nuclei", unless that is ambiguous."""
    short = [_LAYER_ENDING.sub("", name, count=1) or name for name in layer_names]
    return short if len(set(short)) == len(short) else list(layer_names)


@lru_cache(maxsize=4)  # each tick, and each move of a slider, makes a study of the same contours
def _gather_cached(
    contours: tuple[Contour, ...], rule: PartRule, names: tuple[str, ...] | None
) -> Gathering:
    return gather_contours(contours, rule, names=names)
