import pytest

from geoadj.errors import InputError
from geoadj.io import read_dates


@pytest.mark.parametrize(
    "content",
    [
        b"2020-01-15\n2020-01-03\n",
        b"# track 117\ndate\n\n20200103\n20200115 # wet\n",
        '"03.01.2020";\r\n"15.01.2020";\r\n'.encode("utf-16"),
        b"date,baseline\n2020-01-03,0\n2020-01-15,-41.5\n",
        b"id,date,value\na,2020-01-03,0\na,2020-01-15,1\nb,2020-01-03,0\nb,2020-01-15,2\n",
        b"id,20200103,20200115\na,0,1.5\n",
    ],
)
def test_lists_and_products(tmp_path, content):
    (tmp_path / "dates.txt").write_bytes(content)
    assert read_dates(tmp_path / "dates.txt").astype(str).tolist() == ["2020-01-03", "2020-01-15"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2020-01-03\n\nsoon\n", "line 3: 'soon' is not a date"),
        ("2020-0103\n2020-01-15\n", "line 1"),
        ("2020-01-03\n2020-01-15\n20200103\n", "line 3: 2020-01-03 is listed twice"),
        ("01/02/2020\n01/03/2020\n", "--date-order"),
    ],
)
def test_a_bad_list_names_the_line(tmp_path, content, message):
    (tmp_path / "dates.txt").write_text(content)
    with pytest.raises(InputError, match=message):
        read_dates(tmp_path / "dates.txt")
