"""The pixels of a DICOM frame.

This module is also a pydicom decoder plugin, for the kinds of JPEG that Pillow cannot read.
"""

import functools
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.pixels.decoders.base import Decoder, DecodeRunner, get_decoder
from pydicom.pixels.processing import apply_color_lut

from ...label_images import palette_to_8_bits
from ...stack import Pixels
from .headers import DicomFrame, is_paletted

_CODECS = {
    uid.JPEGExtended12Bit: "jpeg",
    uid.JPEGLossless: "jpeg",
    uid.JPEGLosslessSV1: "jpeg",
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, "jpegls"),
    **dict.fromkeys(uid.JPEG2000TransferSyntaxes, "jpeg2k"),
}


def read_whole_file(path: Path) -> Dataset:
    """A file's dataset, with its pixel data still encoded."""
    dataset = pydicom.dcmread(path, force=True)
    if not dataset.file_meta.get("TransferSyntaxUID"):  # old files have no preamble to say it
        implicit, little = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    return dataset


def read_frame_pixels(dataset: Dataset, frame: DicomFrame) -> Pixels:
    """Colours as RGB; grey values rescaled, such as to Hounsfield units, and with white high."""
    syntax = dataset.file_meta.TransferSyntaxUID
    pixels: Pixels = _decoder(syntax).as_array(dataset, index=frame.number)[0]
    if is_paletted(dataset):
        return palette_to_8_bits(apply_color_lut(pixels, dataset)[..., :3])
    if dataset.PhotometricInterpretation == "MONOCHROME1":
        # Mirror the values within their range, whose two ends add up to this.
        is_signed = dataset.get("PixelRepresentation", 1)
        sum_of_ends = -1 if is_signed else (1 << dataset.BitsStored) - 1
        pixels = sum_of_ends - pixels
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
    """Whether this plugin decodes a transfer syntax. pydicom calls it by this name."""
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
        # The codecs convert these colour spaces to RGB themselves.
        converted = ("YBR_ICT", "YBR_RCT") if codec != "jpeg" else ("YBR_FULL", "YBR_FULL_422")
        if runner.photometric_interpretation in converted:
            runner.set_option("photometric_interpretation", "RGB")
    return bytes(samples.astype(runner.pixel_dtype).tobytes())
