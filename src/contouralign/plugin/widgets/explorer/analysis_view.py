"""The explorer's tab for an analysis. One class serves every analysis in the registry."""

import html
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from magicgui.widgets import FloatSlider, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTextBrowser, QWidget

from ....analysis import (
    ANALYSES,
    DEFAULT_SEED,
    MAGNIFICATIONS,
    Answer,
    MeanShapes,
    ModelVariables,
    QuestionVocabulary,
    TextTable,
    load_analysis,
)
from ....core import ContourError, Progress, Shape
from ....model import ShapeModel
from ....output import export_answer, list_answer_pictures, result_settings
from ....study import ExplorerState
from ...qt.controls import Section, lay_out_column, make_control, make_row, set_quietly
from ...qt.jobs import JobBar
from ...qt.labels import NoticeLabel, PlainLabel
from ...workspace.open_study import OpenStudy
from ..panel import Panel
from ..study_buttons import AttributesButton, make_save_button
from .compact_controls import (
    NARROW_WIDTH,
    FormulaBox,
    make_line,
    make_narrow_combo_box,
    set_choices,
)
from .picture_view import Gallery
from .question_form import QuestionForm

_MAX_TABLE_HEIGHT = 340
_SCROLL_BAR_HEIGHT = 24
_MIN_PICTURE_HEIGHT = 240


class _Request(NamedTuple):
    """All that an answer depends on."""

    model: ShapeModel
    question: Any


