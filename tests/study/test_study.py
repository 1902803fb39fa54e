from dataclasses import replace

import numpy as np
import pytest
from expecting import expect_notice, find_notice, kinds_of
from study.examples import annotated, outline, specimens

from contouralign import Contour, ContourError, register_group
from contouralign.core.data.contour import transform_contour
from contouralign.registration.mending import mend_with_pin
from contouralign.study.changes import match_edited_contours
from contouralign.study.options import StudyOptions
from contouralign.study.study import Study

OPTIONS = StudyOptions(n_points=40)


@pytest.fixture(scope="module")
def study():
    return (
        Study(name="leaves", options=OPTIONS).with_contours(annotated()).register().learn_models()
    )


def with_second(study, contour):
    contours = [study.contours[0], contour, *study.contours[2:]]
    return study.with_contours(contours, range(len(contours)))


def test_a_study_registers_its_ticked_contours_as_the_library_does(study):
    (result,) = study.with_ticks({1}, False).register().results
    expected = register_group([study.contours[at] for at in (0, 2, 3, 4)], 40)
    np.testing.assert_array_equal(result.group.matched, expected.matched)
    assert (result.index_of(2), result.index_of(1), result.model) == (1, None, None)


@pytest.mark.parametrize(
    ("change", "kind", "names"),
    [
        (
            lambda s: s.with_contours(s.contours[2:], [2, 3, 4]),
            "contours-deleted",
            ["leaf 0", "leaf 1"],
        ),
        (lambda s: s.with_ticks({3}, False), "contours-unticked", ["leaf 3"]),
        (
            lambda s: s.with_contours([*s.contours, s.contours[0]], [*range(5), None]),
            "contours-added",
            ["leaf 0"],
        ),
        (
            lambda s: with_second(s, replace(s.contours[1], points=s.contours[1].points + 1e-6)),
            "contours-edited",
            ["leaf 1"],
        ),
        (
            lambda s: with_second(s, replace(s.contours[1], closed=False)),
            "contours-edited",
            ["leaf 1"],
        ),
        (
            lambda s: with_second(s, replace(s.contours[1], landmarks={})),
            "marks-changed",
            ["leaf 1"],
        ),
        (lambda s: with_second(s, replace(s.contours[1], hidden=())), "marks-changed", ["leaf 1"]),
        (lambda s: replace(s, options=replace(OPTIONS, mirror=True)), "options-changed", []),
        (
            lambda s: replace(s, contour_entries=s.contour_entries[::-1]),
            "order-changed",
            [],
        ),
    ],
)
def test_whatever_registration_reads_makes_the_results_stale(study, change, kind, names):
    changed = change(study)
    (reason,) = changed.changes()
    find_notice([reason], kind, names)
    with pytest.raises(ContourError, match=f"out of date, as {reason}: press Register"):
        changed.learn_models("press Register")
    assert changed.register().changes() == []


def test_undoing_a_change_makes_them_fresh_again(study):
    assert (
        study.with_ticks({3}, False).with_ticks({3}, True).require_current().results
        == study.results
    )


def test_what_registration_does_not_read_leaves_them_fresh(study):
    there_and_back = transform_contour(study.contours[1], lambda points: points / 0.3 * 0.3)
    assert (there_and_back.points != study.contours[1].points).any()
    assert with_second(study, there_and_back).changes() == []
    without = study.with_ticks({1}, False).register()
    assert with_second(without, Contour(outline())).changes() == []


def test_names_and_attributes_pass_into_the_results_without_a_run(study):
    renamed = with_second(study, replace(study.contours[1], name="oak", attributes={"age": 9}))
    (result,) = renamed.require_current().results
    assert result.group.matched is study.results[0].group.matched
    assert result.group.contours[1].attributes == result.model.attributes[1] == {"age": 9}
    assert result.model.names[1] == "oak"


def test_a_new_contour_never_takes_the_id_of_a_deleted_one(study):
    fewer = study.with_contours(study.contours[:4], range(4))
    again = fewer.with_contours([*fewer.contours, Contour(outline())], [*range(4), None])
    assert kinds_of(again.changes()) == ["contours-deleted", "contours-added"]
    assert [change.items for change in again.changes()] == [("leaf 4",), ("",)]


class TestLabels:
    @pytest.fixture
    def study(self):
        small = [Contour(outline(0.2 + b, radius=9), True, label=7) for b in (0, 0.02, 0.05)]
        contours = [*small, *specimens(4, label=2)]
        return Study(options=replace(OPTIONS, by_label=True)).with_contours(contours)

    def test_each_gets_its_own_model_in_one_run(self, study):
        steps = []
        done = study.register(progress=lambda *step: steps.append(step)).learn_models()
        assert [(one.title, len(one.model.scores)) for one in done.results] == [
            ("label 2", 4),
            ("label 7", 3),
        ]
        expected = register_group(study.contours[:3], 40).mean.points
        np.testing.assert_array_equal(done.results[1].group.mean.points, expected)
        assert steps == sorted(steps)
        assert steps[-1][0] == steps[-1][1]

    def test_one_that_is_alone_is_named_and_spoils_nothing(self, study):
        with expect_notice("lone-labels", ["label 7"]):
            done = study.with_ticks({0, 1}, False).register()
        assert ([one.label for one in done.results], done.changes()) == ([2], [])

    def test_all_alone_is_an_error(self, study):
        with pytest.raises(ContourError, match="no two contours share a label"):
            study.with_ticks({0, 1, 3, 4, 5}, False).register()


def test_contours_are_known_again_after_deleting_editing_and_adding():
    old = [*specimens(3), Contour(outline(centre=(50, 200)), True, slice=(2,))]
    edited = replace(old[3], points=outline(0.1, centre=(52, 200)))
    elsewhere = replace(old[0], points=old[0].points + 100)
    assert match_edited_contours(old, [edited, old[2], old[2], elsewhere]) == [3, 2, None, None]


@pytest.fixture(scope="module")
def mended():
    def slid(group, at):
        return mend_with_pin(group, at, group.mean.points[10], group.matched[at, 12])

    study = Study(options=OPTIONS).with_contours(specimens()).register().learn_models()
    return study, study.apply_mend(1, slid)


class TestMends:
    def test_one_changes_its_row_and_the_model_and_holds_in_the_next_run(self, mended):
        (before,), (after,) = (study.results for study in mended)
        assert mended[1].changes() == []
        assert after.model.variances.sum() > before.model.variances.sum()
        for group in (after.group, mended[1].register().shown.group):
            np.testing.assert_allclose(group.matched[1, 10], before.group.matched[1, 12], atol=0.1)

    def test_a_method_that_takes_none_says_so(self, mended):
        study = replace(mended[1], options=StudyOptions(method="paper"))
        with expect_notice("mend-not-applied", [1]) as notices:
            study.register()
        assert "'leaf 1'" in find_notice(notices, "mend-not-applied").source

    def test_one_does_not_pass_to_an_outline_that_was_traced_anew(self, mended):
        again = with_second(mended[1], Contour(outline(count=70), True))
        assert again.contour_entries[1].mend is None
        assert [(one.kind, len(one.items)) for one in again.changes()] == [("contours-edited", 1)]
