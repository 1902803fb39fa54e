"""One job at a time off the GUI thread, with progress, Cancel, and a message about its outcome."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from napari.qt.threading import create_worker
from qtpy.QtCore import QThreadPool, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QGridLayout, QProgressBar, QPushButton, QWidget

from ...core import (
    ContourError,
    ContourWarning,
    Notice,
    Progress,
    Vocabulary,
    as_notice,
    format_count,
    on_compile,
)
from ...study import Summary
from .. import warmup
from ..messages import NO_WIDGET, describe_error, format_notice, format_summary
from .labels import PlainLabel

_Result = TypeVar("_Result")

COMPILING_MESSAGE = "Compiling. This happens only once, and can take half a minute."
USER_ERRORS = (ContourError, OSError, MemoryError)
"""The errors that get a message. Any other is a bug, for which napari offers the traceback."""

_MAX_WARNINGS_SHOWN = 3
# Bytes, as Python gives its own threads on macOS. Qt's get 512 KB there, which OpenBLAS overflows.
_STACK_SIZE = 2**24


class _CancelledError(Exception):
    pass


@dataclass(eq=False)
class _Job:
    """The arguments of `JobBar.start`, and what the job has led to so far."""

    doing: str
    work: Callable[[Progress], Any]
    finish: Callable[[Any], str | Summary]
    compiled: bool
    quiet: bool
    warnings: list[Notice] = field(default_factory=list)
    worker: Any = None


@dataclass(frozen=True)
class _Outcome:
    """What a job's work returned or raised. napari's worker would raise a bare exception again."""

    result: Any = None
    error: Exception | None = None


class JobBar(QWidget):
    """Runs a widget's jobs, and shows their progress and outcome.

    Attributes
    ----------
    notices : list of Notice
        Those that the present message reports.
    """

    busy_changed = Signal(bool)
    _advanced = Signal(object, int)  # a job, and the percentage that it has done
    _compiling = Signal(object)

    def __init__(self, vocabulary: Vocabulary = NO_WIDGET) -> None:
        super().__init__()
        self._vocabulary = vocabulary
        self._job: _Job | None = None
        self.notices: list[Notice] = []
        self.message = PlainLabel()
        self.bar = QProgressBar()
        self.cancel_button = QPushButton("Cancel")
        self.cancel_button.setToolTip("Stop, and keep the earlier results.")
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.bar, 0, 0)
        layout.addWidget(self.cancel_button, 0, 1)
        layout.addWidget(self.message, 1, 0, 1, 2)

        self.show_message("")
        self._set_job(None)
        self.cancel_button.clicked.connect(self.cancel)
        self._advanced.connect(self._show_progress)
        self._compiling.connect(self._show_compiling)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def show_message(self, message: str | Summary) -> None:
        """Show a finished text, a notice or a summary in place of the earlier message."""
        if isinstance(message, Summary):
            self.notices = list(message.cautions)
            text = format_summary(message, self._vocabulary)
        elif isinstance(message, Notice):
            self.notices = [message]
            text = format_notice(message, self._vocabulary)
        else:
            self.notices = []
            text = message
        self.message.show_text(text)

    def show_message_if_idle(self, message: str | Summary) -> None:
        """Show a message, unless it would take the place of a job's progress."""
        if not self.busy:
            self.show_message(message)

    def show_error(self, error: BaseException) -> None:
        self.show_message(describe_error(error))

    def start(
        self,
        doing: str,
        work: Callable[[Progress], _Result],
        finish: Callable[[_Result], str | Summary],
        *,
        compiled: bool = False,
        quiet: bool = False,
    ) -> None:
        """Call `work` on a worker, then `finish` on this thread, and show the message it returns.

        Until then the message is `doing`. Work that needs the `compiled` kernels waits for any
        compiling in the background. The work's warnings follow the message, unless that has them
        already or the job is `quiet`.
        """
        self.cancel()
        job = _Job(doing, work, finish, compiled, quiet)
        worker = job.worker = create_worker(lambda: self._run_on_worker(job))
        # Qt would disconnect bound methods when it deletes the bar, but the job must still finish.
        worker.warned.connect(partial(_collect_warning, job))
        worker.returned.connect(lambda outcome: self._on_returned(job, outcome))
        worker.errored.connect(lambda error: self._on_bug(job, error))
        worker.finished.connect(lambda: self._on_finished(job))
        self.show_message(doing)
        self._set_job(job)
        pool: QThreadPool | None = QThreadPool.globalInstance()
        if pool is not None:
            pool.setStackSize(max(pool.stackSize(), _STACK_SIZE))
        worker.start()

    def cancel(self) -> None:
        """Free the widget at once. The work stops when it next reports its progress."""
        if self._job is not None:
            self._job.worker.quit()
            self._set_job(None)
            self.show_message("Cancelled.")

    def _run_on_worker(self, job: _Job) -> _Outcome:
        progress = partial(self._report_progress, job)
        try:
            while job.compiled and warmup.is_compiling():
                self._compiling.emit(job)
                progress(0, 1)
                time.sleep(0.1)
            with on_compile(lambda: self._compiling.emit(job)):
                return _Outcome(job.work(progress))
        except (*USER_ERRORS, _CancelledError) as error:
            return _Outcome(error=error)

    def _report_progress(self, job: _Job, done: int, total: int) -> None:
        if job.worker.abort_requested:  # by Cancel, or because napari is closing
            raise _CancelledError
        try:
            self._advanced.emit(job, 100 * done // max(total, 1))
        except RuntimeError:  # Qt has deleted the bar along with its window
            self._job = None
            raise _CancelledError from None

    def _on_returned(self, job: _Job, outcome: _Outcome) -> None:
        if job is not self._job:
            return
        message: str | Summary
        try:
            if outcome.error is None:
                message = job.finish(outcome.result)
            else:
                message = describe_error(outcome.error)
        except USER_ERRORS as error:
            message = describe_error(error)
        except Exception as error:
            self._on_bug(job, error)
            raise
        if job is self._job:  # or else `finish` has started another one
            self._set_job(None)
            self._show_outcome(message, [] if job.quiet else job.warnings)

    def _show_outcome(self, message: str | Summary, warned: list[Notice]) -> None:
        """Show a job's message, and below it the first few warnings that it does not include."""
        self.show_message(message)
        further = [notice for notice in dict.fromkeys(warned) if notice not in self.notices]
        shown = Summary(cautions=tuple(further[:_MAX_WARNINGS_SHOWN]))
        lines = [self.message.text(), format_summary(shown, self._vocabulary)]
        if hidden := further[_MAX_WARNINGS_SHOWN:]:
            lines.append(f"And {format_count(len(hidden), 'more warning')}.")
        self.notices += further
        self.message.show_text("\n".join(filter(None, lines)))

    def _on_bug(self, job: _Job, error: Exception) -> None:
        if job is self._job:
            self._set_job(None)
            self.show_message(f"Unexpected {type(error).__name__}: {error}")

    def _on_finished(self, job: _Job) -> None:
        if job is self._job:  # napari's worker reports some failures in no other way
            self._set_job(None)
            self.show_message("The job stopped with no result.")

    def _set_job(self, job: _Job | None) -> None:
        self._job = job
        self._set_bar(0, 0)
        self.bar.setVisible(self.busy)
        self.cancel_button.setVisible(self.busy)
        self.busy_changed.emit(self.busy)

    def _set_bar(self, value: int, maximum: int) -> None:
        # The bar would repaint the window at once, including the canvas. Just after layers were
        # replaced, that can crash OpenGL. With updates disabled, it waits for the event loop.
        self.bar.setUpdatesEnabled(False)
        self.bar.setRange(0, maximum)
        self.bar.setValue(value)
        self.bar.setUpdatesEnabled(True)

    def _show_progress(self, job: _Job, percent: int) -> None:
        if job is self._job and percent > 0:
            self._set_bar(percent, 100)
            self.show_message(job.doing)

    def _show_compiling(self, job: _Job) -> None:
        if job is self._job:
            self.show_message(COMPILING_MESSAGE)


def _collect_warning(job: _Job, details: tuple[Any, ...]) -> None:
    """`details` are the arguments of `warnings.showwarning`."""
    message, category = details[:2]
    if issubclass(category, ContourWarning):
        job.warnings.append(as_notice(message))
    else:
        warnings.showwarning(*details)
