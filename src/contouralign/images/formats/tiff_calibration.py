"""A TIFF's pixel size and frame interval, from OME or ImageJ metadata or from its resolution."""

from pathlib import Path
from xml.etree import ElementTree

import tifffile

from ...core.units import MICROMETRE, millimetres, seconds, unit_factor, unit_name
from ..calibration import Calibration, stated_calibration

# Most programs fill the resolution tags with 72 or 300 dpi, whatever the image shows. None has a
# default as fine as this, in micrometres (about 5,000 dpi).
FINEST_DEFAULT = 5.0
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: MICROMETRE}

Spacing = tuple[Calibration | None, float | None]  # and the step along Z


def ome_images(file: tifffile.TiffFile, path: Path) -> tuple[list[ElementTree.Element], str]:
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


def spacing(page: tifffile.TiffPage, ome: ElementTree.Element | None) -> Spacing:
    """What the most specific of the file's metadata says."""
    if ome is not None and (found := _ome_spacing(ome))[0]:
        return found
    across, down = page.resolution
    if not (across > 0 and down > 0):
        return None, None
    imagej = page.parent.imagej_metadata or {}
    if "unit" in imagej:
        unit = str(imagej["unit"])
        if not unit_name(unit):
            return None, None
        calibration = stated_calibration(1 / down, str(imagej.get("yunit", unit)), 1 / across, unit)
        return calibration, _depth(imagej.get("spacing"), str(imagej.get("zunit", unit)), unit)
    length = 1e3 * (millimetres(_RESOLUTION_UNITS.get(page.resolutionunit, "")) or 0)
    if length / min(across, down) < FINEST_DEFAULT:
        return stated_calibration(length / down, MICROMETRE, length / across, MICROMETRE), None
    return None, None


def frame_interval(page: tifffile.TiffPage, ome: ElementTree.Element | None) -> float | None:
    """The seconds between time points."""
    if ome is not None:
        return seconds(ome.get("TimeIncrement"), ome.get("TimeIncrementUnit", "s"))
    imagej = page.parent.imagej_metadata or {}
    return seconds(imagej.get("finterval"), imagej.get("tunit", "s"))


def _ome_spacing(pixels: ElementTree.Element) -> Spacing:
    width, height, depth = (
        (float(pixels.get(size) or 0), pixels.get(f"{size}Unit", MICROMETRE))
        for size in ("PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ")
    )
    width, height = (width if width[0] else height), (height if height[0] else width)
    if unit_name(width[1]) in ("", "reference frame"):
        return None, None
    return stated_calibration(*height, *width), _depth(*depth, width[1])


def _depth(step: object, step_unit: str, unit: str) -> float | None:
    factor = unit_factor(step_unit, unit)
    return abs(step) * factor if isinstance(step, int | float) and step and factor else None
