"""Writes a page for each public name into docs/api, and links the names to it wherever they are set as code."""

import inspect
import re
import runpy
import shutil
from pathlib import Path

from class_members import members
from docutils import nodes
from sphinx import addnodes

import wsnsim
from wsnsim.core.config.help_text import INTERNAL
from wsnsim.core.config.parameters import Parameters
from wsnsim.study.experiments.tuning import Recommendation
from wsnsim.study.statistics.intervals import Difference
from wsnsim.theory.prediction import EstimatorPrediction, Prediction

RETURNED = (Prediction, EstimatorPrediction, Recommendation, Difference)
"""Public functions return these, though no program needs to name them."""
OBJECTS = {name: getattr(wsnsim, name) for name in wsnsim.__all__} | {cls.__name__: cls for cls in RETURNED}
ANCHORS = runpy.run_path(str(Path(__file__).parents[1] / "generate.py"))["ANCHORS"]


def page_of(name):
    """``trace`` and ``Trace`` must not share a file where case does not count."""
    return f"api/{'class' if inspect.isclass(OBJECTS[name]) else 'function'}-{name}"


def is_built_in_estimator(item):
    return item in wsnsim.Estimator.kinds.values()


def methods(cls):
    """Those to show. The fields are in the class's docstring, and ``check`` is described once, in api.md."""
    if is_built_in_estimator(cls):
        return ["fit"]
    return [
        name
        for name, note in members(cls).items()
        if not note.startswith(INTERNAL)
        and not hasattr(Parameters, name)
        and (inspect.isroutine(getattr(cls, name, None)) or isinstance(getattr(cls, name, None), property))
    ]


def page(name):
    return f"# {name}\n\n{further_reading(OBJECTS[name])}\n\n```{{eval-rst}}\n{directives(name)}\n```\n"


def further_reading(item):
    """A docstring cannot link to the keys of a table within it, or to the kinds that are built in."""
    if is_built_in_estimator(item):
        return (
            f"This is the `Estimator` of kind `{item.kind}`. [The model](../model.md#estimators) explains its symbols."
        )
    if item not in ANCHORS:
        return ""
    what = "the built-in kinds" if ANCHORS[item].startswith("kinds") else "these keys, and the tables that they take"
    return f"The scenario reference lists [{what}](../scenario-reference.md#{ANCHORS[item] or 'top-level'})."


def directives(name):
    item = OBJECTS[name]
    module = item.__module__ if item in RETURNED else "wsnsim"
    if not inspect.isclass(item):
        return f".. autofunction:: {module}.{name}"
    if issubclass(item, Exception):
        return f".. autoexception:: {module}.{name}()"
    # A user makes a table or an estimator, but is given the rest.
    is_made = issubclass(item, Parameters) and not inspect.isabstract(item) and item.model_fields
    lines = [f".. autoclass:: {module}.{name}{'(**keys)' if is_made else '()'}", ""]
    for method in methods(item):
        directive = "autoproperty" if isinstance(getattr(item, method), property) else "automethod"
        lines += [f"   .. {directive}:: {method}", ""]
    return "\n".join(lines)


def write_pages(app):
    folder = Path(app.srcdir, "api")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name in OBJECTS:
        Path(app.srcdir, f"{page_of(name)}.md").write_text(page(name), "utf-8")


def list_pages(app, docname, source):
    if docname == "api":
        pages = [page_of(name) for name in sorted(OBJECTS, key=str.lower)]
        toctree = "\n".join(["```{toctree}", ":hidden:", "", *pages, "```"])
        source[0] = source[0].replace("\n## ", f"\n{toctree}\n\n## ", 1)


def escape_mathematics(app, what, name, item, options, lines):
    """In docstrings, the bars of |h|² and the star of u* are not markup."""
    in_example = False
    for place, line in enumerate(lines):
        in_example &= not line or line.startswith(" ")
        if not in_example:
            lines[place] = re.sub(r"(``.*?``)|[|*]", lambda found: found[1] or f"\\{found[0]}", line)
            in_example = line.endswith("::")


def link_names(app, doctree):
    docname = app.env.docname
    for code in list(doctree.findall(nodes.literal)):
        name = code.astext().removeprefix("wsnsim.")
        if name not in OBJECTS or isinstance(code.parent, nodes.title | nodes.reference | addnodes.pending_xref):
            continue
        # A bare ``run`` may as well be a command, a method or a dimension.
        is_clear = name != code.astext() or inspect.isclass(OBJECTS[name]) or _is_in_table_of_names(docname, code)
        if is_clear and docname != page_of(name):
            link = nodes.reference(refuri=app.builder.get_relative_uri(docname, page_of(name)), internal=True)
            code.replace_self(link)
            link += code


def _is_in_table_of_names(docname, node):
    while node is not None and not isinstance(node, nodes.section):
        node = node.parent
    return docname == "api" and node is not None and "public-names" in node["ids"]


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_pages)
    app.connect("autodoc-process-docstring", escape_mathematics, priority=100)  # before Napoleon adds markup
    app.connect("doctree-read", link_names)
