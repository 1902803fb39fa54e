import io
import json
import os
import zipfile
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import planted
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contouralign as ca
from contouralign.core.archive import Archive, DamagedFileError
from contouralign.core.data.provenance import Provenance
from contouralign.core.data.specimen import parts_of
from contouralign.core.options import declare_option, list_options
from contouralign.model import model_file
from contouralign.model.measurements import get_measurements
from contouralign.registration.options import RecordedOptions

# Never regenerate these files: every later version must open them as they are.
VERSION_1 = Path(__file__).with_name("model_v1.npz")
VERSION_2 = Path(__file__).with_name("model_v2.npz")
VERSION_3 = Path(__file__).with_name("model_v3.npz")
VERSION_4 = Path(__file__).with_name("model_v4.npz")


def edited(tmp_path, header=None, source=VERSION_1, **changes):
    with np.load(source) as archive:
        arrays = dict(archive)
    arrays["header"] = np.array(
        json.dumps(json.loads(arrays["header"].item()) | (header or {})).encode()
    )
    arrays = {key: value for key, value in (arrays | changes).items() if value is not None}
    np.savez(tmp_path / "edited.npz", **arrays)
    return tmp_path / "edited.npz"


def test_a_version_1_file_opens():
    model = ca.ShapeModel.load(VERSION_1)
    assert model.names == ("=1+1", "fémur 2", "", "left out", "five", "six")
    assert model.included.tolist() == [True, True, True, False, True, True]
    assert (model.mean.closed, model.mean.units, model.mean.pixel_size) == (True, "mm", (0.5, 0.25))
    assert (model.method, model.scale, model.mirror) == ("robust", True, True)
    assert model.modes.shape == (4, 24, 2)
    np.testing.assert_allclose(model.variances, [139.7815, 50.356, 3.7785, 0.875], atol=1e-4)
    np.testing.assert_allclose(model.instance([2, -1]).points[5], [-260.7861, -237.1814], atol=1e-4)
    np.testing.assert_allclose(model.scores[1, :2], [1.6329, -0.2244], atol=1e-4)
    assert model.centroid_sizes[0] == pytest.approx(717.70936)


def test_a_model_survives_a_round_trip(tmp_path):
    model = replace(ca.ShapeModel.load(VERSION_1), names=("a\0", "\udcff", "\n", "葉", " ", "'"))
    model.save(tmp_path / "no suffix")
    again = ca.ShapeModel.load(tmp_path / "no suffix")
    assert_same(again, model)


def test_numpy_alone_can_read_it(tmp_path):
    ca.ShapeModel.load(VERSION_1).save(tmp_path / "model.npz")
    with np.load(tmp_path / "model.npz", allow_pickle=False) as archive:
        assert json.loads(archive["header"].item())["version"] == model_file.MODEL_FILE.version
        assert all(archive[key].size for key in model_file.ARRAYS)


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    path = tmp_path / "model.npz"
    path.write_bytes(b"earlier")

    def disk_full(descriptor):
        raise OSError("disk full")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="disk full"):
        ca.ShapeModel.load(VERSION_1).save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"header": {"version": 99}, "modes": None}, "version 99 .* upgrade"),
        ({"header": {"format": "other"}}, "not a shape model"),
        ({"header": {"closed": "yes"}}, "no valid 'closed'"),
        ({"header": {"pixel_size": [0, 1]}}, "no valid 'pixel_size'"),
        ({"header": {"names": ["one"]}}, "'scores' has the wrong"),
        ({"modes": None}, "has no 'modes'"),
        ({"modes": np.zeros((4, 23, 2))}, "'modes' has the wrong"),
        ({"modes": np.ones((4, 24, 2))}, "'modes' holds impossible"),
        ({"mean": np.full((24, 2), np.nan)}, "'mean' holds impossible"),
        ({"variances": -np.ones(4)}, "'variances' holds impossible"),
        ({"variances": np.array([print] * 4)}, "not a plain array"),
    ],
)
def test_a_bad_file_gets_a_clear_error(tmp_path, changes, message):
    with pytest.raises(ca.ContourError, match=f"edited.npz .*{message}"):
        ca.ShapeModel.load(edited(tmp_path, **changes))


def test_a_declared_shape_sizes_no_allocation(tmp_path):
    path, member = edited(tmp_path, modes=None), io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**6, 2)}
    np.lib.format.write_array_header_1_0(member, header)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("modes.npy", member.getvalue())
    with pytest.raises(ca.ContourError, match="declared size"):
        ca.ShapeModel.load(path)


def test_a_file_beyond_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("contouralign.core.archive.MAX_BYTES", 100)
    with pytest.raises(ca.ContourError, match="limit"):
        ca.ShapeModel.load(VERSION_1)


