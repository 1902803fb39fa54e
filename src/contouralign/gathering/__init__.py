"""From loose contours to specimens.

`naming` says which part each contour is. `grouping` says which specimen it belongs to, by what
its file states or else by `places` and `nesting`. `assembly` makes the specimen.
"""

from .gather import Gathering, evident_rule, gather_specimens, gathered, lie_within
from .naming import Parts, Rule, parsed_parts

__all__ = [
    "Gathering",
    "Parts",
    "Rule",
    "evident_rule",
    "gather_specimens",
    "gathered",
    "lie_within",
    "parsed_parts",
]
