"""Gathering, from the contours to the specimens and what there is to say of them."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import to_complex
from ...core.data.contour import Contour, as_contour
from ...core.data.specimen import SPECIMEN_ATTRIBUTE, Shape, Specimen, flatten_shapes
from ...core.errors import ContourError, ContourWarning
from ...core.geometry.polyline import vertices_and_arc_lengths
from ...core.text import format_names
from .assembly import assemble_specimens
from .assignment import SpecimenAssignment
from .location import enclosed_area, picture_key, picture_keys_across_lists
from .part_naming import (
    PartNaming,
    PartRule,
    PartSelection,
    choose_part_rule,
    distinct_names,
    name_parts,
)

_MANY_PARTS = 32  # a full set of teeth; more labels than this are likelier to number objects
_ALIKE = 0.5, 0.15  # standard deviations between parts, of log area and of log roundness
_FAR_SMALLER = 0.6  # in area; of two groups that were imaged alike, one is always a little smaller


class Gathering(NamedTuple):
    """Specimens, the index of the contour that became each of their parts, and what to tell."""

    specimens: list[Specimen]
    contour_indices: list[dict[str, int]]
    notes: list[str]

    def left_out(self, count: int) -> list[int]:
        """Which of the `count` contours are in no specimen."""
        used = {index for parts in self.contour_indices for index in parts.values()}
        return [index for index in range(count) if index not in used]

    def specimens_or_raise(self, prefix: str = "") -> list[Specimen]:
        """The specimens, with a warning for each note. None at all is an error."""
        if not self.specimens:
            raise ContourError(f"{prefix}there is no specimen: {'; '.join(self.notes[:3])}")
        for note in self.notes:
            warnings.warn(prefix + note, ContourWarning, stacklevel=3)
        return self.specimens


def gather_specimens(
    contours: Iterable[Shape] | Mapping[str, Iterable[Contour]], parts: PartSelection | None = None
) -> list[Specimen]:
    """Gather loose contours into specimens of several parts.

    Contours with the same attribute "specimen" belong together, and otherwise those of one slice
    of one image. Where that holds many, a part goes with the one that it lies inside, as a nucleus
    with its cell. Nothing is paired by guess: a cell with two nuclei gets neither.

    Parameters
    ----------
    contours : iterable of Contour, or mapping of str to iterable of Contour
        Each contour's part is its attribute "part", or else its class, or else its label, which
        for a TPS file is the number of the curve. Or give a list for each part, under its name;
        their images then correspond by slice and by file name, and their labels need not agree.
    parts : mapping of str to label or class, optional
        For a single list: the parts to take, their names and their order, such as
        ``{"cell": 1, "nucleus": 2}``. A list of several labels or classes stands for any of them.

    Returns
    -------
    list of Specimen
        At least one. Attributes on which the parts agree are the specimen's.

    Raises
    ------
    ContourError
        If nothing tells the parts apart, or no specimen comes of them.

    Warns
    -----
    ContourWarning
        Of every contour that is in no specimen, with the cause.

    Examples
    --------
    >>> def square(corner, side, name=""):
    ...     box = [(0, 0), (0, side), (side, side), (side, 0)]
    ...     return Contour([(row, column + corner) for row, column in box], True, name)
    >>> cells = [square(0, 9, "A"), square(20, 9, "B")]
    >>> gather_specimens({"cell": cells, "nucleus": [square(22, 4)]})
    [Specimen('A', 4 points, part 'cell'), Specimen('B', 8 points, parts 'cell', 'nucleus')]
    """
    if not isinstance(contours, Mapping):
        return gather_contours(
            _as_loose_contours(contours, "contours"), parts=parts
        ).specimens_or_raise()
    if parts is not None:
        raise ContourError("the lists have their names already, so they take no parts")
    lists = {
        str(name): _as_loose_contours(one, f"the part {name!r}") for name, one in contours.items()
    }
    names = [name for name, one in lists.items() for _ in one]
    return gather_contours(
        [contour for one in lists.values() for contour in one], names=names
    ).specimens_or_raise()


def gather_contours(
    contours: Sequence[Contour],
    by: PartRule = "auto",
    parts: PartSelection | None = None,
    names: Sequence[str] | None = None,
) -> Gathering:
    """Like `gather_specimens`, but without warnings, and saying which contour became what.

    `names` gives each contour's part, in the place of the rule `by` and of `parts`.
    """
    rule = choose_part_rule(contours) if by == "auto" else by
    if names is not None:
        naming = PartNaming(list(names), distinct_names(names), [])
    elif rule is None:
        return Gathering([], [], ["no part, class or label says which part each contour is"])
    else:
        naming = name_parts(contours, rule, parts)
    if len(units := _units_of_parts(contours, naming)) > 1:
        return Gathering([], [], [f"the parts are in different units, {format_names(units)}"])
    grouping = _assign_to_specimens(contours, naming, rule if names is None else None)
    is_chosen = names is not None or parts is not None
    ranks = {name: rank for rank, name in enumerate(naming.order)}
    if not is_chosen and rule != "part":  # a cell comes before its nucleus
        ranks |= {name: len(ranks) + ranks[name] for name in grouping.parents}
    members, mixed = [], []
    for group in grouping.groups:
        if len({contours[index].units for index in group}) > 1:
            mixed.append(contours[group[0]].name)
            continue
        if is_chosen or not _names_its_specimen(
            contours[group[0]]
        ):  # or else its file has the order
            group = sorted(group, key=lambda index: ranks[naming.names[index]])
        members.append({naming.names[index]: index for index in group})
    wholes = [{name: contours[index] for name, index in one.items()} for one in members]
    specimens, notes = assemble_specimens(wholes, by_label=names is None and rule == "label")
    if mixed:
        notes.append(
            f"left out, since their parts are in different units: {format_names(mixed, 3)}"
        )
    if len({name for one in members for name in one}) > 1 and max(map(len, members)) == 1:
        notes.append("no two parts share an image and a slice, so each specimen has only one")
    labels = [name for name in ranks if name.startswith("label ")]
    if len(labels) > _MANY_PARTS:
        notes.append(
            f"each of {len(ranks):,} labels was taken for a part; if they number separate objects, "
            "give each part as an image of its own"
        )
    elif not grouping.parents and _look_alike(wholes, labels):
        notes.append(
            f"each of {len(labels)} labels was taken for a part, though they look alike; if they "
            "number separate objects, do not take them for parts, and otherwise name them"
        )
    return Gathering(specimens, members, [*naming.notes, *grouping.notes, *notes])


def detect_part_rule(contours: Sequence[Contour], surely: bool = False) -> PartRule | None:
    """The rule by which the contours plainly are parts of specimens, if they are.

    Their file says so, or one kind lies inside another, or most images have the same kinds once.
    The last is not enough for `surely`, since images may just hold equally many objects.
    """
    rule = choose_part_rule(contours)
    naming = name_parts(contours, rule or "label", None)
    if rule is None or not 1 < len(naming.order) <= _MANY_PARTS:
        return None
    if rule == "part" or all(map(_names_its_specimen, contours)):
        return rule
    if _assign_to_specimens(contours, naming, rule).parents:
        return rule
    scenes = defaultdict(list)
    for contour, name in zip(contours, naming.names, strict=True):
        scenes[picture_key(contour)].append(name)
    usual, count = Counter(tuple(sorted(one)) for one in scenes.values()).most_common(1)[0]
    is_film = "T" in contours[0].provenance.axes  # in which labels follow separate objects
    repeats = count > max(1, len(scenes) / 2) and 1 < len(usual) == len(set(usual))
    return rule if repeats and not (is_film or surely) else None


def are_nested(lists: Mapping[str, Sequence[Contour]]) -> bool:
    """Whether the contours of one list mostly lie inside those of another, and are far smaller."""
    contours = [contour for one in lists.values() for contour in one]
    names = [name for name, one in lists.items() for _ in one]
    parents = _assign_to_specimens(contours, PartNaming(names, [*lists], []), None).parents
    sizes = {name: fmean(map(enclosed_area, lists[name])) for name in (*parents, *parents.values())}
    return any(sizes[inner] < _FAR_SMALLER * sizes[outer] for inner, outer in parents.items())


def _assign_to_specimens(
    contours: Sequence[Contour], naming: PartNaming, rule: PartRule | None
) -> SpecimenAssignment:
    """Without a rule, each part has come as a list of its own."""
    places = (
        [*map(picture_key, contours)] if rule else picture_keys_across_lists(contours, naming.names)
    )
    return SpecimenAssignment(contours, naming.names, places, by_columns=rule == "part")


def _units_of_parts(contours: Sequence[Contour], naming: PartNaming) -> list[str]:
    """The units, if each part has one throughout. Positions in different ones do not compare."""
    pairs = zip(naming.names, contours, strict=True)
    found = {(name, contour.units or "pixels") for name, contour in pairs if name}
    return sorted({units for _, units in found}) if len(found) == len(naming.order) else []


def _look_alike(wholes: Sequence[Mapping[str, Contour]], names: Sequence[str]) -> bool:
    """Whether three or more parts usually agree in area and roundness. Two may be a pair."""
    if len(names) < 3:
        return False
    usual = []
    for name in names:
        outlines = [whole[name] for whole in wholes if name in whole and enclosed_area(whole[name])]
        if measures := [
            (enclosed_area(one), enclosed_area(one) / _perimeter(one) ** 2) for one in outlines
        ]:
            usual.append(np.median(np.log(measures), axis=0))
    return len(usual) > 2 and bool((np.std(usual, axis=0) < _ALIKE).all())


def _perimeter(contour: Contour) -> float:
    return float(vertices_and_arc_lengths(to_complex(contour.points), True)[1][-1])


def _names_its_specimen(contour: Contour) -> bool:
    return SPECIMEN_ATTRIBUTE in contour.attributes


def _as_loose_contours(given: Any, who: str) -> list[Contour]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ContourError(f"{who} must be a list of contours, not {type(given).__name__}")
    return flatten_shapes(
        one if isinstance(one, Specimen) else as_contour(one, f"contour {index}")
        for index, one in enumerate(given)
    )
