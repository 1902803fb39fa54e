"""How numbers, names and lists are written in messages, wherever they are shown."""

import math
from collections.abc import Collection, Sequence

FIGURE_MEANINGS = {
    "Scale": "The factor by which the target was enlarged.",
    "Angle": "The target's rotation, anticlockwise on the screen.",
    "Translation": "Where the pose takes the origin.",
    "d_test": "The paper's error: the mean distance from the moved target to the reference.",
    "IoU": "The area inside both contours, over the area inside either.",
    "Overlap": "The share of the reference, or of the mean, that has a counterpart.",
    "Residual": "The RMS distance between counterparts, as a share of the shape's RMS radius.",
    "Ambiguity": "How close the best distinct alignment comes to this one. 100 % is a tie.",
}


def format_percent(fraction: float, decimals: int = 0) -> str:
    """A fraction as a percentage, or a dash if it is unknown."""
    return "—" if math.isnan(fraction) else f"{100 * fraction:.{decimals}f} %"


def pluralize(count: int, singular: str, plural: str = "") -> str:
    """The form of a noun or verb that goes with a count. By default the plural adds "s"."""
    if count == 1:
        return singular
    return plural or f"{singular}s"


def format_count(count: int, noun: str, plural: str = "") -> str:
    """A number with its noun, as "1 contour" or "1,200 contours"."""
    return f"{count:,} {pluralize(count, noun, plural)}"


def format_list(items: Sequence[str], most: int = 4) -> str:
    """Items as in a sentence: "a, b and c". A long list ends as "and 12 more"."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def format_names(names: Sequence[object], most: int = 5) -> str:
    """The first few names, each in quotes."""
    shown = ", ".join(map(repr, names[:most]))
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def format_parts(names: Sequence[str], specimens: Sequence[Collection[str]]) -> str:
    """The names of parts, each with how many specimens lack it. `specimens` has each one's own."""
    texts = []
    for name in names:
        lacking = sum(name not in own for own in specimens)
        texts.append(f"{name!r} (missing in {lacking:,})" if lacking else repr(name))
    return ", ".join(texts)


def format_sentence(clause: str) -> str:
    """A message as a sentence, with a capital letter and a full stop."""
    first_word = clause.partition(" ")[0]  # it may be a file's name, whose case matters
    text = clause[0].upper() + clause[1:] if first_word.isalpha() else clause
    return text if text.endswith((".", "?")) else text + "."
