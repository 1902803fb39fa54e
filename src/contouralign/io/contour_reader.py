"""Reading the contours in a file or a folder, and reporting what was guessed or left out."""

import errno
import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Literal, NamedTuple, TypedDict, Unpack, overload

import numpy as np

from ..core.data.contour import Contour
from ..core.data.specimen import Specimen
from ..core.errors import ContourError
from ..core.files import PathLike, natural_key
from ..core.notices import Notice, locate_error, make_option_error, warn
from ..outlining.gathering.gather import gather_contours
from ..outlining.gathering.part_selection import PartSelection
from .plausibility import check_point_order
from .registry import CONTOUR_FORMATS, POINT_LISTS, is_contour_file, split_format_suffix
from .subfolders import add_folder_attributes, expand_subfolders
from .support import limits
from .support.classes import assign_class_labels, unify_class_labels
from .support.filenames import name_from_file
from .support.point_sets import PointSet, attach_point_sets
from .support.source import NoContoursError, SourceFile, format_skipped
from .tables.coordinate_columns import GUESSED_COLUMNS
from .tables.sheets import UNREADABLE_WORKBOOKS

_UNREADABLE = {
    ".particles": "ShapeWorks particles can be written, but not read",
    **UNREADABLE_WORKBOOKS,
}


class _FileContours(NamedTuple):
    source: SourceFile
    contours: list[Contour]


class _Keywords(TypedDict, total=False):
    closed: bool | None
    encoding: str | None
    image_height: int | None


@overload
def read_contours(
    path: PathLike, *, parts: Literal[False] = False, **others: Unpack[_Keywords]
) -> list[Contour]: ...
@overload
def read_contours(
    path: PathLike, *, parts: PartSelection | Literal[True], **others: Unpack[_Keywords]
) -> list[Specimen]: ...
def read_contours(
    path: PathLike,
    *,
    closed: bool | None = None,
    encoding: str | None = None,
    image_height: int | None = None,
    parts: PartSelection | bool = False,
) -> list[Contour] | list[Specimen]:
    """Read the contours in a file, or in all the files of a folder.

    The suffix gives the format: a table, napari's shapes or Cellpose's outlines (.csv, .tsv, .txt,
    .xlsx), tpsDig (.tps), ImageJ (.roi, .zip), 3D Slicer (.mrk.json), QuPath (.geojson), LabelMe or
    COCO (.json), or menpo (.pts). Points that come with the outlines become their landmarks.

    Parameters
    ----------
    path : str or path
        A file, or a folder, whose files are read in natural order: "leaf2" before "leaf10".
        If it has no contour files, its subfolders are read, and give the attribute "folder".
    closed : bool, optional
        Make every contour closed, or open, whatever the file says. Many files cannot say.
    encoding : str, optional
        The code page of text without a byte-order mark, such as "cp1251". By default UTF-8, or
        failing that Windows-1252.
    image_height : int, optional
        For TPS files, whose y points up: the image's height in pixels. By default that of the
        image if it lies beside the file; without either, rows are negative.
    parts : bool, or mapping of str to label or class
        Treat the contours as parts, and return specimens. A mapping selects and names the parts,
        as in `gather_specimens`. QuPath's cells then include their nuclei.

    Returns
    -------
    list of Contour, or with `parts` of Specimen
        At least one. Points are (row, column), with whole numbers at pixel centres, and in the
        file's units if it has any.

    Raises
    ------
    ContourError
        If a file is damaged, ambiguous or too large, or there is no contour.

    Warns
    -----
    ContourWarning
        With a count of whatever was left out, such as angles, holes and stray files; for each
        guess; and for outlines that jump or zigzag.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "wedge.csv")
    ...     _ = path.write_text("x,y\\n0,0\\n4,0\\n4,3\\n0,0\\n")
    ...     read_contours(path)
    [Contour('wedge', 3 points, closed)]
    """
    for_parts = parts is not False
    contours = read_ungrouped_contours(
        path, closed=closed, encoding=encoding, image_height=image_height, for_parts=for_parts
    )
    if parts is False:
        return contours
    gathering = gather_contours(contours, parts=None if parts is True else parts)
    return gathering.specimens_or_raise(path)


