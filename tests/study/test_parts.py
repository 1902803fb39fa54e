from dataclasses import replace

import numpy as np
import pytest
from expecting import expect_notice, kinds_of
from study.examples import cells, outline

from contouralign import Contour, ContourError, gather_specimens, register_group
from contouralign.core.data.specimen import part_slices
from contouralign.registration.mending import mend_with_pin
from contouralign.study import summaries
from contouralign.study.options import StudyOptions
from contouralign.study.outline_positions import occluded_mask, occluded_paths, snap_to_shape
from contouralign.study.study import Study

OPTIONS = StudyOptions(n_points=60, parts="part")


def named(contours, outer="cell", inner="nucleus"):
    return [replace(one, attributes={"part": (outer, inner)[one.label - 1]}) for one in contours]


def changed(study, changes):
    """The study with other contours, by their indices. None deletes one."""
    contours = {at: changes.get(at, one) for at, one in enumerate(study.contours)}
    kept = {at: one for at, one in contours.items() if one is not None}
    return study.with_contours(kept.values(), list(kept))


def with_rule(study, parts):
    return replace(study, options=replace(study.options, parts=parts))


@pytest.fixture(scope="module")
def study():
    return Study(options=OPTIONS).with_contours(named(cells())).register().learn_models()


def test_a_study_registers_specimens_as_the_library_does(study):
    expected = register_group(gather_specimens(study.contours), 60)
    np.testing.assert_array_equal(study.shown.group.matched, expected.matched)
    assert [case.parts for case in study.shown.members[3:]] == [
        {"cell": 6, "nucleus": 7},
        {"cell": 8},
    ]
    summary = summaries.summarize_result(study.shown)
    assert summary.facts[0].startswith("Registered 5 specimens")
    assert "Parts: 'cell', 'nucleus' (missing in 1)." in summary.facts
    assert "pooled-labels" not in kinds_of(summary.cautions)


@pytest.mark.parametrize(
    ("change", "kind", "n_items"),
    [
        (lambda s: changed(s, {3: None}), "contours-deleted", 1),
        (lambda s: s.with_ticks({2}, False), "contours-unticked", 1),
        (
            lambda s: changed(s, {1: replace(s.contours[1], points=s.contours[1].points + 0.1)}),
            "contours-edited",
            1,
        ),
        (
            lambda s: changed(s, {1: replace(s.contours[1], attributes={"part": "vacuole"})}),
            "specimens-changed",
            0,
        ),
        (
            lambda s: changed(s, {1: replace(s.contours[1], attributes={})}),
            "specimens-changed",
            0,
        ),
        (lambda s: with_rule(s, None), "specimens-changed", 0),
    ],
)
def test_a_change_to_any_part_makes_the_results_stale(study, change, kind, n_items):
    assert [(one.kind, len(one.items)) for one in change(study).changes()] == [(kind, n_items)]


def test_a_tick_is_for_all_parts_and_for_one_that_is_drawn_later(study):
    unticked = study.with_ticks({2, 8}, False)
    assert unticked.changes() == ["2 specimens were unticked"]
    assert [one.id for one in unticked.contour_entries if not one.ticked] == [2, 3, 8]
    nucleus = replace(study.contours[7], slice=(4,))
    later = unticked.with_contours([*study.contours, nucleus], [*range(9), None])
    assert [(case.parts, case.ticked) for case in later.specimen_entries[4:]] == [
        ({"cell": 8, "nucleus": later.contour_entries[9].id}, False)
    ]


def test_parts_are_renamed_without_a_run(study):
    swapped = study.with_contours(named(cells(), "nucleus", "cell"), range(9))
    for renamed, names in [
        (swapped, ["nucleus", "cell"]),
        (with_rule(study, "label"), ["label 1", "label 2"]),
    ]:
        (result,), (before,) = renamed.require_current().results, study.results
        assert list(result.model.mean.parts) == list(result.group.contours[0].parts) == names
        assert result.model.modes is before.model.modes
        link = result.group._correspondences[0][names[1]]
        assert link is before.group._correspondences[0]["nucleus"]


def test_attributes_reach_every_part_and_the_model(study):
    described = study.with_attributes({2: {"dose": 5}})
    assert [one.attributes.get("dose") for one in described.contours[1:5]] == [None, 5, 5, None]
    assert described.require_current().shown.model.attributes[:2] == ({}, {"dose": 5})


def test_a_contour_that_is_in_no_specimen_is_named_and_its_edits_do_not_count(study):
    stray = Contour(outline(radius=4), True, "stray", slice=(0,))
    more = study.with_contours([*study.contours, stray], [*range(9), None])
    assert more.changes() == []
    with expect_notice("contours-without-part", ["stray"]):
        more.register()


def test_what_cannot_be_registered_says_why():
    study = Study(options=OPTIONS).with_contours(cells())
    with pytest.raises(ContourError, match=r"at least 2 specimens.*has 0.*with no part"):
        study.register()
    with pytest.raises(ContourError, match="not one for each label"):
        replace(study, options=StudyOptions(parts="label", by_label=True)).register()


def test_stretches_and_places_stay_on_their_own_part(study):
    group = study.shown.group
    rows, occluded = part_slices(group.mean), np.zeros_like(group.occluded)
    joint = rows["nucleus"].start
    occluded[0, joint - 3 : joint + 3] = True
    group = replace(group, occluded=occluded)
    assert occluded_mask(group, 0).sum() == 6
    paths = occluded_paths(group, 0)
    for path, part in zip(paths, group.contours[0].parts.values(), strict=True):
        np.testing.assert_allclose(snap_to_shape(part, path.points), path.points, atol=1e-9)
    cell, nucleus = (part.points for part in group.contours[0].parts.values())
    middle = (cell[-1] + nucleus[0]) / 2
    np.testing.assert_array_equal(snap_to_shape(group.contours[0], [middle], within=1), [middle])


@pytest.fixture(scope="module")
def mended(study):
    vertex = part_slices(study.shown.group.mean)["nucleus"].start + 4
    place = study.shown.group.matched[1, vertex + 1]
    done = study.apply_mend(
        2, lambda group, at: mend_with_pin(group, at, group.mean.points[vertex], place)
    )
    return done, vertex, place


class TestMends:
    def test_one_stays_on_its_part_when_the_parts_come_in_another_order(self, mended):
        study, vertex, place = mended
        mark = study.shown.group.mean.points[vertex]
        order = [1, 0, 3, 2, 5, 4, 7, 6, 8]
        turned = study.with_contours([study.contours[at] for at in order], order)
        assert (list(turned.specimen_entries[0].parts), turned.changes()) == (
            ["nucleus", "cell"],
            [],
        )
        group = turned.register().shown.group
        nearest = np.linalg.norm(group.mean.points - mark, axis=1).argmin()
        assert np.linalg.norm(group.matched[1, nearest] - place) < 0.5

    def test_one_is_only_for_the_parts_that_it_was_made_for(self, mended):
        study = mended[0]
        assert [bool(case.mend) for case in study.specimen_entries] == [
            False,
            True,
            False,
            False,
            False,
        ]
        retraced = replace(study.contours[3], points=study.contours[3].points[::2])
        for other in (
            changed(study, {3: None}),
            changed(study, {3: retraced}),
            with_rule(study, None),
        ):
            assert not any(case.mend for case in other.specimen_entries)
