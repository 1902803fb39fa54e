"""LabelMe's JSON: the shapes on one image, as x and y in pixels from its top-left corner."""

import base64
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any, BinaryIO

import numpy as np

from ...core.arrays import Floats
from ...core.data.annotations import GROUP, Attribute
from ...core.data.contour import Contour
from ...core.data.provenance import provenance_from_json
from ...core.errors import ContourError
from ..support import documents, limits, masks, notes
from ..support.classes import class_fields, class_from, class_of
from ..support.documents import keyword, member, plain_values, positions, within
from ..support.outlines import ellipse, ends_meet, without_repeat
from ..support.pixels import CORNER, in_pixels, landmarks_in_pixels
from ..support.point_sets import PointSet
from ..support.source import Source
from ..support.text import quoted

_VERSION = "5.0.0"  # of LabelMe, whose layout is written
_POINTS = ("point", "points")


def recognises(document: Any) -> bool:
    return isinstance(document, dict) and "shapes" in document and "type" not in document


def read_document(source: Source, document: Any) -> list[Contour]:
    source.has_classes = True
    shapes: list[Any] = member(document, "shapes", [])
    image = {
        "image": "" if document.get(notes.KEY) == "no image" else member(document, "imagePath", ""),
        "image_height": member(document, "imageHeight", 0) or None,
        "image_width": member(document, "imageWidth", 0) or None,
    }
    provenance, flags = provenance_from_json(image), plain_values(document.get("flags"))
    outlines: list[tuple[int, Floats, bool]] = []
    marks = []
    for index, shape in enumerate(shapes):
        with within("shape", index):
            kind = keyword(shape, "shape_type", "polygon")
            points = positions(shape.get("points"), 2)[:, ::-1] - CORNER
            if kind in _POINTS:
                marks.append((shape, points, len(outlines) - 1))
            else:
                outlines += [(index, *found) for found in _outlines(source, shape, kind, points)]
    contours = []
    for number, (index, points, closed) in enumerate(outlines):
        with within("shape", index):
            shape = shapes[index]
            note = notes.Note(member(shape, notes.KEY, ""))
            name = _name(source.numbered_name(number, len(outlines)), _class(shape))
            if "name" in note:  # LabelMe has no names that could have been changed
                note.fields["shown"] = name
            attributes = flags | _attributes(shape) | class_from(_class(shape), note)
            contour = Contour(points, closed, name, attributes=attributes, provenance=provenance)
            contours.append(note.completed(source, contour))
    source.point_sets += (_point_set(*mark, contours) for mark in marks)
    return contours


def write(file: BinaryIO, contours: Sequence[Contour]) -> None:
    provenance = contours[0].provenance.current
    head: dict[str, Any] = {
        "version": _VERSION,
        "flags": {},
        "imagePath": provenance.image or f"{contours[0].name or 'image'}.png",
        "imageData": None,
        "imageHeight": provenance.image_height,
        "imageWidth": provenance.image_width,
    }
    image = {key: getattr(provenance, key) for key in ("image", "image_height", "image_width")}
    if any(getattr(c.provenance.current, key) != image[key] for c in contours for key in image):
        head |= {"imageHeight": None, "imageWidth": None}
        image = {}  # each shape notes its own
    if not image.get("image"):
        head[notes.KEY] = "no image"
    shapes = (shape for contour in contours for shape in _shapes(contour, [*image, "landmarks"]))
    documents.dump(file, head, "shapes", shapes)


def file_stem(contour: Contour) -> str:
    """LabelMe opens the file that is named after the image."""
    return PureWindowsPath(contour.provenance.current.image).stem


def cautions(contours: Sequence[Contour]) -> Iterator[str]:
    named = (contour for contour in contours if contour.provenance.current.image)
    if len({(contour.provenance.current.image, contour.slice) for contour in named}) > 1:
        yield "LabelMe will show contours of several images on one; give a folder, for a file each"


