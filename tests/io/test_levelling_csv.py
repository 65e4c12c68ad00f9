import pytest

from geoadj.errors import InputError
from geoadj.io import read_network
from geoadj.survey import adjust_network


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **settings):
        (tmp_path / "lines.csv").write_bytes(text.encode(encoding))
        return read_network(tmp_path / "lines.csv", **settings)

    return run


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("from,to,dh,std_mm\n007,Pé,1.502,2\nPé,007,-1.5,2\n", "utf-8"),
        (
            "Line 4\r\n\r\nFrom;To;dH (m);Sigma [mm]\r\n007;Pé;1,502;2\r\nPé;007;-1,5;2\r\n",
            "cp1252",
        ),
        ("to\tfrom\tdh_mm\tstd_m\nPé\t007\t1502\t0.002\n007\tPé\t-1500\t0.002\n", "utf-16"),
    ],
)
def test_dialects_and_units(read, text, encoding):
    result = adjust_network(read(text, encoding, fixed={"007": 10}))
    assert result["Pé"] == pytest.approx({"z": 11.501, "z_std": 0.002 / 2**0.5})


def test_lengths_are_only_weights_without_a_precision(read):
    text = "from,to,dh,length_m,group,remark\nA,B,1,4000,old,wet\nB,A,-1,250,new,\n"
    known, relative = read(text, sigma_km=2), read(text)
    assert known.rows.std == pytest.approx([0.004, 0.001])
    assert known.rows.groups.tolist() == ["old", "new"]
    assert (known.aposteriori, relative.aposteriori) == (False, True)
    assert "not used: remark" in known.notes[0]
    assert adjust_network(known).defect == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,dh,std\nA,B,1,2\n", r"line 1, column 4 \(std\): the unit is not clear"),
        ("from,to,dh_ft\nA,B,1\n", "the unit is not clear"),
        ("from,to,dh\nA,B,1\nB,C,\n", "line 3, .* is missing"),
        ("from,to,dh,std_mm\nA,B,1,0\n", "line 2, .* above zero"),
        ("from,to,dh,std_mm\nA,B,1,1\nA,B,1,\n", "line 3, .* is missing"),
        ("from,to,dh\nA,A,1\n", "ends where it starts"),
        ("from,to,dh,dz\nA,B,1,2\n", "a second column"),
        ("from,to,dh\nB,C,1\n", "fixed point A is in no row"),
        ("a,b,c\n1,2,3\n", "neither gama-local XML nor"),
    ],
)
def test_bad_tables_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, fixed={"A": 0})
