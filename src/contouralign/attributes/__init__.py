"""What is known of each shape: from a user's table, and from its place in a stack."""

from .implied import NOMINAL, TIME, offered, time_unit
from .joining import Join, join_attributes, joined
from .table import AttributeTable, read_table

__all__ = [
    "NOMINAL",
    "TIME",
    "AttributeTable",
    "Join",
    "join_attributes",
    "joined",
    "offered",
    "read_table",
    "time_unit",
]
