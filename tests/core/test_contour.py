import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

import contouralign as ca

WEDGE = [(0, 0), (0, 4), (3, 4)]


@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32, object])
def test_points_become_float64(dtype):
    contour = ca.Contour(np.asfortranarray(WEDGE, dtype))
    assert contour.points.dtype == np.float64
    np.testing.assert_array_equal(contour.points, WEDGE)


def test_points_are_copied_and_locked():
    points = np.array(WEDGE, float)
    contour = ca.Contour(points)
    points[0] = 9
    assert contour.points[0].tolist() == [0, 0]
    with pytest.raises(ValueError, match="read-only"):
        contour.points[0] = 1
    with pytest.raises(FrozenInstanceError):
        contour.closed = True


def test_a_contour_describes_itself():
    assert repr(ca.Contour(WEDGE)) == "Contour(3 points, open)"
    assert repr(ca.Contour(WEDGE, True, "wedge")) == "Contour('wedge', 3 points, closed)"


def test_copies_keep_every_field():
    fields = {"closed": True, "name": "w", "slice": (2,), "label": 7, "units": "mm"}
    fields |= {"pixel_size": (2.0, 0.5), "metadata": {"key": 1}}
    contour = ca.Contour(WEDGE, **fields)
    for copy in (replace(contour, points=WEDGE), pickle.loads(pickle.dumps(contour))):
        assert {name: getattr(copy, name) for name in fields} == fields
        np.testing.assert_array_equal(copy.points, WEDGE)
