"""Mending one row of a group, now and in later runs."""

import json
from dataclasses import replace

import numpy as np
import pytest
from core.shapes import TURN, angles, contour, femur, leaf, scattered
from expecting import expect_notice
from planted import as_complex

import contouralign as ca
from contouralign.registration.mending import Mend, apply_mends, mend_with_pin, mend_with_runner_up


@pytest.fixture(scope="module")
def triangles():
    rng, t = np.random.default_rng(0), angles(240)
    radii = (1 + 0.2 * np.cos(3 * t) + 0.03 * np.cos(t + rng.normal(0, 0.2)) for _ in range(9))
    return [
        contour(50 * radius * np.exp(1j * (t + rng.uniform(0, TURN))), True) for radius in radii
    ]


def turn_between(group, first, second):
    return np.exp(1j * (group.poses[first].angle - group.poses[second].angle))


def test_runners_up_go_round_and_change_no_other_row(triangles):
    group = first = ca.register_group(triangles)
    seen = []
    for _ in range(3):
        group = apply_mends(group, {2: mend_with_runner_up(group, 2)})
        seen.append(np.degrees(np.angle(turn_between(group, 2, 0) / turn_between(first, 2, 0))))
        assert not group.ambiguous[2]
        assert group.residuals[2] < 0.06
    np.testing.assert_allclose([*sorted(seen[:2]), seen[2]], [-120, 120, 0], atol=6)
    np.testing.assert_array_equal(np.delete(group.matched, 2, 0), np.delete(first.matched, 2, 0))


def test_a_choice_holds_in_a_run_with_other_members_and_points(triangles):
    group = ca.register_group(triangles)
    mend = Mend.from_json(json.loads(json.dumps(mend_with_runner_up(group, 2).to_json())))
    chosen = turn_between(apply_mends(group, {2: mend}), 2, 5)
    later = apply_mends(ca.register_group(triangles[:1:-1], n_points=77), {6: mend})
    assert abs(turn_between(later, 6, 3) - chosen) < 0.1


def test_clicked_pins_are_met_and_add_up():
    group = ca.register_group([contour(femur(k)) for k in range(6)])
    places = {60: group.matched[1, 66], 140: group.matched[1, 133]}
    mend = None
    for vertex, place in places.items():
        mend = mend_with_pin(group, 1, group.mean.points[vertex], place, mend)
    found = apply_mends(group, {1: mend}).matched[1, list(places)]
    assert np.abs(as_complex(found - list(places.values()))).max() < 0.5


def mend_where_it_stands(group, row, vertex):
    mend = mend_with_pin(group, row, group.mean.points[vertex], group.matched[row, vertex])
    return apply_mends(group, {row: mend})


@pytest.mark.parametrize("kind", ["leaves", "mirrored bones", "hidden stretch", "parts"])
def test_a_mended_row_is_matched_as_the_others_are(kind):
    rng, row = np.random.default_rng(0), 3
    shapes = [scattered(rng, leaf(k), True)[0] for k in range(16)]
    if kind == "mirrored bones":
        bones = [femur(k) if k % 3 else femur(k).conj() for k in range(16)]
        shapes = [scattered(rng, z, False)[0] for z in bones]
    elif kind == "hidden stretch":
        shapes[row] = replace(shapes[row], hidden=[shapes[row].points[[100, 160]]])
    elif kind == "parts":
        shapes = [
            ca.Specimen({"leaf": contour(leaf(k), True), "stalk": contour(femur(k) / 2 + 300)})
            for k in range(16)
        ]
    group = ca.register_group(shapes, mirror=kind == "mirrored bones")
    seen = ~np.isnan(group.matched[row, :, 0])
    mended = mend_where_it_stands(group, row, np.flatnonzero(seen)[60])
    assert mended.poses[row].mirrored == group.poses[row].mirrored
    assert mended.residuals[row] == pytest.approx(group.residuals[row], rel=0.05)
    assert mended.overlaps[row] == pytest.approx(group.overlaps[row], abs=0.02)
    moves = np.abs(as_complex(mended.aligned_matched[row] - group.aligned_matched[row]))
    assert np.nanmedian(moves) < 0.01 * as_complex(group.mean.points).std()


def test_a_mend_keeps_an_occluded_stretch_out():
    leaves = [leaf(k) for k in range(12)]
    leaves[3][140:240] = np.linspace(leaves[3][140], leaves[3][239], 100)
    group = ca.register_group([contour(z, True) for z in leaves], occlusion=True)
    mended = mend_where_it_stands(group, 3, np.flatnonzero(~group.occluded[3])[60])
    assert group.occluded[3].sum() > 30
    assert np.mean(mended.occluded[3] != group.occluded[3]) < 0.03
    assert np.isnan(mended.matched[3, mended.occluded[3]]).all()


def test_crossed_pins_are_refused():
    group = ca.register_group([contour(femur(k)) for k in range(4)])
    mend = None
    for vertex, other in (40, 40), (100, 150), (150, 100):
        mend = mend_with_pin(group, 1, group.mean.points[vertex], group.matched[1, other], mend)
    with pytest.raises(ca.ContourError, match="impossible order"):
        apply_mends(group, {1: mend})


def test_a_choice_without_witnesses_says_so(triangles):
    mend = mend_with_runner_up(ca.register_group(triangles[:4]), 0)
    with expect_notice("mend-lost", [0]):
        later = apply_mends(ca.register_group([triangles[0], *triangles[4:]]), {0: mend})
    assert later.ambiguous[0]


@pytest.mark.parametrize(
    "values", [None, {}, {"places": [0.5], "witnesses": {"a": []}, "clicked": 1}]
)
def test_a_damaged_mend_is_refused(values):
    with pytest.raises(ca.ContourError, match="no valid pins"):
        Mend.from_json(values)
