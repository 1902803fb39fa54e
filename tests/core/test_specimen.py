"""The type of a shape of several parts."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import contouralign as ca
from contouralign.core.data.serialization import shape_from_json, shape_to_json
from contouralign.core.data.specimen import flatten_shapes, part_slices

CELL = ca.Contour([(0, 0), (0, 9), (9, 9), (9, 0)], closed=True, landmarks={"tip": (0, 0)})
NUCLEUS = ca.Contour([(2, 2), (2, 5), (5, 3)], landmarks={"tip": (2, 2)})


@pytest.fixture
def specimen():
    return ca.Specimen({"cell": CELL, "nucleus": NUCLEUS}, "A1", {"sex": "F", "age": None})


def test_it_joins_its_parts_in_order_and_keeps_their_landmarks_apart(specimen):
    rows = part_slices(specimen)["nucleus"]
    np.testing.assert_array_equal(specimen.points[rows], NUCLEUS.points)
    assert len(specimen) == 7
    assert specimen.landmarks == {"cell/tip": (0, 0), "nucleus/tip": (2, 2)}
    assert specimen.attributes == {"sex": "F"}


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({}, "one or more names"),
        ([CELL], "one or more names"),
        ({"": CELL}, "name of its own"),
        ({1: CELL, "1": CELL}, "name of its own"),
        ({"a": [(0, np.nan)]}, "part 'a' of a specimen has a NaN"),
        ({"a": ca.Specimen({"b": CELL})}, "one outline, not a specimen"),
        ({"a": Path("cell.csv")}, "must be real numbers"),
        ({"a": CELL, "b": ca.Contour(CELL.points, units="mm")}, r"different units \(mm, pixels\)"),
    ],
)
def test_bad_parts_are_refused(parts, cause):
    with pytest.raises(ca.ContourError, match=cause):
        ca.Specimen(parts)


def test_it_comes_back_from_json_and_from_another_process(specimen):
    details = json.loads(json.dumps(shape_to_json(specimen)))
    for back in shape_from_json(specimen.points, details), pickle.loads(pickle.dumps(specimen)):
        assert shape_to_json(back) == shape_to_json(specimen)
        np.testing.assert_array_equal(back.points, specimen.points)
    with pytest.raises(ca.ContourError, match="6 points, and its parts 7"):
        shape_from_json(specimen.points[:6], details)


def test_specimens_of_one_name_stay_apart_when_flattened(specimen):
    loose = flatten_shapes([specimen, specimen])
    assert [one.attributes["part"] for one in loose] == ["cell", "nucleus"] * 2
    assert len({one.attributes["specimen"] for one in loose}) == 2
