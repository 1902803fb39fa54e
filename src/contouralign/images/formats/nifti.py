"""NIfTI-1 and NIfTI-2 volumes."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ...core.arrays import Floats
from ...core.notices import Notice, warn
from ...core.units import millimetres_per_unit, parse_duration
from ..anatomy import AnatomicalPlane, Volume, slice_volume
from ..axes import as_pixels
from ..limits import check_decoded_size, check_file_size
from ..stack import ImageStack, LastValueCache, Pixels, SliceIndex

_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
_LABEL_INTENT = 1002
# The header's xyzt_units has a code for the unit of space, and one for that of time.
_SPACE_BITS, _TIME_BITS = 0b000111, 0b111000
_SPACE_UNITS = {1: "m", 2: "mm", 3: "um"}
_TIME_UNITS = {8: "s", 16: "ms", 24: "us"}


def open_stacks(path: Path, plane: AnatomicalPlane | None) -> list[ImageStack]:
    image: Any = nibabel.load(path, mmap=False)
    if not hasattr(image, "affine"):  # CIFTI has the same suffix
        raise ValueError("it holds no volume")
    header, voxels = image.header, image.dataobj
    full_shape = tuple(map(int, image.shape)) + (1,) * (3 - len(image.shape))
    shape, stored = full_shape[:3], header.get_data_dtype()
    is_scaled = (voxels.slope, voxels.inter) != (1, 0)
    if stored.names:  # RGB, as a structured type
        dtype = np.dtype("u1")
    else:
        dtype = np.dtype("f4" if is_scaled else stored).newbyteorder("=")
    check_decoded_size(math.prod(shape) * max(stored.itemsize, dtype.itemsize), str(path))
    check_file_size(path, math.prod(full_shape) * stored.itemsize, path.suffix.lower() == ".gz")
    extra = [axis for axis in range(3, len(full_shape)) if full_shape[axis] != 1]

    def decode(index: SliceIndex) -> Pixels:
        at = dict(zip(extra, index, strict=True))
        key = [slice(None) if axis < 3 else at.get(axis, 0) for axis in range(len(image.shape))]
        values = voxels[tuple(key)].reshape(shape)
        values = structured_to_unstructured(values) if stored.names else values
        return as_pixels(values, str(path)).astype(dtype, copy=False)

    volumes = LastValueCache(decode)
    affine = _read_affine(header, path)
    volume = Volume(
        shape=shape,
        steps=affine[:, :3].T,
        position=lambda voxel: affine @ np.r_[voxel, 1],
        read_slice=lambda index, axis, at: volumes(index).take(at, axis),
        dtype=dtype,
        samples=(len(stored.names),) if stored.names else (),
        sizes=tuple(full_shape[axis] for axis in extra),
        axes="".join("TCQQ"[axis - 3] for axis in extra),
    )
    labels: dict[int, str] | None = {} if header["intent_code"] == _LABEL_INTENT else None
    stack = slice_volume(volume, plane, str(path))
    unit = _TIME_UNITS.get(int(header["xyzt_units"]) & _TIME_BITS)
    interval = parse_duration(header["pixdim"][4], unit)
    return [
        replace(stack, clear_cache=volumes.clear_cache, label_names=labels, frame_interval=interval)
    ]


def _read_affine(header: Any, path: Path) -> Floats:
    """(3, 4), from voxel indices to LPS in millimetres. The sform comes first, as in nibabel."""
    forms = [header.get_sform(coded=True)[0], header.get_qform(coded=True)[0]]
    given = [form for form in forms if form is not None]
    risk = "so the contours may be mirror images"
    if not given:
        message = f"the file does not give the volume's orientation in the patient, {risk}"
        warn(Notice("unknown-orientation", message, source=str(path)), stacklevel=2)
        given = [_RAS_TO_LPS * [*np.abs(header["pixdim"][1:4]), 1]]  # as ITK reads it
    elif np.linalg.det(given[0]) * np.linalg.det(given[-1]) < 0:
        message = f"the header's qform is a mirror image of its sform. The sform was used, {risk}"
        warn(Notice("conflicting-orientations", message, source=str(path)), stacklevel=2)
    unit = _SPACE_UNITS.get(int(header["xyzt_units"]) & _SPACE_BITS, "mm")
    return np.asarray((_RAS_TO_LPS @ given[0])[:3] * (millimetres_per_unit(unit) or 1))
