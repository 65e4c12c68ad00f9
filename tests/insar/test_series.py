import datetime

import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import TimeSeries

DATES = ["2020-01-01", "2020-01-13", "2020-02-06"]
VALUES = np.arange(6.0).reshape(2, 3)


@pytest.mark.parametrize(
    "dates",
    [
        ["20200101", "20200113", "20200206"],
        [b"20200101", b"20200113", b"20200206"],
        np.array(DATES, dtype="datetime64[ns]"),
        [datetime.date.fromisoformat(date) for date in DATES],
        [datetime.datetime.fromisoformat(f"{date}T02:00+02:00") for date in DATES],
        [f"{date}T00:00:00Z" for date in DATES],
        ["2019-12-31T23:00-01:00", *DATES[1:]],
    ],
)
def test_spellings_of_dates(dates):
    assert TimeSeries(VALUES, dates).dates.astype(str).tolist() == DATES


def test_masks_become_gaps_also_in_a_list_of_rows():
    masked = np.ma.masked_equal(VALUES.astype(int), 4)
    for given in (masked, list(masked)):
        np.testing.assert_equal(TimeSeries(given, DATES).displacement, [[0, 1, 2], [3, np.nan, 5]])


def test_replacing_keeps_the_order_in_which_the_dates_were_given():
    series = TimeSeries(VALUES, DATES[::-1])
    assert series.replace(wavelength=0.05).input_order.tolist() == [2, 1, 0]
    assert series.replace(dates=DATES).input_order.tolist() == [0, 1, 2]
    np.testing.assert_equal(series.replace(wavelength=0.05).displacement, VALUES[:, ::-1])
    with pytest.raises(InputError, match="no 'values' to replace"):
        series.replace(values=VALUES)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"displacement": VALUES.T}, "transpose it"),
        ({"displacement": VALUES[None]}, r"\(points, epochs\)"),
        ({"displacement": VALUES * 1j}, "real numbers"),
        ({"displacement": [[1, 2, 3], [1]]}, "real numbers"),
        ({"displacement": VALUES[:, :0], "dates": []}, "needs dates"),
        ({"dates": [*DATES[:2], DATES[0]]}, "2020-01-01 is repeated, at positions 0 and 2"),
        ({"dates": [*DATES[:2], None]}, "position 2 is missing"),
        ({"dates": [2020.0, 2020.1, 2020.2]}, "2020.0 is not a date"),
        ({"dates": [*DATES[:2], "2020-02-30"]}, "2020-02-30"),
        ({"dates": [DATES, DATES[:1]]}, "one-dimensional"),
        ({"ids": ["a"]}, "ids must hold one value a point"),
        ({"ids": [[1], [1, 2]]}, "ids must hold one value a point"),
        ({"coordinates": np.zeros((2, 2))}, "named columns"),
        ({"coordinates": {"x": [1]}}, "coordinate 'x'"),
        ({"wavelength": 55.5}, "metres"),
    ],
)
def test_bad_input(changes, cause):
    with pytest.raises(InputError, match=cause):
        TimeSeries(**{"displacement": VALUES, "dates": DATES} | changes)
