"""A whole analysis in one module, which ranks the contours by size. It is also an example."""

from dataclasses import dataclass

import numpy as np

from contouralign.analysis.answers import Answer, CsvTable, TextTable
from contouralign.analysis.pictures import Picture
from contouralign.analysis.registry import Analysis, AnalysisEntry, declare_question_option
from contouralign.core.notices import Notice, Remedy

# In the product, this is the line in `ANALYSES`.
ENTRY = AnalysisEntry(__name__, "List the largest contours.")


@dataclass(frozen=True)
class RankQuestion:
    count: int = declare_question_option(3, "Count", "How many to list.", minimum=1)
    smallest: bool = declare_question_option(False, "Smallest", "Start with the smallest.")


def answer_question(model, question, seed, progress):
    rows = np.flatnonzero(model.included)
    ranked = rows[np.argsort(model.centroid_sizes[rows])]
    listed = (ranked if question.smallest else ranked[::-1])[: question.count]
    names, sizes = [model.names[row] for row in listed], model.centroid_sizes[listed]
    notices = []
    if len(listed) < question.count:
        remedy = Remedy("count", len(listed))
        notices.append(Notice("too-few-to-rank", "there are too few contours", remedies=[remedy]))

    def paint(figure, theme):
        axes = theme.style_axes(figure.add_subplot(), "Rank", "Size")
        axes.plot(np.arange(len(sizes)) + 1, sizes, color=theme.colours[0])
        return []

    cells = [[name, f"{size:.1f}"] for name, size in zip(names, sizes, strict=True)]
    return Answer(
        model=model,
        title="Ranking by size",
        subject=f"Listed {len(listed)} of {len(rows)} contours.",
        verdict=f"The first is {names[0]}.",
        notices=notices,
        tables=[TextTable("Ranks", ["Name", "Centroid size"], cells)],
        files={"ranks": CsvTable.from_columns({"name": names, "size": sizes})},
        method=["The contours were ranked by centroid size."],
        make_pictures=lambda colour_by: [Picture("ranks", "Size by rank", "In order.", paint)],
    )


ANALYSIS = Analysis(
    noun="ranking",
    activity="Ranking",
    hint="Press Rank.",
    question=RankQuestion,
    answer=answer_question,
)
