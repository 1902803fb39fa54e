"""The table of formats. To add one, write a module with `read` and `write`, and list it here."""

import re
import zipfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

from ..core.data.contour import Contour
from ..files import PathLike
from .formats import any_json, geojson, labelme, particles, pts
from .formats.coco import write as coco
from .formats.imagej import rois
from .formats.slicer import fcsv, markups
from .formats.table import napari_csv, workbook
from .formats.table.read import read as read_table
from .formats.table.wide import CELLPOSE
from .formats.table.write import write as write_table
from .formats.tps import write as tps
from .formats.tps.read import read as read_tps
from .support.source import Source

Reader = Callable[[Source], list[Contour]]


@dataclass(frozen=True)
class Format:
    """A file format. Its first suffix is the one to write."""

    name: str
    title: str
    suffixes: tuple[str, ...]
    reader: Reader | None
    writer: Callable[[BinaryIO, Sequence[Contour]], None]
    holds_many: bool = True  # if not, several contours go to a folder, a file each
    in_pixels: bool = False
    holds_marks: bool = True  # landmarks and hidden stretches
    holds_parts: bool = True  # the attributes that say which part of which specimen a contour is
    cautions: Callable[[Sequence[Contour]], Iterable[str]] = lambda contours: ()
    file_stem: Callable[[Contour], str] = lambda contour: ""  # shared by a file's, in a folder


_on_image = partial(Format, in_pixels=True)

# Where formats share a suffix, the first has it.
FORMATS = {
    entry.name: entry
    for entry in (
        Format("csv", "Text table", (".csv",), read_table, write_table),
        Format(
            "tsv",
            "Text table with tabs",
            (".tsv", ".txt"),
            read_table,
            partial(write_table, delimiter="\t"),
        ),
        Format("xlsx", "Excel workbook", (".xlsx",), workbook.read, workbook.write),
        _on_image(
            "napari",
            "napari shapes",
            (".csv",),
            read_table,
            napari_csv.write,
            holds_marks=False,
            holds_parts=False,
        ),
        _on_image("tps", "tpsDig", (".tps",), read_tps, tps.write, cautions=tps.cautions),
        _on_image("imagej", "ImageJ RoiSet", (".zip",), rois.read_set, rois.write_set),
        _on_image("roi", "ImageJ ROI", (".roi",), rois.read_roi, rois.write_roi, holds_many=False),
        Format("slicer", "3D Slicer markups", (".mrk.json",), markups.read, markups.write),
        _on_image(
            "coco", "COCO", (".coco.json",), any_json.read, coco.write, cautions=coco.cautions
        ),
        _on_image("geojson", "QuPath GeoJSON", (".geojson", ".json"), any_json.read, geojson.write),
        _on_image(
            "labelme",
            "LabelMe",
            (".json",),
            any_json.read,
            labelme.write,
            cautions=labelme.cautions,
            file_stem=labelme.file_stem,
        ),
        _on_image(
            "pts",
            "menpo points",
            (".pts",),
            pts.read,
            pts.write,
            holds_many=False,
            holds_marks=False,
            holds_parts=False,
        ),
        Format(
            "particles",
            "ShapeWorks particles",
            (".particles",),
            None,
            particles.write,
            holds_many=False,
            holds_parts=False,
        ),
    )
}
# Files that hold only landmarks, for the contours beside them.
POINT_LISTS: dict[str, Reader] = {".fcsv": fcsv.read}

_GENERAL_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".json")  # notes and metadata come in these
_ANNOTATED = re.compile(rb'"(?:markups|shapes|segmentation|annotations|geometry)"\s*:\s*[\[{]')
_GLANCE = 2**16  # bytes


def format_of(path: Path) -> tuple[Format | None, str]:
    """The format that a file's suffix stands for, in any letter case, and the name before it."""
    for entry in FORMATS.values():
        for suffix in entry.suffixes:
            if path.name.lower().endswith(suffix):
                return entry, path.name[: -len(suffix)]
    return None, path.stem if path.suffix.lower() in POINT_LISTS else path.name


def is_contour_file(path: PathLike) -> bool:
    """Whether `read_contours` has a reader for a file: by its suffix, and a zip by its members."""
    path = Path(path)
    entry, _ = format_of(path)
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
    """Whether a file is surely a tool's outlines, where a table or JSON could be anything."""
    path = Path(path)
    if not is_contour_file(path):
        return False
    name = path.name.lower()
    if not name.endswith(_GENERAL_SUFFIXES) or name.endswith((".mrk.json", ".coco.json", CELLPOSE)):
        return True
    if name.endswith(".json") and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            start = file.read(_GLANCE)
            return bool(_ANNOTATED.search(start)) or (
                b'"images"' in start and b'"file_name"' in start
            )
    return False
