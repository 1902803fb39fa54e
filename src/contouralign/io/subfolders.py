"""A folder of folders, whose names are attributes: control/ and treated/, say."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ..core.data.annotations import FOLDER
from ..core.data.contour import Contour
from ..files.staging import holds_results
from ..gathering.places import n_common
from ..images.folders import visible_entries
from ..images.signatures import is_image_file
from .registry import is_annotation_file, is_contour_file

_DEEPEST = 4  # which also ends a circle of links
# Folders that hold the same specimens in another form, and not other specimens.
_ROLE = re.compile(
    r"(images?|imgs?|raw|photos?|masks?|labels?|segs?|segmentations?|gt|annotations?|rois?)"
    r"(tr|ts)?",
    re.IGNORECASE,
)


def leaves(path: Path, has_contours: Callable[[Path], bool], depth: int = _DEEPEST) -> list[Path]:
    """The subfolders that a folder with nothing of its own stands for, or else the path itself.

    `has_contours` is asked of a folder with tables, which may only describe the subfolders.
    """
    if not (depth and path.is_dir()) or is_image_file(path):
        return [path]
    with os.scandir(path) as scanned:  # far quicker than what follows, for thousands of files
        if not any(entry.is_dir() for entry in scanned):
            return [path]
    entries = visible_entries(path)
    if any(is_image_file(entry) or is_annotation_file(entry) for entry in entries):
        return [path]
    folders = filled_subfolders(path, depth)
    is_choice = len(folders) > 1 or depth == _DEEPEST
    if not folders or (is_choice and any(_ROLE.fullmatch(one.name) for one in folders)):
        return [path]
    if any(map(is_contour_file, entries)) and has_contours(path):
        return [path]
    return [leaf for folder in folders for leaf in leaves(folder, has_contours, depth - 1)]


def filled_subfolders(folder: Path, depth: int = _DEEPEST) -> list[Path]:
    """Those with images or contour files somewhere in them, but for our own results."""
    return [
        entry
        for entry in visible_entries(folder)
        if depth
        and entry.is_dir()
        and os.access(entry, os.R_OK | os.X_OK)
        and not holds_results(entry)
        and (
            any(is_image_file(file) or is_contour_file(file) for file in visible_entries(entry))
            or filled_subfolders(entry, depth - 1)
        )
    ]


def in_folders(
    paths: Sequence[Path], found: Sequence[list[Contour]], conceal: Callable[[str], str] = str
) -> list[list[Contour]]:
    """The contours of each path, with the names of the folders that tell the paths apart.

    `conceal` takes out of a name what must not get into results.
    """
    holders = (p if p.is_dir() and not is_image_file(p) else p.parent for p in paths)
    folders = [Path(os.path.normpath(holder.absolute())).parts for holder in holders]
    start = n_common(folders)
    end = n_common([names[start:][::-1] for names in folders])
    telling = [[*map(conceal, names[start : len(names) - end])] for names in folders]
    return [
        [_in_folder(contour, names) for contour in contours]
        for names, contours in zip(telling, found, strict=True)
    ]


def _in_folder(contour: Contour, names: Sequence[str]) -> Contour:
    if not names:
        return contour
    file = "/".join([*names, contour.provenance.file or contour.provenance.image])
    folders = file.split("/")[:-1]  # with any that it was found in before
    keys = [FOLDER, *(f"{FOLDER} {level}" for level in range(2, len(folders) + 1))]
    ours = dict(zip(keys, folders, strict=True))
    attributes = {**contour.attributes, **ours}
    if FOLDER in contour.attributes and len(folders) == len(names):  # the user's own
        attributes |= contour.attributes
    return replace(
        contour, attributes=attributes, provenance=replace(contour.provenance, file=file)
    )
