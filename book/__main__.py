"""Build the book: python -m book [FOLDER]. A warning or a broken link fails the build."""

import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from book import links, pages


def main(site: Path) -> None:
    if site.exists() and any(site.iterdir()) and not (site / "searchindex.js").exists():
        sys.exit(f"{site} holds something other than a book, so it was left alone")
    with tempfile.TemporaryDirectory() as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "html")
        pages.gather(source)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(pages.HERE), "--doctree-dir", f"{scratch}/trees"]
        if build_main([*options, str(source), str(built)]):
            sys.exit("the book was not built")
        if broken := links.broken(built):
            sys.exit("broken links:\n" + "\n".join(broken))
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(built, site)
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else pages.ROOT / "build" / "book")
