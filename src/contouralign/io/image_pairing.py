"""Which image each outline was drawn on, for learning a tracer from examples."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

from ..core.data.specimen import Shape
from ..core.errors import ContourError
from ..core.names import match_names, strip_role_words
from ..core.notices import Notice, Remedy, make_error, warn
from ..core.text import format_count, format_names
from ..images.stack import ImageStack, SliceIndex
from ..outlining.gathering.location import file_stem

ImagePosition = tuple[ImageStack, SliceIndex]


def pair_outlines_with_images(
    stacks: Sequence[ImageStack], outlines: Sequence[Shape]
) -> dict[ImagePosition, Shape]:
    """The outline of each image that has one. Names and slices decide, and never the order."""
    positions = [(stack, index) for stack in stacks for index in stack.indices()]
    found: dict[ImagePosition, list[Shape]] = defaultdict(list)
    unpaired = []
    for number, candidates in enumerate(_find_by_name(positions, outlines)):
        outline = outlines[number]
        if len(candidates) != 1 or (outline.slice and candidates[0][0].sizes):
            if not candidates and len(stacks) == 1:
                candidates = positions
            candidates = [
                (stack, index)
                for stack, index in candidates
                if stack.numbering(index) == outline.slice
            ]
        if len(candidates) == 1:
            found[candidates[0]].append(outline)
        else:
            unpaired.append(number)
    names = [outlines[number].name or f"contour {number}" for number in unpaired]
    if not found:
        titles = [stack.title(index) for stack, index in positions[:3]]
        raise ContourError(
            "no outline matches one image by its name or its slice: the outlines are "
            f"{format_names(names, 3)}, and the first images are {format_names(titles)}"
        )
    _check_one_outline_each(found)
    if unpaired:
        count = format_count(len(unpaired), "outline")
        message = f"left out {count} for which no single image matches: {format_names(names)}"
        warn(Notice("unpaired-outlines", message, items=unpaired), stacklevel=2)
    return {position: own[0] for position, own in found.items()}


def _find_by_name(
    positions: list[ImagePosition], outlines: Sequence[Shape]
) -> list[list[ImagePosition]]:
    """For each outline, the images that its name or its source image's name could mean."""
    by_name: dict[str, list[ImagePosition]] = defaultdict(list)
    by_key: dict[str, list[ImagePosition]] = defaultdict(list)  # without "mask", "img" and so on
    for position in positions:
        names = _image_names(*position)
        for name in names:
            by_name[name].append(position)
        for key in set(map(strip_role_words, names)) - {""}:
            by_key[key].append(position)
    candidates = [_candidate_names(outline) for outline in outlines]
    matched = match_names(chain.from_iterable(candidates), by_name, as_files=True).matched

    def find(names: list[str]) -> list[ImagePosition]:
        # Exact spellings come first, so that "leaf label 2" is on "leaf" and not on "leaf_2".
        for name in names:
            if found := by_name.get(name) or by_key.get(name):
                return found
        # Then each name is tried in every way before it is shortened: "Leaf 2" is on "leaf_2".
        for name in names:
            if name in matched:
                return by_name[matched[name]]
            if found := by_key.get(strip_role_words(name)):
                return found
        return []

    return [find(names) for names in candidates]


def _image_names(stack: ImageStack, index: SliceIndex) -> set[str]:
    """All that a slice may be called. Its file's name counts with and without anonymisation."""
    files = stack.slice_files.get(index, stack.file), stack.image(index)
    return {stack.title(index), stack.name, *map(file_stem, files)} - {""}


def _candidate_names(outline: Shape) -> list[str]:
    """What its image may be called, the likeliest first. Its own name may add more words."""
    words = outline.name.split(" ")
    prefixes = [" ".join(words[:end]) for end in range(len(words), 0, -1)]
    return [name for name in (file_stem(outline.provenance.image), *prefixes) if name]


def _check_one_outline_each(found: dict[ImagePosition, list[Shape]]) -> None:
    for (stack, index), outlines in found.items():
        if len(outlines) > 1:
            raise make_error(
                "several-outlines",
                f"{stack.title(index)!r} has {len(outlines)} outlines, but a tracer learns from "
                "one in each image",
                Remedy("labels", purpose="to choose one by its label"),
                Remedy("largest", True, "to choose the largest"),
                Remedy("kind", "mask", "to merge the labels"),
                Remedy("parts", True, "to learn them as the parts of one object"),
            )
