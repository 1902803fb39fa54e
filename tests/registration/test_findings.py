"""A result that may be wrong says so."""

import numpy as np
import pytest
from core.shapes import blob, contour, femur, leaf, noise
from expecting import expect_notice, find_notice, kinds_of

import contouralign as ca

pytestmark = pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")


@pytest.mark.parametrize("others", [1, 6])
def test_left_and_right_bones_are_noticed(others):
    bones = [contour(femur(k).conj() if k < others else femur(k)) for k in range(12)]
    find_notice(ca.register_group(bones).findings, "mirror-images", remedy=("mirror", True))
    assert "mirror-images" not in kinds_of(ca.register_group(bones, mirror=True).findings)


def test_two_kinds_of_object_are_noticed_and_named():
    rng = np.random.default_rng(0)
    blobs = [contour(blob() + noise(rng, 400, 0.3), True, f"blob {k}") for k in range(6)]
    unusable = [(0, 0)]  # items are indices in the input, so this one counts too
    group = ca.register_group([unusable, *blobs, *(contour(leaf(k), True) for k in range(9))])
    assert kinds_of(group.findings).count("two-kinds") == 1
    assert "contour 1 'blob 0'" in find_notice(group.findings, "two-kinds", range(1, 7))


@pytest.mark.parametrize(("make", "closed"), [(femur, False), (leaf, True)])
@pytest.mark.parametrize("count", [6, 20])
def test_one_kind_of_one_hand_raises_no_doubt(make, closed, count):
    group = ca.register_group([contour(make(k), closed) for k in range(count)])
    assert not {"two-kinds", "mirror-images"} & set(kinds_of(group.findings))
    assert not group.ambiguous.any()


def test_a_poor_fit_is_doubted_though_nothing_comes_near_it():
    fit = ca.register(contour(leaf(), True), contour(femur()))
    assert fit.ambiguous


def test_a_contour_that_does_not_belong_is_doubted():
    group = ca.register_group([*(contour(leaf(k), True) for k in range(8)), contour(blob(), True)])
    assert np.flatnonzero(group.ambiguous).tolist() == [8]


def test_a_repeated_reason_is_given_once():
    dots = [ca.Contour([(1, 1)] * 3, name=f"dot {k}") for k in range(6)]
    with expect_notice("left-out-of-mean", range(2, 8)) as notices:
        group = ca.register_group([contour(femur(0)), contour(femur(1)), *dots])
    (warning,) = notices
    assert warning.count(group.flags[2].message) == 1
    assert "contour 3 'dot 1', contour 4 'dot 2', contour 5 'dot 3' and 2 more" in warning


def test_only_the_first_few_reasons_are_given_and_the_rest_are_counted():
    unusable = [np.zeros((count, 3)) for count in range(5)]  # each has its own shape in its reason
    with expect_notice("left-out-of-mean", range(5)) as notices:
        group = ca.register_group([*unusable, contour(femur(0)), contour(femur(1))])
    (warning,) = notices
    assert [flag.message in warning for flag in group.flags[:5]] == [True] * 3 + [False] * 2
    assert "2 more" in warning


def test_a_warning_points_at_the_callers_line():
    shuffled = contour(np.random.default_rng(0).permutation(femur()))
    with pytest.warns(ca.ContourWarning) as caught:
        ca.register_group([contour(femur(0)), shuffled, [(0, 0)]])
    assert kinds_of(warning.message for warning in caught) == [
        "unordered-points",
        "left-out-of-mean",
    ]
    assert {warning.filename for warning in caught} == {__file__}
