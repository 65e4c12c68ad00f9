"""The one parser of dates as people spell them: in headers, cells, file names and arguments."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.errors import InputError

Dates = NDArray[np.datetime64]

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {"sept": 9} | {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3])
}
_MONTH = "|".join(_MONTH_NUMBERS)
_SPELLING = re.compile(
    rf"""(?P<prefix>(?:[^\W\d]\w*?[_\ ]|[^\W\d]+?)[-_.:\ ]*)??
    (?P<date>\d{{8}}(?:\.0+)?
      | \d{{1,4}}(?P<mark>[-/._])\ ?\d\d?(?P=mark)\ ?\d{{1,4}}\.?
      | \d{{1,4}}[-/.\ ]*(?:{_MONTH})[-/.,\ ]*\d{{1,4}}
      | (?:{_MONTH})[-.\ ]*\d\d?[-,\ ]+\d{{4}})
    (?:[t\ ](?P<time>\d\d?:\d\d(?::\d\d)?|(?<=t)\d{{6}})(?:\.\d+)?
      \ ?(?P<half>[ap]m)?(?:z|utc|(?P<zone>[-+]\d\d(?::?\d\d)?))?)?
    (?P<suffix>[_\ ]*[(\[]?[^\W\d_]+[)\]]?)?""",
    re.VERBOSE | re.IGNORECASE,
)
_UNIT = re.compile(r"(?:^|[\W_])(mm|cm|m)[\W_]*$")


class DateError(InputError):
    """The date at ``index`` cannot be read; the caller knows its place in the file."""

    def __init__(self, problem: str, index: int = 0) -> None:
        super().__init__(problem)
        self.index = index


@attrs.frozen
class DateText:
    """Text in the shape of a date. ``label`` is the words around it, ``unit`` one named there.

    A file's dates are taken on its own clock, so `parse_dates` does not apply ``minutes_east``.
    """

    text: str
    fields: tuple[str, ...]
    dotted: bool
    clock: tuple[int, ...]
    label: str
    unit: str | None
    minutes_east: int

    @property
    def is_open(self) -> bool:
        """Whether the order of day and month has to come from elsewhere."""
        return len(self.fields) == 3 and len(self.fields[0]) < 4 and self.fields[1].isdigit()


def match_date(text: str) -> DateText | None:
    """Recognise the shape of a date, possible or not.

    >>> found = match_date("D_20190105 (mm)")
    >>> found.label, found.unit
    ('d', 'mm')
    """
    text = text.strip()
    match = _SPELLING.fullmatch(text.strip("'").lower()) if len(text) < 80 else None
    if match is None:
        return None
    fields = re.findall(r"\d+|[^\W\d_]+", match["date"])
    if len(fields[0]) == 8:
        del fields[1:]  # the zeros of a date that was saved as a float
    if not fields[0].isdigit():
        fields[:2] = fields[1::-1]
    clock = [int(part) for part in re.findall(r"\d\d?", match["time"] or "")]
    if match["half"]:
        clock[0] = clock[0] % 12 + 12 * (match["half"] == "pm")
    label = f"{match['prefix'] or ''} {match['suffix'] or ''}"
    # A lone m before a date is as likely to stand for a month, a model or a master.
    unit = None if label.strip(" _") == "m" and not match["suffix"] else _UNIT.search(label)
    if unit:
        label = label[: unit.start()]
    zone = (match["zone"] or "+00").replace(":", "")
    east = int(f"{zone[0]}1") * (60 * int(zone[1:3]) + int(zone[3:] or 0))
    dotted, named = match["mark"] == ".", unit and unit[1]
    return DateText(text, tuple(fields), dotted, tuple(clock), as_label(label), named, east)


def as_label(words: str) -> str:
    """Lower case and without punctuation, so that ``D``, ``d_`` and ``d `` are one label."""
    return "_".join(re.findall(r"[^\W_]+", words.lower()))


def parse_dates(texts: Sequence[DateText], order: str | None) -> Dates:
    """Read dates that share one order of day and month.

    >>> parse_dates([match_date("01/02/2019"), match_date("01/14/2019")], None)
    array(['2019-01-02', '2019-01-14'], dtype='datetime64[D]')
    """
    # ymd says nothing about dates that end in their year, as a second file may have them.
    year_last = {i: t for i, t in enumerate(texts) if t.is_open and len(t.fields[2]) == 4}
    inferred = order or _infer_order(dict(enumerate(texts)))
    own = dict.fromkeys(year_last, _infer_order(year_last)) if order == "ymd" else {}
    dates = []
    for index, text in enumerate(texts):
        try:
            dates.append(_as_datetime(text, own.get(index, inferred)))
        except (ValueError, KeyError):
            remedy = "correct it"
            if text.is_open or not text.fields[0].startswith(("19", "20")):
                remedy += ", or set --date-order to dmy or mdy"
            raise DateError(f"{text.text!r} is not a possible date; {remedy}", index) from None
    return in_days_if_whole(np.array(dates, dtype="datetime64[s]"))


def in_days_if_whole(dates: Dates) -> Dates:
    days = dates.astype("datetime64[D]")
    return days if (days == dates).all() else dates.astype("datetime64[s]")


def bare_date(cell: str) -> DateText | None:
    """A cell that is a date and nothing else."""
    date = match_date(cell)
    return date if date and date.label in ("", "d") else None


def parse_date_cells(cells: Sequence[str], order: str | None) -> Dates:
    """Read a column of dates."""
    dates = [bare_date(cell) for cell in cells]
    if None in dates:
        index = dates.index(None)
        raise DateError(f"{cells[index][:40]!r} is not a date; write it as YYYY-MM-DD", index)
    return parse_dates([date for date in dates if date], order)


def _infer_order(texts: Mapping[int, DateText]) -> str | None:
    unsettled = {index: text for index, text in texts.items() if text.is_open}
    for index, text in unsettled.items():
        if len(text.fields[2]) < 4:
            raise DateError(
                f"{text.text!r} does not show which part is the year; "
                "set --date-order to dmy, mdy or ymd",
                index,
            )
    # Where dates are written with dots, the day comes first.
    if any(text.dotted for text in unsettled.values()):
        return "dmy"
    for text in unsettled.values():
        first, second = int(text.fields[0]), int(text.fields[1])
        if max(first, second) > 12:
            return "dmy" if first > 12 else "mdy"
    for index, text in unsettled.items():
        if int(text.fields[0]) != int(text.fields[1]):
            raise DateError(
                f"{text.text!r} may have the day or the month first, and no other date tells; "
                "set --date-order to dmy or mdy",
                index,
            )
    return "dmy" if unsettled else None


def _as_datetime(text: DateText, order: str | None) -> datetime:
    fields = text.fields
    if len(fields) == 1:
        digits = fields[0]
        possible = "1900" <= digits[:4] < "2100" and digits[4:6] <= "12"
        year_first = order in (None, "ymd") or possible
        cut = 4 if year_first else 2
        fields = digits[:cut], digits[cut : cut + 2], digits[cut + 2 :]
    if len(fields[0]) == 4 or (order == "ymd" and len(fields[2]) < 4):
        year, month, day = fields
    elif order == "mdy" and fields[1].isdigit():
        month, day, year = fields
    else:
        day, month, year = fields
    if len(year) == 2:
        year = ("19" if year >= "70" else "20") + year
    if not 1900 <= int(year) < 2100:
        raise ValueError(year)
    number = int(month) if month.isdigit() else _MONTH_NUMBERS[month]
    hour, minute, second = (*text.clock, 0, 0, 0)[:3]
    return datetime(int(year), number, int(day), hour, minute, second)
