"""What users know about a contour: its landmarks, hidden stretches and attributes."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import ContourError

Point = tuple[float, float]
Stretch = tuple[Point, Point]
Attribute = str | bool | int | float

# Attributes that the readers give.
CLASS = "class"  # the name of a label, or an annotation tool's class
CURVE = "curve"  # the number of a curve within its TPS specimen
FOLDER = "folder"  # the subfolder that it came from
GROUP = "group_id"  # shared by the outlines of one object


def checked_landmarks(landmarks: Mapping[str, Any], who: str) -> dict[str, Point]:
    """Named points as floats, without those that are NaN, which stands for missing."""
    if not isinstance(landmarks, Mapping):
        raise ContourError(f"the landmarks of {who} must map names to (row, column)")
    points = {
        str(name): _point(point, f"landmark {str(name)!r} of {who}")
        for name, point in landmarks.items()
    }
    return {name: point for name, point in points.items() if not math.isnan(sum(point))}


def checked_stretches(stretches: Iterable[Any], who: str) -> tuple[Stretch, ...]:
    """Pairs of finite points as floats."""
    what = f"each end of a hidden stretch of {who}"
    try:
        pairs = tuple((_point(start, what), _point(end, what)) for start, end in stretches)
    except (TypeError, ValueError):
        raise ContourError(f"each hidden stretch of {who} must be two (row, column)") from None
    if pairs and np.isnan(pairs).any():
        raise ContourError(f"{what} must be two finite numbers, not NaN")
    return pairs


def checked_attributes(attributes: Mapping[str, Any], who: str) -> dict[str, Attribute]:
    """Plain values, which every file can hold. None and NaN stand for missing, and are dropped."""
    if not isinstance(attributes, Mapping):
        raise ContourError(f"the attributes of {who} must map names to values")
    checked: dict[str, Attribute] = {}
    for name, given in attributes.items():
        value = given.item() if isinstance(given, np.generic) else given
        if value is None or (isinstance(value, float) and math.isnan(value)):
            continue
        if not isinstance(value, Attribute):
            raise ContourError(
                f"attribute {str(name)!r} of {who} must be text, a number or a truth value, "
                f"not {type(value).__name__}"
            )
        infinite = isinstance(value, float) and math.isinf(value)  # JSON has no such number
        checked[str(name)] = str(value) if infinite else value
    return checked


def _point(point: Any, what: str) -> Point:
    try:
        if isinstance(point, str):
            raise TypeError
        row, column = map(float, point)
    except (TypeError, ValueError, OverflowError):
        raise ContourError(f"{what} must be two numbers, (row, column)") from None
    if math.isinf(row) or math.isinf(column):
        raise ContourError(f"{what} has an infinite coordinate")
    return row, column
