"""JSON files: parsed within limits, and taken apart with a check of each part's type."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, TypeVar

import numpy as np

from ...core.arrays import Floats
from ...core.data.contour import Attribute
from ...core.errors import ContourError
from ...core.notices import locate_error
from . import limits
from .plaintext import LineError, encode_text, last_line_number
from .source import ENCODING_REMEDY, NoContoursError, SourceFile

_T = TypeVar("_T")
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_KINDS = {dict: "an object", list: "a list", str: "text", int: "a whole number"}
_MAX_COORDINATE = 1e100  # so that squares stay finite


def load_json(source: SourceFile) -> Any:
    source.check_size(limits.MAX_JSON_BYTES)
    text = source.text
    if not text.strip():
        raise NoContoursError("the file is empty")
    if _nesting_depth(text) > limits.MAX_NESTING:
        raise ContourError(f"the JSON is nested too deeply; the limit is {limits.MAX_NESTING}")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON ({error.msg.removesuffix(' at')})"
        line = last_line_number(text[: error.pos])
        if source.guessed_encoding:
            raise LineError(line, f"{cause}, and not UTF-8 text", ENCODING_REMEDY) from None
        raise LineError(line, cause) from None
    except ValueError:
        raise ContourError("the file holds a number with thousands of digits") from None


def dump_json(file: BinaryIO, head: dict[str, Any], key: str, items: Iterable[object]) -> None:
    """Write an object that ends in a list of `items`, one at a time and each on its own line."""
    file.write(encode_text(json.dumps(head | {key: []}).removesuffix("]}")))
    for index, item in enumerate(items):
        file.write(encode_text(("," if index else "") + "\n" + json.dumps(item)))
    file.write(b"\n]}\n")


def get_member(parent: object, key: str, default: _T) -> _T:
    """`parent[key]`, which must have the type of `default`, and is that if absent or null."""
    if not isinstance(parent, dict):
        raise ContourError(f"expected an object with {key!r}")
    value = parent.get(key)
    if value is None:
        return default
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, type(default)):
        raise ContourError(f"{key!r} must be {_KINDS[type(default)]}")
    return value


def get_keyword(parent: object, key: str, default: str = "") -> str:
    """A member that is one of a format's fixed words, in lower case."""
    return get_member(parent, key, default).strip().lower()


def parse_positions(rows: object, n_axes: int) -> Floats:
    """A list of positions as an (N, n_axes) array. Further numbers in a position are ignored."""
    if not isinstance(rows, list):
        raise ContourError("the coordinates must be a list of positions")
    for index, row in enumerate(rows):
        if not (
            isinstance(row, list)
            and len(row) >= n_axes
            and all(type(value) in (int, float) and abs(value) < _MAX_COORDINATE for value in row)
        ):
            raise ContourError(f"position {index + 1} is not {n_axes} finite numbers")
    return np.array([row[:n_axes] for row in rows], dtype=np.float64).reshape(-1, n_axes)


@contextmanager
def error_context(item: str, index: int) -> Iterator[None]:
    """Let an error say in which item of a list it arose."""
    try:
        yield
    except ContourError as error:
        raise locate_error(error, f"{item} {index + 1}") from None


def scalar_members(values: object) -> dict[str, Attribute]:
    """Those members of an object that can be a contour's attributes."""
    members = values.items() if isinstance(values, dict) else ()
    return {key: value for key, value in members if isinstance(value, Attribute) and value != ""}


def _nesting_depth(text: str) -> int:
    """How deeply lists and objects nest: the largest running sum of brackets outside strings."""
    brackets = _STRING.sub(b"", encode_text(text)).translate(None, _NOT_BRACKETS)
    opens = np.isin(np.frombuffer(brackets, np.uint8), list(b"[{")).view(np.int8)
    return int(np.cumsum(2 * opens - 1, dtype=np.int32).max(initial=0))
