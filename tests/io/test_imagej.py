import io
import json
import struct
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from expecting import expect_notice
from numpy.testing import assert_allclose, assert_array_equal
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiread
from skimage.measure import grid_points_in_poly

from contouralign import Contour, ContourError, read_contours, write_contours
from contouralign.core.data.provenance import Provenance
from contouralign.io.registry import is_contour_file
from contouralign.io.support import limits

XY = np.array([(10, 10), (60, 5), (70, 50), (30, 35), (12, 60)])


def roi(kind=ROI_TYPE.POLYGON, **fields):
    return replace(ImagejRoi.frompoints(XY, name="cell"), roitype=kind, **fields).tobytes()


def boxed(kind, **fields):
    return ImagejRoi(roitype=kind, left=2, top=3, right=22, bottom=13, **fields).tobytes()


def archive(members, compression=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", compression) as opened:
        for name, content in members.items():
            opened.writestr(name, content)
    return data.getvalue()


def test_a_polygon_and_a_polyline_lie_where_imagej_draws_them(read):
    (polygon,) = read("a.roi", roi(ROI_TYPE.POLYGON))
    (polyline,) = read("a.roi", roi(ROI_TYPE.POLYLINE))
    assert_array_equal(polygon.points, XY[:, ::-1] - 0.5)
    assert_array_equal(polyline.points, XY[:, ::-1])
    assert (polygon.closed, polyline.closed, polygon.name) == (True, False, "cell")


def test_a_rectangle_holds_exactly_its_pixels(read):
    (contour,) = read("a.roi", boxed(ROI_TYPE.RECT))
    expected = np.zeros((20, 30), bool)
    expected[3:13, 2:22] = True
    assert_array_equal(grid_points_in_poly(expected.shape, contour.points), expected)


def test_ovals_and_rounded_rectangles(read):
    (oval,) = read("a.roi", boxed(ROI_TYPE.OVAL))
    assert_allclose(np.linalg.norm((oval.points - (7.5, 11.5)) / (5, 10), axis=1), 1)
    exact = {"options": ROI_OPTIONS.SUB_PIXEL_RESOLUTION, "widthd": 19.5, "heightd": 9.5}
    (oval,) = read("a.roi", boxed(ROI_TYPE.OVAL, xd=2.25, yd=3.5, **exact))
    assert_allclose([oval.points.min(axis=0), oval.points.max(axis=0)], [(3, 1.75), (12.5, 21.25)])
    (rounded,) = read("a.roi", boxed(ROI_TYPE.RECT, rounded_rect_arc_size=6))
    inner = rounded.points.clip((5.5, 4.5), (9.5, 18.5))
    assert_allclose(np.linalg.norm(rounded.points - inner, axis=1), 3)


@pytest.mark.parametrize(
    ("kind", "offset", "drawn"),  # points of ImageJ 1.53t's own spline through XY
    [
        (ROI_TYPE.POLYLINE, 0, [(34.48, 0.68), (72.43, 30.05), (50.48, 43.68), (17.5, 44.78)]),
        (ROI_TYPE.POLYGON, 0.5, [(34.08, -4.53), (73.97, 44.08), (31.23, 34.7), (8.45, 55.98)]),
    ],
)
def test_a_fitted_spline_is_imagejs(read, kind, offset, drawn):
    (contour,) = read("a.roi", roi(kind, options=ROI_OPTIONS.SPLINE_FIT))
    xy = contour.points[:, ::-1] + offset
    dense = np.linspace(xy[:-1], xy[1:], 200).reshape(-1, 2)
    assert max(np.linalg.norm(dense - point, axis=1).min() for point in drawn) < 0.25


def test_a_composite_gives_every_part_but_no_hole(read):
    def square(x, y, side):
        return [0, x, y, 1, x + side, y, 1, x + side, y + side, 1, x, y + side, 4]

    arch = [0, 100, 0, 2, 110, 20, 120, 0, 4]
    path = np.float32(square(0, 0, 50) + square(10, 10, 30) + square(20, 20, 5) + arch)
    data = boxed(ROI_TYPE.RECT, name="c", multi_coordinates=path, shape_roi_size=len(path))
    with expect_notice("left-out", ["1 hole"]):
        parts = read("a.roi", data)
    assert [c.name for c in parts] == ["c 1", "c 2", "c 3"]
    assert [np.ptp(c.points, axis=0).tolist() for c in parts] == [[50, 50], [5, 5], [10, 20]]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, ()),
        ({"position": 1}, (0,)),
        ({"c_position": 2, "z_position": 5, "t_position": 1}, (4,)),
        ({"c_position": 1, "z_position": 1, "t_position": 7}, (6,)),
        ({"z_position": 5, "t_position": 3}, (2, 4)),
    ],
)
def test_positions_count_from_one(read, fields, expected):
    assert read("a.roi", roi(**fields))[0].slice == expected


def test_a_set_keeps_its_order_and_counts_the_rest(read):
    members = {
        "z.roi": roi(name=""),
        "dots.roi": roi(ROI_TYPE.POINT),
        "__MACOSX/._z.roi": b"junk",
        "a.ROI": roi(name="a"),
        "angle.roi": roi(ROI_TYPE.ANGLE),
        "notes.txt": b"",
    }
    with expect_notice(
        "left-out", ["1 other file in the archive", "1 angle"], also=["nearest-outline"]
    ):
        assert [c.name for c in read("RoiSet.zip", archive(members))] == ["z", "a"]


