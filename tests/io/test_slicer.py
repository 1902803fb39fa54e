import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from expecting import expect_notice
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from contouralign import Contour, ContourError, read_contours, write_contours
from contouralign.io.support.splines import slicer_spline

LETTER = np.array([(0, 0), (20, 0), (20, 8), (8, 8), (8, 30), (0, 30)], dtype=float)
AXIAL = np.column_stack([LETTER, np.full(6, 12.5)])
CORONAL = np.insert(LETTER, 1, -40, axis=1)
SAGITTAL = np.insert(LETTER, 0, 3, axis=1)
OBLIQUE = Rotation.from_rotvec([0.5, -0.9, 0.3]).apply(AXIAL)


def curve(positions, kind="ClosedCurve", **fields):
    points = [{"position": position} for position in np.asarray(positions).tolist()]
    return {"type": kind, "controlPoints": points, **fields}


def markups(*items):
    return json.dumps({"markups": items})


def control_points(path):
    (markup,) = json.loads(path.read_text("utf-8"))["markups"]
    return np.array([point["position"] for point in markup["controlPoints"]])


def distance(points, outline, closed):
    """The farthest that any of `points` lies from an outline."""
    ends = np.vstack([outline, outline[:1]]) if closed else outline
    dense = np.linspace(ends[:-1], ends[1:], 2000).reshape(-1, ends.shape[1])
    return KDTree(dense).query(points)[0].max()


@pytest.mark.parametrize(("positions", "down"), [(AXIAL, 1), (CORONAL, -1), (SAGITTAL, -1)])
def test_standard_planes_look_as_in_slicers_views(read, positions, down):
    (contour,) = read("l.mrk.json", markups(curve(positions)))
    assert_allclose(contour.points[::10], LETTER[:, ::-1] * (down, 1), atol=1e-12)
    assert (contour.name, contour.closed, contour.units) == ("l", True, "mm")


@pytest.mark.parametrize("positions", [AXIAL, CORONAL, SAGITTAL, OBLIQUE])
def test_ras_and_lps_give_the_same_contour(read, positions):
    ras = curve(positions * (-1, -1, 1), coordinateSystem="RAS")
    first, second = read("a.mrk.json", markups(curve(positions), ras))
    assert_allclose(first.points, second.points, atol=1e-12)


def test_the_spline_is_slicers(read):
    (contour,) = read("a.mrk.json", markups(curve(CORONAL)))
    assert len(contour) == 60
    # The second and third points of the curve that Slicer 5.13 draws through these.
    assert_allclose(contour.points[1:3], [(1.6848, 1.532), (2.8544, 3.36)], atol=1e-4)


@pytest.mark.parametrize("kind", ["Curve", "ClosedCurve"])
@pytest.mark.parametrize(
    "positions", [AXIAL, CORONAL, SAGITTAL, OBLIQUE, np.outer([0, 1, 3], [1, 2, 3])]
)
def test_a_curve_goes_back_with_its_own_control_points(read, tmp_path, positions, kind):
    (contour,) = read("a.mrk.json", markups(curve(positions, kind)))
    write_contours(tmp_path / "b.mrk.json", contour)
    assert_allclose(control_points(tmp_path / "b.mrk.json"), positions, atol=1e-9)


def test_a_moved_curve_stays_in_its_plane(read, tmp_path):
    (contour,) = read("a.mrk.json", markups(curve(CORONAL)))
    write_contours(tmp_path / "b.mrk.json", replace(contour, points=2 * contour.points + (1, 0)))
    assert_allclose(control_points(tmp_path / "b.mrk.json"), CORONAL * (2, 1, 2) - (0, 0, 1))


def test_curves_of_a_plane_at_45_degrees_share_one_frame(read):
    rng = np.random.default_rng(0)
    tilt = Rotation.from_euler("x", 45, degrees=True)
    copies = [curve(tilt.apply(AXIAL) + rng.normal(0, 1e-6, (6, 3))) for _ in range(10)]
    first, *others = read("a.mrk.json", markups(*copies))
    for contour in others:
        assert_allclose(contour.points, first.points, atol=1e-4)


@pytest.mark.parametrize("closed", [False, True])
def test_slicers_spline_follows_a_polygon_of_few_corners(tmp_path, closed):
    corners = np.vstack([LETTER, [(0, 29.9)]])  # uneven edges make a spline overshoot
    write_contours(tmp_path / "a.mrk.json", Contour(corners, closed))
    drawn = slicer_spline(control_points(tmp_path / "a.mrk.json")[:, 1::-1], closed)
    assert distance(drawn, corners, closed) < 0.0015 * np.hypot(20, 30)
    assert distance(corners, drawn, closed) < 1e-9
    assert_allclose(read_contours(tmp_path / "a.mrk.json")[0].points, corners, atol=1e-12)


