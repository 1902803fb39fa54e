from dataclasses import replace

import numpy as np
import planted
import pytest
from planted import as_complex, as_points
from planted_cells import known_group, parts_at, specimen

import contouralign as ca
from contouralign.core.data.specimen import part_slices

ROWS = part_slices(specimen(parts_at([0, 0, 0])))


@pytest.fixture(scope="module")
def model():
    return ca.ShapeModel.from_group(known_group(30)[0])


def errors(model, group, wholes, part):
    """The RMS error of each completed part that was missing, where the cell's radius is 100."""
    found = []
    for index in np.flatnonzero(~model.observed[:, ROWS[part]].all(axis=1)):
        truth, seen = group.poses[index].apply(wholes[index].points), model.observed[index]
        points = model.instance(model.scores[index]).points
        gaps = ca.procrustes(truth, points, seen).apply(points) - truth
        found.append(np.sqrt(np.mean(np.abs(as_complex(gaps[ROWS[part]])) ** 2)))
    return np.array(found)


def shares(model):
    """Each part's variance, over the mean's squared size."""
    size = np.sum((model.mean.points - model.mean.points.mean(axis=0)) ** 2)
    return np.array([model.local_variance[rows].sum() for rows in ROWS.values()]) / size


def marked(shape, part, **landmarks):
    return replace(
        shape, parts={**shape.parts, part: replace(shape.parts[part], landmarks=landmarks)}
    )


def test_the_modes_move_the_parts_against_each_other(model):
    assert repr(model).startswith("ShapeModel(30 specimens of 3 parts, 110 points")
    new = specimen(parts_at([2, -1, 0.5]), 3j, 50)
    instance = model.instance(model.project(new))
    assert [part.closed for part in instance.parts.values()] == [True, True, False]
    assert ca.shape_distance(instance, new) < 1e-3 < 0.1 < ca.shape_distance(model.mean, new)
    assert [list(shape.parts) for shape in model.sample(2, rng=0)] == [list(ROWS)] * 2
    assert model.quality(3).generalisation[-1] < 0.01 * model.quality(3).generalisation[0]


def test_project_goes_by_the_names_of_the_parts(model):
    whole = model.instance([1.5, -1])
    backwards = ca.Specimen(dict(reversed(whole.parts.items())))
    np.testing.assert_allclose(model.project(backwards)[:2], [1.5, -1], atol=1e-6)
    cell = ca.Specimen({"cell": whole.parts["cell"]})
    np.testing.assert_allclose(model.project(cell)[:2], [1.5, -1], atol=0.05)
    with pytest.raises(ca.ContourError, match="30 corresponding points of part 'nucleus', not 60"):
        model.project(ca.Specimen({"nucleus": whole.parts["cell"]}))


def test_a_missing_part_follows_from_the_others():
    lacking = {row: [("nucleus",), ("tail",), ("nucleus", "tail")][row % 3] for row in range(12)}
    group, wholes = known_group(40, lacking)
    model, full = (ca.ShapeModel.from_group(each) for each in (group, known_group(40)[0]))
    assert errors(model, group, wholes, "nucleus").max() < 0.5  # it moves by 12
    assert errors(model, group, wholes, "tail").max() < 2.5
    np.testing.assert_allclose(shares(model), shares(full), rtol=0.03)
    np.testing.assert_allclose(model.centroid_sizes, full.centroid_sizes, rtol=0.005)


def test_a_part_that_moves_on_its_own_keeps_its_variance():
    # Each specimen stands twice, so that those without a nucleus vary just as the others do.
    group, _ = known_group(60, stray=20)
    twice = {key: getattr(group, key) * 2 for key in ("contours", "poses", "flags")}
    matched = np.vstack([group.matched] * 2)
    matched[60:, ROWS["nucleus"]] = np.nan
    model = ca.ShapeModel.from_group(replace(group, matched=matched, **twice))
    np.testing.assert_allclose(shares(model), shares(ca.ShapeModel.from_group(group)), rtol=0.08)


def test_a_part_that_moves_on_its_own_is_predicted_as_well_as_can_be():
    group, wholes = known_group(80, dict.fromkeys(range(40), ("nucleus",)), stray=20)
    model = ca.ShapeModel.from_group(group)
    # No prediction can be nearer than 20, and the mean's place is 23.3 off.
    assert np.sqrt(np.mean(errors(model, group, wholes, "nucleus") ** 2)) < 21.5


@pytest.mark.parametrize("kept", [3, 18], ids=["a sliver", "most"])
def test_a_fragment_of_a_part_is_completed_and_keeps_its_points(kept):
    group, wholes = known_group(30, stray=3)
    matched = group.matched.copy()
    matched[:5, 60 + kept : 90] = np.nan
    model = ca.ShapeModel.from_group(replace(group, matched=matched))
    assert errors(model, group, wholes, "nucleus").max() < (6 if kept == 3 else 0.1)
    seen = model.observed[0]
    assert ca.shape_distance(model.instance(model.scores[0]).points[seen], matched[0, seen]) < 1e-6


@pytest.mark.parametrize("having", [0, 1, 2, 5])
def test_a_rare_part_still_gives_a_model(having):
    group, _ = known_group(8, dict.fromkeys(range(having, 8), ("tail",)))
    matched = group.matched.copy()
    matched[0, -4:] = np.nan
    model = ca.ShapeModel.from_group(replace(group, matched=matched))
    assert np.isfinite(model.scores).all()
    assert ca.shape_distance(model.mean, group.mean) < 0.1
    assert np.isfinite(model.quality().generalisation).all()


