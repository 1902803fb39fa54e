"""Warping in a band against a plain table."""

import numpy as np
import pytest
from core.kernels import compiled
from hypothesis import given
from hypothesis import strategies as st

from contouralign.core.geometry import banded_dtw
from contouralign.core.geometry.banded_dtw import N_FEATURES, N_UNWEIGHTED

banded_path = compiled(banded_dtw.banded_path)


def least_cost(costs, low, high, bend, skip):
    rows, columns = costs.shape
    totals, ends = {}, []
    for i in range(rows):
        for j in range(low[i], high[i]):
            totals[i, j] = costs[i, j] + min(
                (i + j) * skip if i == 0 or j == 0 else np.inf,
                totals.get((i - 1, j - 1), np.inf),
                totals.get((i - 1, j), np.inf) + bend,
                totals.get((i, j - 1), np.inf) + bend,
            )
            if i == rows - 1 or j == columns - 1:
                ends.append(totals[i, j] + (rows - 1 - i + columns - 1 - j) * skip)
    return min(ends)


@given(
    rows=st.integers(2, 40),
    columns=st.integers(2, 40),
    band=st.integers(1, 40),
    bend=st.sampled_from([0.0, 0.3, 5.0]),
    skip=st.sampled_from([0.0, 1.0, 6.0, 1e4]),
    seed=st.integers(0, 2**32),
)
def test_the_path_is_legal_and_the_cheapest(rows, columns, band, bend, skip, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(N_FEATURES, rows)), rng.normal(size=(N_FEATURES, columns))
    middle = np.sort(rng.integers(0, columns, rows + 1))
    low, high = (middle[:-1] - band).clip(0), (middle[1:] + band).clip(max=columns)
    squares, weight = (a[:, :, None] - b[:, None]) ** 2, rng.random()
    costs = squares[:N_UNWEIGHTED].sum(axis=0) + weight * squares[N_UNWEIGHTED:].sum(axis=0)

    i, j = banded_path(a, b, weight, low, high, bend, skip).T
    path = i + 1j * j
    assert set(np.diff(path)) <= {1, 1j, 1 + 1j}
    assert ((low[i] <= j) & (j < high[i])).all()
    assert i[0] == 0 or j[0] == 0
    assert i[-1] == rows - 1 or j[-1] == columns - 1
    skipped = i[0] + j[0] + rows - 1 - i[-1] + columns - 1 - j[-1]
    cost = costs[i, j].sum() + bend * (np.diff(path) != 1 + 1j).sum() + skip * skipped
    assert cost == pytest.approx(least_cost(costs, low, high, bend, skip), rel=1e-9)


def test_ends_without_a_partner_are_skipped():
    line = np.random.default_rng(0).normal(size=(N_FEATURES, 50))
    path = banded_path(
        line[:, :40].copy(),
        line[:, 10:].copy(),
        1.0,
        np.zeros(40, np.intp),
        np.full(40, 40, np.intp),
        0.1,
        0.5,
    )
    np.testing.assert_array_equal(path, np.arange(30)[:, None] + [10, 0])
