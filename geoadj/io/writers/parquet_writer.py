"""Parquet output, with units and the coordinate system in its metadata."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import attrs
import pyarrow as pa
import pyarrow.parquet as pq

from geoadj._version import __version__
from geoadj.io.writers.writer import Block, Frames, Writer, is_coded


class ParquetWriter(Writer):
    def __init__(self, path: Path, name: str, first: Block, resources: ExitStack) -> None:
        meanings = {
            column: {"unit": unit, "description": description}
            for column, (unit, description) in first.meanings.items()
        }
        about = {
            "version": __version__,
            "sign": first.sign,
            **attrs.asdict(first.georeference),
            "units": {column: meaning["unit"] for column, meaning in meanings.items()},
        }
        self._frames = Frames()
        fields = self._table(first.rows(slice(0))).schema
        self._schema = pa.schema(
            [field.with_metadata(meanings.get(field.name, {})) for field in fields],
            metadata={"geoadj": json.dumps(about)},
        )
        # Measured values hardly repeat, and trying a dictionary on them takes most of the time.
        coded = [str(name) for name, column in first.columns.items() if is_coded(column)]
        file = resources.enter_context(pa.OSFile(str(path), "wb"))
        self._writer = pq.ParquetWriter(file, self._schema, use_dictionary=coded)
        resources.callback(self.finish)

    def write(self, block: Block) -> None:
        for columns in block.pieces():
            table = self._table(columns)
            alike = table.schema.equals(self._schema)
            self._writer.write_table(table if alike else table.cast(self._schema))

    def finish(self) -> None:
        try:
            self._writer.close()
        finally:  # or it tries again, and complains, when it is collected
            self._writer.is_open = False

    def _table(self, columns: Mapping[str, Any]) -> Any:
        return self._frames.of(columns).to_arrow().rename_columns(list(map(str, columns)))
