import json
import shutil
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from expecting import expect_notice, find_notice, kinds_of
from study.examples import annotated, cells, specimens

from contouralign import Contour, ContourError
from contouralign.analysis.comparison.definition import ComparisonQuestion
from contouralign.core import archive
from contouralign.core.data.provenance import Provenance
from contouralign.core.notices import Notice, Remedy, Severity
from contouralign.registration.mending import mend_with_pin
from contouralign.study import summaries
from contouralign.study.entries import ContourEntry
from contouralign.study.options import StudyOptions
from contouralign.study.study import Study
from contouralign.study.study_file import load_study, save_study
from contouralign.study.view_state import (
    ExplorerState,
    ImageSource,
    PartLayer,
    Placement,
    PointSet,
    ViewState,
)

PLACE = Placement(((2, 0, 0, 1), (0, 0.5, 0, 0), (0, 0, 0.5, 0), (0, 0, 0, 1)), ("s", "mm", "mm"))


def full_study(folder):
    """A study with every field in use, whose results are stale."""
    contours = [*annotated(), Contour([(0, 0), (1, 1)], name="stub \udce9", units="mm")]
    with expect_notice("left-out-of-mean", [4]):
        study = (
            Study(name="leaves", options=StudyOptions(n_points=30))
            .with_contours(contours)
            .with_ticks({4}, False)
            .register()
            .learn_models()
            .apply_mend(
                3,
                lambda group, at: mend_with_pin(
                    group, at, group.mean.points[9], group.matched[at, 9]
                ),
            )
        )
    contours[2] = replace(contours[2], points=contours[2].points[::2])
    return replace(
        study.with_contours(contours, range(6)),
        images=(
            ImageSource(name="x", path=folder / "images" / "leaves.tif", reader="napari"),
            ImageSource(
                name="painted",
                kind="labels",
                pixels=np.arange(24, dtype=np.uint16).reshape(2, 3, 4),
                shape=(2, 3, 4),
                placement=PLACE,
                opacity=0.25,
            ),
        ),
        points=(
            PointSet(
                role="marks", points=((0, 1, 2),), placement=PLACE, size=3, columns={"a": [1]}
            ),
        ),
        view=ViewState(
            placement=PLACE,
            sorted_by="overlap",
            current=3,
            edge=99.5,
            explorer=ExplorerState(weights=(1.5, -1), sliders=2, plotted=(2, 1), coloured=True),
        ),
    )


def study_with_notices():
    """Its group has a flag, a fact, and a finding with a remedy."""
    cut = Provenance(cut_by_border=True)
    contours = [replace(one, points=one.points[:40:2], closed=False) for one in specimens(3)]
    contours[1] = replace(contours[1], provenance=cut)
    contours.append(Contour([(0, 0), (1, 1)], name="stub"))
    study = Study(options=StudyOptions(n_points=10, ends="matched")).with_contours(contours)
    with expect_notice("left-out-of-mean", [3]):
        return study.register()


def study_of_parts():
    """Cells and nuclei in two layers, with a mend, attributes and a comparison."""
    nuclei = PartLayer(name="nuclei", placement=PLACE, traced="masks", repainted=True)
    members = [ContourEntry(at, one, layer=one.label - 1) for at, one in enumerate(cells())]

    def on_nucleus(group, at):
        return mend_with_pin(group, at, group.mean.points[-3], group.matched[at, -3])

    return (
        Study(
            name="cells",
            contour_entries=tuple(members),
            layers=(nuclei,),
            options=StudyOptions(n_points=40, parts="layers"),
            view=ViewState(
                placement=PLACE,
                explorer=ExplorerState(tab="compare", question=ComparisonQuestion("dose")),
            ),
        )
        .with_attributes({2 * at: {"dose": 1.5 * at} for at in range(5)})
        .register()
        .learn_models()
        .apply_mend(2, on_nucleus)
    )


