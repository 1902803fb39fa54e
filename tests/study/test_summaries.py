from dataclasses import replace

import numpy as np
import pytest
from study.examples import outline, specimens

from contouralign import Contour, register_group
from contouralign.core.text import format_list
from contouralign.outlining.extract.stacks import contours_from_images
from contouralign.registration.robust.group.diagnostics import of_facing
from contouralign.study import summaries
from contouralign.study.entries import StudyOptions
from contouralign.study.study import Study
from contouralign.study.summaries import SHELL, find_mixtures


def field(labels, radius_of, images=6):
    return [
        Contour(outline(radius=radius_of(label)), True, slice=(image,), label=label)
        for image in range(images)
        for label in labels
    ]


@pytest.mark.parametrize("radii", [(30, 30), (30, 3)], ids=["twins", "cell and nucleus"])
def test_pooled_structures_get_one_warning_that_says_what_to_do(radii):
    (warning,) = find_mixtures(field([1, 2], lambda label: radii[label - 1]), SHELL)
    assert warning.startswith("labels 1 and 2 were pooled")
    assert "--label" in warning
    assert "--by-label" in warning


def test_many_labels_are_structures_only_if_they_tell_sizes_apart():
    rng = np.random.default_rng(0)
    assert find_mixtures(field(range(1, 21), lambda _: rng.uniform(20, 40)), SHELL) == []
    (warning,) = find_mixtures(field(range(1, 21), lambda k: 20 + k + rng.uniform(0, 2)), SHELL)
    assert warning.startswith("labels 1, 2, 3 and 17 more were pooled")


def test_one_label_or_one_image_of_numbered_objects_is_no_mixture():
    assert find_mixtures(field([3], lambda _: 30), SHELL) == []
    assert find_mixtures(field([1, 2, 3], lambda _: 30, images=1), SHELL) == []


def test_specks_are_judged_within_their_own_image():
    leaves = specimens(4)
    specks = [replace(leaf, points=leaf.points / 12) for leaf in leaves]
    (warning,) = find_mixtures([*leaves, *specks, *specks], SHELL)
    assert warning.startswith("8 of the 12 contours are specks")
    assert "--largest or --min-size" in warning
    assert find_mixtures([*leaves, specks[0]], SHELL) == []
    assert find_mixtures([leaves[0], *[specks[0]] * 9], SHELL) == []
    assert find_mixtures([*leaves[:2], *specks[2:]], SHELL) == []


@pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")
def test_specks_beside_real_leaves(real_data):
    folder = real_data / "images" / "vine_leaves" / "images"
    assert "are specks" in find_mixtures(contours_from_images(folder), SHELL)[-1]
    assert find_mixtures(contours_from_images(folder, largest=True), SHELL) == []


def test_a_groups_summary_has_its_figures_and_all_its_doubts():
    group = register_group(specimens(), 40)
    group = replace(
        group,
        residuals=np.array([0.01, 0.02, 0.03, 0.5, 0.9]),
        flags=("", "", "", "", "does not belong"),
        ambiguous=np.array([True, False, False, False, True]),
        findings=(
            "the specimens face one way",
            "the group holds two kinds of object",
        ),
        converged=False,
    )
    assert summaries.summarize_group(group).text.split("\n") == [
        "Registered 4 contours (1 more flagged and left out) to a mean of 40 points, with a "
        "median residual of 2.5 %. The specimens face one way.",
        "The group holds two kinds of object.",
        "For 1 of the contours another alignment fits about as well, or none fits well.",
        "The mean was still changing when registration stopped.",
    ]


@pytest.mark.parametrize(("price", "turned"), [(0, 0), (1, 0), (1, 2)])
def test_how_the_specimens_face_is_a_fact_and_no_caution(price, turned):
    finding = of_facing(price, turned, 5)
    summary = summaries.summarize_group(
        replace(register_group(specimens(), 40), findings=(finding,))
    )
    assert summary.facts[-1].lower() == f"{finding}."
    assert finding not in summary.cautions


def test_a_contour_that_was_given_twice_is_named():
    contours = specimens()
    assert "more than once" not in summaries.summarize_group(register_group(contours, 40)).text
    text = summaries.summarize_group(register_group([*contours, replace(contours[1])], 40)).text
    assert "holds 'leaf 1' more than once" in text


def test_each_labels_summary_names_it():
    contours = [*specimens(3, label=1), *specimens(3, label=2, attributes={"class": "nucleus"})]
    study = Study(options=StudyOptions(n_points=40, by_label=True)).with_contours(contours)
    summary = summaries.summarize_result(study.register().learn_models().results[1])
    assert summary.facts[0].startswith("Label 2 (nucleus): registered 3 contours")
    assert summary.facts[-2] == "3 contours; 95 % of the variance in 1 of 2 modes."
    assert "pooled" not in summary.text


def test_lists():
    assert [format_list(list("abcde"[:count])) for count in (1, 2, 4, 5)] == [
        "a",
        "a and b",
        "a, b, c and d",
        "a, b, c and 2 more",
    ]
