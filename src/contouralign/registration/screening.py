"""Which shapes can be registered, with which of their parts, and why others are left out."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..core.data.contour import Contour, describe_shape
from ..core.data.specimen import (
    Shape,
    ShapeLike,
    Specimen,
    as_usable_shape,
    describe_part,
    describe_parts,
    parts_of,
)
from ..core.errors import ContourError, ContourWarning
from .checks import check_visible

_LISTED = 3


def role_in_group(shape: object, index: int) -> str:
    """How messages refer to a row of a group."""
    return f"{'specimen' if isinstance(shape, Specimen) else 'contour'} {index}"


def as_registrable_shape(given: ShapeLike, role: str) -> Shape:
    """Like `as_usable_shape`, but enough of each part must also be in sight."""
    shape = as_usable_shape(given, role)
    for name, part in parts_of(shape).items():
        check_visible(part, describe_part(describe_shape(shape, role), name) if name else role)
    return shape


def screen_shapes(shapes: Iterable[ShapeLike], strict: bool) -> tuple[list[Shape], list[str]]:
    """Every item as a shape, and what is wrong with each."""
    if isinstance(shapes, Shape):
        raise ContourError("a group needs at least 2 contours, not a single one")
    given, flags = [], []
    for index, item in enumerate(shapes):
        try:
            given.append(as_registrable_shape(item, role_in_group(item, index)))
            flags.append("")
        except ContourError as error:
            if strict:
                raise
            given.append(item if isinstance(item, Shape) else Contour(np.empty((0, 2))))
            flags.append(str(error))
    if (usable := flags.count("")) < 2:
        causes = [flag for flag in flags if flag][:_LISTED]
        raise ContourError(
            "; ".join([f"a group needs at least 2 usable contours, not {usable}", *causes])
        )
    return given, flags


def match_part_names(
    shapes: Sequence[Shape], roles: Sequence[str], method: str
) -> list[Mapping[str, Contour]]:
    """Each shape's parts. A bare contour stands for the others' part, if they have only one."""
    all_parts = [parts_of(shape) for shape in shapes]
    if len(set().union(*all_parts)) == 1:
        return all_parts
    holders = Counter(name for parts in all_parts for name in parts)
    names = [name for name in holders if name]
    if len(names) == 1:
        return [dict(zip(names, parts.values(), strict=True)) for parts in all_parts]
    listed = describe_parts(names)
    if "" in holders:
        bare = next(k for k, parts in enumerate(all_parts) if "" in parts)
        raise ContourError(
            f"{describe_shape(shapes[bare], roles[bare])} is a bare contour, but there are "
            f"{listed}; say which it is with Specimen({{name: contour}})"
        )
    if method == "paper":
        raise ContourError("the paper's method takes one part only; use method='robust'")
    if max(holders.values()) < 2:
        raise ContourError(f"no two specimens have a part of the same name: there are {listed}")
    return all_parts


def warn_of_unused_parts(shapes: Sequence[Mapping[str, Contour]], used: Iterable[str]) -> None:
    """Warn of parts that the mean lacks, which a misspelt name is the likeliest cause of."""
    if unused := sorted({name for parts in shapes for name in parts}.difference(used)):
        warnings.warn(
            f"left out {describe_parts(unused)}: "
            "a part of the mean must lie beside its others in at least 2 specimens",
            ContourWarning,
            stacklevel=3,
        )


def reasons(flags: Sequence[str], shapes: Sequence[Shape]) -> str:
    """The first few reasons for leaving shapes out, each given once."""
    by_reason: dict[str, list[str]] = {}
    for index, flag in enumerate(flags):
        if flag:
            who = describe_shape(shapes[index], role_in_group(shapes[index], index))
            by_reason.setdefault(flag.removeprefix(who), []).append(who)
    clauses = []
    for reason, (first, *others) in list(by_reason.items())[:_LISTED]:
        more = f" and {len(others) - _LISTED:,} more" * (len(others) > _LISTED)
        alike = f" (likewise {', '.join(others[:_LISTED])}{more})" * bool(others)
        said, advised, advice = reason.partition("; ")
        clauses.append(f"{first * reason.startswith(' ')}{said}{alike}{advised}{advice}")
    unlisted = sum(map(len, list(by_reason.values())[_LISTED:]))
    return "; ".join(clauses) + f"; and {unlisted:,} more" * bool(unlisted)
