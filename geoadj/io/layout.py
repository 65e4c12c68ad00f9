"""What the columns of a wide table mean, judged by their names."""

import re
from collections import defaultdict
from collections.abc import Sequence

import attrs
import numpy as np

from geoadj.insar.dates import Dates
from geoadj.io.dates import DateError, DateText, as_label, match_date, parse_dates
from geoadj.io.delimited import Header
from geoadj.io.numbers import MISSING
from geoadj.io.options import ReadOptions
from geoadj.io.text import TextFile

# In order of preference: fid and objectid are row numbers that a GIS adds.
_IDS = ("pid", "id", "pointid", "pntid", "psid", "code", "point", "pointname", "name", "station")
_ROW_IDS = ("fid", "objectid")
_COORDINATE = re.compile(
    r"(pnt_|point_)?"
    r"(lat|latitude|lon|long|lng|longitude|east|easting|north|northing|[xyzh]|elevation|altitude"
    r"|(dem_?|ortho_|ellipsoidal_)?height(_ortho|_ellipse|_ellipsoid|_wgs84)?)"
    r"(_?coord)?(_(m|deg|degrees|dd|wgs84|utm))?"
)
_DISPLACEMENT = {"", "d", "def", "defo", "deformation", "dis", "disp", "displacement", "los"}
_OTHER_QUANTITY = {"a", "amp", "amplitude", "h2ph", "coh", "coherence", "phase", "std", "sigma"}

DateBlock = dict[int, DateText]


@attrs.frozen
class Layout:
    """Column indices. ``epochs`` and ``dates`` are in the order of time."""

    epochs: list[int]
    dates: Dates
    unit: str | None
    id_column: int | None
    coordinates: list[int]
    unnamed: list[int]


def find_layout(text: TextFile, header: Header, options: ReadOptions) -> Layout:
    blocks: dict[str, DateBlock] = defaultdict(dict)
    attributes = {}
    for index, name in enumerate(header.names):
        if date := match_date(name):
            blocks[date.label][index] = date
        else:
            attributes[index] = name
    label = _choose_block(text, header, blocks, options.date_prefix)
    block = blocks[label]
    id_column = _find_id(text, header, attributes, options.id_column)
    for index, name in attributes.items():
        if index != id_column and _is_mistyped_date(name, label):
            raise text.error(
                f"{name[:40]!r} is not a readable date; write it like the other dates, "
                "or give the column a name that does not look like one",
                header.line,
                header.column(index),
            )
    epochs, dates = _sorted_dates(text, header, block, options.date_order)
    units = {date.unit for date in block.values()} - {None}
    if len(units) > 1:
        raise text.error("the date columns name several units; convert them to one", header.line)
    coordinates = [i for i, name in attributes.items() if _COORDINATE.fullmatch(as_label(name))]
    _check_distinct(text, header, coordinates)
    # Values under a blank or a spreadsheet error beside the dates are an epoch that lost its date.
    # The first column is exempt, because data frames write their index there without a name.
    beside = range(max(min(block) - 1, 1), max(block) + 2)
    unnamed = [
        index
        for index, name in attributes.items()
        if index in beside and (name.lower() in MISSING or re.fullmatch(r"#.*[!?#]", name))
    ]
    return Layout(epochs, dates, units.pop() if units else None, id_column, coordinates, unnamed)


def _choose_block(
    text: TextFile, header: Header, blocks: dict[str, DateBlock], prefix: str | None
) -> str:
    found = ", ".join(
        f"{label or 'none'} (as in {next(iter(block.values())).text})"
        for label, block in blocks.items()
    )
    if prefix is not None:
        label = "" if prefix.lower() == "none" else as_label(prefix)
        if label in blocks:
            return label
        problem = f"no date column has the prefix {prefix!r}"
    else:
        likely = blocks.keys() & _DISPLACEMENT
        if len(blocks) == 1:
            likely = blocks.keys() - _OTHER_QUANTITY
        # A date that only another block has may be an epoch with a mistyped prefix.
        spelt = {label: {date.fields for date in blocks[label].values()} for label in blocks}
        if len(likely) == 1 and spelt[label := likely.pop()] == set().union(*spelt.values()):
            if len(blocks) > 1:
                text.notes.append(
                    f"Of the date prefixes {found}, {label or 'none'} was read (--date-prefix)."
                )
            return label
        problem = "it is not clear which date columns hold the displacement"
    raise text.error(f"{problem}; set --date-prefix to one of {found}", header.line)


def _is_mistyped_date(name: str, label: str) -> bool:
    rest = as_label(name).removeprefix(label).lstrip("_")
    return rest[:1].isdigit() and sum(character.isdigit() for character in rest) >= 5


def _sorted_dates(
    text: TextFile, header: Header, block: DateBlock, date_order: str | None
) -> tuple[list[int], Dates]:
    columns = list(block)
    try:
        dates = parse_dates(list(block.values()), date_order)
    except DateError as error:
        raise text.error(str(error), header.line, header.column(columns[error.index])) from None
    order = np.argsort(dates, kind="stable")
    columns, dates = [columns[index] for index in order], dates[order]
    for index in np.flatnonzero(dates[1:] == dates[:-1])[:1]:
        raise text.error(
            f"the date {dates[index]} is repeated from column {header.column(columns[index])}; "
            "remove one of the two or correct its date",
            header.line,
            header.column(columns[index + 1]),
        )
    if date_order is None and any(date.is_open for date in block.values()):
        text.notes.append(f"{block[columns[0]].text} was read as {dates[0]} (--date-order).")
    return columns, dates


def _find_id(
    text: TextFile, header: Header, attributes: dict[int, str], given: str | None
) -> int | None:
    plain = {index: as_label(name).replace("_", "") for index, name in attributes.items()}
    if given is not None:
        matches = [index for index, name in attributes.items() if name == given] or [
            index for index, name in attributes.items() if name.lower() == given.strip().lower()
        ]
        if not matches:
            names = ", ".join(filter(None, attributes.values())) or "none"
            raise text.error(
                f"there is no column {given!r}; the columns that --id-column can name are: {names}",
                header.line,
            )
    else:
        matches = [i for wanted in _IDS + _ROW_IDS for i, name in plain.items() if name == wanted]
        matches += [i for i, name in attributes.items() if as_label(name).endswith("_id")]
        if not matches:
            text.notes.append("No id column was found: ids are row numbers from 0 (--id-column).")
            return None
        text.notes.append(f"Ids are from the column {attributes[matches[0]]} (--id-column).")
    _check_distinct(
        text, header, [i for i in attributes if attributes[i] == attributes[matches[0]]]
    )
    return matches[0]


def _check_distinct(text: TextFile, header: Header, columns: Sequence[int]) -> None:
    names = [header.names[index] for index in columns]
    for position, index in enumerate(columns):
        if names[position] in names[:position]:
            raise text.error(
                "an earlier column has the same name; rename or remove one of the two",
                header.line,
                header.column(index),
            )
