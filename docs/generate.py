"""Writes scenario-reference.md from the typed fields. Run it with ``make docs``."""

import typing
from pathlib import Path

import wsnsim
from wsnsim.core.parameters import Parameters
from wsnsim.core.plugins import Plugin
from wsnsim.scenario.conditions import Conditions
from wsnsim.study.experiments.axes import label

PAGE = Path(__file__).with_name("scenario-reference.md")
INTRODUCTION = """# Scenario reference

<!-- Generated from the typed fields by `make docs`. Edit those, not this page. -->

A scenario is a TOML file, or the Python classes with the same names. A unit is the end of a key's name.
A per-node value is one number, or a list in the order of the sensors; where the sink or a dedicated head
sends, it takes the list's mean. Where a key takes a kind, `fading = "none"` is short for
`fading = { kind = "none" }`.

Some keys *need* something to have an effect. If you change one from its default where it can have none, a run
warns of it with the reason.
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
    return " ".join(text.split()).replace("``", "`").replace("|", r"\|").replace("*", r"\*")


def default(field):
    if field.is_required():
        return "required"
    value = field.default.kind if isinstance(field.default, Plugin) else field.default
    return "" if value in (None, (), "") or isinstance(value, Parameters) else f"`{label(value)}`"


def needs(conditions):
    return [getattr(Conditions, name).__doc__ for name in conditions]


def meaning(model, key):
    return prose(" ".join([model.model_fields[key].description, *needs(model.needs_of(key))]))


def table(model, keys):
    rows = [
        f"| `{key}` | {prose(model.allowed(key))} | {default(field)} | {meaning(model, key)} |"
        for key, field in model.model_fields.items()
        if key in keys
    ]
    return "\n".join(["| Key | Takes | Default | Meaning |", "|---|---|---|---|", *rows, ""]) if rows else ""


def sections(model, path, seen):
    seen.add(model)
    yield f"## {f'`{path}`' if path else 'Top level'}\n"
    yield prose(" ".join([model.__doc__, *needs(model.whole_table_needs)])) + "\n"
    yield table(model, model.model_fields)
    for key, field in model.model_fields.items():
        for member in (field.annotation, *typing.get_args(field.annotation)):
            is_table = isinstance(member, type) and issubclass(member, Parameters) and not issubclass(member, Plugin)
            if is_table and member not in seen:
                yield from sections(member, f"{path}.{key}".lstrip("."), seen)


def kinds(family, path):
    yield f"## Kinds of `{path}`\n"
    if family.default_kind:
        yield f"The default kind is `{family.default_kind}`.\n"
    yield table(family, family.model_fields)
    for kind, model in sorted(family.kinds.items()):
        if model.built_in():
            yield f"### `{kind}`\n\n{prose(model.__doc__)}\n"
            shared = {key: field.description for key, field in family.model_fields.items()}
            yield table(
                model, [key for key, field in model.model_fields.items() if field.description != shared.get(key)]
            )


def reference():
    parts = [INTRODUCTION, *sections(wsnsim.Scenario, "", set())]
    parts += [part for family, path in FAMILIES.items() for part in kinds(family, path)]
    return "\n".join(filter(None, parts))


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
