"""A layer of a shapefile or GeoPackage as a table, with the points' x and y as columns."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from geoadj.errors import FileError
from geoadj.extras import require
from geoadj.insar.date_text import match_date
from geoadj.io.options import ReadOptions
from geoadj.io.source import choose_layer
from geoadj.io.tables.geometry import add_geometry, point_columns
from geoadj.io.tables.table import Batches, Header, Request, Table, reporting_damage


class VectorTable(Table):
    """``member`` is the file's name inside ``path``, if that is a zip file."""

    has_types = True

    def __init__(self, path: Path, kind: str, options: ReadOptions, member: str = "") -> None:
        self.kind, self._encoding = kind, options.encoding if kind == "shapefile" else None
        self.name = f"{path} ({member})" if member else str(path)
        self._path = f"/vsizip/{{{path.absolute()}}}/{member}" if member else str(path.absolute())
        with self._library(strict=False) as pyogrio:
            if kind == "shapefile" and not member:
                _check_length(path.with_suffix(".shp"))
            layers = {
                name: pyogrio.read_info(self._path, layer=name, encoding=self._encoding)
                for name, _ in pyogrio.list_layers(self._path)
            }
        dated = [name for name, info in layers.items() if any(map(match_date, info["fields"]))]
        shaped = [name for name, info in layers.items() if info["geometry_type"]]
        wanted = None if member and kind == "shapefile" else options.layer
        self.layer = choose_layer(self.name, list(layers), wanted, dated or shaped)
        info = layers[self.layer]
        self._fields = list(info["fields"])
        if kind == "shapefile" and not self._fields:
            raise FileError(f"{self.name} has no columns; its .dbf file must be beside it")
        # A GeoPackage keeps its key apart from the fields, even if that is the points' id.
        self._key = info.get("fid_column") if info.get("fid_column") != "fid" else None
        names = [*self._fields, self._key] if self._key else self._fields
        super().__init__(self.name, Header(names))
        if info["geometry_type"]:
            # A GeoPackage names an unknown system like this.
            add_geometry(self, None if "Undefined " in (info["crs"] or "")[:30] else info["crs"])
        self.rows = info["features"] if info["features"] >= 0 else None

    def batches(self, request: Request) -> Batches:
        names = {i: self.header.names[i] for i in request.columns if i not in (self.geometry or ())}
        shapes, done = len(names) < len(request.columns), 0
        with ExitStack() as stack:
            with self._library(strict=False) as pyogrio:
                opened = pyogrio.open_arrow(
                    self._path,
                    layer=self.layer,
                    encoding=self._encoding,
                    columns=[name for name in names.values() if name != self._key],
                    read_geometry=shapes,
                    return_fids=self._key in names.values(),
                    batch_size=request.rows,
                    use_pyarrow=True,
                )
                meta, reader = stack.enter_context(opened)
            while True:
                with self._library(strict=True):
                    if (batch := next(reader, None)) is None:
                        break
                    batch.validate(full=True)
                    columns = {index: pl.Series(batch[name]) for index, name in names.items()}
                    if shapes:
                        geometry = batch[meta["geometry_name"] or "wkb_geometry"]
                        columns |= point_columns(self, geometry, done)
                    typed = self.typed_batch(columns, done)
                yield typed
                done += len(batch)
        if self.rows not in (None, done):
            raise FileError(
                f"{self.name} lists {self.rows} rows, of which {done} can be read: it is damaged "
                "or has deleted rows; export the layer again"
            )

    @contextmanager
    def _library(self, strict: bool) -> Iterator[Any]:
        """GDAL only warns of a cell that it cannot parse, and goes on with a made-up value."""
        pyogrio = require("pyogrio", "gis", f"Reading a {self.kind}")
        with reporting_damage(self.name, self.kind), warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            yield pyogrio
            for warning in seen if strict else ():
                if "pyogrio" in warning.filename or warning.filename == __file__:
                    raise ValueError(warning.message)


def _check_length(shapes: Path) -> None:
    """GDAL reads the points that a file has lost as rows without a geometry."""
    if shapes.exists():
        with shapes.open("rb") as file:
            stated = 2 * int.from_bytes(file.read(28)[24:], "big")
        if shapes.stat().st_size < stated:
            raise ValueError(f"{shapes.name} is shorter than its header says")
