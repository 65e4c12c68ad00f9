"""Recognises what an HDF5 file holds and hands it to its reader."""

from pathlib import Path

from geoadj.errors import InputError
from geoadj.io.arrays.array_options import refuse_all_but
from geoadj.io.arrays.hdf5_grid import attributes, open_grid, opened, text
from geoadj.io.arrays.licsbas import describe_licsbas
from geoadj.io.arrays.mintpy import describe_mintpy
from geoadj.io.described_stream import DescribedStream
from geoadj.io.description import Description, FileStream
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath

_OWN_FORMATS = ("geoadj selection", "geoadj points")


def open_hdf5(path: FilePath, options: ReadOptions | None = None) -> FileStream:
    """A MintPy or LiCSBAS time series, or the series that a geoadj result holds."""
    options = options or ReadOptions()
    with opened(path) as file:
        names = {text(name) for name in file}
        kind = options.format if options.format in ("geoadj", "mintpy", "licsbas") else None
        if kind in (None, "mintpy") and {"timeseries", "date"} <= names:
            return open_grid(path, file, describe_mintpy(file, options), options)
        if kind in (None, "licsbas") and {"cum", "imdates"} <= names:
            return open_grid(path, file, describe_licsbas(file), options)
        if kind not in (None, "geoadj") or attributes(file).get("format") not in _OWN_FORMATS:
            raise InputError(_why_not(names))
        refuse_all_but((), options, "a geoadj result")
    from geoadj.io.results.result_file import open_stored_series  # which loads the kernels

    description = Description(format="geoadj result", id_column="id")
    return DescribedStream(open_stored_series(path), description, Path(path).absolute())


def _why_not(names: set[str]) -> str:
    if "unwrapPhase" in names:
        return (
            "this is a MintPy stack of interferograms, not a time series; "
            "invert it first, and name the timeseries.h5 that results"
        )
    if {"phase", "pairs"} <= names:
        return "this holds wrapped phases, not a time series; run geoadj arcs on it first"
    if "images" in names:
        return "this holds images, not a time series; run geoadj scatterers on it, then geoadj arcs"
    if "velocity" in names:
        return "this holds velocities, not a time series; name MintPy's timeseries.h5 instead"
    return (
        f"this HDF5 file holds {', '.join(sorted(names))[:200] or 'nothing'}, where MintPy has "
        "timeseries and date, and LiCSBAS cum and imdates; check --format if it is set, or open "
        "the file with xarray and pass the dataset to select_models"
    )
