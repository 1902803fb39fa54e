"""A folder of folders, whose names are attributes: control/ and treated/, say."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ..core.data.contour import FOLDER_ATTRIBUTE, Contour
from ..core.files import holds_results
from ..images.image_files import is_image_file, list_visible_entries
from ..outlining.gathering.location import common_prefix_length
from .registry import is_annotation_file, is_contour_file

_MAX_DEPTH = 4  # which also ends a circle of links
# Folders that hold the same specimens in another form, and not other specimens.
_ROLE_FOLDER = re.compile(
    r"(images?|imgs?|raw|photos?|masks?|labels?|segs?|segmentations?|gt|annotations?|rois?)"
    r"(tr|ts)?",
    re.IGNORECASE,
)


def expand_subfolders(
    path: Path, has_contours: Callable[[Path], bool], depth: int = _MAX_DEPTH
) -> list[Path]:
    """The subfolders that a folder with nothing of its own stands for, or else the path itself.

    `has_contours` is asked of a folder with tables, which may only describe the subfolders.
    """
    if not (depth and path.is_dir()) or is_image_file(path):
        return [path]
    with os.scandir(path) as scanned:  # far quicker than what follows, for thousands of files
        if not any(entry.is_dir() for entry in scanned):
            return [path]
    entries = list_visible_entries(path)
    if any(is_image_file(entry) or is_annotation_file(entry) for entry in entries):
        return [path]
    folders = subfolders_with_data(path, depth)
    is_choice = len(folders) > 1 or depth == _MAX_DEPTH
    if not folders or (is_choice and any(_ROLE_FOLDER.fullmatch(one.name) for one in folders)):
        return [path]
    if any(map(is_contour_file, entries)) and has_contours(path):
        return [path]
    return [
        leaf for folder in folders for leaf in expand_subfolders(folder, has_contours, depth - 1)
    ]


def subfolders_with_data(folder: Path, depth: int = _MAX_DEPTH) -> list[Path]:
    """Those with images or contour files somewhere in them, but for our own results."""
    return [
        entry
        for entry in list_visible_entries(folder)
        if depth
        and entry.is_dir()
        and os.access(entry, os.R_OK | os.X_OK)
        and not holds_results(entry)
        and (
            any(
                is_image_file(file) or is_contour_file(file) for file in list_visible_entries(entry)
            )
            or subfolders_with_data(entry, depth - 1)
        )
    ]


def add_folder_attributes(
    paths: Sequence[Path], found: Sequence[list[Contour]], conceal: Callable[[str], str] = str
) -> list[list[Contour]]:
    """The contours of each path, with the names of the folders that tell the paths apart.

    `conceal` takes out of a name what must not get into results.
    """
    holders = (p if p.is_dir() and not is_image_file(p) else p.parent for p in paths)
    folders = [Path(os.path.normpath(holder.absolute())).parts for holder in holders]
    start = common_prefix_length(folders)
    end = common_prefix_length([names[start:][::-1] for names in folders])
    telling = [[*map(conceal, names[start : len(names) - end])] for names in folders]
    return [
        [_add_folders(contour, names) for contour in contours]
        for names, contours in zip(telling, found, strict=True)
    ]


def _add_folders(contour: Contour, names: Sequence[str]) -> Contour:
    if not names:
        return contour
    file = "/".join([*names, contour.provenance.file or contour.provenance.image])
    folders = file.split("/")[:-1]  # with any that it was found in before
    keys = [
        FOLDER_ATTRIBUTE,
        *(f"{FOLDER_ATTRIBUTE} {level}" for level in range(2, len(folders) + 1)),
    ]
    ours = dict(zip(keys, folders, strict=True))
    attributes = {**contour.attributes, **ours}
    if FOLDER_ATTRIBUTE in contour.attributes and len(folders) == len(names):  # the user's own
        attributes |= contour.attributes
    return replace(
        contour, attributes=attributes, provenance=replace(contour.provenance, file=file)
    )
