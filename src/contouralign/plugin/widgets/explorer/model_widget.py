"""The widget *Explore a shape model*: a tab for the modes, and one for each analysis."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, FloatSlider, SpinBox, Widget
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QTabBar, QWidget

from ....analysis import ANALYSES, MeanShapes, ModelVariables, PictureTheme
from ....core import ContourError, Floats
from ....model import ModelFit, ShapeModel
from ....output import list_model_pictures, select_modes
from ....study import MODES_TAB, ExplorerState, Study, Summary, summarize_fits, summarize_model
from ...layers.scene import MeanPlacement, right_edge
from ...layers.step_layers import add_results, remove_results
from ...qt.controls import (
    Form,
    Section,
    lay_out_column,
    make_control,
    make_row,
    require_selected_shapes,
    set_quietly,
)
from ...qt.labels import NoticeLabel
from ...widget_options import GROUP_WIDGET
from ...workspace.group_display import INSPECTED_LAYER, GroupDisplay, inspect_specimen
from ...workspace.open_study import OpenStudy
from ..panel import Panel
from ..study_buttons import make_save_button
from .analysis_view import AnalysisView
from .compact_controls import make_line, make_narrow_combo_box, set_choices
from .model_canvas import ModelCanvas, prepare_fitting
from .picture_view import Gallery, PictureView, picture_theme

_REGISTER_FIRST = f"press Register in {GROUP_WIDGET!r} first"
_MODEL_FILES = "Shape models (*.npz)"
_MAX_SLIDERS = 12
_SLIDER_RANGE = 3.0  # standard deviations


class ModelWidget(Panel):
    """Builds or loads a shape model, moves through its modes, fits it, and runs analyses."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.model: ShapeModel | None = None
        self._canvas: ModelCanvas | None = None
        self._variables: ModelVariables | None = None
        self._is_current = False  # whether the model still fits its study
        # What each part was last made from, so that it is made again only after a change.
        self._variables_source: tuple[object, ...] = ()
        self._pictures_source: tuple[object, ...] = ()
        self._drawn_means: MeanShapes | None = None
        self._drawn_theme: PictureTheme | None = None
        self._listed_groups: list[Any] = []

        self._make_model_controls()
        self._make_mode_controls()
        self.views = {
            name: AnalysisView(name, self, lambda: self.opened, self._change) for name in ANALYSES
        }
        self._tab_names = [MODES_TAB, *self.views]
        for gallery in (self.plots, *(view.gallery for view in self.views.values())):
            gallery.picked.connect(self._go_to_contour)
        self.viewer.events.theme.connect(self.workspace.refresh_soon)
        self._arrange_tabs()
        self.refresh()
        self.update_buttons()

    @property
    def opened(self) -> OpenStudy | None:
        """The study whose model is on show; None for a model that was loaded by itself."""
        explored = self.workspace.explored
        return explored if isinstance(explored, OpenStudy) else None

    @property
    def state(self) -> ExplorerState:
        if self.opened:
            return self.opened.study.view.explorer
        state: ExplorerState = self.workspace.memory.get(ExplorerState, ExplorerState())
        return state

    def settings(self) -> list[Widget]:
        return []  # they are all in `state`

    def build(self, opened: OpenStudy) -> None:
        """Learn the models of a registered study, and show that of its selected result."""
        study = opened.study

        def finish(modelled: Study) -> Summary:
            if opened.study.results is not study.results or opened not in self.workspace.studies:
                raise ContourError("the group has changed in the meantime: press Build again")
            opened.study = replace(opened.study, results=modelled.results)
            return self._explore(opened)

        self.job.start("Learning the model…", lambda _: study.learn_models(_REGISTER_FIRST), finish)

    def refresh(self) -> None:
        model, opened = self._find_model(), self.opened
        is_new = model is not self.model
        self.model = model
        self._update_group_list(is_new)
        if is_new:
            self._canvas = None
            if model is not None:
                self._canvas = ModelCanvas(self.viewer, model, self._place_mean(model), opened)
            self.job.show_message_if_idle(self._summarize())
        self._update_variables()
        self._show_state()
        self._draw(only_if_changed=True)
        self.warnings.show_notices(self.workspace.warnings_of(opened) if opened else [])

    def bring_forward(self) -> None:
        super().bring_forward()
        self._draw()

    def _has_model(self) -> bool:
        return self.model is not None

    def _make_model_controls(self) -> None:
        self.group = make_narrow_combo_box(
            "Group", f"A group that was registered in {GROUP_WIDGET!r}.", choices=self._list_groups
        )
        self.build_button = self.button("Build", "Learn the group's shape model.", self._build)
        self.load_button = self.button("Load…", "Open a saved model.", self._load)
        self.save_button = self.button(
            "Save…", "Save the model alone, as .npz.", self._save, self._has_model
        )
        self.study_button = make_save_button(self, lambda: self.opened)
        self.warnings = NoticeLabel(self.vocabulary)

    def _make_mode_controls(self) -> None:
        self.variance = PictureView(self.viewer, 72)
        self.variance.setFixedHeight(72)
        self.plots = Gallery(self, 200, lambda: self._is_current)
        self.plots.choice.changed.connect(lambda name: self._change(picture=name))
        self.colour_by = make_narrow_combo_box(
            "Colour", "The attribute, size or time by which the dots are coloured."
        )
        self.colour_by.changed.connect(lambda name: self._change(colour_by=name))
        self.sliders = [
            make_control(
                FloatSlider,
                f"Mode {mode + 1}",
                "Moves the shape along this mode, in standard deviations.",
                min=-_SLIDER_RANGE,
                max=_SLIDER_RANGE,
                step=0.05,
            )
            for mode in range(_MAX_SLIDERS)
        ]
        for mode, slider in enumerate(self.sliders):
            slider.changed.connect(lambda value, mode=mode: self._on_slider(mode, value))
        self.local_variance = make_control(
            CheckBox,
            "Colour by local variance",
            "Colour the mean by each point's mean squared displacement, in its units squared.",
        )
        self.local_variance.changed.connect(self._on_controls)
        self.reset_button = self.button(
            "Reset", "Return to the mean.", lambda: self._set_weights(np.zeros(0)), self._has_model
        )
        self.fit_button = self.button(
            "Fit to selected shape",
            "Fit the model to each selected shape on the canvas, and fill in what it lacks.",
            self._fit,
            self._has_model,
        )
        self.slider_count = make_control(
            SpinBox, "Sliders", "How many modes get a slider.", value=4, min=1, max=_MAX_SLIDERS
        )
        self.across = make_control(
            SpinBox, "Mode across", "The score plot's x axis.", value=1, min=1
        )
        self.up = make_control(SpinBox, "Mode up", "The score plot's y axis.", value=2, min=1)
        for option in (self.slider_count, self.across, self.up):
            option.changed.connect(self._on_controls)
        self._slider_form = Form(*self.sliders)

    def _arrange_tabs(self) -> None:
        self.tabs, self._modes_view, views = QTabBar(), QWidget(), QWidget()
        for name in self._tab_names:
            self.tabs.addTab(name.capitalize())
        self.tabs.setToolTip("Move through the model's modes, or analyse its shapes.")
        self.tabs.setDrawBase(False)
        self.tabs.currentChanged.connect(self._on_tab_changed)
        choices = [self.plots.choice, self.colour_by]
        modes = [
            self.variance,
            make_line(choices[0], "Colour", choices[1], self.plots.save_button, growing=choices),
            self.plots,
            self._slider_form,
            make_row(self.local_variance, self.reset_button),
            make_row(self.fit_button, self.study_button),
            Section("Advanced", Form(self.slider_count, self.across, self.up)),
        ]
        layout = lay_out_column(self._modes_view, modes)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setStretchFactor(self.plots, 1)
        lay_out_column(views, [self._modes_view, *self.views.values()]).setContentsMargins(
            0, 0, 0, 0
        )
        files = self.build_button, self.load_button, self.save_button
        self.arrange(
            make_line("Group", self.group, *files, growing=[self.group]),
            self.warnings,
            self.job,
            self.tabs,
            views,
            growing=views,
        )

    def _find_model(self) -> ShapeModel | None:
        explored = self.workspace.explored
        if isinstance(explored, ShapeModel):
            return explored
        if explored is not None and explored.study.shown is not None:
            return explored.study.shown.model
        return None

    def _update_variables(self) -> None:
        """Take the study's present attributes, unless the model is out of date."""
        study = self.opened.study if self.opened else None
        source = (self.model, study.contour_entries, study.options) if study else (self.model,)
        if source == self._variables_source:
            return
        self._variables_source = source
        self._is_current = self.model is not None and not (study and study.changes())
        model = self._require_current_model() if self._is_current else self.model
        self._variables = ModelVariables(model) if model else None

    def _draw(self, only_if_changed: bool = False) -> None:
        """Put the open tab's layers on the canvas, if this step is on show there."""
        if self._canvas is None:
            return
        view = self.views.get(self.state.tab)
        means = view.means if view is not None else None
        theme = picture_theme(self.viewer) if means else None
        if self._drawn_means is not None and self._drawn_means is not means:
            self._canvas.remove_means(self._drawn_means)
        has_changed = self._canvas.is_new or (means, theme) != (
            self._drawn_means,
            self._drawn_theme,
        )
        if self.workspace.step != self.step or (only_if_changed and not has_changed):
            return
        self._drawn_means, self._drawn_theme = means, theme
        if view is not None and means and theme:
            self._canvas.draw_means(means, view.blended_shape, theme)
        else:
            self._canvas.draw_instance(self._weights, self.state.coloured)

    @property
    def _weights(self) -> Floats:
        """A weight for each of the model's modes, including those without a slider."""
        weights = np.zeros(len(self.model.modes) if self.model else 0)
        given = self.state.weights[: len(weights)]
        weights[: len(given)] = given
        return weights

    def _list_groups(self, box: Widget | None = None) -> list[tuple[str, tuple[Any, int | None]]]:
        """The entries of the list of groups. magicgui passes the list's `box`."""
        entries = []
        for opened in self.workspace.studies:
            for result in opened.study.results:
                title = ": ".join(text for text in (opened.study.name, result.title) if text)
                entries.append((title, (opened.identity, result.label)))
        return entries

    def _update_group_list(self, is_new_model: bool) -> None:
        """When the registered groups change, select the one that the user is working on."""
        groups = self._list_groups()
        if groups == self._listed_groups and not is_new_model:
            return
        self._listed_groups = groups
        self.group.reset_choices()
        selected = self.workspace.current or self.opened
        if is_new_model and self.opened:
            selected = self.opened
        if selected and selected.study.shown:
            self.group.value = selected.identity, selected.study.shown.label

    def _place_mean(self, model: ShapeModel) -> MeanPlacement:
        if self.opened:
            return GroupDisplay.of(self.opened).mean_placement
        return MeanPlacement.beside(model.mean, right_edge(self.viewer, model.mean))

    def _summarize(self) -> Summary:
        if self.model is None:
            return Summary()
        summary = Summary(cautions=tuple(self.opened.notes if self.opened else ()))
        if self.state.tab == MODES_TAB:  # an analysis needs the room for its own sentences
            summary = summarize_model(self.model) + summary
        return summary

    def _explore(self, explored: OpenStudy | ShapeModel) -> Summary:
        self.workspace.explored = explored
        remove_results(self.viewer, [INSPECTED_LAYER])
        self.bring_forward()
        return self._summarize()

    def _build(self) -> None:
        identity, label = self.group.value or (None, None)
        chosen = [opened for opened in self.workspace.studies if opened.identity == identity]
        if not chosen:
            raise ContourError(
                f"there is no registered group: register one in {GROUP_WIDGET!r}, or load a model"
            )
        self.workspace.show_label(chosen[0], label)
        self.build(chosen[0])

    def _load(self) -> None:
        def finish(model: ShapeModel) -> Summary:
            state = replace(self.state, weights=(), question=None, questions={})
            self.workspace.memory[ExplorerState] = state
            return self._explore(model)

        if path := self.ask_file("Open a shape model", _MODEL_FILES):
            self.job.start("Loading…", lambda _: ShapeModel.load(path), finish)

    def _require_current_model(self) -> ShapeModel:
        """The model with its contours' present names and attributes. It must not be out of date."""
        model = self.model
        if self.opened:
            result = self.opened.study.require_current(_REGISTER_FIRST).shown
            model = result.model if result else model
        assert model is not None
        return model

    def _save(self) -> None:
        model = self._require_current_model()
        if path := self.ask_new_file("Save the shape model", "model.npz", _MODEL_FILES):
            self.job.start("Saving…", lambda _: model.save(path), lambda _: f"Saved {Path(path)}.")

    def _show_state(self) -> None:
        """Set the controls and the pictures."""
        state, weights = self.state, self._weights
        with QSignalBlocker(self.tabs):
            self.tabs.setCurrentIndex(self._tab_names.index(state.tab))
        self._modes_view.setVisible(state.tab == MODES_TAB)
        for box, mode in zip((self.across, self.up), state.plotted, strict=True):
            with box.changed.blocked():
                box.max = max(len(weights), 2)
            set_quietly(box, mode)
        set_quietly(self.slider_count, state.sliders)
        set_quietly(self.local_variance, state.coloured)
        for mode, slider in enumerate(self.sliders):
            set_quietly(slider, weights[mode] if mode < len(weights) else 0)
            self._slider_form.show_row(slider, mode < min(len(weights), state.sliders))
        modes = self.across.value, self.up.value
        self._show_pictures(modes)
        shows_scores = self.plots.choice.value in ("scores", "morphospace")
        self.plots.show_ring(select_modes(weights[None], modes)[0] if shows_scores else None)
        variables = self._variables if self._is_current else None
        for name, view in self.views.items():
            view.setVisible(state.tab == name)
            view.show_state(variables, replace(state, plotted=modes))

    def _show_pictures(self, modes: tuple[int, int]) -> None:
        state, variables = self.state, self._variables
        source = variables, modes, state.colour_by, state.picture
        if source == self._pictures_source:
            return
        is_new_model = self._pictures_source[:1] != (variables,)
        self._pictures_source = source
        entries = [(name, name) for name in variables.names] if variables else []
        set_choices(self.colour_by, [("None", ""), *entries], state.colour_by)
        pictures = {}
        if variables:
            pictures = list_model_pictures(
                variables.model, colour_by=self.colour_by.value, modes=modes, variables=variables
            )
        variance = pictures.pop("variance", None)
        self.plots.show_pictures(pictures, state.picture)
        if is_new_model:
            self.variance.show_picture(variance)

    def _change(self, **changes: Any) -> None:
        """Set fields of the explorer's state, and show it."""
        state = replace(self.state, **changes)
        if self.opened:
            self.opened.set_view(explorer=state)
        else:
            self.workspace.memory[ExplorerState] = state
        self._show_state()
        if self.workspace.step != self.step:
            self.bring_forward()
        else:
            self._draw()
        self.update_buttons()

    def _on_tab_changed(self, index: int) -> None:
        self._change(tab=self._tab_names[index])
        self.job.show_message_if_idle(self._summarize())

    def _on_controls(self) -> None:
        plotted, coloured = (self.across.value, self.up.value), self.local_variance.value
        self._change(sliders=self.slider_count.value, plotted=plotted, coloured=coloured)

    def _on_slider(self, mode: int, value: float) -> None:
        weights = self._weights
        if mode < len(weights):
            weights[mode] = value
        self._set_weights(weights)

    def _set_weights(self, weights: Floats) -> None:
        self._change(weights=tuple(weights.tolist()))

    def _go_to_contour(self, index: int) -> None:
        assert self.model is not None
        self._set_weights(self.model.scores[index])
        name = self.model.names[index]
        opened = self.opened
        if opened and opened.study.shown:
            entry = opened.study.specimen_entry_of(opened.study.shown.members[index].id)
            if entry is not None:
                inspect_specimen(self.viewer, opened, entry)
                name = entry.contour.name
        self.job.show_message_if_idle(f"Showing {name or f'contour {index}'!r}.")

    def _fit(self) -> None:
        model = self._require_current_model()
        source, indices = require_selected_shapes(self.viewer)
        work = prepare_fitting(self.workspace, model, source, indices)

        def finish(outcome: tuple[list[ModelFit], Layer]) -> Summary:
            fits, layer = outcome
            remove_results(self.viewer, [INSPECTED_LAYER], keep=[source])
            self._set_weights(max(fits, key=lambda fit: fit.residual).weights)
            add_results(self.viewer, [layer], [self.step], keep=[source])
            return summarize_fits(fits)

        self.job.start("Fitting…", work, finish, compiled=True)
