"""The manual and the docstrings: their examples run, and their links lead somewhere."""

import doctest
import importlib
import re
import shlex
import shutil
from pathlib import Path

import pytest

import contouralign as ca
from contouralign.cli import main

ROOT = Path(__file__).parent.parent
SOURCE = ROOT / "src"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "sample_images" / "README.md"]
BLOCK = re.compile(r"^(<!-- not run -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    """In order, a page's Python blocks as code, and its contouralign commands as arguments."""
    text = page.read_text("utf-8")
    for block in BLOCK.finditer(text):
        exempt, language, body = block.groups()
        if exempt:
            continue
        if language == "python":
            lines_above = text.count("\n", 0, block.start(3))  # so that tracebacks show the page
            yield compile("\n" * lines_above + body, str(page), "exec")
        elif language == "sh":
            for command in re.split(r"\n|&&", body.replace("\\\n", " ")):
                words = shlex.split(command, comments=True)
                if words and Path(words[0]).name == "contouralign":
                    yield words[1:]


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each relative link."""
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize(
    "page",
    [PAGES[0], *(pytest.param(p, marks=pytest.mark.slow) for p in PAGES[1:] if any(examples(p)))],
    ids=page_name,
)
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_images", tmp_path / "sample_images")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")  # or --view would wait for the user
    variables = {}
    for example in examples(page):
        if isinstance(example, list):
            with pytest.raises(SystemExit) as stop:
                main(example)
            assert stop.value.code == 0, shlex.join(example)
        else:
            exec(example, variables)


def test_the_readmes_command_and_example_are_among_those_run():
    command, code = list(examples(ROOT / "README.md"))[:2]
    assert command[0] == "build"
    assert "register_group" in code.co_names


@pytest.mark.parametrize(
    "module",
    [
        ".".join(path.relative_to(SOURCE).with_suffix("").parts)
        for path in sorted(SOURCE.rglob("*.py"))
        if ">>> " in path.read_text("utf-8")
    ],
)
def test_docstring_examples_print_what_they_show(module):
    outcome = doctest.testmod(importlib.import_module(module), verbose=False)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_relative_links_resolve():
    broken = [
        f"{page_name(page)}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


def test_the_readme_lists_every_page():
    listed = {target for target, _ in links(ROOT / "README.md")}
    assert {page.resolve() for page in ROOT.glob("docs/*.md")} <= listed


def test_the_api_page_introduces_every_public_name():
    quoted = " ".join(re.findall(r"`([^`]+)`", prose(ROOT / "docs" / "python.md")))
    assert not set(ca.__all__) - set(re.findall(r"\w+", quoted))
