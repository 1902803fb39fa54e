"""The group of new shapes, and of a model's own contours that have none."""

import numpy as np
import pytest
from comparable import ANGLES, bump, model_of, outlines, variation
from expecting import expect_notice
from planted import as_complex, as_points, in_random_pose

import contouralign as ca
from contouralign import samples
from contouralign.analysis.comparison.prediction import predict_rows
from contouralign.analysis.comparison.presentation import present_comparison

pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")


def draw(rng, groups):
    """Contours in any pose and with any vertices, which have a bump if they are of group 1."""
    contours = []
    for group in groups:
        angles = (
            np.linspace(0, 2 * np.pi, rng.integers(150, 300), endpoint=False) + 6 * rng.random()
        )
        changes = 0.5 * variation(rng, 1, angles)[0] + 0.25 * bump(4.0, angles)
        points = as_complex(outlines(changes + 0.15 * group * bump(1.0, angles), angles))
        contours.append(ca.Contour(as_points(in_random_pose(rng, points)), closed=True))
    return contours


@pytest.fixture(scope="module")
def result():
    groups = np.arange(50) % 2
    model = ca.ShapeModel.from_group(ca.register_group(draw(np.random.default_rng(0), groups)))
    return ca.compare(model, np.array(["plain", "spurred"])[groups], rng=0)


def test_new_shapes_in_any_pose_get_their_group(result):
    prediction = result.predict(draw(np.random.default_rng(1), [0, 1] * 8))
    assert prediction.groups == ("plain", "spurred") * 8
    np.testing.assert_allclose(prediction.probabilities.sum(axis=1), 1)
    assert prediction.probabilities[1::2, 1].min() > 0.9
    assert prediction.typical.sum() >= 14


def test_a_shape_like_no_group_is_flagged(result):
    star = ca.Contour(outlines(0.3 * np.cos(7 * ANGLES)), closed=True)
    assert not result.predict([star, *draw(np.random.default_rng(2), [4])]).typical.any()


def test_shapes_that_cannot_be_matched_or_are_fragments_get_a_warning(result):
    (whole,) = draw(np.random.default_rng(3), [1])
    with expect_notice("not-matched", [0]):
        prediction = result.predict([ca.Contour([(0, 0), (1, 1)]), whole])
    assert prediction.groups == (None, "spurred")
    assert np.isnan(prediction.probabilities[0]).all()
    with expect_notice("predicted-fragments", [0]):
        result.predict(ca.Contour(whole.points[: len(whole) * 3 // 4]))
    assert result.predict([]).probabilities.shape == (0, 2)


def test_probabilities_are_about_as_often_right_as_they_say():
    rng, groups = np.random.default_rng(4), np.arange(1040) % 2
    model = model_of(variation(rng, len(groups)) + 0.07 * groups[:, None] * bump(1.0))
    said, right = [], []
    for start in range(0, 240, 40):
        known = [group if start <= row < start + 40 else None for row, group in enumerate(groups)]
        prediction = predict_rows(
            ca.compare(model, known, permutations=99, rng=0)._get_labelled_shapes(),
            np.arange(240, 1040),
        )
        said.append(prediction.probabilities.max(axis=1).mean())
        right.append(np.mean(prediction.groups == groups[240:]))
        assert prediction.typical.mean() > 0.9
    assert np.mean(said) == pytest.approx(np.mean(right), abs=0.07)


def test_the_answer_predicts_the_contours_that_have_no_value(result):
    values = [None] * 4 + list(result.values[4:])
    answer = present_comparison(ca.compare(result.model, values, rng=0))
    assert [row[:2] for row in answer.files["unlabelled"].rows] == [
        (f"contour {row}", group) for row, group in enumerate(result.values[:4])
    ]
    assert answer.details[-1].endswith("2 as plain and 2 as spurred.")


@pytest.mark.slow
def test_specimens_of_several_parts_are_predicted_as_their_members_would_be():
    cells = samples.cell_specimens()
    model = ca.ShapeModel.from_group(ca.register_group(cells))
    result = ca.compare(model, "treatment", rng=0)
    anew, as_members = (
        result.predict(cells[::5]),
        predict_rows(result._get_labelled_shapes(), np.arange(len(cells))[::5]),
    )
    assert anew.groups == as_members.groups
    assert anew.typical.all()
