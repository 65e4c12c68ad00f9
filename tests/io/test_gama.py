import math
import re

import pytest

from geoadj.errors import InputError
from geoadj.io import read_network
from geoadj.survey import adjust_network

POINTS = """<point id="A" x="0" y="0" z="5" fix="xyz"/>
<point id="B" x="100" y="0" z="6" fix="XYz"/>
<point id="Pé" adj="XYz"/>"""
DISTANCE = '<obs from="A"><distance to="B" val="100" stdev="2"/></obs>'
CC, SECOND = math.pi / 2e6, math.pi / 648_000


@pytest.fixture
def read(tmp_path):
    def run(body=DISTANCE, network="", parameters="", defaults="", prolog="", encoding="utf-8"):
        """The body starts on line 6."""
        text = (
            f"{prolog}<gama-local><network {network}>\n<points-observations {defaults}>\n{POINTS}\n"
            f"{body}\n</points-observations><parameters {parameters}/></network></gama-local>"
        )
        (tmp_path / "net.gkf").write_bytes(text.encode(encoding))
        return read_network(tmp_path / "net.gkf")

    return run


def test_defaults_and_settings(read):
    plain = read()
    assert (plain.frame.axes, plain.frame.clockwise, plain.aposteriori) == ("ne", True, True)
    assert (plain.points[1].fixed, plain.points[2].datum) == ("xyz", "xy")
    other = read(
        network='axes-xy="ws" angles="right-handed"',
        parameters='sigma-act=" apriori " conf-pr="0.9" angular="360" tol-abs="1000"',
    )
    assert (other.frame.axes, other.frame.clockwise, other.aposteriori) == ("ws", False, False)
    assert (other.confidence, other.degrees) == (0.9, True)


def test_later_elements_add_to_a_point(read):
    network = read('<point id="Pé" x="3" y="2" z=""/><point id="Pé" x="3" y="2"/>' + DISTANCE)
    assert (network.points[2].x, network.points[2].datum) == (3, "xy")


def test_a_namespace_prefix_is_read_and_a_foreign_one_refused(read, tmp_path):
    read(DISTANCE.replace("<obs", '<obs xmlns="urn:gama"'))
    path = tmp_path / "net.gkf"
    text = re.sub("<(/?)", r"<\1g:", path.read_text()).replace(">", ' xmlns:g="urn:gama">', 1)
    path.write_text(text)
    assert read_network(path).rows.values == [100]
    path.write_text(text.replace("g:distance", "other:distance"))
    with pytest.raises(InputError, match="element <other:distance> is not supported"):
        read_network(path)


def test_only_xml_white_space_is_collapsed_in_an_id(read):
    network = read('<point id=" K  1 " adj="z"/><point id="K\u00a01" adj="z"/>' + DISTANCE)
    assert network.ids[3:] == ("K 1", "K\u00a01")


def test_a_default_precision_that_overflows_is_refused(read):
    body = '<obs from="A"><distance to="B" val="1e-300"/></obs>'
    with pytest.raises(InputError, match=r"line 6\) needs a finite standard deviation"):
        read(body, defaults='distance-stdev="1 1 -2"')


def test_units_and_default_precision(read):
    body = """<obs from="A"><direction to="B" val="50"/><direction to="Pé" val="-0-30-00"/>
    <s-distance to="B" val="4000" extern="k7"/><azimuth to="B" val="1" stdev="7"/></obs>
    <height-differences><dh from="A" to="B" val="1" dist="4"/>
    <dh from="A" to="B" val="1" dist="4" stdev="1"/></height-differences>"""
    defaults = 'direction-stdev="10" distance-stdev="5 3 0.5"'
    table = read(body, parameters='sigma-apr="3"', defaults=defaults).rows
    assert table.values[:2] == pytest.approx([math.pi / 4, -math.pi / 360])
    assert table.std == pytest.approx([10 * CC, 10 * SECOND, 0.011, 7 * CC, 0.006, 0.001])
    assert (table.lines.tolist(), table.labels[2]) == ([6, 6, 7, 7, 8, 9], "k7")


def test_a_band_matrix_is_in_each_rows_unit(read):
    body = """<obs from="A"><direction to="B" val="1-00-00"/><distance to="B" val="100" stdev="9"/>
    <direction to="Pé" val="2"/><cov-mat dim="3" band="1">4 1 9 -2 16</cov-mat></obs>"""
    block = read(body).rows.blocks[0]
    assert block[0] == pytest.approx([4 * SECOND**2, SECOND * 1e-3, 0], abs=0)
    assert block[2] == pytest.approx([0, -2e-3 * CC, 16 * CC**2], abs=0)


