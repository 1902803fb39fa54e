"""The widget *Register a pair*."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Widget
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from ...core.data.specimen import Shape, first_part
from ...core.errors import ContourError
from ...core.runtime.parallel import Progress
from ...core.text import FIGURE_MEANINGS
from ...registration.checks import PairOrientation
from ...registration.pairwise import register
from ...registration.results import Registration
from ...study import summaries
from ...study.changes import is_same_input
from ...study.entries import StudyOptions
from ..layers.builders import (
    RESULT_COLOUR,
    make_correspondences_layer,
    make_shapes_layer,
    pose_features,
)
from ..layers.frames import Frame
from ..layers.images import ImageSnapshot
from ..layers.scene import go_to_slice, move_to_slice, zoom_to_layers
from ..layers.snapshot import spread_indices
from ..layers.step_layers import add_results, remove_results
from ..messages import format_summary
from ..qt.controls import Form, LayerChoice, Section, format_tooltip, make_control, make_row
from ..qt.jobs import make_plain_label
from ..workspace.workspace import Workspace, may_have_parts
from .mark_controls import ClickPrompt, MarkControls
from .option_controls import OptionControls
from .pair_inputs import PairInput, PairInputChoice
from .panel import Panel
from .study_buttons import make_warning_label, show_warnings

_MOVED_IMAGE_LAYER = "moved image"
_STALE = "out of date, as the {} have changed. Press Register"
_DRAWN_LINES = 250


@dataclass(frozen=True, eq=False)
class _RegisteredPair:
    """Two shapes in world coordinates, and their alignments so far, best first.

    `fits` reaches past the one on show, unless that is the last.
    """

    reference: Shape
    target: Shape
    reference_frame: Frame
    target_frame: Frame
    inputs: tuple[PairInput, PairInput]
    options: StudyOptions
    fits: tuple[Registration, ...]
    shown: int = 0

    @property
    def fit(self) -> Registration:
        return self.fits[self.shown]

    @property
    def has_runner_up(self) -> bool:
        return self.shown + 1 < len(self.fits)

    def at(self, rank: int) -> "_RegisteredPair":
        fits = self.fits
        if rank + 1 == len(fits) and (runner_up := fits[rank].runner_up()):
            fits = *fits, runner_up
        return replace(self, fits=fits, shown=rank)

    @property
    def layers(self) -> list[Shapes]:
        return [side.layer for side in self.inputs]

    def is_stale(self, workspace: Workspace) -> bool:
        """Whether either shape is no longer what was registered."""
        pairs = zip(self.inputs, (self.reference, self.target), strict=True)
        try:
            return not all(is_same_input(one.read(workspace, was.units), was) for one, was in pairs)
        except (ContourError, IndexError):
            return True

    def summary(self) -> str:
        rank = f"Runner-up {self.shown}" if self.shown else "Best alignment"
        if math.isnan(self.fit.ambiguity):
            others = " The paper's method tries only one."
        elif not self.has_runner_up:
            others = f" There is no {'further' if self.shown else 'other'} really different one."
        else:
            others = " Look at the runner-up too." * (self.fit.ambiguous and not self.shown)
        fact = f"{rank} of {self.target.name!r} on {self.reference.name!r}.{others}"
        return format_summary(
            summaries.Summary((fact,)) + summaries.summarize_pair(self.fit, not self.shown)
        )


class PairWidget(Panel):
    """Registers one shape to another, and shows how, how well and how surely."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self._pair: _RegisteredPair | None = None
        self.whole = make_control(
            CheckBox,
            "Whole specimens",
            "Register all the parts of two specimens, with one pose. 'Parts' in Register a group "
            "says what the parts are.",
        )
        self._whole_chosen = False
        self.reference, self.target = (
            PairInputChoice(
                self, role, f"The layer of the contour that {does}.", at, self._is_whole
            )
            for at, (role, does) in enumerate([("reference", "stays"), ("target", "moves")])
        )
        self.image = LayerChoice(
            self.viewer,
            "Move image",
            "The target's image. A copy of its slice is moved by the same pose.",
            lambda layer: isinstance(layer, Image | Labels) and layer.name != _MOVED_IMAGE_LAYER,
            nothing="None",
        )
        self.options = OptionControls(for_group=False)
        self.marked = make_control(
            ComboBox,
            "On the",
            "Whose layer the marks go to, and which contour gets them where both lie close.",
            choices=[("Reference", "reference"), ("Target", "target")],
        )
        self.warnings = make_warning_label()
        self._clicks = ClickPrompt(self)
        self.marking = MarkControls(self, self._clicks, self._marked, self.marked)
        self.run_button = self.button("Register", "Move the target onto the reference.", self._run)
        self.back_button = self.button(
            "Back",
            "Return to the better alignment.",
            lambda: self._step(-1),
            when=lambda: self._pair and self._pair.shown > 0,
        )
        self.runner_up_button = self.button(
            "Runner-up",
            "Show the next best really different alignment.",
            lambda: self._step(1),
            when=lambda: self._pair and self._pair.has_runner_up,
        )

        choices = self._form = Form()
        for choice in (self.reference, self.target):
            choices.add(choice.layers.box.label, choice.layers.box.native)
            choices.add("", make_row(choice.shapes, choice.selected_button))
        choices.add("", self.whole.native)
        choices.add(self.image.box.label, self.image.box.native)
        for option in (self.options.orientation, self.options.ends):
            choices.add(option.label, option.native)
        choices.add("", self.options.mirror.native)

        self.figures = {name: make_plain_label() for name in FIGURE_MEANINGS}
        self._results = Form()
        for name, label in self.figures.items():
            label.setToolTip(format_tooltip(FIGURE_MEANINGS[name]))
            self._results.add(name, label)
        self._results.hide()

        self.arrange(
            choices,
            Section("Advanced", Form(self.options.method, self.options.scale)),
            self.marking.section,
            self.run_button,
            self.warnings,
            self.job,
            self._results,
            make_row(self.back_button, self.runner_up_button),
        )
        self.image.on_change(self._on_image)
        self.options.on_change(self._on_workspace)
        self.marked.changed.connect(lambda: self.run_action(self._go_to_marked))
        self.whole.changed.connect(self._on_whole)
        self.reference.layers.on_change(self._on_workspace)
        if _RegisteredPair in self.workspace.memory:
            pair, figures = self.workspace.memory[_RegisteredPair]
            self.whole.value, self._whole_chosen = pair.inputs[0].case_id is not None, True
            for choice, side in zip((self.reference, self.target), pair.inputs, strict=True):
                choice.layers.layer = side.layer
                choice.shapes.setCurrentIndex(side.index)
            self._pair = pair
            self.job.show_message(self._describe(pair, figures))
        self.refresh()
        self.update_buttons()

    def settings(self) -> list[Widget]:
        return [*self.options.controls.values(), self.marking.name]

    def refresh(self) -> None:
        layer = self.reference.layers.layer
        has_parts = layer in self.viewer.layers and may_have_parts(self.workspace, layer)
        if not (has_parts and self._whole_chosen):  # until the user says, it is as in a group
            with self.whole.changed.blocked():
                self.whole.value = (
                    has_parts and self.workspace.owner_of(layer).read().options.parts is not None
                )
        self._form.show_row(self.whole, has_parts)
        self.reference.refresh()
        self.target.refresh()
        show_warnings(self.warnings, self._warnings_of(self._pair) if self._pair else [])
        self._clicks.refresh()

    def _is_whole(self) -> bool:
        return bool(self.whole.value)

    def _on_whole(self) -> None:
        self._whole_chosen = True
        self._on_workspace()

    def _warnings_of(self, pair: _RegisteredPair) -> list[str]:
        layers, found = pair.layers, []
        if any(layer not in self.viewer.layers for layer in layers) or pair.is_stale(
            self.workspace
        ):
            found.append(_STALE.format("shapes"))
        elif pair.options != self.options.value:
            found.append(_STALE.format("options"))
        for opened in self.workspace.studies:
            found += opened.origin_warnings() if opened.layer in layers else []
        return list(dict.fromkeys(found))

    def bring_forward(self) -> None:
        layers = (choice.layers.layer for choice in (self.reference, self.target))
        self.workspace.go_to_step(self.step, keep=tuple(layers))

    def _marked(self) -> tuple[Shapes, set[int]]:
        side: PairInput = getattr(self, self.marked.value).side()
        return side.layer, side.shapes(self.workspace)

    def _go_to_marked(self) -> None:
        side: PairInput = getattr(self, self.marked.value).side()
        go_to_slice(self.viewer, Frame.of(side.layer), side.read(self.workspace))

    def _run(self) -> None:
        inputs = first, second = self.reference.side(), self.target.side()
        if first == second:
            raise ContourError("the reference and the target are the same shape: choose two")
        reference = first.read(self.workspace)
        target, options = second.read(self.workspace, reference.units), self.options.value
        frames = Frame.of(first.layer), Frame.of(second.layer)

        def registered() -> _RegisteredPair:
            fit = register(
                reference,
                target,
                options.method,
                options.scale,
                options.mirror,
                orientation=cast(PairOrientation, options.orientation),
                ends=options.ends,
            )
            return _RegisteredPair(reference, target, *frames, inputs, options, (fit,)).at(0)

        self._start(registered)

    def _step(self, by: int) -> None:
        if (pair := self._pair) is not None:
            self._start(lambda: pair.at(pair.shown + by))

    def _on_image(self) -> None:
        if not self.job.busy and self.image.layer is not None:
            self._step(0)

    def _start(self, find: Callable[[], _RegisteredPair]) -> None:
        image = None if self.image.layer is None else ImageSnapshot(self.image.layer, self.viewer)

        def work(progress: Progress) -> tuple[_RegisteredPair, dict[str, str], list[Layer]]:
            pair = find()
            progress(0, 1)
            moved = [] if image is None else [_make_moved_image_layer(pair, image)]
            return (
                pair,
                summaries.pair_figures(pair.reference, pair.fit),
                [*moved, *_make_result_layers(pair)],
            )

        self.job.start("Registering…", work, lambda outcome: self._show(*outcome), compiled=True)

    def _show(self, pair: _RegisteredPair, figures: dict[str, str], layers: list[Layer]) -> str:
        self.workspace.memory[_RegisteredPair] = pair, figures
        remove_results(self.viewer, [_MOVED_IMAGE_LAYER], keep=[self.image.layer])
        add_results(self.viewer, layers, [self.step], keep=pair.layers)
        self._pair = pair
        self.bring_forward()
        go_to_slice(self.viewer, pair.reference_frame, pair.reference)
        zoom_to_layers(self.viewer, layers[-1:])
        return self._describe(pair, figures)

    def _describe(self, pair: _RegisteredPair, figures: dict[str, str]) -> str:
        for name, text in figures.items():
            self.figures[name].setText(text)
        self._results.show()
        return pair.summary()


def _make_result_layers(pair: _RegisteredPair) -> list[Layer]:
    fit, reference = pair.fit, pair.reference
    frame = pair.reference_frame.with_plane(reference, np.eye(3))
    drawn = spread_indices(len(fit.path), _DRAWN_LINES)
    starts, ends = fit.path[drawn].T
    lines = np.stack([reference.points[starts], fit.aligned.points[ends]], axis=1)
    features = pose_features([fit.pose]) | {
        name: [getattr(fit, name)] for name in ("residual", "overlap", "ambiguity")
    }
    aligned = move_to_slice(fit.aligned, reference)
    return [
        make_correspondences_layer(lines, fit.weights[drawn], reference, frame),
        make_shapes_layer([aligned], frame, "registered target", RESULT_COLOUR, features=features),
    ]


def _make_moved_image_layer(pair: _RegisteredPair, image: ImageSnapshot) -> Layer:
    target, pixels = image.slice_under(first_part(pair.target), pair.target_frame)
    matrix = pair.fit.pose.matrix @ image.frame.plane_matrix(target, target.units)
    frame = pair.reference_frame.with_plane(pair.reference, matrix)
    return image.slice_layer(pixels, pair.reference, frame, _MOVED_IMAGE_LAYER)
