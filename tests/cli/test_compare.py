import csv
from pathlib import Path

import numpy as np
import planted
import pytest
from expecting import find_notice, kinds_of

import contouralign as ca
from contouralign.core.text import format_sentence
from contouralign.study.study import Study
from contouralign.study.study_file import save_study

COUNT = 18


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A build's folder, with a table in which 'form' follows the first planted mode."""
    folder = tmp_path_factory.mktemp("built")
    contours, weights = planted.outlines(np.random.default_rng(0), COUNT)
    study = Study().with_contours(contours, [None] * COUNT).register().learn_models()
    save_study(folder / "study.contouralign", study)
    study.results[0].model.save(folder / "model.npz")
    rows = [
        f"{contour.name},{'=tall' if weight > 0 else '[b]flat'},{index % 3 + 1}"
        for index, (contour, weight) in enumerate(zip(contours, weights[:, 0], strict=True))
    ]
    (folder / "table.csv").write_text("\n".join(["name,form,site", *rows[1:], "stray,=tall,1"]))
    return folder


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def test_a_model_its_folder_and_its_study_say_the_same(shell, built):
    options = "--by", "form", "--attributes", built / "table.csv"
    first, *others = (
        shell("compare", built / name, *options) for name in ("model.npz", "", "study.contouralign")
    )
    assert first.status == 0
    assert [other.out for other in others] == [first.out] * 2
    assert "Compared 17 contours by 'form', as 2 groups: =tall" in first.out
    assert "Shape differs between the groups (p = 0.00" in first.out
    dropped = find_notice(shell.notices, "missing-values", [0])
    assert f"Note: {format_sentence(dropped)}" in first.out
    assert find_notice(shell.notices, "unused-rows", ["stray"]) in first.err


@pytest.mark.slow
def test_the_files_hold_the_librarys_figures_and_replace_the_last_ones(shell, built):
    options = "--attributes", built / "table.csv", "-o", "out", "--seed", 3, "--permutations", 199
    assert shell("compare", built, "--by", "form", "--covariate", "site", *options).status == 0
    with pytest.warns(ca.ContourWarning):
        model = ca.join_attributes(ca.ShapeModel.load(built / "model.npz"), built / "table.csv")
    result = ca.compare(model, "form", covariates=["site"], permutations=199, rng=3)
    site, form, _ = rows_of("out/anova.csv")
    assert (float(site["df"]), site["p_value"]) == (2, "")
    assert (float(form["r_squared"]), float(form["p_value"])) == (result.r_squared, result.p_value)
    assert [float(row["p_value"]) for row in rows_of("out/local.csv")] == result.local_p.tolist()
    assert rows_of("out/pairs.csv")[0]["first"] == "'=tall"  # and so never a formula
    assert [row["used"] for row in rows_of("out/compared.csv")] == ["false"] + ["true"] * 17
    for read, mean in zip(ca.read_contours("out/means.csv"), result.means.values(), strict=True):
        assert read.name == mean.name
        np.testing.assert_allclose(read.points, mean.points)
    assert {"means.svg", "means.png", "confusion.csv"} <= {x.name for x in Path("out").iterdir()}
    assert "seed 3" in Path("out/comparison.html").read_text("utf-8")

    out = shell("compare", built, "--by", "site", "--kind", "number", *options).out
    assert "as a number from 1 to 3" in out
    assert "regression_score" in rows_of("out/compared.csv")[0]
    assert not list(Path("out").glob("confusion.*"))


def test_a_covariates_kind_and_a_warning(shell, built):
    options = "--covariate", "site", "--kind", "site=number", "--permutations", 9
    status, out, err = shell(
        "compare", built, "--by", "size", "--attributes", built / "table.csv", *options
    )
    assert status == 0
    assert "kind-guessed" not in kinds_of(shell.notices)
    assert kinds_of(shell.notices).count("too-few-permutations") == 1
    find_notice(shell.notices, "too-few-permutations", remedy=("permutations", 999))
    (line,) = (line for line in out.splitlines() if "--permutations 999" in line)
    assert line.startswith("Warning: ")
    assert "--permutations" not in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--by is required; choose from 'size', 'log size'"),
        (["--by", "form"], "no attribute 'form'"),
        (["--by", "size", "--kind", "factor"], "--kind must be"),
        (["--by", "size", "--attributes", "absent.csv"], "absent.csv"),
    ],
)
def test_a_mistake_gets_a_sentence_and_writes_nothing(shell, built, options, message):
    status, _, err = shell("compare", built, *options, "-o", "out")
    assert status == 1
    assert message in err
    assert not Path("out").exists()


def test_a_formula_another_response_and_pairing_have_flags(shell, built):
    start = "compare", built, "--attributes", built / "table.csv"
    assert "form:site" in shell(*start, "--by", "form * site", "--permutations", "99").out
    assert "Compared the area of 17 contours" in shell(*start, "--by", "form", "--of", "area").out
    unpaired = shell(*start, "--by", "form", "--individual", "site", "--no-paired")
    assert "Each 'site:form' counts once" in unpaired.out


@pytest.mark.slow
def test_new_shapes_and_those_without_a_value_are_predicted(shell, built):
    rng = np.random.default_rng(1)
    new = [planted.traced(rng, [sign, 0, 0], 0, 2 * np.pi, f"={sign}") for sign in (1.5, -1.5)]
    ca.write_contours("new.csv", new)
    options = "--by", "form", "--attributes", built / "table.csv", "--predict", "new.csv"
    assert (
        "Predicted the group of 2 new shapes" in shell("compare", built, *options, "-o", "out").out
    )
    rows = rows_of("out/predictions.csv")
    assert [(row["name"], row["predicted"]) for row in rows] == [
        ("'=1.5", "'=tall"),
        ("'=-1.5", "[b]flat"),
    ]
    assert [row["name"] for row in rows_of("out/unlabelled.csv")] == ["blob 0"]


@pytest.mark.slow
def test_measuring_and_clustering_write_their_files(shell, built):
    options = "--by", "form", "--attributes", built / "table.csv"
    assert "Measured 17 contours in 2 groups" in shell("measure", built, *options, "-o", "m").out
    assert float(rows_of("m/measurements.csv")[3]["solidity"]) < 1
    assert Path("m/area.png").exists()
    assert "not distinct" in shell("cluster", built, *options, "--types", "2", "-o", "c").out
    assert {row["type"] for row in rows_of("c/clustered.csv")} == {"type 1", "type 2"}
    assert not Path("c/means.csv").exists()  # which a comparison in that folder would have
    assert Path("c/type_means.svg").exists()
    assert "no gap was found" in Path("c/clustering.html").read_text("utf-8").lower()
