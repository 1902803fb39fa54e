"""Layers from a file or a folder, whether it holds contours or images to trace."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from ...core.data.contour import Contour
from ...core.data.specimen import flatten_shapes
from ...core.errors import ContourWarning
from ...core.runtime.parallel import Progress
from ...images.collection import ImageCollection
from ...images.image_files import IMAGE_SUFFIXES
from ...io.contour_reader import read_contours
from ...io.registry import CONTOUR_FORMATS, split_format_suffix
from ...outlining.extract.options import ExtractionOptions
from ...outlining.extract.stacks import extract_from_path
from ...outlining.gathering.part_naming import PartSelection
from ..layers.builders import make_contours_layer, make_file_layer
from ..layers.frames import Frame
from ..layers.images import collection_of, image_layer, image_layers, is_file_backed


class OpenedLayers(NamedTuple):
    """Contours, and the images that they lie on."""

    contours: Shapes
    images: list[Image | Labels]


def file_dialog_filters() -> str:
    """The filters of a dialog that opens a file."""
    contours = sorted(
        {end for entry in CONTOUR_FORMATS.values() if entry.reader for end in entry.suffixes}
    )
    images = [end for ends in IMAGE_SUFFIXES.values() for end in ends]
    kinds = {"Contours and images": contours + images, "Contours": contours, "Images": images}
    filters = [f"{kind} ({' '.join(f'*{end}' for end in ends)})" for kind, ends in kinds.items()]
    return ";;".join([*filters, "All files (*)"])


def open_contour_files(
    path: Path, closed: bool | None, parts: PartSelection | bool, progress: Progress
) -> OpenedLayers:
    contours: list[Contour] = (
        flatten_shapes(read_contours(path, closed=closed, parts=parts))
        if parts
        else read_contours(path, closed=closed)
    )
    return OpenedLayers(make_file_layer(contours, split_format_suffix(path)[1]), [])


def open_and_extract_images(
    path: Path, options: ExtractionOptions, channel: int | None, progress: Progress
) -> OpenedLayers:
    """The contours that the shell would give, on a layer of the images where one can hold them."""
    contours = extract_from_path(path, replace(options, channel=channel), progress=progress)
    album = ImageCollection.open(path)
    name = f"{album.stack.name} contours"
    if not album.has_one_scale:
        message = "the images are not shown: their pixel sizes differ, and a layer has only one"
        warnings.warn(message, ContourWarning, stacklevel=2)
        return OpenedLayers(make_file_layer(contours, name), [])
    # A segmentation's layers share their slices, so the contours lie on each of them.
    kinds = {(part.name, part.sizes, part.axes) for part in album.stacks}
    are_layers = len(kinds) == 1 and all(part.label_names for part in album.stacks)
    images = image_layers(album) if are_layers else [image_layer(album)]
    grid = collection_of(images[0])
    assert grid is not None
    frame, letters = Frame.of(images[0]), grid.stack.axis_letters
    placed = [
        replace(c, slice=grid.slice_of(c) or (), provenance=replace(c.provenance, axes=letters))
        for c in contours
    ]
    return OpenedLayers(
        make_contours_layer([frame.to_data(c) for c in placed], frame, name), images
    )


def is_copy_of(earlier: Layer, image: Image | Labels) -> bool:
    """Whether a layer shows the same files as `image`, and nothing that was painted on it."""
    old, new = (
        collection_of(one) if isinstance(one, Image | Labels) else None for one in (earlier, image)
    )
    if old is None or new is None or (old.path, earlier.name) != (new.path, image.name):
        return False
    return is_file_backed(earlier.data) or np.array_equal(earlier.data, image.data)
