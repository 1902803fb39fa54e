import numpy as np
import pytest
from core.shapes import ELL, Move, angles, apply, noise
from hypothesis import given
from hypothesis import strategies as st
from planted import as_complex, as_points

import contouralign as ca

SEEDS = st.integers(0, 2**32)


@given(seed=SEEDS)
def test_the_pose_solves_the_weighted_normal_equations(seed):
    rng = np.random.default_rng(seed)
    a, b, weights = noise(rng, 12, 5), noise(rng, 12, 2) + 30, rng.random(12)
    design = np.column_stack([b, np.ones(12)]) * np.sqrt(weights)[:, None]
    r, t = np.linalg.lstsq(design, a * np.sqrt(weights), rcond=None)[0]
    pose = ca.procrustes(as_points(a), as_points(b), weights)
    np.testing.assert_allclose(apply(pose, b), r * b + t, atol=1e-9)


def test_a_point_without_weight_is_ignored():
    target = np.append(2j * ELL[:-1] + 7, 1000)
    pose = ca.procrustes(as_points(ELL), as_points(target), [1, 1, 1, 1, 1, 0])
    np.testing.assert_allclose(apply(pose, target[:-1]), ELL[:-1], atol=1e-9)


def test_a_fixed_scale_turns_and_centres():
    pose = ca.procrustes(as_points(ELL), as_points(3j * ELL), scale=False)
    np.testing.assert_allclose(apply(pose, 3j * ELL), 3 * ELL - 2 * ELL.mean())


def test_a_mirror_image_is_not_flipped():
    assert not ca.procrustes(as_points(ELL), as_points(ELL.conj())).mirrored


def test_a_preshape_is_centred_and_of_unit_norm():
    expected = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) / np.sqrt(8)
    np.testing.assert_allclose(ca.preshape([(3, 3), (3, 9), (9, 9), (9, 3)]), expected)


@pytest.mark.parametrize("distance", [1e-9, 0.3, 1.2, np.pi / 2])
def test_the_shape_distance_is_the_angle_between_preshapes(distance):
    once, twice = np.exp(1j * angles(7)), np.exp(2j * angles(7))  # orthogonal preshapes
    other = (2 - 1j) * (np.cos(distance) * once + np.sin(distance) * twice) + 5
    assert ca.shape_distance(as_points(once), as_points(other)) == pytest.approx(distance, rel=1e-5)


def test_the_generalised_mean_is_the_limit_of_gowers_iteration():
    rng = np.random.default_rng(0)
    shapes = as_points(np.array([Move(rng)(ELL + noise(rng, 6, 6)) for _ in range(9)]))
    expected = ca.preshape(shapes[0])
    for _ in range(30):
        expected = ca.preshape(sum(ca.procrustes(expected, s).apply(s) for s in shapes))
    mean, poses = ca.generalized_procrustes(shapes)
    assert ca.shape_distance(mean, expected) < 1e-9
    np.testing.assert_allclose(ca.preshape(mean), mean, atol=1e-12)
    assert poses[0].angle == pytest.approx(0, abs=1e-9)
    moved = sum(pose.apply(shape) for pose, shape in zip(poses, shapes, strict=True))
    np.testing.assert_allclose(as_complex(ca.preshape(moved)), as_complex(mean), atol=1e-9)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([1] * 5, "6 finite"),
        ([-1] * 6, "negative"),
        ([np.nan] * 6, "finite"),
        ([0] * 6, "do not determine"),
        ([1, 0, 0, 0, 0, 0], "do not determine"),
    ],
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(ValueError, match=cause):
        ca.procrustes(as_points(ELL), as_points(ELL), weights)


def test_shapes_that_cannot_correspond_are_refused():
    ell = as_points(ELL)
    for function in (ca.procrustes, ca.shape_distance):
        with pytest.raises(ValueError, match=r"6 points and target 5.*use register"):
            function(ell, ell[:5])
    with pytest.raises(ValueError, match="shape 1 has 5 points"):
        ca.generalized_procrustes([ell, ell[:5]])
    with pytest.raises(ValueError, match="no shapes"):
        ca.generalized_procrustes([])
    with pytest.raises(ValueError, match="all its points are equal"):
        ca.preshape(np.ones((4, 2)))
