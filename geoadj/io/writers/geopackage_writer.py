"""GeoPackage 1.2 output: one layer of points, with a spatial index.

It is written with SQLite alone, which streams, leaves no side file and reports a full disk.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from geoadj.errors import InputError
from geoadj.extras import require
from geoadj.io.writers.writer import Block, Frames, Writer, as_polars, kind_of

_MOST_COLUMNS = 1998
_UNDEFINED, _CUSTOM = -1, 100_000
_TYPES = {"number": "REAL", "truth": "BOOLEAN", "time": "DATETIME"}
_POINT = np.dtype([("head", "S4"), ("system", "<i4"), ("wkb", "S5"), ("x", "<f8"), ("y", "<f8")])
_WGS_84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)
_SCHEMA = f"""
PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -65536;
PRAGMA application_id = 1196444487; PRAGMA user_version = 10200;
CREATE TABLE gpkg_spatial_ref_sys (srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY,
  organization TEXT NOT NULL, organization_coordsys_id INTEGER NOT NULL,
  definition TEXT NOT NULL, description TEXT);
INSERT INTO gpkg_spatial_ref_sys VALUES
  ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
  ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL),
  ('WGS 84', 4326, 'EPSG', 4326, '{_WGS_84}', NULL);
CREATE TABLE gpkg_contents (table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL,
  identifier TEXT UNIQUE, description TEXT DEFAULT '',
  last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
  min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
  srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (
  table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name),
  column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
  srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
  z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
CREATE TABLE gpkg_extensions (table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL,
  definition TEXT NOT NULL, scope TEXT NOT NULL, UNIQUE (table_name, column_name, extension_name));
"""


class GeoPackageWriter(Writer):
    needs_georeference = True

    @classmethod
    def check(cls, block: Block, path: Path) -> tuple[str, ...]:
        where = block.georeference
        if where.x not in block.columns or where.y not in block.columns:
            raise InputError(
                f"{path}: a GeoPackage holds points, and these rows have no x and y coordinates; "
                "give the input columns such as lon and lat, or write .csv or .parquet"
            )
        if len(block.columns) > _MOST_COLUMNS:
            raise InputError(f"{path}: {_MOST_COLUMNS} columns is the limit; write .parquet")
        if _system(where.crs) is None:
            return (f"{path}: the coordinate system is undefined; name it with --crs",)
        return ()

    def __init__(self, path: Path, name: str, first: Block, resources: ExitStack) -> None:
        reserved = name.lower().startswith(("gpkg", "sqlite_", "rtree_"))
        self._layer, system = "points_" * reserved + name, _system(first.georeference.crs)
        self._system = system[1] if system else _UNDEFINED
        self._rows, self._low, self._high = 0, np.full(2, np.nan), np.full(2, np.nan)
        *fields, self._key, self._geometry = _distinct([*map(str, first.columns), "fid", "geom"])
        self._frames, self._sign = Frames(_as_field), first.sign
        self._index = f"rtree_{self._layer}_{self._geometry}"
        kinds = (_TYPES.get(kind, kind.upper()) for kind in map(kind_of, first.columns.values()))
        columns = ", ".join(f"{_name(f)} {kind}" for f, kind in zip(fields, kinds, strict=True))
        with _as_os_error():
            self._database = sqlite3.connect(path)
            resources.callback(self._database.close)
            self._database.executescript(
                f"{_SCHEMA} CREATE TABLE {_name(self._layer)} ({self._key} INTEGER PRIMARY KEY "
                f"AUTOINCREMENT NOT NULL, {self._geometry} POINT, {columns}); CREATE VIRTUAL TABLE "
                f"{_name(self._index)} USING rtree(id, minx, maxx, miny, maxy);"
            )
            if system and self._system != 4326:
                self._insert("gpkg_spatial_ref_sys", 6, [(*system, None)])

    def write(self, block: Block) -> None:
        where = block.georeference
        for columns in block.pieces(cells=500_000):
            x, y = (np.asarray(columns[str(axis)], np.float64) for axis in (where.x, where.y))
            keys, placed = self._rows + 1 + np.arange(len(x)), np.isfinite(x) & np.isfinite(y)
            self._rows += len(x)
            points = np.empty(len(x), _POINT)
            points["head"], points["system"], points["wkb"] = b"GP\0\1", self._system, b"\1\1"
            points["x"], points["y"] = x, y
            blobs = points.view(f"V{_POINT.itemsize}").astype(object)
            blobs[~placed] = None
            values = [
                keys.tolist(),
                blobs.tolist(),
                *self._frames.of(columns).to_dict(as_series=False).values(),
            ]
            boxes = [column[placed].tolist() for column in (keys, x, x, y, y)]
            with _as_os_error():
                self._insert(self._layer, len(values), zip(*values, strict=True))
                self._insert(self._index, 5, zip(*boxes, strict=True))
            if placed.any():
                self._low = np.fmin(self._low, [x[placed].min(), y[placed].min()])
                self._high = np.fmax(self._high, [x[placed].max(), y[placed].max()])

    def finish(self) -> None:
        layer, extent = self._layer, [*self._low.tolist(), *self._high.tolist()]
        definition = "http://www.geopackage.org/spec120/#extension_rtree"
        with _as_os_error():
            self._database.execute(
                "INSERT INTO gpkg_contents (table_name, data_type, identifier, description, min_x, "
                "min_y, max_x, max_y, srs_id) VALUES (?, 'features', ?, ?, ?, ?, ?, ?, ?)",
                (layer, layer, f"mm and mm/yr, {self._sign}", *extent, self._system),
            )
            geometry = layer, self._geometry
            self._insert("gpkg_geometry_columns", 6, [(*geometry, "POINT", self._system, 0, 0)])
            index = *geometry, "gpkg_rtree_index", definition, "write-only"
            self._insert("gpkg_extensions", 5, [index])
            for trigger in self._triggers():
                self._database.execute(trigger)
            self._database.commit()
            self._database.close()

    def _insert(self, table: str, width: int, rows: Iterable[Any]) -> None:
        marks = ",".join("?" * width)
        self._database.executemany(f"INSERT INTO {_name(table)} VALUES ({marks})", rows)

    def _triggers(self) -> Iterator[str]:
        """Those that the standard asks for, which keep the index true when a GIS edits points."""
        key, geom, index = self._key, self._geometry, _name(self._index)
        box = ", ".join(f"ST_{edge}(NEW.{geom})" for edge in ("MinX", "MaxX", "MinY", "MaxY"))
        add = f"INSERT OR REPLACE INTO {index} VALUES (NEW.{key}, {box});"
        drop, drop_new = (f"DELETE FROM {index} WHERE id = {row}.{key};" for row in ("OLD", "NEW"))
        placed = f"(NEW.{geom} NOT NULL AND NOT ST_IsEmpty(NEW.{geom}))"
        same = f"(OLD.{key} = NEW.{key})"
        for name, (event, condition, action) in {
            "insert": ("INSERT", placed, add),
            "update1": (f"UPDATE OF {geom}", f"{same} AND {placed}", add),
            "update2": (f"UPDATE OF {geom}", f"{same} AND NOT {placed}", drop),
            "update3": ("UPDATE", f"NOT {same} AND {placed}", drop + add),
            "update4": ("UPDATE", f"NOT {same} AND NOT {placed}", drop + drop_new),
            "delete": ("DELETE", f"OLD.{geom} NOT NULL", drop),
        }.items():
            yield (
                f"CREATE TRIGGER {_name(f'{self._index}_{name}')} AFTER {event} "
                f"ON {_name(self._layer)} WHEN {condition} BEGIN {action} END"
            )


def _system(crs: str | None) -> tuple[str, int, str, int, str] | None:
    """Name, number, organisation, its code, and definition."""
    if crs is None:
        return None
    pyproj = require("pyproj", "gis", "writing a GeoPackage")
    try:
        system = pyproj.CRS(crs).to_2d()
        text = system.to_wkt("WKT1_GDAL")
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"the coordinate system {crs!r} is not known; give --crs a code such as EPSG:32633"
        ) from None
    code = system.to_epsg(min_confidence=100)
    return system.name, code or _CUSTOM, "EPSG" if code else "NONE", code or _CUSTOM, text


def _as_field(column: Any) -> pl.Series:
    series = as_polars(column)
    if series.dtype.is_temporal():
        series = series.dt.to_string("%F" if series.dtype == pl.Date else "%FT%T%.3fZ")
    return series


def _distinct(names: Iterable[str]) -> list[str]:
    """SQLite takes names that differ only in case for the same."""
    taken: dict[str, str] = {}
    for name in names:
        while name.lower() in taken:
            name += "_"
        taken[name.lower()] = name
    return list(taken.values())


def _name(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        raise OSError(str(error)) from None
