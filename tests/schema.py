"""Walks the classes that declare a scenario's keys."""

import typing

from wsnsim.core.config.parameters import Parameters
from wsnsim.core.config.plugins import Plugin


def types_in(annotation):
    return [annotation, *(each for inner in typing.get_args(annotation) for each in types_in(inner))]


def tables_in(model):
    """The model, and every table and built-in kind that it can hold."""
    yield model
    for field in model.model_fields.values():
        for member in types_in(field.annotation):
            if isinstance(member, type) and issubclass(member, Plugin):
                yield from (kind for kind in member.kinds.values() if kind.built_in())
            elif isinstance(member, type) and issubclass(member, Parameters):
                yield from tables_in(member)