@pytest.fixture(scope="module")
def saved_parts(tmp_path_factory):
    path, study = tmp_path_factory.mktemp("saved") / "cells.contouralign", study_of_parts()
    save_study(path, study)
    return path, study


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved").resolve()
    study = full_study(folder)
    save_study(folder / "leaves.contouralign", study)
    return folder / "leaves.contouralign", study


def assert_same(found, expected, where="study"):
    if is_dataclass(expected):
        for one in fields(expected):
            assert_same(
                getattr(found, one.name), getattr(expected, one.name), f"{where}.{one.name}"
            )
    elif isinstance(expected, tuple):
        assert len(found) == len(expected), where
        for pair in zip(found, expected, strict=True):
            assert_same(*pair, where)
    elif isinstance(expected, dict):
        assert_same(tuple(found.items()), tuple(expected.items()), where)
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, err_msg=where, strict=True)
    elif isinstance(expected, Notice):
        assert vars(found) == vars(expected), where
    else:
        assert found == expected, where


def parts_of(path):
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    return json.loads(arrays.pop("header").tobytes()), arrays


def write_parts(path, header, arrays):
    with path.open("wb") as file:
        np.savez(file, header=np.array(json.dumps(header).encode()), **arrays)


def test_every_field_comes_back_and_stale_results_stay_stale(saved):
    path, study = saved
    loaded = load_study(path)
    assert_same(loaded, study)
    assert [(one.kind, one.items) for one in loaded.changes()] == [("contours-edited", ("leaf 2",))]


def test_specimens_come_back_with_their_layers_and_mends(saved_parts):
    loaded = load_study(saved_parts[0])
    assert_same(loaded, saved_parts[1])
    assert loaded.require_current().results == loaded.results


def with_findings(study, *findings):
    (result,) = study.results
    return replace(
        study, results=(replace(result, group=replace(result.group, findings=findings)),)
    )


def test_notices_are_stored_as_records_beside_their_sentences(saved, tmp_path):
    remedies = [Remedy("labels", (1, 2), "to choose", "do so"), Remedy("mirror", True)]
    fact = Notice("fact", "all is well", Severity.INFO, [3, "3"], remedies, "a.csv", "ends")
    study = with_findings(saved[1], fact, Notice("doubt", "the specimens are odd"))
    save_study(tmp_path / "study", study)
    group = load_study(tmp_path / "study").shown.group
    assert_same(
        (group.findings, group.flags), (study.shown.group.findings, study.shown.group.flags)
    )
    assert kinds_of(group.flags) == ["", "", "", "", "unusable-shape"]

    header = parts_of(tmp_path / "study")[0]
    values = header["result_0"]["group"]["values"]
    assert header["version"] == 2
    assert (values["findings"], values["flags"]) == ([*group.findings], [*group.flags])


def test_findings_that_a_program_gave_as_text_keep_their_severity(saved, tmp_path):
    study = with_findings(saved[1], "the specimens face one way", "some are odd")
    save_study(tmp_path / "study", study)
    for one in study, load_study(tmp_path / "study"):
        summary = summaries.summarize_group(one.shown.group)
        assert summary.facts[1:] == ("The specimens face one way.",)
        assert summary.cautions == ("some are odd",)


def test_a_record_names_no_contour_that_its_sentence_does_not(tmp_path):
    """Otherwise a long list of items could give away a name that the user never saw."""
    names = [f"Roe {index}" for index in range(8)]
    cut = Provenance(cut_by_border=True)
    contours = [
        Contour(one.points[:40], name=name, provenance=cut)
        for one, name in zip(specimens(8), names, strict=True)
    ]
    options = StudyOptions(n_points=20, ends="matched")
    save_study(tmp_path / "study", Study(options=options).with_contours(contours).register())
    group = parts_of(tmp_path / "study")[0]["result_0"]["group"]
    in_records, in_sentences = (
        {name for name in names if name in json.dumps(group[key])} for key in ("notices", "values")
    )
    assert set() < in_records == in_sentences < set(names)


