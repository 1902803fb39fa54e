import numpy as np
import pytest
from expecting import expect_notice
from napari.layers import Shapes
from plugin.driving import blob, gap, in_slice, world

from contouralign import Contour, ContourError
from contouralign.core.data.provenance import Provenance
from contouralign.core.data.serialization import contour_to_json
from contouralign.core.geometry.polyline import polygon_area
from contouralign.plugin.layers.builders import make_file_layer, make_shapes_layer
from contouralign.plugin.layers.frames import Frame, plane_of, with_plane
from contouralign.plugin.layers.snapshot import ShapesSnapshot, is_thinned

SQUARE = np.array([(0, 0), (0, 40), (40, 40), (40, 0)], dtype=float)
HOLE = np.array([(10, 10), (20, 10), (20, 20), (10, 20)], dtype=float)
FLAT = Frame.from_matrix(np.eye(3), ["", ""])


def only(vertices, shape_type, **options):
    return ShapesSnapshot(Shapes([vertices], shape_type=shape_type, **options)).read_in_world(0)


def ring(points):
    return np.vstack([points, points[:1]])


@pytest.mark.parametrize(
    ("vertices", "shape_type", "closed"),
    [
        (SQUARE, "path", False),
        (ring(SQUARE), "path", True),
        (SQUARE, "polygon", True),
        (ring(SQUARE), "polygon", True),
        (SQUARE, "rectangle", True),
    ],
)
def test_kinds_of_shape(vertices, shape_type, closed):
    contour = only(vertices, shape_type)
    assert contour.closed == closed
    np.testing.assert_array_equal(contour.points, SQUARE)


def test_a_turned_ellipse_is_its_curve_and_not_its_box():
    long, short = np.array([24, 18]), np.array([-6, 8])
    box = np.array([-long - short, -long + short, long + short, long - short]) + 50.0
    contour = only(box, "ellipse")
    along = np.linalg.solve(np.column_stack([long, short]), (contour.points - 50).T)
    assert contour.closed
    np.testing.assert_allclose(np.hypot(*along), 1)


@pytest.mark.parametrize(
    "vertices",
    [
        np.vstack([ring(SQUARE), ring(HOLE)]),
        np.vstack([ring(HOLE), ring(SQUARE)]),
        np.vstack([ring(SQUARE), ring(HOLE), SQUARE[:1], ring(HOLE + 15)]),
        np.vstack([SQUARE[:3], ring(np.roll(HOLE, 2, axis=0)), SQUARE[2:]]),
    ],
    ids=["rings", "hole first", "two holes", "keyhole"],
)
def test_a_polygon_with_a_hole_gives_its_outer_ring(vertices):
    np.testing.assert_array_equal(only(vertices, "polygon").points, SQUARE)


def test_a_polygon_that_touches_itself_keeps_both_lobes():
    eight = np.vstack([SQUARE, -SQUARE / 2])
    np.testing.assert_array_equal(only(eight, "polygon").points, eight)


def test_a_polygon_in_the_zx_plane_is_read_in_that_plane():
    vertices = np.insert(SQUARE, 1, 7, axis=1)
    contour = only(vertices, "polygon", scale=(3, 1, 0.5))
    np.testing.assert_allclose(contour.points, SQUARE * (3, 0.5))
    assert (contour.slice, plane_of(contour)) == ((7,), (-3, -1))


@pytest.mark.parametrize(
    "placement",
    [
        {"scale": (2, 0.5), "translate": (10, -30)},
        {"scale": (2, -0.5), "rotate": 30, "shear": [0.2]},
        {"scale": (2, 3), "affine": [[0, 1, 5], [-1, 0, 7], [0, 0, 1]]},
    ],
)
def test_world_coordinates_are_naparis_own(placement):
    layer = Shapes([blob()], shape_type="path", **placement)
    outlines = ShapesSnapshot(layer)
    contour = outlines.read_in_world(0)
    np.testing.assert_allclose(contour.points, world(layer, layer.data[0]), atol=1e-9)
    again = make_shapes_layer([outlines.frame.to_data(contour)], outlines.frame, "again", "red")
    np.testing.assert_allclose(world(again, again.data[0]), contour.points, atol=1e-4)


