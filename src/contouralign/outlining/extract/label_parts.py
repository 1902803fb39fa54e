"""The labels of a slice as parts, each with the labels that it encloses.

A mask gives a pixel one label, so a cell's label covers only the ring round its nucleus. Where
the nucleus reaches the rim, that ring is a C or falls into pieces, and is not the cell's outline.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...images.label_images import ImageValues, unequal_neighbours
from ..gathering.part_naming import PartSource

ENCLOSED_SHARE = 0.55  # of a label's rim; a thin layer that only lies on another has up to a half


@dataclass(frozen=True)
class LabelPart:
    name: str
    own: tuple[int, ...]  # the labels that are this part and no other
    covered: tuple[int, ...]  # all that its outline goes round
    guessed: bool  # whether any of those was added for lying within it


def find_label_parts(
    regions: ImageValues,
    present: list[int],
    chosen: Mapping[str, tuple[PartSource, ...]] | None,
    label_names: Mapping[int, str],
) -> list[LabelPart]:
    """The `chosen` parts that the slice has, or one for each label, the enclosing ones first."""
    around = _find_enclosing_labels(regions, present)

    def chain(label: int) -> list[int]:
        return [label, *chain(around[label])] if label in around else [label]

    given: dict[str, set[int]] = {}
    for label in sorted(present, key=lambda label: len(chain(label))) if chosen is None else ():
        given.setdefault(label_names.get(label) or f"label {label}", set()).add(label)
    for name, sources in (chosen or {}).items():
        given[name] = {n for n in present if n in sources or label_names.get(n) in sources}
    parts = []
    for name, labels in given.items():
        others = (
            one for key, one in given.items() if chosen and len(chosen[key]) < len(chosen[name])
        )
        own = labels.difference(*others)
        added = {label for label in around if not own.isdisjoint(chain(label))} - labels
        if own:
            parts.append(LabelPart(name, tuple(sorted(own)), (*labels, *added), bool(added)))
    return parts


def _find_enclosing_labels(regions: ImageValues, labels: list[int]) -> dict[int, int]:
    """For each label that lies within another, that other one."""
    contacts: Counter[tuple[int, int]] = Counter()
    for sides in unequal_neighbours(regions):
        pairs, counts = np.unique(np.array(sides, np.int64), axis=1, return_counts=True)
        for (one, other), count in zip(pairs.T.tolist(), counts.tolist(), strict=True):
            contacts[one, other] += count
            contacts[other, one] += count
    rims: Counter[int] = Counter()
    for (label, _), count in contacts.items():
        rims[label] += count
    known = set(labels)
    return {
        inner: outer
        for (inner, outer), count in contacts.items()
        if {inner, outer} <= known
        and ENCLOSED_SHARE * rims[inner] < count
        and rims[inner] < rims[outer]
    }
