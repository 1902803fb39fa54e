"""How figures are named, explained and written, wherever they are shown."""

import math
from collections.abc import Collection, Iterable, Sequence

from .data.specimen import Shape, Specimen

MEANINGS = {
    "Scale": "The factor by which the target was enlarged.",
    "Angle": "The target's rotation, anticlockwise on the screen.",
    "Translation": "Where the pose takes the origin.",
    "d_test": "The paper's error: the mean distance from the moved target to the reference.",
    "IoU": "The area inside both contours, over the area inside either.",
    "Overlap": "The share of the reference, or of the mean, that has a counterpart.",
    "Residual": "The RMS distance between counterparts, as a share of the shape's RMS radius.",
    "Ambiguity": "How close the best really different alignment came. 100 % is a tie.",
}
_LISTED = 4


def format_percent(share: float, decimals: int = 0) -> str:
    """A share as a percentage, or a dash if it is unknown."""
    return "—" if math.isnan(share) else f"{100 * share:.{decimals}f} %"


def format_count(count: int, noun: str) -> str:
    """A number with its noun, in the plural if need be."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shape_noun(shapes: Iterable[Shape]) -> str:
    """What one of these is called."""
    return "specimen" if any(isinstance(shape, Specimen) for shape in shapes) else "contour"


def format_parts(names: Sequence[str], specimens: Sequence[Collection[str]]) -> str:
    """Some parts, each with how many specimens lack it. `specimens` has each one's own."""
    lacking = {name: sum(name not in own for own in specimens) for name in names}
    return ", ".join(
        repr(name) + f" (missing in {count:,})" * bool(count) for name, count in lacking.items()
    )


def format_list(items: Sequence[str]) -> str:
    """Items as in a sentence, of which a long list gives only the first few."""
    if len(items) > _LISTED:
        items = [*items[: _LISTED - 1], f"{len(items) - _LISTED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def format_sentence(clause: str) -> str:
    """A clause in the style of error messages, as a sentence."""
    first_word = clause.partition(" ")[0]  # it may be a file's name, whose case matters
    text = clause[0].upper() + clause[1:] if first_word.isalpha() else clause
    return text if text.endswith((".", "?")) else text + "."
