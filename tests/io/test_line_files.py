import pytest

from geoadj.errors import InputError
from geoadj.io import read_line


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "x,y,slope_deg,Cant (°)\n1.5,2,3,-4\n5,6,3,-4\n",
        "Dike; north\n\nEasting [m];Northing [m];slope;cant\n1,5;2;3;-4\n5;6;3;-4\n",
        "x\ty\tslope\tcant\r\n1,5\t2\t3\t-4\r\n5\t6\t3\t-4\r\n",
    ],
)
def test_a_line_as_people_save_it(tmp_path, text, encoding):
    (path := tmp_path / "line.csv").write_bytes(text.encode(encoding))
    line = read_line(path)
    assert line.vertices.tolist() == [[1.5, 2], [5, 6]]
    assert (line.slope.tolist(), line.cant.tolist()) == ([3, 3], [-4, -4])


@pytest.mark.parametrize(
    ("name", "message"),
    [("cant_mm", "in degrees"), ("slope (%)", "in degrees"), ("X", "2 columns are named x")],
)
def test_an_unclear_column_is_refused(tmp_path, name, message):
    (path := tmp_path / "line.csv").write_text(f"x,y,{name}\n0,0,1\n0,9,1\n")
    with pytest.raises(InputError, match=message):
        read_line(path)
