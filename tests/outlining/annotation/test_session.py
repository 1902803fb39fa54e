"""The state of the slices, undo, and what is proposed from what."""

from dataclasses import replace

import numpy as np
import pytest
from expecting import expect_notice, find_notice
from outlining.annotation.scenes import CircleTracer, ListStore, circle, disc, images_of, session_of

from contouralign import ContourError, Tracer
from contouralign.outlining.annotation.proposing import (
    ProposalPlan,
    ProposalRequest,
    TrainingSet,
    propose_slices,
)
from contouralign.outlining.annotation.session import AnnotationSession

CONFIDENCES = {1: 0.9, 2: 0.2, 3: 0.5, 4: 0.7}


@pytest.fixture
def session():
    made = session_of([circle(0)])
    made.begin_proposals()
    for index, confidence in CONFIDENCES.items():
        made.offer(circle(index, 28), confidence)
    return made


def ignore_progress(done, total):
    pass


def state(session):
    lines = [(one.slice, one.name, one.points.tobytes()) for one in session.store.outlines()]
    return lines, session.annotation.drafts


def correct(session, index):
    new = circle(index, 31)
    session.correct("the drag", session.proposal((index,)).contour, new, new.points[:1])


def test_the_least_confident_comes_first_and_the_skipped_last(session):
    assert session.next_slice() == (2,)
    session.skip((2,))
    session.skip((3,))
    order = []
    while (index := session.next_slice()) is not None:
        order += index
        session.accept([index])
    assert order == [4, 1, 2, 3]
    assert session.tally() == (5, 0, 0, 0, 0)


def test_before_any_proposal_the_examples_are_spread_out():
    assert session_of([circle(0), circle(8)], count=9).next_slice() == (4,)


def test_no_proposal_replaces_work(session):
    session.accept([(1,)])
    correct(session, 2)
    session.mark_empty((3,))
    before = state(session)
    for index in range(4):
        session.offer(circle(index, 10), 1.0)
    assert state(session) == before
    assert session.open_slices() == [(4,)]
    assert [one.slice for one in TrainingSet.from_session(session).examples] == [(0,), (1,)]


def test_every_step_is_undone_and_redone(session):
    states = [state(session_of([circle(0)])), state(session)]
    for step in [
        lambda: correct(session, 2),
        lambda: session.accept([(2,)]),
        lambda: session.skip((3,)),
        lambda: session.mark_empty((4,)),
        lambda: session.draw(circle(1, 20)),
        lambda: session.correct("the drag", session.outlines()[0], circle(0, 33), np.empty((0, 2))),
        lambda: session.remove(session.outlines()[1]),
        lambda: session.accept(list(session.drafts())),
    ]:
        step()
        assert state(session) != states[-1]
        states.append(state(session))
    for earlier in states[-2::-1]:
        session.undo()
        assert state(session) == earlier
    with pytest.raises(ContourError, match="nothing to undo"):
        session.undo()
    for later in states[1:]:
        session.redo()
        assert state(session) == later


def test_what_other_tools_did_is_undone_too_but_a_new_name_stays(session):
    session.accept([(1,), (2,)])
    session.correct("the drag", session.outlines()[0], circle(0, 33), np.empty((0, 2)))
    first, _, third = session.outlines()
    session.store.kept = [replace(first, name="mine"), replace(third, points=third.points + 1)]
    assert session.undo().title == "the change to the layer"
    session.undo()
    assert [one.name for one in session.outlines()] == ["mine", "slice 1", "slice 2"]
    assert [one.points[0, 0] for one in session.outlines()] == [80, 78, 78]


def test_undo_leaves_an_outline_alone_that_was_changed_unseen(session):
    session.accept([(1,)])
    session.store.kept = [circle(0), circle(1, 35)]
    later = AnnotationSession(session.store, session.images)
    with pytest.raises(ContourError, match="'slice 1' has been changed in another way"):
        later.undo()
    assert later.outlines()[1].points[0, 0] == 85
    assert later.undo().title == "the proposals"


def test_each_label_has_its_own_examples_and_proposals():
    session = session_of([circle(0, label=1), circle(0, 10, label=2), circle(1, label=1)])
    training_set = TrainingSet.from_session(session)
    assert (len(training_set.examples), training_set.crowded) == (1, ("slice 0",))
    session.choose(2, follow=False)
    session.offer(circle(1, 9), 0.5)
    session.choose(1, follow=False)
    assert session.tally() == (2, 0, 0, 0, 3)
    session.choose(2, follow=False)
    session.accept([(1,)])
    assert [(one.label, one.name) for one in session.accepted()[(1,)]] == [(2, "slice 1 label 2")]
    session.choose(None, follow=False)
    with pytest.raises(ContourError) as error:
        TrainingSet.from_session(session)
    find_notice([error.value], "several-objects", remedy=("label", None))


def test_a_slice_with_several_objects_is_left_out_with_a_warning(monkeypatch):
    monkeypatch.setattr(Tracer, "learn", lambda images, outlines, progress: outlines)
    session = session_of([circle(0), circle(0, 10), circle(1)])
    with expect_notice("crowded-slices", items=["slice 0"]):
        learned_from = TrainingSet.from_session(session).learn(ignore_progress)
    assert [outline.name for outline in learned_from] == ["slice 1"]


def test_only_a_run_of_the_tracer_counts_as_one(session):
    session.skip((1,))
    session.mark_empty((2,))
    session.accept([(3,), (4,)])
    assert [session.undo().is_proposal_run for _ in range(4)] == [False, False, False, True]


def test_the_slice_on_show_is_proposed_first_and_then_the_least_confident(session):
    plan = ProposalPlan.from_session(session, session.open_slices(), first=(4,))
    assert [request.slice for request in plan.requests] == [(4,), (2,), (3,), (1,)]
    assert plan.settled is None
    session.choose(None, follow=True)
    assert [*ProposalPlan.from_session(session, [(1,), (2,), (3,)], None).settled] == [(4,), (0,)]


def test_only_the_outlined_channel_wants_outlines():
    images = images_of(np.zeros((3, 2, 9, 9)), "TC")
    session = AnnotationSession(ListStore([replace(circle(), slice=(0, 1))]), images)
    assert session.open_slices() == [(1, 1), (2, 1)]


def test_a_time_lapse_is_followed_away_from_its_outlines():
    starts = []

    class Recording(CircleTracer):
        def trace(self, image, through=None, *, start=None):
            starts.append(start.name)
            return super().trace(image)

    images, slices = session_of().images, [ProposalRequest((at,)) for at in (4, 0, 3, 1)]
    found = propose_slices(
        Recording(), images, ProposalPlan(slices, {(2,): circle(2)}), ignore_progress
    )
    assert [offer.contour.slice for offer in found] == [(3,), (4,), (1,), (0,)]
    assert starts == ["slice 2", "slice 3", "slice 2", "slice 1"]


def test_a_slice_that_cannot_be_read_costs_only_itself():
    class Stack:
        shape = (3, 100, 120)

        def __getitem__(self, key):
            if key[0] == 1:
                raise ContourError("it is damaged")
            return disc()

    slices = [ProposalRequest((at,)) for at in range(3)]
    with expect_notice("slices-not-traced", items=["slice 1"]) as notices:
        found = list(
            propose_slices(
                CircleTracer(), images_of(Stack()), ProposalPlan(slices), ignore_progress
            )
        )
    assert len(found) == 2
    assert "it is damaged" in notices[0].message
