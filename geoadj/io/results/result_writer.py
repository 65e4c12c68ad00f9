"""Writes the HDF5 result: a selection with everything that it takes to load it again."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import attrs
import h5py
import numpy as np

from geoadj._version import __version__
from geoadj.errors import FileError, InputError
from geoadj.insar import Monitoring, Selection
from geoadj.insar.kinematics.meanings import attribute_columns
from geoadj.io.results.quiet_file import QuietFile
from geoadj.io.results.result_estimates import estimates_tree
from geoadj.io.results.result_file import FORMAT, FORMAT_VERSION, MONITORING
from geoadj.io.results.result_settings import settings_tree, unwrapping_tree, watch_tree
from geoadj.io.results.result_tree import append, member, store_tree, text_checksum
from geoadj.io.writers.output_tables import result_block
from geoadj.io.writers.writer import BLOCK_CELLS, SIGN, Block, Legends, Writer, is_coded


class ResultWriter(Writer):
    needs_selection = True
    holds_one_input = True
    has_one_row_a_point = True

    @classmethod
    def check(cls, block: Block, path: Path) -> tuple[str, ...]:
        if block.result is None:
            raise FileError(f"{path}: HDF5 is for selections; write a table to .csv or .parquet")
        return ()

    def __init__(self, path: Path, name: str, first: Block, resources: ExitStack) -> None:
        selection, monitoring = _parts(first)
        series, self._settings = selection.series, selection.settings
        tables = {"/": result_block(selection)} | (
            {} if monitoring is None else {MONITORING: first}
        )
        self._raw = resources.enter_context(QuietFile(path, "r+"))
        self._rows, self._notes = 0, series.notes
        self._legends = {place: Legends() for place in tables}
        with self._raw.step():
            # From 1.10 on, HDF5 has a checksum on all of its own structures.
            self._file = h5py.File(self._raw, "w", libver=("v110", "v110"), rdcc_nbytes=0)
            resources.callback(self._close)
            about = {"format": FORMAT, "format_version": FORMAT_VERSION, "sign": SIGN}
            shared = {"dates": series.dates, "input_order": series.input_order}
            store_tree(
                self._file,
                {
                    **about,
                    "geoadj_version": __version__,
                    "series": {**shared, "wavelength": series.wavelength},
                    "georeference": attrs.asdict(series.georeference),
                    "settings": settings_tree(self._settings),
                },
            )
            for place, table in tables.items():
                names = {"column_names": list(map(str, table.columns)), "columns": {}}
                store_tree(self._file.require_group(place), names)
            if monitoring is not None:
                store_tree(self._file[MONITORING], {"watch": watch_tree(monitoring.watch)})
        self._descriptions = {
            place: dict(_descriptions(table, selection, place)) for place, table in tables.items()
        }

    def write(self, block: Block) -> None:
        selection, monitoring = _parts(block)
        dates = selection.series.dates, self._settings.layout.timeline.dates
        trees = settings_tree(selection.settings), settings_tree(self._settings)
        if not (_alike(*dates) and _alike(*trees)):
            raise InputError(
                "an HDF5 result holds one selection, and these blocks have different settings; "
                "write each selection to its own file"
            )
        series, file = selection.series, self._file
        step = BLOCK_CELLS // (series.epochs + len(block.columns)) + 1
        table = self._legends["/"].recoded(Block(selection.table))
        if monitoring is not None:
            block = self._legends[MONITORING].recoded(block)
        for start in range(0, max(len(block), 1), step):
            rows = slice(start, start + step)
            estimates = estimates_tree(
                selection.estimates.take(rows), self._settings, self._rows + start
            )
            columns = _codes(table, rows)
            with self._raw.step():
                store_tree(file, {"columns": columns, "estimates": estimates})
                append(file["series"], "displacement", series.displacement[rows])
                if monitoring is not None:
                    later = {"columns": _codes(block, rows), "displacement": monitoring.later[rows]}
                    store_tree(file[MONITORING], later)
        if selection.unwrapping is not None:
            with self._raw.step():
                store_tree(file, {"unwrapping": unwrapping_tree(selection.unwrapping, self._rows)})
        self._rows, self._notes = self._rows + len(block), series.notes

    def finish(self) -> None:
        with self._raw.step():
            for place, descriptions in self._descriptions.items():
                store_tree(self._file[place], {"labels": self._legends[place].labels})
                for name, description in descriptions.items():
                    store_tree(self._file[place]["columns"][member(name)], description)
            append(self._file["series"], "notes", np.array(self._notes, str))
            self._file["series/displacement"].attrs["unit"] = "mm"
            self._file.attrs["text_checksum"] = text_checksum(self._file)
            self._file.close()
        self._raw.close()

    def _close(self) -> None:
        with self._raw.step():
            self._file.close()


def _parts(block: Block) -> tuple[Selection, Monitoring | None]:
    assert block.result is not None
    if isinstance(block.result, Monitoring):
        return block.result.selection, block.result
    return block.result, None


def _codes(block: Block, rows: slice) -> dict[str, Any]:
    return {name: c.codes if is_coded(c) else c for name, c in block.rows(rows).items()}


def _descriptions(
    block: Block, selection: Selection, place: str
) -> Iterator[tuple[str, dict[str, Any]]]:
    inputs = attribute_columns(selection)
    roles = dict.fromkeys(selection.series.coordinates, "coordinate") | {"id": "id"}
    roles |= dict.fromkeys(inputs, "attribute")
    for name, column in block.columns.items():
        unit, description = block.meanings[name]
        about = {"name": str(name), "unit": unit, "description": description}
        about |= {"role": roles.get(name, "result")}
        labels = f"{place}labels/{member(name)}" if is_coded(column) else None
        yield name, about | {"input_name": inputs.get(name), "labels": labels}


def _alike(one: Any, other: Any) -> bool:
    """By value, since blocks that come from other processes each have their own copy."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_alike(one[key], other[key]) for key in one)
    return one is other or np.array_equal(one, other, equal_nan=np.asarray(one).dtype.kind == "f")
