"""The extractor's options, checked once."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ..core.errors import ContourError

Kind = Literal["auto", "mask", "labels", "grey"]
Border = Literal["open", "close", "drop"]
PixelSize = float | tuple[float, float]

MIN_SIZE = 9  # anything under 3 x 3 pixels is a speck, with no shape to register


@dataclass(frozen=True)
class Options:
    """What counts as an object and how it is traced. `extract_contours` describes each field."""

    kind: Kind
    level: float | None
    dark: bool | None
    border: Border
    min_size: int
    largest: bool
    smoothing: float

    def __post_init__(self) -> None:
        for name, allowed in (("kind", get_args(Kind)), ("border", get_args(Border))):
            if (value := getattr(self, name)) not in allowed:
                choices = ", ".join(map(repr, allowed))
                raise ContourError(f"{name} must be one of {choices}, not {value!r}")
        for name in ("min_size", "smoothing"):
            if not 0 <= (value := getattr(self, name)) < np.inf:
                raise ContourError(f"{name} must be a finite number, 0 or more, not {value}")
        if self.level is not None:
            if not np.isfinite(self.level):
                raise ContourError(f"level must be a finite number, not {self.level}")
            if self.kind in ("mask", "labels"):
                raise ContourError(f"a level applies to grey images, not to kind {self.kind!r}")


@dataclass(frozen=True)
class Calibration:
    """A pixel's height and width, and their unit."""

    pixel_size: tuple[float, float]
    units: str


def checked_calibration(pixel_size: PixelSize | None, units: str) -> Calibration | None:
    """The calibration that a caller asked for, if any."""
    if pixel_size is None:
        if units:
            raise ContourError(f"units of {units!r} need a pixel size")
        return None
    problem = f"pixel_size must be a positive number or (height, width), not {pixel_size!r}"
    try:
        height, width = np.broadcast_to(np.asarray(pixel_size, dtype=float), 2).tolist()
    except (TypeError, ValueError):
        raise ContourError(problem) from None
    if not (0 < height < np.inf and 0 < width < np.inf):
        raise ContourError(problem)
    return Calibration((height, width), units)
