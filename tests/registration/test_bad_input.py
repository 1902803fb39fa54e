"""Bad input gets an error that names the contour and the cause."""

import numpy as np
import pytest
from core.shapes import blob, contour
from planted import as_points

import contouralign as ca
from contouralign.core.data.contour import MAX_POINTS

GOOD = as_points(blob(40))
BAD = {
    "NaN": (np.insert(GOOD, 7, np.nan, axis=0), "NaN or infinite coordinate at point 7"),
    "infinite": (np.insert(GOOD, 0, np.inf, axis=0), "NaN or infinite"),
    "no points": (np.empty((0, 2)), "too few points: 0"),
    "two points": (GOOD[:2], "too few points: 2"),
    "two distinct points": (np.tile(GOOD[:2], (5, 1)), "too few points: 2 distinct"),
    "all equal": (np.ones((20, 2)), "all its points are equal"),
    "transposed": (GOOD.T, r"shape \(N, 2\), not \(2, 40\)"),
    "three columns": (np.ones((9, 3)), r"not \(9, 3\)"),
    "flat": (GOOD.ravel(), r"not \(80,\)"),
    "ragged": ([(0, 0), (1,), (2, 2)], "real numbers"),
    "text": ("outline.csv", "real numbers"),
    "complex": (GOOD + 1j, "real numbers"),
    "none": (None, r"shape \(N, 2\)"),
    "too many": (np.broadcast_to(0.0, (MAX_POINTS + 1, 2)), f"the limit is {MAX_POINTS:,}"),
}


@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize("kind", BAD)
def test_a_bad_contour_in_a_pair(kind, method):
    points, cause = BAD[kind]
    with pytest.raises(ca.ContourError, match=f"^reference .*{cause}"):
        ca.register(points, GOOD, method)
    with pytest.raises(ValueError, match=f"^target .*{cause}"):
        ca.register(GOOD, points, method)
    with pytest.raises(ValueError, match=f"'left femur' .*{cause}"):
        ca.register(GOOD, ca.Contour(points, name="left femur"), method)


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_contour_in_a_group_that_cannot_do_without_it(kind):
    points, cause = BAD[kind]
    with pytest.raises(ValueError, match=f"^contour 2 .*{cause}"):
        ca.register_group([GOOD, GOOD, points], method="paper")
    with pytest.raises(ValueError, match=f"at least 2 usable.*contour 1 .*{cause}"):
        ca.register_group([GOOD, points])


@pytest.mark.parametrize("contours", [[], [GOOD], ca.Contour(GOOD), GOOD])
def test_a_group_needs_two_contours(contours):
    with pytest.raises(ValueError, match="at least 2"):
        ca.register_group(contours)


def test_a_pair_too_large_for_the_full_matrix_still_has_the_default_method():
    large = contour(blob(40_000), True, "coast")
    cause = r"'coast' \(40,000 points\).*too large.*robust"
    with pytest.raises(ValueError, match=cause):
        ca.dtw(large, large)
    with pytest.raises(ValueError, match=cause):
        ca.register(large, large, "paper")
    with pytest.raises(ValueError, match=cause):
        ca.register_group([GOOD, large], method="paper")
    assert ca.register(large, large).residual < 1e-3


def test_dtw_refuses_what_it_cannot_sum():
    with pytest.raises(ValueError, match="target has no points"):
        ca.dtw(GOOD, np.empty((0, 2)))
    with pytest.raises(ValueError, match="overflow"):
        ca.dtw(GOOD, GOOD * 1e200)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "icp"}, "not 'icp'"),
        ({"method": "paper", "mirror": True}, "cannot mirror"),
        ({"weighted": False}, "method='paper'"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        ca.register(GOOD, GOOD, **options)


@pytest.mark.parametrize("count", [0, 2, -5, 10_001, 50.5, "50"])
def test_a_bad_number_of_points(count):
    with pytest.raises(ValueError, match="n_points must be a whole number"):
        ca.register_group([GOOD, GOOD], count)


def test_sizes_cannot_be_kept_across_units():
    pair = ca.Contour(GOOD, units="mm"), ca.Contour(GOOD, units="cm")
    with pytest.raises(ValueError, match=r"different units \(cm, mm\)"):
        ca.register(*pair, scale=False)
    with pytest.raises(ValueError, match="different units"):
        ca.register_group(pair, scale=False)


@pytest.mark.parametrize("unit", [1e160, 1e-300])
def test_coordinates_too_extreme_to_square(unit):
    wedge = np.array([(0, 0), (0, 4), (3, 4)])
    with pytest.raises(ca.ContourError, match="target has coordinates of about 4e"):
        ca.register(wedge, wedge * unit)
