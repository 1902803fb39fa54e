import dask.array
import numpy as np
import pytest
from expecting import find_notice
from plugin.driving import blob, blobs, gap, in_slice, masks, names, state, world
from scipy.ndimage import gaussian_filter
from skimage.segmentation import find_boundaries

from contouralign.core.options import list_options
from contouralign.outlining.extract.options import ExtractionOptions
from contouralign.plugin.layers.snapshot import ShapesSnapshot
from contouralign.plugin.widgets.extract import ExtractWidget


@pytest.fixture
def widget(make):
    return make(ExtractWidget)


@pytest.fixture
def extract(widget, press):
    def extracted():
        said = press(widget, widget.run_button)
        assert said.startswith("Found"), said
        return widget.output

    return extracted


def test_a_stack_of_labels_gives_a_path_on_each_slice(viewer, extract):
    outlines = blobs(3)
    source = viewer.add_labels(masks(outlines), name="blobs")
    before = state(source)
    layer = extract()
    assert names(viewer) == ["blobs", "blobs contours"]
    assert layer.shape_type == ["path"] * 3
    assert list(layer.features["name"]) == ["slice 0", "slice 1", "slice 2"]
    assert list(layer.features["slice"]) == [0, 1, 2]
    for index, vertices in enumerate(layer.data):
        assert gap(vertices, in_slice(outlines[index], index)) < 0.75
        np.testing.assert_array_equal(vertices[0], vertices[-1])
    assert state(source) == before


def test_labels_are_kept_and_options_reach_the_extractor(viewer, widget, extract):
    labels = np.zeros((40, 60), dtype=int)
    labels[5:15, 5:15], labels[25:, 20:50], labels[5:9, 40:44] = 3, 7, 9
    viewer.add_labels(labels)
    features = extract().features
    assert (list(features["label"]), list(features["closed"])) == ([3, 7, 9], [True, False, True])
    widget.options["border"].value, widget.options["min_size"].value = "close", 20
    features = extract().features
    assert (list(features["label"]), list(features["closed"])) == ([3, 7], [True, True])
    widget.options["largest"].value = True
    assert list(extract().features["label"]) == [7]


@pytest.mark.parametrize("rotate", [0, 25])
def test_results_lie_on_a_scaled_image_and_are_measured_in_its_units(viewer, extract, rotate):
    mask = masks([blob()])[0]
    placement = {"scale": (2, 0.5), "translate": (100, -40), "rotate": rotate}
    image = viewer.add_image(mask, units=("mm", "mm"), **placement)
    layer = extract()
    assert layer.units == image.units
    assert gap(world(layer, layer.data[0]), world(image, blob())) < 1.5
    image.scale = (4, 0.5)
    assert extract().features["area"][0] == pytest.approx(2 * mask.sum(), rel=0.01)


def test_every_option_is_shown_unless_the_viewer_decides_it(widget):
    declared = set(list_options(ExtractionOptions))
    assert declared - set(widget.options) == {"plane", "pixel_size", "units"}
    assert all(widget.isAncestorOf(control.native) for control in widget.options.values())


def test_nested_labels_are_offered_as_parts(viewer, widget, extract):
    labels = np.zeros((3, 40, 60), dtype=int)
    labels[:, 5:30, 5:30], labels[:, 12:20, 12:20] = 1, 2
    viewer.add_labels(labels)
    extract()
    find_notice(widget.job.notices, "labels-may-be-parts", remedy=("parts", True))
    widget.options["parts"].value = True
    assert set(extract().features["part"]) == {"label 1", "label 2"}
    assert not widget.job.notices


def test_a_grey_level(viewer, widget, extract, press):
    viewer.add_image(40 - np.hypot(*(np.indices((80, 80)) - 40)))
    widget.options["level"].value = "15"
    np.testing.assert_allclose(np.hypot(*(extract().data[0] - 40).T), 25, atol=0.05)
    widget.options["level"].value = "high"
    assert "must be a number" in press(widget, widget.run_button)


def test_a_lazy_pyramid_is_read_at_its_finest(viewer, extract):
    stack = dask.array.from_array(masks(blobs(2)), chunks=(1, 100, 120))
    viewer.add_image([stack, stack[:, ::2, ::2]], multiscale=True)
    assert gap(extract().data[1][:, 1:], blobs(2)[1]) < 0.75


def test_a_rolled_stack_is_sliced_as_it_is_shown(viewer, extract):
    viewer.add_labels(masks(blobs(2)).transpose(1, 0, 2))
    viewer.dims.order = (1, 0, 2)
    assert gap(extract().data[1], np.insert(blobs(2)[1], 1, 1, axis=1)) < 0.75


