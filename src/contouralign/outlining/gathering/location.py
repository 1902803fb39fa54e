"""MERGED: write one docstring.

Which contours lie in one picture, and so may belong to one specimen.

Which outlines lie inside which.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import takewhile
from pathlib import Path, PurePosixPath, PureWindowsPath
from weakref import WeakKeyDictionary, ref

import numpy as np

from ...core.arrays import Floats, to_complex, to_points
from ...core.data.contour import Contour
from ...core.geometry.polyline import polygon_area, resample, vertices_and_arc_lengths
from ...images.stack import image_name


def file_stem(file: str) -> str:
    """A file's name without its folders and suffix, whichever system wrote it."""
    return image_name(Path(PureWindowsPath(file).name))


def picture_key(contour: Contour) -> Hashable:
    """Equal for the contours of one slice of one image, or of one file that names no image."""
    source = contour.provenance
    return (
        _folder(contour),
        source.image or source.file,
        _slice_without_channel(contour),
        source.plane,
    )


def picture_keys_across_lists(contours: Sequence[Contour], lists: Sequence[str]) -> list[Hashable]:
    """Like `picture_key`, where each of the `lists` was traced on images of its own.

    Images correspond if their names do, but for what all names of a list start or end with.
    """
    images = [
        str(PurePosixPath(_folder(c), file_stem(c.provenance.image or c.provenance.file)))
        for c in contours
    ]
    by_list = defaultdict(set)
    for name, image in zip(lists, images, strict=True):
        by_list[name].add(image)
    whole = {name: {image: image.casefold() for image in own} for name, own in by_list.items()}
    keys = max(
        whole,
        {name: _strip_common_affixes(own) for name, own in by_list.items()},
        key=_count_shared_keys,
    )
    return [
        (keys[name][image], _slice_without_channel(contour), contour.provenance.plane)
        for contour, name, image in zip(contours, lists, images, strict=True)
    ]


def common_prefix_length(lists: Sequence[Sequence[str]]) -> int:
    """How many words all the lists start with."""
    alike = (len(set(words)) == 1 for words in zip(*lists, strict=False))
    return len([*takewhile(bool, alike)])


def _folder(contour: Contour) -> str:
    return contour.provenance.file.rpartition("/")[0]


def _slice_without_channel(contour: Contour) -> tuple[int, ...]:
    """Channels show the same place."""
    axes = contour.provenance.axes
    if "C" not in axes or len(axes) != len(contour.slice):
        return contour.slice
    return tuple(index for axis, index in zip(axes, contour.slice, strict=True) if axis != "C")


def _strip_common_affixes(images: set[str]) -> dict[str, str]:
    """Each name without the words that all of them have at either end."""
    words = {image: re.findall(r"[^\W\d_]+|\d+", image.casefold()) for image in images}
    start = common_prefix_length([*words.values()])
    end = common_prefix_length([own[start:][::-1] for own in words.values()])
    return {
        image: " ".join(word.lstrip("0") for word in own[start : len(own) - end])
        for image, own in words.items()
    }


def _count_shared_keys(keys: dict[str, dict[str, str]]) -> int:
    """How many images have a counterpart; none if that would take two of a list for one."""
    distinct = [set(own.values()) for own in keys.values()]
    if any(len(few) < len(own) for few, own in zip(distinct, keys.values(), strict=True)):
        return -1
    return sum(map(len, distinct)) - len(set().union(*distinct))


MIN_FRACTION_INSIDE = 2 / 3  # of an outline; masks that were made apart never agree to the pixel
_SAMPLES = 24
_SHRINK = 0.95  # so that an outline which runs along its container's counts as inside there
_WIDEST_GAP = 0.25  # of its length, for an open outline to enclose anything

# A study is gathered again after each edit, when all its contours but one are the very same.
_area_cache: WeakKeyDictionary[Contour, float] = WeakKeyDictionary()
_fraction_cache: WeakKeyDictionary[Contour, dict[ref[Contour], float]] = WeakKeyDictionary()


def fractions_inside(contours: Sequence[Contour]) -> list[dict[int, float]]:
    """For each contour, the larger ones that it reaches into, with its share inside each.

    They come from the smallest up.
    """
    found: list[dict[int, float]] = [{} for _ in contours]
    if len(contours) < 2:
        return found
    low = np.array([contour.points.min(axis=0) for contour in contours])
    high = np.array([contour.points.max(axis=0) for contour in contours])
    centres, sizes = (low + high) / 2, np.array([enclosed_area(contour) for contour in contours])
    by_row = np.argsort(centres[:, 0])
    rows = centres[by_row, 0]
    firsts, lasts = np.searchsorted(rows, low[:, 0]), np.searchsorted(rows, high[:, 0], "right")
    for outer in np.argsort(sizes, kind="stable").tolist():
        near = by_row[firsts[outer] : lasts[outer]]
        columns = centres[near, 1]
        within = (low[outer, 1] <= columns) & (columns <= high[outer, 1])
        for inner in near[within & (sizes[near] < sizes[outer])].tolist():
            found[inner][outer] = _fraction_inside(contours[inner], contours[outer])
    return found


def enclosed_area(contour: Contour) -> float:
    """The area that it encloses, which is none for a line."""
    if (size := _area_cache.get(contour)) is None:
        size = _area_cache[contour] = _measure_area(contour)
    return size


def _fraction_inside(inner: Contour, outer: Contour) -> float:
    from skimage.measure import points_in_poly  # slow to import

    known = _fraction_cache.setdefault(inner, {})
    if (key := ref(outer)) not in known:
        known[key] = float(points_in_poly(_sample_outline(inner), outer.points).mean())
    return known[key]


def _measure_area(contour: Contour) -> float:
    if not (contour.closed or contour.provenance.cut_by_border):
        points = to_complex(contour.points)
        if (
            abs(points[-1] - points[0])
            > _WIDEST_GAP * vertices_and_arc_lengths(points, False)[1][-1]
        ):
            return 0.0
    return polygon_area(contour.points)


def _sample_outline(contour: Contour) -> Floats:
    points = resample(to_complex(contour.points), contour.closed, _SAMPLES)
    return to_points(points.mean() + _SHRINK * (points - points.mean()))
