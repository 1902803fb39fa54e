"""3D Slicer's markups: control points in LPS or RAS coordinates, with a spline through them.

A curve lies in three dimensions, so it is read in the plane that fits it best. Point lists, also
in the older .fcsv format, give landmarks to the curves beside them.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.data.contour import Contour, validate_points
from ...core.data.provenance import provenance_from_json
from ...core.errors import ContourError
from ...core.units import millimetres_per_unit
from ...images.anatomy import PLANE_AXES, PLANE_NORMALS, nearest_plane
from ..support.coordinates import stack_indices
from ..support.embedded_notes import NOTE_KEY, EmbeddedNote, format_note, format_note_fields
from ..support.json_documents import (
    dump_json,
    error_context,
    get_keyword,
    get_member,
    load_json,
    parse_positions,
)
from ..support.plaintext import LineError, parse_plain, quote
from ..support.point_sets import CoordinateSpace, PointSet
from ..support.source import NoContoursError, SourceFile
from ..support.splines import polygon_knots, recover_slicer_knots, slicer_spline

_TO_LPS = {"LPS": (1, 1, 1), "RAS": (-1, -1, 1)}
_NEARLY_FLAT = 0.05  # the greatest distance from a curve's plane, as a share of the curve's size

_ROUNDING = 1e-6  # as a share of the curve's size
# Slicer reads its version out of this address, and refuses a file without one.
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/"
    "Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.3.json#"
)
_NOT_CURVES = {"line": "line", "angle": "angle", "plane": "plane"}
_FLAT = 1e-3  # a curve's distance from its best plane, as a share of its size
_ADDED = "added"  # describes a control point that only keeps the spline straight
_FCSV_SYSTEMS = {"0": "RAS", "1": "LPS"}
_FCSV_LABEL_COLUMN = 11  # after the id, x, y, z, four numbers of orientation and three flags


class _PatientPlane(NamedTuple):
    """Where a contour's (0, 0) lies in LPS millimetres, and which ways its axes run."""

    origin: Floats
    down: Floats
    right: Floats

    @classmethod
    def axial(cls, z: float) -> "_PatientPlane":
        return cls(np.array([0.0, 0.0, z]), *PLANE_AXES[0])

    @classmethod
    def from_contour(cls, contour: Contour) -> "_PatientPlane":
        """The contour's own plane, or else the axial one at its index in depth."""
        if vectors := contour.provenance.current.patient_plane:
            return cls(*np.array(vectors))
        return cls.axial(stack_indices(contour).get("Z", 0))

    def to_plane(self, positions: Floats) -> Floats:
        return np.asarray((positions - self.origin) @ np.array([self.down, self.right]).T)

    def to_patient(self, points: Floats) -> Floats:
        return np.asarray(self.origin + points @ np.array([self.down, self.right]))

    def distances(self, positions: Floats) -> Floats:
        """How far positions lie from the plane."""
        return np.asarray(np.abs((positions - self.origin) @ np.cross(self.right, self.down)))


def _unit_length(units: str) -> float:
    """In millimetres. Pixels and unknown units count as 1 mm, as in an unscaled volume."""
    return millimetres_per_unit(units) or 1.0


def _from_contour(contour: Contour, points: Floats) -> Floats:
    return _PatientPlane.from_contour(contour).to_patient(points * _unit_length(contour.units))


def _to_contour(contour: Contour, positions: Floats) -> Floats:
    plane, unit = _PatientPlane.from_contour(contour), _unit_length(contour.units)
    size = np.linalg.norm(np.ptp(contour.points, axis=0)) * unit
    near = plane.distances(positions) <= _NEARLY_FLAT * size
    return np.where(near[..., None], plane.to_plane(positions) / unit, np.nan)


_PATIENT_SPACE = CoordinateSpace(_from_contour, _to_contour)


def is_markups(document: Any) -> bool:
    return isinstance(document, dict) and "markups" in document


def read_markups_file(source: SourceFile) -> list[Contour]:
    return read_markups(source, load_json(source))


def read_markups(source: SourceFile, document: Any) -> list[Contour]:
    markups: list[Any] = get_member(document, "markups", [])
    kinds = []
    for index, markup in enumerate(markups):
        with error_context("markup", index):
            kinds.append(get_keyword(markup, "type"))
    contours: list[Contour] = []
    number, total = 0, len(kinds) - kinds.count("fiducial")
    for index, (markup, kind) in enumerate(zip(markups, kinds, strict=True)):
        with error_context("markup", index):
            if kind == "fiducial":
                source.point_sets.append(_read_point_list(source, markup, contours))
                continue
            if kind not in ("curve", "closedcurve"):
                source.skip(_NOT_CURVES.get(kind, "other markup"))
            elif contour := _read_curve(source, markup, source.numbered_name(number, total)):
                contours.append(contour)
            number += 1
    return contours


