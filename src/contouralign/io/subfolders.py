"""Folders of folders, such as control/ and treated/, whose names become attributes."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ..core.data.contour import FOLDER_ATTRIBUTE, Contour
from ..core.files import holds_results
from ..core.names import common_prefix_length
from ..images.image_files import is_image_file, list_visible_entries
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
    """The subfolders of a folder that has no data of its own, or else the path itself.

    `has_contours` decides for a folder with tables, since these may only describe the subfolders.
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
    """The subfolders with images or contour files at any depth, except folders of results."""
    if not depth:
        return []
    found = []
    for entry in list_visible_entries(folder):
        if not entry.is_dir() or not os.access(entry, os.R_OK | os.X_OK) or holds_results(entry):
            continue
        files = list_visible_entries(entry)
        has_data = any(is_image_file(file) or is_contour_file(file) for file in files)
        if has_data or subfolders_with_data(entry, depth - 1):
            found.append(entry)
    return found


def add_folder_attributes(
    paths: Sequence[Path], found: Sequence[list[Contour]], conceal: Callable[[str], str] = str
) -> list[list[Contour]]:
    """Give each path's contours the names of the folders that distinguish the paths.

    `conceal` removes from a name what must not get into results, such as a patient's name.
    """
    holders = (p if p.is_dir() and not is_image_file(p) else p.parent for p in paths)
    folders = [Path(os.path.normpath(holder.absolute())).parts for holder in holders]
    start = common_prefix_length(folders)
    end = common_prefix_length([names[start:][::-1] for names in folders])
    distinctive = [[*map(conceal, names[start : len(names) - end])] for names in folders]
    return [
        [_add_folders(contour, names) for contour in contours]
        for names, contours in zip(distinctive, found, strict=True)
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
