"""One job at a time off the GUI thread, with progress, Cancel, and a line that says how it went."""

import time
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from napari.qt.threading import create_worker
from qtpy.QtCore import Qt, QThreadPool, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QGridLayout, QLabel, QProgressBar, QPushButton, QWidget

from ...core.errors import ContourError, ContourWarning
from ...core.runtime.jit import on_compile
from ...core.runtime.parallel import Progress
from ...core.text import format_sentence
from .. import warmup

_Result = TypeVar("_Result")

COMPILING_MESSAGE = "Compiling. This happens only once, and can take half a minute."
_WARNINGS_SHOWN = 3
# Bytes, as Python gives its own threads on macOS. Qt's get 512 KB there, which OpenBLAS overflows.
_STACK_SIZE = 2**24


class _CancelledError(Exception):
    pass


def format_error(problem: BaseException | str) -> str:
    """An error or a warning as it is shown to the user."""
    if isinstance(problem, OSError) and problem.filename:
        return f"Cannot use {problem.filename}: {problem.strerror}."
    if isinstance(problem, MemoryError):
        return "There is not enough memory for this."
    return format_sentence(str(problem) or type(problem).__name__)


def make_plain_label(text: str = "") -> QLabel:
    """A wrapping label that never takes its text for markup, nor widens its dock."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    label.setMinimumWidth(1)
    return label


class JobBar(QWidget):
    """Runs a widget's jobs, and shows their progress and outcome."""

    busy_changed = Signal(bool)
    _advanced = Signal(object, int)
    _compiling = Signal(object)

    def __init__(self, reword: Callable[[str], str] = str) -> None:
        """`reword` is applied to warnings."""
        super().__init__()
        self._reword = reword
        self.message = make_plain_label()
        self.bar = QProgressBar()
        self.cancel_button = QPushButton("Cancel")
        self.cancel_button.setToolTip("Stop, and keep the earlier results.")
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.bar, 0, 0)
        layout.addWidget(self.cancel_button, 0, 1)
        layout.addWidget(self.message, 1, 0, 1, 2)

        self._doing = ""
        self.show_message("")
        self._set_worker(None)
        self.cancel_button.clicked.connect(self.cancel)
        self._advanced.connect(self._show_progress)
        self._compiling.connect(self._show_compiling)

    @property
    def busy(self) -> bool:
        return self._worker is not None

    def show_message(self, text: str) -> None:
        self.message.setText(text)
        self.message.setVisible(bool(text))

    def show_message_if_idle(self, text: str) -> None:
        """Say something that must not take the place of a job's progress."""
        if not self.busy:
            self.show_message(text)

    def start(
        self,
        doing: str,
        work: Callable[[Progress], _Result],
        finish: Callable[[_Result], str],
        *,
        compiled: bool = False,
        quiet: bool = False,
    ) -> None:
        """Call `work` on a worker, then `finish` on this thread, and show the text it returns.

        Work that needs the `compiled` kernels waits for any compiling in the background. The
        work's warnings are added to the text, unless it has them already or the job is `quiet`.
        """
        self.cancel()
        notes: list[str] = []

        def progress(done: int, total: int) -> None:
            if worker.abort_requested:
                raise _CancelledError
            try:
                self._advanced.emit(worker, 100 * done // max(total, 1))
            except RuntimeError:  # the bar has gone with its window, and can show nothing more
                self._worker = None
                raise _CancelledError from None

        def guarded() -> Any:
            # In a list, because the worker would raise an exception that it is handed back.
            try:
                while compiled and warmup.is_compiling():
                    self._compiling.emit(worker)
                    progress(0, 1)
                    time.sleep(0.1)
                with on_compile(lambda: self._compiling.emit(worker)):
                    return [work(progress)]
            except (ContourError, OSError, MemoryError, _CancelledError) as error:
                return [error]

        def warned(details: tuple[Any, ...]) -> None:
            if issubclass(details[1], ContourWarning):
                notes.append(self._reword(format_error(details[0])))
            else:
                warnings.showwarning(*details)

        def returned(outcome: list[Any]) -> None:
            if worker is not self._worker:
                return
            (result,) = outcome
            try:
                text = format_error(result) if isinstance(result, Exception) else finish(result)
            except (ContourError, OSError, MemoryError) as error:
                text = format_error(error)
            except Exception as error:
                failed(error)
                raise
            if worker is not self._worker:  # `finish` has started another job
                return
            self._set_worker(None)
            unique = [note for note in dict.fromkeys(notes) if not quiet and note not in text]
            if more := unique[_WARNINGS_SHOWN:]:
                unique[_WARNINGS_SHOWN:] = [f"And {len(more)} more warnings."]
            self.show_message("\n".join([text, *unique]).strip())

        def failed(error: Exception) -> None:  # a bug: napari offers its traceback
            if worker is self._worker:
                self._set_worker(None)
                self.show_message(f"Unexpected {type(error).__name__}: {error}")

        def ended() -> None:
            if worker is self._worker:  # napari's worker reports some failures in no other way
                self._set_worker(None)
                self.show_message("The job stopped with no result.")

        worker = create_worker(guarded, _start_thread=False)
        worker.warned.connect(warned)
        worker.returned.connect(returned)
        worker.errored.connect(failed)
        worker.finished.connect(ended)
        self._doing = doing
        self.show_message(doing)
        self._set_worker(worker)
        pool: QThreadPool | None = QThreadPool.globalInstance()
        if pool is not None:
            pool.setStackSize(max(pool.stackSize(), _STACK_SIZE))
        worker.start()

    def cancel(self) -> None:
        """Free the widget at once. The worker stops at its next report, and is not heard again."""
        if self._worker is not None:
            self._worker.quit()
            self._set_worker(None)
            self.show_message("Cancelled.")

    def _set_worker(self, worker: Any) -> None:
        self._worker = worker
        self._set_bar(0, 0)
        self.bar.setVisible(self.busy)
        self.cancel_button.setVisible(self.busy)
        self.busy_changed.emit(self.busy)

    def _set_bar(self, value: int, top: int) -> None:
        # The bar would repaint the window at once, canvas and all. Just after layers were
        # replaced, that can crash OpenGL. This way it waits for the event loop.
        self.bar.setUpdatesEnabled(False)
        self.bar.setRange(0, top)
        self.bar.setValue(value)
        self.bar.setUpdatesEnabled(True)

    def _show_progress(self, worker: Any, percent: int) -> None:
        if worker is self._worker and percent > 0:
            self._set_bar(percent, 100)
            self.show_message(self._doing)

    def _show_compiling(self, worker: Any) -> None:
        if worker is self._worker:
            self.show_message(COMPILING_MESSAGE)
