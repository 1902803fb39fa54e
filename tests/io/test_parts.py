"""Specimens from files, and back."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from expecting import expect_notice
from numpy.testing import assert_allclose

from contouralign import Contour, Specimen, read_contours, write_contours
from contouralign.io.registry import CONTOUR_FORMATS

SQUARE = np.array([(0, 0), (0, 1), (1, 1), (1, 0)], float)
SCALE = {"units": "µm", "pixel_size": (0.5, 0.5)}
CELL = Contour(20 * SQUARE + 4, True, "rim", label=1, landmarks={"tip": (4, 4)}, **SCALE)
CORE = Contour(5 * SQUARE + 9, False, "core", landmarks={"tip": (9, 9), "b": (10, 10)}, **SCALE)
SPECIMENS = [
    Specimen({"cell": CELL, "Kern =1": CORE}, "Bär", {"sex": "F", "code": "007"}),
    Specimen({"cell": CELL}, "2", {"sex": "M"}),
    Specimen({"cell": replace(CELL, hidden=[[(4, 10), (4, 24)]]), "Kern =1": CORE}, "3"),
]
WHOLE = [entry for entry in CONTOUR_FORMATS.values() if entry.holds_parts]


def assert_whole(found):
    assert [(one.name, one.attributes, [*one.parts]) for one in found] == [
        (one.name, one.attributes, [*one.parts]) for one in SPECIMENS
    ]
    for one, given in zip(found, SPECIMENS, strict=True):
        assert_allclose(one.points, given.points)
        assert one.landmarks == given.landmarks
        for part, own in zip(one.parts.values(), given.parts.values(), strict=True):
            for field in "name", "closed", "label", "units", "pixel_size", "hidden", "attributes":
                assert getattr(part, field) == getattr(own, field)


@pytest.mark.parametrize("entry", [e for e in WHOLE if e.holds_many], ids=lambda e: e.name)
def test_specimens_come_back_whole(tmp_path, entry):
    path = tmp_path / f"a{entry.suffixes[0]}"
    write_contours(path, SPECIMENS, entry.name)
    assert_whole(read_contours(path, parts=True))
    write_contours(tmp_path / "folder", SPECIMENS, entry.name)
    assert len([*(tmp_path / "folder").glob("[!.]*")]) == 3
    second, third, first = read_contours(tmp_path / "folder", parts=True)
    assert_whole([first, second, third])


@pytest.mark.parametrize("path", sorted(Path(__file__).with_name("written").glob("parts_v*/*")))
def test_specimens_read_as_they_always_did(path):
    assert_whole(read_contours(path, parts=True))


def test_a_file_for_each_part_is_named_after_both(tmp_path):
    write_contours(tmp_path, SPECIMENS[:1], "roi")
    assert sorted(p.name for p in tmp_path.glob("*.roi")) == ["Bär Kern =1.roi", "Bär cell.roi"]
    (found,) = read_contours(tmp_path, parts=True)
    assert (found.name, {*found.parts}) == ("Bär", {"cell", "Kern =1"})


@pytest.mark.parametrize(
    "name", [name for name in CONTOUR_FORMATS if CONTOUR_FORMATS[name] not in WHOLE]
)
def test_a_format_that_cannot_hold_them_says_so(tmp_path, name):
    with expect_notice("lost-parts"):
        write_contours(tmp_path, Specimen({"a": SQUARE, "b": SQUARE + 3}), name)


def test_other_tools_see_parts_as_curves_and_classes(tmp_path):
    write_contours(tmp_path / "a.tps", SPECIMENS[0])
    keys = [line for line in (tmp_path / "a.tps").read_text("utf-8").splitlines() if "=" in line]
    assert keys[:6] == ["LM=3", "OUTLINES=1", "POINTS=4", "CURVES=1", "POINTS=4", "ID=Bär"]
    write_contours(tmp_path / "a.json", SPECIMENS[0], "labelme")
    shapes = json.loads((tmp_path / "a.json").read_bytes())["shapes"]
    assert [one["label"] for one in shapes if len(one["points"]) > 1] == ["cell", "Kern =1"]


def long_table(header, keys, parts=("cell", "nucleus")):
    """All the specimens lie in one place, so only the columns can tell them apart."""
    sizes = dict(zip(parts, (20, 5), strict=True))
    rows = (
        f"{key},{part},{x},{y}\n"
        for number, key in enumerate(keys)
        for part, size in sizes.items()
        for x, y in size * np.vstack([SQUARE, SQUARE[0]]) + (20 - size) / 2 + number
    )
    return f"{header},x,y\n" + "".join(rows)


@pytest.mark.parametrize(
    ("header", "keys", "names"),
    [
        ("specimen,part", ["a", "b"], ["a", "b"]),
        ("Specimen ID,Part name", [1, 2], ["1", "2"]),
        ("name,part", ["a", "b"], ["a", "b"]),
        ("id,part", ["a", "b"], ["a", "b"]),
        ("fish,PART", ["a", "b"], ["a", "b"]),
        ("dish,cell,part", ["a,1", "a,2", "b,1"], ["a 1", "a 2", "b 1"]),
        ("specimen,frame,part", ["a,0", "a,1"], ["a", "a"]),
    ],
)
def test_a_part_column(read, header, keys, names):
    found = read("t.csv", long_table(header, keys), parts=True)
    assert [one.name for one in found] == names
    for number, one in enumerate(found):
        assert [*one.parts] == ["cell", "nucleus"]
        assert_allclose([part.points.mean() for part in one.parts.values()], 10 + number)


def test_a_part_column_divides_curves_that_run_on(read):
    rows = [f"{name},{'ab'[x // 5]},{x},{x * x / 9}\n" for name in "pq" for x in range(10)]
    found = read("t.csv", "specimen,part,x,y\n" + "".join(rows), parts=True)
    assert [[*map(len, one.parts.values())] for one in found] == [[5, 5], [5, 5]]


def polygon(corner, side):
    return {"type": "Polygon", "coordinates": [(side * SQUARE + corner).tolist()]}


def test_the_cells_of_qupath_have_their_nuclei(read):
    properties = {"objectType": "cell", "classification": {"name": "Tumor"}}
    cells = [
        {"type": "Feature", "geometry": polygon(x, 20), "properties": properties} for x in (0, 1, 2)
    ]
    cells[0]["nucleusGeometry"], cells[2]["nucleusGeometry"] = polygon(5, 4), polygon(8, 4)
    found = read("a.geojson", json.dumps(cells), parts=True)
    assert [(one.name, [*one.parts], one.attributes) for one in found] == [
        ("a 1", ["cell", "nucleus"], {"class": "Tumor"}),
        ("a 2", ["cell"], {"class": "Tumor"}),
        ("a 3", ["cell", "nucleus"], {"class": "Tumor"}),
    ]
    assert found[2].parts["nucleus"].points.min() == 7.5


def test_files_that_name_no_image_are_not_mixed(tmp_path):
    for stem, corner in ("a", 3), ("b", 9):
        kinds = {"Nucleus": polygon(corner, 4), "Cell": polygon(0, 20)}
        features = [
            {"type": "Feature", "geometry": shape, "properties": {"classification": kind}}
            for kind, shape in kinds.items()
        ]
        (tmp_path / f"{stem}.geojson").write_text(json.dumps(features))
    found = read_contours(tmp_path, parts=True)
    assert [(one.name, one.parts["Nucleus"].points.min()) for one in found] == [
        ("a", 2.5),
        ("b", 8.5),
    ]


def test_the_groups_of_labelme_join_what_lies_apart(read):
    shapes = [
        {"label": label, "group_id": group, "points": (4 * SQUARE + 10 * at).tolist()}
        for at, (label, group) in enumerate([("head", 1), ("head", 2), ("tail", 2), ("tail", 1)])
    ]
    found = read("a.json", json.dumps({"shapes": shapes, "imagePath": "a.png"}), parts=True)
    assert [[part.points.min() for part in one.parts.values()] for one in found] == [
        [-0.5, 29.5],
        [9.5, 19.5],
    ]


def test_a_tps_landmark_goes_to_the_curve_that_it_is_usually_nearest(read):
    def specimen(name, x):
        curves = "POINTS=3\n0 0\n0 5\n1 9\nPOINTS=3\n10 0\n10 5\n9 9\n"
        return f"LM=2\n{x} 5\n10 0\nCURVES=2\n{curves}ID={name}\n"

    text = specimen("a", 1) + specimen("b", 2) + specimen("b", 7)
    found = read("a.tps", text, parts={"left": 1, "right": 2})
    assert [(one.name, [*one.landmarks], one.attributes) for one in found] == [
        (name, ["left/1", "right/2"], {}) for name in "abb"
    ]
