import threading

import numba
import pytest
from qtpy.QtCore import QEvent, QObject, Qt, QThreadPool

from contouralign import ContourError
from contouralign.core.notices import Notice, Remedy, make_error, warn
from contouralign.plugin import warmup
from contouralign.plugin.qt.jobs import COMPILING_MESSAGE, JobBar
from contouralign.plugin.widgets.panel import Panel
from contouralign.study.summaries import Summary


@pytest.fixture
def panel(make):
    panel = make(Panel)
    panel.go = panel.button("Go", "Nothing.", lambda: None)
    panel.arrange(panel.go, panel.job)
    return panel


def test_work_runs_off_the_gui_thread_and_finishes_on_it(panel, settle):
    def finish(worker):
        return f"{worker is threading.main_thread()} {threading.current_thread().name}"

    panel.job.start("Working…", lambda _: threading.current_thread(), finish)
    assert not panel.go.enabled
    assert settle(panel) == "False MainThread"
    assert panel.go.enabled


def test_workers_get_a_stack_that_is_deep_enough_on_macos(panel, settle):
    QThreadPool.globalInstance().setStackSize(0)  # the system's default
    panel.job.start("Working…", lambda _: QThreadPool.globalInstance().stackSize(), str)
    assert int(settle(panel)) >= 8 * 2**20


def test_progress_shows_and_cancel_stops_the_work(panel, qtbot):
    cancelled, steps, ended = threading.Event(), [], threading.Event()

    def work(progress):
        try:
            progress(1, 4)
            cancelled.wait(60)
            progress(2, 4)
            steps.append("went on")
        finally:
            ended.set()

    panel.job.start("Working…", work, lambda _: steps.append("finished"))
    qtbot.waitUntil(lambda: panel.job.bar.value() == 25, timeout=60_000)
    panel.job.cancel_button.click()
    assert panel.go.enabled
    cancelled.set()
    qtbot.waitUntil(ended.is_set, timeout=60_000)
    qtbot.wait(20)
    assert (steps, panel.job.message.text()) == ([], "Cancelled.")


def test_a_cancelled_job_that_ends_late_does_not_overwrite_the_next(panel, settle, qtbot):
    release = threading.Event()
    panel.job.start("First…", lambda _: release.wait(60), lambda _: "first")
    panel.job.cancel_button.click()
    panel.job.start("Second…", lambda _: None, lambda _: "second")
    release.set()
    settle(panel)
    qtbot.wait(50)
    assert panel.job.message.text() == "second"


def test_a_job_stops_quietly_when_its_window_has_gone(qtbot):
    bar, gone, steps = JobBar(), threading.Event(), []
    bar.start("Working…", lambda progress: (gone.wait(60), progress(1, 2), steps.append(1)), str)
    with qtbot.waitSignal(bar.destroyed):
        bar.deleteLater()
    gone.set()
    QThreadPool.globalInstance().waitForDone()
    qtbot.wait(20)  # an exception in a slot would fail the test
    assert (steps, bar.busy) == ([], False)


def test_compiling_is_announced(panel, qtbot, settle):
    def kernel():
        return 1

    kernel.__module__ = "contouralign.new_kernel"
    seen = threading.Event()
    panel.job.start("Working…", lambda _: (numba.njit(kernel)(), seen.wait(60)), lambda _: "Done.")
    qtbot.waitUntil(lambda: panel.job.message.text() == COMPILING_MESSAGE, timeout=60_000)
    seen.set()
    assert settle(panel) == "Done."


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (ContourError("contour '<b>a</b>' is bad"), "Contour '<b>a</b>' is bad."),
        (ContourError("leaf.csv: line 3"), "leaf.csv: line 3."),
        (
            make_error("example", "it does not fit", Remedy("mirror", True)),
            "It does not fit. Tick 'Allow mirroring' in Register a group.",
        ),
        (MemoryError(), "There is not enough memory for this."),
        (PermissionError(13, "Permission denied", "out"), "Cannot use out: Permission denied."),
    ],
)
def test_bad_input_gets_a_sentence_in_plain_text(panel, settle, error, said):
    def work(progress):
        raise error

    panel.job.start("Working…", work, lambda _: "Done.")
    assert settle(panel) == said
    assert panel.job.message.textFormat() == Qt.TextFormat.PlainText


def test_warnings_follow_the_outcome_on_every_run(panel, settle):
    def work(progress):
        warn(Notice("left-out", "one was left out"))

    for _ in range(2):
        panel.job.start("Working…", work, lambda _: "Done.")
        assert settle(panel) == "Done.\n⚠ One was left out."


def test_a_warning_is_shown_once_and_many_are_counted(panel, settle):
    notices = [Notice("example", f"warning {number}") for number in range(6)]

    def work(progress):
        for notice in notices * 2:
            warn(notice)

    panel.job.start("Working…", work, lambda _: Summary(("Done.",), (notices[0],)))
    shown = [f"⚠ Warning {number}." for number in range(4)]
    assert settle(panel).splitlines() == ["Done.", *shown, "And 2 more warnings."]
    assert panel.job.notices == notices


def test_a_bug_frees_the_widget_and_is_not_hidden(panel, settle, qtbot):
    with qtbot.captureExceptions() as raised:
        panel.job.start("Working…", lambda _: 1 / 0, lambda _: "Done.")
        assert settle(panel).startswith("Unexpected ZeroDivisionError")
        qtbot.waitUntil(lambda: bool(raised))
    assert raised[0][0] is ZeroDivisionError
    assert panel.go.enabled


def test_a_failure_in_showing_the_result_frees_the_widget_too(panel, settle, qtbot):
    def refuse(_):
        raise ContourError("the layer has gone")

    panel.job.start("Working…", lambda _: None, refuse)
    assert settle(panel) == "The layer has gone."
    with qtbot.captureExceptions() as raised:
        panel.job.start("Working…", lambda _: None, lambda _: [][0])
        assert settle(panel).startswith("Unexpected IndexError")
    assert raised[0][0] is IndexError
    assert panel.go.enabled


def test_the_bar_never_paints_before_the_event_loop_does(panel, qtbot):
    painted = []

    class Spy(QObject):
        def eventFilter(self, watched, event):
            if event.type() == QEvent.Type.Paint:
                painted.append(watched)
            return False

    release = threading.Event()
    with qtbot.waitExposed(panel):
        panel.show()
    panel.job.bar.installEventFilter(spy := Spy())
    panel.job.start("Working…", lambda _: release.wait(60), lambda _: "Done.")
    qtbot.waitUntil(lambda: bool(painted))
    painted.clear()
    panel.job._advanced.emit(panel.job._job, 50)
    assert panel.job.bar.value() == 50
    panel.job.cancel()
    release.set()
    panel.job.bar.removeEventFilter(spy)
    assert not painted


def test_work_that_needs_the_kernels_waits_for_the_background(panel, qtbot, settle, monkeypatch):
    compiling = [True]
    monkeypatch.setattr(warmup, "is_compiling", lambda: compiling[0])
    panel.job.start("Working…", lambda _: compiling[0], str, compiled=True)
    qtbot.waitUntil(lambda: panel.job.message.text() == COMPILING_MESSAGE)
    compiling[0] = False
    assert settle(panel) == "False"
