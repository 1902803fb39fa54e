"""The figures of `compare` beside those that a study's authors report."""

import warnings

import contouralign as ca

from .. import tables
from ..settings import Result, Settings
from .analyses import registered

# For each study: what is tested, what is held fixed, and the authors' own figures.
REPORTED: dict[str, tuple[str, list[str], dict[str, str]]] = {
    "perdiz": ("region", [], {"R²": "0.054", "p": "0.016", "First two components": "48 %, 35 %"}),
    "shark_teeth": ("species, after size", ["log size"], {"R²": "0.175"}),
}


def run(settings: Settings) -> Result:
    rows = []
    for name, (question, covariates, reported) in REPORTED.items():
        study = settings.studies.get(name)
        if study is None or study.groups is None:
            continue
        with warnings.catch_warnings(action="ignore", category=ca.ContourWarning):
            model = ca.ShapeModel.from_group(registered(study))
            result = ca.compare(
                model, study.groups, kind="groups", covariates=covariates, rng=settings.seed
            )
        ours = {
            "R²": f"{result.r_squared:.3f}",
            "p": f"{result.p_value:.3f}",
            "First two components": ", ".join(f"{100 * one:.0f} %" for one in model.explained[:2]),
        }
        rows += [[name, question, key, value, ours[key]] for key, value in reported.items()]
    header = ["Study", "By", "Figure", "Authors", "contouralign"]
    return Result({"study-published": tables.table(header, rows, labels=3)} if rows else {})
