"""MERGED: write one docstring.

All that the plugin knows about one viewer. It outlives the widgets.

The specimens in any layer, for the steps that take some rather than a whole group.
"""

import re
import weakref
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import napari
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Points, Shapes
from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal  # type: ignore[attr-defined]

from ...core.data.specimen import PART_ATTRIBUTE, Shape
from ...core.errors import ContourError
from ...core.text import format_count, format_list, format_sentence
from ...model.shape_model import ShapeModel
from ...study.entries import SpecimenEntry, StudyResult
from ...study.view_state import ExplorerState
from ..layers.builders import fit_line_widths
from ..layers.snapshot import ShapesSnapshot
from ..layers.step_layers import (
    add_results,
    assign_to_steps,
    is_result,
    remove_results,
    show_step,
    subject_of,
)
from ..napari_private import make_canvas_context_current
from ..qt.docks import ANNOTATE_WIDGET, EXPLORER_WIDGET, GROUP_WIDGET, open_widget
from ..warmup import compile_in_background
from .autosave import AutosaveFile, ChangeTracker
from .group_display import TRANSFERRED_LAYER, find_right_edge, show_result
from .mark_layers import HIDDEN_LAYER, LANDMARKS_LAYER, MarkLayers
from .open_study import OpenStudy, replace_study_layer
from .opening import PENDING_STUDY_KEY, PendingStudy, restore_points_layer
from .tracked_layer import ContourOrigin

_DEBOUNCE_MS = 150  # after the last event of an edit or a zoom
_POLLING_MS = 3000  # for autosaving, and for edits that napari does not announce


