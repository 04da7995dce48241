"""Checks a built site for what Sphinx cannot see. ``make docs`` runs it: python docs/check.py FOLDER."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

ROOT = Path(__file__).parents[1]
NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?(?:e-?\d+)?"


class Loads(HTMLParser):
    """The addresses that a browser fetches as it opens a page. It fetches no link until that is followed."""

    def __init__(self, page):
        super().__init__()
        self.addresses = in_style(page)
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        for name, value in attributes:
            if name == "srcset":
                self.addresses += [choice.split()[0] for choice in value.split(",")]
            elif name in ("src", "data", "poster") or (name.endswith("href") and tag != "a"):
                self.addresses.append(value)


def in_style(text):
    text = re.sub(r"""url\((["'])data:.*?\1\)""", "", text)
    return re.findall(r"""(?:url\(\s*["']?|@import\s*["'])([^"')]+)""", text)


def outside_loads(site):
    """Whatever a page or a style sheet loads must be a file of the site."""
    for file in sorted([*site.rglob("*.html"), *site.rglob("*.css")]):
        text = file.read_text("utf-8")
        for address in Loads(text).addresses if file.suffix == ".html" else in_style(text):
            parts = urlsplit(address)
            target = (file.parent / unquote(parts.path)).resolve() if parts.path else file.resolve()
            is_inside = not parts.netloc and target.is_relative_to(site.resolve()) and target.is_file()
            if parts.scheme != "data" and not is_inside:
                yield f"{file} loads {address}, which is not a file of the site"


def unfounded_numbers(answer, evidence):
    """The numbers of an answer that are not in the evidence, even after rounding."""
    found = [float(number) for number in re.findall(NUMBER, _plain_numbers(evidence))]
    for number in re.findall(NUMBER, _plain_numbers(answer)):
        half_a_digit = 0.5001 * 10 ** -len(number.partition(".")[2])
        if not any(abs(each - float(number)) <= half_a_digit for each in found):
            yield number


def _plain_numbers(text):
    return re.sub(r"(?<=\d),(?=\d{3}\b)", "", text).replace("−", "-")


def gallery_faults(script):
    """A script has drawn one figure, printed the numbers of its answer, and become a notebook of the same code."""
    page, tree = ROOT / "docs" / "gallery" / script.name, ast.parse(script.read_text("utf-8"))
    answer = ast.get_docstring(tree).partition("\nAnswer: ")[2]
    code = ast.unparse(tree.body[1:])
    text = page.with_suffix(".rst").read_text("utf-8")
    if not answer or text.count(".. image-sg::") != 1:
        yield f"{script} needs one figure, and a paragraph in its docstring that starts with 'Answer: '"
    printed = text.partition("sphx-glr-script-out")[2].partition(".. code-block:: Python")[0]
    if numbers := list(unfounded_numbers(answer, printed + code)):
        yield f"{script} answers with {', '.join(numbers)}, which it neither sets nor prints:\n{printed}"
    cells = json.loads(page.with_suffix(".ipynb").read_text("utf-8"))["cells"]
    in_notebook = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    if ast.unparse(ast.parse(in_notebook)) != code or re.search(r"__file__|__doc__", code):
        yield f"{script} would not do the same as a notebook"


def formula_faults(page):
    """MathJax sets the formulas in the reader's browser, so only a browser finds one that it cannot set."""
    formulas = len(re.findall(r'class="math notranslate', page.read_text("utf-8")))
    if not formulas:
        return
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --virtual-time-budget=20000 --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = ["chromium", *flags.split(), f"--user-data-dir={profile}", page.resolve().as_uri()]
        shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True).stdout
    for error in re.findall(r'data-mjx-error="([^"]*)"', shown):
        yield f"{page} has a faulty formula: {error}"
    if (typeset := shown.count("<mjx-container ")) != formulas:
        yield f"{page} has {formulas} formulas, but {typeset} were typeset"


def docstring_faults(site):
    """Napoleon takes what stands before a colon, in the first line of a property's docstring, for its type."""
    for page in sorted(site.glob("api/*.html")):
        if '>Type<span class="colon">' in page.read_text("utf-8"):
            yield f"{page} shows part of a docstring as a type; take the colon out of its first line"


def faults(site):
    if not (site / "index.html").exists():
        yield f"{site} holds no site"
    yield from outside_loads(site)
    yield from docstring_faults(site)
    for script in sorted((ROOT / "scenarios").glob("*.py")):
        yield from gallery_faults(script)
    if not shutil.which("chromium"):
        print("The formulas are not checked, as chromium is not on the PATH.")
        return
    for page in sorted(site.rglob("*.html")):
        yield from formula_faults(page)


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1]))) or None)
