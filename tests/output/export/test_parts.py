import csv
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from planted_cells import known_group

import contouralign as ca
from contouralign.core.data.provenance import Provenance
from contouralign.core.data.specimen import map_parts, part_slices
from contouralign.output.export.alignments import export_fits, export_pair


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def group():
    return known_group(6, {1: ("nucleus", "tail"), 2: ("cell",)})[0]


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr(
        "contouralign.output.export.training_set.render_report", lambda *_, **__: ""
    )


def test_the_tables_name_each_points_part_and_the_missing_ones(tmp_path, group):
    ca.export_training_set(tmp_path, group)
    rows = table(tmp_path / "corresponding_points.csv")
    assert list(rows[0])[:4] == ["contour", "name", "part", "point"]
    assert [row["part"] for row in rows] == (["cell"] * 60 + ["nucleus"] * 30 + ["tail"] * 20) * 6
    points = [[float(row[axis] or "nan") for axis in "yx"] for row in rows]
    np.testing.assert_array_equal(np.reshape(points, (6, 110, 2)), group.matched)
    for name in "poses.csv", "scores.csv":
        missing = [row["missing_parts"] for row in table(tmp_path / name)]
        assert missing == ["", "nucleus; tail", "cell", "", "", ""]
    again = ca.gather_specimens(ca.read_contours(tmp_path / "registered.csv"))
    assert [(one.name, list(one.parts)) for one in again] == [
        (one.name, list(one.parts)) for one in group.contours
    ]


def test_attributes_that_only_the_model_has_stand_beside_the_scores(tmp_path, group):
    model = ca.ShapeModel.from_group(group)
    model = replace(model, attributes=tuple({"dish": dish} for dish in "aabbcc"))
    ca.export_training_set(tmp_path, group, model)
    rows = table(tmp_path / "scores.csv")
    assert "".join(row["dish"] for row in rows) == "aabbcc"
    assert float(rows[3]["bump"]) == group.contours[3].attributes["bump"]


def test_the_time_of_a_stack_stands_beside_the_scores(tmp_path, group):
    source = Provenance(axes="T", frame_interval=2.5)
    frames = [
        map_parts(one, partial(replace, slice=(frame,), provenance=source))
        for frame, one in enumerate(group.contours)
    ]
    ca.export_training_set(tmp_path, replace(group, contours=tuple(frames)))
    rows = table(tmp_path / "scores.csv")
    assert "bump time missing_parts" in " ".join(rows[0])
    assert list(rows[0])[-3:] == ["tail perimeter", "tail length", "tail width"]
    assert [float(row["time"]) for row in rows] == [0, 2.5, 5, 7.5, 10, 12.5]


def test_each_part_is_a_shapeworks_domain(tmp_path, group):
    contours = (*group.contours[:4], *(replace(one, name="../x") for one in group.contours[4:]))
    group = replace(group, contours=contours)
    model = ca.ShapeModel.from_group(group)
    ca.export_training_set(tmp_path, group, model, format="particles")
    names = []
    for part, rows in part_slices(model.mean).items():
        names.append(sorted(path.name for path in (tmp_path / "registered" / part).iterdir()))
        written = np.loadtxt(tmp_path / "registered" / part / "cell 1.particles")
        np.testing.assert_allclose(written[:, 1::-1], model.instance(model.scores[1]).points[rows])
        assert len(np.loadtxt(tmp_path / "mean" / part / "mean.particles")) == len(written)
    assert len(names[0]) == 6
    assert names[0] == names[1] == names[2]
    ca.export_training_set(tmp_path, group, model)
    assert not any(path.is_dir() for path in tmp_path.iterdir())


def test_fits_say_which_parts_were_predicted(tmp_path, group):
    model = ca.ShapeModel.from_group(group)
    export_fits(tmp_path, {4: model.fit(group.contours[1])}, "csv")
    for name in "fitted_poses.csv", "fitted_scores.csv":
        assert [row["missing_parts"] for row in table(tmp_path / name)] == ["nucleus; tail"]
    rows = table(tmp_path / "fitted_points.csv")
    assert {row["part"] for row in rows if row["x"]} == {"cell"}
    (fitted,) = ca.gather_specimens(ca.read_contours(tmp_path / "fitted.csv"))
    assert list(fitted.parts) == ["cell", "nucleus", "tail"]


def test_a_pair_names_each_points_part(tmp_path, group):
    first, second = group.contours[:2]
    found = ca.register(first, second)
    export_pair(tmp_path, first, second, found, "csv")
    rows = table(tmp_path / "matched.csv")
    assert (rows[60]["part"], rows[60]["point"], rows[60]["x"]) == ("nucleus", "60", "")
    (pose,) = table(tmp_path / "pose.csv")
    assert float(pose["iou"]) == ca.iou(first.parts["cell"], found.aligned.parts["cell"])
