"""The widget *Register a group*."""

import contextlib
from dataclasses import replace
from pathlib import Path

from magicgui.widgets import CheckBox, ComboBox, Widget
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ....core import ContourError, Notice, Progress, as_notice, list_options, warn
from ....output import export_study_results
from ....study import Study, StudyOptions, Summary, load_study, summarize_result
from ...qt.controls import Form, LayerChoice, Section, make_control, make_row
from ...qt.docks import open_widget
from ...qt.labels import NoticeLabel, PlainLabel
from ...qt.option_controls import RegistrationControls
from ...widget_options import EXPLORER_WIDGET, GROUP_OPTIONS
from ...workspace.group_display import GroupDisplay, find_right_edge, inspect_specimen, show_result
from ...workspace.open_study import OpenStudy
from ...workspace.opening import make_study_layers
from ..mark_controls import ClickPrompt, MarkControls
from ..panel import Panel
from ..study_buttons import REGISTER_FIRST, STUDY_FILES, AttributesButton, make_save_button
from .mend_controls import MendControls
from .parts_controls import PartsControls
from .quality_table import QualityRow, QualityTable
from .transfer_controls import TransferControls

_MAIN_OPTIONS = "orientation", "ends", "mirror", "occlusion", "by_label"  # others: under Advanced
_NO_LAYER = "there is no Shapes layer of contours: draw or extract some first"


