"""Before a release is built, point README.md and pyproject.toml at the repository on GitHub.

Usage: python .github/add_urls.py REPOSITORY_URL TAG
"""

import re
import sys
from pathlib import Path

RELATIVE_LINK = re.compile(r"(?P<image>!?)\[(?P<text>[^\]]*)\]\((?!\w+:|#)(?P<path>[^)]+)\)")


def main(repository: str, tag: str) -> None:
    def absolute(link: re.Match[str]) -> str:
        view = "raw" if link["image"] else "blob"
        return f"{link['image']}[{link['text']}]({repository}/{view}/{tag}/{link['path']})"

    readme = Path("README.md")
    readme.write_text(RELATIVE_LINK.sub(absolute, readme.read_text("utf-8")), "utf-8")

    urls = {  # under the names that the napari hub looks for
        "Source Code": repository,
        "Documentation": f"{repository}/blob/{tag}/README.md#documentation",
        "Bug Tracker": f"{repository}/issues",
        "User Support": f"{repository}/issues",
    }
    with Path("pyproject.toml").open("a", encoding="utf-8") as project:
        project.write("\n[project.urls]\n")
        project.writelines(f'"{name}" = "{url}"\n' for name, url in urls.items())


if __name__ == "__main__":
    main(*sys.argv[1:])
