"""Gathering contours into specimens, and detecting whether an input holds parts at all."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import to_complex
from ...core.data.contour import Contour, as_contour
from ...core.data.specimen import SPECIMEN_ATTRIBUTE, Shape, Specimen, flatten_shapes
from ...core.errors import ContourError
from ...core.geometry.polyline import vertices_and_arc_lengths
from ...core.notices import Notice, locate_error, make_error, warn
from ...core.text import format_count, format_names
from .assembly import LooseParts, assemble_specimens
from .assignment import SpecimenAssignment
from .location import enclosed_area, picture_key, picture_keys_across_lists
from .part_naming import PartNaming, choose_part_rule, distinct_names, name_parts
from .part_selection import PartRule, PartSelection

_MAX_PARTS = 32  # a full set of teeth; more labels than this are likelier to number objects
# Parts look alike below these standard deviations between them, of log area and of log roundness.
_MAX_SPREAD_IF_ALIKE = 0.5, 0.15
# Of an inner part to its outer one. Of two groups that were imaged alike, one is a little smaller.
_MAX_AREA_RATIO = 0.6


class Gathering(NamedTuple):
    """The result of `gather_contours`."""

    specimens: list[Specimen]
    contour_indices: list[dict[str, int]]  # for each specimen, the contour that became each part
    notes: list[Notice]

    def specimens_or_raise(self, source: object = "") -> list[Specimen]:
        """The specimens, with a warning for each note. If there are none, that is an error.

        `source` is the file that the contours came from, if the messages should name one.
        """
        if not self.specimens:
            error = make_gathering_error("no-specimens", "there is no specimen", self.notes[:3])
            raise locate_error(error, source) if source else error
        for note in self.notes:
            warn(note.within(source) if source else note, stacklevel=3)
        return self.specimens


def make_gathering_error(kind: str, message: str, notes: Sequence[Notice]) -> ContourError:
    """An error that goes on to give gathering's notes as its cause, with their remedies."""
    remedies = dict.fromkeys(remedy for note in notes for remedy in note.remedies)
    return make_error(kind, "; ".join([message, *(note.message for note in notes)]), *remedies)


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
        About every contour that is in no specimen, with the cause.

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
        loose = _as_loose_contours(contours, "contours")
        return gather_contours(loose, parts=parts).specimens_or_raise()
    if parts is not None:
        raise ContourError("leave out parts when you give a list of contours for each part")
    lists = {
        str(name): _as_loose_contours(given, f"the part {name!r}")
        for name, given in contours.items()
    }
    loose, names = _concatenate_lists(lists)
    return gather_contours(loose, names=names).specimens_or_raise()


def gather_contours(
    contours: Sequence[Contour],
    by: PartRule = "auto",
    parts: PartSelection | None = None,
    names: Sequence[str] | None = None,
) -> Gathering:
    """Like `gather_specimens`, but it returns its notes, and which contour became which part.

    `names` gives each contour's part, in the place of the rule `by` and of `parts`.
    """
    rule: PartRule | None = None
    if names is not None:
        naming = PartNaming(list(names), distinct_names(names), [])
    else:
        rule = choose_part_rule(contours) if by == "auto" else by
        if rule is None:
            message = "no part, class or label says which part each contour is"
            return Gathering([], [], [Notice("no-part-rule", message)])
        naming = name_parts(contours, rule, parts)
    units = _units_of_parts(contours, naming)
    if len(units) > 1:
        message = f"the parts are in different units, {format_names(units)}"
        return Gathering([], [], [Notice("parts-in-different-units", message, items=units)])

    assignment = _assign_to_specimens(contours, naming.names, rule)
    is_users_order = names is not None or parts is not None
    order = naming.order
    if not is_users_order and rule != "part":  # a cell comes before its nucleus
        order = sorted(order, key=lambda name: name in assignment.parents)
    ranks = {name: rank for rank, name in enumerate(order)}

    contour_indices, in_mixed_units = [], []
    for group in assignment.groups:
        first = contours[group[0]]
        if len({contours[index].units for index in group}) > 1:
            in_mixed_units.append(first.name)
            continue
        if is_users_order or not _names_its_specimen(first):  # otherwise its file has the order
            group = sorted(group, key=lambda index: ranks[naming.names[index]])
        contour_indices.append({naming.names[index]: index for index in group})

    groups = [{name: contours[index] for name, index in one.items()} for one in contour_indices]
    specimens, notes = assemble_specimens(groups, labels_are_parts=rule == "label")
    if in_mixed_units:
        message = (
            f"left out {format_count(len(in_mixed_units), 'specimen')} whose parts are in "
            f"different units: {format_names(in_mixed_units, 3)}"
        )
        notes.append(Notice("specimens-in-mixed-units", message, items=in_mixed_units))
    notes += _check_plausibility(groups, naming.order, is_nested=bool(assignment.parents))
    return Gathering(specimens, contour_indices, [*naming.notes, *assignment.notes, *notes])


