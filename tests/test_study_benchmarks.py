"""The benchmarks on whole studies: their measures and rivals, on known answers."""

import numpy as np
import pytest

from benchmarks import cli, methods, page
from benchmarks.measures import group_landmark_errors
from benchmarks.outlines import Outline, Similarity, to_points
from benchmarks.studies import findings, measures, sheet, stability
from benchmarks.studies.analyses import ANALYSES
from benchmarks.studies.data import Study, read_studies

COUNT = 24
GROUPS = np.arange(COUNT) % 2
TILTS = np.linspace(-0.4, 0.4, COUNT)
TIP = 60


def eggs(closed=True):
    """Two kinds, one more pointed than the other, that face about one way."""
    rng, angles = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 240, endpoint=False)
    outlines = []
    for group, tilt in zip(GROUPS, TILTS, strict=True):
        ripples = rng.normal(0, 0.004, 8) @ np.cos(np.outer(np.arange(2, 10), angles))
        radii = 1 + (0.08 + 0.08 * group) * np.cos(3 * angles) + 0.05 * np.sin(2 * angles) + ripples
        points = radii * (2 * np.cos(angles) + 1j * np.sin(angles))
        outline = Outline(points if closed else points[:150], closed, np.array([TIP]))
        outlines.append(outline.moved(Similarity(rng.uniform(20, 60) * np.exp(1j * tilt), 100)))
    return outlines


def analysis_named(name):
    if name in methods.PACKAGE_OF:
        pytest.importorskip(methods.PACKAGE_OF[name])
    return ANALYSES[name]


def save_study(folder, outlines, **arrays):
    points = to_points(np.concatenate([outline.points for outline in outlines]))
    offsets = np.cumsum([0, *map(len, outlines)])
    np.savez(folder / "eggs.npz", points=points, offsets=offsets, closed=True, **arrays)


def refitted_without(index, scores, groups):
    """The textbook's discriminant analysis, of all specimens but one."""
    rest, labels = np.delete(scores, index, axis=0), np.delete(groups, index)
    members = {group: rest[labels == group] for group in set(labels)}
    residuals = np.vstack([x - x.mean(axis=0) for x in members.values()])
    precision = np.linalg.inv(residuals.T @ residuals / (len(rest) - len(members)))

    def discriminant(group):
        mean = members[group].mean(axis=0)
        return (scores[index] - mean / 2) @ precision @ mean + np.log(len(members[group]))

    return max(members, key=discriminant)


@pytest.mark.parametrize("seed", range(5))
def test_leaving_one_out_equals_fitting_anew(seed):
    groups = np.repeat([0, 1, 2, 3], [20, 8, 2, 1])
    scores = np.random.default_rng(seed).normal(size=(len(groups), 5)) + 0.5 * groups[:, None]
    expected = [refitted_without(index, scores, groups) for index in range(len(groups))]
    assert measures.predicted_groups(scores, groups).tolist() == expected


def test_noise_is_classified_no_better_than_by_chance():
    scores = np.random.default_rng(0).normal(size=(20, COUNT, 10))
    assert np.mean([measures.classified_right(x, GROUPS) for x in scores]) < 0.55


def test_turned_specimens_are_counted_from_the_majority_across_the_seam():
    angles = np.radians([170, 180, -170, -175, 175, 0, 10, 120])
    assert measures.turned(angles).tolist() == [False] * 5 + [True] * 3


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("name", ANALYSES)
def test_every_method_does_well_on_an_easy_study(name, closed):
    outlines = eggs(closed)
    found = analysis_named(name)(Study(outlines, GROUPS, facing=True))
    assert measures.classified_right(found.scores, GROUPS).mean() == 1
    assert np.median(group_landmark_errors(found.matched, outlines)) < 5
    left_over = np.exp(1j * (found.angles + TILTS))
    assert np.abs(np.angle(left_over / left_over[0])).max() < 0.15


@pytest.mark.parametrize("name", [methods.RESTARTED, methods.FOURIER])
def test_two_rivals_need_no_common_start(name):
    outlines = [x.taken(np.roll(np.arange(len(x)), 37 * k), True) for k, x in enumerate(eggs())]
    study = Study(outlines, GROUPS, facing=True)
    naive, found = ANALYSES[methods.SPACED](study), analysis_named(name)(study)
    assert np.median(group_landmark_errors(naive.matched, outlines)) > 35
    assert group_landmark_errors(found.matched, outlines).max() < 10
    assert not measures.turned(found.angles).any()
    assert measures.classified_right(found.scores, GROUPS).mean() == 1


def test_stability_counts_a_change_of_shape_but_not_of_pose():
    shapes = np.array([outline.points for outline in eggs()])
    poses = np.exp(np.arange(COUNT) * (0.1 + 1j))[:, None]
    assert stability.relative_change(shapes, poses * shapes + 5) < 1e-6
    slid = np.array([np.roll(row, 3 * (k % 2)) for k, row in enumerate(shapes)])
    assert stability.relative_change(shapes, slid) > 0.5


@pytest.mark.slow
def test_every_case_of_false_findings_runs_and_a_real_difference_is_found():
    rng, outlines = np.random.default_rng(0), [one.points for one in eggs()]
    rng.shuffle(outlines)  # or their two kinds would be the groups
    outcomes = [findings.judge(case, outlines, rng) for case in findings.CASES.values()]
    assert (outcomes[0], outcomes[-1][0]) == ((False, False), True)


def test_groups_of_the_wrong_length_are_refused(tmp_path):
    save_study(tmp_path, eggs(), groups=["a", "b"])
    with pytest.raises(ValueError, match="one entry per outline"):
        read_studies(tmp_path)


def test_a_run_writes_tables_that_the_manual_has_room_for(tmp_path):
    known = {"groups": np.array(["hen", "duck"])[GROUPS], "landmarks": [[TIP]] * COUNT}
    save_study(tmp_path, eggs(), facing=True, **known)
    options = ["--only", "studies", "--without", "pyefd", "-o", str(tmp_path)]
    cli.main(["--studies", str(tmp_path), *options])
    text = "".join(path.read_text("utf-8") for path in tmp_path.glob("*.md"))
    assert "| eggs | 100.0 % | 100.0 % | 100.0 % |" in text
    assert "| eggs | 0 of 24 | 0 of 24 | 0 of 24 |" in text
    names = [line[3:] for line in text.splitlines() if line.startswith("## ")]
    assert page.refreshed(cli.PAGE.read_text("utf-8"), dict.fromkeys(names, "@")).count("@") == 5


def test_the_sheet_shows_a_specimen_that_was_turned(tmp_path):
    outlines = eggs()
    outlines[0] = outlines[0].moved(Similarity(1j))
    save_study(tmp_path, outlines, facing=True)
    mean, overlay, mode = sheet.draw(read_studies(tmp_path)).axes
    assert mean.get_title() == "eggs: mean of 24"
    assert overlay.get_title().startswith("1 turned")
    assert [len(lines.get_segments()) for lines in overlay.collections] == [23, 1, 0, 1]
    assert len(mode.collections) == 3
