"""Strange but legal input gives a sound result."""

import numpy as np
import pytest
from core.shapes import Move, angles, blob, contour, noise, retraced

import contouralign as ca

pytestmark = pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")

T = angles(150)
ODDITIES = {
    "line": lambda rng: np.linspace(0, 1, rng.integers(3, 60)) + 0j,
    "there and back": lambda rng: np.array([0, 1, 2, 1, 0j]),
    "shuttle": lambda rng: np.tile([0, 1, 2 + 0j], rng.choice([2, 128, 512])),
    "three points": lambda rng: noise(rng, 3, 1),
    "sliver": lambda rng: np.array([0, 1, 0.5 + 1e-12j]),
    "all but two points": lambda rng: np.array([0, 1e-13j, 1]),
    "bow tie": lambda rng: np.array([0, 1 + 1j, 1, 1j]),
    "figure eight": lambda rng: np.sin(T) + 1j * np.sin(2 * T),
    "spiral": lambda rng: T * np.exp(1j * rng.integers(2, 9) * T),
    "many laps": lambda rng: np.tile([1, 1j, -1, -1j], rng.choice([3, 64, 1024])),
    "spikes": lambda rng: np.exp(1j * T) * (1 + 30 * (rng.random(150) < 0.03)),
    "stray point": lambda rng: np.append(blob(50), 1e9),
    "comb": lambda rng: np.arange(3000) / 3000 + 1j * (np.arange(3000) % 2),
    "scribble": lambda rng: noise(rng, rng.integers(4, 300), 1).cumsum(),
    "cloud": lambda rng: noise(rng, rng.integers(4, 300), 1),
    "stutter": lambda rng: np.repeat(noise(rng, 4, 1), 50),
    "circle": lambda rng: np.exp(1j * T),
    "blob": lambda rng: blob(150),
    "tiny arc": lambda rng: np.roll(blob(150), rng.integers(150))[:5],
}


def oddity(rng, name=None):
    z = ODDITIES[name or rng.choice(list(ODDITIES))](rng)
    closed = rng.random() < 0.5
    if rng.random() < 0.5 and name is None:
        moved = Move(rng)(retraced(rng, z, closed)) + rng.choice([0, 1e9])
        moved *= 10.0 ** rng.integers(-9, 10)
        z = moved if len(set(moved)) == len(set(z)) else z  # rounding can merge points
    return contour(z, closed)


def options(rng):
    return {"scale": rng.random() < 0.7, "mirror": rng.random() < 0.3}


def assert_sound_pair(fit, reference, target):
    assert np.isfinite(fit.pose.inverse().matrix).all()
    assert fit.matched.shape == reference.points.shape
    assert not np.isinf(fit.matched).any()
    assert len(fit.path) == len(fit.weights) > 0
    assert ((fit.path >= 0) & (fit.path < (len(reference), len(target)))).all()
    assert ((fit.weights >= 0) & (fit.weights <= 1)).all()
    assert 0 < fit.overlap <= 1
    assert 0 <= fit.residual < np.inf


def check_pair(seed, name=None):
    rng = np.random.default_rng(seed)
    reference, target = [oddity(rng, name), oddity(rng)][:: rng.choice([-1, 1])]
    fit = ca.register(reference, target, **options(rng))
    for _ in range(2):
        if fit is not None:
            assert_sound_pair(fit, reference, target)
            assert 0 <= fit.ambiguity <= 1
            fit = fit.runner_up()


def check_group(seed, name=None):
    rng = np.random.default_rng(seed)
    contours = [oddity(rng, name) for _ in range(rng.choice([2, 2, 3, 6]))]
    count = int(rng.choice([3, 50, 200]))
    group = ca.register_group(contours, count, **options(rng))
    assert group.included.any()
    assert group.matched.shape == (len(contours), count, 2)
    assert np.ptp(group.mean.points, axis=0).max() > 0
    assert not np.isinf(group.matched).any()
    assert all(np.isfinite(pose.inverse().matrix).all() for pose in group.poses)
    assert np.isfinite(group.residuals[group.overlaps > 0]).all()


@pytest.mark.parametrize("name", ODDITIES)
def test_pairs(name):
    for seed in range(12):
        check_pair([seed, *name.encode()], name)


@pytest.mark.parametrize("name", ODDITIES)
@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
def test_groups_of_one_kind(name, seed):
    check_group([seed, *name.encode()], name)


@pytest.mark.parametrize("seed", range(20))
def test_groups_of_unrelated_shapes(seed):
    check_group(seed)


@pytest.mark.parametrize("name", [name for name in ODDITIES if name not in ("comb", "many laps")])
def test_the_papers_method(name):
    rng = np.random.default_rng(list(name.encode()))
    reference, target = oddity(rng, name), contour(blob(60))
    for pair in ((reference, target), (target, reference)):
        assert_sound_pair(ca.register(*pair, method="paper"), *pair)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(
    "name", ["line", "three points", "bow tie", "figure eight", "spiral", "spikes", "scribble"]
)
def test_an_odd_shape_fits_its_own_copy(name, closed):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        z = ODDITIES[name](rng)
        fit = ca.register(contour(z, closed), contour(Move(rng)(retraced(rng, z, closed)), closed))
        assert fit.residual < 0.01
        assert fit.overlap > 0.95


@pytest.mark.parametrize("factor", [1e-40, 1e-18, 1e18, 1e40])
def test_a_fixed_scale_between_far_different_sizes(factor):
    pair = contour(blob(), True), contour(factor * blob(), True)
    assert_sound_pair(ca.register(*pair, scale=False), *pair)


@pytest.mark.parametrize("shared", [0, 4, 20])
@pytest.mark.parametrize("scale", [True, False])
def test_next_to_no_overlap(shared, scale):
    pair = contour(blob()[: 200 + shared]), contour(blob()[200:])
    assert_sound_pair(ca.register(*pair, scale=scale), *pair)
    assert np.isfinite(ca.register_group(pair, scale=scale).matched).any(axis=(1, 2)).all()
