"""Outlines as masks of labels."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.measure import grid_points_in_poly

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.data.specimen import describe_parts
from ...core.errors import ContourError
from ...core.geometry.polyline import polygon_area
from ...core.notices import Notice, warn
from ...core.text import format_count
from ...images.stack import SliceIndex
from .slice_images import SliceImages
from .state import part_names, part_of

_MAX_LABEL = 65_535  # the most that a PNG file holds


def rasterize_outlines(
    images: SliceImages, outlines: Sequence[Contour], blank: Iterable[SliceIndex] = ()
) -> Iterator[tuple[SliceIndex, NDArray[Any]]]:
    """The mask of each slice that has outlines, and of the `blank` ones, all of one type.

    A pixel is inside if its centre is. An outline without a label takes the lowest that is free in
    its slice, or for a part in all slices. A small outline lies over a large one.
    """
    by_slice: dict[SliceIndex, list[Contour]] = {index: [] for index in blank}
    for contour in outlines:
        if contour.slice in images:
            by_slice.setdefault(contour.slice, []).append(contour)
    if not any(by_slice.values()):
        raise ContourError("no accepted outline lies on the images yet")
    part_labels = _choose_part_labels(outlines)
    labels = {index: _choose_labels(group, part_labels) for index, group in by_slice.items()}
    _warn_of_shared_labels(by_slice, labels)
    dtype = np.min_scalar_type(max(max(own, default=0) for own in labels.values()))

    closed_by_chord = []
    for index in sorted(by_slice):
        mask = np.zeros(images.describe(index).shape, dtype)
        rings = []
        for contour in by_slice[index]:
            ring = images.to_pixels(contour.points)
            if not contour.closed:
                if images.is_on_border(contour.points[[0, -1]], index).all():
                    ring = _close_along_border(ring, mask.shape)
                else:
                    closed_by_chord.append(contour.name)
            rings.append(ring)
        for position in np.argsort([-polygon_area(ring) for ring in rings], kind="stable"):
            _fill_ring(mask, rings[position], labels[index][position])
        yield index, mask

    if closed_by_chord:
        message = (
            f"used a straight line to close {format_count(len(closed_by_chord), 'open outline')} "
            "with an end inside the image"
        )
        warn(Notice("open-outlines-closed", message, items=closed_by_chord), stacklevel=2)


def _free_labels(taken: Collection[int | None]) -> Iterator[int]:
    return (label for label in itertools.count(1) if label not in taken)


def _choose_part_labels(outlines: Sequence[Contour]) -> dict[str, int]:
    """For each part, the label that its outlines have, or else one that no outline has."""
    own_labels = {part_of(outline): outline.label for outline in outlines if outline.label}
    free = _free_labels({outline.label for outline in outlines})
    return {part: own_labels.get(part) or next(free) for part in part_names(outlines)}


def _choose_labels(contours: Sequence[Contour], part_labels: Mapping[str, int]) -> list[int]:
    """For each outline of a slice: its own label, or else its part's, or else a free one."""
    free = _free_labels({*(contour.label for contour in contours), *part_labels.values()})
    labels = []
    for contour in contours:
        label = contour.label or part_labels.get(part_of(contour)) or next(free)
        if not 0 < label <= _MAX_LABEL:
            raise ContourError(f"a mask holds labels from 1 to {_MAX_LABEL:,}, not {label}")
        labels.append(label)
    return labels


def _warn_of_shared_labels(
    by_slice: Mapping[SliceIndex, Sequence[Contour]], labels: Mapping[SliceIndex, Sequence[int]]
) -> None:
    merged_parts: set[str] = set()
    merged_masks = 0
    for index, contours in by_slice.items():
        parts_by_label = defaultdict(set)
        for contour, label in zip(contours, labels[index], strict=True):
            if part := part_of(contour):
                parts_by_label[label].add(part)
        shared = [parts for parts in parts_by_label.values() if len(parts) > 1]
        if shared:
            merged_parts.update(*shared)
            merged_masks += 1
    if merged_parts:
        names = sorted(merged_parts)
        message = (
            f"{describe_parts(names)} have the same label in {merged_masks:,} of "
            f"{format_count(len(by_slice), 'mask')}, and cannot be told apart there; give each "
            "part its own label"
        )
        warn(Notice("parts-share-label", message, items=names), stacklevel=3)


def _fill_ring(mask: NDArray[Any], ring: Floats, label: int) -> None:
    """Only the pixels in the ring's bounding box are tested."""
    low = np.floor(ring.min(axis=0)).clip(0, mask.shape).astype(int)
    high = np.ceil(ring.max(axis=0) + 1).clip(0, mask.shape).astype(int)
    is_inside = grid_points_in_poly(tuple(high - low), ring - low)
    mask[low[0] : high[0], low[1] : high[1]][is_inside] = label


def _close_along_border(line: Floats, shape: tuple[int, ...]) -> Floats:
    """Close a line from border to border along a frame around the image, by the smaller side."""
    height, width = shape
    # The frame lies a pixel outside the image. Side k runs clockwise from corner k, and a position
    # on it is k plus a fraction that grows along the side.
    corners = np.array([(-1, -1), (-1, width), (height, width), (height, -1)], dtype=np.float64)
    exits, positions = [], []
    for row, column in line[[-1, 0]]:
        side = int(np.argmin([row, width - 1 - column, height - 1 - row, column]))
        exit_point = [(-1, column), (row, width), (height, column), (row, -1)][side]
        exits.append(exit_point)
        positions.append(side + np.hypot(*(exit_point - corners[side])) / (max(shape) + 2))

    # From the last point's exit to the first's, each corner is passed on one of the two ways.
    ahead = (np.arange(4) - positions[0]) % 4
    order = np.argsort(ahead)
    is_clockwise = ahead[order] < (positions[1] - positions[0]) % 4
    ways = order[is_clockwise], order[~is_clockwise][::-1]
    rings = [np.vstack([line, exits[0], corners[way], exits[1]]) for way in ways]
    return min(rings, key=polygon_area)
