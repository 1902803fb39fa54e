"""tpsDig's files: specimens with landmarks, curves and outlines, in pixels with y pointing up.

A file is a list of entries, each a line "KEY=value" and any lines of points below it. The entry
"LM" starts the record of a new specimen.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import PureWindowsPath
from typing import BinaryIO

import numpy as np

from ...core.arrays import Floats
from ...core.data.contour import CURVE_ATTRIBUTE, Attribute, Contour
from ...core.data.provenance import Provenance
from ...core.data.serialization import contour_to_json
from ...core.data.specimen import PART_ATTRIBUTE, SPECIMEN_ATTRIBUTE
from ...core.errors import ContourError
from ...core.notices import Notice, Remedy
from ..support.coordinates import (
    drop_closing_point,
    ends_meet,
    landmarks_in_pixels,
    points_in_pixels,
)
from ..support.embedded_notes import NOTE_KEY, EmbeddedNote, format_note, format_note_fields
from ..support.plaintext import (
    LineError,
    encode_text,
    infer_types,
    parse_count,
    parse_pair,
    parse_plain,
    quote,
)
from ..support.source import NoContoursError, SourceFile

_MISSING_POINT = (-1.0, -1.0)
_NOT_A_NUMBER = re.compile(r"(?:(?:-?nan|n/?a|\?)[\s,;]*){2}", re.IGNORECASE)  # from R and Python
_KEYWORD = re.compile(r"([a-z][a-z0-9_]*)\s*=(.*)", re.IGNORECASE)
_UNSUPPORTED = {
    "LM3": "these landmarks are 3-D, and contours are 2-D",
    "CHAIN": "outlines as chain codes cannot be read; save them as coordinates",
    "RADII": "outlines as radii cannot be read; save them as coordinates",
}
_MAX_NUMBER = 9999  # landmarks named by numbers up to this keep their places


@dataclass
class _Entry:
    """A line "KEY=value", and the lines up to the next one."""

    key: str
    value: str
    line: int
    rows: list[tuple[int, str]] = field(default_factory=list)

    def count(self) -> int:
        return parse_count(self.value, self.line)

    def count_error(self, found: int) -> ContourError:
        return LineError(self.line, f"{self.key}={self.value} is followed by {found:,}")

    def points(self) -> list[tuple[float, float]]:
        """The x and y of each row; NaN if it is missing."""
        xy = [_parse_point(text, line) for line, text in self.rows]
        if len(xy) != self.count():
            raise self.count_error(len(xy))
        return xy


@dataclass
class _Record:
    """The entries of one specimen."""

    landmarks: _Entry
    curves: list[tuple[_Entry, bool]] = field(default_factory=list)  # and whether closed
    fields: dict[str, _Entry] = field(default_factory=dict)

    def value(self, key: str) -> str:
        return self.fields[key].value if key in self.fields else ""


def read_tps(source: SourceFile) -> list[Contour]:
    specimens = _parse_records(source)
    if not specimens:
        raise NoContoursError("there is no line 'LM=', which opens each specimen of a TPS file")
    if any(specimen.curves for specimen in specimens):
        source.skip("specimen", sum(not s.curves for s in specimens), detail="without a curve")
    else:
        source.report(
            "joined-landmarks",
            "there are no curves, so each specimen's landmarks were joined in order",
        )
        for specimen in specimens:
            specimen.curves.append((specimen.landmarks, False))
            specimen.landmarks = replace(specimen.landmarks, value="0", rows=[])
    names = _record_names(
        [one.value("ID") for one in specimens], [one.value("IMAGE") for one in specimens]
    )
    contours: list[Contour] = []
    for index, (specimen, name) in enumerate(zip(specimens, names, strict=True)):
        contours += _build_contours(
            source, specimen, name or source.numbered_name(index, len(specimens))
        )
    if len({contour.pixel_size is None for contour in contours}) > 1:
        source.report(
            "missing-scale", "only some specimens have a SCALE; the others stay in pixels"
        )
    if (
        not source.for_parts
        and sum(contour.attributes.get(CURVE_ATTRIBUTE) == 2 for contour in contours) > 1
    ):
        source.report(
            "several-curves",
            "the specimens have several curves each, which should not be averaged together. "
            "Each curve has its number as its label",
            remedies=[
                Remedy(
                    "labels",
                    purpose="to analyse one curve at a time",
                    in_python="select the contours by label",
                ),
                Remedy("parts", True, "to treat them as the parts of one shape"),
            ],
        )
    return contours


def _parse_records(source: SourceFile) -> list[_Record]:
    return [_parse_record(source, entries) for entries in _split_entries(source)]


def _split_entries(source: SourceFile) -> Iterator[list[_Entry]]:
    """The entries of each specimen, of which the first is LM."""
    entries: list[_Entry] = []
    for line, text in source.filled_lines():
        match = _KEYWORD.match(text)
        if match is None:
            if entries:
                entries[-1].rows.append((line, text))
            continue
        entry = _Entry(match[1].upper(), match[2].strip(), line)
        if entry.key in _UNSUPPORTED:
            raise LineError(line, _UNSUPPORTED[entry.key])
        if entry.key == "LM":
            if entries:
                yield entries
            entries = [entry]
        elif entries:
            entries.append(entry)
        elif entry.key in ("CURVES", "OUTLINES", "POINTS", "ID", "SCALE"):
            raise LineError(line, f"{entry.key} comes before LM, which opens a specimen")
    if entries:
        yield entries


def _parse_record(source: SourceFile, entries: list[_Entry]) -> _Record:
    specimen = _Record(_declared_landmarks(source, entries[0]))
    blocks: list[tuple[_Entry, list[_Entry]]] = []
    for entry in entries[1:]:
        if entry.rows and entry.key not in ("POINTS", "COMMENT", "VARIABLES"):
            line, text = entry.rows[0]
            raise LineError(line, f"expected a keyword such as POINTS=, but found {quote(text)}")
        if entry.key in ("CURVES", "OUTLINES"):
            blocks.append((entry, []))
        elif entry.key == "POINTS":
            if not blocks:
                raise LineError(entry.line, "POINTS comes before CURVES or OUTLINES")
            blocks[-1][1].append(entry)
        elif entry.key in ("ID", "SCALE") and entry.key in specimen.fields:
            raise LineError(entry.line, f"a second {entry.key} for one specimen; is LM missing?")
        else:
            specimen.fields[entry.key] = entry
    for heading, curves in blocks:
        if heading.count() != len(curves):
            raise heading.count_error(len(curves))
        specimen.curves += [(curve, heading.key == "OUTLINES") for curve in curves]
    return specimen


def _declared_landmarks(source: SourceFile, entry: _Entry) -> _Entry:
    """Some files have lost their CURVES and POINTS lines, and with them where each curve ends."""
    declared = entry.count()
    if len(entry.rows) > declared:
        surplus = [_parse_point(text, line) for line, text in entry.rows[declared:]]
        where = source.describe_line(entry.rows[declared][0])
        source.report(
            "undeclared-points",
            f"{where}: left out {len(surplus):,} points that follow the {declared:,} landmarks, "
            "because no CURVES and POINTS lines come before them",
            [where],
        )
    return replace(entry, rows=entry.rows[:declared])


def _parse_point(text: str, line: int) -> tuple[float, float]:
    xy = _MISSING_POINT if _NOT_A_NUMBER.fullmatch(text) else parse_pair(text, line)
    return (math.nan, math.nan) if xy == _MISSING_POINT else xy


def _record_names(ids: Sequence[str], images: Sequence[str]) -> list[str]:
    """Each specimen's ID, or its image's name if there is no ID or the IDs only count."""
    stems = [PureWindowsPath(image).stem for image in images]
    counting = (
        all(re.fullmatch(r"0|[1-9][0-9]{0,8}", text) for text in ids) and min(map(int, ids)) <= 1
    )
    if counting and all(stems):
        repeated = len(set(stems)) < len(stems)  # several specimens on one image
        return [
            f"{stem} {text}" if repeated else stem for stem, text in zip(stems, ids, strict=True)
        ]
    return [text or stem for text, stem in zip(ids, stems, strict=True)]


def _build_contours(source: SourceFile, specimen: _Record, name: str) -> Iterator[Contour]:
    marker, _, text = specimen.value("COMMENT").partition(" ")
    whole = EmbeddedNote(text if marker == NOTE_KEY else "")
    part_notes = _notes_of_parts(source, whole, len(specimen.curves))
    xy = specimen.landmarks.points()
    names = whole.landmark_names(len(xy)) or [str(number + 1) for number in range(len(xy))]
    attributes = _parse_variables(specimen)
    if specimen.value("ID") not in ("", name) and "name" not in whole and not part_notes:
        attributes["id"] = int(specimen.value("ID"))
    several = len(specimen.curves) > 1
    numbered = several and not part_notes
    for number, (entry, closed) in enumerate(specimen.curves, 1):
        note = part_notes[number - 1] if part_notes else whole
        provenance = _read_provenance(source, specimen.value("IMAGE"), note)
        scale = _parse_scale(specimen)
        if scale and note.fields.get("pixel_size") != f"{scale} {scale}":
            note.fields |= {"pixel_size": f"{scale} {scale}", "units": ""}  # TPS names no units
        marks = dict(zip(names, _flip_to_rows(xy, provenance), strict=True))
        if part_notes:
            own = note.value("marks", {})
            others = {key for one in part_notes for key in one.value("marks", {})} - own.keys()
            marks = {  # those that have been added since go to the first part
                str(own.get(key, key)): point
                for key, point in marks.items()
                if key in own or (number == 1 and key not in others and np.isfinite(point).all())
            }
        points = _flip_to_rows(entry.points(), provenance)
        points = points[~np.isnan(points[:, 0])]
        source.skip("missing point", entry.count() - len(points))
        contour = Contour(
            drop_closing_point(points),
            closed or ends_meet(points),
            f"{name} curve {number}" if several else name,
            label=number if numbered else None,
            landmarks=marks,
            attributes=attributes
            | ({SPECIMEN_ATTRIBUTE: name, CURVE_ATTRIBUTE: number} if numbered else {}),
            provenance=provenance,
        )
        yield note.apply(source, contour)


def _notes_of_parts(source: SourceFile, whole: EmbeddedNote, n_curves: int) -> list[EmbeddedNote]:
    """A note for each curve, if they were written as parts."""
    texts = whole.value("parts", [])
    if texts and len(texts) != n_curves:
        source.report(
            "lost-part-names",
            "curves were added or removed in another program, so the names of the parts are lost",
        )
        return []
    return [EmbeddedNote(str(text)) for text in texts]


def _read_provenance(source: SourceFile, image: str, note: EmbeddedNote) -> Provenance:
    """The image, with the height that flips y: the caller's, the note's or its own."""
    if source.image_height:
        note.fields.pop("image_height", None)
        return Provenance(image=image, image_height=source.image_height)
    if "image_height" in note or "y" in note:
        return Provenance(image=image, image_height=note.provenance().image_height)
    height, width = _read_image_size(source, image) or (None, None)
    return Provenance(image=image, image_height=height, image_width=width)


def _read_image_size(source: SourceFile, image: str) -> tuple[int, int] | None:
    """Its height and width, if it lies beside the file. No other path is opened."""
    path = source.find_neighbour(PureWindowsPath(image).name) if image else None
    if path is None:
        return None
    from PIL import Image

    try:
        with Image.open(path, formats=("JPEG", "PNG", "TIFF", "BMP", "GIF")) as opened:
            return opened.height, opened.width
    except (OSError, ValueError, Image.DecompressionBombError):
        source.report(
            "unreadable-image-height",
            f"the height of the image {quote(image)} cannot be read",
            [image],
            [Remedy("image_height", purpose="to place the outlines on it")],
        )
    return None


def _flip_to_rows(xy: list[tuple[float, float]], provenance: Provenance) -> Floats:
    x, y = np.reshape(xy, (-1, 2)).T
    return np.column_stack([(provenance.image_height or 1) - 1 - y, x])


def _parse_variables(specimen: _Record) -> dict[str, Attribute]:
    """Those of a line such as "VARIABLES=sex=F, age=3"."""
    pairs = (item.partition("=") for item in specimen.value("VARIABLES").split(","))
    return {key.strip(): infer_types([text.strip()])[0] for key, _, text in pairs if text.strip()}


def _parse_scale(specimen: _Record) -> float | None:
    if not specimen.value("SCALE"):
        return None
    entry = specimen.fields["SCALE"]
    scale = parse_plain(entry.value, entry.line)
    if scale <= 0:
        raise LineError(entry.line, f"SCALE must be positive, not {quote(entry.value)}")
    return scale


def write_tps(file: BinaryIO, contours: Sequence[Contour]) -> None:
    ambiguous = _ambiguous_landmarks(contours)
    specimens = list(_group_curves(contours, ambiguous))
    order = _landmark_order([whole for whole, _ in specimens])
    numbered = order == [str(number + 1) for number in range(len(order))]
    ids = [_format_id(whole.name) for whole, _ in specimens]
    images = [_one_line(whole.provenance.current.image) for whole, _ in specimens]
    names = _record_names(ids, images)
    for (whole, curves), id_, image, name in zip(specimens, ids, images, names, strict=True):
        marks = dict(
            zip(whole.landmarks, _format_points(whole, landmarks_in_pixels(whole)), strict=True)
        )
        lines = [f"LM={len(order)}", *(marks.get(key, "-1 -1") for key in order)]
        for closed, block in groupby(curves, lambda curve: curve.closed):
            alike = list(block)
            lines.append(f"{'OUTLINES' if closed else 'CURVES'}={len(alike)}")
            for curve in alike:
                lines += [f"POINTS={len(curve)}", *_format_points(curve, points_in_pixels(curve))]
        extra: dict[str, object] = {"names": order} if whole.landmarks and not numbered else {}
        if _are_parts(curves):
            note = format_note_fields(
                extra | {"parts": _build_part_notes(curves, name, image, ambiguous)}
            )
        else:
            note = _build_note(whole, name, image, extra)
        fields = {
            "IMAGE": image,
            "ID": id_,
            "SCALE": _square_size(whole),
            "COMMENT": f"{NOTE_KEY} {note}" if note else "",
        }
        lines += [f"{key}={value}" for key, value in fields.items() if value]
        file.write(encode_text("\r\n".join(lines) + "\r\n"))  # tpsDig is a Windows program


def check_tps(contours: Sequence[Contour]) -> Iterator[Notice]:
    if any(contour.pixel_size and not _square_size(contour) for contour in contours):
        yield Notice(
            "non-square-pixels",
            "TPS cannot store a SCALE for pixels that are not square, so other programs will "
            "read the coordinates as pixels",
        )


def _group_curves(
    contours: Sequence[Contour], ambiguous: set[str]
) -> Iterator[tuple[Contour, list[Contour]]]:
    """For each specimen, a contour with the fields that its curves share, and the curves."""
    for name, group in groupby(
        contours, lambda contour: contour.attributes.get(SPECIMEN_ATTRIBUTE)
    ):
        curves = list(group)
        if _are_parts(curves):
            marks = {
                key: c.landmarks[own]
                for c in curves
                for key, own in _qualified_landmarks(c, ambiguous).items()
            }
            yield replace(curves[0], name=str(name), landmarks=marks), curves
            continue
        shared = [
            _strip_curve_fields(curve, str(name), number) for number, curve in enumerate(curves, 1)
        ]
        details = [contour_to_json(one) if one else None for one in shared]
        whole = shared[0]
        if whole and len(curves) > 1 and details.count(details[0]) == len(curves):
            yield whole, curves
        else:
            yield from ((curve, [curve]) for curve in curves)


def _are_parts(curves: list[Contour]) -> bool:
    """Whether they are the parts of one specimen, in the pixels of one image."""
    parts = {
        curve.attributes.get(PART_ATTRIBUTE)
        for curve in curves
        if SPECIMEN_ATTRIBUTE in curve.attributes
    }
    frames = {(c.pixel_size, c.provenance.current.image_height) for c in curves}
    return len(parts - {None}) == len(curves) and len(frames) == 1


def _ambiguous_landmarks(contours: Sequence[Contour]) -> set[str]:
    """The names of landmarks that different parts have."""
    owners = {(name, c.attributes.get(PART_ATTRIBUTE)) for c in contours for name in c.landmarks}
    return {name for name, count in Counter(name for name, _ in owners).items() if count > 1}


def _qualified_landmarks(part: Contour, ambiguous: set[str]) -> dict[str, str]:
    """A part's landmarks, by their names in the specimen's one list."""
    prefix = f"{part.attributes[PART_ATTRIBUTE]}/"
    return {(prefix + name if name in ambiguous else name): name for name in part.landmarks}


def _strip_curve_fields(curve: Contour, name: str, number: int) -> Contour | None:
    """Undo what `read_tps` adds to a specimen's numbered curve; None if it is not such a curve."""
    found = (
        curve.name,
        curve.label,
        curve.attributes.get(CURVE_ATTRIBUTE),
        curve.hidden,
        _one_line(name),
    )
    if found != (f"{name} curve {number}", number, number, (), name):
        return None
    rest = {
        k: value
        for k, value in curve.attributes.items()
        if k not in (SPECIMEN_ATTRIBUTE, CURVE_ATTRIBUTE)
    }
    return replace(curve, name=name, closed=False, label=None, attributes=rest)


