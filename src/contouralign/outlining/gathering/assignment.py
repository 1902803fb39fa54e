"""Which specimen each part belongs to: the one that its file states, or that it lies in."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from statistics import fmean

from ...core.data.contour import CURVE_ATTRIBUTE, GROUP_ATTRIBUTE, Contour
from ...core.data.specimen import PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE
from ...core.text import format_names
from .location import MIN_FRACTION_INSIDE, enclosed_area, fractions_inside
from .part_naming import find_attribute, is_heading_for, normalize_name

# The share of a part's outlines that must lie in another part, for all to be expected there.
# Where no image holds two of a part, nothing hangs on it but the check for strays.
_MOSTLY, _NEARLY_ALL = 0.5, 0.8
_JOINED = 0.75  # specimens for each contour, at most; a few values of any column agree by chance
_RINGS = "; where one label is a ring round another, trace them with parts=True"

Key = Callable[[int], Hashable]


@dataclass
class SpecimenAssignment:
    """Contours, by their indices, sorted into specimens."""

    contours: Sequence[Contour]
    names: Sequence[str]  # of their parts; empty for a contour that is none
    places: Sequence[Hashable]
    by_columns: bool  # whether any attribute may tell specimens apart, as in a table
    groups: list[list[int]] = field(default_factory=list)
    parents: dict[str, str] = field(default_factory=dict)  # the part that each lies inside
    _left_out: dict[tuple[str, str], list[int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        parts = [index for index, name in enumerate(self.names) if name]
        stated = _group_by(
            parts, lambda index: (name := self._stated(index)) and normalize_name(name)
        )
        loose = stated.pop("", [])
        # A nucleus that was drawn later states no specimen, and may lie in a cell that lacks one.
        alone = {self.names[indices[0]] for indices in stated.values() if len(indices) == 1}
        unstated = {self.names[index] for index in loose}
        may_be_joined = bool(unstated) and len(alone) == 1 and alone.isdisjoint(unstated)
        for indices in stated.values():
            if may_be_joined and len(indices) == 1:
                loose += indices
                continue
            groups = self._told_apart(indices, self._sources()) or self._repeats(indices)
            self.groups += groups
            loose += [] if groups else indices
        scenes = _group_by(sorted(loose), self.places.__getitem__)
        self._by_position([rest for one in scenes.values() if (rest := self._unstated(one))])
        self.groups.sort(key=min)

    @property
    def notes(self) -> list[str]:
        """What was left out, and why."""
        notes = []
        for (reason, advice), indices in self._left_out.items():
            parts = [*dict.fromkeys(self.names[index] for index in indices)]
            notes.append(
                f"left out {len(indices):,} of the part{'s' * (len(parts) > 1)} {format_names(parts, 3)}"
                f", {reason}: {format_names([self.contours[i].name or i for i in indices], 3)}{advice}"
            )
        return notes

    def _leave(self, index: int, reason: str, advice: str = "") -> None:
        self._left_out.setdefault((reason, advice), []).append(index)

    def _single(self, indices: list[int], holder: str) -> list[int]:
        """Those that are the only one of their part. No rival is preferred to another."""
        counts = Counter(self.names[index] for index in indices)
        for index in indices:
            if counts[self.names[index]] > 1:
                self._leave(index, f"where {holder} has several, and so goes without")
        return [index for index in indices if counts[self.names[index]] == 1]

    def _is_crowded(self, indices: list[int]) -> bool:
        return len({self.names[index] for index in indices}) < len(indices)

    def _stated(self, index: int) -> str:
        name = find_attribute(self.contours[index], SPECIMEN_ATTRIBUTE)
        return "" if name is None else str(name)

    def _sources(self) -> list[Key]:
        """Specimens of different files or frames may share a name, or have like ones."""
        return [
            self._stated,
            lambda index: self.contours[index].slice,
            self.places.__getitem__,
            lambda index: (self.places[index], self.contours[index].provenance.file),
        ]

    def _told_apart(self, indices: list[int], keys: list[Key]) -> list[list[int]]:
        """The specimens by the first key, or the first columns, that give each a part just once."""
        if not self._is_crowded(indices):
            return [indices]
        for key in chain(keys, self._columns(indices)):
            groups = [*_group_by(indices, key).values()]
            if len(groups) <= _JOINED * len(indices) and not any(map(self._is_crowded, groups)):
                return groups
        return []

    def _repeats(self, indices: list[int]) -> list[list[int]]:
        """TPS specimens with one ID, if each has the same curves."""
        names = [self.names[index] for index in indices]
        count = len(set(names))
        if CURVE_ATTRIBUTE not in self.contours[indices[0]].attributes or names != names[:count] * (
            len(names) // count
        ):
            return []
        return [indices[start : start + count] for start in range(0, len(indices), count)]

    def _columns(self, indices: list[int]) -> Iterator[Key]:
        rows = {index: self.contours[index].attributes for index in indices}
        headings = dict.fromkeys(heading for row in rows.values() for heading in row)
        known = [
            heading
            for heading in headings
            if not is_heading_for(heading, PART_ATTRIBUTE)
            and all(heading in row for row in rows.values())
        ]
        choices = [[one] for one in known] + [known[:n] for n in range(2, len(known) + 1)]
        for chosen in choices if self.by_columns else []:
            yield {index: tuple(map(row.get, chosen)) for index, row in rows.items()}.__getitem__

    def _unstated(self, scene: list[int]) -> list[int]:
        """Add the specimens that a table's ids or LabelMe's groups give, and return the rest."""
        in_table = self.by_columns and not self.contours[scene[0]].provenance.image
        if in_table and self._is_crowded(scene):
            groups = self._told_apart(scene, [lambda index: self.contours[index].name])
            self.groups += groups
            scene = [] if groups else scene
        rest = []
        grouped = _group_by(
            scene, lambda index: self.contours[index].attributes.get(GROUP_ATTRIBUTE)
        )
        for group, indices in grouped.items():
            if group is not None and len({self.names[index] for index in indices}) > 1:
                self.groups += filter(None, [self._single(indices, "a group")])
            else:
                rest += indices
        return sorted(rest)

    def _by_position(self, scenes: list[list[int]]) -> None:
        inside: dict[int, dict[int, float]] = {}
        for scene in scenes:
            found = fractions_inside([self.contours[index] for index in scene])
            for index, shares in zip(scene, found, strict=True):
                inside[index] = {scene[outer]: share for outer, share in shares.items()}
        self.parents = self._nested(scenes, inside)
        n_outermost = len({self.names[index] for index in inside} - self.parents.keys())
        for scene in scenes:
            families = self._families(scene, inside)
            if n_outermost == 1:
                self.groups += families.values()
                continue
            if heads := self._single([*families], "an image"):  # parts side by side
                self.groups.append([index for head in heads for index in families.pop(head)])
            for head, *within in families.values():
                for index in within:
                    self._leave(index, f"along with the {self.names[head]!r} round it")

    def _nested(
        self, scenes: list[list[int]], inside: Mapping[int, Mapping[int, float]]
    ) -> dict[str, str]:
        """For each part that usually lies inside another, the innermost such."""
        by_name = _group_by(inside, self.names.__getitem__)
        sizes = {
            name: fmean(enclosed_area(self.contours[index]) for index in indices)
            for name, indices in by_name.items()
        }
        pairs = defaultdict(set)
        for inner, shares in inside.items():
            for outer, share in shares.items():
                if (
                    share >= MIN_FRACTION_INSIDE
                    and sizes[self.names[inner]] < sizes[self.names[outer]]
                ):
                    pairs[self.names[inner], self.names[outer]].add(inner)
        counts = [Counter(self.names[index] for index in scene) for scene in scenes]
        least = _MOSTLY if any(map(self._is_crowded, scenes)) else _NEARLY_ALL
        return {
            inner: outer
            for inner, outer in sorted(pairs, key=lambda pair: -sizes[pair[1]])
            if len(pairs[inner, outer]) >= least * sum(min(n[inner], n[outer]) for n in counts)
        }

    def _families(
        self, scene: list[int], inside: Mapping[int, Mapping[int, float]]
    ) -> dict[int, list[int]]:
        """Each outermost contour, followed by the parts within it."""
        least = (
            MIN_FRACTION_INSIDE if self._is_crowded(scene) else 1e-9
        )  # without a rival, touching will do
        heads, children = [], defaultdict(list)
        for index in scene:
            name, shares = self.names[index], inside[index]
            parent = self.parents.get(name, name)
            near = [outer for outer in shares if self.names[outer] == parent]
            holders = [outer for outer in near if shares[outer] >= least]
            if parent != name:
                # Of containers that lie inside each other, only the outer one is a part.
                holders = [
                    one
                    for one in holders
                    if all(inside[one].get(other, 0) < MIN_FRACTION_INSIDE for other in holders)
                ]
            if parent == name and holders and name in self.parents.values():
                self._leave(index, "for lying inside another")
            elif parent == name:
                heads.append(index)
            elif len(holders) == 1:
                children[holders[0]].append(index)
            elif holders:
                self._leave(index, f"for lying in more than one {parent!r}")
            else:
                in_a_notch = any(self._share_pixels(index, outer) for outer in near)
                self._leave(index, f"for lying in no {parent!r}", _RINGS * in_a_notch)
        families = {head: [head] for head in heads}
        for family in families.values():
            for index in family:  # which grows as it is walked
                family += self._single(children.pop(index, []), f"a {self.names[index]!r}")
        for outer, orphans in children.items():
            for index in orphans:
                self._leave(index, f"along with the {self.names[outer]!r} round it")
        return families

    def _share_pixels(self, first: int, second: int) -> bool:
        """Whether two labels of one image border on each other."""
        one, other = self.contours[first], self.contours[second]
        points = set(map(tuple, one.points.tolist()))
        shared = points.intersection(map(tuple, other.points.tolist()))
        return PART_ATTRIBUTE not in one.attributes and 10 * len(shared) > len(points)


def _group_by(indices: Iterable[int], key: Key) -> dict[Hashable, list[int]]:
    groups = defaultdict(list)
    for index in indices:
        groups[key(index)].append(index)
    return groups
