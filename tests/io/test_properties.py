"""Every format keeps what it can hold, and answers damage with our own error only."""

import json
import shutil
import warnings
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from expecting import collect_notices, kinds_of
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from contouralign import Contour, ContourError, ContourWarning, read_contours, write_contours
from contouralign.core.data.provenance import Provenance
from contouralign.io.registry import CONTOUR_FORMATS

INPUTS = Path(__file__).with_name("inputs")
READABLE = [name for name, entry in CONTOUR_FORMATS.items() if entry.reader]
QUICK_FORMATS = ("csv", "tps", "imagej", "geojson")
QUICK_INPUTS = ("id_restarts.csv", "side_by_side.csv", "coco.json")
TEXT = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), min_size=1)
NAMES = TEXT | st.text("=+-@'\",;# \t\r\nxy1", min_size=1, max_size=8)
KEYS = NAMES | st.sampled_from(["sex", "id", "x", "X", "name", "frame", "hidden", "group_id", "z"])
VALUES = (
    NAMES | st.integers() | st.floats(allow_nan=False) | st.sampled_from([True, "007", "NA", ""])
)
ORIGINS = [
    Provenance(),
    Provenance(image="scans/a.tif", image_height=2100, image_width=2200, cut_by_border=True),
    Provenance(image="b.dcm", patient_plane=((5.0, -7.0, 2.0), (0.0, 0.6, 0.8), (-1.0, 0.0, 0.0))),
    Provenance(image="c.png", registered_to=Provenance(image="d.png", image_height=90)),
]
EXPECTED = {
    "lost-landmarks",
    "missing-scale",
    "non-square-pixels",
    "several-images",
    "split-objects",
    "unknown-image-size",
}
SAMPLES = [
    Contour(
        [(0, 0), (1.5, 40), (30, 44), (9, 8)],
        True,
        "a",
        slice=(2,),
        label=3,
        units="mm",
        pixel_size=(0.5, 0.5),
        landmarks={"tip": (1, 39)},
        hidden=[((0, 1), (1.5, 40))],
        attributes={"class": "leaf", "age": 3},
        provenance=Provenance(image="a.png", image_height=90, image_width=99, axes="T"),
    ),
    Contour([(5, 5), (6, 90), (70, 3)], False, "b", slice=(3,)),
]


@st.composite
def contour_lists(draw):
    n_axes = draw(st.integers(0, 3))
    axes = draw(st.sampled_from(["", "ZCT"[:n_axes], "TZC"[:n_axes]]))
    contours = []
    for _ in range(draw(st.integers(1, 3))):
        rng = np.random.default_rng(draw(st.integers(0, 2**32)))
        size = draw(st.sampled_from([None, (0.25, 0.25), (2.0, 0.3)]))
        contours.append(
            Contour(
                rng.uniform(-50, 2000, (draw(st.integers(3, 12)), 2)),
                draw(st.booleans()),
                draw(NAMES),
                slice=draw(st.tuples(*[st.integers(0, 4)] * n_axes)),
                label=draw(st.none() | st.integers(-3, 2**63)),
                units=draw(st.sampled_from(["", "mm", "µm", "=furlong"])) if size else "",
                pixel_size=size,
                landmarks={
                    name: rng.uniform(0, 2000, 2) for name in draw(st.lists(NAMES, max_size=3))
                },
                hidden=rng.uniform(0, 2000, (draw(st.integers(0, 2)), 2, 2)),
                attributes=draw(st.dictionaries(KEYS, VALUES, max_size=3)),
                provenance=replace(draw(st.sampled_from(ORIGINS)), axes=axes),
            )
        )
    return contours


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def about(value):
    return pytest.approx(value, rel=1e-14, abs=0)


def in_a_workbook(attributes, number):
    """Excel has one kind of number, of 15 digits. Larger ones are stored as exact text."""
    return {
        name: number(value) if kind in (int, float) and abs(value) < 1e15 else (value, kind)
        for name, (value, kind) in typed(attributes).items()
    }


def slow_except(cases, quick):
    return [case if case in quick else pytest.param(case, marks=pytest.mark.slow) for case in cases]


@contextmanager
def only_expected_notices():
    with collect_notices() as notices:
        yield
    assert set(kinds_of(notices)) <= EXPECTED


def written(folder, contours, format):
    path = folder / f"a{CONTOUR_FORMATS[format].suffixes[0]}"
    with only_expected_notices():
        write_contours(
            path, contours if CONTOUR_FORMATS[format].holds_many else contours[:1], format
        )
    return path


