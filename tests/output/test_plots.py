import io
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import planted
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.path import Path
from PIL import Image

import contouralign as ca
from contouralign.analysis.colouring import assign_group_styles
from contouralign.analysis.comparison.presentation import present_comparison
from contouralign.analysis.outline_paths import marked_stretches, outline_path
from contouralign.analysis.pictures import DARK_THEME, LIGHT_THEME, save_picture, save_pictures
from contouralign.output.plots import list_answer_pictures, list_model_pictures

ODD = ["_$\\nocommand$", "<b>&amp;对\x07"]
TWO_PARTS = ca.Specimen(
    {"box": ca.Contour([(0, 0), (0, 2), (2, 2), (2, 0)], True), "rod": [(9, 0), (9, 2), (9, 4)]}
)


def with_attributes(model, **columns):
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    known = [{name: value for name, value in row.items() if value is not None} for row in rows]
    return replace(model, attributes=tuple(known))


@pytest.fixture(scope="module")
def model():
    """Ten objects at four times, whose kind and age go with the bump at the 12th point."""
    points, weights = planted.landmarks(np.random.default_rng(0))
    return with_attributes(
        ca.ShapeModel.from_points(points, closed=True),
        kind=[ODD[int(weight > 0)] for weight in weights[:, 0]],
        age=[None, *(40 + 5 * weights[1:, 0]).tolist()],
        time=[3, 1, 2, 0] * 10,
        object=[f"cell {index // 4}" for index in range(40)],
    )


@pytest.fixture(scope="module")
def result(model):
    return ca.compare(model, "kind", permutations=99, rng=0)


def words(figure):
    return [text.get_text() for text in figure.findobj(matplotlib.text.Text)]


def drawn_means(figure):
    return np.array([patch.get_path().vertices[:-1, ::-1] for patch in figure.axes[0].patches])


def test_the_means_are_magnified_by_the_factor_that_is_stated(result):
    true = np.array([mean.points for mean in result.means.values()])
    np.testing.assert_allclose(drawn_means(ca.plot(result, magnify=1)), true)
    for magnify in (7, None):
        figure = ca.plot(result, magnify=magnify)
        factor = float(figure.get_suptitle().rpartition("\N{MULTIPLICATION SIGN}")[2])
        assert factor == magnify or (magnify is None and factor > 1)
        np.testing.assert_allclose(
            np.diff(drawn_means(figure), axis=0), factor * np.diff(true, axis=0), atol=1e-9
        )
    assert figure.axes[0].yaxis_inverted()


def test_a_number_has_its_two_ends_and_no_confusion(model):
    result = ca.compare(model, "age", permutations=99, rng=0)
    assert list(list_answer_pictures(present_comparison(result)))[:4] == [
        "means",
        "differences",
        "regression",
        "scores",
    ]
    ends = [float(text.get_text()) for text in ca.plot(result).legends[0].get_texts()]
    ages = [row["age"] for row in model.attributes[1:]]
    np.testing.assert_allclose(ends, [min(ages), max(ages)], rtol=1e-5)
    dots = ca.plot(result, "regression").axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(dots, np.column_stack([ages, result.regression_scores[1:]]))
    assert "not compared (1)" in words(ca.plot(result, "scores"))


def test_the_outline_is_thick_just_where_it_differs(result):
    (thick,) = ca.plot(result, "differences").axes[0].collections
    middles = np.array(thick.get_segments())[:, 1, ::-1]
    assert 0 < len(middles) < 60
    np.testing.assert_allclose(middles, result.model.mean.points[result.local_p <= 0.05])
    nowhere = ca.plot(replace(result, local_p=np.full(60, 0.06)), "differences")
    assert not nowhere.axes[0].collections
    assert nowhere.get_suptitle().startswith("No single place")


