"""MERGED: write one docstring.

A comparison's tables in the dock.

The explorer's *Compare* view.
"""

import html
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from magicgui.widgets import FloatSlider, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTextBrowser, QWidget

from ....analysis.colouring import PlotVariables
from ....analysis.comparison.definition import answer_question
from ....analysis.comparison.figures import MAGNIFICATIONS, MeanShapes
from ....analysis.comparison.outcome import Comparison
from ....analysis.comparison.sentences import TextTable, summarise_comparison, tabulate_comparison
from ....core.data.specimen import Shape
from ....core.errors import ContourError
from ....model.shape_model import ShapeModel
from ....output.export.answers import REPORT_NAME, export_comparison
from ....output.export.training_set import result_settings
from ....output.plots import list_pictures
from ....study.view_state import ComparisonQuestion, ExplorerState
from ...qt.controls import Form, Section, lay_out_column, make_control, make_row
from ...qt.jobs import JobBar, make_plain_label
from ...workspace.open_study import OpenStudy
from ..panel import Panel
from ..study_buttons import AttributesButton, make_save_button, make_warning_label, show_warnings
from .compact_controls import (
    NARROW_WIDTH,
    make_line,
    make_narrow_combo_box,
    set_choices,
    set_quietly,
)
from .picture_view import Gallery
from .question_form import QuestionForm

_MAX_TABLE_HEIGHT = 340
_SCROLL_BAR = 24


class TablesView(QTextBrowser):
    """Tables one below another, which can be selected and copied."""

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Select figures to copy them. Export… writes the tables as files.")
        self.setStyleSheet("font-size: 11px;")  # at which the ANOVA fits the dock
        self.setLineWrapMode(QTextBrowser.LineWrapMode.NoWrap)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    def show_tables(self, tables: Sequence[TextTable]) -> None:
        self.setHtml("".join(map(_format_html_table, tables)))
        document = self.document()
        assert document is not None
        self.setFixedHeight(min(int(document.size().height()) + _SCROLL_BAR, _MAX_TABLE_HEIGHT))


def _format_html_table(table: TextTable) -> str:
    rows = (
        "".join(
            f'<td align="{"right" if at else "left"}">{html.escape(cell)}&nbsp;&nbsp;</td>'
            for at, cell in enumerate(row)
        )
        for row in (table.header, *table.rows)
    )
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<b>{html.escape(table.title)}</b><table style="margin-bottom: 8px">{body}</table>'


_FACTORS = [("Auto", None), *((f"\N{MULTIPLICATION SIGN}{at}", at) for at in MAGNIFICATIONS)]
_HINT = "Choose what shape may differ by, and press Compare. Attributes… adds a table of yours."


class _Request(NamedTuple):
    model: ShapeModel
    question: ComparisonQuestion