def test_sentences_without_records_keep_their_severity(saved, tmp_path):
    header, arrays = parts_of(saved[0])
    group = header["result_0"]["group"]
    del group["notices"]
    group["values"]["findings"] = ["the specimens face one way", "some are odd; use mirror=True"]
    write_parts(tmp_path / "old", header, arrays)
    save_study(tmp_path / "saved again", load_study(tmp_path / "old"))
    for name in "old", "saved again":
        result = load_study(tmp_path / name).shown
        summary = summaries.summarize_group(result.group)
        assert summary.facts[1:] == ("The specimens face one way.",)
        assert summary.cautions == ("some are odd; use mirror=True",)
        assert list(result.group.flags) == group["values"]["flags"]


@pytest.mark.parametrize(
    ("sentence", "kind", "remedy"),
    [
        (
            "some contours fit far better as mirror images; "
            "if the group holds left and right specimens, use mirror=True",
            "mirror-images",
            ("mirror", True),
        ),
        (
            "the contours may well start and end at the same two places; "
            'if those are anatomical points, use ends="matched"',
            "ends-may-match",
            ("ends", "matched"),
        ),
    ],
)
def test_advice_without_a_record_is_shown_with_its_remedy(saved, tmp_path, sentence, kind, remedy):
    header, arrays = parts_of(saved[0])
    del header["result_0"]["group"]["notices"]
    header["result_0"]["group"]["values"]["findings"] = [sentence]
    write_parts(tmp_path / "old", header, arrays)
    group = load_study(tmp_path / "old").shown.group
    assert group.findings == (sentence,)
    find_notice(summaries.summarize_group(group).cautions, kind, remedy=remedy)


@pytest.mark.parametrize(
    "damage",
    [
        lambda group: group["notices"]["flags"].reverse(),
        lambda group: group["notices"]["findings"].clear(),
        lambda group: group["notices"]["flags"][4].update(severity="dire"),
        lambda group: group["values"].pop("scale"),
        lambda group: group["values"].update(method="guess"),
    ],
)
def test_damaged_notices_and_options_are_refused(saved, tmp_path, damage):
    header, arrays = parts_of(saved[0])
    damage(header["result_0"]["group"])
    write_parts(tmp_path / "damaged", header, arrays)
    assert not opens_or_is_refused(tmp_path / "damaged")


def test_a_study_with_nothing_in_it(tmp_path):
    save_study(tmp_path / "empty.contouralign", Study())
    assert_same(load_study(tmp_path / "empty.contouralign"), Study())


def test_images_move_with_the_study(saved, tmp_path):
    assert parts_of(saved[0])[0]["images"][0]["path"] == "images/leaves.tif"
    moved = load_study(shutil.copy(saved[0], tmp_path))
    assert moved.images[0].path == tmp_path.resolve() / "images" / "leaves.tif"
    save_study(tmp_path / "staged", moved, seen_from=tmp_path / "out")
    assert parts_of(tmp_path / "staged")[0]["images"][0]["path"] == "../images/leaves.tif"


def test_a_failed_save_leaves_the_earlier_file_whole(saved, tmp_path, monkeypatch):
    path = Path(shutil.copy(saved[0], tmp_path))

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        save_study(path, Study())
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], saved[0].read_bytes())


