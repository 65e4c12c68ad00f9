"""Parquet as a table: one file, or a folder of files with the same columns."""

import copy
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import attrs
import polars as pl
import pyarrow.parquet as pq

from geoadj.errors import FileError, InputError
from geoadj.insar.georeference import Georeference
from geoadj.io.tables.geometry import add_geometry, point_columns
from geoadj.io.tables.table import Batches, Header, Request, Table, reporting_damage

PART_VALUES = 8 << 20


@attrs.frozen
class _Piece:
    """Row ``groups`` of a file. ``keys`` are the columns in folder names such as ``track=22``."""

    path: Path
    keys: dict[str, str]
    groups: list[int]
    rows: int
    first_row: int
    file_start: int


class ParquetTable(Table):
    kind = "Parquet"
    has_types = True

    def __init__(self, path: Path) -> None:
        self._pieces: list[_Piece] = []
        self._shapes: str | None = None
        self.rows = 0
        files = _files_in(path) if path.is_dir() else [path]
        for file in files:
            folders = file.relative_to(path).parts[:-1]
            pairs = [part.split("=", 1) for part in folders if "=" in part]
            keys = {unquote(key): unquote(value) for key, value in pairs}
            with reporting_damage(str(file), "Parquet file"), pq.ParquetFile(file) as opened:
                schema = opened.schema_arrow
                keys = {key: value for key, value in keys.items() if key not in schema.names}
                columns = (dict(zip(schema.names, map(str, schema.types), strict=True)), [*keys])
                if file == files[0]:
                    expected = columns
                    self._describe(str(path), [*schema.names, *keys], opened.metadata.metadata)
                if columns != expected:
                    raise InputError(
                        f"{file} has other columns or types than {files[0]}; "
                        "the files of a folder must be alike, so name each by itself"
                    )
                self._add_pieces(file.absolute(), keys, opened.metadata)

    def _describe(self, name: str, names: list[str], metadata: Any) -> None:
        geo, own = (json.loads((metadata or {}).get(key, "{}")) for key in (b"geo", b"geoadj"))
        column = geo.get("columns", {}).get(geo.get("primary_column"), {})
        if column.get("encoding") == "WKB":
            self._shapes = geo["primary_column"]
        super().__init__(name, Header([name for name in names if name != self._shapes]))
        self.georeference = Georeference(own.get("x"), own.get("y"), own.get("crs"))
        if self._shapes:
            add_geometry(self, _crs_text(column.get("crs", "EPSG:4326")))  # GeoParquet's default

    def _add_pieces(self, path: Path, keys: dict[str, str], metadata: Any) -> None:
        file_start = first_row = self.rows or 0
        groups, rows = [], 0
        for group in range(metadata.num_row_groups):
            groups.append(group)
            rows += metadata.row_group(group).num_rows
            last = group == metadata.num_row_groups - 1
            if rows and (last or rows * metadata.num_columns >= PART_VALUES):
                self._pieces.append(_Piece(path, keys, groups, rows, first_row, file_start))
                groups, rows, first_row = [], 0, first_row + rows
        self.rows = first_row

    def batches(self, request: Request) -> Batches:
        for piece in self._pieces:
            with reporting_damage(str(piece.path), "Parquet file"):
                yield from self._piece_batches(piece, request)

    def _piece_batches(self, piece: _Piece, request: Request) -> Batches:
        names = {i: self.header.names[i] for i in request.columns if i not in (self.geometry or ())}
        shapes = [self._shapes] if len(names) < len(request.columns) else []
        stored = {index: name for index, name in names.items() if name not in piece.keys}
        done = piece.first_row
        # Without these settings, pyarrow holds a whole row group, however large.
        with pq.ParquetFile(
            piece.path, pre_buffer=False, buffer_size=1 << 16, page_checksum_verification=True
        ) as file:
            for batch in file.iter_batches(request.rows, piece.groups, [*stored.values(), *shapes]):
                batch.validate(full=True)
                columns = {index: pl.Series(batch[name]) for index, name in stored.items()}
                for index in names.keys() - stored.keys():
                    columns[index] = pl.repeat(piece.keys[names[index]], len(batch), eager=True)
                if shapes:
                    columns |= point_columns(self, batch[self._shapes], done)
                yield self.typed_batch(dict(sorted(columns.items())), done)
                done += len(batch)
        if done != piece.first_row + piece.rows:
            raise ValueError("it has other rows than its footer says")

    def parts(self) -> Sequence[Table]:
        parts = [copy.copy(self) for _ in self._pieces]
        for part, piece in zip(parts, self._pieces, strict=True):
            part._pieces, part.rows, part.first_row = [piece], piece.rows, piece.first_row
        return parts

    def place(self, row: int) -> str:
        piece = next(piece for piece in reversed(self._pieces) if piece.first_row < row)
        return f"{piece.path}, row {row - piece.file_start}"


def _crs_text(crs: Any) -> str | None:
    if not isinstance(crs, dict):
        return None if crs is None else str(crs)
    code = crs.get("id")
    return f"{code['authority']}:{code['code']}" if code else json.dumps(crs)


def _files_in(folder: Path) -> list[Path]:
    """In natural order, so that part.10 follows part.9."""
    files = [
        file
        for file in folder.rglob("*")
        if file.suffix.lower() in (".parquet", ".parq", ".pq")
        and file.is_file()
        and not any(part.startswith((".", "_")) for part in file.relative_to(folder).parts)
    ]
    if not files:
        raise FileError(f"{folder} is a folder, but no Parquet dataset or Zarr store; name a file")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), str(file)))
