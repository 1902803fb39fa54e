"""ImageJ's ROIs, alone or in a RoiSet.zip.

`roifile` decodes them. This module places them on their image, and computes the outline that
ImageJ draws for a ROI that stores only a box, a spline's knots or a path.
"""

import re
import struct
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import BinaryIO

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ...core.arrays import Floats
from ...core.data.contour import Contour, describe_shape, validate_points
from ...core.data.provenance import Provenance
from ...core.errors import ContourError
from ...core.notices import locate_error
from ..support.coordinates import (
    CORNER_OFFSET,
    StackPosition,
    drop_closing_point,
    ellipse_points,
    landmarks_in_pixels,
    points_in_pixels,
    positions_to_slices,
    stack_indices,
    stack_position,
)
from ..support.embedded_notes import NOTE_KEY, EmbeddedNote, format_note, format_note_fields
from ..support.filenames import distinct_file_names, name_from_file
from ..support.plaintext import quote
from ..support.point_sets import PointSet
from ..support.source import SourceFile, check_zip_members, open_zip
from ..support.splines import imagej_spline

_MOVE, _CLOSE = 0, 4  # Java's path commands; the others, 1 to 3, draw a curve of that degree
_N_VALUES: dict[float, int] = {_MOVE: 2, 1: 2, 2: 4, 3: 6, _CLOSE: 0}
_CURVE_STEPS = np.linspace(0, 1, 17)[1:, None]
_MAX_KNOT = 1e9
_LINES = (ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE)
_AREAS = (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED, ROI_TYPE.RECT, ROI_TYPE.OVAL)
_OVERLAYS = {ROI_SUBTYPE.TEXT: "text label", ROI_SUBTYPE.IMAGE: "image", ROI_SUBTYPE.ARROW: "arrow"}
_MEASURING_TOOLS = {ROI_TYPE.LINE: "straight line", ROI_TYPE.ANGLE: "angle"}
_AUTOMATIC_NAME = re.compile(r"\d{4,}(?:-\d+)+")  # the ROI Manager's, from where a ROI lies
_NOTE = re.compile(rf"^{NOTE_KEY}: ?(\S*)", re.MULTILINE)
# roifile counts a name's length in characters, where the format counts 16-bit units.
_NOT_ONE_UNIT = re.compile(r"[\ud800-\udfff\U00010000-\U0010ffff]")
_MAX_COORDINATE = 2**24  # beyond it, a 32-bit float skips pixels


def read_roi(source: SourceFile) -> list[Contour]:
    return _read_rois(source, [_decode_roi(source.read_bytes(), source.name)])


def read_roi_set(source: SourceFile) -> list[Contour]:
    rois = []
    for member, data in _read_members(source):
        try:
            rois.append(_decode_roi(data, name_from_file(member.stem)))
        except ContourError as error:
            raise locate_error(error, quote(str(member))) from None
    return _read_rois(source, rois)


def write_roi(file: BinaryIO, contours: Sequence[Contour]) -> None:
    (contour,) = contours
    file.write(_encode_outline(contour, with_landmarks=True))


def write_roi_set(file: BinaryIO, contours: Sequence[Contour]) -> None:
    rois = []
    for index, contour in enumerate(contours):
        name = contour.name or f"contour {index + 1}"
        rois.append((name, _encode_outline(contour, with_landmarks=False)))
        if contour.landmarks:
            rois.append((f"{name} landmarks", _encode_landmarks(contour, f"{name} landmarks")))
    stems = distinct_file_names(name for name, _ in rois)
    with zipfile.ZipFile(file, "w") as archive:
        for stem, (_, data) in zip(stems, rois, strict=True):
            member = zipfile.ZipInfo(f"{stem}.roi")  # undated, so that a run repeats exactly
            archive.writestr(member, data, zipfile.ZIP_DEFLATED)


def _read_members(source: SourceFile) -> list[tuple[PurePosixPath, bytes]]:
    """The ROI files in an archive, in the order of the ROI Manager."""
    with open_zip(source) as archive:
        wanted = list(_roi_members(source, archive))
        check_zip_members(wanted, "ImageJ")
        members = []
        for info in wanted:
            with archive.open(info) as member:  # the size stops a member that lies about it
                members.append((PurePosixPath(info.filename), member.read(info.file_size + 1)))
        return members


def _roi_members(source: SourceFile, archive: zipfile.ZipFile) -> Iterator[zipfile.ZipInfo]:
    for info in archive.infolist():
        path = PurePosixPath(info.filename)
        if info.filename.endswith("/") or "__MACOSX" in path.parts or path.name == ".DS_Store":
            continue
        if path.name.lower().endswith(".roi"):
            yield info
        else:
            source.skip("other file", detail="in the archive")


