"""Results are frozen, print a summary, and keep names and units."""

import json
import pickle
import re
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from core.shapes import blob, contour, leaf
from expecting import expect_notice
from planted import as_points

import contouralign as ca


def test_a_pair_prints_its_pose_figures_and_doubts():
    fit = ca.register(contour(blob(), True), contour(0.5j * blob(), True))
    assert re.fullmatch(
        r"Registration\(Pose\(scale=2, angle=-90.0°, .*\), overlap 100%, residual 0.0%\)", repr(fit)
    )
    doubtful = replace(fit, ambiguity=1.0, converged=False)
    assert repr(doubtful).endswith("ambiguous, not converged)")


def test_a_group_prints_its_size_and_flags():
    contours = [contour(leaf(), True), contour(leaf(1), True), [(0, 0)]]
    with expect_notice("left-out-of-mean", [2]):
        group = ca.register_group(iter(contours), 40)
    assert repr(group).startswith("GroupRegistration(3 contours, 1 flagged, mean of 40 points")
    assert "nan" not in repr(group)
    assert repr(replace(group, converged=False)).endswith("not converged)")


def test_flags_and_findings_serve_as_plain_strings():
    with expect_notice("left-out-of-mean", [2]):
        group = ca.register_group([contour(leaf(), True), contour(leaf(1), True), [(0, 0)]], 40)
    texts = [*group.flags, *group.findings]
    assert list(map(bool, texts)) == [False, False, True, True]
    assert json.loads(json.dumps(texts)) == np.array(texts).tolist() == list(map(str, texts))
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        copied = pickle.loads(pickle.dumps(group, protocol))
        assert [*copied.flags, *copied.findings] == texts
        assert vars(copied.flags[2]) == vars(group.flags[2])


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_results_cannot_be_changed(method):
    pair = contour(blob(60), True), contour(blob(70), True)
    for result in (ca.register(*pair, method), ca.register_group(pair, method=method)):
        with pytest.raises(FrozenInstanceError):
            result.converged = False
        with pytest.raises(ValueError, match="read-only"):
            result.matched[0] = 0


def test_a_moved_contour_keeps_its_name_and_takes_the_units_of_its_new_frame():
    a = ca.Contour(as_points(leaf()), True, "a", units="mm")
    b = ca.Contour(as_points(leaf(1)), True, "b", units="cm", slice=(3,))
    moved = ca.register(a, b).aligned
    assert (moved.name, moved.closed, moved.slice, moved.units) == ("b", True, (3,), "mm")
    assert ca.register_group([a, replace(b, units="mm")]).mean.units == "mm"
    assert ca.register_group([a, b]).mean.units == ""
