"""NRRD volumes, and the segmentations that 3D Slicer stores in them."""

import bz2
import gzip
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from ...core.arrays import Floats
from ...core.units import millimetres_per_unit
from ..anatomy import AnatomicalPlane, Volume, slice_volume
from ..axes import guess_axes, stack_from_axes
from ..limits import check_decoded_size, check_file_size
from ..stack import ImageStack, LastValueCache, Pixels, SliceIndex, calibration_from_header

Header = Mapping[str, Any]

MAX_HEADER_BYTES = 16_000_000
_TO_LPS = {"ras": (-1, -1, 1), "las": (1, -1, 1), "3lh": (1, 1, -1)}  # by a space's initials
_SPATIAL_KINDS = ("domain", "space", "none", "???")
_UNZIP: dict[str, Callable[..., Any]] = {"gz": gzip.open, "bz": bz2.open}
_INTEGER_WIDTHS = {"char|8": 1, "short|16": 2, "long ?long|64": 8, "int|32": 4}


def open_stacks(path: Path, plane: AnatomicalPlane | None) -> list[ImageStack]:
    """One stack, or one for each layer of a segmentation."""
    header, start = _read_header(path)
    shape, dtype = tuple(map(int, header["sizes"])), _parse_dtype(header["type"])
    check_decoded_size(count := math.prod(shape) * dtype.itemsize, str(path))
    detached = header.get("data file", header.get("datafile"))
    source = path.parent / detached if detached else path
    if not source.is_file():
        raise ValueError(f"its data file {detached!r} is not there")
    if header["encoding"] in ("raw", "gz", "gzip"):
        check_file_size(source, count, header["encoding"] != "raw")

    def decode(_: None) -> Pixels:
        _check_unzipped(header, source, 0 if detached else start, count)
        with path.open("rb") as file:
            file.seek(start)
            return np.asarray(nrrd.read_data(dict(header), file, str(path)), dtype)

    whole = LastValueCache(decode)
    if "space directions" in header:
        stack = _volume_stack(header, lambda: whole(None), dtype, plane, str(path))
    else:
        stack = _plain_stack(header, lambda: whole(None), dtype, str(path))
    stack = replace(
        stack, clear_cache=whole.clear_cache, companions=frozenset({source.name} - {path.name})
    )
    is_segmentation = "Segment0_ID" in header or "Segment0_Name" in header
    return _split_layers(stack, header) if is_segmentation else [stack]


def _read_header(path: Path) -> tuple[Header, int]:
    """The fields, and where the data start."""
    with path.open("rb") as file:
        lines = []
        while (line := file.readline(MAX_HEADER_BYTES)).strip():
            if file.tell() > MAX_HEADER_BYTES:
                raise ValueError(f"its header is over the limit of {MAX_HEADER_BYTES:,} bytes")
            lines.append(line.decode(errors="replace"))  # pynrrd drops what is not ASCII
        if not lines:
            raise ValueError("it is empty")
        header = nrrd.read_header(lines)
        if missing := {"sizes", "type", "encoding"} - header.keys():
            raise ValueError(f"its header has no {min(missing)!r}")
        return header, file.tell()


def _parse_dtype(name: str) -> np.dtype[Any]:
    if name in ("float", "double"):
        return np.dtype("f4" if name == "float" else "f8")
    for pattern, width in _INTEGER_WIDTHS.items():
        if re.search(pattern, name):
            return np.dtype(f"{'u' if name.startswith('u') else 'i'}{width}")
    raise ValueError(f"its values are of type {name!r}")


def _check_unzipped(header: Header, source: Path, start: int, count: int) -> None:
    """Check the unzipped size, since pynrrd would unzip everything before it does so."""
    unzip = _UNZIP.get(header["encoding"][:2])
    if unzip and not any("skip" in key and value for key, value in header.items()):
        with source.open("rb") as file:
            file.seek(start)
            # These rewind to the file's start only to seek backwards.
            with unzip(file) as data:
                if data.seek(count + 1) != count:
                    raise ValueError(f"it does not hold the {count:,} bytes that it declares")


def _non_spatial_letter(kind: str, size: int, dtype: np.dtype[Any]) -> str:
    """The letter of an axis that has no direction in space."""
    # ITK writes colours as vectors.
    is_colour = "color" in kind.lower() or (kind == "vector" and dtype == np.uint8)
    if is_colour and size in (3, 4):
        return "S"
    return "T" if kind == "time" or kind in _SPATIAL_KINDS else "C"


