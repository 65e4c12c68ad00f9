"""Reads the HDF5 result, whose layout docs/output.md gives. Every version must stay readable."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from geoadj.errors import FileError, GeoadjError, InputError
from geoadj.insar.georeference import Georeference, Grid
from geoadj.insar.series import TimeSeries
from geoadj.insar.stream import SeriesStream
from geoadj.io.arrays.hdf5_heaps import HeapCheckingFile
from geoadj.io.results.result_tree import load_array, load_tree, member, text_checksum
from geoadj.io.source import FilePath

if TYPE_CHECKING:
    from geoadj.insar import Monitoring, Selection

FORMAT, FORMAT_VERSION = "geoadj selection", 2
# The points of geoadj arcs have the same columns, series and georeference, and no selection.
POINTS_FORMAT, POINTS_VERSION = "geoadj points", 1
MONITORING = "/monitoring/"
BLOCK_VALUES = 4_000_000


def read_result(path: FilePath) -> "Selection | Monitoring":
    """The selection or the update that was written to an HDF5 file, with series and settings."""
    with _opened(path) as file:
        return _result(file, slice(None), _shared(file))


def read_result_blocks(path: FilePath) -> Iterator["Selection | Monitoring"]:
    """The same in consecutive blocks, of which there is at least one, in bounded memory."""
    with _opened(path) as file:
        points, epochs = file["series/displacement"].shape
        shared, step = _shared(file), max(BLOCK_VALUES // epochs, 1)
    for start in range(0, max(points, 1), step):
        # Opened anew, so that what the caller raises meanwhile is not taken for damage.
        with _opened(path, checks_text=False) as file:
            block = _result(file, slice(start, start + step), shared)
        yield block


def _shared(file: Any) -> tuple[Any, Any]:
    """The settings, and the unwrapping errors of all points."""
    # This loads numba, which reading the series alone does without.
    from geoadj.io.results.result_settings import load_settings, load_unwrapping

    jumps = load_unwrapping(load_tree(file["unwrapping"])) if "unwrapping" in file else None
    return load_settings(load_tree(file["settings"]), _series(file, slice(0))), jumps


def _result(file: Any, rows: slice, shared: tuple[Any, Any]) -> "Selection | Monitoring":
    from geoadj.insar import Monitoring, Selection
    from geoadj.io.results.result_estimates import load_estimates
    from geoadj.io.results.result_settings import load_watch

    series, (settings, jumps) = _series(file, rows), shared
    table, numbers = _table(file, rows), range(len(file["series/displacement"]))[rows]
    estimates = load_estimates(file["estimates"], numbers, settings, table)
    if jumps is not None and rows.start is not None:
        jumps = jumps[(jumps["row"] >= rows.start) & (jumps["row"] < rows.stop)]
        jumps["row"] -= rows.start
    selection = Selection(series, settings, table, estimates, jumps)
    if MONITORING not in file:
        return selection
    group = file[MONITORING]
    watch, later = load_watch(load_tree(group["watch"])), load_array(group["displacement"], rows)
    later = later.reshape(series.points, len(watch.dates))
    return Monitoring(selection, watch, later, _table(group, rows))


def _table(group: Any, rows: slice) -> dict[str, Any]:
    from geoadj.insar.table import Coded

    table: dict[str, Any] = {}
    for dataset in _columns(group):
        values = load_array(dataset, rows)
        values.flags.writeable = False
        if "labels" in dataset.attrs:
            labels = load_array(group[dataset.attrs["labels"]])
            blank = {"f": np.nan, "M": "NaT"}.get(labels.dtype.kind, "")
            if len(values) and not -1 <= values.min() <= values.max() < len(labels):
                raise ValueError(f"{dataset.name} has codes without a label")
            table[dataset.attrs["name"]] = Coded(values, labels, blank)
        else:
            table[dataset.attrs["name"]] = values
    return table


def open_stored_series(path: FilePath) -> SeriesStream:
    """The series that a result holds, which are those after its corrections."""
    with _opened(path, series_only=True) as file:
        points, epochs = file["series/displacement"].shape
        return _StoredSeries(Path(path).absolute(), 0, points, max(BLOCK_VALUES // epochs, 1))


@attrs.frozen
class _StoredSeries(SeriesStream):
    path: Path
    start: int
    stop: int
    step: int

    @property
    def points(self) -> int:
        return self.stop - self.start

    def parts(self) -> Sequence["_StoredSeries"]:
        starts = range(self.start, max(self.stop, self.start + 1), self.step)
        return [attrs.evolve(self, start=s, stop=min(s + self.step, self.stop)) for s in starts]

    def head(self) -> TimeSeries:
        return self._read(slice(0))

    def blocks(self) -> Iterator[TimeSeries]:
        for part in self.parts():
            yield self._read(slice(part.start, part.stop))

    def _read(self, rows: slice) -> TimeSeries:
        with _opened(self.path, checks_text=False, series_only=True) as file:
            series = _series(file, rows)
            if MONITORING in file:
                group = file[MONITORING]
                values = np.hstack([series.displacement, load_array(group["displacement"], rows)])
                dates = np.concatenate([series.dates, load_array(group["watch/dates"])])
                series = series.replace(displacement=values, dates=dates)
            selected = "settings" in file
            corrected = "unwrapping" in file or "settings/reference_noise" in file
        note = "Read as the series of a geoadj result" + ", after its corrections" * corrected
        again = "Its settings and temperatures are not used again; give them anew (--temperature)."
        return series.replace(notes=(f"{note}.", *[again] * selected))


@contextmanager
def _opened(path: FilePath, checks_text: bool = True, series_only: bool = False) -> Iterator[Any]:
    import h5py

    try:
        Path(path).open("rb").close()
    except OSError as error:
        raise FileError(f"{path} cannot be opened ({error.strerror}); check the path") from None
    foreign = InputError(
        f"{path} is not a geoadj result in HDF5, the one format that keeps the series and "
        "settings; make one with geoadj select IN -o OUT.h5"
    )
    refusal = None
    try:
        if not h5py.is_hdf5(path):
            raise (refusal := foreign)
        with HeapCheckingFile(path) as raw, h5py.File(raw, "r", rdcc_nbytes=0) as file:
            if (kind := str(file.attrs.get("format"))) == POINTS_FORMAT and not series_only:
                refusal = InputError(
                    f"{path} holds points and series, but no selection; run geoadj select on it"
                )
                raise refusal
            if kind not in (FORMAT, POINTS_FORMAT):
                raise (refusal := foreign)
            newest = FORMAT_VERSION if kind == FORMAT else POINTS_VERSION
            if (version := int(file.attrs["format_version"])) > newest:
                refusal = InputError(
                    f"{path} has format version {version}, and this geoadj reads up to "
                    f"{newest}; update it with: pip install --upgrade geoadj"
                )
                raise refusal
            if checks_text and text_checksum(file) != file.attrs["text_checksum"]:
                raise InputError("a name or a unit has changed")
            yield file
    except Exception as error:  # damage shows as any error of h5py, numpy or a validator
        if error is refusal or isinstance(error, MemoryError):
            raise
        cause = error if isinstance(error, GeoadjError | OSError) else repr(error)
        raise InputError(
            f"{path} is damaged or incomplete ({cause}); copy it again, or repeat the selection"
        ) from error


def _columns(file: Any) -> list[Any]:
    datasets = [file["columns"][member(name)] for name in load_array(file["column_names"])]
    for dataset in datasets:
        if dataset.shape != file["/series/displacement"].shape[:1]:
            raise ValueError(f"{dataset.name} does not have one value a point")
    return datasets


def _series(file: Any, rows: slice) -> TimeSeries:
    group, place = file["series"], load_tree(file["georeference"])
    carried: dict[str, dict[str, Any]] = {"id": {}, "coordinate": {}, "attribute": {}}
    for dataset in _columns(file):
        if (role := dataset.attrs["role"]) in carried:
            name = dataset.attrs.get("input_name", dataset.attrs["name"])
            carried[role][name] = load_array(dataset, rows)
    grid = place.get("grid")
    if grid is not None:
        transform = tuple(grid["transform"].tolist()) if "transform" in grid else None
        grid = Grid(grid["rows"], grid["columns"], transform)
    series = TimeSeries(
        load_array(group["displacement"], rows),
        load_array(group["dates"]),
        ids=carried["id"]["id"],
        coordinates=carried["coordinate"],
        attributes=carried["attribute"],
        georeference=Georeference(place.get("x"), place.get("y"), place.get("crs"), grid),
        wavelength=group.attrs.get("wavelength"),
        notes=tuple(load_array(group["notes"]).tolist()),
    )
    object.__setattr__(series, "input_order", load_array(group["input_order"]))
    return series
