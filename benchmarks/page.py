"""Generated blocks inside a hand-written Markdown page."""

import re
from collections.abc import Mapping


def refreshed(page: str, blocks: Mapping[str, str]) -> str:
    """The page with new text between each ``<!-- begin NAME -->`` and ``<!-- end NAME -->``."""
    for name, text in blocks.items():
        begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
        found = re.search(f"{re.escape(begin)}(.*?){re.escape(end)}", page, re.DOTALL)
        if not found:
            raise ValueError(f"the page has no {begin} followed by {end}")
        page = f"{page[: found.start(1)]}\n\n{text}\n\n{page[found.end(1) :]}"
    return page
