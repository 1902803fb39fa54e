import numpy as np
import planted
import pytest
from planted import as_complex, as_points

import contouralign as ca


@pytest.fixture(scope="module")
def points():
    return planted.landmarks(np.random.default_rng(1))[0]


@pytest.fixture(scope="module")
def model(points):
    return ca.ShapeModel.from_points(points, closed=True)


def radius(model):
    return np.std(as_complex(model.mean.points))


def assert_holds_no_pose(model):
    mean, modes = as_complex(model.mean.points), as_complex(model.modes)
    np.testing.assert_allclose(modes.sum(axis=1), 0, atol=1e-6)
    np.testing.assert_allclose(modes @ (mean - mean.mean()).conj() / radius(model), 0, atol=1e-6)


def test_modes_are_orthonormal_and_hold_no_pose(model):
    modes = model.modes.reshape(len(model.modes), -1)
    np.testing.assert_allclose(modes @ modes.T, np.eye(len(modes)), atol=1e-9)
    assert (np.diff(model.variances) <= 0).all()
    assert_holds_no_pose(model)
    assert model.explained[:3].sum() > 0.9999


def test_scores_are_in_standard_deviations_and_rebuild_each_shape(model, points):
    np.testing.assert_allclose(model.scores.std(axis=0, ddof=1), 1, atol=1e-6)
    for shape, scores in zip(points, model.scores, strict=True):
        rebuilt = model.instance(scores).points
        np.testing.assert_allclose(ca.procrustes(shape, rebuilt).apply(rebuilt), shape, atol=1e-4)
        np.testing.assert_allclose(model.project(shape)[:3], scores[:3], atol=1e-6)


def test_centroid_sizes_are_in_each_shapes_own_units(model, points):
    expected = np.linalg.norm(points - points.mean(axis=1, keepdims=True), axis=(1, 2))
    np.testing.assert_allclose(model.centroid_sizes, expected)


def test_local_variance_is_each_points_variance(model):
    shapes = np.array([model.instance(scores).points for scores in model.scores])
    np.testing.assert_allclose(model.local_variance, shapes.var(axis=0, ddof=1).sum(axis=1))


@pytest.mark.parametrize("seed", range(4))
def test_signs_do_not_depend_on_order_pose_start_or_direction(model, points, seed):
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(points))
    moved = as_points(np.array([planted.in_random_pose(rng, z) for z in as_complex(points[order])]))
    other = ca.ShapeModel.from_points(np.roll(moved, 7 * seed, axis=1)[:, ::-1], closed=True)
    np.testing.assert_allclose(other.scores[:, :3], model.scores[order, :3], atol=1e-5)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_units_do_not_matter(points, factor):
    gappy = points.copy()
    gappy[::2, :10] = np.nan
    plain, scaled = (ca.ShapeModel.from_points(gappy * each) for each in (1, factor))
    np.testing.assert_allclose(scaled.variances[:3] / factor**2, plain.variances[:3], rtol=1e-4)


def test_a_missing_stretch_keeps_its_mean_and_its_variance(model, points):
    # Half the shapes lack the whole of the largest bump, and the others lack another stretch.
    gappy = points.copy()
    gappy[::2, 2:21] = np.nan
    gappy[1::2, 53:] = np.nan
    learned = ca.ShapeModel.from_points(gappy, closed=True)
    seen_half = ca.ShapeModel.from_points(points[1::2])

    assert len(learned.mean) == 60
    assert_holds_no_pose(learned)
    assert ca.shape_distance(learned.mean.points, model.mean.points) < 0.005
    # Filling in expected values alone would halve this variance.
    at_bump = [each.local_variance[11] / radius(each) ** 2 for each in (learned, seen_half)]
    assert at_bump[0] == pytest.approx(at_bump[1], rel=0.2)
    np.testing.assert_allclose(learned.centroid_sizes, model.centroid_sizes, rtol=0.02)


def test_gaps_are_filled_from_the_points_that_vary_with_them(model, points):
    rng = np.random.default_rng(2)
    gappy = points.copy()
    gappy[rng.random(points.shape[:2]) < 0.3] = np.nan
    learned = ca.ShapeModel.from_points(gappy, closed=True)
    np.testing.assert_allclose(learned.scores[:, :3], model.scores[:, :3], atol=0.02)
    np.testing.assert_allclose(model.project(gappy[0])[:3], model.scores[0, :3], atol=0.02)


def test_a_large_group_is_completed_beyond_the_shapes_that_teach_it():
    rng = np.random.default_rng(3)
    whole, _ = planted.landmarks(rng, count=1300, n_points=24)
    gappy = np.where(rng.random((1300, 24, 1)) < 0.05, np.nan, whole)
    scores = [ca.ShapeModel.from_points(each).scores[:, :3] for each in (whole, gappy)]
    assert np.quantile(np.abs(scores[0] - scores[1]), 0.99) < 0.05


@pytest.mark.parametrize("with_gaps", [False, True])
def test_shapes_that_differ_only_in_pose_give_no_modes(points, with_gaps):
    rng = np.random.default_rng(4)
    copies = as_points(
        np.array([planted.in_random_pose(rng, as_complex(points[0])) for _ in "abcd"])
    )
    if with_gaps:
        copies[1, :20] = copies[2, 50:] = np.nan
    model = ca.ShapeModel.from_points(copies)
    assert model.modes.shape == (0, 60, 2)
    assert model.project(copies[1]).shape == (0,)
    assert len(model.quality().specificity) == 0
    np.testing.assert_array_equal(model.sample(1)[0].points, model.mean.points)
    assert "0 modes" in repr(model)


def test_size_is_the_first_mode_when_it_is_kept(points):
    model = ca.ShapeModel.from_points(points, scale=False)
    assert np.corrcoef(model.scores[:, 0], model.centroid_sizes)[0, 1] > 0.999


def test_samples_follow_the_model_and_repeat(model):
    samples = model.sample(400, rng=5)
    weights = np.array([model.project(sample)[:3] for sample in samples])
    np.testing.assert_allclose(np.cov(weights.T), np.eye(3), atol=0.2)
    assert samples[0].closed
    np.testing.assert_array_equal(model.sample(1, rng=5)[0].points, samples[0].points)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.instance([np.nan]), "finite"),
        (lambda model: model.instance(["wide"]), "finite numbers"),
        (lambda model: model.instance(np.zeros(500)), "at most"),
        (lambda model: model.project(np.eye(5, 2)), "60 corresponding points, not 5; use fit"),
        (lambda model: model.project(np.full((60, 2), np.nan)), "too few points"),
        (lambda model: model.sample(-1), "count"),
        (lambda model: model.quality(-1), "n_modes"),
        (lambda model: model.fit(ca.Contour([(0, 0), (1, 1)], name="stub")), "'stub' has too few"),
        (lambda model: model.from_points(np.zeros((4, 2))), r"\(M, n, 2\)"),
        (lambda model: model.from_points([np.eye(3, 2)]), "at least 2"),
        (lambda model: model.from_points([np.eye(3, 2), np.ones((3, 2))]), "shape 1 has too few"),
        (lambda model: model.from_points(np.full((2, 3, 2), np.inf)), "shape 0 has an infinite"),
        (lambda model: model.from_points([[*np.eye(3, 2), (np.nan, 0)]] * 2), "point 3 is missing"),
        (lambda model: model.from_group([np.eye(3, 2)] * 2), "register_group"),
    ],
)
def test_bad_input_names_its_cause(model, call, message):
    with pytest.raises(ca.ContourError, match=message):
        call(model)
