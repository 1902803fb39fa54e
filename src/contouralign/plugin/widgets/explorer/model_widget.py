"""MERGED: write one docstring.

A model's fits to the shapes that are selected on the canvas.

The widget *Explore a shape model*.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, FloatSlider, SpinBox, Widget
from napari.components import ViewerModel
from napari.layers import Layer, Shapes
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QTabBar, QWidget

from ....analysis.colouring import PlotVariables
from ....core.arrays import Floats
from ....core.data.specimen import parts_of
from ....core.errors import ContourError
from ....core.runtime.parallel import Progress
from ....model.fitting import ModelFit
from ....model.shape_model import ShapeModel
from ....output.plots import list_pictures, select_modes
from ....study import summaries
from ....study.study import Study
from ....study.view_state import ExplorerState
from ...layers.builders import MEAN_COLOUR, make_shapes_layer
from ...layers.scene import MeanPlacement, right_edge
from ...layers.snapshot import ShapesSnapshot
from ...layers.step_layers import add_results, remove_results
from ...messages import format_summary
from ...qt.controls import (
    Form,
    Section,
    lay_out_column,
    make_control,
    make_row,
    require_selected_shapes,
)
from ...workspace.group_display import INSPECTED_LAYER, GroupDisplay, inspect_specimen
from ...workspace.open_study import OpenStudy
from ...workspace.specimens import read_specimen_shapes
from ...workspace.workspace import Workspace
from ..panel import Panel
from ..study_buttons import make_save_button, make_warning_label, show_warnings
from .analysis_view import CompareView
from .compact_controls import make_line, make_narrow_combo_box, set_choices, set_quietly
from .model_canvas import ModelCanvas
from .picture_view import Gallery, PictureView, picture_theme

_FIT = "model fit"
_LISTED_MODES = 12  # whose weights go into the layer's features


def prepare_fitting(
    workspace: Workspace, model: ShapeModel, source: Shapes, indices: Sequence[int]
) -> Callable[[Progress], tuple[list[ModelFit], Layer]]:
    """The work of fitting some of a layer's shapes, or the specimens that they are parts of."""
    outlines, units = ShapesSnapshot(source), model.mean.units
    has_parts = len(parts_of(model.mean)) > 1
    specimens = read_specimen_shapes(workspace, source, indices, units) if has_parts else []

    def work(progress: Progress) -> tuple[list[ModelFit], Layer]:
        targets, fits = specimens or [outlines.read_in_world(index, units) for index in indices], []
        for done, target in enumerate(targets):
            progress(done, len(targets))
            fits.append(model.fit(target))
        features = {
            name: [getattr(fit, name) for fit in fits]
            for name in ("residual", "overlap", "ambiguity")
        }
        for mode in range(min(len(model.modes), _LISTED_MODES)):
            features[f"mode_{mode + 1}"] = [fit.weights[mode] for fit in fits]
        shapes = [outlines.frame.to_data(fit.shape) for fit in fits]
        return fits, make_shapes_layer(shapes, outlines.frame, _FIT, MEAN_COLOUR, features=features)

    return work


_REGISTER_FIRST = "press Register in 'Register a group' first"
_MODEL_FILES = "Shape models (*.npz)"
_TABS = ("modes", "compare")
_MAX_SLIDERS = 12
_SLIDER_RANGE = 3.0  # standard deviations


