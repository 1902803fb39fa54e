"""Variables: a value for each contour of a model, treated as groups or as a number.

A variable comes from an attribute, from size, time or a measurement, or from values that the caller
gives.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from ..core.arrays import Floats, Indices, Mask
from ..core.data.contour import Attribute
from ..core.data.specimen import parts_of
from ..core.errors import ContourError
from ..core.files import natural_key
from ..core.geometry.measurements import MEASUREMENTS
from ..core.names import find_heading, normalize_name
from ..core.notices import make_option_error
from ..core.text import format_list
from ..io.attributes.derived import NOMINAL_ATTRIBUTES, TIME, available_attributes, time_unit
from ..model.measurements import get_measurements, list_measurements
from ..model.shape_model import ShapeModel

VariableKind = Literal["groups", "number"]
VariableSource = str | Iterable[Any]  # a name, or a value for each contour

SIZE_NAMES = ("size", "log size")
OBJECT = "object"  # the attribute that follows one object through time
# Whole numbers are codes for groups if they are this few, and each is used this often on average.
MAX_CODES = 8
MIN_USES_PER_CODE = 3
MAX_GROUPS = 200  # time and memory grow with their number
MAX_STYLED_GROUPS = 12  # a picture has this many distinct markers


@dataclass(frozen=True)
class Variable:
    """A value for each of a model's contours, or None where it is missing."""

    name: str
    kind: VariableKind
    values: tuple[Attribute | None, ...]
    is_guessed: bool = False  # whether numbers were assumed to be codes for groups
    non_numeric: tuple[str, ...] = ()  # text among numbers, which counts as missing
    measured: str = ""  # the name of the size or the measurement that the values come from

    @property
    def has_value(self) -> Mask:
        return np.array([value is not None for value in self.values], bool)

    @property
    def levels(self) -> tuple[Attribute, ...]:
        """The distinct values, in natural order."""
        return _sort_levels(self.values)

    def factorize(self, rows: Indices) -> tuple[tuple[Attribute, ...], Indices]:
        """The levels among these rows, and each row's index among those, or -1 if it has none."""
        values = [self.values[row] for row in rows]
        levels = _sort_levels(values)
        codes: dict[Attribute | None, int] = {level: code for code, level in enumerate(levels)}
        return levels, np.array([codes.get(value, -1) for value in values], np.intp)

    def design_columns(self, rows: Indices) -> Floats:
        """(N, 1) the numbers of these rows, or (N, G) the indicators of their groups."""
        if self.kind == "number":
            return np.array([self.values[row] for row in rows], float)[:, None]
        levels, codes = self.factorize(rows)
        return np.eye(len(levels))[codes]


@dataclass(frozen=True)
class PlotVariable:
    """A variable with its title in pictures, and the label of the rows that have no value."""

    variable: Variable
    title: str
    missing_label: str = "no value"

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def is_groups(self) -> bool:
        return self.variable.kind == "groups"

    def select_numbers(self, included: Mask) -> tuple[Floats, Indices]:
        """The values of the included rows that have one, and those rows."""
        numbers = np.array(self.variable.values, float)
        rows = np.flatnonzero(included & np.isfinite(numbers))
        return numbers[rows], rows


class ModelVariables:
    """A model's variables by name. Building one is slow for many contours, so they are cached."""

    def __init__(self, model: ShapeModel) -> None:
        self.model = model
        self._cache: dict[str, PlotVariable] = {}

    def __getitem__(self, name: str) -> PlotVariable:
        if name not in self._cache:
            variable = build_variable(self.model, name)
            self._cache[name] = PlotVariable(variable, title_with_unit(self.model, variable.name))
        return self._cache[name]

    @cached_property
    def names(self) -> list[str]:
        return variable_names(self.model)

    @cached_property
    def time(self) -> PlotVariable | None:
        """Time, if the model's contours have it as a number."""
        if TIME not in self.names:
            return None
        time = self[TIME]
        if time.is_groups or not time.variable.has_value[self.model.included].any():
            return None
        return time

    @cached_property
    def informative_names(self) -> list[str]:
        """The attributes that are worth a picture: few groups, then numbers, then many groups."""
        few_groups, numbers, many_groups = [], [], []
        for name in _collect_names(available_attributes(self.model)):
            if name in (*SIZE_NAMES, OBJECT):
                continue
            variable = self[name].variable
            count = len(variable.levels)
            if count < 2:
                continue
            if variable.kind == "number":
                numbers.append(name)
            elif count > variable.has_value.sum() / 2:
                continue  # it identifies the contours rather than grouping them
            elif count <= MAX_STYLED_GROUPS:
                few_groups.append(name)
            else:
                many_groups.append(name)
        return few_groups + numbers + many_groups

    def find_objects(self, individual: str = "") -> PlotVariable | None:
        """The variable that says which contours are one object at several times, if any does."""
        return next((self[name] for name in (individual, OBJECT) if name in self.names), None)


