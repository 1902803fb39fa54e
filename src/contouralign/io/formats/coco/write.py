"""Contours as COCO's images, categories and annotations."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, BinaryIO

import numpy as np

from ....core.data.annotations import CLASS, GROUP
from ....core.data.contour import Contour
from ....core.geometry.polyline import area
from ...support import documents, notes
from ...support.classes import class_fields, class_of, numbered
from ...support.pixels import CORNER, in_pixels, landmarks_in_pixels

_HELD = ("image", "image_height", "image_width", "landmarks")


def write(file: BinaryIO, contours: Sequence[Contour]) -> None:
    on_image: dict[Hashable, list[Contour]] = {}
    for contour in contours:
        on_image.setdefault(_image_key(contour), []).append(contour)
    images = {key: _image(n, group) for n, (key, group) in enumerate(on_image.items(), 1)}
    categories = _categories(contours)
    objects = (list(pieces) for _, pieces in groupby(contours, _object_key))
    annotations = (
        _annotation(number, pieces, images[_image_key(pieces[0])], categories[class_of(pieces[0])])
        for number, pieces in enumerate(objects, 1)
    )
    head = {"info": {}, "images": [*images.values()], "categories": [*categories.values()]}
    documents.dump(file, head, "annotations", annotations)


def cautions(contours: Sequence[Contour]) -> Iterator[str]:
    images = (contour.provenance.current for contour in contours)
    if any(one.image and not (one.image_height and one.image_width) for one in images):
        yield "the size of an image is unknown, so it was written as just holding its contours"


def _image_key(contour: Contour) -> Hashable:
    image = contour.provenance.current
    return image.image, image.image_height, image.image_width, contour.slice


def _object_key(contour: Contour) -> Hashable:
    """The pieces of one object share it."""
    if GROUP not in contour.attributes:
        return object()
    group = contour.attributes[GROUP]
    return (
        _image_key(contour),
        class_of(contour),
        group,
        contour.pixel_size,
        *contour.landmarks.items(),
    )


def _image(number: int, contours: list[Contour]) -> dict[str, Any]:
    known = contours[0].provenance.current
    height, width = np.max([in_pixels(contour).max(axis=0) for contour in contours], axis=0)
    image = {
        "id": number,
        "file_name": known.image or f"image {number}.png",
        "height": known.image_height or max(1, math.ceil(height + CORNER)),
        "width": known.image_width or max(1, math.ceil(width + CORNER)),
    }
    made_up = " ".join(key for key in _HELD[:3] if not getattr(known, key))
    return image | ({notes.KEY: made_up} if made_up else {})


def _categories(contours: Sequence[Contour]) -> dict[str, dict[str, Any]]:
    """The category of each class, with its label as its id unless another has that."""
    examples: dict[str, Contour] = {}
    keypoints: dict[str, dict[str, Any]] = {}
    labels: set[int | None] = {None}
    for contour in contours:
        name = class_of(contour)
        keypoints.setdefault(name, {}).update(contour.landmarks)
        if name not in examples:
            label = None if contour.label in labels else contour.label
            labels.add(label)
            # Not the name itself, which `numbered` would take for the label if it is a number.
            examples[name] = replace(contour, label=label, attributes={CLASS: f"class {name}"})
    return {
        name: {"id": example.label, "name": name}
        | ({"keypoints": [*keypoints[name]], "skeleton": []} if keypoints[name] else {})
        for name, example in zip(examples, numbered([*examples.values()]), strict=True)
    }


def _annotation(
    number: int, pieces: list[Contour], image: dict[str, Any], category: dict[str, Any]
) -> dict[str, Any]:
    rings = [in_pixels(piece)[:, ::-1] + CORNER for piece in pieces]
    corners = np.concatenate(rings)
    annotation = {
        "id": number,
        "image_id": image["id"],
        "category_id": category["id"],
        "segmentation": [ring.ravel().tolist() for ring in rings],
        "area": sum(map(area, rings)),
        "bbox": [*corners.min(axis=0).tolist(), *np.ptp(corners, axis=0).tolist()],
        "iscrowd": 0,
        notes.KEY: [_note(piece) for piece in pieces],
    }
    if "keypoints" in category:
        places = (landmarks_in_pixels(pieces[0])[:, ::-1] + CORNER).tolist()
        placed = {name: [*xy, 2] for name, xy in zip(pieces[0].landmarks, places, strict=True)}
        triples = (placed.get(name, [0, 0, 0]) for name in category["keypoints"])
        annotation["keypoints"] = [value for triple in triples for value in triple]
        annotation["num_keypoints"] = len(placed)
    return annotation


def _note(contour: Contour) -> str:
    fields = class_fields(contour, {}) | {"open": None if contour.closed else True}
    return notes.note_for(contour, "", held=_HELD, extra=fields)
