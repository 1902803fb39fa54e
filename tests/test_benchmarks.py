"""The benchmarks' problems, measures and rivals, on known answers. Nothing here is timed."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import cases, cli, measures, methods, page
from benchmarks.accuracy import groups, summary
from benchmarks.fits import Fit
from benchmarks.outlines import ABSENT, Outline, Similarity, read_set, sample_sets, to_points
from benchmarks.records import Record, Records
from benchmarks.rivals.cache import cached
from benchmarks.rivals.landmarks import semilandmarks
from benchmarks.timing.loads import two_specimens
from benchmarks.timing.meters import allocated_bytes


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def leaves():
    return sample_sets()["sample_leaves"]


@pytest.fixture(scope="module")
def femur():
    outline = cases.resampled(sample_sets()["sample_femurs"][0], 300)
    return replace(outline, landmarks=np.arange(30, 280, 30))


def circle(count=360):
    return Outline(10 * np.exp(2j * np.pi * np.arange(count) / count), True, np.array([0, 90, 200]))


def method_named(name):
    if name in methods.PACKAGE_OF:
        pytest.importorskip(methods.PACKAGE_OF[name])
    return methods.METHODS[name]


def save_set(path, outlines, **changes):
    arrays = {
        "points": to_points(np.concatenate([outline.points for outline in outlines])),
        "offsets": np.cumsum([0, *map(len, outlines)]),
        "closed": outlines[0].closed,
        "landmarks": [outline.landmarks for outline in outlines],
    }
    np.savez(path, **{key: x for key, x in (arrays | changes).items() if x is not None})
    return path


@pytest.mark.parametrize("start", cases.STARTS)
def test_the_true_pose_takes_landmarks_home(leaves, rng, start):
    leaf = cases.standard(leaves[0], rng)
    for _ in range(5):
        pair = cases.paired(leaf, leaf, start, rng)
        posed = pair.target.points[pair.target.landmarks]
        assert np.abs(posed - leaf.points[leaf.landmarks]).max() > 1
        np.testing.assert_allclose(pair.truth(posed), leaf.points[leaf.landmarks], atol=1e-9)


def test_cutting_drops_landmarks_for_good(femur):
    piece = femur.taken(np.arange(50, 100), False)
    assert piece.landmarks[:4].tolist() == [ABSENT, 10, 40, ABSENT]
    turned = piece.taken(np.arange(50)[::-1], False)
    assert turned.landmarks[:4].tolist() == [ABSENT, 39, 9, ABSENT]


@pytest.mark.parametrize("way", [1, -1])
def test_unsorted_points_get_their_start_and_direction_back(rng, way):
    ring = circle().taken(np.roll(np.arange(360), 77)[::way], True)
    np.testing.assert_array_equal(cases.unsorted(ring, rng).points, ring.points)


def test_measures_of_a_circle_at_half_its_size():
    ring = circle()
    pair = cases.Pair(ring, ring, cases.GOOD, Similarity())
    fit = Fit(Similarity(0.5), np.roll(ring.points, 60))
    assert measures.d_test(pair, fit) == pytest.approx(50)
    assert measures.iou(pair, fit) == pytest.approx(0.25, abs=1e-3)
    assert measures.pose_error(pair, fit) == pytest.approx(50)
    assert measures.landmark_error(pair, fit) == pytest.approx(100)  # a chord of 60 degrees


def test_a_collapsed_target_games_d_test_alone():
    ring = circle()
    pair = cases.Pair(ring, ring, cases.GOOD, Similarity())
    fit = Fit(Similarity(0, 10), ring.points)
    assert (measures.d_test(pair, fit), measures.iou(pair, fit)) == (0, 0)
    assert measures.pose_error(pair, fit) == pytest.approx(100 * 2**0.5)


def test_an_unmatched_landmark_counts_unless_it_is_at_an_open_end():
    arc = replace(circle(), closed=False)
    pair = cases.Pair(arc, arc, cases.GOOD, Similarity())
    matched = arc.points.copy()
    matched[0] = np.nan
    assert measures.landmark_error(pair, Fit(Similarity(), matched)) == 0
    matched[90] = np.nan
    assert measures.landmark_error(pair, Fit(Similarity(), matched)) == 50


def test_a_group_may_start_anywhere_but_one_contour_may_not_slide():
    ring = circle()
    matched = np.array([np.roll(ring.points, shift) for shift in (25, 25, 25, 85)])
    errors = measures.group_landmark_errors(matched, [ring] * 4)
    np.testing.assert_allclose(errors, [0, 0, 0, 100], atol=1e-9)


def test_semilandmarks_divide_each_stretch_evenly():
    line = np.arange(11) + 0j
    outlines = [Outline(line, False, np.array(marks)) for marks in ([0, 2, 8], [1, 7, 9])]
    np.testing.assert_allclose(semilandmarks(outlines, 4), [[0, 1, 2, 5, 8], [1, 4, 7, 8, 9]])


def test_total_variance_is_relative_to_size():
    ring = circle()
    ellipses = np.array([ring.points + e * ring.points.conj() for e in (-0.01, 0, 0.01)])
    model = groups.model_of(ellipses * [[1], [3j], [-7]], [ring] * 3)
    assert groups.total_variance(model) == pytest.approx(0.01**2, rel=1e-2)


@pytest.mark.parametrize("name", methods.METHODS)
def test_every_method_undoes_a_good_start(femur, rng, name):
    pair = cases.paired(femur, femur, cases.GOOD, rng)
    assert measures.pose_error(pair, Fit(Similarity(), femur.points)) > 5
    fit = method_named(name)(pair)
    assert measures.pose_error(pair, fit) < 1.5
    assert measures.landmark_error(pair, fit) < 1.5


def test_icp_ignores_a_displaced_stretch(femur, rng):
    points = femur.points + 0.3 * rng.normal(size=len(femur))
    points[100:160] += 25 + 25j
    pair = cases.paired(femur, replace(femur, points=points), cases.GOOD, rng, twins=True)
    least_squares = Fit(Similarity.fitted(femur.points, pair.target.points), points)
    assert measures.pose_error(pair, least_squares) > 5
    assert measures.pose_error(pair, methods.icp.register(pair)) < 1


@pytest.mark.parametrize("name", [methods.ICP, methods.CPD])
def test_point_cloud_rivals_are_spared_size_and_place(femur, name):
    pose = Similarity(4 * np.exp(0.2j), 3000 - 500j)
    pair = cases.Pair(femur, femur.moved(pose), cases.ANY, pose.inverse())
    assert measures.pose_error(pair, method_named(name)(pair)) < 1.5


def test_elastic_matching_finds_start_and_direction(femur, monkeypatch):
    register = method_named(methods.ELASTIC)
    monkeypatch.setattr(methods.elastic, "SEARCH_POINTS", 41)
    ring = replace(femur, closed=True)
    pose = Similarity(2j, 100)
    target = ring.taken(np.roll(np.arange(300)[::-1], 91), True).moved(pose)
    pair = cases.Pair(ring, target, cases.ANY, pose.inverse())
    assert measures.landmark_error(pair, register(pair)) < 2


def test_the_summary_counts_claims_and_names_defeats():
    figures = {"a": (2, 1, 3), "b": (9, 5, 4), "c": (4, 4, 4)}
    runs = (cases.ANY, methods.ROBUST), (cases.GOOD, methods.PAPER), (cases.GOOD, methods.ICP)
    records = Records(
        Record(name, "clean", start, method, "d_test", value)
        for name, values in figures.items()
        for (start, method), value in zip(
            [*runs, (cases.GOOD, methods.CPD)], [*values, 20], strict=True
        )
    )
    tables = summary.summarise(records).tables
    assert "median d_test than CPD and ICP | 1 | 1 | 1 | 0.33 to 1.25 |" in tables["claims"]
    assert tables["defeats"].splitlines()[2:] == [
        "| d_test | clean | b | robust ICP, good start | 4.00 | 9.00 |"
    ]


def test_a_rival_runs_again_only_for_a_new_problem(femur, rng, tmp_path):
    problems = []

    def rival(pair):
        problems.append(pair)
        return methods.icp.register(pair)

    pair = cases.paired(femur, femur, cases.GOOD, rng)
    rounded = replace(pair, target=pair.target.moved(Similarity(t=1e-13)))
    for same in (pair, pair, rounded):
        fit, fresh = cached(rival, None, tmp_path)(same), methods.icp.register(pair)
        assert fit.pose == fresh.pose
        np.testing.assert_array_equal(fit.matched, fresh.matched)
    others = [
        replace(pair, target=pair.target.moved(Similarity(t=0.01))),
        replace(pair, reference=replace(femur, closed=True)),
        replace(pair, start=cases.ANY),
        replace(pair, twins=True),
    ]
    for other in others:
        cached(rival, None, tmp_path)(other)
    cached(rival, "numpy", tmp_path)(pair)
    assert problems == [pair, *others, pair]


def test_a_timed_pair_is_two_different_specimens(leaves, rng):
    for _ in range(10):
        pair = two_specimens(leaves[:2], 300, rng)[cases.GOOD]
        assert len(pair.reference) == len(pair.target) == 300
        assert np.abs(pair.truth(pair.target.points) - pair.reference.points).mean() > 3


def test_allocated_bytes_sees_memory_that_was_freed():
    assert allocated_bytes(lambda: np.ones(10**6).sum()) == pytest.approx(8e6, rel=0.05)


def test_a_page_is_refreshed_between_its_markers_only():
    text = "above\n<!-- begin a -->old<!-- end a -->\n<!-- begin b -->kept<!-- end b -->"
    once = page.refreshed(text, {"a": r"\1 new"})
    assert once == text.replace("old", "\n\n\\1 new\n\n")
    assert page.refreshed(once, {"a": r"\1 new"}) == once
    with pytest.raises(ValueError, match="begin c"):
        page.refreshed(text, {"c": ""})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"closed": None}, "lacks closed"),
        ({"offsets": [0, 100]}, "offsets must"),
        ({"landmarks": [[0], [1]]}, "one row per outline"),
        ({"landmarks": [[360]]}, "vertex indices"),
    ],
)
def test_a_malformed_set_is_refused(tmp_path, changes, message):
    with pytest.raises(ValueError, match=message):
        read_set(save_set(tmp_path / "rings.npz", [circle()], **changes))


@pytest.mark.slow
def test_a_quick_run_writes_tables_that_the_manual_has_room_for(tmp_path, leaves):
    save_set(tmp_path / "leaves.npz", leaves[:3])
    output = tmp_path / "results"
    options = ["--quick", "--only", "pairs", "groups", "--without", *methods.RIVAL_PACKAGES]
    cli.main([str(tmp_path), "-o", str(output), *options])
    written = {path.name for path in output.iterdir()}
    assert written >= {"pairs.csv", "d_test.png", "iou.png", "groups.csv", "models.png"}
    text = (output / "pairs.md").read_text("utf-8") + (output / "groups.md").read_text("utf-8")
    assert methods.ICP in text
    assert methods.CPD not in text
    names = [line[3:] for line in text.splitlines() if line.startswith("## ")]
    assert len(names) == 4
    assert page.refreshed(cli.PAGE.read_text("utf-8"), dict.fromkeys(names, "@")).count("@") == 4


def test_a_quick_run_may_not_rewrite_the_manual(capsys):
    with pytest.raises(SystemExit):
        cli.main(["--quick", "--docs"])
    assert "--docs needs a full run" in capsys.readouterr().err