class AnalysisView(QWidget):
    """Asks a question of the explorer's model, and shows the answer for as long as it is current.

    A study keeps only the question. The answer is computed again whenever the model or the
    attributes have changed, so the one on show is never out of date.

    Attributes
    ----------
    answer : Answer, optional
        The one on show.
    means : MeanShapes, optional
        Its mean shapes, magnified as the user chose.
    job : JobBar
        The view has its own, so that a new run does not erase the panel's last message.
    """

    def __init__(
        self,
        name: str,
        panel: Panel,
        opened: Callable[[], OpenStudy | None],
        change: Callable[..., None],
    ) -> None:
        """`change` sets fields of the explorer's state, and leads to a call of `show_state`."""
        super().__init__()
        self._name, self._analysis = name, load_analysis(name)
        self._panel, self._opened, self._change = panel, opened, change
        self._vocabulary = QuestionVocabulary(self._analysis)
        self._variables: ModelVariables | None = None
        self._state = ExplorerState()
        self._started: _Request | None = None  # not started again if it fails or is cancelled
        self._magnification: float | None = None  # that `means` were made for
        self._picture_state: tuple[object, ...] = ()  # what the gallery was drawn for
        self.answer: Answer | None = None
        self.means: MeanShapes | None = None

        self.job = JobBar(self._vocabulary)
        self.job.busy_changed.connect(panel.update_buttons)
        self.form = QuestionForm(self._analysis, change)
        self.run_button = panel.button(
            name.capitalize(),
            ANALYSES[name].summary,
            self._ask,
            lambda: self._variables is not None and not self.job.busy,
        )
        for control in self.form.controls.values():
            if isinstance(control, FormulaBox):
                control.entered.connect(self.run_button.native.click)
        self.attributes = AttributesButton(panel, opened)
        self.study_button = make_save_button(panel, opened)
        self.export_button = panel.button(
            "Export…",
            f"Write the report, tables and pictures of this {self._analysis.noun} into a folder.",
            self._export,
            lambda: self.answer is not None,
        )
        self._make_answer_controls()
        self._arrange()

    @property
    def blended_shape(self) -> Shape:
        """The shape at the slider between two means."""
        assert self.means is not None
        return self.means.interpolate(self.first.value, self.second.value, self.blend.value)

    def show_state(self, variables: ModelVariables | None, state: ExplorerState) -> None:
        """`variables` are the model's, with the present attributes; None if it is out of date."""
        question = state.get_question(self._name)
        if variables is not None:
            self._update_form(variables, question)
        self._variables, self._state = variables, state

        request = None
        if variables is not None and question is not None:
            request = _Request(variables.model, question)
        if request != self._started:
            self._started = None
            self.job.cancel()
            self.job.show_message("")
        answered, answer = self._panel.workspace.memory.get(self._memory_key, (None, None))
        is_open = state.tab == self._name
        if is_open and request is not None and request not in (answered, self._started):
            self._start(request)
        self._show_answer(answer if answered == request and self._form_holds(question) else None)

    @property
    def _memory_key(self) -> tuple[type, str]:
        """The workspace keeps the last request and its answer, which so outlive the widget."""
        return Answer, self._name

    def _make_answer_controls(self) -> None:
        self.verdict, self.sentences = PlainLabel(), PlainLabel()
        self.verdict.setStyleSheet("font-weight: bold;")
        self.notes = NoticeLabel(self._vocabulary)
        self.tables = TablesView()
        self.gallery = Gallery(self._panel, _MIN_PICTURE_HEIGHT, lambda: self.answer is not None)
        self.gallery.choice.changed.connect(lambda name: self._change(compared_picture=name))
        factors = [(f"\N{MULTIPLICATION SIGN}{factor}", factor) for factor in MAGNIFICATIONS]
        self.magnify = make_narrow_combo_box(
            "Magnify",
            "How much the differences between the means are exaggerated, here and on the canvas.",
            choices=[("Auto", 0), *factors],  # magicgui sends no signal for None
        )
        self.magnify.native.setFixedWidth(NARROW_WIDTH)
        self.magnify.changed.connect(lambda factor: self._change(magnify=factor or None))
        self.first = make_narrow_combo_box("From", "The mean at the slider's left end.")
        self.second = make_narrow_combo_box("To", "The mean at the slider's right end.")
        self.blend: Any = make_control(
            FloatSlider,
            "Between",
            "Moves the shape on the canvas from one mean to the other.",
            min=0,
            max=1,
            step=0.01,
            readout=False,
        )
        for control in (self.first, self.second, self.blend):
            control.changed.connect(self._on_blend)

    def _arrange(self) -> None:
        gallery, blending = self.gallery, [self.first, self.blend, self.second]
        self._magnify_line = make_line("Magnify", self.magnify)
        self._blend_line = make_line(*blending, growing=blending)
        self._picture_line = make_line(
            gallery.choice, self._magnify_line, gallery.save_button, growing=[gallery.choice]
        )
        self._answer_box = QWidget()
        answer_parts: list[QWidget] = [
            self.verdict,
            self.notes,
            self._picture_line,
            gallery,
            self._blend_line,
            self.sentences,
            self.tables,
        ]
        lay_out_column(self._answer_box, answer_parts).setContentsMargins(0, 0, 0, 0)
        parts: list[Widget | QWidget] = [
            self.form,
            make_row(self.run_button, self.attributes.button, self.export_button),
            self.job,
            self._answer_box,
            self.study_button,
        ]
        if self.form.advanced is not None:
            parts.append(Section("Advanced", self.form.advanced))
        layout = lay_out_column(self, parts)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setStretchFactor(self._answer_box, 100)
        layout.addStretch(1)

    def _update_form(self, variables: ModelVariables, question: Any) -> None:
        """Follow a new question or new variables. Otherwise, keep what the user has chosen."""
        is_new_question = question != self._state.get_question(self._name)
        if variables is self._variables and not is_new_question:
            return
        if question is not None and (is_new_question or self._variables is None):
            self.form.show_question(question, variables.names)
            return
        suggest = self._analysis.suggest
        was_chosen = self.form.is_touched or self._state.get_question(self._name) is not None
        suggested = suggest(variables) if suggest and not was_chosen else {}
        self.form.list_variables(variables.names, suggested)

    def _form_holds(self, question: Any) -> bool:
        try:
            return bool(self.form.read_question() == question)
        except ContourError:  # the user is still typing
            return False

    def _ask(self) -> None:
        if self._variables is None:
            return  # the model has just gone out of date, and the panel says so
        try:
            question = self.form.read_question()
        except ContourError as error:
            self.job.show_error(error)
            return
        self._started = None
        self._change(**self._state.question_fields(self._name, question))

    def _start(self, request: _Request) -> None:
        def work(progress: Progress) -> Answer:
            return self._analysis.answer(request.model, request.question, DEFAULT_SEED, progress)

        def finish(answer: Answer) -> str:
            self._panel.workspace.memory[self._memory_key] = request, answer
            self._panel.workspace.refresh()
            return ""

        self._started = request
        # The job is quiet, since the answer holds its own warnings.
        self.job.start(f"{self._analysis.activity}…", work, finish, quiet=True)

    def _show_answer(self, answer: Answer | None) -> None:
        is_new = answer is not self.answer
        self.answer = answer
        self._answer_box.setVisible(answer is not None)
        self.job.setVisible(answer is None)
        if answer is None:
            self.means, self._picture_state = None, ()
            hint = self._analysis.hint
            if self.job.message.text() in ("", hint):
                self.job.show_message("" if self._variables is None else hint)
            return

        state = self._state
        factor = state.magnify if state.magnify in MAGNIFICATIONS else None
        set_quietly(self.magnify, factor or 0)
        set_quietly(self.blend, state.blend)
        if is_new:
            self._fill_controls(answer)
        if is_new or factor != self._magnification:
            self._magnification = factor
            self.means = answer.means.magnify(factor) if answer.means else None
        picture_state = answer, factor, state.compared_picture, state.plotted
        if picture_state != self._picture_state:
            self._picture_state = picture_state
            pictures = list_answer_pictures(
                answer, modes=state.plotted, magnify=factor, variables=self._variables
            )
            self.gallery.show_pictures(pictures, state.compared_picture)
            self.gallery.setVisible(bool(pictures))
            self._picture_line.setVisible(bool(pictures))

    def _fill_controls(self, answer: Answer) -> None:
        self.verdict.setText(_bind_figures(answer.verdict))
        self.sentences.setText(_bind_figures(" ".join([answer.subject, *answer.details])))
        self.notes.show_notices(answer.notices)
        self.tables.show_tables(answer.tables)
        self._magnify_line.setVisible(answer.means is not None)
        self._blend_line.setVisible(answer.means is not None)
        if answer.means:
            entries = [(label, index) for index, label in enumerate(answer.means.labels)]
            for box, chosen in zip((self.first, self.second), self._state.between, strict=True):
                set_choices(box, entries, chosen)

    def _on_blend(self) -> None:
        self._change(between=(self.first.value, self.second.value), blend=self.blend.value)

    def _export(self) -> None:
        analysis, answer, factor = self._analysis, self.answer, self._magnification
        if answer is None:
            raise ContourError(f"the study has changed since that {analysis.noun} was made")
        opened = self._opened()
        settings = result_settings(opened.study.shown) if opened and opened.study.shown else {}
        folder = self._panel.ask_folder(f"Export the {analysis.noun}")
        if not folder:
            return

        def work(progress: Progress) -> Path:
            return export_answer(
                Path(folder), analysis, answer, settings, self._vocabulary, progress, factor
            )

        self._panel.job.start(
            "Exporting…", work, lambda report: f"Wrote {report}, with its tables and pictures."
        )


