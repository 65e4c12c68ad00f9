"""The space-time matrices of stmtools and DePSI, which hold a phase for each point and image."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import require
from geoadj.errors import InputError
from geoadj.insar import Georeference, PhaseStack, slabs
from geoadj.insar import xarray_layout as layout
from geoadj.insar.arcs.stack import wrap
from geoadj.insar.dates import Dates, as_dates
from geoadj.io.phases.acquisitions import find_dates, find_geometry, require_complete
from geoadj.io.phases.local_plane import local_metres, refuse_degrees
from geoadj.io.phases.options import PhaseReadOptions
from geoadj.io.tables.columns import is_geographic
from geoadj.io.writers.writer import as_texts

_PHASES = ("sd_phase", "sd_complex", "phase", "complex")
_PROJECTED = re.compile(r"x(_euclidean_proj_epsg(\d+))")
_SIGN_NOTE = (
    "The file does not state the sign of its phases. They were taken to grow with motion away "
    "from the satellite, as in DePSI's model; in plain SLC images they grow with motion towards "
    "it. Check against known motion, and set --sign: the other one negates velocities and heights."
)


def stack_of_matrix(dataset: Any, options: PhaseReadOptions) -> PhaseStack:
    """Pairs of each image with one mother."""
    if not hasattr(dataset, "data_vars"):
        raise InputError("give the whole xarray Dataset, and name its variable with layer")
    name, dims = _find_phases(dataset, options.layer)
    require_complete(dataset, dims[1], options)
    notes = [f"Phases were read from the variable {name} (--layer)."]
    dates = find_dates(dataset, dims[1], options, notes)
    phase, stated = _image_phases(dataset, name, dims), dataset.attrs.get("ps_sd_mother")
    if stated is not None and name.startswith("sd_"):
        if (index := _index_of(stated, dates)) is None:  # DePSI drops it before forming arcs
            dates = np.r_[dates, as_dates([str(stated)])]
            phase = np.c_[phase, np.zeros(len(phase), phase.dtype)]
        else:
            phase[np.isnan(phase[:, index])] = np.nan
    if len(dates) < 2:
        raise InputError("there is only one image, and a pair takes two")
    mother = _find_mother(phase, dates, options.mother, stated)
    notes.append(f"Each image was paired with that of {dates[mother]} (--mother).")
    geometry = find_geometry(dataset, dims, dates, options, notes)
    others = np.array([image for image in np.argsort(dates) if image != mother])
    pairs = np.c_[np.full(len(others), mother), others]
    pairs = np.where((dates[others] < dates[mother])[:, None], pairs[:, ::-1], pairs)
    differences = wrap(phase[:, pairs[:, 1]] - phase[:, pairs[:, 0]])
    ids, xy, places, georeference = _points(dataset, dataset[name], dims[0], options, notes)
    return PhaseStack(
        -differences if options.sign == "towards" else differences,
        dates[pairs],
        geometry.baselines[pairs[:, 1]] - geometry.baselines[pairs[:, 0]],
        xy,
        options.wavelength or dataset.attrs["wavelength"],
        geometry.slant_range,
        geometry.incidence,
        ids=ids,
        places=places,
        georeference=georeference,
        notes=(
            *notes,
            f"Phases were said to grow with motion {options.sign} (--sign)."
            if options.sign
            else _SIGN_NOTE,
        ),
    )


def _find_phases(dataset: Any, layer: str | None) -> tuple[str, tuple[Any, Any]]:
    """The variable, and its dimensions of space and time."""
    times = {n: layout.time_dimension(dataset, a) for n, a in dataset.items() if a.ndim == 2}
    series = [name for name, time in times.items() if time is not None]
    name = next((name for name in ([layer] if layer else _PHASES) if name in series), None)
    if name is None:
        raise InputError(
            f"there is no variable {layer or ' or '.join(_PHASES)} on (space, time); set --layer "
            f"to the one with wrapped phases, among: {layout.listed(series)}"
        )
    (space,), time = layout.space_dimensions(dataset[name], times[name]), times[name]
    slabs.check_size(dataset.sizes[time], (dataset.sizes[space],))
    return name, (space, time)


def _image_phases(dataset: Any, name: str, dims: tuple[Any, Any]) -> NDArray[np.floating]:
    """A copy, with NaN where there was no echo: the angle of zero would pass for a phase."""

    def loaded(variable: str) -> NDArray[Any]:
        return dataset[variable].variable.compute().transpose(*dims).values

    values = loaded(name)
    if values.dtype.kind == "c":
        return np.where((values == 0) | ~np.isfinite(values), np.nan, np.angle(values))
    if values.dtype.kind != "f":
        raise InputError(f"{name} holds {values.dtype} values, not radians; convert it")
    remedy = "wrapped phases lie within one cycle, in radians; choose another --layer"
    require(~(np.abs(values) > 2 * np.pi + 1e-3), values, name, remedy)
    for echo in ("amplitude", "complex", "sd_complex"):
        if echo in dataset and set(dataset[echo].dims) == set(dims):
            return np.where(loaded(echo) == 0, np.nan, values)
    return values.copy()


def _index_of(date: Any, dates: Dates) -> int | None:
    day = as_dates([str(date)]).astype("datetime64[D]")
    return next(iter(np.flatnonzero(dates.astype("datetime64[D]") == day).tolist()), None)


def _find_mother(phase: NDArray[np.floating], dates: Dates, given: Any, stated: Any) -> int:
    if given is not None:
        if (index := _index_of(given, dates)) is None:
            span = f"{dates.min()} to {dates.max()}"
            raise InputError(f"--mother {given} is not the date of an image, from {span}")
        return index
    if stated is not None and (index := _index_of(stated, dates)) is not None:
        return index
    # A point that lacks the mother has no pair at all.
    from_middle = np.abs(dates - np.sort(dates)[len(dates) // 2])
    return int(np.lexsort((dates, from_middle, np.isnan(phase).sum(axis=0)))[0])


def _points(
    dataset: Any, array: Any, space: Any, options: PhaseReadOptions, notes: list[str]
) -> tuple[Any, Any, dict[str, Any], Georeference]:
    """Ids, coordinates in m, named places and their system."""
    columns = [str(name) for name, item in dataset.variables.items() if item.dims == (space,)]
    axes: tuple[Any, ...] = (options.x_column, options.y_column) if options.x_column else ()
    for name in filter(None, (options.id_column, *axes)):
        if name not in columns:
            listed = layout.listed(columns)
            raise InputError(f"no variable {name!r} has one value a point; those are {listed}")
    # Heights are left out: the result has its own, which are relative to the reference.
    names = [n for n in columns if n in axes or (layout.is_place(n) and "height" not in n.lower())]
    where = layout.find_georeference(dataset, array, names, (space,), axes)
    x, y, crs = where.x, where.y, options.crs or where.crs
    for found in filter(None, map(_PROJECTED.fullmatch, columns if x is None else [x])):
        x, y, crs = found[0], y or f"y{found[1]}", options.crs or f"EPSG:{found[2]}"
    if x is None or y is None or y not in columns:
        raise InputError(
            "there are no lon and lat, and no x and y; set --x-column and --y-column to "
            f"coordinates in m, among: {layout.listed(columns)}"
        )
    places = {name: dataset[name].values for name in dict.fromkeys([x, y, *names])}
    if crs and is_geographic(crs):
        xy = local_metres(places[x], places[y])
    elif "lon" in x.lower():
        raise InputError(f"{x} and {y} are degrees, and the system {str(crs)[:40]} is not")
    else:
        xy = np.c_[places[x], places[y]].astype(np.float64)
        refuse_degrees(xy, f"{x} and {y}", "set --crs 4326 if they are")
        notes.append(f"The lengths of arcs take {x} and {y} to be in m.")
    label = options.id_column or layout.find_id(dataset, columns, (space,))
    ids = None if label is None else dataset[label].values
    if ids is not None and ids.dtype.kind in "SUT":
        ids = np.array(as_texts(ids), object)
    return ids, xy, places, Georeference(x, y, crs)
