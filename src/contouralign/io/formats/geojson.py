"""QuPath's GeoJSON: x and y in pixels, from the image's top-left corner."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

from ...core.arrays import Floats
from ...core.data.annotations import CLASS
from ...core.data.contour import Contour
from ...core.data.provenance import Provenance
from ...core.data.specimen import PART, SPECIMEN
from ...core.errors import ContourError
from ..support import documents, notes
from ..support.classes import class_fields, class_from
from ..support.documents import keyword, member, plain_values, positions, within
from ..support.outlines import ends_meet, with_repeat, without_repeat
from ..support.pixels import CORNER, StackPosition, in_pixels, position_of, slices_of, stack_indices
from ..support.point_sets import PointSet
from ..support.source import Source
from ..support.text import quoted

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


def recognises(document: Any) -> bool:
    items = document if isinstance(document, list) else [document]
    return not items or any(isinstance(item, dict) and "type" in item for item in items)


def read_document(source: Source, document: Any) -> list[Contour]:
    source.has_classes = True
    outlines = list(_features(source, document if isinstance(document, list) else [document]))
    in_stack = any(outline.position for outline in outlines)  # QuPath omits the first plane
    slices, axes = slices_of([o.position or (0, 0) if in_stack else None for o in outlines])
    placed = list(zip(outlines, slices, strict=True))
    source.point_sets += (_point_set(*one) for one in placed if one[0].are_points)
    placed = [one for one in placed if not one[0].are_points]
    contours = []
    uses = Counter(outline.name for outline, _ in placed if outline.part != _NUCLEUS)
    index, total = -1, uses.total()
    for outline, slice_ in placed:
        index += outline.part != _NUCLEUS
        fallback = source.numbered_name(index, total)
        note = notes.Note(outline.note)
        name = outline.name or f"{fallback} {outline.classification}".rstrip()
        attributes = plain_values(outline.attributes) | class_from(outline.classification, note)
        if outline.part:
            whole = outline.name if outline.name and uses[outline.name] == 1 else fallback
            attributes |= {SPECIMEN: whole, PART: outline.part}
            name = f"{whole} {outline.part}"
        contour = Contour(
            without_repeat(outline.xy)[:, ::-1] - CORNER,
            outline.closed,
            name,
            slice=slice_,
            attributes=attributes,
            provenance=Provenance(axes=axes if slice_ else ""),
        )
        contours.append(note.completed(source, contour, outline.position))
    return contours


def write(file: BinaryIO, contours: Sequence[Contour]) -> None:
    documents.dump(file, {"type": "FeatureCollection"}, "features", map(_feature, contours))


def _point_set(points: _Outline, slice_: tuple[int, ...]) -> PointSet:
    """A lone point is called by its name or its class, and several are numbered."""
    label = (points.name or points.classification or None) if len(points.xy) == 1 else None
    return PointSet(points.xy[:, ::-1] - CORNER, [label] * len(points.xy), points.name, slice_)


def _feature(contour: Contour) -> dict[str, Any]:
    xy = in_pixels(contour)[:, ::-1] + CORNER
    geometry: dict[str, Any] = (
        {"type": "Polygon", "coordinates": [with_repeat(xy).tolist()]}
        if contour.closed
        else {"type": "LineString", "coordinates": xy.tolist()}
    )
    if position := position_of(contour):
        channel = stack_indices(contour).get("C", -1)
        geometry["plane"] = {"c": channel, "z": position[1], "t": position[0]}
    properties: dict[str, Any] = {"objectType": "annotation"}
    if contour.name:
        properties["name"] = contour.name
    fields = {}
    if (name := contour.attributes.get(CLASS, contour.attributes.get(PART))) and isinstance(
        name, str
    ):
        properties["classification"] = {"name": name}
        fields = class_fields(contour, {})
    if note := notes.note_for(contour, contour.name, position, extra=fields):
        properties["metadata"] = {notes.KEY: note}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _features(source: Source, items: list[Any]) -> Iterator[_Outline]:
    for index, item in enumerate(items):
        if isinstance(item, dict) and keyword(item, "type") == "featurecollection":
            yield from _features(source, member(item, "features", []))
            continue
        with within("feature", index):
            if keyword(item, "type") == "feature":
                yield from _feature_outlines(source, item)
            else:
                yield from _outlines(source, item)


def _feature_outlines(source: Source, feature: dict[str, Any]) -> Iterator[_Outline]:
    properties: dict[str, Any] = member(feature, "properties", {})
    name = "" if properties.get("name") is None else str(properties["name"])
    classification = properties.get("classification")
    if isinstance(classification, dict):
        classification = classification.get("name")
    metadata = properties.get("metadata")
    note = member(metadata, notes.KEY, "") if isinstance(metadata, dict) else ""
    attributes = plain_values(metadata) | plain_values(properties)
    attributes = {k: v for k, v in attributes.items() if k not in (notes.KEY, *_QUPATH_PROPERTIES)}
    nucleus = feature.get("nucleusGeometry")
    if feature.get("geometry") is None:
        source.skip("feature| without geometry")
        pieces = []
    else:
        pieces = list(_outlines(source, feature["geometry"]))
    if (
        source.for_parts
        and len(pieces) == 1
        and (nucleus or properties.get("objectType") == "cell")
    ):
        nuclei = _outlines(source, nucleus, pieces[0].position) if nucleus else ()
        pieces = [pieces[0]._replace(part=_CELL), *(one._replace(part=_NUCLEUS) for one in nuclei)]
    elif "nucleusGeometry" in feature:
        source.skip("nucleus outline" + "| (kept with parts=True)" * (not source.for_parts))
    for index, piece in enumerate(pieces):
        yield piece._replace(
            name=f"{name} {index + 1}" if name and len(pieces) > 1 and not piece.part else name,
            classification=str(classification or ""),
            note=note,
            attributes=attributes,
        )
    yield from _features(source, member(properties, "childObjects", []))


def _outlines(
    source: Source, geometry: Any, position: StackPosition | None = None
) -> Iterator[_Outline]:
    kind = keyword(geometry, "type")
    plane: dict[str, Any] = member(geometry, "plane", {})
    if plane:
        position = member(plane, "t", 0), member(plane, "z", 0)
    coordinates: list[Any] = member(geometry, "coordinates", [])
    parts = coordinates if kind.startswith("multi") else [coordinates]
    match kind.removeprefix("multi"):
        case "geometrycollection":
            members: list[Any] = member(geometry, "geometries", [])
            for part in members:
                yield from _outlines(source, part, position)
        case "point":
            yield _Outline(positions(parts, 2), False, position, are_points=True)
        case "linestring":
            for part in parts:
                xy = positions(part, 2)
                yield _Outline(xy, ends_meet(xy), position)
        case "polygon":
            for rings in parts:
                if not isinstance(rings, list):
                    raise ContourError("a polygon must be a list of rings")
                source.skip("hole", len(rings[1:]))
                yield _Outline(positions(rings[0] if rings else [], 2), True, position)
        case _:
            raise ContourError(
                f"{quoted(member(geometry, 'type', ''))} is not a type of GeoJSON geometry"
            )
