"""What a user has done so far, its file and its summaries. The shell and the widgets drive it."""

from .records import Case, Member, Options, Result
from .storage import SUFFIX, load_study, save_study
from .study import Study
from .view import Explorer, ImageSource, PartLayer, Placement, PointSet, Question, View

__all__ = [
    "SUFFIX",
    "Case",
    "Explorer",
    "ImageSource",
    "Member",
    "Options",
    "PartLayer",
    "Placement",
    "PointSet",
    "Question",
    "Result",
    "Study",
    "View",
    "load_study",
    "save_study",
]
