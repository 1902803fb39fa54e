"""Exact warping against the textbook's recurrence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import contouralign as ca

LENGTHS = st.integers(1, 20) | st.sampled_from([31, 32, 33, 63, 64, 65, 95, 96, 97])


def naive_dtw(a, b):
    """Ties go to the diagonal, and then to a step of the reference."""
    costs = ((a[:, None] - b) ** 2).sum(axis=2).tolist()
    totals, before = {(-1, -1): 0.0}, {}
    for i, j in np.ndindex(len(a), len(b)):
        options = [cell for cell in ((i - 1, j - 1), (i - 1, j), (i, j - 1)) if cell in totals]
        before[i, j] = min(options, key=totals.get)
        totals[i, j] = totals[before[i, j]] + costs[i][j]
    path = [(len(a) - 1, len(b) - 1)]
    while path[-1] != (0, 0):
        path.append(before[path[-1]])
    return path[::-1], totals[path[0]]


def draw(rng, kind, count):
    if kind == "ties":
        return rng.integers(0, 2, (count, 2)).astype(float)
    if kind == "alike":  # the kernel prunes most of such a matrix
        t = np.sort(rng.uniform(0, 5, count))
        return np.column_stack([np.cos(t), np.sin(t)])
    return rng.normal(size=(count, 2)).cumsum(axis=0)


@pytest.mark.parametrize("kind", ["walks", "ties", "alike"])
@given(n=LENGTHS, m=LENGTHS, seed=st.integers(0, 2**32))
def test_path_and_cost_are_the_textbooks(kind, n, m, seed):
    rng = np.random.default_rng(seed)
    a, b = draw(rng, kind, n), draw(rng, kind, m)
    (path, cost), (expected_path, expected_cost) = ca.dtw(a, b), naive_dtw(a, b)
    np.testing.assert_array_equal(path, expected_path)
    assert cost == pytest.approx(expected_cost, rel=1e-12)


def test_equal_points_pair_along_the_diagonal():
    path, cost = ca.dtw(np.zeros((70, 2)), np.zeros((70, 2)))
    assert path.tolist() == [[k, k] for k in range(70)]
    assert cost == 0


def test_a_long_stutter_is_undone():
    rng = np.random.default_rng(0)
    a, source = draw(rng, "walks", 700), np.repeat(np.arange(700), rng.integers(1, 5, 700))
    path, cost = ca.dtw(a, a[source])
    np.testing.assert_array_equal(path, np.column_stack([source, np.arange(len(source))]))
    assert cost == 0
