"""Units of length and time: one name for each, and the factors between them. "" is pixels."""

import math
import re

MICROMETRE = "µm"

# Each unit's name, its length in millimetres, and its other spellings in lower case.
_LENGTHS = (
    ("pm", 1e-9, "picometer picometre"),
    ("Å", 1e-7, "\u00e5 angstrom \u00e5ngstr\u00f6m"),
    ("nm", 1e-6, "nanometer nanometre"),
    (MICROMETRE, 1e-3, "um \u03bcm \u00b5 \u03bc micron micrometer micrometre"),
    ("mm", 1.0, "millimeter millimetre"),
    ("cm", 10.0, "centimeter centimetre"),
    ("dm", 100.0, "decimeter decimetre"),
    ("inch", 25.4, "in inches"),
    ("ft", 304.8, "foot feet"),
    ("m", 1e3, "meter metre"),
    ("km", 1e6, "kilometer kilometre"),
)
_MILLIMETRES = {name: length for name, length, _ in _LENGTHS}
_NAMES = {"px": "", "pixel": ""} | {
    spelling: name for name, _, others in _LENGTHS for spelling in (name, *others.split())
}
_SECONDS = {
    spelling: length
    for length, spellings in (
        (1e-9, "ns nsec nanosecond"),
        (1e-6, "us usec \u03bcs \u00b5s microsecond"),
        (1e-3, "ms msec millisecond"),
        (1.0, "s sec second"),
        (60.0, "min minute"),
        (3600.0, "h hr hour"),
        (86400.0, "d day"),
    )
    for spelling in spellings.split()
}


def normalize_unit(text: str) -> str:
    """Our name for a unit: "µm" for "Microns", "" for "px". An unknown one keeps its own.

    >>> normalize_unit("Microns"), normalize_unit("pixels"), normalize_unit("furlong")
    ('µm', '', 'furlong')
    """
    # ImageJ escapes what is not ASCII, as Java does.
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), text).strip()
    spelling = text.lower()
    if len(spelling) > 4 and spelling not in _NAMES:  # "ms" is not the plural of "m"
        spelling = spelling.removesuffix("s")
    return _NAMES.get(spelling, text)


def millimetres_per_unit(unit: str) -> float | None:
    """The length of a unit in any spelling; None for pixels and for unknown units."""
    return _MILLIMETRES.get(normalize_unit(unit))


def unit_factor(old: str, new: str) -> float | None:
    """The factor that converts lengths from one unit to another; None if there is none.

    >>> unit_factor("cm", "millimetres"), unit_factor("px", ""), unit_factor("mm", "")
    (10.0, 1.0, None)
    """
    if normalize_unit(old) == normalize_unit(new):
        return 1.0
    before, after = millimetres_per_unit(old), millimetres_per_unit(new)
    return before / after if before and after else None


def parse_duration(duration: object, unit: object) -> float | None:
    """A duration in seconds; None if it is not a positive number, or its unit is unknown.

    >>> parse_duration("1.5", "Minutes"), parse_duration(0, "s"), parse_duration(2, "frame")
    (90.0, None, None)
    """
    name = normalize_unit(str(unit)).lower()
    try:
        length = float(str(duration)) * (_SECONDS.get(name) or _SECONDS[name.removesuffix("s")])
    except (KeyError, ValueError):
        return None
    return length if 0 < length < math.inf else None