@pytest.mark.parametrize("n_examples", [40, pytest.param(300, marks=pytest.mark.slow)])
def test_damage_is_refused_or_harmless(tmp_path, n_examples):
    content, modes = VERSION_1.read_bytes(), ca.ShapeModel.load(VERSION_1).modes

    @settings(max_examples=n_examples)
    @given(place=st.integers(0, len(content) - 1), byte=st.none() | st.integers(0, 255))
    def check(place, byte):
        rest = b"" if byte is None else bytes([byte]) + content[place + 1 :]
        (tmp_path / "damaged.npz").write_bytes(content[:place] + rest)
        try:
            model = ca.ShapeModel.load(tmp_path / "damaged.npz")
        except ca.ContourError:
            return
        np.testing.assert_array_equal(model.modes, modes)

    check()


def described():
    """The model of version 1, with everything that version 2 added."""
    model = ca.ShapeModel.load(VERSION_1)
    plane = ((1.0, 2.0, 3.0), (0.0, 0.0, -1.0), (1.0, 0.0, 0.0))
    source = Provenance(image="hip.nrrd", axes="Z", patient_plane=plane, image_height=90)
    mean = replace(
        model.mean,
        landmarks={"tip": model.mean.points[5], "centre": (-200.5, -100)},
        attributes={"side": "left"},
        provenance=source,
    )
    return replace(
        model,
        mean=mean,
        orientation="given",
        ends="matched",
        occlusion=True,
        landmarks=({"tip": (1.5, 2.0)}, *[{}] * 5),
        attributes=({"sex": "F", "age": 41, "id": "007"}, {"mass": 0.5, "adult": True}, *[{}] * 4),
        provenance=(source, Provenance(image="é.png", registered_to=source), *[Provenance()] * 4),
    )


def assert_same(first, second):
    means = [
        (mean.name, mean.attributes, [(name, vars(part)) for name, part in parts_of(mean).items()])
        for mean in (first.mean, second.mean)
    ]
    np.testing.assert_equal(*means)
    np.testing.assert_equal(vars(first) | {"mean": 0}, vars(second) | {"mean": 0})


def test_version_1_gets_the_options_that_it_was_made_with():
    model = ca.ShapeModel.load(VERSION_1)
    assert (model.orientation, model.ends, model.occlusion) == ("any", "free", False)
    assert model.attributes == model.landmarks == ({},) * 6


def test_a_model_has_a_field_for_every_recorded_option():
    assert list_options(RecordedOptions).keys() <= {field.name for field in fields(ca.ShapeModel)}


