"""Outlines as pixels."""

import itertools
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.measure import grid_points_in_poly

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.data.specimen import describe_parts
from ...core.errors import ContourError, ContourWarning
from .slice_images import SliceImages
from .state import SliceIndex, part_names, part_of

MOST_LABEL = 65_535  # what a PNG file holds


def rasterize_outlines(
    images: SliceImages, outlines: Sequence[Contour], blank: Iterable[SliceIndex] = ()
) -> Iterator[tuple[SliceIndex, NDArray[Any]]]:
    """The labels of each slice that has outlines, and of the `blank` ones, all of one type.

    A pixel is inside if its centre is. An outline with no label takes the lowest that is free in
    its slice, or for a part in all slices. A small one lies over a large one.
    """
    slices: dict[SliceIndex, list[Contour]] = defaultdict(list, {index: [] for index in blank})
    for contour in outlines:
        if contour.slice in images:
            slices[contour.slice].append(contour)
    if not any(slices.values()):
        raise ContourError("no accepted outline lies on the images yet")
    of_parts = _part_labels(outlines)
    labels = {index: _labels(group, of_parts) for index, group in slices.items()}
    highest = max(max(each, default=0) for each in labels.values())
    _warn_of_merged_parts([_sharing(group, labels[index]) for index, group in slices.items()])
    loose = 0
    for index, group in sorted(slices.items()):
        mask = np.zeros(images.page(index).shape, np.min_scalar_type(highest))
        rings = []
        for contour in group:
            ring = images.to_pixels(contour.points)
            is_cut = not contour.closed and images.on_border(contour.points[[0, -1]], index).all()
            rings.append(_along_border(ring, mask.shape) if is_cut else ring)
            loose += not (contour.closed or is_cut)
        for at in np.argsort([-_area(ring) for ring in rings], kind="stable"):
            _fill(mask, rings[at], labels[index][at])
        yield index, mask
    if loose:
        message = f"open outlines that end inside the image were closed by a line: {loose:,}"
        warnings.warn(message, ContourWarning, stacklevel=2)


def _part_labels(outlines: Sequence[Contour]) -> dict[str, int]:
    """For each part, the label that its outlines have, or else one that none has."""
    own = {part_of(one): one.label for one in outlines if one.label}
    taken = {one.label for one in outlines}
    free = (label for label in itertools.count(1) if label not in taken)
    return {part: own.get(part) or next(free) for part in part_names(outlines)}


def _labels(contours: Sequence[Contour], of_parts: Mapping[str, int]) -> list[int]:
    taken = {*(contour.label for contour in contours), *of_parts.values()}
    free = (label for label in itertools.count(1) if label not in taken)
    labels = [one.label or of_parts.get(part_of(one)) or next(free) for one in contours]
    if wrong := [label for label in labels if not 0 < label <= MOST_LABEL]:
        raise ContourError(f"a mask holds labels from 1 to {MOST_LABEL:,}, not {wrong[0]}")
    return labels


def _sharing(contours: Sequence[Contour], labels: Sequence[int]) -> set[str]:
    """The parts of a slice that have the label of another part."""
    holders = defaultdict(set)
    for contour, label in zip(contours, labels, strict=True):
        if part := part_of(contour):
            holders[label].add(part)
    return {part for parts in holders.values() if len(parts) > 1 for part in parts}


def _warn_of_merged_parts(by_slice: Sequence[set[str]]) -> None:
    if parts := sorted(set().union(*by_slice)):
        warnings.warn(
            f"{describe_parts(parts)} share a label in {sum(map(bool, by_slice)):,} of "
            f"{len(by_slice):,} masks, which cannot tell them apart; give each its own label",
            ContourWarning,
            stacklevel=3,
        )


def _fill(mask: NDArray[Any], ring: Floats, label: int) -> None:
    low = np.floor(ring.min(axis=0)).clip(0, mask.shape).astype(int)
    high = np.ceil(ring.max(axis=0) + 1).clip(0, mask.shape).astype(int)
    inside = grid_points_in_poly(tuple(high - low), ring - low)
    mask[low[0] : high[0], low[1] : high[1]][inside] = label


def _along_border(line: Floats, shape: tuple[int, ...]) -> Floats:
    """A line from border to border, closed round the outside of the image by the smaller side."""
    height, width = shape
    corners = np.array([(-1, -1), (-1, width), (height, width), (height, -1)], dtype=np.float64)
    exits, turns = [], []
    for row, column in line[[-1, 0]]:
        side = int(np.argmin([row, width - 1 - column, height - 1 - row, column]))
        exits.append([(-1, column), (row, width), (height, column), (row, -1)][side])
        turns.append(side + np.hypot(*(exits[-1] - corners[side])) / (max(shape) + 2))
    ahead = (np.arange(4) - turns[0]) % 4
    order = np.argsort(ahead)
    is_passed = ahead[order] < (turns[1] - turns[0]) % 4
    ways = order[is_passed], order[~is_passed][::-1]
    return min((np.vstack([line, exits[0], corners[way], exits[1]]) for way in ways), key=_area)


def _area(ring: Floats) -> float:
    rows, columns = ring.T
    return abs(float(rows @ np.roll(columns, -1) - columns @ np.roll(rows, -1))) / 2
