import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from geoadj.errors import InputError
from geoadj.io import ReadOptions, read_series

HEADER = "id,20190105,20190117\n"


def test_dates_are_sorted_and_ids_and_coordinates_carried(saved):
    path = saved("ID,LAT,D20190117,D20190105,vel,Lon\n007,52.1,2,1,9,4.25\nNA,52.2,,n/a,9,4.5\n")
    series = read_series(path)
    assert_array_equal(series.displacement, [[1, 2], [np.nan, np.nan]])
    assert series.dates.astype(str).tolist() == ["2019-01-05", "2019-01-17"]
    assert series.input_order.tolist() == [0, 1]
    assert series.ids.tolist() == ["007", "NA"]
    assert {name: column.tolist() for name, column in series.coordinates.items()} == {
        "LAT": [52.1, 52.2],
        "Lon": [4.25, 4.5],
    }
    assert series.wavelength is None
    assert "Values were taken to be mm (--unit)." in series.notes


def test_without_ids_rows_are_numbered_and_an_empty_point_keeps_its_place(saved):
    series = read_series(saved("20190105,20190117\n1,2\n,\n\n3,4\n"))
    assert series.ids.tolist() == [0, 1, 2]
    assert_array_equal(series.displacement[:, 0], [1, np.nan, 3])
    assert any("row numbers" in note for note in series.notes)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (HEADER + "a,0.001,0.003\n", {"unit": "m"}, [1, 3]),
        (HEADER + "a,0.001,0.003\n", {"unit": "mm"}, [0.001, 0.003]),
        ("id,20190105 (cm),20190117 (cm)\na,1,3\n", {}, [10, 30]),
        ("id,20190105 (centimeters),20190117 (centimeters)\na,1,3\n", {}, [10, 30]),
        ("id,lat,lon,20190105,20190117\n,deg,deg,mm,mm\na,52,4,0.01,0.03\n", {}, [0.01, 0.03]),
        ("id,lat,lon,20190105,20190117\n,°,°,,\na,52,4,1,3\n", {}, [1, 3]),
        (HEADER + "Unit,[m],[m]\na,1,3\n", {}, [1000, 3000]),
        (HEADER + "-,LOS (cm),\na,1,3\n", {}, [10, 30]),
        (HEADER + ",cm,cm\na,1,3\n", {"unit": "mm"}, [1, 3]),
        (HEADER + "a,m,m\n", {"no_data": "m"}, [np.nan] * 2),
        (HEADER + "a,-9999.0,3\n", {"no_data": [-9999]}, [np.nan, 3]),
        (HEADER + "a,-3.40282e38,Void\n", {"no_data": [-3.4028235e38, "void"]}, [np.nan] * 2),
        (HEADER + "a,1,-999\n", {"no_data": "none"}, [1, -999]),
        (HEADER + "a,-990,-999\n", {}, [-990, -999]),
        (HEADER + 'a,"-1,234.5",−2\n', {}, [-1234.5, -2]),
        ("id;20190105;20190117\na;1.234,5;1,125\n", {}, [1234.5, 1.125]),
        ("id;x;y;20190105;20190117\na;1.5;2.5;-1,5;2\n", {}, [-1.5, 2]),
        ("id,a_20190105,a_20190117,d_20190105,d_20190117\np,7,8,1,2\n", {}, [1, 2]),
        ("id,u_20190105,e_20190105\np,7,8\n", {"date_prefix": "E_"}, [8]),
        ("id,20190105,D20190105\np,7,8\n", {"date_prefix": "none"}, [7]),
        (",20190105,20190117\n0,1,2\n", {}, [1, 2]),
        ('id,size,20190105,20190117\n# a remark\n#1,12" pipe,1,2\n', {}, [1, 2]),
        ("id   20190105  20190117\n a  1.5   2\n", {}, [1.5, 2]),
    ],
)
def test_values(saved, text, options, expected):
    assert_array_equal(read_series(saved(text), ReadOptions(**options)).displacement, [expected])