def test_the_confusion_matrix_has_the_true_groups_in_its_rows(result):
    axes = ca.plot(replace(result, confusion=np.array([[9, 3], [1, 7]])), "confusion").axes[0]
    cells = {text.get_position(): text.get_text() for text in axes.texts}
    assert cells == {(0, 0): "9", (1, 0): "3", (0, 1): "1", (1, 1): "7"}
    assert axes.get_ylabel() == "True group"


def test_groups_differ_by_marker_as_well_as_by_colour(model):
    first, second = ca.plot(model, colour_by="kind", modes=(3, 1)).axes[0].collections
    kinds = np.array([row["kind"] for row in model.attributes])
    np.testing.assert_allclose(first.get_offsets(), model.scores[kinds == ODD[1]][:, [2, 0]])
    assert len(first.get_paths()[0]) != len(second.get_paths()[0])
    assert to_hex(first.get_facecolor()[0]) != to_hex(second.get_facecolor()[0])


@pytest.mark.parametrize("theme", [LIGHT_THEME, DARK_THEME])
def test_of_many_groups_the_largest_get_a_look_of_their_own(theme):
    styles = list(assign_group_styles({f"g{size}": size for size in range(30)}, theme).values())
    assert {style.label for style in styles[:19]} == {"19 others"}
    own = styles[19:]
    assert len(set(assign_group_styles(dict.fromkeys(range(12), 1), theme).values())) == 12
    assert len({one.marker for one in own}) == len({(one.colour, one.dashes) for one in own}) == 11


def test_a_number_gets_lighter_and_a_missing_value_is_counted(model):
    figure = ca.plot(model, colour_by="age", theme="dark")
    missing, numbered = figure.axes[0].collections
    np.testing.assert_allclose(missing.get_offsets(), model.scores[:1, :2])
    by_age = np.argsort([row["age"] for row in model.attributes[1:]])
    lightness = numbered.get_facecolor()[by_age, :3] @ (0.2126, 0.7152, 0.0722)
    assert (np.diff(lightness) >= 0).all()
    assert lightness[0] > max(to_rgb(DARK_THEME.background))
    assert {"no value (1)", "age"} <= set(words(figure))


def test_time_has_a_line_for_each_object_in_the_order_of_time(model):
    def lines(model):
        (found,) = ca.plot(model, "time").axes[0].findobj(LineCollection)
        return np.array(found.get_segments())

    by_time = model.scores[:, 0].reshape(10, 4)[:, [3, 1, 2, 0]]
    np.testing.assert_allclose(lines(model)[..., 1], by_time)
    np.testing.assert_array_equal(lines(model)[0, :, 0], range(4))
    untracked = with_attributes(model, time=[3, 1, 2, 0] * 10)
    np.testing.assert_allclose(lines(untracked)[..., 1], [by_time.mean(axis=0)])
    worded = with_attributes(model, time=["before", "after"] * 20)
    assert "time" not in list_model_pictures(worded, colour_by="time")


def test_the_small_shapes_are_the_models_own_undistorted(model):
    figure = ca.plot(model, "morphospace", modes=(2, 1))
    figure.draw_without_rendering()
    small = figure.axes[0].collections[-1]
    across, up = small.get_offsets()[-1]
    x, y = small.get_transform().transform(small.get_paths()[-1].vertices[:-1]).T
    shown, true = np.column_stack([-y, x]), model.instance([up, across]).points
    shown, true = shown - shown.mean(axis=0), true - true.mean(axis=0)
    np.testing.assert_allclose(shown / shown.std(), true / true.std(), atol=1e-9)


def test_no_line_joins_two_parts():
    codes = outline_path(TWO_PARTS, TWO_PARTS.points).codes
    assert np.flatnonzero(codes == Path.MOVETO).tolist() == [0, 5]
    assert np.flatnonzero(codes == Path.CLOSEPOLY).tolist() == [4]
    round_the_start, rod = marked_stretches(TWO_PARTS, np.array([1, 0, 0, 1, 1, 0, 0], bool))
    assert round_the_start.points.tolist() == [[2, 1], [2, 0], [0, 0], [0, 1]]
    assert rod.points[[0, -1]].tolist() == [[9, 0], [9, 1]]


