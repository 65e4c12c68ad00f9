"""The baseline file: a column of dates and one of perpendicular baselines in m."""

import re

import numpy as np

from geoadj.insar.date_text import as_label
from geoadj.io.options import ReadOptions
from geoadj.io.source import FilePath
from geoadj.io.tables.table import Table
from geoadj.io.tables.units import unit_named
from geoadj.io.text.dated_column import DatedColumn, numeric_columns

_PERPENDICULAR = re.compile(r"perp|^b_?n(_m)?$")
_OTHER_QUANTITY = re.compile(r"temp|time|days|years|par(allel)?($|_)|doppler|h2ph|celsius")


def read_baselines(path: FilePath, options: ReadOptions) -> DatedColumn:
    """Rows of distinct days, each with a baseline."""
    example = "2019-01-05,-48.2 with the perpendicular baseline in m"
    rows = DatedColumn.read(path, options, _baseline_column, example)
    days = rows.dates.astype("datetime64[D]")
    for row in np.setdiff1d(np.arange(len(days)), np.unique(days, return_index=True)[1])[:1]:
        raise rows.error(f"{days[row]} is listed twice; keep one row an image", row)
    for row in np.flatnonzero(~np.isfinite(rows.values))[:1]:
        raise rows.error(f"{days[row]} has no baseline; fill it in, with 0 for the mother", row)
    return rows


def _baseline_column(table: Table, date_column: int) -> int:
    labels = {i: as_label(table.header.names[i]) for i in numeric_columns(table, date_column)}
    possible = [i for i, label in labels.items() if not _OTHER_QUANTITY.search(label)]
    columns = (
        [i for i, label in labels.items() if _PERPENDICULAR.search(label)]
        or [i for i in possible if "baseline" in labels[i]]
        or possible
    )
    if len(columns) != 1:
        found = ", ".join(map(table.header.column, labels)) or "none"
        raise table.error(
            f"it is not clear which column holds the perpendicular baseline (numbers are in: "
            f"{found}); name it bperp"
        )
    if (unit := unit_named(labels[columns[0]])) not in (None, "m"):
        raise table.header_error(f"the name says {unit}; convert the baselines to m", columns[0])
    return columns[0]