@pytest.mark.parametrize(
    ("names", "order", "expected"),
    [
        ("05.01.2019,06.01.2019", None, "2019-01-05"),
        ("05/01/2019,17/01/2019", None, "2019-01-05"),
        ("1/5/2019,1/17/2019", None, "2019-01-05"),
        ("05/01/2019,06/01/2019", "mdy", "2019-05-01"),
        ("1/5/2019,1/17/2019", "ymd", "2019-01-05"),
        ("19-01-05,19-01-17", "ymd", "2019-01-05"),
        ("5/1/19,6/1/19", "dmy", "2019-01-05"),
        ("05012019,20012019", "dmy", "2019-01-05"),
        ("20190105.0,20190117.0", None, "2019-01-05"),
        ('05-Jan-2019,"January 17, 2019"', None, "2019-01-05"),
        ("2019-01-05 00:00:00,2019/1/17", "mdy", "2019-01-05"),
        ("20190105T171146,20190117T171146", None, "2019-01-05T17:11:46"),
    ],
)
def test_date_spellings(saved, names, order, expected):
    series = read_series(saved(f"id,{names}\na,1,2\n"), ReadOptions(date_order=order))
    assert str(series.dates[0]) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEADER, "line 1: no rows"),
        ("id,x,y\na,1,2\n", "no date columns"),
        ("id,20190105,2019-01-05\na,1,2\n", r"column 3 .*2019-01-05 is repeated from column 2"),
        ("id,20190105,20190230\na,1,2\n", r"line 1, column 3 .*not a possible date"),
        ("id,20190105,20190117,2019012\na,1,2,3\n", r"column 4 .*not a readable date"),
        ("id,20190105,20190117,20190117.1\na,1,2,3\n", r"column 4 .*not a readable date"),
        ("id,20190105,,20190129\na,1,2,3\n", "line 2, column 3: .*without a name"),
        ("id,#REF!,20190117,20190129\na,1,2,3\n", "line 2, column 2 .*without a name"),
        ("id,05/01/2019,06/01/2019\na,1,2\n", "day or the month first.*--date-order"),
        ("id,19-01-05,19-01-17\na,1,2\n", "which part is the year.*--date-order"),
        ("id,u_20190105,e_20190105\na,1,2\n", "--date-prefix to one of u .*, e "),
        ("id,D20190105,D20190117,F20190129\na,1,2,3\n", "--date-prefix"),
        ("id,amp_20190105,amp_20190117\na,1,2\n", "--date-prefix"),
        ("x,x,20190105,20190117\n1,2,3,4\n", "column 2 .*same name"),
        (HEADER + "a,1,2\n\nb,1", r"line 4, column 3 \(20190117\): .*cut short"),
        (HEADER + "a,1,2\nb,1,2\nc,1,5,\n", "line 4, column 4: .*4 cells"),
        (HEADER + "a,1,2,3\n", "line 2, column 4: .*without a name"),
        (HEADER + '"a\nb",1,2\nc,1,2 mm\n', "line 4, column 3 .*'2 mm' is not a number.*--no-data"),
        (HEADER + 'a,1,2\n"b,1,2\nc,1,2\n', "line 3: a quotation mark"),
        (HEADER + 'a,1.5,"1,234"\n', "line 2, column 3 .*decimal mark"),
        ("id;20190105;20190117\na;1,5;1.234\n", "line 2, column 3 .*decimal mark"),
        (HEADER + "a,1,2\n" + HEADER, "line 3, .*header is repeated"),
        (HEADER + "a,1,2\nb,-9999,2\n", "line 3, column 2 .*--no-data=-9999"),
        (HEADER + "a,1,3e38\n", "line 2, column 3 .*--no-data=3e"),
        (HEADER + "a,0.001,0.004\n", "metres.*--unit"),
        (HEADER + ",mm,cm\na,1,2\n", "line 2: .*cm and mm.*--unit"),
        ("id,20190105 (cm),20190117 (cm)\n,mm,mm\na,1,2\n", "line 2: .*cm and mm.*--unit"),
        (HEADER + ",rad,rad\na,1,2\n", "line 2: .*radians.*--unit"),
        ("id,20190105 (in),20190117 (in)\na,1,2\n", "line 1: .*inches.*--unit"),
        (HEADER + ",mm,ell\na,1,2\n", "line 2, column 3 .*'ell' is none that is known"),
        (HEADER + ",mm,mm\n", "no rows"),
        (HEADER + "a,1 mm,2 mm\nb,1,2\n", "line 2, column 2 .*not a number"),
        (HEADER + "a,M,M\nb,1,2\n", "line 2, column 2 .*not a number"),
        ("Displacement in cm\n" + HEADER + "a,1,2\n", "line 1: .*--unit"),
        ((HEADER + "Мост,1,2\n").encode("cp1251"), "line 2, column 1 .*garbled.*--encoding"),
        (HEADER + "a,1,2\n\0\0\0", "line 3: binary data"),
    ],
)
def test_refusals_name_the_place_and_the_cause(saved, text, message):
    with pytest.raises(InputError, match=r"table\.csv.*" + message):
        read_series(saved(text))


