"""The classes of annotation tools, which are names, and contours' labels, which are numbers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from unicodedata import normalize

from ...core.data.annotations import CLASS, Attribute
from ...core.data.contour import Contour
from ...core.data.specimen import PART
from ...files import natural_key
from .notes import Note


def class_of(contour: Contour) -> str:
    """The class to write for a contour: its own, its part, or else one made up from its label."""
    if name := str(contour.attributes.get(CLASS, contour.attributes.get(PART, ""))):
        return name
    return "contour" if contour.label is None else str(contour.label)


def class_fields(contour: Contour, shown: dict[str, Attribute]) -> dict[str, object]:
    """The fields of a note for a file that has the contour's class, and `shown` attributes."""
    name = class_of(contour)
    shown = shown | {CLASS: name}
    rest = {
        key: value
        for key, value in contour.attributes.items()
        if (value, type(value)) != (shown.get(key), type(shown.get(key)))
    }
    own = contour.attributes.get(CLASS) == name
    return {"attributes": rest, CLASS if own else "stand_in": name}


def class_from(name: str, note: Note) -> dict[str, Attribute]:
    """The attribute for a class in a file. If it was changed there, the note's label is void."""
    if note.fields.get("stand_in") == name:
        return {}
    if note.fields.get("stand_in", note.fields.get(CLASS, name)) != name:
        note.fields.pop("label", None)
    return {CLASS: name} if name else {}


def numbered(contours: Sequence[Contour]) -> list[Contour]:
    """The contours, with a label for each class that has none: from 1, in the order of names."""
    classes = [normalize("NFC", str(contour.attributes.get(CLASS, ""))) for contour in contours]
    labels = {name: int(name) for name in classes if name.isdecimal() and len(name) < 10}
    for name, contour in zip(classes, contours, strict=True):
        if contour.label is not None:
            labels[name] = contour.label
    taken = {*labels.values(), *(contour.label for contour in contours)}
    free = (label for label in count(1) if label not in taken)
    labels |= zip(sorted(set(classes) - set(labels) - {""}, key=natural_key), free, strict=False)
    return [
        replace(contour, label=labels[name]) if name and contour.label is None else contour
        for name, contour in zip(classes, contours, strict=True)
    ]


def numbered_alike(files: list[list[Contour]]) -> list[list[Contour]]:
    """Contours that were read file by file, numbered anew if the files' classes clash."""
    pairs = [
        {(c.attributes[CLASS], c.label) for c in file if CLASS in c.attributes} for file in files
    ]
    if not all(map(_one_to_one, pairs)) or _one_to_one(set().union(*pairs)):
        return files
    classed = [replace(c, label=None) for file in files for c in file if CLASS in c.attributes]
    anew = iter(numbered(classed))
    return [[next(anew) if CLASS in c.attributes else c for c in file] for file in files]


def _one_to_one(pairs: set[tuple[Attribute, int | None]]) -> bool:
    return len(pairs) == len({name for name, _ in pairs}) == len({label for _, label in pairs})
