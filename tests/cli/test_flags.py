import re

import pytest
import typer

from contouralign.cli.app import app
from contouralign.cli.flags import flags_of, reworded
from contouralign.cli.terminal import merged

COMMANDS = typer.main.get_command(app).commands


def in_words_of(command, message):
    return reworded(message, flags_of([COMMANDS[command]]), flags_of(COMMANDS.values()))


@pytest.mark.parametrize(
    ("library", "shell"),
    [
        ("some are left ones; use mirror=True", "some are left ones; use --mirror"),
        ('they may correspond: try ends="matched".', "they may correspond: try --ends matched."),
        ("too large; use method='robust'", "too large; use --method robust"),
        ("sizes differ (see scale=False)", "sizes differ (see --no-scale)"),
        ("no frame; say dark=False", "no frame; say --light"),
        ("void; trace it with labels=[2, 255]", "void; trace it with --label 2 --label 255"),
        ("say smoothing=1.5, or min_size=", "say --smoothing 1.5, or --min-size"),
        ("say pixel_size=(0.5, 0.2)", "say --pixel-size 0.5x0.2"),
        ("n_points must be 3 or more", "--points must be 3 or more"),
        ("level must be a finite number", "--level must be a finite number"),
        ("a zigzag; use order_points first", "a zigzag; use --unordered first"),
    ],
)
def test_arguments_become_flags(library, shell):
    assert in_words_of("build", library) == shell


@pytest.mark.parametrize(
    "message",
    [
        "contour 'try mirror=True; or --modes' is flat",
        "the paper's contour 'min_size' isn't closed",
        "runs/mirror=True/min_size.csv: line 3 is empty",
        "mirror=True.csv: line 3 is empty",
        "labels must be whole numbers",
        "Scale=2 in my_file, and colour=red",
    ],
)
def test_other_text_stays(message):
    assert in_words_of("build", message) == message


def test_advice_that_the_command_cannot_follow_is_dropped():
    message = "it is odd; use occlusion=True. Or try mirror=True; see --by-label"
    assert in_words_of("register", message) == "it is odd. Or try --mirror"
    assert in_words_of("convert", message) == "it is odd"


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_shows_no_python_types(shell, command):
    status, out, _ = shell(*command.split(), "--help")
    assert status == 0
    assert "--help" in out
    assert not re.findall(r"<(?:bool|str|int|float|list|path).*?>", out, re.IGNORECASE)


def test_a_repeated_reason_is_given_once():
    flat = [f"left out: contour {index} 'a {index}' is flat" for index in range(3)]
    broken = [f"skipped: my files/{name}.png is no image: see {name}" for name in "aa"]
    unread = [f"skipped: my files/{name}.png cannot be read" for name in "bc"]
    assert merged([flat[0], *broken, *flat[1:], *unread, "label 1: odd", "label 2: odd"]) == [
        f"{flat[0]}. The same goes for contour 1 'a 1' and contour 2 'a 2'",
        broken[0],
        f"{unread[0]}. The same goes for my files/c.png",
        "label 1: odd",
        "label 2: odd",
    ]
