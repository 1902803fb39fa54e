"""The classes of annotation tools, which are names, and contours' labels, which are numbers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from unicodedata import normalize

from ...core.data.contour import CLASS_ATTRIBUTE, Attribute, Contour
from ...core.data.specimen import PART_ATTRIBUTE
from ...core.files import natural_key
from .embedded_notes import EmbeddedNote


def class_name(contour: Contour) -> str:
    """The class to write for a contour: its own, its part, or else one made up from its label."""
    if name := str(
        contour.attributes.get(CLASS_ATTRIBUTE, contour.attributes.get(PART_ATTRIBUTE, ""))
    ):
        return name
    return "contour" if contour.label is None else str(contour.label)


def class_note_fields(contour: Contour, shown: dict[str, Attribute]) -> dict[str, object]:
    """The fields of a note for a file that has the contour's class, and `shown` attributes."""
    name = class_name(contour)
    shown = shown | {CLASS_ATTRIBUTE: name}
    rest = {
        key: value
        for key, value in contour.attributes.items()
        if (value, type(value)) != (shown.get(key), type(shown.get(key)))
    }
    own = contour.attributes.get(CLASS_ATTRIBUTE) == name
    return {"attributes": rest, CLASS_ATTRIBUTE if own else "stand_in": name}


def read_class_attribute(name: str, note: EmbeddedNote) -> dict[str, Attribute]:
    """The attribute for a class in a file. If it was edited there, the note loses its label."""
    if note.fields.get("stand_in") == name:
        return {}
    if note.fields.get("stand_in", note.fields.get(CLASS_ATTRIBUTE, name)) != name:
        note.fields.pop("label", None)
    return {CLASS_ATTRIBUTE: name} if name else {}


def assign_class_labels(contours: Sequence[Contour]) -> list[Contour]:
    """The contours, with a label for each class that has none: from 1, in the order of names."""
    classes = [
        normalize("NFC", str(contour.attributes.get(CLASS_ATTRIBUTE, ""))) for contour in contours
    ]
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


def unify_class_labels(files: list[list[Contour]]) -> list[list[Contour]]:
    """Relabel contours that were read file by file, if one class has different labels."""
    pairs = [
        {(c.attributes[CLASS_ATTRIBUTE], c.label) for c in file if CLASS_ATTRIBUTE in c.attributes}
        for file in files
    ]
    if not all(map(_is_one_to_one, pairs)) or _is_one_to_one(set().union(*pairs)):
        return files
    classed = [
        replace(c, label=None) for file in files for c in file if CLASS_ATTRIBUTE in c.attributes
    ]
    anew = iter(assign_class_labels(classed))
    return [[next(anew) if CLASS_ATTRIBUTE in c.attributes else c for c in file] for file in files]


def _is_one_to_one(pairs: set[tuple[Attribute, int | None]]) -> bool:
    return len(pairs) == len({name for name, _ in pairs}) == len({label for _, label in pairs})
