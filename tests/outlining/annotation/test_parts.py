"""Annotating an object of several parts."""

from dataclasses import replace

import numpy as np
import pytest
from expecting import expect_notice, find_notice
from outlining.annotation.scenes import CircleTracer, circle, off_circle, on_circle, session_of

from contouralign import ContourError, gather_specimens
from contouralign.outlining.annotation.mouse_tools import MouseTools
from contouralign.outlining.annotation.proposing import ProposalRequest, TrainingSet, propose_slice
from contouralign.outlining.annotation.rasterization import rasterize_outlines
from contouralign.outlining.annotation.state import part_of, with_part

RADII = {"cell": 28, "nucleus": 10}


def part(name, index=0, **fields):
    return with_part(circle(index, RADII[name], **fields), name)


def propose(session):
    tracer = CircleTracer(RADII)
    session.begin_proposals()
    for index in session.open_slices():
        session.offer(
            *propose_slice(tracer, session.images, ProposalRequest.from_session(session, index))
        )
    return tracer


def proposed(session, index):
    draft = session.proposal((index,))
    return [*map(part_of, draft.outlines)] if draft else []


def gathered(session):
    return {one.name: [*one.parts] for one in gather_specimens(session.outlines())}


@pytest.fixture
def session():
    """Slice 0 has both parts, slice 1 only its cell, and slice 2 nothing."""
    made = session_of(count=3)
    for name, index in (("cell", 0), ("nucleus", 0), ("cell", 1)):
        made.draw(circle(index, RADII[name]), name)
    return made


def test_a_slice_gets_the_parts_that_it_lacks_around_those_that_it_has(session):
    assert [[*one.parts] for one in TrainingSet.from_session(session).examples] == [
        ["cell", "nucleus"],
        ["cell"],
    ]
    tracer = propose(session)
    assert [proposed(session, at) for at in range(3)] == [[], ["nucleus"], ["cell", "nucleus"]]
    assert ([*tracer.starts[0].parts], tracer.starts[1]) == (["cell"], None)
    assert off_circle(tracer.throughs[0]["cell"], 28) < 0.1
    assert (session.tally(), session.annotation.waiting(session.outlines())) == ((1, 2, 0, 0, 0), 2)
    assert session.accept([(1,), (2,)]) == 2
    assert gathered(session) == {f"slice {at}": ["cell", "nucleus"] for at in range(3)}
    session.undo()
    assert session.tally() == (1, 2, 0, 0, 0)


def test_a_drawing_replaces_only_its_own_part_of_a_proposal(session):
    propose(session)
    session.draw(circle(2, 12), "nucleus")
    assert proposed(session, 2) == ["cell"]
    session.remove(session.accepted()[2,][0])
    assert (proposed(session, 2), session.missing_parts((2,))) == (["cell"], ["cell", "nucleus"])


def test_a_part_that_is_not_there_is_not_proposed_again(session):
    propose(session)
    session.mark_empty((1,))
    session.drop(session.proposal((2,)).contour.parts["nucleus"])
    propose(session)
    assert (proposed(session, 1), proposed(session, 2)) == ([], ["cell"])
    session.accept([(2,)])
    assert (session.open_slices(), session.tally()) == ([], (3, 0, 0, 0, 0))
    session.draw(circle(0, 3), "nucleolus")
    assert (session.open_slices(), session.missing_parts((1,))) == ([(1,), (2,)], ["nucleolus"])


def test_a_click_is_for_one_part_and_spares_those_that_were_corrected(session):
    tracer = propose(session)

    def retrace(index, pins):
        return propose_slice(
            tracer, session.images, ProposalRequest.from_session(session, index), pins
        ).contour

    tools = MouseTools(session, retrace)
    tools.screen_pixel = 0.1
    tools.go_to_slice((2,))
    assert tools.grab(on_circle(0, 28))
    tools.drop(on_circle(0, 33))
    dragged = session.proposal((2,)).contour.parts["cell"]
    tools.click(on_circle(90, 13))
    cell, nucleus = session.proposal((2,)).outlines
    assert (cell is dragged, off_circle(nucleus.points, 10)) == (True, pytest.approx(3, abs=0.1))
    assert [*tracer.throughs[-1]] == ["cell", None]
    tools.part = "nucleus"
    tools.click(on_circle(270, 22), straight=True)
    assert len(tracer.throughs[-1]["nucleus"]) == 2
    assert len(session.proposal((2,)).pins) == 3


def test_the_tools_go_on_to_the_next_part(session):
    tools = MouseTools(session, retrace=None)
    tools.go_to_slice((2,))
    for name in RADII:
        assert (tools.tool, tools.part) == ("draw", name)
        for degrees in (0, 120, 240):
            tools.click(on_circle(degrees, RADII[name]), straight=True)
        tools.finish()
    assert (tools.tool, gathered(session)["slice 2"]) == ("correct", ["cell", "nucleus"])


def test_outlines_from_before_the_first_part_get_a_name():
    session = session_of([circle(0)], count=3)
    session.offer(circle(1), 0.5)
    session.draw(circle(0, 10), "nucleus")
    with pytest.raises(ContourError) as error:
        TrainingSet.from_session(session)
    find_notice([error.value], "nameless-outlines", remedy=("part", None))
    session.name_part(session.outlines()[:1], "cell")
    assert (gathered(session), proposed(session, 1)) == ({"slice 0": ["nucleus", "cell"]}, ["cell"])
    session.undo()
    assert (session.parts(), proposed(session, 1)) == (["nucleus"], [""])


def test_a_new_part_joins_the_specimen_and_takes_the_label_that_a_file_gave():
    outlines = [part("cell", 0, label=4), part("nucleus", 0, label=7), part("cell", 1, label=4)]
    outlines[2] = replace(outlines[2], attributes={"part": "cell", "specimen": "B"})
    session = session_of(outlines)
    session.draw(circle(1, 10), "nucleus")
    assert (gathered(session)["B"], session.outlines()[-1].label) == (["cell", "nucleus"], 7)


def test_a_rare_part_is_among_the_examples_that_are_used():
    outlines = [part("cell", index) for index in range(60)]
    earlier = TrainingSet.from_session(session_of(outlines, count=60))
    later = TrainingSet.from_session(session_of([*outlines, part("nucleus", 1)], count=60))
    assert [one.slice for one in later.choose_examples() if "nucleus" in one.parts] == [(1,)]
    assert (len(earlier.choose_examples()), later.measure_change(earlier)) == (20, 1)


def test_a_part_has_one_label_in_all_masks():
    outlines = [part("cell"), part("nucleus"), part("nucleus", 1), part("cell", 2)]
    found = [mask for _, mask in rasterize_outlines(session_of().images, outlines)]
    assert [np.unique(mask).tolist() for mask in found] == [[0, 1, 2], [0, 2], [0, 1]]


def test_parts_that_share_a_label_merge_with_a_warning():
    outlines = [part("cell", label=3), part("nucleus", label=3)]
    outlines += [part("cell", 1, label=3), part("nucleus", 1, label=4), part("nucleus", 2, label=3)]
    with expect_notice("parts-share-label", items=["cell", "nucleus"]) as notices:
        found = [mask for _, mask in rasterize_outlines(session_of().images, outlines)]
    assert [np.unique(mask).tolist() for mask in found] == [[0, 3], [0, 3, 4], [0, 3]]
    assert "1 of 3" in notices[0].message