def test_the_limit_holds_for_writing_and_reading(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_BYTES", 1000)
    with pytest.raises(ContourError, match=r"was not written.*limit"):
        save_study(tmp_path / "large.contouralign", saved[1])
    with pytest.raises(ContourError, match="limit"):
        load_study(saved[0])


def test_a_newer_version_a_model_and_a_pickle_are_refused(saved, tmp_path):
    header, arrays = parts_of(saved[0])
    write_parts(path := tmp_path / "other.contouralign", header | {"version": 99}, arrays)
    with pytest.raises(ContourError, match=r"version 99.*upgrade"):
        load_study(path)
    saved[1].results[0].model.save(path)
    with pytest.raises(ContourError, match="is not a study"):
        load_study(path)
    write_parts(path, header, arrays | {"image_1": np.array([print], dtype=object)})
    with pytest.raises(ContourError, match="not a plain array"):
        load_study(path)


def opens_or_is_refused(path):
    """Whether the file opens, in which case its study must be fit for use."""
    try:
        study = load_study(path)
    except ContourError as error:
        assert str(path) in str(error)  # noqa: PT017
        return False
    if study.results and not study.changes():
        study.require_current()
    for result in study.results:
        summaries.summarize_result(result)
    return True


def test_a_file_cut_short_or_with_a_changed_byte_is_refused_or_unharmed(saved, tmp_path):
    whole, path = saved[0].read_bytes(), tmp_path / "damaged.contouralign"
    rng = np.random.default_rng(0)
    for at in rng.integers(len(whole), size=60):
        path.write_bytes(whole[:at])
        assert not opens_or_is_refused(path)
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x5A]) + whole[at + 1 :])
        if opens_or_is_refused(path):
            assert_same(load_study(path).results, saved[1].results)


def places_in(value, trail=()):
    """The keys that lead to everything in some JSON, of lists only to the first item."""
    items = value.items() if isinstance(value, dict) else []
    for key, inner in [*items, *(enumerate(value[:1]) if isinstance(value, list) else [])]:
        yield (*trail, key)
        yield from places_in(inner, (*trail, key))


@pytest.mark.parametrize("file", ["saved", "saved_parts"])
@pytest.mark.slow
def test_a_wrong_value_anywhere_in_the_header_does_no_harm(file, request, tmp_path):
    header, arrays = parts_of(request.getfixturevalue(file)[0])
    rng, refused = np.random.default_rng(0), []
    wrong = [None, "text", -1, 10**400, float("nan"), [], [[1]], {}]
    for *trail, last in places_in(header):
        holder = damaged = json.loads(json.dumps(header))
        for key in trail:
            holder = holder[key]
        holder[last] = wrong[rng.integers(len(wrong))]
        write_parts(tmp_path / "damaged", damaged, arrays)
        refused.append(not opens_or_is_refused(tmp_path / "damaged"))
    assert np.mean(refused) > 0.6


@pytest.mark.parametrize("version", [-1, 0, 99])
def test_a_model_of_no_known_version_is_refused(saved, tmp_path, version):
    header, arrays = parts_of(saved[0])
    header["result_0"]["model"]["version"] = version
    write_parts(tmp_path / "damaged", header, arrays)
    assert not opens_or_is_refused(tmp_path / "damaged")


def test_a_missing_or_misshapen_array_is_named(saved, tmp_path):
    header, arrays = parts_of(saved[0])
    for name, array in arrays.items():
        others = {key: value for key, value in arrays.items() if key != name}
        for damaged in (others, others | {name: array.ravel()[:1]}):
            write_parts(tmp_path / "damaged", header, damaged)
            with pytest.raises(ContourError, match=f"damaged.*'{name}'"):
                load_study(tmp_path / "damaged")


