"""LabelMe's JSON: the shapes on one image, as x and y in pixels from its top-left corner."""

import base64
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any, BinaryIO

import numpy as np

from ...core.arrays import Floats
from ...core.data.contour import GROUP_ATTRIBUTE, Attribute, Contour
from ...core.data.provenance import provenance_from_json
from ...core.errors import ContourError
from ...core.notices import Notice
from ..support import limits
from ..support.classes import class_name, class_note_fields, read_class_attribute
from ..support.coordinates import (
    CORNER_OFFSET,
    drop_closing_point,
    ellipse_points,
    ends_meet,
    landmarks_in_pixels,
    points_in_pixels,
    trace_mask,
)
from ..support.embedded_notes import NOTE_KEY, EmbeddedNote, format_note, format_note_fields
from ..support.json_documents import (
    dump_json,
    error_context,
    get_keyword,
    get_member,
    parse_positions,
    scalar_members,
)
from ..support.plaintext import quote
from ..support.point_sets import PointSet
from ..support.source import SourceFile

_VERSION = "5.0.0"  # of LabelMe, whose layout is written
_POINTS = ("point", "points")


def is_labelme(document: Any) -> bool:
    return isinstance(document, dict) and "shapes" in document and "type" not in document


def read_labelme(source: SourceFile, document: Any) -> list[Contour]:
    source.has_classes = True
    shapes: list[Any] = get_member(document, "shapes", [])
    has_image = document.get(NOTE_KEY) != "no image"
    image = {
        "image": get_member(document, "imagePath", "") if has_image else "",
        "image_height": get_member(document, "imageHeight", 0) or None,
        "image_width": get_member(document, "imageWidth", 0) or None,
    }
    provenance, flags = provenance_from_json(image), scalar_members(document.get("flags"))
    outlines: list[tuple[int, Floats, bool]] = []
    marks = []
    for index, shape in enumerate(shapes):
        with error_context("shape", index):
            kind = get_keyword(shape, "shape_type", "polygon")
            points = parse_positions(shape.get("points"), 2)[:, ::-1] - CORNER_OFFSET
            if kind in _POINTS:
                marks.append((shape, points, len(outlines) - 1))
            else:
                outlines += [(index, *found) for found in _read_shape(source, shape, kind, points)]
    contours = []
    for number, (index, points, closed) in enumerate(outlines):
        with error_context("shape", index):
            shape = shapes[index]
            note = EmbeddedNote(get_member(shape, NOTE_KEY, ""))
            name = _name(source.numbered_name(number, len(outlines)), _shape_class(shape))
            if "name" in note:  # LabelMe has no names that could have been changed
                note.fields["shown"] = name
            attributes = (
                flags | _attributes(shape) | read_class_attribute(_shape_class(shape), note)
            )
            contour = Contour(points, closed, name, attributes=attributes, provenance=provenance)
            contours.append(note.apply(source, contour))
    source.point_sets += (_point_set(*mark, contours) for mark in marks)
    return contours


def write_labelme(file: BinaryIO, contours: Sequence[Contour]) -> None:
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
        head[NOTE_KEY] = "no image"
    shapes = (
        shape for contour in contours for shape in _build_shapes(contour, [*image, "landmarks"])
    )
    dump_json(file, head, "shapes", shapes)


def labelme_file_stem(contour: Contour) -> str:
    """LabelMe opens the file that is named after the image."""
    return PureWindowsPath(contour.provenance.current.image).stem


def check_labelme(contours: Sequence[Contour]) -> Iterator[Notice]:
    named = (contour for contour in contours if contour.provenance.current.image)
    if len({(contour.provenance.current.image, contour.slice) for contour in named}) > 1:
        yield Notice(
            "several-images",
            "the contours belong to several images, but LabelMe will show them all on one; "
            "write to a folder to get a file for each image",
        )