def _decode_roi(data: bytes, default_name: str) -> ImagejRoi:
    if not data.startswith(b"Iout"):
        raise ContourError("not an ImageJ ROI")
    try:
        roi = ImagejRoi.frombytes(data)
    except (ValueError, TypeError, OverflowError, struct.error):
        raise ContourError("the ROI is damaged or cut short") from None
    (second_header,) = struct.unpack(">i", data[60:64])
    # roifile would go on without the name, the slice or the note.
    if second_header > len(data) - 52 or (
        second_header > 0 and _text_end(data, second_header) > len(data)
    ):
        raise ContourError("the ROI is damaged or cut short")
    return replace(roi, name=roi.name or default_name)


def _text_end(data: bytes, second_header: int) -> int:
    """Where the name and the properties end. Each has an offset, and a length in 16-bit units."""
    places = (struct.unpack_from(">ii", data, second_header + at) for at in (16, 40))
    return int(max(offset + 2 * length if offset > 0 else 0 for offset, length in places))


def _read_rois(source: SourceFile, rois: list[ImagejRoi]) -> list[Contour]:
    kept = []
    for roi in rois:
        if roi.subtype in _OVERLAYS or roi.roitype not in (*_LINES, *_AREAS, ROI_TYPE.POINT):
            source.skip(
                _OVERLAYS.get(roi.subtype) or _MEASURING_TOOLS.get(roi.roitype, "unknown ROI")
            )
        else:
            kept.append(roi)
    slices, axes = positions_to_slices([_position(roi) for roi in kept])
    contours: list[Contour] = []
    for roi, slice_ in zip(kept, slices, strict=True):
        note = EmbeddedNote(match[1] if (match := _NOTE.search(roi.props)) else "")
        try:
            if roi.roitype == ROI_TYPE.POINT:
                source.point_sets += _build_point_sets(roi, slice_, note, contours)
            else:
                has_named_axes = roi.z_position or roi.t_position  # a plain stack does not say
                contours += _build_contours(
                    source, roi, slice_, axes if has_named_axes else "", note
                )
        except ContourError as error:
            raise locate_error(error, f"ROI {quote(roi.name)}") from None
    return contours


def _build_contours(
    source: SourceFile,
    roi: ImagejRoi,
    slice_: tuple[int, ...],
    axes: str,
    note: EmbeddedNote,
) -> Iterator[Contour]:
    closed = roi.roitype in _AREAS
    parts = _roi_outlines(source, roi, closed)
    for index, xy in enumerate(parts):
        name = f"{roi.name} {index + 1}" if len(parts) > 1 else roi.name
        points = xy[:, ::-1] - _offset(closed)
        contour = Contour(points, closed, name, slice=slice_, provenance=Provenance(axes=axes))
        yield note.apply(source, contour, _position(roi))


def _build_point_sets(
    roi: ImagejRoi,
    slice_: tuple[int, ...],
    note: EmbeddedNote,
    before: list[Contour],
) -> list[PointSet]:
    points = validate_points(np.asarray(roi.coordinates()), "the ROI")[:, ::-1]
    named = len(points) == 1 and not _AUTOMATIC_NAME.fullmatch(roi.name)
    labels: Sequence[str | None] = [roi.name if named else None] * len(points)
    if note.fields:
        follows_owner = bool(before) and note.fields.get("of") in ("", before[-1].name)
        owners = (len(before) - 1,) if follows_owner else ()
        return [
            PointSet(
                points, note.landmark_names(len(points)) or labels, roi.name, slice_, owners=owners
            )
        ]
    planes = roi.counter_positions  # a multi-point selection may run through a stack
    if slice_ or planes is None or len(planes) != len(points) or not planes.all():
        return [PointSet(points, labels, roi.name, slice_)]
    return [
        PointSet(points[planes == plane], labels[:count], roi.name, (int(plane) - 1,))
        for plane, count in zip(*np.unique(planes, return_counts=True), strict=True)
    ]


def _offset(closed: bool) -> float:
    """ImageJ counts an area's vertices from pixel corners, and a line's from their centres."""
    return CORNER_OFFSET if closed else 0.0


def _position(roi: ImagejRoi) -> StackPosition | None:
    in_hyperstack = roi.c_position or roi.z_position or roi.t_position
    z = roi.z_position if in_hyperstack else roi.position
    return (max(roi.t_position - 1, 0), max(z - 1, 0)) if max(z, roi.t_position) > 0 else None


def _encode_outline(contour: Contour, with_landmarks: bool) -> bytes:
    roi = _build_roi(contour, points_in_pixels(contour) + _offset(contour.closed), contour.name)
    roi.roitype = ROI_TYPE.POLYGON if contour.closed else ROI_TYPE.POLYLINE
    native = () if with_landmarks else ("landmarks",)
    return _encode_roi(roi, format_note(contour, roi.name, stack_position(contour), native=native))


def _encode_landmarks(contour: Contour, name: str) -> bytes:
    roi = _build_roi(contour, landmarks_in_pixels(contour), name)
    roi.roitype = ROI_TYPE.POINT
    return _encode_roi(roi, format_note_fields({"of": contour.name, "names": [*contour.landmarks]}))


