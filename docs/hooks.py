"""MkDocs hooks: the pages that have no file in docs/, and links that leave that folder."""

import logging
import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import slabwise

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
FROM_ROOT = {"index.md": "README.md"} | {name: name for name in ("CHANGELOG.md", "CONTRIBUTING.md")}
API = {name: f"api/{name}.md" for name in sorted(slabwise.__all__, key=str.lower)}
DOCSTRING_ALONE = (
    "{members: false, inherited_members: false, show_root_heading: false,"
    " show_root_toc_entry: false}"
)
# Code is matched too, and left alone, since `x[0](y)` is no link.
CODE_OR_LINK = re.compile(r"(?s:```.*?```)|`[^`]*`|\[([^]]*)\]\(([^)#:\s]+)(#[^)]*)?\)")

log = logging.getLogger("mkdocs.hooks")


def on_config(config: MkDocsConfig) -> None:
    parts = {title: pages for part in config.nav for title, pages in part.items()}
    reference = parts["Reference"]
    reference[reference.index({"Python API": []})] = {
        "Python API": [{name: page} for name, page in API.items()]
    }
    listed = set(pages_under(config.nav))
    # A page that the navigation does not name goes to the end of its part.
    for part, pattern in {"How-to guides": "*.md", "Methods": "methods/*.md"}.items():
        pages = {path.relative_to(DOCS).as_posix() for path in DOCS.glob(pattern)}
        parts[part] += sorted(pages - listed)


def pages_under(entry: str | list | dict) -> list[str]:
    if isinstance(entry, str):
        return [entry]
    children = entry.values() if isinstance(entry, dict) else entry
    return [page for child in children for page in pages_under(child)]


def on_files(files: Files, config: MkDocsConfig) -> None:
    for page, source in FROM_ROOT.items():
        files.append(File.generated(config, page, content=(ROOT / source).read_text("utf-8")))
    for name, page in API.items():
        files.append(File.generated(config, page, content=api_page(name)))


def api_page(name: str) -> str:
    """A result's docstring lists only its own fields, so those of its bases follow it."""
    page = f"::: slabwise.{name}\n"
    for base in getattr(getattr(slabwise, name), "__mro__", ())[1:]:
        if issubclass(base, slabwise.Result) and "Attributes" in base.__doc__:
            page += f"\n## Inherited from `{base.__name__}`\n\n"
            page += f"::: {base.__module__}.{base.__name__}\n    options: {DOCSTRING_ALONE}\n"
    return page


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Links are written for the repository. One to a file that the site lacks becomes its path."""
    uri = page.file.src_uri
    folder = ROOT if uri in FROM_ROOT else (DOCS / uri).parent
    moved = {ROOT / source: DOCS / name for name, source in FROM_ROOT.items()}

    def relink(match: re.Match[str]) -> str:
        text, path, anchor = match.groups("")
        if not path:
            # In a table GitHub needs a bar in code to be escaped, and the site would show that.
            return match[0] if "\n" in match[0] else match[0].replace(r"\|", "|")
        target = (folder / path).resolve()
        target = moved.get(target, target)
        if target.is_relative_to(DOCS):
            relative = Path(os.path.relpath(target, (DOCS / uri).parent))
            return f"[{text}]({relative.as_posix()}{anchor})"
        if not target.exists():
            log.warning("%s links to %s, which does not exist", uri, path)
        source = f"`{target.relative_to(ROOT).as_posix()}`"
        return source if text.strip("`") in source else f"{text} ({source})"

    return CODE_OR_LINK.sub(relink, markdown)
