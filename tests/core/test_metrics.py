import numpy as np
import pytest
from core.shapes import ELL, angles, contour

import contouralign as ca

SQUARE = np.array([0, 1, 1 + 1j, 1j])
CIRCLE = np.exp(1j * angles(500))


def test_d_test_goes_from_the_target_to_the_reference():
    longer = contour(np.append(SQUARE, -3 - 4j))
    assert ca.d_test(contour(SQUARE), longer) == pytest.approx(1)
    assert ca.d_test(longer, contour(SQUARE)) == 0


@pytest.mark.parametrize("units", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (SQUARE, SQUARE[::-1], 1),
        (SQUARE, SQUARE + 3, 0),
        (SQUARE, SQUARE + 0.5 + 0.5j, 1 / 7),
        (CIRCLE, CIRCLE / 2, 1 / 4),
        (ELL, np.array([0, 90, 90 + 50j, 50j]), 2400 / 4500),
        (SQUARE, SQUARE[[0, 2, 1, 3]], 1 / 2),
    ],
    ids=["equal", "apart", "shifted", "nested", "concave", "bow tie"],
)
def test_iou_of_known_areas(a, b, expected, units):
    assert ca.iou(contour(units * a, True), contour(units * b)) == pytest.approx(expected, abs=2e-3)


def test_iou_without_any_area_is_nan():
    assert np.isnan(ca.iou(contour([0, 1, 2]), contour([0, 1, 3])))


def test_total_variance_is_the_trace_of_the_covariance():
    shapes = np.random.default_rng(0).normal(size=(9, 5, 2))
    assert ca.total_variance(shapes) == pytest.approx(np.cov(shapes.reshape(9, 10).T).trace())


def test_total_variance_leaves_out_empty_points():
    empty = np.nan, np.nan
    assert ca.total_variance([[(0, 0), (5, 5)], [(0, 2), empty], [empty, empty]]) == 2


@pytest.mark.parametrize("shape", [(1, 5, 2), (5, 2), (3, 5, 3)])
def test_total_variance_refuses_other_shapes(shape):
    with pytest.raises(ValueError, match=r"\(M, n, 2\)"):
        ca.total_variance(np.zeros(shape))
