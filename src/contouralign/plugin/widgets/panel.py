"""MERGED: write one docstring.

The offer of work that an earlier window left unsaved.

What every widget is: a dock that runs jobs on the viewer's workspace.
"""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, PushButton, SpinBox, Widget
from napari.components import ViewerModel
from qtpy.QtCore import QCoreApplication, QEvent, QSize, QTimer
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import (
    QComboBox,
    QDockWidget,
    QFileDialog,
    QFrame,
    QPushButton,
    QScrollArea,
    QWidget,
)

from ...core.errors import ContourError
from ...study.study_file import load_study
from ..messages import WidgetVocabulary
from ..qt.controls import format_tooltip, keep_narrow, lay_out_column, make_control, make_row
from ..qt.docks import find_dock, join_tabs
from ..qt.jobs import JobBar, make_plain_label
from ..widget_options import OptionTable
from ..workspace.autosave import AutosaveFile, find_unsaved_studies
from ..workspace.opening import make_study_layers
from ..workspace.workspace import Workspace


class RecoveryBar(QWidget):
    """Hidden unless there is such work. Only the first widget of a viewer makes the offer."""

    def __init__(self, workspace: Workspace, job: JobBar) -> None:
        super().__init__()
        self._workspace, self._job = workspace, job
        self._offers = workspace.memory.setdefault(RecoveryBar, id(self)) == id(self)
        self.choice = QComboBox()
        self.choice.setToolTip(
            format_tooltip("Work that was not saved when napari closed or crashed.")
        )
        keep_narrow(self.choice)
        buttons = []
        for text, tip, action in (
            ("Restore", "Open this work as it was.", self._restore),
            ("Discard", "Delete this work for good.", self._discard),
            ("Later", "Keep it, and ask again the next time that napari starts.", self.hide),
        ):
            buttons.append(button := QPushButton(text))
            button.setToolTip(format_tooltip(tip))
            button.clicked.connect(action)
        self.restore_button, self.discard_button, _ = buttons
        parts = (
            make_plain_label("There is unsaved work from earlier:"),
            self.choice,
            make_row(*buttons),
        )
        lay_out_column(self, parts).setContentsMargins(0, 0, 0, 10)

    def refresh(self) -> None:
        self.choice.clear()
        for leftover in find_unsaved_studies() if self._offers else ():
            self.choice.addItem(leftover.title, leftover.path)
        self.setVisible(self.choice.count() > 0)

    def _claimed(self) -> AutosaveFile | None:
        autosave = AutosaveFile(self.choice.currentData())
        if autosave.claim():
            return autosave
        self._job.show_message("Another window has restored that work.")
        return None

    def _restore(self) -> None:
        if autosave := self._claimed():
            try:
                self._workspace.open(make_study_layers(load_study(autosave.path), None), autosave)
            except (ContourError, OSError) as error:
                autosave.release()
                self._job.show_error(error)
        self.refresh()

    def _discard(self) -> None:
        if autosave := self._claimed():
            autosave.discard()
            autosave.release()
        self.refresh()


_DOCK_SIZE = QSize(360, 600)
_LAYOUT_DEPTH = 5  # more than the layouts between a message and its panel
_SETTINGS = CheckBox | ComboBox | FloatSpinBox | LineEdit | SpinBox


