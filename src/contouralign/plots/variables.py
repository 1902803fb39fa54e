"""The attributes that the pictures use, and what they are called there."""

from dataclasses import dataclass
from functools import cached_property

from ..attributes import TIME, time_unit
from ..model import ShapeModel
from ..statistics import Comparison
from ..statistics.variables import SIZES, Variable, variable, variable_names
from .groups import MOST_GROUPS

OBJECT = "object"


@dataclass(frozen=True)
class Key:
    """A variable as a picture explains it, with what it calls the rows that have no value."""

    variable: Variable
    title: str
    missing: str = "no value"

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def is_groups(self) -> bool:
        return self.variable.kind == "groups"


class Keys:
    """A model's keys by name. Each is looked up once, which is slow for many contours."""

    def __init__(self, model: ShapeModel) -> None:
        self.model = model
        self._found: dict[str, Key] = {}

    def __getitem__(self, name: str) -> Key:
        if name not in self._found:
            found = variable(self.model, name)
            self._found[name] = Key(found, _title(self.model, found.name))
        return self._found[name]

    @cached_property
    def names(self) -> list[str]:
        return variable_names(self.model)

    @cached_property
    def time(self) -> Key | None:
        """Time, if the model's contours have it as a number."""
        found = self[TIME] if TIME in self.names else None
        is_known = found and not found.is_groups and found.variable.known[self.model.included].any()
        return found if is_known else None

    def objects(self, individual: str = "") -> Key | None:
        """What says which contours are one object at several times, if anything does."""
        return next((self[name] for name in (individual, OBJECT) if name in self.names), None)

    @cached_property
    def telling(self) -> list[str]:
        """The attributes that are worth a picture: few groups, then numbers, then many groups."""
        ranks = {}
        for name in self.names:
            found = None if name in (*SIZES, OBJECT) else self[name].variable
            if found is None or (count := len(found.levels)) < 2:
                continue
            if found.kind == "number":
                ranks[name] = 1
            elif count <= found.known.sum() / 2:  # or it names the contours, and groups none
                ranks[name] = 0 if count <= MOST_GROUPS else 2
        return sorted(ranks, key=ranks.__getitem__)


def compared(comparison: Comparison) -> Key:
    """What was compared, with no value for the contours that were left out."""
    found = Variable(comparison.by, comparison.kind, comparison.values)
    return Key(found, _title(comparison.model, found.name), "not compared")


def _title(model: ShapeModel, name: str) -> str:
    """A name with its unit, if that is known."""
    if name not in (TIME, "size") or any(name in row for row in model.attributes):
        return name
    units = time_unit(model) if name == TIME else model.mean.units or "px"
    return f"{name} ({units})" if units else name
