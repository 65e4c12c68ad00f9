"""The dates of a list in a text file, or of anything that holds time series."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from geoadj.errors import InputError
from geoadj.insar.date_text import DateError, bare_date, parse_date_cells
from geoadj.insar.dates import Dates
from geoadj.io.options import ReadOptions
from geoadj.io.read import open_series
from geoadj.io.recognise import recognise_file
from geoadj.io.source import FilePath
from geoadj.io.text.decoding import TextFile, open_text
from geoadj.settings import with_settings

_PADDING = " \t,;|\"'\ufeff\u00a0"


def read_dates(path: FilePath, options: ReadOptions | None = None, **settings: Any) -> Dates:
    """The ascending dates of a product, of a result, or of a text file with one date a line.

    Such a list may have a heading, further columns, empty lines, and comments that start with #.
    """
    options = with_settings(ReadOptions, options, settings)
    try:
        return open_series(path, options).head().dates
    except InputError:
        if recognise_file(Path(path), options)[0] != "csv":
            raise
        with open_text(path, options.encoding) as text:
            if not _is_list(text):
                raise
            return np.sort(_listed_dates(text, options.date_order))


def read_listed_dates(path: FilePath, options: ReadOptions) -> Dates:
    """Those of such a text file, in its order."""
    with open_text(path, options.encoding) as text:
        if not _is_list(text):
            raise text.error("this is no list of dates; write one date a line, as YYYY-MM-DD")
        return _listed_dates(text, options.date_order)


def _bare(line: str) -> str:
    return line.partition("#")[0].strip(_PADDING)


def _cell(line: str) -> str:
    """The one cell that is a date, or else all of the line."""
    dates = [cell for cell in map(_bare, re.split(r"[\t,;|]", _bare(line))) if bare_date(cell)]
    return dates[0] if len(dates) == 1 else _bare(line)


def _is_list(text: TextFile) -> bool:
    """Not a damaged product, which has dates in its header only, or each of them many times."""
    dated = [line for line in text.head if bare_date(_cell(line))]
    if any(sum(map(bool, map(bare_date, re.split(r"[\t,;| ]", line)))) > 1 for line in text.head):
        return False
    alone = any(bare_date(_bare(line)) for line in dated)
    return alone or 1 < len(dated) == len(set(map(_cell, dated)))


def _listed_dates(text: TextFile, order: str | None) -> Dates:
    lines = b"".join(text.blocks(skip=0)).decode().split("\n")
    rows = [(number, _cell(line)) for number, line in enumerate(lines, 1) if _cell(line)]
    # A heading starts with a letter; a first date that is mistyped must not pass for one.
    while not bare_date(rows[0][1]) and not rows[0][1][0].isdigit():
        del rows[0]
    try:
        dates = parse_date_cells([cell for _, cell in rows], order)
    except DateError as error:
        raise text.error(str(error), rows[error.index][0]) from None
    first = np.unique(dates, return_index=True)[1]
    for index in np.setdiff1d(np.arange(len(dates)), first)[:1]:
        raise text.error(f"{dates[index]} is listed twice; keep one", rows[index][0])
    return dates