def read_ungrouped_contours(
    path: PathLike,
    *,
    closed: bool | None = None,
    encoding: str | None = None,
    image_height: int | None = None,
    for_parts: bool = False,
    check_order: bool = True,
) -> list[Contour]:
    """Like `read_contours`, but parts stay separate contours.

    `for_parts` says that the caller will gather them into specimens. Without `check_order`, there
    is no warning about outlines that jump or zigzag.
    """
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if image_height is not None and not image_height > 0:
        raise make_option_error("image_height", f"must be positive, not {image_height}")

    def open_source(file: Path) -> SourceFile:
        name = name_from_file(split_format_suffix(file)[1])
        return SourceFile(file, name, encoding, image_height, for_parts)

    paths = expand_subfolders(path, folder_has_contours)
    found = []
    for one in paths:
        files, notices = _read_path(one, open_source)
        contours = [contour for file in files for contour in file.contours]
        if closed is not None:
            contours = [replace(contour, closed=closed) for contour in contours]
        if check_order:
            origins = [file.source.path for file in files for _ in file.contours]
            notices += (notice.within(origins[at]) for at, notice in check_point_order(contours))
        for notice in notices:
            warn(notice, stacklevel=3)
        found.append(contours)
    labelled = add_folder_attributes(paths, unify_class_labels(found))
    return [contour for contours in labelled for contour in contours]


def folder_has_contours(folder: Path) -> bool:
    """Whether any of a folder's own files has contours, and not just two columns of numbers."""
    for file in _list_folder(folder)[0]:
        source = SourceFile(file, file.stem)
        with suppress(ContourError):
            if _read_file(source) and all(one.kind != GUESSED_COLUMNS for one in source.notices):
                return True
    return False


def _read_path(
    path: Path, open_source: Callable[[Path], SourceFile]
) -> tuple[list[_FileContours], list[Notice]]:
    """Read a file, or a folder's own files, of which at least one must have contours."""
    paths, others = _list_folder(path) if path.is_dir() else ([path], [])
    files = []
    for source in map(open_source, paths):
        try:
            contours = _read_file(source)
        except ContourError as error:
            if source.path == path or not isinstance(error, NoContoursError):
                raise locate_error(error, source.path) from None
            contours = []
            source.skipped.clear()
            source.notices = [Notice("no-contours", f"skipped: {error}")]
        source.forget_text()  # a folder's texts need not be in memory together
        files.append(_FileContours(source, contours))
    _share_point_lists(files)
    _number_classes(files)
    for file in files:
        _record_file_name(file)
    notices = _merge_notices([file.source for file in files], others)
    if not any(file.contours for file in files):
        raise ContourError("; ".join([f"{path}: the folder holds no contours", *notices[:3]]))
    if skipped := format_skipped(sum((file.source.skipped for file in files), Counter())):
        message = f"left out {', '.join(skipped)}"
        notices.append(Notice("left-out", message, items=skipped, source=str(path)))
    return files, notices


def _merge_notices(sources: list[SourceFile], other_files: list[Path]) -> list[Notice]:
    """Each distinct notice once, with the files in which it arose.

    These are also its items, unless it is about something within them.
    """
    paths: dict[Notice, list[Path]] = {}
    if other_files:
        paths[Notice("unknown-format", "skipped: not a contour file")] = other_files
    for source in sources:
        for notice in source.notices:
            paths.setdefault(notice, []).append(source.path)
    merged = []
    for notice, files in paths.items():
        where = str(files[0]) if len(files) == 1 else f"{files[0]} and {len(files) - 1:,} more"
        items = notice.items or [file.name for file in files]
        merged.append(notice.copy_with(items=items).within(where))
    return merged