class Workspace(QObject):
    """The open studies, and which of them and which step the user is at.

    Attributes
    ----------
    current : OpenStudy, optional
        The one that was last extracted, opened, chosen or registered.
    explored : OpenStudy or ShapeModel, optional
        Whose model the explorer shows, or a model that has no study.
    step : str
        The name of the widget whose layers are on show.
    memory : dict
        What widgets want back when they are opened again.
    """

    changed = Signal()
    noted = Signal(str)  # the outcome of something that no widget's job did
    _all: ClassVar["weakref.WeakKeyDictionary[ViewerModel, Workspace]"] = (
        weakref.WeakKeyDictionary()
    )

    @classmethod
    def of(cls, viewer: ViewerModel) -> "Workspace":
        """The viewer's workspace, which is made on first use."""
        if viewer not in cls._all:
            cls._all[viewer] = cls(viewer)
        return cls._all[viewer]

    @classmethod
    def attach_to_current_viewer(cls) -> None:
        """Get the window in front ready for contours that no widget is adding."""
        if (viewer := napari.current_viewer()) is not None:
            cls.of(viewer)
            compile_in_background()

    @classmethod
    def all(cls) -> list["Workspace"]:
        """Those of all viewers."""
        return list(cls._all.values())

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = weakref.ref(viewer)
        self.trackers: dict[OpenStudy, ChangeTracker] = {}
        self.current: OpenStudy | None = None
        self.explored: OpenStudy | ShapeModel | None = None
        self.step = ""
        self.memory: dict[Any, Any] = {}
        self._marks: dict[OpenStudy, MarkLayers] = {}
        self.ended: dict[OpenStudy, ChangeTracker] = {}  # the last one, which can be brought back
        self._settling = QTimer(self)
        self._settling.setSingleShot(True)
        self._settling.timeout.connect(self.refresh)
        self._polling = QTimer(self)
        self._polling.timeout.connect(self.keep)
        self._polling.start(_POLLING_MS)
        application: Any = QCoreApplication.instance()
        if application is not None:
            application.aboutToQuit.connect(self.close)
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removing.connect(self._on_removing)
        viewer.scene.camera.events.zoom.connect(self.refresh_soon)
        for layer in viewer.layers:
            self._watch(layer)

    @property
    def viewer(self) -> Any:
        return self._viewer()

    @property
    def studies(self) -> list[OpenStudy]:
        return list(self.trackers)

    def study_of(self, layer: Shapes) -> OpenStudy:
        """The study of a layer's contours, which is begun if there is none."""
        found = [opened for opened in self.trackers if opened.layer is layer]
        if found:
            return found[0]
        arrival: PendingStudy | None = layer.metadata.get(PENDING_STUDY_KEY)
        if arrival is None:
            return self._begin(OpenStudy(layer))
        others = [self.study_of(other).source for other in arrival.part_layers]
        return self._begin(OpenStudy(layer, arrival.study, others))

    def owner_of(self, layer: Shapes) -> OpenStudy:
        """The study in whose specimens a layer's contours are parts, or else the layer's own."""
        owners = [one for one in self.trackers if one.sources[1:] and layer in one.layers]
        return self.current if self.current in owners else (owners or [self.study_of(layer)])[0]

    def lenders_to(self, opened: OpenStudy) -> list[OpenStudy]:
        """The study itself, and those of the layers that hold its further parts."""
        return [one for source in opened.sources for one in self.trackers if one.source is source]

    def study_among(self, layers: list[Layer]) -> OpenStudy:
        """The one study that some layers hold the contours or the results of."""
        subjects = set(map(subject_of, layers))
        found = [one for one in self.trackers if one.layer in layers or one.identity in subjects]
        drawn = [one for one in layers if isinstance(one, Shapes) and not is_result(one)]
        # A layer of parts is saved with the specimens that it belongs to.
        found = [
            self.owner_of(one.layer) if self._is_kept_by_another(one) else one for one in found
        ]
        found = list(dict.fromkeys(found))
        if len(found) > 1 and self.current in found:
            found = [self.current]
        found = found or list(map(self.study_of, drawn))
        if len(found) != 1:
            raise ContourError("those layers are not of one study: select its layer of contours")
        self.refresh()
        return found[0]

    def marks_of(self, opened: OpenStudy) -> MarkLayers:
        """The layers in which a study's landmarks and hidden stretches are edited."""
        return self._marks.setdefault(opened, MarkLayers(opened.layer, opened.identity))

    def show_marks(self, opened: OpenStudy) -> None:
        """Show the marks of all a study's layers."""
        for one in self.lenders_to(opened):
            self.marks_of(one).show(self.viewer)

    def refresh_soon(self) -> None:
        self._settling.start(_DEBOUNCE_MS)

    def refresh(self) -> None:
        """Bring every study up to date with its layer, and the widgets with the studies.

        Whatever uses a study's contours or results calls this first.
        """
        self._settling.stop()
        if (viewer := self.viewer) is None:
            return
        for layer in list(viewer.layers):
            if PENDING_STUDY_KEY in layer.metadata:
                self._show(self.study_of(layer), layer.metadata.pop(PENDING_STUDY_KEY))
        for marks in self._marks.values():
            marks.sync(viewer)
            if note := marks.note:
                marks.note = ""
                self.noted.emit(format_sentence(note))
        for opened in self.trackers:
            opened.source.read()
        for opened in self.trackers:
            opened.catch_up()
        fit_line_widths(viewer)
        self.changed.emit()

    def keep(self) -> None:
        """Autosave the studies that have changed."""
        self.refresh()
        for opened, keeper in self.trackers.items() if self.viewer is not None else ():
            if self._is_kept_by_another(opened):
                keeper.hand_over()
            else:
                keeper.keep(self.viewer)

    def close(self) -> None:
        """Autosave for the last time."""
        studies = self.studies if self.viewer is not None else []
        for opened, keep in [(one, not self._is_kept_by_another(one)) for one in studies]:
            self._end(opened, keep)
        self._polling.stop()
        self._settling.stop()

    def go_to_step(self, step: str, keep: tuple[Layer, ...] = ()) -> None:
        """Show the layers of a step, and hide those of the others."""
        self.step = step
        subject = self.explored if step == "model" else self.current if step == "group" else None
        about = []
        if isinstance(subject, OpenStudy):
            subject.set_view(step=step)
            keep = (*keep, *subject.layers)
            about = [one.identity for one in self.lenders_to(subject)]
        show_step(self.viewer, step, about, keep)
        self.refresh()

    def set_results(self, opened: OpenStudy, results: tuple[StudyResult, ...], **view: Any) -> None:
        """Give a study other results, and change its view. What came of the old ones goes."""
        opened.study = replace(opened.study, results=results)
        opened.set_view(explorer=replace(opened.study.view.explorer, weights=()), **view)
        remove_results(self.viewer, [TRANSFERRED_LAYER], opened.identity)

    def show_label(self, opened: OpenStudy, label: int | None) -> None:
        """Show another of a study's results."""
        if opened.study.shown is not None and opened.study.shown.label != label:
            self.set_results(opened, opened.study.results, label=label, current=None)
            show_result(self.viewer, opened)

    def warnings_of(self, opened: OpenStudy) -> list[str]:
        """What must stay in sight while it holds."""
        found = []
        if changes := opened.study.changes():
            found.append(f"out of date, as {format_list(changes)}. Press Register")
        found += [*opened.unpaired, *opened.origin_warnings()]
        if waiting := opened.study.waiting:
            found.append(
                f"not in the group: {format_count(waiting, 'proposal')}, still to be accepted"
            )
        if error := self.trackers[opened].autosave.error:
            found.append(f"your work is not being saved as you go: {error}")
        return found

    def add_contours(self, layer: Shapes, origin: Layer | Path | str | None = None) -> str:
        """Add new contours, in place of those that came from the same origin before.

        The earlier ones' study goes on with them. Returns a note for the user, or nothing.
        """
        viewer, note = self.viewer, ""
        origin = Path(origin) if isinstance(origin, str) else origin
        self.refresh()
        opened = next((one for one in self.trackers if self._is_redone(one, layer, origin)), None)
        if opened is None:
            opened = self._begin(OpenStudy(layer))
        else:
            earlier = opened.layer
            replace_study_layer(opened, layer)
            self._marks.pop(opened, None)
            remove_results(viewer, [LANDMARKS_LAYER, HIDDEN_LAYER], opened.identity)
            note = " They replace the earlier ones."
            if ShapesSnapshot(earlier).is_edited() or opened.study.annotation:
                earlier.name, earlier.visible = f"{earlier.name} (edited)", False
                note = f" The earlier ones, which you edited, are hidden in {earlier.name!r}."
            else:
                viewer.layers.remove(earlier)
        opened.source.origin = None if origin is None else ContourOrigin(origin, layer.name)
        self.current = self.owner_of(layer)
        viewer.add_layer(layer)
        self.go_to_step("extract")
        self.keep()
        compile_in_background()
        return note

    def open(self, layers: list[Layer], autosave: AutosaveFile | None = None) -> None:
        """Add the `study_layers` of a study, which may come from an autosave."""
        for layer in layers:
            self.viewer.add_layer(layer)
        self.refresh()
        if autosave is not None:
            self.trackers[self.study_of(layers[-1])].mark_unsaved(autosave)

    def reopen_study(self, opened: OpenStudy) -> OpenStudy:
        """Go on with a study whose layer was deleted."""
        self.trackers[opened] = self.ended.pop(opened)
        self.viewer.add_layer(opened.layer)
        return opened

    def _show(self, opened: OpenStudy, arrival: PendingStudy) -> None:
        viewer, study = self.viewer, opened.study
        opened.path, self.current = arrival.path, opened
        opened.missing, opened.notes = tuple(arrival.images.missing), arrival.images.notes
        origins = arrival.origin, *arrival.part_layers.values()
        for source, origin in zip(opened.sources, origins, strict=True):
            source.origin = origin
        opened.read()
        if study.results:
            if study.view.edge is None:
                opened.set_view(edge=find_right_edge(viewer, opened))
            show_result(viewer, opened)
        for stored in study.points:
            layer = opened.point_layers[stored.role] = restore_points_layer(stored)
            if stored.role == "transferred":
                add_results(viewer, [layer], ["group"], opened.identity)
            else:
                assign_to_steps(viewer.add_layer(layer), ["group"], opened.identity)
        self.show_marks(opened)
        has_model = study.shown is not None and study.shown.model is not None
        self.explored = opened if has_model else self.explored
        step = study.view.step if has_model else "group"
        self.trackers[opened].mark_saved(self.trackers[opened].work(viewer))
        names = [
            GROUP_WIDGET,
            *[EXPLORER_WIDGET] * has_model,
            GROUP_WIDGET if step == "group" else EXPLORER_WIDGET,
        ]
        is_annotating = study.annotation is not None and not study.results
        if is_annotating or study.waiting:
            names.append(ANNOTATE_WIDGET)
        if hasattr(viewer, "window"):
            for name in names[-1:] if is_annotating else names:
                open_widget(viewer, name)
        self.go_to_step("annotate" if ANNOTATE_WIDGET in names else step)
        compile_in_background()

    def _begin(self, opened: OpenStudy) -> OpenStudy:
        self.trackers[opened] = ChangeTracker(opened)
        return opened

    def _is_kept_by_another(self, opened: OpenStudy) -> bool:
        """Whether a study is nothing but a layer of parts in another's specimens."""
        is_lent = any(
            opened.source in one.sources[1:] and not one.unpaired for one in self.trackers
        )
        return is_lent and not (
            opened.sources[1:] or opened.study.results or opened.study.annotation
        )

    def _end(self, opened: OpenStudy, keep: bool = True) -> None:
        opened.read()
        keeper = self.trackers.pop(opened)
        if keep:
            keeper.keep(self.viewer, last=True)
        else:
            keeper.hand_over()
        keeper.autosave.release()
        self.ended = {opened: keeper}
        self._marks.pop(opened, None)
        self.current = None if self.current is opened else self.current
        if self.explored is opened:
            # The model outlives its study, unless nothing would then say that it is out of date.
            is_fresh = opened.study.results and not opened.study.changes()
            shown = opened.study.require_current().shown if is_fresh else None
            self.explored = shown.model if shown else None
            self.memory[ExplorerState] = opened.study.view.explorer

    def _is_redone(self, opened: OpenStudy, layer: Shapes, origin: Layer | Path | None) -> bool:
        """Whether a study's layer came of what made `layer`, and was not renamed to keep it."""
        earlier, traced, name = opened.source.origin, opened.source.traced, opened.layer.name
        if earlier is None or earlier.title not in (name, re.sub(r" \[\d+\]$", "", name)):
            return False
        if traced is not None and traced not in self.viewer.layers:
            # It may have been opened anew, under the same name.
            return isinstance(origin, Layer) and layer.name == earlier.title
        return bool(earlier.source == origin)

    def _watch(self, layer: Layer) -> None:
        for name in ("visible", "name", "scale", "translate", "affine", "units"):
            getattr(layer.events, name).connect(self.refresh_soon)
        if isinstance(layer, Shapes | Points):
            layer.events.features.connect(self.refresh_soon)
        if isinstance(layer, Shapes):
            layer.events.data.connect(self._on_shapes)
        if isinstance(layer, Labels):
            layer.events.paint.connect(self._on_edited)
        layer.events.data.connect(self._on_edited)
        self.refresh_soon()

    def _on_inserted(self, event: Any) -> None:
        self._watch(event.value)

    def _on_removing(self, event: Any) -> None:
        layer = self.viewer.layers[event.index]
        for opened in self.studies:
            if opened.layer is layer:
                self._end(opened)
        for opened in (*self.trackers, *self.ended):
            if layer in opened.layers[1:]:
                opened.set_parts("layers", [s for s in opened.sources[1:] if s.layer is not layer])
        make_canvas_context_current(self.viewer)
        self.refresh_soon()

    def _on_shapes(self, event: Any) -> None:
        # Marks know their shapes by number, so none may be pending while the numbers change.
        if event.action in ("removing", "removed"):
            for marks in self._marks.values():
                if marks.source is event.source:
                    marks.sync(self.viewer)

    def _on_edited(self, event: Any) -> None:
        layer = event.source
        for opened, keeper in self.trackers.items():
            keeper.strokes += isinstance(layer, Labels)
            if (origin := opened.source.origin) and origin.source is layer:
                origin.edited = True
        self.refresh_soon()


