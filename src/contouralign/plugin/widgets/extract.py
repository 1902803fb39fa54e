"""The widget *Extract contours*."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, SpinBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points, Shapes

from ...core.data.contour import Contour
from ...core.errors import ContourError
from ...core.runtime.parallel import Progress
from ...core.text import format_count, format_list
from ...io.input_paths import holds_images
from ...outlining.extract.options import MIN_SIZE, ExtractionOptions, parse_labels, validate_labels
from ...outlining.gathering.part_naming import PartSelection, parse_part_selection
from ..layers.builders import make_contours_layer
from ..layers.features import read_label_attributes
from ..layers.frames import Frame
from ..layers.images import ImageSnapshot
from ..layers.scene import displayed_plane
from ..layers.slices import LayerSlices, attach_provenance, collection_under
from ..layers.snapshot import ShapesSnapshot, holds_contours, is_thinned
from ..layers.step_layers import is_result
from ..qt.controls import (
    Form,
    LayerChoice,
    Section,
    make_control,
    make_number_field,
    make_row,
    read_number_field,
)
from ..qt.docks import open_widget
from . import extract_files, extract_jobs
from .panel import Panel


class ExtractWidget(Panel):
    """Turns a layer, or a file from another tool, into a Shapes layer of contours."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.output: Shapes | None = None
        self.source = LayerChoice(
            self.viewer,
            "From",
            "A mask, labels, a grey image or an edge map; shapes that you drew; or points along "
            "an outline, in any order. A stack is taken slice by slice.",
            lambda layer: isinstance(layer, Image | Labels | Shapes | Points),
            preferred=lambda layer: not (holds_contours(layer) or is_result(layer)),
        )
        self.kind = make_control(
            ComboBox,
            "Read as",
            "What the pixel values mean. An edge map has non-zero pixels along one outline.",
            choices=[
                ("Automatic", "auto"),
                ("Mask", "mask"),
                ("Labels", "labels"),
                ("Grey levels", "grey"),
                ("Edge map", "edges"),
            ],
        )
        self.labels = make_control(
            LineEdit,
            "Labels",
            "The labels to trace, such as 2 or 1, 4-6, or a segment's name. If this is empty, all "
            "are traced, or the one that the layer shows alone with 'show selected'.",
        )
        self.as_parts = make_control(
            CheckBox,
            "Labels are parts",
            "Take the labels of a slice for the parts of one specimen, such as a cell and its "
            "nucleus. An outline then also goes round the labels inside it. In a file of contours, "
            "the classes, the curves or QuPath's cells and nuclei are the parts.",
        )
        self.parts = make_control(
            LineEdit,
            "Parts",
            "Names for the labels or classes to take, such as cell=1, nucleus=2. With cell=1+2, a "
            "part is both labels together. If this is empty, each label is a part.",
        )
        self.parts.native.setPlaceholderText("such as cell=1, nucleus=2")
        self.border = make_control(
            ComboBox,
            "At the border",
            "What to do with an object that the image's border cuts.",
            choices=[("Leave open", "open"), ("Close", "close"), ("Drop the object", "drop")],
        )
        self.largest = make_control(
            CheckBox, "Largest object only", "Keep one object in each slice, the largest."
        )
        self.closed = make_control(CheckBox, "Closed outline", "Join the last point to the first.")
        self.snap_to = LayerChoice(
            self.viewer,
            "Snap to",
            "Move each rough path or polygon onto this image's edges. A dozen clicks will do.",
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
        self.level = make_number_field(
            "Grey level", "The value at which outlines lie. By default, Otsu's method finds it."
        )
        self.dark = make_control(
            ComboBox,
            "Objects are",
            "Whether objects are darker or lighter than their ground.",
            choices=[("Automatic", "auto"), ("Light", "light"), ("Dark", "dark")],
        )
        self.min_size = make_control(
            SpinBox,
            "Smallest size",
            "Leave out objects of fewer pixels.",
            value=MIN_SIZE,
            max=100_000_000,
        )
        self.smoothing = make_control(
            FloatSpinBox,
            "Smoothing",
            "The width in pixels of a Gaussian along the outline. 1 to 2 removes pixel steps.",
            max=100,
            step=0.5,
        )
        self.channel = make_number_field(
            "Channel", "The channel or colour to trace, counted from 0, where a file has several."
        )
        self.channel.native.setPlaceholderText("all")
        self.file_closed = make_control(
            ComboBox,
            "Outlines in files",
            "Whether the contours that are read from files are closed. Many tables cannot say.",
            choices=[("As the file says", "auto"), ("Closed", "closed"), ("Open", "open")],
        )
        for spin_box in (self.distance, self.smoothing):
            spin_box.native.setSuffix(" px")
        self.advanced = Section(
            "Advanced", Form(self.level, self.dark, self.min_size, self.smoothing, self.channel)
        )
        self.run_button = self.button("Extract", "Add a Shapes layer of contours.", self._extract)
        self.file_button = self.button(
            "From a file…",
            "Read contours from a table or another tool's file. An image file is opened with its "
            "pixel size, and traced with the options above.",
            lambda: self._read(
                self.ask_file("Read contours or an image", extract_files.file_dialog_filters())
            ),
        )
        self.folder_button = self.button(
            "From a folder…",
            "Read every contour file in a folder, or trace every image with the options above.",
            lambda: self._read(self.ask_folder("Read a folder of contour files or images")),
        )
        self.next_button = self.button(
            "Next: register them as a group",
            "Open the group widget on these contours.",
            self._go_on,
            when=lambda: self.output is not None,
        )
        of_images = (self.kind, self.as_parts, self.parts, self.labels, self.border, self.largest)
        self._form = Form(self.source.box, *of_images, self.closed, self.snap_to.box, self.distance)
        self._watched: Labels | None = None
        self.arrange(
            self._form,
            self.advanced,
            self.run_button,
            Form(self.file_closed),
            make_row(self.file_button, self.folder_button),
            self.job,
            self.next_button,
        )
        self.source.on_change(self._show_what_applies)
        self.snap_to.on_change(self._show_what_applies)
        self.kind.changed.connect(self._show_what_applies)
        self.as_parts.changed.connect(self._show_what_applies)
        self._show_what_applies()

    def _kind_of(self, layer: Layer | None) -> str:
        if isinstance(layer, Shapes | Points):
            return "shapes" if isinstance(layer, Shapes) else "points"
        if isinstance(layer, Labels) and self.kind.value == "auto":
            return "labels"
        return str(self.kind.value)

    @property
    def _may_have_parts(self) -> bool:
        return self._kind_of(self.source.layer) in ("auto", "labels", "shapes", "points")

    @property
    def _has_parts(self) -> bool:
        return self._may_have_parts and self.as_parts.value

    def _parts(self) -> PartSelection | bool:
        return self._has_parts and (parse_part_selection(self.parts.value) or True)

    def _show_what_applies(self) -> None:
        kind = self._kind_of(self.source.layer)
        has_objects = kind not in ("shapes", "points", "edges")
        for option, applies in (
            (self.kind, kind not in ("shapes", "points")),
            (self.as_parts, self._may_have_parts),
            (self.parts, self._has_parts),
            (self.labels, has_objects and kind != "grey" and not self._has_parts),
            (self.border, has_objects),
            (self.largest, has_objects),
            (self.closed, kind == "points"),
            (self.snap_to.box, kind == "shapes"),
            (self.distance, kind == "shapes" and self.snap_to.layer is not None),
        ):
            self._form.show_row(option, applies)
        # Drawn shapes have no use for it, but a file can be read whichever layer is chosen.
        of_files = kind in ("shapes", "points")
        self.as_parts.native.setText(
            "Labels in files are parts" if of_files else "Labels are parts"
        )
        self.advanced.setVisible(has_objects)
        self.level.enabled = kind in ("auto", "grey")
        self.dark.enabled = kind != "labels"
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
        self.labels.native.setPlaceholderText("all" if label is None else f"{label}, as shown")

    def _options(self, kind: Any, selected: int | None = None) -> ExtractionOptions:
        labels = parse_labels(self.labels.value) if self.labels.value.strip() else selected
        return ExtractionOptions(
            kind=kind,
            level=read_number_field(self.level, float) if kind in ("auto", "grey") else None,
            dark={"auto": None, "light": False, "dark": True}[self.dark.value],
            border=self.border.value,
            min_size=self.min_size.value,
            largest=self.largest.value,
            smoothing=self.smoothing.value,
            labels=validate_labels(None if kind == "grey" or self._has_parts else labels),
            parts=self._parts(),
        )

    def _extract(self) -> None:
        layer = self.source.require_layer(
            "there is no layer to extract from: open an image, or try File > Open Sample"
        )
        find, frame, name = self._finder(layer), Frame.of(layer), f"{layer.name} contours"
        album = collection_under(layer, self.viewer) if isinstance(layer, Shapes | Points) else None

        def work(progress: Progress) -> Shapes:
            return make_contours_layer(
                [attach_provenance(album, one) for one in find(progress)], frame, name
            )

        self.job.start("Extracting…", work, partial(self._add, origin=layer))

    def _finder(self, layer: Layer) -> Callable[[Progress], list[Contour]]:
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
        options = self._options(kind, _selected_label(self._watched))
        features = read_label_attributes(layer) if isinstance(layer, Labels) else {}
        return partial(
            extract_jobs.extract_from_image,
            slices,
            options,
            read_number_field(self.channel, int),
            features,
        )

    def _read(self, chosen: str) -> None:
        if not chosen:
            return
        path = Path(chosen)
        if not holds_images(path):
            closed = {"auto": None, "closed": True, "open": False}[self.file_closed.value]
            work = partial(extract_files.open_contour_files, path, closed, self._parts())
        elif self.kind.value == "edges":
            raise ContourError("to read an image as an edge map, open it first and press Extract")
        else:
            options, channel = self._options(self.kind.value), read_number_field(self.channel, int)
            work = partial(extract_files.open_and_extract_images, path, options, channel)
        self.job.start("Reading…", work, partial(self._add_opened, path))

    def _add_opened(self, path: Path, opened: extract_files.OpenedLayers) -> str:
        for image in opened.images:
            for earlier in [
                one for one in self.viewer.layers if extract_files.is_copy_of(one, image)
            ]:
                self.viewer.layers.remove(earlier)
            self.viewer.add_layer(image)
        return self._add(opened.contours, opened.images[0] if opened.images else path)

    def _add(self, layer: Shapes, origin: Layer | Path) -> str:
        self.output, replaced = layer, self.workspace.add_contours(layer, origin)
        closed = int(layer.features["closed"].sum())
        note = " They are drawn with fewer points; all are used." * is_thinned(layer)
        opened = self.workspace.study_of(layer)
        if (
            self._may_have_parts
            and opened.evident_part_rule == "label"
            and isinstance(origin, Image | Labels)
        ):
            replaced += " If the labels make up specimens, extract them with 'Labels are parts'."
        if opened.study.options.parts == "part" and (names := opened.study.part_names):
            note = f" They are the parts {format_list(list(map(repr, names)))}.{note}"
        return (
            f"Found {format_count(layer.nshapes, 'contour')}: {closed:,} closed, "
            f"{layer.nshapes - closed:,} open.{note}{replaced}"
        )

    def _go_on(self) -> None:
        if self.output not in self.viewer.layers:
            raise ContourError("the contours' layer was removed: extract them again")
        layer = self.workspace.owner_of(self.output).layer
        open_widget(self.viewer, "Register a group").source.layer = layer


def _selected_label(layer: Labels | None) -> int | None:
    return int(layer.selected_label) if layer is not None and layer.show_selected_label else None
