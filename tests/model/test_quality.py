"""The measures are computed by shortcuts; here they are held to their definitions."""

import numpy as np
import planted
import pytest

import contouralign as ca


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    points, _ = planted.landmarks(rng, count=12, n_points=30)
    return ca.ShapeModel.from_points(points + rng.normal(0, 0.5, points.shape))


def training_vectors(model):
    """The aligned shapes, in units of the mean's centroid size."""
    size = np.linalg.norm(model.mean.points - model.mean.points.mean(axis=0))
    return np.array([model.instance(row).points.ravel() for row in model.scores]) / size


def test_compactness_is_the_cumulative_variance(model):
    variances = np.linalg.eigvalsh(np.cov(training_vectors(model).T))[::-1]
    np.testing.assert_allclose(model.quality(5).compactness, np.cumsum(variances)[:5])


def test_generalisation_is_the_leave_one_out_error(model):
    shapes = training_vectors(model)
    errors = np.zeros((12, 11))
    for index, shape in enumerate(shapes):
        others = np.delete(shapes, index, axis=0)
        modes = np.linalg.svd(others - others.mean(axis=0))[2][:10]
        deviation = shape - others.mean(axis=0)
        for count in range(1, 12):
            rebuilt = modes[:count].T @ modes[:count] @ deviation
            errors[index, count - 1] = np.sum((deviation - rebuilt) ** 2)
    quality = model.quality(50)
    assert quality.n_left_out == 12
    np.testing.assert_allclose(quality.generalisation, errors.mean(axis=0), rtol=1e-6)


def test_specificity_is_the_distance_to_the_nearest_training_shape(model):
    shapes = training_vectors(model)
    size = np.linalg.norm(model.mean.points - model.mean.points.mean(axis=0))
    weights = np.random.default_rng(1).standard_normal((3000, 2))
    samples = np.array([model.instance(row).points.ravel() for row in weights]) / size
    nearest = np.sum((samples[:, None] - shapes) ** 2, axis=2).min(axis=1)
    assert model.quality().specificity[1] == pytest.approx(nearest.mean(), rel=0.1)
    np.testing.assert_array_equal(model.quality(3).specificity, model.quality().specificity[:3])


def test_filled_in_points_do_not_flatter_generalisation():
    rng = np.random.default_rng(2)
    points = planted.as_points(planted.mean_at(np.arange(80) / 13)) + rng.normal(size=(30, 80, 2))
    gappy = np.where(rng.random((30, 80, 1)) < 0.4, np.nan, points)
    whole, partial = (ca.ShapeModel.from_points(each).quality(1) for each in (points, gappy))
    assert partial.generalisation[0] == pytest.approx(whole.generalisation[0], rel=0.15)


def test_a_large_group_says_how_many_were_left_out():
    points, _ = planted.landmarks(np.random.default_rng(3), count=250, n_points=10)
    assert ca.ShapeModel.from_points(points).quality().n_left_out == 200