class ModelWidget(Panel):
    """Builds or loads a shape model, moves through its modes, fits it, and compares groups."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.model: ShapeModel | None = None
        self._canvas: ModelCanvas | None = None
        self._keys: PlotVariables | None = None
        self._is_current = False
        self._basis: tuple[object, ...] = ()  # what `_keys` was made from
        self._plotted: tuple[object, ...] = ()
        self._staged: tuple[Any, ...] = (None,)
        self._listed: list[Any] = []

        def has_model() -> bool:
            return self.model is not None

        self.group = make_narrow_combo_box(
            "Group", "A group from Register a group.", choices=self._groups
        )
        self.build_button = self.button("Build", "Learn the group's shape model.", self._build)
        self.load_button = self.button("Load…", "Open a saved model.", self._load)
        self.save_button = self.button(
            "Save…", "Save the model alone, as .npz.", self._save, has_model
        )
        self.study_button = make_save_button(self, lambda: self.opened)
        self.warnings = make_warning_label()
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
            "Reset", "Return to the mean.", lambda: self._set_weights(np.zeros(0)), has_model
        )
        self.fit_button = self.button(
            "Fit to selected shape",
            "Fit the model to each selected shape on the canvas, and fill in what it lacks.",
            self._fit,
            has_model,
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
        self.compare = CompareView(self, lambda: self.opened, self._change)
        for gallery in (self.plots, self.compare.gallery):
            gallery.picked.connect(self._go_to)
        self.viewer.events.theme.connect(self.workspace.refresh_soon)
        self._arrange_tabs()
        self.refresh()
        self.update_buttons()

    @property
    def opened(self) -> OpenStudy | None:
        """The study whose model is on show, unless that has none."""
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
        """Learn the models of a registered study, and show the one of its result on show."""
        study = opened.study

        def finish(done: Study) -> str:
            if opened.study.results is not study.results or opened not in self.workspace.studies:
                raise ContourError("the group has changed in the meantime: press Build again")
            opened.study = replace(opened.study, results=done.results)
            return self._explore(opened)

        self.job.start("Learning the model…", lambda _: study.learn_models(_REGISTER_FIRST), finish)

    def refresh(self) -> None:
        explored, opened = self.workspace.explored, self.opened
        result = opened and opened.study.shown
        model = explored if isinstance(explored, ShapeModel) else result.model if result else None
        is_new, self.model = model is not self.model, model
        self._list_groups(is_new)
        if is_new:
            self._canvas = (
                ModelCanvas(self.viewer, model, self._stage_for(model), opened) if model else None
            )
            self.job.show_message_if_idle(self._summary())
        self._update_keys()
        self._show_state()
        self._draw(only_if_changed=True)
        warnings = self.workspace.warnings_of(opened) if opened else []
        show_warnings(self.warnings, warnings)

    def bring_forward(self) -> None:
        super().bring_forward()
        self._draw()

    def _arrange_tabs(self) -> None:
        self.tabs, self._modes_view, views = QTabBar(), QWidget(), QWidget()
        for name in _TABS:
            self.tabs.addTab(name.capitalize())
        self.tabs.setToolTip("Move through the model's modes, or ask what shape differs by.")
        self.tabs.setDrawBase(False)
        self.tabs.currentChanged.connect(self._on_view)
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
        lay_out_column(views, [self._modes_view, self.compare]).setContentsMargins(0, 0, 0, 0)
        files = self.build_button, self.load_button, self.save_button
        self.arrange(
            make_line("Group", self.group, *files, growing=[self.group]),
            self.warnings,
            self.job,
            self.tabs,
            views,
            growing=views,
        )

    def _update_keys(self) -> None:
        """Keep today's attributes at hand, unless the model is out of date."""
        study = self.opened.study if self.opened else None
        basis = (self.model, study and (study.contour_entries, study.options))
        if basis != self._basis:
            self._basis = basis
            self._is_current = self.model is not None and not (study and study.changes())
            model = self._fresh_model() if self._is_current else self.model
            self._keys = PlotVariables(model) if model else None

    def _draw(self, only_if_changed: bool = False) -> None:
        """Put the view's layers on the canvas, if this step is on show there."""
        if self._canvas is None:
            return
        means = self.compare.means if self.state.tab == "compare" else None
        staged = means, means and picture_theme(self.viewer)
        if self._staged[0] not in (None, means):
            self._canvas.forget(self._staged[0])
        is_due = not only_if_changed or self._canvas.is_new or staged != self._staged
        if is_due and self.workspace.step == self.step:
            self._staged = staged
            if means:
                self._canvas.draw_means(means, self.compare.between, picture_theme(self.viewer))
            else:
                self._canvas.draw(self._weights, self.state.coloured)

    @property
    def _weights(self) -> Floats:
        """One for each of the model's modes, those without a slider too."""
        weights = np.zeros(len(self.model.modes) if self.model else 0)
        given = self.state.weights[: len(weights)]
        weights[: len(given)] = given
        return weights

    def _groups(self, box: Widget | None = None) -> list[tuple[str, tuple[Any, int | None]]]:
        return [
            (": ".join(filter(None, [one.study.name, result.title])), (one.identity, result.label))
            for one in self.workspace.studies
            for result in one.study.results
        ]

    def _list_groups(self, is_new: bool) -> None:
        """List the registered groups. When they change, choose the one that the user is at."""
        groups = self._groups()
        if is_new or groups != self._listed:
            at = (is_new and self.opened) or self.workspace.current or self.opened
            self._listed = groups
            self.group.reset_choices()
            if at and at.study.shown:
                self.group.value = at.identity, at.study.shown.label

    def _stage_for(self, model: ShapeModel) -> MeanPlacement:
        if self.opened:
            return GroupDisplay.of(self.opened).mean_placement
        return MeanPlacement.beside(model.mean, right_edge(self.viewer, model.mean))

    def _summary(self) -> str:
        if self.model is None:
            return ""
        summary = summaries.Summary(cautions=tuple(self.opened.notes if self.opened else ()))
        if self.state.tab == "modes":  # the other needs the room for its own sentences
            summary = summaries.summarize_model(self.model) + summary
        return format_summary(summary)

    def _explore(self, explored: OpenStudy | ShapeModel) -> str:
        self.workspace.explored = explored
        remove_results(self.viewer, [INSPECTED_LAYER])
        self.bring_forward()
        return self._summary()

    def _build(self) -> None:
        identity, label = self.group.value or (None, None)
        chosen = [opened for opened in self.workspace.studies if opened.identity == identity]
        if not chosen:
            raise ContourError("there is no registered group: use Register a group, or Load")
        self.workspace.show_label(chosen[0], label)
        self.build(chosen[0])

    def _load(self) -> None:
        def finish(model: ShapeModel) -> str:
            self.workspace.memory[ExplorerState] = replace(self.state, weights=(), question=None)
            return self._explore(model)

        if path := self.ask_file("Open a shape model", _MODEL_FILES):
            self.job.start("Loading…", lambda _: ShapeModel.load(path), finish)

    def _fresh_model(self) -> ShapeModel:
        """The model, with its contours' present names, unless it is out of date."""
        result = self.opened and self.opened.study.require_current(_REGISTER_FIRST).shown
        model = result.model if result else self.model
        assert model is not None
        return model

    def _save(self) -> None:
        model = self._fresh_model()
        if path := self.ask_new_file("Save the shape model", "model.npz", _MODEL_FILES):
            self.job.start("Saving…", lambda _: model.save(path), lambda _: f"Saved {Path(path)}.")

    def _show_state(self) -> None:
        """Set the controls and the pictures."""
        state, weights = self.state, self._weights
        with QSignalBlocker(self.tabs):
            self.tabs.setCurrentIndex(_TABS.index(state.tab))
        self._modes_view.setVisible(state.tab == "modes")
        self.compare.setVisible(state.tab == "compare")
        for box, mode in zip((self.across, self.up), state.plotted, strict=True):
            with box.changed.blocked():
                box.max = max(len(weights), 2)
            set_quietly(box, mode)
        set_quietly(self.slider_count, state.sliders)
        set_quietly(self.local_variance, state.coloured)
        for mode, slider in enumerate(self.sliders):
            set_quietly(slider, weights[mode : mode + 1].sum())
            self._slider_form.show_row(slider, mode < min(len(weights), state.sliders))
        modes = self.across.value, self.up.value
        self._show_pictures(modes)
        is_of_scores = self.plots.choice.value in ("scores", "morphospace")
        self.plots.show_ring(select_modes(weights[None], modes)[0] if is_of_scores else None)
        self.compare.show_state(
            self._keys if self._is_current else None, replace(state, plotted=modes)
        )

    def _show_pictures(self, modes: tuple[int, int]) -> None:
        state, keys = self.state, self._keys
        if self._plotted == (plotted := (keys, modes, state.colour_by, state.picture)):
            return
        is_new, self._plotted = self._plotted[:1] != (keys,), plotted
        names = keys.names if keys else []
        set_choices(
            self.colour_by, [("None", ""), *zip(names, names, strict=True)], state.colour_by
        )
        colour_by = self.colour_by.value
        found = (
            list_pictures(keys.model, colour_by=colour_by, modes=modes, keys=keys) if keys else {}
        )
        variance = found.pop("variance", None)
        self.plots.show_pictures(found, state.picture)
        if is_new:
            self.variance.show_picture(variance)

    def _change(self, **changes: Any) -> None:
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

    def _on_view(self, index: int) -> None:
        self._change(tab=_TABS[index])
        self.job.show_message_if_idle(self._summary())

    def _on_controls(self) -> None:
        plotted, coloured = (self.across.value, self.up.value), self.local_variance.value
        self._change(sliders=self.slider_count.value, plotted=plotted, coloured=coloured)

    def _on_slider(self, mode: int, value: float) -> None:
        weights = self._weights
        weights[mode : mode + 1] = value
        self._set_weights(weights)

    def _set_weights(self, weights: Floats) -> None:
        self._change(weights=tuple(weights.tolist()))

    def _go_to(self, index: int) -> None:
        assert self.model is not None
        self._set_weights(self.model.scores[index])
        name = self.model.names[index]
        result = self.opened.study.shown if self.opened else None
        if (
            self.opened
            and result
            and (case := self.opened.study.specimen_entry_of(result.members[index].id))
        ):
            inspect_specimen(self.viewer, self.opened, case)
            name = case.contour.name
        self.job.show_message_if_idle(f"Showing {name or f'contour {index}'!r}.")

    def _fit(self) -> None:
        model = self._fresh_model()
        source, indices = require_selected_shapes(self.viewer)
        work = prepare_fitting(self.workspace, model, source, indices)

        def finish(outcome: tuple[list[ModelFit], Layer]) -> str:
            fits, layer = outcome
            remove_results(self.viewer, [INSPECTED_LAYER], keep=[source])
            self._set_weights(max(fits, key=lambda fit: fit.residual).weights)
            add_results(self.viewer, [layer], [self.step], keep=[source])
            return format_summary(summaries.summarize_fits(fits))

        self.job.start("Fitting…", work, finish, compiled=True)
