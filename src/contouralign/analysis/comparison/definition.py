"""The comparison that a study asks for. The study keeps the question, and not the answer."""

from ...core.runtime.parallel import Progress
from ...model.shape_model import ShapeModel
from ...study.view_state import ComparisonQuestion
from .outcome import Comparison
from .procedure import compare

SEED = 0  # so that the explorer and the report give the same figures, today and tomorrow


def answer_question(
    model: ShapeModel, question: ComparisonQuestion, progress: Progress | None = None
) -> Comparison:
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
