"""All that the plugin knows about one viewer: its open studies, and where the user is in them."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakKeyDictionary, ref

import napari
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Points, Shapes
from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal  # type: ignore[attr-defined]

from ...core import ContourError, Item, Notice, format_count, format_list, format_sentence
from ...model import ShapeModel
from ...study import ExplorerState, Study, StudyResult
from ..layers.builders import fit_line_widths
from ..layers.snapshot import ShapesSnapshot
from ..layers.step_layers import is_result, remove_results, show_step, strip_name_suffix, subject_of
from ..napari_private import make_canvas_context_current
from ..qt.docks import open_widget
from ..warmup import compile_in_background
from ..widget_options import ANNOTATE_WIDGET, EXPLORER_WIDGET, GROUP_WIDGET
from .autosave import AutosaveFile, ChangeTracker
from .group_display import TRANSFERRED_LAYER, show_result
from .mark_layers import HIDDEN_LAYER, LANDMARKS_LAYER, MarkLayers
from .open_study import OpenStudy
from .opening import PENDING_STUDY_KEY, PendingStudy, restore_study
from .tracked_layer import ContourOrigin

_DEBOUNCE_MS = 150  # from the last event of an edit or a zoom to the refresh
_POLLING_MS = 3000  # for autosaving, and for edits for which napari sends no event


class Workspace(QObject):
    """The open studies of a viewer, which it keeps up to date with the layers.

    Each Shapes layer that a widget has looked at has a study. A study can also use the layers of
    other studies for further parts of its specimens.

    Attributes
    ----------
    trackers : dict
        The `ChangeTracker` of each open study.
    ended : dict
        The same for the study whose layer was removed last, which can be reopened.
    current : OpenStudy, optional
        The study that was last extracted, opened, chosen or registered.
    explored : OpenStudy or ShapeModel, optional
        The study whose model the explorer shows, or a model that has no study.
    step : str
        The short name of the widget whose layers are visible.
    memory : dict
        What widgets need when they are opened again, under keys of their own.
    """

    changed = Signal()
    status_changed = Signal(str)  # a sentence about what an edit on the canvas did

    _by_viewer: ClassVar["WeakKeyDictionary[ViewerModel, Workspace]"] = WeakKeyDictionary()

    @classmethod
    def of(cls, viewer: ViewerModel) -> "Workspace":
        """The viewer's workspace, which is made on first use."""
        if viewer not in cls._by_viewer:
            cls._by_viewer[viewer] = cls(viewer)
        return cls._by_viewer[viewer]

    @classmethod
    def attach_to_current_viewer(cls) -> None:
        """Give the active viewer a workspace, before a reader adds contours to it."""
        viewer = napari.current_viewer()
        if viewer is not None:
            cls.of(viewer)
            compile_in_background()

    @classmethod
    def all(cls) -> list["Workspace"]:
        """The workspaces of all viewers."""
        return list(cls._by_viewer.values())

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.trackers: dict[OpenStudy, ChangeTracker] = {}
        self.ended: dict[OpenStudy, ChangeTracker] = {}
        self.current: OpenStudy | None = None
        self.explored: OpenStudy | ShapeModel | None = None
        self.step = ""
        self.memory: dict[Any, Any] = {}
        self._viewer = ref(viewer)
        self._marks: dict[OpenStudy, MarkLayers] = {}
        self._debounce = QTimer(self)
        self._debounce.setSingleShot(True)
        self._debounce.timeout.connect(self.refresh)
        self._polling = QTimer(self)
        self._polling.timeout.connect(self.autosave)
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
        """The viewer, or None once it has been deleted."""
        return self._viewer()

    @property
    def studies(self) -> list[OpenStudy]:
        return list(self.trackers)

    def study_of(self, layer: Shapes) -> OpenStudy:
        """The study whose main layer this is. One is begun if there is none."""
        for opened in self.trackers:
            if opened.layer is layer:
                return opened
        pending: PendingStudy | None = layer.metadata.get(PENDING_STUDY_KEY)
        if pending is None:
            return self._begin(OpenStudy(layer))
        part_layers = [self.study_of(other).main for other in pending.part_layers]
        return self._begin(OpenStudy(layer, pending.study, part_layers))

    def owner_of(self, layer: Shapes) -> OpenStudy:
        """The study of several layers that includes this one, or else the layer's own study."""
        owners = [one for one in self.trackers if one.part_layers and layer in one.layers]
        if self.current in owners:
            return self.current
        return owners[0] if owners else self.study_of(layer)

    def study_among(self, layers: list[Layer]) -> OpenStudy:
        """The one study whose contours or results some layers hold."""
        subjects = set(map(subject_of, layers))
        found = []
        for opened in self.studies:
            if opened.layer in layers or opened.identity in subjects:
                # A layer of parts is saved with the specimens that it belongs to.
                owner = self.owner_of(opened.layer) if self._is_only_parts(opened) else opened
                if owner not in found:
                    found.append(owner)
        if self.current in found:
            found = [self.current]
        elif not found:
            drawn = [one for one in layers if isinstance(one, Shapes) and not is_result(one)]
            found = list(map(self.study_of, drawn))
        if len(found) != 1:
            raise ContourError(
                "the selected layers do not belong to one study: select its layer of contours"
            )
        self.refresh()
        return found[0]

    def marks_of(self, opened: OpenStudy) -> MarkLayers:
        """The layers in which the landmarks and hidden stretches of its main layer are edited."""
        return self._marks.setdefault(opened, MarkLayers(opened.layer, opened.identity))

    def show_marks(self, opened: OpenStudy) -> None:
        """Show the marks of all of a study's layers."""
        for one in self._list_layer_studies(opened):
            self.marks_of(one).show(self.viewer)

    def refresh_soon(self) -> None:
        self._debounce.start(_DEBOUNCE_MS)

    def refresh(self) -> None:
        """Bring every study up to date with its layers, and the widgets with the studies.

        Call this before using a study's contours or results.
        """
        self._debounce.stop()
        viewer = self.viewer
        if viewer is None:
            return
        for layer in list(viewer.layers):
            if PENDING_STUDY_KEY in layer.metadata:
                self._take_over(self.study_of(layer), layer.metadata.pop(PENDING_STUDY_KEY))
        for marks in self._marks.values():
            marks.sync(viewer)
            if marks.status:
                status, marks.status = marks.status, ""
                self.status_changed.emit(format_sentence(status))
        # Studies share layers, so all layers are read before any study is updated.
        for opened in self.trackers:
            opened.main.read()
        for opened in self.trackers:
            opened.update()
        fit_line_widths(viewer)
        self.changed.emit()

    def autosave(self) -> None:
        """Refresh, and autosave the studies that have changed."""
        self.refresh()
        if self.viewer is None:
            return
        for opened, tracker in self.trackers.items():
            if self._is_only_parts(opened):
                tracker.discard_autosave()
            else:
                tracker.autosave_if_changed(self.viewer)

    def close(self) -> None:
        """Autosave for the last time, and end all studies."""
        if self.viewer is not None:
            only_parts = set(filter(self._is_only_parts, self.studies))  # ending one changes this
            for opened in self.studies:
                self._end(opened, autosave=opened not in only_parts)
        self._polling.stop()
        self._debounce.stop()

    def go_to_step(self, step: str, keep: tuple[Layer, ...] = ()) -> None:
        """Show the layers of a step and those in `keep`, and hide those of the other steps."""
        self.step = step
        opened = {"model": self.explored, "group": self.current}.get(step)
        subjects = []
        if isinstance(opened, OpenStudy):
            opened.set_view(step=step)
            keep = (*keep, *opened.layers)
            subjects = [one.identity for one in self._list_layer_studies(opened)]
        show_step(self.viewer, step, subjects, keep)
        self.refresh()

    def set_results(self, opened: OpenStudy, results: tuple[StudyResult, ...], **view: Any) -> None:
        """Replace a study's results, change its view, and drop what was made from the old ones."""
        opened.study = replace(opened.study, results=results)
        opened.set_view(explorer=replace(opened.study.view.explorer, weights=()), **view)
        remove_results(self.viewer, [TRANSFERRED_LAYER], opened.identity)

    def show_label(self, opened: OpenStudy, label: int | None) -> None:
        """Show the result for another label."""
        if opened.study.shown is not None and opened.study.shown.label != label:
            self.set_results(opened, opened.study.results, label=label, current=None)
            show_result(self.viewer, opened)

    def warnings_of(self, opened: OpenStudy) -> list[Notice]:
        """The notices about a study that must stay in sight for as long as they apply."""
        notices = []
        if changes := opened.study.changes():
            items = [item for change in changes for item in change.items]
            notices.append(make_out_of_date_notice(format_list(changes), items))
        notices += opened.pairing_problems
        notices += opened.origin_warnings()
        if waiting := opened.study.waiting:
            proposals = format_count(waiting, "proposal")
            message = f"the group does not include {proposals} that you have not accepted yet"
            notices.append(Notice("proposals-waiting", message))
        return notices + self.autosave_warnings(opened)

    def autosave_warnings(self, opened: OpenStudy) -> list[Notice]:
        """A notice if the study's last autosave failed."""
        tracker = self.trackers.get(opened)
        if tracker is None or tracker.autosave.error is None:
            return []
        message = f"your work is not being saved automatically: {tracker.autosave.error}"
        return [Notice("autosave-failed", message)]

    def add_contours(self, layer: Shapes, origin: Layer | Path | str | None = None) -> str:
        """Add a layer of new contours, in place of one that came from the same origin.

        The earlier layer's study goes on with them. Returns a sentence that says so, or "".
        """
        if isinstance(origin, str):
            origin = Path(origin)
        self.refresh()
        earlier = [one for one in self.trackers if self._is_replaced_by(one, layer, origin)]
        if earlier:
            opened = earlier[0]
            outcome = self._replace_contours(opened, layer)
        else:
            opened = self._begin(OpenStudy(layer))
            outcome = ""
        opened.main.origin = None if origin is None else ContourOrigin(origin, layer.name)
        self.current = self.owner_of(layer)
        self.viewer.add_layer(layer)
        self.go_to_step("extract")
        self.autosave()
        compile_in_background()
        return outcome

    def open(self, layers: list[Layer], autosave: AutosaveFile | None = None) -> None:
        """Add the layers from `make_study_layers`. `autosave` is for a study that is restored."""
        for layer in layers:
            self.viewer.add_layer(layer)
        self.refresh()
        if autosave is not None:
            self.trackers[self.study_of(layers[-1])].mark_restored(autosave)

    def reopen_study(self, opened: OpenStudy) -> OpenStudy:
        """Go on with the study in `ended`, and put its layer back."""
        self.trackers[opened] = self.ended.pop(opened)
        self.viewer.add_layer(opened.layer)
        return opened

    def _begin(self, opened: OpenStudy) -> OpenStudy:
        self.trackers[opened] = ChangeTracker(opened)
        return opened

    def _take_over(self, opened: OpenStudy, pending: PendingStudy) -> None:
        """Show a study that has just been opened, as it was when it was saved."""
        viewer, study = self.viewer, opened.study
        self.current = opened
        restore_study(viewer, opened, pending)
        self.show_marks(opened)
        if _has_model(study):
            self.explored = opened
        tracker = self.trackers[opened]
        tracker.mark_saved(tracker.read_revision(viewer))
        widgets, step = _choose_widgets(study)
        if hasattr(viewer, "window"):
            for name in widgets:
                open_widget(viewer, name)
        self.go_to_step(step)
        compile_in_background()

    def _end(self, opened: OpenStudy, autosave: bool = True) -> None:
        opened.read()
        tracker = self.trackers.pop(opened)
        if autosave:
            tracker.autosave_if_changed(self.viewer, is_last=True)
        else:
            tracker.discard_autosave()
        tracker.autosave.release()
        self.ended = {opened: tracker}
        self._marks.pop(opened, None)
        if self.current is opened:
            self.current = None
        if self.explored is opened:
            self.explored = _find_current_model(opened.study)
            self.memory[ExplorerState] = opened.study.view.explorer

    def _list_layer_studies(self, opened: OpenStudy) -> list[OpenStudy]:
        """A study, and the own study of each of its layers of further parts."""
        return [
            one for tracked in opened.tracked_layers for one in self.trackers if one.main is tracked
        ]

    def _is_only_parts(self, opened: OpenStudy) -> bool:
        """Whether a study has nothing but contours, which another study uses and saves as parts."""
        if opened.part_layers or opened.study.results or opened.study.annotation:
            return False
        return any(
            opened.main in other.part_layers and not other.pairing_problems
            for other in self.trackers
        )

    def _is_replaced_by(
        self, opened: OpenStudy, layer: Shapes, origin: Layer | Path | None
    ) -> bool:
        """Whether a study's layer has the same origin as a new one, and has not been renamed."""
        earlier, name = opened.main.origin, opened.layer.name
        if earlier is None or earlier.contours_name not in (name, strip_name_suffix(name)):
            return False
        source = opened.main.source_layer
        if source is not None and source not in self.viewer.layers:
            # The source may have been opened again, under the same name.
            return isinstance(origin, Layer) and layer.name == earlier.contours_name
        return bool(earlier.source == origin)

    def _replace_contours(self, opened: OpenStudy, layer: Shapes) -> str:
        earlier = opened.layer
        opened.replace_layer(layer)
        self._marks.pop(opened, None)
        remove_results(self.viewer, [LANDMARKS_LAYER, HIDDEN_LAYER], opened.identity)
        if ShapesSnapshot(earlier).is_edited() or opened.study.annotation:
            earlier.name = f"{earlier.name} (edited)"
            earlier.visible = False
            return f"The earlier ones, which you edited, are hidden in {earlier.name!r}."
        self.viewer.layers.remove(earlier)
        return "They replace the earlier ones."

    def _watch(self, layer: Layer) -> None:
        for name in ("visible", "name", "scale", "translate", "affine", "units"):
            getattr(layer.events, name).connect(self.refresh_soon)
        if isinstance(layer, Shapes | Points):
            layer.events.features.connect(self.refresh_soon)
        if isinstance(layer, Shapes):
            layer.events.data.connect(self._on_shapes_data)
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
            remaining = [one for one in opened.part_layers if one.layer is not layer]
            if len(remaining) < len(opened.part_layers):
                opened.set_parts("layers", remaining)
        make_canvas_context_current(self.viewer)
        self.refresh_soon()

    def _on_shapes_data(self, event: Any) -> None:
        # Marks refer to their shapes by index, so they are written before the indices change, and
        # drawn again after that.
        if event.action in ("removing", "removed"):
            for marks in self._marks.values():
                if marks.source is event.source:
                    marks.sync(self.viewer)

    def _on_edited(self, event: Any) -> None:
        layer = event.source
        for opened, tracker in self.trackers.items():
            if isinstance(layer, Labels):
                tracker.strokes += 1
            origin = opened.main.origin
            if origin is not None and origin.source is layer:
                origin.edited = True
        self.refresh_soon()


def make_out_of_date_notice(reasons: str, changed: Iterable[Item]) -> Notice:
    """The warning that results no longer match their input. `changed` names what has changed."""
    message = f"out of date, as {reasons}. Press Register"
    return Notice("results-out-of-date", message, items=changed)


def _has_model(study: Study) -> bool:
    return study.shown is not None and study.shown.model is not None


def _find_current_model(study: Study) -> ShapeModel | None:
    """The model that may outlive a study. An outdated one may not, as nothing would warn of it."""
    if not study.results or study.changes():
        return None
    shown = study.require_current().shown
    return shown.model if shown else None


def _choose_widgets(study: Study) -> tuple[list[str], str]:
    """The widgets to bring up in turn for a study that is opened, and the step to go to."""
    if study.annotation is not None and not study.results:
        return [ANNOTATE_WIDGET], "annotate"
    widgets, step = [GROUP_WIDGET], "group"
    if _has_model(study):
        step = study.view.step
        widgets.append(EXPLORER_WIDGET)
        if step == "group":
            widgets.append(GROUP_WIDGET)
    if study.waiting:
        return [*widgets, ANNOTATE_WIDGET], "annotate"
    return widgets, step
