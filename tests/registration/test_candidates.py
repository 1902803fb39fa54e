"""The default method's pose step against the same formulas in NumPy."""

import numpy as np
import pytest
from core.shapes import blob, noise
from hypothesis import given
from hypothesis import strategies as st

from contouralign.registration.robust import candidates
from contouralign.registration.robust.candidates import PRIOR_DTYPE


def weighted_pose(a, b, ratio):
    (prior,) = np.zeros(1, PRIOR_DTYPE)
    prior["scale"], prior["free_scale"], prior["heading"] = ratio, not ratio, 1
    pose, size = candidates.fit_weighted_pose(np.array([a, b]), prior)
    return *pose, size


def plain_pose(a, b, weights, ratio):
    a_centre, b_centre = np.average(a, weights=weights), np.average(b, weights=weights)
    a, b = (a - a_centre) * np.sqrt(weights), (b - b_centre) * np.sqrt(weights)
    r = np.exp(1j * np.angle(np.vdot(b, a))) * (ratio or np.linalg.norm(a) / np.linalg.norm(b))
    return r, a_centre - r * b_centre


@given(seed=st.integers(0, 2**32), count=st.integers(3, 200), ratio=st.sampled_from([0.0, 0.7]))
def test_it_is_a_plain_fit_and_then_one_with_cauchys_weights(seed, count, ratio):
    rng = np.random.default_rng(seed)
    a = noise(rng, count, 1)
    b = (1 - 1j) * (a + noise(rng, count, 0.3)) + 2j
    r, t = plain_pose(a, b, np.ones(count), ratio)
    squares = np.abs(a - r * b - t) ** 2
    expected = *plain_pose(a, b, 1 / (1 + squares / squares.mean()), ratio), a.std()
    np.testing.assert_allclose(weighted_pose(a, b, ratio), expected, atol=1e-6)


def test_an_exact_pose_is_recovered():
    b = blob() / 100
    r, t, _ = weighted_pose(2j * b + 3, b, 0.0)
    assert (r, t) == pytest.approx((2j, 3))


def test_a_poor_match_is_not_shrunk():
    rng = np.random.default_rng(0)
    r, _, _ = weighted_pose(noise(rng, 500, 1), noise(rng, 500, 1), 0.0)
    assert abs(r) == pytest.approx(1, abs=0.1)
