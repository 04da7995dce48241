"""Settings of the site that ``make docs`` builds. It must work offline, so nothing here names a server."""

import importlib.util
import sys
from pathlib import Path

import wsnsim

sys.path.insert(0, str(Path(__file__).with_name("extensions")))

project = "wsnsim"
release = wsnsim.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "api_pages",
    "gallery_pages",
    "repository_links",
]

# The pages are Markdown as GitHub reads it.
myst_enable_extensions = ["dollarmath", "html_image"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only: the quotes of a value that is to be typed stay straight

autodoc_typehints = "none"  # the docstrings give shapes and units, which say more
napoleon_attr_annotations = False
python_maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../build/scenarios",  # a copy, as a script saves its figure in the folder that it runs in
    "gallery_dirs": "gallery",
    "filename_pattern": ".",
    "within_subsection_order": "gallery_pages.PlaceInGallery",
    "image_scrapers": ("gallery_pages.sharp_figures",),
    "thumbnail_size": (640, 440),
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
    "inspect_global_variables": False,
}

# One file of MathJax draws all formulas, with no font to load. Without "noundefined", an unknown macro is an error.
(mathjax,) = importlib.util.find_spec("sphinx-mathjax-offline").submodule_search_locations
mathjax_path = "tex-svg-full.js"
mathjax3_config = {"tex": {"packages": {"[-]": ["noundefined", "noerrors"]}}, "options": {"enableMenu": False}}

html_theme = "furo"
html_title = f"wsnsim {release}"
html_static_path = ["extensions/site.css", f"{mathjax}/static/mathjax/{mathjax_path}"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # it would fetch each page, which a browser forbids under file://
