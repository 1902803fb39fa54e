"""Writing contours to a file or a folder, atomically."""

import os
import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..core.data.contour import Contour, describe_shape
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
from ..core.errors import ContourError, ContourWarning
from ..core.files import PathLike, atomic_write, final_path, stage_files
from .registry import CONTOUR_FORMATS, ContourFormat, is_contour_file, split_format_suffix
from .support import limits
from .support.filenames import distinct_file_names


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
        Of what the file cannot hold or will get wrong, and of other contour files in the folder.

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
    try:
        entry = _choose_format(path, format)
        shapes, alone = _as_list(contours)
        listed, of_specimens = flatten_shapes(shapes), any(isinstance(s, Specimen) for s in shapes)
        kept = [contour for contour in listed if len(contour) >= limits.MIN_POINTS]
        if not kept:
            raise ContourError(
                f"there is no contour of {limits.MIN_POINTS} or more points to write"
            )
        cautions = list(_loss_notices(listed, entry))
        if of_specimens and not entry.holds_parts:
            cautions.append(
                f"a file of {entry.title} cannot say whose part an outline is, nor hold "
                "attributes, so the specimens will come back as separate contours"
            )
        if image_height is not None:
            if not image_height > 0:
                raise ContourError(f"image_height must be positive, not {image_height}")
            kept = [
                replace(
                    c,
                    provenance=replace_current_provenance(c.provenance, image_height=image_height),
                )
                for c in kept
            ]
        if path.is_dir() or not path.suffix:
            files = _assign_files(kept, entry, of_specimens)
            cautions += _write_folder(path, files, entry, alone)
        elif len(kept) > 1 and not entry.holds_many:
            raise ContourError(
                f"a {entry.suffixes[0]} file holds one contour, not {len(kept):,}; "
                f"give a folder and the format {entry.name!r}"
            )
        else:
            with atomic_write(path) as file:
                _write(file, kept, entry)
            files = {path.name: kept}
        of_format = dict.fromkeys(text for held in files.values() for text in entry.cautions(held))
    except ContourError as error:
        shown = str(final_path(path))
        named = str(error).startswith((f"{shown} ", shown + os.sep))
        raise ContourError(str(error) if named else f"{shown}: {error}") from None
    messages = [f"{final_path(path)}: {caution}" for caution in cautions]
    messages += [f"{caution} (in {final_path(path)})" for caution in of_format]
    for message in messages:
        warnings.warn(message, ContourWarning, stacklevel=2)


def _choose_format(path: Path, name: str | None) -> ContourFormat:
    entry = split_format_suffix(path)[0] if name is None else CONTOUR_FORMATS.get(name.lower())
    if entry is None:
        cause = "its suffix names no format" if name is None else f"there is no format {name!r}"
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


def _loss_notices(contours: list[Contour], entry: ContourFormat) -> Iterator[str]:
    """What the file will lack or get wrong, each said once."""
    kept = [contour for contour in contours if len(contour) >= limits.MIN_POINTS]
    placed = kept if entry.in_pixels else []
    for affected, problem in (
        (
            [c for c in contours if len(c) < limits.MIN_POINTS],
            f"left out, with fewer than {limits.MIN_POINTS} points",
        ),
        (
            [c for c in placed if c.units and not c.pixel_size],
            "the pixel size is unknown, so one unit was written as one pixel",
        ),
        (
            [c for c in placed if entry.name != "tps" and _lacks_height(c)],
            "it lies above its image, as TPS outlines do if the image's height is unknown; "
            "put the image beside the TPS file, or read that with image_height=",
        ),
        (
            [
                c
                for c in placed
                if entry.name != "napari" and c.provenance.current.plane != IMAGE_PLANE
            ],
            f"it was drawn across a stack, and {entry.title} will show it in the images' plane",
        ),
        (
            [c for c in kept if not entry.holds_marks and (c.landmarks or c.hidden)],
            f"a file of {entry.title} has no room for landmarks and hidden stretches",
        ),
    ):
        if affected:
            others = f" and {len(affected) - 1:,} more" if len(affected) > 1 else ""
            yield f"{describe_shape(affected[0], 'contour')}{others}: {problem}"


def _lacks_height(contour: Contour) -> bool:
    """Whether y was turned over without the image's height, which leaves no row positive."""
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
) -> list[str]:
    """Write all the files or none, and tell of others. A contour `alone` is only added."""
    in_a_set = final_path(folder) != folder  # which has a record of its own
    with stage_files(folder, None if alone or in_a_set else "contours", several=True) as stage:
        for name, contours in files.items():
            with atomic_write(stage / name) as file:
                _write(file, contours, entry)
    paths = [] if alone else sorted(folder.iterdir())
    others = [p for p in paths if p.name not in files and p.name[0] != "." and is_contour_file(p)]
    more = f" and {len(others) - 1:,} more" if len(others) > 1 else ""
    return [
        f"it also holds {p.name}{more}, which will be read along with these" for p in others[:1]
    ]


def _write(file: BinaryIO, contours: Sequence[Contour], entry: ContourFormat) -> None:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            entry.writer(file, contours)
    except FloatingPointError:
        raise ContourError(f"the coordinates are too large for the format {entry.name!r}") from None
