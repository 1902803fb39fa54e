import pytest
from numpy.testing import assert_array_equal

from contouralign import Contour, ContourError, write_contours

TEXT = "version: 1\nn_points: 3\n{\n1.0 1.0\n11.0 1.0\n11.0 6.5\n}\n"


def test_pts_counts_from_one(read, tmp_path):
    (contour,) = read("lip.pts", TEXT)
    assert_array_equal(contour.points, [(0, 0), (0, 10), (5.5, 10)])
    write_contours(tmp_path / "b.pts", contour)
    assert (tmp_path / "b.pts").read_text() == TEXT


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            TEXT.replace("3", "3000000000000"),
            "line 2: 3,000,000,000,000 points are declared, but 3",
        ),
        (TEXT[:-4], "line 2: the file ends after 3 points"),
        (TEXT + TEXT, "line 8: found 'version: 1' after the closing brace"),
        ("3\n1 2 3\n", "no line 'n_points:'"),
    ],
)
def test_damage(read, text, message):
    with pytest.raises(ContourError, match=message):
        read("a.pts", text)


def test_particles_are_x_y_z_in_the_contours_units(tmp_path):
    contour = Contour([(0, 1), (2, 3), (4, 0)], closed=True, units="mm", pixel_size=(2, 2))
    write_contours(tmp_path / "a.particles", contour)
    assert (tmp_path / "a.particles").read_text() == "1.0 0.0 0.0\n3.0 2.0 0.0\n0.0 4.0 0.0\n"