def variable_names(model: ShapeModel) -> list[str]:
    """The names that `build_variable` knows: the attributes, the sizes and the measurements."""
    return _add_measured_names(model, available_attributes(model))


def build_attribute_variables(model: ShapeModel) -> list[Variable]:
    """A variable for each attribute, whose values are left as they are. Text makes it groups."""
    rows, variables = available_attributes(model), []
    for name in _collect_names(rows):
        values = tuple(_to_attribute(row.get(name), name) for row in rows)
        has_text = any(isinstance(one, str) and _parse_number(one) is None for one in set(values))
        is_nominal = has_text or name in NOMINAL_ATTRIBUTES
        variables.append(Variable(name, "groups" if is_nominal else "number", values))
    return variables


def can_be_groups(variable: Variable) -> bool:
    """Whether a variable is groups, or a number with a few values such as doses. Time is not."""
    return variable.name != TIME and (
        variable.kind == "groups" or len(variable.levels) <= MAX_CODES
    )


def combine_variables(variables: Sequence[Variable]) -> Variable:
    """A group for each combination of the variables' values, such as "oak:F"."""
    if len(variables) == 1:
        return variables[0]
    values = tuple(
        None if None in row else ":".join(map(_format_exactly, row))
        for row in zip(*(variable.values for variable in variables), strict=True)
    )
    return Variable(":".join(variable.name for variable in variables), "groups", values)


def build_variable(
    model: ShapeModel, source: VariableSource, kind: str = "auto", name: str = ""
) -> Variable:
    """The variable that a name stands for, or one made of values, which is then called `name`."""
    if kind not in ("auto", *get_args(VariableKind)):
        raise make_option_error("kind", f"must be 'auto', 'groups' or 'number', not {kind!r}")
    if isinstance(source, str):
        found_name, given, default_kind = _look_up(model, source)
        name = name or found_name
        if default_kind == "measured":
            values = tuple(value if math.isfinite(value) else None for value in given)
            own_kind: VariableKind = "groups" if kind == "groups" else "number"
            return Variable(name, own_kind, values, measured=found_name)
        if kind == "auto":
            kind = default_kind
    else:
        given = _list_values(source, name, len(model.names))
    values = tuple(_to_attribute(value, name) for value in given)
    if kind == "groups":
        return Variable(name, "groups", values)

    numbers = {value: _parse_number(value) for value in set(values) - {None}}
    words = _sort_levels(value for value, number in numbers.items() if number is None)
    n_numbers = len(numbers) - len(words)
    if kind == "auto":
        # A few words among many numbers, such as "NA", stand for missing values.
        if words and n_numbers <= max(MAX_CODES, len(words)):
            return Variable(name, "groups", values)
        if not words and _are_codes(numbers.values(), len(values) - values.count(None)):
            return Variable(name, "groups", values, is_guessed=n_numbers > 2)
    if words and not n_numbers:
        raise ContourError(f"{name!r} is not a number: it holds {quote_values(words)}")
    parsed = tuple(numbers.get(value) for value in values)
    return Variable(name, "number", parsed, non_numeric=tuple(map(str, words)))


def build_grouping(model: ShapeModel, source: VariableSource) -> Variable:
    """The groups by which an analysis lists its figures."""
    name = "" if isinstance(source, str) else "group"
    variable = build_variable(model, source, "groups", name)
    count = len(variable.factorize(np.flatnonzero(model.included))[0])
    if not count:
        raise ContourError(f"none of the contours has a value of {variable.name!r}")
    are_amounts = count > MAX_CODES and any(
        isinstance(one, float) and one % 1 for one in variable.levels
    )
    if count > MAX_GROUPS or are_amounts:
        raise ContourError(f"{variable.name!r} has {count:,} values, and cannot serve as groups")
    return variable


