"""Gives a link that leaves docs/, as written for the repository, a place on the site."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def relink(found):
    """Any other file becomes a download, by MyST's own rule, and a path that does not exist stays an error."""
    text, path = found["text"], found["path"].rstrip("/")
    if script := re.fullmatch(r"scenarios/(\w+)\.py", path):
        return f"[{text}](/gallery/{script[1]}.rst)"
    if page := {"scenarios": "gallery/index.rst", "README.md": "index.md"}.get(path):
        return f"[{text}](/{page})"
    return text if (ROOT / path).is_dir() else f"[{text}](../{path})"


def relink_page(app, docname, source):
    source[0] = re.sub(r"\[(?P<text>[^][]*)\]\(\.\./(?P<path>[^)#]+)[^)]*\)", relink, source[0])


def setup(app):
    app.connect("source-read", relink_page)
