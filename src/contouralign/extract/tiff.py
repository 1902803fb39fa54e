"""TIFF files a page at a time, with the pixel size that ImageJ or OME metadata give."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import tifffile
from PIL import Image

from .options import Calibration
from .planes import Pixels, Plane, Stack, as_pixels, stack_axes

MICROMETRE = "µm"
_MICROMETRE_SPELLINGS = {"um", "micron", "microns", "micrometer", "micrometre", "\u03bcm"}
_MILLIMETRES = {"nm": 1e-6, MICROMETRE: 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "inch": 25.4}


def tiff_stack(path: Path, name: str) -> Stack:
    """Every plane of every series. With several series, a slice's first index is its series."""
    with tifffile.TiffFile(path) as file:
        count = sum(math.prod(_layout(series, path)[0]) for series in file.series)
    if not count:
        raise ValueError("it holds no image")
    return Stack(count, _planes(path, name))


def _planes(path: Path, name: str) -> Iterator[Plane]:
    with tifffile.TiffFile(path) as file:
        ome = _ome_calibrations(file)
        for number, series in enumerate(file.series):
            calibration = ome[number] if number < len(ome) else _imagej_calibration(file)
            axes, shape = _layout(series, path)
            prefix = (number,) if len(file.series) > 1 else ()
            images = (
                image
                for page in _pages(file, series)
                for image in (np.moveaxis(page, 0, -1) if _planar_colour(series) else page).reshape(
                    -1, *shape
                )
            )
            for index, image in zip(_indices(axes), images, strict=True):
                if image.ndim == 3 and image.shape[2] < 3:  # grey, perhaps with alpha
                    image = image[..., [0, 0, 0, 1]] if image.shape[2] == 2 else image[..., 0]
                yield Plane(as_pixels(image, str(path)), name, prefix + index, calibration)


def _indices(axes: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Like `numpy.ndindex`, which allocates by the sizes, here merely declared by the file."""
    for flat in range(math.prod(axes)):
        yield tuple(int(index) for index in np.unravel_index(flat, axes))


def _planar_colour(series: tifffile.TiffPageSeries) -> bool:
    # Unless told otherwise, tifffile stores a stack of 3 or 4 slices as planes of colour.
    return series.keyframe.axes == "SYX" and series.kind != "shaped"


def _layout(series: tifffile.TiffPageSeries, path: Path) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The sizes of a series' stack axes, and the shape of one plane."""
    shape = series.shape
    if _planar_colour(series):
        shape = (*shape[:-3], *shape[-2:], shape[-3])
    if series.axes.endswith("YXS") and shape[-1] < 3:
        axes = stack_axes((*shape[:-1], 4), str(path))
    else:
        axes = stack_axes(shape, str(path))
    return axes, shape[len(axes) :]


def _pages(file: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> Iterator[Pixels]:
    first = series.keyframe
    if series.is_truncated:  # ImageJ describes only the first page of a stack over 4 GB
        for number in range(series.size // first.size):
            file.filehandle.seek(first.dataoffsets[0] + number * first.nbytes)
            dtype = file.byteorder + series.dtype.char
            yield file.filehandle.read_array(dtype, first.size).reshape(first.shape)
    elif first.compression in tifffile.TIFF.DECOMPRESSORS:
        for page in series:
            if page is None:
                raise ValueError("one of its pages is missing")
            yield page.asarray()
    else:  # without imagecodecs, only Pillow decodes LZW and the fax codes
        with Image.open(file.filehandle.path) as image:
            for page in series:
                if page is None:
                    raise ValueError("one of its pages is missing")
                image.seek(page.index)
                pixels = np.asarray(image)
                yield np.moveaxis(pixels, -1, 0) if first.axes == "SYX" else pixels


def _imagej_calibration(file: tifffile.TiffFile) -> Calibration | None:
    # The resolution tags alone are no calibration: most programs fill them with 72 or 300 dpi.
    metadata = file.imagej_metadata or {}
    across, down = file.pages.first.resolution
    if "unit" not in metadata or not (across > 0 and down > 0):
        return None
    unit = str(metadata["unit"])
    return _calibration(1 / down, str(metadata.get("yunit", unit)), 1 / across, unit)


def _ome_calibrations(file: tifffile.TiffFile) -> list[Calibration | None]:
    if not file.ome_metadata:
        return []
    return [
        _calibration(
            float(pixels.get("PhysicalSizeY", pixels.get("PhysicalSizeX", 0))),
            pixels.get("PhysicalSizeYUnit", pixels.get("PhysicalSizeXUnit", MICROMETRE)),
            float(pixels.get("PhysicalSizeX", 0)),
            pixels.get("PhysicalSizeXUnit", MICROMETRE),
        )
        for pixels in ElementTree.fromstring(file.ome_metadata).iterfind("{*}Image/{*}Pixels")
    ]


def _calibration(height: float, height_unit: str, width: float, unit: str) -> Calibration | None:
    height_unit, unit = _unit(height_unit), _unit(unit)
    if unit.lower() in ("", "pixel", "pixels") or not (0 < height < np.inf and 0 < width < np.inf):
        return None
    if height_unit != unit:
        if not {height_unit, unit} <= _MILLIMETRES.keys():
            raise ValueError(f"its pixels are measured in both {height_unit!r} and {unit!r}")
        height *= _MILLIMETRES[height_unit] / _MILLIMETRES[unit]
    return Calibration((height, width), unit)


def _unit(text: str) -> str:
    """One spelling for each unit. ImageJ escapes what is not ASCII, as Java does."""
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), text).strip()
    return MICROMETRE if text.lower() in _MICROMETRE_SPELLINGS else text
