"""COCO's JSON: objects on many images, as x and y in pixels from their top-left corners."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import PureWindowsPath
from typing import Any, BinaryIO

import numpy as np

from ...core.arrays import Floats, Mask
from ...core.data.contour import CLASS_ATTRIBUTE, GROUP_ATTRIBUTE, Contour
from ...core.data.provenance import Provenance, provenance_from_json
from ...core.errors import ContourError
from ...core.geometry.polyline import polygon_area
from ...core.notices import Notice
from ..support import limits
from ..support.classes import (
    assign_class_labels,
    class_name,
    class_note_fields,
    read_class_attribute,
)
from ..support.coordinates import (
    CORNER_OFFSET,
    drop_closing_point,
    landmarks_in_pixels,
    points_in_pixels,
    trace_mask,
)
from ..support.embedded_notes import NOTE_KEY, EmbeddedNote, format_note
from ..support.json_documents import (
    dump_json,
    error_context,
    get_member,
    parse_positions,
    scalar_members,
)
from ..support.source import SourceFile

_NATIVE_FIELDS = ("image", "image_height", "image_width", "landmarks")


def is_coco(document: Any) -> bool:
    if isinstance(document, list):  # a model's results
        return any(isinstance(item, dict) and "segmentation" in item for item in document[:1])
    return isinstance(document, dict) and {"annotations", "images"} <= document.keys()


def read_coco(source: SourceFile, document: Any) -> list[Contour]:
    source.has_classes = True
    if isinstance(document, list):
        document = {"annotations": document}
    images, categories = _index_by_id(document, "images"), _index_by_id(document, "categories")
    annotations: list[Any] = get_member(document, "annotations", [])
    totals = Counter(str(item.get("image_id")) for item in annotations if isinstance(item, dict))
    seen: Counter[str] = Counter()
    contours = []
    for index, annotation in enumerate(annotations):
        with error_context("annotation", index):
            rings = _read_rings(source, annotation)
            key = str(annotation.get("image_id"))
            if images and key not in images:
                raise ContourError(f"its image {key[:40]} is not among the file's images")
            seen[key] += 1
            provenance = _read_provenance(images.get(key, {}))
            stem = PureWindowsPath(provenance.image).stem or f"{source.name} {key}"
            name = f"{stem} {seen[key]}" if totals[key] > 1 else stem
            category = categories.get(str(annotation.get("category_id")), {})
            contours += _build_contours(
                source, annotation, rings, name, category, provenance, index
            )
    return contours


def _index_by_id(document: dict[str, Any], key: str) -> dict[str, dict[str, Any]]:
    items: list[Any] = get_member(document, key, [])
    if not all(isinstance(item, dict) and "id" in item for item in items):
        raise ContourError(f"each of the {key} must have an 'id'")
    return {str(item["id"]): item for item in items}


def _read_provenance(image: dict[str, Any]) -> Provenance:
    """The image's name and size, except for values that `write_coco` had to invent."""
    given = {
        "image": get_member(image, "file_name", ""),
        "image_height": get_member(image, "height", 0) or None,
        "image_width": get_member(image, "width", 0) or None,
    }
    made_up = get_member(image, NOTE_KEY, "").split()
    return provenance_from_json({key: value for key, value in given.items() if key not in made_up})


def _read_rings(source: SourceFile, annotation: Any) -> list[Floats]:
    if get_member(annotation, "iscrowd", 0):
        source.skip("crowd")
        return []
    segmentation = annotation.get("segmentation")
    if not segmentation:
        source.skip("annotation", detail="without an outline")
        return []
    if isinstance(segmentation, dict):
        return trace_mask(*_decode_rle(segmentation))
    if not isinstance(segmentation, list):
        raise ContourError("'segmentation' must be polygons or run lengths")
    polygons = segmentation if isinstance(segmentation[0], list) else [segmentation]
    return [
        drop_closing_point(_split_tuples(polygon, 2))[:, ::-1] - CORNER_OFFSET
        for polygon in polygons
    ]


def _split_tuples(numbers: Any, size: int) -> Floats:
    if not isinstance(numbers, list) or len(numbers) % size:
        raise ContourError(f"expected a list with {size} numbers for each point")
    return parse_positions([numbers[i : i + size] for i in range(0, len(numbers), size)], size)


