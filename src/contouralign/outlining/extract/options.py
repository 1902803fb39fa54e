"""The options of extraction. Each is declared here, and nowhere else.

The shell reads this module for --help, so it imports nothing that is slow to load.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

from ...core.names import match_names
from ...core.notices import Remedy, make_option_error
from ...core.options import Choice, check_values, declare_option
from ..gathering.part_selection import PartSelection, PartSource, validate_part_selection

ImageKind = Literal["auto", "mask", "labels", "grey"]
BorderMode = Literal["open", "close", "drop"]
Label = int | str  # a number, or the name of a segment or class
Labels = Label | Iterable[Label]
PixelSize = float | tuple[float, float]

MIN_SIZE = 9  # anything under 3 x 3 pixels is a speck, with no shape to register
MAX_RANGE_LENGTH = 100_000
_NUMBER_OR_RANGE = re.compile(r"(-?[0-9]{1,18})(?:-([0-9]{1,18}))?")


def parse_labels(text: str) -> tuple[Label, ...]:
    """Read labels as they are typed. A text that is not all numbers and ranges is one name.

    >>> parse_labels("1, 4-6"), parse_labels("left femur")
    ((1, 4, 5, 6), ('left femur',))
    """
    labels: list[Label] = []
    for word in text.replace(",", " ").split():
        found = _NUMBER_OR_RANGE.fullmatch(word)
        if not found:
            return (text.strip(),)
        first, last = int(found[1]), int(found[2] or found[1])
        if not 0 <= last - first < MAX_RANGE_LENGTH:
            raise make_option_error(
                "labels",
                f"has the range {word}, but a range must go upwards and span at most "
                f"{MAX_RANGE_LENGTH:,} labels",
            )
        labels += range(first, last + 1)
    return validate_labels(labels)


def parse_pixel_size(text: str) -> PixelSize:
    """Read one size, or a height and a width.

    >>> parse_pixel_size("0.2"), parse_pixel_size("0.5x0.2")
    ((0.2, 0.2), (0.5, 0.2))
    """
    try:
        sizes = [float(size) for size in text.lower().split("x")]
    except ValueError:
        problem = f"must be like 0.2 or 0.5x0.2, not {text!r}"
        raise make_option_error("pixel_size", problem) from None
    return _validate_pixel_size(sizes[0] if len(sizes) == 1 else tuple(sizes))


@dataclass(frozen=True, kw_only=True)
class ExtractionOptions:
    """What counts as an object, and how its outline is found. See `extract_contours`."""

    kind: ImageKind = declare_option(
        "auto",
        "Read as",
        "What the pixel values mean. By default, this is decided for each slice.",
        choices={
            "auto": Choice("Automatic"),
            "mask": Choice("Mask"),
            "labels": Choice("Labels"),
            "grey": Choice("Grey levels"),
        },
    )
    labels: tuple[Label, ...] = declare_option(
        (),
        "Labels",
        "The labels to extract, such as 2 or 1,4-6, or the name of a segment or class. By "
        "default, all.",
        parse=parse_labels,
        repeatable=True,
        flag="--label",
        metavar="N",
    )
    channel: int | None = declare_option(
        None, "Channel", "The channel or colour to use, counted from 0. By default, all.", minimum=0
    )
    plane: Literal["axial", "coronal", "sagittal"] | None = declare_option(
        None,
        "Plane",
        "How to slice medical volumes. By default, as they were acquired.",
        choices={
            "axial": Choice("Axial"),
            "coronal": Choice("Coronal"),
            "sagittal": Choice("Sagittal"),
        },
    )
    level: float | None = declare_option(
        None,
        "Grey level",
        "The grey value at which the outlines lie. By default, Otsu's method finds it.",
    )
    dark: bool | None = declare_option(
        None,
        "Objects are",
        "Whether objects are darker or lighter than their background. By default, the shade along "
        "the image's border is the background.",
        choices={None: Choice("Automatic"), False: Choice("Light"), True: Choice("Dark")},
        flag="--dark/--light",
    )
    border: BorderMode = declare_option(
        "open",
        "At the border",
        "What to do with an object that the image's border cuts. By default, its outline is left "
        "open.",
        choices={
            "open": Choice("Leave open"),
            "close": Choice("Close"),
            "drop": Choice("Drop the object"),
        },
    )
    min_size: int = declare_option(
        MIN_SIZE,
        "Smallest size",
        f"Leave out objects with fewer pixels than this. By default, {MIN_SIZE}.",
        minimum=0,
        metavar="PIXELS",
    )
    largest: bool = declare_option(
        False,
        "Largest object only",
        "Keep only the largest object of each slice.",
        flag="--largest",
    )
    smoothing: float = declare_option(
        0.0,
        "Smoothing",
        "The width in pixels of a Gaussian along the outline; 1 to 2 removes pixel steps. By "
        "default, none.",
        minimum=0,
        unit="px",
        metavar="PIXELS",
    )
    pixel_size: PixelSize | None = declare_option(
        None,
        "Pixel size",
        "One size, as 0.2, or height x width, as 0.5x0.2. By default, what the file says.",
        parse=parse_pixel_size,
        metavar="SIZE",
    )
    units: str = declare_option(
        "", "Units", "The unit of the pixel size, such as mm.", metavar="NAME"
    )
    # Not declared, because each front end asks for parts together with how to gather them.
    parts: PartSelection | bool | None = False

    def __post_init__(self) -> None:
        self._normalize()
        check_values(self)
        self._check_combinations()

    @property
    def selected_parts(self) -> dict[str, tuple[PartSource, ...]] | None:
        """The labels of each part; None if every label is a part, or if there are no parts."""
        if self.parts is None or isinstance(self.parts, bool):
            return None
        return validate_part_selection(self.parts)

    @property
    def pixel_shape(self) -> tuple[float, float] | None:
        """`pixel_size` as a height and a width."""
        return None if self.pixel_size is None else _validate_pixel_size(self.pixel_size)

    @property
    def requested_labels(self) -> tuple[Label, ...]:
        """The labels that the user named, by themselves or as the labels of parts."""
        of_parts = [label for labels in (self.selected_parts or {}).values() for label in labels]
        return tuple(dict.fromkeys([*self.labels, *of_parts]))

    def match_segment_names(self, segment_names: Iterable[str]) -> "ExtractionOptions":
        """The options with each label's name spelt as in the files.

        `segment_names` must be those of all the slices. A segmentation may keep "M1" and "m1" in
        different layers, and matching layer by layer would take each for the other.
        """
        typed = [label for label in self.requested_labels if isinstance(label, str)]
        matched = match_names(typed, segment_names).matched

        def respell(labels: Iterable[Label]) -> tuple[Label, ...]:
            return tuple(matched.get(one, one) if isinstance(one, str) else one for one in labels)

        if parts := self.selected_parts:
            return replace(self, parts={name: respell(labels) for name, labels in parts.items()})
        return replace(self, labels=respell(self.labels))

    def _normalize(self) -> None:
        """Bring equivalent ways of giving a value into the form that the field declares."""
        values: dict[str, Any] = {"labels": validate_labels(self.labels or None)}
        for name, value in vars(self).items():
            if getattr(value, "ndim", None) == 0 and not isinstance(value, Real):
                values[name] = value.item()  # an array that holds one number
        min_size: Any = values.get("min_size", self.min_size)
        if isinstance(min_size, Real) and 0 <= float(min_size) < math.inf:
            values["min_size"] = math.ceil(min_size)  # areas are whole numbers
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _check_combinations(self) -> None:
        is_grey = self.kind == "grey" or self.level is not None
        if self.selected_parts and self.labels:
            problem = "cannot be combined with named parts, which already say which labels to use"
            raise make_option_error("labels", problem)
        if self.parts and (is_grey or self.kind == "mask"):
            problem = "can be found only in a label image, not in a mask or a grey image"
            raise make_option_error("parts", problem)
        if self.level is not None and self.kind in ("mask", "labels"):
            raise make_option_error("level", "applies to grey images, not to masks or label images")
        if self.labels and is_grey:
            problem = "applies only to label images, not to grey ones"
            raise make_option_error("labels", problem)
        if self.pixel_shape is None and self.units:
            problem = f"is {self.units!r}, which needs a pixel size"
            raise make_option_error("units", problem, Remedy("pixel_size"))


def validate_labels(labels: Labels | None) -> tuple[Label, ...]:
    """The labels that a caller chose, as distinct numbers and names. None, for all, gives ()."""
    if labels is None:
        return ()
    listed = _as_list(labels)
    if not listed:
        raise make_option_error("labels", "must name at least one label, or be left out")
    for label in listed:
        is_whole = isinstance(label, Real) and float(label).is_integer()
        if not (is_whole or isinstance(label, str)):
            raise make_option_error("labels", f"must be whole numbers or names, not {label!r}")
        if label == 0:
            raise make_option_error("labels", "cannot be 0, which is the background")
    return tuple(dict.fromkeys(label if isinstance(label, str) else int(label) for label in listed))


def _validate_pixel_size(pixel_size: Any) -> tuple[float, float]:
    try:
        sizes = [float(size) for size in _as_list(pixel_size)]
    except (TypeError, ValueError):
        sizes = []
    if len(sizes) not in (1, 2) or not all(0 < size < math.inf for size in sizes):
        problem = f"must be a positive number, or a height and a width, not {pixel_size!r}"
        raise make_option_error("pixel_size", problem)
    return sizes[0], sizes[-1]


def _as_list(values: Any) -> list[Any]:
    """One value or several, as a list."""
    is_single = isinstance(values, str) or not isinstance(values, Iterable)
    return [values] if is_single else list(values)
