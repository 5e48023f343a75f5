"""Copy the pages to where Sphinx reads them, and write those that only the site has.

The copy has the repository's layout and line numbers, so relative links need no rewriting and
a warning names the line to mend.
"""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from markdown_it import MarkdownIt

PAGES = ["README.md", "docs/*.md", "vignettes/*.md"]
# Linked files with these endings are shown as pages. Any others are downloads.
LANGUAGES = {"": "text", ".py": "python", ".stan": "stan", ".toml": "toml", ".yml": "yaml"}
# These pages are reached by links alone, and would crowd the manual out of a search.
UNLISTED = "---\norphan: true\nnosearch: true\n---\n"
# A row of docs/api.md begins with a public name.
API_ROW = re.compile(r"(?m)^\| `([\w.]+)` \|")


def gather(root: Path, source: Path, navigation: dict[str, list[str]]) -> None:
    """Fill the folder `source` with all that the site is made from."""
    pages = [page for pattern in PAGES for page in root.glob(pattern)]
    linked = {path for page in pages for path in links(page)} - set(pages)
    for page in pages:
        write(source / page.relative_to(root), page.read_text(encoding="utf-8"))
    for path in linked:
        # Sphinx reports the rest, as broken links.
        if path.exists() and root in path.parents:
            add_file(path, root, source)
    front = (root / "README.md").read_text(encoding="utf-8")
    sidebar = "".join(toctree(entries, caption) for caption, entries in navigation.items())
    write(source / "README.md", front + sidebar)
    add_api(source / "docs" / "api.md")


def links(page: Path) -> Iterator[Path]:
    """Yield the files and folders that a page links to, or shows as images."""
    for block in MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8")):
        for token in block.children or []:
            url = urlsplit(str(token.attrGet("href") or token.attrGet("src") or ""))
            if url.path and not url.scheme and not url.netloc:
                yield (page.parent / unquote(url.path)).resolve()


def add_file(path: Path, root: Path, source: Path) -> None:
    """Give a link something to lead to: a folder's listing, a file's text, or the file itself."""
    name = path.relative_to(root).as_posix()
    # MyST takes a link to NAME as one to the page NAME.md, if there is no such file.
    page, heading = source / f"{name}.md", f"{UNLISTED}# `{name}`\n\n"
    if path.is_dir():
        entries = [entry for entry in sorted(path.iterdir()) if entry.name[0] not in "._"]
        items = [f"- [`{entry.name}`]({quote(f'{path.name}/{entry.name}')})" for entry in entries]
        write(page, heading + "\n".join(items))
        for entry in entries:
            add_file(entry, root, source)
    elif path.suffix in LANGUAGES:
        text = path.read_text(encoding="utf-8")
        write(page, f"{heading}``````{LANGUAGES[path.suffix]}\n{text}\n``````\n")
    elif not (source / name).exists():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, source / name)


def add_api(overview: Path) -> None:
    """Write a page of docstrings for each section of the overview, and link its names to them."""
    text = overview.read_text(encoding="utf-8")
    pages = []
    for title, section in re.findall(r"(?ms)^## ([^\n]+)(.*?)(?=^## |\Z)", text):
        slug = re.sub(r"\W+", "-", title.lower())
        entries = "".join(map(api_entry, API_ROW.findall(section)))
        write(overview.parent / "api" / f"{slug}.rst", f"{title}\n{'=' * len(title)}\n\n{entries}")
        pages.append(f"api/{slug}")
    linked = API_ROW.sub(r"| [`\1`](#cobradose_stan.\1) |", text)
    write(overview, linked + toctree(pages))


def api_entry(public_name: str) -> str:
    """Return the directive that documents a name, such as ``fit`` or ``extensions.Frank``."""
    module, _, name = f"cobradose_stan.{public_name}".rpartition(".")
    if name.endswith(("Error", "Warning")):
        directive = f"autoexception:: {name}\n   :no-members:\n   :no-inherited-members:"
    else:
        directive = f"autoclass:: {name}" if name[0].isupper() else f"autofunction:: {name}"
    return f".. currentmodule:: {module}\n\n.. {directive}\n\n"


def toctree(entries: list[str], caption: str = "") -> str:
    """Return the directive that puts pages in the sidebar."""
    options = [":hidden:", ":glob:"] + ([f":caption: {caption}"] if caption else [])
    return "\n".join(["", "", "```{toctree}", *options, "", *entries, "```", ""])


def write(path: Path, text: str) -> None:
    """Write a file, and make its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
