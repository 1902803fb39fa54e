from dataclasses import replace

import numpy as np
import pytest
from expecting import find_notice, kinds_of
from study.examples import specimens

from contouralign import ShapeModel, register_group
from contouralign.core.notices import Notice, Remedy, Severity, Vocabulary
from contouralign.core.text import format_list
from contouralign.registration.findings import (
    ORIENTATION_VARIES,
    ShapeLabel,
    describe_shared_orientation,
)
from contouralign.study.options import StudyOptions
from contouralign.study.study import Study
from contouralign.study.summaries import Summary, summarize_fits, summarize_group, summarize_result


@pytest.fixture(scope="module")
def group():
    return register_group(specimens(), 40)


def test_a_groups_summary_has_its_figures_and_all_its_doubts(group):
    doubtful = replace(
        group,
        residuals=np.array([0.01, 0.02, 0.03, 0.5, 0.9]),
        flags=("", "", "", "", "does not belong"),
        ambiguous=np.array([True, False, False, False, True]),
        findings=(Notice("fact", "all is well", Severity.INFO), Notice("two-kinds", "a doubt")),
        converged=False,
    )
    summary = summarize_group(doubtful)
    assert summary.facts == (
        "Registered 4 contours (1 more flagged and left out) to a mean of 40 points, with a "
        "median residual of 2.5 %.",
        "All is well.",
    )
    assert kinds_of(summary.cautions) == ["two-kinds", "ambiguous-alignment", "not-converged"]
    find_notice(summary.cautions, "ambiguous-alignment", [0])


def test_occluded_stretches_have_a_remedy_unless_they_were_left_out(group):
    occluded = np.zeros_like(group.occluded)
    occluded[[1, 3], 5:9] = True
    kept = summarize_group(replace(group, occluded=occluded))
    find_notice(kept.cautions, "possible-occlusion", [1, 3], ("occlusion", True))
    left_out = summarize_group(replace(group, occluded=occluded, occlusion=True))
    assert find_notice(left_out.cautions, "occlusion-left-out", [1, 3]).remedies == ()


def test_a_summary_is_rendered_in_a_front_ends_words():
    class Boxes(Vocabulary):
        def phrase_remedy(self, remedy):
            return f"tick {remedy.option}"

    caution = Notice("doubt", "a doubt", remedies=[Remedy("mirror", True)])
    summary = Summary(("One.", "Two."), (caution, Notice("other", "another")))
    assert summary.render(Boxes(), "! ") == "One. Two.\n! A doubt. Tick mirror.\n! Another."


@pytest.mark.parametrize(
    "finding",
    [
        ORIENTATION_VARIES,
        describe_shared_orientation([], 5),
        describe_shared_orientation([ShapeLabel(1, "one"), ShapeLabel(2, "two")], 5),
    ],
    ids=["varies", "shared", "some turned"],
)
def test_how_the_specimens_face_is_a_fact_and_no_caution(group, finding):
    summary = summarize_group(replace(group, findings=(finding,)))
    assert summary.facts[-1].lower() == f"{finding}."
    assert finding not in summary.cautions


def test_a_contour_that_was_given_twice_is_named(group):
    assert "duplicates" not in kinds_of(summarize_group(group).cautions)
    summary = summarize_group(register_group([*group.contours, replace(group.contours[1])], 40))
    assert "'leaf 1'" in find_notice(summary.cautions, "duplicates", [1, 5])


def test_each_labels_summary_names_it():
    contours = [*specimens(3, label=1), *specimens(3, label=2, attributes={"class": "nucleus"})]
    study = Study(options=StudyOptions(n_points=40, by_label=True)).with_contours(contours)
    result = study.register().learn_models().results[1]
    summary = summarize_result(replace(result, group=replace(result.group, converged=False)))
    assert summary.facts[0].startswith("Label 2 (nucleus): registered 3 contours")
    assert summary.facts[-2] == "3 contours; 95 % of the variance in 1 of 2 modes."
    assert "pooled-labels" not in kinds_of(summary.cautions)
    assert find_notice(summary.cautions, "not-converged").source == "label 2 (nucleus)"


def test_lists():
    assert [format_list(list("abcde"[:count])) for count in (1, 2, 4, 5)] == [
        "a",
        "a and b",
        "a, b, c and d",
        "a, b, c and 2 more",
    ]


def test_fits_that_were_still_changing_are_named(group):
    settled = replace(ShapeModel.from_group(group).fit(group.contours[2]), converged=True)
    moving = replace(settled, shape=replace(settled.shape, name="restless"), converged=False)
    notice = find_notice(summarize_fits([settled, moving]).cautions, "not-converged", [1])
    assert "'restless'" in notice
    assert repr(settled.shape.name) not in notice