class TablesView(QTextBrowser):
    """Tables one below another, which can be selected and copied."""

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Select figures to copy them. Export… writes the tables as files.")
        self.setStyleSheet("font-size: 11px;")  # at which an ANOVA table fits the dock
        self.setLineWrapMode(QTextBrowser.LineWrapMode.NoWrap)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    def show_tables(self, tables: Sequence[TextTable]) -> None:
        self.setHtml("".join(map(_format_html_table, tables)))
        self.setVisible(bool(tables))
        document = self.document()
        assert document is not None
        height = int(document.size().height()) + _SCROLL_BAR_HEIGHT
        self.setFixedHeight(min(height, _MAX_TABLE_HEIGHT))


def _format_html_table(table: TextTable) -> str:
    body = ""
    for row in (table.header, *table.rows):
        cells = ""
        for column, text in enumerate(row):
            side = "left" if column == 0 else "right"
            cells += f'<td align="{side}">{html.escape(text)}&nbsp;&nbsp;</td>'
        body += f"<tr>{cells}</tr>"
    return f'<b>{html.escape(table.title)}</b><table style="margin-bottom: 8px">{body}</table>'


def _bind_figures(text: str) -> str:
    """Keep a figure on one line with its name and its unit, as in "p = 0.01" and "5 %"."""
    return re.sub(r" (?=[%=≤])|(?<=[=≤]) ", "\N{NO-BREAK SPACE}", text)
