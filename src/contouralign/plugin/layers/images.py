"""Image and Labels layers: making them from files, placing them, and reading their slices.

A layer that is made here remembers its files, and reads a slice only when that is shown.
"""

import math
import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from numpy.typing import NDArray

from ...core import IMAGE_PLANE, Contour, ContourError, Floats, Shape, format_names
from ...images import (
    ImageCollection,
    ImageStack,
    Pixels,
    conform_slice,
    is_plain_folder,
    looks_like_labels,
)
from .frames import Frame, Plane, layer_unit, plane_of, slice_axes_of, viewer_unit_factors

COLLECTION_KEY = "contouralign_collection"  # in a layer's metadata
MAX_PAINTABLE_BYTES = 1 << 29  # labels up to this size are held in memory, to be painted on
_ARRAY_NAME = "contouralign-files-"  # starts the name of a lazy array that reads them
_DIRECTION_TOLERANCE = 1e-3


def make_image_layers(collection: ImageCollection) -> list[Image | Labels]:
    """One layer for a folder of images, and otherwise one for each series or layer of segments."""
    path = collection.path
    if is_plain_folder(path) and any(
        stack.file != path.resolve().name for stack in collection.stacks
    ):
        return [make_image_layer(collection)]
    layers = [make_image_layer(ImageCollection(path, (stack,))) for stack in collection.stacks]
    for layer, stack in zip(layers, collection.stacks, strict=True):
        if len(layers) > 1 and stack.label_names:
            segments = format_names(list(stack.label_names.values()), 2).replace("'", "")
            layer.name = f"{stack.name}: {segments}"
    return layers


