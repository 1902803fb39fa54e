"""A contour that does not belong, or is unusable, is flagged and does not spoil the rest."""

import functools

import numpy as np
import pytest
from core.shapes import ELL, angles, blob, contour, femur, noise, scattered, specimen
from expecting import expect_notice, find_notice
from planted import as_complex, distances_to

import contouralign as ca

SLOW = pytest.mark.slow
STRANGERS = {
    "blob": blob(),
    "ell": ELL,
    "circle": 50 * np.exp(1j * angles(100)),
    "scribble": noise(np.random.default_rng(0), 200, 5).cumsum(),
}
UNUSABLE = {
    "NaN": np.full((30, 2), np.nan),
    "too few points": [(0, 0), (1, 1)],
    "no extent": np.ones((9, 2)),
    "shape": np.zeros((5, 3)),
}


@functools.cache
def family(kind, count):
    rng = np.random.default_rng(count)
    return [scattered(rng, *specimen(kind, seed, 250))[0] for seed in range(count)]


# Two leaves lie as far from a third as from a blob, so in a group of three only the gross shows.
@pytest.mark.parametrize(
    ("count", "stranger"), [(3, "scribble"), *((n, name) for n in (5, 14) for name in STRANGERS)]
)
@pytest.mark.parametrize("kind", ["femur", "leaf"])
def test_a_foreign_contour(kind, count, stranger):
    members = family(kind, count - 1)
    intruder = contour(STRANGERS[stranger], members[0].closed, "intruder")
    with expect_notice("left-out-of-mean", [1]) as notices:
        group = ca.register_group([members[0], intruder, *members[1:]])
    assert np.flatnonzero(~group.included).tolist() == [1]
    assert find_notice(group.flags, "poor-fit", [1]).source == "contour 1 'intruder'"
    assert "contour 1 'intruder'" in notices[-1]
    plain = ca.register_group(members).mean
    size = as_complex(plain.points).std()
    assert distances_to(group.mean.points, plain).mean() < 0.01 * size
    assert distances_to(plain.points, group.mean).mean() < 0.01 * size


@pytest.mark.parametrize("cause", UNUSABLE)
@pytest.mark.parametrize(
    ("kind", "count"), [("femur", 3), ("leaf", 5), pytest.param("femur", 14, marks=SLOW)]
)
def test_an_unusable_contour(kind, count, cause):
    members = family(kind, count - 1)
    with expect_notice("left-out-of-mean", [1]) as notices:
        group = ca.register_group([members[0], UNUSABLE[cause], *members[1:]])
    plain = ca.register_group(members)
    assert cause in find_notice(group.flags, "unusable-shape", [1])
    assert group.flags[1].message in notices[-1]
    assert np.isnan(group.matched[1]).all()
    assert np.isnan(group.residuals[1])
    assert len(group.aligned) == count
    np.testing.assert_array_equal(group.mean.points, plain.mean.points)
    np.testing.assert_array_equal(group.matched[group.included], plain.matched)


@pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")
def test_a_bone_of_the_other_side_is_flagged_without_mirror():
    group = ca.register_group([*family("femur", 10), contour(femur(20).conj())])
    assert np.flatnonzero(~group.included).tolist() == [10]


@pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")
@pytest.mark.parametrize("count", [pytest.param(3, marks=SLOW), 5, pytest.param(10, marks=SLOW)])
@pytest.mark.parametrize("kind", ["femur", "leaf"])
def test_ordinary_specimens_are_not_flagged(kind, count):
    contours = family(kind, 30)
    for first in range(0, 30, count):
        assert ca.register_group(contours[first : first + count]).included.all(), first


@pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")
def test_a_duplicate_does_not_make_the_others_foreign():
    a, b = family("leaf", 2)
    assert ca.register_group([a, a, b]).included.all()
