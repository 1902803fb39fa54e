"""The options of a study: those of registration, and how its contours make up groups."""

from dataclasses import dataclass
from typing import Literal

from ..core.options import declare_option
from ..outlining.gathering.part_selection import PartRule
from ..registration.options import GroupOptions

PartsFrom = PartRule | Literal["layers"]


@dataclass(frozen=True, kw_only=True)
class StudyOptions(GroupOptions):
    """How a study is registered. The names of the fields are keys of the study file.

    Attributes
    ----------
    parts : {"auto", "part", "class", "label", "layers"}, optional
        The rule by which the contours are gathered into specimens, or "layers" if each layer holds
        one part. By default, each contour is registered by itself.
    """

    by_label: bool = declare_option(
        False,
        "A model for each label",
        "Register the contours of each label as a separate group, with its own model.",
    )
    parts: PartsFrom | None = None