def test_a_file_of_version_1_opens_whole():
    """It was saved from `full_study`, and must never be written again."""
    folder = Path(__file__).resolve().parent
    study = load_study(folder / "study_v1.contouralign")
    assert (study.name, study.options) == ("leaves", StudyOptions(n_points=30))
    assert [(one.id, one.ticked, bool(one.mend)) for one in study.contour_entries] == [
        (at, at != 4, at == 3) for at in range(6)
    ]
    assert [(one.kind, one.items) for one in study.changes()] == [("contours-edited", ("leaf 2",))]
    leaf, expected = study.contours[1], annotated()[1]
    np.testing.assert_allclose(leaf.points, expected.points)
    np.testing.assert_allclose(leaf.hidden, expected.hidden)
    np.testing.assert_allclose(leaf.landmarks["tip"], expected.landmarks["tip"])
    assert (leaf.name, leaf.slice, leaf.label, leaf.closed) == ("leaf 1", (1,), 1, True)
    assert (leaf.attributes, leaf.provenance) == (expected.attributes, expected.provenance)

    (result,) = study.results
    group, model = result.group, result.model
    assert [one.id for one in result.members] == [0, 1, 2, 3, 5]
    assert (list(group.included), len(group.contours[2])) == ([True] * 4 + [False], 60)
    assert (group.orientation, group.occluded[1].any(), len(group.findings)) == ("auto", True, 1)
    assert np.nanmax(np.abs(group.aligned_matched[:4] - group.mean.points)) < 3
    np.testing.assert_allclose(model.project(group.matched[0]), model.scores[0], atol=0.05)
    with expect_notice("left-out-of-mean", [4]) as caught:
        study.register()
    assert len(caught) == 1  # none says that the mend has lost its place

    on_disk, painted = study.images
    assert (on_disk.path, on_disk.reader) == (folder / "images" / "leaves.tif", "napari")
    assert (painted.pixels.ravel().tolist(), painted.placement) == (list(range(24)), PLACE)
    assert (study.points[0].points, study.points[0].columns) == (((0, 1, 2),), {"a": [1]})
    assert (study.view.sorted_by, study.view.current, study.view.edge) == ("overlap", 3, 99.5)
    assert study.view.explorer == ExplorerState(
        weights=(1.5, -1), sliders=2, plotted=(2, 1), coloured=True
    )


def test_a_file_of_version_2_opens_whole():
    """It was saved from `study_of_parts`, and must never be written again."""
    study = load_study(Path(__file__).parent / "study_v2.contouralign")
    assert (study.options, study.changes()) == (StudyOptions(n_points=40, parts="layers"), [])
    assert study.layers == (
        PartLayer(name="nuclei", placement=PLACE, traced="masks", repainted=True),
    )
    for member, expected in zip(study.contour_entries, cells(), strict=True):
        np.testing.assert_allclose(member.contour.points, expected.points)
        assert member.layer == expected.label - 1
    assert study.view.explorer == ExplorerState(tab="compare", question=ComparisonQuestion("dose"))

    (result,) = study.results
    group, model = result.group, result.model
    assert [case.parts for case in result.members[3:]] == [{"cells": 6, "nuclei": 7}, {"cells": 8}]
    assert [result.is_mended(at) for at in range(5)] == [False, True, False, False, False]
    assert list(map(list, group._correspondences)) == [["cells", "nuclei"]] * 4 + [["cells"]]
    assert list(model.mean.parts) == ["cells", "nuclei"]
    assert model.observed.sum(axis=1).tolist() == [40] * 4 + [len(group.mean.parts["cells"])]
    assert [one["dose"] for one in model.attributes] == [0, 1.5, 3, 4.5, 6]
    assert study.register().shown.is_mended(1)


def test_a_file_with_records_of_its_notices_opens_whole():
    """It was saved from `study_with_notices`, and must never be written again."""
    stored = load_study(Path(__file__).parent / "notices_v2.contouralign").shown.group
    for group in stored, study_with_notices().shown.group:
        assert kinds_of(group.flags) == ["", "", "", "unusable-shape"]
        assert (group.flags[3].items, group.flags[3].source) == ((3,), "contour 3 'stub'")
        fact, advice = group.findings
        assert (fact.kind, fact.severity) == ("orientation-shared", Severity.INFO)
        assert (advice.kind, advice.items) == ("ends-cut-by-border", (1,))
        assert (advice.severity, advice.remedies) == (Severity.WARNING, (Remedy("ends", "free"),))
