"""MERGED: write one docstring.

The pixels of a DICOM frame, and a pydicom plugin for the JPEG kinds that Pillow lacks.

DICOM frames as stacks: in a patient by their positions, and projections in their order.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.pixels.decoders.base import Decoder, DecodeRunner, get_decoder
from pydicom.pixels.processing import apply_color_lut

from ....core.arrays import Floats
from ...anatomy import AnatomicalPlane, SliceOrientation, Volume, slice_volume
from ...limits import check_decoded_size
from ...stack import Calibration, ImageStack, LastValueCache, Pixels, SliceIndex, number_as_series
from .headers import DicomFrame, is_paletted, read_frames

_CODECS = {
    uid.JPEGExtended12Bit: "jpeg",
    uid.JPEGLossless: "jpeg",
    uid.JPEGLosslessSV1: "jpeg",
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, "jpegls"),
    **dict.fromkeys(uid.JPEG2000TransferSyntaxes, "jpeg2k"),
}


def _read_dataset(path: Path) -> Dataset:
    dataset = pydicom.dcmread(path, force=True)
    if not dataset.file_meta.get("TransferSyntaxUID"):  # old files have no preamble to say it
        implicit, little = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    return dataset


def _read_frame_pixels(dataset: Dataset, frame: DicomFrame) -> Pixels:
    """Colours as RGB; grey values rescaled, such as to Hounsfield units, and with white high."""
    syntax = dataset.file_meta.TransferSyntaxUID
    pixels: Pixels = _decoder(syntax).as_array(dataset, index=frame.number)[0]
    if is_paletted(dataset):
        colours = apply_color_lut(pixels, dataset)[..., :3]
        return np.asarray(colours >> 8 * bool(colours.max() > 255), np.uint8)
    if dataset.PhotometricInterpretation == "MONOCHROME1":
        signed = dataset.get("PixelRepresentation", 1)
        pixels = (-1 if signed else (1 << dataset.BitsStored) - 1) - pixels
    slope, intercept = frame.rescale
    pixels = pixels.astype(frame.dtype, copy=False)
    return pixels if frame.rescale == (1, 0) else pixels * slope + intercept


@functools.cache
def _decoder(syntax: uid.UID) -> Decoder:
    if syntax not in _CODECS:
        return get_decoder(syntax)
    decoder = Decoder(syntax)  # our own, so that pydicom stays as it is for other programs
    decoder.add_plugin("imagecodecs", (__name__, decode_frame.__name__))
    return decoder


def is_available(syntax: str) -> bool:
    """Asked by pydicom of a plugin."""
    return syntax in _CODECS


def decode_frame(encoded: bytes, runner: DecodeRunner) -> bytes:
    """A frame's samples, interleaved, at the width that the header declares."""
    codec = _CODECS[runner.transfer_syntax]
    samples = getattr(imagecodecs, f"{codec}_decode")(encoded)
    if samples.shape[:2] != (runner.rows, runner.columns):
        samples = np.moveaxis(samples, 0, -1)  # colours were coded one after another
    if samples.shape[:2] != (runner.rows, runner.columns):
        raise ValueError("a frame is not of the size that the header declares")
    if samples.ndim == 3:
        runner.set_option("planar_configuration", 0)
        converted = ("YBR_ICT", "YBR_RCT") if codec != "jpeg" else ("YBR_FULL", "YBR_FULL_422")
        if runner.photometric_interpretation in converted:
            runner.set_option("photometric_interpretation", "RGB")
    return bytes(samples.astype(runner.pixel_dtype).tobytes())


POSITION_TOLERANCE = 1e-3  # mm
SPACING_TOLERANCE = (
    0.05  # of the step between slices: how far one may lie from where even steps put it
)

_FrameReader = Callable[[DicomFrame], Pixels]


def open_stacks(path: Path, plane: AnatomicalPlane | None) -> list[ImageStack]:
    return stacks_from_frames(read_frames(path), plane, str(path))


def series_key(frames: Sequence[DicomFrame]) -> Hashable:
    """What a file has in common with the other slices of its series; None if it stands alone."""
    if len(frames) > 1 or frames[0].position is None or frames[0].segment:
        return None
    return frames[0].series, _geometry(frames[0])


def stacks_from_frames(
    frames: Sequence[DicomFrame], plane: AnatomicalPlane | None, who: str
) -> list[ImageStack]:
    """A stack for each orientation among the frames, and for each segment of a segmentation."""
    files, conceal = LastValueCache(_read_dataset), frames[0].anonymize

    def read(frame: DicomFrame) -> Pixels:
        return _read_frame_pixels(files(frame.path), frame)

    if any(frame.position is None for frame in frames):
        return [
            replace(
                _projection_stack(frames, read), clear_cache=files.clear_cache, anonymize=conceal
            )
        ]
    alike = defaultdict(list)
    for frame in frames:
        alike[_geometry(frame)].append(frame)
    stacks = []
    for number, some in enumerate(alike.values()):
        for segment in dict.fromkeys(frame.segment for frame in some):
            stack = replace(
                _volume_stack(some, segment, read, files.clear_cache, plane, who), anonymize=conceal
            )
            stacks.append(number_as_series(stack, number) if len(alike) > 1 else stack)
    return stacks


