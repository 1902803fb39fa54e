from itertools import permutations

import numpy as np
import pytest
from expecting import expect_only
from hypothesis import given
from hypothesis import strategies as st
from outlining.extract.figures import signed_area
from scipy.spatial import KDTree

import contouralign as ca
from contouralign import samples
from contouralign.outlining.extract import point_order
from contouralign.outlining.polylines import arc_lengths, resample_by_spacing

FEMUR, LEAF = samples.femur_outlines(1)[0], samples.leaf_outlines(1)[0]


def sampled(contour, count):
    return resample_by_spacing(
        contour.points, arc_lengths(contour.points)[-1] / count, contour.closed
    )


def jumps(points, closed):
    """Shuffle and order points; how far along their true sequence each step then goes."""
    ordered = ca.order_points(np.random.default_rng(1).permutation(points), closed)
    offsets, indices = KDTree(points).query(ordered.points)
    assert not offsets.any()
    assert sorted(indices) == list(range(len(points)))
    steps = np.abs(np.diff(indices))
    return np.minimum(steps, len(points) - steps) if closed else steps


def comb():
    """Five fingers, with gaps only half as wide again as the spacing of the points."""
    corners = [(60, 0)]
    for left in np.arange(5) * 11.5:
        corners += [(0, left), (0, left + 10), (50, left + 10), (50, left + 11.5)]
    return resample_by_spacing(np.array([*corners[:-2], (60, 56)], dtype=float), 1, closed=True)


ALONG = np.linspace(0, 1, 1500)
CURVES = {
    "femur": (sampled(FEMUR, 700), False),
    "sparse femur": (sampled(FEMUR, 30), False),
    "circle": (np.c_[np.cos(6.28 * ALONG), np.sin(6.28 * ALONG)], True),
    "line": (np.c_[ALONG, 2 * ALONG], False),
    "row": (np.c_[0 * ALONG, ALONG**2], False),
    "spiral": ((1 + 10 * ALONG)[:, None] * np.c_[np.cos(40 * ALONG), np.sin(40 * ALONG)], False),
    "fingers": (comb(), True),
    "thin neck": (
        np.c_[np.cos(6.28 * ALONG), np.sin(6.28 * ALONG) * (0.004 + np.cos(6.28 * ALONG) ** 2)],
        True,
    ),
    "two gaps": (np.delete(sampled(FEMUR, 700), np.r_[150:170, 400:425], axis=0), False),
    "sparse tail": (sampled(FEMUR, 700)[np.r_[0:150:25, 150:700]], False),
    "arc and a far corner": (np.r_[np.c_[np.cos(ALONG), np.sin(ALONG)][::10], [(0, 0)]], True),
}


@pytest.mark.parametrize(("points", "closed"), CURVES.values(), ids=CURVES)
def test_clean_curves_come_back_exactly(points, closed):
    assert (jumps(points, closed) == 1).all()


@pytest.mark.parametrize("contour", [FEMUR, LEAF], ids=["open", "closed"])
@pytest.mark.parametrize(("count", "noise"), [(800, 0.7), (8000, 1.0)], ids=["noisy", "band"])
def test_noise_makes_no_short_cut(contour, count, noise):
    points = sampled(contour, count)
    points += np.random.default_rng(0).normal(0, noise, points.shape)
    assert jumps(points, contour.closed).max() < 0.05 * count


@pytest.mark.parametrize("contour", [FEMUR, LEAF], ids=["open", "closed"])
def test_displaced_segments_keep_their_place(contour):
    rng = np.random.default_rng(0)
    points = sampled(contour, 800)
    for start in range(40, 760, 120):
        points[start : start + 40] += rng.normal(0, 4, 2)
    assert jumps(points, contour.closed).max() < 60


def test_more_points_than_one_tour_takes(monkeypatch):
    monkeypatch.setattr(point_order, "MAX_TOUR_POINTS", 1000)
    assert (jumps(sampled(FEMUR, 20_000), False) == 1).all()


def test_strays_are_left_out_with_a_warning():
    points = sampled(FEMUR, 700)
    strays = np.random.default_rng(0).uniform(0, 320, (40, 2))
    strays = strays[KDTree(points).query(strays)[0] > 15]
    with expect_only("stray-points") as notices:
        ordered = ca.order_points(np.r_[strays, points])
    assert notices[0].startswith(f"{len(strays)} ")
    assert np.array_equal(ordered.points, ca.order_points(points).points)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("count", [600, pytest.param(6000, marks=pytest.mark.slow)])
def test_order_units_origin_and_repeats_do_not_matter(closed, count):
    rng = np.random.default_rng(0)
    points = sampled(LEAF, count)
    pixels = np.rint(points + rng.normal(0, 0.7, points.shape))  # full of ties
    expected = ca.order_points(pixels, closed)
    assert len(expected) == len(np.unique(pixels, axis=0))
    for scale, origin in [(1, 0), (1e-7, 0), (0.37, -5000.1), (1e9, 3)]:
        moved = rng.permutation(np.r_[pixels, pixels[:50]]) * scale + origin
        assert np.array_equal(
            ca.order_points(moved, closed).points, expected.points * scale + origin
        )


def test_a_loop_runs_clockwise_from_its_top():
    ordered = ca.order_points(LEAF.points, closed=True)
    assert signed_area(ordered) > 0
    assert ordered.points[:, 0].argmin() == 0


@given(st.integers(0, 2**32), st.integers(3, 7), st.booleans())
def test_a_few_points_get_the_shortest_order_of_all(seed, count, closed):
    points = np.random.default_rng(seed).random((count, 2))

    def length(line):
        return arc_lengths(np.r_[line, line[:closed]])[-1]

    gaps = np.hypot(*(points[:, None] - points).T)
    orders = np.array(list(permutations(range(count))))
    steps = gaps[orders, np.roll(orders, -1, axis=1)]
    shortest = steps[:, : count - 1 + closed].sum(axis=1).min()
    assert length(ca.order_points(points, closed).points) == pytest.approx(shortest)


@given(st.sets(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=3), st.booleans())
def test_any_pixels_come_back_once_each(pixels, closed):
    ordered = ca.order_points(list(pixels), closed)
    assert sorted(map(tuple, ordered.points)) == sorted(pixels)
    assert ordered.closed == closed


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(0, 0), (1, 1)], "too few points"),
        ([(1, 1)] * 5, "all its points are equal"),
        ([(0, 0), (1, np.nan), (2, 2)], "NaN"),
        (np.zeros((5, 3)), r"shape \(N, 2\)"),
    ],
)
def test_bad_points_name_the_cause(points, message):
    with pytest.raises(ca.ContourError, match=f"the point set .*{message}"):
        ca.order_points(points)


@pytest.mark.parametrize("contour", [FEMUR, LEAF], ids=["open", "closed"])
@pytest.mark.parametrize("width", [1, 2, 3, 5])
def test_a_thick_line_of_pixels_is_followed_once(contour, width):
    pixels = np.indices((320, 320)).reshape(2, -1).T
    away, nearest = KDTree(sampled(contour, 8000)).query(pixels, distance_upper_bound=width / 2)
    line = pixels[np.argsort(nearest)[: np.isfinite(away).sum()]]
    assert jumps(line, contour.closed).max() < 0.05 * len(line)
