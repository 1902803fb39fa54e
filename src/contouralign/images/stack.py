"""A stack of 2-D images of any origin, of which only the slices in use are in memory."""

import math
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..core.data.provenance import UNKNOWN_PROVENANCE, Provenance, Vector
from ..core.units import normalize_unit, unit_factor

Pixels = NDArray[Any]
SliceIndex = tuple[int, ...]
PatientPlane = tuple[Vector, Vector, Vector]

_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")
_COMPOUND_SUFFIXES = (".ome", ".nii", ".seg", ".seq")


@dataclass(frozen=True)
class Calibration:
    """A pixel's height and width, and their unit."""

    pixel_size: tuple[float, float]
    units: str


def calibration_from_header(
    height: float, height_unit: str, width: float, unit: str
) -> Calibration | None:
    """The calibration that a header states, in the unit of the width; None if it states none."""
    unit = normalize_unit(unit)
    if not (0 < height < np.inf and 0 < width < np.inf):
        return None
    factor = unit_factor(height_unit, unit)
    if factor is None:
        raise ValueError(f"its pixels are measured in both {height_unit!r} and {unit!r}")
    if not unit and height == width == 1:
        return None
    return Calibration((float(height * factor), float(width)), unit)


@dataclass(frozen=True)
class ImageSlice:
    """One (H, W) image, or (H, W, 3 or 4) in colour, and what its contours inherit from it."""

    pixels: Pixels
    title: str = ""  # such as "femurs slice 3"; empty for a lone image with no name
    slice: SliceIndex = ()
    calibration: Calibration | None = None
    provenance: Provenance = UNKNOWN_PROVENANCE
    label_names: Mapping[int, str] | None = None
    inverted: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class ImageStack:
    """Images of one size along any number of axes. Pixels are decoded only by `read`.

    Attributes
    ----------
    sizes : tuple of int
        The lengths of the axes before the image's; empty for one image.
    slice_shape, dtype
        Of a slice, by the header. A picture with a palette may turn out to be in colour.
    read : callable
        Gives the slice at an index into `sizes`. Any thread may call it.
    clear_cache : callable
        Frees what `read` has cached.
    numbering : callable
        Maps an index to the `slice` of its contours, if the file numbers its slices otherwise.
    axes : str
        A letter for each number of that `slice`: T, Z, C, I for pages and frames, R for series,
        Q for unknown, or another of tifffile's. Empty if nothing is known.
    name, file : str
        The start of its contours' names, and the name of its file or folder.
    slice_files : mapping of index to str
        The file that holds each slice, if they are spread over several.
    companions : set of str
        The other files in its folder that are part of it.
    absent : set of index
        The slices that are missing or were left out. `indices` and `slices` skip them.
    calibration, depth
        The size of a pixel, and the step along Z in the same unit.
    frame_interval : float, optional
        The step along T, in seconds.
    patient_plane : callable
        Where the slice at an index lies in the patient, if that is known.
    label_names : mapping of int to str, optional
        The names of segments. It is None unless the file says that its values are labels.
    inverted : bool
        Whether high values are shown dark.
    anonymize : callable
        Removes the patient's name and id from a text. It was applied to `name`, but not to `file`.
    """

    sizes: SliceIndex
    slice_shape: SliceIndex
    dtype: np.dtype[Any]
    read: Callable[[SliceIndex], Pixels]
    clear_cache: Callable[[], None] = lambda: None
    numbering: Callable[[SliceIndex], SliceIndex] = lambda index: index
    axes: str = ""
    name: str = ""
    file: str = ""
    slice_files: Mapping[SliceIndex, str] = field(default_factory=dict)
    companions: frozenset[str] = frozenset()
    absent: frozenset[SliceIndex] = frozenset()
    calibration: Calibration | None = None
    depth: float | None = None
    frame_interval: float | None = None
    patient_plane: Callable[[SliceIndex], PatientPlane | None] = lambda index: None
    label_names: Mapping[int, str] | None = None
    inverted: bool = False
    anonymize: Callable[[str], str] = lambda text: text

    def __len__(self) -> int:
        return math.prod(self.sizes) - len(self.absent)

    @property
    def axis_letters(self) -> str:
        """A letter for each of `sizes`."""
        return self.axes[len(self.axes) - len(self.sizes) :] if self.axes else "Q" * len(self.sizes)

    @property
    def first_patient_plane(self) -> PatientPlane | None:
        """Where the first slice lies in the patient; None unless this is a medical volume."""
        return self.patient_plane((0,) * len(self.sizes))

    def indices(self) -> Iterator[SliceIndex]:
        """The indices of the slices that it has, with the last axis changing fastest."""
        return (index for index in np.ndindex(self.sizes) if index not in self.absent)

    def title(self, index: SliceIndex) -> str:
        """The name of a slice, with which the names of its contours start."""
        name = self.name
        if own_file := self.slice_files.get(index):
            name = name.removesuffix(image_name(Path(self.file))) + image_name(Path(own_file))
            if len(self.slice_files) == len(self.companions) + 1:  # a file for each slice
                return name
        return f"{name} {format_slice_index(self.numbering(index))}".strip()

    def image(self, index: SliceIndex) -> str:
        """The anonymized name of the file that holds a slice, for `Provenance.image`."""
        return self.anonymize(self.slice_files.get(index, self.file))

    def provenance(self, index: SliceIndex) -> Provenance:
        """The provenance of the contours in a slice."""
        return Provenance(
            image=self.image(index),
            image_height=self.slice_shape[0],
            image_width=self.slice_shape[1],
            axes=self.axes,
            frame_interval=self.frame_interval if "T" in self.axes else None,
            patient_plane=self.patient_plane(index),
        )

    def slices(self) -> Iterator[ImageSlice]:
        """Every slice, each read when it is reached."""
        try:
            for index in self.indices():
                yield ImageSlice(
                    self.read(index),
                    self.title(index),
                    self.numbering(index),
                    self.calibration,
                    self.provenance(index),
                    self.label_names,
                    self.inverted,
                )
        finally:
            self.clear_cache()


