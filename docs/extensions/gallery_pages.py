"""Makes each script in scenarios/ a page: its question, figure and answer, and then the script and what it prints."""

import hashlib
import re
import shutil
import textwrap
from pathlib import Path

from sphinx_gallery.scrapers import matplotlib_scraper
from sphinx_gallery.sorting import FileNameSortKey

ROOT = Path(__file__).parents[2]
SCRIPTS, COPIES, GALLERY = ROOT / "scenarios", ROOT / "build" / "scenarios", ROOT / "docs" / "gallery"
ORDER = """
    step_size_study own_estimator kalman_bound robust_under_impulses five_filters recorded_data
    delay_and_jitter fusion_policies tdma_against_csma rls_against_lms drift_and_guard_time
    star_hierarchy_diffusion head_failure diffusion_strategies center_or_diffusion
    leach_lifetime accuracy_and_lifetime bits_and_lifetime
    censoring polling lying_sensor
"""


class PlaceInGallery(FileNameSortKey):
    """A script that is not listed comes last."""

    def __call__(self, file):
        names, name = ORDER.split(), Path(file).stem
        return names.index(name) if name in names else len(names), name


def sharp_figures(block, variables, settings):
    """The figure that the script has drawn. It must also have saved it, for those who run it in a terminal."""
    saved = Path(variables["src_file"]).with_suffix(".png")
    if not saved.exists():
        raise FileNotFoundError(f"{saved.stem}.py has not saved its figure as {saved.name}")
    return matplotlib_scraper(block, variables, settings, dpi=200)


def prepare(app, config):
    """Sphinx-Gallery runs a script again only if it has changed. A change to the package must run them all again."""
    shutil.rmtree(COPIES, ignore_errors=True)
    shutil.copytree(SCRIPTS, COPIES, ignore=shutil.ignore_patterns("*.png", "*.csv"))
    sources = sorted(file for pattern in ("*.py", "*.toml") for file in (ROOT / "wsnsim").rglob(pattern))
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()
    stamp = GALLERY / "package.sha256"
    is_current = stamp.exists() and stamp.read_text() == digest
    if not is_current or any(not (SCRIPTS / script.name).exists() for script in GALLERY.glob("*.py")):
        shutil.rmtree(GALLERY, ignore_errors=True)
        GALLERY.mkdir()
        stamp.write_text(digest)


def put_the_answer_first(app, docname, source):
    """Sphinx-Gallery writes the docstring, the figure, the output and the code, in that order and with no headings."""
    figure = re.search(r"^\.\. image-sg::.*\n(?: +.*\n)+", source[0], re.MULTILINE)
    if docname.startswith("gallery/") and figure:
        name = docname.removeprefix("gallery/")
        downloads = f"Download it as a :download:`script <{name}.py>` or as a :download:`notebook <{name}.ipynb>`."
        script = f"The script\n----------\n\nThis is ``scenarios/{name}.py``. {downloads}\n\n"
        text = source[0].replace(figure[0], "What the script prints\n----------------------\n")
        text = text.replace("\nAnswer: ", f"\n{figure[0]}\n**Answer.** ", 1)
        text = re.sub(r"^(?:\|\s+)?(?=\.\. code-block:: Python)", script, text, count=1, flags=re.MULTILINE)
        source[0] = re.sub(r"( *)\S+\.py:\d+: (\w*Warning: .*)\n(?: {6}.*\n)?", readable_warning, text)


def readable_warning(found):
    """On lines that fit the page, and without the place where the site was built."""
    indent, warning = found.groups()
    return textwrap.fill(warning, 100, initial_indent=indent, subsequent_indent=indent + "  ") + "\n"


def show_figures(app, docname, source):
    """A line ``<!-- figure: NAME -->``, which GitHub does not show, becomes the figure of scenarios/NAME.py."""

    def figure(found):
        name = found[1]
        return (
            f"```{{figure}} /gallery/images/sphx_glr_{name}_001.png\n:class: script-figure\n"
            f":alt: The figure that {name}.py draws\n\nFrom the gallery: [](/gallery/{name}.rst)\n```"
        )

    source[0] = re.sub(r"^<!-- figure: (\S+) -->$", figure, source[0], flags=re.MULTILINE)


def setup(app):
    app.connect("config-inited", prepare, priority=1)  # before Sphinx-Gallery looks for its folders
    app.connect("source-read", put_the_answer_first)
    app.connect("source-read", show_figures)