def _build_contours(
    source: SourceFile,
    annotation: dict[str, Any],
    rings: list[Floats],
    name: str,
    category: dict[str, Any],
    provenance: Provenance,
    index: int,
) -> list[Contour]:
    """A contour for each piece of an object."""
    class_ = str(category.get("name") or "")
    attributes = scalar_members(annotation.get("attributes"))
    attributes |= scalar_members({"score": annotation.get("score")})
    texts: list[Any] = get_member(annotation, NOTE_KEY, [])
    has_notes = len(texts) == len(rings) and all(isinstance(text, str) for text in texts)
    if len(rings) > 1 and not has_notes:
        attributes[GROUP_ATTRIBUTE] = index + 1
        source.report(
            "split-objects",
            "some objects have several pieces, and each piece was read as a contour",
        )
    label = annotation.get("category_id")
    contours = []
    for number, ring in enumerate(rings):
        note = EmbeddedNote(texts[number] if has_notes else "")
        piece = f"piece {number + 1}" if len(rings) > 1 else ""
        shown = " ".join(filter(None, [name, class_, piece]))
        if "name" in note:  # COCO has no names that could have been changed
            note.fields["shown"] = shown
        classed = read_class_attribute(class_, note)
        contour = Contour(
            ring,
            "open" not in note,
            shown,
            label=label if type(label) is int and (classed or not has_notes) else None,
            landmarks=_read_keypoints(annotation, category),
            attributes=attributes | classed,
            provenance=provenance,
        )
        contours.append(note.apply(source, contour))
    return contours


def _read_keypoints(annotation: dict[str, Any], category: dict[str, Any]) -> dict[str, Floats]:
    # Each is x, y, and a flag that is 0 if the point is not placed.
    triples = _split_tuples(get_member(annotation, "keypoints", []), 3)
    names: list[Any] = get_member(category, "keypoints", [])
    if len(set(map(str, names))) != len(triples):
        names = list(range(1, len(triples) + 1))
    return {str(names[i]): triples[i, 1::-1] - CORNER_OFFSET for i in np.flatnonzero(triples[:, 2])}


def _decode_rle(segmentation: dict[str, Any]) -> tuple[Mask, tuple[float, float]]:
    """Decode a run-length mask: runs of background and object in turn, column after column.

    Returns the part of the mask around the object, and the row and column of its first pixel.
    """
    size, counts = segmentation.get("size"), segmentation.get("counts")
    if isinstance(counts, str):
        counts = _decompress_counts(counts)
    if not (_are_counts(size) and _are_counts(counts) and len(size or []) == 2):
        raise ContourError("its run lengths are damaged")
    height, width = size or []
    limits.check_count(height * width, limits.MAX_MASK_PIXELS, "its mask", "pixels")
    if sum(counts or []) != height * width:
        raise ContourError(f"its run lengths do not add up to {height:,} by {width:,} pixels")
    lengths = np.array(counts, dtype=np.intp)
    flat = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
    if not flat.any():
        return np.zeros((1, 1), bool), (0, 0)
    mask = flat.reshape(width, height).T
    rows, columns = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    return mask[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], (rows[0], columns[0])


def _are_counts(values: object) -> bool:
    return isinstance(values, list) and all(type(value) is int and value >= 0 for value in values)


def _decompress_counts(text: str) -> list[int] | None:
    """Decode COCO's compressed run lengths, or return None if they are damaged.

    Each is a signed variable-length integer: a character holds five bits, the lowest first, and a
    flag that more follow. From the fourth on, it is the difference from the last length but one.
    """
    counts: list[int] = []
    value = bits = 0
    for character in text:
        group = ord(character) - ord("0")
        if not 0 <= group < 64 or bits > 40:
            return None
        value += group % 32 << bits
        bits += 5
        if group < 32:  # no more follow
            if group >= 16:  # the sign bit
                value -= 1 << bits
            counts.append(value + (counts[-2] if len(counts) > 2 else 0))
            value = bits = 0
    return None if bits else counts


