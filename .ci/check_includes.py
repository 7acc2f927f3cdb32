"""Fails if a C++ file includes a header that is not public, its own folder's, or from below it."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# The shared folders of cpp/src, from the bottom. Any other folder is a method, and lies above them.
SHARED = ("core", "design", "models", "genetics", "summary", "ascent", "sampler", "gaussian")
_INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)')


def forbidden(part: str, folder: str, private: set[str]) -> set[str]:
    """The first parts of the paths that a file of cpp/`part`/`folder` must not include."""
    if part == "include":
        return private | {"Eigen", "pybind11"}
    if part != "src":
        return private | {"Eigen"}
    below = SHARED[: SHARED.index(folder)] if folder in SHARED else SHARED
    return private - {folder, *below} | {"pybind11"}


def faults(root: Path) -> Iterator[str]:
    private = {path.name for path in (root / "src").iterdir()}
    for part in ("include", "src", "bindings", "examples"):
        for path in sorted((root / part).rglob("*.[ch]pp")):
            banned = forbidden(part, path.relative_to(root).parts[1], private) | {".."}
            for number, line in enumerate(path.read_text().splitlines(), 1):
                if (found := _INCLUDE.match(line)) and banned & set(found[1].split("/")[:-1]):
                    yield f"{path}:{number}: {found[1]} is not in a layer below this file"


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1]))) or 0)
