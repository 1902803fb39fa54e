import numpy as np
import pytest
from expecting import expect_notice
from numpy.testing import assert_allclose, assert_array_equal

from contouralign import Contour, ContourError, read_contours, write_contours

SQUARE = [(0, 0), (0, 10), (10, 10), (10, 0)]


def shapes_csv(*shapes):
    axes = ",".join(f"axis-{i}" for i in range(len(shapes[0][1][0])))
    rows = [
        f"{index},{kind},{number},{','.join(map(str, vertex))}"
        for index, (kind, vertices) in enumerate(shapes)
        for number, vertex in enumerate(vertices)
    ]
    return "\r\n".join([f"index,shape-type,vertex-index,{axes}", *rows])


def test_every_shape_type(read):
    box = [(0, 0), (0, 20), (10, 20), (10, 0)]
    text = shapes_csv(
        ("path", SQUARE),
        ("path", [*SQUARE, SQUARE[0]]),
        ("polygon", SQUARE),
        ("rectangle", SQUARE),
        ("line", SQUARE[:2]),
        ("ellipse", box),
    )
    with expect_notice("left-out", ["1 line"]):
        *squares, oval = read("a.csv", text)
    assert [c.closed for c in squares] == [False, True, True, True]
    for contour in squares:
        assert_array_equal(contour.points, SQUARE)
    assert_allclose(np.linalg.norm((oval.points - (5, 10)) / (5, 10), axis=1), 1)


@pytest.mark.parametrize("hole_first", [False, True])
def test_a_polygon_with_a_hole_gives_its_outer_ring(read, hole_first):
    outer, hole = [*SQUARE, SQUARE[0]], [(2, 2), (2, 4), (4, 4), (2, 2)]
    with expect_notice("left-out", ["1 hole"]):
        (contour,) = read(
            "a.csv", shapes_csv(("polygon", hole + outer if hole_first else outer + hole))
        )
    assert_array_equal(contour.points, SQUARE)


def test_a_polygon_in_the_z_x_plane_is_read_in_it_and_returns_to_it(read, tmp_path):
    vertices = [(z, 7, x) for z, x in SQUARE]
    (contour,) = read("a.csv", shapes_csv(("polygon", vertices)))
    assert_array_equal(contour.points, SQUARE)
    assert contour.slice == (7,)
    write_contours(tmp_path / "b.csv", contour, "napari")
    written = np.loadtxt(tmp_path / "b.csv", delimiter=",", skiprows=1, usecols=(3, 4, 5))
    assert_array_equal(written, [*vertices, vertices[0]])


def test_what_is_no_contour_is_named(read):
    with pytest.raises(ContourError, match="layer of points"):
        read("a.csv", "index,axis-0,axis-1\n0,1,2\n1,3,4\n2,5,7\n")
    with pytest.raises(ContourError, match="only 1 shape in three dimensions"):
        read("a.csv", shapes_csv(("path", [(0, 0, 0), (1, 2, 0), (1, 3, 4)])))


def test_napari_reads_what_we_write_and_we_what_it_writes(tmp_path):
    builtins = pytest.importorskip("napari_builtins.io", exc_type=ImportError)
    contour = Contour(np.multiply(SQUARE, (2, 0.5)), True, slice=(3,), pixel_size=(2, 0.5))
    write_contours(tmp_path / "ours.csv", contour, "napari")
    data, options, kind = builtins.csv_to_layer_data(str(tmp_path / "ours.csv"))
    assert kind == "shapes"
    assert_array_equal(data[0], [(3, *vertex) for vertex in [*SQUARE, SQUARE[0]]])
    builtins.napari_write_shapes(str(tmp_path / "theirs.csv"), data, options)
    (back,) = read_contours(tmp_path / "theirs.csv")
    assert_array_equal(back.points, SQUARE)
    assert (back.closed, back.slice) == (True, (3,))
