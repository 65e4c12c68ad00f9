"""A folder with a GeoTIFF for each interferogram, and perhaps one for its coherence."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError
from geoadj.insar.georeference import Grid
from geoadj.insar.series import checked_wavelength
from geoadj.insar.stacks.mirrored import DirectedPairs
from geoadj.insar.stacks.stack import InterferogramStack
from geoadj.io.arrays.geotiff import grid_of, is_moved, opened_geotiff
from geoadj.io.arrays.hdf5_grid import number
from geoadj.io.interferograms.file_names import Pair, find_rasters
from geoadj.io.interferograms.options import InterferogramReadOptions
from geoadj.io.interferograms.raster_stack import Layers, RasterStack, by_pixel, placed
from geoadj.io.options import MILLIMETRES
from geoadj.io.tables.units import unit_named

_PREVIEW = 256


def open_geotiffs(folder: Path, options: InterferogramReadOptions) -> RasterStack:
    phases, coherences, others = find_rasters(folder)
    paths, directed = list(phases.values()), DirectedPairs.of(list(phases))
    notes = [f"{others} other GeoTIFFs were not read."] if others else []
    quality = _coherence_files(phases, coherences)
    with opened_geotiff(paths[0]) as first:
        grid, crs = grid_of(first), first.crs
    tags = [_checked_tags(path, pair, grid, crs) for pair, path in phases.items()]
    for path in quality:
        _checked_tags(path, None, grid, crs)
    if quality and np.mean(_preview(quality[0], None) > 1.001) > 0.01:
        raise InputError(f"{quality[0]} has values above 1, so it is no coherence; rescale it")

    wavelength = options.wavelength
    if wavelength is None:
        if (stated := _shared(tags, "WAVELENGTH_METRES", folder)) is None:
            raise InputError(f"the files in {folder} state no wavelength; set --wavelength, in m")
        wavelength = number(stated, f"WAVELENGTH_METRES of {paths[0]}")
    wavelength = checked_wavelength(wavelength)
    factor, reading = _conversion(tags, wavelength, options, folder)
    notes.append(reading)
    if options.no_data is None:
        for path in paths:
            _refuse_unexplained_zeros(path)

    # The two directions of a pair are unwrapped apart, and so differ by a constant.
    constants = np.zeros(len(paths), np.float32)
    for one, other in directed.doubles:
        sums = _preview(paths[one], options.no_data) + _preview(paths[other], options.no_data)
        constants[other] = np.nanmedian(sums) if np.isfinite(sums).any() else 0.0
    if len(directed.doubles):
        notes.append(f"{len(directed.doubles)} pairs came in both directions, and were merged.")
    if (directed.signs < 0).any():
        notes.append("Files that name the later date first were negated.")
    as_given = (directed.signs > 0).all()

    def read(rows: slice, columns: slice) -> Layers:
        window = (rows.start, rows.stop), (columns.start, columns.stop)
        phase = _layers(paths, window, options.no_data)
        phase -= constants
        with np.errstate(over="ignore"):  # an unstated code for no data may be the largest float
            phase *= factor
        coherence = _layers(quality, window, None) if quality else None
        if as_given:
            return phase, coherence
        return directed.merged_phase(phase), None if coherence is None else directed.mean(coherence)

    stated_incidence = tags[0].get("INCIDENCE_DEGREES")
    head = InterferogramStack(
        np.empty((0, len(directed.pairs))),
        directed.pairs,
        wavelength,
        incidence=number(stated_incidence, "INCIDENCE_DEGREES") if stated_incidence else None,
        georeference=placed(
            grid, bool(crs and crs.is_geographic), crs.to_string() if crs else None
        ),
        notes=tuple(notes),
    )
    return RasterStack(head, grid, read)


def _refuse_unexplained_zeros(path: Path) -> None:
    """Each pair has its own mask. A single zero may be the pixel that it was referenced to."""
    with opened_geotiff(path) as raster:
        if raster.nodata is not None:
            return
    zeros = _preview(path, None) == 0
    if zeros.sum() > 1 or zeros.mean() > 0.01:
        raise InputError(
            f"{path} has many zeros, but states no code for no data; set --no-data 0 if they "
            "are gaps, or --no-data nan if they are phases"
        )


def _coherence_files(phases: dict[Pair, Path], coherences: dict[Pair, Path]) -> list[Path]:
    if not coherences:
        return []
    either = {pair[::-1]: path for pair, path in coherences.items()} | coherences
    for pair in sorted(phases.keys() - either.keys())[:1]:
        raise InputError(
            f"{phases[pair]} has no coherence file, though others do; add it, or move the rest away"
        )
    return [either[pair] for pair in phases]


def _checked_tags(path: Path, pair: Pair | None, grid: Grid, crs: Any) -> dict[str, str]:
    with opened_geotiff(path) as raster:
        if raster.count != 1 or "complex" in raster.dtypes[0]:
            raise InputError("it must have one band of real numbers; export that band by itself")
        moved = is_moved(grid, grid_of(raster))
        if raster.shape != (grid.rows, grid.columns) or raster.crs != crs or moved:
            raise InputError(
                f"its grid of {raster.height} × {raster.width} differs in size, place or system "
                f"from the first file's, of {grid.rows} × {grid.columns}; resample all to one"
            )
        tags = {"DATA_UNITS": raster.units[0]} if raster.units[0] else {}
        tags |= raster.tags()
        for name, date in zip(("FIRST_DATE", "SECOND_DATE"), pair or (), strict=False):
            if tags.get(name, str(date)).replace("-", "") != f"{date:%Y%m%d}":
                raise InputError(f"its name says {date}, but its {name} {tags[name]}; rename it")
        return tags


def _shared(tags: list[dict[str, str]], name: str, folder: Path) -> str | None:
    values = sorted({own[name] for own in tags if name in own})
    try:
        same = bool(np.ptp(np.array(values, float)) < 1e-6)
    except ValueError:
        same = len(values) < 2
    if not same:
        raise InputError(f"the files in {folder} differ in {name}: {values[0]}, {values[-1]}")
    return values[0] if values else None


def _conversion(
    tags: list[dict[str, str]], wavelength: float, options: InterferogramReadOptions, folder: Path
) -> tuple[float, str]:
    """The factor to geoadj's phase, and a sentence on it."""
    stated = options.unit or _shared(tags, "DATA_UNITS", folder)
    unit = unit_named(stated) if stated else "radians"
    if unit != "radians" and unit not in MILLIMETRES:
        raise InputError(f"the files in {folder} are in {stated!r}; set --unit to rad, mm, cm or m")
    if unit != "radians" and options.sign is None:
        raise InputError(
            f"the files in {folder} hold lengths, whose sign differs between programs; set --sign "
            "to towards or away, the motion with which they grow"
        )
    factor = 1.0 if unit == "radians" else 4 * np.pi * MILLIMETRES[str(unit)] / (1000 * wavelength)
    direction = "towards" if options.sign == "towards" else "away from"
    note = (
        f"Values were read as {unit}{'' if stated else ' (assumed; see --unit)'}, growing with "
        f"motion {direction} the satellite{'' if options.sign else ' (assumed; see --sign)'}."
    )
    return -factor if options.sign == "towards" else factor, note


def _layers(paths: list[Path], window: Any, no_data: float | None) -> NDArray[np.float32]:
    (top, bottom), (left, right) = window
    layers = np.empty((len(paths), bottom - top, right - left), np.float32)
    for layer, path in zip(layers, paths, strict=True):
        with opened_geotiff(path) as raster:
            layer[:] = _values(raster, no_data, window=window)
    return by_pixel(layers)


def _preview(path: Path, no_data: float | None) -> NDArray[np.float32]:
    with opened_geotiff(path) as raster:
        return _values(raster, no_data, out_shape=tuple(min(n, _PREVIEW) for n in raster.shape))


def _values(raster: Any, no_data: float | None, **part: Any) -> NDArray[np.float32]:
    stored = raster.read(1, masked=True, **part)
    with np.errstate(over="ignore"):
        values = stored.astype(np.float32).filled(np.nan)
        if no_data is not None:
            values[values == np.float32(no_data)] = np.nan
    # Only coherence comes in bytes.
    is_bytes = stored.dtype == np.uint8 and raster.scales[0] == 1
    return values * (1 / 255 if is_bytes else raster.scales[0]) + raster.offsets[0]
