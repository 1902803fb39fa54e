"""Tables with an outline on each line, and what else such tables hold."""

import numpy as np
import pytest
from expecting import collect_notices, find_notice, kinds_of
from numpy.testing import assert_array_equal

from contouralign import ContourError

ANGLES = np.linspace(0, np.pi, 20)
ARCS = np.array([(20 + 3 * k) * np.c_[np.cos(ANGLES), np.sin(ANGLES)] + 90 * k for k in range(4)])
LINES = ARCS.round(2).reshape(4, -1)
NAMED = dict(zip(["oak", "ash", "elm", "yew"], LINES, strict=True))


def table(lines, axes="xy", header=True):
    count = len(next(iter(lines.values()))) // len(axes)
    headings = [f"{axis}{number + 1}" for number in range(count) for axis in axes]
    rows = [["id", *headings]] * header + [[name, *line] for name, line in lines.items()]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def read_with_notices(read):
    def contours_and_notices(text):
        with collect_notices() as notices:
            return read("a.csv", text), notices

    return contours_and_notices


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    "below",
    [
        {"Total": LINES.sum(axis=0)},
        {"Gesamt": LINES.sum(axis=0)},
        {"Mean": LINES.mean(axis=0), "St. dev.": LINES.std(axis=0)},
    ],
)
def test_a_summary_below_the_outlines_is_left_out(read_with_notices, below, header):
    contours, notices = read_with_notices(table(NAMED | below, header=header))
    assert [contour.name for contour in contours] == list(NAMED)
    first = 6 if header else 5
    find_notice(notices, "summary-lines", [f"line {first + n}" for n in range(len(below))])


@pytest.mark.parametrize("name", ["Total", "Gesamt"])
def test_so_is_one_above_them(read_with_notices, name):
    contours, notices = read_with_notices(table({name: LINES.sum(axis=0)} | NAMED))
    assert [contour.name for contour in contours] == list(NAMED)
    find_notice(notices, "summary-lines", ["line 2"])


def test_outlines_that_are_all_summaries_stay(read):
    assert len(read("a.csv", table({"mean": LINES[0], "median": LINES[1]}))) == 2


def test_z_is_left_out_with_a_word(read_with_notices):
    lines = {name: np.c_[line.reshape(-1, 2), ANGLES].ravel() for name, line in NAMED.items()}
    contours, notices = read_with_notices(table(lines, "xyz"))
    assert_array_equal(contours[1].points[:, ::-1].ravel(), LINES[1])
    assert contours[1].attributes == {"id": "ash"}
    assert "ignored-z" in kinds_of(notices)


def test_lines_with_names_are_specimens_however_rough(read_with_notices):
    marks = np.array([0, 0, 90, 80, 5, 70, 80, 0, 40, 90])
    lines = {f"skull {k}": marks + k for k in range(30)}
    assert [contour.name for contour in read_with_notices(table(lines))[0]] == list(lines)


def test_a_class_before_each_line_is_kept(read_with_notices):
    text = "".join(" ".join(map(str, [k % 2, *line])) + "\n" for k, line in enumerate(LINES))
    contours, _ = read_with_notices(text)
    assert [(c.name, *c.attributes.values()) for c in contours[2:]] == [("a 3", 0), ("a 4", 1)]


def test_tracked_points_are_not_taken_for_outlines_in_silence(read_with_notices):
    frames = [ARCS[0, ::3].ravel() + 0.1 * frame for frame in range(30)]
    _, notices = read_with_notices(
        "\n".join(["x,y," * 6 + "x,y", *(",".join(map(str, f)) for f in frames)])
    )
    assert "possible-tracks" in kinds_of(notices)


def test_x_and_y_on_separate_rows_are_refused(read):
    rows = [f"{i},{a},{p[k]}" for k, a in enumerate("xy") for i, p in enumerate(ARCS[0])]
    with pytest.raises(ContourError, match="'variable' puts x and y on separate rows"):
        read("a.csv", "\n".join(["point,variable,value", *rows]))
