"""The quick searches along a line, against plain ones."""

import numpy as np
import pytest
from core.kernels import compiled
from core.shapes import blob, noise
from hypothesis import given
from hypothesis import strategies as st

from contouralign.core.geometry import scalars
from contouralign.core.geometry.polyline import project_points, resample

locate = compiled(scalars.to_fractional_indices)


@given(seed=st.integers(0, 2**32), count=st.integers(2, 50))
def test_values_are_located_as_by_interpolation_in_any_order(seed, count):
    rng = np.random.default_rng(seed)
    rising, values = rng.uniform(0.01, 1, count).cumsum(), rng.uniform(-1, count, 30)
    expected = np.interp(values, rising, np.arange(count))
    locate(values, rising)
    np.testing.assert_allclose(values, expected, atol=1e-9)


@pytest.mark.parametrize("closed", [False, True])
def test_on_an_even_line_the_nearest_place_is_beside_the_nearest_vertex(closed):
    line = resample(blob()[: None if closed else 300], closed, 128)
    line = (line - line.mean()) / line.std()
    marks = np.tile(line, 3) + noise(np.random.default_rng(0), 3 * 128, 0.02)
    quick, plain = (
        project_points(marks, line, closed, even=True),
        project_points(marks, line, closed),
    )
    np.testing.assert_allclose(quick.points, plain.points, atol=1e-12)
    ahead = np.roll(line, -1)[quick.edges] - line[quick.edges]
    np.testing.assert_allclose(
        line[quick.edges] + quick.fractions * ahead, quick.points, atol=1e-12
    )
