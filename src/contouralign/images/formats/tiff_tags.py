"""What a TIFF's tags say about its pixels: their size, and the meaning of their samples.

The size comes from OME or ImageJ metadata, or else from the resolution. The meaning comes from the
photometric and extra-sample tags.
"""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ...core.units import (
    MICROMETRE,
    millimetres_per_unit,
    normalize_unit,
    parse_duration,
    unit_factor,
)
from ..label_images import apply_palette, palette_to_8_bits
from ..stack import Calibration, ImageStack, Pixels, calibration_from_header

# Most programs fill the resolution tags with 72 or 300 dpi, whatever the image shows. None has a
# default as fine as this, in micrometres (about 5,000 dpi).
MIN_DEFAULT_PIXEL_SIZE = 5.0
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: MICROMETRE}
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)  # whose YCbCr tifffile decodes to RGB
_LIGHTNESS_FIRST = (PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB)

Spacing = tuple[Calibration | None, float | None]  # and the step along Z


def read_ome_pixels(file: tifffile.TiffFile, path: Path) -> tuple[list[ElementTree.Element], str]:
    """The OME `Pixels` elements of the file's series, and the other file that has them, if any."""
    try:
        root = ElementTree.fromstring(file.ome_metadata or "")
    except ElementTree.ParseError:  # there is none, or tifffile has logged the damage
        return [], ""
    pointer = root.find("{*}BinaryOnly")
    if pointer is None:
        return root.findall("{*}Image/{*}Pixels[{*}TiffData]"), ""
    other = path.with_name(Path(pointer.get("MetadataFile") or path.name).name)
    if not other.is_file():
        return [], ""
    if other.suffix.lower() in (".ome", ".xml"):
        root, companion = ElementTree.parse(other).getroot(), other.name
    else:
        with tifffile.TiffFile(other) as master:
            root, companion = ElementTree.fromstring(master.ome_metadata or "<OME/>"), ""
    images = [
        pixels
        for pixels in root.iterfind("{*}Image/{*}Pixels")
        if any(uuid.get("FileName") == path.name for uuid in pixels.iterfind("{*}TiffData/{*}UUID"))
    ]
    return images, companion


def read_spacing(page: tifffile.TiffPage, ome: ElementTree.Element | None) -> Spacing:
    """The pixel size and the step along Z, from the most specific metadata that give them."""
    if ome is not None:
        calibration, depth = _ome_spacing(ome)
        if calibration:
            return calibration, depth
    across, down = page.resolution
    if not (across > 0 and down > 0):
        return None, None
    imagej = page.parent.imagej_metadata or {}
    if "unit" in imagej:
        unit = str(imagej["unit"])
        if not normalize_unit(unit):
            return None, None
        y_unit, z_unit = str(imagej.get("yunit", unit)), str(imagej.get("zunit", unit))
        calibration = calibration_from_header(1 / down, y_unit, 1 / across, unit)
        return calibration, _convert_depth(imagej.get("spacing"), z_unit, unit)
    # The resolution's unit in micrometres. 0 stands for no unit, and gives no calibration.
    length = 1e3 * (millimetres_per_unit(_RESOLUTION_UNITS.get(page.resolutionunit, "")) or 0)
    if length / min(across, down) < MIN_DEFAULT_PIXEL_SIZE:
        return calibration_from_header(length / down, MICROMETRE, length / across, MICROMETRE), None
    return None, None


def read_frame_interval(page: tifffile.TiffPage, ome: ElementTree.Element | None) -> float | None:
    """The seconds between time points."""
    if ome is not None:
        return parse_duration(ome.get("TimeIncrement"), ome.get("TimeIncrementUnit", "s"))
    imagej = page.parent.imagej_metadata or {}
    return parse_duration(imagej.get("finterval"), imagej.get("tunit", "s"))


