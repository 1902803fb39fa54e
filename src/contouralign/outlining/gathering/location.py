"""Where contours lie: which of them share an image, and which lie inside which."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath
from weakref import WeakKeyDictionary, ref

import numpy as np

from ...core.arrays import Floats, to_complex, to_points
from ...core.data.contour import Contour
from ...core.geometry.polyline import polygon_area, resample, vertices_and_arc_lengths
from ...core.names import match_name_lists
from ...images.stack import image_name

MIN_FRACTION_INSIDE = 2 / 3  # of an outline; masks that were made apart never agree to the pixel
_SAMPLES = 24  # points of an outline, which are tested for lying inside another
_SHRINK = 0.95  # so that an outline which runs along its container's counts as inside there
_WIDEST_GAP = 0.25  # between its ends, over its length, for an open outline to enclose anything

# A study is gathered again after each edit, when all its contours but one are the same objects.
_area_cache: WeakKeyDictionary[Contour, float] = WeakKeyDictionary()
_fraction_cache: WeakKeyDictionary[Contour, dict[ref[Contour], float]] = WeakKeyDictionary()


def file_stem(file: str) -> str:
    """A file's name without its folders and suffix, whichever system wrote it."""
    return image_name(Path(PureWindowsPath(file).name))


def picture_key(contour: Contour) -> Hashable:
    """Equal for the contours of one slice of one image, or of one file that names no image."""
    source = contour.provenance
    image = source.image or source.file
    return _folder(contour), image, _slice_without_channel(contour), source.plane


def picture_keys_across_lists(contours: Sequence[Contour], lists: Sequence[str]) -> list[Hashable]:
    """Like `picture_key`, where each list of contours was traced on images of its own.

    `lists` names each contour's list. The images of different lists are paired by their names.
    """
    images = [
        str(PurePosixPath(_folder(one), file_stem(one.provenance.image or one.provenance.file)))
        for one in contours
    ]
    images_by_list = defaultdict(set)
    for name, image in zip(lists, images, strict=True):
        images_by_list[name].add(image)
    keys = match_name_lists(images_by_list)
    return [
        (keys[name][image], _slice_without_channel(contour), contour.provenance.plane)
        for contour, name, image in zip(contours, lists, images, strict=True)
    ]


def fractions_inside(contours: Sequence[Contour]) -> list[dict[int, float]]:
    """For each contour, the larger ones that may contain it, and how much of it each does.

    They are given by their indices, from the smallest up.
    """
    found: list[dict[int, float]] = [{} for _ in contours]
    if len(contours) < 2:
        return found
    low = np.array([contour.points.min(axis=0) for contour in contours])
    high = np.array([contour.points.max(axis=0) for contour in contours])
    centres = (low + high) / 2
    areas = np.array([enclosed_area(contour) for contour in contours])

    # Test only those whose centre lies in the outer one's bounding box. A binary search among the
    # sorted rows finds them without comparing all pairs.
    by_row = np.argsort(centres[:, 0])
    rows = centres[by_row, 0]
    firsts, lasts = np.searchsorted(rows, low[:, 0]), np.searchsorted(rows, high[:, 0], "right")
    for outer in np.argsort(areas, kind="stable").tolist():
        near = by_row[firsts[outer] : lasts[outer]]
        columns = centres[near, 1]
        in_box = (low[outer, 1] <= columns) & (columns <= high[outer, 1])
        for inner in near[in_box & (areas[near] < areas[outer])].tolist():
            found[inner][outer] = _fraction_inside(contours[inner], contours[outer])
    return found


def enclosed_area(contour: Contour) -> float:
    """The area that a contour encloses, which is 0 for one that is wide open."""
    area = _area_cache.get(contour)
    if area is None:
        area = _area_cache[contour] = _measure_area(contour)
    return area


def _folder(contour: Contour) -> str:
    return contour.provenance.file.rpartition("/")[0]


def _slice_without_channel(contour: Contour) -> tuple[int, ...]:
    """All channels of a slice show the same place."""
    axes = contour.provenance.axes
    if "C" not in axes or len(axes) != len(contour.slice):
        return contour.slice
    return tuple(index for axis, index in zip(axes, contour.slice, strict=True) if axis != "C")


def _fraction_inside(inner: Contour, outer: Contour) -> float:
    from skimage.measure import points_in_poly  # slow to import

    known, key = _fraction_cache.setdefault(inner, {}), ref(outer)
    if key not in known:
        known[key] = float(points_in_poly(_sample_outline(inner), outer.points).mean())
    return known[key]


def _measure_area(contour: Contour) -> float:
    if not (contour.closed or contour.provenance.cut_by_border):
        points = to_complex(contour.points)
        length = vertices_and_arc_lengths(points, False)[1][-1]
        if abs(points[-1] - points[0]) > _WIDEST_GAP * length:
            return 0.0
    return polygon_area(contour.points)


def _sample_outline(contour: Contour) -> Floats:
    points = resample(to_complex(contour.points), contour.closed, _SAMPLES)
    return to_points(points.mean() + _SHRINK * (points - points.mean()))