def test_sets_have_their_own_orientation_and_instrument_height(read):
    setup = """<obs from="A" from_dh="1.5"><direction to="B" val="{}"/><direction to="Pé" val="{}"/>
    <s-distance to="Pé" val="50" to_dh="0.5"/><z-angle to="Pé" val="100" to_dh="0.5"/></obs>"""
    defaults = 'direction-stdev="5" distance-stdev="2" zenith-angle-stdev="5"'
    result = adjust_network(read(setup.format(0, 100) + setup.format(350, 50), defaults=defaults))
    assert result.coordinates[2] == pytest.approx([0, 50, 6], abs=1e-9)
    assert len(result.offsets) == 2


def test_vectors_and_observed_coordinates(read):
    body = """<vectors><vec from="A" to="Pé" dx="1" dy="2" dz="3" to_dh="1"/>
    <cov-mat dim="3" band="0">1 1 1</cov-mat></vectors>
    <coordinates><point id="Pé" z="7.002"/><cov-mat dim="1" band="0">1</cov-mat></coordinates>"""
    result = adjust_network(read(body))
    assert result.coordinates[2] == pytest.approx([1, 2, 7.001])
    assert "Antenna heights" in result.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-2", "cp1250"])
def test_encodings(read, encoding):
    prolog = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>'
    assert read(prolog=prolog, encoding=encoding).ids[2] == "Pé"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<obs from="A"><gyro to="B"/></obs>', "element <gyro> is not supported"),
        (DISTANCE.replace("stdev", "sd"), "attribute sd of <distance> is not supported"),
        (DISTANCE.replace('"2"', '"0"'), "stdev of <distance> is 0"),
        (DISTANCE.replace(' stdev="2"', ""), "no standard deviation; give stdev, distance-stdev"),
        (DISTANCE.replace("100", "100,5"), "val of <distance> is '100,5'"),
        (DISTANCE.replace("100", "nan"), "is 'nan'"),
        (DISTANCE.replace(' from="A"', ""), "needs the attribute from"),
        (DISTANCE.replace("<distance", "distance"), "holds the text"),
        (DISTANCE.replace("</obs>", "</ob>"), "XML is damaged"),
        (DISTANCE.replace('to="B"', 'to="A"'), "same point twice"),
        (DISTANCE.replace("</obs>", '<cov-mat dim="2" band="0">1 1</cov-mat></obs>'), "dim 2"),
        (DISTANCE.replace("</obs>", '<cov-mat dim="1" band="0">1 1</cov-mat></obs>'), "2 numbers"),
        (DISTANCE.replace("</obs>", '<cov-mat dim="1" band="0">0</cov-mat></obs>'), "definite"),
        ('<obs from="A"><azimuth to="B" val="1-75-00" stdev="1"/></obs>', "60 or more"),
        ('<point id="A" x="1" y="0"/>' + DISTANCE, "other coordinates before"),
        ('<point id="C" z="1" adj="Z"/><point id="C" z="2" adj="Z"/>', "duplicate point C"),
        ('<point id="C" z="1e308" adj="z"/>', "point C has a coordinate above"),
        (DISTANCE.replace("100", "1e308"), "has values above"),
        ('<point id="C" fix="z"/>' + DISTANCE, "lacks those coordinates"),
        ('<point id="C" adj="x"/>', "adj is 'x'"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_line(read, body, message):
    with pytest.raises(InputError, match=message) as raised:
        read(body)
    assert "net.gkf" in str(raised.value)
    assert "line 6" in str(raised.value)


def test_a_reduction_to_the_ellipsoid_is_refused(read):
    with pytest.raises(InputError, match="attribute ellipsoid of <parameters>"):
        read(parameters='ellipsoid="wgs84"')


def test_no_entity_is_expanded_and_no_dtd_is_read(read, tmp_path):
    (tmp_path / "own.dtd").write_text('<!ENTITY zero "0">')
    outside = f'<!DOCTYPE gama-local SYSTEM "{(tmp_path / "own.dtd").as_uri()}">'
    assert read(DISTANCE + "<!-- R&D; -->", prolog=outside).rows.values == [100]
    with pytest.raises(InputError, match="line 6: the entity zero is not supported"):
        read(DISTANCE.replace("100", "10&zero;"), prolog=outside)
    for declaration in ['a "b"', 'a SYSTEM "own.dtd"', '% a SYSTEM "own.dtd"']:
        with pytest.raises(InputError, match="line 1: the entity a is declared"):
            read(prolog=f"<!DOCTYPE gama-local [<!ENTITY {declaration}>]>")
