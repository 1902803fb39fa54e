"""The viewer's images as a study refers to them, and back."""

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

from ...core.data.contour import Contour
from ...core.errors import ContourError
from ...images.collection import ImageCollection
from ...study.view_state import ImageSource
from ..layers.frames import Frame
from ..layers.images import COLLECTION_KEY, collection_of, image_layer, image_layers, is_file_backed
from ..layers.step_layers import is_result

MAX_EMBEDDED_BYTES = 2**29  # of all the images that a study holds as pixels
_SOURCE_KEY = "contouralign.image_source"  # in the metadata of a layer that came with a study


def collect_image_sources(viewer: ViewerModel) -> tuple[list[ImageSource], list[str]]:
    """A source for each of the user's images, and a warning for each that cannot be saved whole."""
    layers = [
        one for one in viewer.layers if isinstance(one, Image | Labels) and not is_result(one)
    ]
    sources, notes, room = {}, [], MAX_EMBEDDED_BYTES
    for layer in sorted(layers, key=lambda layer: not isinstance(layer, Labels)):  # work first
        data = layer.data[0] if layer.multiscale else layer.data
        if "://" in (layer.source.path or "") and not isinstance(data, np.ndarray):
            notes.append(f"{layer.name!r} is not on this computer, and is not part of the study")
            continue
        source = _describe_layer(layer, shape=tuple(data.shape), **_file_reference(layer))
        may_be_painted = isinstance(layer, Labels) and isinstance(data, np.ndarray)
        size = math.prod(data.shape) * np.dtype(data.dtype).itemsize
        limit = f"a study holds at most {MAX_EMBEDDED_BYTES >> 20} MB of pixels"
        if (source.path is None or may_be_painted) and size <= room:
            source, room = replace(source, pixels=data), room - size
        elif source.path is None:
            notes.append(f"{layer.name!r} is in no file, and {limit}: save that layer yourself")
            continue
        elif may_be_painted:
            notes.append(f"{limit}: if you painted on {layer.name!r}, save that layer yourself")
        sources[layer] = source
    return [sources[layer] for layer in layers if layer in sources], notes


def _file_reference(layer: Image | Labels) -> dict[str, Any]:
    """The fields of an `ImageSource` by which files give a layer again; none if they cannot."""
    # An image in memory whose file has gone can still be held. A lazy one can only be referred to.
    source, is_lazy = layer.metadata.get(_SOURCE_KEY), not isinstance(layer.data, np.ndarray)
    if COLLECTION_KEY in layer.metadata:
        album = collection_of(layer)
        if album is None or not (isinstance(layer, Labels) or is_file_backed(layer.data)):
            return {}
        files = tuple(dict.fromkeys(part.file for part in album.stacks))
        files = files if all((album.path / name).is_file() for name in files) else ()
        where = {"path": album.path, "files": files, "plane": source and source.plane}
        return where if is_lazy or album.path.exists() else {}
    if source is not None:
        path, reader = source.path, source.reader
    else:
        path, reader = layer.source.path and Path(layer.source.path), layer.source.reader_plugin
    if not (path and reader and (is_lazy or path.exists())):
        return {}
    # Of several files that were opened as one lazy stack, napari records only the first.
    stacked = reader == "napari" and path.is_file() and is_lazy
    return {} if stacked else {"path": path.absolute(), "reader": reader}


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
    """A study's images: the layers of those that opened, and the others with the reasons."""

    layers: list[Image | Labels]
    missing: list[ImageSource]
    notes: list[str]
    contours: Sequence[Contour]  # numbered by the slices of the layers
    from_shell: bool  # whether one of the layers is an input of the shell


def open_study_images(sources: Sequence[ImageSource], contours: Sequence[Contour]) -> OpenedImages:
    """Open what can be opened. A failure costs only that image."""
    layers, missing, notes = [], [], []
    sources = _merge_shell_inputs(sources, contours)
    inputs = [source for source in sources if source.placement is None]
    for source in sources:
        try:
            if source in inputs:
                if len(inputs) > 1:  # and the contours do not say in which
                    raise ContourError("the contours were traced in several folders")
                layer, contours = _open_shell_input(source, contours)
            else:
                layer = _restore_image_layer(source)
        except Exception as error:  # another plugin's reader can fail in any way
            missing.append(source)
            gone = source.path is not None and not source.path.exists()
            cause = f"there is nothing at {source.path}" if gone else str(error)
            notes.append(f"the image {source.name!r} is not shown: {cause}")
        else:
            layers.append(layer)
    return OpenedImages(layers, missing, notes, contours, any(one not in missing for one in inputs))


def _merge_shell_inputs(
    sources: Sequence[ImageSource], contours: Sequence[Contour]
) -> list[ImageSource]:
    """The sources, with the shell's inputs as one, if the contours can be placed among them."""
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
    return (
        ImageCollection.open_selection(path, source.files, plane)
        if source.files
        else ImageCollection.open(path, plane)
    )


def _open_shell_input(
    source: ImageSource, contours: Sequence[Contour]
) -> tuple[Any, list[Contour]]:
    """The images that the shell traced as one layer, and the contours numbered by its slices."""
    album = _open_source_files(source)
    slices = [album.slice_of(contour) for contour in contours]
    if None in slices:
        raise ContourError("not all of the contours were traced in its slices")
    if len({(contour.pixel_size, contour.units) for contour in contours}) > 1:
        raise ContourError("its slices have different pixel sizes, and a layer has one")
    numbered = [replace(one, slice=at or ()) for one, at in zip(contours, slices, strict=True)]
    layer = image_layer(album)
    layer.metadata[_SOURCE_KEY] = source
    return layer, numbered


def _restore_image_layer(source: ImageSource) -> Image | Labels:
    assert source.placement is not None
    data, metadata = source.pixels, {}
    if data is None:
        read = _read_image_layer(source)
        data, metadata = list(read.data) if read.multiscale else read.data, read.metadata
    elif source.path is not None and not source.reader:
        with contextlib.suppress(ContourError, OSError):  # it only adds the slices' names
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
    """Of the layers in a source's file, the one that it was."""
    if source.reader and source.path is not None and source.path.exists():
        layers = ViewerModel().open(source.path, plugin=source.reader)
    else:
        layers = image_layers(_open_source_files(source))
    alike = [
        layer
        for layer in layers
        if isinstance(layer, Image | Labels) and tuple(layer.data.shape) == source.shape
    ]
    named = [layer for layer in alike if layer.name == source.name] or alike
    if len(named) != 1:
        raise ContourError(f"{source.path} no longer holds one image of shape {source.shape}")
    return named[0]
