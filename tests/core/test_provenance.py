"""Where a contour came from: its record, the older names in `metadata`, and both as JSON."""

import json
import pickle
from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import contouralign as ca
from contouralign.core.data.contour import transform_contour_to_frame
from contouralign.core.data.provenance import Provenance
from contouralign.core.data.serialization import contour_from_json, contour_to_json

WEDGE = [(0, 0), (0, 4), (3, 4)]
CORONAL = ((0.0, 12.0, 0.0), (0.0, 0.0, -1.0), (1.0, 0.0, 0.0))
ALIASES = {"tps_image": "a.jpg", "image_height": 480, "slicer_plane": [*map(list, CORONAL)]}
TRACED = Provenance(
    image="a.jpg",
    image_height=480,
    image_width=640,
    axes="TZ",
    plane=(-3, -1),
    patient_plane=CORONAL,
    cut_by_border=True,
)
WHOLE = ca.Contour(
    WEDGE,
    True,
    "Müller, 左",
    slice=(0, 2),
    label=0,
    units="µm",
    pixel_size=(0.5, 0.25),
    landmarks={"tip": (0.1, 1 / 3), "eye": (1, 3)},
    hidden=[[(0, 1), (0, 3)]],
    attributes={"code": "007", "age": 41, "mass": 2.0, "adult": False},
    provenance=TRACED,
)
FRAME = ca.Contour(WEDGE, units="mm", pixel_size=(2, 2), provenance=Provenance(image="b.jpg"))
REGISTERED = transform_contour_to_frame(WHOLE, np.negative, FRAME)
DETAILS = [field.name for field in fields(ca.Contour) if field.name != "points"]


def details_of(contour):
    return {name: getattr(contour, name) for name in DETAILS}


def through_json(contour):
    return contour_from_json(contour.points, json.loads(json.dumps(contour_to_json(contour))))


def test_the_record_follows_the_contours_calibration():
    assert WHOLE.provenance == replace(TRACED, units="µm", pixel_size=(0.5, 0.25))
    assert replace(WHOLE, units="", pixel_size=None).provenance == TRACED


def test_a_placed_contour_knows_both_its_origin_and_its_present_frame():
    assert (REGISTERED.units, REGISTERED.pixel_size) == ("mm", (2, 2))
    assert REGISTERED.provenance.current == FRAME.provenance
    assert replace(REGISTERED.provenance, registered_to=None) == WHOLE.provenance
    recalibrated = replace(REGISTERED, units="cm").provenance
    assert (recalibrated.units, recalibrated.current.units) == ("µm", "cm")


def test_frames_do_not_pile_up():
    onto_registered = transform_contour_to_frame(ca.Contour(WEDGE), np.negative, REGISTERED)
    assert onto_registered.provenance.registered_to == FRAME.provenance
    assert (
        transform_contour_to_frame(REGISTERED, np.negative, WHOLE).provenance.registered_to
        == WHOLE.provenance
    )


def test_the_older_names_fill_the_record_and_can_be_read():
    contour = ca.Contour(WEDGE, metadata=ALIASES | {"mine": 1})
    assert contour.provenance == Provenance(image="a.jpg", image_height=480, patient_plane=CORONAL)
    assert contour.metadata == ALIASES | {"mine": 1}
    assert WHOLE.metadata == ALIASES
    assert ca.Contour(WEDGE).metadata == {}


def test_whichever_of_the_two_was_changed_wins():
    by_alias = replace(WHOLE, metadata={**WHOLE.metadata, "image_height": 100})
    by_record = replace(WHOLE, provenance=replace(TRACED, image_height=100))
    for contour in (by_alias, by_record):
        assert contour.metadata["image_height"] == contour.provenance.image_height == 100
        assert contour.provenance.axes == "TZ"
    assert replace(pickle.loads(pickle.dumps(WHOLE)), provenance=Provenance()).metadata == {}


def test_a_bad_value_under_an_older_name_is_refused():
    with pytest.raises(ca.ContourError, match="image_height"):
        ca.Contour(WEDGE, metadata={"image_height": -1})


@pytest.mark.parametrize("contour", [ca.Contour(WEDGE), WHOLE, REGISTERED])
def test_every_detail_comes_back_from_json(contour):
    back = through_json(contour)
    assert details_of(back) == details_of(contour)
    assert repr(back.attributes) == repr(contour.attributes)  # 2.0 == 2, and False == 0
    assert list(back.landmarks) == list(contour.landmarks)


def test_json_holds_neither_defaults_nor_the_users_metadata():
    assert contour_to_json(ca.Contour(WEDGE, metadata={"mine": object()})) == {}


def test_details_from_a_later_version_are_ignored():
    contour = contour_from_json(WEDGE, {"name": "a", "new": 1, "provenance": {"new": 1}})
    assert details_of(contour) == details_of(ca.Contour(WEDGE, name="a"))


@pytest.mark.parametrize(
    ("details", "named"),
    [
        ([], "details"),
        ({"closed": "false"}, "closed"),
        ({"name": 5}, "name"),
        ({"slice": [1.5]}, "slice"),
        ({"label": "1"}, "label"),
        ({"landmarks": {"tip": [1]}}, "tip"),
        ({"hidden": [[1, 2]]}, "hidden"),
        ({"attributes": {"sex": ["F"]}}, "sex"),
        ({"provenance": "a.jpg"}, "provenance"),
        ({"provenance": {"image": 5}}, "image"),
        ({"provenance": {"image_height": 0}}, "image_height"),
        ({"provenance": {"image_width": np.nan}}, "image_width"),
        ({"provenance": {"plane": [-1, -2]}}, "plane"),
        ({"provenance": {"patient_plane": [[0, 0, 0]]}}, "patient_plane"),
        ({"provenance": {"pixel_size": [1, 0]}}, "pixel_size"),
        ({"provenance": {"cut_by_border": "no"}}, "cut_by_border"),
        ({"provenance": {"registered_to": {"units": 1}}}, "registered_to"),
    ],
)
def test_a_damaged_detail_is_named(details, named):
    with pytest.raises(ca.ContourError, match=named):
        contour_from_json(WEDGE, details)


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=6,
)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*contour_to_json(WHOLE), *vars(TRACED)])
@given(value=ANY_JSON)
def test_any_value_is_refused_or_gives_a_contour_that_can_be_saved_again(name, value):
    details = contour_to_json(WHOLE)
    (details if name in details else details["provenance"])[name] = value
    try:
        contour = contour_from_json(WEDGE, details)
    except ca.ContourError:
        return
    assert details_of(through_json(contour)) == details_of(contour)
