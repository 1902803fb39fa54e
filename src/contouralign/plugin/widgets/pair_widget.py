"""The widget *Register a pair*."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Widget
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from ...core import FIGURE_MEANINGS, ContourError, Notice, Progress, Shape, first_part
from ...registration import Registration, register
from ...study import Summary, is_same_input, pair_figures, summarize_pair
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
from ..qt.controls import (
    Form,
    LayerChoice,
    Section,
    format_tooltip,
    make_control,
    make_row,
    set_quietly,
)
from ..qt.labels import NoticeLabel, PlainLabel
from ..qt.option_controls import RegistrationControls
from ..widget_options import GROUP_WIDGET, PAIR_OPTIONS
from ..workspace.specimens import may_have_parts
from ..workspace.workspace import Workspace, make_out_of_date_notice
from .mark_controls import ClickPrompt, MarkControls
from .pair_inputs import PairInput, PairInputChoice
from .panel import Panel

_MAIN_OPTIONS = "orientation", "ends", "mirror"  # the others are under Advanced
_MOVED_IMAGE_LAYER = "moved image"
_MAX_DRAWN_LINES = 250


@dataclass(frozen=True, eq=False)
class _RegisteredPair:
    """Two shapes in world coordinates, and the alignments that were found so far.

    Attributes
    ----------
    options : dict
        The keyword arguments of `register`.
    fits : tuple of Registration
        Best first. The one after that on show has been looked for already.
    rank : int
        The index of the one on show.
    """

    reference: Shape
    target: Shape
    reference_frame: Frame
    target_frame: Frame
    inputs: tuple[PairInput, PairInput]
    options: dict[str, Any]
    fits: tuple[Registration, ...]
    rank: int = 0

    @property
    def fit(self) -> Registration:
        return self.fits[self.rank]

    @property
    def has_runner_up(self) -> bool:
        return self.rank + 1 < len(self.fits)

    @property
    def layers(self) -> list[Shapes]:
        return [one.layer for one in self.inputs]

    def go_to_rank(self, rank: int) -> "_RegisteredPair":
        """The pair with another alignment on show. This may search for the next one."""
        fits = self.fits
        if rank + 1 == len(fits) and (runner_up := fits[rank].runner_up()):
            fits = *fits, runner_up
        return replace(self, fits=fits, rank=rank)

    def have_shapes_changed(self, workspace: Workspace) -> bool:
        """Whether either shape has been edited or removed since it was registered."""
        if any(layer not in workspace.viewer.layers for layer in self.layers):
            return True
        sides = zip(self.inputs, (self.reference, self.target), strict=True)
        try:
            return not all(is_same_input(one.read(workspace, old.units), old) for one, old in sides)
        except (ContourError, IndexError):
            return True

    def summarize(self) -> Summary:
        is_best = self.rank == 0
        title = "Best alignment" if is_best else f"Runner-up {self.rank}"
        facts = [f"{title} of {self.target.name!r} on {self.reference.name!r}."]
        if math.isnan(self.fit.ambiguity):
            facts.append("The paper's method tries only one alignment.")
        elif not self.has_runner_up:
            facts.append("There is no further distinct alignment.")
        elif self.fit.ambiguous and is_best:
            facts.append("Look at the runner-up too.")
        return Summary(tuple(facts)) + summarize_pair(self.fit, is_best)


class PairWidget(Panel):
    """Registers one shape to another, and shows the pose, the fit and any other alignments."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, PAIR_OPTIONS)
        self._pair: _RegisteredPair | None = None
        self._is_whole_chosen = False  # by the user
        self._make_controls()
        self._arrange_controls()
        self.image.on_change(self._on_image)
        self.options.on_change(self._on_workspace)
        self.marked.changed.connect(lambda: self.run_action(self._go_to_marked))
        self.whole.changed.connect(self._on_whole)
        self.reference.layers.on_change(self._on_workspace)
        if _RegisteredPair in self.workspace.memory:
            self._restore(*self.workspace.memory[_RegisteredPair])
        self.refresh()
        self.update_buttons()

    def settings(self) -> list[Widget]:
        return [*self.options.values(), self.mark_controls.name]

    def refresh(self) -> None:
        layer = self.reference.layers.layer
        has_parts = layer in self.viewer.layers and may_have_parts(self.workspace, layer)
        if not has_parts:
            set_quietly(self.whole, False)
        elif not self._is_whole_chosen:  # follow the choice of parts in the group widget
            study = self.workspace.owner_of(layer).read()
            set_quietly(self.whole, study.options.parts is not None)
        self._form.show_row(self.whole, has_parts)
        self.reference.refresh()
        self.target.refresh()
        self.warnings.show_notices(self._list_warnings(self._pair) if self._pair else [])
        self._clicks.refresh()

    def bring_forward(self) -> None:
        inputs = self.reference.layers.layer, self.target.layers.layer
        self.workspace.go_to_step(self.step, keep=inputs)

    def _make_controls(self) -> None:
        self.whole = make_control(
            CheckBox,
            "Whole specimens",
            f"Register all the parts of two specimens, with one pose. 'Parts' in {GROUP_WIDGET} "
            "says what the parts are.",
        )
        self.reference = PairInputChoice(
            self, "reference", "The layer of the contour that stays.", 0, self._is_whole
        )
        self.target = PairInputChoice(
            self, "target", "The layer of the contour that moves.", 1, self._is_whole
        )
        self.image = LayerChoice(
            self.viewer,
            "Move image",
            "The target's image. A copy of its slice is moved by the same pose.",
            lambda layer: isinstance(layer, Image | Labels) and layer.name != _MOVED_IMAGE_LAYER,
            nothing="None",
        )
        self.options = RegistrationControls(PAIR_OPTIONS)
        self.marked = make_control(
            ComboBox,
            "On the",
            "The side whose layer gets the marks. Where outlines overlap, its contour gets them.",
            choices=[("Reference", "reference"), ("Target", "target")],
        )
        self._clicks = ClickPrompt(self)
        self.mark_controls = MarkControls(self, self._clicks, self._find_marked_shapes, self.marked)
        self.run_button = self.button("Register", "Move the target onto the reference.", self._run)
        self.back_button = self.button(
            "Back",
            "Return to the better alignment.",
            lambda: self._change_rank(-1),
            when=lambda: self._pair is not None and self._pair.rank > 0,
        )
        self.runner_up_button = self.button(
            "Runner-up",
            "Show the next best alignment that is clearly different.",
            lambda: self._change_rank(1),
            when=lambda: self._pair is not None and self._pair.has_runner_up,
        )
        self.warnings = NoticeLabel(self.vocabulary)
        self.figures = {name: PlainLabel() for name in FIGURE_MEANINGS}

    def _arrange_controls(self) -> None:
        self._form = Form()
        for choice in (self.reference, self.target):
            self._form.add_controls(choice.layers.box)
            self._form.add("", make_row(choice.shapes, choice.selected_button))
        self._form.add_controls(self.whole, self.image.box, *self.options.select(*_MAIN_OPTIONS))
        self._figures_form = Form()
        for name, label in self.figures.items():
            label.setToolTip(format_tooltip(FIGURE_MEANINGS[name]))
            self._figures_form.add(name, label)
        self._figures_form.hide()
        self.arrange(
            self._form,
            Section("Advanced", Form(*self.options.select_others(*_MAIN_OPTIONS))),
            self.mark_controls.section,
            self.run_button,
            self.warnings,
            self.job,
            self._figures_form,
            make_row(self.back_button, self.runner_up_button),
        )

    def _restore(self, pair: _RegisteredPair, figures: dict[str, str]) -> None:
        """Show the pair of an earlier widget, whose layers are still in the viewer."""
        reference, target = pair.inputs
        self.whole.value = reference.specimen_id is not None
        self._is_whole_chosen = True
        self.reference.show_input(reference)
        self.target.show_input(target)
        self._pair = pair
        self._show_figures(figures)
        self.job.show_message(pair.summarize())

    def _is_whole(self) -> bool:
        return bool(self.whole.value)

    def _on_whole(self) -> None:
        self._is_whole_chosen = True
        self._on_workspace()

    def _on_image(self) -> None:
        if not self.job.busy and self.image.layer is not None:
            self._change_rank(0)  # which shows the same alignment, with the image

    def _list_warnings(self, pair: _RegisteredPair) -> list[Notice]:
        notices = []
        if pair.have_shapes_changed(self.workspace):
            names = pair.reference.name, pair.target.name
            notices.append(make_out_of_date_notice("the shapes have changed", names))
        elif changed := self.options.list_changed(pair.options):
            notices.append(make_out_of_date_notice("the options have changed", changed))
        for opened in self.workspace.studies:
            if opened.layer in pair.layers:
                notices += opened.origin_warnings()
        return list(dict.fromkeys(notices))

    def _require_marked(self) -> PairInput:
        choice = self.reference if self.marked.value == "reference" else self.target
        return choice.require_input()

    def _find_marked_shapes(self) -> tuple[Shapes, set[int]]:
        marked = self._require_marked()
        return marked.layer, marked.find_shapes(self.workspace)

    def _go_to_marked(self) -> None:
        marked = self._require_marked()
        go_to_slice(self.viewer, Frame.of(marked.layer), marked.read(self.workspace))

    def _run(self) -> None:
        first, second = self.reference.require_input(), self.target.require_input()
        if first == second:
            raise ContourError(
                "the reference and the target are the same shape: choose two different ones"
            )
        reference = first.read(self.workspace)
        target = second.read(self.workspace, reference.units)
        frames = Frame.of(first.layer), Frame.of(second.layer)
        options = self.options.read_values()

        def register_pair() -> _RegisteredPair:
            fit = register(reference, target, **options)
            pair = _RegisteredPair(reference, target, *frames, (first, second), options, (fit,))
            return pair.go_to_rank(0)

        self._start(register_pair)

    def _change_rank(self, change: int) -> None:
        pair = self._pair
        if pair is not None:
            self._start(lambda: pair.go_to_rank(pair.rank + change))

    def _start(self, find_pair: Callable[[], _RegisteredPair]) -> None:
        image = None if self.image.layer is None else ImageSnapshot(self.image.layer, self.viewer)

        def work(progress: Progress) -> tuple[_RegisteredPair, dict[str, str], list[Layer]]:
            pair = find_pair()
            progress(0, 1)  # stops here if the user has cancelled
            layers = [] if image is None else [_make_moved_image_layer(pair, image)]
            return pair, pair_figures(pair.reference, pair.fit), layers + _make_result_layers(pair)

        self.job.start("Registering…", work, lambda outcome: self._show(*outcome), compiled=True)

    def _show(self, pair: _RegisteredPair, figures: dict[str, str], layers: list[Layer]) -> Summary:
        self.workspace.memory[_RegisteredPair] = pair, figures
        remove_results(self.viewer, [_MOVED_IMAGE_LAYER], keep=[self.image.layer])
        add_results(self.viewer, layers, [self.step], keep=pair.layers)
        self._pair = pair
        self.bring_forward()
        go_to_slice(self.viewer, pair.reference_frame, pair.reference)
        zoom_to_layers(self.viewer, layers[-1:])
        self._show_figures(figures)
        return pair.summarize()

    def _show_figures(self, figures: dict[str, str]) -> None:
        for name, text in figures.items():
            self.figures[name].setText(text)
        self._figures_form.show()


def _make_result_layers(pair: _RegisteredPair) -> list[Layer]:
    fit, reference = pair.fit, pair.reference
    frame = pair.reference_frame.with_plane(reference, np.eye(3))
    drawn = spread_indices(len(fit.path), _MAX_DRAWN_LINES)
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
    """The target's slice of an image, whose transform puts it on the reference."""
    target, pixels = image.slice_under(first_part(pair.target), pair.target_frame)
    matrix = pair.fit.pose.matrix @ image.frame.plane_matrix(target, target.units)
    frame = pair.reference_frame.with_plane(pair.reference, matrix)
    return image.slice_layer(pixels, pair.reference, frame, _MOVED_IMAGE_LAYER)