def _landmark_order(contours: Sequence[Contour]) -> list[str]:
    """TPS knows a landmark by its place, so every specimen lists them all."""
    names = list(dict.fromkeys(name for contour in contours for name in contour.landmarks))
    numbers = [str(number + 1) for number in range(_MAX_NUMBER if names else 0)]
    return numbers[: max(map(int, names), default=0)] if set(names) <= set(numbers) else names


def _build_part_notes(
    parts: list[Contour], name: str, image: str, ambiguous: set[str]
) -> list[str]:
    shown = [f"{name} curve {n + 1}" for n in range(len(parts))] if len(parts) > 1 else [name]
    return [
        _build_note(part, own, image, {"marks": _qualified_landmarks(part, ambiguous)})
        for part, own in zip(parts, shown, strict=True)
    ]


def _build_note(contour: Contour, name: str, image: str, extra: dict[str, object]) -> str:
    provenance = contour.provenance.current
    native = ["landmarks"]
    if image == provenance.image:
        native.append("image")
    if not contour.name:  # bare points get a bare file
        native.append("image_height")
    if image and not provenance.image_height and contour.points[:, 0].min() >= 0:
        extra["y"] = "-row"  # it lies on its image, and a reader that finds that must not move it
    return format_note(contour, name, native=native, extra=extra)


def _format_points(contour: Contour, points: Floats) -> list[str]:
    rows, x = points.T
    y = (contour.provenance.current.image_height or 1) - 1 - rows
    # Shift a real point that equals the code for a missing one.
    y = np.where((x == _MISSING_POINT[0]) & (y == _MISSING_POINT[1]), y + 1e-12, y)
    return [f"{a} {b}" for a, b in zip(x.tolist(), y.tolist(), strict=True)]


def _square_size(contour: Contour) -> float | None:
    height, width = contour.pixel_size or (None, None)
    return width if height == width else None


def _format_id(name: str) -> str:
    """A name of only spaces needs an ID too, for its note to refer to."""
    if not name:
        return ""
    return _one_line(name) or "_"


def _one_line(text: str) -> str:
    return " ".join(encode_text(text).decode().replace("\x1a", " ").split())
