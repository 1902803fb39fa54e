"""The labels of a slice as parts, each with the labels that it encloses.

A label image gives each pixel one label, so a cell's label covers only the ring round its nucleus.
Where the nucleus reaches the cell's edge, that ring is a C or falls into pieces, and its outline is
not the cell's. A part therefore also covers the labels that lie mostly inside it.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...images.label_images import ImageValues, unequal_neighbours
from ..gathering.part_selection import PartSource

# A label is enclosed by another that lines this share of its perimeter. A thin layer that only lies
# on top of another label has up to a half.
ENCLOSED_SHARE = 0.55


@dataclass(frozen=True)
class LabelPart:
    """One part in one slice."""

    name: str
    own: tuple[int, ...]  # the labels that belong to this part and to no other
    covered: tuple[int, ...]  # all the labels that its outline goes round
    has_enclosed: bool  # whether any of those is covered only because it lies inside


def find_label_parts(
    regions: ImageValues,
    present: list[int],
    selected: Mapping[str, tuple[PartSource, ...]] | None,
    label_names: Mapping[int, str],
) -> list[LabelPart]:
    """The `selected` parts that the slice has, or else one for each label, the outermost first."""
    parents = _find_enclosing_labels(regions, present)

    def with_ancestors(label: int) -> list[int]:
        return [label, *with_ancestors(parents[label])] if label in parents else [label]

    part_labels: dict[str, set[int]] = {}
    if selected is None:
        for label in sorted(present, key=lambda label: len(with_ancestors(label))):
            part_labels.setdefault(label_names.get(label) or f"label {label}", set()).add(label)
    else:
        for name, sources in selected.items():
            part_labels[name] = {
                label for label in present if label in sources or label_names.get(label) in sources
            }

    parts = []
    for name, labels in part_labels.items():
        own = set(labels)
        if selected:
            # With cell=1+2 and nucleus=2, label 2 belongs to the part that lists fewer labels.
            for other, sources in selected.items():
                if len(sources) < len(selected[name]):
                    own -= part_labels[other]
        if own:
            inside = {label for label in parents if not own.isdisjoint(with_ancestors(label))}
            enclosed = inside - labels
            parts.append(LabelPart(name, tuple(sorted(own)), (*labels, *enclosed), bool(enclosed)))
    return parts


def _find_enclosing_labels(regions: ImageValues, labels: list[int]) -> dict[int, int]:
    """For each label that lies inside another, that other one."""
    # The region adjacency graph, weighted by the number of pixel sides that two labels share.
    contacts: Counter[tuple[int, int]] = Counter()
    for sides in unequal_neighbours(regions):
        pairs, counts = np.unique(np.array(sides, np.int64), axis=1, return_counts=True)
        for (one, other), count in zip(pairs.T.tolist(), counts.tolist(), strict=True):
            contacts[one, other] += count
            contacts[other, one] += count
    perimeters: Counter[int] = Counter()
    for (label, _), count in contacts.items():
        perimeters[label] += count
    known = set(labels)
    return {
        inner: outer
        for (inner, outer), count in contacts.items()
        if {inner, outer} <= known
        and count > ENCLOSED_SHARE * perimeters[inner]
        and perimeters[inner] < perimeters[outer]
    }
