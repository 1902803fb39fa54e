"""Inputs that users of other outline tools have seen go wrong."""

import warnings

import numpy as np
import pytest
from core.shapes import (
    ELL,
    Move,
    angles,
    apply,
    blob,
    contour,
    evenly,
    noise,
    pose_error,
    rms,
    scattered,
    specimen,
)
from expecting import expect_notice
from planted import as_complex, as_points, distances_to

import contouralign as ca


@pytest.mark.parametrize("taper", [0.05, 0.2])
def test_an_egg_gives_one_answer_from_every_start(taper):
    rng, t = np.random.default_rng(0), angles(120)
    egg = 60 * np.cos(t) + 42j * np.sin(t) * (1 + taper * np.cos(t))
    move = Move(rng)
    traced = move(egg + noise(rng, 120, 0.1))
    fits = [
        ca.register(contour(egg, True), contour(np.roll(traced, start)[::direction], True))
        for start in range(0, 120, 7)
        for direction in (1, -1)
    ]
    assert pose_error(fits[0].pose, move, egg) < 0.02
    for fit in fits:
        np.testing.assert_allclose(fit.pose.matrix, fits[0].pose.matrix, atol=1e-4)
        np.testing.assert_allclose(fit.matched, fits[0].matched, atol=1e-4)


def test_one_backward_d_among_fifty_changes_nothing():
    rng, t = np.random.default_rng(1), np.linspace(-np.pi / 2, np.pi / 2, 60)
    sizes = rng.normal((40, 50), 3, (50, 2))
    ds = [Move(rng)(width * np.cos(t) + 1j * height * np.sin(t)) for width, height in sizes]
    forward = ca.register_group([contour(d, True) for d in ds])
    ds[17] = ds[17][::-1]
    mixed = ca.register_group([contour(d, True) for d in ds])
    assert mixed.included.all()
    np.testing.assert_allclose(mixed.mean.points, forward.mean.points, atol=0.01)
    np.testing.assert_allclose(mixed.matched, forward.matched, atol=0.05)


@pytest.mark.parametrize(("depth", "width"), [(0.25, 0.12), (0.12, 0.06)])
def test_the_notches_of_round_outlines_line_up(depth, width):
    rng, t = np.random.default_rng(2), angles(300) - np.pi
    contours, notches = [], []
    for _ in range(14):
        wobble = sum(0.008 * np.cos(k * t + rng.uniform(0, 7)) for k in (2, 3))
        z = 50 * (1 + wobble - depth * np.exp(-((t / width) ** 2))) * np.exp(1j * t)
        placed, move = scattered(rng, z, True)
        contours.append(placed)
        notches.append(move(z[150]))
    first = contours[0]
    for other, notch in zip(contours[1:], notches[1:], strict=True):
        moved = apply(ca.register(first, other).pose, notch)
        assert abs(moved - notches[0]) < 0.1 * as_complex(first.points).std()
    group = ca.register_group(contours)
    moved = np.array(list(map(apply, group.poses, notches)))
    assert np.abs(moved - moved.mean()).max() < 0.1 * as_complex(group.mean.points).std()


SYMMETRIC = {
    "circle": 50 * np.exp(1j * angles(200)),
    "ellipse": 60 * np.cos(angles(200)) + 35j * np.sin(angles(200)),
    "square": np.array([0, 80, 80 + 80j, 80j]),
    "traced square": evenly(np.array([0, 80, 80 + 80j, 80j]), True, 320),
}


@pytest.mark.parametrize("name", SYMMETRIC)
@pytest.mark.parametrize("jitter", [0, 0.2])
def test_a_symmetric_shape_fits_and_is_marked_ambiguous(name, jitter):
    rng, z = np.random.default_rng(3), SYMMETRIC[name]
    for _ in range(5):
        target, move = scattered(rng, z + noise(rng, len(z), jitter), True)
        fit = ca.register(contour(z, True), target)
        assert fit.pose.scale * abs(move.r) == pytest.approx(1, abs=0.01)
        assert distances_to(fit.aligned.points, contour(z, True)).max() < 1
        assert fit.ambiguous
        assert "ambiguous" in repr(fit)


