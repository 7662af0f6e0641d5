"""Fail if a built page links to nothing, or needs the network: python docs/check_links.py SITE"""

import sys
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Page(HTMLParser):
    """What a page links to, what it loads, and the places in it that a link can name."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self.links: list[str] = []
        self.loaded: list[str] = []
        self.anchors = {""}
        self.feed(file.read_text("utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {name: value or "" for name, value in attrs}
        self.anchors.add(given.get("id", ""))
        if address := given.get("href") or given.get("src"):
            (self.links if tag == "a" else self.loaded).append(address)


def problems(site: Path) -> Iterator[str]:
    files = (file for file in site.resolve().rglob("*.html") if "_static" not in file.parts)
    pages = {file: Page(file) for file in files}
    if not pages:
        yield f"{site} holds no page."
    for file, page in pages.items():
        for address in [*page.links, *page.loaded]:
            parts = urlsplit(address)
            if parts.netloc and address in page.loaded:
                yield f"{file} needs the network for {address}"
            if parts.scheme or parts.netloc:
                continue
            target = (file.parent / unquote(parts.path)).resolve() if parts.path else file
            if not target.exists():
                yield f"{file} links to {address}, which does not exist"
            elif target in pages and unquote(parts.fragment) not in pages[target].anchors:
                yield f"{file} links to {address}, and that page has no such place"


if __name__ == "__main__":
    sys.exit("\n".join(problems(Path(sys.argv[1]))) or None)