class Panel(QScrollArea):
    """A dock widget that scrolls rather than outgrow a small screen.

    It keeps nothing that closing it would lose: that belongs in its `workspace`.
    """

    def __init__(self, viewer: ViewerModel, options: OptionTable | None = None) -> None:
        super().__init__()
        # napari hands widgets a proxy, through which no layer is identical to itself.
        self.viewer: Any = getattr(viewer, "__wrapped__", viewer)
        self.workspace = Workspace.of(self.viewer)
        self.step = type(self).__name__.removesuffix("Widget").lower()
        self.vocabulary = WidgetVocabulary(options)
        self.job = JobBar(self.vocabulary)
        self.job.busy_changed.connect(self.update_buttons)
        self._buttons: list[tuple[PushButton, Callable[[], object]]] = []
        self._dock: QDockWidget | None = None
        self._scrolled_to: QWidget = self
        self.recovery = RecoveryBar(self.workspace, self.job)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(_DOCK_SIZE.width())
        # A closed widget lingers until it is collected, and must not work against its successor.
        self.workspace.memory[type(self)] = id(self)
        self.workspace.changed.connect(self._on_workspace)

    def sizeHint(self) -> QSize:
        return _DOCK_SIZE

    def refresh(self) -> None:
        """Show the workspace as it is now."""

    def settings(self) -> list[Widget]:
        """The controls whose values come back when the widget is opened again."""
        return [one for one in vars(self).values() if isinstance(one, _SETTINGS)]

    def arrange(self, *parts: Widget | QWidget, growing: QWidget | None = None) -> None:
        """Lay out the panel from top to bottom. Spare height goes to `growing`."""
        content = QWidget()
        layout = lay_out_column(content, [self.recovery, *parts])
        layout.setContentsMargins(6, 4, 6, 4)
        if growing is None:
            layout.addStretch()
        else:
            layout.setStretchFactor(growing, 1)
        self.setWidget(content)
        for setting in self.settings():
            self._remember(setting)
        self.recovery.refresh()
        self.update_buttons()

    def button(
        self,
        text: str,
        tip: str,
        action: Callable[[], object],
        when: Callable[[], object] = lambda: True,
    ) -> PushButton:
        """A button that is enabled `when` it applies and no job runs."""
        made = make_control(PushButton, text, tip)
        made.clicked.connect(lambda: self.run_action(action))
        self._buttons.append((made, when))
        return made

    def run_action(self, action: Callable[[], object]) -> None:
        """Do what the user asked for, on the layers as they are now, or say why not."""
        try:
            self.workspace.refresh()
            action()
        except (ContourError, OSError) as error:
            self.job.show_error(error)

    def scroll_to(self, part: Widget) -> None:
        """Scroll down as far as keeps one of the arranged parts in sight."""
        self._scrolled_to = part.native
        QTimer.singleShot(0, self._scroll)  # after the message of the job that is ending

    def update_buttons(self) -> None:
        for made, when in self._buttons:
            made.enabled = bool(when()) and not self.job.busy

    def ask_folder(self, title: str) -> str:
        return QFileDialog.getExistingDirectory(self, title)

    def ask_file(self, title: str, kinds: str) -> str:
        return QFileDialog.getOpenFileName(self, title, "", kinds)[0]

    def ask_new_file(self, title: str, suggestion: str, kinds: str) -> str:
        return QFileDialog.getSaveFileName(self, title, suggestion, kinds)[0]

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        if self._dock is None and (docked := find_dock(self)):
            self._dock, window = docked
            # napari's title, which names the plugin too, is cut to a few letters on a tab.
            self._dock.setWindowTitle(self.step.capitalize())
            window.tabifiedDockWidgetActivated.connect(self._on_tab)
            QTimer.singleShot(0, self._join_tabs)

    def bring_forward(self) -> None:
        """Show this step's layers, and hide those of the others."""
        self.workspace.go_to_step(self.step)

    def _scroll(self) -> None:
        for _ in range(_LAYOUT_DEPTH):  # each layout asks for that of its parent
            QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        if (bar := self.verticalScrollBar()) is not None:
            bar.setValue(self._scrolled_to.y())

    def _join_tabs(self) -> None:
        if docked := find_dock(self):
            join_tabs(*docked, Panel)

    def _on_tab(self, dock: QDockWidget) -> None:
        if dock.widget() is self:
            self.bring_forward()

    def _on_workspace(self) -> None:
        if self.workspace.memory[type(self)] == id(self):
            self.refresh()
            self.update_buttons()

    def _remember(self, setting: Any) -> None:
        memory, key = self.workspace.memory, (type(self), setting.label)
        if key in memory and (not isinstance(setting, ComboBox) or memory[key] in setting.choices):
            setting.value = memory[key]
        setting.changed.connect(lambda value: memory.update({key: value}))