def _list_folder(folder: Path) -> tuple[list[Path], list[Path]]:
    """A folder's contour files, and whatever else the user can see in it."""
    files: list[Path] = []
    others: list[Path] = []
    for path in sorted(
        folder.iterdir(), key=lambda p: (natural_key(split_format_suffix(p)[1]), p.name)
    ):
        if not path.name.startswith((".", "~$")) and path.name not in ("Thumbs.db", "desktop.ini"):
            readable = is_contour_file(path) or path.suffix.lower() in POINT_LISTS
            if path.is_file() and readable:
                files.append(path)
            else:
                others.append(path)
    return files, others


def _read_file(source: SourceFile) -> list[Contour]:
    entry, _ = split_format_suffix(source.path)
    reader = entry.reader if entry else POINT_LISTS.get(source.path.suffix.lower())
    if reader is None:
        suffixes = dict.fromkeys(
            s for f in CONTOUR_FORMATS.values() if f.reader for s in f.suffixes
        )
        unknown = f"not a known format of contour files; those are {', '.join(suffixes)}"
        raise ContourError(_UNREADABLE.get(source.path.suffix.lower(), unknown))
    if not source.path.is_file():
        raise ContourError("not an ordinary file")
    source.check_size(limits.MAX_FILE_BYTES)
    with np.errstate(all="ignore"):  # Contour refuses values that overflow
        found = reader(source)
    found = _attach_landmarks(source, found, source.point_sets)
    contours = [contour for contour in found if len(contour) >= limits.MIN_POINTS]
    n_short = len(found) - len(contours)
    source.skip("outline", n_short, detail=f"of fewer than {limits.MIN_POINTS} points")
    if not contours:
        only = f", only {', '.join(format_skipped(source.skipped))}" if source.skipped else ""
        raise NoContoursError(f"the file holds no contours{only}")
    source.report_guessed_encoding(
        str(text).removeprefix(source.name)
        for c in contours
        for text in (c.name, c.units, *c.landmarks, *c.attributes, *c.attributes.values())
    )
    return contours


def _attach_landmarks(
    source: SourceFile, contours: list[Contour], point_sets: list[PointSet]
) -> list[Contour]:
    if not point_sets:
        return contours
    with np.errstate(all="ignore"):
        result = attach_point_sets(contours, point_sets)
    source.skip("point", result.n_left_out, detail="away from every outline" if contours else "")
    if result.guessed:
        source.report(
            "nearest-outline", "points were made landmarks of the outlines nearest to them"
        )
    return result.contours


def _share_point_lists(files: list[_FileContours]) -> None:
    """Slicer and ImageJ save points in files of their own, beside those of the outlines."""
    for suffixes in (".json", ".fcsv"), (".roi",):
        alike = [one for one in files if one.source.path.suffix.lower() in suffixes]
        lists = [one.source for one in alike if not one.contours and one.source.point_sets]
        lists = [source for source in lists if not source.has_classes]  # those of another image
        curves = [one for one in alike if one.contours and not one.source.has_classes]
        if lists and curves:
            for source in lists:
                source.notices = []  # they were not skipped after all
            point_sets = [points for source in lists for points in source.point_sets]
            contours = [contour for one in curves for contour in one.contours]
            _replace_contours(curves, _attach_landmarks(lists[0], contours, point_sets))


def _number_classes(files: list[_FileContours]) -> None:
    """A class has the same label in every file of a folder."""
    classed = [one for one in files if one.source.has_classes]
    _replace_contours(
        classed, assign_class_labels([contour for one in classed for contour in one.contours])
    )


def _record_file_name(file: _FileContours) -> None:
    """Most formats name no image, and then only the file says which contours lie together."""
    noted = cache(partial(replace, file=file.source.path.name))
    for contour in file.contours:  # in place: they are not shared yet, and copying is slow
        vars(contour)["provenance"] = noted(contour.provenance)


def _replace_contours(files: list[_FileContours], contours: list[Contour]) -> None:
    changed = iter(contours)
    for one in files:
        one.contours[:] = islice(changed, len(one.contours))
