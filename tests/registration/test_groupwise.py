"""The mean of a group, and each contour's counterparts."""

import numpy as np
import pytest
from core.shapes import (
    ELL,
    advances,
    angles,
    apply,
    blob,
    contour,
    femur,
    leaf_landmarks,
    noise,
    rms,
    scattered,
    specimen,
    steps,
)
from planted import as_complex, distances_to, mean_at, outlines

import contouralign as ca
from contouralign.samples import leaf_outlines

pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")


def registered(shapes, seed=0, **options):
    """A group of (points, closed) in random poses, and its mean moved back to those points."""
    rng = np.random.default_rng(seed)
    placed = [scattered(rng, z, closed, options.get("scale", True)) for z, closed in shapes]
    group = ca.register_group([line for line, _ in placed], **options)
    mean = as_complex(group.mean.points)
    views = [
        (apply(pose.inverse(), mean) - move.t) / move.r
        for pose, (_, move) in zip(group.poses, placed, strict=True)
    ]
    return group, contour(np.mean(views, axis=0), group.mean.closed)


@pytest.fixture(scope="module", params=["femur", "leaf"])
def group(request):
    return registered([specimen(request.param, seed) for seed in range(16)], n_points=150)[0]


def test_the_result_has_one_row_for_each_contour(group):
    assert group.converged
    assert group.matched.shape == (16, 150, 2)
    assert len(group.poses) == len(group.aligned) == 16
    assert group.mean.closed == group.contours[0].closed
    np.testing.assert_allclose(
        group.overlaps, np.isfinite(group.matched[..., 0]).mean(1), atol=0.02
    )
    assert group.residuals.max() < 0.15
    assert ((group.ambiguities >= 0) & (group.ambiguities <= 1)).all()


def test_the_mean_is_evenly_spread(group):
    lengths = steps(as_complex(group.mean.points), group.mean.closed)
    assert lengths.max() < 1.05 * np.median(lengths)
    assert np.quantile(lengths, 0.1) > 0.9 * np.median(lengths)  # a chord cuts a sharp tip


def test_the_mean_is_the_average_of_the_counterparts(group):
    mean = as_complex(group.mean.points)
    assert rms(np.nanmean(as_complex(group.aligned_matched), axis=0) - mean) < 0.01 * mean.std()


def test_counterparts_keep_their_order_and_do_not_pile_up(group):
    for matched, line in zip(group.matched, group.contours, strict=True):
        assert distances_to(matched[~np.isnan(matched[:, 0])], line).max() < 1e-6
        moves = advances(matched, line)
        assert moves.min() > 0.1 * moves.mean()
        assert moves.sum() <= 1


def test_counterparts_are_the_same_anatomy_on_every_leaf():
    leaves = [as_complex(line.points) for line in leaf_outlines(12)]
    rng = np.random.default_rng(1)
    contours, moves = zip(*(scattered(rng, z, True) for z in leaves), strict=True)
    matched = as_complex(ca.register_group(contours, 1000).matched)
    marks = leaf_landmarks()
    columns = np.abs(matched[0][:, None] - moves[0](leaves[0][marks])).argmin(axis=0)
    for z, move, row in zip(leaves, moves, matched, strict=True):
        assert rms(row[columns] - move(z[marks])) < 0.04 * move(z).std()


@pytest.mark.parametrize("closed", [True, False])
def test_the_mean_is_the_planted_one(closed):
    group = ca.register_group(outlines(np.random.default_rng(2), 30, closed)[0])
    truth = contour(mean_at(angles(2000)), True)
    assert distances_to(ca.register(truth, group.mean).aligned.points, truth).mean() < 0.5


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("count", [3, 8])
def test_the_mean_keeps_no_feature_of_any_one_contour(closed, count):
    z, height = blob(), 10
    normal = -1j * np.gradient(z) / np.abs(np.gradient(z))
    places = np.linspace(50, 330, count)
    bumped = [z + height * normal * np.exp(-(((np.arange(400) - at) / 6) ** 2)) for at in places]
    _, mean = registered([(b if closed else b[:380], closed) for b in bumped])
    assert distances_to(mean.points, contour(z, True)).max() < height * (1 / count + 0.1)


@pytest.mark.parametrize("closed", [True, False])
def test_the_mean_neither_shrinks_nor_blurs_corners(closed):
    rng = np.random.default_rng(3)
    offsets = [noise(rng, 6, 1.5) for _ in range(10)]
    shapes = [(ELL + sign * offset, closed) for offset in offsets for sign in (1, -1)]
    _, mean = registered(shapes, n_points=1000)
    assert distances_to(contour(ELL[1:-1]).points, mean).max() < 0.75
    length = steps(as_complex(mean.points), closed).sum()
    assert length == pytest.approx(steps(ELL, closed).sum(), rel=0.03)