def _read_shape(
    source: SourceFile, shape: dict[str, Any], kind: str, points: Floats
) -> list[tuple[Floats, bool]]:
    """A shape's outlines, and whether each is closed."""
    match kind, len(points):
        case ("polygon" | "oriented_rectangle", _) | ("rectangle", 4):
            return [(drop_closing_point(points), True)]
        case "linestrip", _:
            return [(drop_closing_point(points), ends_meet(points))]
        case "rectangle", 2:
            (top, left), (bottom, right) = points
            return [(np.array([(top, left), (top, right), (bottom, right), (bottom, left)]), True)]
        case "circle", 2:  # the centre, and a point on it
            radii = np.linalg.norm(points[1] - points[0]) * np.eye(2)
            return [(ellipse_points(points[0], *radii), True)]
        case "mask", 2:  # the corners of the box that the mask fills
            top, left = np.floor(points.min(axis=0) + CORNER_OFFSET)
            return [(ring, True) for ring in trace_mask(_decode_mask(shape), (top, left))]
        case "rectangle" | "circle" | "mask", count:
            raise ContourError(f"a {kind} has 2 points, not {count:,}")
    if kind == "line":
        source.skip("straight line")
    else:
        source.skip("shape", detail=f"of the type {quote(kind)}")
    return []


def _decode_mask(shape: dict[str, Any]) -> Any:
    from PIL import Image

    text = get_member(shape, "mask", "")
    try:
        with Image.open(io.BytesIO(base64.b64decode(text)), formats=["PNG"]) as image:
            size = image.height * image.width
            limits.check_count(size, limits.MAX_MASK_PIXELS, "its mask", "pixels")
            return np.asarray(image.convert("L")) > 0
    except ContourError:
        raise
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise ContourError("its mask is not a PNG image that can be read") from None


def _shape_class(shape: dict[str, Any]) -> str:
    return "" if shape.get("label") is None else str(shape["label"])


def _name(numbered: str, class_: str) -> str:
    return f"{numbered} {class_}".rstrip()


def _attributes(shape: dict[str, Any]) -> dict[str, Attribute]:
    described = {key: shape.get(key) for key in (GROUP_ATTRIBUTE, "description")}
    return scalar_members(shape.get("flags")) | scalar_members(described)


def _point_set(
    shape: dict[str, Any], points: Floats, last: int, contours: list[Contour]
) -> PointSet:
    marks = PointSet(points, [_shape_class(shape) if len(points) == 1 else None] * len(points))
    if (
        NOTE_KEY in shape
        and last >= 0
        and shape[NOTE_KEY] == format_note_fields({"of": contours[last].name})
    ):
        return replace(marks, owners=(last,))
    if (group := shape.get(GROUP_ATTRIBUTE)) is None:
        return marks
    owners = [
        index for index, c in enumerate(contours) if c.attributes.get(GROUP_ATTRIBUTE) == group
    ]
    return replace(marks, owners=tuple(owners))


def _build_shapes(contour: Contour, native: list[str]) -> Iterator[dict[str, Any]]:
    """The contour's outline, and then its landmarks."""
    given = contour.attributes
    flags = {key: value for key, value in given.items() if isinstance(value, bool)}
    group, description = given.get(GROUP_ATTRIBUTE), given.get("description")
    shape: dict[str, Any] = {
        "label": class_name(contour),
        "points": (points_in_pixels(contour)[:, ::-1] + CORNER_OFFSET).tolist(),
        "group_id": group if type(group) is int else None,
        "description": description if isinstance(description, str) else "",
        "shape_type": "polygon" if contour.closed else "linestrip",
        "flags": flags,
    }
    fields = class_note_fields(contour, _attributes(shape))
    yield shape | {NOTE_KEY: format_note(contour, "", native=native, extra=fields)}
    places = (landmarks_in_pixels(contour)[:, ::-1] + CORNER_OFFSET).tolist()
    for name, place in zip(contour.landmarks, places, strict=True):
        mark = {"label": name, "points": [place], "description": "", "shape_type": "point"}
        yield shape | mark | {"flags": {}, NOTE_KEY: format_note_fields({"of": contour.name})}