def read_fcsv(source: SourceFile) -> list[Contour]:
    """Add the file's points to `source`, and raise `NoContoursError`, since it has no curve."""
    system, places, labels = "RAS", [], []
    for line, text in source.filled_lines():
        if text.startswith("#"):
            key, _, value = (part.strip().upper() for part in text[1:].partition("="))
            if key == "COORDINATESYSTEM":
                system = _FCSV_SYSTEMS.get(value, value)
                if system not in _TO_LPS:
                    raise LineError(line, "the coordinate system must be LPS or RAS")
            continue
        try:
            cells = next(csv.reader([text]))
        except csv.Error:
            cells = []
        if len(cells) < 4:
            raise LineError(line, "expected an id, x, y and z")
        places.append([parse_plain(cell, line) for cell in cells[1:4]])
        label = cells[_FCSV_LABEL_COLUMN] if len(cells) > _FCSV_LABEL_COLUMN else ""
        labels.append(_landmark_name(label, source.name))
    positions = np.reshape(places, (-1, 3)).clip(-1e100, 1e100) * _TO_LPS[system]
    source.point_sets.append(PointSet(positions, labels, source.name, space=_PATIENT_SPACE))
    raise NoContoursError(
        "this is a 3D Slicer list of 3-D points, not a contour; save curves as .mrk.json, "
        "and read the folder that holds both"
    )


def write_markups(file: BinaryIO, contours: Sequence[Contour]) -> None:
    markups = (markup for contour in contours for markup in _build_markups(contour))
    dump_json(file, {"@schema": _SCHEMA}, "markups", markups)


def _landmark_name(label: str, list_name: str) -> str | None:
    """Slicer calls a point "F_1-3" after its list, and only the 3 holds for other specimens."""
    match = re.fullmatch(r"(.*)-([0-9]+)", label)
    return match[2] if match and match[1] == list_name else label or None


def _read_curve(source: SourceFile, markup: dict[str, Any], default_name: str) -> Contour | None:
    closed = get_keyword(markup, "type") == "closedcurve"
    note = EmbeddedNote(get_member(markup, NOTE_KEY, ""))
    knots, listed = _read_control_points(source, markup)
    is_polygon = note.fields.get("curve") == "polygon"
    if is_polygon:
        knots = knots[[point.get("description") != _ADDED for point in listed]]
    if len(knots) < 3:
        if len(knots):
            source.skip("curve", detail="with too few control points")
        else:
            source.skip("empty curve")
        return None
    size = np.linalg.norm(np.ptp(knots, axis=0))
    plane = _noted_plane(note)
    if plane is None or not plane.distances(knots).max() <= _FLAT * size:
        note.fields.pop("patient_plane", None)
        plane = _fit_plane(knots)
    if (depth := plane.distances(knots).max()) > _NEARLY_FLAT * size:
        source.skip("curve", detail="not in one plane")
        return None
    if depth > _FLAT * size:
        source.report(
            "projected-curve", "a curve is not quite flat, and was projected onto its plane"
        )
    units = note.fields.get("units", _units(markup))
    flat = validate_points(plane.to_plane(knots) / _unit_length(units), "the curve")
    contour = Contour(
        flat if is_polygon else slicer_spline(flat, closed),
        closed,
        get_member(markup, "name", "") or default_name,
        units=units,
        provenance=provenance_from_json({"patient_plane": plane}),
    )
    if "z" in note and np.allclose(plane, _PatientPlane.axial(note.value("z", 0.0))):
        contour = replace(contour, provenance=replace(contour.provenance, patient_plane=None))
    return note.apply(source, contour, in_pixels=False)


def _noted_plane(note: EmbeddedNote) -> _PatientPlane | None:
    """The plane that the curve was written into, which may have its image's origin and turn."""
    if "z" in note:
        return _PatientPlane.axial(note.value("z", 0.0))
    noted = provenance_from_json({"patient_plane": note.value("patient_plane", []) or None})
    return _PatientPlane(*np.array(noted.patient_plane)) if noted.patient_plane else None


def _read_point_list(source: SourceFile, markup: dict[str, Any], before: list[Contour]) -> PointSet:
    places, listed = _read_control_points(source, markup)
    name = get_member(markup, "name", "") or source.name
    labels = [get_member(point, "label", "") for point in listed]
    owner = EmbeddedNote(get_member(markup, NOTE_KEY, "")).fields.get("of")
    if before and owner in ("", before[-1].name):
        return PointSet(places, labels, name, space=_PATIENT_SPACE, owners=(len(before) - 1,))
    # A point that was skipped keeps its number, so that the others still correspond.
    numbers = {id(point): str(n) for n, point in enumerate(markup.get("controlPoints") or [], 1)}
    names = [
        _landmark_name(label, name) or numbers[id(point)]
        for label, point in zip(labels, listed, strict=True)
    ]
    return PointSet(places, names, name, space=_PATIENT_SPACE)


