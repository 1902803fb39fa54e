"""Writing contours to a file or a folder, atomically."""

from collections import defaultdict
from collections.abc import Container, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..core.data.contour import Contour
from ..core.data.provenance import IMAGE_PLANE, replace_current_provenance
from ..core.data.specimen import (
    PART_ATTRIBUTE,
    SPECIMEN_ATTRIBUTE,
    Shape,
    ShapeLike,
    Specimen,
    as_shape,
    flatten_shapes,
)
from ..core.errors import ContourError
from ..core.files import PathLike, atomic_write, final_path, stage_files
from ..core.notices import Notice, Remedy, locate_error, make_option_error, warn
from ..core.text import format_names
from .registry import CONTOUR_FORMATS, ContourFormat, is_contour_file, split_format_suffix
from .support import limits
from .support.filenames import distinct_file_names
from .support.source import notice_about


def names_folder(path: Path) -> bool:
    """Whether an output path stands for a folder: it is one, or it has no suffix."""
    return path.is_dir() or not path.suffix


def write_contours(
    path: PathLike,
    contours: ShapeLike | Iterable[ShapeLike],
    format: str | None = None,
    *,
    image_height: int | None = None,
) -> None:
    """Write contours for another tool to read. A file is replaced only once it is whole.

    Parameters
    ----------
    path : str or path
        A file; or, along with `format`, a folder (one that exists, or a name with no suffix) that
        gets a file for each contour or specimen, named after it. A list that replaces some files
        of an earlier list removes the rest of them, unless they have been edited.
    contours : Contour or Specimen, or an iterable of them
        Formats that belong to an image get ``points / pixel_size``, so as to lie on it. Specimens
        come back from ``read_contours(path, parts=True)``.
    format : str, optional
        "csv", "tsv", "xlsx", "napari", "tps", "imagej" (a RoiSet.zip), "roi", "slicer", "coco",
        "geojson", "labelme", "pts" or "particles". By default the suffix of `path` decides. A
        "roi", "pts" or "particles" file holds one contour.
    image_height : int, optional
        For TPS files, whose y points up: the image's height in pixels. Contours that were read or
        extracted along with their image know it already; without it, y is negative.

    Raises
    ------
    ContourError
        If the format is unknown or cannot hold the contours. Nothing is written then.

    Warns
    -----
    ContourWarning
        About what the format cannot store, and about other contour files in the folder.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "wedge.csv")
    ...     write_contours(path, Contour([(0, 0), (0, 4), (3, 4)], closed=True, name="wedge"))
    ...     print(path.read_text(), end="")
    contour,name,x,y,closed
    0,wedge,0.0,0.0,true
    0,wedge,4.0,0.0,true
    0,wedge,4.0,3.0,true
    """
    path = Path(path)
    is_folder = names_folder(path)
    with _locate_errors(path):
        entry = _choose_format(path, format)
        shapes, alone = _as_list(contours)
        listed = flatten_shapes(shapes)
        kept = _prepare_contours(listed, image_height)
        if not is_folder and len(kept) > 1 and not entry.holds_many:
            raise ContourError(
                f"a {entry.suffixes[0]} file holds one contour, not {len(kept):,}; "
                f"give a folder and the format {entry.name!r}"
            )
    of_specimens = any(isinstance(shape, Specimen) for shape in shapes)
    notices = list(_loss_notices(listed, entry, of_specimens))
    if is_folder:
        files = _assign_files(kept, entry, of_specimens)
        _write_folder(path, files, entry, alone)
        if not alone:
            notices += _check_other_files(path, files.keys())
    else:
        files = {path.name: kept}
        with atomic_write(path) as file, _locate_errors(path):
            _write(file, kept, entry)
    notices += dict.fromkeys(notice for held in files.values() for notice in entry.check(held))
    for notice in notices:
        warn(notice.within(final_path(path)), stacklevel=2)


@contextmanager
def _locate_errors(path: Path) -> Iterator[None]:
    """Add the path to errors. Those of `core.files` name it themselves."""
    try:
        yield
    except ContourError as error:
        raise locate_error(error, final_path(path)) from None


def _prepare_contours(contours: list[Contour], image_height: int | None) -> list[Contour]:
    """The contours that are long enough to write, with their image's height if it is given."""
    kept = [contour for contour in contours if len(contour) >= limits.MIN_POINTS]
    if not kept:
        raise ContourError(f"there is no contour of {limits.MIN_POINTS} or more points to write")
    if image_height is None:
        return kept
    if not image_height > 0:
        raise make_option_error("image_height", f"must be positive, not {image_height}")
    return [
        replace(c, provenance=replace_current_provenance(c.provenance, image_height=image_height))
        for c in kept
    ]


def _choose_format(path: Path, name: str | None) -> ContourFormat:
    entry = split_format_suffix(path)[0] if name is None else CONTOUR_FORMATS.get(name.lower())
    if entry is None:
        cause = "the suffix names no format" if name is None else f"there is no format {name!r}"
        choices = ", ".join(f"{f.name} ({f.suffixes[0]})" for f in CONTOUR_FORMATS.values())
        raise ContourError(f"{cause}; choose from {choices}")
    return entry


