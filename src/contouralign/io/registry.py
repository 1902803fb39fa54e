"""The contour formats, and which of them a file is in.

To add one, write a module in `formats` with a reader and a writer, and list it here and in
`format_names`.
"""

import re
import zipfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

from ..core.data.contour import Contour
from ..core.files import PathLike
from ..core.notices import Notice
from .formats import coco, excel, geojson, imagej, labelme, napari_csv, particles, pts, slicer, tps
from .formats.text_table import read_text_table, write_text_table
from .support import json_documents
from .support.source import NoContoursError, SourceFile
from .tables.wide_layout import CELLPOSE_SUFFIX

# GeoJSON comes last, because others have a "type" too.
_JSON_READERS = (
    (slicer.is_markups, slicer.read_markups),
    (coco.is_coco, coco.read_coco),
    (labelme.is_labelme, labelme.read_labelme),
    (geojson.is_geojson, geojson.read_geojson),
)


_GENERAL_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".json")  # notes and metadata come in these
_ANNOTATION_KEY = re.compile(rb'"(?:markups|shapes|segmentation|annotations|geometry)"\s*:\s*[\[{]')
_SNIFF_BYTES = 2**16

Reader = Callable[[SourceFile], list[Contour]]


@dataclass(frozen=True)
class ContourFormat:
    """A file format. Its first suffix is the one to write."""

    name: str
    title: str
    suffixes: tuple[str, ...]
    reader: Reader | None
    writer: Callable[[BinaryIO, Sequence[Contour]], None]
    holds_many: bool = True  # if not, several contours go to a folder, a file each
    in_pixels: bool = False
    holds_landmarks: bool = True  # and hidden stretches
    holds_parts: bool = True  # the attributes that say which part of which specimen a contour is
    check: Callable[[Sequence[Contour]], Iterable[Notice]] = lambda contours: ()  # per file
    file_stem: Callable[[Contour], str] = lambda contour: ""  # if contours share a file


def _read_json(source: SourceFile) -> list[Contour]:
    """Several tools save ".json", and only the content tells their files apart."""
    document = json_documents.load_json(source)
    for recognises, read_document in _JSON_READERS:
        if recognises(document):
            return read_document(source, document)
    raise NoContoursError("the file is JSON, but not GeoJSON, LabelMe, COCO or 3D Slicer markups")


_pixel_format = partial(ContourFormat, in_pixels=True)

# Where formats share a suffix, the first has it.
CONTOUR_FORMATS = {
    entry.name: entry
    for entry in (
        ContourFormat("csv", "Text table", (".csv",), read_text_table, write_text_table),
        ContourFormat(
            "tsv",
            "Text table with tabs",
            (".tsv", ".txt"),
            read_text_table,
            partial(write_text_table, delimiter="\t"),
        ),
        ContourFormat(
            "xlsx", "Excel workbook", (".xlsx",), excel.read_workbook, excel.write_workbook
        ),
        _pixel_format(
            "napari",
            "napari shapes",
            (".csv",),
            read_text_table,
            napari_csv.write_napari_shapes,
            holds_landmarks=False,
            holds_parts=False,
        ),
        _pixel_format("tps", "tpsDig", (".tps",), tps.read_tps, tps.write_tps, check=tps.check_tps),
        _pixel_format(
            "imagej", "ImageJ RoiSet", (".zip",), imagej.read_roi_set, imagej.write_roi_set
        ),
        _pixel_format(
            "roi", "ImageJ ROI", (".roi",), imagej.read_roi, imagej.write_roi, holds_many=False
        ),
        ContourFormat(
            "slicer",
            "3D Slicer markups",
            (".mrk.json",),
            slicer.read_markups_file,
            slicer.write_markups,
        ),
        _pixel_format(
            "coco", "COCO", (".coco.json",), _read_json, coco.write_coco, check=coco.check_coco
        ),
        _pixel_format(
            "geojson", "QuPath GeoJSON", (".geojson", ".json"), _read_json, geojson.write_geojson
        ),
        _pixel_format(
            "labelme",
            "LabelMe",
            (".json",),
            _read_json,
            labelme.write_labelme,
            check=labelme.check_labelme,
            file_stem=labelme.labelme_file_stem,
        ),
        _pixel_format(
            "pts",
            "menpo points",
            (".pts",),
            pts.read_pts,
            pts.write_pts,
            holds_many=False,
            holds_landmarks=False,
            holds_parts=False,
        ),
        ContourFormat(
            "particles",
            "ShapeWorks particles",
            (".particles",),
            None,
            particles.write_particles,
            holds_many=False,
            holds_parts=False,
        ),
    )
}
# Files that hold only landmarks, for the contours beside them.
POINT_LISTS: dict[str, Reader] = {".fcsv": slicer.read_fcsv}


def split_format_suffix(path: Path) -> tuple[ContourFormat | None, str]:
    """The format that a file's suffix stands for, in any letter case, and the name before it."""
    for entry in CONTOUR_FORMATS.values():
        for suffix in entry.suffixes:
            if path.name.lower().endswith(suffix):
                return entry, path.name[: -len(suffix)]
    return None, path.stem if path.suffix.lower() in POINT_LISTS else path.name


def is_contour_file(path: PathLike) -> bool:
    """Whether `read_contours` has a reader for a file: by its suffix, and a zip by its members."""
    path = Path(path)
    entry, _ = split_format_suffix(path)
    if entry is None or entry.reader is None or path.is_dir():
        return False
    if path.suffix.lower() == ".zip":  # could be images instead
        try:
            with zipfile.ZipFile(path) as archive:
                return any(name.lower().endswith(".roi") for name in archive.namelist())
        except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
            pass  # the reader says what is wrong
    return True


def is_annotation_file(path: PathLike) -> bool:
    """Whether a file certainly holds outlines. A table or other JSON could hold anything."""
    path = Path(path)
    if not is_contour_file(path):
        return False
    name = path.name.lower()
    if not name.endswith(_GENERAL_SUFFIXES) or name.endswith(
        (".mrk.json", ".coco.json", CELLPOSE_SUFFIX)
    ):
        return True
    if name.endswith(".json") and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            start = file.read(_SNIFF_BYTES)
            return bool(_ANNOTATION_KEY.search(start)) or (
                b'"images"' in start and b'"file_name"' in start
            )
    return False
