"""The dates and the geometry of a space-time matrix, from the matrix itself or from options."""

import os
from typing import Any, NamedTuple

import numpy as np

from geoadj.adjustment.arrays import Array, finite_array
from geoadj.errors import InputError
from geoadj.insar import xarray_layout as layout
from geoadj.insar.dates import Dates, as_dates
from geoadj.io.date_list import read_dates
from geoadj.io.options import ReadOptions
from geoadj.io.phases.baseline_file import read_baselines
from geoadj.io.phases.options import PhaseReadOptions
from geoadj.io.text.dated_column import DatedColumn

_NOMINAL_RANGE, _NOMINAL_INCIDENCE = 850e3, 35.0
# A typical baseline of 2.4 km. In rad/m, a typical one of 10 m gives as much at C band.
_LARGEST_FACTOR = 0.005
_INCIDENCE = "local_incidence_angle"


class Geometry(NamedTuple):
    """``baselines`` has a value for each image."""

    baselines: Array
    slant_range: Any
    incidence: Any


def require_complete(dataset: Any, time: Any, options: PhaseReadOptions) -> None:
    """One message for all that is lacking, so that a user need not find it out run by run."""
    lacking = {}
    if not _is_dated(dataset, time) and options.dates is None and not _is_path(options.baselines):
        lacking["dates"] = "--dates FILE (one a line)"
    if options.baselines is not None or (options.needs_baselines and not _factors_in(dataset)):
        if options.baselines is None:
            lacking["baselines"] = (
                "--baselines FILE (rows of a date and metres, which serve as --dates too; "
                "or --no-height to do without)"
            )
        if options.slant_range is None:
            lacking["slant range"] = "--slant-range M"
        if options.incidence is None and _INCIDENCE not in dataset:
            lacking["incidence angle"] = "--incidence DEGREES"
    if options.wavelength is None and "wavelength" not in dataset.attrs:
        lacking["wavelength"] = "--wavelength M"
    if lacking:
        raise InputError(
            f"the matrix has no {', no '.join(lacking)}; give {', '.join(lacking.values())}"
        )


def find_dates(dataset: Any, time: Any, options: PhaseReadOptions, notes: list[str]) -> Dates:
    """Of the epochs, in the matrix's order."""
    if options.dates is None and _is_dated(dataset, time):
        dates = layout.find_dates(dataset, time)
    elif options.dates is not None and not _is_path(options.dates):
        dates = as_dates(options.dates)
    else:
        if options.dates is not None:
            dates = read_dates(options.dates, _text_options(options))
        else:
            rows = read_baselines(options.baselines, _text_options(options))
            for row in np.flatnonzero((dates := as_dates(rows.dates))[1:] < dates[:-1])[:1]:
                problem = "these rows date the epochs, so they must ascend, as the epochs must"
                raise rows.error(problem, row + 1)
        notes.append("The dates were given, and the epochs were taken to be in their order.")
    if len(dates) != dataset.sizes[time]:
        raise InputError(f"there are {dataset.sizes[time]} epochs, but {len(dates)} dates for them")
    distinct, counts = np.unique(dates, return_counts=True)
    for date in distinct[counts > 1][:1]:
        raise InputError(f"two epochs have the date {date}; drop one")
    return dates


def find_geometry(
    dataset: Any, dims: tuple[Any, Any], dates: Dates, options: PhaseReadOptions, notes: list[str]
) -> Geometry:
    """``dates`` may end with that of a mother which is no epoch of the matrix."""
    incidence = options.incidence
    if incidence is None:
        incidence = dataset[_INCIDENCE].values if _INCIDENCE in dataset else _NOMINAL_INCIDENCE
    slant_range = _NOMINAL_RANGE if options.slant_range is None else options.slant_range
    if options.slant_range is None or incidence is _NOMINAL_INCIDENCE:
        notes.append("Geometry: not given in full, so nominal; no result depends on that")
    if _is_path(options.baselines):
        baselines = baselines_on_dates(
            read_baselines(options.baselines, _text_options(options)), dates
        )
    elif options.baselines is not None:
        baselines = finite_array(options.baselines, "baselines")
        if baselines.shape != dates.shape:
            raise InputError(f"baselines must hold one value for each of the {len(dates)} images")
    elif name := _factors_in(dataset):
        factors, scales = _height_factors(dataset[name].transpose(*dims), len(dates), notes)
        baselines = factors * np.median(slant_range) * np.sin(np.radians(np.median(incidence)))
        sines = np.sin(np.radians(np.median(incidence))) / np.sin(np.radians(incidence))
        slant_range = np.median(slant_range) * sines / scales
    else:
        baselines = np.zeros(len(dates))
        notes.append("There are no baselines, so the phase of heights counts as noise.")
    return Geometry(baselines, slant_range, incidence)


def _height_factors(array: Any, images: int, notes: list[str]) -> tuple[Array, Array]:
    """h2ph as the product of a factor for each image and a scale for each point."""
    values = np.asarray(array.values, np.float64)
    if images > values.shape[1]:
        if array.name != "sd_h2ph":
            raise InputError("the mother has no h2ph, being no epoch; add sd_h2ph or --baselines")
        values = np.c_[values, np.zeros(len(values))]
    if not (whole := np.isfinite(values).all(axis=1)).any():
        raise InputError(f"no point has {array.name} on every date; give --baselines")
    values = values[whole] - values[whole].mean(axis=1, keepdims=True)
    factors, scales = np.median(values, axis=0), np.ones(whole.size)
    if (typical := np.median(np.abs(factors))) > _LARGEST_FACTOR:
        raise InputError(
            f"{array.name} is typically {typical:.2g}, too large for baseline / (range · sin "
            "incidence), and may be in rad/m; divide it by −4π/λ, or give --baselines"
        )
    if size := factors @ factors:
        own = values @ factors / size
        # Anything far from the others is a fill value, such as zeros outside the swath.
        usable = (own > 0.5) & (own < 2)
        scales[np.flatnonzero(whole)[usable]] = own[usable]
        misfit = np.linalg.norm(values - np.outer(scales[whole], factors), axis=1) / np.sqrt(size)
        if (off := (misfit > 0.02).sum() + (~whole).sum()) > 0:
            notes.append(
                f"At {off:,} of the points, {array.name} is missing, or over 2% from a multiple of "
                "the scene's, which was used: their heights are less exact than stated."
            )
    notes.append(f"Heights are from {array.name}, taken as baseline / (range · sin incidence).")
    return factors, scales


def baselines_on_dates(rows: DatedColumn, dates: Dates) -> Array:
    known = dict(zip(rows.dates.astype("datetime64[D]").tolist(), rows.values, strict=True))
    days = dates.astype("datetime64[D]").tolist()
    for day in days:
        if day not in known:
            raise rows.table.error(f"there is no baseline for {day}; add a row for each image")
    return np.array([known[day] for day in days])


def _is_dated(dataset: Any, time: Any) -> bool:
    labels = dataset[time].values
    return labels.dtype.kind not in "iufm" or (labels.dtype.kind in "iu" and labels.min() > 19e6)


def _factors_in(dataset: Any) -> str | None:
    return next((name for name in ("sd_h2ph", "h2ph") if name in dataset), None)


def _is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def _text_options(options: PhaseReadOptions) -> ReadOptions:
    # −99 and −999 are baselines like any other.
    return ReadOptions(date_order=options.date_order, encoding=options.encoding, no_data="none")
