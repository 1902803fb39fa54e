"""The parts of a study: its options, its members, their specimens and its results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ..core.data.contour import Contour
from ..core.data.results import GroupRegistration
from ..core.data.specimen import Shape, first_part, parts_of, with_parts
from ..core.registration.mending import Mend
from ..core.registration.options import Ends, Method, Orientation
from ..gathering import Rule
from ..model import ShapeModel

PartsFrom = Rule | Literal["layers"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """How a study is registered. All but the last two are arguments of `register_group`.

    With `by_label`, the contours of each label make a group and a model of their own. With `parts`,
    the contours are gathered into specimens: by that rule, or with a part in each layer.
    """

    n_points: int | None = None
    method: Method = "robust"
    scale: bool = True
    mirror: bool = False
    orientation: Orientation = "auto"
    ends: Ends = "free"
    occlusion: bool = False
    by_label: bool = False
    parts: PartsFrom | None = None


@dataclass(frozen=True, eq=False)
class Member:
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
class Case:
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

    def in_order(self, ids: Sequence[int]) -> "Case":
        """The same, with its parts in the order of their members' `ids`."""
        names = {key: name for name, key in self.parts.items()}
        parts, order = parts_of(self.contour), [names[key] for key in ids]
        if order == list(parts):
            return self
        shape = with_parts(self.contour, {name: parts[name] for name in order})
        return replace(self, parts=dict(zip(order, ids, strict=True)), contour=shape)


@dataclass(frozen=True, eq=False)
class Result:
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

    members: tuple[Case, ...]
    options: Options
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
