import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.io import read_temperature

DATES = np.array(["2019-01-17", "2019-01-05"], dtype="datetime64[D]")


@pytest.mark.parametrize(
    "text",
    [
        "date,temperature\n2019-01-05,3.5\n2019-01-17,-1\n",
        "20190117,-1\n20190106,\n20190105,3.5\n20190105,3.5",
        "-1,20190117\n3.5,20190105\n",
        "Station Delft\n\nDatum;T (°C);\r\n04.01.2019;;\r\n05.01.2019;3,5;\r\n17.01.2019;-1;\r\n",
        "daily mean temperature\n2019-01-05   3.5\n2019-01-17  -1\n",
        "station,date,rain,temp\nA,2019-01-05,0,3.5\nA,2019-01-06,0,-9999\nA,2019-01-17,2,-1\n",
        "2019-01-05T12:00:00Z\t3.5\n2019-01-17T12:00:00Z\t-1\n",
    ],
)
def test_one_value_for_each_date_in_the_order_asked(saved, text):
    assert read_temperature(saved(text), DATES).tolist() == [-1, 3.5]


def test_a_time_of_day_picks_its_reading(saved):
    path = saved("2019-01-05 05:00,1\n2019-01-05 17:00,6\n2019-01-17,2\n")
    assert read_temperature(path, ["2019-01-05T17:00", "2019-01-17T17:00"]).tolist() == [6, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2019-01-05,3\n", "no temperature for 2019-01-17"),
        ("2019-01-05,NA\n2019-01-17,3\n", "line 1, column 2: 2019-01-05 has no temperature"),
        ("2019-01-05,warm\n2019-01-17,3\n", "line 1, column 2: 'warm' is not a number"),
        ("2019-01-05,3\n2019-01-17,3\n20190105,4\n", "line 3, .*2019-01-05 has 4 .* 3 on line 1"),
        ("date,tmin,tmax\n2019-01-05,1,3\n", r"candidates: 2 \(tmin\), 3 \(tmax\)"),
        ("2019-01-05,1,3\n", "candidates: 2, 3"),
        ("date,t\n2019-01-05,3,5\n2019-01-17,1,5\n", "line 2, column 3: .*without a name"),
        ("2019-01-05,276.6\n2019-01-17,272\n", "kelvin"),
        ("date,temp (°F)\n2019-01-05,38\n2019-01-17,30\n", "Fahrenheit"),
        ("date,temp\n,°F\n2019-01-05,38\n2019-01-17,30\n", "Fahrenheit"),
        ("2019-01-05,58\n2019-01-17,61\n", "Fahrenheit"),
        ("2019-01-05,-99.9\n2019-01-17,1\n", "-99.9 on 2019-01-05 is no temperature"),
        ("2019-01-05,3\n2019-02-30,1\n", "line 2, column 1: .*not a possible date"),
        ("05/01/2019,3\n06/01/2019,1\n", "--date-order"),
        ("date,temperature\n", "no row with one date and a number"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_temperature(saved(text), DATES)