def _ome_spacing(pixels: ElementTree.Element) -> Spacing:
    width, height, depth = (
        (float(pixels.get(size) or 0), pixels.get(f"{size}Unit", MICROMETRE))
        for size in ("PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ")
    )
    # Each is a size and its unit. If only one of the two is given, the pixels are square.
    if not width[0]:
        width = height
    elif not height[0]:
        height = width
    if normalize_unit(width[1]) in ("", "reference frame"):
        return None, None
    return calibration_from_header(*height, *width), _convert_depth(*depth, width[1])


def _convert_depth(step: object, step_unit: str, unit: str) -> float | None:
    factor = unit_factor(step_unit, unit)
    return abs(step) * factor if isinstance(step, int | float) and step and factor else None


def samples_are_colours(page: tifffile.TiffPage) -> bool:
    """Whether the samples are colours or transparency. Otherwise each is a channel of its own."""
    return _count_colours(page) > 1 or (
        page.samplesperpixel == 2 and _alpha_index(page) is not None
    )


def count_unused_samples(page: tifffile.TiffPage) -> int:
    """How many samples of a picture are neither colour nor transparency."""
    n_alpha = 0 if _alpha_index(page) is None else 1
    return page.samplesperpixel - _count_colours(page) - n_alpha


def apply_photometric(stack: ImageStack, page: tifffile.TiffPage) -> ImageStack:
    """The stack with its stored samples as grey values, labels, RGB or RGBA."""
    if len(stack.slice_shape) == 3:
        samples = _to_rgb(np.zeros((1, 1, page.samplesperpixel), stack.dtype), page).shape[2:]
        return replace(
            stack,
            slice_shape=(*stack.slice_shape[:2], *samples),
            read=lambda index: _to_rgb(stack.read(index), page),
        )
    # ImageJ's palette only colours the display of measured values.
    if page.photometric == PHOTOMETRIC.PALETTE and not page.parent.is_imagej:
        table = page.colormap
        if table is not None:
            palette = palette_to_8_bits(table.T)
            return replace(stack, read=lambda index: apply_palette(stack.read(index), palette))
    # tifffile writes every boolean mask as white-is-zero.
    is_mask = page.parent.is_shaped and page.bitspersample == 1
    return replace(stack, inverted=page.photometric == PHOTOMETRIC.MINISWHITE and not is_mask)


def _count_colours(page: tifffile.TiffPage) -> int:
    if page.photometric == PHOTOMETRIC.SEPARATED and page.samplesperpixel >= 4:
        return 4
    in_colour = page.photometric in (PHOTOMETRIC.RGB, *_LIGHTNESS_FIRST)
    return 3 if in_colour and page.samplesperpixel >= 3 else 1


def _alpha_index(page: tifffile.TiffPage) -> int | None:
    for number, meaning in enumerate(page.extrasamples, _count_colours(page)):
        if meaning != EXTRASAMPLE.UNSPECIFIED and number < page.samplesperpixel:
            return number
    untagged = not page.extrasamples and (_count_colours(page), page.samplesperpixel) == (3, 4)
    return 3 if untagged else None


def _to_rgb(samples: Pixels, page: tifffile.TiffPage) -> Pixels:
    """The samples as RGB or RGBA. Of a space such as Lab, only the lightness is used."""
    count, alpha = _count_colours(page), _alpha_index(page)
    is_rgb = page.photometric == PHOTOMETRIC.RGB or page.compression in _JPEG_COMPRESSIONS
    if count == 3 and is_rgb and alpha in (None, 3):
        return samples[..., :3] if alpha is None else samples[..., :4]
    if count == 4:  # CMYK
        full = np.iinfo(samples.dtype).max if samples.dtype.kind in "ui" else 1
        paper = (full - samples[..., 3:4]) / np.float32(full)
        colours = ((full - samples[..., :3]) * paper).astype(samples.dtype)
    else:
        colours = samples[..., [0, 1, 2] if count == 3 and is_rgb else [0, 0, 0]]
    return colours if alpha is None else np.dstack([colours, samples[..., alpha]])
