"""The default method finds a known pose, however the contours come."""

import numpy as np
import pytest
from core.shapes import (
    ELL,
    Move,
    apply,
    contour,
    evenly,
    femur,
    leaf,
    noise,
    pose_error,
    rms,
    scattered,
    specimen,
)
from planted import as_complex, as_points, distances_to

import contouralign as ca

KINDS = ["femur", "leaf", "blob"]
# Errors are shares of the RMS radius, which is about 80 pixels in these outlines.
PIXEL, FOUND = 0.01, 0.03


def errors(kind, spoil, swap=False, trials=20, **options):
    """Pose errors of noisy views. `spoil(rng, z, closed)` gives each one's (points, closed)."""
    found = []
    for seed in range(trials):
        rng, (z, closed) = np.random.default_rng(seed), specimen(kind, seed)
        (a, a_closed), (b, b_closed) = spoil(rng, z, closed)
        reference = contour(a + noise(rng, len(a), 0.2), a_closed)
        b_noisy = b + noise(rng, len(b), 0.2)
        target, move = scattered(rng, b_noisy, b_closed, options.get("scale", True))
        if swap:
            pose = ca.register(target, reference, **options).pose.inverse()
        else:
            pose = ca.register(reference, target, **options).pose
        found.append(rms(apply(pose, move(b)) - b) / z.std())
    return np.array(found)


def assert_found(found, share=0.95):
    assert np.mean(found < FOUND) >= share, found.round(3)
    assert np.median(found) < PIXEL / 2, found.round(3)


def whole(rng, z, closed):
    return (z, closed), (evenly(z, closed, rng.integers(250, 600)), closed)


def overlapping(rng, z, closed):
    return (z[rng.integers(30, 80) :], False), (z[: -rng.integers(30, 80)], False)


def fragment(rng, z, closed):
    return (z, closed), (np.roll(z, rng.integers(400))[: rng.integers(160, 320)], False)


def with_outliers(rng, z, closed):
    spoilt = z.copy()
    for first in rng.choice(np.arange(20, 360, 30), 4, replace=False):
        count = rng.integers(8, 24)
        spoilt[first : first + count] += noise(rng, 1, 0.12 * z.std())
    return (z, closed), (spoilt, closed)


def with_gaps(rng, z, closed):
    hidden = [first + np.arange(40) for first in rng.choice(np.arange(30, 330, 60), 2, False)]
    return (z, closed), (np.delete(z, np.concatenate(hidden)), closed)


@pytest.mark.parametrize("kind", KINDS)
def test_any_pose_direction_and_start(kind):
    assert errors(kind, whole).max() < PIXEL / 2


@pytest.mark.parametrize("kind", KINDS)
def test_open_contours_that_overlap_in_part(kind):
    assert_found(errors(kind, overlapping))


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("kind", ["leaf", "blob"])
def test_a_fragment_against_a_closed_contour(kind, swap):
    assert_found(errors(kind, fragment, swap))


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_outlier_segments(kind, swap):
    assert_found(errors(kind, with_outliers, swap))


@pytest.mark.parametrize("seed", [16, 61, 163, 267, 317, 339])
def test_half_of_an_outline_displaced_in_ten_places(seed):
    # Not every such case is solved. These need the whole of the polish for rough outlines.
    rng, z = np.random.default_rng(seed), femur(count=800)
    spoilt = z + noise(rng, 800, 0.007 * z.std())
    for count in rng.integers(8, 80, 10):
        first = rng.integers(800 - count)
        spoilt[first : first + count] += noise(rng, 1, 0.08 * z.std())
    move = Move(rng)
    fit = ca.register(contour(z[:680], False), contour(move(spoilt[120:]), False))
    assert pose_error(fit.pose, move, z) < FOUND


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_gaps_where_something_hides_the_outline(kind, swap):
    assert_found(errors(kind, with_gaps, swap))