def test_axes_in_different_units_are_brought_to_one():
    contour = only(SQUARE, "polygon", scale=(0.002, 2), units=("mm", "micron"))
    np.testing.assert_allclose(contour.points, 2 * SQUARE)
    assert contour.units == "µm"
    assert contour.pixel_size == pytest.approx((2, 2))


def test_a_layer_tilted_out_of_its_plane_is_refused():
    tilt = [[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]]
    with pytest.warns(UserWarning, match="orthogonal"):
        layer = Shapes([in_slice(SQUARE, 0)], shape_type="path", rotate=tilt)
    with pytest.raises(ContourError, match="tilted"):
        ShapesSnapshot(layer).read_in_world(0)


def test_a_path_through_several_slices_is_left_out_with_a_warning():
    helix = in_slice(SQUARE, np.arange(4))
    layer = Shapes([helix, in_slice(SQUARE, 2)], shape_type="path", name="drawn")
    with expect_notice("unusable-shapes", [0]) as notices:
        assert list(ShapesSnapshot(layer).read_all()) == [1]
    with pytest.raises(
        ContourError, match="shape 0 of 'drawn' does not lie in one slice"
    ) as raised:
        ShapesSnapshot(layer).read_in_data(0)
    assert str(raised.value) in notices[0]


class TestThinning:
    @pytest.fixture
    def contours(self):
        return [
            Contour(blob(count=1700), True, "closed", metadata={"image_height": 100}),
            Contour(blob(0.1, count=1700)[:1000], False, "open"),
            Contour(SQUARE, True, "short"),
        ]

    @pytest.fixture
    def layer(self, contours):
        return make_shapes_layer(contours, FLAT, "thin", "red", budget=205)

    def edited(self, layer, vertices):
        layer.data = [vertices, *layer.data[1:]]
        return ShapesSnapshot(layer).read_in_world(0)

    def test_fewer_points_are_drawn_and_all_are_read(self, layer, contours):
        assert [len(vertices) for vertices in layer.data] == [100, 100, 5]
        assert is_thinned(layer)
        for read, given in zip(ShapesSnapshot(layer).read_all().values(), contours, strict=True):
            np.testing.assert_array_equal(read.points, given.points)
            assert (read.name, read.closed) == (given.name, given.closed)
            assert read.metadata == given.metadata

    @pytest.mark.parametrize("vertex", [0, 40])
    def test_dragging_a_vertex_changes_only_its_neighbourhood(self, layer, contours, vertex):
        vertices = layer.data[0].copy()
        vertices[vertex] += 9
        contour = self.edited(layer, vertices)
        moved = (contour.points == vertices[vertex]).all(axis=1)
        assert (contour.closed, contour.name, moved.sum()) == (True, "closed", 1)
        assert len(contour) > 1650
        assert gap(contour.points[~moved], contours[0].points) < 1e-4

    def test_moving_a_whole_shape_keeps_all_its_points(self, layer, contours):
        turn = np.array([[0.8, -0.6], [0.6, 0.8]])
        contour = self.edited(layer, layer.data[0] @ turn + 5)
        np.testing.assert_allclose(contour.points, contours[0].points @ turn + 5, atol=1e-4)

    def test_deleting_a_shape_leaves_the_others_whole(self, layer, contours):
        layer.remove([0])
        np.testing.assert_array_equal(
            ShapesSnapshot(layer).read_in_world(0).points, contours[1].points
        )

    def test_a_new_shape_is_not_taken_for_the_one_whose_features_it_copies(self, layer):
        layer.selected_data = {0}
        layer.add_polygons([HOLE])
        contour = ShapesSnapshot(layer).read_in_world(3)
        assert (contour.name, polygon_area(contour.points), contour.metadata) == (
            "shape 3",
            100,
            {},
        )

    def test_a_duplicated_layer_has_all_the_points(self, layer):
        assert len(ShapesSnapshot(layer.__copy__()).read_in_world(0)) == 1700


def test_results_keep_the_unit_of_a_time_axis():
    outlines = ShapesSnapshot(Shapes([in_slice(SQUARE, 2)], units=("s", "mm", "um")))
    frame = outlines.frame.with_plane(outlines.read_in_world(0), np.eye(3))
    assert [str(unit) for unit in frame.placement["units"]] == ["second"] + ["micrometer"] * 2


