"""Which contours lie in one picture, and so may belong to one specimen."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import takewhile
from pathlib import Path, PurePosixPath, PureWindowsPath

from ..core.data.contour import Contour
from ..images.stack import image_name


def file_stem(file: str) -> str:
    """A file's name without its folders and suffix, whichever system wrote it."""
    return image_name(Path(PureWindowsPath(file).name))


def place_of(contour: Contour) -> Hashable:
    """Equal for the contours of one slice of one image, or of one file that names no image."""
    source = contour.provenance
    return _folder(contour), source.image or source.file, _slice(contour), source.plane


def places_across(contours: Sequence[Contour], lists: Sequence[str]) -> list[Hashable]:
    """Like `place_of`, where each of the `lists` was traced on images of its own.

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
    keys = max(whole, {name: _telling(own) for name, own in by_list.items()}, key=_n_shared)
    return [
        (keys[name][image], _slice(contour), contour.provenance.plane)
        for contour, name, image in zip(contours, lists, images, strict=True)
    ]


def n_common(lists: Sequence[Sequence[str]]) -> int:
    """How many words all the lists start with."""
    alike = (len(set(words)) == 1 for words in zip(*lists, strict=False))
    return len([*takewhile(bool, alike)])


def _folder(contour: Contour) -> str:
    return contour.provenance.file.rpartition("/")[0]


def _slice(contour: Contour) -> tuple[int, ...]:
    """Channels show the same place."""
    axes = contour.provenance.axes
    if "C" not in axes or len(axes) != len(contour.slice):
        return contour.slice
    return tuple(index for axis, index in zip(axes, contour.slice, strict=True) if axis != "C")


def _telling(images: set[str]) -> dict[str, str]:
    """Each name without the words that all of them have at either end."""
    words = {image: re.findall(r"[^\W\d_]+|\d+", image.casefold()) for image in images}
    start = n_common([*words.values()])
    end = n_common([own[start:][::-1] for own in words.values()])
    return {
        image: " ".join(word.lstrip("0") for word in own[start : len(own) - end])
        for image, own in words.items()
    }


def _n_shared(keys: dict[str, dict[str, str]]) -> int:
    """How many images have a counterpart; none if that would take two of a list for one."""
    distinct = [set(own.values()) for own in keys.values()]
    if any(len(few) < len(own) for few, own in zip(distinct, keys.values(), strict=True)):
        return -1
    return sum(map(len, distinct)) - len(set().union(*distinct))
