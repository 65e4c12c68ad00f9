"""What the columns of a table mean, judged by their names."""

import re
from collections import Counter, defaultdict

import attrs
import numpy as np

from geoadj.insar.date_text import DateError, DateText, as_label, match_date, parse_dates
from geoadj.insar.dates import Dates
from geoadj.io.limits import MAX_COLUMNS, MAX_DATES
from geoadj.io.options import ReadOptions
from geoadj.io.products.producers import LONG_TABLE, recognise_product
from geoadj.io.products.product import Product
from geoadj.io.tables.columns import Names, PointColumns, find_point_columns, named_column
from geoadj.io.tables.header import DATE_NAMES, NO_DATES, TOO_WIDE
from geoadj.io.tables.numbers import MISSING
from geoadj.io.tables.table import Table
from geoadj.io.tables.units import unit_named

_VALUE = re.compile(
    r"(los_|cumulative_)?(value|d|def|defo|deformation|dis|disp|displacement|los)(_los)?(_[cm]?m)?"
)
_DISPLACEMENT = {"", "d", "def", "defo", "deformation", "dis", "disp", "displacement", "los"}
_OTHER_QUANTITY = {"a", "amp", "amplitude", "h2ph", "coh", "coherence", "phase", "std", "sigma"}
# geoadj arcs writes such results, as step_20200801, beside its series.
_DATED_EVENT = re.compile(r"(step|breakpoint|outlier)(_std)?")

DateBlock = dict[int, DateText]


@attrs.frozen
class Layout:
    """Column indices. A wide table has ``values`` in the order of its sorted ``dates``.

    A long table has one column of values, and its dates are in the ``date_column``.
    ``unit`` is the one that the names state. ``strays`` lie among the dates without being one.
    """

    product: Product
    values: list[int]
    unit: str | None
    point: PointColumns
    dates: Dates = attrs.field(factory=lambda: np.array([], "datetime64[D]"))
    date_column: int | None = None
    unnamed: list[int] = attrs.field(factory=list)
    strays: list[int] = attrs.field(factory=list)


def find_layout(table: Table, options: ReadOptions) -> Layout:
    if len(table.header.names) > MAX_COLUMNS:
        raise table.header_error(TOO_WIDE)
    blocks: dict[str, DateBlock] = defaultdict(dict)
    attributes = {}
    for index, name in enumerate(table.header.names):
        if date := match_date(name):
            blocks[date.label][index] = date
        else:
            attributes[index] = name
    if "" in blocks and options.date_prefix is None:
        for label in [label for label in blocks if _DATED_EVENT.fullmatch(label)]:
            attributes |= {index: table.header.names[index] for index in blocks.pop(label)}
    if blocks and not options.wants_long:
        return _wide_layout(table, blocks, attributes, options)
    return _long_layout(table, attributes, options)


def _wide_layout(
    table: Table, blocks: dict[str, DateBlock], attributes: Names, options: ReadOptions
) -> Layout:
    label = _choose_block(table, blocks, options.date_prefix)
    block = blocks[label]
    if len(block) > MAX_DATES:
        raise table.header_error(f"there are more than {MAX_DATES:,} dates; split the table")
    product = recognise_product(set(map(as_label, attributes.values())), label, options.format)
    point = find_point_columns(table, attributes, options, product)
    for index, name in attributes.items():
        if index not in point.used and _is_mistyped_date(name, label):
            raise table.header_error(
                f"{name[:40]!r} is not a readable date; write it like the other dates, "
                "or give the column a name that does not look like one",
                index,
            )
    epochs, dates = _sorted_dates(table, block, options.date_order)
    units = {date.unit for date in block.values()} | {None if label == "m" else unit_named(label)}
    units -= {None}
    if len(units) > 1:
        raise table.header_error("the date columns name several units; convert them to one")
    # Values under a blank or a spreadsheet error beside the dates are an epoch that lost its date.
    # The first column is exempt, because data frames write their index there without a name.
    first = 1 + table.margin
    beside = range(max(min(block) - 1, first), max(block) + 2)
    unnamed = [
        index
        for index, name in attributes.items()
        if index in beside and (name.lower() in MISSING or re.fullmatch(r"#.*[!?#]", name))
    ]
    settled = {*unnamed, *point.kept, *point.kept_text}
    strays = [index for index in _among_dates(attributes, block) if index not in settled]
    unit = units.pop() if units else None
    return Layout(product, epochs, unit, point, dates, unnamed=unnamed, strays=strays)


