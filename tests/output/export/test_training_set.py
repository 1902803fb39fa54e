import csv
from dataclasses import dataclass, replace

import numpy as np
import planted
import pytest
from expecting import expect_notice

import contouralign as ca
from contouralign.core.options import declare_option
from contouralign.io.registry import CONTOUR_FORMATS
from contouralign.output.export.training_set import result_settings
from contouralign.study.entries import StudyResult
from contouralign.study.options import StudyOptions


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def numbers(rows, *columns):
    return np.array([[float(row[column] or "nan") for column in columns] for row in rows])


@pytest.fixture(scope="module")
def group():
    contours, _ = planted.outlines(np.random.default_rng(0), 6)
    contours[0] = replace(contours[0], name="=banana,1", slice=(4,), label=9)
    contours[1] = ca.Contour(contours[1].points[:-60] * (1, -1), name="../mirrored fragment")
    contours[2] = replace(contours[2], units="mm", pixel_size=(2.0, 0.5))
    with expect_notice("left-out-of-mean"):
        return ca.register_group([*contours, np.zeros((3, 2))], n_points=50, mirror=True)


@pytest.fixture(scope="module")
def folder(group, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    ca.export_training_set(folder, group)
    return folder


def test_corresponding_points_are_in_both_frames(folder, group):
    rows = table(folder / "corresponding_points.csv")
    assert rows[0]["name"] == "'=banana,1"
    assert np.isnan(group.matched[1]).any()
    np.testing.assert_array_equal(numbers(rows, "y", "x").reshape(7, 50, 2), group.matched)
    aligned = numbers(rows, "aligned_y", "aligned_x").reshape(7, 50, 2)
    np.testing.assert_allclose(aligned, group.aligned_matched)
    pixels = numbers(rows, "pixel_y", "pixel_x").reshape(7, 50, 2)
    np.testing.assert_allclose(pixels[2], group.matched[2] / (2, 0.5))


def test_an_option_that_the_group_does_not_record_is_listed_if_it_was_set(group):
    @dataclass(frozen=True, kw_only=True)
    class Extended(StudyOptions):
        max_rounds: int = declare_option(9, "Rounds", "How many.")

    assert result_settings(StudyResult((), Extended(mirror=True, n_points=50), group)) == {}
    assert result_settings(StudyResult((), Extended(max_rounds=2), group)) == {"Rounds": "2"}


def test_poses_mean_what_the_manual_says(folder, group):
    rows = table(folder / "poses.csv")
    assert (rows[0]["slice"], rows[0]["label"], rows[1]["mirrored"]) == ("4", "9", "true")
    assert (rows[6]["included"], rows[6]["scale"]) == ("false", "")
    assert "all its points are equal" in rows[6]["flag"]
    for row, contour, aligned in zip(rows[:6], group.contours, group.aligned, strict=False):
        scale, degrees, tx, ty = numbers(
            [row], "scale", "angle_degrees", "translation_x", "translation_y"
        )[0]
        y, x = contour.points.T
        x = -x if row["mirrored"] == "true" else x
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        moved = scale * (y * cos - x * sin) + ty, scale * (x * cos + y * sin) + tx
        np.testing.assert_allclose(np.transpose(moved), aligned.points, atol=1e-8)


def test_scores_contours_and_model_agree(folder, group):
    model = ca.ShapeModel.load(folder / "model.npz")
    scores = numbers(table(folder / "scores.csv"), "centroid_size", "mode_1", "mode_5")
    np.testing.assert_array_equal(scores, np.c_[model.centroid_sizes, model.scores[:, [0, 4]]])
    np.testing.assert_array_equal(
        ca.read_contours(folder / "mean.csv")[0].points, group.mean.points
    )
    registered = ca.read_contours(folder / "registered.csv")
    assert [contour.name for contour in registered] == list(model.names[:6])
    np.testing.assert_allclose(registered[1].points, group.aligned[1].points)


def test_an_l_on_a_40_by_90_image_keeps_x_and_y(tmp_path):
    masks = np.zeros((3, 40, 90), dtype=bool)
    for mask, right in zip(masks, (78, 80, 82), strict=True):
        mask[5:35, 10:20] = mask[27:35, 10:right] = True
    ca.export_training_set(tmp_path, ca.register_group(ca.extract_contours(masks)))
    for name, prefix in [
        ("mean", ""),
        ("registered", ""),
        ("corresponding_points", ""),
        ("corresponding_points", "aligned_"),
    ]:
        x, y = numbers(table(tmp_path / f"{name}.csv"), f"{prefix}x", f"{prefix}y").T
        np.testing.assert_allclose(
            [x.min(), x.max(), y.min(), y.max()], [9.5, 80, 4.5, 34.5], atol=3
        )
        assert y[x > 40].min() > 24  # the foot is at the bottom


@pytest.mark.parametrize("format", CONTOUR_FORMATS)
def test_every_format_replaces_the_one_before(tmp_path, group, format, monkeypatch):
    monkeypatch.setattr("contouralign.output.export.training_set.render_report", lambda *_: "")
    ca.export_training_set(tmp_path, group, format="pts")
    ca.export_training_set(tmp_path, group, format=format)
    assert (tmp_path / "mean.csv").is_file()
    (registered,) = tmp_path.glob("registered*")
    if format == "particles":
        assert [np.loadtxt(path).shape for path in registered.iterdir()] == [(50, 3)] * 6
    else:
        assert len(ca.read_contours(registered)) == 6


def test_cancelling_writes_nothing(tmp_path, group):
    def cancel(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ca.export_training_set(tmp_path, group, progress=cancel)
    assert not list(tmp_path.iterdir())


def test_bad_arguments_are_refused(tmp_path, group):
    other = ca.ShapeModel.from_points(planted.landmarks(np.random.default_rng(1), 7, 50)[0])
    with pytest.raises(ca.ContourError, match="not learned from this group"):
        ca.export_training_set(tmp_path, group, other)
    with pytest.raises(ca.ContourError, match="no format 'xls'"):
        ca.export_training_set(tmp_path, group, format="xls")


def test_new_columns_come_after_the_released_ones(tmp_path, group, monkeypatch):
    monkeypatch.setattr("contouralign.output.export.training_set.render_report", lambda *_: "")
    contours = list(group.contours)
    contours[0] = replace(contours[0], attributes={"=sex": "=F", "scale": "007", "age": -4})
    contours[2] = replace(contours[2], attributes={"age": 0.5, "mode_1": True})
    occluded = np.zeros((7, 50), bool)
    occluded[2, 10:20] = True
    ambiguous = np.arange(7) == 3
    marked = replace(group, contours=tuple(contours), occluded=occluded, ambiguous=ambiguous)
    ca.export_training_set(tmp_path, marked)

    poses, scores = table(tmp_path / "poses.csv"), table(tmp_path / "scores.csv")
    assert " ".join(poses[0]) == (
        "contour name slice label scale angle_degrees translation_x translation_y mirrored overlap "
        "residual ambiguity included flag ambiguous occluded '=sex attribute_scale age mode_1"
    )
    assert list(poses[0].values())[-4:] == ["'=F", "007", "-4", ""]
    assert [row["ambiguous"] == "true" for row in poses] == ambiguous.tolist()
    np.testing.assert_allclose(
        numbers(poses, "occluded")[:, 0], [0, 0, 0.2, 0, 0, 0, np.nan], atol=0.02
    )
    assert list(scores[2].items())[-8:-6] == [("age", "0.5"), ("attribute_mode_1", "true")]
    assert list(scores[2])[-6:] == list(ca.measure(contours))
