"""The forward-backward algorithm against a plain one, and the features that it compares."""

import numpy as np
import pytest
from core.kernels import compiled
from core.shapes import angles
from scipy.stats import nbinom

from contouralign.registration.robust import features, posterior, settings
from contouralign.registration.robust.curves import as_curve
from contouralign.registration.robust.warps import Window

posterior_means = compiled(posterior._posterior_means)
describe_curve = compiled(features.describe_curve)
BAND = 32


def plain_posterior_means(likelihoods, origins):
    """With a full matrix for each step, whose length has a negative binomial distribution."""
    states = origins[:, None] + np.arange(BAND)
    shape, mean = settings.STEP_SHAPE, settings.STATES_PER_ROW
    steps = states[1:, None, :] - states[:-1, :, None]
    transitions = nbinom.pmf(steps, shape, shape / (shape + mean)) * (steps < 5 * mean)
    forward, backward = [likelihoods[0]], [np.ones(BAND)]
    for i in range(len(states) - 1):
        forward.append(forward[-1] @ transitions[i] * likelihoods[i + 1])
        backward.append(transitions[-1 - i] @ (backward[-1] * likelihoods[-1 - i]))
    chances = np.array(forward) * backward[::-1]
    return (chances * states).sum(axis=1) / chances.sum(axis=1)


@pytest.mark.parametrize("seed", range(5))
def test_the_means_are_those_of_the_plain_algorithm(seed):
    rng = np.random.default_rng(seed)
    likelihoods = (rng.random((40, BAND)) ** 4 + 1e-3).astype(np.float32)
    origins = np.cumsum(rng.integers(0, 5, 40))
    expected = plain_posterior_means(likelihoods.astype(float), origins)
    np.testing.assert_allclose(posterior_means(likelihoods, origins, False), expected, atol=1e-3)


def test_with_nothing_to_go_by_the_warp_is_even_between_two_known_places():
    likelihoods, origins = np.ones((21, BAND), np.float32), 2 * np.arange(21)
    likelihoods[0], likelihoods[-1] = np.eye(BAND)[[12, 18]]
    means = posterior_means(likelihoods, origins, False)
    np.testing.assert_allclose(means, np.linspace(12, 58, 21), atol=0.01)


def test_the_features_of_a_circle():
    circle, window = as_curve(np.exp(1j * angles(2000)), True).curve(), Window(0.9, 1 / 512, 200)
    found = describe_curve(circle, window)
    points = np.exp(2j * np.pi * (0.9 + np.arange(200) / 512))
    np.testing.assert_allclose(found[0] + 1j * found[1], points, atol=1e-3)
    np.testing.assert_allclose(found[2] + 1j * found[3], 1j * points, atol=1e-3)
    for bends, scale in zip(found[features.BENDS :], settings.BEND_SCALES, strict=True):
        half_turn = 2 * np.pi * ((scale + 1) // 2) / 512
        np.testing.assert_allclose(bends, np.sin(half_turn), rtol=0.01)


def test_an_open_curve_goes_on_straight():
    line = as_curve(np.array([0, 1, 2.0]) * np.exp(0.5j), False).curve()
    found = describe_curve(line, Window(-0.1, 1 / 500, 601))
    expected = np.sqrt(12) * np.linspace(-0.6, 0.6, 601) * np.exp(0.5j)
    np.testing.assert_allclose(found[0] + 1j * found[1], expected, atol=1e-3)
    np.testing.assert_allclose(found[features.BENDS :], 0, atol=1e-3)
