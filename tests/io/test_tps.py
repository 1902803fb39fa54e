import pytest
from expecting import collect_notices, expect_notice, kinds_of
from numpy.testing import assert_array_equal
from PIL import Image

from contouralign import Contour, ContourError, read_contours, write_contours

CURVE = "LM=0\nCURVES=1\nPOINTS=3\n10 20\n30 20\n30 -5\n"
POINTS = [(-20, 10), (-20, 30), (5, 30)]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (CURVE + "SCALE=\n", "a"),
        (CURVE + "ID=ELM=12 LM\n", "ELM=12 LM"),
        (CURVE + "IMAGE=C:\\wings\\w7.jpg\nCOMMENT=LM=3 was unclear\n", "w7"),
        ("My wings\r\rlm = 0\rid = 4 \rcurves=1\rPoints=3\r10,0\t20\r\r30, 20\r30;-5", "4"),
    ],
)
def test_files_as_they_come(read, text, name):
    (contour,) = read("a.TPS", text)
    assert_array_equal(contour.points, POINTS)
    assert (contour.name, contour.closed, contour.pixel_size) == (name, False, None)


def test_outlines_are_closed_and_landmarks_go_to_every_curve(read):
    text = CURVE.replace("LM=0", "LM=2\n1 1\n-1 -1") + "OUTLINES=1\nPOINTS=3\n0 0\n1 0\n1 1\nID=w"
    contours = read("a.tps", text)
    assert [c.landmarks for c in contours] == [{"1": (-1, 1)}] * 2
    assert [(c.name, c.closed) for c in contours] == [("w curve 1", False), ("w curve 2", True)]


def test_scale_multiplies_and_a_missing_one_is_told(read):
    with expect_notice("missing-scale"):
        scaled, plain = read("a.tps", CURVE + "SCALE=0,5\n" + CURVE)
    assert_array_equal(scaled.points, plain.points / 2)
    assert scaled.pixel_size == (0.5, 0.5)


def test_a_file_of_landmarks_only(read):
    with collect_notices() as notices:
        (contour,) = read("a.tps", "LM=4\n10 20\n-1 -1\n30 20\n30 -5\n")
    assert_array_equal(contour.points, POINTS)
    assert kinds_of(notices) == ["joined-landmarks", "left-out"]
    assert notices[1].items == ("1 missing point",)


def test_an_outline_lies_on_its_image_and_goes_back_unchanged(read, tmp_path):
    text = CURVE + "IMAGE=wing.png\nID=w\nSCALE=0.25\n"
    (given,) = read("a.tps", text, image_height=40)
    Image.new("L", (90, 40)).save(tmp_path / "wing.png")
    (found,) = read("a.tps", text)
    for contour in given, found:
        assert_array_equal(contour.points / contour.pixel_size, [(19, 10), (19, 30), (44, 30)])
    write_contours(tmp_path / "b.tps", found)
    lines = (tmp_path / "b.tps").read_text().splitlines()
    assert lines[3:9] == ["10.0 20.0", "30.0 20.0", "30.0 -5.0", *text.split()[-3:]]


def test_the_bottom_row_is_y_zero(tmp_path):
    write_contours(tmp_path / "a.tps", [(39, 0), (0, 0), (0, 89)], image_height=40)
    assert (tmp_path / "a.tps").read_text().splitlines()[3:] == ["0.0 0.0", "0.0 39.0", "89.0 39.0"]


def test_pixels_that_are_not_square(tmp_path):
    contour = Contour(POINTS, units="mm", pixel_size=(2, 0.5))
    with expect_notice("non-square-pixels"):
        write_contours(tmp_path / "a.tps", contour)
    assert "SCALE" not in (tmp_path / "a.tps").read_text()
    assert_array_equal(read_contours(tmp_path / "a.tps")[0].points, POINTS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CURVE.replace("=3", "=999999999999"), "line 3: POINTS=999999999999 is followed by 3"),
        (CURVE + "1 2\n", "line 3: POINTS=3 is followed by 4"),
        (CURVE.replace("CURVES=1", "CURVES=2"), "line 2: CURVES=2 is followed by 1"),
        (CURVE.replace("LM=0", "LM=5"), "line 1: LM=5 is followed by 0"),
        (CURVE.replace("LM=0", "LM=-1"), "line 1: '-1' is not a count"),
        (CURVE.replace("30 20", "30 20 1"), "line 5: expected two numbers"),
        (CURVE + "SCALE=0", "line 7: SCALE must be positive"),
        (CURVE + "ID=a\nID=b", "line 8: a second ID"),
        (CURVE + "ID=a\n1 2", "line 8: expected a keyword"),
        (CURVE[5:], "line 1: CURVES comes before LM"),
        ("LM3=1\n1 2 3\n", "line 1: these landmarks are 3-D"),
        ("1 2\n", "there is no line 'LM='"),
    ],
)
def test_damage(read, text, message):
    with pytest.raises(ContourError, match=rf"a\.tps: {message}"):
        read("a.tps", text)


def test_an_image_is_found_in_any_letter_case(read, tmp_path):
    Image.new("L", (90, 40)).save(tmp_path / "Wing.png")
    assert read("a.tps", CURVE + "IMAGE=WING.PNG\n")[0].points[0, 0] == 19


def test_landmarks_keep_their_places_when_some_are_missing(tmp_path):
    marks = [{"1": (-2, 1), "3": (-4, 3)}, {"2": (-6, 5)}]
    write_contours(tmp_path / "a.tps", [Contour(POINTS, landmarks=one) for one in marks])
    text = (tmp_path / "a.tps").read_text()
    assert "LM=3\n1.0 2.0\n-1 -1\n3.0 4.0\n" in text
    assert "LM=3\n-1 -1\n5.0 6.0\n-1 -1\n" in text


def test_catalogue_numbers_stay_names_and_variables_are_attributes(read):
    (contour,) = read("a.tps", CURVE + "IMAGE=a.jpg\nID=1041\nVARIABLES=sex=F, age=3\n")
    assert (contour.name, contour.attributes) == ("1041", {"sex": "F", "age": 3})