def detect_part_rule(contours: Sequence[Contour], surely: bool = False) -> PartRule | None:
    """The rule by which the contours plainly are parts of specimens, if they are.

    Their file says so, or one kind lies inside another, or most images have the same kinds once.
    The last is not enough for `surely`, since images may just hold equally many objects.
    """
    rule = choose_part_rule(contours)
    if rule is None:
        return None
    naming = name_parts(contours, rule, None)
    if not 1 < len(naming.order) <= _MAX_PARTS:
        return None
    if rule == "part" or all(map(_names_its_specimen, contours)):
        return rule
    if _assign_to_specimens(contours, naming.names, rule).parents:
        return rule
    is_film = "T" in contours[0].provenance.axes  # in which labels follow separate objects
    if surely or is_film:
        return None
    return rule if _pictures_have_same_parts(contours, naming.names) else None


def are_nested(lists: Mapping[str, Sequence[Contour]]) -> bool:
    """Whether the contours of one list mostly lie inside those of another, and are far smaller."""
    parents = _assign_to_specimens(*_concatenate_lists(lists), rule=None).parents
    areas = {name: fmean(map(enclosed_area, lists[name])) for name in (*parents, *parents.values())}
    return any(areas[inner] < _MAX_AREA_RATIO * areas[outer] for inner, outer in parents.items())


def _as_loose_contours(given: Any, who: str) -> list[Contour]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ContourError(f"{who} must be a list of contours, not {type(given).__name__}")
    return flatten_shapes(
        shape if isinstance(shape, Specimen) else as_contour(shape, f"contour {index}")
        for index, shape in enumerate(given)
    )


def _concatenate_lists(lists: Mapping[str, Sequence[Contour]]) -> tuple[list[Contour], list[str]]:
    """All the contours, and the name of each one's list."""
    contours = [contour for listed in lists.values() for contour in listed]
    return contours, [name for name, listed in lists.items() for _ in listed]


def _assign_to_specimens(
    contours: Sequence[Contour], names: Sequence[str], rule: PartRule | None
) -> SpecimenAssignment:
    """Without a rule, each part has come as a list of its own."""
    if rule is None:
        pictures = picture_keys_across_lists(contours, names)
    else:
        pictures = [picture_key(contour) for contour in contours]
    return SpecimenAssignment(contours, names, pictures, by_columns=rule == "part")


def _names_its_specimen(contour: Contour) -> bool:
    return SPECIMEN_ATTRIBUTE in contour.attributes


def _units_of_parts(contours: Sequence[Contour], naming: PartNaming) -> list[str]:
    """The units in use, if each part keeps to one. Positions in different ones do not compare."""
    pairs = zip(naming.names, contours, strict=True)
    found = {(name, contour.units or "pixels") for name, contour in pairs if name}
    return sorted({units for _, units in found}) if len(found) == len(naming.order) else []


def _pictures_have_same_parts(contours: Sequence[Contour], names: Sequence[str]) -> bool:
    """Whether most pictures, and at least two, hold the same several parts once each."""
    by_picture = defaultdict(list)
    for contour, name in zip(contours, names, strict=True):
        by_picture[picture_key(contour)].append(name)
    usual, count = Counter(tuple(sorted(own)) for own in by_picture.values()).most_common(1)[0]
    return count > max(1, len(by_picture) / 2) and 1 < len(usual) == len(set(usual))


def _check_plausibility(
    groups: Sequence[LooseParts], part_names: Sequence[str], is_nested: bool
) -> list[Notice]:
    """Notices for specimens that are probably not what the user meant."""
    notes = []
    used_names = distinct_names([name for parts in groups for name in parts])
    if len(used_names) > 1 and all(len(parts) == 1 for parts in groups):
        message = "no two parts share an image and a slice, so each specimen has only one part"
        notes.append(Notice("parts-not-joined", message, items=used_names))

    labels = [name for name in part_names if name.startswith("label ")]  # not named by the user
    if len(labels) > _MAX_PARTS:
        message = (
            f"each of {len(labels):,} labels was read as a part. If they are separate "
            "objects, give each part as an image of its own"
        )
        notes.append(Notice("many-labels-as-parts", message, items=labels))
    elif not is_nested and _look_alike(groups, labels):
        message = (
            f"each of {len(labels)} labels was read as a part, though they look alike. If they "
            "are separate objects, do not read them as parts. If they are parts, name them"
        )
        notes.append(Notice("similar-labels-as-parts", message, items=labels))
    return notes


def _look_alike(groups: Sequence[LooseParts], part_names: Sequence[str]) -> bool:
    """Whether three or more parts agree in median area and roundness. Two may be left and right."""
    if len(part_names) < 3:
        return False
    medians = []
    for name in part_names:
        measures = [
            (area, area / _perimeter(parts[name]) ** 2)
            for parts in groups
            if name in parts and (area := enclosed_area(parts[name]))
        ]
        if measures:
            medians.append(np.median(np.log(measures), axis=0))
    return len(medians) >= 3 and bool((np.std(medians, axis=0) < _MAX_SPREAD_IF_ALIKE).all())


def _perimeter(contour: Contour) -> float:
    return float(vertices_and_arc_lengths(to_complex(contour.points), True)[1][-1])