def _among_dates(attributes: Names, block: DateBlock) -> list[int]:
    """The columns between dates, but for those that recur with them, such as std_1, std_2."""
    first, last = min(block), max(block)
    stems = {i: re.sub(r"[\d_]|duplicated", "", as_label(name)) for i, name in attributes.items()}
    # Counting runs keeps several overtyped headers side by side from passing for such a series.
    runs = Counter(stem for index, stem in stems.items() if stems.get(index - 1) != stem)
    return [i for i, stem in stems.items() if first < i < last and runs[stem] < len(block)]


def _long_layout(table: Table, names: Names, options: ReadOptions) -> Layout:
    labels = {index: as_label(name) for index, name in names.items()}
    dated = [index for wanted in DATE_NAMES for index in labels if labels[index] == wanted]
    if options.date_column:
        dated = [named_column(table, names, options.date_column, "--date-column")]
    if not dated or options.format == "wide":
        found = ", ".join(table.header.names[:8])
        raise table.header_error(NO_DATES.format(f"the columns start with {found[:120]}"))
    others = {index: name for index, name in names.items() if index != dated[0]}
    values = [index for index in others if _VALUE.fullmatch(labels[index])]
    if options.value_column:
        values = [named_column(table, others, options.value_column, "--value-column")]
    others = {index: name for index, name in others.items() if [index] != values}
    point = find_point_columns(table, others, options, LONG_TABLE)
    if point.id is None:
        raise table.header_error("a table with one row a date needs ids; set --id-column")
    unused = [index for index, name in others.items() if name and index not in point.used]
    if len(values := values or unused) != 1:
        found = ", ".join(names[index] for index in values[:20]) or "none"
        raise table.header_error(
            f"it is not clear which column holds the displacement (candidates: {found}); "
            "set --value-column"
        )
    table.notes.append(
        f"Dates are from the column {names[dated[0]]} (--date-column), "
        f"and values from {names[values[0]]} (--value-column)."
    )
    return Layout(LONG_TABLE, values, unit_named(names[values[0]]), point, date_column=dated[0])


def _choose_block(table: Table, blocks: dict[str, DateBlock], prefix: str | None) -> str:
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
                table.notes.append(
                    f"Of the date prefixes {found}, {label or 'none'} was read (--date-prefix)."
                )
            return label
        problem = "it is not clear which date columns hold the displacement"
    raise table.header_error(f"{problem}; set --date-prefix to one of {found}")


def _is_mistyped_date(name: str, label: str) -> bool:
    rest = as_label(name).removeprefix(label).lstrip("_")
    return rest[:1].isdigit() and sum(character.isdigit() for character in rest) >= 5


def _sorted_dates(
    table: Table, block: DateBlock, date_order: str | None
) -> tuple[list[int], Dates]:
    columns = list(block)
    try:
        dates = parse_dates(list(block.values()), date_order)
    except DateError as error:
        raise table.header_error(str(error), columns[error.index]) from None
    order = np.argsort(dates, kind="stable")
    columns, dates = [columns[index] for index in order], dates[order]
    for index in np.flatnonzero(dates[1:] == dates[:-1])[:1]:
        earlier = table.header.column(columns[index])
        raise table.header_error(
            f"the date {dates[index]} is repeated from column {earlier}; "
            "remove one of the two or correct its date",
            columns[index + 1],
        )
    if date_order is None and any(date.is_open for date in block.values()):
        table.notes.append(f"{block[columns[0]].text} was read as {dates[0]} (--date-order).")
    return columns, dates
