"""Writes scenario-reference.md from the typed fields. Run it with ``make docs``."""

import re
import typing
from pathlib import Path

import wsnsim
from wsnsim.core.config.help_text import HEADING
from wsnsim.core.config.marks import Unused
from wsnsim.core.config.parameters import Parameters, marks
from wsnsim.core.config.plugins import Plugin
from wsnsim.study.experiments.axes import label

PAGE = Path(__file__).with_name("scenario-reference.md")
INTRODUCTION = """# Scenario reference

<!-- Generated from the typed fields by `make docs`. Edit those, not this page. -->

This page lists every key of a scenario. A scenario is a TOML file, or the [Python classes](api.md) with the same names.

- A heading such as `link.quantizer` is a **table**: `[link.quantizer]` in a file, and the start of a dotted key in
  `--set link.quantizer.bits=6`.
- A **unit** is the end of a key's name: `_s` for seconds, `_m` for metres, `_j` for joules, and so on.
- A value **for each node** is one number, or a list in the order of the sensors. Where the sink or a dedicated head
  sends, it takes the list's mean.
- A **kind** chooses one of several models, each with keys of its own. `fading = "none"` is short for
  `fading = { kind = "none" }`.
- Some keys have **no effect** in some scenarios. If you change one from its default there, a run warns of it with the
  reason.
"""
FAMILIES = {
    wsnsim.Estimator: "estimators",
    wsnsim.Sender: "sender",
    wsnsim.Fading: "link.fading",
    wsnsim.Clock: "timing.clock",
    wsnsim.Delay: "timing.delay_s",
    wsnsim.Mac: "mac",
    wsnsim.Clustering: "tiers.clustering",
    wsnsim.Combiner: "tiers.combiner",
    wsnsim.Energy: "energy",
}


def prose(text):
    """Bars and stars are not markup. Within code, a backslash before them would show."""
    text = " ".join(text.split()).replace("``", "`")
    return re.sub(r"(`.*?`)|[|*]", lambda found: found[1] or f"\\{found[0]}", text)


def summary(model):
    """Its docstring, without the list of fields."""
    return model.__doc__.partition(HEADING)[0]


def default(field):
    if field.is_required():
        return "required"
    value = field.default.kind if isinstance(field.default, Plugin) else field.default
    return "" if value in (None, (), "") or isinstance(value, Parameters) else f"`{label(value)}`"


def unused(cases):
    return f"No effect if {'; or if '.join(case.reason for case in cases)}." if cases else ""


def meaning(model, key):
    field = model.model_fields[key]
    return prose(f"{field.description} {unused(marks(field, Unused))}")


def members(annotation):
    """The type, and all the types inside it."""
    return [annotation, *(member for inner in typing.get_args(annotation) for member in members(inner))]


def places(model, path="", found=None):
    """Each table's class, with the first dotted key that takes it."""
    found = {} if found is None else found
    found[model] = path
    for key, field in model.model_fields.items():
        for member in members(field.annotation):
            is_table = isinstance(member, type) and issubclass(member, Parameters) and not issubclass(member, Plugin)
            if is_table and member not in found:
                places(member, f"{path}.{key}".lstrip("."), found)
    return found


TABLES = places(wsnsim.Scenario)
ANCHORS = {model: path.replace(".", "") for model, path in TABLES.items()}
ANCHORS |= {family: f"kinds-of-{path.replace('.', '')}" for family, path in FAMILIES.items()}


def takes(model, key):
    """What the key takes, as a link if that has a section of its own."""
    words = prose(model.allowed(key))
    anchors = [anchor for member, anchor in ANCHORS.items() if member in members(model.model_fields[key].annotation)]
    return f"[{words}](#{anchors[0]})" if anchors else words


def table(model, keys):
    rows = [
        f"| `{key}` | {default(field)} | {meaning(model, key)}<br>*Takes* {takes(model, key)}. |"
        for key, field in model.model_fields.items()
        if key in keys
    ]
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows, ""]) if rows else ""


def section(model, path):
    if path:
        yield f"## `{path}`\n"
        cases = [model.whole_table_unused] if hasattr(model, "whole_table_unused") else []
        yield prose(f"{summary(model)} {unused(cases)}") + "\n"
    else:
        yield "## Top level\n"
    yield table(model, model.model_fields)


def kinds(family, path):
    yield f"## Kinds of `{path}`\n"
    if family.default_kind:
        yield f"The default kind is `{family.default_kind}`.\n"
    if family.model_fields:
        yield "Every kind takes these keys:\n"
    yield table(family, family.model_fields)
    for kind, model in sorted(family.kinds.items()):
        if model.built_in():
            yield f"### `{kind}`\n\n{prose(summary(model))}\n"
            shared = {key: field.description for key, field in family.model_fields.items()}
            yield table(
                model, [key for key, field in model.model_fields.items() if field.description != shared.get(key)]
            )


def reference():
    parts = [INTRODUCTION, *(part for model, path in TABLES.items() for part in section(model, path))]
    parts += [part for family, path in FAMILIES.items() for part in kinds(family, path)]
    return "\n".join(filter(None, parts))


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
