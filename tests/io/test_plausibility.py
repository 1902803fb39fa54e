import re

import numpy as np
import pytest
from expecting import expect_notice

from contouralign import Contour, read_contours, write_contours
from contouralign.cli.terminal import merge_repeats
from contouralign.core.notices import PYTHON
from contouralign.io.contour_reader import read_ungrouped_contours

ANGLES = np.linspace(0, 2 * np.pi, 80, endpoint=False)
OVAL = np.column_stack([30 * np.sin(ANGLES), 50 * np.cos(ANGLES)]) + 100
DISC = np.argwhere(np.hypot(*np.ogrid[-9:10, -9:10]) < 9)
STAR = 100 + (OVAL[::4] - 100) * np.resize([[1], [0.4]], (20, 1))


def point_named_in(notice):
    numbers = re.findall(r"\d+", notice.message)
    return int(numbers[0]) if numbers else None


def saved_and_read(path, points):
    write_contours(path, [Contour(points, name=name) for name in ("a", "b")])
    return read_contours(path)


@pytest.mark.parametrize("name", ["a.csv", "a.tps", "a.zip", "a.mrk.json", "a.geojson"])
@pytest.mark.parametrize(
    ("points", "kind", "point"),
    [
        (np.vstack([OVAL, OVAL + 90]), "outline-jumps", 80),
        (np.vstack([OVAL[:40], OVAL[:40] + 9]), "outline-jumps", 40),
        (OVAL[np.lexsort(OVAL.T)], "unordered-points", None),
        (np.random.default_rng(0).permutation(OVAL), "unordered-points", None),
        (DISC, "unordered-points", None),
    ],
    ids=["two rings", "two arcs", "sorted", "shuffled", "filled"],
)
def test_a_doubtful_order_is_told_once_in_any_format(tmp_path, name, points, kind, point):
    with expect_notice(kind, ["a", "b"]) as notices:
        saved_and_read(tmp_path / name, points)
    assert len(notices) == 1
    assert point_named_in(notices[0]) == point


@pytest.mark.parametrize(
    "points",
    [
        np.roll(OVAL[:40], 20, axis=0),
        STAR,
        np.column_stack([10 * ANGLES, 9 * np.sin(5 * ANGLES)]),
        OVAL[::20],
    ],
    ids=["a straight side", "a star", "a wave", "four corners"],
)
def test_a_sound_outline_passes(tmp_path, points):
    assert len(saved_and_read(tmp_path / "a.csv", points)) == 2


@pytest.mark.parametrize("place", [0, 1, 7, 80])
@pytest.mark.parametrize("stray", [(-999, -999), OVAL.sum(axis=0)], ids=["missing", "total"])
def test_a_point_far_from_all_others_is_told(tmp_path, place, stray):
    with expect_notice("outlying-point", ["a", "b"]) as notices:
        saved_and_read(tmp_path / "a.csv", np.insert(OVAL, place, stray, axis=0))
    assert point_named_in(notices[0]) == place + 1


def test_the_same_fault_in_several_files_can_be_merged(tmp_path):
    with expect_notice("unordered-points") as notices:
        for name in "first", "second":
            write_contours(tmp_path / f"{name}.csv", Contour(DISC, name=name))
            read_contours(tmp_path / f"{name}.csv")
    assert [notice.items for notice in notices] == [("first",), ("second",)]
    (text,) = merge_repeats(notices, PYTHON)
    assert "'first'" in text
    assert "'second'" in text


def test_a_caller_that_will_order_the_points_gets_no_warning(tmp_path):
    write_contours(tmp_path / "a.csv", DISC)
    assert len(read_ungrouped_contours(tmp_path / "a.csv", check_order=False)) == 1


def test_the_apex_of_a_fan_is_no_stray(tmp_path):
    assert len(saved_and_read(tmp_path / "a.csv", np.vstack([OVAL[8:33], (60, 100)]))) == 2