def test_a_calibrated_contour_lands_on_its_image(tmp_path):
    size = (2, 0.5)
    points = (XY[:, ::-1] - 0.5) * size
    contour = Contour(points, True, "../c", slice=(4,), units="µm", pixel_size=size)
    write_contours(tmp_path / "RoiSet.zip", [contour, contour])
    first, _ = roiread(tmp_path / "RoiSet.zip")
    assert_array_equal(first.coordinates(), XY)
    assert (first.roitype, first.position, first.name) == (ROI_TYPE.POLYGON, 5, "../c")
    with zipfile.ZipFile(tmp_path / "RoiSet.zip") as opened:
        assert opened.namelist() == ["%2E.%2Fc.roi", "%2E.%2Fc (2).roi"]


def test_changes_made_in_imagej_win_over_our_note(read, tmp_path):
    write_contours(
        tmp_path / "a.roi", Contour(XY, name="leaf \U0001f343", slice=(1, 2, 3), label=9)
    )
    edited = replace(roiread(tmp_path / "a.roi"), name="renamed", z_position=8)
    (contour,) = read("b.roi", edited.tobytes())
    assert (contour.name, contour.slice, contour.label) == ("renamed", (2, 7), 9)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.roi", b"hello", "not an ImageJ ROI"),
        ("a.roi", roi()[:70], "damaged or cut short"),
        ("a.roi", roi()[:90], "damaged or cut short"),
        ("a.roi", roi(props="contouralign: label=3\n")[:-6], "damaged or cut short"),
        ("a.roi", roi()[:16] + struct.pack(">Hi", 0, 2**31 - 1) + roi()[22:], "damaged"),
        ("a.zip", archive({"b.roi": roi()})[:-30], "not a valid zip"),
        ("a.zip", archive({"b.roi": roi()[:70]}), "'b.roi': the ROI is damaged"),
        ("a.zip", archive({"b.roi": roi()}, zipfile.ZIP_BZIP2), "compressed in a way"),
    ],
    ids=range(8),
)
def test_damage(read, name, data, message):
    with pytest.raises(ContourError, match=message):
        read(name, data)


def test_the_unpacked_size_is_limited_by_what_the_archive_declares(read):
    data = bytearray(archive({"a.roi": roi()}))
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 2 * limits.MAX_UNPACKED_BYTES)
    with pytest.raises(ContourError, match="unpacked size is 1,024 MiB; the limit is 512 MiB"):
        read("a.zip", bytes(data))


def test_a_zip_of_images_is_no_contour_file(tmp_path):
    (tmp_path / "rois.zip").write_bytes(archive({"a.roi": roi()}))
    (tmp_path / "images.zip").write_bytes(archive({"zarr.json": b"{}"}))
    assert is_contour_file(tmp_path / "rois.zip")
    assert not is_contour_file(tmp_path / "images.zip")


@pytest.mark.parametrize(
    ("axes", "slice_", "czt"),
    [
        ("ZC", (3, 0), (1, 4, 0)),
        ("CT", (1, 6), (2, 0, 7)),
        ("ZT", (3, 6), (0, 4, 7)),
        ("TZC", (6, 3, 1), (2, 4, 7)),
        ("T", (6,), (0, 0, 7)),
        ("", (6, 3), (0, 4, 7)),
    ],
)
def test_axes_keep_their_letters(tmp_path, axes, slice_, czt):
    contour = Contour(XY, slice=slice_, provenance=Provenance(axes=axes))
    write_contours(tmp_path / "a.roi", contour)
    written = roiread(tmp_path / "a.roi")
    assert (written.c_position, written.z_position, written.t_position) == czt
    write_contours(tmp_path / "a.geojson", contour)
    plane = json.loads((tmp_path / "a.geojson").read_text())["features"][0]["geometry"]["plane"]
    assert plane == {"c": czt[0] - 1, "z": max(czt[1] - 1, 0), "t": max(czt[2] - 1, 0)}


def test_points_are_the_landmarks_of_the_outline_in_their_slice(read, tmp_path):
    tip = replace(ImagejRoi.frompoints(XY[2:3], name="tip"), roitype=ROI_TYPE.POINT, position=1)
    members = {
        "a.roi": roi(position=1, name="a"),
        "b.roi": roi(position=2, name="b"),
        "p.roi": roi(ROI_TYPE.POINT, position=2, name="0002-0030-0040"),
        "q.roi": tip.tobytes(),
    }
    (tmp_path / "loose").mkdir()
    for name, data in members.items():
        (tmp_path / "loose" / name).write_bytes(data)
    for a, b in read("a.zip", archive(members)), read_contours(tmp_path / "loose"):
        assert a.landmarks == {"tip": (50, 70)}
        assert b.landmarks == {str(n): (y, x) for n, (x, y) in enumerate(XY, 1)}
    write_contours(tmp_path / "b.zip", b)
    points = roiread(tmp_path / "b.zip")[1]
    assert (points.roitype, points.position) == (ROI_TYPE.POINT, 2)
    assert_array_equal(points.coordinates(), XY)


def test_marks_that_stayed_behind_are_told(read, tmp_path):
    write_contours(tmp_path / "a.roi", Contour(XY, landmarks={"tip": XY[0]}))
    moved = roiread(tmp_path / "a.roi")
    moved.subpixel_coordinates = moved.subpixel_coordinates + 5
    with expect_notice("moved-outline"):
        read("b.roi", moved.tobytes())
