"""Opening contour files by drag and drop."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...io import is_annotation_file, is_contour_file, read_contours
from ...io.registry import format_of
from ...io.support.classes import numbered_alike


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[Any]] | None:
    """The reader, if every path is a contour file. A zip of images is not, nor is any JSON."""
    return read if all(map(_is_ours, _listed(path))) else None


def read(path: str | list[str]) -> list[Any]:
    """One Shapes layer of the contours in a file, or in files that are opened as a stack."""
    from ..layers.shapes import file_layer
    from ..widgets.advice import reworded
    from ..workspace import Workspace

    paths = _listed(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        files = numbered_alike([read_contours(one) for one in paths])
    for warning in caught:  # napari shows them to people who have controls, not arguments
        warnings.warn(reworded(str(warning.message)), warning.category, stacklevel=2)
    contours = [contour for file in files for contour in file]
    name = format_of(paths[0])[1] if len(paths) == 1 else paths[0].parent.name
    Workspace.begin()
    return [file_layer(contours, name)]


def _is_ours(path: Path) -> bool:
    return is_annotation_file(path) if path.suffix.lower() == ".json" else is_contour_file(path)


def _listed(path: str | list[str]) -> list[Path]:
    return [Path(one) for one in (path if isinstance(path, list) else [path])]
