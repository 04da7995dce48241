"""The Dataset of a result, and its file."""

import io
import json
import os
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr
from xarray.backends import H5NetCDFStore

from wsnsim.core.errors import InputError
from wsnsim.core.version import RESULT_FORMAT, __version__
from wsnsim.study.datasets.variables import Variables

RESULT_FILE = "result.nc"
DISTANCE = "ls_distance"
"""Stands for "msd" in the names of a recording's variables: there is no true parameter to deviate from."""


def to_dataset(variables: Variables, recorded: bool, **attributes: Any) -> xr.Dataset:
    arrays = {name.replace("msd", DISTANCE) if recorded else name: pair for name, pair in variables.arrays.items()}
    reference = "least-squares fit of the clean data" if recorded else "true parameter"
    common = {"format_version": RESULT_FORMAT, "wsnsim_version": __version__, "reference": reference}
    used = {dimension for dimensions, _ in arrays.values() for dimension in dimensions}
    labels = {name: values for name, values in variables.labels.items() if name in used}
    return xr.Dataset(arrays, labels, common | attributes)


def is_recorded(dataset: xr.Dataset) -> bool:
    return DISTANCE in dataset


def with_msd_names(dataset: xr.Dataset) -> xr.Dataset:
    """For code that treats both kinds of result alike, and labels them by ``is_recorded``."""
    return dataset.rename({name: str(name).replace(DISTANCE, "msd") for name in dataset if DISTANCE in str(name)})


def swept_dimensions(dataset: xr.Dataset) -> list[str]:
    dimensions: list[str] = json.loads(dataset.attrs.get("sweep", "{}")).get("dimensions", [])
    return dimensions


def _has_space(name: object) -> bool:
    """Only the key of a user's own class can have one."""
    return any(map(str.isspace, str(name)))


def dataset_bytes(dataset: xr.Dataset) -> memoryview:
    # Made in memory, because HDF5 does not fail cleanly on a full disk.
    content = io.BytesIO()
    # netCDF lists coordinates with spaces between, so a key that has one goes as data; reading restores it.
    spaced = [name for name in dataset.coords if name not in dataset.dims and _has_space(name)]
    with h5netcdf.File(content, "w") as file:  # to_netcdf takes a file object only from xarray 2025.8 on
        dataset.reset_coords(spaced).dump_to_store(H5NetCDFStore(file))
    return content.getbuffer()


def read_dataset(source: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result from its file or its folder."""
    path = Path(source) / RESULT_FILE if Path(source).is_dir() else Path(source)
    if not path.is_file():
        unfinished = (path.parent / "checkpoints").is_dir() and path.name == RESULT_FILE
        raise InputError(f"{path}: no such file" + ("; run the same command again to finish it" if unfinished else ""))
    try:
        with xr.open_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as file:
            version = file.attrs.get("format_version")
            if isinstance(version, int | np.integer) and version > RESULT_FORMAT:
                raise InputError(
                    f"{path} has the newer format_version {version} (from wsnsim {file.attrs.get('wsnsim_version')}), "
                    f"and wsnsim {__version__} reads up to {RESULT_FORMAT}; upgrade wsnsim"
                )
            dataset: xr.Dataset = file.load()
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is not a wsnsim result, or is damaged ({error})") from None
    if version != RESULT_FORMAT or "scenario" not in dataset.attrs:
        raise InputError(f"{path} is a netCDF file, but not a wsnsim result")
    return _as_made(dataset)


def _as_made(stored: xr.Dataset) -> xr.Dataset:
    """The Dataset as it was before saving: without encodings, and with text as text, not as older xarray's objects."""
    arrays = {
        name: (each.dims, each.values.astype(str) if each.dtype == object else each.values, each.attrs)
        for name, each in stored.variables.items()
    }
    labels = {name: arrays.pop(name) for name in list(arrays) if name in stored.coords or _has_space(name)}
    return xr.Dataset(arrays, labels, stored.attrs)