def _outlines(
    source: Source, shape: dict[str, Any], kind: str, points: Floats
) -> list[tuple[Floats, bool]]:
    """A shape's outlines, and whether each is closed."""
    match kind, len(points):
        case ("polygon" | "oriented_rectangle", _) | ("rectangle", 4):
            return [(without_repeat(points), True)]
        case "linestrip", _:
            return [(without_repeat(points), ends_meet(points))]
        case "rectangle", 2:
            (top, left), (bottom, right) = points
            return [(np.array([(top, left), (top, right), (bottom, right), (bottom, left)]), True)]
        case "circle", 2:  # the centre, and a point on it
            radii = np.linalg.norm(points[1] - points[0]) * np.eye(2)
            return [(ellipse(points[0], *radii), True)]
        case "mask", 2:  # the corners of the box that the mask fills
            top, left = np.floor(points.min(axis=0) + CORNER)
            return [(ring, True) for ring in masks.outlines_of(_mask(shape), (top, left))]
        case "rectangle" | "circle" | "mask", count:
            raise ContourError(f"a {kind} has 2 points, not {count:,}")
    source.skip("straight line" if kind == "line" else f"shape| of the type {quoted(kind)}")
    return []


def _mask(shape: dict[str, Any]) -> Any:
    from PIL import Image

    text = member(shape, "mask", "")
    try:
        with Image.open(io.BytesIO(base64.b64decode(text)), formats=["PNG"]) as image:
            size = image.height * image.width
            limits.check_count(size, limits.MAX_MASK_PIXELS, "its mask", "pixels")
            return np.asarray(image.convert("L")) > 0
    except ContourError:
        raise
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise ContourError("its mask is not a PNG image that can be read") from None


def _class(shape: dict[str, Any]) -> str:
    return "" if shape.get("label") is None else str(shape["label"])


def _name(numbered: str, class_: str) -> str:
    return f"{numbered} {class_}".rstrip()


def _attributes(shape: dict[str, Any]) -> dict[str, Attribute]:
    described = {key: shape.get(key) for key in (GROUP, "description")}
    return plain_values(shape.get("flags")) | plain_values(described)


def _point_set(
    shape: dict[str, Any], points: Floats, last: int, contours: list[Contour]
) -> PointSet:
    marks = PointSet(points, [_class(shape) if len(points) == 1 else None] * len(points))
    if (
        notes.KEY in shape
        and last >= 0
        and shape[notes.KEY] == notes.line({"of": contours[last].name})
    ):
        return replace(marks, owners=(last,))
    if (group := shape.get(GROUP)) is None:
        return marks
    owners = [index for index, c in enumerate(contours) if c.attributes.get(GROUP) == group]
    return replace(marks, owners=tuple(owners))


def _shapes(contour: Contour, held: list[str]) -> Iterator[dict[str, Any]]:
    """The contour's outline, and then its landmarks."""
    given = contour.attributes
    flags = {key: value for key, value in given.items() if isinstance(value, bool)}
    group, description = given.get(GROUP), given.get("description")
    shape: dict[str, Any] = {
        "label": class_of(contour),
        "points": (in_pixels(contour)[:, ::-1] + CORNER).tolist(),
        "group_id": group if type(group) is int else None,
        "description": description if isinstance(description, str) else "",
        "shape_type": "polygon" if contour.closed else "linestrip",
        "flags": flags,
    }
    fields = class_fields(contour, _attributes(shape))
    yield shape | {notes.KEY: notes.note_for(contour, "", held=held, extra=fields)}
    places = (landmarks_in_pixels(contour)[:, ::-1] + CORNER).tolist()
    for name, place in zip(contour.landmarks, places, strict=True):
        mark = {"label": name, "points": [place], "description": "", "shape_type": "point"}
        yield shape | mark | {"flags": {}, notes.KEY: notes.line({"of": contour.name})}