def _read_control_points(source: SourceFile, markup: dict[str, Any]) -> tuple[Floats, list[Any]]:
    """The defined control points: their places in LPS and millimetres, and their entries."""
    system = get_keyword(markup, "coordinateSystem", "LPS").upper()
    if system not in _TO_LPS:
        raise ContourError(f"the coordinate system must be LPS or RAS, not {quote(system)}")
    listed: list[Any] = get_member(markup, "controlPoints", [])
    defined = [
        point
        for point in listed
        if get_keyword(point, "positionStatus", "defined") == "defined" and "position" in point
    ]
    source.skip("undefined control point", len(listed) - len(defined))
    places = parse_positions([point["position"] for point in defined], 3)
    return places * _TO_LPS[system] * _unit_length(_units(markup)), defined


def _units(markup: dict[str, Any]) -> str:
    units = markup.get("coordinateUnits") or "mm"
    if isinstance(units, list):  # a coded term: value, scheme and meaning
        units = units[0]
    if not isinstance(units, str):
        raise ContourError("'coordinateUnits' must be text")
    return units


def _build_markups(contour: Contour) -> Iterator[dict[str, Any]]:
    """The contour's curve, and then the list of its landmarks."""
    knots = recover_slicer_knots(contour.points, contour.closed)
    fields: dict[str, Any] = {}
    if knots is None:
        knots, added = polygon_knots(contour.points, contour.closed)
        fields["curve"] = "polygon"
    else:
        added = np.zeros(len(knots), bool)
    if not contour.provenance.current.patient_plane:
        fields["z"] = float(_PatientPlane.from_contour(contour).origin[2])
    note = format_note(contour, contour.name, units="mm", native=["landmarks"], extra=fields)
    kind = "ClosedCurve" if contour.closed else "Curve"
    entries = [{"description": _ADDED} if flag else {} for flag in added]
    yield _build_markup(
        kind, contour.name, note, _PATIENT_SPACE.from_contour(contour, knots), entries
    )
    if contour.landmarks:
        places = _PATIENT_SPACE.from_contour(contour, np.array([*contour.landmarks.values()]))
        entries = [{"label": name} for name in contour.landmarks]
        name = f"{contour.name} landmarks".lstrip()
        note = format_note_fields({"of": contour.name})
        yield _build_markup("Fiducial", name, note, places, entries)


def _build_markup(
    kind: str, name: str, note: str, places: Floats, entries: list[dict[str, str]]
) -> dict[str, Any]:
    # Slicer refuses units other than its scene's, which are millimetres unless changed.
    markup: dict[str, Any] = {"type": kind, "coordinateSystem": "LPS", "coordinateUnits": "mm"}
    markup |= {key: text for key, text in (("name", name), (NOTE_KEY, note)) if text}
    markup["controlPoints"] = [
        {"id": str(number), **entry, "position": position, "positionStatus": "defined"}
        for number, (position, entry) in enumerate(zip(places.tolist(), entries, strict=True), 1)
    ]
    return markup


def _fit_plane(positions: Floats) -> _PatientPlane:
    """The plane nearest to (N, 3) LPS positions, seen as in the standard view nearest to it.

    Its origin is its point nearest to the world's, so that curves in it share their frame.
    """
    normal = _fit_normal(positions - positions.mean(axis=0))
    view = nearest_plane(normal)
    normal = normal * np.sign(PLANE_NORMALS[view] @ normal)
    right = _orthonormalize(PLANE_AXES[view, 1], normal)
    return _PatientPlane(normal * np.median(positions @ normal), np.cross(normal, right), right)


def _fit_normal(centred: Floats) -> Floats:
    """The normal of the least-squares plane: the direction in which the points vary least."""
    tolerance = _ROUNDING * np.abs(centred).max()
    for normal in PLANE_NORMALS:
        if np.abs(centred @ normal).max() <= tolerance:
            return np.asarray(normal)
    directions = np.linalg.eigh(centred.T @ centred).eigenvectors.T  # the least spread first
    if np.abs(centred @ directions[1]).max() > tolerance:
        return np.asarray(directions[0])
    line = directions[2]  # lies in many planes: take the one nearest to a standard view
    return _orthonormalize(PLANE_NORMALS[np.argmin(np.abs(PLANE_NORMALS @ line))], line)


def _orthonormalize(vector: Floats, unit: Floats) -> Floats:
    """The unit vector nearest to `vector` that is perpendicular to `unit`."""
    rest = vector - (vector @ unit) * unit
    return np.asarray(rest / np.linalg.norm(rest))
