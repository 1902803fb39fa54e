"""Which specimen each contour belongs to. docs/parts.md has the rules.

The evidence is used in this order: the attribute "specimen"; a table's ids and LabelMe's groups;
and last the contour's position, as a nucleus belongs to the cell that it lies in. Nothing is paired
by guess. Throughout, a contour is given by its index.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from statistics import fmean
from typing import NamedTuple

from ...core.data.contour import CURVE_ATTRIBUTE, GROUP_ATTRIBUTE, Contour
from ...core.data.specimen import PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE
from ...core.names import is_heading_for, normalize_name
from ...core.notices import Notice, Remedy
from ...core.text import format_count, format_names, pluralize
from .location import MIN_FRACTION_INSIDE, enclosed_area, fractions_inside
from .part_naming import find_attribute

# The fraction of a part's contours that must lie in another part, for all to be expected there.
_MIN_NESTED = 0.5
# The same, if no image holds two of a part. Nesting then only serves to find stray contours.
_MIN_NESTED_IF_UNIQUE = 0.8
# Specimens for each contour, at most, for a key to count: any column has a few values that agree.
_MAX_SPECIMENS_PER_CONTOUR = 0.75
_TOUCHING = 1e-9  # as a fraction inside
_EXTRACT_AS_PARTS = Remedy(
    "parts", True, "to extract a label that is a ring around another as one whole outline"
)

_Key = Callable[[int], Hashable]
_FractionsInside = Mapping[int, Mapping[int, float]]  # by the inner contour, and then the outer


class _Reason(NamedTuple):
    """Why contours were left out."""

    kind: str
    cause: str  # the message goes on with "it" or "them"
    outcome: str = ""
    remedies: tuple[Remedy, ...] = ()


class SpecimenAssignment:
    """Sorts contours into specimens.

    Parameters
    ----------
    contours : sequence of Contour
    names : sequence of str
        The part that each contour is; empty for a contour that is none.
    pictures : sequence
        For each contour, a key that those of one image and slice share.
    by_columns : bool
        Whether any attribute may tell specimens apart, as a table's columns do.

    Attributes
    ----------
    groups : list of list of int
        The contours of each specimen.
    parents : dict of str to str
        For each part that lies inside another, the name of that one.
    """

    def __init__(
        self,
        contours: Sequence[Contour],
        names: Sequence[str],
        pictures: Sequence[Hashable],
        by_columns: bool,
    ) -> None:
        self._contours = contours
        self._names = names
        self._pictures = pictures
        self._by_columns = by_columns
        self._left_out: dict[_Reason, list[int]] = defaultdict(list)
        self.groups: list[list[int]] = []
        self.parents: dict[str, str] = {}

        loose = self._assign_by_specimen_name([index for index, name in enumerate(names) if name])
        scenes = _group_by(sorted(loose), lambda index: pictures[index]).values()
        remaining = [self._assign_by_ids(scene) for scene in scenes]
        self._assign_by_position([scene for scene in remaining if scene])
        self.groups.sort(key=min)

    @property
    def notes(self) -> list[Notice]:
        """Which contours were left out, and why."""
        notes = []
        for reason, indices in self._left_out.items():
            parts = list(dict.fromkeys(self._names[index] for index in indices))
            items = [self._contours[index].name or index for index in indices]
            message = (
                f"left out {format_count(len(items), 'contour')} of the "
                f"{pluralize(len(parts), 'part')} {format_names(parts, 3)} "
                f"({format_names(items, 3)}), because {reason.cause} "
                f"{pluralize(len(items), 'it', 'them')}{reason.outcome}"
            )
            notes.append(Notice(reason.kind, message, items=items, remedies=reason.remedies))
        return notes

    # By what the files state

    def _assign_by_specimen_name(self, indices: list[int]) -> list[int]:
        """Add the specimens that the attribute "specimen" gives, and return the other contours."""
        by_name = _group_by(indices, lambda index: normalize_name(self._specimen_name(index)))
        loose = by_name.pop("", [])
        # A nucleus that was drawn later names no specimen, and may lie in a cell that lacks one.
        lone_parts = {self._names[group[0]] for group in by_name.values() if len(group) == 1}
        loose_parts = {self._names[index] for index in loose}
        may_gain_parts = bool(loose) and len(lone_parts) == 1 and lone_parts.isdisjoint(loose_parts)

        # Specimens of different files or frames may have the same name, or nearly the same.
        keys: list[_Key] = [
            self._specimen_name,
            lambda index: self._contours[index].slice,
            lambda index: self._pictures[index],
            lambda index: (self._pictures[index], self._contours[index].provenance.file),
        ]
        for namesakes in by_name.values():
            if may_gain_parts and len(namesakes) == 1:
                loose += namesakes
            elif groups := self._split_by_keys(namesakes, keys) or self._split_curves(namesakes):
                self.groups += groups
            else:
                loose += namesakes
        return loose

    def _assign_by_ids(self, scene: list[int]) -> list[int]:
        """Add the specimens that a table's ids or LabelMe's groups give, and return the rest."""
        is_table = self._by_columns and not self._contours[scene[0]].provenance.image
        if is_table and self._repeats_a_part(scene):
            groups = self._split_by_keys(scene, [lambda index: self._contours[index].name])
            if groups:
                self.groups += groups
                return []
        rest = []
        by_id = _group_by(scene, lambda i: self._contours[i].attributes.get(GROUP_ATTRIBUTE))
        for group_id, indices in by_id.items():
            if group_id is None or len({self._names[index] for index in indices}) == 1:
                rest += indices
            elif unique := self._keep_unique_parts(indices, "group"):
                self.groups.append(unique)
        return sorted(rest)

    def _specimen_name(self, index: int) -> str:
        name = find_attribute(self._contours[index], SPECIMEN_ATTRIBUTE)
        return "" if name is None else str(name)

    def _split_by_keys(self, indices: list[int], keys: list[_Key]) -> list[list[int]]:
        """Split by the first key, or else columns, that gives no specimen a part twice.

        Returns no specimens if there is no such key.
        """
        if not self._repeats_a_part(indices):
            return [indices]
        for key in chain(keys, self._column_keys(indices)):
            groups = list(_group_by(indices, key).values())
            joins_parts = len(groups) <= _MAX_SPECIMENS_PER_CONTOUR * len(indices)
            if joins_parts and not any(map(self._repeats_a_part, groups)):
                return groups
        return []

    def _column_keys(self, indices: list[int]) -> Iterator[_Key]:
        """A key for each attribute that all have, and then for the first two, three and so on."""
        if not self._by_columns:
            return
        rows = {index: self._contours[index].attributes for index in indices}
        headings = [
            heading
            for heading in rows[indices[0]]
            if not is_heading_for(heading, PART_ATTRIBUTE)
            and all(heading in row for row in rows.values())
        ]
        choices = [[heading] for heading in headings]
        choices += [headings[:count] for count in range(2, len(headings) + 1)]
        for chosen in choices:
            values = {index: tuple(map(row.get, chosen)) for index, row in rows.items()}
            yield values.__getitem__

    def _split_curves(self, indices: list[int]) -> list[list[int]]:
        """Split TPS specimens that share an ID, if each has the same curves in the same order."""
        if CURVE_ATTRIBUTE not in self._contours[indices[0]].attributes:
            return []
        names = [self._names[index] for index in indices]
        n_curves = len(set(names))
        if names != names[:n_curves] * (len(names) // n_curves):
            return []
        return [indices[start : start + n_curves] for start in range(0, len(indices), n_curves)]

    # By position

    def _assign_by_position(self, scenes: list[list[int]]) -> None:
        """Add the specimens of each scene, which holds the unassigned contours of one picture."""
        inside: dict[int, dict[int, float]] = {}
        for scene in scenes:
            found = fractions_inside([self._contours[index] for index in scene])
            for index, fractions in zip(scene, found, strict=True):
                inside[index] = {scene[outer]: fraction for outer, fraction in fractions.items()}
        self.parents = self._find_parent_parts(scenes, inside)
        outermost_parts = {self._names[index] for index in inside} - self.parents.keys()

        for scene in scenes:
            families = self._build_families(scene, inside)
            if len(outermost_parts) == 1:  # as with cells: each is a specimen
                self.groups += families.values()
                continue
            # As with the left and the right lung: the picture holds one specimen.
            if roots := self._keep_unique_parts(list(families), "image"):
                self.groups.append([index for root in roots for index in families.pop(root)])
            for root, *descendants in families.values():
                self._leave_out_contents(root, descendants)

    def _find_parent_parts(
        self, scenes: list[list[int]], inside: _FractionsInside
    ) -> dict[str, str]:
        """For each part that usually lies inside larger ones, the smallest of those."""
        areas = {
            name: fmean(enclosed_area(self._contours[index]) for index in indices)
            for name, indices in _group_by(inside, lambda index: self._names[index]).items()
        }
        nested = defaultdict(set)  # the inner contours, by the names of the inner and outer part
        for index, fractions in inside.items():
            for container, fraction in fractions.items():
                inner, outer = self._names[index], self._names[container]
                if fraction >= MIN_FRACTION_INSIDE and areas[inner] < areas[outer]:
                    nested[inner, outer].add(index)

        counts = [Counter(self._names[index] for index in scene) for scene in scenes]
        needed = _MIN_NESTED if any(map(self._repeats_a_part, scenes)) else _MIN_NESTED_IF_UNIQUE
        parents = {}
        for inner, outer in sorted(nested, key=lambda pair: -areas[pair[1]]):  # the last one wins
            possible = sum(min(count[inner], count[outer]) for count in counts)
            if len(nested[inner, outer]) >= needed * possible:
                parents[inner] = outer
        return parents

    def _build_families(self, scene: list[int], inside: _FractionsInside) -> dict[int, list[int]]:
        """For each outermost contour, a list of itself and all the parts within it."""
        # If there is only one of each part, it is enough that they touch.
        needed = MIN_FRACTION_INSIDE if self._repeats_a_part(scene) else _TOUCHING
        families, children = {}, defaultdict(list)
        for index in scene:
            name = self._names[index]
            if name in self.parents:
                container = self._find_container(index, inside, needed)
                if container is not None:
                    children[container].append(index)
            elif name in self.parents.values() and self._containers(index, name, inside, needed):
                reason = _Reason("part-inside-itself", "another of the same part surrounds")
                self._left_out[reason].append(index)
            else:
                families[index] = [index]

        for family in families.values():
            for index in family:  # breadth first: the list grows while it is walked
                holder = repr(self._names[index])
                family += self._keep_unique_parts(children.pop(index, []), holder)
        for container, orphans in children.items():
            self._leave_out_contents(container, orphans)
        return families

    def _containers(
        self, index: int, part: str, inside: _FractionsInside, needed: float
    ) -> list[int]:
        """The contours of a part that contain at least the `needed` fraction of a contour."""
        return [
            outer
            for outer, fraction in inside[index].items()
            if self._names[outer] == part and fraction >= needed
        ]

    def _find_container(self, index: int, inside: _FractionsInside, needed: float) -> int | None:
        """The one contour of the parent part around this one. Without it, this one is left out."""
        parent = self.parents[self._names[index]]
        around = self._containers(index, parent, inside, needed)
        # Of containers that lie inside each other, only the outer one is a part.
        outermost = [
            container
            for container in around
            if all(inside[container].get(other, 0) < MIN_FRACTION_INSIDE for other in around)
        ]
        if len(outermost) == 1:
            return outermost[0]
        if outermost:
            reason = _Reason("part-in-several-parents", f"more than one {parent!r} surrounds")
        else:
            reason = _Reason("part-without-parent", f"no {parent!r} surrounds")
            # A ring that is open at one place is traced around the label within it.
            nearby = self._containers(index, parent, inside, 0.0)
            if any(self._share_a_border(index, outer) for outer in nearby):
                reason = reason._replace(remedies=(_EXTRACT_AS_PARTS,))
        self._left_out[reason].append(index)
        return None

    def _share_a_border(self, inner: int, outer: int) -> bool:
        """Whether two labels of one image have over a tenth of the inner's vertices in common."""
        if PART_ATTRIBUTE in self._contours[inner].attributes:
            return False  # it was extracted as a part already
        points = set(map(tuple, self._contours[inner].points.tolist()))
        shared = points.intersection(map(tuple, self._contours[outer].points.tolist()))
        return 10 * len(shared) > len(points)

    def _leave_out_contents(self, container: int, contents: list[int]) -> None:
        cause = f"a {self._names[container]!r} that was left out surrounds"
        for index in contents:
            self._left_out[_Reason("parent-left-out", cause)].append(index)

    # For both

    def _repeats_a_part(self, indices: list[int]) -> bool:
        return len({self._names[index] for index in indices}) < len(indices)

    def _keep_unique_parts(self, indices: list[int], holder: str) -> list[int]:
        """The contours that are the only one of their part. Of several, none is preferred."""
        counts = Counter(self._names[index] for index in indices)
        reason = _Reason(
            "repeated-part",
            f"the same {holder} holds more than one of",
            outcome=". Such a specimen is kept without that part",
        )
        unique = []
        for index in indices:
            if counts[self._names[index]] == 1:
                unique.append(index)
            else:
                self._left_out[reason].append(index)
        return unique


def _group_by(indices: Iterable[int], key: _Key) -> dict[Hashable, list[int]]:
    groups = defaultdict(list)
    for index in indices:
        groups[key(index)].append(index)
    return groups
