"""Specimens that face one way, follow each other in time, or lie in any pose."""

import numpy as np
import pytest
from core.shapes import TURN, angles, contour, femur, leaf, retraced
from expecting import find_notice, kinds_of

import contouralign as ca


def turns(group):
    """Each contour's angle from the first one's, in degrees."""
    found = np.array([pose.angle for pose in group.poses])
    return np.degrees(np.angle(np.exp(1j * (found - found[0]))))


def crown(rng):
    """A rounded square whose chance lumps fit another's about as well after a quarter turn."""
    t = angles(200)
    lumps = sum(0.02 * rng.normal() * np.cos(k * t + rng.uniform(0, TURN)) for k in (2, 3, 5))
    z = 50 * (1 - 0.05 * np.cos(4 * t) + lumps) * np.exp(1j * (t + rng.normal(0, 0.05)))
    return retraced(rng, z, True)


@pytest.fixture(scope="module")
def crowns():
    rng = np.random.default_rng(0)
    return [contour(crown(rng), True) for _ in range(40)]


@pytest.mark.parametrize("orientation", ["auto", "given"])
def test_nearly_symmetric_specimens_stay_as_they_lie(crowns, orientation):
    group = ca.register_group(crowns, orientation=orientation)
    assert np.abs(turns(group)).max() < 30
    assert group.orientation == orientation
    found = [(finding.kind, finding.severity, finding.items) for finding in group.findings]
    assert found == ([("orientation-shared", "info", ())] if orientation == "auto" else [])


def test_they_are_turned_if_they_may_lie_any_way(crowns):
    assert (np.abs(turns(ca.register_group(crowns, orientation="any"))) > 45).sum() > 10


def test_a_distinctive_specimen_upside_down_is_turned_back():
    leaves = [contour(leaf(seed) * (-1 if seed == 5 else 1), True) for seed in range(12)]
    group = ca.register_group(leaves)
    upright = ca.register_group([contour(leaf(seed), True) for seed in range(12)])
    change = np.abs((turns(group) - turns(upright) + 180) % 360 - 180)
    assert change[5] > 175
    assert np.delete(change, 5).max() < 5


@pytest.mark.parametrize(("steps", "kind"), [(2, "many-turned"), (360, "orientation-varies")])
def test_specimens_in_other_poses_register_as_with_any(steps, kind):
    rng = np.random.default_rng(1)
    directions = np.exp(1j * TURN * (np.arange(14) * 131 % steps) / steps)
    bones = [contour(retraced(rng, femur(k) * way, False)) for k, way in enumerate(directions)]
    found, free = ca.register_group(bones), ca.register_group(bones, orientation="any")
    assert kinds_of(found.findings)[0] == kind
    np.testing.assert_allclose(found.matched, free.matched, atol=1e-6)


def test_many_turned_specimens_are_a_warning_with_a_remedy():
    bones = [contour(femur(k) * (-1 if k % 3 == 0 else 1)) for k in range(15)]
    findings = ca.register_group(bones).findings
    notice = find_notice(findings, "many-turned", range(0, 15, 3), ("orientation", "given"))
    assert notice.severity == "warning"
    assert "orientation-shared" not in kinds_of(findings)


def test_distinctive_specimens_are_turned_although_they_were_said_to_face_one_way():
    bones = [contour(femur(k) * (-1) ** k) for k in range(12)]
    group = ca.register_group(bones, orientation="given")
    assert group.residuals.max() < 0.1
    find_notice(group.findings, "many-turned", remedy=("orientation", "any"))


def test_two_upright_specimens_are_not_said_to_face_different_ways():
    group = ca.register_group([contour(femur(0)), contour(femur(1) * np.exp(0.4j))])
    assert abs(turns(group)[1]) < 45
    assert kinds_of(group.findings)[0] == "orientation-shared"


def test_a_sequence_follows_a_symmetric_cell_all_the_way_round():
    t, steps = angles(200), 20 * np.arange(40)
    rng = np.random.default_rng(2)
    frames = [
        (40 * np.cos(t) + 22j * np.sin(t)) * (1 + 0.03 * np.cos(3 * t + rng.uniform(0, TURN)))
        for _ in steps
    ]
    cells = [
        contour(z * np.exp(1j * np.radians(a)), True) for z, a in zip(frames, steps, strict=True)
    ]

    def errors(orientation):
        return np.abs(
            (turns(ca.register_group(cells, orientation=orientation)) + steps + 180) % 360 - 180
        )

    assert errors("sequence").max() < 10
    assert errors("any").max() > 170


def test_a_pair_that_faces_one_way_is_not_turned_by_a_chance_lump():
    t = angles(300)
    first, second = (
        contour((40 * np.cos(t) + 25j * np.sin(t)) * (1 + 0.015 * side * np.cos(3 * t)), True)
        for side in (1, -1)
    )
    assert abs(ca.register(first, second).pose.angle) > 3
    assert abs(ca.register(first, second, orientation="given").pose.angle) < 0.1


def test_either_mirror_image_faces_the_given_way():
    z = femur()
    for image in (z.conj(), -z.conj()):
        fit = ca.register(contour(z), contour(image), mirror=True, orientation="given")
        assert fit.mirrored
        assert fit.residual < 0.005
