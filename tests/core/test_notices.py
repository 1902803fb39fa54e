import copy
import json
import pickle
import warnings

import numpy as np
import pytest

import contouralign as ca
from contouralign.core.notices import (
    Notice,
    Remedy,
    Severity,
    Vocabulary,
    as_notice,
    handle_notices,
    locate_error,
    make_option_error,
    notice_from_json,
    notice_to_json,
    warn,
)

NOTICE = Notice(
    "odd",
    "it is odd",
    items=[np.int64(3), "a.csv"],
    remedies=[Remedy("mirror", True, "if it is a left one"), Remedy("labels", (1, 2))],
    source="contour 3",
)


class OnlyMirroring(Vocabulary):
    def name_option(self, option):
        return option.upper()

    def phrase_remedy(self, remedy):
        return "press the button" if remedy.option == "mirror" else ""


def test_a_notice_is_its_text_in_pythons_words():
    assert isinstance(NOTICE, str)
    assert NOTICE == "contour 3: it is odd. If it is a left one, use mirror=True. Use labels=(1, 2)"


def test_a_front_end_has_its_own_words_and_drops_what_it_cannot_offer():
    expected = "contour 3: it is odd. If it is a left one, press the button"
    assert NOTICE.render(OnlyMirroring()) == expected


def test_a_remedy_that_python_has_no_argument_for():
    remedies = [Remedy("by_label", True, in_python=""), Remedy("x", in_python="call f first")]
    assert Notice("odd", "it is odd", remedies=remedies) == "it is odd. Call f first"


@pytest.mark.parametrize(
    "passed_on",
    [
        copy.deepcopy,
        lambda notice: pickle.loads(pickle.dumps(notice)),
        lambda notice: as_notice(pickle.loads(pickle.dumps(ca.ContourError(notice)))),
        lambda notice: notice_from_json(json.loads(json.dumps(notice_to_json(notice)))),
    ],
    ids=["copied", "pickled", "in a pickled error", "as JSON"],
)
def test_the_record_survives(passed_on):
    assert vars(passed_on(NOTICE)) == vars(NOTICE)


def test_an_error_keeps_its_record_when_it_is_located():
    error = locate_error(locate_error(make_option_error("level", "is wrong"), "slice 2"), "a.tif")
    assert str(error) == "a.tif: slice 2: level is wrong"
    assert as_notice(error).render(OnlyMirroring()) == "a.tif: slice 2: LEVEL is wrong"
    assert as_notice(error).severity == Severity.ERROR


@pytest.mark.parametrize(
    ("said", "severity"),
    [("a", "warning"), (UserWarning("a"), "warning"), (ValueError("a"), "error")],
)
def test_plain_text_becomes_a_notice(said, severity):
    notice = as_notice(said)
    assert (notice, notice.kind, notice.severity) == ("a", "text", severity)


def test_python_gets_an_ordinary_warning_from_the_callers_line():
    with pytest.warns(ca.ContourWarning, match="mirror=True") as caught:
        warn(NOTICE)
    assert caught[0].filename == __file__


def test_a_handler_gets_every_notice_and_no_other_warning():
    handled = []
    with warnings.catch_warnings(record=True, action="always") as others:
        with handle_notices(handled.append):
            for _ in range(2):
                warn(NOTICE)
            warnings.warn("another library's", stacklevel=1)
        assert [str(one.message) for one in others] == ["another library's"]
    assert [notice.kind for notice in handled] == ["odd", "odd"]
