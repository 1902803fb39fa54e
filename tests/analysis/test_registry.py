"""One module and one registration give an analysis a command, a section, and a place in a study.

tests/plugin/test_analysis_view.py finds the same analysis in the explorer.
"""

import csv
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import planted
import pytest
import toy_analysis
from toy_analysis import RankQuestion

import contouralign as ca
from contouralign.analysis.comparison.definition import ComparisonQuestion
from contouralign.analysis.registry import ANALYSES, QuestionVocabulary, load_analysis
from contouralign.cli.analysis_commands import add_analysis_commands
from contouralign.cli.app import Command, app, main
from contouralign.core.notices import Remedy
from contouralign.output.report.pages import render_report
from contouralign.study.study import Study
from contouralign.study.study_file import load_study, save_study
from contouralign.study.view_state import ExplorerState, ViewState


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(ANALYSES, "rank", toy_analysis.ENTRY)


@pytest.fixture(scope="module")
def group():
    return ca.register_group(planted.outlines(np.random.default_rng(0), 8)[0], 40)


@pytest.fixture(scope="module")
def model(group):
    return ca.ShapeModel.from_group(group)


def asking(**questions):
    state = ExplorerState()
    for name, question in questions.items():
        state = replace(state, **state.question_fields(name, question))
    return state


def test_it_gets_a_command_with_flags_and_files(model, tmp_path, capsys, monkeypatch):
    # The shell reads the registry when it is imported, which was before this registration.
    monkeypatch.setattr(app, "registered_commands", list(app.registered_commands))
    add_analysis_commands(app, Command)
    model.save(tmp_path / "model.npz")
    with pytest.raises(SystemExit) as stop:
        main(["rank", str(tmp_path), "--count", "9", "--smallest", "-o", str(tmp_path / "out")])
    out = capsys.readouterr().out
    assert stop.value.code == 0
    assert f"The first is {model.names[model.centroid_sizes.argmin()]}." in out
    assert "Centroid size" in out
    assert "Warning: There are too few contours. Use --count 8." in out
    files = {path.name for path in (tmp_path / "out").glob("[!.]*")}
    assert files == {"ranks.csv", "ranks.svg", "ranks.png", "ranking.html"}
    rows = csv.DictReader((tmp_path / "out" / "ranks.csv").read_text("utf-8").splitlines())
    assert [float(row["size"]) for row in rows] == sorted(model.centroid_sizes)
    assert "<h1>Ranking by size</h1>" in (tmp_path / "out" / "ranking.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "shown"), [(["--help"], "Largest"), (["compare", "--help"], "--covariate")]
)
def test_help_loads_nothing_heavy_even_if_an_analysis_does(arguments, shown):
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        "from contouralign.analysis.registry import ANALYSES, AnalysisEntry;"
        "ANALYSES['rank'] = AnalysisEntry('toy_analysis', 'Largest first.');"
        "from contouralign.cli import main; main()"
    )
    run = subprocess.run(
        [sys.executable, "-c", code, *arguments],
        cwd=Path(toy_analysis.__file__).parent,
        capture_output=True,
        text=True,
        check=True,
    )
    assert shown in run.stdout
    loaded = set(run.stderr.split())
    assert "typer" in loaded
    assert not loaded & {"toy_analysis", "numpy", "numba", "scipy", "matplotlib"}


def test_it_gets_a_section_of_the_report_beside_the_comparison(group, model):
    explorer = asking(rank=RankQuestion(9), compare=ComparisonQuestion("size", permutations=99))
    html = render_report(group, model, {}, explorer=explorer)
    assert html.index("<h2>Shape by size</h2>") < html.index("<h2>Ranking by size</h2>")
    assert f"The first is {model.names[model.centroid_sizes.argmax()]}." in html
    assert "Set &#39;Count&#39; to 8." in html
    assert 'alt="Size by rank"' in html
    assert "<caption>Ranks</caption>" in html
    assert "were ranked by centroid size." in html.partition('class="method"')[2]


def test_a_study_remembers_its_question(tmp_path):
    questions = {"rank": RankQuestion(5, smallest=True), "compare": ComparisonQuestion("dose")}
    explorer = replace(asking(**questions), tab="rank")
    save_study(tmp_path / "a.contouralign", Study(view=ViewState(explorer=explorer)))
    loaded = load_study(tmp_path / "a.contouralign").view.explorer
    assert loaded == explorer
    assert {name: loaded.get_question(name) for name in questions} == questions
    assert ExplorerState().get_question("rank") is None


@pytest.mark.parametrize("damage", [{"questions": {"rank": {"count": "many"}}}, {"tab": "other"}])
def test_a_damaged_question_or_tab_is_refused_when_the_study_is_read(tmp_path, damage):
    explorer = ExplorerState()
    vars(explorer).update(damage)
    save_study(tmp_path / "a.contouralign", Study(view=ViewState(explorer=explorer)))
    with pytest.raises(ca.ContourError, match=r"view\.explorer"):
        load_study(tmp_path / "a.contouralign")


@pytest.mark.parametrize(
    ("remedy", "instruction"),
    [
        (Remedy("kind", "number"), "set 'Kind' to 'Number'"),
        (Remedy("kind", "site=number"), ""),  # which the control does not offer
        (Remedy("individual"), "set 'Individual'"),
        (Remedy("mirror", True), ""),
    ],
)
def test_a_remedy_names_the_questions_control(remedy, instruction):
    assert QuestionVocabulary(load_analysis("compare")).phrase_remedy(remedy) == instruction
