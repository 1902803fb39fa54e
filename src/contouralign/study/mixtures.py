"""Signs that a group mixes things that do not belong in one mean. docs/study.md has the rules."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from ..core.arrays import Floats
from ..core.data.contour import CLASS_ATTRIBUTE, Contour
from ..core.data.specimen import Shape
from ..core.notices import Notice, Remedy
from ..core.text import format_list, pluralize

# So few labels name structures, such as cell and nucleus. More of them probably number objects.
FEW_LABELS = 5
MAX_SPECK_WIDTH = 0.2  # of the width of the largest object in its image, so 4 % of its area
MIN_SPECK_FRACTION = 1 / 3  # so many specks distort the mean, and a majority becomes the mean

_FOR_POOLED_LABELS = (
    Remedy("labels", None, "to take only one label"),
    Remedy("by_label", True, "to get a model for each label", "register each label by itself"),
    Remedy(
        "parts", "label", "if they are the parts of one specimen", "call gather_specimens first"
    ),
)
_FOR_SPECKS = (
    Remedy("largest", True, "to extract only the largest object of each image"),
    Remedy("min_size", None, "to leave out objects below a size"),
)


def find_mixtures(shapes: Sequence[Shape]) -> list[Notice]:
    """A notice if different structures were pooled, and one if many contours are only specks.

    Specimens are not checked, since their parts have been told apart already.
    """
    contours = {
        index: shape
        for index, shape in enumerate(shapes)
        if isinstance(shape, Contour) and len(shape) > 1
    }
    outlines = list(contours.values())
    widths = np.array([np.hypot(*np.ptp(contour.points, axis=0)) for contour in outlines])
    notices = []
    if _labels_name_structures(outlines, widths):
        labels = sorted({contour.label for contour in outlines if contour.label is not None})
        names = [str(label) for label in labels]
        message = (
            f"labels {format_list(names)} were pooled into one mean, which is wrong if they are "
            "different structures"
        )
        notices.append(Notice("pooled-labels", message, items=names, remedies=_FOR_POOLED_LABELS))

    is_speck = _find_specks(outlines, widths)
    specks = [index for index, small in zip(contours, is_speck, strict=True) if small]
    # If only one contour is large, it is that one which does not belong.
    if MIN_SPECK_FRACTION * len(contours) <= len(specks) < len(contours) - 1:
        message = (
            f"{len(specks):,} of the {len(contours):,} contours are specks, far smaller than the "
            "largest object in their image, so the mean may have the shape of a speck"
        )
        notices.append(Notice("specks", message, items=specks, remedies=_FOR_SPECKS))
    return notices


def find_duplicates(shapes: Sequence[Shape]) -> list[Notice]:
    """A notice if some shapes are in the group more than once, under the same name."""
    copies = defaultdict(list)
    for index, shape in enumerate(shapes):
        if shape.name:
            copies[shape.name, shape.slice, shape.points.tobytes()].append(index)
    repeated = [indices for indices in copies.values() if len(indices) > 1]
    if not repeated:
        return []
    names = [repr(shapes[indices[0]].name) for indices in repeated]
    message = (
        f"the group holds {format_list(names)} more than once, which gives "
        f"{pluralize(len(names), 'it', 'them')} too much weight; leave out the copies"
    )
    items = sorted(index for indices in repeated for index in indices)
    return [Notice("duplicates", message, items=items)]


def _labels_name_structures(contours: Sequence[Contour], widths: Floats) -> bool:
    """Whether the labels seem to name different structures, and not to number like objects."""
    counts = Counter(contour.label for contour in contours if contour.label is not None)
    recurring = {label for label, count in counts.items() if count > 1}
    if len(counts) < 2 or not recurring:
        return False
    if len(counts) <= FEW_LABELS or any(CLASS_ATTRIBUTE in one.attributes for one in contours):
        return True

    # Numbers that were dealt out to like objects say nothing about their size. So do a one-way
    # ANOVA of log width by label, and ask whether the labels explain over half of its variance.
    rows = [row for row, one in enumerate(contours) if one.label in recurring and widths[row] > 0]
    if len(recurring) < 2 or len(rows) < len(contours) / 2 or len(rows) <= len(recurring):
        return False
    sizes = np.log(widths[rows])
    groups = np.unique(np.array([contours[row].label for row in rows]), return_inverse=True)[1]
    means = np.bincount(groups, sizes) / np.bincount(groups)
    variance_within = np.sum((sizes - means[groups]) ** 2) / (len(sizes) - len(means))
    return bool(variance_within < sizes.var(ddof=1) / 2)


def _find_specks(contours: Sequence[Contour], widths: Floats) -> list[bool]:
    """Which contours are far smaller than the largest in their image."""
    # A small structure with a label of its own, such as a nucleus, is no speck.
    by_label = len({contour.label for contour in contours}) <= FEW_LABELS
    keys = [
        (one.provenance.image, one.slice, one.units, one.label if by_label else None)
        for one in contours
    ]
    largest: dict[Hashable, float] = defaultdict(float)
    for key, width in zip(keys, widths, strict=True):
        largest[key] = max(largest[key], width)
    return [width < MAX_SPECK_WIDTH * largest[key] for key, width in zip(keys, widths, strict=True)]
