"""Measurements of outlines, their place in a model and its exports, and deformation grids."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from comparable import ANGLES, outlines, variation
from expecting import expect_notice
from planted import as_points
from scipy.spatial.distance import pdist

import contouralign as ca
from contouralign.analysis.grids import deform_grid
from contouralign.analysis.measuring import ANALYSIS, MeasureQuestion
from contouralign.analysis.variables import build_variable
from contouralign.model.measurements import get_measurements

ELL = [(0, 0), (0, 2), (1, 2), (1, 1), (2, 1), (2, 0)]


@pytest.mark.parametrize("move", [lambda z: z, lambda z: (0.6 + 0.8j) * z[::-1].conj() + 1e7])
def test_the_measurements_of_a_known_shape_in_any_pose(move):
    found = ca.measure(ca.Contour(as_points(move(np.array(ELL) @ [1, 1j])), closed=True))
    expected = [3, 8, 8**0.5, 2, 12 * np.pi / 64, 3 / 3.5]
    assert list(found) == ["area", "perimeter", "length", "width", "circularity", "solidity"]
    np.testing.assert_allclose(np.ravel(list(found.values())), expected, rtol=1e-7)


def test_the_diameters_are_those_of_a_search_over_all_directions():
    rng, turns = np.random.default_rng(0), np.exp(1j * np.linspace(0, np.pi, 20_000))
    for number in range(60):
        points = (3 * rng.normal(size=(rng.integers(4, 30), 2))).round(number % 2 * 9)  # with ties
        found, widths = ca.measure([points]), np.ptp((points @ [[1], [1j]] * turns).real, axis=0)
        assert found["length"][0] == pytest.approx(pdist(points).max())
        assert found["width"][0] == pytest.approx(widths.min(), abs=2e-3)


def test_open_and_straight_contours_and_missing_parts_have_nan():
    line = ca.measure([ca.Contour([(0, 0), (3, 4), (6, 8)])])
    np.testing.assert_array_equal(
        np.ravel(list(line.values())), [np.nan, 10, 10, 0, np.nan, np.nan]
    )
    cell = ca.Contour(ELL, closed=True)
    found = ca.measure([ca.Specimen({"cell": cell, "nucleus": cell}), ca.Specimen({"cell": cell})])
    np.testing.assert_array_equal(
        [found["cell area"], found["nucleus area"]], [[3, 3], [3, np.nan]]
    )


@pytest.fixture(scope="module")
def group():
    points = outlines(variation(np.random.default_rng(1), 12)) * np.arange(10, 22)[:, None, None]
    details = ({"side": "LR"[row % 2], "Length": row + 0.5} for row in range(12))
    return ca.register_group(
        [ca.Contour(one, True, units="mm", attributes=next(details)) for one in points]
    )


def test_a_model_keeps_those_of_the_outlines_and_exports_them(group, tmp_path):
    ca.export_training_set(tmp_path, group)
    model, expected = ca.ShapeModel.load(tmp_path / "model.npz"), ca.measure(group.contours)
    rows = list(csv.DictReader((tmp_path / "scores.csv").read_text("utf-8-sig").splitlines()))
    for name, values in expected.items():
        np.testing.assert_array_equal(get_measurements(model)[name], values)
        assert [float(row[name]) for row in rows] == values.tolist()
    assert build_variable(model, "Area").values == tuple(expected["area"])
    assert build_variable(model, "length").values[:2] == (0.5, 1.5)  # the user's own attribute
    assert ca.plot(model, colour_by="area").axes[1].get_ylabel() == "area (mm²)"


def test_a_model_without_them_measures_its_points(group):
    model = ca.ShapeModel.from_group(group)
    bare = replace(model, _measurements=np.empty(0))
    for name, values in get_measurements(bare).items():
        np.testing.assert_allclose(values, get_measurements(model)[name], rtol=0.01)


def test_the_analysis_gives_each_groups_mean(group):
    answer = ANALYSIS.answer(ca.ShapeModel.from_group(group), MeasureQuestion("side"), 0, None)
    areas = ca.measure(group.contours)["area"][1::2]
    assert answer.files["measurement_means"].rows[1] == pytest.approx(
        ["R", "area", 6, areas.mean(), areas.std(ddof=1)]
    )
    assert answer.tables[0].rows[0][:3] == ["area (mm²)", "L", "6"]


def test_the_length_of_a_fragment_is_not_compared_in_silence(group):
    first, *others = group.contours
    broken = [replace(first, points=first.points[:28], closed=False), *others]
    with expect_notice("measured-fragments", [0]):
        ca.compare(
            ca.ShapeModel.from_group(ca.register_group(broken)), "side", of="perimeter", rng=0
        )


def test_a_grid_follows_an_affine_change_everywhere_and_a_bump_near_it():
    source, shear = outlines(0 * ANGLES), np.array([[1.2, 0.3], [0, 0.9]])
    template = ca.Contour(source, closed=True)
    square = np.vstack(deform_grid(template, source, source))
    sheared = np.vstack(deform_grid(template, source, source @ shear))
    np.testing.assert_allclose(sheared, square @ shear, atol=1e-2)
    target = source + np.outer(np.exp(-8 * np.sum((source - source[0]) ** 2, axis=1)), [0.1, 0])
    moves = np.linalg.norm(np.vstack(deform_grid(template, source, target)) - square, axis=1)
    assert moves[np.linalg.norm(square - source[0], axis=1).argmin()] == pytest.approx(
        0.1, abs=0.01
    )
    assert moves[np.linalg.norm(square - source[20], axis=1).argmin()] < 0.005


def test_a_straight_mean_has_a_grid_too():
    line = np.column_stack([np.zeros(9), np.arange(9.0)])
    assert np.isfinite(
        np.vstack(deform_grid(ca.Contour(line), line, line + line[:, ::-1] ** 2 / 50))
    ).all()
