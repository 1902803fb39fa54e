"""What `build` does: make a study, register it, and write it out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core import (
    ContourError,
    Specimen,
    check_not_input,
    flatten_shapes,
    format_count,
    parts_of,
    shape_noun,
)
from ..io import holds_images, make_patient_redactor
from ..outlining import choose_part_rule
from ..output import STUDY_FILE_NAME, export_study
from ..registration import check_options
from ..study import ImageSource, Study, load_study
from . import printing
from .input_files import expand_path, is_study
from .run import Run, check_output_folder


def build_study(
    run: Run,
    inputs: Sequence[Path],
    options: Mapping[str, Any],
    folder: Path,
    format: str,
    command: str,
) -> None:
    """If an input is a study, the other inputs join it.

    It keeps its ticks, marks and mends, and those options that are not among `options`.
    """
    check_output_folder(folder, inputs)
    check_not_input(folder / STUDY_FILE_NAME)
    first = next(filter(is_study, inputs), None)
    redact = make_patient_redactor([leaf for path in inputs for leaf in expand_path(path)])
    study = load_study(first) if first else Study(name=redact(inputs[0].resolve().stem))
    study = replace(study, options=replace(study.options, **options))
    check_options(study.options)
    if first and run.labels:
        raise ContourError("--label cannot be used with a study; use --by-label instead")
    study = _apply_part_flags(run, study)
    if paths := [path for path in inputs if path != first]:
        study = _add_inputs(run, study, paths, redact)
    elif run.specimens.part:
        raise ContourError("--part cannot name the parts of a study; use --parts to take them all")
    study = _join_tables(run, study)

    shapes = [entry.contour for entry in study.specimen_entries if entry.ticked]
    count = format_count(len(shapes), shape_noun(shapes))
    with run.terminal.task(f"Registering {count}") as progress:
        study = study.register(run.executor, progress)
    with run.terminal.task("Learning the model"):
        study = study.learn_models()
    settings = {"Input": ", ".join(map(str, inputs)), "Command": command}
    if run.terminal.warnings:
        settings["Warnings"] = "\n".join(run.terminal.warnings)
    settings = {key: redact(text) for key, text in settings.items()}
    with run.terminal.task("Writing the results") as progress:
        export_study(folder, study, format, settings, run.terminal.vocabulary, progress)
    printing.print_build(run.terminal, study, folder)


def _apply_part_flags(run: Run, study: Study) -> Study:
    """The study with parts or without, if the command line says which."""
    rule = study.options.parts
    if run.specimens.parts is False:
        rule = None
    elif run.specimens.parts or run.specimens.part:
        rule = rule or choose_part_rule(study.contours) or "part"
        if study.options.by_label:
            raise ContourError("specimens of several parts have one model, so drop --by-label")
    return replace(study, options=replace(study.options, parts=rule))


def _add_inputs(
    run: Run, study: Study, paths: Sequence[Path], redact: Callable[[str], str]
) -> Study:
    """The study with the contours of more inputs, and the images that they were traced on."""
    options = study.options
    if options.parts == "layers":
        raise ContourError("the study's parts are layers, so further inputs must join it in napari")
    if options.parts:
        shapes = run.read_without_tables(paths, "parts")
    else:
        shapes = run.read_without_tables(paths, "apart" if options.by_label else "pooled")
    # A second study among the inputs may bring specimens.
    if not options.parts and any(isinstance(shape, Specimen) for shape in shapes):
        raise ContourError("only some of the inputs have parts; give --parts or --no-parts")
    new = flatten_shapes(shapes)
    plane = run.image_flags.get("plane")
    images = (
        ImageSource(name=redact(leaf.resolve().name), path=leaf, plane=plane)
        for path in paths
        for leaf in expand_path(path)
        if not is_study(leaf) and holds_images(leaf)
    )
    earlier = [*range(len(study.contour_entries)), *[None] * len(new)]
    study = replace(study, images=(*study.images, *images))
    return study.with_contours([*study.contours, *new], earlier)


def _join_tables(run: Run, study: Study) -> Study:
    """The study with what the tables of landmarks and attributes say."""
    entries = study.specimen_entries
    shapes = [entry.contour for entry in entries]
    if run.landmarks:
        marks = {
            entry.parts[name]: part.landmarks
            for entry, shape in zip(entries, run.add_landmarks(shapes), strict=True)
            for name, part in parts_of(shape).items()
        }
        contours = [
            replace(one.contour, landmarks=marks[one.id]) if one.id in marks else one.contour
            for one in study.contour_entries
        ]
        study = study.with_contours(contours, range(len(contours)))
    pairs = zip(entries, run.attributes_of(shapes), strict=True)
    return study.with_attributes({entry.id: new for entry, new in pairs}) if run.table else study
