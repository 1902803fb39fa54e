import re
from dataclasses import dataclass
from typing import Annotated, Any

import pytest
import typer
from typer.testing import CliRunner

from contouralign.cli.app import app
from contouralign.cli.flags import Flags, ShellVocabulary, expand_flags
from contouralign.cli.terminal import merge_repeats
from contouralign.core.notices import PYTHON, Notice, Remedy, as_notice, make_option_error
from contouralign.core.options import declare_option, list_options
from contouralign.outlining.extract.options import ExtractionOptions
from contouralign.study.options import StudyOptions

COMMANDS = typer.main.get_command(app).commands


def in_words_of(command, notice):
    return as_notice(notice).render(ShellVocabulary(COMMANDS[command].params))


@pytest.mark.parametrize(
    ("option", "value", "flags"),
    [
        ("mirror", True, "--mirror"),
        ("ends", "matched", "--ends matched"),
        ("scale", False, "--no-scale"),
        ("scale", True, "--scale"),
        ("dark", False, "--light"),
        ("labels", (2, 255), "--label 2 --label 255"),
        ("labels", "left femur", "--label 'left femur'"),
        ("smoothing", 1.5, "--smoothing 1.5"),
        ("min_size", None, "--min-size"),
        ("pixel_size", (0.5, 0.2), "--pixel-size 0.5x0.2"),
        ("unordered", True, "--unordered"),
        ("parts", "label", "--parts"),
    ],
)
def test_a_remedy_is_given_as_flags(option, value, flags):
    notice = Notice("odd", "it is odd", remedies=[Remedy(option, value)])
    assert in_words_of("build", notice) == f"it is odd. Use {flags}"


@pytest.mark.parametrize(
    ("command", "option", "flag"),
    [
        ("build", "n_points", "--points"),
        ("build", "level", "--level"),
        ("fit", "n_modes", "--modes"),
    ],
)
def test_a_wrong_value_is_reported_under_its_flag(command, option, flag):
    assert in_words_of(command, make_option_error(option, "is wrong")) == f"{flag} is wrong"


def test_users_text_stays():
    notice = Notice("flat", "contour 'try mirror=True; or --modes' is flat", source="min_size.csv")
    assert in_words_of("build", notice) == notice


def test_a_remedy_that_the_command_lacks_is_dropped():
    remedies = [Remedy(name, True) for name in ("occlusion", "mirror", "by_label")]
    notice = Notice("odd", "it is odd", remedies=remedies)
    assert in_words_of("register", notice) == "it is odd. Use --mirror"
    assert in_words_of("convert", notice) == "it is odd"


def test_a_new_option_gets_a_flag_and_only_those_given_are_passed_on():
    @dataclass(frozen=True, kw_only=True)
    class Extended(StudyOptions):
        max_rounds: int = declare_option(9, "Rounds", "How many.")

    toy, passed = typer.Typer(), []

    @toy.command()
    @expand_flags
    def command(context: typer.Context, options: Annotated[dict[str, Any], Flags(Extended)]):
        passed.append(options)

    CliRunner().invoke(toy, ["--max-rounds", "4", "--no-scale", "--no-mirror"])
    assert passed == [{"max_rounds": 4, "scale": False, "mirror": False}]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_shows_no_python_types(shell, command):
    status, out, _ = shell(*command.split(), "--help")
    assert status == 0
    assert "--help" in out
    assert not re.findall(r"<(?:bool|str|int|float|list|path).*?>", out, re.IGNORECASE)


@pytest.mark.parametrize("declaration", [ExtractionOptions, StudyOptions])
def test_help_names_every_choice(shell, monkeypatch, declaration):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 400)  # so that each flag has one line
    lines = shell("build", "--help").out.splitlines()
    for name, option in list_options(declaration).items():
        if option.type is str and option.choices:
            (line,) = (line for line in lines if re.match(rf"\W*--{name} ", line))
            assert all(re.search(rf"[<|']{value}[>|']", line) for value in option.choices), line


def test_a_repeated_cause_is_given_once():
    flat = [Notice("flat", "it is flat", source=name) for name in "abc"]
    broken = [Notice("broken", f"line {line} is wrong", source="d") for line in (1, 1, 2)]
    assert merge_repeats([flat[0], *broken, *flat[1:]], PYTHON) == [
        "a: it is flat. The same applies to b and c",
        "d: line 1 is wrong",
        "d: line 2 is wrong",
    ]
