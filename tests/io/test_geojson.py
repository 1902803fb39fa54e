import json

import numpy as np
import pytest
from expecting import expect_notice, find_notice
from numpy.testing import assert_array_equal

from contouralign import Contour, ContourError, write_contours

RING = [[0, 0], [10, 0], [10, 4], [0, 0]]
POINTS = [(-0.5, -0.5), (-0.5, 9.5), (3.5, 9.5)]


def feature(kind="Polygon", coordinates=(RING,), plane=None, **properties):
    geometry = {"type": kind, "coordinates": coordinates, "plane": plane}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


@pytest.mark.parametrize(
    "document",
    [
        {"type": "FeatureCollection", "features": [feature()]},
        feature(),
        [feature()],
        feature()["geometry"],
        {"type": "GeometryCollection", "geometries": [feature()["geometry"]]},
        feature("LineString", RING),
    ],
)
def test_every_wrapping_counts_from_the_corner(read, document):
    (contour,) = read("a.geojson", json.dumps(document))
    assert_array_equal(contour.points, POINTS)
    assert (contour.name, contour.closed, contour.slice) == ("a", True, ())


def test_parts_children_holes_and_points(read):
    hole = [[6, 1], [8, 1], [8, 2], [6, 1]]
    cell = feature(classification={"name": "Tumor"}) | {"nucleusGeometry": feature()["geometry"]}
    document = [
        feature("MultiPolygon", [[RING, hole], [RING]], name="gland", childObjects=[cell]),
        feature("MultiPoint", np.add(RING, 900).tolist()),
    ]
    left_out = ["1 hole", "1 nucleus outline", "4 points away from every outline"]
    with expect_notice("left-out", left_out, also=["unread-nuclei"]) as notices:
        contours = read("a.json", json.dumps(document))
    find_notice(notices, "unread-nuclei", remedy=("parts", True))
    assert [c.name for c in contours] == ["gland 1", "gland 2", "a 3 Tumor"]
    assert_array_equal(contours[0].points, POINTS)


def test_points_are_landmarks_of_the_outline_in_their_plane(read):
    plane = {"c": -1, "z": 4, "t": 0}
    document = [
        feature("Point", [10, 0], name="tip"),
        feature(),
        feature(plane=plane),
        feature("MultiPoint", RING[1:3], plane),
    ]
    first, second = read("a.geojson", json.dumps(document))
    assert (first.name, first.landmarks) == ("a 1", {"tip": POINTS[1]})
    assert (second.name, second.landmarks) == ("a 2", {"1": POINTS[1], "2": POINTS[2]})


def test_the_first_plane_is_not_written_down(read):
    stack = [feature(), feature(plane={"c": -1, "z": 4, "t": 0})]
    assert [c.slice for c in read("a.geojson", json.dumps(stack))] == [(0,), (4,)]
    stack.append(feature(plane={"z": 1, "t": 2}))
    assert [c.slice for c in read("a.geojson", json.dumps(stack))] == [(0, 0), (0, 4), (2, 1)]


def test_a_calibrated_contour_lands_on_its_image(tmp_path):
    size = (2, 0.5)
    contour = Contour(np.multiply(POINTS, size), True, "c", slice=(4,), units="µm", pixel_size=size)
    write_contours(tmp_path / "a.geojson", contour)
    (written,) = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert (
        written["geometry"]
        == feature(coordinates=[RING], plane={"c": -1, "z": 4, "t": 0})["geometry"]
    )
    assert written["properties"]["name"] == "c"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\r"type":\r"Feature",,}', "line 3: not valid JSON"),
        (
            json.dumps([feature(), feature(coordinates=[[[0, "1"]]])]),
            "feature 2: position 1 is not",
        ),
        (json.dumps(feature(coordinates=[[[0, float("nan")]]])), "feature 1: position 1 is not"),
        (json.dumps(feature("Circle")), "feature 1: 'Circle' is not a type"),
        ('{"threshold": 3}', "the file is JSON, but not GeoJSON"),
        ("[" * 100_000, "the JSON is nested too deeply; the limit is 64"),
        ("[" + "9" * 5000 + "]", "the file holds a number with thousands of digits"),
    ],
    ids=range(7),
)
def test_damage(read, text, message):
    with pytest.raises(ContourError, match=rf"a\.json: {message}"):
        read("a.json", text)


def test_brackets_in_a_name_are_not_nesting(read):
    name = '\\"' + "[" * 100
    assert read("a.json", json.dumps(feature(name=name)))[0].name == name
