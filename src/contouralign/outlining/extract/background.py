"""Telling an image's ground from its objects, and from a frame or a void that is neither."""

import numpy as np

from ...images.label_images import ImageValues, unequal_neighbours, values_and_areas
from ...images.stack import Pixels

BACKGROUND_SHARE = 0.6  # what holds more of the image's border than this is the ground
CERTAIN_BACKGROUND_SHARE = 0.75  # unless it is under this, and the shape says otherwise
MAX_FRAME_WIDTH = 0.1  # of the image's side
FRAMED_BACKGROUND_SHARE = 0.85  # the ground holds this much of the border inside a frame
VOID_LABEL = 255  # what Pascal VOC, and the tools that follow it, put where no label is sure
_SAMPLES = 200  # along each side, where a rough view of the image will do

Box = tuple[slice, slice]


def border_pixels(image: ImageValues) -> Pixels:
    """The pixels along the image's border."""
    sides = (np.s_[:1], np.s_[-1:], np.s_[1:-1, :1], np.s_[1:-1, -1:])
    return np.concatenate([image[side].ravel() for side in sides])


def most_common_value(values: Pixels) -> tuple[int, float]:
    """The commonest value, and its share."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]), float(counts.max() / counts.sum())


def background_value(labels: ImageValues) -> int:
    value, share = most_common_value(border_pixels(labels))
    return value if share > BACKGROUND_SHARE else 0


def has_light_background(light: ImageValues) -> bool:
    return bool(border_pixels(light).mean() > BACKGROUND_SHARE)


def mask_has_light_background(light: ImageValues, on_zero: bool) -> bool:
    """Like `has_light_background`, but a mask may be cropped so tightly that it holds the border."""
    rows, columns = (np.linspace(0, size - 1, _SAMPLES).astype(int) for size in light.shape)
    view = light[rows][:, columns]
    middle = view[_SAMPLES // 4 : -_SAMPLES // 4, _SAMPLES // 4 : -_SAMPLES // 4]
    for shade in (True, False):
        in_corners = np.count_nonzero(view[:: _SAMPLES - 1, :: _SAMPLES - 1] == shade)
        if in_corners <= 1 and (middle == shade).mean() > 0.9 and _touches_all_sides(light, shade):
            return not shade
    share = border_pixels(light).mean()
    if (
        on_zero
        and share <= CERTAIN_BACKGROUND_SHARE
        and view.mean() < 0.5
        and _touches_all_sides(light, True)
    ):
        return False
    return bool(share > BACKGROUND_SHARE)


def _touches_all_sides(light: ImageValues, shade: bool) -> bool:
    sides = (np.s_[:1], np.s_[-1:], np.s_[:, :1], np.s_[:, -1:])
    return all((light[side] == shade).any() for side in sides)


def find_frame_interior(regions: ImageValues, ground: int, may_be_ground: bool) -> Box | None:
    """What lies inside the thin, even lines that a scanner or a plot leaves along the border.

    Lines that were taken for the ground count only if `may_be_ground`.
    """
    height, width = regions.shape
    deep, wide = (max(int(MAX_FRAME_WIDTH * size), 3) for size in (height, width))
    if min(height - 2 * deep, width - 2 * wide) < 3:
        return None
    lines = [
        _count_uniform_lines(regions[: deep + 1]),
        _count_uniform_lines(regions[-deep - 1 :][::-1]),
        _count_uniform_lines(regions[:, : wide + 1].T),
        _count_uniform_lines(regions[:, -wide - 1 :].T[::-1]),
    ]
    if not any(count for count, _ in lines):
        return None
    box = _inset_box([count for count, _ in lines], regions.shape)
    (top, bottom), (left, right) = ((side.start, side.stop) for side in box)
    inner = [regions[row : row + 1, left:right] for row in (top, bottom - 1)]
    inner += [regions[top:bottom, column : column + 1] for column in (left, right - 1)]
    within, share = most_common_value(np.concatenate([side.ravel() for side in inner]))
    counts = [count * (value != within) for count, value in lines]
    if (
        share < FRAMED_BACKGROUND_SHARE
        or not any(counts)
        or (within != ground and not may_be_ground)
    ):
        return None
    box = _inset_box(counts, regions.shape)
    view = regions[box[0].start : box[0].stop : 1 + height // 1000, box[1]][:, :: 1 + width // 1000]
    # Without anything in it, the inside is itself the object: a rectangle with a narrow margin.
    return box if np.count_nonzero(view != within) >= max(9, 0.002 * view.size) else None


def _count_uniform_lines(lines: Pixels) -> tuple[int, int]:
    """How many of the first lines have one value, and that value. All of them are no frame."""
    value = most_common_value(lines[0])[0]
    return int(np.argmin((lines == value).mean(axis=1) >= 0.98)), value


def _inset_box(counts: list[int], shape: tuple[int, ...]) -> Box:
    top, bottom, left, right = counts
    return slice(top, shape[0] - bottom), slice(left, shape[1] - right)


def has_void_label(labels: ImageValues, ground: int) -> bool:
    """Whether 255 stands far above the other labels, in a thin seam along them."""
    values, areas = values_and_areas(labels)
    others = values[(values != ground) & (values != VOID_LABEL)]
    if ground == VOID_LABEL or VOID_LABEL not in values or not len(others) or others.max() >= 64:
        return False
    sides = along_labels = 0
    for before, after in unequal_neighbours(labels):
        neighbours = np.r_[after[before == VOID_LABEL], before[after == VOID_LABEL]]
        sides += len(neighbours)
        along_labels += int(np.count_nonzero(neighbours != ground))
    width = 2 * areas[values == VOID_LABEL][0] / sides
    narrow = width < 0.5 * np.sqrt(areas[np.isin(values, others)].max())
    return bool(narrow and along_labels >= 0.3 * sides)
