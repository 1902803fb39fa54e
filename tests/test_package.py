"""The package as a whole: what imports what, what it declares, and what it ships."""

import ast
import dataclasses
import functools
import graphlib
import importlib.metadata
import importlib.util
import inspect
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import typer
from hatchling.build import build_sdist, build_wheel
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import contouralign as ca
from contouralign.analysis.registry import ANALYSES
from contouralign.cli.app import app
from contouralign.core.options import list_options
from contouralign.outlining.extract import stacks
from contouralign.outlining.extract.options import ExtractionOptions
from contouralign.registration.options import GroupOptions, PairOptions, RecordedOptions
from contouralign.study.view_state import MODES_TAB

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "src" / "contouralign"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
# Each may import those before it.
LIBRARY = [
    "core",
    "registration",
    "model",
    "images",
    "outlining",
    "io",
    "analysis",
    "study",
    "output",
]
PARTS = [*LIBRARY, "samples", "plugin", "cli"]
GUI = {"napari", "magicgui", "qtpy", "superqt", "PyQt5", "PyQt6", "PySide6"}


@functools.cache
def imports_in(path):
    return list(find_imports(path))


def find_imports(path):
    """The full name of everything that a file imports, also inside functions or only for types."""
    package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_of(part):
    for path in [*PACKAGE.glob(f"{part}.py"), *(PACKAGE / part).rglob("*.py")]:
        yield from imports_in(path)


def libraries_of(part):
    tops = {name.partition(".")[0] for name in imports_of(part)}
    return tops - sys.stdlib_module_names - {"contouralign"}


def test_every_part_has_its_place_here_and_in_the_manual():
    found = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in found} == {*PARTS, "__init__", "__main__"}
    manual = (ROOT / "docs" / "development.md").read_text("utf-8")
    assert re.findall(r"^\| `([a-z]+)(?:\.py)?` \|", manual, re.MULTILINE) == PARTS


@pytest.mark.parametrize("part", PARTS)
def test_imports_go_one_way(part):
    ours = [name for name in imports_of(part) if name.partition(".")[0] == "contouralign"]
    allowed = {*PARTS[: PARTS.index(part) + 1], "__version__"}
    assert {name.split(".")[1] for name in ours} <= allowed


@pytest.mark.parametrize("part", LIBRARY)
def test_the_plugin_and_the_shell_use_just_what_a_part_lists_for_them(part):
    prefix = f"contouralign.{part}."
    imported = [*imports_of("plugin"), *imports_of("cli")]
    used = {name.removeprefix(prefix) for name in imported if name.startswith(prefix)}
    assert used == set(importlib.import_module(f"contouralign.{part}").__all__)


def test_the_library_imports_from_the_defining_modules():
    """So that `test_no_imports_go_in_a_circle` sees all that it depends on."""
    listed = {
        f"contouralign.{part}.{name}"
        for part in LIBRARY
        for name in importlib.import_module(f"contouralign.{part}").__all__
    }
    assert not listed & {name for part in LIBRARY for name in imports_of(part)}


def test_no_imports_go_in_a_circle():
    def name_of(path):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        return ".".join(parts).removesuffix(".__init__")

    files = {name_of(path): path for path in PACKAGE.rglob("*.py")}
    graph = {
        module: {name if name in files else name.rpartition(".")[0] for name in imports_in(path)}
        for module, path in files.items()
    }
    assert "contouralign.model.model_file" in graph["contouralign.model.shape_model"]
    graphlib.TopologicalSorter(graph).prepare()  # its CycleError lists the circle


def test_only_the_plugin_imports_napari_or_qt():
    assert [part for part in PARTS if libraries_of(part) & GUI] == ["plugin"]


def test_loading_every_public_name_and_the_shell_loads_neither_napari_nor_qt():
    code = "import sys, contouralign.cli.app; from contouralign import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "contouralign.registration.pairwise" in loaded
    assert not GUI & set(loaded)


@pytest.mark.parametrize("part", ["__init__", *PARTS])
def test_every_imported_library_is_declared(part):
    extras = {
        "plugin": ["all"],
        "cli": ["dask"],
        "images": ["zarr", "medical"],
        "io": ["arrow"],
    }.get(part, [])
    lines = sum(map(PROJECT["optional-dependencies"].get, extras), PROJECT["dependencies"])
    declared = {canonicalize_name(Requirement(line).name) for line in lines}
    providers = {
        "PIL": "pillow",
        "skimage": "scikit-image",
        "sklearn": "scikit-learn",
        "distributed": "dask",
        "nrrd": "pynrrd",
    }
    assert {canonicalize_name(providers.get(top, top)) for top in libraries_of(part)} <= declared