def _as_list(contours: Any) -> tuple[list[Shape], bool]:
    """The contours, and whether one was given alone."""
    alone = not np.iterable(contours)
    items = [contours] if alone else list(contours)
    if items and np.iterable(items[0]) and all(np.isscalar(value) for value in items[0]):
        items, alone = [items], True  # they are the points of a single contour
    return [as_shape(item, f"contour {index}") for index, item in enumerate(items)], alone


def _loss_notices(
    contours: list[Contour], entry: ContourFormat, of_specimens: bool
) -> Iterator[Notice]:
    """What the file will lack or get wrong, with one notice for each cause."""
    kept = [contour for contour in contours if len(contour) >= limits.MIN_POINTS]
    on_image = kept if entry.in_pixels else []
    if affected := [c for c in contours if len(c) < limits.MIN_POINTS]:
        problem = f"left out for having fewer than {limits.MIN_POINTS} points"
        yield notice_about(affected, "too-few-points", problem)
    if affected := [c for c in on_image if c.units and not c.pixel_size]:
        problem = "the pixel size is unknown, so one unit was written as one pixel"
        yield notice_about(affected, "unknown-pixel-size", problem)
    if entry.name != "tps" and (affected := [c for c in on_image if _lacks_height(c)]):
        problem = (
            "the points lie above the image, as they do when a TPS file is read without the "
            "image's height. Put the image beside the TPS file, and read that file again"
        )
        remedy = Remedy("image_height", purpose="to read it without the image")
        yield notice_about(affected, "unknown-image-height", problem, remedy)
    affected = [c for c in on_image if c.provenance.current.plane != IMAGE_PLANE]
    if entry.name != "napari" and affected:
        problem = (
            f"the points were drawn across the slices of a stack, but {entry.title} will show them "
            "in the plane of the slices"
        )
        yield notice_about(affected, "other-plane", problem)
    if not entry.holds_landmarks and (affected := [c for c in kept if c.landmarks or c.hidden]):
        problem = f"the format {entry.name!r} cannot store landmarks or hidden stretches"
        yield notice_about(affected, "lost-landmarks", problem)
    if of_specimens and not entry.holds_parts:
        yield Notice(
            "lost-parts",
            f"the format {entry.name!r} cannot store attributes, or which specimen a part belongs "
            "to, so the parts will be read back as separate contours",
        )


def _lacks_height(contour: Contour) -> bool:
    """Whether y was flipped without the image's height, which leaves no row positive."""
    provenance, rows = contour.provenance.current, contour.points[:, 0]
    unknown = not (provenance.image_height or provenance.patient_plane)
    return unknown and bool(rows.max() <= 0 and rows.min() < -1)


def _assign_files(
    contours: list[Contour], entry: ContourFormat, of_specimens: bool
) -> dict[str, list[Contour]]:
    """The contours for each file of a folder: one, a specimen's, or in some formats an image's."""
    stems, members = {}, defaultdict(list)
    for index, contour in enumerate(contours):
        shared = entry.file_stem(contour)
        key: Hashable = (contour.provenance.current.image, contour.slice) if shared else index
        name = contour.name
        if of_specimens and {SPECIMEN_ATTRIBUTE, PART_ATTRIBUTE} <= contour.attributes.keys():
            name = str(contour.attributes[SPECIMEN_ATTRIBUTE])
            if not entry.holds_many:
                name = f"{name} {contour.attributes[PART_ATTRIBUTE]}"
            elif not shared:
                key = name
        stems[key] = shared or name or f"contour {index + 1}"
        members[key].append(contour)
    names = (stem + entry.suffixes[0] for stem in distinct_file_names(stems.values()))
    return dict(zip(names, members.values(), strict=True))


def _write_folder(
    folder: Path, files: dict[str, list[Contour]], entry: ContourFormat, alone: bool
) -> None:
    """Write all the files or none. A contour that was given `alone` replaces no earlier list."""
    is_staged = final_path(folder) != folder  # within results that keep their own list of files
    with stage_files(folder, None if alone or is_staged else "contours", several=True) as stage:
        for name, contours in files.items():
            with atomic_write(stage / name) as file, _locate_errors(folder):
                _write(file, contours, entry)


def _check_other_files(folder: Path, written: Container[str]) -> Iterator[Notice]:
    others = [
        path.name
        for path in sorted(folder.iterdir())
        if path.name not in written and not path.name.startswith(".") and is_contour_file(path)
    ]
    if others:
        message = (
            f"the folder also holds {format_names(others, 1)}, which will be read along with the "
            "new files"
        )
        yield Notice("other-contour-files", message, items=others)


def _write(file: BinaryIO, contours: Sequence[Contour], entry: ContourFormat) -> None:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            entry.writer(file, contours)
    except FloatingPointError:
        raise ContourError(f"the coordinates are too large for the format {entry.name!r}") from None