class CompareView(QWidget):
    """Asks a question of the explorer's model, and shows the answer for as long as it holds.

    The study keeps only the question. Its answer is worked out again whenever the model or the
    attributes have changed, so one that is on show is never out of date.

    Attributes
    ----------
    means : Means, optional
        Those of the comparison on show.
    job : JobBar
        Its own, so that comparing again does not wipe out what the panel has just said.
    """

    def __init__(
        self, panel: Panel, opened: Callable[[], OpenStudy | None], change: Callable[..., None]
    ) -> None:
        """`change` sets fields of the explorer's state, and leads to `show_state`."""
        super().__init__()
        self._panel, self._opened, self._change = panel, opened, change
        self._keys: PlotVariables | None = None
        self._state = ExplorerState()
        self._tried: _Request | None = None
        self._drawn: tuple[Any, ...] = ()
        self.means: MeanShapes | None = None
        self.job = JobBar()
        self.job.busy_changed.connect(panel.update_buttons)
        self.form = QuestionForm(change)
        self.run_button = panel.button(
            "Compare",
            "Test whether and where shape differs, by permutation.",
            self._ask,
            lambda: self._keys and not self.job.busy,
        )
        self.attributes = AttributesButton(panel, opened)
        self.study_button = make_save_button(panel, opened)
        self.export_button = panel.button(
            "Export…",
            "Write this comparison's report, tables and pictures into a folder.",
            self._export,
            lambda: self.means,
        )
        self.verdict, self.sentences, self.notes = (
            make_plain_label(),
            make_plain_label(),
            make_warning_label(),
        )
        self.verdict.setStyleSheet("font-weight: bold;")
        self.gallery = Gallery(panel, 240, lambda: self.means)
        self.gallery.choice.changed.connect(lambda name: change(compared_picture=name))
        self.magnify = make_narrow_combo_box(
            "Magnify",
            "The factor on the differences between the means, here and on the canvas.",
            choices=_FACTORS,
        )
        self.magnify.native.setFixedWidth(NARROW_WIDTH)
        self.magnify.changed.connect(lambda factor: change(magnify=factor))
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
        for one in (self.first, self.second, self.blend):
            one.changed.connect(self._on_blend)
        self.tables = TablesView()
        gallery, self._result = self.gallery, QWidget()
        above = gallery.choice, "Magnify", self.magnify, gallery.save_button
        below = self.first, self.blend, self.second
        result: list[QWidget] = [
            self.verdict,
            self.notes,
            make_line(*above, growing=[gallery.choice]),
            gallery,
            make_line(*below, growing=below),
            self.sentences,
            self.tables,
        ]
        lay_out_column(self._result, result).setContentsMargins(0, 0, 0, 0)
        parts: list[Widget | QWidget] = [
            self.form,
            make_row(self.run_button, self.attributes.button, self.export_button),
            self.job,
            self._result,
            self.study_button,
            Section("Advanced", Form(self.form.permutations)),
        ]
        layout = lay_out_column(self, parts)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setStretchFactor(self._result, 100)
        layout.addStretch(1)

    @property
    def between(self) -> Shape:
        """The shape at the slider."""
        assert self.means is not None
        return self.means.between(self.first.value, self.second.value, self.blend.value)

    def show_state(self, keys: PlotVariables | None, state: ExplorerState) -> None:
        """`keys` are those of the model with today's attributes; None if it is out of date."""
        is_asked_anew = state.question != self._state.question
        if keys and (keys is not self._keys or is_asked_anew):
            self._offer(keys, state.question if is_asked_anew or not self._keys else None)
        self._keys, self._state = keys, state
        request = _Request(keys.model, state.question) if keys and state.question else None
        if self._tried != request:
            self._tried = None
            self.job.cancel()
            self.job.show_message("")
        answered, comparison = self._panel.workspace.memory.get(Comparison, (None, None))
        if answered != request or self.form.question != state.question:
            comparison = None
        if request and request not in (answered, self._tried) and state.tab == "compare":
            self._start(request)
        self._show(comparison)

    def _offer(self, keys: PlotVariables, question: ComparisonQuestion | None) -> None:
        """List a model's names, with `question` chosen, or else what the user has chosen so far."""
        chosen = question or self.form.question
        if not (question or self._state.question or self.form.is_touched):
            # A stack's slices mostly just number the specimens.
            chosen = replace(
                chosen, by=next((one for one in keys.telling if one != "slice"), "size")
            )
        self.form.offer(keys.names, chosen)

    def _ask(self) -> None:
        if self._keys is None:
            return  # it has just gone out of date, as the panel now says
        self._tried = None
        self._change(question=self.form.question)

    def _start(self, request: _Request) -> None:
        def finish(comparison: Comparison) -> str:
            self._panel.workspace.memory[Comparison] = request, comparison
            self._panel.workspace.refresh()
            return ""

        self._tried = request
        self.job.start(
            "Comparing…", lambda report: answer_question(*request, report), finish, quiet=True
        )

    def _show(self, comparison: Comparison | None) -> None:
        state = self._state
        self._result.setVisible(comparison is not None)
        self.job.setVisible(comparison is None)
        if comparison is None:
            if self.job.message.text() in ("", _HINT):
                self.job.show_message(_HINT * (self._keys is not None))
            self.means, self._drawn = None, ()
            return
        magnify = state.magnify if state.magnify in MAGNIFICATIONS else None
        set_quietly(self.magnify, magnify)
        if self.means is None or self._drawn[:2] != (comparison, magnify):
            self.means = MeanShapes.of(comparison, magnify)
        if self._drawn[:1] != (comparison,):
            compared, verdict, *others = map(_bind_figures, summarise_comparison(comparison))
            self.verdict.setText(verdict)
            self.sentences.setText(" ".join([compared, *others]))
            show_warnings(self.notes, comparison.notes)
            self.tables.show_tables(tabulate_comparison(comparison))
            entries = [(label, at) for at, label in enumerate(self.means.labels)]
            for box, chosen in zip((self.first, self.second), state.between, strict=True):
                set_choices(box, entries, chosen)
        drawn = comparison, magnify, state.compared_picture, state.plotted
        if self._drawn != drawn:
            self._drawn = drawn
            found = list_pictures(comparison, modes=state.plotted, magnify=magnify, keys=self._keys)
            self.gallery.show_pictures(found, state.compared_picture)
        set_quietly(self.blend, state.blend)

    def _on_blend(self) -> None:
        self._change(between=(self.first.value, self.second.value), blend=self.blend.value)

    def _export(self) -> None:
        if self.means is None:
            raise ContourError("the study has changed since that comparison")
        comparison, factor = self.means.comparison, self.means.factor
        opened = self._opened()
        settings = result_settings(opened.study.shown) if opened and opened.study.shown else {}
        if folder := self._panel.ask_folder("Export the comparison"):
            self._panel.job.start(
                "Exporting…",
                lambda progress: export_comparison(
                    Path(folder), comparison, settings, progress, factor
                ),
                lambda _: f"Wrote {Path(folder) / REPORT_NAME}, with its tables and pictures.",
            )


def _bind_figures(sentence: str) -> str:
    """The dock is narrow, and would often part a figure from its name or its unit."""
    return re.sub(r" (?=[%=≤])|(?<=[=≤]) ", "\N{NO-BREAK SPACE}", sentence)
