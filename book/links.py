"""Check every link of a built site. Sphinx checks its own references, but not anchors or links in raw HTML."""

from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class _Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors = {""}
        self.links: list[tuple[str, str]] = []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.anchors |= {value for name, value in attrs if name == "id" and value}
        self.links += [(tag, value) for name, value in attrs if name in ("href", "src") and value]


def broken(site: Path) -> list[str]:
    """Links to a missing file or anchor, and anything that a page would have to fetch from elsewhere."""
    pages, found = {path.resolve(): _Page(path) for path in sorted(site.rglob("*.html"))}, []
    for path, page in pages.items():
        for tag, link in sorted(set(page.links)):
            parts = urlsplit(link)
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            if parts.scheme or parts.netloc:
                works = tag == "a" or parts.scheme == "data"
            else:
                works = target.exists() and (target not in pages or unquote(parts.fragment) in pages[target].anchors)
            if not works:
                found.append(f"{path.relative_to(site.resolve()).as_posix()}: {link}")
    return found
