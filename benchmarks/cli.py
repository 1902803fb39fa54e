"""The command: choose experiments, run them, and write what they found."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from . import machine, page, tables
from .accuracy import damage, groups, landmarks, pairs, pose, summary
from .images import examples, parts
from .images.data import read_images, read_labelled
from .methods import RIVAL_PACKAGES, missing_packages
from .outlines import OutlineSets, read_set, read_sets, sample_sets
from .records import Records
from .settings import Result, Settings
from .studies import comparison, findings, published, stability
from .studies.data import read_studies
from .timing import compare, contours, csv_files, dtw, points, rivals, startup, threads, tracing

Experiment = Callable[[Settings], Result]

SUITES: dict[str, dict[str, Experiment]] = {
    suite: {module.__name__.rpartition(".")[2]: module.run for module in modules}
    for suite, modules in (
        ("accuracy", (pairs, damage, pose, landmarks, groups)),
        ("studies", (comparison, stability, published, findings)),
        ("images", (examples,)),
        ("specimens", (parts,)),
        ("timing", (dtw, rivals, points, threads, contours, compare, csv_files, startup, tracing)),
    )
}
PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"
IMAGES = PAGE.parent / "images" / "benchmarks"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    try:
        settings = _settings(options)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    if options.docs and (settings.quick or settings.without):
        parser.error("--docs needs a full run with every rival: pip install '.[bench]'")
    if settings.without:
        print(f"Running without {', '.join(sorted(settings.without))}.", file=sys.stderr)

    options.output.mkdir(parents=True, exist_ok=True)
    for suite, experiments in SUITES.items():
        wanted = [name for name in experiments if {suite, name} & set(options.only)]
        if wanted and suite == "studies" and not settings.studies:
            print("Running without the studies, which need --studies.", file=sys.stderr)
            continue
        for name, result in _run(suite, wanted, settings):
            _write(name, result, options.output)
            if options.docs:
                _publish(result)


def _parser() -> argparse.ArgumentParser:
    names = [*SUITES, *(name for experiments in SUITES.values() for name in experiments)]
    parser = argparse.ArgumentParser(
        "python -m benchmarks", description="Measure contouralign beside its rivals."
    )
    add = parser.add_argument
    add("folder", nargs="?", type=Path, help="outline sets as .npz files (default: the samples)")
    add("--only", nargs="+", choices=names, default=[*SUITES], metavar="NAME", help=" ".join(names))
    add("--quick", action="store_true", help="a few small cases, to see that it runs")
    add("--without", nargs="+", choices=RIVAL_PACKAGES, default=[], help="rivals to leave out")
    add("--studies", type=Path, metavar="FOLDER", help="whole studies as .npz files")
    add("--images", type=Path, nargs="+", default=[], metavar="FOLDER", help="outlined images")
    add("--specimens", type=Path, nargs="+", default=[], metavar="FOLDER", help="labels as parts")
    add("--hands", type=Path, metavar="FILE", help="detailed outlines to time (default: samples)")
    add("--cells", type=Path, metavar="FILE", help="small outlines to time (default: samples)")
    add("--seed", type=int, default=0, help="of the random cases (default: 0)")
    add("-o", "--output", type=Path, default=Path("results/benchmarks"), metavar="FOLDER")
    add("--docs", action="store_true", help="also refresh docs/benchmarks.md and its images")
    return parser


def _settings(options: argparse.Namespace) -> Settings:
    samples = sample_sets()

    def one_set(path: Path | None) -> OutlineSets:
        if not path:
            return {"sample_leaves": samples["sample_leaves"]}
        if len(outlines := read_set(path)) < 2:
            raise ValueError(f"{path} has one outline, and timing needs different specimens")
        return {path.stem: outlines}

    if options.seed < 0:
        raise ValueError("--seed must not be negative")
    return Settings(
        sets=read_sets(options.folder) if options.folder else samples,
        hands=one_set(options.hands),
        cells=one_set(options.cells),
        seed=options.seed,
        quick=options.quick,
        without=frozenset(missing_packages() | set(options.without)),
        studies=read_studies(options.studies) if options.studies else {},
        images={folder.name: read_images(folder) for folder in options.images},
        specimens={folder.name: read_labelled(folder) for folder in options.specimens},
        cache=options.output / "cache",
    )


def _run(suite: str, names: Sequence[str], settings: Settings) -> Iterator[tuple[str, Result]]:
    """Each experiment's result and, after a whole suite, what sums it up."""
    began, records = time.perf_counter(), Records()
    for name in names:
        print(f"{time.perf_counter() - began:4.0f} s  {suite}: {name}", file=sys.stderr)
        result = SUITES[suite][name](settings)
        if not result.tables:
            print("No set has enough outlines or landmarks for it.", file=sys.stderr)
        records.extend(result.records)
        yield name, result
    if len(names) == len(SUITES[suite]):
        blocks = {f"{suite}-run": machine.describe(settings)}
        if suite == "accuracy":
            blocks |= {"sets": _sets_table(settings.sets)} | summary.summarise(records).tables
        yield suite, Result(blocks)


def _sets_table(sets: OutlineSets) -> str:
    rows = [
        [name, "closed" if x[0].closed else "open", str(len(x)), str(len(x[0].landmarks))]
        for name, x in sets.items()
    ]
    return tables.table(["Set", "Kind", "Outlines", "Landmarks"], rows, labels=2)


def _write(name: str, result: Result, folder: Path) -> None:
    text = "".join(f"## {title}\n\n{table}\n\n" for title, table in result.tables.items())
    print(text, end="", flush=True)
    (folder / f"{name}.md").write_text(text, encoding="utf-8")
    if result.records:
        result.records.write(folder / f"{name}.csv")
    _save_figures(result, folder)


def _publish(result: Result) -> None:
    text = page.refreshed(PAGE.read_text(encoding="utf-8"), result.tables)
    PAGE.write_text(text, encoding="utf-8")
    IMAGES.mkdir(parents=True, exist_ok=True)
    _save_figures(result, IMAGES)


def _save_figures(result: Result, folder: Path) -> None:
    for name, figure in result.figures.items():
        figure.savefig(folder / f"{name}.png", dpi=110)
