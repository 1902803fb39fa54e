"""The state of annotating in the study's file."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from outlining.annotation.scenes import CircleTracer, ListStore, circle, session_of

from contouralign import ContourError
from contouralign.outlining.annotation.proposing import ProposalRequest, propose_slice
from contouralign.outlining.annotation.session import AnnotationSession
from contouralign.study.study import Study
from contouralign.study.study_file import load_study, save_study
from contouralign.study.view_state import Placement, ViewState

FIXTURE = Path(__file__).with_name("annotated_v1.contouralign")


def annotated_study():
    session = session_of([circle(0, label=2)])
    session.choose(2, follow=True)
    session.begin_proposals()
    for index in range(1, 5):
        session.offer(circle(index, 28), index / 10)
    session.accept([(1,)])
    corrected = circle(2, 31)
    session.correct("the click", session.proposal((2,)).contour, corrected, corrected.points[:1])
    session.skip((3,))
    session.mark_empty((4,))
    session.remove(session.outlines()[0])
    session.undo()
    view = ViewState(placement=Placement(tuple(map(tuple, np.eye(4).tolist())), ("",) * 3))
    study = Study(name="discs", view=view, annotation=replace(session.annotation, image="stack"))
    return study.with_contours(session.outlines())


@pytest.mark.parametrize("is_old", [True, False], ids=["version 1", "saved now"])
def test_the_work_goes_on_from_its_file(is_old, tmp_path):
    """The fixture was saved from `annotated_study`, and must never be written again."""
    path = FIXTURE
    if not is_old:
        save_study(path := tmp_path / "study.contouralign", annotated_study())
    study = load_study(path)
    annotation, store = study.annotation, ListStore(study.contours)
    assert (annotation.image, annotation.label, annotation.follow) == ("stack", 2, True)
    store.annotation = annotation
    session = AnnotationSession(store, session_of().images)
    assert (study.waiting, session.tally()) == (2, (2, 2, 1, 1, 0))
    draft = session.proposal((2,))
    assert (draft.confidence, draft.pins) == (0.2, ((81.0, 60.0),))
    np.testing.assert_allclose(draft.contour.points, circle(2, 31).points)
    assert (session.redo().title, session.tally().accepted) == ("deleting", 1)
    for _ in range(5):
        session.undo()
    assert session.tally() == (1, 4, 0, 0, 0)
    np.testing.assert_allclose(session.proposal((2,)).contour.points, circle(2, 28).points)
    assert (session.undo().title, session.tally()) == ("the proposals", (1, 0, 0, 0, 4))


def test_proposals_of_parts_are_kept(tmp_path):
    session, radii = session_of(count=3), {"cell": 28, "nucleus": 10, "nucleolus": 3}
    for part, radius in radii.items():
        session.draw(circle(0, radius), part)
    session.offer(*propose_slice(CircleTracer(radii), session.images, ProposalRequest((1,))))
    session.drop(session.proposal((1,)).contour.parts["nucleus"])
    study = replace(annotated_study(), annotation=session.annotation)
    save_study(path := tmp_path / "study.contouralign", study.with_contours(session.outlines()))
    session.store.annotation = load_study(path).annotation
    draft = session.proposal((1,))
    assert [*draft.contour.parts] == ["cell", "nucleolus"]
    assert (draft.weakest, draft.lacking) == ("nucleolus", ("nucleus",))
    session.undo()
    nucleus = session.proposal((1,)).contour.parts["nucleus"]
    np.testing.assert_allclose(nucleus.points, circle(1, 10).points)


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state["drafts"][0]["draft"].update(contour=99),
        lambda state: state["drafts"][0]["draft"].update(confidence="high"),
        lambda state: state["drafts"][0].update(slice=[1, 2]),
        lambda state: state["redo"][0].update(swaps=[[None, None]]),
        lambda state: state.pop("undo"),
    ],
)
def test_damage_is_named(damage, tmp_path):
    with np.load(FIXTURE) as stored:
        members = dict(stored)
    header = json.loads(members["header"].item())
    damage(header["annotation"]["state"])
    np.savez(tmp_path / "study.npz", **members | {"header": np.array(json.dumps(header).encode())})
    with pytest.raises(ContourError, match=r"'(annotation|state)"):
        load_study(tmp_path / "study.npz")
