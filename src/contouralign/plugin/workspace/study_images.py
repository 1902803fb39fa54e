"""Saving a viewer's images with a study, and opening them again.

A study refers to an image's files where it can, and otherwise embeds the pixels. A study that the
shell made lists the shell's inputs, which have no placement because they were never layers.
"""

import contextlib
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.utils.colormaps import AVAILABLE_COLORMAPS

from ...core import Contour, ContourError, Notice, Severity, as_notice
from ...images import ImageCollection
from ...study import ImageSource
from ..layers.frames import Frame
from ..layers.images import (
    COLLECTION_KEY,
    collection_of,
    is_file_backed,
    make_image_layer,
    make_image_layers,
)
from ..layers.step_layers import is_result

MAX_EMBEDDED_BYTES = 2**29  # of all the images whose pixels one study holds
_SOURCE_KEY = "contouralign.image_source"  # in the metadata of a layer that came with a study


def collect_image_sources(viewer: ViewerModel) -> tuple[list[ImageSource], list[Notice]]:
    """A source for each of the user's images, and a notice for each that is not fully saved."""
    layers = [
        one for one in viewer.layers if isinstance(one, Image | Labels) and not is_result(one)
    ]
    sources: dict[Image | Labels, ImageSource] = {}
    notices = []
    room = MAX_EMBEDDED_BYTES
    limit = f"a study holds at most {MAX_EMBEDDED_BYTES >> 20} MB of pixels"
    # Labels get room first, because they may hold the user's painting.
    for layer in sorted(layers, key=lambda layer: not isinstance(layer, Labels)):
        name = layer.name
        data = layer.data[0] if layer.multiscale else layer.data
        if "://" in (layer.source.path or "") and not isinstance(data, np.ndarray):
            message = f"{name!r} is not on this computer, so it is not part of the study"
            notices.append(Notice("remote-image", message, items=[name]))
            continue
        source = _describe_layer(layer, shape=tuple(data.shape), **_find_file_reference(layer))
        may_be_painted = isinstance(layer, Labels) and isinstance(data, np.ndarray)
        size = math.prod(data.shape) * np.dtype(data.dtype).itemsize
        if (source.path is None or may_be_painted) and size <= room:
            source = replace(source, pixels=data)
            room -= size
        elif source.path is None:
            message = f"{name!r} was not saved, because {limit}. Save that layer yourself"
            notices.append(Notice("image-not-saved", message, items=[name]))
            continue
        elif may_be_painted:
            message = f"{limit}. If you painted on {name!r}, save that layer yourself"
            notices.append(Notice("painting-not-saved", message, items=[name]))
        sources[layer] = source
    return [sources[layer] for layer in layers if layer in sources], notices


def _find_file_reference(layer: Image | Labels) -> dict[str, Any]:
    """The fields of an `ImageSource` with which a layer can be read again; none if it cannot.

    If its file has gone, an image that is in memory gets no reference, so that it is embedded. A
    lazy one keeps its reference, since it cannot be read.
    """
    source: ImageSource | None = layer.metadata.get(_SOURCE_KEY)
    is_lazy = not isinstance(layer.data, np.ndarray)
    if COLLECTION_KEY in layer.metadata:
        collection = collection_of(layer)
        if collection is None or not (isinstance(layer, Labels) or is_file_backed(layer.data)):
            return {}
        if not (is_lazy or collection.path.exists()):
            return {}
        files = tuple(dict.fromkeys(stack.file for stack in collection.stacks))
        if not all((collection.path / name).is_file() for name in files):
            files = ()
        return {"path": collection.path, "files": files, "plane": source.plane if source else None}

    if source is not None:
        path, reader = source.path, source.reader
    else:
        path = Path(layer.source.path) if layer.source.path else None
        reader = layer.source.reader_plugin
    if path is None or not reader or not (is_lazy or path.exists()):
        return {}
    # Of several files that were opened as one lazy stack, napari records only the first.
    if reader == "napari" and path.is_file() and is_lazy:
        return {}
    return {"path": path.absolute(), "reader": reader}


def _describe_layer(layer: Image | Labels, **where: Any) -> ImageSource:
    style: dict[str, Any] = {"kind": "labels"}
    if isinstance(layer, Image):
        low, high = map(float, layer.contrast_limits)
        style = {"rgb": layer.rgb, "contrast": (low, high), "colormap": layer.colormap.name}
    return ImageSource(
        name=layer.name,
        placement=Frame.of(layer).stored,
        visible=layer.visible,
        opacity=float(layer.opacity),
        blending=layer.blending,
        **style,
        **where,
    )


@dataclass(frozen=True)
class OpenedImages:
    """The outcome of opening a study's images.

    Attributes
    ----------
    layers : list of Image or Labels
    missing : list of ImageSource
        The images that could not be opened. `notices` gives the reasons.
    contours : sequence of Contour
        The study's contours, numbered by the slices of the layers.
    from_shell : bool
        Whether one of the layers is an input of the shell.
    """

    layers: list[Image | Labels]
    missing: list[ImageSource]
    notices: list[Notice]
    contours: Sequence[Contour]
    from_shell: bool


