"""The figures of R's vegan, which vegan/figures.R made from the same landmarks."""

import csv
from pathlib import Path

import numpy as np
import pytest
from comparable import with_attributes

import contouralign as ca

FOLDER = Path(__file__).parent / "vegan"
COUNT = 19_999  # as in R
CASES = {
    "groups": {"by": "site"},
    "number": {"by": "age"},
    "groups, number held": {"by": "site", "covariates": ["age"]},
    "number, groups held": {"by": "age", "covariates": ["site", "sex"]},
    "between": {"by": "sex", "individual": "individual"},
    "within": {"by": "visit", "individual": "individual"},
}


def rows_of(name):
    return list(csv.DictReader((FOLDER / name).read_text("utf-8").splitlines()))


VEGAN = {row.pop("case"): {k: float(v) for k, v in row.items()} for row in rows_of("figures.csv")}


@pytest.fixture(scope="module")
def model():
    rows = rows_of("hexagons.csv")
    points = [[(float(row[f"x{k}"]), float(row[f"y{k}"])) for k in range(1, 7)] for row in rows]
    names = "individual", "sex", "visit", "site", "age"
    attributes = {name: [row[name] for row in rows] for name in names}
    return with_attributes(ca.ShapeModel.from_points(points, closed=True), **attributes)


def about(p):
    """Within 3 standard errors of the difference between two runs of random permutations."""
    return pytest.approx(p, abs=3 * np.sqrt(2 * p * (1 - p) / COUNT))


@pytest.mark.parametrize("case", CASES)
def test_the_anova_is_vegans(model, case):
    result, vegan = ca.compare(model, **CASES[case], permutations=COUNT, rng=0), VEGAN[case]
    assert result.anova[len(result.covariates)].df == vegan["df"]
    # The two programs find the mean in slightly different ways.
    assert result.r_squared == pytest.approx(vegan["r_squared"], rel=1e-5)
    assert result.f_statistic == pytest.approx(vegan["f"], rel=1e-5)
    assert result.p_value == about(vegan["p"])
    assert sum(row.r_squared for row in result.anova) == pytest.approx(1)
    assert sum(row.df for row in result.anova) == len(model.names) - 1


@pytest.mark.parametrize("formula", ["site * sex", "age * site"])
def test_the_terms_of_a_formula_are_vegans(model, formula):
    result = ca.compare(model, formula, permutations=COUNT, independent=True, rng=0)
    assert len(result.terms) == 3
    for name, row in [*result.terms.items(), ("", result)]:
        vegan = VEGAN[f"{formula} | {name}" if name else formula]
        assert row.r_squared == pytest.approx(vegan["r_squared"], rel=1e-5)
        assert row.f_statistic == pytest.approx(vegan["f"], rel=1e-5)
        assert row.p_value == about(vegan["p"])


def test_pairs_are_vegans_with_holms_correction(model):
    ab, ac, bc = ca.compare(model, "site", permutations=COUNT, rng=0).pairs
    for pair in ab, ac, bc:
        assert pair.p_value == about(VEGAN[f"{pair.first} {pair.second}"]["p"])
    corrected = [3 * ab.p_value, 2 * ac.p_value, bc.p_value]
    assert [pair.adjusted_p for pair in (ab, ac, bc)] == pytest.approx(corrected)