def format_slice_index(index: SliceIndex) -> str:
    """A slice's place in its stack, as "slice 1-2"; empty for a lone image."""
    return f"slice {'-'.join(map(str, index))}" if index else ""


def axis_if_several(count: int) -> SliceIndex:
    """The sizes of a stack of `count` slices: a single image has no axis."""
    return (count,) if count > 1 else ()


def list_segment_names(stacks: Iterable[ImageStack]) -> list[str]:
    """The names that the stacks' files give to their labels."""
    return [name for stack in stacks for name in (stack.label_names or {}).values()]


def number_as_series(stack: ImageStack, number: int) -> ImageStack:
    """The stack as one of several in its file: its number goes before those of its slices."""
    return replace(
        stack, axes=f"R{stack.axes}", numbering=lambda index: (number, *stack.numbering(index))
    )


def anonymize_text(text: str, stacks: Iterable[ImageStack]) -> str:
    """The text without the name or id of any of the stacks' patients."""
    for stack in stacks:
        text = stack.anonymize(text)
    return text


def image_name(path: Path) -> str:
    """The file's name without its suffix, or without both of one like ".ome.tif" or ".nii.gz"."""
    # Scanners name files by a number with many dots, whose last part is what tells them apart.
    stem = path.name if path.suffix[1:].isdigit() else path.stem
    return stem[:-4] if stem.lower().endswith(_COMPOUND_SUFFIXES) else stem


class LastValueCache(Generic[_Key, _Value]):
    """A thread-safe cache of the last piece of a file that was decoded, for its other slices."""

    def __init__(self, decode: Callable[[_Key], _Value]) -> None:
        self._decode = decode
        self._cached: dict[_Key, _Value] = {}
        self._lock = threading.Lock()

    def __call__(self, key: _Key) -> _Value:
        with self._lock:
            if key not in self._cached:
                self._cached.clear()
                self._cached[key] = self._decode(key)
            return self._cached[key]

    def clear_cache(self) -> None:
        with self._lock:
            self._cached.clear()
