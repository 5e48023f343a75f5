"""Check the built site, which also covers the theme and any HTML that a page holds as it is."""

import re
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

STYLE_URL = re.compile(r"""(?:url\(\s*["']?|@import\s*["'])([^"')\s]+)""")


class Page(HTMLParser):
    """A page's anchors, the links that a reader may follow, and what the browser loads unasked."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors = {""}
        self.links: set[str] = set()
        self.loads: set[str] = set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        """Note a tag's anchor and addresses."""
        for name, value in attrs:
            if not value:
                continue
            if name == "id" or (tag, name) == ("a", "name"):
                self.anchors.add(value)
            elif (tag, name) == ("a", "href"):
                self.links.add(value)
            elif name in ("href", "src", "data", "poster"):
                self.loads.add(value)
            elif name == "srcset":
                self.loads.update(re.findall(r"(?:^|,)\s*([^\s,]+)", value))
            elif name == "style":
                self.loads.update(STYLE_URL.findall(value))

    def handle_data(self, data: str) -> None:
        """Note what a style sheet within the page loads."""
        if self.lasttag == "style":
            self.loads.update(STYLE_URL.findall(data))


def faults(site: Path) -> Iterator[str]:
    """Yield each link that leads nowhere in the site, and each load from another host."""
    site = site.resolve()
    pages = {path: Page(path) for path in sorted(site.rglob("*.html"))}
    files = set(site.rglob("*"))
    addresses = {path: (page.links, page.loads) for path, page in pages.items()}
    for path in site.rglob("*.css"):
        addresses[path] = set(), set(STYLE_URL.findall(path.read_text(encoding="utf-8")))
    for path, (links, loads) in addresses.items():
        name = path.relative_to(site).as_posix()
        for address in sorted(links | loads):
            url = urlsplit(address)
            if url.scheme or url.netloc:
                if address in loads and url.scheme != "data":
                    yield f"{name}: loads from another host: {address}"
                continue
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if target not in files:
                yield f"{name}: no such file: {address}"
            elif target in pages and unquote(url.fragment) not in pages[target].anchors:
                yield f"{name}: no such anchor: {address}"