def test_point_lists_beside_curves_are_their_landmarks(tmp_path):
    points = curve(CORONAL[:2], "Fiducial")
    points["controlPoints"][0]["label"], points["controlPoints"][1]["label"] = "F_1-4", "tip"
    files = {
        "F_1.mrk.json": markups(points),
        "left.mrk.json": markups(curve(CORONAL)),
        "right.mrk.json": markups(curve(AXIAL)),
        "right_marks.fcsv": "# CoordinateSystem = 0\n1,-20,-8,12.5,0,0,0,1,1,1,0,base,,\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with expect_notice("nearest-outline"):
        left, right = read_contours(tmp_path)
    assert (left.landmarks, right.landmarks) == ({"4": (0, 0), "tip": (0, 20)}, {"base": (8, 20)})
    write_contours(tmp_path / "b.mrk.json", left)
    written = json.loads((tmp_path / "b.mrk.json").read_text("utf-8"))["markups"][1]
    assert written["type"] == "Fiducial"
    assert_allclose([point["position"] for point in written["controlPoints"]], CORONAL[:2])


def test_lengths_are_written_in_millimetres_and_slices_as_z(read, tmp_path):
    (contour,) = read("a.mrk.json", markups(curve(AXIAL, coordinateUnits=["um", "UCUM", "micron"])))
    assert contour.units == "um"
    assert_allclose(contour.points[::10], LETTER[:, ::-1], atol=1e-9)
    write_contours(tmp_path / "b.mrk.json", contour)
    assert_allclose(control_points(tmp_path / "b.mrk.json"), AXIAL / 1000, atol=1e-12)
    write_contours(tmp_path / "c.mrk.json", Contour(LETTER, slice=(4,)))
    assert set(control_points(tmp_path / "c.mrk.json")[:, 2]) == {4}


def test_what_is_no_flat_curve_is_counted(read):
    gappy = curve(AXIAL)
    gappy["controlPoints"].insert(2, {"position": [0, 0, 0], "positionStatus": "undefined"})
    twisted = AXIAL + np.outer([0, 9, 0, 9, 0, 9], (0, 0, 1))
    text = markups(gappy, curve(AXIAL, "Fiducial"), curve(AXIAL[:3], "Angle"), curve(twisted))
    expected = ["1 undefined control point", "1 angle", "1 curve not in one plane"]
    with expect_notice("left-out", expected):
        (contour,) = read("a.mrk.json", text)
    assert_allclose(contour.points[::10], LETTER[:, ::-1], atol=1e-12)
    assert len(contour.landmarks) == len(AXIAL)
    with expect_notice("projected-curve"):
        read("a.mrk.json", markups(curve(AXIAL + (twisted - AXIAL) / 30)))


def test_an_unknown_coordinate_system_is_refused(read):
    with pytest.raises(ContourError, match="markup 1: the coordinate system must be LPS or RAS"):
        read("a.mrk (1).json", markups(curve(AXIAL, coordinateSystem="IJK")))


@pytest.fixture(scope="module")
def slicer_python():
    python = os.environ.get("CONTOURALIGN_SLICER_PYTHON", sys.executable)
    if subprocess.run([python, "-I", "-c", "import slicer_core"], capture_output=True).returncode:
        pytest.skip("set CONTOURALIGN_SLICER_PYTHON to a Python that has slicer-core")
    return python


def test_slicer_draws_what_we_write(slicer_python, read, tmp_path):
    ras = curve(CORONAL * (-1, -1, 1), coordinateSystem="RAS", name="Bär")
    contours = read("a.mrk.json", markups(ras, curve(OBLIQUE, "Curve", name="=1+1")))
    contours.append(
        Contour(
            LETTER * 1000, True, "corners", slice=(2,), units="µm", landmarks={"tip": (3000, 4000)}
        )
    )
    write_contours(tmp_path / "ours.mrk.json", contours)
    script = Path(__file__).with_name("load_in_slicer.py")
    command = [slicer_python, script, tmp_path / "ours.mrk.json", str(len(contours) + 1)]
    *loaded, marks = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert [(c["name"], c["closed"]) for c in loaded] == [(c.name, c.closed) for c in contours]
    assert marks["labels"] == {"tip": [-4, -3, 2]}
    drawn = [np.array(c["ras"]) * (-1, -1, 1) for c in loaded]
    for contour, positions in zip(contours[:2], drawn, strict=False):
        origin, *axes = np.array(contour.provenance.patient_plane)
        assert_allclose(positions[: len(contour)], origin + contour.points @ axes, atol=1e-4)
    assert_allclose(drawn[0][:-1:10], CORONAL, atol=1e-4)
    assert_allclose(drawn[1][::10], OBLIQUE, atol=1e-4)
    corners = np.column_stack([LETTER[:, ::-1], np.full(6, 2)])
    assert distance(drawn[2], corners, closed=True) < 0.0015 * np.hypot(20, 30)
