"""A table of height differences: from, to, dh, and a standard deviation or a length."""

import math
from collections.abc import Mapping

import numpy as np

from geoadj.adjustment.arrays import Array, listing
from geoadj.errors import InputError
from geoadj.insar.date_text import as_label
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath
from geoadj.io.tables.numbers import NumberReader
from geoadj.io.tables.table import Header, Request
from geoadj.io.text.decoding import TextFile, open_text
from geoadj.io.text.delimited import SEPARATORS, head_rows
from geoadj.io.text.text_table import TextTable
from geoadj.survey import HeightDifferences, Network, Point

_NAMES = {
    "from": ("from", "from_id", "from_point", "start"),
    "to": ("to", "to_id", "to_point", "end"),
    "dh": ("dh", "dz", "delta_h", "height_difference", "value", "val"),
    "std": ("std", "stdev", "std_dev", "stddev", "sd", "sigma", "standard_deviation"),
    "length": ("length", "dist", "distance"),
    "group": ("group",),
    "label": ("label", "id"),
}
_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3}
_QUANTITIES = ("dh", "std", "length")


def read_levelling(
    path: FilePath,
    fixed: Mapping[str, float] | None = None,
    sigma_km: float | None = None,
    options: ReadOptions | None = None,
) -> Network:
    """The network of a CSV file, with these ``fixed`` heights in metres; without any, it is free.

    ``sigma_km`` is the standard deviation over 1 km in mm, for rows that have only a length.
    """
    options, fixed = options or ReadOptions(), fixed or {}
    if sigma_km is not None and not 0 < sigma_km < math.inf:
        raise InputError(f"--sigma-km is {sigma_km:g}; it must be above zero")
    with open_text(path, options.encoding) as text:
        table = TextTable(path, options.encoding, text, _find_header(text, options))
    sheet = _Sheet(table, options)
    values = sheet.numbers("dh", "m")
    sheet.require(np.isfinite(values), "dh", "the height difference is missing; fill it in")
    ends = np.array([sheet.texts("from"), sheet.texts("to")], dtype=object).T
    for role, names in zip(("from", "to"), ends.T, strict=True):
        sheet.require(names != "", role, "the point has no name; fill it in")
    sheet.require(ends[:, 0] != ends[:, 1], "to", "the line ends where it starts; correct it")
    std, scale_known = _precision(sheet, sigma_km)
    observations = HeightDifferences(
        ends, values, std, group=sheet.texts("group"), label=sheet.texts("label"), line=sheet.lines
    )
    ids = dict.fromkeys(ends.ravel())
    if absent := [name for name in fixed if name not in ids]:
        raise table.error(f"the fixed point {listing(absent)} is in no row; check its spelling")
    points = [
        Point(name, z=fixed[name], fixed="z")
        if name in fixed
        else Point(name, datum="z" * (not fixed))
        for name in ids
    ]
    notes = list(dict.fromkeys(sheet.notes + table.notes))
    if not fixed:
        notes.append("No height is fixed (--fix), so only differences of heights have meaning.")
    return Network(points, observations, aposteriori=not scale_known, notes=notes)


def _meaning(heading: str) -> tuple[str, str]:
    """The role of a column, if any, and the unit that its name states."""
    label = as_label(heading)
    stem, _, unit = label.rpartition("_")
    for role, names in _NAMES.items():
        if label in names:
            return role, ""
        if stem in names and role in _QUANTITIES:
            return role, unit
    return "", ""


def _find_header(text: TextFile, options: ReadOptions) -> Header:
    for separator in options.separator or SEPARATORS:
        for row in head_rows(text, separator):
            if {"from", "to", "dh"} <= {_meaning(name)[0] for name in row.names}:
                return row
    raise text.error(
        "this is neither gama-local XML nor a table of height differences, "
        "which needs a header such as from,to,dh,std_mm"
    )


class _Sheet:
    """The columns of the table by their roles."""

    def __init__(self, table: TextTable, options: ReadOptions) -> None:
        self.table = table
        self.columns: dict[str, int] = {}
        unused = []
        for index, name in enumerate(table.header.names):
            if role := _meaning(name)[0]:
                if self.columns.setdefault(role, index) != index:
                    raise table.header_error(f"a second column holds {role}; keep one", index)
            elif name:
                unused.append(name)
        numeric = [self.columns[role] for role in _QUANTITIES if role in self.columns]
        self._reader = NumberReader.settled_by(table, table.sample(numeric), numeric, options)
        self._batches = list(table.batches(Request(texts=sorted(self.columns.values()))))
        self.lines = np.concatenate([batch.places for batch in self._batches])
        self.notes = list(self._batches[-1].notes)
        if unused:
            self.notes.append(f"Columns that were not used: {listing(unused)}.")

    def texts(self, role: str) -> list[str]:
        if role not in self.columns:
            return [""] * len(self.lines)
        parts = [batch.text(self.columns[role]).str.strip_chars() for batch in self._batches]
        return [cell for part in parts for cell in part.to_list()]

    def numbers(self, role: str, default_unit: str = "") -> Array:
        """In metres; NaN where there is none."""
        if role not in self.columns:
            return np.full(len(self.lines), np.nan)
        column = self.columns[role]
        unit = _meaning(self.table.header.names[column])[1] or default_unit
        if unit not in _METRES:
            raise self.table.header_error(
                f"the unit is not clear; end the name in one of {', '.join(_METRES)}, "
                "as in dh_m, std_mm or length_km",
                column,
            )
        remedy = "remove the row"
        parts = [self._reader.read(self.table, b, [column], remedy) for b in self._batches]
        return np.concatenate(parts)[:, 0] * _METRES[unit]

    def require(self, valid: np.ndarray, role: str, problem: str) -> None:
        if not valid.all():
            raise self.table.error(problem, self.lines[valid.argmin()], self.columns.get(role))


def _precision(sheet: _Sheet, sigma_km: float | None) -> tuple[Array, bool]:
    """Standard deviations, and whether they are more than relative weights."""
    std = sheet.numbers("std")
    lacking = np.isnan(std)
    usable = lacking | (np.isfinite(std) & (std > 0))
    sheet.require(usable, "std", "the standard deviation must be above zero; correct it")
    if not lacking.any():
        if sigma_km is not None:
            sheet.notes.append("--sigma-km was not used: every row has a standard deviation.")
        return std, True
    if "std" in sheet.columns and (sigma_km is None or "length" not in sheet.columns):
        remedy = "fill it in, or give a length and --sigma-km"
        sheet.require(~lacking, "std", f"the standard deviation is missing; {remedy}")
    if "length" not in sheet.columns:
        if sigma_km is not None:
            raise sheet.table.header_error("--sigma-km needs a column length_km; add it")
        sheet.notes.append("No precision is given, so the tests assume 1 mm for every row.")
        return np.full(len(std), 1e-3), False
    length = sheet.numbers("length")
    usable = ~lacking | (np.isfinite(length) & (length > 0))
    sheet.require(usable, "length", "the length must be a number above zero; correct it")
    if sigma_km is None:
        sheet.notes.append(
            "No precision is given (--sigma-km), so the tests assume 1 mm over 1 km."
        )
    std[lacking] = (sigma_km or 1.0) * 1e-3 * np.sqrt(length[lacking] / 1e3)
    return std, sigma_km is not None
