"""Whatever is done to a warp, it keeps its order and stays on both curves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from contouralign.registration.robust import warps

SEEDS = st.integers(0, 2**32)
ROUNDING = 1e-9


def staircase(seed, loop=False):
    """Rising knots that often stand still on one curve; one lap of each if `loop`."""
    rng = np.random.default_rng(seed)
    moves = rng.choice([1, 1j, 1 + 1j], rng.integers(8, 40)).repeat(rng.integers(1, 6))
    knots = np.r_[0, 1 + 1j, moves].cumsum()
    spans = (1, 1) if loop else rng.uniform(0.2, 0.8, 2)
    start = complex(*rng.uniform(0, 0.2, 2))
    return (
        start + spans[0] * knots.real / knots[-1].real + 1j * spans[1] * knots.imag / knots[-1].imag
    )


# The tests hold a knot as one complex number, to treat both curves at once.
def rows(knots):
    return np.array([knots.real, knots.imag])


def resampled(knots, a_closed, b_closed, count):
    warp = np.empty((2, count + 1))
    warps.resample_warp(rows(knots), (a_closed, b_closed), warp)
    return [1, 1j] @ warp


def smoothed(knots, width, loop):
    warps.smooth_warp(warp := rows(knots), width, loop)
    return [1, 1j] @ warp


def least_step(warp):
    return min(np.diff(warp.real).min(), np.diff(warp.imag).min())


@given(seed=SEEDS, a_closed=st.booleans(), b_closed=st.booleans(), count=st.integers(4, 200))
def test_a_resampled_warp_rises_until_a_curve_ends(seed, a_closed, b_closed, count):
    knots = staircase(seed)
    warp = resampled(knots, a_closed, b_closed, count)
    assert len(warp) == count + 1
    assert least_step(warp) > -ROUNDING
    if a_closed and b_closed:
        assert warp[-1] - warp[0] == pytest.approx(1 + 1j)
        return
    room = []
    for part, given_part, closed in (
        (warp.real, knots.real, a_closed),
        (warp.imag, knots.imag, b_closed),
    ):
        low = (given_part[0] + given_part[-1] - 1) / 2 if closed else 0
        room.append([part[0] - low, low + 1 - part[-1]])
    np.testing.assert_allclose(np.min(room, axis=0), 0, atol=ROUNDING)


@given(seed=SEEDS, count=st.integers(4, 200))
def test_a_resampled_warp_passes_through_its_knots(seed, count):
    knots = staircase(seed)
    warp, progress = resampled(knots, False, False, count), knots.real + knots.imag
    expected = np.interp(warp.real + warp.imag, progress, knots, left=np.nan, right=np.nan)
    np.testing.assert_allclose(warp[~np.isnan(expected)], expected[~np.isnan(expected)], atol=1e-9)


@given(seed=SEEDS, width=st.floats(0.3, 30), loop=st.booleans())
def test_smoothing_keeps_order_and_span_and_smooths(seed, width, loop):
    warp = staircase(seed, loop)
    result = smoothed(warp, width, loop)
    assert least_step(result) > -ROUNDING
    assert result[-1] - result[0] == pytest.approx(warp[-1] - warp[0])
    anchor = slice(1, None) if loop else slice(1)
    assert result[anchor].mean() == pytest.approx(warp[anchor].mean())
    assert np.abs(np.diff(result, 2)).sum() < np.abs(np.diff(warp, 2)).sum()


@given(seed=SEEDS, loop=st.booleans())
def test_a_regularized_warp_never_stands_still(seed, loop):
    warp = staircase(seed, loop)
    result = [1, 1j] @ warps.regularize_warp(rows(warp), loop, 1.0)
    assert least_step(result) > 1e-3 / len(warp)
    assert result[-1] - result[0] == pytest.approx(warp[-1] - warp[0])


@given(seed=SEEDS)
def test_moving_the_seam_keeps_the_loop(seed):
    warp = staircase(seed, loop=True)
    shift = (len(warp) - 1) // 3
    moved = [1, 1j] @ warps.copy_warp(rows(warp), shift)
    np.testing.assert_allclose(np.diff(moved), np.roll(np.diff(warp), -shift), atol=ROUNDING)
    laps = moved[0] - warp[shift]
    assert laps == pytest.approx(np.round(laps))


@given(
    first=st.floats(0, 0.8),
    length=st.floats(0.05, 1),
    closed=st.booleans(),
    margin=st.integers(0, 30),
)
def test_a_window_holds_its_span_and_stays_on_the_curve(first, length, closed, margin):
    last = first + length if closed else min(first + length, 1.0)
    start, step, count = warps.build_window(np.array([first, last]), closed, 40, margin)
    stop = start + step * count
    assert start - ROUNDING <= first < last <= stop + ROUNDING
    assert step == pytest.approx((last - first) / 40, rel=0.02)
    assert stop - start <= 1 + ROUNDING
    assert closed or 0 <= start < stop <= 1 + ROUNDING


@given(seed=SEEDS)
def test_knots_are_found_as_by_interpolation(seed):
    warp = smoothed(staircase(seed), 5.0, False)
    for part in rows(warp):
        expected = np.interp((np.arange(50) + 0.5) / 50, part, np.arange(len(warp)))
        found = warps.knots_at(part, warps.Window(0.0, 1 / 50, 50))
        np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("width", [3.0, 12.0])
def test_smoothing_is_close_to_a_gaussian_filter(width):
    step = (np.arange(300) < 100) * (1 + 2j)
    expected = gaussian_filter1d(step, width, mode="wrap")
    warps.smooth_rows(values := rows(step), width, True, False)
    np.testing.assert_allclose([1, 1j] @ values, expected, atol=0.05 * abs(1 + 2j))
