"""Learning and proposing in the background, while the user goes on."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from qtpy.QtCore import QCoreApplication, QTimer, Signal  # type: ignore[attr-defined]

from ....core import ContourError, Progress, Shape, Vocabulary, format_count
from ....images import SliceIndex
from ....outlining import (
    AnnotationSession,
    MouseTools,
    Pins,
    ProposalPlan,
    SliceProposal,
    Tracer,
    TrainingSet,
    part_of,
    prepare_retracing,
    propose_slices,
)
from ...qt.jobs import JobBar

_LEARNING_PERCENT = 40  # of the progress bar, where there are slices to propose too
# Once the user has stayed in a slice this long, the tracer searches it on this thread. The tracer
# remembers that search, and so answers a click quickly.
_PREPARATION_DELAY_MS = 250
_PREPARATION_THREAD = ThreadPoolExecutor(1, "contouralign tracer")


class Proposer(JobBar):
    """Runs the tracer for the session of its `tools`.

    It is a job bar of its own, so that the widget's other buttons work in the meantime.
    """

    offered = Signal()  # a proposal has been given to the session
    _learned = Signal(object, object, object)  # a run, its tracer and its training set
    _traced = Signal(object, object)  # a run, and a proposal

    def __init__(self, vocabulary: Vocabulary) -> None:
        super().__init__(vocabulary)
        self.tools: MouseTools | None = None
        self._tracer: Tracer | None = None
        self._training_set: TrainingSet | None = None  # the tracer's
        self._current_run: object = None  # tells its signals from those of cancelled runs
        self._requested_in: SliceIndex | None = None  # where the user pressed Propose
        self._is_paused = False  # whether it waits for the user before it learns again
        self.cancel_button.setToolTip("Stop, and keep the proposals that have been made.")
        self.cancel_button.clicked.connect(self._on_cancel)
        self._learned.connect(self._on_learned)
        self._traced.connect(self._on_traced)
        self._preparation_timer = QTimer(self)
        self._preparation_timer.setSingleShot(True)
        self._preparation_timer.timeout.connect(self._prepare_for_click)
        application: Any = QCoreApplication.instance()
        if application is not None:
            application.aboutToQuit.connect(self.stop)

    @property
    def session(self) -> AnnotationSession:
        assert self.tools is not None
        return self.tools.session

    def reset(self, tools: MouseTools | None) -> None:
        """Forget the tracer, because the outlines, their label or their images have changed."""
        self.stop()
        self.tools = tools
        self._tracer = None
        self._training_set = None
        self._is_paused = False
        self.show_message("")

    def stop(self) -> None:
        """Cancel, and start nothing until the user asks."""
        self._current_run = None
        self._is_paused = True
        self.cancel()

    def propose(self) -> None:
        """Give a new proposal to every slice that holds no work of the user's."""
        assert self.tools is not None
        training_set = TrainingSet.from_session(self.session)
        if not self.session.open_slices():
            raise ContourError("no slice is left to propose an outline in")
        self.session.begin_proposals()
        self._start_run(training_set, self.session.open_slices(), self.tools.slice)

    def relearn_if_needed(self) -> None:
        """While proposals wait: learn if there is no tracer, or if enough has been accepted."""
        if self.tools is None:
            return
        tally = self.session.tally()
        if self.busy and not (tally.waiting or tally.untouched):  # the user has finished first
            self.stop()
            self._is_paused = False
            self.show_message("")
        if self.busy or self._is_paused or not tally.waiting:
            return
        try:
            training_set = TrainingSet.from_session(self.session)
        except ContourError:  # the user has not asked for this, and so needs no message
            return
        if self._training_set is None:
            self._start_run(training_set, [])
        elif training_set.is_worth_relearning(self._training_set):
            self._start_run(training_set, self.session.open_slices())

    def prepare_learning(self) -> Callable[[Progress], Tracer]:
        """A function, for a worker, that gives the tracer of all that is accepted at present."""
        return self._choose_learner(TrainingSet.from_session(self.session))

    def retrace(self, index: SliceIndex, pins: Pins) -> Shape:
        """A slice's proposal through some pins."""
        proposed = {part_of(outline) for outline in self.session.proposed_outlines(index)}
        if self._tracer and self._training_set and proposed <= self._training_set.parts:
            return prepare_retracing(self._tracer, self.session, index, pins)().contour
        if not self.busy:
            training_set = TrainingSet.from_session(self.session)
            if not proposed <= training_set.parts:
                raise ContourError(
                    "no example has all of this proposal's parts: press Propose to renew it"
                )
            self._start_run(training_set, [])
        raise ContourError(
            "the tracer is still learning: click again when it has finished, or drag the outline"
        )

    def prepare_for_click_soon(self) -> None:
        """Call this when the user has come to another slice."""
        self._preparation_timer.start(_PREPARATION_DELAY_MS)

    def _prepare_for_click(self) -> None:
        if self._tracer and self.tools and self.session.proposal(self.tools.slice):
            trace = prepare_retracing(self._tracer, self.session, self.tools.slice, None)
            _PREPARATION_THREAD.submit(trace)

    def _choose_learner(self, training_set: TrainingSet) -> Callable[[Progress], Tracer]:
        """The present tracer serves if the examples have not changed."""
        tracer = self._tracer
        if tracer and self._training_set and training_set.measure_change(self._training_set) == 0:
            return lambda _: tracer
        return training_set.learn

    def _start_run(
        self,
        training_set: TrainingSet,
        slices: list[SliceIndex],
        requested_in: SliceIndex | None = None,
    ) -> None:
        """Learn, and then propose in these slices."""
        run = object()
        learn = self._choose_learner(training_set)
        plan = ProposalPlan.from_session(self.session, slices, requested_in)
        learning_percent = _LEARNING_PERCENT if slices else 100
        noun = "specimen" if any(training_set.parts) else "outline"
        examples = format_count(len(training_set.choose_examples()), noun)

        def work(progress: Progress) -> None:
            def report_learning(done: int, total: int) -> None:
                progress(learning_percent * done // total, 100)

            def report_tracing(done: int, total: int) -> None:
                progress(learning_percent + (100 - learning_percent) * done // total, 100)

            tracer = learn(report_learning)
            self._learned.emit(run, tracer, training_set)
            for proposal in propose_slices(tracer, training_set.images, plan, report_tracing):
                self._traced.emit(run, proposal)

        def finish(_: None) -> str:
            self._is_paused = False
            QTimer.singleShot(0, self.relearn_if_needed)
            return f"Learned from {examples}."

        doing = f"Learning from {examples}"
        if slices:
            doing += ", and proposing"
        self.start(f"{doing}…", work, finish, compiled=True)
        self._current_run = run
        self._requested_in = requested_in
        self._is_paused = True  # until it has ended well, so that a failure is not tried again

    def _on_learned(self, run: object, tracer: Tracer, training_set: TrainingSet) -> None:
        if run is self._current_run:
            self._tracer = tracer
            self._training_set = training_set
            self.prepare_for_click_soon()

    def _on_traced(self, run: object, proposal: SliceProposal) -> None:
        tools = self.tools
        if run is not self._current_run or tools is None:
            return
        # The user must accept what they saw, and not what arrived a moment before the key. So the
        # proposal on show is replaced only if they asked for that, and are not working on it.
        index = proposal.contour.slice
        is_on_show = index == tools.slice and tools.session.proposal(index) is not None
        if is_on_show and (tools.is_busy or index != self._requested_in):
            return
        tools.session.offer(*proposal)
        self.offered.emit()

    def _on_cancel(self) -> None:
        self.stop()
        self.show_message("Cancelled. The tracer learns again when you press Propose.")
