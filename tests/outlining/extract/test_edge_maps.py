import numpy as np
import pytest
from expecting import expect_only
from outlining.extract.figures import mean_error
from scipy import ndimage
from skimage import feature, filters

import contouralign as ca
from contouralign import samples
from contouralign.outlining.extract.edge_maps import contour_from_edge_map

(PHOTOGRAPH,), (MASK,) = samples.leaves(1)
(LEAF,) = samples.leaf_outlines(1)
EDGES = feature.canny(MASK * 1.0)
RANDOM = np.random.default_rng(0).random(EDGES.shape)

MAPS = {
    "thin": EDGES,
    "thick": ndimage.binary_dilation(EDGES, iterations=2),
    "strengths": filters.sobel(MASK * 1.0),
    "ink on paper": np.dstack([~EDGES * np.uint8(255)] * 3),
    "dotted": EDGES & (RANDOM > 0.5),
}


@pytest.mark.parametrize("edges", MAPS.values(), ids=MAPS)
def test_a_loop_is_found_and_closed(edges):
    contour = contour_from_edge_map(edges)
    assert contour.closed
    assert mean_error(contour, LEAF) < 0.7


CLUTTERED = {
    "veins": feature.canny(PHOTOGRAPH, 1.5),
    "breaks and specks": (EDGES & (RANDOM > 0.3)) | (RANDOM < 0.002),
    "a second object": np.hstack([EDGES, 0 * EDGES, EDGES * (np.arange(256) < 120)]),
}


@pytest.mark.parametrize("edges", CLUTTERED.values(), ids=CLUTTERED)
def test_clutter_is_left_out_with_a_warning(edges):
    with expect_only("stray-edges"):
        contour = contour_from_edge_map(edges)
    assert contour.closed
    assert mean_error(contour, LEAF) < 0.7


def test_an_open_outline_stays_open_unless_told():
    edges = feature.canny(samples.femurs(1)[1][0] * 1.0, mode="nearest")
    contour = contour_from_edge_map(edges)
    assert not contour.closed
    assert mean_error(contour, samples.femur_outlines(1)[0]) < 0.7
    assert contour_from_edge_map(edges, closed=True).closed
    assert not contour_from_edge_map(np.eye(30)).closed


@pytest.mark.parametrize(
    ("edges", "message"), [(np.zeros((9, 9)), "is empty"), (np.zeros((5, 9, 9)), "not a stack")]
)
def test_bad_edge_maps_name_the_cause(edges, message):
    with pytest.raises(ca.ContourError, match=f"the edge map .*{message}"):
        contour_from_edge_map(edges)
