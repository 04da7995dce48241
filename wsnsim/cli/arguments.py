"""Reads the values of --set, --over and --point, and loads --plugin files."""

import importlib.util
import re
import sys
import tomllib
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from wsnsim.cli import ranges
from wsnsim.core.errors import InputError
from wsnsim.core.keys import DEFAULT

_PIECE = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


def parse_value(text: str, key: str) -> Any:
    """A TOML value. A bare word is text, and nothing at all removes the key."""
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text}")["value"] if text not in ("", DEFAULT) else None
    except (tomllib.TOMLDecodeError, RecursionError):
        if text[0] in "[{\"'":
            raise InputError(f'got {text!r}; expected a TOML value, such as [1, 2] or {{kind = "csma"}}', key) from None
        return float(text) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)(e[+-]?\d+)?", text) else text


def _split_at_commas(text: str) -> list[str]:
    items, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    return items


def _key_and_text(argument: str, flag: str) -> tuple[str, str]:
    if quoted := re.fullmatch(r'\s*("(?:\\.|[^"\\])*")\s*=(.*)', argument, re.DOTALL):  # a name with "=" or ","
        return parse_value(quoted[1], flag), quoted[2]
    key, equals, text = argument.partition("=")
    if not equals or not key.strip():
        raise InputError(f"got {argument!r}; expected KEY=VALUE", flag)
    return key.strip(), text


def parse_settings(arguments: Sequence[str] | None, flag: str = "--set") -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for key, text in (_key_and_text(argument, flag) for argument in arguments or ()):
        settings.pop(key, None)  # a key given again also takes its later place in the order
        settings[key] = parse_value(text, key)
    return settings


def parse_grid(
    arguments: Sequence[str] | None, must_be_whole: Callable[[str, float], bool] = lambda key, value: False
) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for key, text in (_key_and_text(argument, "--over") for argument in arguments or ()):
        if key in grid:
            raise InputError("is swept twice; give all its values in one --over", key)
        if not all(map(str.strip, items := _split_at_commas(text))):
            raise InputError(
                f"got {text!r}, with an empty value; expected V1,V2,… where {DEFAULT} removes the key", key
            )
        grid[key] = []
        for item in items:
            if ranges.is_range(item):
                grid[key] += ranges.expand(item, key, must_be_whole)
            else:
                grid[key].append(parse_value(item, key))
    return grid


def parse_point(argument: str) -> dict[str, Any]:
    return parse_settings(_split_at_commas(argument) if argument.strip() else (), "--point")


def load_plugins(paths: Sequence[Path] | None) -> None:
    """Run each file, so that the classes it defines register. It can import the files beside it."""
    for place, path in enumerate(paths or ()):
        spec = importlib.util.spec_from_file_location(f"wsnsim_plugin_{place}", path.absolute())
        if not path.is_file() or spec is None or spec.loader is None:
            raise InputError(f"got {str(path)!r}; expected a Python file that exists", "--plugin")
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        sys.path.append(str(path.absolute().parent))
        try:
            spec.loader.exec_module(module)
        except Exception as error:
            lines = [
                frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == spec.origin
            ]
            where = f"{path}, line {lines[-1]}" if lines else path
            raise InputError(f"{where}: {type(error).__name__}: {error}", "--plugin") from None