def _build_roi(contour: Contour, points: Floats, name: str) -> ImagejRoi:
    """A ROI of some points, on the contour's plane."""
    if np.abs(points).max() > _MAX_COORDINATE:
        raise ContourError(
            f"{describe_shape(contour, 'contour')} lies beyond ImageJ's largest image"
        )
    roi = ImagejRoi.frompoints(points[:, ::-1], name=_NOT_ONE_UNIT.sub("\ufffd", name))
    roi.options = ROI_OPTIONS.SUB_PIXEL_RESOLUTION
    numbers = {letter: index + 1 for letter, index in stack_indices(contour).items()}
    if len(contour.slice) == len(numbers) == 1:  # ImageJ may open it as a plain stack
        (roi.position,) = numbers.values()
    if len(contour.slice) > 1 or contour.provenance.axes.upper() in numbers:
        roi.c_position, roi.z_position, roi.t_position = (numbers.get(axis, 0) for axis in "CZT")
    return roi


def _encode_roi(roi: ImagejRoi, note: str) -> bytes:
    if note:
        roi.props = f"{NOTE_KEY}: {note}\n"
    return roi.tobytes()


def _roi_outlines(source: SourceFile, roi: ImagejRoi, closed: bool) -> list[Floats]:
    """A ROI's outlines as ImageJ's own x and y; several only for a composite."""
    if roi.multi_coordinates is not None:
        rings = _path_rings(roi.multi_coordinates.tolist())
        outer = _remove_holes(rings)
        source.skip("hole", len(rings) - len(outer))
        return outer
    if roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        return [_box_outline(roi)]
    xy = validate_points(np.asarray(roi.coordinates()), "the ROI")
    if roi.options & ROI_OPTIONS.SPLINE_FIT and len(xy) > 2:
        if np.abs(xy).max() > _MAX_KNOT:
            raise ContourError("its spline is damaged")
        return [imagej_spline(xy, closed)]
    return [drop_closing_point(xy) if closed else xy]


def _box_outline(roi: ImagejRoi) -> Floats:
    """A rectangle, rounded or not, or an oval."""
    if roi.subpixelrect:
        corner, size = np.array([roi.xd, roi.yd]), np.array([roi.widthd, roi.heightd])
    else:
        corner = np.array([roi.left, roi.top], dtype=np.float64)
        size = np.array([roi.right, roi.bottom]) - corner
    if roi.roitype == ROI_TYPE.OVAL:
        return ellipse_points(corner + size / 2, *np.diag(size / 2))
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    if roi.rounded_rect_arc_size <= 0:
        return np.asarray(corner + size * corners)
    radii = np.minimum(roi.rounded_rect_arc_size, size) / 2
    centres = corner + radii + (size - 2 * radii) * corners
    angles = np.pi / 2 * (np.arange(2, 6)[:, None] + np.linspace(0, 1, len(_CURVE_STEPS)))
    arcs = centres[:, None] + radii * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return np.asarray(arcs.reshape(-1, 2))


def _path_rings(path: list[float]) -> list[Floats]:
    """The rings of a Java path. roifile has this too, but not for paths with curves."""
    rings: list[list[list[float]]] = []
    index = 0
    while index < len(path):
        command = path[index]
        n_values = _N_VALUES.get(command)
        if n_values is None or index + n_values >= len(path) or (command != _MOVE and not rings):
            raise ContourError("its path is damaged")
        controls = [path[i : i + 2] for i in range(index + 1, index + 1 + n_values, 2)]
        if command == _MOVE:
            rings.append([])
        rings[-1] += _bezier([rings[-1][-1], *controls]) if len(controls) > 1 else controls
        index += 1 + n_values
    return [drop_closing_point(validate_points(ring, "its path")) for ring in rings]


def _bezier(controls: list[list[float]]) -> list[list[float]]:
    points = np.array(controls)[:, None]
    while len(points) > 1:  # de Casteljau's algorithm
        points = points[:-1] * (1 - _CURVE_STEPS) + points[1:] * _CURVE_STEPS
    return list(points[0].tolist())


def _remove_holes(rings: list[Floats]) -> list[Floats]:
    """The rings that lie inside an even number of others."""
    from skimage.measure import points_in_poly  # slow to import

    lows = np.array([ring.min(axis=0) for ring in rings])
    highs = np.array([ring.max(axis=0) for ring in rings])
    outer = []
    for index, ring in enumerate(rings):
        around = np.flatnonzero(((lows <= lows[index]) & (highs >= highs[index])).all(axis=1))
        # Rings can touch at vertices, so ask about the middles of some edges.
        probes = ((ring + np.roll(ring, 1, axis=0)) / 2)[:: 1 + len(ring) // 8]
        depth = sum(points_in_poly(probes, rings[i]).all() for i in around if i != index)
        if depth % 2 == 0:
            outer.append(ring)
    return outer
