"""Wide tables: one row a point, one column a date."""

import re
from collections.abc import Iterator

import attrs
import numpy as np
import polars as pl

from geoadj.insar.series import TimeSeries
from geoadj.io.dates import match_date
from geoadj.io.delimited import SEPARATORS, Header, check_unnamed, head_rows, read_rows
from geoadj.io.formulas import unguard
from geoadj.io.layout import Layout, find_layout
from geoadj.io.numbers import Floats, NumberReader, is_number
from geoadj.io.options import MILLIMETRES, ReadOptions
from geoadj.io.plausibility import find_no_data_code, looks_like_metres
from geoadj.io.text import TextFile


@attrs.frozen
class Product:
    """What a producer's specification says about its tables."""

    name: str
    unit: str | None = None
    wavelength: float | None = None


WIDE_TABLE = Product("a table with one column a date")

# What another script, or UTF-8, turns into when it is read as a Western code page.
_GARBLED = r"[^[:ascii:]]{3}|[ÂÃ][^[:ascii:]]"


def find_header(text: TextFile) -> Header:
    """The row with the most dates: a title above it may hold a few as well."""
    best, most = None, 0
    for separator in SEPARATORS:
        if separator == " " and most > 1:
            break
        for row in head_rows(text, separator):
            if len(row.names) < 2:
                continue
            others = [name for name in row.names if not match_date(name)]
            score = len(row.names) - len(others) - sum(map(is_number, others))
            if score > max(most, separator == " "):
                best, most = row, score
            elif score < 0 and most > 2:  # the data has begun
                break
    if best is None:
        first = next(line for line in [*text.head, "…"] if line.strip())
        raise text.error(
            f"no date columns were found (the file starts with {first[:60]!r}); the table needs "
            "one row a point and one column a date, named like 20190105, D20190105 or 2019-01-05"
        )
    return best


def read_wide(text: TextFile, header: Header, product: Product, options: ReadOptions) -> TimeSeries:
    layout = find_layout(text, header, options)
    stated_unit = options.unit or layout.unit or product.unit
    unit = stated_unit or "mm"
    # A bytearray grows in place, where joining the blocks would hold all values twice.
    values, coordinate_blocks, id_blocks = bytearray(), [], []
    for block, positions, labels in _blocks(text, header, layout, options):
        values += (block * MILLIMETRES[unit]).data
        coordinate_blocks.append(positions)
        id_blocks += labels
    displacement = np.frombuffer(values).reshape(-1, len(layout.dates))
    if stated_unit is None:
        _check_millimetres(text, header, displacement)
        text.notes.append("Values were taken to be mm (--unit).")
    elif unit != "mm":
        text.notes.append(f"Values were converted from {unit} to mm.")
    ids = unguard(pl.concat(id_blocks)) if id_blocks else None
    if ids is not None:
        text.notes += _remarks_on_ids(ids)
    coordinates = np.concatenate(coordinate_blocks).T.copy()
    return TimeSeries(
        displacement,
        layout.dates,
        ids=None if ids is None else ids.to_numpy(),
        coordinates={header.names[i]: coordinates[n] for n, i in enumerate(layout.coordinates)},
        wavelength=product.wavelength,
        notes=(f"Read as {product.name}.", *text.notes),
    )


def _blocks(
    text: TextFile, header: Header, layout: Layout, options: ReadOptions
) -> Iterator[tuple[Floats, Floats, list[pl.Series]]]:
    """Values in the file's unit, coordinates and any ids, for each block of points."""
    numbers, epochs = NumberReader(text, header, options.no_data), len(layout.epochs)
    id_columns = [] if layout.id_column is None else [layout.id_column]
    # In a table of nothing but dates, an empty row is a point without values.
    for rows in read_rows(text, header, keep_empty=epochs == len(header.names)):
        check_unnamed(text, header, rows, layout.unnamed)
        table, ids = numbers.read(rows, layout.epochs + layout.coordinates, id_columns)
        values = table[:, :epochs]
        numbers.blank_no_data(values)
        if "none" not in options.no_data and (place := find_no_data_code(values)):
            code, column = f"{values[place]:.10g}", layout.epochs[place[1]]
            problem = (
                "the header is repeated here; remove the line"
                if code == header.names[column]
                else f"{code} looks like a code for no data; set --no-data={code} to leave such "
                "values out, or --no-data=none if they are measurements"
            )
            raise text.error(problem, rows.lines[place[0]], header.column(column))
        if ids and text.code_page_guessed:
            for row in ids[0].str.contains(_GARBLED).arg_true()[:1]:
                raise text.error(
                    f"the id {ids[0][row][:40]!r} looks garbled; name the encoding of the file "
                    "with --encoding, such as cp1251, or save it as UTF-8",
                    rows.lines[row],
                    header.column(id_columns[0]),
                )
        yield values, table[:, epochs:].copy(), ids


def _remarks_on_ids(ids: pl.Series) -> Iterator[str]:
    if empty := (ids == "").sum():
        yield f"Rows without an id were kept: {empty}."
    named = ids.filter(ids != "")
    if repeats := len(named) - named.n_unique():
        yield f"Rows that repeat an earlier id were kept: {repeats}."
    if ids[-1].lower() in ("total", "sum", "mean", "average"):
        yield f"The last row, {ids[-1]}, was read as a point: remove it if it is a summary."


def _check_millimetres(text: TextFile, header: Header, displacement: Floats) -> None:
    for line, title in enumerate(text.head[: header.line - 1], 1):
        if re.search(r"\b(cm|centimet(re|er)s?)\b", title, re.IGNORECASE):
            raise text.error("the title speaks of cm; set --unit to cm, or to mm", line)
    if looks_like_metres(displacement):
        raise text.error(
            "the values change by less than 0.05 from date to date, so they look like metres, "
            "not mm; set --unit to m, or to mm if they are that small"
        )
