import json
from pathlib import Path

import numpy as np
import pytest
from outlining.tracer.eggs import eggs

import contouralign as ca
from contouralign.outlining.annotation.editing import distance_to

# Never regenerate these files: every later version must open them, and trace with them.
VERSION_1 = Path(__file__).with_name("femur_v1.tracer")
VERSION_2 = Path(__file__).with_name("eggs_v2.tracer")


def edit_file(tmp_path, name, change, path=VERSION_1):
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    arrays[name] = change(arrays[name])
    np.savez(tmp_path / "edited.npz", **arrays)
    return tmp_path / "edited.npz"


def test_a_version_1_file_traces_as_it_did(femurs):
    tracer = ca.Tracer.load(VERSION_1)
    proposal = tracer.trace(femurs[0][8])
    assert repr(tracer) == "Tracer(3 grey examples)"
    assert proposal.confidence == pytest.approx(0.92, abs=0.02)
    corners = proposal.contour.points.min(axis=0), proposal.contour.points.max(axis=0)
    np.testing.assert_allclose(corners, [(31.0, 81.3), (319.2, 312.4)], atol=0.5)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("template", lambda array: array * np.nan, "'template' .* not finite"),
        ("template", lambda array: array[..., :4], "do not fit each other"),
        ("boundary_0", lambda array: array[:, 1:], "do not fit each other"),
        ("cascade_steps", lambda array: array[..., 2:], "do not fit each other"),
        ("mean", lambda array: array * 1000, "mean shape .* the wrong size"),
        ("poses", lambda array: array * 0, "'poses' .* too small"),
        ("modes", lambda array: array.astype(object), "not a plain array"),
        (
            "header",
            lambda text: np.array(json.dumps(json.loads(text.item()) | {"version": 3}).encode()),
            "upgrade contouralign",
        ),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, name, change, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.Tracer.load(edit_file(tmp_path, name, change))


def test_a_version_2_file_traces_as_it_did():
    (image, truth), tracer = eggs(10), ca.Tracer.load(VERSION_2)
    proposal = tracer.trace(image)
    assert tracer.parts == ("left", "right", "yolk", "ground")
    assert [*proposal.part_confidences.values()] == pytest.approx(
        [0.91, 0.92, 0.94, 0.77], abs=0.02
    )
    for name, part in truth.parts.items():
        assert proposal.contour.parts[name].closed == part.closed
        assert distance_to(proposal.contour.parts[name], part.points).mean() < 1


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("part_sizes", lambda array: array + 1, "'part_sizes' do not fit its mean"),
        ("closed", lambda array: array[1:], "'closed' has the wrong type or shape"),
        ("play", lambda array: -array, "'play' is out of range"),
        ("nesting", lambda array: array + 1, "'nesting' is out of range"),
        (
            "header",
            lambda text: np.array(text.item().replace(b"yolk", b"left")),
            "no valid 'parts'",
        ),
    ],
)
def test_damaged_parts_are_refused(tmp_path, name, change, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.Tracer.load(edit_file(tmp_path, name, change, VERSION_2))


def test_a_shape_model_is_no_tracer():
    with pytest.raises(ca.ContourError, match="is not a tracer"):
        ca.Tracer.load(VERSION_1.parents[2] / "model" / "model_v1.npz")