@pytest.mark.parametrize(
    ("units", "pixel_size"), [("mm", (0.5, 0.25)), ("mm", None), ("", (2, 2)), ("=ells", (2, 2))]
)
def test_contours_from_a_file_keep_their_calibration(units, pixel_size):
    given = Contour(SQUARE, True, "a", slice=(3,), units=units, pixel_size=pixel_size)
    layer = make_file_layer([given], "file")
    np.testing.assert_allclose(layer.data[0][:4], in_slice(SQUARE / (pixel_size or 1), 3))
    read = ShapesSnapshot(layer).read_in_world(0)
    np.testing.assert_allclose(read.points, SQUARE)
    assert (read.units, read.pixel_size, read.slice) == (units, pixel_size, (3,))


class TestWhatContoursCarry:
    @pytest.fixture
    def contours(self):
        place = {"units": "mm", "pixel_size": (0.5, 0.25), "closed": True}
        source = Provenance(image="a.tif", image_height=99, axes="Z", plane=(-3, -1))
        return [
            Contour(
                blob(),
                name="first",
                slice=(0,),
                label=3,
                landmarks={"tip": blob()[0], "centre é": (50, 60)},
                hidden=[blob()[[10, 20]]],
                attributes={"sex": "F", "age": 41, "length": 1.5, "id": 2**60 + 1, "ill": False},
                provenance=source,
                **place,
            ),
            Contour(blob(0.1), name="second", slice=(1,), attributes={"age": 7}, **place),
        ]

    def read(self, layer):
        outlines = ShapesSnapshot(layer)
        return [outlines.read_in_world(index) for index in range(len(outlines))]

    def test_it_all_comes_back_from_a_layer_and_from_its_copy(self, contours):
        contours[0] = with_plane(contours[0], (-2, -1))
        layer = make_file_layer(contours, "file")
        for copy in (layer, Shapes(layer.data, **layer.as_layer_data_tuple()[1])):
            for read, given in zip(self.read(copy), contours, strict=True):
                assert repr(contour_to_json(read)) == repr(contour_to_json(given))

    def test_the_plane_comes_back(self, contours):
        layer = make_shapes_layer(contours[:1], Frame.from_matrix(np.eye(4), [""] * 3), "zx", "red")
        assert np.ptp(layer.data[0], axis=0)[1] == 0
        assert self.read(layer)[0].provenance.plane == (-3, -1)

    def test_attributes_are_columns_that_can_be_edited_and_added(self, contours):
        layer = make_file_layer(contours, "file")
        assert list(layer.features["sex"]) == ["F", ""]
        assert layer.features["length"][0] > 100 > layer.features["attribute length"][0]
        layer.features.loc[1, ["sex", "label"]] = "M", 5
        layer.features = layer.features.assign(site=[np.nan, 2.5])
        first, second = self.read(layer)
        assert (second.attributes, second.label) == ({"sex": "M", "age": 7, "site": 2.5}, 5)
        assert first.attributes == contours[0].attributes

    def test_marks_move_with_a_dragged_shape_and_a_new_shape_gets_nothing(self, contours):
        layer = make_file_layer([with_plane(contours[0], (-2, -1))], "file")
        layer.data = [layer.data[0] + (0, 8, 8)]
        layer.add_polygons([in_slice(SQUARE, 0)])
        dragged, new = self.read(layer)
        np.testing.assert_allclose(dragged.landmarks["centre é"], (54, 62), atol=1e-3)
        np.testing.assert_allclose(dragged.hidden[0], dragged.points[[10, 20]], atol=1e-3)
        assert (new.landmarks, new.hidden, new.attributes, new.label) == ({}, (), {}, None)

    def test_a_mistyped_mark_is_named(self, contours):
        layer = make_file_layer(contours, "file")
        layer.features.loc[0, "landmarks"] = '{"tip": [1, 2'
        with expect_notice("unusable-shapes", [0]):
            ShapesSnapshot(layer).read_all()
        with pytest.raises(ContourError, match="'landmarks' of shape 0 of 'file' is not valid"):
            ShapesSnapshot(layer).read_in_data(0)
