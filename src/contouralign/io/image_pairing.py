"""Which image each outline was drawn on."""

import re
import warnings
from collections import defaultdict
from collections.abc import Sequence

from ..core.data.specimen import Shape
from ..core.errors import ContourError, ContourWarning
from ..core.text import format_names
from ..images.stack import ImageStack, SliceIndex
from ..outlining.gathering.location import file_stem

ImagePosition = tuple[ImageStack, SliceIndex]
# Words that say what a file holds, and not of which specimen.
_ROLE_WORDS = re.compile(
    r"(?<![a-z])(images?|img|raw|masks?|labels?|seg|segmentations?|gt|outlines?|contours?|rois?"
    r"|annotations?)(?![a-z])"
)


def pair_outlines_with_images(
    stacks: Sequence[ImageStack], contours: Sequence[Shape]
) -> dict[ImagePosition, Shape]:
    """The outlined slices. It goes by names and slices, and never guesses from the order."""
    places = [(stack, index) for stack in stacks for index in stack.indices()]
    by_name: dict[str, list[ImagePosition]] = defaultdict(list)
    for stack, index in places:
        files = (
            stack.slice_files.get(index, stack.file),
            stack.image(index),
        )  # the second is concealed
        for name in {stack.title(index), stack.name, *map(file_stem, files)}:
            for key in {name, _plain(name)} - {""}:
                by_name[key].append((stack, index))
    found: dict[ImagePosition, list[Shape]] = defaultdict(list)
    strays = []
    for number, contour in enumerate(contours):
        named = next((by_name[key] for key in _candidate_names(contour) if key in by_name), [])
        if len(named) != 1 or (contour.slice and named[0][0].sizes):
            pool = named or (places if len(stacks) == 1 else [])
            named = [(stack, at) for stack, at in pool if stack.numbering(at) == contour.slice]
        if len(named) == 1:
            found[named[0]].append(contour)
        else:
            strays.append(contour.name or f"contour {number}")
    _check_pairs(found, strays, [stack.title(index) for stack, index in places[:3]])
    return {place: outlines[0] for place, outlines in found.items()}


def _candidate_names(contour: Shape) -> list[str]:
    """What its image may be called, most likely first. Its own name may end in more words."""
    words = contour.name.split(" ")
    names = [
        file_stem(contour.provenance.image),
        *(" ".join(words[:end]) for end in range(len(words), 0, -1)),
    ]
    return [*names, *map(_plain, names)]


def _plain(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _ROLE_WORDS.sub(" ", name.lower())))


def _check_pairs(
    found: dict[ImagePosition, list[Shape]], strays: list[str], titles: list[str]
) -> None:
    if not found:
        raise ContourError(
            f"no outline belongs to one image by its name or its slice: the outlines are "
            f"{format_names(strays, 3)}, and the images begin with {format_names(titles)}"
        )
    for (stack, index), outlines in found.items():
        if len(outlines) > 1:
            raise ContourError(
                f"{stack.title(index)!r} has {len(outlines)} outlines, and a tracer learns one in "
                "each image; choose it with --label or --largest, join labels with --kind mask, or "
                "learn them as the parts of one object with --parts"
            )
    if strays:
        message = f"left out, since they belong to no one image: {format_names(strays)}"
        warnings.warn(message, ContourWarning, stacklevel=3)
