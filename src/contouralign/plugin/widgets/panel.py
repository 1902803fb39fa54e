"""The base class of the widgets, and the bar with which each can offer to restore unsaved work."""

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

from ...study import load_study
from ..messages import WidgetVocabulary
from ..napari_private import unwrap_viewer
from ..qt.controls import format_tooltip, keep_narrow, lay_out_column, make_control, make_row
from ..qt.docks import find_dock, join_tabs
from ..qt.jobs import USER_ERRORS, JobBar
from ..qt.labels import PlainLabel
from ..widget_options import OptionTable
from ..workspace.autosave import AutosaveFile, find_unsaved_studies
from ..workspace.opening import make_study_layers
from ..workspace.workspace import Workspace

_DOCK_SIZE = QSize(360, 600)
_LAYOUT_DEPTH = 5  # more than the number of layouts between a message and its panel
_SettingControl = CheckBox | ComboBox | FloatSpinBox | LineEdit | SpinBox


class Panel(QScrollArea):
    """A dock widget that runs jobs on the viewer's workspace, and scrolls on a small screen.

    It keeps nothing that closing it would lose: that belongs in its `workspace`.

    Attributes
    ----------
    step : str
        Its short name, such as "group" for `GroupWidget`.
    vocabulary : Vocabulary
        Refers to the `options` that it has controls for, and to those of the other widgets.
    job : JobBar
    """

    def __init__(self, viewer: ViewerModel, options: OptionTable | None = None) -> None:
        super().__init__()
        self.viewer = unwrap_viewer(viewer)
        self.workspace = Workspace.of(self.viewer)
        self.step = type(self).__name__.removesuffix("Widget").lower()
        self.vocabulary = WidgetVocabulary(options)
        self.job = JobBar(self.vocabulary)
        self.job.busy_changed.connect(self.update_buttons)
        self._buttons: list[tuple[PushButton, Callable[[], object]]] = []
        self._dock: QDockWidget | None = None
        self._scroll_target: QWidget = self
        self.recovery = RecoveryBar(self.workspace, self.job)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(_DOCK_SIZE.width())
        # A closed widget lives on until it is garbage collected. Only the newest one refreshes.
        self.workspace.memory[type(self)] = id(self)
        self.workspace.changed.connect(self._on_workspace)

    def refresh(self) -> None:
        """Show the present state of the workspace. Subclasses override this."""

    def settings(self) -> list[Widget]:
        """The controls whose values are restored when the widget is opened again."""
        return [one for one in vars(self).values() if isinstance(one, _SettingControl)]

    def bring_forward(self) -> None:
        """Show this step's layers, and hide those of the others."""
        self.workspace.go_to_step(self.step)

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
        """Make a button that is enabled while `when` returns a true value and no job runs."""
        button = make_control(PushButton, text, tip)
        button.clicked.connect(lambda: self.run_action(action))
        self._buttons.append((button, when))
        return button

    def update_buttons(self) -> None:
        for button, when in self._buttons:
            button.enabled = bool(when()) and not self.job.busy

    def run_action(self, action: Callable[[], object]) -> None:
        """Bring the workspace up to date and call `action`. An error is shown as a message."""
        try:
            self.workspace.refresh()
            action()
        except USER_ERRORS as error:
            self.job.show_error(error)

    def scroll_to(self, part: Widget) -> None:
        """Scroll so that one of the arranged parts is as near the top as it can be."""
        self._scroll_target = part.native
        QTimer.singleShot(0, self._scroll)  # after the job that is ending has shown its message

    def ask_folder(self, title: str) -> str:
        return QFileDialog.getExistingDirectory(self, title)

    def ask_file(self, title: str, kinds: str) -> str:
        return QFileDialog.getOpenFileName(self, title, "", kinds)[0]

    def ask_new_file(self, title: str, suggestion: str, kinds: str) -> str:
        return QFileDialog.getSaveFileName(self, title, suggestion, kinds)[0]

    def sizeHint(self) -> QSize:
        return _DOCK_SIZE

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        if self._dock is None and (docked := find_dock(self)):
            self._dock, window = docked
            # napari's title, which names the plugin too, is cut to a few letters on a tab.
            self._dock.setWindowTitle(self.step.capitalize())
            window.tabifiedDockWidgetActivated.connect(self._on_tab)
            QTimer.singleShot(0, self._join_tabs)

    def _scroll(self) -> None:
        for _ in range(_LAYOUT_DEPTH):  # updating a layout posts a request for that of its parent
            QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        if (bar := self.verticalScrollBar()) is not None:
            bar.setValue(self._scroll_target.y())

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
        """Give a control the value that it last had in a widget of this class, and follow it."""
        memory, key = self.workspace.memory, (type(self), setting.label)
        if key in memory and (not isinstance(setting, ComboBox) or memory[key] in setting.choices):
            setting.value = memory[key]
        setting.changed.connect(lambda value: memory.update({key: value}))


class RecoveryBar(QWidget):
    """Offers the work that an earlier window left unsaved. Only a viewer's first widget does so."""

    def __init__(self, workspace: Workspace, job: JobBar) -> None:
        super().__init__()
        self._workspace = workspace
        self._job = job
        self._is_first = workspace.memory.setdefault(RecoveryBar, id(self)) == id(self)
        self.choice = QComboBox()
        self.choice.setToolTip(
            format_tooltip("Work that was not saved when napari closed or crashed.")
        )
        keep_narrow(self.choice)
        self.restore_button = _make_button("Restore", "Open this work as it was.", self._restore)
        self.discard_button = _make_button(
            "Discard", "Delete this work permanently.", self._discard
        )
        later_button = _make_button(
            "Later", "Keep it, and ask again the next time that napari starts.", self.hide
        )
        title = PlainLabel("There is unsaved work from earlier:")
        buttons = make_row(self.restore_button, self.discard_button, later_button)
        lay_out_column(self, [title, self.choice, buttons]).setContentsMargins(0, 0, 0, 10)

    def refresh(self) -> None:
        self.choice.clear()
        if self._is_first:
            for unsaved in find_unsaved_studies():
                self.choice.addItem(unsaved.title, unsaved.path)
        self.setVisible(self.choice.count() > 0)

    def _claim_chosen(self) -> AutosaveFile | None:
        autosave = AutosaveFile(self.choice.currentData())
        if autosave.claim():
            return autosave
        self._job.show_message("Another window has restored that work.")
        return None

    def _restore(self) -> None:
        if autosave := self._claim_chosen():
            try:
                self._workspace.open(make_study_layers(load_study(autosave.path), None), autosave)
            except USER_ERRORS as error:
                autosave.release()
                self._job.show_error(error)
        self.refresh()

    def _discard(self) -> None:
        if autosave := self._claim_chosen():
            autosave.discard()
            autosave.release()
        self.refresh()


def _make_button(text: str, tip: str, action: Callable[[], object]) -> QPushButton:
    button = QPushButton(text)
    button.setToolTip(format_tooltip(tip))
    button.clicked.connect(action)
    return button
