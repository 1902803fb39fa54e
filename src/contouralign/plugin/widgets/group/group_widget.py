"""The widget *Register a group*."""

import contextlib
import warnings
from dataclasses import replace
from pathlib import Path

from magicgui.widgets import CheckBox, ComboBox, Widget
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ....core.errors import ContourError, ContourWarning
from ....core.files import stage_files
from ....core.runtime.parallel import Progress
from ....output.export.training_set import (
    TRAINING_SET_RECORD,
    result_folder,
    result_settings,
    training_set_steps,
)
from ....study import summaries
from ....study.entries import StudyOptions
from ....study.study import Study
from ....study.study_file import load_study
from ...messages import format_summary
from ...qt.controls import (
    Form,
    LayerChoice,
    Section,
    make_control,
    make_number_field,
    make_row,
    read_number_field,
)
from ...qt.docks import EXPLORER_WIDGET, open_widget
from ...qt.jobs import format_error, make_plain_label
from ...workspace.group_display import GroupDisplay, find_right_edge, inspect_specimen, show_result
from ...workspace.open_study import OpenStudy
from ...workspace.opening import make_study_layers
from ..mark_controls import ClickPrompt, MarkControls
from ..option_controls import OptionControls
from ..panel import Panel
from ..study_buttons import (
    REGISTER_FIRST,
    STUDY_FILES,
    AttributesButton,
    make_save_button,
    make_warning_label,
    show_warnings,
)
from .mend_controls import MendControls
from .parts_controls import PartsControls
from .quality_table import QualityRow, QualityTable
from .transfer_controls import TransferControls

_NO_LAYER = "there is no Shapes layer of contours: draw or extract some first"


