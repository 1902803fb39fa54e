"""The list of analyses, and what an analysis declares.

An analysis is a module that defines ``ANALYSIS``, and a line in `ANALYSES`. From these follow its
command in the shell, its view in the explorer, its section of the report and its exported files,
and a study remembers its question. docs/development.md has the recipe.

The shell reads this module for --help, so it imports nothing that is slow to load. An analysis's
own module is loaded only when that analysis is used.
"""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, cast

from ..core.notices import Remedy, Vocabulary
from ..core.options import Option, list_options, phrase_setting

if TYPE_CHECKING:
    from ..core.runtime.parallel import Progress
    from ..model.shape_model import ShapeModel
    from .answers import Answer
    from .variables import ModelVariables


class AnalysisEntry(NamedTuple):
    """Where an analysis is defined, and one sentence on what it does."""

    module: str
    summary: str


# Each name is that of a command and of a tab, and studies store it, so it can never change.
ANALYSES = {
    "compare": AnalysisEntry(
        ".comparison.definition",
        "Test whether, and where, shape differs between groups or changes with a number.",
    ),
    "measure": AnalysisEntry(
        ".measuring", "List the area, perimeter, length, width, circularity and solidity of shapes."
    ),
    "cluster": AnalysisEntry(".clustering", "Find types of shape, without using any labels."),
}

# The explorer and the report always use this seed, so that they give the same figures.
DEFAULT_SEED = 0


@dataclass(frozen=True, kw_only=True)
class QuestionOption(Option):
    """An option of an analysis's question.

    Attributes
    ----------
    names_variable : bool
        Whether the value is the name of a variable of the model, which the explorer then lists.
        With the default "" the variable is optional, and with the default () there may be several.
    keywords : tuple of str
        Other words that such an option takes, which are listed first.
    takes_formula : bool
        Whether the user may also type an expression of several variables.
    place : {"first", "row", "advanced"}
        Where the explorer puts its control: at the top, in the order of the fields, or folded away.
    spin_range : range, optional
        The limits and the step of a whole number's control, if they differ from the option's own.
    shell_help : str
        What --help adds to the help, for a form of the value that only the shell takes.
    """

    names_variable: bool = False
    keywords: tuple[str, ...] = ()
    takes_formula: bool = False
    place: Literal["first", "row", "advanced"] = "row"
    spin_range: range | None = None
    shell_help: str = ""

    @property
    def is_required(self) -> bool:
        return self.default is MISSING


def declare_question_option(default: Any, label: str, help: str, **details: Any) -> Any:
    """A field of a question. `details` are further fields of `QuestionOption`.

    The default `dataclasses.MISSING` makes the user choose a variable.
    """
    option = QuestionOption(label=label, help=help, **details)
    return field(default=default, metadata={"option": option})


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """What the shell, the explorer and the report need to know in order to offer an analysis.

    Attributes
    ----------
    noun : str
        What a result is called, such as "comparison". It also names the report's file.
    activity : str
        What is shown while it runs, such as "Comparing".
    hint : str
        What the explorer says before the first question is asked.
    question : type
        A frozen dataclass whose fields are made by `declare_question_option`. Studies store these
        fields, so none may be renamed, and a new one needs a default.
    answer : callable
        Called as ``answer(model, question, seed, progress)``, and returns an `Answer`. It raises
        a `ContourError` if the question cannot be answered for that model. Every warning belongs
        in the answer's `notices`, since the explorer and the report show only those.
    is_random : bool
        Whether it uses the seed, for which the shell then has a flag.
    file_prefix : str
        For the files of its pictures and means, so that they do not replace another analysis's.
    predicts : bool
        Whether its answers have `with_new_shapes`, for which the shell then has a flag.
    suggest : callable, optional
        Given the model's `ModelVariables`, it returns for some options the variable that the
        explorer selects at first.
    """

    noun: str
    activity: str
    hint: str
    question: type
    answer: Callable[["ShapeModel", Any, int, "Progress | None"], "Answer"]
    is_random: bool = False
    file_prefix: str = ""
    predicts: bool = False
    suggest: Callable[["ModelVariables"], Mapping[str, Any]] | None = None

    @property
    def options(self) -> Mapping[str, QuestionOption]:
        return cast(Mapping[str, QuestionOption], list_options(self.question))

    @property
    def report_name(self) -> str:
        return f"{self.noun}.html"


def load_analysis(name: str) -> Analysis:
    """Import the analysis that has this name in `ANALYSES`."""
    analysis: Analysis = importlib.import_module(ANALYSES[name].module, __package__).ANALYSIS
    return analysis


class QuestionVocabulary(Vocabulary):
    """Refers to the options of a question by the labels that they have in the explorer."""

    def __init__(self, analysis: Analysis) -> None:
        self._options = analysis.options

    def name_option(self, option: str) -> str:
        return repr(self._options[option].label) if option in self._options else option

    def phrase_remedy(self, remedy: Remedy) -> str:
        option = self._options.get(remedy.option)
        return phrase_setting(option, remedy.value) if option else ""
