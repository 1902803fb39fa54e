"""MERGED: write one docstring.

Opening contour files by drag and drop.

Opening medical images, and folders of images or contours, by drag and drop.

Opening a study by drag and drop, and saving one from the File menu.

Saving a Shapes layer from the File menu.
"""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Shapes

from ..core.errors import ContourError
from ..io.contour_reader import read_contours
from ..io.contour_writer import write_contours
from ..io.registry import (
    CONTOUR_FORMATS,
    ContourFormat,
    is_annotation_file,
    is_contour_file,
    split_format_suffix,
)
from ..io.support.classes import unify_class_labels
from ..study.study_file import STUDY_SUFFIX, load_study, save_study
from .layers.snapshot import ShapesSnapshot


def get_contour_reader(path: str | list[str]) -> Callable[[str | list[str]], list[Any]] | None:
    """The reader, if every path is a contour file. A zip of images is not, nor is any JSON."""
    return read_contour_files if all(map(_holds_contours, _as_contour_paths(path))) else None


def read_contour_files(path: str | list[str]) -> list[Any]:
    """One Shapes layer of the contours in a file, or in files that are opened as a stack."""
    from .layers.builders import make_file_layer
    from .messages import reworded
    from .workspace.workspace import Workspace

    paths = _as_contour_paths(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        files = unify_class_labels([read_contours(one) for one in paths])
    for warning in caught:  # napari shows them to people who have controls, not arguments
        warnings.warn(reworded(str(warning.message)), warning.category, stacklevel=2)
    contours = [contour for file in files for contour in file]
    name = split_format_suffix(paths[0])[1] if len(paths) == 1 else paths[0].parent.name
    Workspace.attach_to_current_viewer()
    return [make_file_layer(contours, name)]


def _holds_contours(path: Path) -> bool:
    return is_annotation_file(path) if path.suffix.lower() == ".json" else is_contour_file(path)


def _as_contour_paths(path: str | list[str]) -> list[Path]:
    return [Path(one) for one in (path if isinstance(path, list) else [path])]


def get_image_reader(path: str | list[str]) -> Callable[[str | list[str]], list[Any]] | None:
    """The reader, if every path is an image or a folder."""
    from ..images.image_files import is_image_file

    return (
        read_images if all(one.is_dir() or is_image_file(one) for one in _as_paths(path)) else None
    )


def read_images(path: str | list[str]) -> list[Any]:
    """A layer for each stack of a file, and one for a folder or for files opened as a stack."""
    from napari import current_viewer

    from ..images.collection import ImageCollection
    from ..images.image_files import open_image_files, open_images
    from ..io.input_paths import holds_images
    from .layers.images import align_with_anatomy, image_layers
    from .warmup import compile_in_background

    first, *others = paths = _as_paths(path)
    if not holds_images(first):
        return read_contour_files(path)
    compile_in_background()
    source = first.absolute().parent if others else first
    layers = image_layers(
        ImageCollection(
            source, tuple(open_image_files(paths, source) if others else open_images(source))
        )
    )
    if viewer := current_viewer():
        for layer in layers:
            align_with_anatomy(layer, viewer.layers)
    return layers


def _as_paths(path: str | list[str]) -> list[Path]:
    return [Path(one) for one in (path if isinstance(path, list) else [path])]


def get_study_reader(path: str | list[str]) -> Callable[[str | list[str]], list[Any]] | None:
    """The reader, if every path is a study's."""
    return (
        read_studies
        if all(one.name.lower().endswith(STUDY_SUFFIX) for one in _as_study_paths(path))
        else None
    )


def read_studies(path: str | list[str]) -> list[Any]:
    """The studies' images and contours. The viewer's workspace adds the rest once they are in."""
    from .workspace.opening import make_study_layers
    from .workspace.workspace import Workspace

    layers = [
        layer for one in _as_study_paths(path) for layer in make_study_layers(load_study(one), one)
    ]
    Workspace.attach_to_current_viewer()
    return layers


def write_study(path: str, layers: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """Save the whole study to which the chosen layers belong."""
    from napari.utils.notifications import show_warning

    from .workspace.workspace import Workspace

    Workspace.attach_to_current_viewer()
    target = Path(path if path.lower().endswith(STUDY_SUFFIX) else path + STUDY_SUFFIX)
    try:
        for workspace in Workspace.all():
            # napari hands over no layers, but each one's own metadata is among their state.
            chosen = [
                layer
                for layer in workspace.viewer.layers
                if any(layer.metadata is state["metadata"] for _, state, _ in layers)
            ]
            if chosen:
                opened = workspace.study_among(chosen)
                keeper = workspace.trackers[opened]
                whole, notes = keeper.snapshot(workspace.viewer)
                save_study(target, whole)
                keeper.mark_saved(keeper.work(workspace.viewer))
                opened.path = target
                for note in notes:
                    show_warning(note)
                return [str(target)]
        raise ContourError("a study can be saved only from a viewer")
    except ContourError as error:  # napari takes any ValueError to mean that there is no writer
        raise OSError(str(error)) from None


def _as_study_paths(path: str | list[str]) -> list[Path]:
    return [Path(one) for one in (path if isinstance(path, list) else [path])]


def _write(format: str, path: str, data: list[Any], attributes: dict[str, Any]) -> list[str]:
    try:
        return [
            str(
                _write_layer(
                    CONTOUR_FORMATS[format], path, ShapesSnapshot(Shapes(data, **attributes))
                )
            )
        ]
    except ContourError as error:  # napari takes any ValueError to mean that there is no writer
        raise OSError(str(error)) from None


def _write_layer(entry: ContourFormat, path: str, outlines: ShapesSnapshot) -> Path:
    """Write every point of a layer's contours, and say where.

    Formats that belong to an image get the layer's pixels, and the others its world coordinates.
    Where a file holds only one contour, several go to a new folder of the file's name.
    """
    frame = outlines.frame.scale_only() if entry.in_pixels else outlines.frame
    contours = [frame.to_world(contour) for contour in outlines.read_all().values()]
    suffix = entry.suffixes[0]
    target = Path(path if path.lower().endswith(suffix) else path + suffix)
    if len(contours) > 1 and not entry.holds_many:
        target = target.with_name(target.name[: -len(suffix)])
        if target.exists():  # the dialog asked only about replacing the file
            raise ContourError(f"{suffix} files go to a new folder, but {target} exists")
        target.mkdir()
    write_contours(target, contours, entry.name)
    return target


write_tsv = partial(_write, "tsv")
write_xlsx = partial(_write, "xlsx")
write_tps = partial(_write, "tps")
write_imagej = partial(_write, "imagej")
write_roi = partial(_write, "roi")
write_slicer = partial(_write, "slicer")
write_geojson = partial(_write, "geojson")
write_labelme = partial(_write, "labelme")
write_coco = partial(_write, "coco")
write_pts = partial(_write, "pts")
write_particles = partial(_write, "particles")