def test_a_landmark_moves_with_its_own_part(model):
    # It lies nearer to the cell's outline than to the nucleus.
    nucleus = model.mean.parts["nucleus"].points
    far = 0.9 * model.mean.parts["cell"].points[0]
    with_marks = replace(model, mean=marked(model.mean, "nucleus", far=far, tip=nucleus[4]))
    part = with_marks.instance([2]).parts["nucleus"]
    np.testing.assert_array_equal(part.landmarks["tip"], part.points[4])
    np.testing.assert_allclose(
        part.landmarks["far"], ca.procrustes(part, nucleus).apply(far), atol=0.1
    )


def test_points_are_carried_with_the_nearest_part():
    group, wholes = known_group(6, {2: ("nucleus",)}, stray=10)
    centres = np.array([whole.parts["nucleus"].points.mean(axis=0) for whole in wholes])
    marks = [group.mean.parts["nucleus"].points.mean(axis=0), *group.mean.points[[7, -1]]]
    expected = np.concatenate([centres[:, None], group.matched[:, [7, -1]]], axis=1)
    expected[2, 0] = np.nan
    np.testing.assert_allclose(ca.transfer_landmarks(group, marks), expected, atol=1e-5)
    np.testing.assert_allclose(ca.transfer_landmarks(group, expected[4], 4), expected, atol=1e-5)


def test_a_named_point_is_carried_with_its_own_part():
    group, wholes = known_group(4, stray=10)
    far = 0.9 * group.mean.points[0]
    first = marked(group.contours[0], "nucleus", far=(1, 2))
    group = replace(
        group, mean=marked(group.mean, "nucleus", far=far), contours=(first, *group.contours[1:])
    )
    carried = ca.transfer_landmarks(group, [far])[:, 0]
    moved = ca.procrustes(wholes[1].parts["nucleus"], group.mean.parts["nucleus"]).apply(far)
    np.testing.assert_allclose(carried[:2], [(1, 2), moved], atol=1e-6)


def square(low, high):
    return ca.Contour([(low, low), (low, high), (high, high), (high, low)], closed=True)


def test_measures_stay_within_each_part():
    one = ca.Specimen({"a": square(0, 4), "b": square(0, 2), "extra": square(50, 60)})
    swapped = ca.Specimen({"b": square(0, 4), "a": square(0, 2)})
    assert ca.iou(one, swapped) == pytest.approx(4 / 16)
    assert ca.iou(one, ca.Specimen({"a": square(0, 4), "b": square(0, 1)})) == pytest.approx(0.85)
    assert ca.d_test(one, swapped) == pytest.approx((4 + np.sqrt(8)) / 4)
    assert ca.iou(ca.Specimen({"a": square(0, 4)}), square(0, 2)) == pytest.approx(0.25)


def test_procrustes_analysis_goes_by_the_names_of_the_parts():
    parts = parts_at([1, 0, 0])
    one, other = specimen(parts), specimen(dict(reversed(parts.items())), 2j)
    assert ca.procrustes(one, other).scale == pytest.approx(0.5)
    assert ca.shape_distance(one, other) < 1e-9
    np.testing.assert_allclose(ca.generalized_procrustes([one, other])[0], ca.preshape(one))


AB = ca.Specimen({"a": square(0, 4), "b": square(0, 2)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ca.iou(AB, square(0, 1)), "parts 'a' and 'b', and target is a bare contour"),
        (lambda: ca.d_test(square(0, 1), AB), "and reference is a bare contour"),
        (lambda: ca.iou(AB, ca.Specimen({"c": square(0, 1)})), "share none"),
        (lambda: ca.iou(AB, ca.Specimen({"a": [(0, 0)]})), "part 'a' of target has too few"),
        (lambda: ca.procrustes(AB, ca.Specimen({"a": square(0, 1)})), "only one .* part 'b'"),
        (
            lambda: ca.shape_distance(AB, ca.Specimen({"a": np.eye(3, 2), "b": np.eye(5, 2)})),
            "part 'a' of reference has 4 points and that of target 3",
        ),
        (lambda: ca.total_variance([AB, AB]), "aligned_matched"),
        (lambda: ca.dtw(AB, AB), "not a specimen"),
        (lambda: ca.order_points(AB), "not a specimen"),
        (lambda: ca.snap_to_edges(np.eye(9), AB), "not a specimen"),
        (lambda: ca.ShapeModel.from_points([AB, AB]), "array of shape"),
    ],
)
def test_what_cannot_be_measured_is_refused(call, message):
    with pytest.raises(ca.ContourError, match=message):
        call()


def test_a_shape_of_another_kind_is_refused(model):
    cell = model.mean.parts["cell"]
    for method in model.fit, model.project:
        with pytest.raises(ca.ContourError, match=r"bare contour; .* Specimen\(\{'cell': contour"):
            method(cell)
        with pytest.raises(ca.ContourError, match="'A' has the part 'Cell', which the model lacks"):
            method(ca.Specimen({"Cell": cell, "tail": cell}, name="A"))
    plain = ca.ShapeModel.from_points(planted.landmarks(np.random.default_rng(0), 5)[0])
    with pytest.raises(ca.ContourError, match="the model is of single contours"):
        plain.fit(model.mean)
    alone = ca.Specimen({"any": as_points(planted.mean_at(np.linspace(0, 6, 60)))})
    np.testing.assert_array_equal(plain.project(alone), plain.project(alone.points))