def open_study_images(sources: Sequence[ImageSource], contours: Sequence[Contour]) -> OpenedImages:
    """Open each of a study's images. One that fails does not keep the others from opening."""
    layers, missing, notices = [], [], []
    sources = _merge_shell_inputs(sources, contours)
    inputs = [source for source in sources if source.placement is None]
    for source in sources:
        try:
            if source not in inputs:
                layer = _restore_image_layer(source)
            elif len(inputs) == 1:
                layer, contours = _open_shell_input(source, contours)
            else:
                raise ContourError(
                    "the contours were traced in several folders, and do not record in which"
                )
        except Exception as error:  # another plugin's reader can fail in any way
            missing.append(source)
            notices.append(_describe_failure(source, error))
        else:
            layers.append(layer)
    from_shell = any(source not in missing for source in inputs)
    return OpenedImages(layers, missing, notices, contours, from_shell)


def _describe_failure(source: ImageSource, error: Exception) -> Notice:
    heading = f"the image {source.name!r} is not shown"
    if source.path is not None and not source.path.exists():
        message = f"there is nothing at {source.path}"
        return Notice("image-missing", message, items=[source.name], source=heading)
    cause = as_notice(error).within(heading)
    return cause.copy_with(kind="image-unreadable", severity=Severity.WARNING, items=[source.name])


def _merge_shell_inputs(
    sources: Sequence[ImageSource], contours: Sequence[Contour]
) -> list[ImageSource]:
    """Merge several inputs of the shell into one source, if each contour's file can be found."""
    inputs = [one for one in sources if one.placement is None]
    paths = [one.path for one in inputs if one.path]
    if len(inputs) < 2 or len(paths) < len(inputs) or len({path.anchor for path in paths}) > 1:
        return list(sources)
    folders = {path if path.is_dir() else path.parent for path in paths}
    if len(folders) > 1 and not all("/" in contour.provenance.file for contour in contours):
        return list(sources)
    folder = Path(os.path.commonpath(paths))
    files = tuple(path.relative_to(folder).as_posix() for path in paths)
    together = replace(inputs[0], name=folder.name, path=folder, files=files)
    return [together, *(one for one in sources if one not in inputs)]


def _open_source_files(source: ImageSource) -> ImageCollection:
    path, plane = source.path, cast(Any, source.plane)
    if path is None or not path.exists():
        raise FileNotFoundError(path)
    if source.files:
        return ImageCollection.open_selection(path, source.files, plane)
    return ImageCollection.open(path, plane)


def _open_shell_input(
    source: ImageSource, contours: Sequence[Contour]
) -> tuple[Any, list[Contour]]:
    """The images that the shell traced as one layer, and the contours numbered by its slices."""
    collection = _open_source_files(source)
    slices = [collection.slice_of(contour) for contour in contours]
    if None in slices:
        raise ContourError("not all of the contours were traced in its slices")
    if len({(contour.pixel_size, contour.units) for contour in contours}) > 1:
        raise ContourError("its slices have different pixel sizes, but a layer can have only one")
    numbered = [replace(one, slice=at or ()) for one, at in zip(contours, slices, strict=True)]
    layer = make_image_layer(collection)
    layer.metadata[_SOURCE_KEY] = source
    return layer, numbered


def _restore_image_layer(source: ImageSource) -> Image | Labels:
    assert source.placement is not None
    data, metadata = source.pixels, {}
    if data is None:
        read = _read_image_layer(source)
        data = list(read.data) if read.multiscale else read.data
        metadata = read.metadata
    elif source.path is not None and not source.reader:
        with contextlib.suppress(ContourError, OSError):  # the file adds only the slices' names
            metadata = _read_image_layer(source).metadata
    common = {
        "name": source.name,
        "visible": source.visible,
        "opacity": source.opacity,
        "blending": source.blending or "translucent",
        "metadata": {**metadata, _SOURCE_KEY: replace(source, pixels=None)},
        **Frame.from_stored(source.placement).placement,
    }
    if source.kind == "labels":
        return Labels(data, **common)
    colormap = source.colormap if source.colormap in AVAILABLE_COLORMAPS else "gray"
    return Image(data, rgb=source.rgb, contrast_limits=source.contrast, colormap=colormap, **common)


def _read_image_layer(source: ImageSource) -> Image | Labels:
    """Read a source's file, and choose the layer that has its shape, or else its shape and name."""
    if source.reader and source.path is not None and source.path.exists():
        layers = ViewerModel().open(source.path, plugin=source.reader)
    else:
        layers = make_image_layers(_open_source_files(source))
    alike = [
        layer
        for layer in layers
        if isinstance(layer, Image | Labels) and tuple(layer.data.shape) == source.shape
    ]
    matches = [layer for layer in alike if layer.name == source.name] or alike
    if len(matches) != 1:
        raise ContourError(f"{source.path} no longer holds one image of shape {source.shape}")
    return matches[0]
