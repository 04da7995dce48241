"""The output folder of a run or a sweep."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from wsnsim.core.errors import InputError, bad_value
from wsnsim.report.files.spreadsheets import csv_bytes, csv_tables
from wsnsim.study.datasets.dataset import RESULT_FILE, dataset_bytes
from wsnsim.study.running.files import refuse_to_replace, write_atomically

FORMATS = ("png", "pdf", "svg")
DEFAULT_FORMATS = ("png",)
_LISTING, _PAGE = ".written", "report.html"


def check_formats(formats: Sequence[str]) -> None:
    if isinstance(formats, str) or not set(formats) <= set(FORMATS):
        raise bad_value(formats, f"a list of {', '.join(FORMATS)}", "figures")


def figure_files(drawings: Mapping[str, Callable[..., Any]], formats: Sequence[str]) -> dict[str, bytes]:
    """By file name, each drawing in each format."""
    from wsnsim.report.figures.style import render

    rendered = {name: render(draw, formats) for name, draw in drawings.items()}
    return {f"{name}.{extension}": content for name, files in rendered.items() for extension, content in files.items()}


def write_folder(folder: Path, dataset: xr.Dataset, formats: Sequence[str], extra: dict[str, bytes]) -> None:
    """Writes CSV files, figures and ``extra`` files. The result comes last: until then, the same command resumes."""
    files = {name: csv_bytes(table) for name, table in csv_tables(dataset).items()} | extra
    if formats:
        from wsnsim.report.figures.catalog import plots_of

        drawings = {name: partial(each.draw, dataset) for name, each in plots_of(dataset).items()}
        files |= figure_files(drawings, formats)

    ours = _written_before(folder)
    if taken := sorted(name for name in files.keys() - ours if (folder / name).exists()):
        # It may well be the scenario's own input, so not even --force replaces it.
        raise InputError(
            f"{folder / taken[0]} was not written by wsnsim, and is in the way. "
            "Move it, and the same command finishes from the saved runs"
        )
    # What an earlier result left would be taken for this one's.
    for name in (ours - files.keys()) | ({_PAGE} if is_own_page(folder / _PAGE) else set()):
        (folder / name).unlink(missing_ok=True)
    write_atomically(folder / _LISTING, "\n".join(files).encode())
    for name, content in files.items():
        write_atomically(folder / name, content, durable=False)
    write_atomically(folder / RESULT_FILE, dataset_bytes(dataset))


def _written_before(folder: Path) -> set[str]:
    listing = folder / _LISTING
    names = listing.read_text("utf-8", "replace").split() if listing.exists() else []
    return {name for name in names if re.fullmatch(r"[\w-]+\.\w+", name)}


def default_page(result: Path) -> Path:
    if result.is_dir():
        return result / _PAGE
    return result.with_name(_PAGE) if result.name == RESULT_FILE else result.with_suffix(".html")


def is_own_page(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b"<title>wsnsim report</title>" in file.read(1000)


def check_replay_path(path: Path, force: bool) -> None:
    if path.suffix.lower() != ".html" or path.is_dir():
        raise InputError(f"{path} is no place for a replay; expected a file whose name ends in .html")
    refuse_to_replace(path, force)