def title_with_unit(model: ShapeModel, name: str, is_measurement: bool = False) -> str:
    """A variable's name with its unit, if that is known."""
    if not is_measurement and any(name in row for row in model.attributes):
        return name
    powers = {full: MEASUREMENTS[kind] for full, (_, kind) in list_measurements(model.mean).items()}
    length = model.mean.units or "px"
    units = ["", length, f"{length}²"][{**powers, "size": 1}.get(name, 0)]
    if name == TIME:
        units = time_unit(model)
    return f"{name} ({units})" if units else name


def format_value(value: Attribute | None) -> str:
    """A variable's value as users read it."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else f"{value:.6g}"
    return "" if value is None else str(value)


def quote_values(values: Iterable[Attribute], most: int = 4) -> str:
    """Values as in a sentence, with text in quotes."""
    return format_list(
        [repr(value) if isinstance(value, str) else format_value(value) for value in values], most
    )


def _collect_names(rows: Iterable[Mapping[str, Attribute]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _add_measured_names(model: ShapeModel, rows: Iterable[Mapping[str, Attribute]]) -> list[str]:
    """An attribute such as "Length" hides the measurement of that name."""
    names = _collect_names(rows)
    measured = [one for one in list_measurements(model.mean) if not find_heading(one, names)]
    return list(dict.fromkeys([*names, *SIZE_NAMES, *measured]))


def _format_exactly(value: Attribute | None) -> str:
    """Like `format_value`, but two numbers never get the same text."""
    return repr(value) if isinstance(value, float) and value % 1 else format_value(value)


def _look_up(model: ShapeModel, name: str) -> tuple[str, Sequence[Any], str]:
    """The name as the model spells it, its values, and its kind, "measured" or "auto"."""
    is_own = any(name in row for row in model.attributes)
    rows = model.attributes if is_own else available_attributes(model)
    names = _add_measured_names(model, rows)
    name = find_heading(name, names) or name
    if any(name in row for row in rows):
        values = [row.get(name) for row in rows]
        if name == TIME and not any(isinstance(value, str) for value in values):
            return name, values, "number"
        return name, values, "groups" if name in NOMINAL_ATTRIBUTES else "auto"
    size_name = normalize_name(name.replace("_", " ")).replace("centroid ", "")
    if size_name == "size":
        return name, model.centroid_sizes.tolist(), "measured"
    if size_name == "log size":
        return name, np.log(model.centroid_sizes).tolist(), "measured"
    if name in names:
        return name, get_measurements(model)[name].tolist(), "measured"
    if name in MEASUREMENTS and "" in parts_of(model.mean):
        raise ContourError(f"the model's outlines are open, so they have no {name}")
    raise ContourError(
        f"the contours have no attribute {name!r}; choose from {', '.join(map(repr, names))}"
    )


def _list_values(source: Iterable[Any], name: str, count: int) -> list[Any]:
    if isinstance(source, Mapping | set) or not np.iterable(source):
        raise ContourError(f"{name!r} must be an attribute's name, or a value for each contour")
    values = list(source)
    if len(values) != count:
        raise ContourError(
            f"{name!r} has {len(values):,} values for {count:,} contours; give one for each "
            "contour, including those that the model left out"
        )
    return values


def _to_attribute(value: Any, name: str) -> Attribute | None:
    """A plain Python value, or None for any of the ways to mark a missing one."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return value.strip() or None
    if isinstance(value, int | float):
        return value if math.isfinite(value) else None
    if value is None or value is np.ma.masked or str(value) in ("<NA>", "NaT"):  # as in pandas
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
    # Python would read a name such as "1_2" as 12.
    return number if math.isfinite(number) and "_" not in str(value) else None


def _are_codes(numbers: Iterable[float | None], n_values: int) -> bool:
    """Whether some distinct numbers probably name groups.

    Groups are the safer guess: a test of groups is valid for amounts too, but not the reverse.
    """
    distinct = np.array(list(numbers), float)
    are_few = len(distinct) <= min(MAX_CODES, n_values / MIN_USES_PER_CODE)
    return len(distinct) <= 2 or bool(are_few and (distinct % 1 == 0).all())


def _sort_levels(values: Iterable[Attribute | None]) -> tuple[Attribute, ...]:
    distinct = {value for value in values if value is not None}
    numbers = sorted(value for value in distinct if not isinstance(value, str))
    words = sorted((value for value in distinct if isinstance(value, str)), key=natural_key)
    return (*numbers, *words)
