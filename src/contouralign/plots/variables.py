"""The attributes that the pictures use, and what they are called there."""

from dataclasses import dataclass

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


def key_of(model: ShapeModel, name: str, kind: str = "auto") -> Key:
    found = variable(model, name, kind)
    return Key(found, _title(model, found.name))


def compared(comparison: Comparison) -> Key:
    """What was compared, with no value for the contours that were left out."""
    found = Variable(comparison.by, comparison.kind, comparison.values)
    return Key(found, _title(comparison.model, found.name), "not compared")


def time_of(model: ShapeModel) -> Key | None:
    """Time, if the contours have it as a number."""
    found = key_of(model, TIME) if TIME in variable_names(model) else None
    is_known = found and not found.is_groups and found.variable.known[model.included].any()
    return found if is_known else None


def objects_of(model: ShapeModel, individual: str = "") -> Key | None:
    """What says which contours are one object at several times, if anything does."""
    offered = variable_names(model)
    names = [name for name in (individual, OBJECT) if name in offered]
    return key_of(model, names[0], "groups") if names else None


def telling_names(model: ShapeModel) -> list[str]:
    """The attributes that are worth a picture each: few groups, then numbers, then many groups."""
    ranks = {}
    for name in variable_names(model):
        found = None if name in SIZES else key_of(model, name).variable
        if found is None or (count := len(found.levels)) < 2:
            continue
        if found.kind == "number":
            ranks[name] = 1
        elif count <= found.known.sum() / 2:  # or it names the contours, and groups none
            ranks[name] = 0 if count <= MOST_GROUPS else 2
    return sorted(ranks, key=ranks.__getitem__)


def _title(model: ShapeModel, name: str) -> str:
    """A name with its unit, if that is known."""
    if any(name in attributes for attributes in model.attributes):
        return name
    units = {TIME: time_unit(model), "size": model.mean.units or "px"}.get(name)
    return f"{name} ({units})" if units else name
