"""The widget *Extract contours*."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from magicgui.widgets import CheckBox, FloatSpinBox, LineEdit, Widget
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points, Shapes

from ...core import (
    Contour,
    ContourError,
    Notice,
    Progress,
    Remedy,
    Severity,
    format_count,
    format_list,
    list_options,
)
from ...io import holds_images
from ...outlining import ExtractionOptions, PartSelection, parse_part_selection
from ...study import Summary
from ..layers.builders import make_contours_layer
from ..layers.features import read_label_attributes
from ..layers.frames import Frame
from ..layers.images import ImageSnapshot, shows_same_files
from ..layers.scene import displayed_plane
from ..layers.slices import LayerSlices, attach_provenance, collection_under
from ..layers.snapshot import ShapesSnapshot, holds_contours, is_thinned
from ..layers.step_layers import is_result
from ..qt.controls import Form, LayerChoice, Section, make_control, make_row
from ..qt.docks import open_widget
from ..qt.option_controls import OptionControls
from ..widget_options import EXTRACT_OPTIONS, GROUP_WIDGET
from . import extract_jobs
from .panel import Panel

# The options above the Extract button. All others but "closed" are under Advanced.
_MAIN_OPTIONS = ("kind", "parts", "labels", "border", "largest")
# Besides the option "kind", these are the ways in which a layer can be read.
_DRAWN_KINDS = ("shapes", "points")
_LABELS_MAY_BE_PARTS = Notice(
    "labels-may-be-parts",
    "the labels may be the parts of specimens",
    Severity.INFO,
    remedies=[Remedy("parts", True, "to extract them as parts")],
)


class ExtractWidget(Panel):
    """Turns a layer, or a file from another tool, into a Shapes layer of contours."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, EXTRACT_OPTIONS)
        self.output: Shapes | None = None
        self.source = LayerChoice(
            self.viewer,
            "From",
            "A mask, labels, a grey image or an edge map; shapes that you drew; or points along "
            "an outline, in any order. A stack is processed slice by slice.",
            lambda layer: isinstance(layer, Image | Labels | Shapes | Points),
            preferred=lambda layer: not (holds_contours(layer) or is_result(layer)),
        )
        self.options = OptionControls(EXTRACT_OPTIONS)
        self.options["channel"].native.setPlaceholderText("all")
        self.options["smoothing"].step = 0.5
        self.part_names = make_control(
            LineEdit,
            "Parts",
            "Names for the labels or classes to use, such as cell=1, nucleus=2. With cell=1+2, a "
            "part is both labels together. If this is empty, each label is a part.",
        )
        self.part_names.native.setPlaceholderText("such as cell=1, nucleus=2")
        self.closed = make_control(CheckBox, "Closed outline", "Join the last point to the first.")
        self.snap_to = LayerChoice(
            self.viewer,
            "Snap to",
            "Move each rough path or polygon onto this image's edges. A dozen clicks are enough.",
            lambda layer: isinstance(layer, Image),
            nothing="Nothing",
        )
        self.distance = make_control(
            FloatSpinBox,
            "Within",
            "How far from your line to look for an edge, in the image's pixels.",
            value=20,
            min=1,
            max=500,
            step=1,
        )
        self.distance.native.setSuffix(" px")
        self._make_buttons()
        self._watched: Labels | None = None
        self._lay_out()
        self.source.on_change(self._show_what_applies)
        self.snap_to.on_change(self._show_what_applies)
        for control in self.options.select("kind", "parts"):
            control.changed.connect(self._show_what_applies)
        self._show_what_applies()

    def settings(self) -> list[Widget]:
        return [*super().settings(), *self.options.values()]

    def _make_buttons(self) -> None:
        self.run_button = self.button("Extract", "Add a Shapes layer of contours.", self._extract)
        self.file_button = self.button(
            "From a file…",
            "Read contours from a table or another tool's file. An image file is opened with its "
            "pixel size, and its contours are extracted with the options above.",
            lambda: self._open(
                self.ask_file("Read contours or an image", extract_jobs.file_dialog_filters())
            ),
        )
        self.folder_button = self.button(
            "From a folder…",
            "Read every contour file in a folder, or extract the contours of every image with the "
            "options above.",
            lambda: self._open(self.ask_folder("Read a folder of contour files or images")),
        )
        self.next_button = self.button(
            "Next: register them as a group",
            "Open the group widget on these contours.",
            self._open_group_widget,
            when=lambda: self.output is not None,
        )

    def _lay_out(self) -> None:
        kind, parts, *others = self.options.select(*_MAIN_OPTIONS)
        self._form = Form(
            self.source.box,
            kind,
            parts,
            self.part_names,
            *others,
            self.closed,
            self.snap_to.box,
            self.distance,
        )
        advanced = self.options.select_others(*_MAIN_OPTIONS, "closed")
        self.advanced = Section("Advanced", Form(*advanced))
        self.arrange(
            self._form,
            self.advanced,
            self.run_button,
            Form(self.options["closed"]),
            make_row(self.file_button, self.folder_button),
            self.job,
            self.next_button,
        )

    def _kind_of(self, layer: Layer | None) -> str:
        """How a layer is to be read: a value of the option "kind", or one of `_DRAWN_KINDS`."""
        kind = str(self.options["kind"].value)
        if isinstance(layer, Shapes):
            return "shapes"
        if isinstance(layer, Points):
            return "points"
        return "labels" if isinstance(layer, Labels) and kind == "auto" else kind

    @property
    def _may_have_parts(self) -> bool:
        return self._kind_of(self.source.layer) in ("auto", "labels", *_DRAWN_KINDS)

    @property
    def _has_parts(self) -> bool:
        return self._may_have_parts and bool(self.options["parts"].value)

    def _show_what_applies(self) -> None:
        kind = self._kind_of(self.source.layer)
        is_drawn = kind in _DRAWN_KINDS
        has_objects = not is_drawn and kind != "edges"
        for control, applies in (
            (self.options["kind"], not is_drawn),
            (self.options["parts"], self._may_have_parts),
            (self.part_names, self._has_parts),
            (self.options["labels"], has_objects and kind != "grey" and not self._has_parts),
            (self.options["border"], has_objects),
            (self.options["largest"], has_objects),
            (self.closed, kind == "points"),
            (self.snap_to.box, kind == "shapes"),
            (self.distance, kind == "shapes" and self.snap_to.layer is not None),
        ):
            self._form.show_row(control, applies)
        # Drawn shapes have no labels, but a file can be read whichever layer is chosen.
        as_parts = self.options["parts"]
        as_parts.native.setText(
            "Labels in files are parts" if is_drawn else EXTRACT_OPTIONS["parts"].label
        )
        self.advanced.setVisible(has_objects)
        self.options["level"].enabled = kind in ("auto", "grey")
        self.options["dark"].enabled = kind != "labels"
        self._watch(self.source.layer if isinstance(self.source.layer, Labels) else None)

    def _watch(self, layer: Labels | None) -> None:
        """Follow the label that a layer shows alone."""
        for event in ("show_selected_label", "selected_label"):
            if self._watched is not None:
                getattr(self._watched.events, event).disconnect(self._show_selected)
            if layer is not None:
                getattr(layer.events, event).connect(self._show_selected)
        self._watched = layer
        self._show_selected()

    def _show_selected(self) -> None:
        label = _selected_label(self._watched)
        placeholder = "all" if label is None else f"{label}, as shown"
        self.options["labels"].native.setPlaceholderText(placeholder)

    def _read_parts(self) -> PartSelection | bool:
        if not self._has_parts:
            return False
        return parse_part_selection(self.part_names.value) or True  # without names, every label

    def _read_options(self, kind: str, selected_label: int | None = None) -> ExtractionOptions:
        """The controls' values, except for those that do not apply to this kind of image."""
        unused = set()
        if kind not in ("auto", "grey"):
            unused.add("level")
        if kind == "grey" or self._has_parts:
            unused.add("labels")
        values = {
            name: self.options.read_value(name)
            for name in list_options(ExtractionOptions)
            if name in self.options and name not in unused
        }
        if values.get("labels") == () and selected_label is not None:
            values["labels"] = (selected_label,)
        values |= {"kind": kind, "parts": self._read_parts()}
        return ExtractionOptions(**values)

    def _extract(self) -> None:
        layer = self.source.require_layer(
            "there is no layer to extract from: open an image, or try File > Open Sample"
        )
        find_contours = self._prepare_job(layer)
        frame, name = Frame.of(layer), f"{layer.name} contours"
        files = collection_under(layer, self.viewer) if isinstance(layer, Shapes | Points) else None

        def work(progress: Progress) -> Shapes:
            contours = [attach_provenance(files, one) for one in find_contours(progress)]
            return make_contours_layer(contours, frame, name)

        self.job.start("Extracting…", work, partial(self._add_contours, origin=layer))

    def _prepare_job(self, layer: Layer) -> Callable[[Progress], list[Contour]]:
        """Read the layer and the controls, and return the work that can run on another thread."""
        kind, plane = self._kind_of(layer), displayed_plane(self.viewer, layer.ndim)
        if kind == "shapes":
            image = self.snap_to.layer
            edges = None if image is None else ImageSnapshot(image, self.viewer)
            return partial(
                extract_jobs.extract_from_shapes, ShapesSnapshot(layer), edges, self.distance.value
            )
        if kind == "points":
            vertices = np.array(layer.data, dtype=np.float64)
            return partial(
                extract_jobs.extract_from_points, vertices, plane, self.closed.value, layer.name
            )
        slices = LayerSlices(layer, self.viewer, plane)
        if kind == "edges":
            return partial(extract_jobs.extract_from_edge_maps, slices)
        options = self._read_options(kind, _selected_label(self._watched))
        features = read_label_attributes(layer) if isinstance(layer, Labels) else {}
        return partial(extract_jobs.extract_from_image, slices, options, features)

    def _open(self, chosen: str) -> None:
        if not chosen:
            return
        path, kind = Path(chosen), self.options["kind"].value
        if not holds_images(path):
            closed = self.options["closed"].value
            work = partial(extract_jobs.open_contour_files, path, closed, self._read_parts())
        elif kind == "edges":
            raise ContourError("to read an image as an edge map, open it first and press Extract")
        else:
            work = partial(extract_jobs.open_and_extract_images, path, self._read_options(kind))
        self.job.start("Reading…", work, partial(self._add_opened, path))

    def _add_opened(self, path: Path, opened: extract_jobs.OpenedLayers) -> Summary:
        for image in opened.images:
            for earlier in list(self.viewer.layers):
                if shows_same_files(earlier, image):
                    self.viewer.layers.remove(earlier)
            self.viewer.add_layer(image)
        return self._add_contours(opened.contours, opened.images[0] if opened.images else path)

    def _add_contours(self, layer: Shapes, origin: Layer | Path) -> Summary:
        self.output = layer
        replacement_note = self.workspace.add_contours(layer, origin)
        opened = self.workspace.study_of(layer)
        n_closed = int(layer.features["closed"].sum())
        facts = [
            f"Found {format_count(layer.nshapes, 'contour')}: {n_closed:,} closed, "
            f"{layer.nshapes - n_closed:,} open."
        ]
        if opened.study.options.parts == "part" and (names := opened.study.part_names):
            facts.append(f"They are the parts {format_list(list(map(repr, names)))}.")
        if is_thinned(layer):
            facts.append("They are drawn with fewer points, but all their points are used.")
        if replacement_note:
            facts.append(replacement_note)
        is_from_image = isinstance(origin, Image | Labels)
        if is_from_image and self._may_have_parts and opened.evident_part_rule == "label":
            return Summary(tuple(facts), (_LABELS_MAY_BE_PARTS,))
        return Summary(tuple(facts))

    def _open_group_widget(self) -> None:
        if self.output not in self.viewer.layers:
            raise ContourError("the contours' layer was removed: extract them again")
        layer = self.workspace.owner_of(self.output).layer
        open_widget(self.viewer, GROUP_WIDGET).source.layer = layer


def _selected_label(layer: Labels | None) -> int | None:
    return int(layer.selected_label) if layer is not None and layer.show_selected_label else None