def write_coco(file: BinaryIO, contours: Sequence[Contour]) -> None:
    on_image: dict[Hashable, list[Contour]] = {}
    for contour in contours:
        on_image.setdefault(_image_key(contour), []).append(contour)
    images = {key: _build_image(n, group) for n, (key, group) in enumerate(on_image.items(), 1)}
    categories = _build_categories(contours)
    objects = (list(pieces) for _, pieces in groupby(contours, _object_key))
    annotations = (
        _build_annotation(
            number, pieces, images[_image_key(pieces[0])], categories[class_name(pieces[0])]
        )
        for number, pieces in enumerate(objects, 1)
    )
    head = {"info": {}, "images": [*images.values()], "categories": [*categories.values()]}
    dump_json(file, head, "annotations", annotations)


def check_coco(contours: Sequence[Contour]) -> Iterator[Notice]:
    images = (contour.provenance.current for contour in contours)
    if any(one.image and not (one.image_height and one.image_width) for one in images):
        yield Notice(
            "unknown-image-size",
            "the size of an image is unknown, so the smallest size that holds its contours "
            "was written",
        )


def _image_key(contour: Contour) -> Hashable:
    image = contour.provenance.current
    return image.image, image.image_height, image.image_width, contour.slice


def _object_key(contour: Contour) -> Hashable:
    """A key that is equal for the pieces of one object."""
    if GROUP_ATTRIBUTE not in contour.attributes:
        return object()
    group = contour.attributes[GROUP_ATTRIBUTE]
    return (
        _image_key(contour),
        class_name(contour),
        group,
        contour.pixel_size,
        *contour.landmarks.items(),
    )


def _build_image(number: int, contours: list[Contour]) -> dict[str, Any]:
    known = contours[0].provenance.current
    height, width = np.max([points_in_pixels(contour).max(axis=0) for contour in contours], axis=0)
    image = {
        "id": number,
        "file_name": known.image or f"image {number}.png",
        "height": known.image_height or max(1, math.ceil(height + CORNER_OFFSET)),
        "width": known.image_width or max(1, math.ceil(width + CORNER_OFFSET)),
    }
    made_up = " ".join(key for key in _NATIVE_FIELDS[:3] if not getattr(known, key))
    return image | ({NOTE_KEY: made_up} if made_up else {})


def _build_categories(contours: Sequence[Contour]) -> dict[str, dict[str, Any]]:
    """The category of each class, with its label as its id unless another has that."""
    examples: dict[str, Contour] = {}
    keypoints: dict[str, dict[str, Any]] = {}
    labels: set[int | None] = {None}
    for contour in contours:
        name = class_name(contour)
        keypoints.setdefault(name, {}).update(contour.landmarks)
        if name not in examples:
            label = None if contour.label in labels else contour.label
            labels.add(label)
            # Not the name itself, which would become the label if it is a number.
            examples[name] = replace(
                contour, label=label, attributes={CLASS_ATTRIBUTE: f"class {name}"}
            )
    return {
        name: {"id": example.label, "name": name}
        | ({"keypoints": [*keypoints[name]], "skeleton": []} if keypoints[name] else {})
        for name, example in zip(examples, assign_class_labels([*examples.values()]), strict=True)
    }


def _build_annotation(
    number: int, pieces: list[Contour], image: dict[str, Any], category: dict[str, Any]
) -> dict[str, Any]:
    rings = [points_in_pixels(piece)[:, ::-1] + CORNER_OFFSET for piece in pieces]
    corners = np.concatenate(rings)
    annotation = {
        "id": number,
        "image_id": image["id"],
        "category_id": category["id"],
        "segmentation": [ring.ravel().tolist() for ring in rings],
        "area": sum(map(polygon_area, rings)),
        "bbox": [*corners.min(axis=0).tolist(), *np.ptp(corners, axis=0).tolist()],
        "iscrowd": 0,
        NOTE_KEY: [_build_note(piece) for piece in pieces],
    }
    if "keypoints" in category:
        places = (landmarks_in_pixels(pieces[0])[:, ::-1] + CORNER_OFFSET).tolist()
        placed = {name: [*xy, 2] for name, xy in zip(pieces[0].landmarks, places, strict=True)}
        triples = (placed.get(name, [0, 0, 0]) for name in category["keypoints"])
        annotation["keypoints"] = [value for triple in triples for value in triple]
        annotation["num_keypoints"] = len(placed)
    return annotation


def _build_note(contour: Contour) -> str:
    fields = class_note_fields(contour, {}) | {"open": None if contour.closed else True}
    return format_note(contour, "", native=_NATIVE_FIELDS, extra=fields)
