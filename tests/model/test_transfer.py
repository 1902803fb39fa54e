import numpy as np
import planted
import pytest
from expecting import expect_notice
from planted import as_complex, as_points

import contouralign as ca

ANGLE = np.linspace(0, 2 * np.pi, 300, endpoint=False)
MARKED = [20, 110, 200]
WEIGHTS = 0.5 * np.random.default_rng(0).normal(size=(8, 3))


@pytest.fixture(scope="module")
def scene():
    """A group, and where three outline points and the centre truly are on each contour."""
    rng = np.random.default_rng(0)
    shapes = [np.append(planted.shape_at(ANGLE, weights), 0) for weights in WEIGHTS]
    shapes = as_points(np.array([planted.in_random_pose(rng, z) for z in shapes]))
    shapes[2] *= (1, -1)
    contours = [ca.Contour(np.roll(shape[:-1], 30 * i, 0), True) for i, shape in enumerate(shapes)]
    contours[5] = ca.Contour(shapes[5, 60:290])
    with expect_notice("left-out-of-mean", [8]):
        group = ca.register_group([*contours, np.zeros((4, 2))], mirror=True)
    return group, shapes[:, [*MARKED, -1]]


def test_landmarks_on_one_contour_reach_their_places_on_the_others(scene):
    group, truth = scene
    found = ca.transfer_landmarks(group, truth[2], source=2)
    np.testing.assert_array_equal(found[2], truth[2])
    assert np.isnan(found[5, 0]).all()  # the fragment does not reach it
    assert np.isnan(found[8]).all()
    sizes = np.array([np.std(as_complex(contour.points)) for contour in group.contours[:8]])
    errors = np.linalg.norm(found[:8] - truth, axis=2) / sizes[:, None]
    # A bump moves the bends beside it too, so a place is defined only to within the bump's height.
    bumps = np.abs((WEIGHTS - WEIGHTS[2]) * planted.SPREADS).max(axis=1) / 100
    assert np.isfinite(errors[:, 1:3]).all()
    assert np.isfinite(np.delete(errors, 5, axis=0)).all()
    assert (np.nanmax(errors, axis=1) <= bumps).all()
    assert np.nanmedian(errors) < 0.01


def test_landmarks_on_the_mean_land_on_each_outline(scene):
    group, _ = scene
    mean = group.mean.points
    found = ca.transfer_landmarks(group, [mean[7], (mean[-1] + mean[0]) / 2])
    np.testing.assert_allclose(found[:5, 0], group.matched[:5, 7], atol=0.3)
    for points, contour in zip(found[:5], group.contours, strict=False):
        assert planted.distances_to(points, contour).max() < 1e-6


def test_no_landmarks_give_none(scene):
    assert ca.transfer_landmarks(scene[0], np.empty((0, 2))).shape == (9, 0, 2)


def test_a_landmark_beyond_the_mean_has_no_counterpart():
    arcs = [as_points(planted.mean_at(ANGLE[:stop])) for stop in [280] + [190] * 11]
    group = ca.register_group(arcs)
    with expect_notice("landmarks-beyond-mean", [1]):
        found = ca.transfer_landmarks(group, arcs[0][[50, 270]], source=0)
    np.testing.assert_allclose(found[1:, 0], np.tile(arcs[0][50], (11, 1)), atol=0.5)
    assert np.isnan(found[1:, 1]).all()


@pytest.mark.parametrize(
    ("points", "source", "message"),
    [([1, 2], None, "shape"), ([(1, 2)], 9, "from 0 to 8"), ([(1, 2)], 8, "not registered")],
)
def test_bad_input_names_its_cause(scene, points, source, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.transfer_landmarks(scene[0], points, source)
