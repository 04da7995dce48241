"""Finds and reads scenario files and presets."""

import os
import tomllib
from importlib import resources
from typing import Any

from wsnsim.core.errors import InputError, suggest
from wsnsim.files.text import read_text

_PRESETS = resources.files("wsnsim.scenario") / "presets"
_PATH_KEYS = (("network", "positions_file"), ("network", "links_file"), ("signal", "recording", "file"))


def preset_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _PRESETS.iterdir() if file.name.endswith(".toml"))


def preset_text(name: str) -> str:
    if name not in preset_names():
        raise InputError(f"there is no preset {name!r}. {suggest(name, preset_names())}")
    return (_PRESETS / f"{name}.toml").read_text(encoding="utf-8")


def read_scenario_table(source: str) -> dict[str, Any]:
    """The keys of a file or a preset, with paths made relative to that file."""
    if source in preset_names() and not os.path.isfile(source):
        return tomllib.loads(preset_text(source))
    if not os.path.exists(source):
        raise InputError(f"{source!r} is neither a file nor a preset. {suggest(source, preset_names())}")
    text = read_text(source)
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        odd = sorted(set(text) & set("“”‘’\u00a0"))
        hint = f". It holds {odd[0]!a}, as word processors write; use plain quotes and spaces" if odd else ""
        raise InputError(f"{source} is not valid TOML: {error}{hint}") from None
    for *parents, key in _PATH_KEYS:
        holder: Any = table
        for parent in parents:
            holder = holder.get(parent) if isinstance(holder, dict) else None
        if isinstance(holder, dict) and isinstance(holder.get(key), str):
            holder[key] = os.path.join(os.path.dirname(source), os.path.expanduser(holder[key]))
    return table