@pytest.mark.parametrize("kind", KINDS)
def test_unordered_points_after_order_points(kind):
    rng, (z, closed) = np.random.default_rng(0), specimen(kind, count=800)
    for _ in range(4):
        move = Move(rng)
        points = rng.permutation(as_points(move(z + noise(rng, 800, 0.2))))
        fit = ca.register(contour(z, closed), ca.order_points(points, closed=closed))
        assert pose_error(fit.pose, move, z) < PIXEL


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("closed", [True, False])
def test_six_clicks_against_a_tracing_of_2000_pixels(closed, swap):
    rng = np.random.default_rng(1)
    for _ in range(5):
        corners = 7 * ELL * np.exp(1j * rng.uniform(0, 7))
        tracing = contour(evenly(corners, closed, 2000).round(), closed)
        clicks, move = scattered(rng, corners + noise(rng, 6, 1.5), closed)
        fit = ca.register(clicks, tracing) if swap else ca.register(tracing, clicks)
        assert pose_error(fit.pose.inverse() if swap else fit.pose, move, corners) < 2 * PIXEL
        assert fit.overlap > 0.95
        assert fit.residual < 0.03
        if swap:  # every click finds its corner
            off = np.abs(as_complex(fit.matched)[:, None] - corners).min(axis=1)
            assert off.max() < 12, off


@pytest.mark.parametrize("kind", ["femur", "blob"])
@pytest.mark.parametrize("flipped", [False, True])
def test_mirror_finds_the_handedness(kind, flipped):
    rng, (z, closed) = np.random.default_rng(2), specimen(kind)
    source = z.conj() if flipped else z
    for _ in range(5):
        target, move = scattered(rng, source + noise(rng, 400, 0.2), closed)
        fit = ca.register(contour(z, closed), target, mirror=True)
        assert fit.mirrored == flipped
        assert rms(apply(fit.pose, move(source)) - z) < PIXEL * z.std()
        assert distances_to(fit.matched[5:-5], target).max() < 1e-6


def test_a_symmetric_shape_is_not_mirrored_without_need():
    rng, kite = np.random.default_rng(3), np.array([0, 30 + 20j, 100, 30 - 20j])
    targets = [scattered(rng, kite, True)[0] for _ in range(10)]
    assert not any(ca.register(contour(kite, True), b, mirror=True).mirrored for b in targets)


@pytest.mark.parametrize("spoil", [whole, overlapping, fragment])
def test_fixed_scale_finds_the_pose(spoil):
    assert_found(errors("blob", spoil, scale=False))


@pytest.mark.parametrize("factor", [0.01, 0.8, 1.25, 100])
def test_fixed_scale_holds_when_sizes_differ(factor):
    fit = ca.register(contour(leaf(), True), contour(factor * leaf(), True), scale=False)
    assert fit.pose.scale == pytest.approx(1, abs=1e-12)
    # Counterparts in proportion would leave `factor - 1`; warping may find nearer ones.
    assert 0.5 < fit.residual / abs(factor - 1) < 1.3


def test_different_femurs_are_laid_head_on_head():
    rng = np.random.default_rng(4)
    for seed in range(1, 16):
        target, move = scattered(rng, femur(seed), False)
        pose = ca.register(contour(femur()), target).pose
        # The sample bones lie within 0.8 radians and 26 % in size of each other.
        assert abs(np.angle(np.exp(1j * pose.angle) * move.r)) < 0.95
        assert 0.7 < pose.scale * abs(move.r) < 1.4


@pytest.mark.parametrize("closed", [True, False])
def test_two_roughly_clicked_polygons_match_as_wholes(closed):
    # Any two corners of the same angle fit each other exactly, which must not count for much.
    rng = np.random.default_rng(5)
    for _ in range(30):
        target, move = scattered(rng, ELL + noise(rng, 6, 1.5), closed)
        fit = ca.register(contour(ELL + noise(rng, 6, 1.5), closed), target)
        assert pose_error(fit.pose, move, ELL) < 0.15
        assert fit.overlap > 0.85
