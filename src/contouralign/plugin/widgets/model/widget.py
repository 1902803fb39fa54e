"""The widget *Explore a shape model*."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, FloatSlider, SpinBox, Widget
from napari.components import ViewerModel
from napari.layers import Layer

from ....core.arrays import Floats
from ....core.errors import ContourError
from ....core.runtime.parallel import Progress
from ....model import ModelFit, ShapeModel
from ....study import Explorer, Study, summaries
from ...layers.outlines import Outlines
from ...layers.results import remove_results, show_layers
from ...layers.scene import Stage, right_edge
from ...layers.shapes import MEAN_COLOUR, shapes_layer
from ...qt.controls import Form, Section, control, row, selected_shapes
from ...workspace import OpenStudy
from ...workspace.display import INSPECTED, Display, inspect
from ..advice import text_of
from ..panel import Panel
from ..saving import save_button, show_warnings, warning_label
from .canvas import ModelCanvas
from .plots import ModelPlots

_FIT = "model fit"
_REGISTER_FIRST = "press Register in 'Register a group' first"
_MODEL_FILES = "Shape models (*.npz)"
_MOST_SLIDERS = 12
_SLIDER_RANGE = 3.0  # standard deviations


class ModelWidget(Panel):
    """Builds or loads a shape model, moves through its modes, and fits it to shapes."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.model: ShapeModel | None = None
        self._canvas: ModelCanvas | None = None

        def has_model() -> bool:
            return self.model is not None

        self.group = control(
            ComboBox, "Group", "A group from Register a group.", choices=self._groups
        )
        self.build_button = self.button("Build", "Learn the group's shape model.", self._build)
        self.load_button = self.button("Load…", "Open a saved model.", self._load)
        self.save_button = self.button(
            "Save…", "Save the model alone, as .npz.", self._save, has_model
        )
        self.study_button = save_button(self, lambda: self.opened)
        self.warnings = warning_label()
        self.plots = ModelPlots(self.viewer)
        self.plots.picked.connect(self._go_to)
        self.sliders = [
            control(
                FloatSlider,
                f"Mode {mode + 1}",
                "Moves the shape along this mode, in standard deviations.",
                min=-_SLIDER_RANGE,
                max=_SLIDER_RANGE,
                step=0.05,
            )
            for mode in range(_MOST_SLIDERS)
        ]
        for mode, slider in enumerate(self.sliders):
            slider.changed.connect(lambda value, mode=mode: self._on_slider(mode, value))
        self.local_variance = control(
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
        self.slider_count = control(
            SpinBox, "Sliders", "How many modes get a slider.", value=4, min=1, max=_MOST_SLIDERS
        )
        self.across = control(SpinBox, "Mode across", "The score plot's x axis.", value=1, min=1)
        self.up = control(SpinBox, "Mode up", "The score plot's y axis.", value=2, min=1)
        for option in (self.slider_count, self.across, self.up):
            option.changed.connect(self._on_controls)
        self._slider_form = Form(*self.sliders)
        self.arrange(
            Form(self.group),
            row(self.build_button, self.load_button, self.save_button),
            self.warnings,
            self.job,
            self.plots,
            self._slider_form,
            row(self.local_variance, self.reset_button),
            row(self.fit_button, self.study_button),
            Section("Advanced", Form(self.slider_count, self.across, self.up)),
            growing=self.plots,
        )
        self._plotted: tuple[Any, ...] = ()
        self._listed: list[Any] = []
        self.refresh()
        self.update_buttons()

    @property
    def opened(self) -> OpenStudy | None:
        """The study whose model is on show, unless that has none."""
        explored = self.workspace.explored
        return explored if isinstance(explored, OpenStudy) else None

    @property
    def state(self) -> Explorer:
        if self.opened:
            return self.opened.study.view.explorer
        state: Explorer = self.workspace.memory.get(Explorer, Explorer())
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

        self.job.start("Learning the model…", lambda _: study.modelled(_REGISTER_FIRST), finish)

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
            self.job.say_if_idle(self._summary())
        self._show_state()
        if self._canvas and self._canvas.is_new and self.workspace.step == self.step:
            self._canvas.draw(self._weights, self.state.coloured)
        warnings = self.workspace.warnings_of(opened) if opened else []
        show_warnings(self.warnings, warnings)

    def bring_forward(self) -> None:
        super().bring_forward()
        if self._canvas:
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

    def _stage_for(self, model: ShapeModel) -> Stage:
        if self.opened:
            return Display.of(self.opened).stage
        return Stage.around(model.mean, right_edge(self.viewer, model.mean))

    def _summary(self) -> str:
        notes = summaries.Summary(cautions=tuple(self.opened.notes if self.opened else ()))
        return text_of(summaries.of_model(self.model) + notes) if self.model else ""

    def _explore(self, explored: OpenStudy | ShapeModel) -> str:
        self.workspace.explored = explored
        remove_results(self.viewer, [INSPECTED])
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
            self.workspace.memory[Explorer] = replace(self.state, weights=())
            return self._explore(model)

        if path := self.ask_file("Open a shape model", _MODEL_FILES):
            self.job.start("Loading…", lambda _: ShapeModel.load(path), finish)

    def _fresh_model(self) -> ShapeModel:
        """The model, with its contours' present names, unless it is out of date."""
        result = self.opened and self.opened.study.fresh(_REGISTER_FIRST).shown
        model = result.model if result else self.model
        assert model is not None
        return model

    def _save(self) -> None:
        model = self._fresh_model()
        if path := self.ask_new_file("Save the shape model", "model.npz", _MODEL_FILES):
            self.job.start("Saving…", lambda _: model.save(path), lambda _: f"Saved {Path(path)}.")

    def _show_state(self) -> None:
        """Set the controls and the plots."""
        state, weights = self.state, self._weights
        if self._plotted == (self.model, state):
            return
        new_plots = not self._plotted or self._plotted[0] is not self.model
        new_plots = new_plots or self._plotted[1].plotted != state.plotted
        self._plotted = self.model, state
        values: list[tuple[Any, Any]] = [
            (self.slider_count, state.sliders),
            *zip(self.sliders, weights, strict=False),
        ]
        values += zip((self.across, self.up), state.plotted, strict=True)
        for box in (self.across, self.up):
            with box.changed.blocked():
                box.max = max(len(weights), 2)
        for one, value in values:
            with one.changed.blocked():
                one.value = min(max(value, one.min), one.max)
        with self.local_variance.changed.blocked():
            self.local_variance.value = state.coloured
        for mode, slider in enumerate(self.sliders):
            self._slider_form.show_row(slider, mode < min(len(weights), state.sliders))
        if new_plots:
            self.plots.show_model(self.model, (self.across.value - 1, self.up.value - 1))
        self.plots.show_weights(weights)

    def _change(self, **changes: Any) -> None:
        state = replace(self.state, **changes)
        if self.opened:
            self.opened.set_view(explorer=state)
        else:
            self.workspace.memory[Explorer] = state
        self._show_state()
        if self.workspace.step != self.step:
            self.bring_forward()
        elif self._canvas:
            self._canvas.draw(self._weights, state.coloured)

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
        if self.opened and (result := self.opened.study.shown):
            for member in self.opened.study.cases:
                if member.id == result.members[index].id:
                    inspect(self.viewer, self.opened, member)
                    name = member.contour.name
        self.job.say_if_idle(f"Showing {name or f'contour {index}'!r}.")

    def _fit(self) -> None:
        model = self._fresh_model()
        source, indices = selected_shapes(self.viewer)
        outlines = Outlines(source)

        def work(progress: Progress) -> tuple[list[ModelFit], Layer]:
            fits, shapes = [], []
            for done, index in enumerate(indices):
                progress(done, len(indices))
                contour = outlines.in_world(index, model.mean.units)
                fits.append(model.fit(contour))
                fitted = fits[-1].shape
                shape = replace(
                    contour,
                    points=fitted.points,
                    closed=fitted.closed,
                    landmarks=fitted.landmarks,
                    hidden=(),
                )
                shapes.append(outlines.frame.to_data(shape))
            features = {
                name: [getattr(fit, name) for fit in fits]
                for name in ("residual", "overlap", "ambiguity")
            }
            for mode in range(min(len(model.modes), _MOST_SLIDERS)):
                features[f"mode_{mode + 1}"] = [fit.weights[mode] for fit in fits]
            return fits, shapes_layer(shapes, outlines.frame, _FIT, MEAN_COLOUR, features=features)

        def finish(outcome: tuple[list[ModelFit], Layer]) -> str:
            fits, layer = outcome
            remove_results(self.viewer, [INSPECTED], keep=[source])
            self._set_weights(max(fits, key=lambda fit: fit.residual).weights)
            show_layers(self.viewer, [layer], [self.step], keep=[source])
            return text_of(summaries.of_fits(fits))

        self.job.start("Fitting…", work, finish, compiled=True)
