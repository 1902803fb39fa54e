"""The comparison as the shell, the explorer and the report offer it.

Every study refers to the question, and --help lists its options, so this module must load quickly.
"""

from dataclasses import MISSING, dataclass
from typing import TYPE_CHECKING, Literal

from ...core.notices import make_option_error
from ...core.options import Choice
from ..registry import Analysis, declare_question_option

if TYPE_CHECKING:
    from ...core.runtime.parallel import Progress
    from ...model.shape_model import ShapeModel
    from ..answers import Answer
    from ..variables import ModelVariables


@dataclass(frozen=True)
class ComparisonQuestion:
    """A comparison that the user asked for. The fields are arguments of `compare`.

    From the shell, `kind` holds words such as "groups" for `by`, and "site=groups" for a covariate.
    """

    by: str = declare_question_option(
        MISSING,
        "By",
        "What shape may depend on: an attribute, 'size', 'time', a measurement, or a formula of "
        "those such as 'species * log(size)'.",
        names_variable=True,
        takes_formula=True,
    )
    kind: Literal["auto", "groups", "number"] | tuple[str, ...] = declare_question_option(
        "auto",
        "Kind",
        "How to treat the values, if the automatic choice is wrong.",
        choices={
            "auto": Choice("Auto"),
            "groups": Choice("Groups", "each value names a group"),
            "number": Choice("Number", "they are amounts, such as age"),
        },
        repeatable=True,
        metavar="[NAME=]KIND",
        place="advanced",
        shell_help="For a covariate, put its name first, as in site=groups.",
    )
    covariates: tuple[str, ...] = declare_question_option(
        (),
        "Hold fixed",
        "Covariates, such as size, whose own effect on shape is removed first.",
        names_variable=True,
        repeatable=True,
        flag="--covariate",
    )
    individual: str = declare_question_option(
        "",
        "Individual",
        "Contours with the same value of this are repeated measures of one animal, dish or cell.",
        names_variable=True,
        takes_formula=True,
    )
    permutations: int = declare_question_option(
        999,
        "Permutations",
        "With N permutations, no p-value can be below 1 / (N + 1).",
        minimum=1,
        place="advanced",
        spin_range=range(99, 1_000_000, 1000),
    )
    of: str = declare_question_option(
        "shape",
        "Of",
        "What is compared: 'shape', its 'spread' (disparity), or a number such as 'area'.",
        names_variable=True,
        keywords=("shape", "spread"),
        place="first",
    )
    paired: bool | None = declare_question_option(
        None,
        "Paired",
        "Whether the same individual's id in two groups means the same individual.",
        choices={
            None: Choice("Auto"),
            True: Choice("Yes"),
            False: Choice("No"),
        },
        place="advanced",
    )
    independent: bool = declare_question_option(
        False,
        "Independent",
        "Treat the contours as independent, even if they come in clusters such as dishes.",
        place="advanced",
    )


def _answer_question(
    model: "ShapeModel", question: ComparisonQuestion, seed: int, progress: "Progress | None"
) -> "Answer":
    from .presentation import present_comparison
    from .procedure import compare

    if not question.by.strip():
        raise make_option_error("by", "is empty: choose an attribute, or type a formula")
    comparison = compare(
        model,
        question.by,
        of=question.of,
        kind=_read_kinds(question),
        covariates=question.covariates,
        individual=question.individual or None,
        paired=question.paired,
        independent=question.independent,
        permutations=question.permutations,
        rng=seed,
        progress=progress,
    )
    return present_comparison(comparison)


def _read_kinds(question: ComparisonQuestion) -> str | dict[str, str]:
    if isinstance(question.kind, str):
        return question.kind
    kinds = {}
    for word in question.kind:
        name, _, kind = word.rpartition("=")
        kinds[name or question.by] = kind
    return kinds


def _suggest_question(variables: "ModelVariables") -> dict[str, str]:
    # The slices of a stack mostly just number the specimens.
    names = [name for name in variables.informative_names if name != "slice"]
    return {"by": names[0] if names else "size"}


ANALYSIS = Analysis(
    noun="comparison",
    activity="Comparing",
    hint="Choose what shape may depend on, and press Compare. Attributes… adds your own table.",
    question=ComparisonQuestion,
    answer=_answer_question,
    is_random=True,
    predicts=True,
    suggest=_suggest_question,
)
