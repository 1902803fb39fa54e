"""Open outlines that run between two anatomical points."""

from dataclasses import replace

import numpy as np
import pytest
from core.shapes import contour, femur, leaf
from expecting import find_notice, kinds_of

import contouralign as ca


def arches(count, seed=0):
    """Smooth arcs, each of which is much like a part of the others."""
    rng, t = np.random.default_rng(seed), np.linspace(0, np.pi, 100)
    heights, leans = rng.uniform(25, 70, count), rng.uniform(0.1, 0.25, count)
    return [
        contour(
            (100 * np.cos(t) + 1j * height * np.sin(t) * (1 + lean * np.cos(t)))[
                :: rng.choice([1, -1])
            ]
        )
        for height, lean in zip(heights, leans, strict=True)
    ]


def ends_of(points):
    return np.sort_complex(np.asarray(points)[[0, -1]] @ [1, 1j])


def test_a_pairs_ends_correspond_in_either_direction():
    reference, *targets = arches(6)
    for target in targets:
        fit = ca.register(reference, target, ends="matched")
        assert fit.overlap == 1
        np.testing.assert_allclose(fit.matched[[0, -1]], reference.points[[0, -1]], atol=1e-3)


def test_a_groups_ends_correspond():
    group = ca.register_group(arches(12), ends="matched")
    assert not np.isnan(group.matched).any()
    for matched, given in zip(group.matched, group.contours, strict=True):
        np.testing.assert_allclose(ends_of(matched), ends_of(given.points), atol=1e-3)
    assert np.ptp(group.matched[:, 0, 0]) < 1e-3  # and it is the same end of each
    assert ca.ShapeModel.from_group(group).explained[0] > 0.9
    assert "ends-may-match" not in kinds_of(group.findings)


def suggests(contours):
    return "ends-may-match" in kinds_of(ca.register_group(contours).findings)


def test_matched_ends_are_suggested_for_whole_outlines():
    find_notice(
        ca.register_group(arches(12)).findings, "ends-may-match", remedy=("ends", "matched")
    )


def test_they_are_not_suggested_for_bones_of_different_lengths():
    rng = np.random.default_rng(0)
    cuts = rng.integers(1, 70, (12, 2))
    assert not suggests([contour(femur(k)[head:-tail]) for k, (head, tail) in enumerate(cuts)])


def test_they_never_suit_what_the_border_cut():
    cut = [replace(c, provenance=replace(c.provenance, cut_by_border=True)) for c in arches(12)]
    assert not suggests(cut)
    group, pair = ca.register_group(cut, ends="matched"), ca.register(*cut[:2], ends="matched")
    find_notice(group.findings, "ends-cut-by-border", range(12), ("ends", "free"))
    find_notice(pair.findings, "ends-cut-by-border", [0, 1], ("ends", "free"))


@pytest.mark.parametrize("count", [2, 3])
def test_closed_contours_have_no_ends(count):
    group = ca.register_group([contour(leaf(k), True) for k in range(count)], ends="matched")
    assert kinds_of(group.findings)[-1] == "no-ends-to-match"
