"""Files saved by the tools themselves."""

import re

import pytest
from expecting import collect_notices, find_notice, kinds_of
from numpy.testing import assert_allclose

from contouralign import ContourError, read_contours, write_contours

# For each file: the number of contours, how many are closed, the first point, and the notices:
# their kinds, with the items where these say more than the file's name.
READS = {
    "geojson/annotated_regions_Qupath.geojson": (
        2,
        2,
        (1523.5, 506.5),
        {"left-out": ["1 point away from every outline"]},
    ),
    "imagej/RoiSet.zip": (64, 64, (0.5, 35.5), {}),
    "imagej/freehand.roi": (1, 1, (25.5, 145.5), {}),
    "imagej/freeline.roi": (1, 0, (29, 65), {}),
    "imagej/ijzip.zip": (
        3,
        2,
        (130, 248.5),
        {"left-out": ["1 straight line", "1 angle", "8 points away from every outline"]},
    ),
    "imagej/polygon.roi": (1, 1, (92.5, 68.5), {}),
    "imagej/polyline.roi": (1, 0, (50, 61), {}),
    "napari/generated_path.csv": (3, 0, (528, -1157), {}),
    "napari/generated_polygon.csv": (3, 3, (526, 1154), {}),
    "pts/tongue.pts": (1, 0, (672.85, 323.77), {}),
    "slicer/femur_open_axial.mrk.json": (1, 0, (211.95, 127.8), {}),
    "slicer/letter_l_closed_coronal.mrk.json": (1, 1, (0, 0), {}),
    "text/300_AHMEUR BOU AHMEUR_ID01_blade.txt": (1, 0, (864, 1707), {}),
    "text/K0130A1_ma.txt": (1, 0, (700, 1015), {}),
    "text/landmarks1-1.txt": (1, 0, (750, 1376), {"single-column": None}),
    "tps/ktch_trilobite_first5.tps": (
        20,
        0,
        (1.822572 * 0.0014, 3.856123 * 0.0014),
        {"several-curves": None},
    ),
    "tps/momit_allo2.tps": (
        4,
        0,
        (-662 * 0.003662, 860 * 0.003662),
        {"undeclared-points": ["line 14"], "left-out": ["1 specimen without a curve"]},
    ),
    "tps/momit_curves_only.TPS": (3, 0, (-730 * 0.002717, 271 * 0.002717), {}),
}
REFUSALS = {
    "slicer/Gorilla_template_LM1.fcsv": "list of 3-D points, not a contour",
    "slicer/empty_closed_curve.mrk.json": "no contours, only 1 empty curve",
}


@pytest.mark.parametrize("name", READS)
def test_reads_and_goes_back(real_data, tmp_path, name):
    count, n_closed, first_point, expected = READS[name]
    path = real_data / "formats" / name
    with collect_notices() as notices:
        contours = read_contours(path)
    assert bool(notices) == bool(expected)
    for kind, items in expected.items():
        notice = find_notice(notices, kind, items)
        if kind == "undeclared-points":
            assert "95" in re.findall(r"\d+", notice.message)
    assert (len(contours), sum(c.closed for c in contours)) == (count, n_closed)
    assert_allclose(contours[0].points[0], first_point, atol=1e-9)
    write_contours(tmp_path / path.name, contours)
    with collect_notices() as notices:
        again = read_contours(tmp_path / path.name)
    assert set(kinds_of(notices)) <= {"several-curves"}
    for before, after in zip(contours, again, strict=True):
        assert (after.name, after.closed) == (before.name, before.closed)
        assert after.landmarks.keys() == before.landmarks.keys()
        assert_allclose(after.points, before.points, atol=1e-4)


@pytest.mark.parametrize("name", REFUSALS)
def test_is_refused_for_the_right_reason(real_data, name):
    with pytest.raises(ContourError, match=REFUSALS[name]):
        read_contours(real_data / "formats" / name)