def _geometry(frame: DicomFrame) -> Hashable:
    assert frame.directions is not None
    sizes = frame.calibration.pixel_size if frame.calibration else ()
    return frame.shape, *np.round(frame.directions, 2).flat, *np.round(sizes, 4)


def _projection_stack(frames: Sequence[DicomFrame], read: _FrameReader) -> ImageStack:
    first = frames[0]
    view = (
        SliceOrientation(False, 1, 1)
        if first.directions is None
        else SliceOrientation.of(*first.directions)
    )
    calibration = first.calibration
    sizes = (len(frames),) * (len(frames) > 1)
    return ImageStack(
        sizes=sizes,
        slice_shape=(*view.ordered(*first.shape[:2]), *first.shape[2:]),
        dtype=first.dtype,
        read=lambda index: view.shown(read(frames[index[0] if index else 0])),
        axes=("T" if first.is_cine else "I") * len(sizes),
        frame_interval=first.interval,
        calibration=calibration
        and Calibration(view.ordered(*calibration.pixel_size), calibration.units),
    )


def _volume_stack(
    frames: Sequence[DicomFrame],
    segment: tuple[int, str] | None,
    read: _FrameReader,
    forget: Callable[[], None],
    plane: AnatomicalPlane | None,
    who: str,
) -> ImageStack:
    first = frames[0]
    assert first.directions is not None
    normal = np.cross(*first.directions[::-1])
    places = _group_by_position(frames, normal)
    origins = np.array([place[0].position for place in places])
    grid = [[frame for frame in place if frame.segment == segment] for place in places]
    times = max(map(len, grid))
    step = (origins[-1] - origins[0]) / (len(places) - 1) if len(places) > 1 else normal
    misses = origins - origins[0] - np.outer(np.arange(len(places)), step)
    is_whole = bool(segment) or all(len(place) == times for place in grid)
    is_even = is_whole and np.abs(misses).max() <= SPACING_TOLERANCE * np.linalg.norm(step)
    dtype = np.result_type(*{frame.dtype for frame in frames})
    if segment:
        dtype = np.min_scalar_type(segment[0])

    def stored(time: int, place: int) -> Pixels:
        if time >= len(grid[place]):
            return np.zeros(first.shape, dtype)
        pixels = read(grid[place][time])
        # A fractional segmentation counts where it is over half its highest value.
        return (pixels > pixels.max() / 2) * dtype.type(segment[0]) if segment else pixels

    def whole(time: int) -> Pixels:
        check_decoded_size(len(grid) * int(np.prod(first.shape)) * dtype.itemsize, who)
        voxels = np.empty((len(grid), *first.shape), dtype)
        for place in range(len(grid)):
            voxels[place] = stored(time, place)
        return voxels

    volumes = LastValueCache(whole)

    def cut(index: SliceIndex, axis: int, at: int) -> Pixels:
        time = index[0] if index else 0
        return np.asarray(volumes(time).take(at, axis) if axis else stored(time, at), dtype)

    def forget_all() -> None:
        forget()
        volumes.clear_cache()

    in_mm = first.calibration and first.calibration.units
    spacing = first.calibration.pixel_size if first.calibration else (1.0, 1.0)
    steps = np.array([step, *(first.directions * np.array(spacing)[:, None])])
    volume = Volume(
        shape=(len(grid), *first.shape[:2]),
        steps=steps,
        position=lambda voxel: origins[int(voxel[0])] + voxel[1:] @ steps[1:],
        cut=cut,
        dtype=dtype,
        samples=first.shape[2:],
        sizes=(times,) * (times > 1),
        axes="T" * (times > 1),
        only_across=None if is_even and in_mm else 0,
    )
    stack = replace(slice_volume(volume, plane, who), clear_cache=forget_all)
    if not in_mm and stack.calibration:
        height, width = stack.calibration.pixel_size
        aspect = None if height == width else Calibration((height, width), "")
        stack = replace(stack, calibration=aspect, depth=None, patient_plane=lambda _: None)
    return replace(stack, label_names=dict([segment])) if segment else stack


def _group_by_position(frames: Sequence[DicomFrame], normal: Floats) -> list[list[DicomFrame]]:
    """The frames at each position along the normal, in their order in time."""
    heights = np.array([frame.position for frame in frames]) @ normal
    order = np.argsort(heights, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(heights[order]) > POSITION_TOLERANCE) + 1)
    return [sorted((frames[i] for i in run), key=lambda frame: frame.time) for run in runs]
