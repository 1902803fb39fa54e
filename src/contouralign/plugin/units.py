"""Between napari's units and the names that contours carry, where "" stands for pixels."""

import functools
from typing import Any

import pint


@functools.cache
def _length(name: str) -> Any:
    """The unit of length of that name, or None."""
    registry: Any = pint.get_application_registry()  # type: ignore[no-untyped-call]
    try:
        unit = registry.Unit(name)
    except Exception:  # pint evaluates the text as an expression, which can fail in any way
        return None
    # To pint, "px" is a 96th of an inch.
    return unit if unit.is_compatible_with("metre") and unit != registry.Unit("px") else None


@functools.cache
def unit_name(unit: Any) -> str:
    """The short name of one of a layer's units."""
    name = format(unit, "~")
    return {"pixel": "", "px": "", "µ": "µm"}.get(name, name)


def napari_unit(name: str) -> Any:
    """What to give a layer whose contours are in that unit."""
    return "pixel" if _length(name) is None else _length(name)


def convertible(old: str, new: str) -> bool:
    """Whether both are known units of length."""
    return _length(old) is not None and _length(new) is not None


@functools.cache
def unit_factor(old: str, new: str) -> float:
    """What turns lengths in one unit into another; 1 if they do not convert, as in napari."""
    return float((1.0 * _length(old)).m_as(_length(new))) if convertible(old, new) else 1.0
