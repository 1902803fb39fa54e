"""What a DICOM header says about each of its frames."""

import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.filereader import read_dataset, read_preamble

from ....core.arrays import Floats
from ....core.errors import ContourError
from ....core.units import parse_duration
from ... import limits
from ...limits import check_decoded_size, check_stack_size
from ...stack import Calibration, SliceIndex, calibration_from_header
from .privacy import make_anonymizer

_CHUNK_BYTES = 1 << 14  # this much inflates to 17 MB at most


# The first is in the patient, or calibrated to it; the others are on the detector or the film.
_SPACING_TAGS = (
    "PixelSpacing",
    "ImagerPixelSpacing",
    "NominalScannedPixelSpacing",
    "ImagePlanePixelSpacing",
)
_CINE_TAGS = ("FrameTime", "FrameTimeVector", "CineRate")
_TIME_TAGS = (
    "TemporalPositionIndex",
    "TemporalPositionIdentifier",
    "TriggerTime",
    "InstanceNumber",
)
_LETTER_DIRECTIONS = {"L": (1, 0, 0), "P": (0, 1, 0), "H": (0, 0, 1)}
_LETTER_DIRECTIONS |= {"R": (-1, 0, 0), "A": (0, -1, 0), "F": (0, 0, -1)}
_CENTIMETRES = 3  # as an ultrasound region's unit
# The functional groups of an enhanced file that have the tags of an ordinary one.
_FUNCTIONAL_GROUPS = (
    "PixelMeasuresSequence",
    "PlanePositionSequence",
    "PlaneOrientationSequence",
    "PixelValueTransformationSequence",
    "FramePixelDataPropertiesSequence",
    "FrameContentSequence",
    "PatientOrientationInFrameSequence",
    "SegmentIdentificationSequence",
)


@dataclass(frozen=True, eq=False)
class DicomFrame:
    """One 2-D image of a file."""

    path: Path
    number: int
    series: str  # only to group files by
    shape: SliceIndex
    dtype: np.dtype[Any]
    rescale: tuple[float, float]  # slope and intercept
    calibration: Calibration | None
    directions: Floats | None  # (2, 3): down and right, in LPS
    position: Floats | None  # of the first pixel's centre; None in a projection
    time: tuple[float, ...]  # orders frames that lie in one place
    is_cine: bool
    interval: float | None  # of a cine loop, in seconds
    segment: tuple[int, str] | None  # its number and name, in a segmentation
    anonymize: Callable[[str], str]  # removes the patient's name and id from a text


def read_frames(path: Path) -> list[DicomFrame]:
    """Describe each frame of a file, from its header alone."""
    check_decoded_size(path.stat().st_size, str(path))
    _check_inflated_size(path)
    header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
    if not header.get("Rows") or not header.get("Columns"):
        raise ValueError("it holds no DICOM image")
    count = int(header.get("NumberOfFrames") or 1)
    in_colour = header.get("SamplesPerPixel") == 3 or is_paletted(header)
    height, width = int(header.Rows), int(header.Columns)
    shape = (height, width, 3) if in_colour else (height, width)
    check_stack_size((count,), shape, str(path))
    if count > path.stat().st_size:
        raise ValueError(f"it cannot hold the {count:,} frames that it declares")
    segment_names = {
        int(segment.SegmentNumber): str(segment.get("SegmentLabel", ""))
        for segment in header.get("SegmentSequence") or []
    }
    shared = [*_functional_groups(header.get("SharedFunctionalGroupsSequence"), 0), header]
    per_frame = header.get("PerFrameFunctionalGroupsSequence")
    anonymize = make_anonymizer(header)
    return [
        _describe_frame(
            _Tags([*_functional_groups(per_frame, number), *shared]),
            path,
            number,
            shape,
            segment_names,
            anonymize,
        )
        for number in range(count)
    ]


def is_paletted(header: Dataset) -> bool:
    return bool(header.get("PhotometricInterpretation") == "PALETTE COLOR")


def _functional_groups(items: Any, number: int) -> Iterator[Dataset]:
    if items and number < len(items):
        for name in _FUNCTIONAL_GROUPS:
            yield from items[number].get(name) or []


@dataclass(frozen=True)
class _Tags:
    """A frame's own tags, and then those that it shares."""

    sources: list[Dataset]

    def get(self, name: str, default: Any = None) -> Any:
        values = (source.get(name) for source in self.sources)
        return next((value for value in values if value not in (None, "")), default)

    def numbers(self, name: str, count: int) -> Floats | None:
        values = np.array(self.get(name, []), dtype=float).ravel()
        return values if len(values) == count and np.isfinite(values).all() else None


