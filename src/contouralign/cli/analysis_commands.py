"""Its arguments. What it does is imported only when it runs, which keeps --help quick."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .shared_arguments import (
    Attributes,
    FileOptions,
    ImageOptions,
    On,
    OptionalFolder,
    SpecimenOptions,
)


def compare(
    *,
    context: typer.Context,
    model: Annotated[Path, Argument(help="A model.npz from build, its folder, or a study.")],
    by: Annotated[
        str | None, Option(metavar="NAME", help="An attribute, 'size', 'log size' or 'time'.")
    ] = None,
    output: OptionalFolder = None,
    kind: Annotated[
        list[str] | None,
        Option(
            metavar="WHICH",
            help="'groups' or 'number', if the guess is wrong. For a covariate, as site=groups.",
        ),
    ] = None,
    covariate: Annotated[
        list[str] | None, Option(metavar="NAME", help="Hold this fixed. Repeat it for several.")
    ] = None,
    individual: Annotated[
        str | None, Option(metavar="NAME", help="What tells whose repeated measures are whose.")
    ] = None,
    permutations: Annotated[
        int, Option(min=1, metavar="N", help="No p-value can be below 1 / (N + 1).")
    ] = 999,
    seed: Annotated[int, Option(min=0, metavar="N", help="Of the permutations and folds.")] = 0,
    attributes: Attributes = None,
    on: On = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The code page of a table that is not Unicode.")
    ] = None,
) -> None:
    """Test whether, and where, shape differs between groups or changes with a number."""
    from .analysis_runs import compare_model, kinds_of
    from .run import start_run

    table = SpecimenOptions(parts=False, attributes=attributes, on=on)
    with start_run(
        context, [], ImageOptions(), FileOptions(encoding=encoding), None, None, table
    ) as run:
        options = {
            "kind": kinds_of(kind or [], by or ""),
            "covariates": covariate or [],
            "individual": individual,
            "permutations": permutations,
            "rng": seed,
        }
        compare_model(run, model, by, options, output, command=context.obj)
