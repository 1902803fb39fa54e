"""Finding the objects of a label image and walking round them, in a byte a pixel."""

from array import array
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from skimage import measure

from ...core.arrays import Indices
from ...images.label_images import ImageValues, row_bands

_HEADINGS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])  # clockwise on the screen, from right


@dataclass(frozen=True)
class ConnectedComponents:
    """Regions of one value whose pixels touch at a side or a corner, from the top down."""

    areas: Indices  # (N,)
    firsts: Indices  # (N, 2): the leftmost pixel of each one's top row
    boxes: Indices  # (N, 4): top, left, and one past the bottom and the right


def find_components(regions: ImageValues, ground: int) -> ConnectedComponents:
    """Label each band of rows by itself, and join the pieces that meet where two bands do."""
    width = regions.shape[1]
    areas, firsts, boxes, links = [], [], [], [np.empty((2, 0), dtype=np.intp)]
    count, above = 0, None
    for rows in row_bands(regions.shape):
        values = regions[rows]
        if (values == ground).all():
            above = None
            continue
        values = values.astype(np.int64)
        pieces = measure.label(values, background=ground, connectivity=2)
        found = ndimage.find_objects(pieces)
        corners = [(down.start, side.start, down.stop, side.stop) for down, side in found]
        boxes.append(np.array(corners, dtype=np.intp).reshape(-1, 4) + [rows.start, 0] * 2)
        flat = pieces.ravel()
        runs = np.flatnonzero(np.r_[True, flat[1:] != flat[:-1]])
        areas.append(np.bincount(flat[runs], np.diff(runs, append=len(flat)))[1:])
        numbers, first_runs = np.unique(flat[runs], return_index=True)
        firsts.append(runs[first_runs[numbers > 0]] + rows.start * width)
        top, bottom = (np.where(row, row + (count - 1), -1) for row in pieces[[0, -1]])
        if above is not None:
            links.append(_touching_pieces(*above, values[0], top))
        count, above = count + len(found), (values[-1].copy(), bottom)
    if not count:
        return ConnectedComponents(
            *(np.empty((0, *shape), dtype=np.intp) for shape in ((), (2,), (4,)))
        )
    pairs = np.concatenate(links, axis=1)
    graph = sparse.coo_array((np.ones(pairs.shape[1], dtype=bool), tuple(pairs)), (count, count))
    whole = csgraph.connected_components(graph, directed=False)[1]
    order = np.argsort(whole, kind="stable")
    starts = np.flatnonzero(np.diff(whole[order], prepend=-1))
    box = np.concatenate(boxes)[order]
    box = np.c_[np.minimum.reduceat(box[:, :2], starts), np.maximum.reduceat(box[:, 2:], starts)]
    area = np.add.reduceat(np.concatenate(areas)[order], starts).astype(np.intp)
    first = np.minimum.reduceat(np.concatenate(firsts)[order], starts)
    order = np.argsort(first)
    return ConnectedComponents(
        area[order], np.column_stack(np.divmod(first[order], width)), box[order]
    )


def _touching_pieces(
    upper: Indices, upper_pieces: Indices, lower: Indices, lower_pieces: Indices
) -> Indices:
    """The (2, L) pairs of pieces that touch across two rows, given their values and numbers."""
    pairs = []
    for a, b in ((np.s_[:], np.s_[:]), (np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
        touch = (upper[a] == lower[b]) & (upper_pieces[a] >= 0)
        pairs.append(np.array([upper_pieces[a][touch], lower_pieces[b][touch]]))
    joined = np.concatenate(pairs, axis=1)
    return joined[:, np.diff(joined, prepend=-1).any(axis=0)]


def follow_outer_border(
    regions: ImageValues, first: Indices, box: Indices
) -> tuple[Indices, Indices]:
    """The pairs of neighbours, one pixel inside and one outside, that the outline passes between.

    They run clockwise on the screen, from above the object's first pixel. The contouring
    libraries would need the object as floats, at over ten bytes a pixel.
    """
    top, left, bottom, right = box.tolist()
    row, column = first.tolist()
    value = regions[row : row + 1, column : column + 1][0, 0]
    mask = np.zeros((bottom - top + 2, right - left + 2), dtype=bool)
    for rows in row_bands((bottom - top, right - left)):
        band = regions[top + rows.start : top + rows.stop, left:right]
        mask[1:-1, 1:-1][rows] = band == value
    width = mask.shape[1]
    filled, steps = mask.ravel().data, (1, width, -1, -width)
    start = width + column - left + 1
    pixel, heading, sides = start, 0, array("q")
    # Walk with the ground on the left hand, and turn left wherever the object goes on there.
    while not (sides and pixel == start and heading == 0):
        sides.append(4 * pixel + heading)
        ahead = pixel + steps[heading]
        if filled[ahead + steps[heading - 1]]:
            pixel, heading = ahead + steps[heading - 1], (heading - 1) % 4
        elif filled[ahead]:
            pixel = ahead
        else:
            heading = (heading + 1) % 4
    pixels, headings = np.divmod(np.frombuffer(sides, dtype=np.int64), 4)
    inside = np.column_stack(np.divmod(pixels, width)) + np.array([top - 1, left - 1])
    return inside, inside + _HEADINGS[headings - 1]
