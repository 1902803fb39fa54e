import inspect

import numpy as np
import pytest
from outlining.extract.figures import disc

import contouralign as ca
from contouralign.core.options import list_options
from contouralign.images.anatomy import PLANES
from contouralign.outlining.extract.options import ExtractionOptions, parse_labels, parse_pixel_size

OPTIONS = list_options(ExtractionOptions)


def test_the_public_call_has_each_option_that_applies_to_arrays():
    parameters = inspect.signature(ca.extract_contours).parameters
    assert set(OPTIONS) - set(parameters) == {"channel", "plane"}
    for name in set(OPTIONS) & set(parameters) - {"labels"}:  # whose None stands for ()
        assert parameters[name].default == OPTIONS[name].default, name


def test_the_planes_are_those_that_volumes_are_cut_into():
    assert tuple(OPTIONS["plane"].choices) == PLANES


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        ({"min_size": 9.5}, {"min_size": 10}),
        ({"min_size": np.uint8(10)}, {"min_size": 10}),
        ({"largest": 1}, {"largest": True}),
        ({"dark": np.False_}, {"dark": False}),
        ({"smoothing": np.array(2.0)}, {"smoothing": 2}),
        ({"level": np.float32(0.5)}, {"level": 0.5}),
        ({"pixel_size": np.array(2)}, {"pixel_size": (2, 2)}),
        ({"pixel_size": np.array([2, 3])}, {"pixel_size": (2, 3)}),
        ({"labels": np.array([1.0, 1.0])}, {"labels": 1}),
    ],
    ids=str,
)
def test_equivalent_values_give_the_same_contours(given, plain):
    mask = disc().astype(np.uint8)
    mask[2:5, 2:5] = 1
    found, expected = ca.extract_contours(mask, **given), ca.extract_contours(mask, **plain)
    assert [(c.name, c.points.tolist()) for c in found] == [
        (c.name, c.points.tolist()) for c in expected
    ]


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (parse_labels, " ", "at least one"),
        (parse_labels, "5-3", "must go upwards"),
        (parse_labels, "0-3", "is the background"),
        (parse_pixel_size, "big", "must be like 0.2"),
        (parse_pixel_size, "1x2x3", "a height and a width"),
        (parse_pixel_size, "0", "positive"),
    ],
)
def test_text_that_cannot_be_read_names_the_cause(parse, text, cause):
    with pytest.raises(ca.ContourError, match=cause):
        parse(text)