def _volume_stack(
    header: Header,
    values: Callable[[], Pixels],
    dtype: np.dtype[Any],
    plane: AnatomicalPlane | None,
    source_name: str,
) -> ImageStack:
    """A file whose axes have directions in the patient."""
    shape = tuple(map(int, header["sizes"]))
    kinds = header.get("kinds") or ["domain"] * len(shape)
    vectors = [np.array([] if v is None else v, float)[:3] for v in header["space directions"]]
    spatial = [axis for axis, v in enumerate(vectors) if np.isfinite(v).all() and v.any()]
    if len(spatial) not in (2, 3) or len(vectors) != len(shape):
        raise ValueError(f"it has {len(spatial)} axes in space, where 2 or 3 are needed")
    letters = {
        axis: _non_spatial_letter(kinds[axis], size, dtype)
        for axis, size in enumerate(shape)
        if axis not in spatial and size != 1
    }
    others = [axis for axis, letter in letters.items() if letter != "S"]
    colour = [axis for axis in letters if axis not in others][:1]
    # Transposed to this order, the array has time and channels first, then space, then colours.
    order = [*others, *spatial, *colour]
    order += [axis for axis in range(len(shape)) if axis not in order]
    grid = (*(shape[axis] for axis in spatial), 1)[:3]
    samples = tuple(shape[axis] for axis in colour)

    steps = [_to_lps(vectors[axis], header) for axis in spatial]
    if len(steps) == 2:  # one slice, which becomes a volume that is one voxel deep
        steps.append(np.cross(steps[0], steps[1]))
    origin = _to_lps(np.nan_to_num(header.get("space origin", np.zeros(3)))[:3], header)

    def read_slice(index: SliceIndex, axis: int, at: int) -> Pixels:
        return np.asarray(values().transpose(order)[index].reshape(grid + samples).take(at, axis))

    volume = Volume(
        shape=grid,
        steps=np.array(steps),
        position=lambda voxel: origin + voxel @ steps,
        read_slice=read_slice,
        dtype=dtype,
        samples=samples,
        sizes=tuple(shape[axis] for axis in others),
        axes="".join(letters[axis] for axis in others),
    )
    return slice_volume(volume, plane, source_name)


def _to_lps(vector: Floats, header: Header) -> Floats:
    """A vector in LPS and in millimetres, which ITK and Slicer mean when they name no unit."""
    words = str(header.get("space", "")).lower().split("-")
    initials = (words[0] if len(words) == 1 else "".join(word[0] for word in words))[:3]
    unit = next(iter(header.get("space units", [])), "mm")
    padded = np.pad(vector, (0, 3 - len(vector)))
    return np.asarray(padded * _TO_LPS.get(initials, 1) * (millimetres_per_unit(unit) or 1.0))


def _plain_stack(
    header: Header, values: Callable[[], Pixels], dtype: np.dtype[Any], source_name: str
) -> ImageStack:
    """A file that lies in no space: its fastest axis is x, as in any picture."""
    shape = tuple(map(int, header["sizes"]))[::-1]
    axes = guess_axes(shape)
    if kinds := header.get("kinds"):
        spatial = iter("XYZ")
        axes = "".join(
            next(spatial, "Q") if kind in _SPATIAL_KINDS else _non_spatial_letter(kind, size, dtype)
            for kind, size in zip(kinds, shape[::-1], strict=True)
        )[::-1]
    stack = stack_from_axes(
        lambda key: values().T[key], shape, dtype, axes, source_name, squeeze=True
    )
    lengths = dict(zip(axes[::-1], np.abs(header.get("spacings", [])), strict=False))
    units = dict(zip(axes[::-1], header.get("units", []), strict=False))
    height, width = ((lengths.get(letter, 0), units.get(letter, "")) for letter in "YX")
    return replace(stack, calibration=calibration_from_header(*height, *width))


def _split_layers(stack: ImageStack, header: Header) -> list[ImageStack]:
    """A stack for each layer of a segmentation, with a distinct label for each segment.

    Slicer puts segments that overlap into different layers, where they may have the same value.
    """
    numbers = sorted(
        {int(found[1]) for key in header if (found := re.match(r"Segment(\d+)_", key))}
    )
    is_layered = len(stack.sizes) > stack.axes.count("Z")
    segments = [
        (
            # Before Slicer 4.11 each segment had a layer of its own, and the value 1.
            int(header.get(f"Segment{number}_Layer", number)) if is_layered else 0,
            int(header.get(f"Segment{number}_LabelValue", 1)),
            str(header.get(f"Segment{number}_Name", "")),
        )
        for number in numbers
    ]
    next_label = max(value for _, value, _ in segments) + 1
    layers: dict[int, dict[int, tuple[int, str]]] = {}  # the label and name of each stored value
    for layer, value, name in segments:
        label = value
        if any(value in other for other in layers.values()):
            label = next_label
            next_label += 1
        layers.setdefault(layer, {})[value] = (label, name)
    if is_layered and not all(0 <= layer < stack.sizes[0] for layer in layers):
        raise ValueError("a segment lies in a layer that it does not have")
    return [
        _layer_stack(stack, (layer,) if is_layered else (), layers[layer])
        for layer in sorted(layers)
    ]


def _layer_stack(
    stack: ImageStack, at: SliceIndex, segments: Mapping[int, tuple[int, str]]
) -> ImageStack:
    """The layer at the leading index `at`, with its stored values replaced by their labels."""
    top = max(label for label, _ in segments.values())
    dtype = np.promote_types(stack.dtype, np.min_scalar_type(top))

    def read(index: SliceIndex) -> Pixels:
        stored = stack.read(at + index)
        labels = stored.astype(dtype)
        for value, (label, _) in segments.items():
            if label != value:
                labels[stored == value] = label
        return labels

    return replace(
        stack,
        sizes=stack.sizes[len(at) :],
        axes=stack.axes[len(at) :],
        dtype=dtype,
        read=read,
        patient_plane=lambda index: stack.patient_plane(at + index),
        label_names=dict(segments.values()),
    )
