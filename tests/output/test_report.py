import base64
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import planted
import pytest
from expecting import expect_notice

import contouralign as ca
from contouralign.analysis.comparison.definition import ComparisonQuestion
from contouralign.analysis.comparison.presentation import present_comparison
from contouralign.core.geometry.polyline import contour_length
from contouralign.core.notices import PYTHON, Notice, Remedy, Vocabulary
from contouralign.core.options import list_options
from contouralign.output.report.drawings import MARGIN, SIDE, Stroke, make_drawing
from contouralign.output.report.pages import render_answer, render_report
from contouralign.registration.options import RecordedOptions
from contouralign.samples import cell_specimens
from contouralign.study.view_state import ExplorerState

MARKUP = '"><script>alert(1)</script> $x^2$ {{ 7 * 7 }} &amp;'


class Page(HTMLParser):
    def __init__(self, group, explorer=None, vocabulary=PYTHON, **settings):
        super().__init__()
        self.tags, self.text = [], ""
        self.html = render_report(
            group, ca.ShapeModel.from_group(group), settings, vocabulary, explorer
        )
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    @property
    def charts(self):
        return {one["alt"]: one["src"] for tag, one in self.tags if tag == "img"}

    @property
    def method(self):
        return self.text.strip().rpartition("\n")[2]

    def count(self, style):
        return sum(attributes.get("class") == style for _, attributes in self.tags)


@pytest.fixture(scope="module")
def group():
    contours, _ = planted.outlines(np.random.default_rng(0), 8)
    contours[0] = replace(contours[0], name=MARKUP)
    with expect_notice("left-out-of-mean", [8]):
        return ca.register_group([*contours, ca.Contour(np.ones((4, 2)), name="<b>speck")], 60)


@pytest.fixture(scope="module")
def page(group):
    return Page(group, Input=MARKUP)


def test_it_shows_the_run(group, page):
    assert (page.count("member"), page.count("low"), page.count("high")) == (16, 6, 6)
    assert set(page.charts) > {"Compactness curve", "Generalisation curve", "Specificity curve"}
    assert "'<b>speck'" in group.flags[8]
    assert group.flags[8] in page.text
    assert f"contouralign {ca.__version__}" in page.text


def test_names_stay_text_and_nothing_is_fetched(page):
    assert page.text.count(MARKUP) >= 4
    assert not {tag for tag, _ in page.tags} & {"script", "link", "a"}
    assert all(attributes.get("src", "data:").startswith("data:") for _, attributes in page.tags)


def test_a_large_group_stays_light_and_says_what_is_thinned(group):
    arrays = ("matched", "overlaps", "residuals", "ambiguities", "ambiguous", "occluded")
    many = {key: np.concatenate([getattr(group, key)] * 300) for key in arrays}
    many |= {key: getattr(group, key) * 300 for key in ("poses", "contours", "flags")}
    page = Page(replace(group, **many))
    assert len(page.html) < 600_000
    assert "A random 150 of the contours are drawn" in page.text
    assert "Measured on a random 200" in page.text
    assert "288 more" in page.text


def test_identical_shapes_have_a_report(group):
    assert "no modes" in Page(ca.register_group([group.contours[1]] * 3, 30)).text


def test_drawings_have_x_across_and_y_down():
    drawing = make_drawing([Stroke(ca.Contour([(0, 0), (40, 0), (40, 100)], closed=True), "")])
    assert (drawing.width, drawing.height) == (1000 + 2 * MARGIN, 400 + 2 * MARGIN)
    assert drawing.paths[0][1] == f"M{MARGIN} {MARGIN}l0 400 1000 0z"


def test_a_drawing_keeps_only_the_corners():
    corners = np.array([(0, 0), (40, 0), (40, 100), (40, 60), (0, 0)])  # with a spike, and shut
    dense = np.vstack(np.linspace(corners[:-1], corners[1:], 50, axis=1))
    drawing = make_drawing([Stroke(ca.Contour(dense, closed=False), "")])
    assert drawing.paths[0][1] == f"M{MARGIN} {MARGIN}l0 400 1000 0-400 0-600-400"


class Shouting(Vocabulary):
    def phrase_remedy(self, remedy):
        return remedy.option.upper()


def test_it_shows_the_findings_and_the_options(group):
    findings = (
        Notice("mirror-images", f"they seem to be {MARKUP}", remedies=[Remedy("mirror", True)]),
        "an old study has plain text; use mirror=True",
    )
    flags = (*group.flags[:8], Notice("landmark-order", "it differs", remedies=[Remedy("ends")]))
    changes = {"findings": findings, "flags": flags, "orientation": "sequence", "ends": "matched"}
    page = Page(replace(group, **changes), vocabulary=Shouting())
    assert page.text.count(f"They seem to be {MARKUP}. MIRROR.") == 1
    assert page.text.count("An old study has plain text; use mirror=True.") == 1
    assert "it differs. ENDS" in page.text
    for row in ("Orientationsequence", "Endsmatched", "Allow scalingyes", "Allow mirroringno"):
        assert row in page.text
    for option in list_options(RecordedOptions).values():
        assert f'<th scope="row">{option.label}</th>' in page.html