def _describe_frame(
    tags: _Tags,
    path: Path,
    number: int,
    shape: SliceIndex,
    segment_names: dict[int, str],
    anonymize: Callable[[str], str],
) -> DicomFrame:
    cosines = tags.numbers("ImageOrientationPatient", 6)
    if cosines is not None and not np.cross(cosines[:3], cosines[3:]).any():
        cosines = None
    position = None if cosines is None else tags.numbers("ImagePositionPatient", 3)
    offsets = np.ravel(tags.get("GridFrameOffsetVector", []))  # a dose grid's frames
    if position is not None and cosines is not None and number < len(offsets):
        position += float(offsets[number] - offsets[0]) * np.cross(cosines[:3], cosines[3:])
    rescale = float(tags.get("RescaleSlope", 1)) or 1.0, float(tags.get("RescaleIntercept", 0))
    segment = int(tags.get("ReferencedSegmentNumber", 0))
    directions = _projection_directions(tags) if cosines is None else cosines.reshape(2, 3)[::-1]
    return DicomFrame(
        path=path,
        number=number,
        series=str(tags.get("SeriesInstanceUID", "")),
        shape=shape,
        dtype=_dtype(tags, rescale),
        rescale=rescale,
        calibration=_calibration(tags),
        directions=directions,
        position=position,
        time=(*(float(tags.get(name, 0)) for name in _TIME_TAGS), number),
        is_cine=any(map(tags.get, _CINE_TAGS)) or tags.get("Modality") in ("XA", "RF", "US"),
        interval=parse_duration(tags.get("FrameTime"), "ms"),
        segment=(segment, anonymize(segment_names[segment])) if segment in segment_names else None,
        anonymize=anonymize,
    )


def _dtype(tags: _Tags, rescale: tuple[float, float]) -> np.dtype[Any]:
    """The type of a frame's pixels, after its palette or rescaling is applied."""
    signed = tags.get("PixelRepresentation")
    width = math.ceil(int(tags.get("BitsAllocated", 16)) / 8)
    if tags.get("PhotometricInterpretation") == "PALETTE COLOR":
        return np.dtype("u1")
    if signed is None or rescale != (1, 0):  # only integers have a representation
        return np.dtype("f4")
    return np.dtype(f"{'i' if signed else 'u'}{width}")


def _projection_directions(tags: _Tags) -> Floats | None:
    """A projection names the directions to the right and down by letters, the main one first."""
    letters = [str(words)[:1] for words in tags.get("PatientOrientation", [])]
    if len(letters) != 2 or not set(letters) <= _LETTER_DIRECTIONS.keys():
        return None
    directions = np.array([_LETTER_DIRECTIONS[letter] for letter in letters[::-1]], dtype=float)
    # Animals have other letters, some of which start alike.
    is_human = tags.get("AnatomicalOrientationType") != "QUADRUPED"
    return directions if is_human and np.cross(*directions).any() else None


def _calibration(tags: _Tags) -> Calibration | None:
    """The pixel size, or that of an ultrasound image's regions, or else the aspect ratio."""
    for name in _SPACING_TAGS:
        sizes = tags.numbers(name, 2)  # between rows, then between columns
        if sizes is not None and (sizes > 0).all():
            return calibration_from_header(sizes[0], "mm", sizes[1], "mm")
    regions = {
        (abs(region.PhysicalDeltaY), abs(region.PhysicalDeltaX))
        for region in tags.get("SequenceOfUltrasoundRegions", [])
        if region.get("PhysicalUnitsXDirection") == _CENTIMETRES
        and region.get("PhysicalUnitsYDirection") == _CENTIMETRES
    }
    if len(regions) == 1:
        height, width = regions.pop()
        return calibration_from_header(10 * height, "mm", 10 * width, "mm")
    aspect = tags.numbers("PixelAspectRatio", 2)
    if aspect is not None and (aspect > 0).all():
        return calibration_from_header(aspect[0] / aspect[1], "", 1, "")
    return None


def _check_inflated_size(path: Path) -> None:
    """Measure a deflated file first, since pydicom inflates it whole even to read its header."""
    with path.open("rb") as file:
        read_preamble(file, force=True)
        # The file's meta information, which is never compressed, is the tags of group 2.
        meta = read_dataset(file, False, True, stop_when=lambda tag, *_: tag >> 16 != 2)
        if meta.get("TransferSyntaxUID") != uid.DeflatedExplicitVRLittleEndian:
            return
        inflater, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
        while not inflater.eof and (piece := file.read(_CHUNK_BYTES)):
            size += len(inflater.decompress(piece))
            if size > limits.MAX_INFLATED_BYTES:
                raise ContourError(
                    f"{path} inflates to more than the limit of {limits.MAX_INFLATED_BYTES:,} bytes"
                )
