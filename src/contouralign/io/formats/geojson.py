"""QuPath's GeoJSON: x and y in pixels, from the image's top-left corner."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

from ...core.arrays import Floats
from ...core.data.contour import CLASS_ATTRIBUTE, Contour
from ...core.data.provenance import Provenance
from ...core.data.specimen import PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE
from ...core.errors import ContourError
from ...core.notices import Remedy
from ..support.classes import class_note_fields, read_class_attribute
from ..support.coordinates import (
    CORNER_OFFSET,
    StackPosition,
    add_closing_point,
    drop_closing_point,
    ends_meet,
    points_in_pixels,
    positions_to_slices,
    stack_indices,
    stack_position,
)
from ..support.embedded_notes import NOTE_KEY, EmbeddedNote, format_note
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

_QUPATH_PROPERTIES = ("name", "classification", "objectType", "object_type", "isLocked", "color")
_CELL, _NUCLEUS = "cell", "nucleus"


class _Outline(NamedTuple):
    xy: Floats
    closed: bool
    position: StackPosition | None
    name: str = ""
    classification: str = ""
    note: str = ""
    attributes: Any = None
    are_points: bool = False
    part: str = ""  # of one of QuPath's cell objects, whose nucleus comes right after its cell


def is_geojson(document: Any) -> bool:
    items = document if isinstance(document, list) else [document]
    return not items or any(isinstance(item, dict) and "type" in item for item in items)


def read_geojson(source: SourceFile, document: Any) -> list[Contour]:
    source.has_classes = True
    outlines = list(_read_features(source, document if isinstance(document, list) else [document]))
    in_stack = any(outline.position for outline in outlines)  # QuPath omits the first plane
    default = (0, 0) if in_stack else None
    slices, axes = positions_to_slices([outline.position or default for outline in outlines])
    placed = list(zip(outlines, slices, strict=True))
    source.point_sets += (_point_set(*one) for one in placed if one[0].are_points)
    placed = [one for one in placed if not one[0].are_points]
    contours = []
    uses = Counter(outline.name for outline, _ in placed if outline.part != _NUCLEUS)
    index, total = -1, uses.total()
    for outline, slice_ in placed:
        if outline.part != _NUCLEUS:  # a nucleus shares its cell's number
            index += 1
        fallback = source.numbered_name(index, total)
        note = EmbeddedNote(outline.note)
        name = outline.name or f"{fallback} {outline.classification}".rstrip()
        attributes = scalar_members(outline.attributes) | read_class_attribute(
            outline.classification, note
        )
        if outline.part:
            whole = outline.name if outline.name and uses[outline.name] == 1 else fallback
            attributes |= {SPECIMEN_ATTRIBUTE: whole, PART_ATTRIBUTE: outline.part}
            name = f"{whole} {outline.part}"
        contour = Contour(
            drop_closing_point(outline.xy)[:, ::-1] - CORNER_OFFSET,
            outline.closed,
            name,
            slice=slice_,
            attributes=attributes,
            provenance=Provenance(axes=axes if slice_ else ""),
        )
        contours.append(note.apply(source, contour, outline.position))
    return contours


def _point_set(points: _Outline, slice_: tuple[int, ...]) -> PointSet:
    """A lone point is called by its name or its class, and several are numbered."""
    label = (points.name or points.classification or None) if len(points.xy) == 1 else None
    return PointSet(
        points.xy[:, ::-1] - CORNER_OFFSET, [label] * len(points.xy), points.name, slice_
    )


def _read_features(source: SourceFile, items: list[Any]) -> Iterator[_Outline]:
    for index, item in enumerate(items):
        if isinstance(item, dict) and get_keyword(item, "type") == "featurecollection":
            yield from _read_features(source, get_member(item, "features", []))
            continue
        with error_context("feature", index):
            if get_keyword(item, "type") == "feature":
                yield from _read_feature(source, item)
            else:
                yield from _read_geometry(source, item)


def _read_feature(source: SourceFile, feature: dict[str, Any]) -> Iterator[_Outline]:
    properties: dict[str, Any] = get_member(feature, "properties", {})
    name = "" if properties.get("name") is None else str(properties["name"])
    classification = properties.get("classification")
    if isinstance(classification, dict):
        classification = classification.get("name")
    metadata = properties.get("metadata")
    note = get_member(metadata, NOTE_KEY, "") if isinstance(metadata, dict) else ""
    attributes = scalar_members(metadata) | scalar_members(properties)
    attributes = {k: v for k, v in attributes.items() if k not in (NOTE_KEY, *_QUPATH_PROPERTIES)}
    nucleus = feature.get("nucleusGeometry")
    if feature.get("geometry") is None:
        source.skip("feature", detail="without geometry")
        pieces = []
    else:
        pieces = list(_read_geometry(source, feature["geometry"]))
    if (
        source.for_parts
        and len(pieces) == 1
        and (nucleus or properties.get("objectType") == "cell")
    ):
        nuclei = _read_geometry(source, nucleus, pieces[0].position) if nucleus else ()
        pieces = [pieces[0]._replace(part=_CELL), *(one._replace(part=_NUCLEUS) for one in nuclei)]
    elif "nucleusGeometry" in feature:
        source.skip("nucleus outline")
        if not source.for_parts:
            remedy = Remedy("parts", True, "to read them")
            source.report("unread-nuclei", "the cells also have nuclei", remedies=[remedy])
    for index, piece in enumerate(pieces):
        yield piece._replace(
            name=f"{name} {index + 1}" if name and len(pieces) > 1 and not piece.part else name,
            classification=str(classification or ""),
            note=note,
            attributes=attributes,
        )
    yield from _read_features(source, get_member(properties, "childObjects", []))


def _read_geometry(
    source: SourceFile, geometry: Any, position: StackPosition | None = None
) -> Iterator[_Outline]:
    kind = get_keyword(geometry, "type")
    plane: dict[str, Any] = get_member(geometry, "plane", {})
    if plane:
        position = get_member(plane, "t", 0), get_member(plane, "z", 0)
    coordinates: list[Any] = get_member(geometry, "coordinates", [])
    parts = coordinates if kind.startswith("multi") else [coordinates]
    match kind.removeprefix("multi"):
        case "geometrycollection":
            members: list[Any] = get_member(geometry, "geometries", [])
            for part in members:
                yield from _read_geometry(source, part, position)
        case "point":
            yield _Outline(parse_positions(parts, 2), False, position, are_points=True)
        case "linestring":
            for part in parts:
                xy = parse_positions(part, 2)
                yield _Outline(xy, ends_meet(xy), position)
        case "polygon":
            for rings in parts:
                if not isinstance(rings, list):
                    raise ContourError("a polygon must be a list of rings")
                source.skip("hole", len(rings[1:]))
                yield _Outline(parse_positions(rings[0] if rings else [], 2), True, position)
        case _:
            raise ContourError(
                f"{quote(get_member(geometry, 'type', ''))} is not a type of GeoJSON geometry"
            )


def write_geojson(file: BinaryIO, contours: Sequence[Contour]) -> None:
    dump_json(file, {"type": "FeatureCollection"}, "features", map(_build_feature, contours))


def _build_feature(contour: Contour) -> dict[str, Any]:
    xy = points_in_pixels(contour)[:, ::-1] + CORNER_OFFSET
    geometry: dict[str, Any] = (
        {"type": "Polygon", "coordinates": [add_closing_point(xy).tolist()]}
        if contour.closed
        else {"type": "LineString", "coordinates": xy.tolist()}
    )
    if position := stack_position(contour):
        channel = stack_indices(contour).get("C", -1)
        geometry["plane"] = {"c": channel, "z": position[1], "t": position[0]}
    properties: dict[str, Any] = {"objectType": "annotation"}
    if contour.name:
        properties["name"] = contour.name
    fields = {}
    name = contour.attributes.get(CLASS_ATTRIBUTE, contour.attributes.get(PART_ATTRIBUTE))
    if name and isinstance(name, str):
        properties["classification"] = {"name": name}
        fields = class_note_fields(contour, {})
    if note := format_note(contour, contour.name, position, extra=fields):
        properties["metadata"] = {NOTE_KEY: note}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