@pytest.mark.parametrize(
    ("function", "declaration"),
    [
        (ca.register, PairOptions),
        (ca.register_group, GroupOptions),
        (ca.extract_contours, ExtractionOptions),
    ],
)
def test_a_public_function_passes_on_each_option_that_it_takes(function, declaration):
    """An option that is left out of the dataclass would silently stay at its default."""
    passed = {
        keyword.arg
        for node in ast.walk(ast.parse(inspect.getsource(function)))
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("Options")
        for keyword in node.keywords
    }
    taken = inspect.signature(function).parameters.keys() & list_options(declaration).keys()
    assert taken
    assert not taken - passed


def test_type_checkers_know_every_argument_of_extract_contours():
    arguments = inspect.signature(ca.extract_contours).parameters
    assert {"masks", "parts", *stacks._Keywords.__annotations__} == set(arguments)


@pytest.mark.parametrize("result", [ca.GroupRegistration, ca.ShapeModel])
def test_a_recorded_option_has_its_declared_default_in_the_results(result):
    """A file that is older than an option gets the default of the result's field."""
    # Before there was an option for it, any orientation was allowed.
    expected = vars(RecordedOptions()) | {"orientation": "any"}
    for field in dataclasses.fields(result):
        if field.name in expected and field.name not in ("method", "scale", "mirror"):
            assert field.default == expected[field.name], field.name


def test_no_analysis_has_the_name_of_another_command_or_tab():
    """Of two commands with one name, the shell would silently keep the last."""
    commands = [one.name or one.callback.__name__ for one in app.registered_commands]
    assert len(commands) == len(set(commands))
    assert MODES_TAB not in ANALYSES


def test_the_manual_mentions_every_flag_of_build():
    """It has all the options of registration and of extraction."""
    manual = (ROOT / "docs" / "shell.md").read_text("utf-8")
    mentioned = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", manual))
    parameters = typer.main.get_command(app).commands["build"].params
    flags = [one.opts for one in parameters if one.param_type_name == "option"]
    assert not [spellings for spellings in flags if mentioned.isdisjoint(spellings)]


def test_the_modules_that_the_developers_guide_names_exist():
    guide = (ROOT / "docs" / "development.md").read_text("utf-8")
    named = set(re.findall(r"`([\w/]+\.pyi?)`", guide))
    files = [path.as_posix() for top in (PACKAGE, ROOT / "tests") for path in top.rglob("*.py*")]
    assert len(named) > 20
    assert not [name for name in named if not any(file.endswith(f"/{name}") for file in files)]


def test_every_dependency_has_a_lower_bound():
    lines = sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"])
    assert not [line for line in lines if ">=" not in line and "contouralign" not in line]


def test_the_metadata_is_what_the_hub_wants():
    distribution = importlib.metadata.distribution("contouralign")
    assert "Framework :: napari" in distribution.metadata.get_all("Classifier")
    (manifest,) = distribution.entry_points.select(group="napari.manifest")
    assert (manifest.name, manifest.value) == ("contouralign", "contouralign:napari.yaml")
    base = {Requirement(line).name for line in PROJECT["dependencies"]}
    assert not base & {"napari", "PyQt5", "PyQt6", "PySide6"}


def test_the_citation_has_this_version():
    assert f"\nversion: {ca.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_a_wheel_built_from_the_sdist_holds_the_whole_package(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    sdist = build_sdist(str(tmp_path))
    subprocess.run([sys.executable, "-m", "tarfile", "-e", sdist], cwd=tmp_path, check=True)
    monkeypatch.chdir(tmp_path / f"contouralign-{ca.__version__}")
    assert Path("sample_images", "femur_masks.tif").is_file()
    with zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}
    files = [path for path in PACKAGE.rglob("[!.]*") if "__pycache__" not in path.parts]
    assert shipped == {p.relative_to(PACKAGE.parent).as_posix() for p in files if p.is_file()}
    assert {"py.typed", "__init__.pyi", "napari.yaml"} <= {Path(name).name for name in shipped}


@pytest.mark.skipif(not (ROOT / ".github").is_dir(), reason="the sdist has no release scripts")
def test_a_release_gets_absolute_links(tmp_path):
    for name in ("README.md", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    home = "https://example.org/owner/contouralign"
    script = ROOT / ".github" / "add_urls.py"
    subprocess.run([sys.executable, script, home, "v1"], cwd=tmp_path, check=True)
    targets = re.findall(r"\]\(([^)]+)\)", (tmp_path / "README.md").read_text("utf-8"))
    assert all(target.startswith(("https://", "#")) for target in targets)
    assert {f"{home}/raw/v1/docs/images/tour.gif", f"{home}/blob/v1/LICENSE"} <= set(targets)
    project = tomllib.loads((tmp_path / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["urls"]["Source Code"] == home
