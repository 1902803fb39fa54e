"""A contour's landmarks, hidden stretches and attributes: their checks, and how they move."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import contouralign as ca
from contouralign.core.data.contour import transform_contour

WEDGE = [(0, 0), (0, 4), (3, 4)]
MARKS = {
    "landmarks": {"tip": (0.0, 0.0), "eye": (1.0, 3.0)},
    "hidden": (((0.0, 1.0), (0.0, 3.0)), ((1.0, 4.0), (2.0, 4.0))),
    "attributes": {"sex": "F", "age": 41},
}


def marks_of(contour):
    return {name: getattr(contour, name) for name in MARKS}


def test_a_plain_contour_has_none():
    assert marks_of(ca.Contour(WEDGE)) == {"landmarks": {}, "hidden": (), "attributes": {}}


def test_landmarks_become_named_floats_in_their_order():
    contour = ca.Contour(WEDGE, landmarks={"z": np.array([3, 4], np.uint8), 1: [0, 0.5]})
    assert list(contour.landmarks.items()) == [("z", (3.0, 4.0)), ("1", (0.0, 0.5))]
    assert {type(value) for point in contour.landmarks.values() for value in point} == {float}


def test_missing_values_are_dropped_but_empty_ones_are_kept():
    contour = ca.Contour(
        WEDGE,
        landmarks={"lost": (np.nan, 1), "origin": (0, 0)},
        attributes={"a": None, "b": np.float32("nan"), "c": 0, "d": "", "e": False},
    )
    assert contour.landmarks == {"origin": (0, 0)}
    assert contour.attributes == {"c": 0, "d": "", "e": False}


def test_attributes_from_numpy_become_plain_values():
    given = [np.str_("F"), np.bool_(True), np.int16(41), np.float32(0.5)]
    attributes = ca.Contour(WEDGE, attributes=dict(enumerate(given))).attributes
    assert attributes == {"0": "F", "1": True, "2": 41, "3": 0.5}
    assert [type(value) for value in attributes.values()] == [str, bool, int, float]


def test_marks_are_copied():
    landmarks, hidden, attributes = {"tip": np.zeros(2)}, np.zeros((1, 2, 2)), {"age": 41}
    contour = ca.Contour(WEDGE, landmarks=landmarks, hidden=hidden, attributes=attributes)
    landmarks["tip"][:] = hidden[:] = attributes["age"] = 9
    assert contour.landmarks == {"tip": (0, 0)}
    assert contour.hidden == (((0, 0), (0, 0)),)
    assert contour.attributes == {"age": 41}


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ({"landmarks": [(0, 0)]}, "landmarks of contour 'wedge' must map names"),
        ({"landmarks": {"tip": (1, 2, 3)}}, "'tip' of contour 'wedge' must be two numbers"),
        ({"landmarks": {"tip": "12"}}, "'tip' of contour 'wedge' must be two numbers"),
        ({"landmarks": {"tip": 5}}, "'tip' of contour 'wedge' must be two numbers"),
        ({"landmarks": {"tip": (10**400, 0)}}, "'tip' of contour 'wedge' must be two numbers"),
        ({"landmarks": {"tip": (np.inf, 0)}}, "'tip' of contour 'wedge' has an infinite"),
        ({"hidden": [(0, 1), (0, 3)]}, "hidden stretch of contour 'wedge'"),
        ({"hidden": [WEDGE]}, "hidden stretch of contour 'wedge'"),
        ({"hidden": 3}, "hidden stretch of contour 'wedge'"),
        ({"hidden": [[(0, 1), (np.inf, 3)]]}, "hidden stretch of contour 'wedge'"),
        ({"hidden": [[(0, 1), (np.nan, 3)]]}, "hidden stretch of contour 'wedge'.* not NaN"),
        ({"attributes": ["F"]}, "attributes of contour 'wedge' must map names"),
        ({"attributes": {"teeth": [1, 2]}}, "'teeth' of contour 'wedge' .* not list"),
    ],
)
def test_bad_marks_are_named(marks, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.Contour(WEDGE, name="wedge", **marks)


def test_copies_keep_the_marks():
    contour = ca.Contour(WEDGE, **MARKS)
    assert marks_of(replace(contour, name="copy")) == MARKS
    assert marks_of(pickle.loads(pickle.dumps(contour))) == MARKS


def test_marks_move_with_the_points():
    contour = ca.Contour(WEDGE, True, **MARKS)
    after = transform_contour(contour, lambda points: points[:, ::-1] * 2 + (10, 0), name="moved")
    assert after.points.tolist() == [[10, 0], [18, 0], [18, 6]]
    assert after.landmarks == {"tip": (10, 0), "eye": (16, 2)}
    assert after.hidden == (((12, 0), (16, 0)), ((18, 2), (18, 4)))
    assert (after.name, after.closed, after.attributes) == ("moved", True, MARKS["attributes"])
    assert marks_of(contour) == MARKS


def test_what_is_given_to_the_transform_wins_over_what_it_moves():
    after = transform_contour(ca.Contour(WEDGE, **MARKS), np.negative, points=WEDGE[:2], hidden=())
    assert after.points.tolist() == [[0, 0], [0, 4]]
    assert after.hidden == ()
    assert after.landmarks["eye"] == (-1, -3)
