"""The controls with which the user asks for a comparison."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import SpinBox

from ....study.view_state import ComparisonQuestion
from ...qt.controls import Form, make_control
from .compact_controls import (
    NARROW_WIDTH,
    MultiChoiceButton,
    make_line,
    make_narrow_combo_box,
    set_choices,
    set_quietly,
)

_KINDS = [("Auto", "auto"), ("Groups", "groups"), ("Number", "number")]


class QuestionForm(Form):
    """Holds a `ComparisonQuestion`, from among the names that a model offers.

    `permutations` is for its owner to place, among the advanced controls.
    """

    def __init__(self, on_change: Callable[[], object]) -> None:
        super().__init__()
        self._on_change = on_change
        self.is_touched = False
        self.by = make_narrow_combo_box("By", "The attribute, size or time that shape may go with.")
        self.kind = make_narrow_combo_box(
            "Kind",
            "Whether its values name groups, or are amounts such as age.",
            choices=_KINDS,
        )
        self.covariates = MultiChoiceButton(
            "Nothing", "Covariates, such as size, whose own effect on shape is taken out first."
        )
        self.individual = make_narrow_combo_box(
            "Individual",
            "Contours with the same value are repeated measures of one animal, dish or cell.",
        )
        self.permutations: Any = make_control(
            SpinBox,
            "Permutations",
            "With 999, no p-value can be smaller than 0.001.",
            value=ComparisonQuestion("").permutations,
            min=99,
            max=999_999,
            step=1000,
        )
        self.kind.native.setFixedWidth(NARROW_WIDTH)
        first = make_line(self.by, "Kind", self.kind, growing=[self.by])
        first.setToolTip(self.by.tooltip)
        self.add("By", first)
        self.add("Hold fixed", self.covariates)
        self.add("Individual", self.individual.native)
        for one in (self.by, self.kind, self.covariates, self.individual, self.permutations):
            one.changed.connect(self._on_choice)

    @property
    def question(self) -> ComparisonQuestion:
        return ComparisonQuestion(
            self.by.value or "",
            kind=self.kind.value,
            covariates=self.covariates.value,
            individual=self.individual.value or "",
            permutations=self.permutations.value,
        )

    def offer(self, names: Sequence[str], question: ComparisonQuestion) -> None:
        """List the names, and set the controls to a question as far as they allow."""
        entries = [(name, name) for name in names]
        set_choices(self.by, entries, question.by)
        set_choices(self.individual, [("None", ""), *entries], question.individual)
        self.covariates.offer(
            list(dict.fromkeys([*question.covariates, *names])), question.covariates
        )
        set_quietly(self.kind, question.kind)
        set_quietly(self.permutations, question.permutations)

    def _on_choice(self) -> None:
        self.is_touched = True
        self._on_change()
