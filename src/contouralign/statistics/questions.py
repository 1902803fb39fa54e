"""The comparison that a study asks for. The study keeps the question, and not the answer."""

from ..core.runtime.parallel import Progress
from ..model import ShapeModel
from ..study import Question
from .comparison import compare
from .result import Comparison

SEED = 0  # so that the explorer and the report give the same figures, today and tomorrow


def answer(model: ShapeModel, question: Question, progress: Progress | None = None) -> Comparison:
    return compare(
        model,
        question.by,
        kind=question.kind,
        covariates=question.covariates,
        individual=question.individual or None,
        permutations=question.permutations,
        rng=SEED,
        progress=progress,
    )
