"""Zarr stores: plain arrays, and OME-Zarr images, label images, series and plates."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...core.errors import ContourError
from ...core.notices import Notice, warn
from ...core.units import parse_duration, unit_factor
from ..axes import guess_axes, stack_from_axes
from ..image_files import is_zarr_store
from ..limits import check_decoded_size
from ..stack import ImageStack, calibration_from_header, number_as_series

_AXIS_LETTERS = {"time": "T", "channel": "C", **{name: name.upper() for name in "tczyx"}}
_MAX_GROUP_DEPTH = 4  # a plate, its well, the well's image


def open_stacks(path: Path) -> list[ImageStack]:
    """The finest level of each image in the store, or its only array."""
    node: Any = zarr.open(str(path), mode="r")
    if isinstance(node, zarr.Array):
        return [_open_array(node, path)]
    stacks = [_image_stack(image, path) for image in _find_images(node, _MAX_GROUP_DEPTH)]
    if len(stacks) > 1:
        return [number_as_series(stack, number) for number, stack in enumerate(stacks)]
    if not stacks:
        names = list(node.array_keys())
        if len(names) != 1:
            raise ContourError(f"{path} holds {len(names)} arrays: give the folder of one of them")
        stacks = [_plain_stack(node[names[0]], path)]
    if "labels" in node and (labels := _metadata(node["labels"]).get("labels")):
        message = (
            f"the image was read, and not its labels, which are in {path / 'labels' / labels[0]}"
        )
        warn(Notice("zarr-has-labels", message, items=labels, source=str(path)), stacklevel=2)
    return stacks


def _open_array(array: Any, path: Path) -> ImageStack:
    """One array, with its axes and scale if it is a level of a pyramid in a folder above it."""
    for parent in filter(is_zarr_store, path.resolve().parents[:2]):
        group, level = zarr.open(str(parent), mode="r"), path.resolve().relative_to(parent)
        for pyramid in _metadata(group).get("multiscales", []):
            for dataset in pyramid["datasets"]:
                if Path(dataset["path"]) == level:
                    return _level_stack(group, pyramid, dataset, path)
    return _plain_stack(array, path)


def _metadata(node: Any) -> Mapping[str, Any]:
    values: Mapping[str, Any] = node.attrs.get("ome", node.attrs)  # under "ome" since version 0.5
    return values


def _find_images(group: Any, depth: int) -> Iterator[Any]:
    """The groups with a pyramid that a group is or lists."""
    metadata = _metadata(group)
    if metadata.get("multiscales"):
        yield group
    elif depth:
        for name in _member_paths(group, metadata):
            yield from _find_images(group[name], depth - 1)


def _member_paths(group: Any, metadata: Mapping[str, Any]) -> list[str]:
    for kind, members in (("plate", "wells"), ("well", "images")):
        if kind in metadata:
            return [member["path"] for member in metadata[kind][members]]
    if "bioformats2raw.layout" in metadata:
        listed = _metadata(group["OME"]).get("series") if "OME" in group else None
        return listed or sorted(filter(str.isdigit, group.group_keys()), key=int)
    return list(metadata.get("labels", []))


def _image_stack(group: Any, path: Path) -> ImageStack:
    pyramid = _metadata(group)["multiscales"][0]
    return _level_stack(group, pyramid, pyramid["datasets"][0], path)


def _level_stack(
    group: Any, pyramid: Mapping[str, Any], dataset: Mapping[str, Any], path: Path
) -> ImageStack:
    array = group[dataset["path"]]
    # Up to version 0.2 the axes were always five, and in 0.3 they were bare names.
    listed = pyramid.get("axes") or ("tczyx" if array.ndim == 5 else "")
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    letters = _axis_letters(axes, array.shape)
    stack = _array_stack(array, letters, path, squeeze=bool(axes))
    scale = np.ones(array.ndim)
    for owner in (dataset, pyramid):
        for transform in owner.get("coordinateTransformations") or []:
            scale = scale * transform.get("scale", 1)
    units = [axis.get("unit") or "" for axis in axes] or [""] * array.ndim
    steps = dict(zip(letters, zip(scale.tolist(), units, strict=True), strict=True))
    depth, depth_unit = steps.get("Z", (0, ""))
    return replace(
        stack,
        calibration=calibration_from_header(*steps["Y"], *steps["X"]),
        depth=depth * (unit_factor(depth_unit, steps["X"][1]) or 0) or None,
        frame_interval=parse_duration(*steps.get("T", (0, ""))),
        label_names={} if "image-label" in _metadata(group) else None,
    )


def _plain_stack(array: Any, path: Path) -> ImageStack:
    # Version 3 has a field for the axes' names. For version 2, xarray documents this attribute.
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return _array_stack(
        array, _axis_letters([{"name": name} for name in names or []], array.shape), path
    )


def _axis_letters(axes: list[Mapping[str, Any]], shape: tuple[int, ...]) -> str:
    if axes and len(axes) != len(shape):
        raise ValueError(f"it names {len(axes)} axes for an array of {len(shape)}")
    letters = [
        _AXIS_LETTERS.get(axis.get("type", "")) or _AXIS_LETTERS.get(str(axis["name"]).lower(), "Q")
        for axis in axes
    ]
    if not {"Y", "X"} <= set(letters):
        spatial = [number for number, axis in enumerate(axes) if axis.get("type") == "space"]
        if len(spatial) < 2:
            return guess_axes(shape)
        for number, letter in zip(reversed(spatial), "XYZ", strict=False):
            letters[number] = letter
    return "".join(letters)


def _array_stack(array: Any, axes: str, path: Path, squeeze: bool = False) -> ImageStack:
    stack = stack_from_axes(
        array.__getitem__, array.shape, array.dtype, axes, str(path), squeeze=squeeze
    )
    check_decoded_size(math.prod(array.chunks) * array.dtype.itemsize, f"a chunk of {path}")
    return stack
