"""MERGED: write one docstring.

What a comparison has to say beside its figures.

What is known of each contour, as groups or as a number.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from ..core.arrays import Floats, Indices, Mask
from ..core.data.contour import Attribute
from ..core.errors import ContourError
from ..core.files import natural_key
from ..core.text import format_list
from ..io.attributes.derived import NOMINAL_ATTRIBUTES, TIME, available_attributes
from ..model.shape_model import ShapeModel

ALPHA = 0.05  # the level at which sentences and pictures call a difference significant


class Notes:
    """Sentences in order. Cautions are those without which the figures would mislead."""

    def __init__(self) -> None:
        self.sentences: list[str] = []
        self.cautions: list[str] = []

    def add(self, sentence: str) -> None:
        self.sentences.append(sentence)

    def caution(self, sentence: str) -> None:
        self.add(sentence)
        self.cautions.append(sentence)


def format_value(value: Attribute | None) -> str:
    """A value as users read it."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else f"{value:.6g}"
    return "" if value is None else str(value)


def quote_values(values: Iterable[Attribute]) -> str:
    """Values as in a sentence, with text in quotes."""
    return format_list(
        [repr(value) if isinstance(value, str) else format_value(value) for value in values]
    )


def format_p_value(p: float) -> str:
    """A p-value to two digits, or to as many as show on which side of `ALPHA` it is."""
    digits = 2
    while p > ALPHA >= float(f"{p:.{digits}g}"):
        digits += 1
    return f"{float(f'{p:.{digits}g}'):.10f}".rstrip("0").rstrip(".")


VariableKind = Literal["groups", "number"]
VariableSource = str | Iterable[Any]  # a name, or a value for each contour

SIZE_NAMES = ("size", "log size")
# Whole numbers are codes for groups if they are this few, and each is used this often on average.
MAX_CODES = 8
MIN_USES_PER_CODE = 3


@dataclass(frozen=True)
class Variable:
    """A value for each of a model's contours, or None."""

    name: str
    kind: VariableKind
    values: tuple[Attribute | None, ...]
    guessed: bool = False  # whether numbers were taken for codes, unasked
    unread: tuple[str, ...] = ()  # text among numbers, which counts as missing

    @property
    def known(self) -> Mask:
        return np.array([value is not None for value in self.values], bool)

    @property
    def levels(self) -> tuple[Attribute, ...]:
        """The distinct values, in natural order."""
        return _sort_levels(self.values)

    def coded(self, rows: Indices) -> tuple[tuple[Attribute, ...], Indices]:
        """The levels among these rows, and each row's place among them."""
        values = [self.values[row] for row in rows]
        levels = _sort_levels(values)
        places: dict[Attribute | None, int] = {level: place for place, level in enumerate(levels)}
        return levels, np.array([places[value] for value in values], np.intp)

    def columns(self, rows: Indices) -> Floats:
        """(N, 1) the numbers of these rows, or (N, G) a 1 under each row's group."""
        if self.kind == "number":
            return np.array([self.values[row] for row in rows], float)[:, None]
        levels, codes = self.coded(rows)
        return np.eye(len(levels))[codes]


def variable_names(model: ShapeModel) -> list[str]:
    """The names that `build_variable` knows: the attributes, then the sizes."""
    return _collect_names(available_attributes(model))


def build_variable(
    model: ShapeModel, source: VariableSource, kind: str = "auto", name: str = ""
) -> Variable:
    """The variable of a name, or of values, which are then called `name`."""
    if kind not in ("auto", *get_args(VariableKind)):
        raise ContourError(f"kind must be 'auto', 'groups' or 'number', not {kind!r}")
    if isinstance(source, str):
        found, given, usual = _look_up(model, source)
        name, kind = name or found, usual if kind == "auto" else kind
    else:
        given = _list_values(source, name, len(model.names))
    values = tuple(_to_attribute(value, name) for value in given)
    numbers = {value: _parse_number(value) for value in set(values) - {None}}
    text = _sort_levels(value for value, number in numbers.items() if number is None)
    if kind == "auto":
        count = len(numbers) - len(text)
        if text and count <= max(MAX_CODES, len(text)):
            return Variable(name, "groups", values)
        if not text and _are_codes(numbers.values(), len(values) - values.count(None)):
            return Variable(name, "groups", values, guessed=count > 2)
    elif kind == "groups":
        return Variable(name, "groups", values)
    if text and len(text) == len(numbers):
        raise ContourError(f"{name!r} is not a number: it holds {quote_values(text)}")
    return Variable(name, "number", tuple(map(numbers.get, values)), unread=tuple(map(str, text)))


def _collect_names(rows: Iterable[Mapping[str, Attribute]]) -> list[str]:
    return list(dict.fromkeys([*(name for row in rows for name in row), *SIZE_NAMES]))


def _look_up(model: ShapeModel, name: str) -> tuple[str, Sequence[Any], str]:
    """The name as the model spells it, its values, and its kind if the name settles that."""
    is_own = any(name in row for row in model.attributes)
    rows = model.attributes if is_own else available_attributes(model)
    names = _collect_names(rows)
    alike = [other for other in names if _fold_name(other) == _fold_name(name)]
    name = alike[0] if name not in names and len(alike) == 1 else name
    if any(name in row for row in rows):
        values = [row.get(name) for row in rows]
        if name == TIME and not any(isinstance(value, str) for value in values):
            return name, values, "number"
        return name, values, "groups" if name in NOMINAL_ATTRIBUTES else "auto"
    size = _fold_name(name).replace("centroid ", "")
    if size in SIZE_NAMES:
        sizes = model.centroid_sizes
        return name, (sizes if size == "size" else np.log(sizes)).tolist(), "number"
    raise ContourError(
        f"the contours have no attribute {name!r}; choose from {', '.join(map(repr, names))}"
    )


def _fold_name(name: str) -> str:
    return name.casefold().replace("_", " ").strip()


def _list_values(source: Iterable[Any], name: str, count: int) -> list[Any]:
    if isinstance(source, Mapping | set) or not np.iterable(source):
        raise ContourError(f"{name!r} must be an attribute's name, or a value for each contour")
    values = list(source)
    if len(values) != count:
        raise ContourError(
            f"{name!r} has {len(values):,} values for {count:,} contours; give one for each, "
            "also for those that the model left out"
        )
    return values


def _to_attribute(value: Any, name: str) -> Attribute | None:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        return value.strip() or None
    if isinstance(value, int | float):
        return value if math.isfinite(value) else None
    if value is None or value is np.ma.masked or str(value) in ("<NA>", "NaT"):  # pandas' gaps
        return None
    raise ContourError(
        f"each value of {name!r} must be text, a number or a truth value, "
        f"not {type(value).__name__}"
    )


def _parse_number(value: Any) -> float | None:
    try:
        number = float(value)
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in str(value) else None


def _are_codes(numbers: Iterable[float | None], uses: int) -> bool:
    """Groups are the safer guess: their test holds for amounts too, but not the other way."""
    distinct = np.array(list(numbers), float)
    few = len(distinct) <= min(MAX_CODES, uses / MIN_USES_PER_CODE)
    return len(distinct) <= 2 or bool(few and (distinct % 1 == 0).all())


def _sort_levels(values: Iterable[Attribute | None]) -> tuple[Attribute, ...]:
    distinct = {value for value in values if value is not None}
    numbers = sorted(value for value in distinct if not isinstance(value, str))
    text = sorted((value for value in distinct if isinstance(value, str)), key=natural_key)
    return (*numbers, *text)
