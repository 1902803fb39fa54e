"""The controls with which the user asks an analysis's question, made from its declared options."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from magicgui.widgets import CheckBox

from ....analysis import Analysis, QuestionOption
from ...qt.controls import Form, native_widget, set_quietly
from ...qt.option_controls import OptionControls
from .compact_controls import (
    FormulaBox,
    MultiChoiceButton,
    make_narrow_combo_box,
    set_choices,
)


class QuestionForm(Form):
    """A control for each option of a question. Those that name variables list a model's.

    Attributes
    ----------
    controls : dict
        By the name of the option.
    advanced : Form, optional
        The advanced controls, if there are any, for the form's owner to place.
    is_touched : bool
        Whether the user has changed any control.
    """

    def __init__(self, analysis: Analysis, on_change: Callable[[], object]) -> None:
        super().__init__()
        self._analysis, self._on_change = analysis, on_change
        self.is_touched = False
        options = analysis.options
        self._plain = OptionControls(
            {name: option for name, option in options.items() if not option.names_variable}
        )
        self.controls = {name: self._make_control(option) for name, option in options.items()}
        for control in self.controls.values():
            control.changed.connect(self._on_edit)

        shown = [option for option in options.values() if option.place != "advanced"]
        advanced = [option for option in options.values() if option.place == "advanced"]
        for option in sorted(shown, key=lambda option: option.place != "first"):
            self._add_row(self, option)
        self.advanced = Form() if advanced else None
        if self.advanced is not None:
            for option in advanced:
                self._add_row(self.advanced, option)

    def read_question(self) -> Any:
        """The question in the controls. Raises `ContourError` if a typed value is invalid."""
        values = self._plain.read_values()
        for name, control in self.controls.items():
            if name not in values:
                values[name] = "" if control.value is None else control.value
        return self._analysis.question(**values)

    def show_question(self, question: Any, names: Sequence[str]) -> None:
        """Set all the controls, as far as the model's variables with these names allow."""
        self._plain.show_values(question)
        self.list_variables(names, vars(question))

    def list_variables(self, names: Sequence[str], chosen: Mapping[str, Any]) -> None:
        """List a model's variables, and select those `chosen`, or else keep the selection."""
        entries = [(name, name) for name in names]
        for name, option in self._analysis.options.items():
            if not option.names_variable:
                continue
            control = self.controls[name]
            value = chosen.get(name, control.value)
            if option.repeatable:
                control.set_names(list(dict.fromkeys([*value, *names])), value)
            elif option.takes_formula:
                listed = list(names) if option.is_required else ["", *names]
                # A name that the model has lost is dropped, but what the user typed stays.
                is_lost = value in control.choices and value not in listed and name not in chosen
                control.set_names(listed, listed[0] if is_lost or not value else value)
            elif option.is_required or option.keywords:
                keywords = [(word, word) for word in option.keywords]
                set_choices(control, [*keywords, *entries], value)
            else:
                set_choices(control, [("None", ""), *entries], value)

    def _make_control(self, option: QuestionOption) -> Any:
        if option.names_variable and option.repeatable:
            return MultiChoiceButton("Nothing", option.help)
        if option.takes_formula:
            return FormulaBox(option.help, "" if option.is_required else "None")
        if option.names_variable:
            return make_narrow_combo_box(option.label, option.help)
        control = self._plain[option.name]
        if option.spin_range:
            control.min, control.max = option.spin_range.start, option.spin_range.stop - 1
            control.step = option.spin_range.step
            set_quietly(control, option.default)
        return control

    def _add_row(self, form: Form, option: QuestionOption) -> None:
        control = self.controls[option.name]
        form.add("" if isinstance(control, CheckBox) else option.label, native_widget(control))

    def _on_edit(self) -> None:
        self.is_touched = True
        self._on_change()