def test_shuffled_points_are_put_in_order_slice_by_slice(viewer, widget, extract):
    points = np.vstack([in_slice(outline, index) for index, outline in enumerate(blobs(2))])
    viewer.add_points(np.random.default_rng(0).permutation(points))
    widget.closed.value = True
    layer = extract()
    assert [len(vertices) for vertices in layer.data] == [121, 121]
    assert np.abs(np.diff(layer.data[1], axis=0)).max() < 3


def test_an_edge_map_with_a_blank_slice(viewer, widget, press):
    edges = find_boundaries(masks([blob()])[0], mode="inner")
    viewer.add_image(np.array([0 * edges, edges]))
    widget.options["kind"].value = "edges"
    press(widget, widget.run_button)
    find_notice(widget.job.notices, "no-contour", ["slice 0"])
    assert list(widget.output.features["closed"]) == [True]
    assert gap(widget.output.data[0], in_slice(blob(), 1)) < 1.5


@pytest.mark.parametrize("clicked_in", [2, 3])
def test_clicks_snap_to_the_edges_of_the_slice_under_them(viewer, widget, extract, clicked_in):
    outlines = [blob(angle=90), blob()]
    stack = gaussian_filter(masks(outlines).astype(float), (0, 1, 1))
    image = viewer.add_image(stack, scale=(1, 0.5, 0.5), translate=(0, 20, 30))
    viewer.dims.set_current_step(0, 1)
    truth = world(image, in_slice(outlines[1], 1))[:, -clicked_in:]
    clicks = truth[::10].copy()
    clicks[:, -2:] += np.random.default_rng(0).uniform(-1.5, 1.5, (12, 2))
    viewer.add_shapes([clicks], shape_type="polygon")
    widget.snap_to.layer = image
    layer = extract()
    assert gap(clicks, truth) > 1
    assert gap(world(layer, layer.data[0]), truth) < 0.5


def test_snapping_beyond_the_stack_is_explained(viewer, widget, press):
    widget.snap_to.layer = viewer.add_image(masks(blobs(2)), name="film")
    viewer.add_shapes([in_slice(blob()[::10], 5)], shape_type="polygon")
    assert "'film' has no image under 'shape 0'" in press(widget, widget.run_button)


def test_drawn_shapes_become_contours(viewer, extract):
    box = np.array([(0, 0), (0, 40), (20, 40), (20, 0)])
    viewer.add_shapes([box] * 3, shape_type=["rectangle", "ellipse", "path"])
    areas = extract().features["area"]
    np.testing.assert_allclose(areas, [800, 200 * np.pi, np.nan], rtol=1e-3)


def test_a_csv_file_and_a_folder_of_them(viewer, widget, press, choose, tmp_path):
    for name in ("a", "b"):
        (tmp_path / f"{name}.csv").write_text("x,y\n0,0\n4,0\n4,3\n")
    choose(tmp_path / "a.csv")
    press(widget, widget.file_button)
    np.testing.assert_array_equal(viewer.layers["a"].data[0], [(0, 0), (0, 4), (3, 4)])
    choose(tmp_path)
    press(widget, widget.folder_button)
    assert [c.name for c in ShapesSnapshot(widget.output).read_all().values()] == ["a", "b"]
    choose(tmp_path / "gone.csv")
    assert "No such file" in press(widget, widget.file_button)


def test_nothing_to_extract_gets_a_sentence(viewer, widget, press):
    assert "no layer to extract from" in press(widget, widget.run_button)
    viewer.add_labels(np.zeros((9, 9), dtype=int))
    assert "is empty" in press(widget, widget.run_button)
    viewer.add_shapes()
    press(widget, widget.run_button)
    find_notice(widget.job.notices, "empty-layer")
    viewer.add_points()
    assert "has no points" in press(widget, widget.run_button)
    assert len(viewer.layers) == 3


def test_the_chosen_layer_stays_chosen(viewer, widget):
    first, second = viewer.add_image(np.eye(9)), viewer.add_image(np.eye(9))
    assert widget.source.layer is second
    widget.source.box.native.setCurrentIndex(0)
    first.name = "renamed"
    third = viewer.add_image(np.eye(9))
    assert widget.source.layer is first
    assert widget.source.box.native.currentText() == "renamed"
    viewer.layers.remove(first)
    assert widget.source.layer is third


def test_a_contour_file_gets_no_advice_that_applies_only_to_images(widget, press, choose, tmp_path):
    curves = "CURVES=2\nPOINTS=3\n1 1\n9 1\n9 7\nPOINTS=3\n2 2\n5 2\n5 4\n"
    (tmp_path / "two.tps").write_text(f"LM=0\n{curves}ID=a\nLM=0\n{curves}ID=b\n")
    choose(tmp_path / "two.tps")
    press(widget, widget.file_button)
    notice = find_notice(widget.job.notices, "several-curves")
    assert [remedy.option for remedy in notice.remedies] == ["parts"]