@pytest.mark.parametrize("format", slow_except(READABLE, QUICK_FORMATS))
@given(contours=contour_lists())
def test_round_trip(folder, format, contours):
    with only_expected_notices():
        found = read_contours(written(folder, contours, format))
    assert len(found) == (len(contours) if CONTOUR_FORMATS[format].holds_many else 1)
    for before, after in zip(contours, found, strict=False):
        if format in ("pts", "napari"):  # they have no room for a note
            assert after.closed == before.closed
            assert after.slice == (before.slice if format == "napari" else ())
            assert_allclose(after.points * (before.pixel_size or 1), before.points, atol=1e-9)
            continue
        kept = ["closed", "slice", "name", "label", "units", "pixel_size", "provenance"]
        assert [getattr(after, key) for key in kept] == [getattr(before, key) for key in kept]
        if format == "xlsx":
            assert in_a_workbook(after.attributes, float) == in_a_workbook(before.attributes, about)
        else:
            assert typed(after.attributes) == typed(before.attributes)
        assert after.hidden == before.hidden
        assert after.landmarks.keys() == before.landmarks.keys()
        # ImageJ has 32-bit floats.
        tolerance = {"csv": 0, "tsv": 0, "imagej": 1e-3, "roi": 1e-3}.get(format, 1e-8)
        assert_allclose(after.points, before.points, atol=tolerance, rtol=0)
        for name, point in before.landmarks.items():
            assert_allclose(after.landmarks[name], point, atol=tolerance, rtol=0)


@pytest.mark.parametrize("format", ["csv", "xlsx"])
@pytest.mark.parametrize("names", [["x"], ["y"], ["x", "y"], ["x1", "y1", "X"], ["xy", "1"]])
def test_a_landmark_may_be_named_like_a_coordinate(folder, format, names):
    landmarks = {name: (40.0 + k, 7.5) for k, name in enumerate(names)}
    (found,) = read_contours(written(folder, [replace(SAMPLES[1], landmarks=landmarks)], format))
    assert found.landmarks == landmarks
    assert_allclose(found.points, SAMPLES[1].points)


def typed(attributes):
    return {key: (value, type(value)) for key, value in attributes.items()}


def read_or_refuse(path):
    with warnings.catch_warnings(), suppress(ContourError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ContourWarning)
        contours = read_contours(path)
        assert contours
        assert all(len(c) >= 3 and np.isfinite(c.points).all() for c in contours)


SPLINTERS = [
    *(bytes([byte]) for byte in b'\0\1\x7f\x80\xff\n\r\t ,;."=-#{}[]09e'),
    *b"1e308 1e999 nan 99999999999999999999 null LM= POINTS= x,y \xff\xfe \x7f\xff\xff\xff".split(),
]


@pytest.mark.parametrize("format", slow_except(READABLE, QUICK_FORMATS))
@given(seed=st.integers(0, 2**32))
def test_damaged_bytes(folder, format, seed):
    damage(written(folder, SAMPLES, format), seed)


@pytest.mark.parametrize(
    "name", slow_except(sorted(path.name for path in INPUTS.iterdir()), QUICK_INPUTS)
)
@given(seed=st.integers(0, 2**32))
def test_damaged_bytes_of_other_layouts(folder, name, seed):
    path = INPUTS / name
    damage(Path(shutil.copy(path, folder)), seed)


def damage(path, seed):
    sound = path.read_bytes()
    rng = np.random.default_rng(seed)
    for _ in range(8):
        data = bytearray(sound)
        for _ in range(rng.integers(1, 4)):
            start, splinter = rng.integers(len(data) + 1), SPLINTERS[rng.integers(len(SPLINTERS))]
            length = rng.choice([0, len(splinter), 20, len(data)], p=[0.2, 0.6, 0.15, 0.05])
            data[start : start + length] = splinter
        path.write_bytes(data)
        read_or_refuse(path)


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["", "Polygon", "a=b"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("type"), inner),
    max_leaves=5,
)


@pytest.mark.parametrize("format", ["slicer", "geojson", "labelme", "coco"])
@given(data=st.data(), value=JSON)
def test_sound_json_of_the_wrong_form(folder, format, data, value):
    path = written(folder, SAMPLES, format)
    parent = document = json.loads(path.read_text("utf-8"))
    while True:
        keys = list(parent) if isinstance(parent, dict) else range(len(parent))
        key = data.draw(st.sampled_from(keys[::-1]))
        if (
            not (isinstance(parent[key], dict | list) and parent[key])
            or data.draw(st.integers(0, 4)) == 4
        ):
            break
        parent = parent[key]
    parent[key] = value
    path.write_text(json.dumps(document))
    read_or_refuse(path)
