"""Recognises what an HDF5 file holds and hands it to its reader."""

import os

import attrs

from geoadj.errors import InputError
from geoadj.insar.stream import SeriesStream
from geoadj.io.array_options import refuse
from geoadj.io.hdf5_grid import open_grid, opened, text
from geoadj.io.licsbas import describe_licsbas
from geoadj.io.mintpy import describe_mintpy
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath


def open_hdf5(path: FilePath, options: ReadOptions | None = None) -> SeriesStream:
    """A MintPy or LiCSBAS time series, or the series that a geoadj result holds."""
    options = options or ReadOptions()
    with opened(path) as file:
        names = {text(name) for name in file}
        if text(file.attrs.get("format")) != "geoadj selection":
            if {"timeseries", "date"} <= names and options.format != "licsbas":
                return open_grid(path, file, describe_mintpy(file, options), options)
            if {"cum", "imdates"} <= names and options.format != "mintpy":
                return open_grid(path, file, describe_licsbas(file), options)
            raise InputError(_why_not(names))
    from geoadj.io.result_file import open_stored_series  # which loads the kernels

    overrides = tuple(name for name in attrs.fields_dict(ReadOptions) if name != "format")
    refuse(options, overrides, os.fspath(path), "a geoadj result")
    return open_stored_series(path)


def _why_not(names: set[str]) -> str:
    if "unwrapPhase" in names:
        return (
            "this is a MintPy stack of interferograms, not a time series; "
            "invert it first, and name the timeseries.h5 that results"
        )
    if "velocity" in names:
        return "this holds velocities, not a time series; name MintPy's timeseries.h5 instead"
    return (
        f"this HDF5 file holds {', '.join(sorted(names))[:200] or 'nothing'}, where MintPy has "
        "timeseries and date, and LiCSBAS cum and imdates; check --format if it is set, or open "
        "the file with xarray and pass the dataset to select_models"
    )