def may_have_parts(workspace: Workspace, layer: Shapes) -> bool:
    """Whether a layer is one of several of a study, or has a feature that could name parts."""
    shared = any(one.sources[1:] and layer in one.layers for one in workspace.studies)
    return shared or bool({PART_ATTRIBUTE, "class", "label"} & set(layer.features))


def list_specimens(workspace: Workspace, layer: Shapes) -> tuple[SpecimenEntry, ...]:
    """Those of the layer's study. Where that has no parts, those that it would have."""
    study = workspace.owner_of(layer).read()
    return replace(
        study, options=replace(study.options, parts=study.options.parts or "auto")
    ).specimen_entries


def find_specimens(
    workspace: Workspace, layer: Shapes, indices: Collection[int]
) -> list[SpecimenEntry]:
    """The specimens that some shapes of a layer are parts of."""
    cases, places = list_specimens(workspace, layer), workspace.owner_of(layer).places
    wanted = {(layer, index) for index in indices}
    found = [one for one in cases if any(places[key] in wanted for key in one.parts.values())]
    if not found:
        raise ContourError(
            f"the selected shapes of {layer.name!r} are no parts of a specimen: say where the "
            "parts come from under 'Parts' in Register a group"
        )
    return found


def read_specimen_shapes(
    workspace: Workspace, layer: Shapes, indices: Collection[int], units: str = ""
) -> list[Shape]:
    """The same as shapes in the world, converted to `units` if they can be."""
    frame = workspace.owner_of(layer).frame
    return [
        frame.convert_units(case.contour, units)
        for case in find_specimens(workspace, layer, indices)
    ]