def test_ambiguous_contours_come_first(group):
    text = Page(replace(group, ambiguous=np.arange(9) == 4)).text
    listed = text[text.index("Ambiguous contours") : text.index("Flagged contours")]
    assert re.findall(r"blob \d", listed) == ["blob 4"] * 2  # on its outline, and below it
    assert "Ambiguous contours" not in Page(replace(group, ambiguous=np.zeros(9, bool))).text


def test_landmarks_are_drawn_on_the_mean(group, page):
    landmarks = {MARKUP: group.mean.points[0], "far": (1e4, 0)}
    contours = (replace(group.contours[0], landmarks={"far": (0, 0)}), *group.contours[1:])
    marked = Page(replace(group, mean=replace(group.mean, landmarks=landmarks), contours=contours))
    assert (page.count("landmark"), marked.count("landmark")) == (0, 2)
    assert "faron 1 of the 8 contours" in marked.text
    assert "script" not in {tag for tag, _ in marked.tags}


@pytest.mark.parametrize(("occlusion", "fate"), [(False, "as shape"), (True, "as missing")])
def test_occluded_and_hidden_stretches_are_pointed_out(group, occlusion, fate):
    occluded, contours = np.zeros((9, 60), bool), list(group.contours)
    occluded[2, 5:12] = occluded[2, 30:40] = True
    contours[5] = replace(contours[5], hidden=[contours[5].points[[10, 40]]])
    changes = {"occluded": occluded, "contours": tuple(contours), "occlusion": occlusion}
    page = Page(replace(group, **changes))
    section = page.html[page.html.index("Occluded and hidden") : page.html.index("Modes of var")]
    assert re.findall(r'class="(occluded|hidden)"', section) == ["occluded", "occluded", "hidden"]
    assert re.findall(r"<b>(blob \d)", section) == ["blob 2", "blob 5"]
    assert f"those stretches {fate}" in section


def test_it_ends_with_the_method_of_this_very_run(group, page):
    assert f"contouralign {ca.__version__} (Python" in page.method
    assert "The 9 contours were registered to a mean of 60 points" in page.method
    assert "1 was flagged" in page.method
    for absent in ("permutations", "by hand", "occluded", "but not size"):
        assert absent not in page.method
    other = Page(replace(group, scale=False, occlusion=True), **{"Mended by hand": "blob 1"})
    for present in ("by hand", "occluded", "but not size"):
        assert present in other.method


@pytest.fixture(scope="module")
def cells():
    first, *others = cell_specimens()
    return ca.register_group([replace(first, parts={"cell": first.parts["cell"]}), *others], 60)


def test_specimens_are_drawn_part_by_part_with_the_studys_comparison(cells):
    page = Page(
        cells, ExplorerState(question=ComparisonQuestion("treatment", permutations=99), magnify=3)
    )
    paths = [(one["class"], one["d"]) for tag, one in page.tags if tag == "path"]
    assert {d.count("z") for style, d in paths if style in ("mean", "low", "high", "ghost")} == {2}
    assert [d.count("z") for style, d in paths if style == "member"][:2] == [1, 2]
    steps = [re.findall(r"-?\d+", d.partition("l")[2]) for style, d in paths if style == "heat"]
    drawn = np.hypot(*np.concatenate(steps).astype(int).reshape(-1, 2).T).sum()
    mean = ca.ShapeModel.from_group(cells).mean
    length = (
        sum(map(contour_length, mean.parts.values())) * SIDE / np.ptp(mean.points, axis=0).max()
    )
    assert drawn == pytest.approx(length, rel=0.01)
    assert "Shape model of 24 specimens" in page.text
    assert "'nucleus' (missing in 1)" in page.text
    assert "Shape differs between the groups (p = 0.01)" in page.text
    assert {"Where they differ", "Scores by treatment", "Scores by batch"} < set(page.charts)
    means = base64.b64decode(page.charts["Group means"].partition(",")[2]).decode()
    assert "magnified \N{MULTIPLICATION SIGN}3" in means
    assert "(cell, nucleus) shared one pose" in page.method
    assert "with 99 random" in page.method


def test_a_question_that_has_no_answer_spoils_nothing_else(group):
    with expect_notice("unanswered-question", ["compare"]):
        page = Page(group, ExplorerState(question=ComparisonQuestion("sex"), colour_by="sex"))
    assert "The report has no comparison: the contours have no attribute 'sex'" in page.text
    assert "Scores" in page.charts


def test_a_comparison_has_a_page_without_its_group():
    points, weights = planted.landmarks(np.random.default_rng(0), 12)
    model = ca.ShapeModel.from_points(points, closed=True)
    groups = np.where(weights[:, 0] > 0, MARKUP, "other")
    html = render_answer(present_comparison(ca.compare(model, groups, permutations=99, rng=0)), {})
    assert "<script" not in html
    assert "&lt;script&gt;" in html
    assert "Procrustes ANOVA" in html
    assert "time warping" not in html  # its points were given
    assert "estimated from the group" not in html
    assert "Orientation" not in html
    assert "Points on the mean" in html