def test_an_option_that_is_newer_than_a_file_may_be_missing_from_it(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class LaterOptions(RecordedOptions):
        stiffness: float = declare_option(1.0, "Stiffness", "How stiff.", minimum=0)

    def read(header):
        return model_file.read_recorded_options(Archive(header, None))

    monkeypatch.setattr(model_file, "RecordedOptions", LaterOptions)
    earlier, later = vars(RecordedOptions()), vars(LaterOptions(stiffness=2))
    assert (read(earlier), read(later)) == (earlier, later)
    with pytest.raises(DamagedFileError, match="'stiffness'"):
        read(later | {"stiffness": -1})


def test_what_is_known_of_the_contours_survives(tmp_path):
    described().save(tmp_path / "model.npz")
    assert_same(ca.ShapeModel.load(tmp_path / "model.npz"), described())


def test_a_version_2_file_opens():
    model = ca.ShapeModel.load(VERSION_2)
    assert_same(model, described())
    assert model.mean.metadata["slicer_plane"] == [[1, 2, 3], [0, 0, -1], [1, 0, 0]]
    assert [type(value) for value in model.attributes[0].values()] == [str, int, str]
    np.testing.assert_allclose(
        model.instance([2, -1]).landmarks["tip"], [-260.7861, -237.1814], atol=1e-4
    )


def with_parts():
    """The model of version 2, with everything that version 3 added."""
    model = described()
    rim = replace(model.mean, points=model.mean.points[:15], name="")
    spur = replace(rim, points=model.mean.points[15:], closed=False, landmarks={}, label=2)
    film = Provenance(file="a/b.tif", axes="TZ", frame_interval=0.5)
    return replace(
        model,
        mean=ca.Specimen({"rim": rim, "épi/ne": spur}, "mean", {"side": "left"}),
        landmarks=({"rim/tip": (1.5, 2.0)}, *[{}] * 5),
        provenance=(*model.provenance[:5], film),
        slices=((3,), *[()] * 4, (7, 0)),
        labels=(0, 12, *[None] * 4),
    )


def test_parts_slices_and_labels_survive(tmp_path):
    with_parts().save(tmp_path / "model.npz")
    assert_same(ca.ShapeModel.load(tmp_path / "model.npz"), with_parts())


def test_a_version_3_file_opens():
    model = ca.ShapeModel.load(VERSION_3)
    assert_same(model, with_parts())
    assert model.provenance[5].file == "a/b.tif"
    np.testing.assert_allclose(
        model.instance([2, -1]).landmarks["rim/tip"], [-260.7861, -237.1814], atol=1e-4
    )


def measured():
    """The model of version 3, with everything that version 4 added."""
    measurements, tracing = np.arange(72.0).reshape(6, 2, 6), np.arange(12.0).reshape(6, 2) / 8
    measurements[:, 1, [0, 4, 5]] = tracing[3] = np.nan
    return replace(with_parts(), _measurements=measurements, _tracing=tracing)


def test_a_version_4_file_opens():
    model = ca.ShapeModel.load(VERSION_4)
    assert_same(model, measured())
    assert get_measurements(model)["épi/ne length"].tolist() == [8, 20, 32, 44, 56, 68]


@pytest.mark.parametrize("path", [VERSION_1, VERSION_2, VERSION_3])
@pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")
def test_earlier_versions_compare_and_are_measured_on_their_points(path):
    model, groups = ca.ShapeModel.load(path), list("aabbab")
    assert 0 < ca.compare(model, groups, rng=0).r_squared < 1
    result = ca.compare(model, groups, of=next(iter(get_measurements(model))), rng=0)
    assert "measured-on-points" in [note.kind for note in result.notes]


@pytest.mark.parametrize(
    "changes", [{"tracing": -np.ones((6, 2))}, {"measurements": np.ones((6, 1, 6))}]
)
def test_bad_measurements_get_a_clear_error(tmp_path, changes):
    with pytest.raises(ca.ContourError, match=f"damaged: .*{next(iter(changes))}"):
        ca.ShapeModel.load(edited(tmp_path, source=VERSION_4, **changes))


def test_earlier_versions_have_no_slices_or_labels():
    for model in map(ca.ShapeModel.load, (VERSION_1, VERSION_2)):
        assert (model.slices, model.labels) == (((),) * 6, (None,) * 6)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"slices": [[0.5]] * 6}, "contour 0 has no valid slice"),
        ({"labels": ["1"] * 6}, "contour 0 has no valid label"),
        ({"labels": None}, "no valid 'labels'"),
        ({"mean": {"parts": [["a", 23, {}]]}}, "24 points, and its parts 23"),
        ({"mean": {"parts": [["a", 23, {}], ["b", 1, {}]]}}, "part 'b' of its mean has too few"),
    ],
)
def test_bad_parts_get_a_clear_error(tmp_path, header, message):
    with pytest.raises(ca.ContourError, match=f"edited.npz is damaged: .*{message}"):
        ca.ShapeModel.load(edited(tmp_path, header, VERSION_3))


def test_a_model_keeps_the_details_of_its_group():
    plane = [[1, 2, 3], [0, 0, -1], [1, 0, 0]]
    contours = [
        replace(
            contour,
            slice=(age,),
            label=7,
            attributes={"age": age},
            metadata={"slicer_plane": plane},
        )
        for age, contour in enumerate(planted.outlines(np.random.default_rng(0), 3)[0])
    ]
    model = ca.ShapeModel.from_group(ca.register_group(contours, 30))
    assert model.attributes == ({"age": 0}, {"age": 1}, {"age": 2})
    assert (model.slices, model.labels) == (((0,), (1,), (2,)), (7, 7, 7))
    assert model.provenance == tuple(contour.provenance for contour in contours)
    assert model.instance([1]).metadata["slicer_plane"] == plane


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"ends": "loose"}, "'ends' holds impossible"),
        ({"occlusion": None}, "no valid 'occlusion'"),
        ({"mean": {"landmarks": {"tip": [1]}}}, "landmark 'tip'"),
        ({"attributes": [{}]}, "'attributes' has 1 entries for 6"),
        ({"attributes": [{"age": [1]}] * 6}, "attribute 'age' of contour 0"),
        ({"landmarks": [3] * 6}, "landmarks of contour 0"),
        ({"provenance": [{"patient_plane": [1]}] * 6}, "no valid 'patient_plane'"),
    ],
)
def test_bad_details_get_a_clear_error(tmp_path, header, message):
    with pytest.raises(ca.ContourError, match=f"edited.npz is damaged: .*{message}"):
        ca.ShapeModel.load(edited(tmp_path, header, VERSION_2))


def test_a_model_that_could_not_be_opened_is_not_saved(tmp_path, monkeypatch):
    model = ca.ShapeModel.load(VERSION_1)
    monkeypatch.setattr("contouralign.core.archive.MAX_BYTES", 100)
    with pytest.raises(ca.ContourError, match=r"was not written.*limit"):
        model.save(tmp_path / "model.npz")
    assert not list(tmp_path.iterdir())