class GroupWidget(Panel):
    """Registers a layer's shapes to their mean, and helps to check and use the result.

    Attributes
    ----------
    opened : OpenStudy, optional
        The study of the chosen layer.
    """

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, GROUP_OPTIONS)
        self.opened: OpenStudy | None = None
        self._followed: Shapes | None = None  # the layer of the workspace's current study
        self._summarized: object = None  # what the last summary was made from
        self._make_input_controls()
        self._make_result_controls()
        self._arrange_controls()
        self.table.current_changed.connect(self._inspect)
        self.table.selection_changed.connect(self._select)
        self.table.ticked.connect(self._on_ticks)
        self.table.sorted.connect(self._on_sorted)
        transfer_toggle = self.transfer_controls.section.toggle
        transfer_toggle.toggled.connect(lambda: self.scroll_to(self.run_button))
        self.options.on_change(self._on_options)
        self.label.changed.connect(self._on_label)
        self.source.on_change(self._on_source)
        self.refresh()
        self.update_buttons()

    def settings(self) -> list[Widget]:
        others = self.beside, self.transfer_controls.marked_on, self.mark_controls.name
        return [*self.options.values(), *others]

    def refresh(self) -> None:
        self._follow_current_study()
        opened = self.opened
        study = opened.study if opened else Study()
        self.parts.refresh()
        self.table.show_study(study)
        self._update_summary(study)
        row = self.table.current
        self.row_note.show_text(row.explain_flag(self.vocabulary) if row else "")
        self._show_controls_that_apply(study)
        self.warnings.show_notices(self._list_warnings(opened) if opened else [])
        self._clicks.refresh()

    def bring_forward(self) -> None:
        self.workspace.current = self.opened
        super().bring_forward()

    def _make_input_controls(self) -> None:
        self.source = LayerChoice(
            self.viewer,
            "Contours",
            "A Shapes layer of two or more outlines, drawn or extracted.",
            lambda layer: isinstance(layer, Shapes),
        )
        self.parts = PartsControls(self, self._get_study)
        self.options = RegistrationControls(list_options(StudyOptions))
        self.beside = make_control(
            CheckBox,
            "Show beside the images",
            "Shift the new layers clear of the images. Their data are the same either way.",
            value=True,
        )
        self.marked = make_control(
            ComboBox, "On", "The layer of the part that gets the marks.", choices=self._list_layers
        )
        self._clicks = ClickPrompt(self)
        self.mark_controls = MarkControls(self, self._clicks, self._find_marked_shapes, self.marked)
        self.run_button = self.button(
            "Register",
            "Find the mean, each contour's pose, and the points that correspond.",
            self._run,
        )
        self.open_button = self.button("Open a study…", "Open a saved study.", self._open)
        self.save_button = make_save_button(self, self._get_study)
        self.attributes = AttributesButton(self, self._get_study)

    def _make_result_controls(self) -> None:
        self.warnings = NoticeLabel(self.vocabulary)
        self.label = make_control(
            ComboBox, "Show", "The label whose result is shown.", choices=self._list_labels
        )
        self.table = QualityTable(self.vocabulary)
        self.row_note = PlainLabel()
        self.mend_controls = MendControls(self, self._clicks, self.table, self._get_registered)
        self.transfer_controls = TransferControls(self, self._get_registered)
        self.export_button = self.button(
            "Export training set…",
            "Write the corresponding points, poses, scores, names, model and report to a folder.",
            self._export,
            when=self._get_registered,
        )
        self.next_button = self.button(
            "Next: shape model",
            "Build this group's model and explore it.",
            self._open_explorer,
            when=self._get_registered,
        )

    def _arrange_controls(self) -> None:
        self._form = Form(self.source.box, self.parts.box, *self.options.select(*_MAIN_OPTIONS))
        self._form.insert(2, self.parts.details)
        self._label_form = Form(self.label)
        self.arrange(
            self._form,
            Section("Advanced", Form(*self.options.select_others(*_MAIN_OPTIONS), self.beside)),
            self.mark_controls.section,
            self.run_button,
            self.warnings,
            self.job,
            self._label_form,
            self.table,
            self.row_note,
            self.mend_controls.buttons,
            self.transfer_controls.section,
            make_row(self.open_button, self.save_button, self.attributes.button),
            make_row(self.export_button, self.next_button),
            growing=self.table,
        )

    def _get_study(self) -> OpenStudy | None:
        return self.opened

    def _get_registered(self) -> OpenStudy | None:
        """The study, if it has a result."""
        return self.opened if self.opened and self.opened.study.results else None

    def _list_labels(self, box: Widget | None = None) -> list[tuple[str, int | None]]:
        results = self.opened.study.results if self.opened else ()
        return [(result.title.capitalize() or "All", result.label) for result in results]

    def _list_layers(self, box: Widget | None = None) -> list[tuple[str, Shapes]]:
        return [(layer.name, layer) for layer in self.opened.layers] if self.opened else []

    def _follow_current_study(self) -> None:
        """Choose the layer of a study that has become current, and open that of the chosen one."""
        current = self.workspace.current
        if current and current.layer is not self._followed and current.layer in self.viewer.layers:
            self._followed = current.layer
            self.source.layer = current.layer
        layer = self.source.layer
        opened = self.workspace.study_of(layer) if layer in self.viewer.layers else None
        if opened is self.opened:
            return
        self.opened = None  # so that setting the controls changes no study
        if opened and (opened.study.results or opened.path):
            self.options.show_values(opened.study.options)
            self.beside.value = opened.study.view.beside
        elif opened:
            with contextlib.suppress(ContourError):  # an invalid option, which `refresh` reports
                self._store_options(opened)
        self.opened = opened

    def _show_controls_that_apply(self, study: Study) -> None:
        ends, by_label = self.options.select("ends", "by_label")
        has_ends = not all(contour.closed for contour in study.contours)
        self._form.show_row(ends, has_ends or ends.value != "free")
        has_labels = len({contour.label for contour in study.contours}) > 1
        self._form.show_row(by_label, (has_labels or by_label.value) and not study.options.parts)
        self.marked.reset_choices()
        self.mark_controls.form.show_row(self.marked, bool(study.layers))
        with self.label.changed.blocked():
            if list(self.label.choices) != [label for _, label in self._list_labels()]:
                self.label.reset_choices()
            if study.shown:
                self.label.value = study.shown.label
        self._label_form.setVisible(len(study.results) > 1)

    def _list_warnings(self, opened: OpenStudy) -> list[Notice]:
        notices = self.workspace.warnings_of(opened)
        try:
            self.options.read_values()
        except ContourError as error:  # the study still has the last valid options
            notices.append(as_notice(error))
        return notices

    def _update_summary(self, study: Study) -> None:
        """Show a new summary if the explorer, an opened file or a closed widget's job needs one."""
        means = [result.group.mean for result in (study.shown, *study.results) if result]
        basis = self.opened, means, self.opened.notes if self.opened else []
        if basis != self._summarized:
            self._summarized = basis
            self.job.show_message_if_idle(self._summarize())

    def _summarize(self) -> Summary:
        """The facts about the result on show, and the cautions about all results."""
        if self.opened is None:
            return Summary()
        study = self.opened.study
        total = Summary(cautions=tuple(self.opened.notes))
        if study.results:
            total += Summary(cautions=study.notes)
        for result in study.results:
            summary = summarize_result(replace(result, model=None))
            total += summary if result is study.shown else Summary(cautions=summary.cautions)
        return total

    def _store_options(self, opened: OpenStudy) -> None:
        """Give a study the options that the controls show."""
        values = self.options.read_values()
        parts = opened.study.options.parts
        if parts:  # the control is hidden then
            values["by_label"] = False
        opened.study = replace(opened.study, options=StudyOptions(**values, parts=parts))

    def _on_source(self) -> None:
        if self.source.is_chosen:
            self._followed = self.source.layer
            self.workspace.current = self.workspace.study_of(self.source.layer)
        self._on_workspace()
        self.workspace.refresh_soon()

    def _on_options(self) -> None:
        if self.opened:
            with contextlib.suppress(ContourError):  # an invalid option, which `refresh` reports
                self._store_options(self.opened)
            self.workspace.refresh()

    def _on_label(self) -> None:
        if opened := self._get_registered():
            self.workspace.show_label(opened, self.label.value)
            self.bring_forward()

    def _on_sorted(self, column: str, best_first: bool) -> None:
        if self.opened:
            self.opened.set_view(sorted_by=column, best_first=best_first)
            self.workspace.refresh()

    def _on_ticks(self, ids: set[int], ticked: bool) -> None:
        assert self.opened is not None
        self.opened.study = self.opened.study.with_ticks(ids, ticked)
        self.workspace.refresh()

    def _inspect(self, row: QualityRow) -> None:
        assert self.opened is not None
        self.opened.set_view(current=row.entry.id)
        self.bring_forward()
        inspect_specimen(self.viewer, self.opened, row.entry)
        self._select(self.table.selection or [row])

    def _select(self, rows: list[QualityRow]) -> None:
        if self.opened:
            self.opened.select(row.entry for row in rows)

    def _find_marked_shapes(self) -> tuple[Shapes, set[int]]:
        """The layer that gets marks, and the shapes in it of the table's current row."""
        layer = self.source.require_layer(_NO_LAYER)
        if self.marked.value is not None:
            layer = self.marked.value
        row = self.table.current
        if self.opened is None or row is None:
            return layer, set()
        return layer, self.opened.find_shapes([row.entry]).get(layer, set())

    def _run(self) -> None:
        self.source.layer = self.source.require_layer(_NO_LAYER)  # it now counts as chosen
        opened = self.opened
        assert opened is not None
        self._store_options(opened)
        opened.require_contours()
        study, problems, frame = opened.study, opened.problems, opened.frame
        beside, edge = self.beside.value, find_right_edge(self.viewer, opened)

        def work(progress: Progress) -> tuple[Study, list[Layer]]:
            for problem in problems:
                warn(problem)
            registered = study.register(progress=progress)
            if any(result.model for result in study.results):
                registered = registered.learn_models()
            assert registered.shown is not None
            display = GroupDisplay(registered.shown, frame, edge if beside else None)
            return registered, display.make_layers()

        def finish(outcome: tuple[Study, list[Layer]]) -> Summary:
            registered, layers = outcome
            workspace = self.workspace
            if opened not in workspace.studies:
                raise ContourError("the contours' layer was removed while they were registered")
            workspace.set_results(
                opened, registered.results, current=None, beside=beside, edge=edge
            )
            workspace.current = opened
            opened.notes = []
            show_result(self.viewer, opened, layers)
            workspace.show_marks(opened)
            workspace.go_to_step(self.step)
            self.scroll_to(self.run_button)
            return self._summarize()

        self.job.start("Registering…", work, finish, compiled=True)

    def _open(self) -> None:
        chosen = self.ask_file("Open a study", STUDY_FILES)
        if not chosen:
            return

        def finish(study: Study) -> Summary:
            self.workspace.open(make_study_layers(study, Path(chosen)))
            return self._summarize()

        self.job.start("Opening…", lambda _: load_study(chosen), finish)

    def _export(self) -> None:
        assert self.opened is not None
        study = self.opened.study.require_current(REGISTER_FIRST)
        chosen = self.ask_folder("Choose a folder for the training set")
        if not chosen:
            return
        folder = Path(chosen)
        layout = ", in a folder for each label" if study.options.by_label else ""
        self.job.start(
            "Exporting…",
            lambda progress: export_study_results(folder, study, self.vocabulary, progress),
            lambda _: f"Wrote the training set to {folder}{layout}.",
        )

    def _open_explorer(self) -> None:
        assert self.opened is not None
        self.opened.study.require_current(REGISTER_FIRST)
        open_widget(self.viewer, EXPLORER_WIDGET).build(self.opened)