def make_image_layer(collection: ImageCollection) -> Image | Labels:
    """The collection's stack, with its pixel size and units."""
    stack = collection.stack
    indices = list(stack.indices())
    # The slices at the quartiles decide the kind of layer, and its contrast limits.
    places = sorted({len(indices) * quarter // 4 for quarter in (1, 2, 3)})
    samples = [
        conform_slice(stack.read(indices[at]), stack.slice_shape, stack.dtype) for at in places
    ]
    collection = ImageCollection(Path(collection.path).absolute(), collection.stacks)
    common = {
        "name": stack.name,
        "metadata": {COLLECTION_KEY: collection},
        **_stack_frame(stack).placement,
    }
    data = _lazy_array(stack)
    if _holds_labels(collection, samples):
        is_small = math.prod(data.shape) * stack.dtype.itemsize <= MAX_PAINTABLE_BYTES
        return Labels(data.compute(scheduler="synchronous") if is_small else data, **common)
    in_colour = len(stack.slice_shape) == 3
    limits = None if in_colour and stack.dtype == np.uint8 else _value_range(samples)
    return Image(data, rgb=in_colour, contrast_limits=limits, **common)


def collection_of(layer: Layer) -> ImageCollection | None:
    """The files that a layer was opened from, if it still has their shape."""
    collection = layer.metadata.get(COLLECTION_KEY)
    if not isinstance(collection, ImageCollection) or layer.multiscale:
        return None
    return (
        collection
        if layer.data.shape == (*collection.stack.sizes, *collection.stack.slice_shape)
        else None
    )


def is_file_backed(data: Any) -> bool:
    """Whether a layer's data are still exactly what its files hold."""
    return isinstance(data, dask.array.Array) and data.name.startswith(_ARRAY_NAME)


def shows_same_files(earlier: Layer, image: Image | Labels) -> bool:
    """Whether a layer shows the same files as `image`, and nothing that was painted on it."""
    if not isinstance(earlier, Image | Labels) or earlier.name != image.name:
        return False
    old, new = collection_of(earlier), collection_of(image)
    if old is None or new is None or old.path != new.path:
        return False
    return is_file_backed(earlier.data) or np.array_equal(earlier.data, image.data)


def _stack_frame(stack: ImageStack) -> Frame:
    """The scale and units of a stack's layer. Of the other axes, only Z has a physical step."""
    size, unit = (1.0, 1.0), ""
    if stack.calibration:
        size, unit = stack.calibration.pixel_size, layer_unit(stack.calibration.units)
    is_deep = [bool(stack.depth and unit) and letter == "Z" for letter in stack.axis_letters]
    steps = [stack.depth if deep else 1 for deep in is_deep]
    units = [unit if deep else "" for deep in is_deep]
    return Frame.from_matrix(np.diag(np.array([*steps, *size, 1], float)), [*units, unit, unit])


def _lazy_array(stack: ImageStack) -> Any:
    """A Dask array with a chunk for each slice."""
    count = len(stack.sizes)

    def block(block_id: tuple[int, ...]) -> Pixels:
        pixels = conform_slice(stack.read(block_id[:count]), stack.slice_shape, stack.dtype)
        return pixels[(None,) * count]

    chunks = [*((1,) * size for size in stack.sizes), *((size,) for size in stack.slice_shape)]
    return dask.array.map_blocks(
        block,
        chunks=tuple(chunks),
        dtype=stack.dtype,
        meta=np.empty((0,) * len(chunks), stack.dtype),
        name=_ARRAY_NAME + uuid.uuid4().hex,
    )


def _holds_labels(collection: ImageCollection, samples: list[Pixels]) -> bool:
    """Medical masks seldom say that they are masks, but always have a background of 0."""
    stack = collection.stack
    if stack.dtype.kind not in "bui" or len(stack.slice_shape) == 3:
        return False
    if stack.label_names is not None:
        return True
    is_medical = collection.stacks[0].first_patient_plane is not None
    return is_medical and all(
        pixels.min() == 0 == pixels[0, 0] and looks_like_labels(pixels) for pixels in samples
    )


def _value_range(samples: list[Pixels]) -> tuple[float, float]:
    known = np.concatenate([pixels[np.isfinite(pixels)] for pixels in samples])
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    return low, high if high > low else low + 1


def align_with_anatomy(layer: Image | Labels, others: Sequence[Layer]) -> None:
    """Shift a mask onto the topmost image of the same anatomy, or an image under such a mask."""
    partner = Image if isinstance(layer, Labels) else Labels
    if (own := _patient_frame(layer)) is None:
        return
    for other in reversed(others):
        place = _patient_frame(other) if isinstance(other, partner) else None
        if place is None or not np.allclose(own[1:], place[1:], atol=_DIRECTION_TOLERANCE):
            continue
        count = min(3, layer.ndim, other.ndim)
        # The offset between the two first voxels, along the axes that both layers have.
        shift = (place[1:] @ (own[0] - place[0]))[-count:].round(4)
        length, other_length = (
            (np.array(one.data.shape[: one.ndim]) * one.scale)[-count:] for one in (layer, other)
        )
        if (shift < other_length).all() and (shift + length > 0).all():  # they overlap
            layer.translate = [*layer.translate[:-count], *(other.translate[-count:] + shift)]
            return


def _patient_frame(layer: Layer) -> Floats | None:
    """The position of the first voxel, and the directions of the slice, row and column axes."""
    collection = collection_of(layer)
    if collection is None or len(collection.stacks) > 1:
        return None
    stack = collection.stack
    plane = stack.first_patient_plane
    linear = Frame.of(layer).matrix[:-1, :-1]
    if plane is None or not np.allclose(linear, np.diag(layer.scale)):
        return None
    if stack.sizes and not stack.axis_letters.endswith("Z"):
        return None
    origin, down, right = np.array(plane)
    return np.array([origin, np.cross(right, down), down, right])


class ImageSnapshot:
    """What a worker needs of an Image or Labels layer. It reads only the slices it is asked for."""

    def __init__(self, layer: Image | Labels, viewer: ViewerModel) -> None:
        self.name = str(layer.name)
        self.frame = Frame.of(layer)
        self._data = layer.data[0] if layer.multiscale else layer.data
        self._position = viewer.dims.point[-layer.ndim :] / viewer_unit_factors(
            self.frame.units, viewer
        )
        self._layer_type = type(layer)
        self._style = {"colormap": layer.colormap}
        if isinstance(layer, Image):
            self._style |= {"rgb": layer.rgb, "contrast_limits": layer.contrast_limits}

    def stack(self, plane: Plane) -> Any:
        """The data, lazily, with the plane after the axes that number its slices."""
        if plane == IMAGE_PLANE:
            return self._data
        ndim = self.frame.ndim
        axes = [axis + ndim for axis in (*slice_axes_of(plane, ndim), *plane)]
        array: Any = self._data
        if not isinstance(array, np.ndarray | dask.array.Array):
            array = dask.array.from_array(array)
        return array.transpose([*axes, *range(ndim, array.ndim)])

    def slice_under(self, contour: Contour, frame: Frame) -> tuple[Contour, NDArray[Any]]:
        """A contour of another layer's `frame`, numbered by this layer's slices, and its slice.

        Along axes that the other layer lacks, the slice is the one that was shown.
        """
        plane, ndim = plane_of(contour), self.frame.ndim
        missing = ContourError(f"{self.name!r} has no image under {contour.name!r}")
        if plane[0] < -ndim:
            raise missing
        index = self.frame.slice_at(frame, contour, self._position)
        stack = self.stack(plane)
        if not all(0 <= at < size for at, size in zip(index, stack.shape, strict=False)):
            raise missing
        return replace(contour, slice=index), np.asarray(stack[(*index, ...)])

    def slice_layer(self, pixels: NDArray[Any], on: Shape, frame: Frame, name: str) -> Layer:
        """A layer that shows one of the slices in `frame`, in the slice of a contour."""
        others = np.add(slice_axes_of(plane_of(on), frame.ndim), frame.ndim).astype(int)
        matrix = frame.matrix.copy()
        matrix[others, -1] = frame.origin(on)[others]
        placement = Frame.from_matrix(matrix, frame.units).placement
        data = np.expand_dims(pixels.copy(), tuple(others))
        return self._layer_type(data, name=name, opacity=0.5, **self._style, **placement)
