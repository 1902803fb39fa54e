"""Signs that a group mixes things that do not belong in one mean."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.data.contour import Contour
from ..core.data.specimen import Shape
from .wording import listed

FEW_LABELS = 5  # that many recurring labels are structures, more probably number a mask's objects
SPECK = 0.2  # of the width of the largest object in its image, so 4 % of its area
OUTVOTING = 1 / 3  # that share of specks distorts the mean, and a majority becomes it


@dataclass(frozen=True)
class Remedies:
    """What to do about each mixture, in the words of the controls that the user has."""

    labels: str
    specks: str


SHELL = Remedies(
    labels="Choose one with --label, get a model for each with --by-label, or make them the parts "
    "of specimens with --parts",
    specks="Leave them out with --largest or --min-size",
)


def mixtures(shapes: Sequence[Shape], remedies: Remedies) -> list[str]:
    """A warning for each way in which contours are mixed, that says what to do.

    The parts of specimens have been told apart already.
    """
    contours = [shape for shape in shapes if isinstance(shape, Contour) and len(shape) > 1]
    widths = np.array([np.hypot(*np.ptp(contour.points, axis=0)) for contour in contours])
    found = []
    if labels := _pooled_labels(contours, widths):
        found.append(
            f"labels {listed(list(map(str, labels)))} were pooled into one mean, which is wrong "
            f"if they are different structures. {remedies.labels}"
        )
    specks = _count_specks(contours, widths)
    if OUTVOTING * len(contours) <= specks < len(contours) - 1:  # one giant is just a stranger
        found.append(
            f"{specks:,} of the {len(contours):,} contours are specks beside the largest object "
            f"in their image, so the mean may be a speck's. {remedies.specks}"
        )
    return found


def repeats(contours: Sequence[Shape]) -> list[str]:
    """A warning if some contours are in the group more than once, under the same name."""
    counts = Counter((one.name, one.slice, one.points.tobytes()) for one in contours if one.name)
    names = [repr(name) for (name, _, _), count in counts.items() if count > 1]
    if not names:
        return []
    return [
        f"the group holds {listed(names)} more than once, so "
        f"{'they count' if names[1:] else 'it counts'} for too much: leave out the copies"
    ]


def _pooled_labels(contours: Sequence[Contour], widths: Floats) -> list[int]:
    """The labels, if they seem to name structures rather than to number objects of one kind."""
    counts = Counter(contour.label for contour in contours if contour.label is not None)
    recurring = sorted(label for label, count in counts.items() if count > 1)
    if len(counts) < 2 or not recurring:
        return []
    if len(counts) <= FEW_LABELS or any("class" in contour.attributes for contour in contours):
        return sorted(counts)
    # Numbers that were dealt out to like objects say nothing about their size.
    labels = np.array([contour.label in recurring and contour.label for contour in contours])
    taken = np.array([contour.label in recurring for contour in contours]) & (widths > 0)
    sizes, groups = np.log(widths[taken]), np.unique(labels[taken], return_inverse=True)[1]
    if len(recurring) < 2 or len(sizes) < len(contours) / 2 or len(sizes) <= len(recurring):
        return []
    means = np.bincount(groups, sizes) / np.bincount(groups)
    within = np.sum((sizes - means[groups]) ** 2) / (len(sizes) - len(means))
    return sorted(counts) if within < sizes.var(ddof=1) / 2 else []


def _count_specks(contours: Sequence[Contour], widths: Floats) -> int:
    # A small structure with a label of its own, such as a nucleus, is no speck.
    counts = Counter(contour.label for contour in contours)
    places = [
        (c.provenance.image, c.slice, c.units, c.label if len(counts) <= FEW_LABELS else None)
        for c in contours
    ]
    largest: dict[Hashable, float] = {}
    for place, width in zip(places, widths, strict=True):
        largest[place] = max(largest.get(place, 0.0), width)
    return int(np.sum(widths < SPECK * np.array([largest[place] for place in places])))