@pytest.mark.parametrize("closed", [True, False])
def test_an_ell_is_mirrored_only_on_request(closed):
    target, move = scattered(np.random.default_rng(4), ELL.conj(), closed)
    plain = ca.register(contour(ELL, closed), target)
    assert not plain.mirrored
    assert np.linalg.det(plain.pose.matrix) > 0
    fit = ca.register(contour(ELL, closed), target, mirror=True)
    assert fit.mirrored
    assert "mirrored" in repr(fit)
    assert fit.residual < 0.002
    np.testing.assert_allclose(
        fit.pose.apply(as_points(move(ELL.conj()))), as_points(ELL), atol=0.05
    )


def test_vertex_counts_may_differ_in_a_group():
    rng = np.random.default_rng(5)
    contours, moves = zip(*(scattered(rng, blob(n), True) for n in (37, 80, 211)), strict=True)
    group = ca.register_group(contours)
    assert group.included.all()
    assert np.isfinite(group.matched).all()
    moved = [apply(pose, move(blob())) for pose, move in zip(group.poses, moves, strict=True)]
    assert rms(moved - moved[2]) < 0.01 * moved[2].std()


@pytest.mark.parametrize("kind", ["femur", "blob"])
@pytest.mark.parametrize("start", [60, 140, 220])
def test_the_scale_holds_against_a_short_arc(kind, start):
    rng, (z, closed) = np.random.default_rng(start), specimen(kind)
    arc, move = scattered(rng, z[start : start + 120], False)
    whole = contour(z, closed)
    assert ca.register(whole, arc).pose.scale * abs(move.r) == pytest.approx(1, abs=0.02)
    assert ca.register(arc, whole).pose.scale / abs(move.r) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("kind", ["femur", "leaf"])
def test_repeated_vertices_change_nothing(kind):
    (a, closed), (b, _) = specimen(kind, 0, 150), specimen(kind, 1, 150)
    kept = np.sort(np.r_[np.arange(150), 0, 40, 40, 149])
    kept = np.append(kept, 0) if closed else kept
    plain = ca.register(contour(a, closed), contour(b, closed))
    fit = ca.register(contour(a[kept], closed), contour(b[kept], closed))
    np.testing.assert_allclose(fit.pose.matrix, plain.pose.matrix, atol=1e-6)
    np.testing.assert_allclose(fit.matched, plain.matched[kept], atol=1e-6)
    assert fit.residual == pytest.approx(plain.residual, rel=0.02)
    assert np.isfinite(fit.weights).all()


def test_shuffled_points_get_a_warning_that_names_the_cure():
    ordered = contour(blob(), True)
    shuffled = contour(np.random.default_rng(6).permutation(blob()), name="dots")
    with expect_notice("unordered-points", [1], ("unordered", True)) as notices:
        ca.register(ordered, shuffled)
    assert notices[0].source == "target 'dots'"
    assert "order_points" in notices[0]
    with expect_notice("unordered-points", [2], ("unordered", True)):
        ca.register_group([ordered, ordered, shuffled])
    with warnings.catch_warnings(action="error"):
        ca.register(ordered, contour(blob(12), True))


@pytest.mark.parametrize("height", [0.2, 0.6, 1.5])
@pytest.mark.parametrize("kind", ["femur", "blob"])
def test_a_spike_of_no_width_does_not_move_the_pose(kind, height):
    z, closed = specimen(kind)
    normal = -1j * (z[171] - z[169]) / abs(z[171] - z[169])
    spiked = np.insert(z, 171, [z[170] + height * z.std() * normal, z[170]])
    target, move = scattered(np.random.default_rng(7), spiked, closed)
    assert pose_error(ca.register(contour(z, closed), target).pose, move, z) < 0.01
    assert pose_error(ca.register(target, contour(z, closed)).pose.inverse(), move, z) < 0.01