class GroupWidget(Panel):
    """Registers a layer's shapes to their mean, and helps to check and use the result."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.opened: OpenStudy | None = None
        self._followed: Shapes | None = None
        self._summarised: object = None
        self.source = LayerChoice(
            self.viewer,
            "Contours",
            "A Shapes layer of two or more outlines, drawn or extracted.",
            lambda layer: isinstance(layer, Shapes),
        )
        self.parts = PartsControls(self, lambda: self.opened)
        self.attributes = AttributesButton(self, lambda: self.opened)
        self.options = OptionControls(for_group=True)
        self.by_label = make_control(
            CheckBox, "A model for each label", "Register each label's contours on their own."
        )
        self.n_points = make_number_field("Mean's points", "How many corresponding points to find.")
        self.beside = make_control(
            CheckBox,
            "Show beside the images",
            "Shift the new layers clear of the images. Their data are the same either way.",
            value=True,
        )
        self.run_button = self.button(
            "Register", "Find the mean, and every contour's pose and counterparts.", self._run
        )
        self.warnings = make_warning_label()
        self.label = make_control(
            ComboBox, "Show", "Whose result is on show.", choices=self._labels
        )
        self.table = QualityTable()
        self.row_note = make_plain_label()
        self._clicks = ClickPrompt(self)
        self.marked = make_control(
            ComboBox, "On", "The layer of the part that the marks go to.", choices=self._layers
        )
        self.marking = MarkControls(self, self._clicks, self._marked, self.marked)
        self.mending = MendControls(self, self._clicks, self.table, self.registered)
        self.transferring = TransferControls(self, self.registered)
        self.open_button = self.button("Open a study…", "Open a saved study.", self._open)
        self.save_button = make_save_button(self, lambda: self.opened)
        self.export_button = self.button(
            "Export training set…",
            "Write the corresponding points, poses, scores, names, model and report to a folder.",
            self._export,
            self.registered,
        )
        self.next_button = self.button(
            "Next: shape model",
            "Build this group's model and explore it.",
            self._go_on,
            self.registered,
        )
        self._form = Form(
            self.source.box,
            self.parts.box,
            self.options.orientation,
            self.options.ends,
            self.options.mirror,
            self.options.occlusion,
            self.by_label,
        )
        self._form.insert(2, self.parts.details)
        self._label_form = Form(self.label)
        self.arrange(
            self._form,
            Section(
                "Advanced",
                Form(self.options.method, self.options.scale, self.n_points, self.beside),
            ),
            self.marking.section,
            self.run_button,
            self.warnings,
            self.job,
            self._label_form,
            self.table,
            self.row_note,
            self.mending.buttons,
            self.transferring.section,
            make_row(self.open_button, self.save_button, self.attributes.button),
            make_row(self.export_button, self.next_button),
            growing=self.table,
        )
        self.table.chosen.connect(self._inspect)
        self.table.selected.connect(self._select)
        self.table.ticked.connect(self._on_ticks)
        self.table.sorted.connect(self._on_sorted)
        self.transferring.section.toggle.toggled.connect(lambda: self.scroll_to(self.run_button))
        self.options.on_change(self._on_options)
        self.by_label.changed.connect(self._on_options)
        self.n_points.changed.connect(self._on_options)
        self.label.changed.connect(self._on_label)
        self.source.on_change(self._on_source)
        self.refresh()
        self.update_buttons()

    def settings(self) -> list[Widget]:
        own = self.by_label, self.n_points, self.beside, self.transferring.marked_on
        return [*own, *self.options.controls.values(), self.marking.name]

    def registered(self) -> OpenStudy | None:
        """The study, if it has a result."""
        return self.opened if self.opened and self.opened.study.results else None

    def refresh(self) -> None:
        current = self.workspace.current
        if current and current.layer is not self._followed and current.layer in self.viewer.layers:
            self._followed = self.source.layer = current.layer
        layer = self.source.layer
        opened = self.workspace.study_of(layer) if layer in self.viewer.layers else None
        if opened is not self.opened:
            self._switch_to(opened)
        study = opened.study if opened else Study()
        self.parts.refresh()
        self.table.show_study(study)
        # The explorer, an opened file and a closed widget's job can each change these.
        means = [result.group.mean for result in (study.shown, *study.results) if result]
        subject = opened, means, opened and opened.notes
        if subject != self._summarised:
            self._summarised = subject
            self.job.show_message_if_idle(self.summary())
        flag = self.table.current.flag if self.table.current else ""
        self.row_note.setText(flag and f"Left out: {format_error(flag)}")
        self.row_note.setVisible(bool(flag))
        labels = {contour.label for contour in study.contours}
        has_ends = not all(contour.closed for contour in study.contours)
        self._form.show_row(self.options.ends, has_ends or self.options.ends.value != "free")
        has_labels = len(labels) > 1 or self.by_label.value
        self._form.show_row(self.by_label, has_labels and not study.options.parts)
        self.marked.reset_choices()
        self.marking.form.show_row(self.marked, bool(study.layers))
        with self.label.changed.blocked():
            if list(self.label.choices) != [value for _, value in self._labels()]:
                self.label.reset_choices()
            if study.shown:
                self.label.value = study.shown.label
        self._label_form.setVisible(len(study.results) > 1)
        show_warnings(self.warnings, self.workspace.warnings_of(opened) if opened else [])
        self._clicks.refresh()

    def bring_forward(self) -> None:
        self.workspace.current = self.opened
        super().bring_forward()

    def summary(self) -> str:
        """What there is to say of the result on show, and what needs a look in the others."""
        study = self.opened.study if self.opened else Study()
        notes = (*self.opened.notes, *(study.notes if study.results else ())) if self.opened else ()
        total = summaries.Summary(cautions=notes)
        for result in study.results:
            one = summaries.summarize_result(replace(result, model=None))
            total += one if result is study.shown else replace(one, facts=())
        return format_summary(total)

    def _labels(self, box: Widget | None = None) -> list[tuple[str, int | None]]:
        results = self.opened.study.results if self.opened else ()
        return [(result.title.capitalize() or "All", result.label) for result in results]

    def _layers(self, box: Widget | None = None) -> list[tuple[str, Shapes]]:
        return [(layer.name, layer) for layer in self.opened.layers] if self.opened else []

    def _on_source(self) -> None:
        if self.source.is_chosen:
            self._followed = self.source.layer
            self.workspace.current = self.workspace.study_of(self.source.layer)
        self._on_workspace()
        self.workspace.refresh_soon()

    def _switch_to(self, opened: OpenStudy | None) -> None:
        self.opened = None  # so that setting the controls changes no study
        if opened and (opened.study.results or opened.path):
            options = self.options.value = opened.study.options
            self.by_label.value, self.n_points.value = options.by_label, str(options.n_points or "")
            self.beside.value = opened.study.view.beside
        elif opened:
            with contextlib.suppress(ContourError):
                opened.study = replace(opened.study, options=self._options(opened))
        self.opened = opened

    def _options(self, opened: OpenStudy) -> StudyOptions:
        n_points, parts = read_number_field(self.n_points, int), opened.study.options.parts
        by_label = self.by_label.value and not parts
        return replace(self.options.value, n_points=n_points, by_label=by_label, parts=parts)

    def _on_options(self) -> None:
        with contextlib.suppress(ContourError):  # Register says what is wrong with them
            if self.opened:
                self.opened.study = replace(self.opened.study, options=self._options(self.opened))
                self.workspace.refresh()

    def _run(self) -> None:
        self.source.layer = self.source.require_layer(_NO_LAYER)
        opened = self.opened
        assert opened is not None
        study = opened.study = replace(opened.study, options=self._options(opened))
        if not study.contour_entries:
            raise ContourError(opened.problem)
        problem, frame = opened.problem, opened.frame
        view = {"beside": self.beside.value, "edge": find_right_edge(self.viewer, opened)}
        had_model = any(result.model for result in study.results)

        def work(progress: Progress) -> tuple[Study, list[Layer]]:
            if problem:
                warnings.warn(problem, ContourWarning, stacklevel=1)
            done = study.register(progress=progress)
            done = done.learn_models() if had_model else done
            assert done.shown is not None
            return done, GroupDisplay(
                done.shown, frame, view["edge"] if view["beside"] else None
            ).layers()

        def finish(outcome: tuple[Study, list[Layer]]) -> str:
            if opened not in self.workspace.studies:
                raise ContourError("the contours' layer was removed while they were registered")
            self.workspace.set_results(opened, outcome[0].results, current=None, **view)
            self.workspace.current, opened.notes = opened, []
            show_result(self.viewer, opened, outcome[1])
            self.workspace.show_marks(opened)
            self.workspace.go_to_step(self.step)
            self.scroll_to(self.run_button)
            return self.summary()

        self.job.start("Registering…", work, finish, compiled=True)

    def _on_label(self) -> None:
        if opened := self.registered():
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

    def _inspect(self, chosen: QualityRow) -> None:
        assert self.opened is not None
        self.opened.set_view(current=chosen.member.id)
        self.bring_forward()
        inspect_specimen(self.viewer, self.opened, chosen.member)
        self._select(self.table.selection or [chosen])

    def _select(self, rows: list[QualityRow]) -> None:
        if self.opened:
            self.opened.select(one.member for one in rows)

    def _marked(self) -> tuple[Shapes, set[int]]:
        layer, current = self.source.require_layer(_NO_LAYER), self.table.current
        layer = layer if self.marked.value is None else self.marked.value
        shapes = self.opened.shapes_of([current.member]) if self.opened and current else {}
        return layer, shapes.get(layer, set())

    def _open(self) -> None:
        if not (chosen := self.ask_file("Open a study", STUDY_FILES)):
            return

        def finish(study: Study) -> str:
            self.workspace.open(make_study_layers(study, Path(chosen)))
            return self.summary()

        self.job.start("Opening…", lambda _: load_study(chosen), finish)

    def _export(self) -> None:
        assert self.opened is not None
        study = self.opened.study.require_current(REGISTER_FIRST)
        if not (chosen := self.ask_folder("Choose a folder for the training set")):
            return
        folder = Path(chosen)

        def work(progress: Progress) -> None:
            # All at once, so that no earlier export's files are left among them.
            with stage_files(folder, record=TRAINING_SET_RECORD) as stage:
                for done, result in enumerate(study.learn_models().results):
                    (place := stage / result_folder(result)).mkdir(exist_ok=True)
                    shown = result_settings(result)
                    steps = training_set_steps(
                        place, result.group, result.model, "csv", shown, str, study.view.explorer
                    )
                    for taken, step in enumerate(steps, start=done * len(steps) + 1):
                        step()
                        progress(taken, len(study.results) * len(steps))

        each = ", in a folder for each label" * study.options.by_label
        self.job.start("Exporting…", work, lambda _: f"Wrote the training set to {folder}{each}.")

    def _go_on(self) -> None:
        assert self.opened is not None
        self.opened.study.require_current(REGISTER_FIRST)
        open_widget(self.viewer, EXPLORER_WIDGET).build(self.opened)
