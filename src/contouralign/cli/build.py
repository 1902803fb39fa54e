"""What `build` does: make a study, register it, and write it out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.data.specimen import flattened, parts_of
from ..core.errors import ContourError
from ..core.registration.options import check_options
from ..export.study import STUDY_NAME, export_study
from ..files import check_spared
from ..gathering.naming import rule_for
from ..study import ImageSource, Study, load_study
from ..study.inputs import concealing, holds_images
from ..study.wording import counted, noun_for
from . import summaries
from .inputs import expanded
from .run import Run, check_output_folder
from .studies import is_study


def build_study(
    run: Run,
    inputs: Sequence[Path],
    options: Mapping[str, Any],
    folder: Path,
    format: str,
    command: str,
) -> None:
    """The first study among the inputs keeps its ticks, marks and mends, and the rest join it."""
    check_output_folder(folder, inputs)
    check_spared(folder / STUDY_NAME)
    first = next(filter(is_study, inputs), None)
    conceal = concealing([leaf for path in inputs for leaf in expanded(path)])
    study = load_study(first) if first else Study(name=conceal(inputs[0].resolve().stem))
    study = replace(study, options=replace(study.options, **options))
    check_options(study.options.method, study.options.mirror)
    if first and run.images.labels:
        raise ContourError("--label cannot choose within a study; use --by-label")
    study = _with_rule(run, study)
    if paths := [path for path in inputs if path != first]:
        study = _extended(run, study, paths, conceal)
    elif run.specimens.part:
        raise ContourError("--part cannot name the parts within a study; --parts takes them all")
    study = _annotated(run, study)

    shapes = [case.contour for case in study.cases if case.ticked]
    with run.terminal.task(f"Registering {counted(len(shapes), noun_for(shapes))}") as progress:
        study = study.registered(run.executor, progress)
    with run.terminal.task("Learning the model"):
        study = study.modelled()
    settings = {"Input": ", ".join(map(str, inputs)), "Command": command}
    if run.terminal.warnings:
        settings["Warnings"] = "\n".join(run.terminal.warnings)
    settings = {key: conceal(text) for key, text in settings.items()}
    with run.terminal.task("Writing the results") as progress:
        export_study(folder, study, format, settings, run.terminal.reword, progress)
    summaries.of_build(run.terminal, study, folder)


def _with_rule(run: Run, study: Study) -> Study:
    """The study with parts or without, if the command line says which."""
    rule = study.options.parts
    if run.specimens.parts is False:
        rule = None
    elif run.specimens.parts or run.specimens.part:
        rule = rule or rule_for(study.contours) or "part"
        if study.options.by_label:
            raise ContourError("specimens of several parts have one model, so drop --by-label")
    return replace(study, options=replace(study.options, parts=rule))


def _extended(
    run: Run, study: Study, paths: Sequence[Path], conceal: Callable[[str], str]
) -> Study:
    """The study with the contours of more inputs, and the images that they were traced on."""
    options = study.options
    if options.parts == "layers":
        raise ContourError("the study's parts are layers, so further inputs must join it in napari")
    shapes = run.read_bare(
        paths, "parts" if options.parts else "apart" if options.by_label else "pooled"
    )
    if not options.parts and noun_for(shapes) == "specimen":  # those of a second study
        raise ContourError("only some of the inputs have parts; give --parts or --no-parts")
    new = flattened(shapes)
    images = (
        ImageSource(name=conceal(leaf.resolve().name), path=leaf, plane=run.images.plane)
        for path in paths
        for leaf in expanded(path)
        if not is_study(leaf) and holds_images(leaf)
    )
    earlier = [*range(len(study.members)), *[None] * len(new)]
    study = replace(study, images=(*study.images, *images))
    return study.with_contours([*study.contours, *new], earlier)


def _annotated(run: Run, study: Study) -> Study:
    """The study with what the tables of landmarks and attributes say."""
    cases = study.cases
    shapes = [case.contour for case in cases]
    if run.landmarks:
        marks = {
            case.parts[name]: part.landmarks
            for case, shape in zip(cases, run.marked(shapes), strict=True)
            for name, part in parts_of(shape).items()
        }
        contours = [
            replace(one.contour, landmarks=marks[one.id]) if one.id in marks else one.contour
            for one in study.members
        ]
        study = study.with_contours(contours, range(len(contours)))
    pairs = zip(cases, run.attributes_of(shapes), strict=True)
    return study.with_attributes({case.id: new for case, new in pairs}) if run.table else study
