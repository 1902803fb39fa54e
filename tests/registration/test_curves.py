"""Contours as functions of arc length, against dense sampling."""

import numpy as np
import pytest
from core.shapes import Move, contour, noise, retraced, steps, subdivided
from hypothesis import given
from hypothesis import strategies as st

from contouralign.registration.robust.curves import (
    MIRRORED,
    REVERSED,
    Curve,
    as_curves,
    sample_curve,
)
from contouralign.registration.robust.settings import CELLS

polylines = given(seed=st.integers(0, 2**32), count=st.integers(4, 60), closed=st.booleans())


def walk(seed, count):
    rng = np.random.default_rng(seed)
    return rng, noise(rng, count, 1).cumsum()


def curve_of(z, closed):
    """(variants, edges, centre, size)"""
    curves = as_curves([contour(z, closed)], mirror=True)
    return curves.integrals[0], curves.edges[0], curves.centres[0], curves.sizes[0]


def cells(values):
    return np.diff(values) * CELLS


@polylines
def test_cells_are_the_polylines_means_between_their_edges(seed, count, closed):
    _, z = walk(seed, count)
    values, edges, centre, size = curve_of(z, closed)
    assert abs(edges[-1] - edges[0]) == pytest.approx(1)
    assert (np.diff(edges) * (edges[-1] - edges[0]) > 0).all()
    shares = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(64) + 0.5) / 64
    arc = np.append(0, steps(z, closed).cumsum())
    ring = np.append(z, z[0])[: len(arc)]
    expected = np.interp(shares % 1 * arc[-1], arc, ring).mean(axis=1)
    np.testing.assert_allclose(centre + size * cells(values[0]), expected, atol=1e-4 * size)


@polylines
def test_a_curve_is_centred_and_of_unit_size_in_every_variant(seed, count, closed):
    points = cells(curve_of(walk(seed, count)[1], closed)[0])
    assert abs(points[0].mean()) < 1e-9
    assert points[0].std() == pytest.approx(1)
    np.testing.assert_allclose(points[REVERSED], points[0, ::-1], atol=1e-9)
    np.testing.assert_allclose(points[MIRRORED], points[0].conj(), atol=1e-9)
    np.testing.assert_allclose(points[MIRRORED | REVERSED], points[0, ::-1].conj(), atol=1e-9)


@polylines
def test_subdividing_edges_changes_nothing(seed, count, closed):
    rng, z = walk(seed, count)
    plain, dense = curve_of(z, closed), curve_of(subdivided(rng, z, closed, 500), closed)
    np.testing.assert_allclose(cells(dense[0]), cells(plain[0]), atol=1e-6)
    np.testing.assert_allclose(dense[2:], plain[2:], atol=1e-6)


@polylines
def test_pose_start_and_direction_only_turn_the_curve(seed, count, closed):
    rng, z = walk(seed, count)
    move = Move(rng)
    plain, moved = curve_of(z, closed), curve_of(move(retraced(rng, z, closed)), closed)
    turn = move.r / abs(move.r)
    np.testing.assert_allclose(cells(moved[0][0]), turn * cells(plain[0][0]), atol=1e-6)
    assert moved[2] == pytest.approx(move(plain[2]))
    assert moved[3] == pytest.approx(abs(move.r) * plain[3])


@polylines
def test_samples_are_means_of_cells_and_go_on_round_a_loop(seed, count, closed):
    rng, z = walk(seed, count)
    values = curve_of(z, closed)[0][0]
    first = rng.integers(-2 * CELLS, 2 * CELLS) if closed else rng.integers(CELLS - 700)
    expected = cells(values).take(first + np.arange(700), mode="wrap").reshape(100, 7).mean(axis=1)
    found = sample_curve(Curve(values, closed), first / CELLS, 7 / CELLS, 100)
    np.testing.assert_allclose(found, expected, atol=1e-9)
