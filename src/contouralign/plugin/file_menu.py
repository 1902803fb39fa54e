"""The readers and writers that napari.yaml offers: for contours, images and studies.

napari calls a `get_..._reader` to ask whether it can open some paths, by File > Open or by drag and
drop. The workspace, which needs Qt, is imported only when a file is really opened or saved.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import napari
from napari.layers import Shapes

from ..core import ContourError, Notice, as_notice, handle_notices, warn
from ..images import ImageCollection, is_image_file, open_image_files, open_images
from ..io import (
    CONTOUR_FORMATS,
    ContourFormat,
    holds_images,
    is_annotation_file,
    is_contour_file,
    read_contours,
    split_format_suffix,
    unify_class_labels,
    write_contours,
)
from ..study import STUDY_SUFFIX, load_study, save_study
from .layers.builders import make_file_layer
from .layers.images import align_with_anatomy, make_image_layers
from .layers.snapshot import ShapesSnapshot
from .messages import NO_WIDGET, drop_image_remedies, format_notice

_Reader = Callable[[str | list[str]], list[Any]]


def get_contour_reader(path: str | list[str]) -> _Reader | None:
    """The reader, if every path is a contour file. A zip of images is not, nor is any JSON."""
    return read_contour_files if all(map(_holds_contours, _as_paths(path))) else None


def read_contour_files(path: str | list[str]) -> list[Any]:
    """One Shapes layer of the contours in a file, or in files that are opened as a stack."""
    from .workspace.workspace import Workspace

    paths = _as_paths(path)
    with _in_widget_vocabulary():
        files = unify_class_labels([read_contours(one) for one in paths])
    contours = [contour for file in files for contour in file]
    name = split_format_suffix(paths[0])[1] if len(paths) == 1 else paths[0].parent.name
    Workspace.attach_to_current_viewer()
    return [make_file_layer(contours, name)]


def get_image_reader(path: str | list[str]) -> _Reader | None:
    """The reader, if every path is an image or a folder."""
    is_ours = all(one.is_dir() or is_image_file(one) for one in _as_paths(path))
    return read_images if is_ours else None


def read_images(path: str | list[str]) -> list[Any]:
    """A layer for each stack of a file, and one for a folder or for files opened as a stack."""
    from .warmup import compile_in_background

    paths = _as_paths(path)
    if not holds_images(paths[0]):
        return read_contour_files(path)
    compile_in_background()
    if len(paths) == 1:
        collection = ImageCollection(paths[0], tuple(open_images(paths[0])))
    else:
        folder = paths[0].absolute().parent
        collection = ImageCollection(folder, tuple(open_image_files(paths, folder)))
    layers = make_image_layers(collection)
    if viewer := napari.current_viewer():
        for layer in layers:
            align_with_anatomy(layer, viewer.layers)
    return layers


def get_study_reader(path: str | list[str]) -> _Reader | None:
    """The reader, if every path is a study's."""
    is_ours = all(one.name.lower().endswith(STUDY_SUFFIX) for one in _as_paths(path))
    return read_studies if is_ours else None


def read_studies(path: str | list[str]) -> list[Any]:
    """The studies' images and contours. The viewer's workspace adds the rest once they are in."""
    from .workspace.opening import make_study_layers
    from .workspace.workspace import Workspace

    layers = [layer for one in _as_paths(path) for layer in make_study_layers(load_study(one), one)]
    Workspace.attach_to_current_viewer()
    return layers


def write_study(path: str, layers: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """Save the whole study to which the chosen layers belong."""
    from napari.utils.notifications import show_warning

    from .workspace.workspace import Workspace

    Workspace.attach_to_current_viewer()
    target = _with_suffix(path, STUDY_SUFFIX)
    with _as_os_error():
        for workspace in Workspace.all():
            # napari hands over no layers, but each one's own metadata is among their state.
            chosen = [
                layer
                for layer in workspace.viewer.layers
                if any(layer.metadata is state["metadata"] for _, state, _ in layers)
            ]
            if chosen:
                opened = workspace.study_among(chosen)
                tracker = workspace.trackers[opened]
                study, notes = tracker.prepare_for_saving(workspace.viewer)
                save_study(target, study)
                tracker.mark_saved(tracker.read_revision(workspace.viewer))
                opened.path = target
                for note in notes:
                    show_warning(format_notice(note))
                return [str(target)]
        raise ContourError("a study can be saved only from a viewer")


def _write(format: str, path: str, data: list[Any], attributes: dict[str, Any]) -> list[str]:
    with _as_os_error(), _in_widget_vocabulary():
        outlines = ShapesSnapshot(Shapes(data, **attributes))
        return [str(_write_layer(CONTOUR_FORMATS[format], path, outlines))]


def _write_layer(entry: ContourFormat, path: str, outlines: ShapesSnapshot) -> Path:
    """Write every point of a layer's contours, and return the path that was written.

    Formats that belong to an image get the layer's pixels, and the others its world coordinates.
    Where a file holds only one contour, several go to a new folder of the file's name.
    """
    frame = outlines.frame.scale_only() if entry.in_pixels else outlines.frame
    contours = [frame.to_world(contour) for contour in outlines.read_all().values()]
    suffix = entry.suffixes[0]
    target = _with_suffix(path, suffix)
    if len(contours) > 1 and not entry.holds_many:
        target = target.with_name(target.name[: -len(suffix)])
        if target.exists():  # the dialog asked only about replacing the file
            raise ContourError(
                f"several {suffix} files are needed, in a new folder, but {target} exists"
            )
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


def _holds_contours(path: Path) -> bool:
    return is_annotation_file(path) if path.suffix.lower() == ".json" else is_contour_file(path)


def _as_paths(path: str | list[str]) -> list[Path]:
    return [Path(one) for one in (path if isinstance(path, list) else [path])]


def _with_suffix(path: str, suffix: str) -> Path:
    return Path(path if path.lower().endswith(suffix) else path + suffix)


@contextmanager
def _in_widget_vocabulary() -> Iterator[None]:
    """napari shows warnings and errors as they are, to people who have controls, not arguments."""
    notices: list[Notice] = []
    try:
        with handle_notices(notices.append):
            yield
    except ContourError as error:
        raise ContourError(_reword(as_notice(error))) from None
    for notice in notices:
        warn(_reword(notice))


def _reword(notice: Notice) -> Notice:
    text = drop_image_remedies(notice).render(NO_WIDGET)
    return Notice(notice.kind, text, notice.severity, notice.items)


@contextmanager
def _as_os_error() -> Iterator[None]:
    """napari takes any ValueError from a writer, ours included, to mean that there is no writer."""
    try:
        yield
    except ContourError as error:
        raise OSError(as_notice(error).render(NO_WIDGET)) from None
