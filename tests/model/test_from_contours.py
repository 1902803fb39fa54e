"""Models of contours as they come: no correspondences, and any pose, start and length."""

import numpy as np
import planted
import pytest
from expecting import expect_notice
from planted import as_complex, as_points

import contouralign as ca


@pytest.mark.parametrize("closed", [True, False], ids=["random start", "random length"])
def test_planted_modes_are_recovered(closed):
    contours, weights = planted.outlines(np.random.default_rng(0), 60, closed)
    model = ca.ShapeModel.from_group(ca.register_group(contours))

    # Where each model point lies on the planted mean, and the planted modes there.
    angle = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    truth = ca.Contour(as_points(planted.mean_at(angle)), closed=True)
    pose = ca.register(truth, model.mean).pose
    mean = as_complex(pose.apply(model.mean.points))
    assert planted.distances_to(as_points(mean), truth).max() < 1.5
    at = angle[np.abs(mean[:, None] - planted.mean_at(angle)).argmin(axis=1)]
    normal = planted.modes_at(at).sum(axis=0)
    normal /= np.abs(normal)

    def across(moves):  # the part of a displacement that changes the outline, less any pose
        poses = (np.array([mean**0, 1j * mean**0, mean, 1j * mean]) * normal.conj()).real
        heights = (moves * normal.conj()).real
        return heights - heights @ np.linalg.pinv(poses) @ poses

    found = [as_complex(pose.apply(model.instance(row).points)) - mean for row in np.eye(3)]
    found, expected = (
        across(np.array(found)),
        across(planted.modes_at(at) * planted.SPREADS[:, None]),
    )
    covariance = expected.T @ expected
    assert np.linalg.norm(found.T @ found - covariance) < 0.1 * np.linalg.norm(covariance)
    assert model.explained[:3].sum() > 0.95
    # The bumps are not orthogonal once pose is removed, so even true landmarks mix them a little.
    scores = model.scores[:, :3]
    unexplained = weights - scores @ np.linalg.lstsq(scores, weights, rcond=None)[0]
    assert unexplained.var(axis=0).max() < 0.05
    assert abs(np.corrcoef(scores[:, 0], weights[:, 0])[0, 1]) > 0.9


def test_sampling_and_length_make_no_variance():
    rng = np.random.default_rng(1)
    contours = [
        planted.traced(rng, np.zeros(3), rng.uniform(0, 1), rng.uniform(4.8, 5.8))
        for _ in range(12)
    ]
    model = ca.ShapeModel.from_group(ca.register_group(contours))
    assert np.sqrt(model.local_variance.mean()) < 0.002 * np.std(as_complex(model.mean.points))


def test_one_d_traced_backwards_changes_nothing():
    rng = np.random.default_rng(2)
    bow, back = np.linspace(-np.pi / 2, np.pi / 2, 60), np.linspace(1, -1, 30)[1:-1]
    outlines = []
    for width, lean in zip(rng.uniform(1, 1.6, 50), rng.normal(0, 0.06, 50), strict=True):
        bulge = width * np.cos(bow) * (1 + lean * np.sin(bow))
        outlines.append(np.r_[np.c_[np.sin(bow), bulge], np.c_[back, 0 * back]])
    forwards = [ca.Contour(points, closed=True) for points in outlines]
    one_backwards = [ca.Contour(outlines[0][::-1], closed=True), *forwards[1:]]

    first, second = (
        ca.ShapeModel.from_group(ca.register_group(each)) for each in (forwards, one_backwards)
    )
    assert second.included.all()
    np.testing.assert_allclose(second.variances[:2], first.variances[:2], rtol=1e-3)
    np.testing.assert_allclose(second.scores[:, :2], first.scores[:, :2], atol=0.01)
    assert planted.distances_to(second.mean.points, first.mean).max() < 1e-3


def test_mirrored_contours_score_as_their_twins_and_a_flagged_one_keeps_its_row():
    contours, _ = planted.outlines(np.random.default_rng(3), 10)
    twin = ca.Contour(contours[0].points * (1, -1), closed=True, name="twin")
    with expect_notice("left-out-of-mean", [10]):
        group = ca.register_group([*contours, np.zeros((5, 2)), twin], mirror=True)
    model = ca.ShapeModel.from_group(group)
    assert model.included.tolist() == [True] * 10 + [False, True]
    assert np.isnan([*model.scores[10], model.centroid_sizes[10]]).all()
    assert model.names[11] == "twin"
    np.testing.assert_allclose(model.scores[11, :3], model.scores[0, :3], atol=0.05)
    np.testing.assert_allclose(model.project(group.matched[11]), model.scores[11], atol=1e-4)