@pytest.mark.parametrize("names", ["05/01/2019,06/01/2019", "05012019,06012019"])
def test_year_first_does_not_settle_dates_that_end_in_the_year(saved, names):
    with pytest.raises(InputError, match="dmy or mdy"):
        read_series(saved(f"id,{names}\na,1,2\n"), ReadOptions(date_order="ymd"))


def test_a_row_of_units_is_noted_and_can_deny_degrees(saved):
    path = saved("lat,lon,20190105\nrad,rad,cm\n0.9,0.1,1\n")
    series = read_series(path, ReadOptions(unit="m"))
    assert series.georeference.crs is None
    assert "The table states cm, but --unit m was used." in series.notes
    assert "The row under the header holds units, and is no point." in series.notes


@pytest.mark.parametrize(
    ("names", "cells", "keep", "expected"),
    [
        ("20190105,oops,20190129", "1,2,3", "", "3 (oops)."),
        ("20190105,Jan 17,20190129", "1,,3", "", "3 (Jan 17)."),
        ("20190105,height,20190129", "1,2,3", "", "3 (height)."),
        ("20190105,old,old,20190129", "1,2,2,3", "", "3 (old), 4 (old)."),
        ("20190105,std,oops,std.1,20190129,std.2", "1,9,2,9,3,9", "", "4 (oops)."),
        ("d_20190105,a_20190105,d_20190129,a_20190129", "1,9,3,9", "", None),
        ("20190105,std,20190129,std", "1,9,3,9", "", None),
        ("20190105,site,20190129", "1,quay,3", "", None),
        ("20190105,vel,20190129", "1,2,3", "vel", None),
        ("vel,20190105,20190129,coh", "2,1,3,2", "", None),
    ],
)
def test_numbers_among_the_dates_get_a_note(saved, names, cells, keep, expected):
    series = read_series(saved(f"id,{names}\na,{cells}\n"), ReadOptions(keep=keep))
    assert series.displacement.tolist() == [[1, 3]]
    notes = [note for note in series.notes if note.startswith("Among the dates")]
    assert [f"column {expected}" in note for note in notes] == [True] * bool(expected)


def test_id_column(saved):
    path = saved("id,Label,20190105\n1,x,1\n2,x,2\n")
    series = read_series(path, ReadOptions(id_column="label"))
    assert series.ids.tolist() == ["x", "x"]
    assert any("repeat" in note for note in series.notes)
    with pytest.raises(InputError, match=r"--id-column.*id, Label"):
        read_series(path, ReadOptions(id_column="pid"))


def test_code_pages(saved):
    path = saved((HEADER + "Plzeň,1,2\n").encode("cp1250"))
    assert any("cp1252" in note for note in read_series(path).notes)
    assert read_series(path, ReadOptions(encoding="cp1250")).ids[0] == "Plzeň"
    with pytest.raises(InputError, match=r"line 2: .*--encoding"):
        read_series(path, ReadOptions(encoding="utf-8"))


@pytest.mark.parametrize("name", ["unit", "date_order", "encoding"])
def test_a_bad_option_names_its_flag(name):
    with pytest.raises(InputError, match=f"--{name.replace('_', '-')} .*'hex'"):
        ReadOptions(**{name: "hex"})


def test_import_leaves_numba_out():
    code = "import sys, geoadj.io; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_an_infinite_value_does_not_stop_the_reading(saved):
    series = read_series(saved(HEADER + "a,1,inf\nb,1,2\nc,-inf,inf\nd,3,1\n"))
    assert series.displacement.tolist() == [[1, np.inf], [1, 2], [-np.inf, np.inf], [3, 1]]