def test_files_hold_the_users_words_as_they_are_and_repeat_exactly(result, tmp_path):
    found = list_answer_pictures(present_comparison(result))
    save_pictures(tmp_path, found.values(), ["svg"])
    for name in found.keys() - {"differences", "grid"}:
        texts = ElementTree.parse(tmp_path / f"{name}.svg").getroot().itertext()
        assert {ODD[0], "<b>&amp;对"} <= {text.strip() for text in texts}
    texts = ElementTree.parse(tmp_path / "grid.svg").getroot().itertext()
    assert "<b>&amp;对" in "".join(texts)
    assert found["means"].encode("svg") == (tmp_path / "means.svg").read_bytes()
    save_picture(tmp_path / "means.PNG", found["means"])
    assert Image.open(tmp_path / "means.PNG").size == (1680, 1260)
    with pytest.raises(ca.ContourError, match=r"must end in \.svg or \.png"):
        save_picture(tmp_path / "means.doc", found["means"])
    assert matplotlib.rcParams["svg.fonttype"] == "path"


def test_many_contours_make_a_small_file_in_which_no_group_covers_the_other(model):
    count, rng = 20_000, np.random.default_rng(0)
    many = replace(
        model,
        scores=rng.standard_normal((count, len(model.modes))),
        observed=np.ones((count, 60), bool),
        centroid_sizes=np.ones(count),
        names=("",) * count,
        attributes=tuple({"kind": "ab"[2 * index // count]} for index in range(count)),
    )
    picture = list_model_pictures(many, colour_by="kind")["scores"]
    assert len(picture.encode("svg", dpi=100)) < 300_000
    pixels = np.array(Image.open(io.BytesIO(picture.encode("png", dpi=100))))[150:220, 260:340]
    distances = [
        np.abs(pixels[..., :3] / 255 - to_rgb(one)).sum(2) for one in LIGHT_THEME.colours[:2]
    ]
    assert 0.25 < np.mean(distances[0] < distances[1]) < 0.75


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("widths", [(3, 3), (3, 4, 5)])
def test_a_model_with_hardly_any_modes_has_all_its_pictures(widths):
    boxes = [[(0, 0), (0, width), (2, width), (2, 0)] for width in widths]
    model = with_attributes(ca.ShapeModel.from_points(boxes, closed=True), time=range(len(widths)))
    found = list_model_pictures(model, colour_by="size")
    along_a_mode = ["grid"] if len(model.modes) else []
    assert list(found) == ["scores", "morphospace", "time", "size", "variance", *along_a_mode]
    for picture in found.values():
        picture.draw(figure := Figure((3.4, 2)), DARK_THEME)
        figure.draw_without_rendering()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "means"}, "no picture 'means'; choose from scores, morphospace, time"),
        ({"colour_by": "sex"}, "no attribute 'sex'"),
        ({"modes": (0, 1)}, "modes must be two numbers from 1"),
        ({"modes": 2}, "modes must be two numbers from 1"),
        ({"theme": "blue"}, "theme must be"),
    ],
)
def test_a_wrong_argument_gets_a_sentence(model, arguments, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.plot(model, **arguments)


@pytest.mark.parametrize("magnify", [0, np.nan, "5"])
def test_so_does_a_wrong_factor(result, magnify):
    with pytest.raises(ca.ContourError, match="magnify must be a number above 0"):
        ca.plot(result, magnify=magnify)


@pytest.mark.filterwarnings("error:Glyph")
def test_a_letter_that_the_usual_font_lacks_comes_from_another(model):
    rare = "\N{MATHEMATICAL BOLD CAPITAL A}"  # which is in matplotlib's STIX fonts
    figure = ca.plot(with_attributes(model, kind=[rare, "b"] * 20), colour_by="kind")
    figure.draw_without_rendering()
    (text,) = [one for one in figure.legends[0].get_texts() if one.get_text() == rare]
    assert "Resort" not in text.get_fontfamily()[1]
