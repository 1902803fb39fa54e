"""COCO's annotations as contours."""

from collections import Counter
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....core.data.annotations import GROUP
from ....core.data.contour import Contour
from ....core.data.provenance import Provenance, provenance_from_json
from ....core.errors import ContourError
from ...support import masks, notes
from ...support.classes import class_from
from ...support.documents import member, plain_values, positions, within
from ...support.outlines import without_repeat
from ...support.pixels import CORNER
from ...support.source import Source
from .run_lengths import decoded


def recognises(document: Any) -> bool:
    if isinstance(document, list):  # a model's results
        return any(isinstance(item, dict) and "segmentation" in item for item in document[:1])
    return isinstance(document, dict) and {"annotations", "images"} <= document.keys()


def read_document(source: Source, document: Any) -> list[Contour]:
    source.has_classes = True
    if isinstance(document, list):
        document = {"annotations": document}
    images, categories = _by_id(document, "images"), _by_id(document, "categories")
    annotations: list[Any] = member(document, "annotations", [])
    totals = Counter(str(item.get("image_id")) for item in annotations if isinstance(item, dict))
    seen: Counter[str] = Counter()
    contours = []
    for index, annotation in enumerate(annotations):
        with within("annotation", index):
            rings = _rings(source, annotation)
            key = str(annotation.get("image_id"))
            if images and key not in images:
                raise ContourError(f"its image {key[:40]} is not among the file's images")
            seen[key] += 1
            provenance = _provenance(images.get(key, {}))
            stem = PureWindowsPath(provenance.image).stem or f"{source.name} {key}"
            name = f"{stem} {seen[key]}" if totals[key] > 1 else stem
            category = categories.get(str(annotation.get("category_id")), {})
            contours += _contours(source, annotation, rings, name, category, provenance, index)
    return contours


def _by_id(document: dict[str, Any], key: str) -> dict[str, dict[str, Any]]:
    items: list[Any] = member(document, key, [])
    if not all(isinstance(item, dict) and "id" in item for item in items):
        raise ContourError(f"each of the {key} must have an 'id'")
    return {str(item["id"]): item for item in items}


def _provenance(image: dict[str, Any]) -> Provenance:
    """The image's name and size, but for what our writer had to make up."""
    given = {
        "image": member(image, "file_name", ""),
        "image_height": member(image, "height", 0) or None,
        "image_width": member(image, "width", 0) or None,
    }
    made_up = member(image, notes.KEY, "").split()
    return provenance_from_json({key: value for key, value in given.items() if key not in made_up})


def _rings(source: Source, annotation: Any) -> list[Floats]:
    if member(annotation, "iscrowd", 0):
        source.skip("crowd")
        return []
    segmentation = annotation.get("segmentation")
    if not segmentation:
        source.skip("annotation| without an outline")
        return []
    if isinstance(segmentation, dict):
        return masks.outlines_of(*decoded(segmentation))
    if not isinstance(segmentation, list):
        raise ContourError("'segmentation' must be polygons or run lengths")
    polygons = segmentation if isinstance(segmentation[0], list) else [segmentation]
    return [without_repeat(_tuples(polygon, 2))[:, ::-1] - CORNER for polygon in polygons]


def _tuples(numbers: Any, size: int) -> Floats:
    if not isinstance(numbers, list) or len(numbers) % size:
        raise ContourError(f"expected a list with {size} numbers for each point")
    return positions([numbers[i : i + size] for i in range(0, len(numbers), size)], size)


def _contours(
    source: Source,
    annotation: dict[str, Any],
    rings: list[Floats],
    name: str,
    category: dict[str, Any],
    provenance: Provenance,
    index: int,
) -> list[Contour]:
    """A contour for each piece of an object."""
    class_ = str(category.get("name") or "")
    attributes = plain_values(annotation.get("attributes"))
    attributes |= plain_values({"score": annotation.get("score")})
    texts: list[Any] = member(annotation, notes.KEY, [])
    ours = len(texts) == len(rings) and all(isinstance(text, str) for text in texts)
    if len(rings) > 1 and not ours:
        attributes[GROUP] = index + 1
        source.remark("some objects are in several pieces, each of which is a contour")
    label = annotation.get("category_id")
    contours = []
    for number, ring in enumerate(rings):
        note = notes.Note(texts[number] if ours else "")
        piece = f"piece {number + 1}" if len(rings) > 1 else ""
        shown = " ".join(filter(None, [name, class_, piece]))
        if "name" in note:  # COCO has no names that could have been changed
            note.fields["shown"] = shown
        classed = class_from(class_, note)
        contour = Contour(
            ring,
            "open" not in note,
            shown,
            label=label if type(label) is int and (classed or not ours) else None,
            landmarks=_keypoints(annotation, category),
            attributes=attributes | classed,
            provenance=provenance,
        )
        contours.append(note.completed(source, contour))
    return contours


def _keypoints(annotation: dict[str, Any], category: dict[str, Any]) -> dict[str, Floats]:
    triples = _tuples(member(annotation, "keypoints", []), 3)  # x, y, and 0 if it is not placed
    names: list[Any] = member(category, "keypoints", [])
    if len(set(map(str, names))) != len(triples):
        names = list(range(1, len(triples) + 1))
    return {str(names[i]): triples[i, 1::-1] - CORNER for i in np.flatnonzero(triples[:, 2])}
