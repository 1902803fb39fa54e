"""Telling an image's background from its objects, and from a frame or a void label."""

import numpy as np

from ...images.label_images import ImageValues, unequal_neighbours, values_and_areas
from ...images.stack import Pixels

BACKGROUND_SHARE = 0.6  # a value that holds more of the image's border than this is the background
CERTAIN_BACKGROUND_SHARE = 0.75  # up to this share, it may instead be a tightly cropped object
MAX_FRAME_WIDTH = 0.1  # of the image's side
FRAMED_BACKGROUND_SHARE = 0.85  # the background holds this much of the border inside a frame
UNIFORM_LINE_SHARE = 0.98  # of the pixels in a line of a frame have the same value
VOID_LABEL = 255  # what Pascal VOC, and the tools that follow it, put where no label is certain
MAX_LABEL_BESIDE_VOID = 63  # with higher labels, 255 is probably one of several shades
_THUMBNAIL_SIZE = 200  # samples along each side, where a rough view of the image will do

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
    """The value that holds most of a label image's border, or else 0."""
    value, share = most_common_value(border_pixels(labels))
    return value if share > BACKGROUND_SHARE else 0


def has_light_background(light: ImageValues) -> bool:
    """Whether the true pixels of a binary image hold most of its border."""
    return bool(border_pixels(light).mean() > BACKGROUND_SHARE)


def mask_has_light_background(light: ImageValues, dark_is_zero: bool) -> bool:
    """Like `has_light_background`, but a tightly cropped object may itself hold the border."""
    size = _THUMBNAIL_SIZE
    rows, columns = (np.linspace(0, length - 1, size).astype(int) for length in light.shape)
    thumbnail = light[rows][:, columns]
    corners = thumbnail[:: size - 1, :: size - 1]
    middle = thumbnail[size // 4 : -size // 4, size // 4 : -size // 4]
    # A shade that fills the middle and touches every side, but not the corners, is such an object.
    for shade in (True, False):
        in_corners = np.count_nonzero(corners == shade)
        if in_corners <= 1 and (middle == shade).mean() > 0.9 and _touches_all_sides(light, shade):
            return not shade
    # So is a thin shape on 0 that touches every side, such as a cropped letter L.
    share = border_pixels(light).mean()
    may_be_object = dark_is_zero and share <= CERTAIN_BACKGROUND_SHARE and thumbnail.mean() < 0.5
    if may_be_object and _touches_all_sides(light, True):
        return False
    return bool(share > BACKGROUND_SHARE)


def _touches_all_sides(light: ImageValues, shade: bool) -> bool:
    sides = (np.s_[:1], np.s_[-1:], np.s_[:, :1], np.s_[:, -1:])
    return all((light[side] == shade).any() for side in sides)


def find_frame_interior(
    regions: ImageValues, background: int, may_be_background: bool
) -> Box | None:
    """What lies inside the thin, uniform lines that a scanner or a plot leaves along the border.

    Lines that were taken for the background count as a frame only if `may_be_background`.
    """
    height, width = regions.shape
    max_rows, max_columns = (max(int(MAX_FRAME_WIDTH * size), 3) for size in (height, width))
    if min(height - 2 * max_rows, width - 2 * max_columns) < 3:
        return None
    margins = [  # top, bottom, left and right, each from the outside in
        _count_uniform_lines(regions[: max_rows + 1]),
        _count_uniform_lines(regions[-max_rows - 1 :][::-1]),
        _count_uniform_lines(regions[:, : max_columns + 1].T),
        _count_uniform_lines(regions[:, -max_columns - 1 :].T[::-1]),
    ]
    if not any(count for count, _ in margins):
        return None

    # The border of what remains must show a background of its own, which differs from the frame.
    rows, columns = _inset_box([count for count, _ in margins], regions.shape)
    sides = [regions[row : row + 1, columns] for row in (rows.start, rows.stop - 1)]
    sides += [regions[rows, column : column + 1] for column in (columns.start, columns.stop - 1)]
    inner_background, share = most_common_value(np.concatenate([side.ravel() for side in sides]))
    counts = [0 if value == inner_background else count for count, value in margins]
    if share < FRAMED_BACKGROUND_SHARE or not any(counts):
        return None
    if inner_background != background and not may_be_background:
        return None

    # Without anything in it, the inside is itself the object: a rectangle with a narrow margin.
    rows, columns = _inset_box(counts, regions.shape)
    sample = regions[rows.start : rows.stop : 1 + height // 1000, columns][:, :: 1 + width // 1000]
    has_objects = np.count_nonzero(sample != inner_background) >= max(9, 0.002 * sample.size)
    return (rows, columns) if has_objects else None


def _count_uniform_lines(lines: Pixels) -> tuple[int, int]:
    """How many of the first lines have one value, and that value.

    If all of them have it, they are too deep for a frame, and the count is 0.
    """
    value = most_common_value(lines[0])[0]
    return int(np.argmin((lines == value).mean(axis=1) >= UNIFORM_LINE_SHARE)), value


def _inset_box(counts: list[int], shape: tuple[int, ...]) -> Box:
    top, bottom, left, right = counts
    return slice(top, shape[0] - bottom), slice(left, shape[1] - right)


def has_void_label(labels: ImageValues, background: int) -> bool:
    """Whether 255 is far above the other labels, and forms a thin seam along them."""
    values, areas = values_and_areas(labels)
    others = values[(values != background) & (values != VOID_LABEL)]
    if background == VOID_LABEL or VOID_LABEL not in values:
        return False
    if not len(others) or others.max() > MAX_LABEL_BESIDE_VOID:
        return False
    perimeter = along_labels = 0
    for before, after in unequal_neighbours(labels):
        neighbours = np.r_[after[before == VOID_LABEL], before[after == VOID_LABEL]]
        perimeter += len(neighbours)
        along_labels += int(np.count_nonzero(neighbours != background))
    # A strip's width is about twice its area over its perimeter.
    width = 2 * areas[values == VOID_LABEL][0] / perimeter
    is_narrow = width < 0.5 * np.sqrt(areas[np.isin(values, others)].max())
    return bool(is_narrow and along_labels >= 0.3 * perimeter)