def test_the_mean_lies_where_the_contours_do_on_average():
    z = blob() - blob().mean()
    poses = [(0.5 * np.exp(0.3j), 10), (2 * np.exp(-0.3j), 50j), (1, -10 - 20j)]
    mean = ca.register_group([contour(r * z + t, True) for r, t in poses]).mean
    assert distances_to(mean.points, contour(z + 10j, True)).max() < 0.5


@pytest.mark.parametrize(
    ("count", "long", "reaches"),
    [
        (2, 1, True),
        (3, 1, False),
        (3, 2, True),
        (10, 1, False),
        (10, 2, True),
        (20, 3, False),
        (20, 4, True),
        (15, 3, True),
    ],
)
def test_the_mean_extends_as_far_as_enough_contours_cover_it(count, long, reaches):
    rng, z = np.random.default_rng(4), blob()
    parts = [z[:360]] * long + [z[60:300]] * (count - long)
    group, mean = registered([(part + noise(rng, len(part), 0.2), False) for part in parts])
    ends = np.sort(np.abs(as_complex(mean.points[[0, -1]])[:, None] - z).argmin(axis=1))
    np.testing.assert_allclose(ends, (0, 359) if reaches else (60, 299), atol=6)
    np.testing.assert_allclose(group.overlaps[long:], 2 / 3 if reaches else 1, atol=0.04)


def test_staggered_contours_make_a_mean_longer_than_any_of_them():
    rng, z = np.random.default_rng(5), blob()
    starts = [0, 0, 0, 40, 40, 80, 80, 120, 120, 120]
    _, mean = registered([(z[k : k + 240] + noise(rng, 240, 0.2), False) for k in starts])
    assert distances_to(contour(z[5:355]).points, mean).max() < 2


@pytest.mark.parametrize(("whole", "parts"), [(8, 2), (4, 6), (2, 1), (1, 1)])
def test_a_group_may_mix_open_and_closed(whole, parts):
    rng = np.random.default_rng(6)
    leaves = [specimen("leaf", seed)[0] for seed in range(whole + parts)]
    pieces = [(np.roll(z, rng.integers(400))[:280], False) for z in leaves[whole:]]
    group, _ = registered([(z, True) for z in leaves[:whole]] + pieces)
    assert group.mean.closed
    np.testing.assert_allclose(group.overlaps, [1] * whole + [0.7] * parts, atol=0.07)
    assert group.residuals.max() < 0.12


def test_one_closed_contour_among_open_ones():
    rng, z = np.random.default_rng(7), blob()
    shapes = [(z[30:330] + noise(rng, 300, 0.2), False) for _ in range(9)]
    group, mean = registered([*shapes, (z + noise(rng, 400, 0.2), True)])
    assert not mean.closed
    assert group.overlaps.min() > 0.97
    assert distances_to(mean.points, contour(z, True)).max() < 1


def test_left_and_right_bones_make_one_mean():
    flipped = np.arange(9) % 3 == 0
    bones = [femur(seed) for seed in range(9)]
    mixed = [(z.conj() if flip else z, False) for z, flip in zip(bones, flipped, strict=True)]
    group, _ = registered(mixed, mirror=True)
    assert [pose.mirrored for pose in group.poses] == list(flipped)
    plain, _ = registered([(z, False) for z in bones])
    assert ca.register(plain.mean, group.mean).residual < 0.01


@pytest.mark.parametrize("kind", ["femur", "blob"])
def test_fixed_scale_keeps_sizes_and_averages_them(kind):
    z, closed = specimen(kind)
    factors = [0.94, 0.97, 1, 1.03, 1.06]
    group, mean = registered([(z * factor, closed) for factor in factors], scale=False)
    np.testing.assert_allclose([pose.scale for pose in group.poses], 1, atol=1e-12)
    assert ca.register(contour(z, closed), group.mean).pose.scale == pytest.approx(1, abs=0.01)
    assert distances_to(mean.points, contour(z, closed)).mean() < 1


@pytest.mark.parametrize("count", [2, 7])
@pytest.mark.parametrize("kind", ["femur", "leaf"])
def test_copies_give_their_own_shape(kind, count):
    z, closed = specimen(kind)
    group, mean = registered([(z, closed)] * count, n_points=2000)
    assert group.converged
    assert np.isfinite(group.matched).all()
    assert distances_to(mean.points, contour(z, closed)).max() < 0.5
    assert distances_to(contour(z).points, mean).max() < 1
    assert group.residuals.max() < 0.005


def test_chance_bumps_leave_none_on_the_mean():
    def ripple(radii):
        return np.linalg.norm(np.fft.rfft(radii)[10:30]) / radii.sum()

    rng, t, waves = np.random.default_rng(8), angles(300), np.arange(2, 30)[:, None]
    phases = rng.uniform(0, 7, (80, *waves.shape))
    cells = 50 * (1 + (0.1 / waves * np.cos(waves * t + phases)).sum(axis=1))
    group = ca.register_group([contour(radii * np.exp(1j * t), True) for radii in cells])
    z = as_complex(group.mean.points)
    assert ripple(np.abs(z - z.mean())) < ripple(cells[0]) / 3
